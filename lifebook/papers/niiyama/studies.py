"""Tables 1 to 8: estimates and the coverage of intervals, by likelihood and under three priors."""

from dataclasses import replace
from typing import Any

import numpy as np

from lifebook._types import Array
from lifebook.families.base import Kind
from lifebook.inference.bayes.joint_prior import Prior
from lifebook.inference.bayes.replicates import draw_replicates
from lifebook.inference.bayes.sampling import Settings
from lifebook.inference.newton import maximize
from lifebook.model.likelihood import Likelihood
from lifebook.model.outcomes import Outcome as Observed
from lifebook.papers.niiyama.applications import APPLICATIONS
from lifebook.papers.niiyama.designs import (
    CELLS,
    FAMILY,
    NAMES,
    PRIORS,
    SIZES,
    TRUTHS,
    draw,
    model_of,
    priors_of,
    wald_outcome,
)
from lifebook.papers.niiyama.underflow import UNDERFLOW
from lifebook.papers.niiyama.variations import EARLY_STUDY, PRIOR_STUDY
from lifebook.studies import Outcome, Study
from lifebook.studies.design import Cell

__all__ = [
    "FAMILY",
    "NAMES",
    "PRIORS",
    "SIZES",
    "STUDIES",
    "TRUTHS",
    "draw",
    "model_of",
    "priors_of",
]

CHAINS: dict[str, Any] = {"draws": 500, "chains": 4, "effort": 4}


def _given(likelihood: Likelihood, times: Array) -> Likelihood:
    """The likelihood for other times: one sample, or a batch of them."""
    return replace(
        likelihood, outcomes=(Observed(np.log(times), np.full(times.shape, Kind.EXACT)),)
    )


def maximum_likelihood(cell: Cell, count: int, rng: np.random.Generator) -> dict[str, Outcome]:
    """One climb from the true values, and Wald's intervals on the parameters' own scales."""
    truth, times = TRUTHS[cell["hazard"]], draw(cell["hazard"], cell["n"], count, rng)
    likelihood = _given(model_of(times[0]).likelihood, times)
    start = np.array([np.log(truth["alpha"]), *(truth[name] for name in NAMES[1:])])
    found = maximize(likelihood, np.tile(likelihood.to_theta(start), (count, 1)))
    # Where a climb runs off along a ridge, its last values are no estimates.
    theta = np.where(found.is_maximum[:, None], found.theta, np.nan)
    values, slopes = likelihood.to_params(theta), likelihood.jacobian(theta)
    with np.errstate(all="ignore"):
        variances = np.einsum("sij,sjk,sik->si", slopes, found.covariance, slopes)
        values[:, 0] = np.exp(values[:, 0])  # the intercept is log alpha
        variances[:, 0] *= values[:, 0] ** 2
    return {"MLE": wald_outcome(cell["hazard"], values, variances, found.status)}


def bayesian(cell: Cell, count: int, rng: np.random.Generator) -> dict[str, Outcome]:
    """Posterior means, standard deviations and equal-tailed intervals, on the same samples."""
    samples = draw(cell["hazard"], cell["n"], count, rng)
    first = model_of(samples[0]).likelihood
    likelihoods = [_given(first, times) for times in samples]
    settings, outcomes = Settings(progress=False, **CHAINS), {}
    for name in PRIORS:
        statuses, figures = [], []
        for sample in draw_replicates(likelihoods, Prior(first, priors_of(name)), settings, rng):
            draws = sample.values[[sample.names.index(k) for k in NAMES]].reshape(len(NAMES), -1)
            ends = np.quantile(draws, [0.025, 0.975], axis=1)
            figures.append([draws.mean(axis=1), draws.std(axis=1, ddof=1), *ends])
            statuses.append(sample.status)
        means, sds, lower, upper = np.transpose(figures, (1, 2, 0))
        outcomes[name] = Outcome(
            status=statuses,
            estimates=dict(zip(NAMES, means, strict=True))
            | {f"posterior sd of {k}": sd for k, sd in zip(NAMES, sds, strict=True)},
            truth=TRUTHS[cell["hazard"]],
            intervals=dict(zip(NAMES, zip(lower, upper, strict=True), strict=True)),
        )
    return outcomes


LIKELIHOOD = Study(
    "niiyama-likelihood",
    CELLS,
    maximum_likelihood,
    replicates=1000,
    seed=2016,
    piece_size=500,
    settings={"truths": TRUTHS, "fit": "one climb from the true values", "intervals": "Wald"},
    title="Tables 1 to 8: maximum likelihood estimates and the coverage of Wald's intervals",
)
BAYES = Study(
    "niiyama-bayes",
    CELLS,
    bayesian,
    replicates=1000,
    seed=2016,
    piece_size=333,
    check_size=1,
    settings={"truths": TRUTHS, "priors": PRIORS, "sampling": CHAINS},
    title="Tables 1 to 8: posterior means and the coverage of credible intervals",
)
STUDIES = [LIKELIHOOD, BAYES, PRIOR_STUDY, EARLY_STUDY, UNDERFLOW, APPLICATIONS]
