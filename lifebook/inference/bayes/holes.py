"""Holes in a proposal, where the posterior is far denser than it is: how to find and fill them.

Random draws seldom land in a hole, so they cannot show it. Scouts look for holes on purpose: some
go out beyond the furthest known points and descend on the ridge there, and all then climb the ratio
of the two densities.
"""

from typing import NamedTuple

import numpy as np

from lifebook._types import Array
from lifebook.inference.bayes.chains import Points
from lifebook.inference.bayes.mixture import Mixture
from lifebook.inference.bayes.target import Target

_SCOUTS, _TRIALS, _CLIMBS = 24, 8, 2  # in each climb a scout takes the best of so many steps
_REACHES = np.array([1.5, 3.0])  # beyond the frontier, in standard deviations of its component
_CORRECTIONS = 3
_FLOOR = 9.0  # of a curvature: along a flat ridge, go by a third of the whole proposal's spread
_SHALLOW, _DEEP = 1.0, 3.0  # log importance weights: worth a patch, and making chains stick
_MOST_PATCHES = 12
_LEAST_SHARE, _MOST_SHARE = 0.001, 0.01  # of the proposal, for one patch


class Holes(NamedTuple):
    patches: Mixture | None  # for the worst holes, with the shares that would fill them
    points: Points  # their centres
    mass: float  # of the posterior in the deep ones, by the normal approximation


def flattening(size: int) -> float:
    """A power of the posterior whose bulk reaches well into the posterior's own tails."""
    return float(1 / (1 + 2 / np.sqrt(size)))


def local_steps(
    proposal: Mixture, x: Array, parts: Array, lengths: Array, generator: np.random.Generator
) -> tuple[Array, Array]:
    """Normal steps from x, each shaped like a component that it lies in; and which those are."""
    chosen = (parts.cumsum(axis=0)[:-1] < generator.random(len(x))).sum(axis=0)
    noise = lengths[:, None] * generator.standard_normal(x.shape) / np.sqrt(x.shape[1])
    return x + (proposal.roots[chosen] @ noise[..., None])[..., 0], chosen


def find_holes(
    target: Target,
    proposal: Mixture,
    known: Points,
    log_evidence: float,
    generator: np.random.Generator,
) -> Holes:
    """Send scouts out from points that follow the posterior, and fit a patch where each ends."""
    whole = np.linalg.cholesky(proposal.overall_scale * (1 + 1e-9 * np.eye(target.size)))
    x, log_target = _onto_ridge(target, _beyond_frontier(proposal, known.x), whole)
    candidates = Points.join([known, Points(x, log_target, proposal.log_density(x))])
    scouts = _climb(target, proposal, candidates, generator)
    # The floor narrows a patch in every flat direction, so with more of them it must be lower.
    hessians = flattening(target.size) * target.evaluate(scouts.x)[2]
    scales = _local_scales(hessians, whole, _FLOOR ** min(2.5 / target.size, 1))
    peaks = Mixture(np.ones(len(scales)), scouts.x, scales, proposal.freedom).log_peaks
    masses = np.exp(np.clip(scouts.log_target - log_evidence - peaks, -700, 0))
    depths = scouts.log_weights - log_evidence
    worst = _worst(depths)
    shares = masses[worst].clip(_LEAST_SHARE, _MOST_SHARE)
    patches = Mixture(shares, scouts.x[worst], scales[worst], proposal.freedom)
    return Holes(patches if worst.size else None, scouts.take(worst), masses[depths > _DEEP].sum())


def patched_nearby(
    target: Target,
    proposal: Mixture,
    known: Points,
    log_evidence: float,
    generator: np.random.Generator,
) -> Mixture:
    """The proposal with patches for the holes next to known points, shaped like their neighbours.

    It needs no curvatures, so it costs little, but it does not follow a ridge far.
    """
    known = Points(known.x, known.log_target, proposal.log_density(known.x))
    scouts = _climb(target, proposal, known, generator)
    x = scouts.x[_worst(scouts.log_weights - log_evidence)]
    if not len(x):
        return proposal
    scales = 0.7 * proposal.scales[proposal.evaluate(x)[1].argmax(axis=0)]
    patches = Mixture(np.ones(len(x)), x, scales, proposal.freedom)
    return proposal.joined(patches, _MOST_SHARE * len(x))


def _worst(depths: Array) -> Array:
    """The positions of the holes that are worth a patch, deepest first."""
    order = np.argsort(-depths, kind="stable")
    return order[depths[order] > _SHALLOW][:_MOST_PATCHES]


def _beyond_frontier(proposal: Mixture, x: Array) -> Array:
    """From the least and the greatest point in each coordinate, further along their components."""
    ends = np.concatenate([x.argmin(axis=0), x.argmax(axis=0)])
    coordinates, each = np.tile(np.arange(x.shape[1]), 2), np.arange(len(ends))
    columns = proposal.scales[proposal.evaluate(x[ends])[1].argmax(axis=0), coordinates]
    outward = np.repeat([-1, 1], x.shape[1]) / np.sqrt(columns[each, coordinates])
    return np.vstack([x[ends] + reach * outward[:, None] * columns for reach in _REACHES])


def _onto_ridge(target: Target, x: Array, whole: Array) -> tuple[Array, Array]:
    """Damped Newton steps, which cross a ridge but hardly move along it; and the log densities."""
    each, lengths = np.arange(len(x)), np.array([0, 0.3, 1, 2])[:, None, None]
    for _ in range(_CORRECTIONS):
        _, gradient, hessian = target.evaluate(x)
        gradient = np.nan_to_num(gradient, posinf=0, neginf=0).clip(-1e12, 1e12)
        steps = _local_scales(hessian, whole, _FLOOR) @ gradient[..., None]
        trials = x + lengths * steps[..., 0]
        values = target(trials.reshape(-1, target.size)).reshape(len(lengths), -1)
        x = trials[values.argmax(axis=0), each]
    return x, values.max(axis=0)


def _climb(
    target: Target, proposal: Mixture, candidates: Points, generator: np.random.Generator
) -> Points:
    """From the most neglected candidates to nearby points that are more neglected still."""

    def neglect(points: Points) -> Array:
        return np.asarray(flattening(target.size) * points.log_target - points.log_proposal)

    candidates = candidates.take(np.isfinite(candidates.log_target))
    scouts = candidates.take(np.unique(-neglect(candidates), return_index=True)[1][:_SCOUTS])
    each = np.arange(len(scouts.x))
    for _ in range(_CLIMBS):
        parts = np.tile(proposal.evaluate(scouts.x)[1], _TRIALS)
        lengths = np.exp(generator.uniform(-1, 1.3, parts.shape[1]))
        x = local_steps(proposal, np.tile(scouts.x, (_TRIALS, 1)), parts, lengths, generator)[0]
        trials = Points.join([scouts, Points(x, target(x), proposal.log_density(x))])
        scouts = trials.take(neglect(trials).reshape(-1, len(each)).argmax(0) * len(each) + each)
    return scouts


def _local_scales(hessians: Array, whole: Array, floor: float) -> Array:
    """Inverse curvatures, made positive, and at most ``whole @ whole.T`` over the floor."""
    hessians = np.nan_to_num(hessians, posinf=0, neginf=0).clip(-1e12, 1e12)
    values, axes = np.linalg.eigh(whole.T @ hessians @ whole)
    roots = whole @ axes / np.sqrt(np.abs(values).clip(floor, 1e8))[:, None]
    return np.asarray(roots @ roots.swapaxes(1, 2))
