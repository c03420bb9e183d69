"""Keep the book's source fit to build, test and commit while it is edited in JupyterLab."""

from __future__ import annotations

from itertools import zip_longest
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode

from tools import ROOT, notebooks, outputs


def _code(notebook: NotebookNode) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if cell.cell_type == "code" and cell.source.strip()]


def with_saved_results(edited: NotebookNode, saved: NotebookNode) -> NotebookNode:
    """Give an edited notebook the book's saved results in place of those of a live session.

    From the first change in the code onwards the cells count as not run, until a refresh.
    """
    cells, before = _code(edited), _code(saved)
    edited.cells = [cell for cell in edited.cells if cell.source.strip()]
    earlier = {cell.source: cell for cell in before}
    changed = False
    for cell, old in zip_longest(cells, before):
        if cell is None:  # The last cells were deleted, perhaps with an exercise's answer.
            for last in cells[-1:]:
                last.execution_count = None
            break
        changed = changed or old is None or cell.source != old.source
        same = earlier.get(cell.source, {}) if changed else old
        cell.outputs = same.get("outputs", [])
        cell.execution_count = None if changed else old.execution_count
        cell.metadata.pop(outputs.ERRORS, None)
        if errors := same.get("metadata", {}).get(outputs.ERRORS):
            cell.metadata[outputs.ERRORS] = errors
    notebooks.tidy(edited)
    return edited


def before_saving(model: dict[str, Any], path: str, contents_manager: Any, **_: Any) -> None:
    """Jupyter's hook: keep widgets, chart data and a session's outputs out of the source."""
    if model["type"] != "notebook" or not path.endswith(".ipynb"):
        return
    file = Path(contents_manager.root_dir, path.strip("/"))
    saved = notebooks.read(file) if file.exists() else nbformat.v4.new_notebook()
    edited = nbformat.v4.to_notebook(model["content"])
    model["content"] = with_saved_results(edited, saved)


def awaiting_refresh(root: Path = ROOT) -> list[Path]:
    """List the notebooks whose code has changed since their results were saved."""
    return [
        path
        for path in notebooks.find(root)
        if not all(cell.execution_count for cell in _code(notebooks.read(path)))
    ]
