"""Running a family's kernels over the cases, in pieces that suit the size of the problem."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lifebook._arrays import every
from lifebook._types import Array
from lifebook.families.base import BaseFamily
from lifebook.families.kernels import Kernel
from lifebook.model import groups
from lifebook.model.blocks import Block
from lifebook.model.groups import CELLS, Group, Run
from lifebook.model.outcomes import Outcome
from lifebook.model.sums import Layout, Results, layout

_UNBOUNDED_LINKS = ("identity", "reciprocal")


class Plan(NamedTuple):
    """How to get derivatives up to one order."""

    sums: Layout
    work: list[tuple[Group, list[Kernel]]]  # a kernel for each run of each group


class Evaluator:
    """The working parts of a `Likelihood`. Groups and plans are made when first needed."""

    def __init__(
        self,
        family: BaseFamily,
        outcomes: Sequence[Outcome],
        blocks: Sequence[Block],
        weights: Array | None,
    ) -> None:
        self._family, self._cases = family, (outcomes, blocks, weights)
        self.n_rows, self.n_samples = outcomes[0].y.shape[-1], _count_samples(*self._cases)
        self.guarded: list[int] = []  # blocks whose link lets the parameter leave its domain
        links, structure, units = [], [], []
        for k, block in enumerate(blocks):
            size, link, regressed = len(block.names), block.link.name, block.design is not None
            links.append(link)
            structure.append((size, regressed))
            units += [1.0] * size if regressed or not size else [block.basis.item()]
            if regressed and block.parameter.domain != "real" and link in _UNBOUNDED_LINKS:
                self.guarded.append(k)
        self.links, self.structure = tuple(links), tuple(structure)
        # How far the predictor of a block without a design moves per unit of its coordinate.
        self._units = None if units.count(1.0) == len(units) else np.array(units)
        self._groups: dict[bool, list[Group]] = {}
        self._plans: dict[tuple[int, bool, bool], Plan] = {}

    def plan(self, order: int, joined: bool = False, by_all: bool = False) -> Plan:
        """``by_all`` differentiates by all of a kernel's inputs, not just the free predictors."""
        if (key := (order, joined, by_all)) in self._plans:
            return self._plans[key]
        if joined not in self._groups:
            self._groups[joined] = [self._joined()] if joined else groups.make_groups(*self._cases)
        sums = layout(self.structure, order)

        def kernel(run: Run) -> Kernel:
            count = len(run.times)
            wrt = tuple(range(count + len(self.links))) if by_all else sums.wrt(count)
            if not run.pattern:
                return self._family.censoring_kernel(self.links, wrt, order)
            return self._family.likelihood_kernel(run.pattern, self.links, wrt, order)

        work = [(group, list(map(kernel, group.runs))) for group in self._groups[joined]]
        return self._plans.setdefault(key, Plan(sums, work))

    def _joined(self) -> Group:
        # A wide search would too often go where a hazard is undefined, and have to sum twice.
        family = self._family
        if family.starts == 1 and groups.can_mix(self._cases[0]) and family.shares_survival:
            return groups.mixed_group(*self._cases)
        return groups.joined_group(*self._cases)

    def _results(
        self, theta: Array, group: Group, kernels: list[Kernel], sums: Layout
    ) -> list[Results]:
        """What the kernel of each of the group's runs gives."""
        whole = sums.predictors(theta if self._units is None else theta * self._units, group)
        results, predictors = [], whole
        for number, run in enumerate(group.runs):
            if len(kernels) > 1:
                predictors = whole.copy()
                for k in sums.regressed:
                    predictors[k] = whole[k][..., run.span] if whole[k].ndim else whole[k]
            values = kernels[number](*run.times, *predictors)
            for k in self.guarded:
                values = np.where(predictors[k] > 0, values[0], np.nan), *values[1:]
            results.append(values)
        return results

    def pieces(
        self, theta: Array, samples: Array | None, plan: Plan
    ) -> Iterator[tuple[Group, slice, Results]]:
        """Run the kernels piece by piece: a group of one run, its rows of theta, the results."""
        if samples is None:
            samples = np.arange(len(theta))
        for whole, kernels in plan.work:
            step = CELLS // whole.rows.shape[-1]
            for first in range(0, len(theta), step):
                part = slice(first, first + step)
                group = whole.of_samples(samples[part]) if self.n_samples > 1 else whole
                yield group, part, self._results(theta[part], group, kernels, plan.sums)[0]

    def _table(self, theta: Array, order: int, samples: Array | None) -> tuple[Layout, Array]:
        """All the sums, in a row for each point, of which the first is its log-likelihood."""
        count, table = len(theta), None
        if self.n_samples == 1 and 0 < count * self.n_rows <= CELLS:
            sums, ((group, kernels),) = self.plan(order, True)
            points = theta[0] if count == 1 else theta  # broadcasting would double its cost
            results = self._results(points, group, kernels, sums)
            table = sums.table(results, group, points.shape[:-1]).reshape(count, -1)
            if every(np.isfinite(table)):
                return sums, table
            if not group.runs[0].pattern:  # it needs a hazard even at the censored times
                table = None
        if table is None:
            sums, _ = plan = self.plan(order)
            table = np.zeros((count, *sums.shape))
            for group, part, values in self.pieces(theta, samples, plan):
                table[part] += sums.table([values], group, theta[part].shape[:-1])
            table = table.reshape(count, sums.shape[0] * sums.shape[1])
        table[~np.isfinite(table[:, 0]), 0] = -np.inf
        return sums, table

    @np.errstate(all="ignore")
    def evaluate(
        self, theta: Array, order: int, samples: Array | None
    ) -> tuple[Array, Array, Array]:
        (sums, table), size = self._table(theta, order, samples), theta.shape[1]
        gradient = table.take(sums.gradient, 1) if order else np.zeros(theta.shape)
        hessian = table.take(sums.hessian, 1) if order == 2 else np.zeros((0, size, size))
        if (units := self._units) is not None:
            gradient, hessian = gradient * units, hessian * (units[:, None] * units)
        return table[:, 0].copy(), gradient, hessian


def _count_samples(
    outcomes: Sequence[Outcome], blocks: Sequence[Block], weights: Array | None
) -> int:
    count = 1 if weights is None or weights.ndim < 2 else len(weights)
    for outcome in outcomes:
        for array in (outcome.y, outcome.kind, outcome.y_upper, outcome.y_entry):
            if array is not None and array.ndim == 2:
                count = max(count, len(array))
    for block in blocks:
        for array, ndim in (block.design, 3), (block.offset, 2):
            if array is not None and array.ndim == ndim:
                count = max(count, len(array))
    return count
