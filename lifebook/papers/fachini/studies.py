"""Tables 1 and 2: the estimators on samples from the model, and on samples by the paper's steps."""

from dataclasses import replace
from typing import Any

import numpy as np

from lifebook._types import Array
from lifebook.families.base import Kind
from lifebook.inference.bayes.joint_prior import Prior
from lifebook.inference.bayes.replicates import draw_replicates
from lifebook.inference.bayes.sampling import Settings
from lifebook.inference.model import Model
from lifebook.inference.newton import maximize
from lifebook.model.likelihood import Likelihood
from lifebook.model.outcomes import Outcome as Observed
from lifebook.papers.fachini.experiments import DELETION_STUDY, OUTLIER_STUDY
from lifebook.papers.fachini.models import simulated_model, vague_priors
from lifebook.papers.fachini.samples import (
    CENSORED,
    SAMPLERS,
    SIZES,
    STUDY_TRUTH,
    as_frame,
    study_samples,
)
from lifebook.papers.fachini.variations import VARIED_STUDIES
from lifebook.studies import Outcome, Study, grid
from lifebook.studies.design import Cell

_TRUTH = STUDY_TRUTH | {f"1/sigma{k}": STUDY_TRUTH[f"sigma{k}"] for k in (1, 2)}


def _truth(cell: Cell) -> dict[str, float]:
    """With the sigmas read as shapes, it is 1 / sigma that estimates the paper's true values."""
    shapes = cell["sampler"].endswith("shapes")
    return {k: v for k, v in _TRUTH.items() if "sigma" not in k or k.startswith("1/") == shapes}


def _given(model: Model, x: Array, times: Array, events: Array) -> Likelihood:
    """The model's likelihood for other data: one sample, or a batch of them."""
    outcomes = tuple(map(Observed, np.log(times), np.where(events, Kind.EXACT, Kind.RIGHT)))
    first, second = np.stack([np.ones(x.shape), x], axis=-1)
    return replace(model.likelihood, outcomes=outcomes).with_matrices({"mu1": first, "mu2": second})


def maximum_likelihood(cell: Cell, count: int, rng: np.random.Generator) -> dict[str, Outcome]:
    """Climb once, from the fit of Hougaard's model, as the paper does."""
    x, times, events = study_samples(cell["sampler"], (count, cell["n"]), rng)
    model = simulated_model(as_frame(x[:, 0], times[:, 0], events[:, 0]))
    nested = model.replace(family=model.family.nests[0].family)
    full, inner = (_given(one, x, times, events) for one in (model, nested))
    start = inner.to_theta(np.array([STUDY_TRUTH[name] for name in inner.names]))
    hougaard = maximize(inner, np.tile(start, (count, 1)))
    fits = maximize(full, np.insert(hougaard.theta, [-1, -1], 0.0, axis=1))  # log a = log b = 0
    # Where a climb runs off along a ridge, its last values are no estimates.
    theta = np.where(fits.is_maximum[:, None], fits.theta, np.nan)
    estimates = dict(zip(model.names, full.to_params(theta).T, strict=True))
    estimates |= {f"1/sigma{k}": 1 / estimates[f"sigma{k}"] for k in (1, 2)}
    on_bound = {f"{name} = 1": estimates[name] == 1 for name in ("b", "alpha")}
    outcome = Outcome(
        status=fits.status, estimates=estimates, truth=_truth(cell), selected=on_bound
    )
    return {"ML": outcome}


def bayesian(cell: Cell, count: int, rng: np.random.Generator) -> dict[str, Outcome]:
    """Posterior means under the paper's priors."""
    x, times, events = study_samples(cell["sampler"], (count, cell["n"]), rng)
    model = simulated_model(as_frame(x[:, 0], times[:, 0], events[:, 0]))
    likelihoods = (_given(model, x[:, i], times[:, i], events[:, i]) for i in range(count))
    prior, statuses, means = Prior(model.likelihood, vague_priors(model)), [], []
    for sample in draw_replicates(likelihoods, prior, Settings(progress=False, **_CHAINS), rng):
        draws = dict(zip(sample.names, sample.values, strict=True))
        draws |= {f"1/sigma{k}": 1 / draws[f"sigma{k}"] for k in (1, 2)}
        means.append({name: values.mean() for name, values in draws.items()})
        statuses.append(sample.status)
    estimates = {name: np.array([mean[name] for mean in means]) for name in means[0]}
    return {"Bayes": Outcome(status=statuses, estimates=estimates, truth=_truth(cell))}


_CHAINS: dict[str, Any] = {"draws": 1000, "chains": 4, "effort": 4}
_SETTINGS = {"truth": STUDY_TRUTH, "censored": CENSORED, "b": "at most 1"}
STUDIES = [
    Study(
        "fachini-likelihood",
        grid(sampler=SAMPLERS, n=SIZES),
        maximum_likelihood,
        replicates=1000,
        seed=2018,
        settings=_SETTINGS | {"fit": "one climb from Hougaard's model"},
        title="Table 1: maximum likelihood estimates under the exact sampler and the paper's",
    ),
    Study(
        "fachini-bayes",
        grid(sampler=SAMPLERS[:2], n=SIZES),
        bayesian,
        replicates=1000,
        seed=2018,
        piece_size=333,
        check_size=1,
        settings=_SETTINGS | {"sampling": _CHAINS, "priors": "the paper's, with b cut off at 1"},
        title="Table 2: posterior means under the exact sampler and the paper's",
    ),
    OUTLIER_STUDY,
    DELETION_STUDY,
    *VARIED_STUDIES,
]
