"""The paper's simulations: maximum likelihood under three links, and the posterior mean."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from lifebook._types import Array
from lifebook.families.base import Kind
from lifebook.families.catalog import COX_REID
from lifebook.inference.model import Model
from lifebook.inference.newton import maximize
from lifebook.model.likelihood import Likelihood
from lifebook.model.outcomes import Outcome as Observed
from lifebook.papers.santana.prior_forms import stated_priors
from lifebook.studies import Outcome, Study, grid
from lifebook.studies.design import Cell

FAMILY = "exponentiated_weibull"
TABLE_1 = {"Intercept": 1.5, "x": 2.0, "phi": 0.5}
TABLE_2 = {"Intercept": 2.0, "x": 1.0, "phi": 0.5, "delta": 1.5}
CHAINS: dict[str, Any] = {"draws": 500, "chains": 4, "effort": 2}
_COVARIATE = "standard log-normal, drawn anew for each sample"
_LOG_SCALE: dict[str, Callable[[Array], Array]] = {
    "reciprocal": lambda eta: -np.log(eta),
    "identity": np.log,
    "log": np.asarray,
}


def draw(
    truth: Mapping[str, float], link: str, shape: tuple[int, ...], rng: np.random.Generator
) -> tuple[Array, Array]:
    """A log-normal covariate and the log of the response, by inverting the paper's equation 5."""
    x = np.exp(rng.standard_normal(shape))
    z = -np.log1p(-(rng.random(shape) ** (1 / truth["delta"])))
    log_scale = _LOG_SCALE[link](truth["Intercept"] + truth["x"] * x)
    return x, log_scale + (np.log(z) - float(COX_REID)) / truth["phi"]


def model_of(x: Array, log_y: Array, link: str = "log") -> Model:
    """The paper's model for one simulated sample, its cases counted from 1."""
    cases = pd.RangeIndex(1, len(x) + 1, name="case")
    return Model("y ~ x", pd.DataFrame({"y": np.exp(log_y), "x": x}, cases), FAMILY, link=link)


@cache
def _template(link: str, weibull: bool) -> Likelihood:
    x = np.geomspace(0.2, 5, 20)
    model = model_of(x, _LOG_SCALE[link](TABLE_1["Intercept"] + TABLE_1["x"] * x), link)
    return (model.replace(fixed={"delta": 1}) if weibull else model).likelihood


def _batch(x: Array, log_y: Array, link: str, weibull: bool = False) -> Likelihood:
    observed = Observed(log_y, np.full(log_y.shape, Kind.EXACT))
    matrix = np.stack([np.ones_like(x), x], axis=-1)
    return replace(_template(link, weibull), outcomes=(observed,)).with_matrices({"lam": matrix})


def maximum_likelihood(cell: Cell, count: int, rng: np.random.Generator) -> dict[str, Outcome]:
    """As in the paper, each climb starts from the sample's fit with delta = 1."""
    truth = TABLE_1 | {"delta": cell["delta"]}
    x, log_y = draw(truth, cell["link"], (count, cell["n"]), rng)
    weibull, full = _batch(x, log_y, cell["link"], weibull=True), _batch(x, log_y, cell["link"])
    first = maximize(weibull, weibull.to_theta(np.tile(list(TABLE_1.values()), (count, 1))))
    start = np.column_stack([weibull.to_params(first.theta), np.ones(count)])
    found = maximize(full, full.to_theta(start))
    # Where a climb runs off along a ridge, its last values are no estimates.
    values = full.to_params(np.where(found.is_maximum[:, None], found.theta, np.nan))
    estimates = dict(zip(full.names, values.T, strict=True))
    return {"ML": Outcome(status=found.status, estimates=estimates, truth=truth)}


def bayesian(cell: Cell, count: int, rng: np.random.Generator) -> dict[str, Outcome]:
    """Posterior means and equal-tailed 95% intervals under the paper's priors."""
    posteriors = []
    for x, log_y in zip(*draw(TABLE_2, "log", (count, cell["n"]), rng), strict=True):
        model, seed = model_of(x, log_y), int(rng.integers(2**63))
        priors = stated_priors(model, 100)
        posteriors.append(model.sample(priors, seed, quiet=True, **CHAINS))
    summaries = np.array([post.summary()[["mean", "lower", "upper"]] for post in posteriors])
    means, lowers, uppers = (dict(zip(TABLE_2, part, strict=True)) for part in summaries.T)
    outcome = Outcome(
        status=[post.status for post in posteriors],
        estimates=means,
        truth=TABLE_2,
        intervals={name: (lowers[name], uppers[name]) for name in TABLE_2},
    )
    return {"Bayes": outcome}


LIKELIHOOD = Study(
    "santana-likelihood",
    grid(link=_LOG_SCALE, n=[75, 150, 300, 750], delta=[0.5, 1.5]),
    maximum_likelihood,
    replicates=1000,
    seed=2017,
    piece_size=500,
    settings={"truth": TABLE_1, "covariate": _COVARIATE, "start": "the fit with delta = 1"},
    title="Table 1: maximum likelihood estimates under three links",
)
BAYES = Study(
    "santana-bayes",
    grid(n=[150, 300]),
    bayesian,
    replicates=500,
    seed=2017,
    piece_size=100,
    check_size=3,
    settings={"truth": TABLE_2, "covariate": _COVARIATE, "prior sd": 10, "sampling": CHAINS},
    title="Table 2: posterior means and the coverage of credible intervals",
)
STUDIES = [LIKELIHOOD, BAYES]
