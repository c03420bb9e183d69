"""marks.csv, which reports the marks and takes those entered by hand, and totals.csv."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import pandas as pd

from lifebook.io import to_csv
from lifebook.io.cells import number, tidy
from lifebook.io.delimited import read_delimited
from tools.homework import CourseError
from tools.homework.course import Course, write

BY_HAND = ["judgement", "adjustment", "comment"]
COLUMNS = ["assignment", "id", "name", "status", "computed", *BY_HAND, "total", "out_of"]
COLUMNS += ["notes", "ref"]
# Rows go by `ref`, since a spreadsheet may turn an id into a number, and a name into ???.
Table = dict[str, dict[str, str]]


def _parse(content: bytes, path: Path) -> Table:
    try:
        header, *rows = [list(map(tidy, row)) for row in read_delimited(content, None, None).rows]
    except ValueError as error:
        raise CourseError(f"{path} cannot be read. Save it as CSV. {error}") from None
    header = [title.lower() if title.lower() in COLUMNS else title for title in header]
    if "ref" not in header:
        raise CourseError(f'{path} has lost its column "ref", which says whose a row is.')
    table: Table = {}
    for row in rows:
        cells = dict(zip(header, row + [""] * len(header), strict=False))
        if table.setdefault(cells["ref"], cells) != cells and cells["ref"]:
            raise CourseError(f"{path} has two different rows for {cells['ref']}.")
    return table


def _number(text: str) -> float | None:
    value = number(text, "," if "," in text else ".")
    return value if value is not None and math.isfinite(value) and "%" not in text else None


def _is_new(text: str, old: str) -> bool:
    # Saved in a code page, a letter that it lacks becomes a question mark: that is no edit.
    same = (a == b or (a == "?" and not b.isascii()) for a, b in zip(text, old, strict=True))
    return bool(text) and not (len(text) == len(old) and all(same))


def entries(course: Course, most: dict[str, float]) -> list[tuple[str, str, Any]]:
    """Return the ref, column and value of each entry by hand in marks.csv.

    `most` has the judgement's points for each ref. An empty cell erases nothing, so that an
    older copy of the file, or a second marker's, does no harm.
    """
    path = course.folder / "marks.csv"
    if not path.exists():
        return []
    last = course.record("written").get(path.name)
    before = _parse(last.encode(), path) if last else {}
    typed: list[tuple[str, str, Any]] = []
    faults = []
    for ref, row in _parse(path.read_bytes(), path).items():
        old = before.get(ref, {})
        new = {column: text for column, text in row.items() if _is_new(text, old.get(column, ""))}
        if ref in most:  # Old entries too: the gradebook may be lost, or ahead of this file.
            new = {c: old[c] for c in BY_HAND if row.get(c) and c not in new} | new
        for column in [column for column in [*BY_HAND, "computed", "total"] if column in new]:
            text, value = new[column], _number(new[column])
            where = f"{row.get('name', '')} (ref {ref!r}): {column} is {text!r}"
            if ref not in most:
                faults += [f"{where}, but no row has that ref"] * (column in BY_HAND)
            elif column == "comment":
                typed.append((ref, column, "" if text == "-" else text.removeprefix("'")))
            elif value is None:
                faults.append(f"{where}, which is not a number")
            elif column == "judgement" and not 0 <= value <= most[ref]:
                faults.append(f"{where}, but must be from 0 to {most[ref]:g}")
            elif column in BY_HAND:
                typed.append((ref, column, value))
            elif value == _number(old.get(column, "")):
                continue
            elif old and not (column == "total" and math.isclose(value, _sum(row))):
                faults.append(f"{where}. Empty that cell, and put any change under adjustment")
    if faults:
        raise CourseError("\n  ".join([f"{path} was left as it is. Please correct it:", *faults]))
    return typed


def _sum(row: dict[str, str]) -> float:
    return sum(_number(row.get(c, "")) or 0 for c in ("computed", "judgement", "adjustment"))


def _replace(course: Course, name: str, table: pd.DataFrame) -> None:
    """Write a table, and keep a copy of the old one if somebody has edited it."""
    path, written = course.folder / name, course.record("written")
    text = "\N{BYTE ORDER MARK}" + (to_csv(table) or "")  # Without it Excel garbles names.
    if path.exists() and path.read_bytes() != written.get(name, "").encode():
        course.set_aside(path)
    write(path, text)
    course.store("written", written | {name: text})


def save(course: Course, rows: list[dict[str, Any]]) -> None:
    """Write both files. Columns that the lecturer has added to marks.csv stay."""
    path = course.folder / "marks.csv"
    old = _parse(path.read_bytes(), path) if path.exists() else {}
    added = [title for title in next(iter(old.values()), {}) if title and title not in COLUMNS]
    table = pd.DataFrame(rows, columns=COLUMNS, dtype=object)
    for title in added:
        table[title] = [old.get(row["ref"], {}).get(title, "") for row in rows]
    _replace(course, path.name, table)
    totals: dict[str, dict[str, Any]] = {}
    for row in rows:
        student = totals.setdefault(row["id"], {"id": row["id"], "name": row["name"]})
        student[row["assignment"]] = row["total"]
    _replace(course, "totals.csv", pd.DataFrame(totals.values(), dtype=object))
