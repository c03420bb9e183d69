"""Write the class's notebooks. A problem that has been issued is never drawn again unasked."""

from __future__ import annotations

import shutil
from collections.abc import Collection, Iterator
from dataclasses import asdict
from pathlib import Path

import nbformat

from tools.homework import CourseError, drawing, notebook
from tools.homework.assignment import find, load
from tools.homework.course import Course, stem, write


def choose(names: Collection[str], wanted: str) -> list[str]:
    """Pick assignments by their names or their beginnings, such as "hw1 hw3"; by default all."""
    chosen = []
    for word in wanted.replace(",", " ").split():
        if not (matches := [name for name in names if word in (name, name.split("_")[0])]):
            raise CourseError(f"There is no assignment {word!r}. There are: {', '.join(names)}.")
        chosen += matches
    return sorted(set(chosen or names))


def issue(
    course: Course, listed: dict[str, str], seed: str, only: str = "", redo: str = ""
) -> Iterator[str]:
    """Enrol the students and write what each still lacks, yielding lines of a report."""
    secret = drawing.stretch(seed)
    check = {"check": drawing.derive(secret, "the same seed").hex()}
    if course.record("seed") not in ({}, check):
        raise CourseError(
            f"{course.folder} was made with another seed. Give that seed, or start a new class "
            "in another folder with FOLDER=."
        )
    files = {name: course.source(name) for name in course.issued()}
    files |= find(course.folder / "assignments")
    again = choose(files, redo) if redo else []
    names = sorted({*choose(files, only), *again})
    for name in again:
        if course.record(f"{name}/runs"):
            raise CourseError(f"{name} has marks, so it stays. Save your version under a new name.")
    course.store("seed", check)
    if not (ignore := course.folder / ".gitignore").exists():
        write(ignore, "*\n")  # Names and keys stay out of any repository.
    yield from course.enrol(listed)
    for name in names:
        yield from _issue_one(course, name, files[name], secret, name in again)


def _issue_one(course: Course, name: str, file: Path, secret: bytes, redo: bool) -> Iterator[str]:
    handout, source = course.folder / "handout" / name, file.read_bytes()
    fresh = redo or name not in course.issued()
    if not fresh and source != course.source(name).read_bytes():
        yield f"{file} has changed, but {name} stays as it was issued. REDO={name} replaces it."
    assignment = load(file) if fresh else course.assignment(name)
    problems = {} if fresh else course.problems(name)
    for student in course.students:
        if student.handle not in problems:
            stream = drawing.derive(secret, name, student.id)
            taken = [problem.key for problem in problems.values()]
            try:
                problems[student.handle] = drawing.draw(assignment, stream, taken)
            except CourseError as error:
                raise CourseError(f"{name}, for {student}: {error}") from None
    if redo:  # Only now that the new version has worked.
        for old in filter(Path.exists, (handout, course.private / name)):
            course.set_aside(old)
            shutil.rmtree(old)
    course.store(f"{name}/problems", {handle: asdict(p) for handle, p in problems.items()})
    if fresh:
        write(course.source(name), source)
    written = 0
    for student in course.students:
        if not (path := handout / f"{stem(name, student)}.ipynb").exists():
            page = notebook.build(name, assignment, student, problems[student.handle].columns)
            write(path, nbformat.writes(page) + "\n")
            written += 1
    (course.returned / name).mkdir(parents=True, exist_ok=True)
    yield f"{handout}: {written} written, {len(course.students) - written} kept"
