"""Times each piece of work on both sides, after checking that they reach the same answer."""

import json
import os
import platform
import subprocess
import sys
import time
import timeit
import warnings
from collections.abc import Callable, Iterator
from importlib.metadata import version
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
from lifelines import WeibullAFTFitter

import lifebook as lb
from benchmarks import peers
from benchmarks.problems import FORMULA, PRINTED, claims
from lifebook.diagnostics.simulation import replicate
from lifebook.inference.newton import maximize


class Row(NamedTuple):
    work: str
    ours: str
    peer: str
    result: str
    target: str
    met: bool | None


def _shown(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"


def _race(work: str, ours: float, peer: str, theirs: float, target: float) -> Row:
    ratio = theirs / ours
    goal, met = f"{target:g} times", ratio >= target
    return Row(work, _shown(ours), f"{peer}, {_shown(theirs)}", f"{ratio:.3g} times", goal, met)


def _medians(*works: Callable[[], Any], repeats: int) -> list[float]:
    """Turn by turn, so that a change in the machine's load meets both sides."""
    turns = [
        [timeit.timeit(work, "gc.enable()", number=1) for work in works] for _ in range(repeats)
    ]
    return list(np.median(turns, axis=0))


def _agree(what: str, ours: Any, theirs: Any, tolerance: Any) -> None:
    if not (np.abs(np.subtract(ours, theirs)) <= tolerance).all():
        sys.exit(f"The two sides disagree on {what}: {ours} against {theirs}.")


def _python(*arguments: str) -> str:
    run = subprocess.run(
        [sys.executable, *arguments], stdout=subprocess.PIPE, text=True, check=True
    )
    return run.stdout


def _isolated(name: str, argument: int) -> Any:
    return json.loads(_python("-W", "ignore", "-m", "benchmarks.isolated", name, str(argument)))


def weibull() -> Iterator[Row]:
    data = claims()

    def theirs() -> Any:
        return WeibullAFTFitter().fit(data, "amount", formula="op_time")

    fit, peer = lb.Model(FORMULA, data).fit(), theirs()
    _agree("the Weibull log-likelihood", fit.llf, peer.log_likelihood_, 1e-3)
    _agree(
        "its slope's error", fit.bse["op_time"], peer.standard_errors_["lambda_", "op_time"], 1e-5
    )
    ours, lifelines = _medians(lambda: lb.Model(FORMULA, data).fit().bse, theirs, repeats=31)
    yield _race("Weibull fit, n = 542", ours, "lifelines", lifelines, 10)


def survreg() -> Iterator[Row]:
    works = "Weibull fit, n = 542", "Weibull fit, n = 137, a factor of four levels"
    if not peers.has_survreg():
        skipped = "skipped: needs R and its survival package"
        yield from (Row(work, "", "R survreg", skipped, "faster", None) for work in works)
        return
    with peers.running_r() as r:
        r.put("claims", amounts := claims())
        veteran = r.get("veteran")
        yield _against_survreg(
            works[0], lambda: lb.Model(FORMULA, amounts).fit(), r, "Surv(amount) ~ op_time, claims"
        )
        yield _against_survreg(
            works[1],
            lambda: lb.Model("time ~ celltype", veteran, event="status").fit(),
            r,
            "Surv(time, status) ~ celltype, veteran",
        )


def _against_survreg(work: str, ours: Callable[[], lb.Fit], r: peers.R, arguments: str) -> Row:
    """R's clock counts milliseconds, so each turn is many fits."""
    fit, repeats = ours(), 40
    llf, error = r.numbers(
        f"fit <- survreg({arguments}); "
        "c(fit$loglik[2], fit$scale * sqrt(vcov(fit)['Log(scale)', 'Log(scale)']))"
    )
    _agree("the log-likelihood in R", fit.llf, llf, 1e-5)
    _agree("the error of sigma in R", fit.bse["sigma"], error, 1e-6)
    turns = [
        (
            timeit.timeit(lambda: ours().bse, "gc.enable()", time.process_time, repeats) / repeats,
            r.seconds(f"sqrt(diag(vcov(survreg({arguments}))))", repeats),
        )
        for _ in range(21)
    ]
    mine, theirs = np.median(turns, axis=0)
    return _race(work, mine, "R survreg", theirs, 1)._replace(target="faster")


def exponentiated() -> Iterator[Row]:
    data = claims()

    def ours() -> Any:
        return lb.Model(FORMULA, data, "exponentiated_weibull").fit()

    def theirs() -> Any:
        return peers.lifelines_exponentiated(data, PRINTED)

    _agree("the exponentiated Weibull", ours().llf, theirs().log_likelihood_, 1e-3)
    mine, lifelines = _medians(lambda: ours().bse, theirs, repeats=21)
    yield _race("Exponentiated Weibull fit, n = 542", mine, "lifelines", lifelines, 8)


def refits() -> Iterator[Row]:
    data = claims()
    fit = lb.Model(FORMULA, data, "exponentiated_weibull").fit()
    theta, start = fit.optimum.theta, fit.params.to_dict()
    samples = replicate(fit.model.likelihood, theta, 20, "conditional", np.random.default_rng(1))
    frames = [data.assign(amount=np.exp(y)) for y in samples.outcomes[0].y]
    began = time.perf_counter()
    theirs = [peers.lifelines_exponentiated(frame, start).log_likelihood_ for frame in frames]
    loop = (time.perf_counter() - began) * 1000 / len(frames)
    ours = maximize(samples, np.tile(theta, (len(frames), 1))).value + samples.log_jacobian
    _agree("the refits", ours, theirs, 1e-2)
    (whole,) = _medians(lambda: lb.envelope(fit, replicates=1000, seed=1), repeats=5)
    yield _race("1,000 refits (a whole envelope)", whole, "lifelines", loop, 100)


def large() -> Iterator[Row]:
    tenth, ours = (_isolated("large_lifebook", rows) for rows in (100_000, 1_000_000))
    theirs = _isolated("large_lifelines", 1_000_000)
    _agree("the large fit", ours["llf"], theirs["llf"], 1e-7 * abs(ours["llf"]))
    yield _race(
        "Weibull, 1,000,000 rows, 10 covariates", ours["seconds"], "lifelines", theirs["seconds"], 5
    )
    memory, growth = f"{ours['bytes'] / 1e9:.2f} GB", ours["seconds"] / tenth["seconds"]
    yield Row(
        "Its peak memory, data included", memory, "", memory, "under 1 GB", ours["bytes"] < 1e9
    )
    yield Row(
        "Its time over that of 100,000 rows",
        _shown(tenth["seconds"]),
        "",
        f"{growth:.3g} times",
        "at most 12 times",
        growth <= 12,
    )


def sampler() -> Iterator[Row]:
    runs = [(_isolated("sample_lifebook", s), _isolated("sample_numpyro", s)) for s in (1, 2, 3)]
    for ours, theirs in runs:
        errors = np.hypot(ours["errors"], theirs["errors"])
        _agree("the posterior means", ours["means"], theirs["means"], 4 * errors)
    mine, nuts = np.median([[run["ess"] / run["seconds"] for run in pair] for pair in runs], axis=0)
    yield Row(
        "Effective draws a second",
        f"{mine:,.0f}",
        f"NumPyro NUTS, {nuts:,.0f}",
        f"{mine / nuts:.3g} times",
        "30 times",
        mine / nuts >= 30,
    )


def cold_start() -> Iterator[Row]:
    read = f"import pandas; d = pandas.read_csv({str(lb.datasets.data_folder() / 'heart.csv')!r}); "
    ours = read + "import lifebook; print(lifebook.Model('time ~ age', d, event='event').fit().llf)"
    theirs = read + (
        "import lifelines; "
        "print(lifelines.WeibullAFTFitter().fit(d, 'time', 'event', formula='age').log_likelihood_)"
    )
    works = [
        lambda code=code: float(_python("-W", "ignore", "-c", code)) for code in (ours, theirs)
    ]
    _agree("the first fit", works[0](), works[1](), 1e-3)
    mine, lifelines = _medians(*works, repeats=7)
    yield _race("New process: import and first fit", mine, "lifelines", lifelines, 1)


def main(chosen: list[str]) -> int:
    every = weibull, survreg, exponentiated, refits, large, sampler, cold_start
    parts = {part.__name__: part for part in every}
    if unknown := set(chosen) - set(parts):
        sys.exit(f"No benchmark called {sorted(unknown)}; choose from {list(parts)}.")
    warnings.filterwarnings("ignore", module="lifelines")
    source = "the insurance claims" if lb.datasets.available("insurance") else "simulated claims"
    installed = filter(find_spec, ("numpy", "pandas", "lifelines", "numpyro"))
    versions = ", ".join(f"{name} {version(name)}" for name in installed)
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, {versions}; {source}\n")
    print("| work | lifebook | peer | result | target | met |\n|---|---|---|---|---|---|")
    missed = False
    for name in chosen or parts:
        for row in parts[name]():
            met = "" if row.met is None else "yes" if row.met else "NO"
            print(f"| {' | '.join([*row[:-1], met])} |", flush=True)
            missed |= met == "NO"
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
