"""The default sampler: fit a proposal to the posterior, freeze it, and run chains with it.

Most posteriors are close to normal, and importance sampling fits them in a round or two. For the
others a population of walkers explores every mode that a wider search finds, and a growing mixture
is fitted to the population. Where modes are many, walkers cooled from the prior join it. Either
way, scouts search for what the proposal misses. No draw made while tuning is kept.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lifebook._progress import Progress
from lifebook._types import Array
from lifebook.inference.bayes.annealing import anneal
from lifebook.inference.bayes.chains import Points, Run, importance_weights, offer, run_chains
from lifebook.inference.bayes.holes import find_holes
from lifebook.inference.bayes.mixture import Mixture
from lifebook.inference.bayes.pointwise import log_mean_exp
from lifebook.inference.bayes.population import Population, components
from lifebook.inference.bayes.target import Modes, Target

_NEGLIGIBLE = 12.0  # a mode with this much less log mass than the best is left out
_MOST_MODES = 24
_MANY_MODES, _MANY_STARTS = 4, 10  # a posterior with so many, or a family that asks for so many
_GOOD, _ENOUGH = 0.7, 0.45  # shares of importance draws that are effective
_MOST_ROUNDS = 16  # of walking and refitting, in each attempt
_FEW_STUCK = 0.015
_LONG_RUN = 8000  # kept draws
_HOLES = 0.05  # the mass that tuning may leave in holes, times the root of the number of draws


def attempts(
    target: Target,
    start: Array | None,
    draws: int,
    chains: int,
    effort: int,
    generator: np.random.Generator,
    progress: Progress,
) -> Iterator[Run]:
    """Runs, each with more tuning and thinning than the last. Stop at the first that has mixed."""
    modes = target.first_modes(generator, start)
    mixture = _at_modes(modes)
    count = max(int(np.clip(draws * chains // 8, 600, 2000)), 3 * target.size**2)
    tolerated = _HOLES / np.sqrt(draws * chains)
    rugged = target.likelihood.family.starts >= _MANY_STARTS
    if (len(mixture) == 1 and not rugged) or not effort:
        fitted, offers, weights = _fit_by_importance(target, mixture, count, generator)
        efficiency = weights.mean()
        if not effort or (
            efficiency > _ENOUGH and _hole_mass(target, fitted, offers, generator) < tolerated
        ):
            starts = offers.take(generator.choice(len(weights), chains, p=weights / weights.sum()))
            thin = _thinning(efficiency, draws, 8)
            yield run_chains(target, fitted.widened(), starts, draws, thin, generator, progress)[0]
    if not effort:
        return
    population = _populate(target, modes, rugged, count, generator)
    sweeps = int(
        np.clip((target.size + 1) // 3, 1, 2)
    )  # a random walk is slower in more dimensions
    for attempt in range(effort):
        _tune(population, sweeps + attempt, draws * chains, progress)
        population.step()  # away from the very points that the proposal was fitted to
        walkers = population.unflattened
        starts = walkers.take(generator.choice(len(walkers.x), chains))
        thin = _thinning(0.3, draws, 6) * (2 + attempt + attempt**2) // 2
        run, heaviest = run_chains(
            target, population.proposal, starts, draws, thin, generator, progress, walkers
        )
        yield run
        population.adopt(heaviest)


def _hole_mass(
    target: Target, fitted: Mixture, offers: Points, generator: np.random.Generator
) -> float:
    """What scouts find beyond an importance fit. A family with a single maximum hides nothing."""
    if target.likelihood.family.starts == 1:
        return 0.0
    proposal, log_evidence = fitted.widened(), float(log_mean_exp(offers.log_weights))
    x, log_target, _ = offers.take(offers.log_weights > log_evidence - 2)
    known = Points(x, log_target, proposal.log_density(x))
    return find_holes(target, proposal, known, log_evidence, generator).mass


def _populate(
    target: Target, modes: Modes, rugged: bool, count: int, generator: np.random.Generator
) -> Population:
    """Walkers at every mode that a wider search finds, and in any remote basins."""
    mixture = _at_modes(modes)
    if target.likelihood.family.starts > 1 and len(mixture) > 1:
        more = count // 40
        starts = [
            modes.points,
            target.starts(more, generator),
            target.prior_starts(more, generator),
        ]
        mixture = _at_modes(target.modes(np.vstack(starts)))
    mixture = replace(mixture, freedom=3.0 + target.size / 2)
    x = mixture.means[np.arange(count) // 3 % len(mixture)]
    if (rugged or len(mixture) >= _MANY_MODES) and not target.prior.improper:
        mixture, x = _with_remote_basins(target, mixture, x, generator)
    population = Population(target, mixture, x, generator)
    for _ in range(2):
        population.settle(3)
    return population


def _tune(population: Population, sweeps: int, kept: int, progress: Progress) -> None:
    """Until the walkers stop spreading along the ridges, and few of them are in holes."""
    progress.stage("Tuning", _MOST_ROUNDS)
    spreads, in_holes = [population.spread], []
    # Scouts can miss a hole for some rounds, and a long run's small errors leave less room for one.
    searches, tolerated = (5 if kept >= _LONG_RUN else 2), _HOLES / np.sqrt(kept)
    for _ in range(_MOST_ROUNDS):
        population.explore(sweeps + (population.stuck > _FEW_STUCK))
        in_holes.append(population.patch())
        spreads.append(population.spread)
        progress.advance()
        spreading = len(spreads) < 4 or spreads[-1] > spreads[-4] + 0.04
        clean = len(in_holes) >= searches and max(in_holes[-searches:]) < tolerated
        if clean and not spreading and population.stuck <= _FEW_STUCK:
            break


def _thinning(efficiency: float, draws: int, most: int) -> int:
    """Short chains must be nearer to independent than long ones, for the same R-hat."""
    return int(np.clip(round(max(0.7, 800 / draws) / max(efficiency, 1e-3)), 1, most))


def _at_modes(modes: Modes) -> Mixture:
    drop = (modes.log_masses[0] - modes.log_masses)[:_MOST_MODES]
    count = int((drop < _NEGLIGIBLE).sum())
    shares = np.exp(-drop[:count] / 3)  # flattened, as a normal approximation can be far out
    freedom = 6.0 + 2 * modes.points.shape[1]
    return Mixture(shares / shares.sum(), modes.points[:count], modes.covariances[:count], freedom)


def _with_remote_basins(
    target: Target, mixture: Mixture, x: Array, generator: np.random.Generator
) -> tuple[Mixture, Array]:
    """Give most of the population, and half of the mixture, to walkers cooled from the prior."""
    cooled = anneal(target, max(len(x) // 2, 100 * target.size), 12, generator)
    spread = np.atleast_2d(np.cov(cooled.T)) + 1e-6 * mixture.scales[0]
    broad = Mixture(np.ones(1), cooled.mean(axis=0)[None], spread[None], mixture.freedom)
    for count in (2, 4, 8):
        broad = broad.split(count).refitted(cooled, np.full(len(cooled), 0.5), 4)
    return mixture.joined(broad, 0.5), np.vstack([x[: len(x) // 2], cooled])


def _fit_by_importance(
    target: Target, mixture: Mixture, count: int, generator: np.random.Generator
) -> tuple[Mixture, Points, Array]:
    """The fitted mixture, and the last offers with their weights, from the mixture before it."""
    for _ in range(3):
        offers = offer(target, mixture.widened(), count, generator)
        log_weights = offers.log_weights
        weights = importance_weights(log_weights)
        if not weights.any():
            x = mixture.means
            return mixture, Points(x, target(x), mixture.log_density(x)), np.full(len(x), 1e-9)
        capped = importance_weights(np.minimum(log_weights, np.sort(log_weights)[-3]))
        if capped.any():
            grown = mixture.split(min(components(capped.sum() / 3, target.size), 4))
            mixture = grown.refitted(offers.x, capped, 4)
        if weights.mean() > _GOOD:
            break
    return mixture, offers, weights
