"""The kernel's side of a deck, as an IPython extension."""

from __future__ import annotations

import ast
import os
import sys
from contextlib import chdir
from typing import Any

import ipywidgets
from IPython.core.error import UsageError
from IPython.core.magic import Magics, cell_magic, line_magic, magics_class
from IPython.display import display
from IPython.utils.capture import capture_output

from lifebook.views.publishing.frames import VEGA_LITE_MIME
from tools import ROOT
from tools.slides.exhibits import Output, exhibits

# In pixels: a slide's room for a chart, and what axes and titles add to each of its views.
ROOM_ACROSS, ROOM_DOWN, AXES_ACROSS, AXES_DOWN = 1150, 450, 115, 70
NARROWEST = 110


def landscape(spec: dict[str, Any]) -> dict[str, Any]:
    """Put more of the views of a chart side by side, if it is too tall for a slide."""
    views = spec.get("concat", [])
    if not views or not all(isinstance(v.get(k), int) for v in views for k in ("width", "height")):
        return spec
    for columns in range(spec.get("columns", len(views)), len(views) + 1):
        rows = [views[start : start + columns] for start in range(0, len(views), columns)]
        height = sum(AXES_DOWN + max(view["height"] for view in row) for row in rows)
        width = ROOM_ACROSS // columns - AXES_ACROSS
        if width >= NARROWEST and (height <= ROOM_DOWN or len(rows) == 1):
            if columns == spec.get("columns", len(views)):
                break
            narrowed = [view | {"width": min(view["width"], width)} for view in views]
            return spec | {"concat": narrowed, "columns": columns}
    return spec


@magics_class
class Stage(Magics):
    """Runs several chapters in one kernel, and shows one exhibit at a time."""

    shell: Any

    def __init__(self, shell: Any) -> None:
        super().__init__(shell)
        self.chapters: dict[str, dict[str, Any]] = {}
        self.latest: dict[str, list[Output]] = {}

    @cell_magic
    def chapter(self, line: str, cell: str) -> None:
        """``%%chapter PAGE [EXHIBIT]``: run a cell of that page, and show just that exhibit.

        Each page has its own variables. Otherwise a control would refit to the data of whichever
        later chapter reused a name.
        """
        page, _, name = line.strip().partition(" ")
        variables = self.chapters.setdefault(page, {"__name__": "__main__", "display": display})
        source = self.shell.transform_cell(cell)
        file = self.shell.compile.cache(source)
        tree = ast.parse(source, file)
        last = tree.body.pop() if tree.body and isinstance(tree.body[-1], ast.Expr) else None
        with chdir((ROOT / page).parent), capture_output() as captured:
            exec(compile(tree, file, "exec"), variables)
            if isinstance(last, ast.Expr):
                value = eval(compile(ast.Expression(last.value), file, "eval"), variables)
                if value is not None:
                    display(value)
        streams = {"stdout": captured.stdout, "stderr": captured.stderr}
        self.latest = exhibits(
            [{"name": stream, "text": text} for stream, text in streams.items() if text]
            + [{"data": rich.data, "metadata": rich.metadata} for rich in captured.outputs]
        )
        if name:
            self._show(name)

    @line_magic
    def exhibit(self, name: str) -> None:
        """``%exhibit NAME``: show a further exhibit of the cell that ran last."""
        self._show(name)

    def _show(self, name: str) -> None:
        if name not in self.latest and not name.startswith("warning"):
            raise UsageError(f"The cell no longer shows {name}. Run `make refresh`.")
        for output in self.latest.get(name, []):
            if "data" in output:
                data = dict(output["data"])
                if VEGA_LITE_MIME in data:
                    data[VEGA_LITE_MIME] = landscape(data[VEGA_LITE_MIME])
                display(data, metadata=output["metadata"], raw=True)
            else:
                getattr(sys, output["name"]).write(output["text"])


def load_ipython_extension(shell: Any) -> None:
    """Clear the stage of an earlier run, and define the magics."""
    os.environ["TQDM_DISABLE"] = "1"  # The deck reports its own progress.
    ipywidgets.Widget.close_all()
    shell.register_magics(Stage)
