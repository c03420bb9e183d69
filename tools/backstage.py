"""Take out of a page's code what only serves the published prose: its calls of ``glue``."""

from __future__ import annotations

import ast
from collections.abc import Collection
from itertools import pairwise

from nbformat import NotebookNode

CHECKS = "# Warns if this run does not bear out the text."
PREPARES = "# Prepares later cells."


def _tags(cell: NotebookNode) -> set[str]:
    return set(cell.metadata.get("tags", []))


def is_hidden(cell: NotebookNode) -> bool:
    """Whether the published page folds or omits a cell's code."""
    return bool({"hide-input", "hide-cell", "remove-input", "remove-cell"} & _tags(cell))


def _calls(statement: ast.stmt, functions: Collection[str]) -> bool:
    match statement:
        case ast.Expr(ast.Call(ast.Name(name) | ast.Attribute(attr=name))):
            return name in functions
    return False


def _names(tree: ast.AST) -> set[str]:
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}


def _is_unused(statement: ast.stmt, needed: set[str]) -> bool:
    """Whether all that a statement does is to bind names that nothing needs."""
    match statement:
        case ast.Assign([ast.Name(name)]):
            return name not in needed
        case ast.Assign([ast.Tuple(names) as target]):
            return all(isinstance(n, ast.Name) for n in names) and not _names(target) & needed
    return False


def _without(source: str, statements: list[ast.stmt]) -> str:
    gone = {line for s in statements for line in range(s.lineno, (s.end_lineno or 0) + 1)}
    lines = enumerate(source.split("\n"), 1)
    return "\n".join(line for number, line in lines if number not in gone).strip()


def trimmed(
    cells: list[NotebookNode], functions: Collection[str] = ("glue",)
) -> list[NotebookNode]:
    """Drop the hidden cells' calls of these functions, and the cells that had no other use.

    The cells are changed in place. A cell that the page omits, but that is still needed, gets a
    first line that says why: JupyterLab shows that line of a folded cell.
    """
    kept: list[NotebookNode] = []
    needed: set[str] = set()
    for position, cell in reversed(list(enumerate(cells))):
        if cell.cell_type != "code":
            kept.append(cell)
            continue
        try:
            body = ast.parse(cell.source).body
        except SyntaxError:  # IPython's own syntax may use any name, so the rest must stay.
            return [*cells[: position + 1], *reversed(kept)]
        omitted = "remove-cell" in _tags(cell)
        # Lines are removed whole, so statements that share one must stay.
        apart = all((a.end_lineno or 0) < b.lineno for a, b in pairwise(body))
        dropped = []
        for statement in reversed(body):
            # Without a last statement, the value of the one before it would be displayed.
            removable = apart and is_hidden(cell) and (omitted or statement is not body[-1])
            unused = omitted and _is_unused(statement, needed)
            if removable and (unused or _calls(statement, functions)):
                dropped.append(statement)
            else:
                needed |= _names(statement)
        if dropped and len(dropped) == len(body):
            continue
        cell.source = _without(cell.source, dropped)
        if omitted:
            checks = "holds(" in cell.source or "assert " in cell.source
            cell.source = f"{CHECKS if checks else PREPARES}\n{cell.source}"
        kept.append(cell)
    return kept[::-1]
