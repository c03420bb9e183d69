"""The paper's models and priors, and the fits that its tables share."""

from functools import cache
from typing import Any

import pandas as pd

from lifebook import datasets, priors
from lifebook.inference.bayes.posterior import Posterior
from lifebook.inference.fit import Fit
from lifebook.inference.model import Model
from lifebook.papers.fachini.samples import FAMILY
from lifebook.papers.records import printed

# The paper's symbol for each parameter, in the order of a model's names.
SYMBOLS = ("β01", "β11", "β02", "β12", "σ1", "σ2", "a", "b", "α")


def model(dropped: tuple[int, ...] = ()) -> Model:
    """The regression of both infection times on sex, without some patients."""
    kidney = datasets.load("kidney").drop(index=list(dropped))
    return Model(["t1 ~ female", "t2 ~ female"], kidney, FAMILY, event=["e1", "e2"])


def simulated_model(data: pd.DataFrame) -> Model:
    """The model of the simulations, where each lifetime has a covariate of its own."""
    return Model(["t1 ~ x1", "t2 ~ x2"], data, FAMILY, event=["e1", "e2"])


def vague_priors(model: Model, sd: float = 10) -> dict[str, Any]:
    """Normal priors on the coefficients, on logit alpha and on the other parameters' logs.

    The prior on b is cut off at 1, where the family ends.
    """
    stated = priors.vague_normal(model, sd)
    return stated | {"b": priors.lognormal(0, sd)} if "b" in stated else stated


@cache
def fit(dropped: tuple[int, ...] = ()) -> Fit:
    """The local maximum for the kidney data that lies above the fit of Hougaard's model.

    A wider search can find a ridge on which the likelihood has no bound.
    """
    return model(dropped).fit(starts=1, quiet=True)


@cache
def posterior(dropped: tuple[int, ...] = ()) -> Posterior:
    """The posterior for the kidney data under the paper's priors."""
    kidney = model(dropped)
    return kidney.sample(vague_priors(kidney), draws=1000, seed=2018, progress=False)


def printed_estimates(table: str = "Table 6", column: str = "estimate") -> pd.Series:
    """A printed column of the kidney analysis, under our names for the parameters."""
    values = printed("fachini", table)
    return pd.Series([values[f"{symbol} | {column}"] for symbol in SYMBOLS], list(model().names))
