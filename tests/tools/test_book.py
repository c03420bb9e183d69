"""Rules that hold for the book's sources."""

import json
import re
import sys
import tomllib
from collections import Counter

import pytest
from packaging.requirements import Requirement
from sphinx_external_toc.parsing import parse_toc_yaml

from tools import ROOT, notebooks
from tools.outputs import TEXT_MIME

NOTEBOOKS = notebooks.find()
CHAPTERS = sorted([*ROOT.glob("book/methods/*.ipynb"), *ROOT.glob("book/papers/*/")])


def source(path, kind):
    return "\n".join(c.source for c in notebooks.read(path).cells if c.cell_type == kind)


def stored_labels(path):
    stored = notebooks.answers_file(path)
    return list(json.loads(stored.read_text("utf-8"))["answers"]) if stored.exists() else []


def test_every_page_is_in_the_table_of_contents():
    pages = [*NOTEBOOKS, *notebooks.find(pattern="*.md")]
    names = {path.relative_to(ROOT).with_suffix("").as_posix() for path in pages}
    assert names == set(parse_toc_yaml(ROOT / "_toc.yml"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_notebook_is_saved_with_text_only_and_its_checks_have_answers(path):
    notebook = notebooks.read(path)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    kinds = {kind for output in outputs for kind in output.get("data", {})}
    assert all(map(TEXT_MIME.match, kinds)), "Run `make refresh`."
    assert "widgets" not in notebook.metadata, "Run `make refresh`."
    checks = re.findall(r'\bcheck\(\s*"([^"]+)"', source(path, "code"))
    assert set(checks) == set(stored_labels(path))


def test_notebooks_import_only_what_a_student_installs():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    declared = project["dependencies"] + project["optional-dependencies"]["book"]
    known = {Requirement(line).name.replace("-", "_") for line in declared}
    # SymPy brings mpmath, and the kernel IPython.
    known |= {"lifebook", "mpmath", "IPython", *sys.stdlib_module_names}
    for path in NOTEBOOKS:
        imported = re.findall(r"^ *(?:from|import) (\w+)", source(path, "code"), re.MULTILINE)
        assert set(imported) <= known, path


def test_no_two_exercises_share_an_answer_label():
    counts = Counter(label for path in NOTEBOOKS for label in stored_labels(path))
    assert counts and [label for label, count in counts.items() if count > 1] == []


@pytest.mark.parametrize("chapter", CHAPTERS, ids=lambda path: path.stem)
def test_a_chapter_has_five_exercises_each_with_a_collapsed_solution(chapter):
    pages = sorted(chapter.glob("*.ipynb")) if chapter.is_dir() else [chapter]
    prose = "\n".join(source(page, "markdown") for page in pages)
    exercises = re.findall(r"\{exercise(?:-start)?\}.*\n(?::.*\n)*?:label: (\S+)", prose)
    solved = re.findall(r"\{solution(?:-start)?\} (\S+)\n(?::.*\n)*?:class: dropdown", prose)
    assert len(exercises) >= 5 and sorted(exercises) == sorted(solved)


def test_the_weeks_of_the_course_plan_have_exercises_and_a_like_weight():
    folded = r"```\{solution-start\}.*?\{solution-end\}"
    folded += r"|(`{3,}|:{3,})\{(dropdown|solution|exercise)\}.*?\1"
    weeks = re.findall(
        r"^\| \d+ \| (.*?) \|", (ROOT / "book/lecturers.md").read_text("utf-8"), re.M
    )
    words = []
    for week in weeks:
        pages = re.findall(r"</(book/.*?)>", week)
        prose = "\n".join(source(ROOT / f"{page}.ipynb", "markdown") for page in pages)
        assert prose.count("{exercise") >= 5, week
        words.append(len(re.sub(folded, "", prose, flags=re.S).split()))
    assert len(weeks) == 12 and 2400 < min(words) <= max(words) < 4000, words


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_no_cell_is_exempt_from_nbval(path):
    # A figure that rests on chance is compared within its error: see `lifebook.views.sampled`.
    marks = r"nbval-(ignore-output|skip)|NBVAL_(IGNORE_OUTPUT|SKIP)|PYTEST_VALIDATE_IGNORE"
    assert not re.search(marks, path.read_text(encoding="utf-8"))
