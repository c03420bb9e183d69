"""The levels of factors: checking those of the fitted rows, and recognising them in new rows."""

import re
import unicodedata
from collections import defaultdict
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifebook._messages import listing, rows, warn
from lifebook._types import Array

MOST_COEFFICIENTS = 1_000
MOST_ENTRIES = 500_000_000  # of one design matrix: 4 GB

# Accents, spaces, quotes, hyphens within words and stops at the end. Signs stay: A+ is not A-.
_INESSENTIAL = re.compile(
    r"[\u0300-\u036f\u200b-\u200d\ufeff\s_\"]|(?<=[^\W\d])[-‐–.](?=[^\W\d])|[.,;:。]+\s*$"
)
_BLANK = ("", "nan", "n/a", "<na>")


class Levels:
    """A factor's levels. Their pandas type is slow to make, and a plain fit does not need it."""

    def __init__(self, labels: list[Any]) -> None:
        self.labels = labels

    @classmethod
    def of(cls, dtype: Any) -> "Levels":
        levels = cls(dtype.categories.tolist())
        levels.dtype = dtype
        return levels

    @cached_property
    def dtype(self) -> pd.CategoricalDtype:
        return pd.CategoricalDtype(pd.Index(self.labels, object))


class Coded(NamedTuple):
    """A factor as each row's position among the levels, or -1 where it has none."""

    codes: Array
    levels: Levels

    @classmethod
    def of(cls, values: Any) -> "Coded":
        """From a pandas Categorical."""
        return cls(values.codes, Levels.of(values.dtype))

    @classmethod
    def of_text(cls, texts: list[Any]) -> "Coded":
        """With sorted levels. Whatever is not text counts as missing."""
        codes = dict.fromkeys(texts, -1)
        labels = sorted([text for text in codes if isinstance(text, str)])
        codes.update(zip(labels, range(len(labels)), strict=True))
        return cls(np.fromiter(map(codes.__getitem__, texts), np.intp, len(texts)), Levels(labels))

    def categorical(self) -> pd.Categorical:
        return pd.Categorical.from_codes(self.codes, dtype=self.levels.dtype, validate=False)


def shown(level: Any) -> str:
    return repr(level) if isinstance(level, str) else str(level)


def check_width(width: int, length: int, text: str) -> None:
    if width > MOST_COEFFICIENTS or (width > 1 and width * length > MOST_ENTRIES):
        raise ValueError(
            f"{text!r} needs {width:,} coefficients for {length:,} rows; the limits are "
            f"{MOST_COEFFICIENTS:,} coefficients and {MOST_ENTRIES:,} entries. Is an identifier, "
            "or a number held as text, among the covariates, or is a spline's df too large?"
        )


def present(values: Coded) -> Coded:
    """Without the levels that no row has. Every row must have one."""
    if all(np.bincount(values.codes, minlength=len(values.levels.labels)).tolist()):
        return values
    return Coded.of(values.categorical().remove_unused_categories())


def check_factor(name: str, values: Coded, index: pd.Index) -> None:
    """Refuse a constant column, and point out one that was meant to hold numbers."""
    labels = values.levels.labels
    if len(labels) == 1:
        raise ValueError(
            f"Column {name!r} is constant (always {shown(labels[0])}), so it has no "
            "effect to estimate; remove it."
        )
    if len(labels) < 5 or (levels := values.levels.dtype.categories).inferred_type != "string":
        return
    numeric = np.asarray(pd.to_numeric(levels.astype(object), errors="coerce").notna())
    if numeric.sum() >= 5 and numeric.mean() > 0.7:
        words = ~numeric[values.codes]
        cause = f"has {listing(map(repr, levels[~numeric]))} in {rows(index[words])}"
        warn(
            f"Column {name!r} looks numeric but {cause if words.any() else 'is text'}, so "
            f"it is fitted as a factor with {len(levels)} levels. Convert it to numbers, or write "
            "C(...) round it if a factor is meant."
        )


def check_spelling(name: str, values: Coded, index: pd.Index) -> None:
    """Point out levels that differ only in how they were typed, or that stand for no value."""
    alike = defaultdict(list)
    for code, level in enumerate(values.levels.labels):
        if isinstance(level, str):
            key = _INESSENTIAL.sub("", unicodedata.normalize("NFKD", level).casefold())
            alike[key].append(code)
    doubts = []
    for key, codes in alike.items():
        if len(codes) == 1 and key not in _BLANK:
            continue
        members = {values.levels.labels[code]: index[values.codes == code] for code in codes}
        places = [
            f"{level!r} ({rows(labels) if len(labels) <= 20 else f'{len(labels):,} rows'})"
            for level, labels in members.items()
            if len(labels)
        ]
        if key in _BLANK and places:
            doubts.append(f"{' and '.join(places)} may stand for a missing value")
        elif len(places) > 1:
            doubts.append(f"{' and '.join(places)} look alike")
    if doubts:
        warn(
            f"In column {name!r}, {listing(doubts, 5)}. Each counts as a level of its own; "
            "if that is not meant, correct the data."
        )


def _spelling(level: Any) -> str:
    """The same for 2, 2.0 and "2", and for an interval and its text."""
    text = level.decode(errors="replace") if isinstance(level, bytes) else str(level)
    return re.sub(r"(?<=\d)\.0\b(?!\.)", "", text)


def recoded(values: Any, known: pd.CategoricalDtype) -> tuple[pd.Categorical, list[Any]]:
    """Values as the known levels, whatever type they come in, and those that match none.

    The latter become further levels.
    """
    levels = known.categories.tolist()
    codes, distinct = pd.factorize(np.asarray(values, dtype=object))
    exact = {level: code for code, level in enumerate(levels)}
    written = {str(level): code for code, level in enumerate(levels)}
    spelt: dict[str, int | None] = {}
    for code, level in enumerate(levels):  # "1" and "1.0" may both be levels: then 1 is neither
        spelt[_spelling(level)] = None if _spelling(level) in spelt else code
    unseen: list[Any] = []
    found = []
    for value in distinct:
        match = exact.get(value, written.get(str(value), spelt.get(_spelling(value))))
        if match is None:
            match = len(levels) + len(unseen)
            unseen.append(value)
        found.append(match)
    dtype = pd.CategoricalDtype([*levels, *unseen], known.ordered) if unseen else known
    return pd.Categorical.from_codes(np.array([*found, -1])[codes], dtype=dtype), unseen


def never_saw(name: str, unseen: list[Any], known: pd.CategoricalDtype) -> str:
    return (
        f"{name!r} has the level {listing(map(shown, unseen))}, which the model never saw; it "
        f"knows {listing(map(shown, known.categories))}."
    )
