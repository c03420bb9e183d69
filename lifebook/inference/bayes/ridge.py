"""A change of coordinates that straightens the thinnest ridge of many posteriors.

The data fix the level of the cumulative hazard to about 1 / sqrt(failures) on the log scale. Where
one parameter multiplies the hazard, it can make up for any change in the others, and under a wide
prior the posterior becomes a thin, curved sheet. Measured from the value that keeps the level, that
parameter is nearly independent of the rest. The change is a shear, so its Jacobian is 1.
"""

from dataclasses import dataclass

import numpy as np

from lifebook._types import Array
from lifebook.families.base import Kind
from lifebook.inference.bayes.joint_prior import Prior

_FEWEST_FAILURES = 5
_WIDE = 4.0  # the gap between a prior's quartiles, in standard errors of the level
_FAR = 600.0  # a shift beyond this would take the factor out of the range of floats
_LATE = 0.75  # late cases carry most of the cumulative hazard: its level is read at this quantile


@dataclass(frozen=True)
class HazardFactor:
    """The entry of a prior that adds ``slope`` times itself to log H."""

    prior: Prior
    position: int
    slope: float
    log_time: float

    def log_cumulative_hazard(self, linear: Array, own: float = 0.0) -> Array:
        """At the mean covariates, with the factor's predictor at ``own``."""
        likelihood = self.prior.likelihood
        predictors = [self.prior.level(k, linear) for k in range(len(likelihood.blocks))]
        predictors[self.prior.entries[self.position].block] = np.full(linear.shape[1], own)
        kernel = likelihood.family.kernel("log_cumulative_hazard", likelihood.links)
        with np.errstate(all="ignore"):
            return np.asarray(kernel(np.asarray(self.log_time), *predictors)[0])

    def __call__(self, linear: Array) -> Array:
        """The factor's predictor that makes H = 1, given the other entries."""
        level = self.log_cumulative_hazard(linear)
        return np.where(np.isfinite(level), (-level / self.slope).clip(-_FAR, _FAR), 0.0)


def hazard_factor(prior: Prior, trials: Array) -> HazardFactor | None:
    """The factor, if there is one with a wide prior. It is tried at ``trials`` (size, batch)."""
    likelihood, outcome = prior.likelihood, prior.likelihood.outcomes[0]
    failures = likelihood.frequencies @ (outcome.kind != Kind.RIGHT)
    if likelihood.family.responses > 1 or failures < _FEWEST_FAILURES:
        return None
    log_time = float(np.quantile(outcome.typical[likelihood.frequencies > 0], _LATE))
    clocks = {k for blocks in prior.clocked.values() for k in blocks}
    for j, entry in enumerate(prior.entries):
        if not (entry.is_level and entry.is_unbounded) or entry.block in clocks:
            continue
        probe = HazardFactor(prior, j, 1.0, log_time)
        levels = np.array([probe.log_cumulative_hazard(trials, own) for own in (-1.0, 0.0, 1.0)])
        slopes = np.diff(levels[:, (np.abs(levels) < 1e4).all(axis=0)], axis=0)
        if slopes.size < 4 or not np.ptp(slopes) < 1e-6 * abs(slopes.mean()):
            continue
        gap = np.inf
        if entry not in prior.improper:
            gap = np.ptp(entry.density.quantile(np.array([0.25, 0.75])))
        if gap * abs(slopes.mean()) * np.sqrt(failures) > _WIDE:
            return HazardFactor(prior, j, float(slopes.mean()), log_time)
    return None
