"""The marks, in an nbgrader gradebook. It keeps those entered by hand apart from computed ones."""

from __future__ import annotations

import os
import sysconfig
import warnings
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

from nbformat.v4 import new_output
from nbgrader.api import Gradebook
from nbgrader.preprocessors import ComputeChecksums, SaveAutoGrades, SaveCells
from sqlalchemy import URL
from sqlalchemy.exc import SAWarning

from tools.homework.course import Course


@dataclass(frozen=True)
class Marks:
    """One student's marks. `judgement` is None until it is entered, and `total` while it is due."""

    questions: list[float]
    judgement: float | None
    adjustment: float | None
    comment: str
    total: float | None


class Book:
    """A course's gradebook. Each assignment has one notebook, of the same name."""

    def __init__(self, course: Course) -> None:
        # To make a new gradebook nbgrader calls alembic, which is beside this Python.
        os.environ["PATH"] = os.pathsep.join([sysconfig.get_path("scripts"), *os.get_exec_path()])
        path = (course.private / "gradebook.db").resolve()
        self.url = URL.create("sqlite", database=str(path)).render_as_string()
        self.book = Gradebook(self.url)

    def close(self) -> None:
        self.book.close()

    def _resources(self, name: str, handle: str = "") -> dict[str, Any]:
        entry = {"assignment": name, "notebook": name, "student": handle, "db_url": self.url}
        return {"nbgrader": entry}

    def has(self, name: str, handle: str) -> bool:
        return any(s.assignment.name == name for s in self._student(handle).submissions)

    def _student(self, handle: str) -> Any:
        return self.book.update_or_create_student(handle)

    def save(
        self, name: str, handle: str, original: Any, right: list[bool], judgement: str
    ) -> None:
        """Have nbgrader grade the notebook as issued, with each check failing or passing."""
        page, _ = ComputeChecksums().preprocess(deepcopy(original), {})
        if not self.book.update_or_create_assignment(name).notebooks:
            SaveCells().preprocess(page, self._resources(name))
        self._student(handle)
        with warnings.catch_warnings(action="ignore", category=SAWarning):  # About nbgrader's code.
            self.book.update_or_create_submission(name, handle)
        cells = {cell.id: cell for cell in page.cells}
        for number, passed in enumerate(right, 1):
            failure = new_output("error", ename="AssertionError", evalue="", traceback=[])
            cells[f"check-{number}"].outputs = [] if passed else [failure]
        cells["judgement"].source = judgement or cells["judgement"].source
        SaveAutoGrades().preprocess(page, self._resources(name, handle))
        self.book.db.expire_all()

    def enter(self, name: str, handle: str, column: str, value: float | str) -> None:
        """Record a judgement, an adjustment or a comment that was entered by hand."""
        if column == "comment":
            self.book.find_comment("judgement", name, name, handle).manual_comment = value
        else:
            grade = self.book.find_grade("judgement", name, name, handle)
            setattr(grade, "manual_score" if column == "judgement" else "extra_credit", value)
            grade.needs_manual_grade = grade.manual_score is None and grade.auto_score is None
        self.book.db.commit()

    def marks(self, name: str, handle: str) -> Marks:
        page = self.book.find_submission_notebook(name, name, handle)
        grades = {grade.name: grade for grade in page.grades}
        written = grades.pop("judgement")
        comment = self.book.find_comment("judgement", name, name, handle).manual_comment
        due = written.manual_score is None and written.auto_score is None
        return Marks(
            [grades[f"check-{number}"].score for number in range(1, len(grades) + 1)],
            written.manual_score,
            written.extra_credit,
            comment or "",
            None if due else round(page.score, 6),
        )
