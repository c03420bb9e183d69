"""What an assignment consists of, and when an answer is right."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from tools.homework import CourseError

BUILT_IN = Path(__file__).with_name("assignments")
# A number rounded to three significant digits is always this near.
RELATIVE_TOLERANCE = 0.005

# For each question, its numbers.
Key = Sequence[Sequence[float]]


class IllPosed(Exception):
    """These data would make a poor problem, and are to be drawn again."""


def require(condition: object, what: str) -> None:
    """Reject the data unless the condition holds; `what` says it in words."""
    if not condition:
        raise IllPosed(what)


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """Draw a scale. A wide range keeps the students' answers far apart."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def censor(lifetimes: np.ndarray, ends: np.ndarray | float) -> dict[str, np.ndarray]:
    """Return the columns `time` and `event` of lifetimes that are watched until `ends`."""
    time = np.maximum(np.minimum(lifetimes, ends).round(1), 0.1)
    return {"time": time, "event": (lifetimes <= ends).astype(int)}


@dataclass(frozen=True)
class Question:
    """A question whose answer is a list of numbers, one for each of `parts`.

    All must be right to earn the points: within `within` if that is given, and else within 0.5%.
    The hint appears in the feedback to a wrong answer.
    """

    text: str
    parts: Sequence[str]
    hint: str
    points: float = 3
    within: float | None = None

    def margin(self, key: Sequence[float] | np.ndarray) -> np.ndarray:
        if self.within is None:
            return RELATIVE_TOLERANCE * np.abs(key)
        return np.full(np.shape(key), self.within)

    def right(self, given: Sequence[float] | None, key: Sequence[float]) -> list[bool]:
        """Say of each part whether it is right."""
        if given is None or len(given) != len(key):
            return [False] * len(key)
        return (np.abs(np.subtract(given, key)) <= self.margin(key)).tolist()

    def shared(self, key: Sequence[float], others: Sequence[Sequence[float]]) -> bool:
        """Whether some answer would pass both for this key and for one of the others."""
        keys = np.reshape(others, (-1, len(key)))
        overlap = np.abs(keys - key) <= self.margin(key) + self.margin(keys)
        return bool(overlap.all(axis=1).any())


@dataclass(frozen=True)
class Assignment:
    """One piece of homework. Its texts are Markdown, without LaTeX.

    `simulate` returns a student's columns. `solve` gets them as the student does, in a data frame
    numbered from 1, and returns the key; it calls `require` to reject the data. Students see the
    `rubric`, a list of points and what earns them. Only the marker sees the `guidance`.
    """

    title: str
    reading: str
    story: str
    simulate: Callable[[np.random.Generator], dict[str, np.ndarray]]
    solve: Callable[[pd.DataFrame], Key]
    questions: Sequence[Question]
    judgement: str
    rubric: Sequence[tuple[float, str]]
    guidance: str

    @property
    def judgement_points(self) -> float:
        return sum(points for points, _ in self.rubric)

    @property
    def points(self) -> float:
        return sum(question.points for question in self.questions) + self.judgement_points


def find(private: Path) -> dict[str, Path]:
    """Return the assignments' files by name. A private one replaces the book's of that name."""
    files = [*BUILT_IN.glob("[!_.]*.py"), *private.glob("[!_.]*.py")]
    for path in files:
        if not re.fullmatch(r"\w+", path.stem, re.ASCII):
            raise CourseError(f"Rename {path}: use only the letters a to z, digits and _.")
    return dict(sorted({path.stem: path for path in files}.items()))


def load(path: Path) -> Assignment:
    """Run an assignment's file, and return its ASSIGNMENT."""
    names: dict[str, object] = {"__file__": str(path)}
    try:  # Not imported: cached bytecode can miss an edit made within the same second.
        exec(compile(path.read_bytes(), path, "exec"), names)
    except Exception as error:
        raise CourseError(f"{path} does not run: {type(error).__name__}: {error}") from error
    if not isinstance(assignment := names.get("ASSIGNMENT"), Assignment):
        raise CourseError(f"{path} must define ASSIGNMENT = Assignment(...).")
    return assignment
