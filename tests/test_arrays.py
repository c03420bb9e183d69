"""The shortcuts for small arrays give what NumPy gives."""

import numpy as np
import pytest

from lifebook import _arrays


@pytest.mark.parametrize("size", [1, 4, 70])
def test_linear_algebra(size):
    tall = np.random.default_rng(size).normal(size=(size + 9, size))
    matrix = tall.T @ tall
    values, vectors = _arrays.eigh(matrix[None])
    np.testing.assert_allclose(vectors * values @ vectors.mT, matrix[None], atol=1e-9)
    np.testing.assert_allclose(_arrays.inv(matrix) @ matrix, np.eye(size), atol=1e-9)
    for rows in (tall, tall[:2]):
        triangle = _arrays.qr_triangle(rows)
        assert triangle.shape == matrix.shape and not np.tril(triangle, -1).any()
        np.testing.assert_allclose(triangle.T @ triangle, rows.T @ rows, atol=1e-9)
    assert _arrays.is_positive_definite(matrix)
    assert not _arrays.is_positive_definite(matrix - 1.01 * values[0, 0] * np.eye(size))
    with pytest.raises(np.linalg.LinAlgError):
        _arrays.inv(0 * matrix)


def test_only_a_clearly_definite_matrix_is_solved():
    generator, solved = np.random.default_rng(0), 0
    for _ in range(300):
        axes = np.linalg.qr(generator.normal(size=(3, 3)))[0]
        values = 10 ** generator.uniform(-9, 3, 3) * generator.choice([1, 1, 1, -1], 3)
        matrix, vector = axes * values @ axes.T, generator.normal(size=3)
        if (solution := _arrays.solve_clearly_definite(matrix, vector, 1e-8)) is not None:
            solved += 1
            assert values.min() > 1e-8 * max(values.max(), 1)
            np.testing.assert_allclose(matrix @ solution, vector, atol=1e-6)
    assert solved > 10


def test_any_and_all():
    grid = np.array([[True, False], [True, False]])
    for mask in (grid, grid[:, 0], grid[:, 1], grid[:0], np.True_, np.array(False)):
        assert (_arrays.some(mask), _arrays.every(mask)) == (mask.any(), mask.all())
