"""The posteriors of many samples from one design, as a simulation study needs them.

The default sampler spends most of its time finding out where a posterior lies. Replicates share
their ridges and basins, so a few pilots find those, and every later one starts from a proposal that
covers all the posteriors before it. It adapts that to its own data, freezes it, and runs the same
chains, under the same checks. One that fails them goes to the default sampler.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from lifebook._progress import Progress
from lifebook._types import Array
from lifebook.inference.bayes.chains import Points, importance_weights, offer, run_chains
from lifebook.inference.bayes.holes import flattening, patched_nearby
from lifebook.inference.bayes.joint_prior import Prior
from lifebook.inference.bayes.mixture import Mixture
from lifebook.inference.bayes.pointwise import log_mean_exp
from lifebook.inference.bayes.sampling import Sample, Settings, draw_from, sample_of
from lifebook.inference.bayes.target import Target
from lifebook.model.likelihood import Likelihood

PILOTS = 4
_POOL = 8000  # points of earlier posteriors to which the shared proposal is fitted
_FREEDOM = 6.0
_OFFERS, _MOST_ROUNDS, _ENOUGH = 1500, 5, 0.35  # of adapting; the share of offers that is effective
_LEANING = 8.0  # each component holds to its shape as if by so many points
_WORTH = 2600  # a run's offers are worth about so many independent draws, before any is rejected
_ATTEMPTS = 3


class _Finished(NamedTuple):
    sample: Sample
    cover: Array  # points that cover its posterior, in random order


def draw_replicates(
    likelihoods: Iterable[Likelihood],
    prior: Prior,
    settings: Settings,
    generator: np.random.Generator,
) -> Iterator[Sample]:
    """Checked draws for each likelihood. All must have the coordinates of the prior's own."""
    settings.check_size(prior.likelihood.size)
    common, shared = Target(prior.likelihood, prior, anchored=True), None
    covers: list[Array] = []
    for likelihood in likelihoods:
        target = common.given(likelihood)
        borrowed = None if shared is None else _borrowing(target, shared, settings, generator)
        sample, cover = borrowed or _alone(target, settings, generator)
        covers.append(cover)
        if len(covers) >= PILOTS and (len(covers).bit_count() == 1 or not borrowed):
            shared = _covering(covers)
        yield sample


def _alone(target: Target, settings: Settings, generator: np.random.Generator) -> _Finished:
    sample, run = draw_from(target, settings, generator)
    return _Finished(sample, generator.permutation(run.x.reshape(-1, target.size))[:_POOL].copy())


def _covering(covers: list[Array]) -> Mixture:
    """One mixture for all the posteriors so far."""
    x = np.vstack([cover[: max(_POOL // len(covers), 1)] for cover in covers])
    size, weights = x.shape[1], np.full(len(x), 0.5)
    spread = np.atleast_2d(np.cov(x.T)) + 1e-12 * np.eye(size)
    mixture = Mixture(np.ones(1), x.mean(axis=0)[None], spread[None], _FREEDOM)
    most = int(np.clip(100 // size, 2, 24))
    for count in (2, 4, 8, 16, 24, 24):
        mixture = mixture.split(min(count, most)).refitted(x, weights, 5)
    return mixture


def _borrowing(
    target: Target, shared: Mixture, settings: Settings, generator: np.random.Generator
) -> _Finished | None:
    """A posterior by way of the shared proposal, or None if that does not give a sound one."""
    fitted, rounds = _adapt(target, shared, generator)
    weights = importance_weights(rounds[-1].log_weights)
    if weights.sum() < 0.03 * _OFFERS:
        return None
    draws, chains = settings.draws, settings.chains
    thin = int(np.ceil(_WORTH / max(weights.mean(), 0.15) / (draws * chains)))
    starts = rounds[-1].take(generator.choice(_OFFERS, chains, p=weights / weights.sum()))
    proposal = _defended(fitted, shared)
    for attempt in range(_ATTEMPTS):
        heaviest = Points.join([one.take(np.argsort(one.log_weights)[-60:]) for one in rounds])
        log_evidence = float(log_mean_exp(rounds[-1].log_weights))
        proposal = patched_nearby(target, proposal, heaviest, log_evidence, generator)
        batches: list[Points] = []
        run = run_chains(
            target,
            proposal,
            starts,
            draws,
            thin + attempt,
            generator,
            Progress(False),
            None,
            batches,
        )[0]
        rounds.append(Points.join(batches))
        if (sample := sample_of(target, run)).is_final:
            return _Finished(sample, _flattened(rounds[-1], generator))
    return None


def _adapt(
    target: Target, shared: Mixture, generator: np.random.Generator
) -> tuple[Mixture, list[Points]]:
    """The shared mixture, moved to this posterior by importance sampling; and the offers."""
    fitted, proposal, rounds, x, weights = shared, shared.widened(), [], [], []
    for _ in range(_MOST_ROUNDS):
        offers = offer(target, proposal, _OFFERS, generator)
        rounds.append(offers)
        # Where a few offers would take all the weight, go only part of the way.
        for power in (0.85, 0.7, 0.5, 0.35, 0.25, 0.15, 0.08, 0.04, 0.02):
            softened = importance_weights(power * offers.log_weights)
            if softened.mean() >= 0.1:
                break
        useful = softened > 0.02
        if not useful.any():
            break
        x.append(offers.x[useful])
        weights.append(softened[useful] * power**2)
        fitted = fitted.adapted(np.vstack(x), np.concatenate(weights), 2, _LEANING)
        if importance_weights(offers.log_weights).mean() > _ENOUGH:
            break
        proposal = fitted.widened()
    return fitted, rounds


def _defended(fitted: Mixture, shared: Mixture) -> Mixture:
    """Some offers still go wherever an earlier posterior lay."""
    return fitted.widened().joined(shared, 0.1)


def _flattened(offers: Points, generator: np.random.Generator) -> Array:
    """Points from a flatter posterior, so that the shared proposal reaches beyond the tails."""
    log_weights = (flattening(offers.x.shape[1]) + 0.07) * offers.log_target - offers.log_proposal
    weights = importance_weights(np.minimum(log_weights, np.sort(log_weights)[-20]))
    return np.asarray(generator.choice(offers.x, _POOL // 8, p=weights / weights.sum()))
