"""Cut a chapter's MyST into headings, formulas, lists and sentences, for slides to choose from."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Literal

from tools.markdown import TARGET, blocks

_UNBROKEN = r"\$[^$]+\$|`[^`]+`|\*\*.+?[^.?!]\*\*|\b(?:et al|e\.g|i\.e|pp?|vs)\."
_UNBROKEN += r"|\((?=[A-Z])[^()$`]*(?=[.?!]\))"
_SENTENCE_END = re.compile(rf"{_UNBROKEN}|(?P<end>[.?!][\"”)*]* )(?![a-z])")
_ITEM = re.compile(r"^(?:[-*]|\d+\.) +", re.MULTILINE)
_INSTRUCTION = re.compile(
    r"(Now |Then |First )?(add|change|choose|click|drag|draw|hold|jump|lower|make|move|narrow|pick"
    r"|plant|raise|set|shorten|shrink|slide|start|step|switch|tighten|train|try|turn|watch|widen)\b",
    re.IGNORECASE,
)
_LOOKS_BACK = re.compile(
    r"(Its?|They|Their|That|This|These|Those|Then|And|But|So|Yet|Only|Including|Both"
    r"|The (first|second|third|last|other))\b"
)
# A slide shows no code, and has nothing above or below it.
_OFF_SLIDE = re.compile(
    r"`\w+\.\w+[.`(]|`\w*[=~]|\b(above|below)[.,]|\bnext (two )?sections?\b|\bfolded notes?\b"
)
Kind = Literal["heading", "paragraph", "formula", "list", "table", "caution"]


@dataclass
class Passage:
    """A block of prose. Its ``parts`` are its sentences, items or rows, less those already used."""

    kind: Kind
    text: str
    parts: list[str] = field(default_factory=list)


def words(text: str) -> int:
    """Count words as they will be read: a formula is two, and a link's target none."""
    return len(re.sub(r" <[^>]+>`", "`", re.sub(r"\$[^$]+\$", "x x", text)).split())


def is_fixed(text: str) -> bool:
    """Whether text is free of figures from a run, which the live run might contradict."""
    return "{glue" not in text


def sentences(text: str) -> list[str]:
    """Split a paragraph after its full stops, but not inside formulas, code, bold or brackets."""
    text = " ".join(text.split())
    ends = [found.end() for found in _SENTENCE_END.finditer(text) if found["end"]]
    return [text[a:b].strip() for a, b in zip([0, *ends], [*ends, len(text)], strict=True)]


def take(parts: list[str], most: int, *, from_end: bool = False, longest: int = 0) -> str:
    """Remove the first or the last sentences, up to ``most`` words, and return them.

    A single sentence may have up to ``longest`` words.
    """
    taken: list[str] = []
    side = -1 if from_end else 0
    while parts and is_fixed(parts[side]):
        if words(" ".join([*taken, parts[side]])) > (most if taken else max(most, longest)):
            break
        taken.append(parts.pop(side))
    return " ".join(reversed(taken) if from_end else taken)


def as_points(text: str) -> str:
    """Give each sentence a line of its own, unless it is as short as "So"."""
    return "".join(("\n\n" if words(s) > 3 else " ") + s for s in sentences(text)).strip()


def lead_in(parts: list[str], most: int) -> str:
    """Empty a paragraph; return its last sentence, its definitions, and then what more fits."""
    order = list(range(len(parts)))[::-1]
    defining = [i for i in reversed(order) if re.search(r"\{term\}|\*\*", parts[i])]
    chosen: set[int] = set()
    for group in (order[:1], defining, order):
        for i in group:
            if not is_fixed(parts[i]) or sum(words(parts[j]) for j in chosen | {i}) > most:
                break
            chosen.add(i)
    # Without the sentence before it, "This is ..." would seem to speak of another.
    for i in sorted(chosen)[:-1]:
        if i and i - 1 not in chosen and _LOOKS_BACK.match(parts[i]):
            chosen.remove(i)
    text = " ".join(parts[i] for i in sorted(chosen))
    parts.clear()
    return text


def is_instruction(text: str) -> bool:
    """Whether text begins by telling the reader to do something with a chart."""
    return bool(_INSTRUCTION.match(text))


def instruction(parts: list[str], most: int) -> str:
    """Remove and return what a paragraph tells the reader to do, from its first imperative on."""
    start = next((i for i, part in enumerate(parts) if is_instruction(part)), len(parts))
    told = parts[start:]
    del parts[start:]
    return take(told, most)


def introduction(parts: list[str], most: int) -> str:
    """Remove and return the end of a paragraph, from a sentence that can stand first."""
    taken = sentences(take(parts, most, from_end=True))
    # At the start of a paragraph, the reference is to the slide before.
    while parts and taken and _LOOKS_BACK.match(taken[0]):
        del taken[0]
    return " ".join(sentence for sentence in taken if not _OFF_SLIDE.search(sentence))


def conclusion(parts: list[str], most: int) -> str:
    """Remove and return the start of a paragraph, as far as it comments on what came before."""
    taken = sentences(take(parts, most))
    return " ".join(takewhile(lambda s: not (_OFF_SLIDE.search(s) or s.endswith("?")), taken))


def _passage(text: str) -> Passage:
    if re.match(r"#+ ", text):
        return Passage("heading", text)
    if text.startswith("$$"):
        return Passage("formula", text)
    if text.startswith("|"):
        return Passage("table", text, text.split("\n"))
    if _ITEM.match(text):
        return Passage("list", text, _ITEM.split(text)[1:])
    return Passage("paragraph", text, sentences(text))


def passages(source: str) -> Iterator[Passage]:
    """Yield a Markdown cell's passages, without folded notes, exercises and code."""
    for block in blocks(source):
        if isinstance(block, str):
            spaced = re.sub(r"(?m)^#+ .*$", r"\n\g<0>\n", TARGET.sub("", block))
            texts = (text.strip() for text in re.split(r"\n\s*\n", spaced))
            yield from map(_passage, filter(None, texts))
        elif block.name in ("important", "warning"):
            yield Passage("caution", block.body, sentences(block.body.partition("\n\n")[0]))
