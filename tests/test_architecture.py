"""The layout is as CONTRIBUTING.md says, and the released import paths still work."""

import ast
import importlib
import re
from pathlib import Path

import pytest

import serolib
from serolib.support.imports import MOVED

ROOT = Path(__file__).parents[1]
# What the notebooks of release 0.1.0, which readers have downloaded, take from inside serolib.
RELEASED = {
    "binomial_functions": "GRIDS",
    "book": "figure say table",
    "methods.asymptotic": "Adjusted",
    "methods.buehler": "boxes chance extreme_region ordering_limit",
    "methods.exact": "Exact",
    "paper": "EXTRA Experiment GRID Reading judge phi_quantile printed show_summary summary",
    "statistics": "PHI PI SCORE_PHI SCORE_PI SIGNED_LR T_PHI T_PI values",
    "survey": "Counts MAX_SAMPLE MAX_VALIDATION counts_of",
}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "serolib":
            yield from node.module.split(".")[1:2] or [alias.name for alias in node.names]


def test_imports_run_one_way_as_contributing_says():
    page = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")
    table = page.split("| In `serolib/` | Job |")[1].split("\n\n")[0]
    rows = [re.findall(r"`(\w+)", row.split("|")[1]) for row in table.strip().splitlines()]
    layer = {module: depth for depth, row in enumerate(rows) for module in row}
    owners = {
        path: path.relative_to(ROOT / "serolib").parts[0].removesuffix(".py")
        for path in (ROOT / "serolib").rglob("*.py")
    }
    assert set(owners.values()) - {"__init__", "__main__"} == set(layer)
    for path, owner in owners.items():
        for name in set(imported(path)) & set(layer):
            assert owner not in layer or layer[name] <= layer[owner], f"{path.name} imports {name}"


def test_type_checkers_see_the_names_that_load_on_demand():
    tree = ast.parse(Path(serolib.__file__).read_text(encoding="utf-8"))
    (block,) = (node for node in tree.body if isinstance(node, ast.If))
    assert sorted(alias.name for node in block.body for alias in node.names) == serolib.__all__
    assert all(getattr(serolib, name) is not None for name in serolib.__all__)
    assert not hasattr(serolib, "no_such_name")


@pytest.mark.parametrize(("old", "new"), MOVED.items())
def test_a_released_path_gives_the_module_itself(old, new):
    assert importlib.import_module(old) is importlib.import_module(new)


@pytest.mark.parametrize(("module", "names"), RELEASED.items())
def test_released_notebooks_find_their_names(module, names):
    assert set(names.split()) <= set(dir(importlib.import_module(f"serolib.{module}")))
