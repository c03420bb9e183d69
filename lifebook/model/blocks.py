"""How each of a family's parameters follows from the optimiser's coordinates."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from lifebook._arrays import inv, qr_triangle, solve, some
from lifebook._messages import listing
from lifebook._types import Array
from lifebook.families.parameters import LINKS, Link, Parameter


@dataclass(frozen=True, eq=False)
class Block:
    """One parameter of the family: held fixed, one free number, or a regression.

    Its predictor is ``offset + theta @ design``, or ``offset + theta * basis`` without a design.
    The design is whitened, with shape (coefficients, rows) or (samples, coefficients, rows), and
    ``basis @ theta`` gives the coefficients that users see.
    """

    parameter: Parameter
    link: Link
    names: tuple[str, ...] = ()
    basis: Array = field(default_factory=lambda: np.zeros((0, 0)))
    offset: Array = field(default_factory=lambda: np.zeros(()))
    design: Array | None = None
    held: Array | None = None  # for each column of the model matrix, its fixed coefficient or NaN
    centre: Array | None = None  # the means of the free columns, or zeros without an intercept
    # The squared length of the design's rows, while they are known to be orthogonal.
    _square: float | None = field(default=None, init=False, repr=False)

    @property
    def size(self) -> int:
        return len(self.names)

    @property
    def bounds(self) -> tuple[float, float]:
        """The range of each coordinate; finite only at a boundary of the domain."""
        if self.design is not None or self.parameter.boundary is None:
            return -np.inf, np.inf
        return (0.0, np.inf) if self.parameter.boundary == 0 else (-np.inf, 0.0)

    def check(self, name: str, values: ArrayLike) -> None:
        """Refuse values that the number of this name cannot take."""
        (self.parameter if self.design is None else Parameter(name, "real")).check(values)

    def predictor(self, theta: Array) -> Array:
        """Shape (batch, rows), or (batch, 1) where all rows share it."""
        if not self.size:
            width = 1 if self.design is None else self.design.shape[-1]
            return self.offset + np.zeros((len(theta), width))
        if self.design is None:
            return theta * self.basis
        linear = self.linear(theta)
        return linear + self.offset if self.offset.ndim else linear

    def linear(self, theta: Array) -> Array:
        """The design's part of the predictor: shape (batch, rows)."""
        assert self.design is not None
        if self.design.ndim == 2:
            return np.asarray(theta.dot(self.design))
        return np.asarray((theta[:, None, :] @ self.design)[:, 0])

    def to_params(self, theta: Array) -> Array:
        linear = theta @ self.basis.T
        return linear if self.design is not None else self.link.to_value(linear)

    def to_theta(self, params: Array) -> Array:
        linear = params if self.design is not None else self.link.to_predictor(params)
        return np.linalg.solve(self.basis, linear.T).T if self.size else linear

    def jacobian(self, theta: Array) -> Array:
        """Derivatives of the reported values by the coordinates, to fill (..., size, size)."""
        if self.design is not None or not self.size:
            return self.basis
        return np.asarray(self.link.slope(theta[..., None] * self.basis) * self.basis)

    def with_matrix(self, matrix: Array) -> "Block":
        """The same coefficients on another model matrix, (rows, columns) or a batch of them."""
        assert self.held is not None
        columns, offset = _free_and_held(matrix, self.held, self.size)
        centre = np.zeros(self.size) if self.centre is None else self.centre
        return replace(self, design=_whitened(columns, self.basis, centre), offset=offset)

    def regress(self, target: Array, weights: Array | None = None) -> Array:
        """The least-squares coordinates (..., samples, size) for a target (..., samples, rows)."""
        assert self.design is not None
        if self._square and weights is None:
            return np.asarray(target.dot(self.design.T) / self._square)
        weighted = self.design if weights is None else self.design * weights[..., None, :]
        gram = _steadied(weighted @ self.design.mT)
        if gram.ndim > 2:
            return np.asarray(np.linalg.solve(gram, weighted @ target[..., None])[..., 0])
        sums = weighted.dot(target.reshape(-1, target.shape[-1]).T)
        return solve(gram, sums).T.reshape(*target.shape[:-1], self.size)

    @property
    def spans_constant(self) -> bool:
        """Whether the free coefficients can move every row's predictor by the same amount."""
        assert self.design is not None
        ones = np.ones(self.design.shape[1])
        return bool(np.allclose(np.linalg.lstsq(self.design.T, ones)[0] @ self.design, ones))

    def take(self, positions: Array) -> "Block":
        if self.design is None:
            return self
        offset = self.offset[..., positions] if self.offset.ndim else self.offset
        return replace(self, design=self.design[..., positions], offset=offset)


def _steadied(gram: Array) -> Array:
    """With a little more on the diagonal, for a design that has lost rank on some of its rows."""
    gram = np.ascontiguousarray(gram)
    diagonal = gram.reshape(*gram.shape[:-2], -1)[..., :: gram.shape[-1] + 1]
    diagonal += 1e-15 * diagonal.sum(axis=-1, keepdims=True)
    return gram


def unknown_rows(blocks: Sequence[Block]) -> Array:
    """Which new rows lack a covariate."""
    sums = [block.design.sum(axis=0) + block.offset for block in blocks if block.design is not None]
    return np.asarray(np.isnan(sum(sums)))


def fixed_block(parameter: Parameter, value: float) -> Block:
    link = LINKS["log" if parameter.domain in ("positive", "unit") else "identity"]
    return Block(parameter, link, offset=np.asarray(link.to_predictor(parameter.check(value))))


def scalar_block(parameter: Parameter, time_power: object, centre: float) -> Block:
    """One free number. A boundary of its domain lies at coordinate 0, so a fit can rest on it."""
    link, unit = (
        {"real": "identity", "fraction": "log_complement"}.get(parameter.domain, "log"),
        1.0,
    )
    if parameter.domain == "nonnegative" or parameter.multiplied:
        link = "identity" if time_power or parameter.multiplied else "log1p"
        unit = np.exp(time_power * centre) if isinstance(time_power, int | float) else 1.0
    return Block(parameter, LINKS[link], (parameter.name,), np.array([[unit]]))


def regression_block(
    parameter: Parameter,
    link: Link,
    matrix: Array,
    names: Sequence[str],
    fixed: Mapping[str, float],
    unit: float,
    counted: Array | None,
) -> Block:
    """A regression whose coordinates move the predictor by ``unit``, in orthogonal directions."""
    held = np.array([fixed.get(name, np.nan) for name in names], dtype=float)
    free_names = tuple([name for name in names if name not in fixed])
    columns, offset = _free_and_held(matrix, held, len(free_names))
    used = columns if counted is None else columns[counted]
    basis, centre, is_orthogonal = _whitening(used, free_names)
    basis = basis * unit
    design = _whitened(columns, basis, centre)
    block = Block(parameter, link, free_names, basis, offset, design, held, centre)
    if counted is None and is_orthogonal:
        vars(block).update(_square=len(matrix) * unit * unit)
    return block


def _free_and_held(matrix: Array, held: Array, size: int) -> tuple[Array, Array]:
    """The columns of the ``size`` free coefficients, and the offset that the others make."""
    if size == len(held):
        return matrix, np.zeros(())
    free = np.isnan(held)
    return matrix[..., free], matrix[..., ~free] @ held[~free]


def _whitened(columns: Array, basis: Array, centre: Array) -> Array:
    # Centred first, or a timestamp would cancel against the intercept and lose its digits.
    design = basis.T @ (columns - centre).mT
    design += centre.dot(basis)[:, None]
    return np.asarray(design)


def _whitening(matrix: Array, names: Sequence[str]) -> tuple[Array, Array, bool]:
    """A such that matrix @ A has orthogonal columns with mean square 1, and the columns' centre.

    Also whether rounding leaves them orthogonal to about 12 digits.
    """
    length, width = matrix.shape
    if not width:
        return np.zeros((0, 0)), np.zeros(0), True
    # With an intercept, centre first, or a timestamp would lose its digits.
    has_intercept = not some(matrix[:, 0] != 1)
    means = matrix.sum(axis=0) / length if has_intercept else np.zeros(width)
    means[0] = 0
    chunk = max(4096, 4 * width)
    pieces = [qr_triangle(matrix[i : i + chunk] - means) for i in range(0, length, chunk)]
    triangle = pieces[0] if len(pieces) == 1 else qr_triangle(np.vstack(pieces))
    triangle = triangle / np.copysign(math.sqrt(length), triangle.diagonal())[:, None]
    spread = np.sqrt(np.vecdot(triangle.T, triangle.T))
    _refuse_collinear(triangle, spread, means, names)
    basis = inv(triangle)
    basis[0] -= means.dot(basis)
    means[0] = has_intercept
    gains = basis * spread[:, None]  # how many times a column's rounding error is magnified
    return basis, means, bool(np.vdot(gains, gains) < 1e8)


def _refuse_collinear(triangle: Array, spread: Array, means: Array, names: Sequence[str]) -> None:
    noise = 1e-10 * spread + 1e-14 * np.abs(means)
    for j in (triangle.diagonal() <= noise).nonzero()[0].tolist():
        if spread[j] <= noise[j]:
            raise ValueError(
                f"{names[j]!r} is constant over these rows, so its effect cannot be estimated; "
                "remove it from the formula."
            )
        shares = np.abs(np.linalg.solve(triangle[:j, :j], triangle[:j, j])) * spread[:j]
        others = [repr(names[i]) for i in np.flatnonzero(shares > 1e-6 * spread[j]).tolist()]
        raise ValueError(
            f"{names[j]!r} is collinear with {listing(others)}: it is a linear combination of "
            "them, so their effects cannot be told apart. Remove one from the formula."
        )
