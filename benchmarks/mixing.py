"""Does a posterior that says "mixed" lie within four Monte Carlo errors of quadrature?

    python -m benchmarks.mixing [NAME ...] [--seeds 20] [--quadrature]

The right values are kept in quadrature.json; ``--quadrature`` computes them again.
"""

import argparse
import json
import sys
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

from benchmarks.basins import PROBLEMS, Axis, Problem
from lifebook._types import Array
from lifebook.inference.bayes.sampling import Sample

STORED = Path(__file__).with_name("quadrature.json")
MOST_ERRORS, MOST_MISSES = 4, 1 / 20


def _cells(axis: Axis, fineness: float) -> tuple[Array, Array]:
    """The nodes and log weights of the midpoint rule in arcsinh."""
    marks = np.array([axis.low, axis.centre if axis.edge is None else axis.edge, axis.high])
    low, edge, high = np.arcsinh((marks - axis.centre) / axis.width)
    step = (high - low) / (axis.cells * fineness)
    nodes = edge + step * (np.arange((low - edge) // step, (high - edge) / step) + 0.5)
    return axis.centre + axis.width * np.sinh(nodes), np.log(np.cosh(nodes))


def _figures(problem: Problem, values: dict[str, Array]) -> dict[str, Array]:
    """Each parameter, the log of each positive one, and whether the point lies in the basin."""
    name, edge = problem.basin
    positive = [name for name, prior in problem.priors.items() if prior.support()[0] == 0]
    logs = {f"log {name}": np.log(np.clip(values[name], 1e-300, 1e300)) for name in positive}
    return values | logs | {"basin": 1.0 * (values[name] > edge)}


def quadrature(problem: Problem, fineness: float = 1.0) -> dict[str, float]:
    """The posterior mean of each figure."""
    (firsts, first_weights), *others = (_cells(axis, fineness) for axis in problem.axes)
    grid = np.meshgrid(*(nodes for nodes, _ in others), indexing="ij", sparse=True)
    log_weights = sum(np.meshgrid(*(weights for _, weights in others), indexing="ij", sparse=True))
    tops, sums = [], defaultdict(list)
    for first, first_weight in zip(firsts, first_weights, strict=True):
        with np.errstate(all="ignore"):
            log_density, values = problem.density(np.full([1] * len(grid), first), *grid)
            log_mass = np.nan_to_num(log_density + log_weights + first_weight, nan=-1e300)
            tops.append(log_mass.max())
            mass = np.exp(log_mass - tops[-1])
            for name, figure in (_figures(problem, values) | {"total": np.ones(1)}).items():
                sums[name].append((mass * np.nan_to_num(figure, posinf=1e290)).sum())
    totals = {name: np.exp(np.array(tops) - max(tops)) @ each for name, each in sums.items()}
    total = totals.pop("total")
    return {name: float(value / total) for name, value in totals.items()}


def stored() -> dict[str, dict[str, dict[str, float]]]:
    """For each problem, the means on the full grid and on one with 0.7 as many cells an axis."""
    return dict(json.loads(STORED.read_text())["problems"]) if STORED.exists() else {}


def gaps_of(problem: Problem, sample: Sample, right: dict[str, float]) -> dict[str, float]:
    """How far each figure of the draws lies from its right value, in Monte Carlo errors."""
    values = dict(zip(sample.names, sample.values, strict=True))
    errors, gaps = dict(zip(sample.names, sample.checks[:, 3], strict=True)), {}
    for figure, chains in _figures(problem, values).items():
        if figure in right and figure not in problem.unchecked:
            error = errors[figure] if figure in errors else array_stats.mcse(chains)
            least = 1 / chains.size if figure == "basin" else 0  # for a basin with no draws
            gaps[figure] = (chains.mean() - right[figure]) / max(error, least)
    return gaps


def trial(name: str, seeds: range, **options: int) -> pd.DataFrame:
    """A row for each seed: status, CPU seconds, and each figure's gap in Monte Carlo errors."""
    problem, right = PROBLEMS[name](), stored()[name]["fine"]
    model, rows = problem.model(), []
    for seed in seeds:
        began = time.process_time()
        post = model.sample(problem.priors, seed, quiet=True, **options)
        row = {"mixed": post.status == "mixed", "seconds": time.process_time() - began}
        rows.append(row | gaps_of(problem, post.sampling[2], right))
    return pd.DataFrame(rows, seeds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(PROBLEMS))
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--quadrature", action="store_true")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(PROBLEMS):
        parser.error(f"there is no problem {min(unknown)!r}; choose from {', '.join(PROBLEMS)}")
    passed = True
    for name in arguments.names or PROBLEMS:
        if arguments.quadrature:
            problem = PROBLEMS[name]()
            means = {"fine": quadrature(problem), "coarse": quadrature(problem, 0.7)}
            text = json.dumps({"version": 1, "problems": stored() | {name: means}}, indent=1)
            STORED.write_text(text + "\n")
        if not arguments.seeds:
            continue
        table = trial(name, range(arguments.seeds))
        gaps = table[table["mixed"]].drop(columns=["mixed", "seconds"])
        misses = int((gaps.abs() > MOST_ERRORS).any(axis=1).sum())
        passed &= misses <= MOST_MISSES * len(table)
        print(
            f"{name:24} mixed {len(gaps):2}/{len(table)}, of which {misses} beyond {MOST_ERRORS} "
            f"errors; median gap at most {gaps.abs().median().max():.1f}; "
            f"no error for {list(gaps.columns[(gaps == 0).any()])}; "
            f"{table['seconds'].median():.2f} s",
            flush=True,
        )
    sys.exit(not passed)


if __name__ == "__main__":
    main()
