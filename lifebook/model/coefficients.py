"""Naming a model's coefficients, and giving each parameter of its family a block of them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lifebook._messages import listing
from lifebook._types import Array
from lifebook.families.base import BaseFamily
from lifebook.families.parameters import LINKS, Parameter, regression_links
from lifebook.model import frame
from lifebook.model.blocks import Block, fixed_block, regression_block, scalar_block
from lifebook.model.outcomes import Outcome
from lifebook.model.terms import Terms


class ModelTerm(NamedTuple):
    """One term of a formula, such as a factor or an interaction."""

    label: str
    parameter: str  # of the family
    factors: frozenset[str]
    names: tuple[str, ...]  # its free coefficients


@dataclass(frozen=True)
class Coefficients:
    """What decides a model's coefficients. ``terms`` are keyed by the family's parameter."""

    family: BaseFamily
    responses: tuple[str, ...]
    terms: Mapping[str, Terms]
    fixed: Mapping[str, float]
    link: str | None

    def _names(self, position: int, columns: Sequence[str]) -> list[str]:
        parameter = self.family.names[position]
        if position >= self.family.responses:
            return [f"{parameter}:{name}" for name in columns]
        if self.family.responses > 1:
            return [f"{self.responses[position]}:{name}" for name in columns]
        shapes = self.family.names[1:]  # a covariate may share a name with one of these
        return [f"{parameter}:{name}" if name.split(":")[0] in shapes else name for name in columns]

    def _link(self, position: int, parameter: Parameter) -> str:
        allowed = regression_links(parameter)
        link = self.link if position < self.family.responses else None
        if link is not None and link not in allowed:
            raise ValueError(
                f"{self.family.name} has no {link!r} link for {parameter.name}; "
                f"it takes {listing(map(repr, allowed))}."
            )
        return str(link or allowed[0])

    def blocks(
        self, columns: frame.Table, outcomes: Sequence[Outcome], weights: Array | None
    ) -> tuple[Block, ...]:
        family = self.family
        matrices = {name: terms.build(columns) for name, terms in self.terms.items()}
        names, offsets = {name: [name] for name in family.names}, []
        for name, terms in self.terms.items():
            names[name] = self._names(family.names.index(name), terms.names)
            offsets += self._names(family.names.index(name), terms.offsets)
        every = [n for group in names.values() for n in group if n not in offsets]
        self._check_names(every, len(columns.index), weights)
        held = dict(self.fixed) | dict.fromkeys(offsets, 1.0)
        centre = sum([outcome.centre for outcome in outcomes]) / len(outcomes)
        spread = min(max(sum(map(_spread, outcomes)) / len(outcomes), 1e-4), 3.0)
        blocks = []
        for k, parameter in enumerate(family.parameters):
            name, power = parameter.name, family.time_powers[k]
            if name in matrices:
                link = LINKS[self._link(k, parameter)]
                unit = 1.0
                if not callable(power) and power:
                    unit = spread
                    if not link.is_additive(parameter):
                        unit *= float(link.to_predictor(np.exp(power * centre)))
                counted = None if weights is None or weights.all() else weights > 0
                blocks.append(
                    regression_block(
                        parameter, link, matrices.pop(name), names[name], held, unit, counted
                    )
                )
            elif name in self.fixed:
                blocks.append(fixed_block(parameter, self.fixed[name]))
            else:
                blocks.append(scalar_block(parameter, power, centre))
        return tuple(blocks)

    def _check_names(self, every: list[str], length: int, weights: Array | None) -> None:
        repeated = {name for name in every if every.count(name) > 1}
        if repeated:
            raise ValueError(
                f"Two parameters would be called {listing(repeated)}; rename a column."
            )
        unknown = [name for name in self.fixed if name not in every]
        if unknown:
            raise ValueError(
                f"fixed= names {listing(map(repr, unknown))}, but the model's parameters are "
                f"{listing(map(repr, every), 30)}."
            )
        free = len(every) - len(self.fixed)
        if free > max(length, 0 if weights is None else weights.sum()) * self.family.responses:
            raise ValueError(
                f"The model has more parameters ({free}) than rows ({length}), so they "
                "cannot all be estimated. Use fewer covariates or a simpler family."
            )

    def model_terms(self) -> tuple[ModelTerm, ...]:
        result = []
        for parameter, terms in self.terms.items():
            position = self.family.names.index(parameter)
            names = self._names(position, terms.names)
            for term, columns in terms.positions().items():
                factors = [factor.expr for factor in term.factors]
                label = self._names(position, [":".join(factors)])[0]
                free = tuple(names[j] for j in columns if names[j] not in self.fixed)
                result.append(ModelTerm(label, parameter, frozenset(factors), free))
        return tuple(result)


def _spread(outcome: Outcome) -> float:
    """The standard deviation of the typical log times."""
    centred = outcome.typical - outcome.centre
    return math.sqrt(centred.dot(centred) / len(centred))
