"""The commands behind `make homework` and `make marks`."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import click

from tools.homework import CourseError, classlist, issuing
from tools.homework.course import Course, printable

# make passes its variables in the environment, where no shell can misread a seed or a path.
PREFIX = "LIFEBOOK_COURSE_"


def _option(name: str, help: str, **settings: Any) -> Callable[[Any], Any]:
    variable = PREFIX + name.upper().replace("-", "_")
    return click.option(f"--{name}", envvar=variable, help=help, **settings)


def _report(lines: Iterator[str]) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # Not every console can show every name.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        for line in lines:
            click.echo(printable(line))
    except (CourseError, OSError) as error:
        raise click.ClickException(str(error)) from None


folder_option = _option("folder", "The course's folder.", default="course", type=Path)
only_option = _option("only", 'Some of the assignments, such as "hw1 hw2".', default="")


@click.group()
def main() -> None:
    """Set homework with each student's own data, and mark it. With make, --only is ONLY=."""


@main.command()
@click.argument("class_list", envvar=f"{PREFIX}CLASS", type=Path, required=False)
@_option("seed", "Your secret seed. It is asked for if left out.", default="")
@folder_option
@only_option
@_option("redo", "Assignments to replace by their changed files.", default="")
@_option("id-column", "The heading of the ids.")
@_option("name-column", 'The heading of the names, or two as in "First+Last".')
@_option("encoding", "The code page of a CSV file, such as cp1250.")
def write(
    class_list: Path | None, seed: str, folder: Path, only: str, redo: str, **reading: str | None
) -> None:
    """Write a notebook of each assignment for each student of a CSV or xlsx file."""

    def lines() -> Iterator[str]:
        if class_list is None:
            raise CourseError("Name the class list, as in: make homework CLASS=students.csv")
        listed, notes = classlist.read(class_list.expanduser(), **reading)
        yield from [f"Students on the list: {len(listed)}.", *notes]
        ask = not seed and sys.stdin.isatty()
        typed = (
            click.prompt("Secret seed", "", hide_input=True, show_default=False) if ask else seed
        )
        yield from issuing.issue(Course(folder.expanduser()), listed, typed, only, redo)
        yield f"Give each student their own notebook from {folder / 'handout'}, and nothing else."

    _report(lines())


@main.command()
@folder_option
@only_option
@_option("limit", "Seconds for one student's code.", default=60, type=click.IntRange(1))
@_option("again", "Run unchanged notebooks too.", is_flag=True)
def mark(folder: Path, only: str, limit: int, again: bool) -> None:
    """Mark the returned notebooks. This runs the students' code, with all your rights."""
    for name in [f"{PREFIX}SEED", "SEED", "MAKEFLAGS", "MAKEOVERRIDES"]:
        os.environ.pop(name, None)  # The students' kernels inherit the environment.

    def lines() -> Iterator[str]:
        try:
            from tools.homework import marking
        except ModuleNotFoundError as error:
            raise CourseError(f"{error}. Run: pip install -r requirements-course.txt") from None
        yield from marking.mark(Course(folder.expanduser()), only, limit, again)

    _report(lines())


if __name__ == "__main__":
    main()
