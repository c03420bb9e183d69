"""Reading a model formula: its response, its terms and its offsets."""

import ast
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import pandas as pd
from formulaic import Formula, SimpleFormula
from formulaic.errors import FormulaicError
from formulaic.parser.algos.sanitize_tokens import sanitize_python_code
from formulaic.parser.algos.tokenize import tokenize
from formulaic.parser.types import Factor, Term, Token

from lifebook._messages import warn
from lifebook.model import frame
from lifebook.model.expressions import Expression
from lifebook.model.terms import CONSTANT, Outline, Terms
from lifebook.model.translation import QUOTED, translate
from lifebook.model.variables import Variables

_STAND_IN = "\0"  # starts the name by which formulaic knows an expression
_OFFSET = re.compile(r"offset\((.*)\)", re.DOTALL)
_OPERANDS = (Token.Kind.NAME, Token.Kind.PYTHON)
_OTHER_SYNTAX = {
    r"#": "For Stata's a#b write a:b, and for a##b write a * b.",
    r"\$": "Name the column alone, without its data frame.",
    r"\|": "There are no random effects or parts after |. For other parameters, see shape=.",
    r"\)\.": "Put a chain of methods in I().",
    r"[<>=!&]|[-+*/] *[\d.]|\d *[*/]": "Put arithmetic and comparisons in I(), as in I(age / 10).",
}


@dataclass(frozen=True)
class Columns:
    """A model formula made of column names that are never parsed or evaluated.

    Use it in place of a formula when the names come from a file or a menu.

    Examples
    --------
    >>> import lifebook as lb
    >>> heart = lb.datasets.load("heart").rename(columns={"age": "age (years)"})
    >>> lb.Model(lb.Columns("time", ["age (years)"]), heart, event="event").names
    ('Intercept', 'age (years)', 'sigma')
    """

    response: str
    covariates: Sequence[str] = ()

    def __post_init__(self) -> None:
        names = [self.covariates] if isinstance(self.covariates, str) else self.covariates
        object.__setattr__(self, "covariates", tuple(dict.fromkeys(map(str, names))))

    def __str__(self) -> str:
        return f"{self.response} ~ {' + '.join(self.covariates) or 1}"


class _Side(NamedTuple):
    formula: SimpleFormula
    outline: Outline
    sources: dict[str, str]  # of the expressions, by name
    offsets: tuple[str, ...]
    idle: tuple[str, ...]  # terms that are taken away without having been there


@lru_cache(maxsize=256)
def _outside(text: str, wanted: str) -> tuple[int, ...]:
    """Where any of the wanted characters stands outside quotes and brackets."""
    depth, places = 0, []
    for found in re.finditer(f"{QUOTED}|.", text, re.DOTALL):
        depth += (found[0] in "([{") - (found[0] in ")]}")
        if not depth and found[0] in wanted:
            places.append(found.start())
    return tuple(places)


def _name(source: str) -> str:
    """An expression with Python's usual spacing, unless that drops brackets which matter."""
    try:
        tidy = sanitize_python_code(source)
        meanings = [ast.dump(ast.parse(translate(one, ())[0])) for one in (source, tidy)]
    except SyntaxError:
        return source.strip()
    return tidy if meanings[0] == meanings[1] else source.strip()


def _refuse_arithmetic(tokens: list[Token]) -> None:
    """Refuse what looks like arithmetic, and which the algebra of terms would silently drop."""
    words = ["", *(token.token for token in tokens), "", ""]
    for k, token in enumerate(tokens):
        before, word, after, beyond = words[k : k + 4]
        if token.kind in _OPERANDS and word != ".":
            if before == "(" and after == ")":
                after = beyond
            if after in ("^", "**") or (after in ("*", ":") and beyond == word):
                raise ValueError(
                    f"In a formula, a power or product of {word} with itself is just {word}. For "
                    f"the square write I({word}**2)."
                )
        elif token.kind is Token.Kind.VALUE and before.endswith("-") and word not in ("0", "1"):
            raise ValueError(f"In a formula, - removes a term. To subtract write I(x - {word}).")


@lru_cache(maxsize=64)  # a slider or a simulation states one formula many times
def _parsed(text: str, others: tuple[str, ...]) -> _Side:
    """Formulaic does the algebra of terms, with a stand-in for each expression."""
    tokens = list(tokenize(text))
    _refuse_arithmetic(tokens)
    sources, words, every = {}, [], []
    for token in tokens:
        word = token.token
        every.append(_name(word) if token.kind is Token.Kind.PYTHON else word)
        if token.kind is Token.Kind.PYTHON:
            sources[every[-1]] = word
            word = f"`{_STAND_IN}{list(sources).index(every[-1])}`"
        elif token.kind is Token.Kind.NAME and word != ".":
            word = f"`{word}`"
        elif word == "in":
            word = "%in%"
        words.append(word)
    context = {"__formulaic_variables_available__": list(others)}
    right = Formula(f"`{_STAND_IN}` ~ {' '.join(words)}", _context=context).rhs
    if not isinstance(right, SimpleFormula):
        raise SyntaxError("it has several parts.")
    named = {f"{_STAND_IN}{k}": Factor(n, eval_method="lookup") for k, n in enumerate(sources)}
    terms = [Term([named.get(f.expr, f) for f in term.factors]) for term in right]
    offsets = tuple(name for name in sources if _OFFSET.fullmatch(name))
    for name in offsets:
        holders = [term for term in terms if name in (f.expr for f in term.factors)]
        if [len(term.factors) for term in holders] != [1]:
            raise ValueError(f"An offset can only be added, as a term of its own: ... + {name}.")
        terms.remove(holders[0])
    used = {f.expr for term in terms for f in term.factors} | {*offsets}
    idle = [
        word
        for token, word in zip(tokens, every, strict=True)
        if token.kind in _OPERANDS and word not in used and every.count(word) == 1
    ]
    sources = {name: source for name, source in sources.items() if name in used}
    formula = SimpleFormula(terms)
    return _Side(formula, Outline.of(formula), sources, offsets, tuple(idle))


def _terms(
    side: str, text: str, data: pd.DataFrame, others: Sequence[str], variables: Variables
) -> Terms:
    try:
        parsed = _parsed(side, tuple(others))
    except (FormulaicError, SyntaxError, AttributeError) as error:
        bare = re.sub(QUOTED, "", side)
        hints = (f" {hint}" for sign, hint in _OTHER_SYNTAX.items() if re.search(sign, bare))
        hint = frame.backticks_hint(text, data) or next(hints, "")
        cause = str(error).splitlines()[0].replace(_STAND_IN, "")
        raise ValueError(f"The formula {text!r} cannot be read: {cause}{hint}") from None
    expressions = {}
    for name, source in parsed.sources.items():
        inner = _OFFSET.fullmatch(source.strip()) if name in parsed.offsets else None
        expressions[name] = Expression(inner[1] if inner else source, data, variables)
    terms = Terms(parsed.formula, text, expressions, parsed.offsets, parsed.outline)
    idle = [name for name in parsed.idle if name != "."]
    for name in terms.columns + [name for name in idle if name.isidentifier()]:
        if name not in data.columns:
            raise frame.missing_column(name, data, text)
    if idle and "." not in parsed.idle:
        if hint := frame.backticks_hint(text, data):
            raise ValueError(f"In a formula, - removes a term.{hint}")
        warn(
            f"In {text!r}, taking away {idle[0]} changes nothing, since - removes a term. To "
            "subtract, write I(a - b)."
        )
    return terms


def _lookups(names: Sequence[str], text: str) -> Terms:
    if {"1", "Intercept"} & {*names}:
        raise ValueError("A covariate called 'Intercept' or '1' must be renamed.")
    terms = [Term([Factor(name, eval_method="lookup")]) for name in dict.fromkeys(names)]
    return Terms(SimpleFormula([CONSTANT, *terms]), text)


def _without_surv(arguments: str, right: str) -> str:
    """How to state the model that R states with Surv(arguments)."""
    ends = [-1, *_outside(arguments, ","), len(arguments)]
    parts = [arguments[start + 1 : end].strip() for start, end in pairwise(ends)]
    keyed = [re.fullmatch(r"(?:(\w+)\s*=(?!=))?\s*(.*)", part, re.DOTALL) for part in parts]
    given = {found[1]: found[2] for found in keyed if found and found[1]}
    free = [name for name in ("time", "time2", "event") if name not in given]
    given |= zip(free, (found[2] for found in keyed if found and not found[1]), strict=False)
    time, second, event = (given.get(name) for name in ("time", "time2", "event"))
    kind = given.get("type", "").strip("'\"")
    if kind in ("left", "interval") or time is None:
        return (
            'Give each case two bounds, as in Model("lower ~ ...", data, upper="upper"). A missing '
            "lower bound is left censoring, and a missing upper bound is right censoring."
        )
    options = {"event": event or second}
    if kind == "interval2":
        options = {"upper": second}
    elif second and event:
        time, options = second, {"entry": time, "event": event}
    rest = "".join(f", {key}={_quoted(value)}" for key, value in options.items() if value)
    return f"Write Model({_quoted(f'{time} ~ {right}')}, data{rest})."


def _quoted(text: str) -> str:
    return repr(text) if '"' in text else f'"{text}"'


def _response(
    left: str, text: str, data: pd.DataFrame, variables: Variables
) -> tuple[str, str | Expression]:
    if left in data.columns and left.replace(".", "_").isidentifier():
        return left, left
    if found := re.fullmatch(r"(?:survival::)?Surv\((.*)\)", left, re.DOTALL):
        right = text[_outside(text, "~")[0] + 1 :].strip()
        raise ValueError(f"There is no Surv() here. {_without_surv(found[1], right)}")
    if re.fullmatch(r"`[^`]*`|[\w.]+", left):
        if left.strip("`") not in data.columns:
            raise frame.missing_column(left.strip("`"), data)
        return left.strip("`"), left.strip("`")
    if left in data.columns:
        raise ValueError(f"In a formula, put this name in backticks: `{left}`.")
    added = [left[k + 1 :].strip(" `") for k in _outside(left, "+")]
    if _outside(left, "|:,") or any(name in data.columns for name in added):
        raise ValueError(
            f"{text!r} must have one response. Give two responses as two formulas, events in "
            "event=, and a sum in I()."
        )
    if re.match(r"(np\.)?(log|ln|log10)\(", left):
        warn(
            f"The response {left} is taken as the lifetime itself. Every family already models "
            "the log of its response, so you may want the plain time on the left."
        )
    source = left[1:-1] if left.startswith("{") and left.endswith("}") else left
    return _name(source), Expression(source, data, variables)


def split_formula(
    formula: str | Columns, data: pd.DataFrame, reserved: Sequence[str], variables: Variables
) -> tuple[str, str | Expression, Terms]:
    """The response's name, its column or expression, and the covariates."""
    text = str(formula)
    if isinstance(formula, Columns):
        return str(formula.response), str(formula.response), _lookups(formula.covariates, text)
    if not isinstance(formula, str):
        raise ValueError(f'A formula is text such as "time ~ age", not {formula!r}.')
    tildes = _outside(text, "~")
    if len(tildes) != 1 or not text[: tildes[0]].strip():
        raise ValueError(f'A formula has the form "time ~ age + group", unlike {text!r}.')
    name, response = _response(text[: tildes[0]].strip(), text, data, variables)
    side = text[tildes[0] + 1 :]
    taken = {*reserved, *([response] if isinstance(response, str) else response.columns)}
    others = [column for column in data.columns if column not in taken] if "." in side else []
    return name, response, _terms(side, text, data, others, variables)


def shape_terms(formula: str | Sequence[str], data: pd.DataFrame, variables: Variables) -> Terms:
    """The covariates of a shape parameter: "~ group", or a list of column names."""
    if not isinstance(formula, str):
        if not pd.api.types.is_list_like(formula):
            raise ValueError(
                f'shape= takes formulas such as "~ group", not {formula!r}. To hold a parameter '
                "at a value, use fixed=."
            )
        names = [str(name) for name in formula]
        return _lookups(names, " + ".join(names))
    if re.search(r"(?<![\w.)\]])\.(?![\w.])", re.sub(QUOTED, "name", formula)):
        raise ValueError(f'A shape formula takes no ".": name the columns in {formula!r}.')
    side = formula.strip().removeprefix("~")
    if _outside(side, "~"):
        raise ValueError(f'A shape formula has no response: write "~ group", not {formula!r}.')
    return _terms(side, str(formula), data, [], variables)
