"""The paper's chapters build `serolib.plain`, and their exercises' checks catch mistakes."""

import ast
import contextlib
import inspect
import re

import numpy as np
import pytest

from scripts import notebooks
from scripts.notebooks import HIDDEN, tags
from serolib import plain
from serolib.advice import ADVICE
from tests.book.attempts import OTHER_WAYS, SLIPS

BUILDING = [
    "standard-intervals",
    "test-inversion",
    "test-statistics",
    "asymptotic",
    "bootstrap",
    "finite-sample",
]
LESSONS = ["introduction", *BUILDING, "worst-case", "conclusion", "project"]
BOOK = {n: notebooks.read(path) for n, path in notebooks.chapters().items() if n in LESSONS}
NAMES = list(BOOK)
CODE = {name: [c for c in book.cells if c.cell_type == "code"] for name, book in BOOK.items()}
VISIBLE = {name: [c for c in CODE[name] if not HIDDEN.intersection(tags(c))] for name in NAMES}


def functions(source):
    """The functions that some code defines, as syntax trees without annotations."""
    found = {}
    for node in ast.parse(source).body:
        if isinstance(node, ast.FunctionDef):
            node.returns = None
            for argument in node.args.args:
                argument.annotation = None
            found[node.name] = ast.unparse(node)
    return found


def asserts(cell):
    return any(isinstance(node, ast.Assert) for node in ast.walk(ast.parse(cell.source)))


@pytest.mark.style
@pytest.mark.needs(*BUILDING)
def test_the_chapters_build_each_function_of_plain_once_before_importing_it():
    unbuilt = functions(inspect.getsource(plain))
    built = set()
    for name in NAMES:
        for cell in CODE[name]:
            if "remove-input" in tags(cell):
                continue  # a reader can open a folded cell, but not this
            for node in ast.parse(cell.source).body:
                if isinstance(node, ast.ImportFrom) and node.module == "serolib.plain":
                    assert {alias.name for alias in node.names} <= built, name
            for function, tree in functions(cell.source).items():
                assert function not in built, name
                if function in unbuilt:
                    assert tree == unbuilt.pop(function), name
                    built.add(function)
    assert not unbuilt


@pytest.mark.style
@pytest.mark.parametrize("name", [name for name in NAMES if name in BUILDING])
def test_a_building_chapter_shows_its_code_and_checks_it(name):
    lesson = [cell.source for cell in VISIBLE[name] if not tags(cell)]
    assert sum(bool(line) for source in lesson for line in source.splitlines()) >= 50
    assert max(len(source.splitlines()) for source in lesson) <= 25
    assert any(asserts(cell) for cell in CODE[name])


@pytest.mark.style
@pytest.mark.parametrize("name", NAMES)
def test_cross_checks_are_out_of_sight(name):
    assert [cell.source for cell in VISIBLE[name] if asserts(cell)] == []


@pytest.mark.style
@pytest.mark.needs("conclusion")
def test_the_conclusion_gives_the_one_piece_of_advice():
    text = " ".join(cell.source for cell in BOOK["conclusion"].cells)
    assert ADVICE in " ".join(text.replace("`", "").split())


def define(source, space):
    """Run a cell's imports, functions and constants, which cost nothing."""
    for node in ast.parse(source).body:
        if isinstance(node, ast.Import | ast.ImportFrom | ast.FunctionDef):
            exec(ast.unparse(node), space)
        elif isinstance(node, ast.Assign) and not any(
            isinstance(part, ast.Call) for part in ast.walk(node)
        ):
            with contextlib.suppress(NameError):  # it needs something that was computed
                exec(ast.unparse(node), space)


def exercises(name, **values):
    """Each coding exercise: its function's name, its cells by tag, and the variables before it."""
    space, cells = {}, {}
    for cell in VISIBLE[name]:
        cells |= dict.fromkeys(tags(cell), cell.source)
        if "check" in tags(cell):
            (function,) = functions(cells["stub"])
            yield function, dict(cells), space
        elif name == "project":  # whose checks use its data, and which is cheap
            exec(cell.source, space)
        else:
            define(cell.source, space)
        space |= values


def attempt(source, cells, space):
    """Write a function and run its check. Later steps call it, so the space is put back after."""
    before = dict(space)
    try:
        exec(source, space)
        exec(cells["check"], space)
    finally:
        space |= before


def changed(solution, piece, replacement):
    assert piece in solution
    return solution.replace(piece, replacement)


@pytest.mark.style
@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("name", NAMES)
def test_a_check_passes_right_answers_and_gives_each_slip_its_hint(name, capsys):
    checked = []
    for function, cells, space in exercises(name):
        with pytest.raises(AssertionError, match="no answer yet"):
            attempt(cells["stub"], cells, space)
        for piece, replacement, words in SLIPS[function]:
            with pytest.raises(AssertionError, match=r"yours: .*\n.*expected: ") as failure:
                attempt(changed(cells["solution"], piece, replacement), cells, space)
            advice = str(failure.value).splitlines()[-1]
            assert words in advice, (function, piece)
        for source in (cells["solution"], *OTHER_WAYS[function]):
            attempt(source, cells, space)
            assert f"Right: {function}" in capsys.readouterr().out
        checked.append(function)
    assert checked


@pytest.mark.needs("project")
@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize(
    ("function", "piece", "replacement"),
    [
        ("root", "np.maximum(2 * (best - best_with_theta0), 0)", "2 * (best - best_with_theta0)"),
        ("root", "fit_under(x, t, theta0)", "fit_under(x, t, 0)"),
        ("root_test", "fit_under(x, t, theta0)", "fit_under(x, t, 0)"),
    ],
)
def test_the_projects_last_check_catches_an_earlier_slip(function, piece, replacement):
    steps = {name: (cells, space) for name, cells, space in exercises("project")}
    slip = changed(steps[function][0]["solution"], piece, replacement)
    with pytest.raises(AssertionError, match=r"misses\(root_test"):
        # This root_test sums the extreme outcomes, so it drops any whose R is NaN.
        attempt(OTHER_WAYS["root_test"][0] + slip, *steps["misses"])


@pytest.mark.needs("project")
def test_the_projects_checks_do_not_depend_on_its_counts_or_level():
    values = {"x": np.array([0, 7]), "t": np.array([3.0, 9.0]), "alpha": 0.2}
    for _, cells, space in exercises("project", **values):
        attempt(cells["solution"], cells, space)


@pytest.mark.needs("project")
def test_a_fit_that_cannot_take_arrays_fails_at_its_own_step():
    _, cells, space = next(exercises("project"))
    scalar = changed(cells["solution"], "np.maximum(b**2", "max(b**2")
    with pytest.raises(ValueError, match=r"trying fit_under\(np.array\(\[\["):
        attempt(scalar, cells, space)


@pytest.mark.style
@pytest.mark.needs("worst-case")
def test_finer_grids_can_miss_the_peak_as_the_exercise_says():
    cells = [cell for cell in CODE["worst-case"] if "solution" in tags(cell)]
    lines = re.findall(r"points (\S+), corners (\S+)", cells[-1].outputs[0].text)
    (three, five, ten, finest), corners = np.array(lines, float).T
    assert three < ten < five < finest < corners.min()
