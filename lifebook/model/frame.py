"""Taking the columns that a model uses out of a user's data frame."""

import difflib
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from lifebook._messages import listing, no_unit, rows
from lifebook._types import Array
from lifebook.model.levels import Coded

_TRUTH = {"true": 1.0, "false": 0.0}
_TEMPORAL = ("date", "datetime", "datetime64", "timedelta", "timedelta64")


def as_frame(data: Any) -> pd.DataFrame:
    """The data as a pandas frame whose column labels are text, as formulas need."""
    if not isinstance(data, pd.DataFrame):
        data = _converted(data)
    if (labels := data.columns).inferred_type == "string" and not labels.hasnans:
        return data
    if all(isinstance(name, str) for name in labels):
        return data
    return data.set_axis([str(name) for name in data.columns], axis=1)


def _converted(data: Any) -> pd.DataFrame:
    if isinstance(data, pd.Series):  # one row
        return pd.DataFrame([data.to_dict()], index=[0 if data.name is None else data.name])
    if isinstance(data, tuple) and hasattr(data, "_asdict"):  # a row from itertuples
        data = data._asdict()
    if isinstance(data, Mapping):
        return pd.DataFrame(dict(data) if any(map(np.ndim, data.values())) else [dict(data)])
    records = isinstance(data, list) and data and all(isinstance(row, Mapping) for row in data)
    if records or (isinstance(data, np.ndarray) and data.dtype.names):
        return pd.DataFrame(data)

    import narwhals

    table = narwhals.from_native(data, pass_through=True)
    if isinstance(table, narwhals.LazyFrame):
        table = table.collect()
    if not isinstance(table, narwhals.DataFrame):
        raise ValueError(
            "The data must be a pandas DataFrame, a polars or pyarrow table, or a dict of "
            f"columns, not {type(data).__name__}."
        )
    if table.implementation.is_polars():  # its own conversion needs pyarrow
        return pd.DataFrame({name: _from_polars(table[name]) for name in table.columns})
    return table.to_pandas()


def _from_polars(column: Any) -> Any:
    if hasattr(column.dtype, "categories"):  # an Enum, whose first level is the baseline
        return pd.Categorical(column.to_list(), list(column.dtype.categories), ordered=True)
    values = column.to_numpy()
    return values if values.ndim == 1 else column.to_list()


def backticks_hint(text: str, data: pd.DataFrame) -> str:
    odd = [name for name in data.columns if not name.replace(".", "_").isidentifier()]
    odd = [name for name in odd if name.strip() and name in text and f"`{name}`" not in text]
    return f" Put this name in backticks: `{max(odd, key=len)}`." if odd else ""


def missing_column(name: str, data: pd.DataFrame, formula: str = "") -> ValueError:
    close = difflib.get_close_matches(name, list(data.columns), n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    stata = re.fullmatch(r"(c|i|ib\d+)\.(.+)", name)
    if formula and stata and stata[2] in data.columns:
        hint = f" For Stata's {name} write {stata[2] if stata[1] == 'c' else f'C({stata[2]})'}."
    elif formula and name in formula and name.partition(".")[0] in data.columns:
        hint = f" If it is code, write I({name})."
    elif name in (ticks := backticks_hint(formula, data)).partition("`")[2]:
        hint = ticks
    return ValueError(
        f"The data have no column {name!r}.{hint} The columns are "
        f"{listing(map(repr, data.columns), 30)}."
    )


class Table(Mapping[str, pd.Series]):
    """Columns on one index, held in ``arrays`` as numbers, `Coded` factors or dates.

    A column becomes a series only when it is asked for, since making and reading pandas objects
    would take longer than a small fit.
    """

    def __init__(self, arrays: dict[str, Any], index: pd.Index) -> None:
        self.arrays, self.index = arrays, index

    def __getitem__(self, name: str) -> pd.Series:
        return pd.Series(_for_pandas(self.arrays[name]), self.index, name=name, copy=False)

    def __iter__(self) -> Iterator[str]:
        return iter(self.arrays)

    def __len__(self) -> int:
        return len(self.arrays)

    def rows(self, chosen: Any) -> "Table":
        """By a mask or by positions."""
        arrays = {
            name: Coded(one.codes[chosen], one.levels) if type(one) is Coded else one[chosen]
            for name, one in self.arrays.items()
        }
        return Table(arrays, self.index[chosen])

    def numbers(self, name: str, role: str) -> Array:
        values = self.arrays[name]
        return np.asarray(values, float) if is_numeric(values) else numbers(self[name], role)


def is_numeric(values: Any) -> bool:
    """Whether these are one column of booleans or real numbers, as a bare array."""
    return type(values) is np.ndarray and values.ndim == 1 and values.dtype.kind in "biuf"


def plain_columns(data: pd.DataFrame, names: Iterable[str]) -> Table:
    """The named columns as `plain` gives them, whatever type pandas held them in."""
    arrays = {}
    for name in dict.fromkeys(names):
        if name not in data.columns:
            raise missing_column(name, data)
        column = data[name]
        if isinstance(column, pd.DataFrame):
            raise ValueError(f"Several columns are called {name!r}; rename all but one.")
        arrays[name] = _bare(column)
    return Table(arrays, data.index)


def plain(column: pd.Series) -> Any:
    """An array of booleans, 64-bit integers, floats, categories or dates."""
    return _for_pandas(_bare(column))


def _for_pandas(values: Any) -> Any:
    return values.categorical() if type(values) is Coded else values


def _bare(column: pd.Series) -> Any:
    dtype = column.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "biuf":
        narrow = dtype.kind in "iu" and dtype.itemsize < 8
        return column.to_numpy(np.int64) if narrow else column.values
    if isinstance(dtype, pd.StringDtype):
        return Coded.of_text(np.asarray(column.values).tolist())
    if isinstance(dtype, pd.CategoricalDtype):
        return Coded.of(column.array)
    if is_temporal(dtype):
        return column.array
    held = types.infer_dtype(column, skipna=True)
    if held == "string":
        return Coded.of_text(np.asarray(column.array, dtype=object).tolist())
    if (
        held == "integer"
        and not column.hasnans
        and np.abs(column.to_numpy(float)).max(initial=0) < 9e18
    ):
        return column.to_numpy(dtype=np.int64)
    if held == "boolean" and not column.hasnans:
        return column.to_numpy(dtype=bool)
    if held in ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty"):
        return column.to_numpy(dtype=float, na_value=np.nan)
    if held == "complex":
        raise ValueError(f"Column {column.name!r} holds complex numbers. Convert it first.")
    if held in _TEMPORAL:
        return (pd.to_timedelta if held.startswith("timedelta") else pd.to_datetime)(column).array
    return Coded.of(pd.Categorical(column.map(_text, na_action="ignore")))


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def is_factor(column: Any) -> bool:
    return isinstance(getattr(column, "dtype", None), pd.CategoricalDtype)


def is_temporal(dtype: Any) -> bool:
    return getattr(dtype, "kind", "O") in "mM" or isinstance(dtype, pd.PeriodDtype)


def refuse_temporal(name: Any, dtype: Any) -> None:
    if is_temporal(dtype):
        raise no_unit(f"Column {name!r}", dtype)


def like_temporal(column: pd.Series, dtype: Any) -> pd.Series:
    """New dates or durations, which may come as text, but not as bare numbers."""
    if column.dtype.kind in "iuf" and column.notna().any():
        raise ValueError(f"Column {column.name!r} held {dtype} values when fitted, not numbers.")
    return column.astype(object).astype(dtype)


def numbers(column: pd.Series, role: str) -> Array:
    """A column that must be numeric, as floats."""
    refuse_temporal(column.name, column.dtype)
    if column.dtype.kind == "O":
        if is_factor(column):
            refuse_temporal(column.name, column.cat.categories.dtype)
        converted = pd.to_numeric(column.astype(object), errors="coerce")
        words = column[(converted.isna() & column.notna()).to_numpy()]
        if len(words):
            raise ValueError(
                f"The {role} {column.name!r} must hold numbers, but has "
                f"{listing(map(repr, words.unique()), 4)} in {rows(words.index)}."
            )
        column = converted
    return np.asarray(column.to_numpy(dtype=float))


def single_numbers(value: Any, name: str, role: str) -> Array:
    """What an expression gave, which must be one column of numbers."""
    if isinstance(value, Mapping) or np.ndim(value) != 1:
        raise ValueError(f"The {role} {name!r} must be one column of numbers.")
    return numbers(pd.Series(getattr(value, "__wrapped__", value)).rename(name), role)


def truth_values(column: pd.Series) -> Array:
    """The values, with text such as "0", "1.0" and "TRUE" read as the numbers 0 and 1."""
    if column.dtype.kind in "biuf":
        return np.asarray(column.to_numpy(dtype=float, na_value=np.nan))
    codes, distinct = pd.factorize(column)
    texts = [str(value).strip().lower() for value in distinct]
    read = pd.to_numeric(pd.Series([_TRUTH.get(text, text) for text in texts]), errors="coerce")
    if not read.isin([0, 1]).all():
        return np.asarray(column.to_numpy(dtype=object))
    return np.asarray(np.append(read.to_numpy(float), np.nan)[codes])


def gaps(columns: Table, names: Iterable[str]) -> Array:
    """Which rows lack a value in any of the named columns."""
    result = np.zeros(len(columns.index), bool)
    for name in dict.fromkeys(names):
        values = columns.arrays[name]
        if type(values) is Coded:
            result |= values.codes < 0
        elif not is_numeric(values):
            result |= pd.isna(values)
        elif values.dtype.kind == "f":
            result |= np.isnan(values)
    return result


def label_list(labels: Any, index: pd.Index | None = None) -> list[Any]:
    """One label or several, as a list. A tuple is one label of a MultiIndex."""
    is_key = isinstance(labels, tuple) and isinstance(index, pd.MultiIndex)
    return list(labels) if types.is_list_like(labels) and not is_key else [labels]


def labelled(index: pd.Index, labels: Any) -> Array:
    """Which rows carry the label, or one of the labels."""
    labels = label_list(labels, index)
    unknown = [label for label in labels if not types.is_hashable(label) or label not in index]
    if unknown:
        raise ValueError(
            f"No fitted row is labelled {listing(map(repr, unknown))}. Cases are named by the "
            f"data's index ({listing(index[:3])}, ...), not by position."
        )
    chosen = np.zeros(len(index), bool)
    for label in labels:
        chosen[index.get_loc(label)] = True
    return chosen
