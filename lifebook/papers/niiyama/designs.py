"""What the paper's simulations share: true values, priors, samples and Wald's intervals."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import lifebook as lb
from lifebook._types import Array
from lifebook.studies import Outcome, grid

FAMILY = "generalized_modified_weibull"
NAMES = ("alpha", "beta", "theta", "lam")
SIZES = (10, 30, 50, 100)
TRUTHS = {
    "increasing": dict(zip(NAMES, (1.0, 1.0, 1.0, 1.0), strict=True)),
    "decreasing": dict(zip(NAMES, (3.0, 0.5, 1.0, 0.001), strict=True)),
    "unimodal": dict(zip(NAMES, (0.2, 8.0, 0.5, 0.01), strict=True)),
    "bathtub": dict(zip(NAMES, (5.0, 0.5, 0.5, 0.5), strict=True)),
}
CELLS = grid(hazard=TRUTHS, n=SIZES)
# The paper publishes no bounds. These hold every true value and favour none.
PRIORS = {
    "Uniform": ("uniform", 0, 20),
    "Gamma": ("gamma", 0.01, 0.01),
    "Jeffreys": ("reciprocal", 1e-4, 1e2),
}
_Z = 1.959964


def draw(hazard: str, n: int, count: int, rng: np.random.Generator) -> Array:
    """Samples of n lifetimes, one a row, from one of the paper's four distributions."""
    return np.asarray(lb.distribution(FAMILY, **TRUTHS[hazard]).ppf(rng.random((count, n))))


def model_of(times: Array) -> lb.Model:
    """The model without covariates for one uncensored sample."""
    return lb.Model("time ~ 1", pd.DataFrame({"time": times}), FAMILY)


def priors_of(name: str) -> dict[str, Any]:
    """One of the three priors of the simulations, the same for each parameter."""
    kind, *arguments = PRIORS[name]
    return dict.fromkeys(NAMES, getattr(lb.priors, kind)(*arguments))


def wald_outcome(hazard: str, values: Array, variances: Array, status: ArrayLike) -> Outcome:
    """Estimates with symmetric intervals, where the variance is positive."""
    reach = _Z * np.sqrt(np.where(variances > 0, variances, np.nan))
    with np.errstate(invalid="ignore"):
        ends = zip((values - reach).T, (values + reach).T, strict=True)
    estimates = dict(zip(NAMES, values.T, strict=True))
    intervals = dict(zip(NAMES, ends, strict=True))
    return Outcome(status=status, estimates=estimates, truth=TRUTHS[hazard], intervals=intervals)
