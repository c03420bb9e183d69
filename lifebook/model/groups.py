"""Cases sorted by the kernel that they need, and laid out contiguously in cache-sized pieces."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from lifebook._types import Array
from lifebook.families.base import Kind
from lifebook.model.blocks import Block
from lifebook.model.outcomes import Outcome

CELLS = 12_000  # per kernel call: its temporaries then stay in the processor's cache
_MIXED = {Kind.RIGHT, Kind.EXACT}


class Run(NamedTuple):
    """Cases that share one kernel."""

    pattern: tuple[Kind, ...]  # empty for exact and right-censored times together
    times: list[Array]  # for those, followed by 1 for each failure and 0 for the others
    is_entry: bool  # left truncation subtracts the log survival at entry
    span: slice = slice(None)  # their place in a group


@dataclass(eq=False)
class Group:
    """An array has a first axis of samples only where the samples differ in it.

    Samples that differ in their censoring are padded to one width with rows of weight 0.
    """

    runs: list[Run]
    rows: Array  # positions among the cases; padding points one past the last
    columns: Array  # (1 + coefficients, width): ones, then each block's design
    offsets: list[Array]
    weights: Array | None

    def of_samples(self, samples: Array) -> "Group":
        def pick(array: Array, ndim: int = 1) -> Array:
            return array[samples] if array.ndim > ndim else array

        return Group(
            [run._replace(times=[pick(time) for time in run.times]) for run in self.runs],
            pick(self.rows),
            pick(self.columns, 2),
            [pick(offset) for offset in self.offsets],
            None if self.weights is None else pick(self.weights),
        )


def make_groups(
    outcomes: Sequence[Outcome], blocks: Sequence[Block], weights: Array | None
) -> list[Group]:
    """Groups of one run each, none wider than CELLS."""
    return [group for run in _runs(outcomes) for group in _gather(*run, blocks, weights)]


def can_mix(outcomes: Sequence[Outcome]) -> bool:
    """Whether there are exact and right-censored times, and nothing else."""
    if len(outcomes) > 1 or outcomes[0].y_entry is not None:
        return False
    return set(outcomes[0].kind.ravel().tolist()) == _MIXED


def mixed_group(
    outcomes: Sequence[Outcome], blocks: Sequence[Block], weights: Array | None
) -> Group:
    """A single sample's exact and right-censored times as one run."""
    y, failed = outcomes[0].y.ravel(), outcomes[0].has_failed.ravel()
    rows, run = np.arange(len(y)), Run((), [y, failed.astype(float)], False)
    return _group([run], rows, rows, blocks, None if weights is None else weights.ravel())


def joined_group(
    outcomes: Sequence[Outcome], blocks: Sequence[Block], weights: Array | None
) -> Group:
    """All the runs of a single sample side by side."""
    runs, parts, first = [], [], 0
    for pattern, times, is_entry, member in _runs(outcomes):
        parts.append(rows := member.nonzero()[-1])
        span = slice(first, first := first + len(rows))
        runs.append(Run(pattern, [time.take(rows) for time in times], is_entry, span))
    rows = np.concatenate(parts)
    scale = None if weights is None else _take(weights, rows)
    if runs[-1].is_entry:
        scale = np.ones(first) if scale is None else scale.astype(float)
        scale[runs[-1].span] *= -1
    return _group(runs, rows, rows, blocks, scale)


def _runs(outcomes: Sequence[Outcome]) -> list[tuple[tuple[Kind, ...], list[Array], bool, Array]]:
    """Each run's pattern, the times of all cases, whether they are entries, and who belongs."""
    codes, runs = outcomes[0].kind, []
    for i in range(1, len(outcomes)):
        codes = codes + outcomes[i].kind * len(Kind) ** i
    for code, count in enumerate(np.bincount(codes.ravel()).tolist()):
        if count:
            pattern, times = _pattern(code, len(outcomes)), []
            for outcome, kind in zip(outcomes, pattern, strict=True):
                times.append(outcome.y)
                if outcome.y_upper is not None and kind == Kind.INTERVAL:
                    times.append(outcome.y_upper)
            runs.append((pattern, times, False, codes == code))
    entry = outcomes[0].y_entry
    if entry is not None and (late := entry > -np.inf).any():
        runs.append(((Kind.RIGHT,), [entry], True, late))
    return runs


@cache
def _pattern(code: int, responses: int) -> tuple[Kind, ...]:
    return tuple(Kind(code // len(Kind) ** i % len(Kind)) for i in range(responses))


def _gather(
    pattern: tuple[Kind, ...],
    times: list[Array],
    is_entry: bool,
    member: Array,
    blocks: Sequence[Block],
    weights: Array | None,
) -> Iterator[Group]:
    length, real = member.shape[-1], None
    if member.size == length:
        order: Array = member.nonzero()[-1]
    else:
        counts = member.sum(axis=1, keepdims=True)
        order = np.argsort(~member, axis=1, kind="stable")[:, : counts.max()]
        real = np.arange(order.shape[1]) < counts
    for first in range(0, order.shape[-1], CELLS):
        rows = part = order[..., first : first + CELLS]
        scale = None if weights is None else _take(weights, part)
        if real is not None and not (used := real[:, first : first + CELLS]).all():
            rows, scale = np.where(used, part, length), (1.0 if scale is None else scale) * used
        if is_entry:
            scale = np.full(part.shape[-1], -1.0) if scale is None else -scale
        run = Run(pattern, [_take(time, part) for time in times], is_entry)
        yield _group([run], rows, part, blocks, scale)


def _group(
    runs: list[Run], rows: Array, positions: Array, blocks: Sequence[Block], weights: Array | None
) -> Group:
    samples: tuple[int, ...] = ()
    designs, offsets, height = [], [], 1
    for block in blocks:
        offsets.append(_take(block.offset, positions) if block.offset.ndim else block.offset)
        if block.design is not None:
            design = _take(block.design, positions, 2)
            designs.append((slice(height, height + block.size), design))
            samples = design.shape[:-2] or samples
            height += block.size
    columns = np.empty((*samples, height, positions.shape[-1]))
    columns[..., 0, :] = 1
    for span, design in designs:
        columns[..., span, :] = design
    return Group(runs, rows, columns, offsets, weights)


def _take(array: Array, positions: Array, ndim: int = 1) -> Array:
    """Some rows of an array that has ``ndim`` axes for each sample."""
    if positions.ndim == 1:
        return (array[0] if array.ndim > ndim and len(array) == 1 else array).take(positions, -1)
    array = array if array.ndim > ndim else array[None]
    return np.take_along_axis(array, positions if ndim == 1 else positions[:, None], axis=-1)
