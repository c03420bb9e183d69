"""Starts beyond the valleys that surround a maximum, found by walking along its profiles.

Where data say little about a family's shapes, other maxima and ridges lie along the few
directions in which the likelihood falls slowly. Random starts seldom land there; a profile leads
there.
"""

import numpy as np

from lifebook._types import Array
from lifebook.inference.profile import move
from lifebook.inference.starts import level_of
from lifebook.model.likelihood import Likelihood

_STRIDES = (0.7, 0.9, 1.2, 1.7, 2.5, 4.0)  # in standardised coordinates
_DEEPEST = 10.0  # a walk ends this far below the maximum, in log-likelihood
_ITERATIONS = 8  # at each stop: a rough profile is enough


def beyond_valleys(likelihood: Likelihood, theta: Array, value: float) -> Array:
    """The points, one a row, at which a profile that leads away from theta is rising again."""
    directions = _directions(likelihood)
    points, heights = np.tile(theta, (len(directions), 1)), np.full(len(directions), value)
    rising = [points[:0]]
    for stride in _STRIDES:
        lower, upper = likelihood.bounds
        blocked = ((points <= lower) & (directions < 0) | (points >= upper) & (directions > 0)).any(
            1
        )
        walking = (heights > value - _DEEPEST) & ~blocked
        if not walking.any():
            break
        points, heights, directions = points[walking], heights[walking], directions[walking]
        stop = move(likelihood, points, directions, np.full(len(points), stride), _ITERATIONS)
        with np.errstate(all="ignore"):  # order 1 would do, but its kernel would have to be derived
            slopes = (likelihood.evaluate(stop.theta, 2)[1] * directions).sum(axis=1)
        rising.append(stop.theta[((stop.value > heights) | (slopes > 0)) & (stop.value > -np.inf)])
        points, heights = stop.theta, stop.value
    return np.concatenate(rising)


def _directions(likelihood: Likelihood) -> Array:
    """Unit vectors that raise, and that lower, each of the family's parameters in all rows."""
    levels = np.zeros((len(likelihood.blocks), likelihood.size))
    for level, block, part in zip(levels, likelihood.blocks, likelihood.slices, strict=True):
        level[part] = level_of(block)
    directions = levels[levels.any(axis=1)]
    return np.concatenate([directions, -directions])
