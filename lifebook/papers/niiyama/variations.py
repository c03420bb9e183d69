"""Tables 1 to 8 again: under other bounds and priors, and with searches that stop early."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lifebook import families
from lifebook._types import Array
from lifebook.families.base import Kind
from lifebook.families.kernels import pairs
from lifebook.papers.niiyama.designs import CELLS, FAMILY, NAMES, TRUTHS, draw, wald_outcome
from lifebook.papers.particles import UNCHECKED, temper
from lifebook.studies import Outcome, Study
from lifebook.studies.design import Cell

# Each prior is x^(shape - 1) exp(-rate x) between two bounds. With the bounds of the plain study,
# these run from about the tightest that hold every true value to far wider ones.
OTHER_PRIORS: dict[str, dict[str, Any]] = {
    "Uniform to 10": {"shape": 1, "high": 10},
    "Uniform to 100": {"shape": 1, "high": 100},
    "Jeffreys, tight": {"low": 5e-4, "high": 10},
    "Jeffreys, λ from 1e-30": {"low": [1e-4, 1e-4, 1e-4, 1e-30], "high": 100},
    "Gamma 0.1": {"shape": 0.1, "rate": 0.1},
}
CENTRED = "centred on the truth"
# The centred prior's sd is this multiple of its mean over the root of n. Of 1, 1.3, 1.6, 2 and 3,
# it comes nearest to the standard deviations in the Jeffreys column of Table 1.
SPREAD = 1.6
STEPS = (3, 5, 8)
PARTICLES = 400


@dataclass(frozen=True)
class PowerPrior:
    """Independent priors for the four parameters: gamma if there is a rate, else bounded."""

    shape: float = 0.0
    rate: float | Array = 0.0
    low: float | Array = 0.0
    high: float = np.inf

    def log_density(self, x: Array) -> Array:
        """Of the parameters' logarithms, up to a constant."""
        values = np.exp(x)
        inside = ((values >= self.low) & (values <= self.high)) @ np.ones(4) == 4
        return np.where(inside, (self.shape * x - self.rate * values) @ np.ones(4), -np.inf)

    def draw_logs(self, count: int, rng: np.random.Generator) -> Array:
        """Draws from a gamma or a reciprocal prior, as logarithms, since they can underflow."""
        shares = rng.random((count, len(NAMES)))
        if not self.shape:
            return np.asarray(np.log(self.low) + shares * np.log(self.high / np.array(self.low)))
        top = rng.gamma(self.shape + 1, size=shares.shape) / self.rate
        return np.asarray(np.log(top) + np.log(shares) / self.shape)


def centred_prior(hazard: str, n: int, spread: float = SPREAD) -> PowerPrior:
    """Gamma priors whose means are the true values, and which tighten as the sample grows."""
    shape = n / spread**2
    return PowerPrior(shape, shape / np.array(list(TRUTHS[hazard].values())))


def quick_posterior(times: Array, prior: PowerPrior, rng: np.random.Generator) -> Array:
    """Draws of alpha, beta, theta and lam for one uncensored sample."""
    # Single precision halves the time, and its error is far below the sampler's own.
    columns = np.array([np.ones(len(times)), np.log(times), times], np.float32)

    def log_posterior(x: Array) -> Array:
        _, beta, theta, lam = np.exp(x).T
        rows = np.array([-x[:, 0], theta, lam], np.float32)
        log_hazard = columns.T @ rows
        hazard = np.exp(log_hazard)
        # Below e^-40 the distribution function is the hazard, which itself may underflow.
        log_cdf = np.where(log_hazard < -40, log_hazard, np.log(-np.expm1(-hazard))).sum(axis=0)
        slope = np.log(columns[::2].T @ rows[1:])
        terms = (log_hazard - hazard + slope).sum(axis=0) + len(times) * x[:, 1]
        return np.asarray(terms + (beta - 1) * log_cdf + prior.log_density(x))

    # Nearly all draws from a wide uniform prior are absurd, so it starts from the reciprocal one.
    is_uniform = prior.shape and not np.any(prior.rate)
    start = PowerPrior(low=1e-4, high=prior.high) if is_uniform else prior
    return np.exp(temper(start.draw_logs(PARTICLES, rng), start.log_density, log_posterior, rng))


def posterior_outcome(
    hazard: str, samples: Array, prior: PowerPrior, rng: np.random.Generator
) -> Outcome:
    """Posterior means, standard deviations and equal-tailed intervals for a batch of samples."""
    draws = np.array([quick_posterior(times, prior, rng) for times in samples])
    by_name = dict(zip(NAMES, np.moveaxis(draws, -1, 0), strict=True))
    return Outcome(
        status=[UNCHECKED] * len(samples),
        estimates={name: values.mean(axis=1) for name, values in by_name.items()}
        | {f"posterior sd of {name}": values.std(axis=1) for name, values in by_name.items()},
        truth=TRUTHS[hazard],
        intervals={
            name: (np.quantile(values, 0.025, axis=1), np.quantile(values, 0.975, axis=1))
            for name, values in by_name.items()
        },
    )


def other_priors(cell: Cell, count: int, rng: np.random.Generator) -> dict[str, Outcome]:
    """Every varied prior, on the same samples."""
    samples = draw(cell["hazard"], cell["n"], count, rng)
    priors = {name: PowerPrior(**form) for name, form in OTHER_PRIORS.items()}
    priors[CENTRED] = centred_prior(cell["hazard"], cell["n"])
    return {
        name: posterior_outcome(cell["hazard"], samples, prior, rng)
        for name, prior in priors.items()
    }


def _derivatives(values: Array, log_times: Array) -> tuple[Array, Array, Array]:
    """Each sample's log-likelihood, score and Hessian, by the parameters on their own scales."""
    kernel = families.get(FAMILY).likelihood_kernel(
        (Kind.EXACT,), ("identity",) * 4, (1, 2, 3, 4), 2
    )
    with np.errstate(all="ignore"):
        parts = kernel(log_times, *values.T[:, :, None])
        sums = np.array([np.broadcast_to(part, log_times.shape).sum(axis=1) for part in parts])
    hessian, (i, j) = np.empty((len(values), 4, 4)), np.transpose(pairs(4))
    hessian[:, i, j] = hessian[:, j, i] = sums[5:].T
    usable = (values > 0).all(axis=1) & np.isfinite(sums).all(axis=0)
    return np.where(usable, sums[0], -np.inf), sums[1:5].T, hessian


def early_stops(cell: Cell, count: int, rng: np.random.Generator) -> dict[str, Outcome]:
    """A few of Newton's steps from the true values, taken for the maximum wherever they end.

    Curvatures are made negative, and a step is halved until it stays positive and gains.
    """
    log_times = np.log(draw(cell["hazard"], cell["n"], count, rng))
    values = np.tile(list(TRUTHS[cell["hazard"]].values()), (count, 1))
    (height, score, hessian), outcomes = _derivatives(values, log_times), {}
    for taken in range(1, max(STEPS) + 1):
        curvature, axes = np.linalg.eigh(-hessian)
        step = np.einsum("sij,sj,skj,sk->si", axes, 1 / np.abs(curvature), axes, score)
        waiting = np.arange(count)
        for _ in range(20):
            new = _derivatives(values[waiting] + step[waiting], log_times[waiting])
            gains = new[0] > height[waiting]
            moved, waiting = waiting[gains], waiting[~gains]
            height[moved], score[moved], hessian[moved] = (part[gains] for part in new)
            values[moved] += step[moved]
            step /= 2
        if taken in STEPS:
            variances = np.einsum("sii->si", np.linalg.pinv(-hessian, hermitian=True))
            stopped = wald_outcome(cell["hazard"], values.copy(), variances, ["converged"] * count)
            outcomes[f"{taken} steps"] = stopped
    return outcomes


PRIOR_STUDY = Study(
    "niiyama-priors",
    CELLS,
    other_priors,
    replicates=50,
    seed=2016,
    piece_size=25,
    check_size=1,
    settings={"truths": TRUTHS, "priors": OTHER_PRIORS, "spread": SPREAD, "particles": PARTICLES},
    title="Tables 1 to 8: posteriors under other bounds, and under priors centred on the truth",
)
EARLY_STUDY = Study(
    "niiyama-early-stops",
    CELLS,
    early_stops,
    replicates=500,
    seed=2016,
    piece_size=500,
    settings={"truths": TRUTHS, "steps": STEPS},
    title="Tables 1 to 8: searches from the true values that stop after a few steps",
)
