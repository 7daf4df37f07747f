"""Fold the values of a rerun, which papermill puts in a second cell, into the parameters cell."""

import ast

from scripts import parameters
from scripts.notebooks import Notebook, tags


def fold(notebook: Notebook) -> None:
    """Leave one parameters cell, which holds the values that the notebook ran with."""
    for cell in [cell for cell in notebook.cells if "injected-parameters" in tags(cell)]:
        notebook.cells.remove(cell)
        for name, value in _values(cell.source).items():
            if name in parameters.declared(notebook):
                assign(notebook, name, ast.unparse(value))


def assign(notebook: Notebook, name: str, text: str, comment: str = "") -> None:
    """Rewrite the value of one parameter, and its comment if one is given."""
    cell = next(cell for cell in notebook.cells if "parameters" in tags(cell))
    value, lines = _values(cell.source)[name], cell.source.encode().split(b"\n")
    first, last = value.lineno - 1, (value.end_lineno or value.lineno) - 1
    rest = f"  # {comment}".encode() if comment else lines[last][value.end_col_offset :]
    lines[first : last + 1] = [lines[first][: value.col_offset] + text.encode() + rest]
    cell.source = b"\n".join(lines).decode()


def _values(source: str) -> dict[str, ast.expr]:
    lines = (line for line in ast.parse(source).body if isinstance(line, ast.Assign))
    return {ast.unparse(line.targets[0]): line.value for line in lines}
