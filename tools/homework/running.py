"""Run a student's code in a kernel of its own. The key stays outside: only answers come back."""

from __future__ import annotations

import logging
import math
import tempfile
import time
from dataclasses import dataclass, field
from typing import Any

from nbclient.exceptions import CellTimeoutError, DeadKernelError
from nbformat.v4 import new_notebook
from nbgrader.preprocessors import Execute

from tools.homework import CourseError

# For the kernel to import the package, and for each check. Neither counts against the student.
SETUP_SECONDS, CHECK_SECONDS = 300, 20
_QUIET = logging.getLogger(__name__)
_QUIET.disabled = True


@dataclass
class Run:
    """What became of one returned file. `answers` are by question, and None where there is none."""

    status: str
    digest: str = ""
    limit: int = 0
    answers: list[list[float] | None] = field(default_factory=list)
    judgement: str = ""
    errors: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class _Limited(Execute):
    """nbgrader's executor, with one time limit for all the student's cells, and no kept output."""

    def __init__(self, limit: int) -> None:
        super().__init__(interrupt_on_timeout=False, shutdown_kernel="immediate", log=_QUIET)
        self.store_widget_state = False
        self.remaining: float = limit
        self.current: Any = None

    def preprocess_cell(self, cell: Any, resources: Any, index: int) -> Any:
        self.current, began = cell, time.monotonic()
        allowed = CHECK_SECONDS if cell.id.startswith("check-") else SETUP_SECONDS
        self.timeout = max(1, math.ceil(self.remaining)) if _is_own(cell) else allowed
        result = super().preprocess_cell(cell, resources, index)
        self.remaining -= (time.monotonic() - began) * _is_own(cell)
        return result

    def output(self, outs: Any, msg: Any, display_id: Any, cell_index: int) -> Any:
        # A loop that prints would otherwise fill the marker's memory.
        if msg["msg_type"] == "error" or (not _is_own(self.current) and len(outs) < 20):
            return super().output(outs, msg, None, cell_index)
        return None


def _is_own(cell: Any) -> bool:
    return "label" in cell.metadata


def _answer(check: Any) -> list[float] | None:
    lines = "".join(output.get("text", "") for output in check.outputs).splitlines()
    shown = [line for line in lines if line.startswith("Your answer: [")]
    try:
        return [float(part) for part in shown[-1].partition("[")[2].rstrip("]").split(",")]
    except (IndexError, ValueError):
        return None


def _errors(cell: Any) -> list[str]:
    where = cell.metadata.get("label") or cell.id.replace("check-", "the reading of answer ")
    errors = [output for output in cell.get("outputs", []) if output.output_type == "error"]
    return [f"In {where}: {error.ename}: {error.evalue[:300]}" for error in errors[:1]]


def run(cells: list[Any], limit: int) -> Run:
    """Run the cells. If one hangs or kills its kernel, try once more without it."""
    result = Run("marked", limit=limit)
    for _ in range(2):
        executor = _Limited(limit)
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            try:
                page = new_notebook()
                page.cells = cells
                executor.preprocess(page, {"metadata": {"path": folder}})
                stopped = None
            except Exception as error:  # Whatever a student's code brings about ends only this run.
                stopped = error
        culprit = executor.current
        if culprit is None or culprit.id in ("setup", "data") or _errors(cells[0]):
            why = stopped or _errors(cells[0])[0]
            raise CourseError(f"No notebook can be run on this computer: {why}")
        if stopped is None:
            result.answers = [_answer(cell) for cell in cells if cell.id.startswith("check-")]
            result.errors += [error for cell in cells for error in _errors(cell)][:20]
            if result.errors and result.status == "marked":
                result.status = "errors"
            break
        slow = isinstance(stopped, CellTimeoutError)
        result.status = "timed out" if slow else "crashed"
        died = "Python stopped" if isinstance(stopped, DeadKernelError) else type(stopped).__name__
        what = f"the {limit} seconds ran out" if slow else died
        result.errors.append(f"In {culprit.metadata.get('label', culprit.id)}: {what}.")
        if not _is_own(culprit):
            break
        cells = [cell for cell in cells if cell is not culprit]
    return result
