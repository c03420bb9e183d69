"""Write the decks: a notebook for each row of the plan on the lecturers' page."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from tools import ROOT, backstage, copies, notebooks
from tools.markdown import Index, Translator
from tools.slides.outline import Code, outline

PLAN = "book/lecturers"
CONTENTS = "weeks.ipynb"
# The profile's slides.js sizes the slides. RISE's default theme would fetch fonts from outside.
RISE = {
    "theme": "serif",
    "transition": "none",
    "center": False,
    "margin": 0,
    "controls": False,
    "slideNumber": "c/t",
    "auto_select": "none",
    "start_slideshow_at": "beginning",
}
HOW_TO = (
    "Space or → goes on, ← goes back, and F fills the screen. A deck runs its code when it opens. "
    "The decks are written anew from the chapters each time: to change one, use `make edit`."
)


@dataclass(frozen=True)
class Week:
    """A row of the course plan."""

    number: int
    pages: list[str]
    aim: str

    @property
    def file(self) -> str:
        return f"week-{self.number:02}.ipynb"


def plan(root: Path = ROOT) -> list[Week]:
    """Read the plan: the table's rows that begin with a number, then list pages, then an aim."""
    text = (root / f"{PLAN}.md").read_text(encoding="utf-8")
    table = re.search(r"^\| *Week *\| *Read *\|.*\n(\|.*\n?)+", text, re.MULTILINE)
    weeks: list[Week] = []
    for row in table[0].splitlines()[2:] if table else ():
        number, reading, *_, aim = (cell.strip() for cell in row.strip().strip("|").split("|"))
        targets = re.findall(r"\{doc\}`(?:[^`]*<)?([^`<>]+)>?`", reading)
        pages = [t[1:] if t.startswith("/") else f"book/{t}" for t in targets]
        if not number.isdigit() or not pages:
            raise ValueError(f"A row of the plan needs a number and a {{doc}} link: {row}")
        if missing := [p for p in pages if not (root / f"{p}.ipynb").exists()]:
            raise ValueError(f"Week {number} of the plan names {missing[0]}, which is no notebook.")
        if int(number) in (week.number for week in weeks):
            raise ValueError(f"The plan has week {number} twice.")
        weeks.append(Week(int(number), pages, aim))
    if not weeks:
        raise ValueError(f"{PLAN}.md has no table whose columns begin with Week and Read.")
    return weeks


def _placed(place: str) -> dict[str, Any]:
    return {"slideshow": {"slide_type": place}, "editable": False, "deletable": False}


def _text(source: str, place: str = "-") -> NotebookNode:
    return new_markdown_cell(source, metadata=_placed(place))


def _run(source: str, place: str = "-") -> NotebookNode:
    return new_code_cell(source, metadata=_placed(place) | {"jupyter": {"source_hidden": True}})


def _chapter(name: str, page: NotebookNode, index: Index) -> Iterator[NotebookNode]:
    translate = Translator(index, name, linked=False).translate
    slides, waiting = outline(page)
    needed = backstage.trimmed([code.cell for code in waiting], ("glue", "holds"))
    waiting = [code for code in waiting if code.shown or any(code.cell is c for c in needed)]
    latest: Code | None = None
    for slide in slides:
        yield _text(translate(f"{'#' if slide is slides[0] else '##'} {slide.heading}"), "slide")
        if slide.text:
            yield _text(translate(slide.text))
        if slide.code and slide.code is latest:
            yield _run(f"%exhibit {slide.exhibit}")
        elif slide.code:
            while (latest := waiting.pop(0)) is not slide.code:
                yield _run(f"%%chapter {name}\n{latest.cell.source}", "skip")
            yield _run(f"%%chapter {name} {slide.exhibit}\n{slide.code.cell.source}")
        if slide.conclusion:
            yield _text(translate(slide.conclusion), "fragment")


def _notebook(cells: list[NotebookNode], **metadata: Any) -> NotebookNode:
    for number, cell in enumerate(cells):
        cell.id = f"cell-{number}"
    return new_notebook(cells=cells, metadata={"kernelspec": notebooks.KERNEL} | metadata)


def make(root: Path = ROOT) -> dict[str, NotebookNode]:
    """Return every deck, and a page of links to them, by file name."""
    pages = copies.read_pages(root)
    index = copies.index_of(pages, root)
    translate = Translator(index, PLAN, linked=False).translate
    decks, links = {}, []
    for week in plan(root):
        titles = [translate(index.titles[name]) for name in week.pages]
        aim = translate(week.aim[:1].lower() + week.aim[1:])
        listed = "\n".join(f"- {title}" for title in titles)
        cells = [
            _text(f"# Week {week.number}", "slide"),
            _text(f"{listed}\n\nAfterwards you can {aim}."),
            _text(f"*Press Alt+R for the slide show.* {HOW_TO}", "skip"),
            _run("%reload_ext tools.slides.stage", "skip"),
        ]
        for name in week.pages:
            cells += _chapter(name, pages[name], index)
        decks[week.file] = _notebook(cells, rise=RISE)
        links.append(f"- [Week {week.number}](/rise/{week.file}): {' · '.join(titles)}")
    return decks | {CONTENTS: _notebook([_text("\n".join(["# Slides\n", HOW_TO, "", *links]))])}


def write(folder: Path, root: Path = ROOT) -> None:
    """Write the decks into a folder, in place of any earlier ones."""
    decks = make(root)
    folder.mkdir(parents=True, exist_ok=True)
    for old in folder.glob("week-[0-9][0-9].ipynb"):
        old.unlink()
    for name, deck in decks.items():
        nbformat.write(deck, folder / name)
