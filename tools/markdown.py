"""Translate the book's MyST into the plain Markdown that JupyterLab renders."""

from __future__ import annotations

import html
import posixpath
import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field

from pybtex.database import Entry
from pybtex.plugin import find_plugin
from pybtex.richtext import Text

FENCE = re.compile(r"^( *)(`{3,}|:{3,})(?:\{([\w:-]+)\})? *(.*)$")
OPTION = re.compile(r"^:([\w-]+): *(.*)$")
ROLE = re.compile(r"\{([\w:-]+)\}`([^`]+)`")
TARGET = re.compile(r"^\(([\w:.-]+)\)=[ \t]*$\n?", re.MULTILINE)
EQUATION = re.compile(r"\s*\$\$[ \t]*\(([\w:.-]+)\)[ \t]*$", re.MULTILINE)
PAGE_LINK = re.compile(r"\]\(([^):#\s]+)\.(?:md|ipynb)(#[^)]*)?\)")
DEFINITION = re.compile(r"^(\S.*)\n((?:(?: +.*)?(?:\n|$))+)", re.MULTILINE)
ADMONITIONS = {"admonition", "note", "tip", "hint", "important", "seealso"}
WARNINGS = {"warning", "caution", "attention", "danger"}


class NoValueError(ValueError):
    """The prose of a page quotes a figure that ``source`` has not recorded."""

    def __init__(self, page: str, source: str, key: str) -> None:
        super().__init__(f"{page} quotes `{key}`, but no cell of {source} calls glue({key}=...).")
        self.source = source


@dataclass
class Directive:
    """A fenced block; one without a name is code."""

    name: str
    argument: str
    options: dict[str, str]
    body: str
    source: str


def blocks(text: str) -> Iterator[str | Directive]:
    """Split MyST into stretches of prose and outermost fenced blocks."""
    lines, prose = iter(text.split("\n")), []
    for line in lines:
        if not (opening := FENCE.match(line)):
            prose.append(line)
            continue
        yield "\n".join(prose)
        prose, body = [], []
        for inner in lines:
            if re.fullmatch(f" *{opening[2]}+ *", inner):
                break
            body.append(inner)
        source = "\n".join([line, *body, opening[1] + opening[2]])
        body, options = [inner.removeprefix(opening[1]) for inner in body], {}
        while opening[3] and body and (option := OPTION.match(body[0])):
            options[option[1]] = option[2]
            del body[0]
        yield Directive(opening[3] or "", opening[4], options, "\n".join(body).strip("\n"), source)
    yield "\n".join(prose)


@dataclass
class Index:
    """What a page may refer to elsewhere in the book. Pages are named as in _toc.yml."""

    references: dict[str, Entry]
    titles: dict[str, str] = field(default_factory=dict)
    labels: dict[str, tuple[str, str]] = field(default_factory=dict)
    glued: dict[str, dict[str, str]] = field(default_factory=dict)
    terms: dict[str, tuple[str, str]] = field(default_factory=dict)
    equations: int = 0

    def add(self, page: str, text: str, glued: dict[str, str]) -> None:
        """Record a page's title, its labels with the words that stand for them, and its figures.

        Add the pages in the book's order, since the equations are numbered through the book.
        """
        title = re.search(r"^# +(.+)$", text, re.MULTILINE)
        self.titles[page], self.glued[page] = title[1] if title else page, glued
        for target in TARGET.finditer(text):
            heading = re.match(r"\s*#+ +(.+)", text[target.end() :])
            self.labels[target[1]] = page, heading[1] if heading else self.titles[page]
        for label in EQUATION.findall(text):
            self.equations += 1
            self.labels[label] = page, f"({self.equations})"
        directives = [block for block in blocks(text) if isinstance(block, Directive)]
        for glossary in (block for block in directives if block.name == "glossary"):
            for term, _ in DEFINITION.findall(glossary.body):
                self.terms[term.lower()] = page, term.replace(" ", "-")
        for number, exercise in enumerate(filter(_is_exercise, directives), 1):
            self.labels[exercise.options.get("label", "")] = page, f"Exercise {number}"


def _is_exercise(directive: Directive) -> bool:
    return directive.name in ("exercise", "exercise-start")


def _citation(entry: Entry) -> tuple[str, str]:
    people = entry.persons.get("author") or entry.persons.get("editor", [])
    names = [str(Text.from_latex(" ".join(p.prelast_names + p.last_names))) for p in people]
    return f"{names[0]} et al." if len(names) > 2 else " and ".join(names), entry.fields["year"]


@dataclass
class Translator:
    """Translates the Markdown of one page. Unless ``linked``, a reference is just its words."""

    index: Index
    page: str
    linked: bool = True

    def translate(self, text: str) -> str:
        """Return plain Markdown for a piece of MyST."""
        parts = [self._prose(b) if isinstance(b, str) else self._block(b) for b in blocks(text)]
        return re.sub(r"\n{3,}", "\n\n", "\n".join(parts)).strip("\n")

    def _resolve(self, target: str) -> str:
        path = posixpath.join("/", posixpath.dirname(self.page), target)
        return posixpath.normpath(path).lstrip("/")

    def _link(self, text: str, page: str, anchor: str = "") -> str:
        if not self.linked:
            return text
        if page == self.page and anchor:
            return f"[{text}](#{anchor})"
        path = posixpath.relpath(page, posixpath.dirname(self.page)) + ".ipynb"
        return f"[{text}]({path}#{anchor})" if anchor else f"[{text}]({path})"

    def _reference(self, text: str, label: str) -> str:
        if label not in self.index.labels:
            return text or label
        page, title = self.index.labels[label]
        return self._link(text or title, page, label)

    def _prose(self, text: str) -> str:
        text = PAGE_LINK.sub(lambda m: f"]({self._page_path(m[1])}{m[2] or ''})", text)
        text = re.sub(
            r"\[([^\]]*)\]\(#?([\w:.-]+)\)",
            lambda m: self._reference(m[1], m[2]) if m[2] in self.index.labels else m[0],
            text,
        )
        text = TARGET.sub(r'<a id="\1"></a>\n\n', text)
        text = EQUATION.sub(lambda m: f" \\tag{{{self.index.labels[m[1]][1][1:-1]}}}\n$$", text)
        text = re.sub(r"^(\S.*)\n: +", r"- **\1**: ", text, flags=re.MULTILINE)
        return ROLE.sub(lambda m: self._role(m[1], " ".join(m[2].split())), text)

    def _page_path(self, target: str) -> str:
        return posixpath.relpath(self._resolve(target), posixpath.dirname(self.page)) + ".ipynb"

    def _role(self, name: str, content: str) -> str:
        titled = re.fullmatch(r"(.+?) *<(.+)>", content)
        text, target = titled.groups() if titled else ("", content)
        if name.startswith("glue"):
            other, _, key = content.rpartition("::")
            page = posixpath.splitext(self._resolve(other))[0] if other else self.page
            value = self.index.glued[page].get(key.partition(":")[0])
            if value is None:
                raise NoValueError(self.page, page, key)
            return html.escape(value, quote=False)
        if name.startswith("cite"):
            keys = re.sub(r"\{[^}]*\}", "", content).split(",")
            cited = [_citation(self.index.references[key.strip()]) for key in keys]
            if name.startswith("cite:t"):
                return ", ".join(f"{authors} ({year})" for authors, year in cited)
            return "(" + "; ".join(f"{authors}, {year}" for authors, year in cited) + ")"
        if name == "doc":
            page = self._resolve(target)
            return self._link(text or self.index.titles.get(page, target), page)
        if name == "eq":
            return self.index.labels.get(target, ("", target))[1]
        if name in ("ref", "numref"):
            return self._reference(text, target)
        if name == "term" and target.lower() in self.index.terms:
            return self._link(text or target, *self.index.terms[target.lower()])
        if name == "math":
            return f"${content}$"
        if name.startswith("py:") or name in ("func", "class", "meth", "mod", "attr"):
            return f"`{text or (target.split('.')[-1] if target[0] == '~' else target)}`"
        return text or target

    def _block(self, block: Directive) -> str:
        name, options = block.name, block.options
        if not name:
            return block.source
        if name in ("code", "code-block"):
            return f"```{block.argument}\n{block.body}\n```"
        if name == "math":
            return f"\n$$\n{block.body}\n$$\n"
        if name == "bibliography":
            entries = find_plugin("pybtex.style.formatting", "plain")().format_entries(
                self.index.references.values()
            )
            return "\n".join(f"- {entry.text.render_as('html')}" for entry in entries)
        if name == "glossary":
            # In a notebook that is not yet open, JupyterLab can only jump to a heading.
            entries = [
                f"#### {term}\n\n{textwrap.dedent(text).lstrip(': ')}"
                for term, text in DEFINITION.findall(block.body)
            ]
            return self.translate("\n\n".join(entries))
        if name == "api":
            return "In a notebook, `help(lb.Model)` or `lb.Model?` shows the entry for any name."
        title, body = self._prose(block.argument), self.translate(block.body)
        if _is_exercise(block):
            label = options.get("label", "")
            heading = self.index.labels[label][1] + (f" ({title})" if title else "")
            return f'\n<a id="{label}"></a>\n\n### {heading}\n\n{body}\n'
        if name in ("image", "figure"):
            return f"\n![{options.get('alt', '')}]({title})\n\n{body}\n"
        if name in ADMONITIONS | WARNINGS:
            if name != "admonition":
                title, body = name.capitalize().replace("Seealso", "See also"), f"{title}\n{body}"
            kind = "warning" if name in WARNINGS else "info"
            return f'\n<div class="alert alert-{kind}">\n\n**{title}**\n\n{body}\n\n</div>\n'
        if name == "dropdown":
            return f"\n<details><summary>{title}</summary>\n\n{body}\n\n</details>\n"
        if options.get("link-type") in ("doc", "ref"):
            title = self._role(options["link-type"], f"{title} <{options['link']}>")
        if name in ("grid", "div", "container", "only"):
            title = ""
        return f"\n**{title}**\n\n{body}\n" if title else f"\n{body}\n"
