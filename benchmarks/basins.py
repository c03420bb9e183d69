"""Posteriors with several modes or a ridge, each with its density written out for quadrature.

The densities use nothing of lifebook. Each takes a grid's coordinates, which are chosen by hand so
that the ridge runs along the axes and the Jacobian is 1. It gives the log density, and the
parameters by the names that `Model.sample` reports.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import sympy as sp
from scipy import special, stats

import lifebook as lb
from lifebook._types import Array

Density = Callable[..., tuple[Array, dict[str, Array]]]


@dataclass(frozen=True)
class Axis:
    """Cells from ``low`` to ``high``: finest within ``width`` of ``centre``."""

    low: float
    centre: float
    high: float
    width: float
    cells: int
    edge: float | None = None  # where two cells meet, as at a basin's border; by default the centre


@dataclass(frozen=True)
class Problem:
    model: Callable[[], lb.Model]
    priors: dict[str, Any]
    density: Density
    axes: list[Axis]
    basin: tuple[str, float]  # the parameter, and the value above which the basin lies
    unchecked: tuple[str, ...] = ()


def _lifetimes(name: str) -> pd.DataFrame:
    data = lb.datasets.load(name)
    if name == "kidney":
        halves = [data.assign(time=data[f"t{k}"], event=data[f"e{k}"]) for k in (1, 2)]
        return pd.concat(halves, ignore_index=True).assign(sex=lambda d: d["female"] + 1)
    return data if "event" in data else data.assign(event=1)


def _model(name: str, family: Any, formula: str = "time ~ 1") -> Callable[[], lb.Model]:
    return lambda: lb.Model(formula, _lifetimes(name), family, event="event")


def _columns(name: str) -> tuple[Array, Array]:
    data = _lifetimes(name)
    return np.log(data["time"].to_numpy(float)), data["event"].to_numpy(bool)


def _normal(x: Array, sd: float, mean: float = 0.0) -> Array:
    return -0.5 * ((x - mean) / sd) ** 2


def _log_1m_exp(z: Array) -> Array:
    """log(1 - exp(-e^z))."""
    return np.where(z < -30, z, np.log(-np.expm1(-np.exp(z))))


def _proportional(
    log_hazards: Array, log_total: Array, events: int, level: Array
) -> tuple[Array, Array]:
    """The log-likelihood when a factor multiplies the hazard, and the log of that factor.

    It takes the events' summed log hazards and the log of all cases' summed cumulative hazards,
    both without the factor. ``level`` is the log of the expected over the observed events.
    """
    factor = level + np.log(events) - log_total
    return log_hazards + events * (factor - np.exp(level)), factor


def _level(events: int) -> Axis:
    return Axis(-8 / events**0.5, 0, 5.5 / events**0.5, 10, 16)


def _extended_sums(y: Array, event: Array, mu: Array, log_sigma: Array) -> tuple[Array, Array]:
    z = (y - mu[..., None]) / np.exp(log_sigma)[..., None]
    hazards = (z + np.exp(z))[..., event].sum(-1) + event.sum() * (mu - log_sigma)
    hazards = np.where(z.max(-1) < 12, hazards, -np.inf)  # beyond, only rounding error is left
    return hazards, mu + special.logsumexp(np.exp(z) + _log_1m_exp(z), axis=-1)


def _kidney_extended() -> Problem:
    (y, event), male = _columns("kidney"), (_lifetimes("kidney")["sex"] == 1).to_numpy()

    def density(log_sigma: Array, mu: Array, sex: Array, level: Array) -> Any:
        men = _extended_sums(y[male], event[male], mu - sex, log_sigma)
        women = _extended_sums(y[~male], event[~male], mu, log_sigma)
        total = np.logaddexp(men[1], women[1])
        value, log_lam = _proportional(men[0] + women[0], total, event.sum(), level)
        intercept = mu - 2 * sex
        value += _normal(intercept, 100) + _normal(sex, 30) + _normal(log_sigma, 3)
        values = {"Intercept": intercept, "sex": sex, "sigma": np.exp(log_sigma)}
        return value + _normal(log_lam, 60), values | {"lam": np.exp(log_lam)}

    priors = {"Intercept": stats.norm(0, 100), "sex": stats.norm(0, 30)}
    return Problem(
        _model("kidney", "extended_weibull", "time ~ sex"),
        priors | {"sigma": stats.lognorm(3), "lam": stats.lognorm(60)},
        density,
        [
            Axis(-0.6, 0, 4.8, 0.03, 330, edge=2),
            Axis(-330, 0, 600, 20, 260),
            Axis(-150, 0, 150, 1.5, 80),
            replace(_level(event.sum()), cells=10),
        ],
        ("sigma", np.exp(2)),
    )


def _extended(name: str, mu_sd: float, lam_sd: float) -> Problem:
    y, event = _columns(name)

    def density(log_sigma: Array, mu: Array, level: Array) -> Any:
        sums = _extended_sums(y, event, mu, log_sigma)
        value, log_lam = _proportional(*sums, event.sum(), level)
        value += _normal(mu, mu_sd) + _normal(log_sigma, 3) + _normal(log_lam, lam_sd)
        return value, {"Intercept": mu, "sigma": np.exp(log_sigma), "lam": np.exp(log_lam)}

    return Problem(
        _model(name, "extended_weibull"),
        {
            "Intercept": stats.norm(0, mu_sd),
            "sigma": stats.lognorm(3),
            "lam": stats.lognorm(lam_sd),
        },
        density,
        [Axis(-1.5, 1, 5, 30, 700), Axis(-6 * mu_sd, 4, 6 * mu_sd, 5, 900), _level(event.sum())],
        ("sigma", np.exp(1)),
    )


def _modified(name: str) -> Problem:
    y, event = _columns(name)

    def density(log_sigma: Array, mu: Array, level: Array) -> Any:
        shape, growth = np.exp(-log_sigma)[..., None], np.exp(y - mu[..., None])
        log_h = shape * y + growth
        hazards = (log_h + np.log(shape + growth))[..., event].sum(-1)
        value, alpha = _proportional(hazards, special.logsumexp(log_h, -1), event.sum(), level)
        value += _normal(mu, 100) + _normal(log_sigma, 10) + _normal(alpha, 100)
        return value, {"Intercept": mu, "sigma": np.exp(log_sigma), "alpha": alpha}

    return Problem(
        _model(name, "modified_weibull"),
        {"Intercept": stats.norm(0, 100), "sigma": stats.lognorm(10), "alpha": stats.norm(0, 100)},
        density,
        [Axis(-2, 0, 60, 0.5, 300), Axis(0, 5, 600, 1, 500), _level(event.sum())],
        ("Intercept", 5),
        # Its mean, above 1e11, comes from a region far too improbable for any draw to fall there.
        unchecked=("sigma",),
    )


def _exponentiated(name: str) -> Problem:
    y, event = _columns(name)

    def density(log_delta: Array, spread: Array, median: Array) -> Any:
        delta = np.exp(log_delta)
        low, middle, high = (
            np.where(
                p < -30, p, np.log(-np.where(p < -1, np.log1p(-np.exp(p)), np.log(-np.expm1(p))))
            )
            for p in (np.log(share) / delta for share in (0.25, 0.5, 0.75))
        )
        log_phi = np.log(high - low) - spread  # so that spread is the log of the quartiles' gap
        phi = np.exp(log_phi)
        log_lam = median - (middle - (1 - np.euler_gamma)) / phi
        z = phi[..., None] * (y - median[..., None]) + middle[..., None]
        log_cdf = np.where(z > 0, np.log1p(-np.exp(-np.exp(z))), _log_1m_exp(z))
        power = delta[..., None] * log_cdf
        failed = (log_delta + log_phi)[..., None] + (z - log_cdf) - np.exp(z) + power
        value = np.where(event, failed, np.log(-np.expm1(power))).sum(-1)
        value += _normal(log_lam, 10) + _normal(log_phi, 3) + _normal(log_delta, 3)
        return value, {"Intercept": log_lam, "phi": phi, "delta": delta}

    middle, spread = np.median(y), np.log(stats.iqr(y))
    return Problem(
        _model(name, "exponentiated_weibull"),
        {"Intercept": stats.norm(0, 10), "phi": stats.lognorm(3), "delta": stats.lognorm(3)},
        density,
        [
            Axis(-14, 0, 16, 4, 120),
            Axis(spread - 1.2, spread, spread + 1.5, 1, 90),
            Axis(middle - 1.5, middle, middle + 1.5, 0.5, 110),
        ],
        ("delta", 1),
    )


def _kumaraswamy(name: str) -> Problem:
    y, event = _columns(name)

    def density(log_a: Array, log_sigma: Array, mu: Array, level: Array) -> Any:
        z = (y - mu[..., None]) / np.exp(log_sigma)[..., None]
        log_cdf = np.where(z > 0, np.log1p(-np.exp(-np.exp(z))), _log_1m_exp(z))
        # With w = log(-log F^a), the cumulative hazard is -log(1 - exp(-e^w)).
        w = log_a[..., None] + np.where(z > 3.5, -np.exp(z), np.log(-log_cdf))
        cumulative = -np.where(w > 0, np.log1p(-np.exp(-np.exp(w))), _log_1m_exp(w))
        log_h = z - log_cdf - np.exp(w) + np.where(z > 5, -log_a[..., None], cumulative - np.exp(z))
        hazards = log_h[..., event].sum(-1) + event.sum() * (log_a - log_sigma)
        total = np.log(cumulative.sum(-1))
        hazards = np.where(total > -600, hazards, -np.inf)
        value, log_b = _proportional(hazards, total, event.sum(), level)
        value += _normal(mu, 10) + _normal(log_sigma, 2) + _normal(log_a, 3) + _normal(log_b, 3)
        values = {"Intercept": mu, "sigma": np.exp(log_sigma), "a": np.exp(log_a)}
        return value, values | {"b": np.exp(log_b)}

    priors = {"Intercept": stats.norm(0, 10), "sigma": stats.lognorm(2)}
    return Problem(
        _model(name, "kumaraswamy_weibull"),
        priors | {"a": stats.lognorm(3), "b": stats.lognorm(3)},
        density,
        [
            Axis(-10, 2, 14, 3, 110),
            Axis(-4, 0.5, 4.5, 30, 160),
            Axis(-55, 1, 50, 1.5, 150),
            _level(event.sum()),
        ],
        ("sigma", np.exp(0.5)),
    )


def _poisson(name: str) -> Problem:
    y, event = _columns(name)

    def density(log_alpha: Array, log_sigma: Array, centre: Array) -> Any:
        alpha, sigma = np.exp(log_alpha), np.exp(log_sigma)
        mu = centre + sigma * np.log1p(alpha)
        z, a = (y - mu[..., None]) / sigma[..., None], alpha[..., None]
        failed = np.log(a) + z - np.exp(z) - log_sigma[..., None]
        alive = np.log(-np.expm1(-a * np.exp(-np.exp(z))))
        each = np.where(event, failed, alive) + a * np.expm1(-np.exp(z)) - np.log(-np.expm1(-a))
        value = each.sum(-1) + _normal(mu, 30) + _normal(log_sigma, 3) + _normal(log_alpha, 10)
        return value, {"Intercept": mu, "sigma": sigma, "alpha": alpha}

    return Problem(
        _model(name, "poisson_weibull"),
        {"Intercept": stats.norm(0, 30), "sigma": stats.lognorm(3), "alpha": stats.lognorm(10)},
        density,
        [Axis(-55, 0, 55, 2, 110), Axis(-0.6, 0.4, 1.4, 3, 44), Axis(3, 5.3, 8, 2, 60)],
        ("alpha", 1),
    )


def _two_exponentials(name: str) -> Problem:
    """The labels can be swapped, and either component can fade away or merge with the other."""
    y, event = _columns(name)

    def log_survival(y: Any, mu: Any, other: Any, odds: Any) -> Any:
        first, second = -sp.exp(y - mu), odds - sp.exp(y - other)
        return first + lb.families.softplus(second - first) - lb.families.softplus(odds)

    def model() -> lb.Model:
        means = [lb.Parameter(name, "real", (-2, 2), time_power=1) for name in ("mu", "other")]
        parameters = [*means, lb.Parameter("odds", "real", (-2, 2))]
        return _model(name, lb.Family("two_exponentials", parameters, log_survival=log_survival))()

    def density(odds: Array, mu: Array, other: Array) -> Any:
        first, second = (-np.exp(y - m[..., None]) - event * m[..., None] for m in (mu, other))
        value = np.logaddexp(first, second + odds[..., None]).sum(-1)
        value += _normal(mu, 3, 3) + _normal(other, 3, 6) + _normal(odds, 2)
        return value - len(y) * np.logaddexp(0, odds), {
            "Intercept": mu,
            "other": other,
            "odds": odds,
        }

    return Problem(
        model,
        {"Intercept": stats.norm(3, 3), "other": stats.norm(6, 3), "odds": stats.norm(0, 2)},
        density,
        [Axis(-10, 0, 10, 2, 60), Axis(-8, 5, 20, 2, 100), Axis(-8, 5, 23, 2, 100)],
        ("Intercept", 5),
    )


def _burr(name: str) -> Problem:
    """One ridge leads to the Weibull as k grows, and another to the Pareto as it shrinks."""
    y, event = _columns(name)

    def model() -> lb.Model:
        parameters = [
            lb.Parameter("mu", "real", (-2, 2), time_power=1),
            *(lb.Parameter(name, "positive", (0.2, 3)) for name in ("sigma", "k")),
        ]
        family = lb.Family(
            "burr",
            parameters,
            lambda y, mu, sigma, k: sp.log(k) + lb.families.log_softplus((y - mu) / sigma),
        )
        return _model(name, family)()

    def density(log_sigma: Array, mu: Array, level: Array) -> Any:
        z = (y - mu[..., None]) / np.exp(log_sigma)[..., None]
        hazards = special.log_expit(z[..., event]).sum(-1) - event.sum() * log_sigma
        total = np.log(np.logaddexp(0, z).sum(-1))
        hazards = np.where(total > -600, hazards, -np.inf)
        value, log_k = _proportional(hazards, total, event.sum(), level)
        value += _normal(mu, 30) + _normal(log_sigma, 5) + _normal(log_k, 20)
        return value, {"Intercept": mu, "sigma": np.exp(log_sigma), "k": np.exp(log_k)}

    return Problem(
        model,
        {"Intercept": stats.norm(0, 30), "sigma": stats.lognorm(5), "k": stats.lognorm(20)},
        density,
        [Axis(-25, 0, 2, 0.5, 300), Axis(-5, 8, 160, 4, 900), _level(event.sum())],
        ("Intercept", 8),
    )


# Ten draws from the generalized modified Weibull whose parameters are all 1.
TEN_TIMES = np.array([0.21, 0.316, 0.318, 0.329, 0.474, 0.559, 0.622, 0.729, 0.849, 1.13])


def _plateau() -> Problem:
    """The likelihood stays positive as theta or lam vanishes, where vague priors have most mass."""
    t, y = TEN_TIMES, np.log(TEN_TIMES)

    def density(log_theta: Array, log_lam: Array, log_beta: Array, last: Array) -> Any:
        theta, lam, beta = (np.exp(u)[..., None] for u in (log_theta, log_lam, log_beta))
        z = last[..., None] + theta * (y - y[-1]) + lam * (t - t[-1])
        slopes = np.logaddexp(log_theta[..., None], log_lam[..., None] + y)
        value = (slopes + z - np.exp(z) + (beta - 1) * _log_1m_exp(z)).sum(-1) + len(t) * log_beta
        log_alpha = np.exp(log_theta) * y[-1] + np.exp(log_lam) * t[-1] - last
        logs = {"alpha": log_alpha, "beta": log_beta, "theta": log_theta, "lam": log_lam}
        value = value + sum(0.01 * (u - np.exp(u)) for u in logs.values())
        return value, {name: np.exp(u) for name, u in logs.items()}

    return Problem(
        lambda: lb.Model("time ~ 1", pd.DataFrame({"time": t}), "generalized_modified_weibull"),
        dict.fromkeys(["alpha", "beta", "theta", "lam"], stats.gamma(0.01, scale=100)),
        density,
        [
            Axis(-1200, 0, 7, 1.5, 110, edge=np.log(0.05)),
            Axis(-1200, 0, 5, 0.7, 70),
            Axis(-9, 3, 7.5, 8, 70),
            Axis(-200, 1.5, 3.5, 0.7, 70),
        ],
        ("theta", 0.05),
    )


PROBLEMS: dict[str, Callable[[], Problem]] = {
    "kidney-extended": _kidney_extended,
    "aml-extended": lambda: _extended("aml", 100, 60),
    "aml-modified": lambda: _modified("aml"),
    "aml-exponentiated": lambda: _exponentiated("aml"),
    "kidney-kumaraswamy": lambda: _kumaraswamy("kidney"),
    "heart-poisson": lambda: _poisson("heart"),
    "kidney-two-exponentials": lambda: _two_exponentials("kidney"),
    "ten-plateau": _plateau,
    # The sampler was not tuned on these.
    "heart-burr": lambda: _burr("heart"),
    "heart-extended": lambda: _extended("heart", 50, 100),
    "aml-kumaraswamy": lambda: _kumaraswamy("aml"),
}
