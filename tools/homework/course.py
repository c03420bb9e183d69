"""A course's folder: who is in the class, and what each student was given."""

from __future__ import annotations

import json
import os
import shutil
import time
import unicodedata
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from tools.homework import CourseError
from tools.homework.assignment import Assignment, load
from tools.homework.drawing import Problem

VERSION = 1


@dataclass(frozen=True)
class Student:
    """`handle` stands for the student in file names. It is unique, and never changes."""

    id: str
    name: str
    handle: str

    def __str__(self) -> str:
        return f"{self.name} ({self.id})" if self.name not in ("", self.id) else self.id


def words(text: str) -> list[str]:
    """Split a text into its runs of letters and digits, of any script."""
    text = unicodedata.normalize("NFC", text)
    return "".join(c if unicodedata.category(c)[0] in "LMN" else " " for c in text).split()


def printable(text: str) -> str:
    """Replace what a console or a CSV file cannot hold, such as a file name's stray bytes."""
    return "".join(c if c.isprintable() else "?" for c in text)


def write(path: Path, content: str | bytes) -> None:
    """Replace a file in one step, so that an interrupted run leaves the old one whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.draft")
    draft.write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)
    try:
        os.replace(draft, path)
    except PermissionError:
        draft.unlink()
        raise CourseError(f"{path} cannot be replaced. Close it, and run this again.") from None


class Course:
    """The files of one class. The records under `private` are JSON, each with a version."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.private = folder / "private"
        self.returned = folder / "returned"
        self.students = [Student(**entry) for entry in self.record("class").get("students", [])]

    def record(self, name: str) -> dict[str, Any]:
        path = self.private / f"{name}.json"
        if not path.exists():
            return {}
        try:
            stored = json.loads(path.read_bytes())
            if stored["version"] > VERSION:
                raise CourseError(f"{path} was written by a later version of lifebook.")
            return stored["content"]
        except (ValueError, KeyError, TypeError):
            raise CourseError(f"{path} is damaged. Restore it from your backup.") from None

    def store(self, name: str, content: dict[str, Any]) -> None:
        write(self.private / f"{name}.json", json.dumps({"version": VERSION, "content": content}))

    def set_aside(self, path: Path) -> Path:
        """Copy a file or a folder to private/earlier, before it is replaced."""
        stamp = time.strftime("%Y%m%d-%H%M%S")
        kept = self.private / "earlier" / f"{stamp}-{os.urandom(2).hex()}-{path.name}"
        kept.parent.mkdir(parents=True, exist_ok=True)
        (shutil.copytree if path.is_dir() else shutil.copy)(path, kept)
        return kept

    def enrol(self, listed: dict[str, str]) -> list[str]:
        """Add new students, and correct names. Nobody is removed. Return what is worth saying."""
        notes, seen, first = [], set(), not self.students
        for number, name in listed.items():
            at = self._position(number, name, listed)
            if at is None:
                self.students.append(Student(number, name, self._handle(number, name)))
                notes += [] if first else [f"{self.students[-1]} is new."]
            elif (known := self.students[at]).name != name:
                self.students[at] = Student(known.id, name, known.handle)
                notes.append(f"{known} is now called {name}, and keeps the same files.")
            seen.add(len(self.students) - 1 if at is None else at)
        notes += [
            f"{student} is no longer on the list, but stays in the records."
            for at, student in enumerate(self.students)
            if at not in seen
        ]
        self.store("class", {"students": [asdict(student) for student in self.students]})
        return notes

    def _position(self, number: str, name: str, listed: dict[str, str]) -> int | None:
        for at, known in enumerate(self.students):
            # A spreadsheet drops leading zeros when it saves the list again.
            stripped = (known.id.lstrip("0"), known.name) == (number.lstrip("0"), name)
            if known.id == number or (stripped and known.id not in listed):
                return at
        return None

    def _handle(self, number: str, name: str) -> str:
        joined = "-".join(words(number if name == number else f"{number} {name}"))
        base = joined.encode()[:70].decode(errors="ignore").rstrip("-") or "student"
        taken = {student.handle.casefold() for student in self.students}
        options = (f"{base}-{n}" if n > 1 else base for n in range(1, len(taken) + 2))
        return next(handle for handle in options if handle.casefold() not in taken)

    def issued(self) -> list[str]:
        return sorted(path.parent.name for path in self.private.glob("*/assignment.py"))

    def source(self, name: str) -> Path:
        """The assignment as it was issued: later edits cannot change what is marked."""
        return self.private / name / "assignment.py"

    def assignment(self, name: str) -> Assignment:
        return load(self.source(name))

    def problems(self, name: str) -> dict[str, Problem]:
        """Each student's data and key, by handle."""
        return {handle: Problem(**p) for handle, p in self.record(f"{name}/problems").items()}


def stem(name: str, student: Student) -> str:
    """The name of a student's notebook and of its feedback, without the extension."""
    return f"{name}-{student.handle}"
