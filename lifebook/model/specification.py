"""A model as the user states it, checked and turned into a likelihood."""

import copy
import dataclasses
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, Self

import numpy as np
import pandas as pd

from lifebook import families
from lifebook._messages import listing, rows, warn
from lifebook._types import Array
from lifebook.families.base import BaseFamily
from lifebook.families.parameters import regression_links
from lifebook.model import frame
from lifebook.model.coefficients import Coefficients, ModelTerm
from lifebook.model.formulas import Columns, shape_terms, split_formula
from lifebook.model.likelihood import Likelihood
from lifebook.model.outcomes import require_events
from lifebook.model.responses import Cases, Observation, event_source
from lifebook.model.terms import Terms
from lifebook.model.variables import Variables, bound, variables_of

# The other columns of fit.modes and of a table of draws.
_NO_PARAMETERS = ("llf", "llf_log_time", "n_starts", "chain", "draw")
_COPIES_ON_WRITE = int(pd.__version__.split(".")[0]) >= 3


class Specification:
    """Everything of `lifebook.Model` that needs no estimation."""

    def __init__(
        self,
        formula: str | Columns | Sequence[str | Columns],
        data: pd.DataFrame,
        family: str | BaseFamily = "weibull",
        *,
        event: str | Sequence[str | None] | None = None,
        link: str | None = None,
        fixed: Mapping[str, float] | None = None,
        shape: Mapping[str, str | Sequence[str]] | None = None,
        entry: str | None = None,
        upper: str | None = None,
        weights: str | None = None,
    ) -> None:
        self.family = families.get(family)
        data = frame.as_frame(data)
        _check_mapping("fixed", fixed, '{"sigma": 1}')
        _check_mapping("shape", shape, '{"sigma": "~ group"}')
        self.fixed = MappingProxyType(_numbers({} if fixed is None else fixed))
        self._settings: dict[str, Any] = {"formula": formula, "family": self.family}
        self._settings |= {"event": event, "link": link, "fixed": dict(self.fixed)}
        self._settings |= {"shape": dict(shape or {}), "entry": entry, "upper": upper}
        self._settings |= {"weights": weights}
        self.formula = "; ".join(map(str, self._per_response(formula, event)[0]))
        self.responses, self._observation, covariates = self._read_sides(data)
        self._terms = self._regressions(covariates, data)
        cases = self._observation.read(data, list(self._terms.values()))
        self._hold(data, cases)
        blocks = self._coefficients.blocks(cases.columns, cases.outcomes, cases.weights)
        self.likelihood = Likelihood(self.family, cases.outcomes, blocks, cases.weights)

    @property
    def _coefficients(self) -> Coefficients:
        link = self._settings["link"]
        return Coefficients(self.family, self.responses, self._terms, self.fixed, link)

    def _read_sides(self, data: pd.DataFrame) -> tuple[tuple[str, ...], Observation, list[Terms]]:
        """The responses' names, where they are found, and their covariates."""
        settings = self._settings
        formulas, events = self._per_response(settings["formula"], settings["event"])
        used = [variables_of(event) for event in events]
        sources = [
            None if event is None else event_source(event, data, variables)
            for event, variables in zip(events, used, strict=True)
        ]
        self._bind("event", events, used)
        roles = Observation([], sources, settings["entry"], settings["upper"], settings["weights"])
        used = [variables_of(formula) for formula in formulas]
        sides = [
            split_formula(formula, data, roles.columns, variables)
            for formula, variables in zip(formulas, used, strict=True)
        ]
        self._bind("formula", formulas, used)
        names, times, covariates = zip(*sides, strict=True)
        bound_column = settings["entry"] or settings["upper"]
        if bound_column and not isinstance(times[0], str) and len(times[0].columns) == 1:
            warn(
                f"The response is {names[0]}, but {bound_column!r} is used as it stands. Check "
                "that both are in one unit, or make the response a column."
            )
        return names, dataclasses.replace(roles, times=times), list(covariates)

    def _bind(self, argument: str, texts: list[Any], used: list[Variables]) -> None:
        """Store the caller's variables with the argument that uses them."""
        if any(used):
            several = isinstance(self._settings[argument], list | tuple)
            texts = list(map(bound, texts, used))
            self._settings[argument] = texts if several else texts[0]

    def _hold(self, data: pd.DataFrame, cases: Cases) -> None:
        data = data if len(cases.columns.index) == len(data) else data[cases.kept]
        # A copy, so that later edits to the user's frame do not reach results made from it.
        self._data = data.copy(deep=not _COPIES_ON_WRITE)
        self.index = data.index
        self.nobs = len(data) if cases.weights is None else float(cases.weights.sum())

    @property
    def names(self) -> tuple[str, ...]:
        """The free parameters, as results name them."""
        return self.likelihood.names

    @property
    def data(self) -> pd.DataFrame:
        """The rows that the model uses."""
        return self._data.copy()

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments that made the model, without the data."""
        return dict(self._settings)

    @property
    def covariates(self) -> tuple[str, ...]:
        """The columns that the formulas read."""
        return tuple(dict.fromkeys(c for terms in self._terms.values() for c in terms.columns))

    @property
    def factors(self) -> tuple[str, ...]:
        """The covariates that are coded by their levels.

        :meta private:
        """
        return tuple(dict.fromkeys(c for terms in self._terms.values() for c in terms.factors))

    @property
    def terms(self) -> tuple[ModelTerm, ...]:
        """The terms of all formulas, without intercepts and offsets, and their coefficients.

        :meta private:
        """
        return self._coefficients.model_terms()

    def replace(self, **changes: Any) -> Self:
        """A new model with some arguments changed, such as ``family=`` or ``data=``."""
        return type(self)(**({"data": self._data} | self._settings | changes))

    def subset(self, positions: Array) -> Self:
        """The model on some rows. Unlike a new one, it keeps the levels, centring and knots.

        :meta private:
        """
        fewer = copy.copy(self)
        fewer.likelihood = self.likelihood.take(positions)
        vars(fewer).update(_data=self._data.iloc[positions], index=self.index[positions])
        weights = fewer.likelihood.weights
        fewer.nobs = len(positions) if weights is None else float(weights.sum())
        return fewer

    def with_rows(self, data: pd.DataFrame) -> Self:
        """The model on other cases. Unlike a new one, it keeps the levels, centring and knots.

        :meta private:
        """
        data, other = frame.as_frame(data), copy.copy(self)
        # A model stored by 0.1.0 has no record of where its times and events are found.
        observation = vars(self).get("_observation") or self._read_sides(self._data)[1]
        cases = observation.read(data, list(self._terms.values()))
        Specification._hold(other, data, cases)
        blocks = self.likelihood.blocks_for(self.matrices(data[cases.kept]))
        other.likelihood = Likelihood(self.family, cases.outcomes, blocks, cases.weights)
        return other

    def matrices(self, data: pd.DataFrame | None = None) -> dict[str, Array]:
        """The model matrix of each regressed parameter, for the fitted rows or for others.

        Offsets are its last columns. A row that lacks a covariate is NaN, with a warning.

        :meta private:
        """
        if data is None:
            return {name: terms.matrix(self._data) for name, terms in self._terms.items()}
        data = frame.as_frame(data)
        for terms in self._terms.values():
            terms.require_rowwise(self._data)
        matrices = {name: terms.matrix(data) for name, terms in self._terms.items()}
        unknown = np.any([np.isnan(matrix).any(axis=1) for matrix in matrices.values()], axis=0)
        if unknown.any():
            lacking = [repr(name) for name in self.covariates if data[name][unknown].isna().any()]
            warn(
                f"Column {listing(lacking)} has no value in {rows(data.index[unknown])}, so the "
                "results there are NaN."
            )
            for matrix in matrices.values():
                matrix[unknown] = np.nan
        return matrices

    def require_events(self) -> None:
        """Raise a ValueError if the censoring leaves the likelihood without a maximum.

        :meta private:
        """
        for name, outcome in zip(self.responses, self.likelihood.outcomes, strict=True):
            require_events(name, outcome, self.likelihood.weights)

    def refuse_unknown(self, values: Mapping[str, Any] | pd.Series | pd.DataFrame) -> None:
        """Raise a ValueError for a named value that the model would ignore.

        :meta private:
        """
        given = [name for name in values.keys() if name not in self.names]  # noqa: SIM118
        unknown = [name for name in given if name not in (*self.fixed, *_NO_PARAMETERS)]
        if unknown:
            raise ValueError(
                f"The model has no parameter {listing(map(repr, unknown))}; its free parameters "
                f"are {listing(map(repr, self.names), 30)}. Values from a fit to other rows may "
                "belong to other levels: model.with_rows(data) keeps that fit's coding."
            )
        for name in given:
            if name in self.fixed and not np.allclose(values[name], self.fixed[name], 1e-9, 0):
                raise ValueError(f"The model holds {name!r} fixed at {self.fixed[name]:g}.")

    def response_position(self, response: str | None) -> int:
        """Which margin a name means; it may be left out when there is only one.

        :meta private:
        """
        if response is None and len(self.responses) == 1:
            return 0
        if response is None or response not in self.responses:
            raise ValueError(
                f"Choose a response: response={' or '.join(map(repr, self.responses))}."
            )
        return self.responses.index(response)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"fixed": dict(self.fixed)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__ = state | {"fixed": MappingProxyType(state["fixed"])}

    @property
    def label(self) -> str:
        """The family, with its link and fixed values where they are set."""
        details = [f"{name} = {value:g}" for name, value in self.fixed.items()]
        if self._settings["link"] not in (None, regression_links(self.family.parameters[0])[0]):
            details.insert(0, f"{self._settings['link']} link")
        details += [f"{name} varies" for name in self._settings["shape"]]
        return self.family.name + (f" ({', '.join(details)})" if details else "")

    def __repr__(self) -> str:
        return f"<Model {self.formula}: {self.label}, {len(self.index):,} rows>"

    def _per_response(self, formula: Any, event: Any) -> tuple[list[Any], list[Any]]:
        name, count = self.family.name, self.family.responses
        formulas = list(formula) if isinstance(formula, list | tuple) else [formula]
        events = list(event) if isinstance(event, list | tuple) else [event]
        events = [None] * count if event is None else events
        if len(formulas) != count:
            raise ValueError(
                f"{name} takes {count} formula(s), one a response, not {len(formulas)}."
            )
        if len(events) != count or not all(isinstance(one, str | None) for one in events):
            raise ValueError(
                f"event must name {count} column(s) or expression(s), one for each response."
            )
        if count > 1 and (self._settings["entry"] or self._settings["upper"]):
            raise ValueError(f"{name} has {count} responses; entry= and upper= need a single one.")
        if event is not None and self._settings["upper"] is not None:
            raise ValueError(
                "Give event= or upper=, not both: with upper=, equal bounds are an exact time and "
                "a missing upper bound is right censoring."
            )
        return formulas, events

    def _regressions(self, covariates: list[Terms], data: pd.DataFrame) -> dict[str, Terms]:
        terms = dict(zip(self.family.names, covariates, strict=False))
        for name, formula in self._settings["shape"].items():
            self.family.parameter(name)
            if name in terms:
                raise ValueError(f"{name} takes its covariates from the formula, not from shape=.")
            if name in self.fixed:
                raise ValueError(f"{name} cannot be both fixed and given covariates.")
            variables = variables_of(formula)
            terms[name] = shape_terms(formula, data, variables)
            self._settings["shape"][name] = bound(formula, variables)
        times = self._observation.times
        for k, one in enumerate(terms.values()):
            for time in [times[k]] if k < len(times) else times:
                if time in one.columns:
                    raise ValueError(
                        f"In {self.formula!r} the time {time!r} is also a covariate; remove it."
                    )
        return terms


def _check_mapping(argument: str, given: object, example: str) -> None:
    if not isinstance(given, Mapping | pd.Series | None):
        raise ValueError(f"{argument}= takes a dict by parameter, such as {example}.")


def _numbers(fixed: Mapping[str, Any]) -> dict[str, float]:
    for name, value in fixed.items():
        if not isinstance(value, int | float | np.number) or not np.isfinite(value):
            raise ValueError(f"fixed= needs a finite number for {name!r}, not {value!r}.")
    return {name: float(value) for name, value in fixed.items()}
