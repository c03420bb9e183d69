"""A student's feedback, and the marker's page of judgements: single files without any script."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

from markdown_it import MarkdownIt

from tools.homework.assignment import Assignment, Key, Question
from tools.homework.course import Student
from tools.homework.gradebook import Marks
from tools.homework.running import Run

_FRAME = """<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{title}</title>
<style>
:root {{ color-scheme: light dark; }}
body {{ font: 1rem/1.5 system-ui, sans-serif; max-width: 44rem; margin: 2rem auto; padding: 0 1rem;
  overflow-wrap: break-word; }}
h2 {{ font-size: 1.15rem; margin-top: 2rem; }}
table {{ border-collapse: collapse; }}
th, td {{ text-align: left; padding: .2rem 1.2rem .2rem 0; border-bottom: 1px solid #8886; }}
blockquote {{ white-space: pre-wrap; margin: 1rem 0; padding-left: 1rem;
  border-left: 3px solid #888; }}
</style></head>
<body><h1>{title}</h1>
{body}
</body></html>
"""
_STATUS = {
    "missing": "No notebook was received from you.",
    "unreadable": "Your file could not be opened as a notebook.",
    "not theirs": "The notebook that you returned was issued to someone else, and was not marked.",
    "errors": "Some cells failed when your notebook was run afresh. The others were marked.",
    "timed out": "Your notebook did not finish in time. Any answer that could be had was marked.",
    "crashed": "Your notebook stopped Python. Any answer that could be had was marked.",
}
_markdown = MarkdownIt("commonmark", {"html": False}).render


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = ["".join(f"<th>{escape(title)}</th>" for title in header)]
    lines += ["".join(f"<td>{escape(cell)}</td>" for cell in row) for row in rows]
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def _quote(text: str) -> str:
    return f'<blockquote dir="auto">{escape(text)}</blockquote>'


def _rubric(assignment: Assignment) -> str:
    return _table(["Points", "A full answer"], [(f"{p:g}", text) for p, text in assignment.rubric])


def _question(question: Question, given: list[float] | None, key: Sequence[float]) -> str:
    right = question.right(given, key)
    if given is None or len(given) != len(key):
        verdict = f"<p>No list of {len(key)} numbers was found for this question.</p>"
    else:
        rows = [
            (part, f"{value:.6g}", "✓ right" if good else "✗ wrong")
            for part, value, good in zip(question.parts, given, right, strict=True)
        ]
        verdict = _table(["Part", "Your answer", "Result"], rows)
    hint = "" if all(right) else _markdown(f"**Hint.** {question.hint}")
    return _markdown(question.text) + verdict + hint


def feedback(assignment: Assignment, student: Student, key: Key, run: Run, marks: Marks) -> str:
    """Say which of a student's numbers are right. The right ones are never shown."""
    if marks.total is None:
        most = assignment.points - assignment.judgement_points
        score = (
            f"{sum(marks.questions):g} of {most:g} so far. Your judgement is still to be marked."
        )
    else:
        score = f"{marks.total:g} of {assignment.points:g}."
    if marks.adjustment:
        score += f" Your lecturer has made an adjustment of {marks.adjustment:+g}."
    body = [f"<p>Feedback for <bdi>{escape(str(student))}</bdi></p><p><b>{score}</b></p>"]
    if run.status in _STATUS:
        body += [f"<p>{_STATUS[run.status]}</p>", *map(_quote, run.errors)]
    # Without a run there are no hints either: the student may yet hand in.
    for index, given in enumerate(run.answers):
        question = assignment.questions[index]
        body.append(
            f"<h2>Question {index + 1}: {marks.questions[index]:g} of {question.points:g}</h2>"
        )
        body.append(_question(question, given, key[index]))
    score = f"{marks.judgement or 0:g} of {assignment.judgement_points:g}"
    body.append(f"<h2>Your judgement: {'not yet marked' if marks.total is None else score}</h2>")
    body.append(_markdown(assignment.judgement))
    body.append(_quote(run.judgement) if run.judgement else "<p>No judgement was found.</p>")
    if marks.comment:
        body.append(f"<p><b>Your lecturer's comment</b></p>{_quote(marks.comment)}")
    return _FRAME.format(
        title=escape(assignment.title), body="\n".join([*body, _rubric(assignment)])
    )


def judgements(assignment: Assignment, work: Sequence[tuple[Student, Key, Run, Marks]]) -> str:
    """Set each judgement beside that student's key, in the order of marks.csv."""
    body = [
        "<p><b>For the marker only: this page has the keys.</b> Enter marks in marks.csv.</p>",
        _markdown(assignment.judgement),
        _rubric(assignment),
        _markdown(f"**What to expect.** {assignment.guidance}"),
    ]
    for student, key, run, marks in work:
        if run.judgement:
            state = "to be marked" if marks.judgement is None else f"marked {marks.judgement:g}"
            rows = [
                (str(n), ", ".join(f"{p}: {v:.5g}" for p, v in zip(q.parts, values, strict=True)))
                for n, (q, values) in enumerate(zip(assignment.questions, key, strict=True), 1)
            ]
            body.append(f"<h2><bdi>{escape(str(student))}</bdi>: {state}</h2>")
            body += [_quote(run.judgement), _table(["Question", "This student's key"], rows)]
    return _FRAME.format(title=escape(assignment.title), body="\n".join(body))
