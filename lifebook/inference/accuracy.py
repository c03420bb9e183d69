"""Checks, by other arithmetic, of the numbers on which a fit's status rests.

Differences of the log-likelihood must reproduce its gradient and Hessian, which they cannot do if
either is wrong or if rounding error has made the values rough. Differences of the cumulative hazard
must reproduce the density, which catches a value that is smooth but wrong.
"""

import math
from functools import cache

import numpy as np

from lifebook._arrays import eigh, every, is_positive_definite, some
from lifebook._types import Array
from lifebook.families.base import Kind
from lifebook.inference.newton import Optima
from lifebook.model.likelihood import Likelihood

_SLOPE_ERROR = 1e-3  # in standard errors of the estimate
_CURVATURE_ERROR = 1e-2  # as a share of the information
_STEP = 0.02  # in standard errors, or in coordinates where those are shorter
_AXES = 6  # the flattest are checked singly, and all of them in one mixture
_ROWS = 2_000

_OFFSETS = np.array([[-2.0], [-1], [1], [2]])
_DIFFERENCES = np.array([[1, -8, 8, -1], [-1, 16, 16, -1]]) / 12


def doubt(likelihood: Likelihood, optimum: Optima) -> str:
    """Why the end of a search cannot be believed; empty if it can.

    The formulas that ship are tested in high precision along their ridges, so they are checked only
    at a maximum, and on some of the rows.
    """
    shipped = likelihood.family.lookup is not None
    if optimum.value == -np.inf or (shipped and not optimum.is_maximum):
        return ""
    with np.errstate(all="ignore"):
        if likelihood.family.has_pieces and _fails_at_threshold(likelihood, optimum.theta):
            return (
                "its threshold has run up to a failure time, where the likelihood has a corner or "
                "grows without limit. Hold the threshold with fixed="
            )
        if not shipped and not _density_agrees(likelihood, optimum.theta):
            return (
                "where the search stopped, its density is not the slope of its distribution "
                "function. Its formulas disagree with each other, or lose their digits there"
            )
        if not shipped and not _survival_falls(likelihood, optimum.theta):
            return (
                "where the search stopped, its survival function rises somewhere between the first "
                "time and the last, so it is no distribution. A spline may need fewer knots"
            )
        if not _derivatives_agree(likelihood, optimum, shipped):
            return (
                "where the search stopped, differences of the log-likelihood do not confirm its "
                "derivatives. The formula has a corner there or loses its digits, as it may far "
                "along a ridge"
            )
        if optimum.is_maximum and not _has_standard_errors(likelihood, optimum):
            return (
                "its standard errors cannot be computed. The information is singular, or a "
                "parameter is beyond the range of floating point in this unit of time"
            )
    return ""


def _has_standard_errors(likelihood: Likelihood, optimum: Optima) -> bool:
    try:
        covariance = optimum.covariance
    except np.linalg.LinAlgError:
        return False
    held = optimum.at_bound
    whole = covariance + np.diag(held) if some(held) else covariance
    if not is_positive_definite(whole):
        return False
    jacobian = likelihood.jacobian(optimum.theta)
    variances = np.vecdot(jacobian.dot(covariance), jacobian)
    return every(variances >= 0.0)


def _derivatives_agree(likelihood: Likelihood, optimum: Optima, some_rows: bool) -> bool:
    theta, free = optimum.theta, ~optimum.at_bound
    if not some(free):
        return True
    value, gradient, hessian = optimum.value, optimum.gradient, optimum.hessian
    curvatures, axes = eigh(-(hessian if every(free) else hessian[free][:, free])[None])
    # A ridge has no standard error to measure by, so there one coordinate unit stands in.
    curvatures = np.maximum(np.abs(curvatures[0]), 1e-300 if optimum.is_maximum else 1.0)
    if some_rows and likelihood.n_rows > 2 * _ROWS:
        curvatures = curvatures * _ROWS / likelihood.n_rows
        likelihood = likelihood.take(_spread_rows(likelihood))
        value, gradient, hessian = (part[0] for part in likelihood.evaluate(theta[None], 2))
    errors = axes[0] / np.sqrt(curvatures)  # one standard error along each axis
    directions = _mixtures(len(errors)).dot(errors.T)
    if not every(free):
        directions = directions @ np.eye(len(theta))[free]
    # Differences of the right size agree; a step too long or too short proves nothing.
    for scale in (1, 0.1, 10, 0.01, 0.001):
        steps = scale * _STEP / np.maximum(np.sqrt(np.vecdot(directions, directions)), 1.0)
        moves = steps[:, None] * directions
        moved = theta + _OFFSETS.dot(moves.reshape(1, -1)).reshape(-1, len(theta))
        values = likelihood.evaluate(moved, 0, np.zeros(len(moved), int))[0]
        differences = _DIFFERENCES.dot(values.reshape(len(_OFFSETS), -1) - value)
        exact = np.array([moves.dot(gradient), np.vecdot(moves.dot(hessian), moves)])
        rounding = 2e-14 * (1 + abs(float(value))) * (scale >= 1)
        slope_gaps, bend_gaps = np.abs(differences - exact).tolist()
        agree = [
            slope - rounding < _SLOPE_ERROR * step and bend - rounding < _CURVATURE_ERROR * step**2
            for slope, bend, step in zip(slope_gaps, bend_gaps, steps.tolist(), strict=True)
        ]
        if all(agree):
            return True
        directions = directions[np.logical_not(agree)]
    return False


@cache
def _mixtures(count: int) -> Array:
    """The directions that are checked, one a row, as multiples of this many axes."""
    mixture = np.cos(np.arange(count)) * math.sqrt(2 / (count + 1))
    return np.vstack([np.eye(min(count, _AXES), count), mixture])


def _spread_rows(likelihood: Likelihood) -> Array:
    """Evenly spaced rows, and those with the first and last times."""
    ends = [end(outcome.y) for outcome in likelihood.outcomes for end in (np.argmin, np.argmax)]
    return np.union1d(np.linspace(0, likelihood.n_rows - 1, _ROWS).astype(int), ends)


def _fails_at_threshold(likelihood: Likelihood, theta: Array) -> bool:
    outcome, lifetime = likelihood.outcomes[0], likelihood.margin(likelihood.predictors(theta))
    just_before = lifetime.at_log_time("log_cumulative_hazard", outcome.y - 1e-8)
    counted = (outcome.kind == Kind.EXACT) & (likelihood.frequencies > 0)
    return bool((just_before == -np.inf)[counted].any())


def _survival_falls(likelihood: Likelihood, theta: Array) -> bool:
    """The likelihood sees a negative hazard only at a failure, so look between them."""
    if likelihood.family.responses > 1:
        return True
    times = likelihood.outcomes[0].y
    few = likelihood.take(np.unique(np.linspace(0, len(times) - 1, 50).astype(int)))
    y = np.linspace(times.min(), times.max(), 200)[:, None]
    survival = np.exp(few.margin(few.predictors(theta)).at_log_time("log_survival", y))
    return not (np.diff(survival, axis=0) > 1e-9).any()


def _density_agrees(likelihood: Likelihood, theta: Array) -> bool:
    """Whether f = -dS/dt at each exact time: on one side of it, for it may be a cut point."""
    exact = (likelihood.outcomes[0].kind == Kind.EXACT) & (likelihood.frequencies > 0)
    if likelihood.family.responses > 1 or not exact.any():
        return True
    y, lifetime = likelihood.outcomes[0].y, likelihood.margin(likelihood.predictors(theta))
    density, survival, level = (
        lifetime.at_log_time(quantity, y)
        for quantity in ("log_density", "log_survival", "log_cumulative_hazard")
    )
    slope = np.exp(density + y - survival - level)  # of log H by log t
    steps = np.array([[-1e-6], [1e-6], [-1e-4], [1e-4]]) / np.maximum(slope, 1)
    steps = (y + steps) - y
    change = lifetime.at_log_time("log_cumulative_hazard", y + steps) - level
    allowed = 1e-3 * np.abs(slope * steps) + 1e-14 * (1 + np.abs(level) + np.abs(y))
    return bool((np.abs(change - slope * steps) < allowed).any(axis=0)[exact].all())
