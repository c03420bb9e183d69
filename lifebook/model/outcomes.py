"""What was observed of each lifetime: exact, censored or truncated."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lifebook._arrays import every, row_means, some
from lifebook._messages import rows
from lifebook._types import Array
from lifebook.families.base import Kind


@dataclass(frozen=True, eq=False)
class Outcome:
    """One response on the log-time scale. Arrays have shape (rows,) or (samples, rows).

    ``y`` is the lifetime, the time of right or left censoring, or an interval's lower end.
    ``y_upper`` counts only for intervals; ``y_entry`` is -inf for a case followed from time 0.
    """

    y: Array
    kind: Array
    y_upper: Array | None = None
    y_entry: Array | None = None

    def map(self, times: Callable[[Array], Array], kinds: Callable[[Array], Array]) -> "Outcome":
        upper, entry = (
            None if part is None else times(part) for part in (self.y_upper, self.y_entry)
        )
        return Outcome(times(self.y), kinds(self.kind), upper, entry)

    def take(self, positions: Array) -> "Outcome":
        return self.map(lambda part: part[..., positions], lambda part: part[..., positions])

    def shifted(self, amount: float) -> "Outcome":
        return self.map(lambda part: part + amount, lambda part: part)

    @property
    def bounds(self) -> tuple[Array, Array]:
        """The log lifetime lies between these; they are equal where it is exact."""
        upper = self.y
        if self.y_upper is not None:
            upper = np.where(self.kind == Kind.INTERVAL, self.y_upper, upper)
        return (
            np.where(self.kind == Kind.LEFT, -np.inf, self.y),
            np.where(self.kind == Kind.RIGHT, np.inf, upper),
        )

    @property
    def typical(self) -> Array:
        """One finite log time for each case, for starting values."""
        if self.y_upper is None:
            return self.y
        middle = np.minimum((self.y + self.y_upper) / 2, self.y + 3)
        return np.where(self.kind == Kind.INTERVAL, middle, self.y)

    @property
    def has_failed(self) -> Array:
        """Which lifetimes are known to have ended."""
        return self.kind.astype(bool)  # every kind but RIGHT, which is 0

    @cached_property
    def centre(self) -> float:
        """The mean of the typical log times."""
        return row_means(self.typical.ravel()).item()

    def same_as(self, other: "Outcome") -> bool:
        entries = [
            np.full(part.y.shape, -np.inf) if part.y_entry is None else part.y_entry
            for part in (self, other)
        ]
        both = zip((*self.bounds, entries[0]), (*other.bounds, entries[1]), strict=True)
        return all(np.array_equal(mine, theirs) for mine, theirs in both)


def _refuse(bad: Array, index: pd.Index, problem: str, remedy: str) -> None:
    if some(bad):
        raise ValueError(f"{problem} in {rows(index[bad])}. {remedy}")


def read_outcome(
    name: str,
    time: Array,
    index: pd.Index,
    seen: Array | None = None,
    upper: Array | None = None,
    entry: Array | None = None,
) -> Outcome:
    """Check the times of one response and sort them into kinds of observation."""
    if upper is None and entry is None and every((time > 0.0) & (time < np.inf)):
        return Outcome(np.log(time), _exact_or_right(len(time), seen))
    _refuse(time < 0, index, f"The time {name!r} is negative", "Correct or remove them.")
    _refuse(
        np.isinf(time),
        index,
        f"The time {name!r} is infinite",
        "Give the last time at which each was known to be alive, as censored.",
    )
    if entry is not None:
        _refuse(~(entry >= 0), index, "The entry time is negative", "Use 0 for no truncation.")
    if upper is None:
        _refuse(
            time == 0,
            index,
            f"The time {name!r} is zero",
            "Lifetimes must be positive; for a failure before some first time, give 0 as the "
            "lower bound and that time in upper=."
            if seen is None or seen[time == 0].any()
            else "Each is censored at once, but its other response is not; remove them.",
        )
        kind = _exact_or_right(len(time), seen)
    else:
        upper = np.where(np.isnan(upper), np.inf, upper)
        _refuse(upper < time, index, f"The upper bound is below {name!r}", "Are they swapped?")
        _refuse(upper == 0, index, "Both bounds are zero", "Lifetimes must be positive.")
        if entry is not None:  # a case cannot have failed before it entered
            time = np.where((time == 0) & (entry < upper), entry, time)
        tests: list[Any] = [upper == time, np.isinf(upper), time == 0]
        kind = np.select(tests, [Kind.EXACT, Kind.RIGHT, Kind.LEFT], Kind.INTERVAL).astype(np.int8)
    if entry is not None:
        _refuse(
            (entry > time) | (entry == time) & (kind == Kind.EXACT),
            index,
            f"The entry time is not before the time {name!r}",
            "A case must enter the study before it fails or is censored.",
        )
    with np.errstate(divide="ignore"):
        y = np.log(time if upper is None else np.where(kind == Kind.LEFT, upper, time))
        y_upper = None
        if upper is not None and (kind == Kind.INTERVAL).any():
            y_upper = np.where(kind == Kind.INTERVAL, np.log(upper), y)
        return Outcome(
            y, kind, y_upper, np.log(entry) if entry is not None and entry.any() else None
        )


def _exact_or_right(length: int, seen: Array | None) -> Array:
    return np.ones(length, np.int8) if seen is None else seen.astype(np.int8)


def require_events(name: str, outcome: Outcome, weights: Array | None) -> None:
    kind = outcome.kind if weights is None else outcome.kind[weights > 0]
    counts = np.bincount(kind, minlength=len(Kind)).tolist()
    if counts[Kind.RIGHT] == len(kind):
        raise ValueError(
            f"There are no events: every time in {name!r} is right-censored, so the likelihood "
            "rises for ever as lifetimes grow. Check that the event is coded 1 or True."
        )
    if counts[Kind.LEFT] == len(kind):
        raise ValueError(
            f"Every time in {name!r} is left-censored, so the likelihood rises for ever as "
            "lifetimes shrink. Check the lower bounds."
        )
