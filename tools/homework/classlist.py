"""Find the students in a registry's export."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import openpyxl

from lifebook.io.cells import tidy
from lifebook.io.delimited import read_delimited
from tools.homework import CourseError

# Patterns for a whole heading, as `_plain` writes it. Of two kinds of id, the earlier is preferred.
_HEADINGS = {
    "number": r"(student|registration|matric(ulation)?|candidate|enrol+ment|roll|id) ?"
    r"(id|number|no|nr|num|code)|sis user id|matricula|matricule|matricola|matrikel ?(nummer|nr)"
    r"|studentnummer|(numero|no|n) (d |de )?(etudiant|matricula|aluno|usp)|ra|学号|学籍番号",
    "id": r"id|sid|user ?id|identifier",
    "login": r"user ?name|login( id)?|net ?id",
    "mail": r"e ?mail( address)?",
    "full": r"(full|student|student s) ?name|student|nome (completo|do aluno)|nombre completo"
    r"|alun[oa]|alumno|фио|姓名|氏名",
    "given": r"(first|given) ?names?|forenames?|vorname|prenom|voornaam|имя",
    "name": r"names?|nome|nombres?|nom|naam",
    "family": r"(last|family) ?name|surname|nachname|familienname|nom de famille|sobrenome"
    r"|apelido|apellidos?|cognome|achternaam|фамилия",
}
_IDS = ["number", "id", "login", "mail"]
_TOTAL = re.compile(r"(total|count|sum|summe|gesamt|anzahl)([ :]|\.?$)", re.IGNORECASE)

Rows = list[tuple[int, list[str]]]


def _plain(heading: str) -> str:
    letters = (c for c in unicodedata.normalize("NFKD", heading) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", "".join(letters).casefold()))


def _shown(cell: Any) -> str:
    """Return a workbook's cell as text, with the leading zeros that its format adds."""
    if isinstance(cell.value, int | float) and cell.value == int(cell.value):
        width = len(cell.number_format) if re.fullmatch("0+", cell.number_format) else 0
        return str(int(cell.value)).zfill(width)
    # A name that begins with = may have been stored as a formula: it is read, not computed.
    return "" if cell.value is None else tidy(str(cell.value))


def _sheets(path: Path, encoding: str | None, notes: list[str]) -> Iterator[Rows]:
    content = path.read_bytes()
    if not content.startswith(b"PK"):
        sheet = read_delimited(content, encoding, None)
        notes += [re.sub(r'encoding="(\w+)".*', r"ENCODING=\1.", note) for note in sheet.notes]
        yield [(n, list(map(tidy, row))) for n, row in zip(sheet.lines, sheet.rows, strict=True)]
        return
    with path.open("rb") as file, path.open("rb") as again:
        book, results = openpyxl.load_workbook(file), openpyxl.load_workbook(again, data_only=True)
    for page in book.worksheets:
        if page.sheet_state == "visible":
            pairs = zip(page.iter_rows(), results[page.title].iter_rows(), strict=True)
            rows = ([_shown(b) or _shown(a) for a, b in zip(*pair, strict=True)] for pair in pairs)
            yield [(line, row) for line, row in enumerate(rows, 1) if any(row)]


def _columns(row: list[str], id_column: str | None, name_column: str | None) -> list[list[int]]:
    """Take a row for the headings, and return the id's column and the name's columns."""
    plain = [_plain(cell) for cell in row]
    found = {
        kind: index
        for kind, pattern in _HEADINGS.items()
        for index in reversed(range(len(row)))
        if re.fullmatch(pattern, plain[index])
    }
    ids = [found[kind] for kind in _IDS if kind in found][:1]
    # A bare "name" is the surname beside "Vorname", and the given name beside "apellidos".
    kinds: list[str] = [kind for kind in ("given", "name", "family") if kind in found]
    if "full" in found and len(kinds) < 2:
        kinds = ["full"]
    names = [found[kind] for kind in (["name"] if len(kinds) == 3 else kinds)]
    if id_column:
        ids = [index for index, cell in enumerate(plain) if cell == _plain(id_column)][:1]
    if name_column:
        wanted = [_plain(part) for part in name_column.split("+")]
        names = [plain.index(part) for part in wanted] if set(wanted) <= set(plain) else []
    missed = (id_column and not ids) or (name_column and not names)
    return [[], []] if missed else [ids, names]


def read(
    path: Path,
    id_column: str | None = None,
    name_column: str | None = None,
    encoding: str | None = None,
) -> tuple[dict[str, str], list[str]]:
    """Return each student's name by id, in the list's order, and notes on how it was read."""
    notes: list[str] = []
    try:
        sheets = list(_sheets(path, encoding, notes))
    except Exception as error:  # A damaged workbook can raise nearly anything.
        raise CourseError(f"{path} cannot be read as a CSV or xlsx file. {error}") from error
    candidates = [
        (sum(map(bool, columns)), sum(map(bool, row)), columns, row, rows[at + 1 :])
        for rows in sheets
        for at, (_, row) in enumerate(rows[:50])
        if any(columns := _columns(row, id_column, name_column))
    ]
    if not candidates:
        raise CourseError(
            f"No line of {path} has the headings of a student's id or name. Add a line such as "
            '"id,name", or give the headings, as in ID_COLUMN="Reg" NAME_COLUMN="First+Last".'
        )
    *_, (ids, names), header, body = max(candidates, key=lambda candidate: candidate[:2])
    used = [
        " + ".join(f'"{header[i]}"' for i in columns) for columns in (ids or names, names or ids)
    ]
    notes.append(f"Ids are from the column {used[0]}, and names from {used[1]}.")
    if sum(len(rows) > 1 for rows in sheets) > 1:
        notes.append("The workbook has several sheets. Only the likeliest class list was read.")
    students: dict[str, str] = {}
    lines: dict[str, int] = {}
    for line, row in body:
        if row == header:
            continue
        row = row + [""] * len(header)
        name = " ".join(filter(None, (row[i] for i in names)))
        student = re.sub(r'^="(.*)"$', r"\1", row[ids[0]]) if ids else name
        is_remark = (names and not name and " " in student) or _TOTAL.match(student)
        if not student or is_remark:
            text = " ".join(filter(None, row))[:50]
            notes.append(f"Line {line} ({text}) has no student's id, and was left out.")
        elif re.fullmatch(r"\d[.,]\d+E\+\d+", student):
            raise CourseError(f"A spreadsheet has rounded the id on line {line} to {student}.")
        elif student not in students:
            students[student], lines[student] = name, line
        elif ids and students[student] == name:
            notes.append(f"Line {line} repeats line {lines[student]}, and was left out.")
        else:
            raise CourseError(
                f"Lines {lines[student]} and {line} of {path} both have {student!r}. Each student "
                "needs an id of their own: correct the list, or choose a column with ID_COLUMN=."
            )
    if not students:
        raise CourseError(f"{path} has headings, but no students below them.")
    return students, notes
