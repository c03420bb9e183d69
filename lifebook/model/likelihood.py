"""The log-likelihood and its derivatives, for a batch of coordinates and samples at once."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from lifebook._types import Array
from lifebook.families.base import BaseFamily, Kind
from lifebook.families.distribution import Distribution
from lifebook.families.kernels import pairs
from lifebook.model.blocks import Block
from lifebook.model.evaluator import Evaluator
from lifebook.model.outcomes import Outcome
from lifebook.model.sums import layout


class CaseDerivatives(NamedTuple):
    """Unweighted derivatives of each case's log-likelihood by the K predictors."""

    first: Array  # (K, rows)
    second: Array  # (K, K, rows)
    mixed: Array  # (responses, 2, K, rows): also by y, and by y_upper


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
    _evaluator: Evaluator = field(init=False)

    def __post_init__(self) -> None:
        evaluator = Evaluator(self.family, self.outcomes, self.blocks, self.weights)
        names: tuple[str, ...] = ()
        limits: tuple[tuple[float, float], ...] = ()
        for block in self.blocks:
            names, limits = names + tuple(block.names), limits + (block.bounds,) * block.size
        vars(self).update(
            names=names,
            links=evaluator.links,
            size=len(names),
            n_rows=evaluator.n_rows,
            n_samples=evaluator.n_samples,
            slices=layout(evaluator.structure, 0).coordinates,
            bounds=_bounds(limits),
            _is_bounded=limits.count((-np.inf, np.inf)) < len(limits),
            _evaluator=evaluator,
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
            if k in self._evaluator.guarded
            else predictors[k]
            for k in positions
        ]
        return Distribution(family, inside, links)

    def evaluate(
        self, theta: Array, order: int = 0, samples: Array | None = None
    ) -> tuple[Array, Array, Array]:
        """Value (batch,), gradient and Hessian for theta (batch, size); zeros above ``order``.

        Row i of theta meets sample ``samples[i]``, by default sample i. The value is -inf where
        the likelihood is undefined.
        """
        return self._evaluator.evaluate(theta, order, samples)

    @np.errstate(all="ignore")
    def cases(self, theta: Array, samples: Array | None = None) -> Array:
        """Each case's unweighted log-likelihood: (batch, rows), or (rows,) for one theta."""
        flat = np.atleast_2d(theta)
        result = np.zeros((len(flat), self.n_rows + 1))
        plan = self._evaluator.plan(0)
        for group, part, (value,) in self._evaluator.pieces(flat, samples, plan):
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
        plan = self._evaluator.plan(2, by_all=True)
        with np.errstate(all="ignore"):
            for group, _, results in self._evaluator.pieces(theta[None], None, plan):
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
