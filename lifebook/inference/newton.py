"""A trust-region Newton method that climbs many likelihoods at once."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from lifebook._arrays import eigh, every, inv, solve_clearly_definite, some
from lifebook._types import Array

_FLAT = 1e-11  # a gain, relative to 1 + |log-likelihood| / 100, that counts as none
_STILL = 1e-4  # a Newton step this short, in standardised coordinates, has arrived
_SINGULAR = 1e-14  # eigenvalues below this share of the largest are rounding error
_NARROW = 1e10  # a curvature, relative to the log-likelihood, that no maximum has
_PATIENCE, _PATIENCE_IF_LEVEL = 30, 8  # iterations without a gain before a climb is given up
TRAVELLED = 5.0  # a climb that is cut off after going this far was following a ridge


class Objective(Protocol):
    @property
    def bounds(self) -> Array: ...

    def evaluate(
        self, theta: Array, order: int = 0, samples: Array | None = None
    ) -> tuple[Array, Array, Array]: ...


class Status(IntEnum):
    """How a climb ended."""

    CONVERGED = 0
    BOUNDARY = 1
    NO_MAXIMUM = 2
    FAILED = 3


# NumPy takes ten times as long to compare an array with an enumeration's member as with a number.
_CONVERGED, _BOUNDARY, _NO_MAXIMUM, _FAILED = map(int, Status)
_WORDS = np.array([status.name.lower() for status in Status])


@dataclass(frozen=True, eq=False)
class Optima:
    """Where each climb of a batch ended, in the coordinates of its likelihood."""

    theta: Array
    value: Array
    gradient: Array
    hessian: Array
    code: Array
    at_bound: Array

    def _parts(self) -> tuple[Array, ...]:
        return self.theta, self.value, self.gradient, self.hessian, self.code, self.at_bound

    def __getitem__(self, which: Array | int | slice) -> "Optima":
        return Optima(*[part[which] for part in self._parts()])

    def __len__(self) -> int:
        return len(self.value)

    @staticmethod
    def join(*batches: "Optima") -> "Optima":
        if len(batches) == 1:
            return batches[0]
        return Optima(*map(np.concatenate, zip(*map(Optima._parts, batches), strict=True)))

    @property
    def status(self) -> Array:
        """Each climb's end in words: converged, boundary, no_maximum or failed."""
        return _WORDS[self.code]

    @property
    def is_maximum(self) -> Array:
        return np.asarray(self.code <= _BOUNDARY)

    @property
    def covariance(self) -> Array:
        """The inverse information: 0 for a coordinate on its bound, NaN without a maximum."""
        return self._inverse.copy("K")  # the caller may write to it

    @cached_property
    def _inverse(self) -> Array:
        if every(self.is_maximum) and not some(self.at_bound):
            return inv(-self.hessian)
        found = self.is_maximum[..., None, None]
        free = ~self.at_bound[..., :, None] & ~self.at_bound[..., None, :] & found
        inverse = np.linalg.inv(np.where(free, -self.hessian, np.eye(self.theta.shape[-1])))
        return np.where(found, inverse * free, np.nan)


def maximize(
    objective: Objective, start: Array, samples: Array | None = None, iterations: int = 200
) -> Optima:
    """Climb from each row of ``start`` to the local maximum above it.

    Row i climbs the likelihood of sample ``samples[i]``, by default sample i. A maximum needs a
    negative-definite Hessian and a Newton step that is negligible in both gain and length: on a
    ridge the gain vanishes but the steps stay long.
    """
    return Climbs(objective, start, samples).run(iterations)


# A step's length, whether the climb is still, and the gain that the quadratic model foretells.
# It is still if its Hessian is definite and its step, without a trust region, is very short.
_Forecast = tuple[float, bool, float]


@dataclass(slots=True)
class _Progress:
    """How one climb is going."""

    value: float
    radius: float = 2.0  # of the trust region
    idle: int = 0  # iterations since the last gain
    end: int | None = None  # its status, once it has ended

    def accepts(self, value: float, forecast: _Forecast) -> bool:
        """Judge a step to this value, resize the trust region, and see if the climb is over."""
        length, is_still, expected = forecast
        gain, negligible = value - self.value, _FLAT * (1 + abs(self.value) / 100)
        # Next to a maximum the gain is lost in rounding, but the Newton step is still right.
        if is_still and expected < 1e3 * negligible and gain > -1e3 * negligible:
            self.value, self.end = value, _CONVERGED
            return True
        # Trust the quadratic model further where it foretold the gain, and less where not.
        agreement = gain / expected if expected else gain * math.inf
        if not agreement > 0.2:
            self.radius = length / (2 if gain > 0 else 4)
        elif agreement > 0.7 and 2 * length > self.radius:
            self.radius = 2 * length
        self.idle = 0 if gain > 100 * negligible else self.idle + 1
        is_level = expected < 100 * negligible
        if self.idle >= (_PATIENCE_IF_LEVEL if is_level else _PATIENCE):
            # Long steps on level ground mark a ridge.
            self.end = _NO_MAXIMUM if is_level and length > _STILL else _FAILED
        if gain > 0:
            self.value = value
        return gain > 0


class _Points(NamedTuple):
    """Where some climbs stand."""

    theta: Array
    value: Array
    gradient: Array
    hessian: Array


class Climbs:
    """The state of a batch of climbs. `active` numbers those that have not yet ended.

    ``known`` is the objective's evaluation of the starts, which must then lie within its bounds.
    """

    def __init__(
        self,
        objective: Objective,
        start: Array,
        samples: Array | None = None,
        known: tuple[Array, Array, Array] | None = None,
    ) -> None:
        self._objective = objective
        self._bounded = some(np.isfinite(objective.bounds))
        self._origin = np.clip(start, *objective.bounds) if self._bounded else start
        self.active = np.arange(len(start))
        self._samples = self.active if samples is None else samples
        theta = self._origin.astype(float)
        self._all = _usable(theta, *(known or objective.evaluate(theta, 2, self._samples)))
        self._at_bound = np.zeros(theta.shape, bool)
        self._progress = list(map(_Progress, self._all.value.tolist()))
        # These two and the samples have a row for each active climb only.
        self._here, self._going = self._all, self._progress
        for climb in self._progress:
            if not climb.value > -math.inf:
                climb.end = _FAILED
            elif not theta.size:
                climb.end = _CONVERGED
        self._drop_ended()

    @property
    def theta(self) -> Array:
        return self._recorded().theta

    @property
    def value(self) -> Array:
        return self._recorded().value

    def run(self, iterations: int) -> Optima:
        for _ in range(iterations):
            if not self.active.size:
                break
            self.iterate()
        return self.optima()

    @np.errstate(all="ignore")
    def iterate(self) -> None:
        """Propose a step, keep it if it gains, resize the trust region, and see who is done."""
        target, forecasts = self._propose()
        trial = _usable(target, *self._objective.evaluate(target, 2, self._samples))
        accepted = list(map(_Progress.accepts, self._going, trial.value.tolist(), forecasts))
        if not all(accepted):
            refused = np.logical_not(accepted).nonzero()[0]
            for new, old in zip(trial, self._here, strict=True):
                new[refused] = old.take(refused, 0)
        self._here = trial
        self._drop_ended()

    def _propose(self) -> tuple[Array, Iterable[_Forecast]]:
        """Where each active climb would go next."""
        theta, _, gradient, hessian = self._here
        if len(theta) == 1 and not self._bounded:  # one plain Newton step needs no eigenvalues
            step = solve_clearly_definite(-hessian[0], gradient[0], _SINGULAR)
            if step is not None and (size := math.hypot(*step.tolist())) <= self._going[0].radius:
                return theta + step, [(size, size < _STILL, gradient.dot(step).item() / 2)]
        radius = np.array([climb.radius for climb in self._going])
        if self._bounded:
            lower, upper = self._objective.bounds
            step, self._at_bound[self.active], is_still = _bounded_step(
                theta, gradient, hessian, radius, lower, upper
            )
            target = np.minimum(np.maximum(theta + step, lower), upper)
            length = np.sqrt(np.vecdot(step, step))
        else:
            step, length, is_still = _step(gradient, hessian, radius)
            target = theta + step
        expected = np.vecdot(gradient + 0.5 * np.vecdot(hessian, step[:, None]), step)
        return target, zip(length.tolist(), is_still.tolist(), expected.tolist(), strict=True)

    def _drop_ended(self) -> None:
        kept = [k for k, climb in enumerate(self._going) if climb.end is None]
        if len(kept) == len(self._going):
            return
        self._recorded()
        if not kept:
            self.active, self._going = self.active[:0], []
            return
        rows = np.array(kept)
        self.active, self._samples = self.active[rows], self._samples[rows]
        self._here = _Points(*[part.take(rows, 0) for part in self._here])
        self._going = [self._going[k] for k in kept]

    def _recorded(self) -> _Points:
        """All the climbs, with the active ones brought up to date."""
        if self.active.size == len(self._progress):
            self._all = self._here
        elif self.active.size:
            for whole, part in zip(self._all, self._here, strict=True):
                whole[self.active] = part
        return self._all

    def optima(self) -> Optima:
        """Where each climb stands, and its status if it is stopped there."""
        ends = [_FAILED if climb.end is None else climb.end for climb in self._progress]
        points, code = self._recorded(), np.array(ends, int)
        if _FAILED in ends:
            travelled = np.abs(points.theta - self._origin).max(axis=1, initial=0) > TRAVELLED
            # A short ridge can narrow until its width is lost in rounding.
            curvature = np.abs(points.hessian).max(axis=(1, 2), initial=0)
            narrowed = curvature > _NARROW * (1 + np.abs(points.value))
            code[(code == _FAILED) & (travelled | narrowed)] = _NO_MAXIMUM
        if self._bounded:
            code[(code == _CONVERGED) & self._at_bound.any(axis=1)] = _BOUNDARY
        return Optima(*points, code, self._at_bound)


def _usable(theta: Array, value: Array, gradient: Array, hessian: Array) -> _Points:
    """A point whose derivatives are undefined or about to overflow counts as impossible."""
    if not float(np.vdot(hessian, hessian)) + float(np.vdot(gradient, gradient)) < 1e280:
        with np.errstate(all="ignore"):
            size = np.abs(hessian).sum(axis=(1, 2)) + np.abs(gradient).sum(axis=1)
        value = np.where(size < 1e150, value, -np.inf)
    return _Points(theta, value, gradient, hessian)


def _bounded_step(
    x: Array, gradient: Array, hessian: Array, radius: Array, lower: Array, upper: Array
) -> tuple[Array, Array, Array]:
    """The step, the coordinates held on a bound, and which climbs are still."""
    outward = (x >= upper).astype(float) - (x <= lower)
    held = (outward != 0) & (outward * gradient >= -1e-9)
    step, _, is_still = _step(*_without(held, gradient, hessian), radius)
    blocked = (outward * step > 0) & ~held
    again = np.flatnonzero(blocked.any(axis=1))
    if again.size:
        reduced = _without((held | blocked)[again], gradient[again], hessian[again])
        step[again] = _step(*reduced, radius[again])[0]
    step[held | blocked] = 0
    room = np.where(step > 0, upper - x, lower - x) / step
    share = np.where(step != 0, room, np.inf).min(axis=1, keepdims=True)
    # A hair beyond the first bound met, so that clipping lands exactly on it.
    return step * np.minimum(share * (1 + 1e-12), 1), held, is_still & ~(share[:, 0] < 1)


def _without(held: Array, gradient: Array, hessian: Array) -> tuple[Array, Array]:
    crossed = held[:, :, None] | held[:, None, :]
    return np.where(held, 0, gradient), np.where(crossed, -np.eye(held.shape[1]), hessian)


def _step(gradient: Array, hessian: Array, radius: Array) -> tuple[Array, Array, Array]:
    """The best step of the quadratic model within the radius, with curvatures made negative.

    Also its length, and which climbs are still.
    """
    signed, axes = eigh(-hessian)
    curvature = np.abs(signed)
    floor = _SINGULAR * np.maximum.reduce(curvature, 1, keepdims=True, initial=1.0)
    curvature = np.maximum(curvature, floor)
    slope = np.vecdot(axes.mT, gradient[:, None])
    along = slope / curvature
    length = np.sqrt(np.vecdot(along, along))
    if some(is_still := length < _STILL):
        is_still &= signed[:, 0] > floor[:, 0]
    for _ in range(8):  # Newton's method for the damping that shortens the step to the radius
        ratio = length / radius
        if not some(long := ratio > 1.1):
            break
        unit = along / length[:, None]
        damping = np.where(long, (ratio - 1.0) / np.vecdot(unit, unit / curvature), 0.0)
        curvature = curvature + damping[:, None]
        along = slope / curvature
        length = np.sqrt(np.vecdot(along, along))
    return np.vecdot(axes, along[:, None]), length, is_still
