"""Plain words for what kind of optimum a fit reached."""

import numpy as np

from lifebook._messages import listing
from lifebook.families.base import Nested
from lifebook.inference.estimation import Estimate
from lifebook.inference.newton import Optima, Status
from lifebook.inference.search import Search
from lifebook.model.specification import Specification


def describe(model: Specification, found: Estimate) -> str:
    """What a user must know before trusting the fit; empty when there is nothing."""
    optimum, notes = found.optimum, []
    code = int(optimum.code)
    if code == Status.BOUNDARY:
        notes.append(_boundary(model, optimum))
    elif code == Status.NO_MAXIMUM:
        notes.append(
            f"The {model.family.name} likelihood has no maximum here: "
            f"{_limit(found.limit) or _ridge(model, optimum)}. The estimates only mark where "
            "the search stopped, and have no standard errors."
        )
    elif found.doubt:
        notes.append(
            f"The {model.family.name} fit failed: {found.doubt}. The estimates only mark that "
            "point, and have no standard errors."
        )
    elif code == Status.FAILED:
        notes.append(
            f"The {model.family.name} fit failed: no start led to a maximum. The estimates mean "
            "nothing; try start=, more starts= or a simpler family."
        )
    notes += _thin_data(model, search_levels=not optimum.is_maximum)
    if optimum.is_maximum and len(found.modes) == 1:
        return " ".join(notes)
    heights = [f"{value:.3f}" for value in found.modes.value + model.likelihood.log_jacobian]
    if heights and not optimum.is_maximum:
        which = "several modes" if len(heights) > 1 else "a local maximum"
        notes.append(
            f"The search also met {which} lower down (log-likelihood {listing(heights, 3)}); "
            "start=fit.modes.loc[1] fits the highest."
        )
    elif len(heights) > 1:
        notes.append(
            f"The {model.family.name} likelihood has several modes: the search met {len(heights)} "
            f"(log-likelihood {listing(heights, 3)}) and reports the highest. See fit.modes; "
            "more starts= may find others."
        )
    return " ".join(notes)


def _boundary(model: Specification, optimum: Optima) -> str:
    names = [name for name, held in zip(model.names, optimum.at_bound, strict=True) if held]
    at = {name: model.family.parameter(name).boundary for name in names}
    known = {**model.fixed, **at}
    limits = [
        nested.family.name
        for nested in model.family.nests
        if nested.at.keys() & at.keys() and all(known.get(k) == v for k, v in nested.at.items())
    ]
    where = " and ".join(f"{name} = {value:g}" for name, value in at.items())
    becomes = f"the {limits[0]} model" if limits else f"the model with fixed={at}"
    return (
        f"The maximum lies on the boundary {where}, where {model.family.name} becomes {becomes}. "
        f"There is no standard error or Wald interval for {listing(names)}, and the others treat "
        'it as known; use conf_int(method="profile").'
    )


def _limit(nested: Nested | None) -> str:
    """Words for a ridge that ends at a simpler family's own maximum; empty for any other."""
    if nested is None:
        return ""
    return (
        f"the best fit is the {nested.family.name} model, which it reaches only as a limit "
        f"({nested.limit}), so fit that family instead"
    )


def _ridge(model: Specification, optimum: Optima) -> str:
    """Words for a ridge, with the parameters that ran furthest from the ordinary start."""
    likelihood, leading = model.likelihood, []
    moved = optimum.theta - Search(likelihood, 0).first_start()[0]
    for block, part in zip(likelihood.blocks, likelihood.slices, strict=True):
        sizes = moved[part]
        if block.design is not None:  # in units of what one coordinate can change a coefficient
            sizes = block.basis @ sizes / np.linalg.norm(block.basis, axis=1)
        least = max(2.5, 0.3 * np.abs(sizes).max(initial=0))
        leading += [
            f"{name} {'grows' if size > 0 else 'falls'}"
            for name, size in zip(block.names, sizes, strict=True)
            if abs(size) > least
        ]
    way = f" on which {listing(leading, 6)}" if leading else ""
    return f"it keeps rising, or stays level, along a ridge{way}"


def _thin_data(model: Specification, search_levels: bool) -> list[str]:
    """Causes of a doubtful fit that lie in the data."""
    likelihood, notes = model.likelihood, []
    weights = likelihood.weights
    for name, outcome in zip(model.responses, likelihood.outcomes, strict=True):
        events = outcome.has_failed
        if weights is not None:
            events &= weights > 0
        count = max(np.count_nonzero(events), 0 if weights is None else weights[events].sum())
        if count * len(model.responses) < likelihood.size:
            notes.append(
                f"{name!r} has only {count:g} event{'s' * int(count != 1)} for {likelihood.size} "
                "parameters: too few to trust any estimate."
            )
        elif search_levels and np.ptp(outcome.y[events]) == 0:
            notes.append(f"All events in {name!r} are tied at one time, so there is no spread.")
        if search_levels:
            notes += _levels_without_events(model, events)
    return notes


def _levels_without_events(model: Specification, events: np.ndarray) -> list[str]:
    data, notes = model.data, []
    for name in model.covariates:
        column = data[name]
        if name in model.factors or column.nunique() == 2:
            empty = [
                level
                for level in column.dropna().unique()
                if not events[column.isin([level]).to_numpy(bool)].any()
            ]
            if empty:
                notes.append(
                    f"There are no events where {name!r} is {listing(empty)}, so that group's "
                    "effect is infinite: merge it with another, or leave it out."
                )
    return notes
