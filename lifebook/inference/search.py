"""The search for the highest maximum: nested fits first, then spread starts."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from lifebook._arrays import some
from lifebook._types import Array, Seed
from lifebook.families.base import BaseFamily, Nested
from lifebook.families.catalog import weibull
from lifebook.families.parameters import LINKS, regression_links
from lifebook.inference import starts as starting
from lifebook.inference.newton import TRAVELLED, Climbs, Optima, Status
from lifebook.inference.transfer import embed, nesting_paths, path_formulas, to_unit_time
from lifebook.model.blocks import Block, fixed_block, scalar_block
from lifebook.model.likelihood import Likelihood

# Between optima this close in log-likelihood a true maximum is preferred to a ridge.
_PENALTY = np.array([1e-8, 0.0, 1e-6, 1e-5])
_PILOT_ROWS = 4_000


def best_of(likelihood: Likelihood, starts: int | None = None, seed: Seed = 0) -> Optima:
    """For each sample of the likelihood, the best optimum of a whole search."""
    return best(Search(likelihood, seed).climb(starts), likelihood.n_samples)


def best(optima: Optima, samples: int = 1) -> Optima:
    """The highest optimum for each sample, among those laid out as (starts, samples)."""
    if len(optima) == samples:
        return optima
    score = (optima.value - _PENALTY[optima.code]).reshape(-1, samples)
    return optima[score.argmax(axis=0) * samples + np.arange(samples)]


def distinct(optima: Optima) -> tuple[Optima, Array]:
    """The different maxima among one sample's optima, highest first, and how often each was met."""
    found = optima.is_maximum.nonzero()[0]
    if len(found) == len(optima) == 1:
        return optima, np.array([1])
    left = found[(-optima.value[found]).argsort(kind="stable")]
    kept: list[int] = []
    counts: list[int] = []
    while left.size:  # the highest that is left, and all that are the same as it
        theta, value = optima.theta[left], optima.value[left]
        near = np.abs(theta - theta[0]).max(axis=1, initial=0) < 1e-2
        other = ~(near & (value[0] - value < 1e-4))
        other[0] = False
        kept.append(left[0])
        counts.append(len(left) - len(rest := left[other]))
        left = rest
    return optima[np.array(kept, dtype=int)], np.array(counts, dtype=int)


class Search:
    """Climbs one likelihood from many starts, fitting each simpler model at most once."""

    def __init__(
        self,
        likelihood: Likelihood,
        seed: Seed,
        known: dict[object, tuple[Likelihood, Optima]] | None = None,
    ) -> None:
        self.likelihood = likelihood
        # A generator is slow to make and often unused, but a bad seed must be refused at once.
        self._seed = seed if isinstance(seed, int) and seed >= 0 else np.random.default_rng(seed)
        self._known = {} if known is None else known
        self._base: starting.Base | None = None

    @cached_property
    def _generator(self) -> np.random.Generator:
        return np.random.default_rng(self._seed)

    def climb(self, count: int | None = None) -> Optima:
        """Climbs from ``count`` starts or more, among them the optimum of each nested model."""
        likelihood, family = self.likelihood, self.likelihood.family
        count = family.starts if count is None else count
        nested = [
            embed(inner, self._fit(inner).theta, likelihood, path) for inner, path in self._nested()
        ]
        piloted = self._pilot(count)
        if piloted is not None:
            optima = self._climb([*nested, piloted])
            if best(optima).is_maximum[0]:
                return optima
        shapes = starting.open_parameters(likelihood)
        settled = bool(shapes) and not any(likelihood.blocks[k].size for k in shapes)
        starts = list(nested)
        if settled or not nested or family.start is not None:
            starts.append(self.first_start())
        if count > (family.starts if settled else 1):
            starts.append(self._spread(count - 1))
        return self._climb(starts)

    def climb_more(self, count: int) -> Optima:
        return self._climb([self._spread(count)])

    def climb_around(self, modes: Optima, count: int) -> Optima:
        """Starts scattered round and between known maxima, since modes often lie together."""
        one = modes.theta[np.arange(count) % len(modes), None]
        other = modes.theta[self._generator.integers(len(modes), size=count), None]
        centres = one + self._generator.uniform(-0.2, 0.5, (count, 1, 1)) * (other - one)
        return self._climb([starting.scattered(self.likelihood, centres, self._generator, 1.0)])

    def limits(self) -> Iterator[tuple[Nested, Optima]]:
        """The fit of each simpler family that this one only approaches."""
        for inner, path in self._nested():
            if len(path) == 1 and path[0].limit:
                yield path[0], self._fit(inner)

    def first_start(self) -> Array:
        return starting.imitating_start(self.likelihood, self._weibull_base())

    def _spread(self, count: int) -> Array:
        return starting.spread_starts(self.likelihood, self._weibull_base(), count, self._generator)

    def _pilot(self, count: int) -> Array | None:
        """For many rows: the maxima of a subsample, as starts."""
        likelihood = self.likelihood
        length = likelihood.n_rows
        if length < 4 * _PILOT_ROWS or likelihood.n_samples > 1:
            return None
        rows = np.sort(np.random.default_rng(0).choice(length, _PILOT_ROWS, replace=False))
        optima = Search(likelihood.take(rows), self._generator).climb(count)
        return distinct(optima)[0].theta[:4, None] if best(optima).is_maximum[0] else None

    def _climb(self, starts: list[Array]) -> Optima:
        likelihood = self.likelihood
        theta = starting.stacked(likelihood, starts)
        samples = np.arange(len(theta) * likelihood.n_samples) % likelihood.n_samples
        theta = likelihood.clipped(theta.reshape(len(samples), likelihood.size))
        if likelihood.n_samples == 1 < len(theta):
            # A spread start may be a nested fit once more. It still counts, but climbs only once.
            first: dict[bytes, int] = {}
            same = [first.setdefault(row.tobytes(), k) for k, row in enumerate(theta.round(9))]
            if len(first) < len(same):
                kept = np.array(list(first.values()))
                return self._climb_repaired(theta[kept], samples[kept])[kept.searchsorted(same)]
        return self._climb_repaired(theta, samples)

    def _climb_repaired(self, theta: Array, samples: Array) -> Optima:
        likelihood = self.likelihood
        known = likelihood.evaluate(theta, 2, samples)
        if some(bad := starting.is_hopeless(likelihood, known[0])):
            theta[bad] = starting.drawn_in(likelihood, theta[bad], samples[bad])
            again = likelihood.evaluate(theta[bad], 2, samples[bad])
            for whole, part in zip(known, again, strict=True):
                whole[bad] = part
        return self._finished(Climbs(likelihood, theta, samples, known), samples, 200)

    def climb_from(self, theta: Array, samples: Array, iterations: int = 200) -> Optima:
        return self._finished(Climbs(self.likelihood, theta, samples), samples, iterations)

    def _finished(self, climbs: Climbs, samples: Array, iterations: int) -> Optima:
        optima = climbs.run(iterations)
        if Status.FAILED not in optima.code.tolist():
            return optima
        stuck = (optima.code == Status.FAILED) & (optima.value > -np.inf)
        if some(stuck):  # the start itself may have lain far along a ridge
            far = np.abs(optima.theta - self.first_start()[samples]).max(axis=1) > TRAVELLED
            optima.code[stuck & far] = Status.NO_MAXIMUM
        return optima

    def _fit(self, inner: Likelihood) -> Optima:
        key = (
            inner.family,
            tuple(map(id, inner.outcomes)),
            tuple((b.link.name, b.size, id(b.design), b.offset.tobytes()) for b in inner.blocks),
        )
        if key not in self._known:  # holding on to the model keeps those ids unique
            self._known[key] = inner, best(Search(inner, 0, self._known).climb(), inner.n_samples)
        return self._known[key][1]

    def _weibull_base(self) -> starting.Base:
        """A Weibull fit to each response, or least squares where there is none."""
        likelihood = self.likelihood
        if self._base is not None:
            return self._base
        if likelihood.family.starts == 1:
            self._base = starting.least_squares(likelihood)
            return self._base
        self._base = []
        for response, outcome in enumerate(likelihood.outcomes):
            same_scale = likelihood.family.time_powers[response] == 1
            blocks = (
                _borrowed(likelihood.blocks[response], weibull, 0, keep_offset=same_scale),
                scalar_block(weibull.parameters[1], 0, 0),
            )
            inner = Likelihood(weibull, (outcome,), blocks, likelihood.weights)
            fitted = self._fit(inner)
            mu, log_sigma = to_unit_time(inner, fitted.theta)
            pair = [mu + inner.centre - likelihood.centre, log_sigma]
            found = (fitted.code == Status.CONVERGED.value)[:, None]
            if not found.all():
                rough = starting.least_squares(likelihood)[2 * response : 2 * response + 2]
                pair = [np.where(found, *both) for both in zip(pair, rough, strict=True)]
            self._base += pair
        return self._base

    def _nested(self) -> Iterator[tuple[Likelihood, tuple[Nested, ...]]]:
        """The simpler models inside this one, each with the chain of families that leads to it."""
        likelihood = self.likelihood
        family, blocks = likelihood.family, likelihood.blocks
        shapes = range(family.responses, len(blocks))
        varying = [k for k in shapes if blocks[k].design is not None]
        if varying:
            constant = list(blocks)
            for k in varying:
                constant[k] = scalar_block(
                    blocks[k].parameter, family.time_powers[k], likelihood.centre
                )
            yield replace(likelihood, blocks=tuple(constant)), ()
        if family.starts == 1:
            return
        usual_link = blocks[0].link.name == regression_links(blocks[0].parameter)[0]
        restricted = any(not blocks[k].size for k in shapes)
        for path in nesting_paths(family):
            if len(path) > 1 and not restricted:
                continue  # the search of the family in between covers it
            at = {family.names.index(name): value for name, value in path[0].at.items()}
            if not usual_link and len(path) == 1 and any(blocks[k].size for k in at):
                held = [
                    fixed_block(b.parameter, at[k]) if k in at else b for k, b in enumerate(blocks)
                ]
                yield replace(likelihood, blocks=tuple(held)), ()
            else:
                yield _inner_model(likelihood, path), path


def _borrowed(block: Block, family: BaseFamily, position: int, keep_offset: bool) -> Block:
    """The same covariates, given to another family's parameter."""
    parameter = family.parameters[position]
    link = LINKS[regression_links(parameter)[0]]
    borrowed = replace(block, parameter=parameter, link=link)
    if keep_offset and block.link.is_additive(block.parameter):
        return borrowed
    borrowed = replace(borrowed, offset=np.zeros(()))
    if block.design is None or not block.size or block.link.is_additive(block.parameter):
        return borrowed
    unit = np.sqrt(np.mean(block.design**2))  # an identity link's design carries the unit of time
    return replace(borrowed, design=block.design / unit, basis=block.basis / unit)


def _inner_model(likelihood: Likelihood, path: tuple[Nested, ...]) -> Likelihood:
    """The nested family on the same data, with the covariates and fixed values that carry over."""
    family, inner = likelihood.family, path[-1].family
    formulas = path_formulas(family, path)
    blocks = []
    for k, parameter in enumerate(inner.parameters):
        if k < inner.responses:
            same_scale = family.time_powers[k] == inner.time_powers[k]
            blocks.append(_borrowed(likelihood.blocks[k], inner, k, same_scale))
            continue
        block = scalar_block(parameter, inner.time_powers[k], likelihood.centre)
        for outer in likelihood.blocks[family.responses :]:
            formula = formulas[outer.parameter.name]
            if formula.free_symbols != {parameter.symbol}:
                continue
            if outer.design is not None:
                block = _borrowed(outer, inner, k, formula == parameter.symbol)
            elif not outer.size and formula in (parameter.symbol, 1 / parameter.symbol):
                value = float(outer.link.to_value(outer.offset))
                block = fixed_block(parameter, value if formula == parameter.symbol else 1 / value)
        blocks.append(block)
    return Likelihood(inner, likelihood.outcomes, tuple(blocks), likelihood.weights)
