"""From the secret seed to each student's data and key."""

from __future__ import annotations

import hashlib
import hmac
import secrets
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tools.homework import CourseError
from tools.homework.assignment import Assignment, IllPosed, Key

ATTEMPTS = 200
SHORTEST_SEED = 12


@dataclass(frozen=True)
class Problem:
    """One student's columns and key, and how many draws it took to find them."""

    columns: dict[str, list]
    key: Key
    draws: int


def stretch(seed: str) -> bytes:
    """Turn the seed into the secret behind all draws, slowly, so that guessing it is costly."""
    seed = seed.strip()
    if len(seed) < SHORTEST_SEED or len(set(seed)) < 6:
        fault = "The seed is too easy to guess" if seed else "The secret seed is missing"
        raise CourseError(
            f"{fault}. Give {SHORTEST_SEED} or more varied characters, and keep them for the whole "
            f"course. This one is new and random: SEED={secrets.token_hex(10)}"
        )
    return hashlib.pbkdf2_hmac("sha256", seed.encode(errors="replace"), b"lifebook", 200_000)


def derive(secret: bytes, *labels: object) -> bytes:
    """Return bytes that belong to these labels, and betray neither the secret nor other labels'."""
    return hmac.digest(secret, "\0".join(map(str, labels)).encode(), "sha256")


def as_frame(columns: dict[str, list]) -> pd.DataFrame:
    """Return the data frame that the student's notebook builds."""
    data = pd.DataFrame(columns)
    return data.set_axis(pd.RangeIndex(1, len(data) + 1, name="case"))


def draw(assignment: Assignment, stream: bytes, taken: Sequence[Key]) -> Problem:
    """Draw until the problem is well posed, and shares no answer with the keys already taken."""
    rejected: Counter[str] = Counter()
    for attempt in range(1, ATTEMPTS + 1):
        rng = np.random.default_rng(int.from_bytes(derive(stream, attempt)))
        try:
            with warnings.catch_warnings(action="ignore"):  # `solve` judges its own fits.
                columns = {k: np.asarray(v).tolist() for k, v in assignment.simulate(rng).items()}
                key = [
                    np.ravel(a).astype(float).tolist() for a in assignment.solve(as_frame(columns))
                ]
            _check(assignment, key, taken)
        except IllPosed as reason:
            rejected[str(reason)] += 1
        else:
            return Problem(columns, key, attempt)
    condition, count = rejected.most_common(1)[0]
    raise CourseError(
        f"None of {ATTEMPTS} draws would do. {count} failed the condition: {condition}."
    )


def _check(assignment: Assignment, key: Key, taken: Sequence[Key]) -> None:
    asked, found = [len(q.parts) for q in assignment.questions], [len(answer) for answer in key]
    if asked != found:
        raise CourseError(f"The questions ask for {asked} numbers, but solve returns {found}.")
    for index, (question, answer) in enumerate(zip(assignment.questions, key, strict=True)):
        if not np.isfinite(answer).all():
            raise IllPosed(f"the answer to question {index + 1} is finite")
        if question.shared(answer, [other[index] for other in taken]):
            raise IllPosed(f"the answer to question {index + 1} differs from every classmate's")
