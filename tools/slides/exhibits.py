"""Sort a cell's outputs into the things that a slide can show.

A deck is planned from the saved outputs and filled with live ones. Both go by an exhibit's name,
such as ``chart-2`` for the cell's second chart.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

Output = Mapping[str, Any]
_KINDS = {
    "text/html": "table",
    "text/latex": "formula",
    "text/markdown": "notice",
    "text/plain": "text",
}


def _kind(output: Output) -> str:
    if "data" not in output:
        return "warning" if output.get("name") == "stderr" else "text"
    if output["data"].get("text/plain", "").startswith("Run this cell"):
        return "chart"
    return next((kind for mime, kind in _KINDS.items() if mime in output["data"]), "")


def exhibits(outputs: Iterable[Output]) -> dict[str, list[Output]]:
    """Name each chart with its caption, and each table, formula or notice; gather the rest."""
    found: dict[str, list[Output]] = {}
    counts: Counter[str] = Counter()
    for output in outputs:
        kind = _kind(output)
        if output.get("metadata", {}).get("lifebook") == "caption":
            kind = "chart"
        elif kind in ("text", "warning"):
            counts[kind] = 1
        else:
            counts[kind] += 1
        if kind:
            found.setdefault(f"{kind}-{counts[kind]}", []).append(output)
    return found
