"""A model's joint prior: the priors that the user states, and weak defaults for the rest."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lifebook._messages import listing
from lifebook._types import Array
from lifebook.families.base import Kind
from lifebook.families.parameters import LINKS, Link
from lifebook.inference.bayes.densities import Improper, Range, Stated, Weak
from lifebook.model.blocks import Block
from lifebook.model.likelihood import Likelihood

Priors = Mapping[str, Any] | None
Shears = Mapping[int, Callable[[Array], Array]]

_LINE = (-np.inf, np.inf)


@dataclass(frozen=True, eq=False)
class Entry:
    """One free number. Its ``link`` carries its value to the predictor or the coefficient."""

    name: str  # on whose scale the prior is stated
    density: Stated | Weak
    link: Link
    block: int
    is_level: bool  # a scalar or an intercept: it sets the level of its block's predictor

    @property
    def is_logarithmic(self) -> bool:
        """Whether its coordinate moves one for one with the predictor, away from any bound."""
        return self.link.name == "log" or self.density.range.is_line

    @property
    def reaches_far_below(self) -> bool:
        """Whether half of its prior lies below 1e-8, as under Gamma(0.01, 0.01)."""
        proper = isinstance(self.density, Stated) and not isinstance(
            self.density.distribution, Improper
        )
        positive = self.density.range.low == 0 and self.is_unbounded
        return proper and positive and bool(self.density.quantile(np.array([0.5]))[0] < -18)

    @property
    def is_unbounded(self) -> bool:
        """Whether its coordinate is the predictor itself, over the whole line."""
        extent = self.density.range
        return extent.is_line or (self.link.name, extent.low, extent.high) == ("log", 0, np.inf)


def natural_name(block: Block) -> str | None:
    """The family's own name for a parameter that is regressed on an intercept alone."""
    alone = block.design is not None and block.held is not None and len(block.held) == 1
    return block.parameter.name if alone and _has_intercept(block) else None


def _has_intercept(block: Block) -> bool:
    return bool(block.size) and block.names[0].split(":")[-1] == "Intercept"


class Prior:
    """Independent priors, one an entry, as a density over unconstrained coordinates u.

    The default for a level is stated at the mean covariates, on a clock whose unit is a typical
    time. That makes it the same prior in any unit of time and for any origin of a covariate.
    """

    def __init__(self, likelihood: Likelihood, stated: Priors) -> None:
        if not isinstance(stated, Mapping | None):
            raise ValueError(
                "priors must be a dict from names to distributions, such as "
                '{"sigma": scipy.stats.lognorm(1)}.'
            )
        self.likelihood = likelihood
        self._shares = likelihood.frequencies / likelihood.frequencies.sum()
        times = np.array([outcome.typical for outcome in likelihood.outcomes])
        centres = times @ self._shares
        self.centre = float(centres.mean())
        spread = np.sqrt((times - centres[:, None]) ** 2 @ self._shares).mean()
        self._spread = max(float(spread), 1.0)
        self._moments = [self._column_moments(block) for block in likelihood.blocks]
        left = dict(stated or {})
        self.entries = [e for k in range(len(likelihood.blocks)) for e in self._read(k, left)]
        if left:
            raise ValueError(
                f"priors names {listing(map(repr, left))}, but the free parameters are "
                f"{listing(map(repr, likelihood.names), 30)}. Give each at most one prior."
            )
        powers, names = likelihood.family.time_powers, likelihood.family.names
        # Levels whose time unit is another parameter, with the blocks that this depends on.
        self.clocked = {
            j: [names.index(name) for name in inspect.signature(power).parameters]
            for j, entry in enumerate(self.entries)
            if callable(power := powers[entry.block])
            and entry.is_level
            and entry.is_logarithmic
            and (block := likelihood.blocks[entry.block]).link.is_additive(block.parameter)
        }
        self._order = sorted(
            range(len(self.entries)), key=lambda j: (self.entries[j].is_level, j in self.clocked)
        )
        self._refuse_improper()

    def _column_moments(self, block: Block) -> tuple[Array, Array, float]:
        """Each model-matrix column's mean and standard deviation, and the mean offset."""
        offset = float(block.offset @ self._shares if block.offset.ndim else block.offset)
        if block.design is None or not block.size:
            return np.ones(block.size), np.zeros(block.size), offset
        inverse, mean = np.linalg.inv(block.basis).T, block.design @ self._shares
        deviations = inverse @ (block.design - mean[:, None])
        return inverse @ mean, np.sqrt(deviations**2 @ self._shares), offset

    def _read(self, k: int, stated: dict[str, Any]) -> list[Entry]:
        block = self.likelihood.blocks[k]
        scalar, entries = block.design is None, []
        natural = natural_name(block)
        if natural in stated and block.names[0] not in stated:
            density = Stated.read(natural, stated.pop(natural), block.parameter.bounds)
            return [Entry(natural, density, block.link, k, True)]
        for i, name in enumerate(block.names):
            domain = block.parameter.bounds if scalar else _LINE
            level = scalar or (i == 0 and _has_intercept(block))
            prior = (
                Stated.read(name, stated.pop(name), domain)
                if name in stated
                else self._default(k, i, Range(*domain), level)
            )
            entries.append(
                Entry(name, prior, block.link if scalar else LINKS["identity"], k, level)
            )
        return entries

    def typical(self, k: int) -> float:
        """A block's typical value in the data's unit of time: real as it is, else its log."""
        parameter, power = (
            self.likelihood.blocks[k].parameter,
            self.likelihood.family.time_powers[k],
        )
        middle = parameter.middle if parameter.domain == "real" else np.log(parameter.middle)
        return float(middle + (0.0 if callable(power) else power * self.centre))

    def _default(self, k: int, i: int, extent: Range, level: bool) -> Weak:
        block, family = self.likelihood.blocks[k], self.likelihood.family
        domain, centre, scale, heavy = block.parameter.domain, self.typical(k), 2.0, False
        if block.parameter.is_probability:
            centre, scale = 0.0, 1.7  # nearly uniform
        elif block.parameter.multiplied:
            power = family.time_powers[k]
            centre, scale = 0.0, 10 * float(np.exp(0 if callable(power) else power * self.centre))
        elif block.design is not None and not block.link.is_additive(block.parameter):
            centre = float(block.link.to_predictor(np.exp(centre)))
            scale, heavy = centre * float(np.exp(self._spread)), True
        elif domain == "real" or (family.time_powers[k] and domain == "positive"):
            scale = 5 * self._spread
        if level:
            return Weak(extent, centre, scale, heavy)
        mean, deviation = self._moments[k][0][i], self._moments[k][1][i]
        if _has_intercept(block):
            return Weak(extent, 0.0, scale / 2 / deviation, heavy)
        return Weak(extent, 0.0, (abs(centre) + scale) / np.hypot(mean, deviation), heavy)

    def _refuse_improper(self) -> None:
        for entry in self.improper:
            block = self.likelihood.blocks[entry.block]
            reciprocal = isinstance(entry.density, Stated) and entry.density.distribution.power
            if reciprocal and block.parameter.boundary == 0:
                raise ValueError(
                    f"The prior 1 / {entry.name} gives an improper posterior: the likelihood stays "
                    f"positive as {entry.name} goes to 0, where this prior has infinite mass. "
                    "Give it bounds, as in lb.priors.reciprocal(1e-6, 10), and see how the "
                    "answer depends on them."
                )

    @property
    def improper(self) -> list[Entry]:
        return [
            entry
            for entry in self.entries
            if isinstance(entry.density, Stated)
            and isinstance(entry.density.distribution, Improper)
        ]

    @property
    def caution(self) -> str:
        """Why these priors may decide more than their user expects; empty if they do not."""
        return f"{self._unbounded_by_data()} {self._maybe_improper()}".strip()

    def _unbounded_by_data(self) -> str:
        counted = self.likelihood.frequencies > 0
        one_sided = any(
            (outcome.kind[counted] == kind).all()
            for outcome in self.likelihood.outcomes
            for kind in (Kind.RIGHT, Kind.LEFT)
        )
        if not one_sided or not any(isinstance(entry.density, Weak) for entry in self.entries):
            return ""
        return (
            "All times are censored on one side, so the data bound the lifetimes on that side "
            "only, and the default priors decide the rest. State a prior for each parameter."
        )

    def _maybe_improper(self) -> str:
        """Improper priors are safe for a location and a scale with enough events, and else moot."""
        likelihood = self.likelihood
        exact = (likelihood.outcomes[0].kind == Kind.EXACT) & (self._shares > 0)
        free_shapes = any(block.size for block in likelihood.blocks[2:])
        if not self.improper or (not free_shapes and exact.sum() > likelihood.size + 1):
            return ""
        return (
            f"With an improper prior on {listing(entry.name for entry in self.improper)}, this "
            "posterior may be improper, and no diagnostic can show that it is not. Prefer proper "
            "priors."
        )

    def level(self, k: int, linear: Array) -> Array:
        """A block's predictor at the mean covariates."""
        means, _, offset = self._moments[k]
        return np.asarray(means @ linear[self.likelihood.slices[k]] + offset)

    def clock_shift(self, j: int, linear: Array) -> Array:
        """What the data's unit of time adds to a clocked entry."""
        blocks, power = self.likelihood.blocks, self.likelihood.family.time_powers
        values = [blocks[k].link.to_value(self.level(k, linear)) for k in self.clocked[j]]
        return np.asarray(power[self.entries[j].block](*values) * self.centre)  # type: ignore[operator]

    def _origin(self, j: int, linear: Array) -> Array | float:
        """Where a default's own coordinate is 0, while the entry's row of ``linear`` is still 0."""
        entry = self.entries[j]
        if not entry.is_level or isinstance(entry.density, Stated):
            return 0.0
        origin = self.clock_shift(j, linear) if j in self.clocked else 0.0
        if self.likelihood.blocks[entry.block].design is None:
            return origin
        return origin - self.level(entry.block, linear)

    def evaluate(self, u: Array, shears: Shears | None = None) -> tuple[Array, Array]:
        """Coefficients and scalar predictors (size, batch), and the log density, for u alike.

        An entry in ``shears`` is measured from a function of the entries before it, and those in
        ``shears`` come last, in its order. The Jacobian of that is 1.
        """
        linear, total = np.zeros(u.shape), np.zeros(u.shape[1])
        shears = shears or {}
        for j in [*(j for j in self._order if j not in shears), *shears]:
            entry = self.entries[j]
            own = u[j] + shears[j](linear) if j in shears else u[j]
            point = entry.density.range.at(own)
            total += entry.density.log_density(own - self._origin(j, linear), point)
            log = entry.link.name == "log"
            linear[j] = point.log_value if log else entry.link.to_predictor(point.value)
        return linear, total

    def quantiles(self, shares: Array) -> Array:
        """Coefficients and scalar predictors (size, batch): prior draws, for uniform shares."""
        if self.improper:
            raise ValueError(
                f"There are no draws from the improper prior on {self.improper[0].name!r}."
            )
        linear = np.zeros(shares.shape)
        for j in self._order:
            entry = self.entries[j]
            u = entry.density.quantile(shares[j]) + self._origin(j, linear)
            point, log = entry.density.range.at(u), entry.link.name == "log"
            linear[j] = point.log_value if log else entry.link.to_predictor(point.value)
        return linear

    def describe(self) -> pd.Series:
        labels = []
        for j, entry in enumerate(self.entries):
            label = entry.density.label
            if isinstance(entry.density, Weak):
                if entry.is_level and self.likelihood.blocks[entry.block].size > 1:
                    label += " at the mean covariates"
                if j in self.clocked:
                    label += f", for times divided by {np.exp(self.centre):.3g}"
                label += " (default)"
            labels.append(label)
        return pd.Series(labels, [entry.name for entry in self.entries], name="prior")
