"""Shorter ways to do what NumPy does, for arrays so small that its own checks take the time.

A small fit asks hundreds of such questions. A single small matrix goes directly to the LAPACK
routine that NumPy would call; stacks of matrices and errors are left to NumPy.
"""

import math
from functools import cache

import numpy as np
from scipy.linalg import lapack

from lifebook._types import Array

_SMALL = 4096  # entries


def some(mask: Array) -> bool:
    """``mask.any()`` for a boolean array, in a tenth of the time."""
    return 1 in mask.tobytes()


def every(mask: Array) -> bool:
    """``mask.all()`` for a boolean array."""
    return 0 not in mask.tobytes()


def row_sums(values: Array) -> Array:
    """The sum over the last axis, which keeps length 1."""
    return np.add.reduce(values, -1, keepdims=True)


def row_means(values: Array) -> Array:
    length = values.shape[-1]
    return values if length == 1 else row_sums(values) / float(length)


def _is_small(matrix: Array) -> bool:
    return matrix.ndim == 2 and 0 < matrix.size <= _SMALL


def eigh(matrices: Array) -> tuple[Array, Array]:
    """The eigenvalues, ascending, and eigenvectors of a stack of symmetric matrices."""
    if len(matrices) == 1 and _is_small(matrix := matrices[0]):
        values, vectors, failed = lapack.dsyevd(matrix, 1, 1)  # vectors, from the lower triangle
        if not failed:
            return values[None], vectors[None]
    return np.linalg.eigh(matrices)


def solve(matrix: Array, columns: Array) -> Array:
    if _is_small(matrix) and _is_small(columns):
        _, _, solution, failed = lapack.dgesv(matrix, columns)
        if not failed:
            return np.asarray(solution)
    return np.linalg.solve(matrix, columns)


def solve_clearly_definite(matrix: Array, vector: Array, least: float) -> Array | None:
    """The solution, or None unless all eigenvalues surely exceed ``least`` times max(1, trace)."""
    if not _is_small(matrix):
        return None
    factor, solution, failed = lapack.dposv(matrix, vector, 1)
    if failed:
        return None
    # The product of the eigenvalues' shares of the trace is below the smallest share.
    trace = sum(matrix.diagonal().tolist())
    share = math.prod([pivot * pivot / trace for pivot in factor.diagonal().tolist()])
    return solution if share * trace > least * max(trace, 1.0) else None


def inv(matrix: Array) -> Array:
    return solve(matrix, _identity(len(matrix))) if _is_small(matrix) else np.linalg.inv(matrix)


def is_positive_definite(matrix: Array) -> bool:
    return not matrix.size or not lapack.dpotrf(matrix, 1)[1]


def qr_triangle(matrix: Array) -> Array:
    """R of the QR decomposition: square, with rows of zeros if the matrix has too few."""
    length, width = matrix.shape
    if length < width:
        matrix = np.vstack([matrix, np.zeros((width - length, width))])
    if _is_small(matrix):
        return np.asarray(lapack.dgeqrf(matrix)[0][:width] * _upper(width))
    return np.asarray(np.linalg.qr(matrix, "r"))


@cache
def _identity(size: int) -> Array:
    return np.eye(size)


@cache
def _upper(size: int) -> Array:
    return np.tri(size).T
