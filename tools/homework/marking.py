"""Mark what has been returned, and write the marks, the feedback and the list of troubles."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing
from copy import deepcopy
from dataclasses import asdict
from typing import Any

from tqdm import tqdm

from tools.homework import CourseError, notebook, pages, returns, running, sheet
from tools.homework.course import Course, Student, printable, stem, words, write
from tools.homework.gradebook import Book
from tools.homework.issuing import choose
from tools.homework.running import Run


class Marking:
    """One assignment's marking. A file is run once: its answers are kept until it changes."""

    def __init__(self, course: Course, book: Book, name: str) -> None:
        self.course, self.book, self.name = course, book, name
        self.assignment, self.problems = course.assignment(name), course.problems(name)
        self.students = {s.handle: s for s in course.students if s.handle in self.problems}
        self.runs = {handle: Run(**run) for handle, run in course.record(f"{name}/runs").items()}

    def ref(self, handle: str) -> str:
        """Name a row of marks.csv by the student's place in the class, which never changes."""
        return f"{self.name}#{list(self.students).index(handle) + 1}"

    def restore(self) -> None:
        """Enter again any run that the gradebook lacks, as when that file has been lost."""
        for handle in list(self.runs):
            if not self.book.has(self.name, handle):
                self.update(self.students[handle], None, limit=0, again=False)

    def update(
        self, student: Student, found: returns.Return | None, limit: int, again: bool
    ) -> None:
        """Bring one student's computed marks up to date."""
        handle, earlier = student.handle, self.runs.get(student.handle)
        original = notebook.build(
            self.name, self.assignment, student, self.problems[handle].columns
        )
        if found is None:
            run = earlier or Run("missing")
        elif earlier and earlier.digest == found.digest != "" and not again:
            more_time = earlier.status == "timed out" and limit > earlier.limit
            run = self._run(student, found, original, limit) if more_time else earlier
        else:
            run = self._run(student, found, original, limit)
        if run is earlier and self.book.has(self.name, handle):
            return
        self.book.save(self.name, handle, original, self._right(run, handle), run.judgement)
        marked = self.book.marks(self.name, handle).judgement is not None
        if earlier and marked and earlier.judgement != run.judgement:
            run.notes.append("the judgement has changed since you first marked it")
        self.runs[handle] = run
        self.course.store(f"{self.name}/runs", {h: asdict(run) for h, run in self.runs.items()})

    def _run(self, student: Student, found: returns.Return, original: Any, limit: int) -> Run:
        if found.cells is None:
            return Run("unreadable", found.digest, notes=[f"{found.path.name} is no notebook"])
        if found.issued and found.issued[1] != student.handle:
            owner = self.students[found.issued[1]]
            return Run("not theirs", found.digest, notes=[f"this notebook was issued to {owner}"])
        cells, notes = returns.rebuild(found.cells, deepcopy(original))
        run = running.run(cells, limit)
        run.digest, run.notes = found.digest, notes
        run.judgement = cells[-1].source.replace(notebook.BLANK_JUDGEMENT, "")
        for handle, other in self.students.items():
            same = [str(n) for n, right in enumerate(self._right(run, handle), 1) if right]
            # In a large class, one wrong answer can be right for someone else by chance.
            if other != student and len(same) > 1:
                run.notes.append(f"answers {', '.join(same)} fit the data of {other}")
        return run

    def _right(self, run: Run, handle: str) -> list[bool]:
        questions, key = self.assignment.questions, self.problems[handle].key
        answers = run.answers or [None] * len(key)
        return [all(q.right(a, k)) for q, a, k in zip(questions, answers, key, strict=True)]

    def publish(self, chosen: dict[tuple[str, str], returns.Return]) -> Iterator[dict[str, Any]]:
        """Write the pages, and yield the rows of marks.csv."""
        folder, work = self.course.folder, []
        for handle, student in self.students.items():
            if handle not in self.runs or not self.book.has(self.name, handle):
                continue
            run, key, file = self.runs[handle], self.problems[handle].key, stem(self.name, student)
            marks = self.book.marks(self.name, handle)
            work.append((student, key, run, marks))
            page = pages.feedback(self.assignment, *work[-1])
            write(folder / "feedback" / self.name / f"{file}.html", page)
            notes = _file_notes(chosen.get((self.name, handle)), file, run)
            note = "; ".join([*notes, *run.notes, *run.errors[:1]])
            yield {
                "assignment": self.name,
                "id": student.id,
                "name": student.name,
                "status": run.status,
                "computed": sum(marks.questions),
                "judgement": marks.judgement,
                "adjustment": marks.adjustment,
                "comment": marks.comment,
                "total": marks.total,
                "out_of": self.assignment.points,
                "notes": printable(" ".join(note.split())),
                "ref": self.ref(handle),
            }
        write(folder / "judgements" / f"{self.name}.html", pages.judgements(self.assignment, work))


def _file_notes(found: returns.Return | None, expected: str, run: Run) -> list[str]:
    if found is None:
        return [] if run.status == "missing" else ["the file is gone, and its marks were kept"]
    renamed = "-".join(words(expected)) not in "-".join(words(found.path.stem))
    return [f"renamed to {found.path.name}"] * renamed + found.notes


def _take_entries(course: Course, markings: list[Marking], book: Book) -> None:
    owners = {
        marking.ref(handle): (marking, handle)
        for marking in markings
        for handle in marking.students
        if book.has(marking.name, handle)
    }
    most = {ref: marking.assignment.judgement_points for ref, (marking, _) in owners.items()}
    for ref, column, value in sheet.entries(course, most):
        marking, handle = owners[ref]
        book.enter(marking.name, handle, column, value)


def mark(course: Course, only: str = "", limit: int = 60, again: bool = False) -> Iterator[str]:
    """Mark each assignment of which anything has been returned, yielding lines of a report."""
    if not (issued := course.issued()):
        raise CourseError(f"{course.folder} has no homework. Run `make homework`, or give FOLDER=.")
    chosen, strays = returns.collect(course)
    for path in strays:
        yield f"NOT MARKED: {path} fits no student. Unpack it, or give it its original name."
    begun = {name for name in issued if course.record(f"{name}/runs")}
    due = set(choose(issued, only)) if only else begun | {name for name, _ in chosen}
    if not due:
        raise CourseError(f"There is nothing to mark. Put the notebooks in {course.returned}.")
    with closing(Book(course)) as book:
        markings = [Marking(course, book, name) for name in sorted(due | begun)]
        for marking in markings:
            marking.restore()
        _take_entries(course, markings, book)
        for marking in markings:
            if marking.name in due:
                yield f"Marking {marking.name}. This runs the students' code."
                for handle, student in tqdm(marking.students.items(), leave=False, disable=None):
                    marking.update(student, chosen.get((marking.name, handle)), limit, again)
        _take_entries(course, markings, book)  # Again: some may have been typed meanwhile.
        rows = [row for marking in markings for row in marking.publish(chosen)]
    sheet.save(course, rows)
    for row in rows:
        if row["assignment"] in due and (row["status"] != "marked" or row["notes"]):
            what = "; ".join(filter(None, [row["status"], row["notes"]]))
            yield f"  {row['assignment']}, {row['name']} ({row['id']}): {what}"
    waiting = sum(row["total"] is None for row in rows)
    yield f"Wrote {course.folder / 'marks.csv'} and {course.folder / 'feedback'}."
    if waiting:
        yield (
            f"Judgements still to mark: {waiting}. Read them in {course.folder / 'judgements'}, "
            "type the marks in marks.csv, and run this again."
        )
