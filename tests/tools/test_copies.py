import json
import os
import re
import shutil
import subprocess
import sys
import zipfile

import nbformat
import pytest
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from tools import ROOT, backstage, copies, notebooks

OPENING = """(start)=
# Title

{cite:t}`vigas2017` saw {glue}`n`; see {doc}`/book/part/other`, {eq}`h` and {ref}`it <far>`.
Some are {term}`at risk <Risk set>`.

$$
h = 1
$$ (h)

::::{note}
Mind `this`.
```python
{glue}`untouched`
```
::::

```{exercise} Easy: count
:label: count

How many?
```

```{solution-start} count
:class: dropdown
```

SECRET prose"""
OTHER = """# Other

(far)=
## Far

$$
g = 2
$$ (g)

```{glossary}
risk set
  Those still observed.
```
"""
CLOSING = "```{solution-end}\n```\n\n```{solution} count\nSECRET too\n```\n\n## After"


@pytest.fixture
def root(tmp_path):
    (tmp_path / "book" / "part").mkdir(parents=True)
    shutil.copy(ROOT / "book" / "references.bib", tmp_path / "book")
    (tmp_path / "_toc.yml").write_text("root: book/page\nentries: [file: book/part/other]\n")
    scrap = {"scrapbook": {"name": "n"}}
    glued = new_output("display_data", {"application/papermill.record/text/plain": "'103'"})
    glued.metadata = nbformat.from_dict(scrap)
    cells = [
        new_code_cell("glue(n=n)", outputs=[glued]),
        new_markdown_cell(OPENING),
        new_code_cell("SECRET = 103"),
        new_markdown_cell(CLOSING),
    ]
    nbformat.write(new_notebook(cells=cells), tmp_path / "book" / "page.ipynb")
    (tmp_path / "book" / "part" / "other.md").write_text(OTHER)
    return tmp_path


def sources(text):
    return "\n".join(cell.source for cell in nbformat.reads(text, 4).cells)


def test_myst_becomes_plain_markdown(root):
    text = sources(copies.make(root=root)["page.ipynb"])
    for expected in (
        "Vigas et al. (2017) saw 103; see [Other](part/other.ipynb), (1) and ",
        "[it](part/other.ipynb#far)",
        "h = 1 \\tag{1}\n$$",
        "**Note**\n\nMind `this`.\n```python\n{glue}`untouched`\n```",
        "### Exercise 1 (Easy: count)\n\nHow many?",
        "#### Solution\nSECRET prose\nSECRET = 103",
    ):
        assert expected in text


def test_a_copy_says_whose_figures_it_quotes_and_links_to_the_glossary(root):
    made = {name: sources(text) for name, text in copies.make(root=root).items()}
    assert f"# Title\n\n{copies.OWN_RUN}\n\nVigas" in made["page.ipynb"]
    assert copies.OWN_RUN not in made["part/other.ipynb"]
    assert "[at risk](part/other.ipynb#risk-set)" in made["page.ipynb"]
    assert "#### risk set\n\nThose" in made["part/other.ipynb"]


def test_equations_are_numbered_through_the_book_in_its_order(root):
    assert "g = 2 \\tag{2}" in sources(copies.make(root=root)["part/other.ipynb"])
    (root / "_toc.yml").write_text("root: book/part/other\nentries: [file: book/page]\n")
    text = sources(copies.make(root=root)["page.ipynb"])
    assert "h = 1 \\tag{2}" in text and ", (2) and" in text


@pytest.mark.parametrize(
    ("tag", "source", "left"),
    [
        ("remove-cell", "low, high = limits()\nglue(\n    low=low,\n)", None),
        ("remove-cell", "used = 1\nglue(n=used)", f"{backstage.PREPARES}\nused = 1"),
        ("remove-cell", "table['x'] = 1\nglue(n=1)", f"{backstage.PREPARES}\ntable['x'] = 1"),
        ("remove-cell", "glue(n=1); used = 1", f"{backstage.PREPARES}\nglue(n=1); used = 1"),
        ("remove-cell", "a = 1\nglue(a=a)\nholds(a)", f"{backstage.CHECKS}\na = 1\nholds(a)"),
        ("hide-input", "glue(n=1)\nchart", "chart"),
        ("hide-input", "unshown()\nglue(n=1)", "unshown()\nglue(n=1)"),
        ("shown", "glue(n=1)\nchart", "glue(n=1)\nchart"),
    ],
)
def test_glue_leaves_hidden_cells_and_takes_nothing_needed_with_it(tag, source, left):
    cells = [new_code_cell(source, metadata={"tags": [tag]}), new_code_cell("print(used)")]
    assert [c.source for c in backstage.trimmed(cells)[:-1]] == ([left] if left else [])


def test_a_figure_that_was_not_saved_is_computed_or_fails(root, monkeypatch):
    path = root / "book" / "page.ipynb"
    whole, stale = nbformat.read(path, 4), nbformat.read(path, 4)
    stale.cells[0].outputs = []
    nbformat.write(stale, path)
    monkeypatch.setattr(notebooks, "execute", lambda path: whole)
    assert "saw 103" in sources(copies.make(root=root)["page.ipynb"])
    monkeypatch.setattr(notebooks, "execute", lambda path: stale)
    with pytest.raises(ValueError, match=r"book/page quotes `n`.*glue\(n="):
        copies.make(root=root)


def test_the_student_copy_loses_the_solutions_and_nothing_else(root):
    text = sources(copies.make(student=True, root=root)["page.ipynb"])
    assert "SECRET" not in text and "Solution" not in text
    assert "How many?" in text and text.endswith("## After")


def test_a_copy_that_a_reader_changed_is_kept_and_the_others_follow_the_book(root):
    folder = root / "notebooks"
    assert copies.write(folder, root) == []
    (folder / "page.ipynb").write_text("mine")
    (root / "book" / "part" / "other.md").write_text("# Renamed\n")
    assert copies.write(folder, root) == ["page.ipynb"]
    assert (folder / "page.ipynb").read_text() == "mine"
    assert "Renamed" in (folder / "part" / "other.ipynb").read_text()


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    """The student's folder, far from the repository, and the package installed from it."""
    home = tmp_path_factory.mktemp("student")
    copies.write_student_zip(home / "student.zip")
    zipfile.ZipFile(home / "student.zip").extractall(home)
    folder, site = home / "lifebook-student", home / "site"
    offline = ["-q", "--no-deps", "--no-index", "--no-build-isolation", "--no-compile"]
    install = [sys.executable, "-m", "pip", "install", *offline, "--target", site, folder]
    subprocess.run(install, check=True)
    return folder, site


def run_with(probe, path, site):
    """Run a notebook and one more cell, and return what that cell printed."""
    notebook = nbformat.read(path, 4)
    notebook.cells.append(new_code_cell(f"import lifebook; print(lifebook.__file__); {probe}"))
    client = NotebookClient(notebook, timeout=600, resources={"metadata": {"path": path.parent}})
    client.execute(env=os.environ | {"PYTHONPATH": str(site)})
    printed = "".join(output.text for output in notebook.cells[-1].outputs)
    assert printed.startswith(str(site))
    return printed


def test_the_student_zip_runs_elsewhere(unpacked):
    folder, site = unpacked
    # No notebook may hold a solution, or lean on a name that only a solution defined.
    for path in folder.glob("notebooks/**/*.ipynb"):
        code = [c.source for c in nbformat.read(path, 4).cells if c.cell_type == "code"]
        assert not re.search(r"\bsolution\(", "\n".join(code)), path
    lint = [sys.executable, "-m", "ruff", "check", "--isolated", "--select", "F821", "notebooks"]
    undefined = subprocess.run(lint, cwd=folder, capture_output=True, text=True)
    assert undefined.returncode == 0, undefined.stdout

    path = folder / "notebooks" / "methods" / "families.ipynb"
    answers = json.loads((folder / "data/answers/methods-families.json").read_text("utf-8"))
    label, record = next(iter(answers["answers"].items()))
    assert "Right" in run_with(f"check({label!r}, {record['value']!r})", path, site)


@pytest.mark.skipif(not os.environ.get("LIFEBOOK_STUDENT"), reason="slow: set LIFEBOOK_STUDENT=1")
@pytest.mark.parametrize(
    "name", [p.relative_to(ROOT / "book").as_posix() for p in notebooks.find()]
)
def test_every_student_notebook_runs(unpacked, name):
    folder, site = unpacked
    run_with("", folder / "notebooks" / name, site)
