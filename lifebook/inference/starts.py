"""Starting values for any family, derived from a Weibull fit to the same data."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import sympy as sp

from lifebook._arrays import row_means, row_sums
from lifebook._types import Array
from lifebook.families.base import BaseFamily, call_by_name
from lifebook.families.catalog import weibull
from lifebook.families.parameters import LINKS
from lifebook.inference.transfer import (
    Mapper,
    compile_mapping,
    from_unit_time,
    nesting_paths,
    path_formulas,
)
from lifebook.model.blocks import Block
from lifebook.model.likelihood import Likelihood

# For each response, the Weibull's mu (samples, rows) and log sigma (samples, 1), on the unit clock.
Base = list[Array]

_GRID = np.sinh(np.linspace(-5.5, 5.5, 61)) / 2  # of (y - mu) / sigma
_LEVELS = np.array([-1.5, 0.3])  # of log H: near the first and third quartiles


def least_squares(likelihood: Likelihood) -> Base:
    """A rough Weibull for each response, by regressing log time on the covariates."""
    base = []
    powers = likelihood.family.time_powers
    for outcome, block, power in zip(likelihood.outcomes, likelihood.blocks, powers, strict=False):
        y = outcome.typical.reshape(-1, likelihood.n_rows) - likelihood.centre
        # An offset is in units of log time only where the predictor is.
        is_known = block.offset.ndim and power == 1 and block.link.is_additive(block.parameter)
        mu = block.offset + row_means(y - block.offset) if is_known else row_means(y)
        if block.design is not None and block.size:
            mu = mu + block.linear(block.regress(y - mu))
        residual = y - mu
        centred = residual - row_means(residual)
        deviation = np.sqrt(row_means(centred * centred))
        sigma = np.maximum(0.8 * deviation, np.maximum.reduce(residual, -1)[:, None] / 8.0)
        sigma[~(sigma > 1e-9)] = 1.0
        # Given sigma, the Weibull's intercept has a closed form, which allows for censoring.
        events = row_sums(outcome.has_failed.astype(float))
        total = row_sums(np.exp(residual / sigma))
        base += [mu + sigma * np.log(total / np.maximum(events, 1.0)), np.log(sigma)]
    return base


@cache
def _imitation(family: BaseFamily, links: tuple[str, ...]) -> tuple[Mapper, tuple[int, ...]]:
    """Predictors that imitate the base, and the parameters that the base leaves open."""
    suffixes = [""] if family.responses == 1 else range(1, family.responses + 1)
    inputs = [sp.Symbol(f"{name}{i}", real=True) for i in suffixes for name in ("mu", "sigma")]
    base = {s.name: sp.exp(s) if k % 2 else s for k, s in enumerate(inputs)}
    exact = [
        path
        for path in nesting_paths(family)
        if path[-1].family is weibull and not any(nested.limit for nested in path)
    ]
    if family.start is not None:
        formulas = call_by_name(family.start, base)
    elif exact:
        values = {p.symbol: base[p.name] for p in weibull.parameters}
        formulas = {n: f.xreplace(values) for n, f in path_formulas(family, exact[0]).items()}
    else:  # typical values, moved to each row's own time scale
        formulas = {
            p.name: p.middle + power * inputs[0]
            if p.domain == "real"
            else p.middle * sp.exp(power * inputs[0])
            for p, power in zip(family.parameters, family.time_powers, strict=True)
            if not callable(power)
        }
    open_ = [
        k for k, name in enumerate(family.names) if sp.sympify(formulas.get(name, 1)).is_number
    ]
    return compile_mapping(family, links, formulas, inputs), tuple(open_)


def open_parameters(likelihood: Likelihood) -> tuple[int, ...]:
    """Positions of the shape parameters about which a Weibull fit says nothing."""
    return _imitation(likelihood.family, likelihood.links)[1]


def _predictors(likelihood: Likelihood, base: Base, chosen: dict[int, Array]) -> list[Array]:
    predictors = _imitation(likelihood.family, likelihood.links)[0](base)
    return [chosen.get(k, predictor) for k, predictor in enumerate(predictors)]


def _held(likelihood: Likelihood) -> dict[int, Array]:
    """Fixed parameters that do not depend on the unit of time."""
    blocks, powers = likelihood.blocks, likelihood.family.time_powers
    return {
        k: b.offset
        for k, b in enumerate(blocks)
        if b.design is None and not b.size and not powers[k]
    }


def imitating_start(likelihood: Likelihood, base: Base) -> Array:
    """The family's own imitation of the base: shape (samples, size)."""
    if not any(likelihood.family.time_powers):  # no unit clock, as with knots in days
        base = [base[0] + likelihood.centre, *base[1:]]
    return from_unit_time(likelihood, _predictors(likelihood, base, _held(likelihood)))


def spread_starts(
    likelihood: Likelihood, base: Base, count: int, generator: np.random.Generator
) -> Array:
    """Starts with other shapes, each matched to the base: shape (count, samples, size).

    The family's default number cover the typical ranges of its shape parameters evenly. Any
    further ones, and all where there is no such parameter, also scatter the coefficients.
    """
    family, blocks = likelihood.family, likelihood.blocks
    open_ = [k for k in open_parameters(likelihood) if blocks[k].size]
    tame = min(count, max(family.starts - 1, 1)) if open_ else 0
    chosen = _held(likelihood)
    for k in open_:
        even = generator.permutation((np.arange(tame) + 0.5) / tame)
        values = family.parameters[k].spread(np.concatenate([even, generator.random(count - tame)]))
        chosen[k] = LINKS[likelihood.links[k]].to_predictor(values)[:, None, None]
    starts = np.empty((count, likelihood.n_samples, likelihood.size))
    starts[:] = from_unit_time(
        likelihood, _predictors(likelihood, _matched(likelihood, base, chosen), chosen)
    )
    if count > tame:
        starts[tame:] = scattered(likelihood, starts[tame:], generator, 4.0)
    return starts


@np.errstate(all="ignore")
def _matched(likelihood: Likelihood, base: Base, chosen: dict[int, Array]) -> Base:
    """The base moved so that, with the chosen shapes, the quartiles stay where they were."""
    wanted = [row_means(part)[None] for part in base]
    trial, (first, third) = list(wanted), _LEVELS.tolist()
    for _ in range(2 if chosen else 0):
        predictors = _predictors(likelihood, trial, chosen)
        for response in range(likelihood.family.responses):
            mu, sigma = wanted[2 * response], np.exp(wanted[2 * response + 1])
            levels = likelihood.margin(predictors, response).at_log_time(
                "log_cumulative_hazard", mu + sigma * _GRID[:, None, None, None]
            )
            low, high = _crossings(levels)
            stretch = np.minimum(np.maximum((third - first) / (high - low), 0.1), 10.0)
            offset = mu + sigma * (low + high) / 2 - trial[2 * response]
            stretch[np.isnan(stretch)], offset[np.isnan(offset)] = 1.0, 0.0
            trial[2 * response] = mu + sigma * ((first + third) / 2) - stretch * offset
            trial[2 * response + 1] = trial[2 * response + 1] + np.log(stretch)
    return [part + new - old for part, new, old in zip(base, trial, wanted, strict=True)]


def _crossings(levels: Array) -> Array:
    """Where increasing curves, known on _GRID along the first axis, meet each of _LEVELS."""
    curves = np.minimum(np.maximum(levels.reshape(len(_GRID), -1), -50.0), 50.0)
    wanted, each = _LEVELS[:, None], np.arange(curves.shape[1])
    after = np.minimum(np.maximum((curves < wanted[:, None]).sum(axis=1), 1), len(_GRID) - 1)
    before = after - 1
    below, above, left = curves[before, each], curves[after, each], _GRID[before]
    share = np.minimum(np.maximum((wanted - below) / (above - below), 0.0), 1.0)
    return np.asarray(left + (_GRID[after] - left) * share).reshape(-1, *levels.shape[1:])


def level_of(block: Block) -> Array:
    """The unit vector of a block's coordinates that raises all its rows; zeros if there is none."""
    level = np.ones(block.size) if block.design is None else block.design.mean(axis=-1)
    level = level.mean(axis=0) if level.ndim > 1 else level
    return level / max(float(np.linalg.norm(level)), 1e-300)


def scattered(
    likelihood: Likelihood, starts: Array, generator: np.random.Generator, furthest: float
) -> Array:
    """Random moves of many sizes, then the best of a few shifts of the overall level."""
    count = len(starts)
    reach = np.exp(generator.uniform(np.log(0.2), np.log(furthest), (count, 1, 1)))
    moves = generator.standard_normal((count, 1, likelihood.size))
    level = np.zeros(likelihood.size)
    for k, (block, part) in enumerate(zip(likelihood.blocks, likelihood.slices, strict=True)):
        if k >= likelihood.family.responses or block.design is None:
            moves[..., part] *= np.minimum(reach, furthest / 8)
            continue
        moves[..., part] *= reach
        level[part] = level_of(block)
    if not level.any():
        return np.asarray(starts + moves)
    span = np.linalg.norm(moves, axis=-1, keepdims=True)
    shifts = np.array([-1.5, -0.5, 0, 0.5, 1, 1.5, 2, 3]).reshape(-1, 1, 1, 1)
    options = np.clip(starts + moves + shifts * span * level, *likelihood.bounds)
    best = values_at(likelihood, options).argmax(axis=0)
    return np.asarray(np.take_along_axis(options, best[None, ..., None], 0)[0])


def values_at(likelihood: Likelihood, theta: Array) -> Array:
    """The log-likelihood for theta of shape (..., samples, size)."""
    samples = np.broadcast_to(np.arange(theta.shape[-2]), theta.shape[:-1]).ravel()
    flat = theta.reshape(len(samples), likelihood.size)
    return likelihood.evaluate(flat, 0, samples)[0].reshape(theta.shape[:-1])


def stacked(likelihood: Likelihood, starts: Sequence[Array]) -> Array:
    """The starts in one array: (count, samples, size)."""
    counts = [len(start) if start.ndim == 3 else 1 for start in starts]
    theta, first = np.empty((sum(counts), likelihood.n_samples, likelihood.size)), 0
    for start, count in zip(starts, counts, strict=True):
        theta[first : first + count] = start
        first += count
    return theta


def is_hopeless(likelihood: Likelihood, values: Array) -> Array:
    """Which log-likelihoods are so low that a climb from there would take too long."""
    total = likelihood.n_rows if likelihood.weights is None else likelihood.weights.sum(-1).max()
    return ~(values > -100.0 * total)


def repaired(likelihood: Likelihood, starts: Sequence[Array]) -> Array:
    """The starts in one array, those with a hopeless likelihood drawn toward a broad, flat one."""
    theta = stacked(likelihood, starts)
    if (bad := is_hopeless(likelihood, values_at(likelihood, theta))).any():
        theta[bad] = drawn_in(likelihood, theta[bad], bad.nonzero()[1])
    return theta


def drawn_in(likelihood: Likelihood, theta: Array, samples: Array) -> Array:
    """Hopeless starts, one a row, moved toward a broad, flat one until they are so no longer."""
    broad = []
    for outcome in likelihood.outcomes:
        y = np.atleast_2d(outcome.typical) - likelihood.centre
        broad += [y.max(axis=-1)[:, None], np.log(np.ptp(y, axis=-1)[:, None] / 4 + 0.1)]
    safe, theta = imitating_start(likelihood, broad)[samples], theta.copy()
    bad = np.arange(len(theta))
    for share in (0.9, 0.7, 0.5, 0.5, 0.3):
        gap = np.where(np.isfinite(theta[bad]), theta[bad] - safe[bad], 0)
        theta[bad] = safe[bad] + share * gap
        bad = bad[is_hopeless(likelihood, likelihood.evaluate(theta[bad], 0, samples[bad])[0])]
        if not bad.size:
            break
    theta[bad] = safe[bad]
    return theta
