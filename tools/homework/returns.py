"""Work out whose each returned file is, and take the student's own cells from it."""

from __future__ import annotations

import hashlib
import json
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from nbformat.v4 import new_code_cell

from tools.homework.course import Course, Student, stem, words
from tools.homework.notebook import BLANK_JUDGEMENT, DATA_MARK, data_source

LARGEST_FILE = 50_000_000


@dataclass(frozen=True)
class Cell:
    names: tuple[str, ...]  # Its nbgrader id and its own id; an editor may drop either.
    kind: str
    source: str


@dataclass
class Return:
    """A returned file. `issued` is the assignment and the handle that its content shows."""

    path: Path
    digest: str = ""
    cells: list[Cell] | None = None
    issued: tuple[str, str] | None = None
    notes: list[str] = field(default_factory=list)


def _at(tree: Any, *keys: str) -> str:
    for key in keys:
        tree = tree.get(key) if isinstance(tree, dict) else None
    return tree if isinstance(tree, str) else ""


def _read(path: Path, owners: dict[str, tuple[str, str]]) -> Return:
    found = Return(path)
    try:
        if path.stat().st_size > LARGEST_FILE:
            return found
        content = path.read_bytes()
        found.digest = hashlib.sha256(content).hexdigest()
        page = json.loads(content)
        found.cells = [
            Cell(
                (_at(cell, "metadata", "nbgrader", "grade_id"), _at(cell, "id")),
                _at(cell, "cell_type"),
                "".join(cell["source"]).encode(errors="replace").decode(),
            )
            for cell in page["cells"]
        ]
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return found
    label = tuple(
        _at(page, "metadata", "lifebook", "homework", k) for k in ("assignment", "student")
    )
    # The data say more than the label, which an editor may drop and a student may change.
    tables = (cell.source.removesuffix("\ndata.head()") for cell in found.cells)
    by_data = [owners[table] for table in tables if table in owners]
    by_label = [owner for owner in owners.values() if owner == label]
    found.issued = next(iter(by_data + by_label), None)
    return found


@cache
def _folded(text: str) -> tuple[str, ...]:
    return tuple(words(text.casefold()))


def _named_in(text: str, students: list[Student]) -> Student | None:
    """Return the one student whose id or whole name is in the name of a file or a folder."""
    tokens = _folded(text)

    def evidence(student: Student) -> tuple[int, bool]:
        number, name = "-".join(_folded(student.id)), _folded(student.name)
        has_id = len(number) > 2 and f"-{number}-" in f"-{'-'.join(tokens)}-"
        # Some learning platforms run the names together, surname first.
        joined = {"".join(name[at:] + name[:at]) for at in range(len(name))}
        has_name = set(name) <= set(tokens) or bool(joined & set(tokens))
        return len(name) * has_name, has_id  # A platform's own number could be another's id.

    scores = [evidence(student) for student in students]
    best = max(scores)
    return students[scores.index(best)] if any(best) and scores.count(best) == 1 else None


def _place(parts: list[str], names: list[str], students: list[Student]) -> tuple[Any, Any]:
    """Return the assignment and the student that a path names; either may be None.

    A platform names the sender in a folder, or in front of the file's name, so these come first.
    """
    *folders, file = (f"-{'-'.join(_folded(part))}-" for part in parts)
    titles = {f"-{'-'.join(_folded(name))}-": name for name in sorted(names, key=len, reverse=True)}
    name = next((titles[t] for part in [file, *folders] for t in titles if t in part), None)
    stems = {f"-{'-'.join(_folded(stem(name or '', s)))}-": s for s in students} if name else {}
    exact = max((text for text in stems if text in file), key=len, default=None)
    places = [*folders, file.partition(exact)[0] if exact else file]
    for title in titles:
        places = [place.replace(title, "-") for place in places]
    sender = next(filter(None, (_named_in(place, students) for place in places)), None)
    return name, sender or stems.get(exact or "")


def collect(course: Course) -> tuple[dict[tuple[str, str], Return], list[Path]]:
    """Return the file to mark for each assignment and handle, and the files that fit nobody."""
    names = course.issued()
    owners = {
        data_source(problem.columns): (name, handle)
        for name in names
        for handle, problem in course.problems(name).items()
    }
    issued = set(owners.values())
    claims, strays = defaultdict(list), []
    for path in sorted(course.returned.rglob("*")):
        parts = path.relative_to(course.returned).parts
        if not path.is_file() or any(p.startswith(".") or p == "__MACOSX" for p in parts):
            continue
        found = _read(path, owners)
        name, sender = _place([*parts[:-1], path.stem], names, course.students)
        name, handle = found.issued or (name, None)
        if (claim := (name, sender.handle if sender else handle)) not in issued:
            strays.append(path)
            continue
        rank = (found.cells is not None, found.issued == claim, bool(sender), path.stat().st_mtime)
        claims[claim].append((rank, found))
    chosen = {}
    for claim, ranked in claims.items():
        chosen[claim] = best = max(ranked, key=lambda pair: pair[0])[1]
        others = [found.path for _, found in ranked if found.digest != best.digest]
        if others:
            shown = [str(path.relative_to(course.returned)) for path in [best.path, *others]]
            best.notes.append(f"several files: {shown[0]} was used, not {', '.join(shown[1:])}")
    return chosen, strays


def rebuild(cells: list[Cell], original: Any) -> tuple[list[Any], list[str]]:
    """Return the cells to mark, and notes on what had to be restored.

    The set-up and the data come first and the checks last, all as issued. Between them is the
    student's code, in its own order. The judgement ends the list.
    """
    given = {cell.id: cell for cell in original.cells}
    by_source = {cell.source: name for name, cell in given.items()}
    judgement: list[str] = []
    remarks: list[str] = []
    code, intact, after_prompt = [], set(), False
    for cell in cells:
        name = next((n for n in cell.names if n in given), by_source.get(cell.source))
        name = "data" if name is None and cell.source.startswith(DATA_MARK) else name
        after_prompt |= name in ("prompt", "judgement")
        if name is not None and given[name].metadata.nbgrader.locked:
            intact |= {name} if cell.source == given[name].source else set()
        elif cell.kind == "code" and name != "judgement":
            label = name.replace("-", " ") if name else f"cell that begins {cell.source[:30]!r}"
            code.append(new_code_cell(cell.source, metadata={"label": label}))
        elif text := cell.source.replace(BLANK_JUDGEMENT, "").strip():
            (judgement if after_prompt else remarks).append(text)
    given["judgement"].source = "\n\n".join(judgement or remarks) or BLANK_JUDGEMENT
    checks = [name for name in given if name.startswith("check-")]
    restored = [name for name in ["setup", "data", *checks] if name not in intact]
    notes = [f"changed or deleted cells were restored: {', '.join(restored)}"] if restored else []
    last = [given[name] for name in [*checks, "judgement"]]
    return [given["setup"], given["data"], *code, *last], notes
