"""Choose what of a chapter goes on slides.

A slide has its section's heading and one thing to look at: formulas, a chart, a small table or a
short list. Its few sentences are those that stand next to that thing in the chapter.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count

from nbformat import NotebookNode

from tools import copies
from tools.slides import prose
from tools.slides.exhibits import Output, exhibits
from tools.slides.prose import Passage, is_fixed, passages, sentences, take, words

LEFT_OUT = {"Exercises", "Further reading", "The rest of the chapter", "Where to begin"}
# The most words before a chart, after it, before a formula or table, on a slide that has nothing
# else, and in one slide's list.
BESIDE, CONCLUSION, SENTENCE, ALONE, LISTED = 26, 32, 42, 60, 85
SET_APART = ("formula", "list", "table")
LINES, ROWS, COLUMNS = 12, 10, 9


@dataclass
class Code:
    """A code cell, and the names of the exhibits that it shows on slides."""

    cell: NotebookNode
    shown: list[str] = field(default_factory=list)

    @property
    def is_omitted(self) -> bool:
        return "remove-cell" in self.cell.metadata.get("tags", [])


@dataclass
class Slide:
    """MyST text, then perhaps an exhibit, then a conclusion that waits for a key."""

    heading: str
    text: str = ""
    code: Code | None = None
    exhibit: str = ""
    conclusion: str = ""


@dataclass
class Section:
    heading: str
    items: list[Passage | Code] = field(default_factory=list)


def _sections(page: NotebookNode) -> list[Section]:
    sections, chosen = [Section("")], True
    for cell, solving in copies.parts(page):
        if solving or cell is None:
            continue
        if cell.cell_type == "code":
            sections[-1].items.append(Code(cell))
        for passage in passages(cell.source) if cell.cell_type == "markdown" else ():
            if passage.kind != "heading":
                if chosen and "no-slide" not in cell.metadata.get("tags", []):
                    sections[-1].items.append(passage)
                continue
            marks, _, title = passage.text.partition(" ")
            chosen = title not in LEFT_OUT and (chosen or len(marks) < 3)
            if marks == "#" and not sections[0].heading:
                sections[0].heading = title
            else:
                sections.append(Section(title if chosen else ""))
    return sections


def _is_small(outputs: list[Output]) -> bool:
    """Whether a table or a printed result can be read from the back of a room."""
    data = outputs[0].get("data", {})
    if table := data.get("text/html"):
        rows = table.split("<tr")[1:]
        lines = sum(2 if re.search("<br|<div|<small", row) else 1 for row in rows)
        columns = max((len(re.findall("<t[hd][ >]", row)) for row in rows), default=0)
        text = re.sub(r"(?s)<style.*?</style>|<[^>]+>", " ", table)
        return 1 < lines <= ROWS and columns <= COLUMNS and words(text) <= 90
    text = "\n".join(o.get("text") or o["data"]["text/plain"] for o in outputs)
    return len(text.strip().split("\n")) <= 3 and words(text) <= ALONE


def _choose_exhibits(section: Section) -> None:
    """Show every chart and formula, and the first small result that the prose introduces."""
    results: list[tuple[Code, str]] = []
    for place, code in enumerate(section.items):
        if not isinstance(code, Code):
            continue
        tags = set(code.cell.metadata.get("tags", []))
        if tags & {"no-slide", "remove-cell", "hide-cell", "hide-output"} and "slide" not in tags:
            continue
        for name, outputs in exhibits(code.cell.outputs).items():
            if "slide" in tags or name.startswith(("chart", "formula", "notice", "warning")):
                code.shown.append(name)
            elif _is_small(outputs) and prose.introduction(
                [*_next_to(section, place, -1)], SENTENCE
            ):
                results.append((code, name))
    tables = [result for result in results if result[1].startswith("table")]
    bare = not any(item.shown for item in section.items if isinstance(item, Code))
    for code, name in (tables or results * bare)[:1]:
        code.shown.insert(0, name)


def _next_to(section: Section, place: int, step: int) -> list[str]:
    """Return the unused sentences of the paragraph before (-1) or after (1) an item."""
    for other in count(place + step, step):
        if not 0 <= other < len(section.items):
            break
        item = section.items[other]
        if isinstance(item, Passage):
            return item.parts if item.kind == "paragraph" else []
        if exhibits(item.cell.outputs):
            break
    return []


def _lines(text: str) -> float:
    """Estimate the height of text and formulas on a slide."""
    total = 0.0
    for part in text.split("\n\n"):
        if part.startswith("$$"):
            row = 2.2 if re.search(r"\\(d?frac|sum|prod|int)", part) else 1.3
            total += 0.6 + row * (1 + part.count("\\\\"))
        else:
            total += 1.4 + words(part) // 14
    return total


def _in_groups(parts: list[str], most: int) -> list[list[str]]:
    """Share items evenly between as few slides as their words allow."""
    slides = max(1, -(-words(" ".join(parts).replace("|", " ")) // most))
    size = max(1, -(-len(parts) // slides))
    return [parts[start : start + size] for start in range(0, len(parts), size)]


def _with_formula(section: Section, place: int, formula: Passage) -> str:
    before, after = _next_to(section, place, -1), _next_to(section, place, 1)
    lead = prose.as_points(prose.lead_in(before, ALONE + 6))
    following = section.items[place + 2 : place + 3]
    leads_on = len(after) == 1 and any(getattr(p, "kind", "") == "formula" for p in following)
    # The sentence may run on past its formula.
    runs_on = after and re.match("[a-z]", after[0]) and not leads_on
    rest = take(after, 0, longest=ALONE) if runs_on else ""
    return "\n\n".join(filter(None, [lead, formula.text, rest]))


def _listings(passage: Passage, before: list[str]) -> Iterator[str]:
    lead = take(before, 0, from_end=True, longest=BESIDE)
    if passage.kind == "table":
        head, rows = passage.parts[:2], list(filter(is_fixed, passage.parts[2:]))
        if any(words(row) > SENTENCE for row in rows):  # Such a table is for reading.
            return
        groups = [[*head, *group] for group in _in_groups(rows, LISTED)]
    else:
        items = [take(sentences(item), SENTENCE, longest=ALONE) for item in passage.parts]
        marker = "- " if passage.text[0] in "-*" else "{}. "
        lines = [marker.format(number) + item for number, item in enumerate(items, 1) if item]
        groups = _in_groups(lines, LISTED)
    for group in groups:
        yield "\n\n".join(filter(None, [lead, "\n".join(group)]))
        lead = ""


def _with_exhibits(section: Section, place: int, code: Code) -> list[Slide]:
    before, after = _next_to(section, place, -1), _next_to(section, place, 1)
    slides = [Slide(section.heading, code=code, exhibit=name) for name in code.shown]
    if not slides:
        return []
    first, last = slides[0], slides[-1]
    charts = [slide for slide in slides if slide.exhibit.startswith("chart")]
    if not _introduces(section, after):
        last.conclusion = prose.conclusion(after, CONCLUSION)
    elif charts and len(after) > 2:  # The paragraph starts with this chart, and then moves on.
        last.conclusion = prose.conclusion([after.pop(0)], CONCLUSION)
    for chart in charts[:1]:
        chart.text = prose.instruction(before, SENTENCE)
    if first.exhibit.startswith("formula"):
        opening = take(before, 0, longest=SENTENCE)
        ending = take(before, ALONE - words(opening), from_end=True)
        first.text = prose.as_points(f"{opening} {ending}")
    elif not first.text:
        first.text = prose.introduction(before, BESIDE if first in charts else SENTENCE)
    if not last.text and prose.is_instruction(last.conclusion):
        last.text, last.conclusion = last.conclusion, ""
    return slides


def _introduces(section: Section, paragraph: list[str]) -> bool:
    """Whether a paragraph stands just before an output, a formula or a list."""
    return any(
        (exhibits(item.cell.outputs) if isinstance(item, Code) else item.kind in SET_APART)
        and _next_to(section, place, -1) is paragraph
        for place, item in enumerate(section.items)
    )


def _slides(section: Section) -> list[Slide]:
    slides: list[Slide] = []
    heading = section.heading
    for place, item in enumerate(section.items):
        if isinstance(item, Code):
            slides += _with_exhibits(section, place, item)
        elif item.kind == "formula":
            text = _with_formula(section, place, item)
            last = slides[-1] if slides else Slide("")
            if "$$" in last.text and _lines(f"{last.text}\n\n{text}") <= LINES:
                last.text += f"\n\n{text}"
            else:
                slides.append(Slide(heading, text))
        elif item.kind in ("list", "table"):
            texts = _listings(item, _next_to(section, place, -1))
            slides += [Slide(heading, text) for text in texts]
        elif item.kind == "caution" and (text := take(item.parts, ALONE)):
            slides.append(Slide(heading, f"> {text}"))
    opening = next((item.parts for item in section.items if isinstance(item, Passage)), [])
    if slides and not slides[0].text and getattr(section.items[0], "kind", "") == "paragraph":
        slides[0].text = prose.conclusion(opening, CONCLUSION)
    # A section of prose alone is represented by its opening.
    if not slides and all(isinstance(i, Passage) or i.is_omitted for i in section.items):
        text = take(opening, ALONE)
        if words(text) > 10:
            slides.append(Slide(heading, prose.as_points(text)))
    return slides


def _opening(section: Section) -> list[Slide]:
    """The chapter's title with its first words, then its aims and its exhibits."""
    text = [item for item in section.items if isinstance(item, Passage)]
    title = Slide(section.heading, take(text[0].parts, SENTENCE) if text else "")
    # A table here is a guide to the chapter's pages.
    section.items = [item for item in section.items if getattr(item, "kind", "") != "table"]
    shows = any(i.shown if isinstance(i, Code) else i.kind != "paragraph" for i in section.items)
    slides = _slides(section) if shows else []
    for notice in [slide for slide in slides if slide.exhibit.startswith("notice")][:1]:
        title.code, title.exhibit = notice.code, notice.exhibit
        slides.remove(notice)
    return [title, *slides]


def outline(page: NotebookNode) -> tuple[list[Slide], list[Code]]:
    """Return a chapter's slides, the first of which is its title, and the code that they need."""
    sections = _sections(page)
    slides: list[Slide] = []
    for section in sections:
        if section is sections[0] or section.heading:
            _choose_exhibits(section)
            slides += _slides(section) if slides else _opening(section)
    code = [item for section in sections for item in section.items if isinstance(item, Code)]
    while code and not code[-1].shown:
        code.pop()
    return slides, code
