"""NumPy's linear algebra, by a shorter way for a single small matrix.

On such a matrix NumPy's checks and conversions take several times as long as the arithmetic, so
these call the same LAPACK routines directly. Stacks of matrices and errors are left to NumPy.
"""

from functools import cache

import numpy as np
from scipy.linalg import lapack

from lifebook._types import Array

_SMALL = 4096  # entries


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
    return np.linalg.qr(matrix, "r")


@cache
def _identity(size: int) -> Array:
    return np.eye(size)


@cache
def _upper(size: int) -> Array:
    return np.tri(size).T
