"""Execute the book's notebooks, and save them with text outputs only."""

from __future__ import annotations

import hashlib
import json
import os
import re
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from nbformat import NotebookNode

from lifebook import datasets
from lifebook.views.publishing.exercises import ANSWER_MIME, STALE_ANSWER
from tools import ROOT, outputs

CELL_TIMEOUT = 600
KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}
# One thread each, since notebooks run side by side; no progress bars, since they hold timings.
QUIET_KERNEL = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "TQDM_DISABLE": "1"}

MACHINE_PATH = re.compile(
    r"(?<![\w.:/<])/(home|Users|root|tmp|work|var|usr|opt)/\S+|\b[A-Z]:\\\w+\\"
)
SWEEP = """\
from lifebook.views import Panel as _Panel
_faults = [f"panel {i} {f}" for i, p in enumerate(_Panel.shown, 1) for f in p.faults()]
if _faults:
    raise RuntimeError("; ".join(_faults))
"""
# A run for publishing would otherwise never make the widgets that JupyterLab shows.
LIVE_PANELS = "_widgets = [p.widget for p in _Panel.shown]"


class NotebookError(Exception):
    """A notebook failed to run, or is not fit to be saved."""


def find(root: Path = ROOT, pattern: str = "*.ipynb") -> list[Path]:
    """List the book's notebooks, or other files, without the checkpoints that JupyterLab keeps."""
    return sorted(p for p in root.glob(f"book/**/{pattern}") if ".ipynb_checkpoints" not in p.parts)


def read(path: Path) -> NotebookNode:
    """Read a notebook."""
    return nbformat.read(path, as_version=4)


def missing_data(notebook: NotebookNode) -> str:
    """Name the data set that the saved outputs came from, if it is not at hand."""
    needed = notebook.metadata.get("lifebook", {}).get("needs", "")
    return needed if needed and not datasets.available(needed) else ""


def run(path: Path, environment: dict[str, str], last_cell: str = "") -> NotebookNode:
    """Run a notebook in the checking kernel, with these variables set."""
    notebook = read(path)
    notebook.cells.append(nbformat.v4.new_code_cell(last_cell))
    client = NotebookClient(
        notebook,
        kernel_name=KERNEL["name"],
        timeout=CELL_TIMEOUT,
        startup_timeout=180,
        record_timing=False,
        store_widget_state=False,
        coalesce_streams=True,
        resources={"metadata": {"path": str(path.parent)}},
        extra_arguments=["--HistoryManager.enabled=False", "--ext=tools.kernel"],
    )
    try:
        client.execute(env=os.environ | QUIET_KERNEL | environment)
    except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
        plain = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
        raise NotebookError(f"{path.name} failed to run.\n{plain}") from None
    notebook.cells.pop()
    return notebook


def execute(path: Path) -> NotebookNode:
    """Run a notebook as for publishing, then move its controls to both ends."""
    return _for_publishing(run(path, {"LIFEBOOK_PUBLISH": "1"}, SWEEP), path)


def kept_file(path: Path) -> Path | None:
    """Return where nbval leaves its run of a notebook for the build, if it is asked to."""
    folder = os.environ.get("LIFEBOOK_EXECUTED")
    return ROOT / folder / path.resolve().relative_to(ROOT) if folder else None


def keep(notebook: NotebookNode, path: Path) -> None:
    """Leave a run of a notebook for the build, which then need not run it again."""
    if kept := kept_file(path):
        kept.parent.mkdir(parents=True, exist_ok=True)
        nbformat.write(_for_publishing(notebook, path), kept)


def _for_publishing(notebook: NotebookNode, path: Path) -> NotebookNode:
    refuted = []
    for cell in notebook.cells:
        if cell.cell_type == "code":
            refuted += outputs.settle(cell).get("refuted", [])
            for output in cell.outputs:
                if "text" in output:  # Saving this run renews the answer.
                    output.text = output.text.replace(f"{STALE_ANSWER}\n", "")
    if refuted:
        raise NotebookError(f"{path.name} says what its run does not bear out: {refuted}")
    return notebook


def execute_all(
    paths: Iterable[Path],
) -> Iterator[tuple[Path, NotebookNode | NotebookError, float]]:
    """Run notebooks side by side, largest first; yield each one's result and seconds."""

    def timed(path: Path) -> tuple[Path, NotebookNode | NotebookError, float]:
        start = time.perf_counter()
        result: NotebookNode | NotebookError
        try:
            result = execute(path)
        except NotebookError as error:
            result = error
        return path, result, time.perf_counter() - start

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with ThreadPoolExecutor(min(cores or 1, 6)) as pool:
        yield from pool.map(timed, sorted(paths, key=lambda path: -path.stat().st_size))


def tidy(notebook: NotebookNode) -> None:
    """Leave a notebook only the metadata that means something."""
    kept = {
        key: notebook.metadata[key] for key in ("lifebook", "mystnb") if key in notebook.metadata
    }
    language = {"name": "python", "pygments_lexer": "ipython3"}
    notebook.metadata = nbformat.from_dict(kept | {"kernelspec": KERNEL, "language_info": language})
    for cell in notebook.cells:
        for key in set(cell.metadata) - {"tags", "mystnb", outputs.ERRORS}:
            del cell.metadata[key]


def _write(notebook: NotebookNode, path: Path) -> None:
    """Write a tidy notebook with stable cell ids."""
    tidy(notebook)
    notebook.nbformat_minor = 5
    seen = set()
    for cell in notebook.cells:
        cell.id = hashlib.sha256(cell.source.encode()).hexdigest()[:8]
        while cell.id in seen:
            cell.id += "-"
        seen.add(cell.id)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(nbformat.writes(notebook) + "\n", encoding="utf-8", newline="\n")


def answers_file(path: Path) -> Path:
    """Return the file that holds the answers to a notebook's exercises."""
    page = path.resolve().relative_to(ROOT / "book").with_suffix(".json")
    return ROOT / "data" / "answers" / "-".join(page.parts)


def save(executed: NotebookNode, path: Path) -> None:
    """Save an executed notebook without chart data or timings, and store its answers."""
    if needed := missing_data(executed):
        raise NotebookError(f"{path.name} was not saved: its outputs need the {needed} data.")
    notebook = deepcopy(executed)
    answers: dict[str, object] = {}
    for cell in notebook.cells:
        if cell.cell_type != "code":
            continue
        for output in cell.outputs:
            if "data" in output:
                answers |= output.data.get(ANSWER_MIME, {})
                output.data = {k: v for k, v in output.data.items() if outputs.TEXT_MIME.match(k)}
            if output.output_type == "error":
                output.traceback = [f"{output.ename}: {output.evalue}"]
        cell.outputs = [
            output
            for output in cell.outputs
            if output.get("data", True) and outputs.PINNED not in output.get("metadata", {})
        ]
        texts = [t for o in cell.outputs for t in (o.get("text", ""), *o.get("data", {}).values())]
        if found := MACHINE_PATH.search("\n".join(texts)):
            raise NotebookError(f"{path.name}: an output shows a path of this machine, {found[0]}")
    _write(notebook, path)
    stored = answers_file(path)
    if answers:
        # Eight digits are more than any answer needs, and the same on every machine.
        rounded = json.loads(json.dumps(answers), parse_float=lambda x: float(f"{float(x):.8g}"))
        stored.parent.mkdir(exist_ok=True)
        text = json.dumps({"version": 1, "answers": rounded}, indent=1, ensure_ascii=False)
        stored.write_text(text + "\n", encoding="utf-8", newline="\n")
    else:
        stored.unlink(missing_ok=True)


def refresh(paths: Iterable[Path]) -> list[str]:
    """Run notebooks and save their outputs; return what went wrong."""
    problems = []
    for path, result, seconds in execute_all(paths):
        try:
            if isinstance(result, NotebookError):
                raise result
            save(result, path)
            print(f"refreshed {os.path.relpath(path)} in {seconds:.0f} s")
        except NotebookError as error:
            problems.append(str(error))
    return problems


def to_text(path: Path, text: Path) -> None:
    """Write a notebook as MyST (``.md``) or percent (``.py``) text, for editing."""
    import jupytext

    notebook = read(path)
    for cell in notebook.cells:
        cell.metadata.pop(outputs.ERRORS, None)
    notebook.metadata["jupytext"] = {"notebook_metadata_filter": "lifebook,mystnb,-jupytext"}
    jupytext.write(notebook, text, fmt=_text_format(text))


def from_text(text: Path, path: Path) -> None:
    """Write a notebook, formatted and not yet executed, from its text form."""
    import jupytext

    _write(jupytext.read(text, fmt=_text_format(text)), path)
    for action in (["check", "--fix-only", "--select", "I"], ["format"]):
        subprocess.run([sys.executable, "-m", "ruff", *action, "-q", path], cwd=ROOT, check=False)


def _text_format(text: Path) -> str:
    return "py:percent" if text.suffix == ".py" else "md:myst"
