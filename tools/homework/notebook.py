"""The notebook that a student gets. It is made from their data alone, never from the key."""

from __future__ import annotations

import re
import textwrap
from typing import Any

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from tools.homework.assignment import Assignment, Question
from tools.homework.course import Student

DATA_MARK = "# Your own data. This cell is restored before marking."
BLANK_JUDGEMENT = "*Double-click here, and replace this line with your judgement.*"
INSTRUCTIONS = """\
Open this notebook in the JupyterLab that you use for the book's own notebooks, and run its cells
in order. The data are yours alone, so a classmate's numbers will not fit them.

- Put each answer in its list, in place of the dots, as code or as numbers. Add any cells you need.
  Leave the other given code cells alone: the marking restores them, and drops what you typed there.
- A question earns its points if all its numbers are right. Keep at least four significant digits:
  a number must be within 0.5% unless the question says otherwise.
- Before you hand in, choose *Kernel*, then *Restart Kernel and Run All Cells*, and save. The
  marking runs your notebook afresh, without your other files. Keep its run under a minute.
- Return this file under the name that it came with."""
SETUP = '''\
import numpy as np
import pandas as pd

import lifebook as lb


def show_answer(answer, length):
    """Print an answer as the marking will read it. This does not say whether it is right."""
    parts = list(answer) if np.iterable(answer) else [answer]
    if any(part is ... for part in parts):
        print("Not answered yet.")
    elif len(parts) != length or any(np.size(part) != 1 for part in parts):
        print(f"The answer must be a list of {length} numbers.")
    else:
        print("Your answer:", [float(np.ravel(part)[0]) for part in parts])
'''


def _cell(kind: str, name: str, source: str, answer: bool = False, points: float = 0) -> Any:
    """Make a cell with nbgrader's metadata: locked, unless the student is to answer in it."""
    role = {"grade_id": name, "solution": answer, "locked": not answer, "grade": points > 0}
    role |= {"schema_version": 3, "task": False} | ({"points": points} if points else {})
    metadata = {"nbgrader": role, "deletable": False, "editable": answer}
    new = new_code_cell if kind == "code" else new_markdown_cell
    return new(source, id=name, metadata=metadata)


def _literal(text: str) -> str:
    """Write text so that Markdown, HTML and MathJax all leave it alone."""
    return re.sub(r"[!-&(-+/:-@\[-`{-~]", lambda m: f"<span>&#{ord(m[0])};</span>", text)


def data_source(columns: dict[str, list]) -> str:
    lines = [DATA_MARK, "data = pd.DataFrame({"]
    for name, values in columns.items():
        entry = f"{name!r}: {values!r},"
        numeric = not any(isinstance(value, str) for value in values)
        entry = re.sub(r"\b(nan|inf)\b", r"np.\1", entry) if numeric else entry
        wrapped = textwrap.wrap(entry, 92, subsequent_indent="    ", break_on_hyphens=False)
        lines += [f"    {line}" for line in (wrapped if numeric else [entry])]
    lines += ["})", 'data.index = pd.RangeIndex(1, len(data) + 1, name="case")']
    return "\n".join(lines)


def _question(number: int, question: Question) -> list[NotebookNode]:
    text = f"## Question {number} ({question.points:g} points)\n\n{question.text}"
    if question.within is not None:
        text += f" Keep enough decimals: each number must be within {question.within:g}."
    blanks = "".join(f"    ...,  # {part}\n" for part in question.parts)
    check = f"show_answer(answer_{number}, {len(question.parts)})"
    return [
        _cell("markdown", f"question-{number}", text),
        _cell("code", f"answer-{number}", f"answer_{number} = [\n{blanks}]", answer=True),
        _cell("code", f"check-{number}", check, points=question.points),
    ]


def build(name: str, assignment: Assignment, student: Student, columns: dict[str, list]) -> Any:
    """Return a student's notebook."""
    opening = (
        f"# {assignment.title}\n\nHomework for {_literal(str(student))}, out of "
        f"{assignment.points:g} points. {assignment.reading}\n\n{INSTRUCTIONS}"
    )
    rubric = "".join(f"| {points:g} | {text} |\n" for points, text in assignment.rubric)
    prompt = (
        f"## Your judgement ({assignment.judgement_points:g} points)\n\n{assignment.judgement}\n\n"
        "Write about 200 words, and quote your own figures. The marker reads this text, so say in "
        f"it what your plots show.\n\n| Points | A full answer |\n|:--|:--|\n{rubric}"
    )
    cells = [
        _cell("markdown", "opening", opening),
        _cell("code", "setup", SETUP.rstrip()),
        _cell("markdown", "story", f"## The data\n\n{assignment.story}"),
        _cell("code", "data", f"{data_source(columns)}\ndata.head()"),
        *(cell for n, q in enumerate(assignment.questions, 1) for cell in _question(n, q)),
        _cell("markdown", "prompt", prompt),
        _cell("markdown", "judgement", BLANK_JUDGEMENT, True, assignment.judgement_points),
    ]
    metadata = {
        "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
        "lifebook": {"homework": {"version": 1, "assignment": name, "student": student.handle}},
    }
    return new_notebook(cells=cells, metadata=metadata)
