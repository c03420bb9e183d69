"""What the engine needs of any family, with one response or two."""

import inspect
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from lifebook._types import Array
from lifebook.families.kernels import Kernel, compile_kernel
from lifebook.families.parameters import LINKS, Parameter
from lifebook.families.stored import StoredFormula, storable

Formula = Callable[..., Any]


class Kind(IntEnum):
    """What is known of one lifetime."""

    RIGHT = 0
    EXACT = 1
    LEFT = 2
    INTERVAL = 3


@dataclass(frozen=True, eq=False)
class Nested:
    """A simpler family inside a larger one.

    Parameters
    ----------
    family : Family
        The simpler family.
    at : dict
        The values at which the larger family becomes the simpler one.
    values : callable, optional
        Takes the simpler family's parameters and returns a dict of formulas for the larger
        one's. Parameters left out keep their name.
    limit : str, optional
        Where the simpler family is only approached, words for the limit. ``values`` then gives a
        point near it, for times near 1.
    when : str, optional
        Words for a special case that ``at`` cannot state, such as "q = sigma".

    Examples
    --------
    >>> from lifebook.families import get
    >>> Nested(get("weibull"), at={"alpha": 0}).describe()
    'alpha = 0'
    """

    family: "BaseFamily"
    at: Mapping[str, float] = field(default_factory=dict)
    values: Formula | None = None
    limit: str = ""
    when: str = ""

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"values": self.values and StoredFormula([], self.formulas)}

    def describe(self) -> str:
        held = ", ".join(f"{name} = {value:g}" for name, value in self.at.items())
        return self.limit or self.when or held

    @cached_property
    def formulas(self) -> dict[str, sp.Expr]:
        """The larger family's parameters in terms of the simpler one's."""
        symbols = {p.name: p.symbol for p in self.family.parameters}
        stated = call_by_name(self.values, symbols) if self.values else {}
        return {name: sp.sympify(value) for name, value in (symbols | stated | {**self.at}).items()}


def call_by_name(function: Formula, available: Mapping[str, Any]) -> Any:
    """Call a function with just the arguments that it names; ``**others`` gets all but t and y."""
    wanted = inspect.signature(function).parameters.values()
    if unknown := unknown_arguments(function, available):
        raise ValueError(f"The formula takes {unknown}, but only {list(available)} exist.")
    names = {argument.name for argument in wanted}
    if any(argument.kind == argument.VAR_KEYWORD for argument in wanted):
        names |= available.keys() - {"t", "y"}
    return function(**{name: value for name, value in available.items() if name in names})


def unknown_arguments(function: Formula, known: Container[str]) -> list[str]:
    """The arguments that the function needs, and that are not among these."""
    wanted = inspect.signature(function).parameters.values()
    needed = (a.name for a in wanted if a.default is a.empty and a.kind != a.VAR_KEYWORD)
    return [name for name in needed if name not in known]


class BaseFamily:
    """Parameters, nesting and cached kernels. Covariates enter one parameter per response."""

    responses = 1
    lookup: Callable[[str], "BaseFamily"] | None = None  # finds a shipped family by its name

    def __init__(
        self,
        name: str,
        parameters: Sequence[Parameter],
        nests: Sequence[Nested] = (),
        start: Formula | None = None,
        starts: int = 6,
    ) -> None:
        self.name = name
        self.parameters = tuple(parameters)
        self.names = tuple(parameter.name for parameter in parameters)
        self.nests = tuple(nests)
        self.start = start
        self.starts = starts
        self._cache: dict[tuple[Any, ...], Any] = {}

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r}, parameters={list(self.names)})"

    def __call__(self, **values: Any) -> Any:
        """The distribution with these parameter values."""
        raise NotImplementedError

    def __getstate__(self) -> dict[str, Any]:
        state: dict[str, Any] = self.__dict__ | {"_cache": {}, "start": storable(self.start)}
        state.pop("time_powers", None)
        return state

    def __reduce_ex__(self, protocol: Any) -> Any:
        if self.lookup is not None:  # so that workers share one set of kernels
            return self.lookup, (self.name,)
        return super().__reduce_ex__(protocol)

    def parameter(self, name: str) -> Parameter:
        if name not in self.names:
            raise ValueError(f"{self.name} has no parameter {name!r}; it has {list(self.names)}.")
        return self.parameters[self.names.index(name)]

    def check(self, values: Mapping[str, Any]) -> dict[str, Array]:
        """Every parameter's value as an array inside its domain."""
        checked = {name: self.parameter(name).check(value) for name, value in values.items()}
        missing = [name for name in self.names if name not in values]
        if missing:
            raise ValueError(f"{self.name} also needs a value for {', '.join(missing)}.")
        return {name: checked[name] for name in self.names}

    @property
    def has_pieces(self) -> bool:
        """Whether the formula has cut points or a threshold, at which it need not be smooth."""
        return False

    def contribution(self, pattern: tuple[Kind, ...]) -> tuple[sp.Expr, tuple[sp.Symbol, ...]]:
        """One case's log-likelihood on the log-time scale, and its log-time symbols.

        There is one symbol for each response, and two (lower, upper) for an interval.
        """
        raise NotImplementedError

    @property
    def margins(self) -> tuple[tuple["BaseFamily", tuple[int, ...]], ...]:
        """For each response, its family and the positions of that family's parameters."""
        raise NotImplementedError

    def joint(self, predictors: Sequence[Array], links: tuple[str, ...]) -> Any:
        """The distribution of all the responses together, for a family with more than one."""
        raise NotImplementedError

    @cached_property
    def time_powers(self) -> tuple[float | Callable[..., Array], ...]:
        """How each parameter follows the unit of time (see `Parameter`)."""
        return tuple(parameter.time_power or 0.0 for parameter in self.parameters)

    def sample_log_times(
        self,
        predictors: Sequence[Array],
        links: tuple[str, ...],
        shape: tuple[int, ...],
        generator: np.random.Generator,
    ) -> tuple[Array, ...]:
        """Random log lifetimes of the given shape, one array for each response."""
        raise NotImplementedError

    def kernel(
        self, quantity: str, links: tuple[str, ...], wrt: tuple[int, ...] = (), order: int = 0
    ) -> Kernel:
        """The kernel of a formula. It takes the log times, then the predictors."""
        raise NotImplementedError

    def likelihood_kernel(
        self, pattern: tuple[Kind, ...], links: tuple[str, ...], wrt: tuple[int, ...], order: int
    ) -> Kernel:
        """The kernel of `contribution`. It takes the log times, then the predictors."""
        return self._compiled(pattern, lambda: self.contribution(pattern), links, wrt, order)

    def censoring_kernel(self, links: tuple[str, ...], wrt: tuple[int, ...], order: int) -> Kernel:
        """The kernel of log S + failed * log h, for exact and right-censored times together.

        It takes the log time, then 1 for a failure or else 0, then the predictors.
        """

        def formula() -> tuple[sp.Expr, tuple[sp.Symbol, ...]]:
            exact, times = self.contribution((Kind.EXACT,))
            censored, failed = self.contribution((Kind.RIGHT,))[0], sp.Dummy(real=True)
            return censored + failed * (exact - censored), (*times, failed)

        return self._compiled("censoring", formula, links, wrt, order)

    @property
    def shares_survival(self) -> bool:
        """Whether a failure's formula is a censored time's plus further terms."""
        if ("shares_survival",) not in self._cache:
            kinds = (Kind.RIGHT, Kind.EXACT) if self.responses == 1 else ()
            terms = [set(sp.Add.make_args(self.contribution((kind,))[0])) for kind in kinds]
            self._cache["shares_survival",] = bool(terms) and terms[0] < terms[1]
        return bool(self._cache["shares_survival",])

    def _compiled(
        self,
        key: Any,
        formula: Callable[[], tuple[sp.Expr, tuple[sp.Symbol, ...]]],
        links: tuple[str, ...],
        wrt: tuple[int, ...],
        order: int,
    ) -> Kernel:
        full_key = (key, links, wrt if order else (), order)
        if full_key not in self._cache:
            if (key, links) not in self._cache:
                expression, times = formula()
                predictors, values = self.linked(links)
                self._cache[key, links] = (expression.xreplace(values), (*times, *predictors))
            expression, inputs = self._cache[key, links]
            self._cache[full_key] = compile_kernel(expression, inputs, wrt, order)
        kernel: Kernel = self._cache[full_key]
        return kernel

    def linked(self, links: Sequence[str]) -> tuple[list[sp.Symbol], dict[sp.Symbol, sp.Expr]]:
        """A symbol for each predictor, and each parameter in terms of it."""
        predictors = [sp.Symbol(f"eta_{name}", real=True) for name in self.names]
        return predictors, {
            parameter.symbol: LINKS[link].symbolic_value(predictor)
            for parameter, link, predictor in zip(self.parameters, links, predictors, strict=True)
        }
