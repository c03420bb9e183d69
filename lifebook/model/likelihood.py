"""The log-likelihood and its derivatives, for a batch of coordinates and samples at once."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from lifebook._arrays import every
from lifebook._types import Array
from lifebook.families.base import BaseFamily, Kind
from lifebook.families.distribution import Distribution
from lifebook.families.kernels import Kernel, pairs
from lifebook.model.blocks import Block
from lifebook.model.groups import CELLS, Group, joined_group, make_groups
from lifebook.model.outcomes import Outcome
from lifebook.model.sums import Layout, Results, Structure, layout


class CaseDerivatives(NamedTuple):
    """Unweighted derivatives of each case's log-likelihood by the K predictors."""

    first: Array  # (K, rows)
    second: Array  # (K, K, rows)
    mixed: Array  # (responses, 2, K, rows): also by y, and by y_upper


_Plan = tuple[Layout, list[tuple[Group, list[Kernel]]]]  # how to add up, and what to run


@dataclass(frozen=True, eq=False, repr=False)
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

    names: tuple[str, ...] = field(init=False)
    links: tuple[str, ...] = field(init=False)
    size: int = field(init=False)
    n_rows: int = field(init=False)
    n_samples: int = field(init=False)
    slices: list[slice] = field(init=False)  # where each block's coordinates lie in theta
    bounds: Array = field(init=False)  # lower and upper limits of theta: shape (2, size)
    _is_bounded: bool = field(init=False)
    _structure: Structure = field(init=False)
    _guarded: list[int] = field(init=False)  # blocks whose link lets the parameter leave its domain
    _units: Array | None = field(
        init=False
    )  # of each coordinate in its predictor; None if all are 1
    _plans: dict[tuple[int, bool, bool], _Plan] = field(init=False)

    def __post_init__(self) -> None:
        names: list[str] = []
        links, structure, units, limits, guarded = [], [], [], [], []
        for k, block in enumerate(self.blocks):
            size, link, regressed = len(block.names), block.link.name, block.design is not None
            names += block.names
            links.append(link)
            structure.append((size, regressed))
            units += [1.0] * size if regressed or not size else [block.basis.item()]
            limits += [block.bounds] * size
            if (
                regressed
                and link in ("identity", "reciprocal")
                and block.parameter.domain != "real"
            ):
                guarded.append(k)
        vars(self).update(
            names=tuple(names),
            links=tuple(links),
            size=len(names),
            n_rows=self.outcomes[0].y.shape[-1],
            n_samples=self._count_samples(),
            slices=layout(tuple(structure), 0).coordinates,
            bounds=_bounds(tuple(limits)),
            _is_bounded=limits.count((-np.inf, np.inf)) < len(limits),
            _structure=tuple(structure),
            _guarded=guarded,
            _units=None if units.count(1.0) == len(units) else np.array(units),
            _plans={},
        )

    def __getstate__(self) -> dict[str, Any]:
        return {one.name: getattr(self, one.name) for one in fields(self) if one.init}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Earlier pickles also hold what had been derived, in the form of their day.
        vars(self).update({one.name: state[one.name] for one in fields(self) if one.init})
        self.__post_init__()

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
    def frequencies(self) -> Array:
        """How many cases each row stands for."""
        return np.ones(self.n_rows) if self.weights is None else self.weights

    def _count_samples(self) -> int:
        count = 1 if self.weights is None or self.weights.ndim < 2 else len(self.weights)
        for outcome in self.outcomes:
            for array in (outcome.y, outcome.kind, outcome.y_upper, outcome.y_entry):
                if array is not None and array.ndim == 2:
                    count = max(count, len(array))
        for block in self.blocks:
            for array, ndim in (block.design, 3), (block.offset, 2):
                if array is not None and array.ndim == ndim:
                    count = max(count, len(array))
        return count

    @property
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

    def clipped(self, theta: Array) -> Array:
        """The nearest coordinates within the bounds."""
        if not self._is_bounded:
            return theta
        return np.asarray(np.minimum(np.maximum(theta, self.bounds[0]), self.bounds[1]))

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
    def _joined(self) -> list[Group]:
        return [joined_group(self.outcomes, self.blocks, self.weights)]

    def _plan(self, order: int, joined: bool = False, by_all: bool = False) -> _Plan:
        """``by_all`` differentiates by all of a kernel's inputs, not just the free predictors."""
        if (key := (order, joined, by_all)) not in self._plans:
            sums, work = layout(self._structure, order), []
            for group in self._joined if joined else self._groups:
                kernels = []
                for run in group.runs:
                    count = len(run.times)
                    wrt = tuple(range(count + len(self.blocks))) if by_all else sums.wrt(count)
                    kernels.append(
                        self.family.likelihood_kernel(run.pattern, self.links, wrt, order)
                    )
                work.append((group, kernels))
            self._plans[key] = sums, work
        return self._plans[key]

    def _results(
        self, theta: Array, group: Group, kernels: list[Kernel], sums: Layout
    ) -> list[Results]:
        """What the kernel of each of the group's runs gives."""
        whole = sums.predictors(theta if self._units is None else theta * self._units, group)
        results = []
        for run, kernel in zip(group.runs, kernels, strict=True):
            predictors = whole.copy()
            for k in sums.regressed if len(kernels) > 1 else ():
                if whole[k].ndim:
                    predictors[k] = whole[k][..., run.span]
            values = kernel(*run.times, *predictors)
            for k in self._guarded:
                values = np.where(predictors[k] > 0, values[0], np.nan), *values[1:]
            results.append(values)
        return results

    def _pieces(
        self, theta: Array, samples: Array | None, plan: _Plan
    ) -> Iterator[tuple[Group, slice, list[Results]]]:
        """Run the kernels piece by piece: a group of one run, its rows of theta, the results."""
        if samples is None:
            samples = np.arange(len(theta))
        for whole, kernels in plan[1]:
            step = CELLS // whole.rows.shape[-1]
            for first in range(0, len(theta), step):
                part = slice(first, first + step)
                group = whole.of_samples(samples[part]) if self.n_samples > 1 else whole
                yield group, part, self._results(theta[part], group, kernels, plan[0])

    @np.errstate(all="ignore")
    def evaluate(
        self, theta: Array, order: int = 0, samples: Array | None = None
    ) -> tuple[Array, Array, Array]:
        """Value (batch,), gradient and Hessian for theta (batch, size); zeros above ``order``.

        Row i of theta meets sample ``samples[i]``, by default sample i. The value is -inf where
        the likelihood is undefined.
        """
        count, size = theta.shape
        if self.n_samples == 1 and 0 < count * self.n_rows <= CELLS:  # all in one piece
            sums, ((group, kernels),) = self._plan(order, True)
            points = theta[0] if count == 1 else theta  # broadcasting would double its cost
            table = sums.table(
                self._results(points, group, kernels, sums), group, points.shape[:-1]
            )
        else:
            sums, _ = plan = self._plan(order)
            table = np.zeros((count, *sums.shape))
            for group, part, results in self._pieces(theta, samples, plan):
                table[part] += sums.table(results, group, theta[part].shape[:-1])
        table = table.reshape(count, sums.entries)
        if not every(finite := np.isfinite(value := table[:, 0].copy())):
            value[~finite] = -np.inf
        gradient = table.take(sums.gradient, 1) if order else np.zeros((count, size))
        hessian = table.take(sums.hessian, 1) if order == 2 else np.zeros((0, size, size))
        if (units := self._units) is not None:
            return value, gradient * units, hessian * (units[:, None] * units)
        return value, gradient, hessian

    @np.errstate(all="ignore")
    def cases(self, theta: Array, samples: Array | None = None) -> Array:
        """Each case's unweighted log-likelihood: (batch, rows), or (rows,) for one theta."""
        flat = np.atleast_2d(theta)
        result = np.zeros((len(flat), self.n_rows + 1))
        for group, part, ((value,),) in self._pieces(flat, samples, self._plan(0)):
            rows = group.rows
            where = (..., rows) if rows.ndim == 1 else (np.arange(len(rows))[:, None], rows)
            result[part][where] += -value if group.runs[0].is_entry else value
        result = np.where(np.isfinite(result), result, -np.inf)[:, :-1]
        return result[0] if theta.ndim == 1 else result

    def case_derivatives(self, theta: Array) -> CaseDerivatives:
        """Per-case derivatives at one theta of one sample. Entry times count as constants."""
        size, length = len(self.blocks), self.n_rows
        first, second = np.zeros((size, length)), np.zeros((size, size, length))
        mixed = np.zeros((len(self.outcomes), 2, size, length))
        with np.errstate(all="ignore"):
            for group, _, (results,) in self._pieces(theta[None], None, self._plan(2, by_all=True)):
                (run,) = group.runs
                rows, count = group.rows, len(run.times)
                flat = [np.ravel(result) * (-1 if run.is_entry else 1) for result in results]
                for k in range(size):
                    first[k, rows] += flat[1 + count + k]
                ends = [
                    (response, end)
                    for response, kind in enumerate(run.pattern)
                    for end in range(1 + (kind == Kind.INTERVAL))
                ]
                for (i, j), value in zip(
                    pairs(count + size), flat[1 + count + size :], strict=True
                ):
                    if i >= count:
                        second[i - count, j - count, rows] += value
                        second[j - count, i - count, rows] = second[i - count, j - count, rows]
                    elif j >= count and not run.is_entry:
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


@lru_cache(maxsize=128)
def _bounds(limits: tuple[tuple[float, float], ...]) -> Array:
    bounds = np.array(limits).reshape(-1, 2).T
    bounds.flags.writeable = False
    return bounds
