"""Which rows can be used, and what was observed in them: times, events, bounds and weights."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifebook._arrays import every, some
from lifebook._messages import listing, rows, warn
from lifebook._types import Array
from lifebook.model import frame, levels
from lifebook.model.expressions import Expression
from lifebook.model.outcomes import Outcome, read_outcome
from lifebook.model.terms import Terms
from lifebook.model.variables import Variables

Source = str | Expression  # a column, or how to compute one


class Cases(NamedTuple):
    """The usable rows of a data frame."""

    kept: Array  # for each row of the data, whether it is among them
    columns: frame.Table
    outcomes: tuple[Outcome, ...]
    weights: Array | None


def event_source(event: str, data: pd.DataFrame, variables: Variables) -> Source:
    if not isinstance(event, str):
        raise ValueError(f"event must name a column or expression, not {type(event).__name__}.")
    if event in data.columns:
        return event
    if event.isidentifier():
        raise frame.missing_column(event, data)
    try:
        expression = Expression(event, data, variables)
    except ValueError:
        if any(sign in event for sign in "=<>(&|~!`") or {*event.split()} & {*data.columns}:
            raise
        raise frame.missing_column(event, data) from None
    if not expression.columns:
        raise frame.missing_column(event, data)
    return expression


def _read_by(source: Source | None) -> list[str]:
    return [] if source is None else [source] if isinstance(source, str) else source.columns


def _needed_by(source: Source | None) -> list[str]:
    return [name for name in _read_by(source) if name not in getattr(source, "optional", ())]


@dataclass(frozen=True)
class Observation:
    """Where a data frame holds each response's time and event, and the bounds and weights."""

    times: Sequence[Source]
    events: Sequence[Source | None]
    entry: str | None = None
    upper: str | None = None
    weights: str | None = None

    def __post_init__(self) -> None:
        for role in ("entry", "upper", "weights"):
            if not isinstance(name := getattr(self, role), str | None):
                raise ValueError(f"{role}= takes the name of a column, not {type(name).__name__}.")

    @property
    def columns(self) -> list[str]:
        sources = (*self.times, *self.events, self.entry, self.upper, self.weights)
        return [name for source in sources if source is not None for name in _read_by(source)]

    def complete(
        self, data: pd.DataFrame, terms: Sequence[Terms] = (), others: Sequence[str] = ()
    ) -> tuple[Array, frame.Table]:
        """Which rows have every value that is needed, and their columns. Warns about the rest."""
        names = [*self.columns, *[name for one in terms for name in one.columns], *others]
        columns = frame.plain_columns(data, names)
        if not len(columns.index):
            raise ValueError("The data have no rows.")
        if every(kept := ~frame.gaps(columns, columns.arrays)):
            return kept, columns
        # With an upper bound, a missing time is a missing lower bound: left censoring.
        sources = [*(self.times if self.upper is None else ()), *self.events]
        needed = [name for s in (*sources, self.entry, self.weights) for name in _needed_by(s)]
        needed += [*(name for one in terms for name in one.required), *others]
        kept = ~frame.gaps(columns, needed)
        computed = [*sources, *(e for one in terms for e in one.expressions.values())]
        for one in computed:
            if isinstance(one, Expression) and one.optional and kept.any():
                unknown = one.unknown(columns.rows(kept))
                needed += one.columns if unknown.any() else []
                kept[kept] = ~unknown
        if every(kept):
            return kept, columns
        lacking = [repr(n) for n in dict.fromkeys(needed) if columns[n].isna().any()]
        if not kept.any():
            raise ValueError(f"Every row has a missing value in {listing(lacking)}.")
        warn(
            f"Dropped {rows(columns.index[~kept])} because of missing values in {listing(lacking)}."
        )
        return kept, columns.rows(kept)

    def read(self, data: pd.DataFrame, terms: Sequence[Terms] = ()) -> Cases:
        """The rows that say something about a lifetime, checked."""
        kept, columns = self.complete(data, terms)
        times = [_times(source, columns, self.upper is not None) for source in self.times]
        seen = [None if source is None else read_events(source, columns) for source in self.events]
        roles = {"entry": self.entry, "upper": self.upper, "weights": self.weights}
        given = {r: columns.numbers(c, f"{r} column") for r, c in roles.items() if c is not None}
        empty = self._uninformative(times, seen, given.get("upper"), columns.index)
        if some(empty):
            kept[kept], columns = ~empty, columns.rows(~empty)
            times, given = [t[~empty] for t in times], {r: v[~empty] for r, v in given.items()}
            seen = [None if one is None else one[~empty] for one in seen]
        weights = given.pop("weights", None)
        outcomes = tuple(
            read_outcome(_label(source), time, columns.index, events, **given)
            for source, time, events in zip(self.times, times, seen, strict=True)
        )
        return Cases(kept, columns, outcomes, _checked_weights(weights, columns.index))

    def _uninformative(
        self, times: list[Array], seen: list[Array | None], upper: Array | None, index: pd.Index
    ) -> Array:
        """The cases that are known only to outlive time 0."""
        if not some(empty := times[0] == 0.0):
            return np.asarray(empty)
        cause = "a case censored at time 0 says nothing"
        if upper is not None:
            empty &= ~(upper < np.inf)
            cause = "bounds of 0 and infinity, or none, say nothing"
        else:
            for time, events in zip(times, seen, strict=True):
                empty &= False if events is None else (time == 0) & ~events
        if empty.all():
            names = [repr(_label(source)) for source in (*self.times, self.upper) if source]
            raise ValueError(f"Every row runs from 0 to infinity; check {' and '.join(names)}.")
        if empty.any():
            warn(f"Dropped {rows(index[empty])}: {cause}.")
        return np.asarray(empty)


def _label(source: Source) -> str:
    return source if isinstance(source, str) else source.source


def _times(source: Source, columns: frame.Table, is_lower_bound: bool) -> Array:
    if isinstance(source, str):
        times = columns.numbers(source, "time")
    else:
        times = frame.single_numbers(source.evaluate(columns), source.source, "response")
    if is_lower_bound:
        absent = np.isnan(times) & frame.gaps(columns, _read_by(source))
        times = np.where(absent | (times == -np.inf), 0.0, times)
    if some(undefined := np.isnan(times)):
        raise ValueError(
            f"{_label(source)!r} is infinite or undefined in {rows(columns.index[undefined])}; "
            "correct or remove them."
        )
    return times


def read_events(source: Source, columns: frame.Table) -> Array:
    """Where the event was seen, from a 0/1 or boolean column or an expression."""
    codes: Any = columns.arrays[source] if isinstance(source, str) else None
    if frame.is_numeric(codes) and every((seen := codes.astype(bool)) == codes):
        return np.asarray(seen)
    event = _label(source)
    values = columns[source] if isinstance(source, str) else source.evaluate(columns)
    if type(values) is not pd.Series:
        raise ValueError(f'The event {event!r} must be a comparison such as "status == 2".')
    name = event if event.isidentifier() or not isinstance(source, str) else f"`{event}`"
    if frame.is_temporal(values.dtype):
        raise ValueError(
            f"The event {event!r} holds dates. If only those who had the event have one, write "
            f'event="{name}.notna()".'
        )
    codes = frame.truth_values(values)
    seen, censored = (np.asarray(codes == code) for code in (1, 0))
    if every(seen | censored):
        return np.asarray(seen)
    found = sorted(values.unique().tolist(), key=str)
    example = f"{found[-1]:g}" if isinstance(found[-1], float) else repr(found[-1])
    quote = '"' if '"' not in name + example else "'''"
    raise ValueError(
        f"The event {event!r} must be 1 or True for an event and 0 or False for a censored time, "
        f"but it holds {listing(found, 6)}. Say which value is the event, for example "
        f"event={quote}{name} == {example}{quote}."
    )


def _checked_weights(weights: Array | None, index: pd.Index) -> Array | None:
    if weights is None:
        return None
    bad = ~((weights >= 0) & (weights < np.inf))
    if bad.any():
        raise ValueError(f"The weights are negative or infinite in {rows(index[bad])}.")
    if not weights.any():
        raise ValueError("All weights are zero.")
    return weights.copy()


def read_cases(
    data: pd.DataFrame,
    time: str,
    event: str | None,
    by: str | None = None,
    weights: str | None = None,
    entry: str | None = None,
) -> pd.DataFrame:
    """The rows at risk, in columns time, event, entry, weight and, with ``by``, group.

    They are checked as a model would check them, except that a time may be 0.
    """
    data = frame.as_frame(data)
    for role, name in {"time": time, "by": "" if by is None else by}.items():
        if not isinstance(name, str):
            raise ValueError(f"{role}= takes the name of a column, not {type(name).__name__}.")
    source = None if event is None else event_source(event, data, Variables())
    observation = Observation([time], [source], entry, None, weights)
    kept, columns = observation.complete(data, others=[] if by is None else [by])
    times = _times(time, columns, False)
    entries = np.zeros(len(times)) if entry is None else frame.numbers(columns[entry], "entry")
    seen = np.ones(len(times), bool) if source is None else read_events(source, columns)
    at_once = (times == 0) & (entries == 0)
    read_outcome(time, np.where(at_once, 1.0, times), columns.index, seen, entry=entries)
    cases = pd.DataFrame({"time": times, "event": seen, "entry": entries, "weight": 1})
    if weights is not None:
        cases["weight"] = frame.numbers(columns[weights], "weights")
        if (bad := ~cases["weight"].between(0, np.inf, "left").to_numpy()).any():
            where = rows(columns.index[bad])
            raise ValueError(f"The weights {weights!r} are negative or infinite in {where}.")
    if by is not None:
        cases["group"] = data[by].array[kept]
        if frame.is_factor(columns[by]):
            levels.check_spelling(by, columns.arrays[by], columns.index)
    cases = cases[(cases["weight"] > 0) & ((entries < times) | at_once)]
    if cases.empty:
        raise ValueError("The data have no row with time at risk and a positive weight.")
    return cases
