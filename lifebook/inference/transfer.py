"""Carrying a point from one model to a related one, through each row's parameter values."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache

import numpy as np
import sympy as sp

from lifebook._arrays import row_means
from lifebook._types import Array
from lifebook.families.base import BaseFamily, Nested, call_by_name
from lifebook.families.kernels import Kernel, compile_kernel
from lifebook.families.parameters import LINKS
from lifebook.model.blocks import Block
from lifebook.model.likelihood import Likelihood

Mapper = Callable[[Sequence[Array]], list[Array]]


def rescale_time(likelihood: Likelihood, predictors: Sequence[Array], shift: float) -> list[Array]:
    """The predictors after all times are multiplied by exp(shift)."""
    blocks, result = likelihood.blocks, []
    for block, power, predictor in zip(
        blocks, likelihood.family.time_powers, predictors, strict=True
    ):
        if callable(power):
            parts = zip(blocks, predictors, strict=True)
            power = call_by_name(power, {b.parameter.name: b.link.to_value(p) for b, p in parts})
        elif not power:
            result.append(predictor)
            continue
        result.append(block.link.rescale(block.parameter, predictor, np.asarray(power * shift)))
    return result


@np.errstate(all="ignore")
def to_unit_time(likelihood: Likelihood, theta: Array) -> list[Array]:
    """Each row's predictors, on a clock where a typical time is 1."""
    return rescale_time(likelihood, likelihood.predictors(theta), -likelihood.centre)


@np.errstate(all="ignore")
def from_unit_time(likelihood: Likelihood, predictors: Sequence[Array]) -> Array:
    """The coordinates whose predictors come closest to these, given on the unit clock.

    Predictors have shape (..., samples, rows); the last two axes may have length 1.
    """
    wanted = rescale_time(likelihood, predictors, likelihood.centre)
    lead = np.broadcast(np.empty((likelihood.n_samples, 1)), *wanted).shape[:-1]
    theta = np.empty((*lead, likelihood.size))
    for block, part, target in zip(likelihood.blocks, likelihood.slices, wanted, strict=True):
        if block.size:
            theta[..., part] = _closest(block, np.array(target, copy=None, ndmin=2))
    return likelihood.clipped(theta)


def _closest(block: Block, target: Array) -> Array:
    if block.design is None:
        return np.asarray(row_means(target) / block.basis.item())
    if block.parameter.boundary is not None:  # a regression only approaches the boundary
        target = np.where(np.isinf(target), np.sign(target) * 25, target)
    weights = None
    if block.link.name in ("identity", "reciprocal") and block.parameter.domain != "real":
        # Relative errors, so that the smallest values stay positive.
        relative = np.nan_to_num(np.median(target, axis=-1, keepdims=True) / target, posinf=1.0)
        weights = np.clip(relative, 1e-3, 1e3) ** 2
    if block.offset.ndim or target.shape[-1] == 1:
        target = (target - block.offset) + np.zeros(block.design.shape[-1])
    return block.regress(target, weights)


def compile_mapping(
    family: BaseFamily,
    links: tuple[str, ...],
    formulas: Mapping[str, sp.Expr],
    inputs: Sequence[sp.Symbol],
) -> Mapper:
    """Predictors of a family from formulas for its parameters.

    The links are applied symbolically, since a value such as exp(900) is out of range while its
    predictor is not.
    """
    kernels: list[Kernel] = []
    for parameter, link in zip(family.parameters, links, strict=True):
        formula = sp.sympify(formulas.get(parameter.name, parameter.middle))
        if formula.is_number:
            with np.errstate(all="ignore"):
                constant = LINKS[link].to_predictor(np.asarray(float(formula)))
            kernels.append(lambda *_, constant=constant: (constant,))
        else:
            predictor = sp.expand_log(LINKS[link].symbolic_predictor(formula))
            kernels.append(compile_kernel(predictor, inputs))

    @np.errstate(all="ignore")
    def mapper(source: Sequence[Array]) -> list[Array]:
        return [np.asarray(kernel(*source)[0]) for kernel in kernels]

    return mapper


@cache
def _embedding(
    family: BaseFamily,
    links: tuple[str, ...],
    path: tuple[Nested, ...],
    source_links: tuple[str, ...],
) -> Mapper:
    source = path[-1].family if path else family
    inputs, values = source.linked(source_links)
    formulas = {name: f.xreplace(values) for name, f in path_formulas(family, path).items()}
    return compile_mapping(family, links, formulas, inputs)


@cache
def path_formulas(family: BaseFamily, path: tuple[Nested, ...]) -> dict[str, sp.Expr]:
    """A family's parameters in terms of those of the family at the end of a chain of nestings."""
    if not path:
        return {parameter.name: parameter.symbol for parameter in family.parameters}
    inner = path[0].family
    deeper = path_formulas(inner, path[1:])
    values = {parameter.symbol: deeper[parameter.name] for parameter in inner.parameters}
    return {
        p.name: sp.sympify(path[0].formulas.get(p.name, p.middle)).xreplace(values)
        for p in family.parameters
    }


def embed(
    source: Likelihood, theta: Array, target: Likelihood, path: tuple[Nested, ...] = ()
) -> Array:
    """The target's coordinates for a point of a model that is nested in it along the path."""
    # A formula with knots in the data's unit of time has no unit clock.
    clocked = any(target.family.time_powers)
    predictors = to_unit_time(source, theta) if clocked else source.predictors(theta)
    if path or source.links != target.links:
        predictors = _embedding(target.family, target.links, path, source.links)(predictors)
    return from_unit_time(target, predictors)


@cache
def nesting_paths(family: BaseFamily) -> list[tuple[Nested, ...]]:
    """Every chain of nestings that starts at the family, shortest first."""
    paths = [
        (nested, *rest) for nested in family.nests for rest in [(), *nesting_paths(nested.family)]
    ]
    return sorted(paths, key=len)
