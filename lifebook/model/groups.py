"""Cases that share one kernel, laid out contiguously in cache-sized pieces."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from lifebook._types import Array
from lifebook.families.base import Kind
from lifebook.model.blocks import Block
from lifebook.model.outcomes import Outcome

CELLS = 12_000  # per kernel call: its temporaries then stay in the processor's cache


@dataclass(eq=False)
class Group:
    """An array has a first axis of samples only where the samples differ in it.

    Samples that differ in their censoring are padded to one width with rows of weight 0.
    """

    pattern: tuple[Kind, ...]
    rows: Array  # positions among the cases; padding points one past the last
    times: list[Array]
    columns: Array  # (1 + coefficients, width): ones, then each block's design
    offsets: list[Array]
    weights: Array | None
    is_entry: bool  # left truncation subtracts the log survival at entry

    def __post_init__(self) -> None:
        self.width: int = self.rows.shape[-1]

    def of_samples(self, samples: Array | int) -> "Group":
        """Some of the samples, or a single one without that axis."""

        def pick(array: Array, ndim: int = 1) -> Array:
            return array[samples] if array.ndim > ndim else array

        return Group(
            self.pattern,
            pick(self.rows),
            [pick(time) for time in self.times],
            pick(self.columns, 2),
            [pick(offset) for offset in self.offsets],
            None if self.weights is None else pick(self.weights),
            self.is_entry,
        )


def make_groups(
    outcomes: Sequence[Outcome], blocks: Sequence[Block], weights: Array | None
) -> list[Group]:
    codes = outcomes[0].kind
    for i, outcome in enumerate(outcomes[1:], 1):
        codes = codes + outcome.kind * len(Kind) ** i
    groups: list[Group] = []
    for code in np.bincount(codes.ravel()).nonzero()[0].tolist():
        pattern = _pattern(code, len(outcomes))
        times = [
            part
            for outcome, kind in zip(outcomes, pattern, strict=True)
            for part in (outcome.y, outcome.y_upper)[: 1 + (kind == Kind.INTERVAL)]
            if part is not None
        ]
        groups += _gather(pattern, codes == code, times, blocks, weights, False)
    entry = outcomes[0].y_entry
    if entry is not None:
        groups += _gather((Kind.RIGHT,), entry > -np.inf, [entry], blocks, weights, True)
    return groups


@cache
def _pattern(code: int, responses: int) -> tuple[Kind, ...]:
    return tuple(Kind(code // len(Kind) ** i % len(Kind)) for i in range(responses))


def _gather(
    pattern: tuple[Kind, ...],
    member: Array,
    times: list[Array],
    blocks: Sequence[Block],
    weights: Array | None,
    is_entry: bool,
) -> Iterator[Group]:
    length, real = member.shape[-1], None
    if member.size == length:
        order = member.nonzero()[-1]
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
        yield Group(
            pattern,
            rows,
            [_take(time, part) for time in times],
            _columns(blocks, part),
            [_take(block.offset, part) if block.offset.ndim else block.offset for block in blocks],
            scale,
            is_entry,
        )


def _columns(blocks: Sequence[Block], positions: Array) -> Array:
    designs = [_take(block.design, positions, 2) for block in blocks if block.design is not None]
    samples = max([design.shape[:-2] for design in designs], default=())
    height = 1 + sum([design.shape[-2] for design in designs])
    columns, first = np.empty((*samples, height, positions.shape[-1])), 1
    columns[..., 0, :] = 1
    for design in designs:
        columns[..., first : first + design.shape[-2], :] = design
        first += design.shape[-2]
    return columns


def _take(array: Array, positions: Array, ndim: int = 1) -> Array:
    """Some rows of an array that has ``ndim`` axes for each sample."""
    if positions.ndim == 1:
        return (array[0] if array.ndim > ndim and len(array) == 1 else array).take(positions, -1)
    array = array if array.ndim > ndim else array[None]
    return np.take_along_axis(array, positions if ndim == 1 else positions[:, None], axis=-1)
