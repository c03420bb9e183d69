"""A change of coordinates for families in which log time has a location, a scale and shapes.

The data fix the middle and the spread of the log times. A change of shape moves both, so the
location and the scale must follow it along a thin, curved ridge. Measured from the values that keep
two quantiles in place, they are nearly independent of the shapes. The change is a shear: its
Jacobian is 1, and the posterior stays exact however roughly the quantiles are known.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lifebook._types import Array
from lifebook.inference.bayes.joint_prior import Prior

_LEVELS = np.array([[-1.6], [0.2]])  # log H at the two quantiles, which are about 18% and 71%
_GRID = np.linspace(-10, 10, 81)  # of each shape's predictor
_MOST_SHAPES = 2


@dataclass(frozen=True)
class Anchor:
    """The prior's entries for a response's location and log scale, and its shapes' blocks."""

    prior: Prior
    response: int
    location: int
    scale: int
    shapes: Sequence[int]

    @cached_property
    def _tables(self) -> list[Array]:
        """At location 0 and scale 1: the log spread, and the middle as a multiple of the spread."""
        grids = np.meshgrid(*[_GRID] * len(self.shapes), indexing="ij")
        predictors = [np.zeros(grids[0].size)] * len(self.prior.likelihood.blocks)
        for k, grid in zip(self.shapes, grids, strict=True):
            predictors[k] = grid.ravel()
        middle, log_spread = _read(self.prior, self.response, predictors)
        with np.errstate(all="ignore"):
            tables = log_spread, middle / np.exp(log_spread)
        return [np.nan_to_num(t, posinf=0, neginf=0).reshape(grids[0].shape) for t in tables]

    def _look_up(self, table: Array, linear: Array) -> Array:
        """By a smooth spline, since solving for the quantiles would cost as much as the data do."""
        from scipy import ndimage

        shapes = np.nan_to_num([self.prior.level(k, linear) for k in self.shapes])
        where = (shapes.clip(_GRID[0], _GRID[-1]) - _GRID[0]) / (_GRID[1] - _GRID[0])
        return np.asarray(ndimage.map_coordinates(table, where, mode="nearest", prefilter=False))

    def scale_shift(self, linear: Array) -> Array:
        return -self._look_up(self._tables[0], linear)

    def location_shift(self, linear: Array) -> Array:
        log_scale = self.prior.level(self.prior.entries[self.scale].block, linear)
        spread = np.exp(np.minimum(log_scale - self.scale_shift(linear), 100))
        return np.asarray(-spread * self._look_up(self._tables[1], linear))


def anchoring_shears(prior: Prior, trials: Array) -> dict[int, Callable[[Array], Array]]:
    """Shears for each response that has such a form, which is tried at ``trials`` (size, batch)."""
    shears: dict[int, Callable[[Array], Array]] = {}
    for response, (_, blocks) in enumerate(prior.likelihood.family.margins):
        location, scale = (_moving(prior, response, trials, reading) for reading in (0, 1))
        if location is None or scale is None or location == scale:
            continue
        taken = prior.entries[location].block, prior.entries[scale].block
        shapes = [k for k in blocks if k not in taken]
        if 0 < len(shapes) <= _MOST_SHAPES:
            anchor = Anchor(prior, response, location, scale, shapes)
            shears |= {scale: anchor.scale_shift, location: anchor.location_shift}
    return shears


def _read(prior: Prior, response: int, predictors: Sequence[Array]) -> tuple[Array, Array]:
    """The middle of the two log quantiles, and the log of their distance."""
    with np.errstate(all="ignore"):
        early, late = prior.likelihood.margin(predictors, response).log_time_at(_LEVELS)
        return (early + late) / 2, np.log(late - early)


def _moving(prior: Prior, response: int, trials: Array, reading: int) -> int | None:
    """The unbounded entry that moves the middle (0) or the log spread (1) one for one, if any."""
    levels = [prior.level(k, trials) for k in range(len(prior.likelihood.blocks))]
    before = _read(prior, response, levels)[reading]
    for j, entry in enumerate(prior.entries):
        if entry.is_level and entry.is_unbounded:
            moved = [level + (k == entry.block) for k, level in enumerate(levels)]
            if np.allclose(_read(prior, response, moved)[reading], before + 1):
                return j
    return None
