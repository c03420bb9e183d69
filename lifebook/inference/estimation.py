"""One data set's maximum likelihood estimate, and the other maxima met on the way."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from lifebook._arrays import every
from lifebook._messages import listing
from lifebook._types import Array, Seed
from lifebook.families.base import Nested
from lifebook.inference import accuracy
from lifebook.inference.newton import Optima, Status, maximize
from lifebook.inference.scouting import beyond_valleys
from lifebook.inference.search import Search, best, distinct
from lifebook.inference.transfer import embed
from lifebook.model.blocks import scalar_block
from lifebook.model.likelihood import Likelihood

# Further starts, and the most that starts times rows may come to, since large data cost more.
_IF_IN_DOUBT = (24, 50_000)
_IF_RUGGED = (800, 32_000)
_RUGGED = 5  # so many modes from a few starts: there are more, and some are seldom met
_FEW_ROWS = 300  # up to here even a sharp maximum may have a rival


class Estimate(NamedTuple):
    optimum: Optima  # a single one
    modes: Optima  # the distinct maxima, highest first
    counts: Array  # how many starts reached each
    doubt: str = ""  # why the end of the search cannot be believed
    limit: Nested | None = None  # the simpler family at whose own maximum a ridge ends


def estimate(
    likelihood: Likelihood,
    start: Mapping[str, float] | pd.Series | None,
    starts: int | None,
    seed: Seed,
) -> Estimate:
    if starts is not None and (not isinstance(starts, int | np.integer) or starts < 1):
        raise ValueError(f"starts must be a whole number, 1 or more, not {starts!r}.")
    batches, search = [], None
    if start is not None:
        theta = user_start(likelihood, start)
        search = Search(likelihood, seed)
        batches.append(search.climb_from(theta, np.zeros(1, int), 500))
    if search is None or (starts or 1) > 1:
        search = Search(_on_unit_clock(likelihood), seed)
        batches.append(_search(likelihood, search, starts))
    optima = Optima.join(*batches)
    modes, counts = distinct(optima)
    optimum = best(optima)[0]
    if reason := accuracy.doubt(likelihood, optimum):
        return Estimate(
            replace(optimum, code=np.array(Status.FAILED)), modes[:0], counts[:0], reason
        )
    is_ridge = int(optimum.code) == Status.NO_MAXIMUM
    return Estimate(optimum, modes, counts, limit=_limit(search, optimum) if is_ridge else None)


def _limit(search: Search, ridge: Optima) -> Nested | None:
    for nested, inner in search.limits():
        if inner.is_maximum[0] and abs(inner.value[0] - ridge.value) < 1e-3:
            return nested
    return None


def _search(likelihood: Likelihood, search: Search, starts: int | None) -> Optima:
    """Every climb of the search, which may run on a clock of its own."""
    unit = search.likelihood
    optima = _default_starts(search) if starts is None else _counted_starts(search, starts)
    if likelihood.family.starts > 1 and starts != 1:
        optima = _scout(search, optima)
    optima = _follow_best_ridge(unit, optima)
    if unit is likelihood:
        return optima
    theta = embed(unit, optima.theta, likelihood)
    polished = maximize(likelihood, theta[optima.is_maximum])
    return Optima.join(polished, replace(optima, theta=theta)[~optima.is_maximum])


def _default_starts(search: Search) -> Optima:
    """The family's own few, and more for as long as their results give reason."""

    def with_more(optima: Optima, count: int, cells: int) -> Optima:
        affordable = int(np.clip(cells // search.likelihood.n_rows, 2, count))
        return Optima.join(optima, search.climb_more(affordable))

    optima = search.climb()
    if search.likelihood.family.starts == 1:
        return optima
    if not best(optima).is_maximum[0] or len(distinct(optima)[0]) > 1:
        optima = with_more(optima, *_IF_IN_DOUBT)
        if len(distinct(optima)[0]) >= _RUGGED:
            optima = with_more(optima, *_IF_RUGGED)
    return optima


def _counted_starts(search: Search, starts: int) -> Optima:
    """A long search spends its later rounds near the best modes, if the first meets several."""
    share = starts // 4 if starts >= 100 else 0
    optima = search.climb(starts - 3 * share)
    for _ in range(3 if share else 0):
        modes = distinct(optima)[0][:8]
        more = search.climb_around(modes, share) if len(modes) > 1 else search.climb_more(share)
        optima = Optima.join(optima, more)
    return optima


def _scout(search: Search, optima: Optima) -> Optima:
    """Add the climbs from beyond the valleys round the best maximum, unless data pin it down."""
    leader = best(optima)[0]
    if not leader.is_maximum:
        return optima
    pinned_down = leader.covariance.diagonal().max(initial=0) < 1
    if pinned_down and search.likelihood.n_rows > _FEW_ROWS:
        return optima
    starts = beyond_valleys(search.likelihood, leader.theta, float(leader.value))
    if not len(starts):
        return optima
    return Optima.join(optima, search.climb_from(starts, np.zeros(len(starts), int)))


def _follow_best_ridge(likelihood: Likelihood, optima: Optima) -> Optima:
    """Follow the best ridge further: some lead to a maximum after all."""
    if every(optima.is_maximum):
        return optima
    leader = best(optima)
    if leader.is_maximum[0] or leader.value[0] == -np.inf:
        return optima
    further = maximize(likelihood, leader.theta, iterations=600)
    return Optima.join(optima, replace(further, code=np.minimum(further.code, leader.code)))


def _on_unit_clock(likelihood: Likelihood) -> Likelihood:
    """The same model for times divided by a typical one, where that changes the search.

    Most parameters just shift with the unit of time, and the search is the same in any unit.
    """
    family, blocks = likelihood.family, likelihood.blocks
    if not any(map(callable, family.time_powers)):
        return likelihood
    for k, (block, power) in enumerate(zip(blocks, family.time_powers, strict=True)):
        if block.design is None:
            if power and not block.size:
                return likelihood
            continue
        shiftable = not block.offset.ndim and block.link.is_additive(block.parameter)
        if k >= family.responses or not shiftable or not block.spans_constant:
            return likelihood
    return replace(
        likelihood,
        outcomes=tuple(outcome.shifted(-likelihood.centre) for outcome in likelihood.outcomes),
        blocks=tuple(
            scalar_block(block.parameter, power, 0.0)
            if block.size and block.design is None
            else block
            for block, power in zip(blocks, family.time_powers, strict=True)
        ),
    )


def user_start(likelihood: Likelihood, start: Mapping[str, float] | pd.Series) -> Array:
    """Coordinates for a start given by name; what it leaves out comes from the usual start."""
    if not isinstance(start, Mapping | pd.Series):
        raise ValueError(f"start must map names to values; the names are {likelihood.names}.")
    given = dict(start.items())
    ignored = {"llf", "llf_log_time", "n_starts"}  # so that a row of fit.modes is a start
    ignored |= {block.parameter.name for block in likelihood.blocks if not block.size}
    unknown = [name for name in given if name not in likelihood.names and name not in ignored]
    if unknown:
        raise ValueError(
            f"start names {listing(map(repr, unknown))}, but the free parameters are "
            f"{listing(map(repr, likelihood.names), 30)}."
        )
    for block in likelihood.blocks:
        for name in set(block.names) & set(given):
            block.check(name, given[name])
    params = np.zeros(likelihood.size)
    if not set(likelihood.names) <= set(given):
        params = likelihood.to_params(Search(likelihood, 0).first_start()[0])
    params = np.array([given.get(n, p) for n, p in zip(likelihood.names, params, strict=True)])
    theta = likelihood.to_theta(params[None])
    if likelihood.evaluate(theta)[0][0] == -np.inf:
        raise ValueError(
            "The likelihood is zero or undefined at this start. Choose values nearer the data, "
            "or leave start out."
        )
    return theta
