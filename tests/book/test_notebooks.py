"""The stored notebooks keep to the house style. None is run here."""

import ast
import copy
import dis
import importlib
import inspect
import re
import sys

import pytest
from nbformat.v4 import new_code_cell

from scripts import notebooks, parameters
from scripts.extension.api import public_names
from scripts.notebooks import HIDDEN, tags

pytestmark = pytest.mark.style

BOOK = {name: notebooks.read(path) for name, path in notebooks.chapters().items()}
LESSONS = [name for name in BOOK if name not in ("index", "ledger")]
PAPER = {
    "sample": [50, 3300],
    "known_negatives": [2, 401],
    "known_positives": [103, 122],
    "confidence_level": 0.95,
    "resolution": "full",
}


@pytest.mark.parametrize("name", BOOK)
def test_stored_as_the_runner_leaves_it(name):
    tidied = copy.deepcopy(BOOK[name])
    notebooks.tidy(tidied)
    notebooks.stamp(tidied)  # without which an edit would go unnoticed
    assert tidied == BOOK[name]


@pytest.mark.parametrize("name", BOOK)
def test_parameters_come_first_and_default_to_the_papers(name):
    code = [cell for cell in BOOK[name].cells if cell.cell_type == "code"]
    assert [cell for cell in code if "parameters" in " ".join(tags(cell))] == code[:1]
    declared = parameters.declared(BOOK[name])
    assert {"confidence_level", "resolution"} <= declared.keys()
    assert declared | PAPER == PAPER | declared


@pytest.mark.parametrize("name", BOOK)
def test_a_download_needs_only_serolib_and_plain_jupyter(name):
    allowed = {"serolib", "matplotlib", "numpy", "pandas", "scipy", "IPython"}
    for cell in BOOK[name].cells:
        if cell.cell_type == "markdown":
            assert not re.search(r"(?m)\{[\w:]+\}`|^(```|:::)+\{", cell.source), "MyST syntax"
            continue
        for node in ast.walk(ast.parse(cell.source)):
            if isinstance(node, ast.Import | ast.ImportFrom):
                module = node.names[0].name if isinstance(node, ast.Import) else node.module
                assert module.split(".")[0] in allowed | sys.stdlib_module_names


@pytest.mark.parametrize("name", LESSONS)
def test_a_lesson_has_aims_a_summary_and_solved_exercises(name):
    cells = BOOK[name].cells
    assert any("learn" in tags(cell) for cell in cells[:3])
    assert any(re.search(r"(?m)^## Summary", cell.source) for cell in cells)
    letters = {"exercise": "E", "stub": "t", "solution": "s", "check": "c"}
    marks = "".join(
        next((letters[tag] for tag in tags(cell) if tag in letters), ".") for cell in cells
    )
    assert re.fullmatch(r"(\.*E(s+|ts+c)){2,}\.*", marks)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def hidden(cell):
    return bool(HIDDEN.intersection(tags(cell)))


def globals_read(code):
    """The names that the functions and comprehensions inside some code look up outside them."""
    for inner in filter(inspect.iscode, code.co_consts):
        steps = dis.get_instructions(inner)
        yield from (step.argval for step in steps if step.opname == "LOAD_GLOBAL")
        yield from globals_read(inner)


def borrowed(cells, lends):
    """The names that the other cells read after a cell for which `lends` is true has set them."""
    own, lent, found = set(), set(), set()
    for cell in cells:
        code, importing = compile(cell.source, "cell", "exec"), False
        for step in dis.get_instructions(code):
            name = step.argval
            if step.opname == "STORE_NAME" and not lends(cell):
                own.add(name)
                lent.discard(name)
            elif step.opname == "STORE_NAME" and not (importing and name in own):
                lent.add(name)
            elif step.opname == "LOAD_NAME" and not lends(cell) and name in lent:
                found.add(name)
            if step.opname != "EXTENDED_ARG":
                importing = step.opname.startswith("IMPORT")
        if not lends(cell):
            found |= lent.intersection(globals_read(code))
    return found


@pytest.mark.parametrize(
    ("sources", "expected"),
    [
        (["hidden: import math", "math.pi"], {"math"}),
        (["hidden: a = 1", "def f():\n    return [a for _ in 'x']"], {"a"}),
        (["hidden: a = 1", "a = a + 1"], {"a"}),
        (["a = 1", "hidden: a = 2", "print(a)"], {"a"}),
        (["hidden: a = 1", "a = 2", "print(a)"], set()),
        (["import math", "hidden: import math", "math.pi"], set()),
    ],
)
def test_borrowed_names_are_found(sources, expected):
    cells = [
        new_code_cell(text.removeprefix("hidden: "), metadata={"tags": ["hide-input"] * marked})
        for text in sources
        for marked in [text.startswith("hidden: ")]
    ]
    assert borrowed(cells, hidden) == expected


@pytest.mark.parametrize("name", BOOK)
def test_visible_cells_use_nothing_from_hidden_ones(name):
    assert borrowed(code_cells(BOOK[name]), hidden) == set()


@pytest.mark.parametrize("name", BOOK)
def test_only_hidden_cells_draw_and_word(name):
    typesetting = {"Experiment", "experiment", "say", "table", "figure", "show_summary", "plt"}
    for cell in code_cells(BOOK[name]):
        assert cell.metadata.get("jupyter", {}).get("source_hidden", False) == hidden(cell)
        if not hidden(cell):
            nodes = ast.walk(ast.parse(cell.source))
            assert not typesetting & {node.id for node in nodes if isinstance(node, ast.Name)}
            assert "matplotlib" not in cell.source


def documented(module_name):
    """The names that a notebook may import from one of serolib's modules."""
    if module_name == "serolib":
        return {*importlib.import_module(module_name).__all__, "plots", "book"}
    if module_name in ("serolib.plots", "serolib.book", "serolib.datasets", "serolib.plain"):
        return set(public_names(importlib.import_module(module_name)))
    return set()


@pytest.mark.parametrize("name", BOOK)
def test_only_documented_names_are_imported(name):
    for cell in code_cells(BOOK[name]):
        for node in ast.walk(ast.parse(cell.source)):
            match node:
                case ast.ImportFrom(module=module) if module.startswith("serolib"):
                    assert {alias.name for alias in node.names} <= documented(module), module
                case ast.Import(names=[alias]) if alias.name.startswith("serolib"):
                    assert documented(alias.name), alias.name
                case ast.Attribute(value=ast.Name(id="serolib"), attr=attribute):
                    assert attribute in documented("serolib")
