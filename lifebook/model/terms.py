"""The terms of a formula, and their design matrix for the fitted rows or for others."""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from formulaic import ModelSpec, SimpleFormula
from formulaic.errors import DataMismatchWarning, FormulaicError
from formulaic.materializers import PandasMaterializer
from formulaic.parser.types import Factor, Term

from lifebook._arrays import every, some
from lifebook._messages import LifebookWarning, listing, rows, warn
from lifebook._types import Array
from lifebook.model import frame, levels
from lifebook.model.expressions import Expression
from lifebook.model.functions import unwrapped
from lifebook.model.levels import Coded, Levels

CONSTANT = Term([Factor("1", eval_method="literal")])


class Outline(NamedTuple):
    """A formula in plain names, which are quicker to read than formulaic's objects."""

    terms: tuple[tuple[str, ...], ...]  # the factors of each; the constant has none
    lookups: tuple[str, ...]  # the distinct factors that are no literals
    is_additive: bool  # every term is the constant or one of the lookups

    @classmethod
    def of(cls, formula: SimpleFormula) -> "Outline":
        terms = tuple(() if t == CONSTANT else tuple(f.expr for f in t.factors) for t in formula)
        names = [f.expr for t in formula for f in t.factors if f.eval_method.value == "lookup"]
        is_additive = all(len(term) <= 1 and {*term} <= {*names} for term in terms)
        return cls(terms, tuple(dict.fromkeys(names)), is_additive)


class Terms:
    """The right side of a formula: the columns it reads and, once built, how it encodes them.

    Each factor of ``formula`` is a column or one of ``expressions``, by name. Those named in
    ``offsets`` are the last columns of the matrix.
    """

    def __init__(
        self,
        formula: SimpleFormula,
        text: str,
        expressions: Mapping[str, Expression] | None = None,
        offsets: Sequence[str] = (),
        outline: Outline | None = None,
    ) -> None:
        self._formula, self._text = formula, text
        self.expressions, self.offsets = dict(expressions or {}), tuple(offsets)
        self._outline = outline or Outline.of(formula)
        self._looked_up = [name for name in self._outline.lookups if name not in self.expressions]
        inside = [name for one in self.expressions.values() for name in one.columns]
        self.columns = list(dict.fromkeys(self._looked_up + inside))
        self.names: tuple[str, ...] = ()
        self._spec: ModelSpec | None = None  # formulaic's encoding, where that is needed
        self._types: dict[str, Any] = {}  # of the columns: their levels, or else their dtype
        self._levels: dict[str, Levels] = {}  # of the factors
        self._is_rowwise = not self.expressions

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "expressions" not in state:  # from 0.1.0, in which formulaic evaluated the expressions
            encodings = state["_spec"].encoder_state if state["_spec"] else {}
            known = {
                name: pd.CategoricalDtype(encoding["categories"])
                for name, (_, encoding) in encodings.items()
                if "categories" in encoding
            }
            texts = state["_text_columns"]
            types = {n: known.get(n, known.get(f"C({n})", pd.CategoricalDtype([]))) for n in texts}
            state = state | {"expressions": {}, "offsets": (), "_types": types, "_levels": known}
            state["_is_rowwise"] = state["_spec"] is None
        if "_outline" not in state:  # from when levels were kept as pandas types
            state = state | {"_outline": Outline.of(state["_formula"])}
            for key in ("_types", "_levels"):
                state[key] = {
                    name: Levels.of(dtype) if isinstance(dtype, pd.CategoricalDtype) else dtype
                    for name, dtype in state[key].items()
                }
        self.__dict__ = state

    @property
    def required(self) -> list[str]:
        """The columns in which a row must have a value."""
        inside = [n for e in self.expressions.values() for n in e.columns if n not in e.optional]
        return self._looked_up + inside if self.expressions else self.columns

    @property
    def factors(self) -> list[str]:
        """The columns that are coded by their levels."""
        coded = [n for n in self.columns if n in self._levels or f"C({n})" in self._levels]
        for name, expression in self.expressions.items():
            if name in self._levels and len(expression.columns) == 1:
                column = expression.columns[0]
                bare = expression.source.replace("`", "").partition("(")[2].lstrip()
                coded += [column] if bare.startswith((f"{column})", f"{column},")) else []
        return coded

    def positions(self) -> dict[Term, range]:
        """Each term's columns in the matrix, without the intercept."""
        if self._spec is not None:
            widths = [(part.term, len(part.columns)) for part in self._spec.structure or ()]
        else:
            widths = list(zip(self._formula, map(len, self._effect_names()), strict=True))
        ends = np.cumsum([width for _, width in widths]).tolist()
        both = zip(widths, ends, strict=True)
        return {term: range(end - width, end) for (term, width), end in both if term != CONSTANT}

    def build(self, columns: frame.Table) -> Array:
        """The design matrix of the fitted rows. Levels, centres and knots are remembered."""
        values = self._values(columns)
        for name in self.columns:
            column = columns.arrays[name]
            self._types[name] = column.levels if type(column) is Coded else column.dtype
        for name, value in values.items():
            if (factor := _as_factor(value)) is not None and name not in self.offsets:
                found = levels.present(factor)
                self._levels[name] = found.levels
                if value is factor:
                    values[name] = found
                if name in self._looked_up:
                    levels.check_factor(name, found, columns.index)
        widths = {name: self._width(name, value) for name, value in values.items()}
        total = sum([math.prod([widths.get(f, 1) for f in term]) for term in self._outline.terms])
        levels.check_width(total, len(columns.index), self._text)
        for name in self.columns:
            if type(column := columns.arrays[name]) is Coded:
                levels.check_spelling(name, column, columns.index)
        # Main effects of numbers and plain factors are encoded here, many times faster.
        if self._outline.is_additive and all(map(_is_single, values.values())):
            effects = self._effect_names()
            names = [name for effect in effects for name in effect]
            matrix = self._stacked(values, effects, len(columns.index))
        else:
            encoded = self._materialised(self._formula, values, columns)
            self._spec, names = encoded.model_spec, list(encoded.model_spec.column_names)
            matrix = np.asarray(encoded, dtype=float)
        self.names = (*names, *self.offsets)
        return self._completed(matrix, values, columns.index)

    def _width(self, name: str, value: Any) -> int:
        if name in self._levels:
            return max(len(self._levels[name].labels) - 1, 1)
        if _is_single(value):
            return 1
        return len(value) if isinstance(value, Mapping) else math.prod(np.shape(value)[1:])

    def _read(self, data: pd.DataFrame) -> frame.Table:
        """The columns of other rows, in the types that the fitted rows had."""
        used = frame.plain_columns(data, self.columns)
        for name in self.columns:
            dtype, column = self._types.get(name), used[name]
            if isinstance(dtype, Levels):
                dtype = dtype.dtype
                found, unseen = levels.recoded(data[name], dtype)
                used.arrays[name] = Coded.of(found)
                if unseen and dtype.ordered and name not in self._levels:
                    raise ValueError(f"Column {levels.never_saw(name, unseen, dtype)}")
                if unseen and len(dtype.categories) and name not in self.factors:
                    warn(f"Column {levels.never_saw(name, unseen, dtype)}")
            elif dtype is not None and frame.is_temporal(dtype):
                used.arrays[name] = frame.like_temporal(column, dtype).array
            elif dtype is None:  # a fit stored by 0.1.0 kept no types
                dtype = np.dtype(int if column.dtype.kind == "i" else float)
                used.arrays[name] = _numbers_like(column, dtype)
            elif column.dtype != dtype:
                used.arrays[name] = _numbers_like(column, dtype)
        return used

    def matrix(self, data: pd.DataFrame) -> Array:
        """The design matrix of other rows, in the fitted coding; NaN where one lacks a value."""
        used = self._read(data)
        known = ~frame.gaps(used, self.required)
        for expression in self.expressions.values():
            if expression.optional and known.any():
                known[known] = ~expression.unknown(used.rows(known))
        if known.all() and len(used.index):
            return self._encoded(used)
        matrix = np.full((len(used.index), len(self.names)), np.nan)
        if known.any():
            matrix[known] = self._encoded(used.rows(known))
        return matrix

    def require_rowwise(self, fitted: pd.DataFrame) -> None:
        """Refuse a formula that would give a new row other values in other company."""
        if self._is_rowwise:
            return
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", LifebookWarning)
            used, last = self._read(fitted), len(fitted) - 1
            whole, probes = self._encoded(used), {0, last // 2, last}
            for column in used.values():
                if column.dtype.kind in "iuf" and column.notna().any():
                    probes |= {int(column.argmin()), int(column.argmax())}
            changed = np.zeros(len(self.names), bool)
            tolerance = 1e-9 * np.abs(whole).max(axis=0)
            for chosen in [*(np.array([k]) for k in probes), np.arange(last, -1, -2)[:500]]:
                try:
                    gap = np.abs(self._encoded(used.rows(chosen)) - whole[chosen])
                except ValueError:
                    blamed = repr(self._text)
                    break
                changed |= (gap > tolerance).any(axis=0)
            else:
                blamed = listing(map(repr, np.array(self.names)[changed].tolist()), 3)
        if blamed:
            raise ValueError(
                f"In {blamed} a row's value depends on the other rows, so new rows have none. "
                "Use center(x), scale(x) or a summary written in the formula, such as "
                "I(x - x.median()), which the fit remembers; or make the term a column first."
            )
        self._is_rowwise = True

    def _encoded(self, used: frame.Table) -> Array:
        values = self._values(used)
        for name, known in self._levels.items():
            # A fit stored by 0.1.0 has no value for C(g), but it has the column.
            column = values.get(name, used.arrays.get(name[2:-1]) if name[:2] == "C(" else None)
            if column is not None:
                found, unseen = levels.recoded(unwrapped(_for_pandas(column)), known.dtype)
                if unseen:
                    raise ValueError(f"The factor {levels.never_saw(name, unseen, known.dtype)}")
                if name in values and column is unwrapped(column):
                    values[name] = Coded(found.codes, known)
        for name in self.expressions:  # code that gave the fitted rows numbers may now give text
            if type(values[name]) is Coded and name not in (*self._levels, *self.offsets):
                texts = pd.Series(values[name].categorical(), used.index, name=name)
                values[name] = frame.numbers(texts, "term")
        if self._spec is None:
            matrix = self._stacked(values, self._effect_names(), len(used.index))
        else:
            matrix = np.asarray(self._materialised(self._spec, values, used), dtype=float)
        return self._completed(matrix, values, used.index)

    def _values(self, columns: frame.Table) -> dict[str, Any]:
        """Each factor of the formula: an array, a `Coded`, or whatever else its code gives."""
        values = {name: columns.arrays[name] for name in self._looked_up}
        for name, expression in self.expressions.items():
            values[name] = _from_pandas(expression.evaluate(columns))
        for name, value in values.items():
            if frame.is_numeric(value):
                continue
            if (factor := _as_factor(value)) is None:
                frame.refuse_temporal(name, getattr(unwrapped(value), "dtype", None))
            elif some(undefined := factor.codes < 0):
                raise ValueError(
                    f"{name!r} gives no level to {rows(columns.index[undefined])}; widen its "
                    "classes, or remove them."
                )
        return values

    def _effect_names(self) -> list[list[str]]:
        """The columns of each term, named as formulaic names them."""
        result, spanned = [], () in self._outline.terms
        for term in self._outline.terms:
            names = [name := term[0] if term else "Intercept"]
            if term and name in self._levels:
                known = self._levels[name].labels
                names = [f"{name}[{'T.' * spanned}{level}]" for level in known[int(spanned) :]]
                spanned = True
            result.append(names)
        return result

    def _stacked(self, values: Mapping[str, Any], effects: list[list[str]], length: int) -> Array:
        matrix, first = np.empty((sum(map(len, effects)), length)), 0
        for term, names in zip(self._outline.terms, effects, strict=True):
            value = values[term[0]] if term else 1.0
            if type(value) is Coded:
                count = len(value.levels.labels)
                value = value.codes == np.arange(count - len(names), count)[:, None]
            matrix[first : first + len(names)] = value
            first += len(names)
        return matrix.T

    def _materialised(self, source: Any, values: Mapping[str, Any], used: frame.Table) -> Any:
        context = dict(values)
        for name, value in values.items():
            if _is_single(value):  # numbers as floats, since a product of integers can overflow
                column = _for_pandas(value)
                context[name] = column if name in self._levels else column.astype(float)
        # Formulaic evaluates the expressions of a fit stored by 0.1.0 itself, from the columns.
        stored = any(f.eval_method.value == "python" for t in self._formula for f in t.factors)
        columns = {name: column.array for name, column in used.items()} if stored else {}
        others = pd.DataFrame(columns, pd.RangeIndex(len(used.index)))
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("error", DataMismatchWarning)
                materializer = PandasMaterializer(others, context=context)
                return materializer.get_model_matrix(source, output="numpy", na_action="ignore")
        except DataMismatchWarning as error:
            raise ValueError(f"A factor has a level that the model never saw: {error}") from None
        except (FormulaicError, TypeError, KeyError) as error:
            raise ValueError(f"The formula {self._text!r} cannot be evaluated: {error}") from None

    def _completed(self, matrix: Array, values: Mapping[str, Any], index: pd.Index) -> Array:
        """With the offsets, and checked."""
        if self.offsets:
            given = {name: _for_pandas(values[name]) for name in self.offsets}
            offsets = [frame.single_numbers(one, name, "offset") for name, one in given.items()]
            matrix = np.column_stack([matrix, *offsets])
        finite = np.isfinite(matrix)
        if not every(finite.T):
            j = int(finite.all(axis=0).argmin())
            raise ValueError(
                f"{self.names[j]!r} is infinite or undefined in {rows(index[~finite[:, j]])}; "
                "correct or remove them."
            )
        return matrix


def _is_single(value: Any) -> bool:
    """Whether a factor of a formula is one column, without contrasts of its own."""
    return type(value) in (Coded, pd.Series) or frame.is_numeric(value)


def _as_factor(value: Any) -> Coded | None:
    if type(value) is Coded:
        return value
    if frame.is_numeric(value) or not frame.is_factor(column := unwrapped(value)):
        return None
    return Coded.of(column.array)


def _from_pandas(value: Any) -> Any:
    return Coded.of(value.array) if type(value) is pd.Series and frame.is_factor(value) else value


def _for_pandas(value: Any) -> Any:
    if type(value) is Coded:
        return pd.Series(value.categorical())
    return pd.Series(value) if frame.is_numeric(value) else value


def _numbers_like(column: pd.Series, dtype: Any) -> Array:
    """In the fitted type, which shows in the names of levels, unless digits would be lost."""
    numbers = frame.numbers(column, "covariate")
    with np.errstate(all="ignore"):
        cast = numbers.astype(dtype)
        # A float32 0.1 is the 0.1 that was typed; other numbers keep all their digits.
        same = cast.astype(str).astype(float) if dtype.kind == "f" and dtype.itemsize < 8 else cast
    return cast if np.array_equal(same, numbers, equal_nan=True) else numbers
