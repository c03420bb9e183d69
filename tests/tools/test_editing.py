"""What `make edit` saves, and where an edit then arrives."""

import json
import shutil
import subprocess
import sys
import zipfile
from types import SimpleNamespace

import nbformat
import pytest
import yaml
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from traitlets import import_item

from tools import ROOT, copies, editing, launch, notebooks
from tools.slides import decks

PLAN = "# Plan\n\n| Week | Read | Can |\n|---|---|---|\n| 1 | {doc}`It </book/page>` | Count |\n"
WIDGET = {"application/vnd.jupyter.widget-view+json": {"model_id": "0"}, "text/plain": "Box()"}


def save_from_lab(path, change=lambda notebook: None):
    """Save a notebook as JupyterLab does after Run All Cells, through the profile's hook."""
    live = notebooks.read(path)
    live.metadata.update(widgets={"state": {}}, language_info={"name": "python", "version": "3"})
    for count, cell in enumerate(live.cells, 70):
        cell.metadata.update(trusted=True, scrolled=True)
        if cell.cell_type == "code":
            cell.update(execution_count=count, outputs=[new_output("display_data", WIDGET)])
    change(live)
    model = {"type": "notebook", "content": json.loads(json.dumps(live))}
    settings = json.loads((launch.PROFILES / "edit" / "jupyter_server_config.json").read_text())
    hook = import_item(settings["ContentsManager"]["pre_save_hook"])
    hook(model, path.name, SimpleNamespace(root_dir=path.parent))
    nbformat.write(nbformat.from_dict(model["content"]), path)


@pytest.fixture
def root(tmp_path):
    (tmp_path / "book" / "_static").mkdir(parents=True)
    shutil.copy(ROOT / "book" / "references.bib", tmp_path / "book")
    (tmp_path / "book" / "lecturers.md").write_text(PLAN)
    (tmp_path / "_toc.yml").write_text("root: book/page\nentries: [file: book/lecturers]\n")
    cells = [new_markdown_cell("# Title\n\n## Old heading\n\nThe hazard is\n\n$$\nh = 1\n$$")]
    for n in (1, 2, 3):
        printed = new_output("stream", text=f"{n}\n")
        cells.append(new_code_cell(f"print({n})", execution_count=n, outputs=[printed]))
    nbformat.write(new_notebook(cells=cells), tmp_path / "book" / "page.ipynb")
    return tmp_path


@pytest.mark.parametrize("name", ["primer", "methods/bayes", "papers/santana/bayes"])
def test_running_and_saving_a_chapter_changes_not_a_byte(tmp_path, name):
    source = ROOT / "book" / f"{name}.ipynb"
    save_from_lab(shutil.copy(source, tmp_path / "page.ipynb"))
    assert (tmp_path / "page.ipynb").read_text("utf-8") == source.read_text("utf-8")


@pytest.mark.parametrize(
    ("change", "counts"),
    [
        (lambda cells: cells[0].update(source="# Another title"), [1, 2, 3]),
        (lambda cells: cells.append(new_code_cell()), [1, 2, 3]),
        (lambda cells: cells[2].update(source="print(20)"), [1, None, None]),
        (lambda cells: cells.insert(3, new_code_cell("print(1)")), [1, 2, None, None]),
        (lambda cells: cells.pop(1), [None, None]),
        (lambda cells: cells.pop(), [1, None]),
    ],
)
def test_only_a_change_to_the_code_calls_for_a_refresh(root, change, counts):
    path = root / "book" / "page.ipynb"
    save_from_lab(path, lambda notebook: change(notebook.cells))
    save_from_lab(path)  # Saving again must not make the old results look current.
    assert [cell.execution_count for cell in notebooks.read(path).cells[1:]] == counts
    assert editing.awaiting_refresh(root) == [path] * (None in counts)
    assert "widget" not in path.read_text()


def test_an_edit_reaches_the_pages_the_student_zip_and_the_slides(root):
    def edit(notebook):
        prose = notebook.cells[0]
        prose.source = prose.source.replace("Old heading", "New heading").replace("= 1", "= 77")
        notebook.cells[1].source = "print(6 * 7007)"
        notebook.cells[2].metadata.tags = ["slide"]

    save_from_lab(root / "book" / "page.ipynb", edit)
    # Saving also leaves checkpoints, which are no pages.
    (root / "book" / ".ipynb_checkpoints").mkdir()
    (root / "book" / ".ipynb_checkpoints" / "lecturers-checkpoint.md").write_text("# Old heading")

    config = yaml.safe_load((ROOT / "_config.yml").read_text("utf-8"))
    config["sphinx"]["local_extensions"] = {"tools.extension": str(ROOT)}
    (root / "_config.yml").write_text(yaml.safe_dump(config))
    build = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()", "build"]
    subprocess.run([*build, "-q", "-W", root], check=True)
    page = (root / "_build/html/book/page.html").read_text("utf-8")
    copies.write_student_zip(root / "student.zip", root)
    with zipfile.ZipFile(root / "student.zip") as archive:
        names = [name for name in archive.namelist() if name.endswith(".ipynb")]
        student = "".join(archive.read(name).decode() for name in names)
    deck = nbformat.writes(decks.make(root)["week-01.ipynb"])

    for text in (page, student, deck):
        assert "New heading" in text and "h = 77" in text and "Old heading" not in text
    assert "42042" in page and "6 * 7007" in student and "6 * 7007" in deck
