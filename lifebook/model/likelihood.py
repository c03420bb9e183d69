"""The log-likelihood and its derivatives, for a batch of coordinates and samples at once."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lifebook._types import Array
from lifebook.families.base import BaseFamily, Kind
from lifebook.families.distribution import Distribution
from lifebook.families.kernels import Kernel, pairs
from lifebook.model.blocks import Block
from lifebook.model.groups import CELLS, Group, make_groups
from lifebook.model.outcomes import Outcome
from lifebook.model.sums import Layout, Structure, layout


class CaseDerivatives(NamedTuple):
    """Unweighted derivatives of each case's log-likelihood by the K predictors."""

    first: Array  # (K, rows)
    second: Array  # (K, K, rows)
    mixed: Array  # (responses, 2, K, rows): also by y, and by y_upper


@dataclass(frozen=True, eq=False)
class Likelihood:
    """A log-likelihood on the log-time scale, as a function of standardised coordinates theta.

    Outcomes, designs and weights may each carry a leading axis of samples: simulated replicates,
    deleted cases or perturbations. `dataclasses.replace` makes such a variant, and it keeps the
    coordinates, so an estimate of the original is a start for all of them.
    """

    family: BaseFamily
    outcomes: tuple[Outcome, ...]
    blocks: tuple[Block, ...]
    weights: Array | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Earlier pickles also hold what had been derived from the fields, in the form of their day.
        vars(self).update({field.name: state[field.name] for field in fields(self)})

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple([name for block in self.blocks for name in block.names])

    @cached_property
    def _structure(self) -> Structure:
        return tuple([(block.size, block.design is not None) for block in self.blocks])

    @property
    def slices(self) -> list[slice]:
        """Where each block's coordinates lie in theta."""
        return layout(self._structure, 0).coordinates

    @cached_property
    def links(self) -> tuple[str, ...]:
        return tuple([block.link.name for block in self.blocks])

    @cached_property
    def bounds(self) -> Array:
        """Lower and upper limits of theta: shape (2, size)."""
        limits = [pair for block in self.blocks for pair in [block.bounds] * block.size]
        return np.array(limits).reshape(-1, 2).T

    @cached_property
    def domains(self) -> Array:
        """Lower and upper limits of the reported parameters: shape (2, size)."""
        limits = [
            block.parameter.bounds if block.design is None else (-np.inf, np.inf)
            for block in self.blocks
            for _ in block.names
        ]
        return np.array(limits).reshape(-1, 2).T

    @property
    def size(self) -> int:
        return len(self.names)

    @property
    def n_rows(self) -> int:
        return int(self.outcomes[0].y.shape[-1])

    @property
    def frequencies(self) -> Array:
        """How many cases each row stands for."""
        return np.ones(self.n_rows) if self.weights is None else self.weights

    @cached_property
    def n_samples(self) -> int:
        arrays = [self.weights]
        for outcome in self.outcomes:
            arrays += outcome.y, outcome.kind, outcome.y_upper, outcome.y_entry
        counts = [len(a) for a in arrays if a is not None and a.ndim == 2]
        for block in self.blocks:
            if block.design is not None and block.design.ndim == 3:
                counts.append(len(block.design))
            if block.offset.ndim == 2:
                counts.append(len(block.offset))
        return max(counts, default=1)

    @cached_property
    def centre(self) -> float:
        """The log of a typical time."""
        return sum([outcome.centre for outcome in self.outcomes]) / len(self.outcomes)

    @cached_property
    def log_jacobians(self) -> Array:
        """Add these to the cases' log-likelihoods to pass from log time to time."""
        return np.asarray(sum(np.where(o.kind == Kind.EXACT, -o.y, 0) for o in self.outcomes))

    @cached_property
    def log_jacobian(self) -> Array:
        """Add this to the log-likelihood to pass from log time to time."""
        weights = 1.0 if self.weights is None else self.weights
        return np.asarray((weights * self.log_jacobians).sum(axis=-1))

    def with_matrices(self, matrices: Mapping[str, Array]) -> "Likelihood":
        """The same model with other model matrices, keyed by the family's parameter."""
        return replace(self, blocks=self.blocks_for(matrices))

    def blocks_for(self, matrices: Mapping[str, Array]) -> tuple[Block, ...]:
        return tuple(
            block.with_matrix(matrices[name]) if name in matrices else block
            for name, block in zip(self.family.names, self.blocks, strict=True)
        )

    def take(self, positions: Array) -> "Likelihood":
        """The same model on some of the rows."""
        return Likelihood(
            self.family,
            tuple(outcome.take(positions) for outcome in self.outcomes),
            tuple(block.take(positions) for block in self.blocks),
            None if self.weights is None else self.weights[..., positions],
        )

    def to_params(self, theta: Array) -> Array:
        """Reported parameters, in the order of `names`, for theta of shape (..., size)."""
        return self._convert(theta, "to_params")

    def to_theta(self, params: Array) -> Array:
        return self._convert(params, "to_theta")

    @np.errstate(all="ignore")
    def _convert(self, values: Array, method: str) -> Array:
        values = np.asarray(values, dtype=float)
        flat = values.reshape(math.prod(values.shape[:-1]), self.size)
        parts = zip(self.blocks, self.slices, strict=True)
        converted = [getattr(block, method)(flat[:, part]) for block, part in parts]
        return np.concatenate(converted, axis=1).reshape(values.shape)

    @np.errstate(all="ignore")
    def jacobian(self, theta: Array) -> Array:
        """Derivatives of the reported parameters by theta: (..., size, size)."""
        result = np.zeros((*theta.shape, self.size))
        for block, part in zip(self.blocks, self.slices, strict=True):
            result[..., part, part] = block.jacobian(theta[..., part])
        return result

    def predictors(self, theta: Array, blocks: Sequence[Block] | None = None) -> list[Array]:
        """Each parameter's predictor: (batch, rows) or (batch, 1); no batch axis for one theta."""
        parts = zip(blocks or self.blocks, self.slices, strict=True)
        flat = theta[None] if theta.ndim == 1 else theta
        result = [block.predictor(flat[:, part]) for block, part in parts]
        return [p[0] if len(p) == 1 else p for p in result] if theta.ndim == 1 else result

    def margin(self, predictors: Sequence[Array], response: int = 0) -> Distribution:
        """The distribution of one response at these predictors."""
        family, positions = self.family.margins[response]
        links = tuple(self.links[k] for k in positions)
        inside = [
            np.where(predictors[k] > 0, predictors[k], np.nan)
            if k in self._guarded
            else predictors[k]
            for k in positions
        ]
        return Distribution(family, inside, links)

    @cached_property
    def _groups(self) -> list[Group]:
        return make_groups(self.outcomes, self.blocks, self.weights)

    @cached_property
    def _guarded(self) -> list[int]:
        """Blocks whose link lets the parameter leave its domain."""
        return [
            k
            for k, block in enumerate(self.blocks)
            if block.design is not None
            and block.link.name in ("identity", "reciprocal")
            and block.parameter.domain != "real"
        ]

    @cached_property
    def _plans(self) -> dict[tuple[int, bool], tuple[Layout, list[tuple[Group, Kernel]]]]:
        return {}

    def _plan(self, order: int, every: bool = False) -> tuple[Layout, list[tuple[Group, Kernel]]]:
        """How to add up, and each group's kernel; ``every`` differentiates by all its inputs."""
        if (order, every) not in self._plans:
            sums, kernels = layout(self._structure, order), []
            for group in self._groups:
                count = len(group.times)
                wrt = range(count + len(self.blocks)) if every else [count + k for k in sums.free]
                kernel = self.family.likelihood_kernel(group.pattern, self.links, tuple(wrt), order)
                kernels.append((group, kernel))
            self._plans[order, every] = sums, kernels
        return self._plans[order, every]

    def _pieces(
        self, theta: Array, samples: Array | None, order: int, every: bool = False
    ) -> Iterator[tuple[Group, slice | int, tuple[int, ...], Sequence[Array]]]:
        """Run the kernels piece by piece: a group, its rows of theta, their shape, the results."""
        sums, kernels = self._plan(order, every)
        if samples is None and self.n_samples > 1:
            samples = np.arange(len(theta))
        for whole, kernel in kernels:
            step = CELLS // whole.width
            for first in range(0, len(theta), step):
                # A lone point goes without a batch axis, since broadcasting would double its cost.
                part = first if len(theta) == 1 else slice(first, first + step)
                points, group = theta[part], whole
                if samples is not None and self.n_samples > 1:
                    group = whole.of_samples(samples[part])
                predictors = self._group_predictors(points, group, sums)
                results = kernel(*group.times, *predictors)
                for k in self._guarded:
                    results = np.where(predictors[k] > 0, results[0], np.nan), *results[1:]
                yield group, part, points.shape[:-1], results

    def _group_predictors(self, theta: Array, group: Group, sums: Layout) -> list[Array]:
        predictors = list(group.offsets)
        moves = theta if self._units is None else theta * self._units
        for k in sums.free:
            where, span = sums.coordinates[k], sums.designs[k]
            if span is None:
                predictors[k] = moves[where.start] if theta.ndim == 1 else moves[:, where]
                continue
            if group.columns.ndim == 2:
                linear = theta[..., where].dot(group.columns[span])
            else:
                linear = (theta[:, None, where] @ group.columns[:, span])[:, 0]
            predictors[k] = linear + predictors[k] if predictors[k].ndim else linear
        return predictors

    @np.errstate(all="ignore")
    def evaluate(
        self, theta: Array, order: int = 0, samples: Array | None = None
    ) -> tuple[Array, Array, Array]:
        """Value (batch,), gradient and Hessian for theta (batch, size); zeros above ``order``.

        Row i of theta meets sample ``samples[i]``, by default sample i. The value is -inf where
        the likelihood is undefined.
        """
        sums, (count, size) = self._plan(order)[0], theta.shape
        table = np.zeros((count, *sums.shape))
        for group, part, batch, results in self._pieces(theta, samples, order):
            table[part] += sums.table(results, group, batch)
        table = table.reshape(count, math.prod(sums.shape))
        value = table[:, 0].copy()
        value[~np.isfinite(value)] = -np.inf
        gradient = table.take(sums.gradient, 1) if order else np.zeros((count, size))
        hessian = table.take(sums.hessian, 1) if order == 2 else np.zeros((0, size, size))
        if (units := self._units) is not None:
            return value, gradient * units, hessian * (units[:, None] * units)
        return value, gradient, hessian

    @cached_property
    def _units(self) -> Array | None:
        """How far the predictor of a block without a design moves per unit of its coordinate.

        None if it is 1 for all of them.
        """
        units = [
            block.basis.item() if block.design is None else 1.0
            for block in self.blocks
            for _ in block.names
        ]
        return np.array(units) if set(units) - {1.0} else None

    @np.errstate(all="ignore")
    def cases(self, theta: Array, samples: Array | None = None) -> Array:
        """Each case's unweighted log-likelihood: (batch, rows), or (rows,) for one theta."""
        flat = np.atleast_2d(theta)
        result = np.zeros((len(flat), self.n_rows + 1))
        for group, part, _, (value,) in self._pieces(flat, samples, 0):
            rows = group.rows
            where = (..., rows) if rows.ndim == 1 else (np.arange(len(rows))[:, None], rows)
            result[part][where] += -value if group.is_entry else value
        result = np.where(np.isfinite(result), result, -np.inf)[:, :-1]
        return result[0] if theta.ndim == 1 else result

    def case_derivatives(self, theta: Array) -> CaseDerivatives:
        """Per-case derivatives at one theta of one sample. Entry times count as constants."""
        size, length = len(self.blocks), self.n_rows
        first, second = np.zeros((size, length)), np.zeros((size, size, length))
        mixed = np.zeros((len(self.outcomes), 2, size, length))
        with np.errstate(all="ignore"):
            for group, _, _, results in self._pieces(theta[None], None, 2, every=True):
                rows, count = group.rows, len(group.times)
                flat = [np.ravel(result) * (-1 if group.is_entry else 1) for result in results]
                for k in range(size):
                    first[k, rows] += flat[1 + count + k]
                ends = [
                    (response, end)
                    for response, kind in enumerate(group.pattern)
                    for end in range(1 + (kind == Kind.INTERVAL))
                ]
                for (i, j), value in zip(
                    pairs(count + size), flat[1 + count + size :], strict=True
                ):
                    if i >= count:
                        second[i - count, j - count, rows] += value
                        second[j - count, i - count, rows] = second[i - count, j - count, rows]
                    elif j >= count and not group.is_entry:
                        mixed[(*ends[i], j - count, rows)] += value
        return CaseDerivatives(first, second, mixed)

    def by_coordinate(self, by_predictor: Array) -> Array:
        """Carry per-case derivatives by the predictors, (K, rows), to theta: (rows, size)."""
        columns = [
            derivative * (block.basis if block.design is None else block.design)
            for block, derivative in zip(self.blocks, by_predictor, strict=True)
            if block.size
        ]
        return np.concatenate(columns).T
