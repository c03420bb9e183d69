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

from tools import ROOT
from tools.slides.exhibits import Output, exhibits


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
            self.exhibit(name)

    @line_magic
    def exhibit(self, name: str) -> None:
        """``%exhibit NAME``: show a further exhibit of the cell that ran last."""
        if name not in self.latest and not name.startswith("warning"):
            raise UsageError(f"The cell no longer shows {name}. Run `make refresh`.")
        for output in self.latest.get(name, []):
            if "data" in output:
                display(output["data"], metadata=output["metadata"], raw=True)
            else:
                getattr(sys, output["name"]).write(output["text"])


def load_ipython_extension(shell: Any) -> None:
    """Clear the stage of an earlier run, and define the magics."""
    os.environ["TQDM_DISABLE"] = "1"  # The deck reports its own progress.
    ipywidgets.Widget.close_all()
    shell.register_magics(Stage)
