"""From a model and its priors to checked draws."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifebook._messages import listing
from lifebook._progress import Progress
from lifebook._types import Array, Seed
from lifebook.inference.bayes import adaptive
from lifebook.inference.bayes.chains import Run
from lifebook.inference.bayes.convergence import diagnose, heavy_tail_widening
from lifebook.inference.bayes.joint_prior import Prior
from lifebook.inference.bayes.metropolis import random_walk
from lifebook.inference.bayes.target import Target
from lifebook.inference.estimation import user_start
from lifebook.model.likelihood import Likelihood

MOST_R_HAT, LEAST_ESS = 1.01, 400
_MOST_NUMBERS = 200_000_000  # kept draws times parameters


@dataclass(frozen=True)
class Settings:
    """The checked arguments of `Model.sample`."""

    method: str = "adaptive"
    draws: int = 2000
    chains: int = 8
    effort: int = 4
    burn_in: int = 1000
    thin: int = 5
    step: float | None = None
    progress: bool | None = None

    @staticmethod
    def read(**given: Any) -> "Settings":
        given = {name: value for name, value in given.items() if value is not None}
        others = {"adaptive": ("burn_in", "thin", "step"), "metropolis": ("effort",)}
        method = given.get("method")
        if not isinstance(method, str) or method not in others:
            raise ValueError(f'method must be "adaptive" or "metropolis", not {method!r}.')
        for name in set(given) & set(others[method]):
            raise ValueError(
                f"{name}= has no meaning for method={method!r}: effort= belongs to the adaptive "
                'sampler, and burn_in=, thin= and step= to method="metropolis".'
            )
        for name, least in {"draws": 20, "chains": 1, "effort": 0, "burn_in": 0, "thin": 1}.items():
            value = given.get(name, least)
            if not isinstance(value, int | np.integer) or value < least:
                raise ValueError(f"{name} must be a whole number, {least} or more, not {value!r}.")
        step = given.get("step", 1.0)
        if not isinstance(step, int | float | np.number) or not 0 < step < np.inf:
            raise ValueError(f"step must be a positive number, not {step!r}.")
        return Settings(**given)

    def check_size(self, parameters: int) -> None:
        if not parameters:
            raise ValueError("Every parameter is fixed, so there is nothing to sample.")
        if self.draws * self.chains * parameters > _MOST_NUMBERS:
            raise ValueError(
                f"{self.chains:,} chains of {self.draws:,} draws need too much memory; "
                "ask for fewer."
            )


class Sample(NamedTuple):
    theta: Array  # (chains, draws, size)
    names: list[str]
    values: Array  # (names, chains, draws)
    checks: Array  # (names, 4): R-hat, bulk and tail ESS, Monte Carlo error
    acceptance: float
    log_evidence: float
    # The defaults let a posterior that was pickled without these be opened.
    log_evidence_error: float = np.nan
    neglected: float = 0.0  # see `Run.neglected_mass`

    @property
    def mixed(self) -> bool:
        return not (self.doubtful().any() or self.neglected)

    @property
    def status(self) -> str:
        return "mixed" if self.mixed else "not_mixed"

    @property
    def is_final(self) -> bool:
        """Mixed, or as near to it as so few draws allow: more effort cannot replace more draws."""
        chains, draws = self.theta.shape[:2]
        least, most = min(LEAST_ESS, draws * chains / 3), max(MOST_R_HAT, 1 + 2 / draws)
        return not (self.doubtful(least, most).any() or self.neglected)

    def doubtful(self, least: float = LEAST_ESS, most: float = MOST_R_HAT) -> Array:
        return np.asarray(
            ~((self.checks[:, 0] <= most) & (self.checks[:, 1:3] >= least).all(axis=1))
        )


def tabulate(prior: Prior, theta: Array) -> tuple[list[str], Array]:
    """The reported parameters on the first axis, then any other whose scale a prior was put on."""
    names = list(prior.likelihood.names)
    values = list(np.moveaxis(prior.likelihood.to_params(theta), -1, 0))
    for j, entry in enumerate(prior.entries):
        if entry.name != names[j]:
            names.append(entry.name)
            with np.errstate(over="ignore"):
                values.append(entry.link.to_value(values[j]))
    return names, np.array(values)


def checked(prior: Prior, theta: Array, run: Run | None = None) -> Sample:
    """The draws with their diagnostics, and with those of the run that made them."""
    names, values = tabulate(prior, theta)
    checks = diagnose(values)
    checks[:, 3] *= heavy_tail_widening(values, checks[:, 2])
    run = run or Run(theta, np.nan)
    evidence = run.log_evidence, run.log_evidence_error
    neglected = run.neglected_mass(np.median(checks[:, 1]))
    return Sample(theta, names, values, checks, run.acceptance, *evidence, neglected)


def draw(
    likelihood: Likelihood, prior: Prior, settings: Settings, seed: Seed, start: Array | None = None
) -> Sample:
    """Sample the posterior; ``start`` is one row of theta."""
    settings.check_size(likelihood.size)
    target = Target(likelihood, prior)
    x = None if start is None else target.pack(start)
    return draw_from(target, settings, np.random.default_rng(seed), x)[0]


def draw_from(
    target: Target, settings: Settings, generator: np.random.Generator, start: Array | None = None
) -> tuple[Sample, Run]:
    """The checked draws, and the run that made them. ``start`` is one row of the target's x."""
    draws, chains, progress = settings.draws, settings.chains, Progress(settings.progress)
    try:
        if settings.method == "metropolis":
            tuning = settings.burn_in, settings.thin, settings.step
            run = random_walk(target, start, draws, chains, *tuning, generator, progress)
            return sample_of(target, run), run
        for run in adaptive.attempts(
            target, start, draws, chains, settings.effort, generator, progress
        ):
            sample = sample_of(target, run)
            if sample.is_final:
                break
        return sample, run
    finally:
        progress.close()


def sample_of(target: Target, run: Run) -> Sample:
    theta = target.unpack(run.x.reshape(-1, target.size))[0].reshape(run.x.shape)
    return checked(target.prior, theta, run)


def read_start(prior: Prior, start: Mapping[str, float] | pd.Series) -> Array:
    """One row of theta. A parameter may also be given on the scale of its prior."""
    if not isinstance(start, Mapping | pd.Series):
        raise ValueError(f"start must map names to values; the names are {prior.likelihood.names}.")
    given = dict(start.items())
    for name, entry in zip(prior.likelihood.names, prior.entries, strict=True):
        if name not in given and entry.name in given:
            value = prior.likelihood.blocks[entry.block].parameter.check(given[entry.name])
            given[name] = float(entry.link.to_predictor(value))
        if name != entry.name:
            given.pop(entry.name, None)
    return user_start(prior.likelihood, given)


def complaint(sample: Sample, settings: Settings) -> str:
    """Why the draws cannot be trusted yet, and what to do; empty if they can."""
    if sample.mixed:
        return ""
    remedy = (
        "Run longer (draws=, thin=, burn_in=), or use the default sampler."
        if settings.method == "metropolis"
        else "Raise draws= or effort=, or use more informative priors or a simpler family."
    )
    if not sample.doubtful().any():
        return (
            "The chains have not mixed: they agree with each other, but seldom or never reach a "
            f"basin or ridge that holds roughly {sample.neglected:.0%} of the posterior. Its "
            f"weight is in doubt, and the Monte Carlo errors do not allow for that. {remedy}"
        )
    names = listing(np.array(sample.names)[sample.doubtful()], 6)
    return (
        f"The chains have not mixed for {names}: the largest R-hat is "
        f"{sample.checks[:, 0].max():.3f} (it should be at most {MOST_R_HAT}) and the smallest "
        f"effective sample size is {sample.checks[:, 1:3].min():.0f} (at least {LEAST_ESS}). "
        + remedy
    )
