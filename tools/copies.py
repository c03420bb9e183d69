"""Copies of the book's pages for JupyterLab: plain Markdown, with or without the solutions."""

from __future__ import annotations

import ast
import hashlib
import json
import re
import shutil
import zipfile
from collections.abc import Iterator
from copy import deepcopy
from functools import partial
from pathlib import Path

import nbformat
import pybtex.database
from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell, new_notebook
from sphinx_external_toc.parsing import parse_toc_yaml

from tools import ROOT, backstage, notebooks
from tools.markdown import Directive, Index, NoValueError, Translator, blocks

ASSETS = {".png", ".svg", ".jpg", ".csv", ".tsv", ".xlsx", ".json"}
OWN_RUN = (
    "*The numbers in this text come from the book's own run. They stay as they are when you change "
    "a cell, and those that rest on random draws may differ a little from yours.*"
)
STUDENT_README = """\
# lifebook: the student notebooks

The book's pages as notebooks, without the worked solutions, and the package that runs them.
You need Python 3.11 or later. In this folder:

```
python -m venv .venv
.venv/bin/python -m pip install -r requirements.txt
.venv/bin/python -m jupyterlab notebooks/intro.ipynb
```

On Windows write `.venv\\Scripts\\python` for `.venv/bin/python`.
In each notebook choose Run, then Run All Cells. An exercise that ends in `check(...)` tells you
whether your answer is right.
"""


def _reading_order(root: Path) -> list[str]:
    contents = parse_toc_yaml(root / "_toc.yml")

    def walk(name: str) -> list[str]:
        return [name, *(page for child in contents[name].child_files() for page in walk(child))]

    return walk(contents.root.docname)


def read_pages(root: Path) -> dict[str, NotebookNode]:
    """Read every page under book/ as a notebook, named and ordered as in the table of contents."""
    pages = {path: notebooks.read(path) for path in notebooks.find(root)}
    for path in notebooks.find(root, "*.md"):
        text = re.sub(r"\A---\n.*?\n---\n", "", path.read_text(encoding="utf-8"), flags=re.DOTALL)
        pages[path] = new_notebook(cells=[new_markdown_cell(text)])
    named = {p.relative_to(root).with_suffix("").as_posix(): page for p, page in pages.items()}
    return {name: named[name] for name in _reading_order(root) if name in named} | named


def _prose(page: NotebookNode) -> str:
    return "\n\n".join(cell.source for cell in page.cells if cell.cell_type == "markdown")


def index_of(pages: dict[str, NotebookNode], root: Path) -> Index:
    """Gather all that one page may quote from another."""
    index = Index(dict(pybtex.database.parse_file(root / "book" / "references.bib").entries))
    for name, page in pages.items():
        index.add(name, _prose(page), _glued(page))
    return index


def _glued(page: NotebookNode) -> dict[str, str]:
    return {
        output.metadata.scrapbook.name: ast.literal_eval(next(iter(output.data.values())))
        for cell in page.cells
        for output in cell.get("outputs", [])
        if "scrapbook" in output.get("metadata", {})
    }


def parts(page: NotebookNode) -> Iterator[tuple[NotebookNode | None, bool]]:
    """Yield cells, each with whether it is part of a solution; None opens a solution."""
    solving = False
    for cell in page.cells:
        if cell.cell_type != "markdown":
            yield deepcopy(cell), solving
            continue
        pending: list[str] = []
        prose = partial(new_markdown_cell, metadata=cell.metadata)
        for block in blocks(cell.source):
            if isinstance(block, Directive) and block.name.startswith("solution"):
                yield prose("\n".join(pending)), solving
                pending, solving = [], block.name == "solution-start"
                if block.name != "solution-end":
                    yield None, True
                    yield new_markdown_cell(block.body), True
            else:
                pending.append(block if isinstance(block, str) else block.source)
        yield prose("\n".join(pending)), solving


def _say_below_title(cells: list[NotebookNode], note: str) -> None:
    first = next(cell for cell in cells if cell.cell_type == "markdown")
    title = re.search(r"^# .+$", first.source, re.MULTILINE)
    end = title.end() if title else 0
    first.source = f"{first.source[:end]}\n\n{note}\n\n{first.source[end:].lstrip()}".strip()


def _copy(page: NotebookNode, translator: Translator, student: bool) -> NotebookNode:
    cells: list[NotebookNode] = []
    for cell, solving in parts(page):
        if solving and student:
            continue
        if cell is None:
            cell = new_markdown_cell(
                "#### Solution", metadata={"jp-MarkdownHeadingCollapsed": True}
            )
        elif cell.cell_type == "markdown":
            cell.source = translator.translate(cell.source)
        elif cell.cell_type == "code":
            cell.outputs = [o for o in cell.outputs if "scrapbook" not in o.get("metadata", {})]
            if backstage.is_hidden(cell):
                cell.metadata["jupyter"] = {"source_hidden": True}
        if cell.source.strip():
            cells.append(cell)
    cells = backstage.trimmed(cells)
    if "{glue" in _prose(page):
        _say_below_title(cells, OWN_RUN)
    for number, cell in enumerate(cells):
        cell.id = f"cell-{number}"
    return new_notebook(cells=cells, metadata=page.metadata | {"kernelspec": notebooks.KERNEL})


def make(student: bool = False, root: Path = ROOT) -> dict[str, str]:
    """Return the text of every page's copy, by its path under the notebooks' folder."""
    pages = read_pages(root)
    index = index_of(pages, root)
    executed: set[str] = set()

    def translated(name: str) -> NotebookNode:
        try:
            return _copy(pages[name], Translator(index, name), student)
        except NoValueError as error:  # The saved outputs may only be out of date.
            path = root / f"{error.source}.ipynb"
            if error.source in executed or not path.exists():
                raise
            executed.add(error.source)
            index.glued[error.source] = _glued(notebooks.execute(path))
            return translated(name)

    copies = {}
    for name in pages:
        copy = translated(name)
        copies[f"{name.removeprefix('book/')}.ipynb"] = nbformat.writes(copy) + "\n"
    return copies


def _assets(root: Path) -> list[Path]:
    return [path for path in notebooks.find(root, "*") if path.suffix in ASSETS]


def write(folder: Path, root: Path = ROOT) -> list[str]:
    """Write the copies into a folder, and return those left alone since someone changed them."""
    record = folder / ".written.json"
    written = json.loads(record.read_text(encoding="utf-8"))["digests"] if record.exists() else {}
    kept = []
    for name, text in make(root=root).items():
        path, content = folder / name, text.encode()
        if path.exists() and hashlib.sha256(path.read_bytes()).hexdigest() != written.get(name):
            kept.append(name)
            continue
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        written[name] = hashlib.sha256(content).hexdigest()
    record.write_text(json.dumps({"version": 1, "digests": written}))
    for asset in _assets(root):
        if not (path := folder / asset.relative_to(root / "book")).exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(asset, path)
    return kept


def write_student_zip(path: Path, root: Path = ROOT) -> None:
    """Write the notebooks without solutions, with the package and its data."""
    pins = re.sub(r"(?m)^(-e |#).*\n", "", (ROOT / "requirements.txt").read_text(encoding="utf-8"))
    files: dict[str, str | bytes] = {
        "README.md": STUDENT_README,
        "requirements.txt": "-c constraints.txt\n-e .[book]\n",
        "constraints.txt": pins,
    }
    files |= {f"notebooks/{name}": text for name, text in make(True, root).items()}
    for asset in _assets(root):
        files[f"notebooks/{asset.relative_to(root / 'book').as_posix()}"] = asset.read_bytes()
    for pattern in ("pyproject.toml", "LICENSE", "lifebook/**/*.*", "data/**/*.*"):
        for source in ROOT.glob(pattern):
            if source.is_file() and source.suffix not in (".pyc", ".rda"):
                files[source.relative_to(ROOT).as_posix()] = source.read_bytes()
    path.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in sorted(files.items()):
            archive.writestr(f"lifebook-student/{name}", content)
