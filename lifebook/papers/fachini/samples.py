"""Simulated pairs: by inverting the conditional distribution, and by the paper's seven steps."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from lifebook import families
from lifebook._types import Array, Seed
from lifebook.families import JointDistribution

FAMILY = "bivariate_kumaraswamy_weibull"
SAMPLERS = ("exact", "step 5", "step 5, shapes")

_NAMES = ("t1:Intercept", "t1:x1", "t2:Intercept", "t2:x2", "sigma1", "sigma2", "a", "b", "alpha")
STUDY_TRUTH = dict(zip(_NAMES, (4.0, 0.75, 3.25, 1.75, 1.0, 1.25, 1.0, 0.75, 0.75), strict=True))
OUTLIER_TRUTH = dict(zip(_NAMES, (-2.5, -3.5, -2.0, -3.0, 3.0, 1.5, 1.25, 0.5, 0.5), strict=True))
CENSORED = (0.3, 0.2)
SIZES = (50, 100, 150)

OUTLIERS = {"a": [], "b": [35], "c": [95], "d": [132], "e": [35, 95], "f": [35, 132]}
OUTLIERS |= {"g": [95, 132], "h": [35, 95, 132]}
_PERTURBED = {35: ["t1"], 95: ["t1", "t2"], 132: ["t2"]}


def inverted(values: Mapping[str, Any]) -> dict[str, Any]:
    """The same values with each sigma exchanged for the Weibull shape 1 / sigma, or back."""
    return {k: 1 / v if k.startswith("sigma") else v for k, v in values.items()}


def joint(truth: Mapping[str, float], x1: Array, x2: Array) -> JointDistribution:
    """The distribution of a pair, where each lifetime has a covariate of its own."""
    pair: JointDistribution = families.get(FAMILY)(
        mu1=truth["t1:Intercept"] + truth["t1:x1"] * x1,
        mu2=truth["t2:Intercept"] + truth["t2:x2"] * x2,
        **{name: truth[name] for name in _NAMES[4:]},
    )
    return pair


def step_5(pair: JointDistribution, size: Any, seed: Seed) -> tuple[Array, Array]:
    """Pairs by steps 2 and 5 of the paper, as printed.

    They solve C(w1, u2) = eta u1 for u2, where C is the copula of Hougaard's distribution and w1
    is the Weibull distribution function at the first lifetime.
    """
    u1, eta = np.random.default_rng(seed).random((2, *np.atleast_1d(size)))
    a, b, alpha = (pair.params[name] for name in ("a", "b", "alpha"))
    w1 = (1 - (1 - u1) ** (1 / b)) ** (1 / a)
    if (eta * u1 > w1).any():
        raise ValueError(f"Step 5 has no solution for some pairs when a = {a} and b = {b}.")
    with np.errstate(divide="ignore"):
        first = (-np.log1p(-w1)) ** (1 / alpha)
    u2 = np.full(u1.shape, 0.5)
    for halving in range(2, 50):
        both_alive = np.exp(-((first + (-np.log1p(-u2)) ** (1 / alpha)) ** alpha))
        u2 += np.where(both_alive - 1 + u2 + w1 < eta * u1, 1, -1) * 0.5**halving
    return pair.margins[0].ppf(u1), pair.margins[1].ppf(u2)


def _lifetimes(
    sampler: str, shape: tuple[int, ...], rng: np.random.Generator
) -> tuple[Array, Array]:
    """Covariates and uncensored times, each with a first axis for the two lifetimes."""
    if sampler not in SAMPLERS:
        raise ValueError(f"sampler must be one of {SAMPLERS}, not {sampler!r}.")
    x = rng.integers(2, size=(2, *shape))
    pair = joint(inverted(STUDY_TRUTH) if sampler.endswith("shapes") else STUDY_TRUTH, *x)
    return x, np.array(pair.rvs(shape, rng) if sampler == "exact" else step_5(pair, shape, rng))


@cache
def censoring_limits(sampler: str) -> tuple[float, ...]:
    """Upper ends of the uniform censoring times that give the study's censored shares."""
    from scipy import optimize

    times = _lifetimes(sampler, (40_000,), np.random.default_rng(0))[1]

    def excess(limit: float, time: Array, share: float) -> float:
        return float(np.minimum(time / limit, 1).mean() - share)

    return tuple(
        float(round(optimize.brentq(excess, 1, 1e5, args=one)))
        for one in zip(times, CENSORED, strict=True)
    )


def study_samples(
    sampler: str, shape: tuple[int, ...], rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Covariates, censored times and event indicators in the design of Tables 1 and 2."""
    x, times = _lifetimes(sampler, shape, rng)
    ends = np.array([rng.uniform(0, limit, shape) for limit in censoring_limits(sampler)])
    return x, np.minimum(times, ends), times <= ends


def as_frame(x: Array, times: Array, events: Array) -> pd.DataFrame:
    """One sample, with cases counted from 1."""
    parts = {"t": times, "e": events.astype(int), "x": x}
    columns = {f"{name}{k + 1}": part[k] for k in (0, 1) for name, part in parts.items()}
    return pd.DataFrame(columns, index=pd.RangeIndex(1, x.shape[1] + 1, name="case"))


def study_sample(n: int, sampler: str = "exact", seed: Seed = 0) -> pd.DataFrame:
    """One sample in the design of Tables 1 and 2."""
    return as_frame(*study_samples(sampler, (n,), np.random.default_rng(seed)))


def outlier_sample(dataset: str = "a", group: int = 0, seed: Seed = 2018) -> pd.DataFrame:
    """A new sample for the outlier experiment, as in the paper's data sets a to h.

    It is drawn exactly and without censoring, reading the paper's sigmas as Weibull shapes. The
    paper does not give the covariates of its three cases: here they all equal ``group``.
    """
    if dataset not in OUTLIERS or group not in (0, 1):
        raise ValueError(
            f"Give a dataset from a to h and group 0 or 1, not {dataset!r}, {group!r}."
        )
    rng = np.random.default_rng(seed)
    x = rng.integers(2, size=(2, 200))
    x[:, [case - 1 for case in _PERTURBED]] = group
    times = np.array(joint(inverted(OUTLIER_TRUTH), *x).rvs(seed=rng))
    return with_outliers(as_frame(x, times, np.ones(times.shape)), dataset)


def with_outliers(clean: pd.DataFrame, dataset: str) -> pd.DataFrame:
    """A copy in which five standard deviations are added to the times of one data set's cases."""
    data, spread = clean.copy(), clean[["t1", "t2"]].std()
    for case in OUTLIERS[dataset]:
        data.loc[case, _PERTURBED[case]] += 5 * spread[_PERTURBED[case]]
    return data
