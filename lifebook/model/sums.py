"""Adding up the cases' derivatives by the predictors to a gradient and Hessian by the coordinates.

Every entry is a sum over cases of one of the kernel's results times at most two rows of the
designs. So the results are stacked, with their products by a design where two are needed, and one
matrix product with a group's columns (ones, then the designs) gives a table of all the sums.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate
from typing import Any

import numpy as np

from lifebook._types import Array
from lifebook.families.kernels import pairs
from lifebook.model.groups import Group

Results = tuple[Array, ...]  # of one kernel
Structure = tuple[tuple[int, bool], ...]  # each block's size, and whether it has a design


class Layout:
    """Where each sum lies in the table, for derivatives up to one order."""

    def __init__(self, structure: Structure, order: int) -> None:
        sizes = [size for size, _ in structure]
        self.free = tuple(k for k, size in enumerate(sizes) if size)
        self.regressed = [k for k, (_, regressed) in enumerate(structure) if regressed]
        self.coordinates = _spans(sizes, 0)
        spans = _spans([size * regressed for size, regressed in structure], 1)
        # Each block's rows of a group's columns; None for a block without a design.
        designs = [span if structure[k][1] else None for k, span in enumerate(spans)]
        self._moving = [(k, self.coordinates[k], designs[k]) for k in self.free]
        width, size = spans[-1].stop, sum(sizes)
        firsts = self.free if order else ()
        seconds = [(self.free[i], self.free[j]) for i, j in pairs(len(self.free) * (order == 2))]
        height = 1 + len(firsts) + len(seconds)
        column = [np.arange(width)[span or slice(1)] for span in designs]
        self.gradient = np.zeros(size, np.intp)
        for row, k in enumerate(firsts, 1):
            self.gradient[self.coordinates[k]] = row * width + column[k]
        hessian = np.zeros((size, size) if order == 2 else (0, 0), np.intp)
        self._products: list[list[tuple[Any, ...]]] = []  # a design, a result, their place
        for row, (k, m) in enumerate(seconds, 1 + len(firsts)):
            if (span := designs[k]) and designs[m]:
                parts = span, slice(row, row + 1), slice(height, height + sizes[k])
                self._products.append([_rows(part) for part in parts])
                places = np.arange(height, height + sizes[k])[:, None] * width + column[m]
                height += sizes[k]
            else:
                places = row * width + column[k][:, None] + column[m]
            hessian[self.coordinates[k], self.coordinates[m]] = places
        self.hessian = np.triu(hessian) + np.triu(hessian, 1).T
        self.shape = height, width if height > 1 else 1

    def wrt(self, times: int) -> tuple[int, ...]:
        """The free predictors' positions among the inputs of a kernel with so many times."""
        return tuple(map(times.__add__, self.free))

    def predictors(self, moves: Array, group: Group) -> list[Array]:
        """Each block's predictor, for coordinates in the units of their predictors."""
        predictors, columns = group.offsets.copy(), group.columns
        for k, where, span in self._moving:
            if span is None:
                predictors[k] = moves[where.start] if moves.ndim == 1 else moves[:, where]
                continue
            if columns.ndim == 2:
                linear = moves[..., where].dot(columns[span])
            else:
                linear = (moves[:, None, where] @ columns[:, span])[:, 0]
            predictors[k] = linear + predictors[k] if predictors[k].ndim else linear
        return predictors

    def table(self, results: list[Results], group: Group, batch: tuple[int, ...]) -> Array:
        """A group's weighted sums, (*batch, *shape), from the results for each of its runs."""
        height, width, weights = self.shape[0], group.rows.shape[-1], group.weights
        columns = group.columns if height > 1 else group.columns[..., :1, :]
        if height == len(results) == 1 and np.shape(results[0][0]) == (*batch, width):
            stack = results[0][0][..., None, :]
        else:
            stack = np.empty((*batch, height, width))
            by_row = stack.swapaxes(0, 1) if batch else stack
            for run, values in zip(group.runs, results, strict=True):
                place = by_row[..., run.span]
                for row, value in enumerate(values):
                    place[row] = value
        for design, second, product in self._products:
            np.multiply(columns[design], stack[second], stack[product])
        if weights is not None:
            columns = columns * weights[..., None, :]
        table = _product(stack, columns)
        if weights is None or np.isfinite(table).all():
            return table
        return _product(np.where(weights[..., None, :] == 0, 0, stack), columns)


layout = lru_cache(maxsize=128)(Layout)


def _product(stack: Array, columns: Array) -> Array:
    if stack.ndim > 2 and 1 < columns.shape[-2] <= 3 and columns.shape[-1] >= 100:
        # So few columns do not repay a matrix product's rearranging of the stack.
        return np.asarray(np.vecdot(stack[..., None, :], columns[..., None, :, :]))
    if columns.ndim > 2:
        return np.matmul(stack, columns.mT)
    if stack.ndim == 2:
        return np.asarray(stack.dot(columns.T))
    # One large product is quicker than one for each point.
    return np.asarray(stack.reshape(-1, stack.shape[-1]).dot(columns.T)).reshape(
        *stack.shape[:-1], -1
    )


def _rows(span: slice) -> tuple[Any, ...]:
    return ..., span, slice(None)


def _spans(sizes: Sequence[int], first: int) -> list[slice]:
    ends = accumulate(sizes)
    return [slice(first + end - size, first + end) for size, end in zip(sizes, ends, strict=True)]
