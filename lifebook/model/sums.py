"""Adding up the cases' derivatives by the predictors to a gradient and Hessian by the coordinates.

Every entry is a sum over cases of one of the kernel's results times at most two rows of the
designs. So the results are stacked, with their products by a design where two are needed, and one
matrix product with a group's columns (ones, then the designs) gives a table of all the sums.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate

import numpy as np

from lifebook._types import Array
from lifebook.families.kernels import pairs
from lifebook.model.groups import Group

Structure = tuple[tuple[int, bool], ...]  # each block's size, and whether it has a design


class Layout:
    """Where each sum lies in the table, for derivatives up to one order."""

    def __init__(self, structure: Structure, order: int) -> None:
        sizes = [size for size, _ in structure]
        self.free = tuple(k for k, size in enumerate(sizes) if size)
        self.coordinates = _spans(sizes, 0)
        spans = _spans([size * regressed for size, regressed in structure], 1)
        # Each block's rows of a group's columns; None for a block without a design.
        self.designs = [span if structure[k][1] else None for k, span in enumerate(spans)]
        width, size = spans[-1].stop, sum(sizes)
        firsts = self.free if order else ()
        seconds = [(self.free[i], self.free[j]) for i, j in pairs(len(self.free) * (order == 2))]
        height = 1 + len(firsts) + len(seconds)
        column = [np.arange(width)[span or slice(1)] for span in self.designs]
        self.gradient = np.zeros(size, np.intp)
        for row, k in enumerate(firsts, 1):
            self.gradient[self.coordinates[k]] = row * width + column[k]
        hessian = np.zeros((size, size) if order == 2 else (0, 0), np.intp)
        self._products: list[tuple[slice, slice, slice]] = []
        for row, (k, m) in enumerate(seconds, 1 + len(firsts)):
            if (span := self.designs[k]) and self.designs[m]:
                self._products.append((span, slice(row, row + 1), slice(height, height + sizes[k])))
                places = np.arange(height, height + sizes[k])[:, None] * width + column[m]
                height += sizes[k]
            else:
                places = row * width + column[k][:, None] + column[m]
            hessian[self.coordinates[k], self.coordinates[m]] = places
        self.hessian = np.triu(hessian) + np.triu(hessian, 1).T
        self.shape = height, width if order else 1

    def table(self, results: Sequence[Array], group: Group, batch: tuple[int, ...]) -> Array:
        """One group's weighted sums, of shape (*batch, *shape)."""
        columns, weights = group.columns[..., : self.shape[1], :], group.weights
        if len(results) == 1 and np.shape(results[0]) == (*batch, group.width):
            stack = results[0][..., None, :]
        else:
            stack = np.empty((*batch, self.shape[0], group.width))
            by_row = stack.swapaxes(0, -2)
            for row, result in enumerate(results):
                by_row[row] = result
        for design, second, product in self._products:
            np.multiply(columns[..., design, :], stack[..., second, :], stack[..., product, :])
        if weights is None:
            return _product(stack, columns)
        weights = weights[..., None, :]
        columns = columns * weights
        table = _product(stack, columns)
        if np.isfinite(table).all():
            return table
        return _product(np.where(weights == 0, 0, stack), columns)


layout = lru_cache(maxsize=128)(Layout)


def _product(stack: Array, columns: Array) -> Array:
    if stack.ndim > columns.ndim:  # one large product is quicker than one for each point
        flat = stack.reshape(-1, stack.shape[-1]) @ columns.T
        return np.asarray(flat.reshape(*stack.shape[:-1], -1))
    return np.asarray(stack @ columns.mT)


def _spans(sizes: Sequence[int], first: int) -> list[slice]:
    ends = accumulate(sizes)
    return [slice(first + end - size, first + end) for size, end in zip(sizes, ends, strict=True)]
