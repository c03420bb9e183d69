"""A trust-region Newton method that climbs many likelihoods at once.

For a small batch the time goes to calling NumPy, not to arithmetic. So a step that no climb needs
is skipped, and `np.count_nonzero` stands for ``any`` and ``all``, which take several times as long.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from lifebook import _linalg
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

    @cached_property
    def covariance(self) -> Array:
        """The inverse information: 0 for a coordinate on its bound, NaN without a maximum."""
        if not np.count_nonzero(self.code != _CONVERGED) + np.count_nonzero(self.at_bound):
            return _linalg.inv(-self.hessian)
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


class _Proposal(NamedTuple):
    """A step for each active climb."""

    target: Array
    length: Array
    is_still: Array  # the Hessian is definite, and the step without a trust region is very short
    expected_gain: Array  # by the quadratic model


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
        self._objective, count = objective, len(start)
        self._bounded = bool(np.count_nonzero(np.isfinite(objective.bounds)))
        self._origin = np.clip(start, *objective.bounds) if self._bounded else start
        self.active = np.arange(count)
        self._samples = self.active if samples is None else samples
        theta = self._origin.astype(float)
        self._all = _usable(theta, *(known or objective.evaluate(theta, 2, self._samples)))
        self._at_bound = np.zeros(theta.shape, bool)
        self._code = np.zeros(count, int)
        # These three and the samples have a row for each active climb only.
        self._here = self._all
        self._radius = np.zeros(count) + 2.0
        self._idle = np.zeros(count, int)  # iterations since the last gain
        possible = self._all.value > -np.inf
        if np.count_nonzero(possible) < count or not theta.size:
            self._code[~possible] = _FAILED
            self._end(~possible | (not theta.size))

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
        proposal, before = self._propose(), self._here.value
        target = proposal.target
        trial = _usable(target, *self._objective.evaluate(target, 2, self._samples))
        gain, negligible = trial.value - before, np.abs(before) * (_FLAT / 100) + _FLAT
        arrived = _arrived(proposal, gain, negligible)
        accepted = (gain > 0.0) | arrived
        self._move(accepted, trial)
        if np.count_nonzero(ended := arrived) < len(arrived):
            self._resize(proposal, gain, accepted)
            ended = self._ended(proposal, gain, negligible, arrived)
        if np.count_nonzero(ended):
            self._end(ended)

    def _propose(self) -> _Proposal:
        theta, _, gradient, hessian = self._here
        if self._bounded:
            lower, upper = self._objective.bounds
            step, self._at_bound[self.active], is_still = _bounded_step(
                theta, gradient, hessian, self._radius, lower, upper
            )
            target = np.minimum(np.maximum(theta + step, lower), upper)
            length = np.sqrt(np.vecdot(step, step))
        else:
            step, length, is_still = _step(gradient, hessian, self._radius)
            target = theta + step
        expected = np.vecdot(gradient + 0.5 * np.vecdot(hessian, step[:, None]), step)
        return _Proposal(target, length, is_still, expected)

    def _move(self, accepted: Array, trial: _Points) -> None:
        if np.count_nonzero(accepted) < len(accepted):
            refused = (~accepted).nonzero()[0]
            for new, old in zip(trial, self._here, strict=True):
                new[refused] = old.take(refused, 0)
        self._here = trial

    def _resize(self, proposal: _Proposal, gain: Array, accepted: Array) -> None:
        """Trust the quadratic model further where it foretold the gain, and less where not."""
        agreement, length = gain / proposal.expected_gain, proposal.length
        good, grown = agreement > 0.7, np.maximum(self._radius, length + length)
        if np.count_nonzero(good) < len(good):
            shrunk = length / np.where(accepted, 2.0, 4.0)
            grown = np.where(good, grown, np.where(agreement > 0.2, self._radius, shrunk))
        self._radius = grown

    def _ended(self, proposal: _Proposal, gain: Array, negligible: Array, arrived: Array) -> Array:
        """Who has arrived or stopped gaining. With long steps on level ground, that is a ridge."""
        gained, idle = gain > 100.0 * negligible, self._idle
        if np.count_nonzero(gained) == len(gained):
            idle.fill(0)
            return arrived
        idle += 1
        idle[gained] = 0
        if not np.count_nonzero(idle >= _PATIENCE_IF_LEVEL):
            return arrived
        level = proposal.expected_gain < 100 * negligible
        stalled = ~arrived & (idle >= np.where(level, _PATIENCE_IF_LEVEL, _PATIENCE))
        code = np.where(level & (proposal.length > _STILL), _NO_MAXIMUM, _FAILED)
        self._code[self.active[stalled]] = code[stalled]
        return np.asarray(arrived | stalled)

    def _end(self, ended: Array) -> None:
        self._recorded()
        going = (~ended).nonzero()[0]
        self.active = self.active[going]
        if going.size:
            self._here = _Points(*[part.take(going, 0) for part in self._here])
            self._samples, self._radius = self._samples[going], self._radius[going]
            self._idle = self._idle[going]

    def _recorded(self) -> _Points:
        """All the climbs, with the active ones brought up to date."""
        if self.active.size == len(self._code):
            self._all = self._here
        elif self.active.size:
            for whole, part in zip(self._all, self._here, strict=True):
                whole[self.active] = part
        return self._all

    def optima(self) -> Optima:
        """Where each climb stands, and its status if it is stopped there."""
        points, code = self._recorded(), self._code.copy()
        code[self.active] = _FAILED
        if np.count_nonzero(code):
            travelled = np.abs(points.theta - self._origin).max(axis=1, initial=0) > TRAVELLED
            # A short ridge can narrow until its width is lost in rounding.
            curvature = np.abs(points.hessian).max(axis=(1, 2), initial=0)
            narrowed = curvature > _NARROW * (1 + np.abs(points.value))
            code[(code == _FAILED) & (travelled | narrowed)] = _NO_MAXIMUM
        if self._bounded:
            code[(code == _CONVERGED) & self._at_bound.any(axis=1)] = _BOUNDARY
        return Optima(*points, code, self._at_bound)


def _arrived(proposal: _Proposal, gain: Array, negligible: Array) -> Array:
    """Next to a maximum the gain is lost in rounding, but the Newton step is still right."""
    if not np.count_nonzero(proposal.is_still):
        return proposal.is_still
    small = 1e3 * negligible
    return np.asarray(proposal.is_still & (proposal.expected_gain < small) & (gain > -small))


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
    signed, axes = _linalg.eigh(-hessian)
    curvature = np.abs(signed)
    floor = _SINGULAR * np.maximum.reduce(curvature, 1, keepdims=True, initial=1.0)
    curvature = np.maximum(curvature, floor)
    slope = np.vecdot(axes.mT, gradient[:, None])
    along = slope / curvature
    length = np.sqrt(np.vecdot(along, along))
    if np.count_nonzero(is_still := length < _STILL):
        is_still &= signed[:, 0] > floor[:, 0]
    for _ in range(8):  # Newton's method for the damping that shortens the step to the radius
        ratio = length / radius
        if not np.count_nonzero(long := ratio > 1.1):
            break
        unit = along / length[:, None]
        damping = np.where(long, (ratio - 1.0) / np.vecdot(unit, unit / curvature), 0.0)
        curvature = curvature + damping[:, None]
        along = slope / curvature
        length = np.sqrt(np.vecdot(along, along))
    return np.vecdot(axes, along[:, None]), length, is_still
