"""Writes tables for spreadsheets and for LaTeX. Text stays text in both."""

from __future__ import annotations

import csv
import io
import math
import numbers
import os
import re
import unicodedata
from pathlib import Path
from typing import Any

import pandas as pd

_FORMULA = re.compile(r"\s*[-=+@＝＋－＠]|[\t\r]")
# pdfLaTeX stops at any of these that it meets as a plain character.
_MATHS = {
    "≤": "le", "≥": "ge", "≈": "approx", "≠": "ne", "∞": "infty", "√": "surd", "∂": "partial",
    "ϑ": "vartheta", "ϕ": "phi", "ϵ": "epsilon", "ς": "varsigma", "∆": "Delta", "∼": "sim",
}  # fmt: skip
_SMALL = "0123456789+-"
_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    # After a line break, LaTeX would read these as its arguments.
    **{character: f"{{{character}}}" for character in "[]*"},
    **{character: f"${character}$" for character in "<>|"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "\N{MINUS SIGN}": "$-$",
    # Plain, these would curl, or join their neighbour in a ligature.
    '"': r"{\ttfamily\char34}",
    "`": r"\textasciigrave{}",
    **{symbol: f"$\\{name}$" for symbol, name in _MATHS.items()},
    **{symbol: f"${{}}_{plain}$" for symbol, plain in zip("₀₁₂₃₄₅₆₇₈₉₊₋", _SMALL, strict=True)},
    **{symbol: f"${{}}^{plain}$" for symbol, plain in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", _SMALL, strict=True)},
}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"


def to_csv(table: Any, path: str | os.PathLike[str] | None = None) -> str | None:
    """Write a table as CSV, with numbers in full and no text that a spreadsheet would run.

    Text that starts with ``=``, ``+``, ``-`` or ``@`` gets an apostrophe in front.

    Parameters
    ----------
    table : DataFrame, Series or result
        Of a result, its summary or ``table``. The index is written unless it counts from 0.
    path : path, optional
        The file to write. Without it, the text is returned.

    Examples
    --------
    >>> print(to_csv(pd.DataFrame({"group": ["=A1"], "effect": [-0.5]})))
    "group","effect"
    "'=A1",-0.5
    """
    header, rows, _ = _cells(table)
    text = io.StringIO()
    # Quoted, text stays in one cell even in a spreadsheet that splits at semicolons.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerows([_csv_cell(value) for value in row] for row in [header, *rows])
    # Without a byte-order mark, Excel garbles accents.
    return _deliver(text.getvalue(), path, "utf-8" if text.getvalue().isascii() else "utf-8-sig")


def to_latex(
    table: Any,
    path: str | os.PathLike[str] | None = None,
    *,
    decimals: int = 3,
    caption: str | None = None,
) -> str | None:
    r"""Write a table as a LaTeX ``tabular`` for the booktabs package, with all text escaped.

    Parameters
    ----------
    table : DataFrame, Series or result
        Of a result, its summary or ``table``. The index is written unless it counts from 0.
    path : path, optional
        The file to write. Without it, the text is returned.
    decimals : int
        Decimal places. A number that would round to 0, or is over a billion, gets an exponent.
    caption : str, optional
        Plain text; it wraps the table in a ``table`` float.

    Examples
    --------
    >>> print(to_latex(pd.DataFrame({"term": ["op_time"], "p": [2e-7]})))
    \begin{tabular}{lr}
    \toprule
    term & p \\
    \midrule
    op\_time & $2.0 \times 10^{-7}$ \\
    \bottomrule
    \end{tabular}
    """
    header, rows, numeric = _cells(table)
    head, *body = (" & ".join(_latex_cell(v, decimals) for v in row) for row in [header, *rows])
    lines = [
        rf"\begin{{tabular}}{{{''.join('r' if right else 'l' for right in numeric)}}}",
        *(r"\toprule", rf"{head} \\", r"\midrule"),
        *(rf"{row} \\" for row in body),
        *(r"\bottomrule", r"\end{tabular}"),
    ]
    if caption is not None:
        opening = [r"\begin{table}", r"\centering", rf"\caption{{{_escape(caption)}}}"]
        lines = [*opening, *lines, r"\end{table}"]
    return _deliver("\n".join(lines) + "\n", path, "utf-8")


def _cells(table: Any) -> tuple[list[str], list[tuple[Any, ...]], list[bool]]:
    """Return the header, the rows, and which columns hold numbers."""
    if not isinstance(table, pd.DataFrame | pd.Series):
        result = table.summary() if hasattr(table, "summary") else table
        table = result if isinstance(result, pd.DataFrame) else getattr(result, "table", table)
    frame = table.to_frame(table.name or "value") if isinstance(table, pd.Series) else table
    if not isinstance(frame, pd.DataFrame):
        raise ValueError(
            f"Pass a data frame, a series or a result with a table, not {type(table).__name__}."
        )
    names = list(frame.columns)
    if frame.index.name is not None or not frame.index.equals(pd.RangeIndex(len(frame))):
        names = ["" if name is None else name for name in frame.index.names] + names
        frame = frame.set_axis(range(frame.shape[1]), axis=1).reset_index(allow_duplicates=True)
    header = [" ".join(map(str, n)).strip() if isinstance(n, tuple) else str(n) for n in names]
    numeric = [pd.api.types.is_any_real_numeric_dtype(kind) for kind in frame.dtypes]
    return header, list(frame.itertuples(index=False, name=None)), numeric


def _deliver(text: str, path: str | os.PathLike[str] | None, encoding: str) -> str | None:
    if path is None:
        return text
    Path(path).write_text(text, encoding=encoding, newline="")
    return None


def _is_missing(value: Any) -> bool:
    return bool(pd.api.types.is_scalar(value) and pd.isna(value))


def _csv_cell(value: Any) -> Any:
    if _is_missing(value):
        return ""
    if isinstance(value, numbers.Real):
        return value if isinstance(value, numbers.Integral) else float(value)
    return f"'{value}" if _FORMULA.match(str(value)) else str(value)


def _latex_cell(value: Any, decimals: int) -> str:
    if _is_missing(value):
        return "--"
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return _escape(str(value))
    if isinstance(value, numbers.Integral):
        return f"${value}$"
    size = abs(float(value))
    if math.isinf(size):
        return r"$-\infty$" if value < 0 else r"$\infty$"
    if size >= 1e9 or 0 < size < 0.5 * 10.0**-decimals:
        mantissa, power = f"{value:.1e}".split("e")
        return rf"${mantissa} \times 10^{{{int(power)}}}$"
    return f"${value:.{decimals}f}$"


def _escape(text: str) -> str:
    def character(letter: str) -> str:
        if letter not in _GREEK:
            return _LATEX.get(letter, letter)
        name = unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
        return f"$\\{name.title() if letter.isupper() else name.lower()}$"

    return re.sub("-(?=-)", "-{}", "".join(map(character, " ".join(text.split()))))
