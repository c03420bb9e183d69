"""The log posterior in the samplers' coordinates x, and its modes."""

import copy
from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import special

from lifebook._messages import listing
from lifebook._types import Array
from lifebook.inference import starts as starting
from lifebook.inference.bayes.anchors import anchoring_shears
from lifebook.inference.bayes.joint_prior import Prior, Shears
from lifebook.inference.bayes.ridge import hazard_factor
from lifebook.inference.newton import Status, maximize
from lifebook.model.likelihood import Likelihood

_STEP = 1e-3  # of the differences that carry derivatives through the prior and the change to x
_LEVEL = 1e-6  # a curvature this small is none
_SQUEEZE = 2.0  # how far from its typical value, towards a closed boundary, x starts to compress
_BELOW = 2.0  # and how much further, towards an open one
_PLATEAU_STARTS, _ON_PLATEAU = 3, -6.0  # that x stands for about 1e-27 of the typical value


class Modes(NamedTuple):
    """Distinct peaks, with the normal approximation at each, most massive first."""

    points: Array
    covariances: Array
    log_masses: Array


class Target:
    """Coordinates x are unbounded, standardised, and straight where we know how to make them so.

    Near a closed boundary the likelihood is flat, and the posterior follows the prior for perhaps
    hundreds of units of u. There x is compressed logarithmically. So it is under a prior that
    reaches far towards 0, or a low plateau there could hold much mass and show no peak.

    With ``anchored``, locations and
    scales follow the shapes, as in `anchors`: its tables repay their cost over many posteriors.
    """

    def __init__(self, likelihood: Likelihood, prior: Prior, anchored: bool = False) -> None:
        self.likelihood, self.prior, self.size = likelihood, prior, likelihood.size
        self.bounds = np.array([[-np.inf], [np.inf]]).repeat(self.size, axis=1)
        self._basis = np.zeros((self.size, self.size))
        for block, part in zip(likelihood.blocks, likelihood.slices, strict=True):
            self._basis[part, part] = block.basis
        self._whitening = np.linalg.inv(self._basis)
        self._axes, self._origin = self._basis.copy(), np.zeros((self.size, 1))
        self._shears = self._straightening(anchored)
        self._plateaus: list[int] = []
        self._squeezed: list[tuple[int, int]] = []
        for j, entry in enumerate(prior.entries):
            extent, block = entry.density.range, likelihood.blocks[entry.block]
            if not extent.is_line:
                self._axes[j] = np.arange(self.size) == j
            if block.design is None and block.parameter.boundary is not None:
                self._origin[j] = extent.coordinate(np.exp(prior.typical(entry.block)), 0.1)
                self._squeezed.append((j, -1 if block.parameter.boundary else 1))
            elif block.design is None and entry.reaches_far_below and j not in self._shears:
                self._origin[j] = prior.typical(entry.block) - _BELOW
                self._squeezed.append((j, 1))
                self._plateaus.append(j)

    def _straightening(self, anchored: bool) -> Shears:
        """Levels are put on the unit clock, and a factor of the hazard on the ridge it follows."""
        prior, likelihood = self.prior, self.likelihood
        shears: dict[int, Callable[[Array], Array]] = {
            j: partial(prior.clock_shift, j) for j in prior.clocked
        }
        if likelihood.family.starts == 1:
            return shears
        usual = starting.imitating_start(likelihood, starting.least_squares(likelihood))
        moves = 0.3 * np.random.default_rng(0).random((8, self.size))
        trials = self._basis @ (usual + moves).T
        if anchored and not shears and (found := anchoring_shears(prior, trials)):
            return found
        if factor := hazard_factor(prior, trials):
            shears.pop(factor.position, None)
            shears[factor.position] = factor
        return shears

    def given(self, likelihood: Likelihood) -> "Target":
        """The posterior in the same x, for other data whose likelihood has the same theta."""
        other = copy.copy(self)
        other.likelihood = likelihood
        return other

    def unpack(self, x: Array) -> tuple[Array, Array]:
        """The likelihood's coordinates theta, and the log prior density of x."""
        with np.errstate(all="ignore"):
            u, log_slope = self._axes @ x.T + self._origin, 0.0
            for j, side in self._squeezed:
                stretch = np.exp(-side * x[:, j] - _SQUEEZE)
                u[j] -= side * stretch
                log_slope = log_slope + np.log1p(stretch)
            linear, log_prior = self.prior.evaluate(u, self._shears)
            return self.theta_of(linear), log_prior + log_slope

    def theta_of(self, linear: Array) -> Array:
        return np.asarray(linear.T @ self._whitening.T)

    def pack(self, theta: Array) -> Array:
        """The x for each theta, moved inside the prior's support where it lies outside."""
        with np.errstate(all="ignore"):
            linear = self._basis @ theta.T
            u = np.array(
                [
                    entry.density.range.coordinate(entry.link.to_value(row), 0.01)
                    for entry, row in zip(self.prior.entries, linear, strict=True)
                ]
            )
            inside = self.prior.evaluate(u)[0]
            for j, shear in self._shears.items():
                u[j] -= shear(inside)
            u -= self._origin
            for j, side in self._squeezed:
                u[j] += side * special.wrightomega(-side * u[j] - _SQUEEZE)
            return np.asarray(u.T @ np.linalg.inv(self._axes).T)

    def __call__(self, x: Array) -> Array:
        theta, log_prior = self.unpack(x)
        with np.errstate(invalid="ignore"):
            value = self.likelihood.evaluate(theta)[0] + log_prior
        return np.where(np.isfinite(value), value, -np.inf)

    @cached_property
    def _stencil(self) -> tuple[Array, Array, Array]:
        rows, columns = np.triu_indices(self.size, 1)
        unit = np.eye(self.size)
        forward = np.vstack([unit, unit[rows] + unit[columns]])
        return _STEP * np.vstack([np.zeros(self.size), forward, -forward]), rows, columns

    def evaluate(
        self, theta: Array, order: int = 2, samples: Array | None = None
    ) -> tuple[Array, Array, Array]:
        """Value, gradient and Hessian at each x, as `maximize` wants them."""
        stencil, rows, columns = self._stencil
        size, half = self.size, len(stencil) // 2
        moved, log_prior = self.unpack((theta[:, None] + stencil).reshape(-1, size))
        moved, log_prior = moved.reshape(len(theta), -1, size), log_prior.reshape(len(theta), -1)
        value, slope, bend = self.likelihood.evaluate(moved[:, 0], 2)
        with np.errstate(all="ignore"):
            moved = moved - moved[:, :1]
            change = log_prior - log_prior[:, :1] + (moved @ slope[:, :, None])[..., 0]
            ahead, behind = change[:, 1 : 1 + half], change[:, 1 + half :]
            second = (ahead + behind) / _STEP**2
            crossed = (second[:, size:] - second[:, rows] - second[:, columns]) / 2
            jacobian = (moved[:, 1 : 1 + size] - moved[:, 1 + half :][:, :size]) / (2 * _STEP)
            hessian = jacobian @ bend @ jacobian.transpose(0, 2, 1)
            hessian[:, rows, columns] += crossed
            hessian[:, columns, rows] += crossed
            hessian[:, range(size), range(size)] += second[:, :size]
            value = value + log_prior[:, 0]
            gradient = (ahead - behind)[:, :size] / (2 * _STEP)
        return np.where(np.isfinite(value), value, -np.inf), gradient, hessian

    def starts(self, count: int, generator: np.random.Generator) -> Array:
        """The starts of a maximum likelihood search."""
        likelihood = self.likelihood
        base = starting.least_squares(likelihood)
        theta = [starting.imitating_start(likelihood, base)]
        if count > 1:
            theta.append(starting.spread_starts(likelihood, base, count - 1, generator))
        return self.pack(starting.repaired(likelihood, theta).reshape(-1, self.size))

    def prior_starts(self, count: int, generator: np.random.Generator) -> Array:
        """The best tenth of some prior draws, drawn in by various amounts."""
        if self.prior.improper:
            return np.zeros((0, self.size))
        shape = (self.size, 10 * count)
        shares = 0.5 + generator.uniform(-0.5, 0.5, shape) * generator.random(shape[1]) ** 2
        with np.errstate(all="ignore"):
            x = self.pack(self.theta_of(self.prior.quantiles(shares)))
        return x[np.argsort(-self(x), kind="stable")[:count]]

    def _plateau_starts(self, starts: Array) -> Array:
        """Some of the starts, with one value at a time sent far towards 0 and no other there."""
        level = starts[:_PLATEAU_STARTS].copy()
        for j, side in self._squeezed:
            level[:, j] = side * np.maximum(side * level[:, j], 0)
        moved = np.tile(level, (len(self._plateaus), 1, 1))
        for batch, j in zip(moved, self._plateaus, strict=True):
            batch[:, j] = _ON_PLATEAU
        return moved.reshape(-1, self.size)

    def modes(self, starts: Array) -> Modes:
        """Climb from each start. There may be no mode, if the density is zero at all of them."""
        batches = max(len(starts) * self.size**3 // 4_000_000, 1)  # the stencil takes memory
        pieces = [
            maximize(self, piece, iterations=60)
            for piece in np.array_split(starts, min(batches, len(starts)))
        ]
        optima = pieces[0].join(*pieces)
        optima = optima[np.argsort(-optima.value, kind="stable")]
        optima = optima[np.isfinite(optima.value)]
        curvature, axes = np.linalg.eigh(-optima.hessian)
        level = len(optima) and (optima.code[0] == Status.NO_MAXIMUM or curvature[0, 0] < _LEVEL)
        if level and self.prior.improper:
            raise ValueError(
                "The posterior density does not fall away in every direction, so under the "
                f"improper prior on {listing(entry.name for entry in self.prior.improper)} it has "
                "no mode and must be taken as improper. Use proper priors, such as the defaults."
            )
        curvature = np.maximum(np.abs(curvature), 0.04)
        kept: list[int] = []
        for i, point in enumerate(optima.theta):
            along = ((point - optima.theta[kept])[:, None] @ axes[kept])[:, 0]
            if ((along**2 * curvature[kept]).sum(axis=1) > 1).all():
                kept.append(i)
        masses = optima.value[kept] - np.log(curvature[kept]).sum(axis=1) / 2
        order = np.array(kept, dtype=int)[np.argsort(-masses, kind="stable")]
        covariances = (axes[order] / curvature[order, None]) @ axes[order].transpose(0, 2, 1)
        return Modes(optima.theta[order], covariances, -np.sort(-masses))

    def first_modes(self, generator: np.random.Generator, start: Array | None) -> Modes:
        """The modes above the usual starts, and above the user's if there is one."""
        count = self.likelihood.family.starts
        starts = self.starts(count, generator)
        if count > 1:
            starts = np.vstack([starts, self.prior_starts(count // 2, generator)])
            starts = np.vstack([starts, self._plateau_starts(starts)])
        found = self.modes(starts if start is None else np.vstack([start, starts]))
        if not len(found.points):
            found = self.modes(np.vstack([starts, self.prior_starts(30, generator)]))
        if not len(found.points):
            raise ValueError(
                "The posterior density is zero wherever we looked: the priors seem to exclude "
                "every value that could have given these data. Widen them, or give start=."
            )
        return found
