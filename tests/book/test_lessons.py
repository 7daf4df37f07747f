"""The paper's chapters build `serolib.plain`, and their exercises' checks catch mistakes."""

import ast
import inspect

import pytest

from scripts import notebooks
from scripts.notebooks import HIDDEN, tags
from serolib import plain
from serolib.advice import ADVICE

BUILDING = [
    "standard-intervals",
    "test-inversion",
    "test-statistics",
    "asymptotic",
    "bootstrap",
    "finite-sample",
]
NAMES = ["introduction", *BUILDING, "conclusion", "project"]
BOOK = {name: notebooks.read(path) for name, path in notebooks.chapters(names=NAMES).items()}
VISIBLE = {
    name: [c for c in book.cells if c.cell_type == "code" and not HIDDEN.intersection(tags(c))]
    for name, book in BOOK.items()
}

# For each function that an exercise asks for, typical slips: a piece of the solution, and its fate.
SLIPS = {
    "predictive_value": [("(1 - specificity)", "specificity"), ("(1 - prevalence) * ", "")],
    "mean_length": [(", weights=chance", "")],
    "poisson_interval": [("count - 1", "count"), ("alpha / 2", "alpha")],
    "pearson": [("[x, n - x]), np.array([n * p, n * (1 - p)]", "x), np.array(n * p")],
    "upper_bound": [("1, alpha)", "1, alpha / 2)"), ("LESS", "GREATER")],
    "simulated_test": [("constrained_mle(x, n, pi0)", "mle(x, n)"), ("side * ", "")],
    "other_corner": [("(1 - pi0) * u2 + pi0 * u3", "(1 - pi0) * l2 + pi0 * l3")],
    "allow_for_bias": [("(low, most)", "(low, least)")],
    "fit_under": [("[r2 + theta0, r2]", "[x[1] / t[1] + theta0, x[1] / t[1]]")],
    "root": [("2 * (best", "(best"), ("np.sign(estimate(x, t) - theta0) * ", "")],
    "root_test": [("fit_under(x, t, theta0)", "x / t"), ("- 1e-9", "+ 1e-9")],
    "rate_interval": [("alpha / 2", "alpha")],
    "misses": [("return below, above", "return above, below"), ("r[0] - r[1]", "0")],
}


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


def test_the_chapters_build_each_function_of_plain_once_before_importing_it():
    unbuilt = functions(inspect.getsource(plain))
    built = set()
    for name in NAMES:
        for cell in VISIBLE[name]:
            for node in ast.parse(cell.source).body:
                if isinstance(node, ast.ImportFrom) and node.module == "serolib.plain":
                    assert {alias.name for alias in node.names} <= built, name
            for function, tree in functions(cell.source).items():
                assert function not in built, name
                if function in unbuilt:
                    assert tree == unbuilt.pop(function), name
                    built.add(function)
    assert not unbuilt


@pytest.mark.parametrize("name", BUILDING)
def test_a_building_chapter_shows_its_code_and_checks_it(name):
    lesson = [cell.source for cell in VISIBLE[name] if not tags(cell)]
    assert sum(bool(line) for source in lesson for line in source.splitlines()) >= 50
    assert max(len(source.splitlines()) for source in lesson) <= 25
    assert any("interval(" in source and "assert " in source for source in lesson)


def test_the_conclusion_gives_the_one_piece_of_advice():
    text = " ".join(cell.source for cell in BOOK["conclusion"].cells)
    assert ADVICE in " ".join(text.replace("`", "").split())


def definitions(source):
    """Just the imports and functions of a cell, which cost nothing to run."""
    kinds = ast.Import | ast.ImportFrom | ast.FunctionDef
    return ast.unparse([node for node in ast.parse(source).body if isinstance(node, kinds)])


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_each_check_passes_the_solution_and_fails_the_stub_and_the_slips(name):
    space, checked = {"GREATER": plain.GREATER, "LESS": plain.LESS}, []
    for cell in VISIBLE[name]:
        if "stub" in tags(cell):
            stub = cell.source
        elif "solution" in tags(cell):
            solution = cell.source
        if "check" not in tags(cell):
            # The project's checks use its data, and the rest of it is as cheap.
            exec(cell.source if name == "project" else definitions(cell.source), space)
            space["resolution"] = "quick"
            continue
        (function,) = functions(stub)
        for attempt in [stub, *(solution.replace(*slip) for slip in SLIPS[function])]:
            trial = dict(space)
            exec(attempt, trial)
            with pytest.raises(AssertionError, match=r"\w"):  # and it says something
                exec(cell.source, trial)
        exec(cell.source, space)
        checked.append(function)
    assert checked
