"""Independence chains with a fixed proposal. Given the proposal, the chains are independent."""

from typing import NamedTuple

import numpy as np

from lifebook._progress import Progress
from lifebook._types import Array
from lifebook.inference.bayes.mixture import Mixture
from lifebook.inference.bayes.pointwise import log_mean_exp
from lifebook.inference.bayes.target import Target

_BATCH = 8192  # proposals evaluated at once
_FEW_VISITS = 3


class Points(NamedTuple):
    """Points with the log densities there of the posterior and of a proposal."""

    x: Array
    log_target: Array
    log_proposal: Array

    @property
    def log_weights(self) -> Array:
        return np.asarray(self.log_target - self.log_proposal)

    def take(self, which: Array | slice) -> "Points":
        return Points(*(part[which] for part in self))

    @staticmethod
    def join(batches: "list[Points]") -> "Points":
        return Points(*map(np.concatenate, zip(*batches, strict=True)))


class Run(NamedTuple):
    x: Array  # (chains, draws, size)
    acceptance: float
    log_evidence: float = np.nan  # up to a constant that depends on the prior alone
    weights: Array | None = None  # importance weights of all offers, with mean 1
    witnesses: Array | None = None  # those of points that reached the posterior by another route

    @property
    def log_evidence_error(self) -> float:
        if self.weights is None:
            return np.nan
        return float(self.weights.std() / np.sqrt(len(self.weights)))

    def neglected_mass(self, effective: float) -> float:
        """The posterior mass that is offered too seldom to be weighed, or 0 if it cannot matter.

        R-hat cannot see a region that no chain enters. One of mass m, where the posterior is w
        times the proposal, is offered m / w of the time. With so many ``effective`` draws, a mass
        of 1 / sqrt(effective) shifts a mean by about one Monte Carlo error, which sets the w above
        which it gets too few visits. The offers and the witnesses each estimate the mass beyond.
        """
        if self.weights is None:
            return 0.0
        tolerated = 1 / np.sqrt(effective)
        limit = len(self.weights) * tolerated / _FEW_VISITS
        mass = (self.weights * (self.weights > limit)).mean()
        if self.witnesses is not None:
            mass = max(mass, (self.witnesses > limit).mean())
        return float(mass) if mass > tolerated else 0.0


def importance_weights(log_weights: Array) -> Array:
    """Importance weights, scaled so that their sum is the effective sample size."""
    if log_weights.max() == -np.inf:
        return np.zeros(len(log_weights))
    weights = np.exp(log_weights - log_weights.max())
    return np.asarray(weights * weights.sum() / (weights @ weights))


def offer(target: Target, proposal: Mixture, count: int, generator: np.random.Generator) -> Points:
    """Independent draws from the proposal."""
    x = proposal.sample(count, generator)
    return Points(x, target(x), proposal.log_density(x))


def run_chains(
    target: Target,
    proposal: Mixture,
    starts: Points,
    draws: int,
    thin: int,
    generator: np.random.Generator,
    progress: Progress,
    witnesses: Points | None = None,
    offered_so_far: list[Points] | None = None,
) -> tuple[Run, Points]:
    """A chain from each start, keeping one draw in ``thin``; and the offers of greatest weight.

    Offers do not depend on the state, so thousands are evaluated at once. ``witnesses`` follow the
    posterior too, but reached it by another route: see `Run.neglected_mass`. Every batch of offers
    is appended to ``offered_so_far``, if that is given.
    """
    chains, burn_in = len(starts.x), draws // 40 + 10
    x, current = starts.x.copy(), starts.log_target - proposal.log_density(starts.x)
    kept, accepted, log_weights, heaviest = [], 0, [], []
    batch = min(_BATCH, 20_000_000 // target.likelihood.n_rows)  # so that progress shows
    stride = max(batch // (chains * thin), 1)
    progress.stage("Sampling", draws + burn_in)
    for first in range(0, draws + burn_in, stride):
        count = min(stride, draws + burn_in - first)
        offers = offer(target, proposal, chains * count * thin, generator)
        log_weights.append(offers.log_weights)
        if offered_so_far is not None:
            offered_so_far.append(offers)
        heaviest.append(offers.take(np.argsort(log_weights[-1])[-8:]))
        path = np.empty((chains, count, target.size))
        for i, own in enumerate(np.arange(len(offers.x)).reshape(chains, -1)):
            held, current[i], moves = _meet(current[i], log_weights[-1][own], generator)
            path[i] = np.vstack([offers.x[own], x[i]])[held[thin - 1 :: thin]]
            x[i], accepted = path[i, -1], accepted + moves
        kept.append(path)
        progress.advance(count)
    offered = np.concatenate(log_weights)
    log_evidence = float(log_mean_exp(offered))
    with np.errstate(all="ignore"):
        weights = np.exp(offered - log_evidence)
        others = None
        if witnesses is not None:
            others = np.exp(witnesses.log_target - proposal.log_density(witnesses.x) - log_evidence)
    x = np.concatenate(kept, axis=1)[:, burn_in:]
    return Run(x, accepted / len(weights), log_evidence, weights, others), Points.join(heaviest)


def _meet(
    current: float, log_weights: Array, generator: np.random.Generator
) -> tuple[list[int], float, int]:
    """One chain meets its offers: which it holds after each (or -1), its last weight, its moves."""
    limits = log_weights + generator.standard_exponential(len(log_weights))
    weights, current, position, held, moves = log_weights.tolist(), float(current), -1, [], 0
    for k, limit in enumerate(limits.tolist()):
        if limit > current:
            current, position, moves = weights[k], k, moves + 1
        held.append(position)
    return held, current, moves
