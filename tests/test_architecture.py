"""The layout is as CONTRIBUTING.md says, and the released import paths still work."""

import ast
import importlib
import json
import re
import subprocess
import sys
import textwrap
from importlib.util import resolve_name
from pathlib import Path

import pytest

import serolib
from serolib.support.imports import MOVED

ROOT = Path(__file__).parents[1]
# Released import paths, written out here so that none can quietly leave `MOVED`. Each has a name
# that it held, or every name that the released notebooks, which readers have downloaded, take.
RELEASED = {
    "_plotted": "plotted_numbers",
    "binomial": "window",
    "binomial_functions": "GRIDS",
    "book": "figure say table",
    "checks": "probability",
    "cli": "main",
    "compiled": "compiled",
    "distribution": "lattice",
    "files": "Reading read_surveys",
    "files.headings": "Heading",  # a pickled Reading names this and the next two
    "files.reading": "Reading",
    "files.request": "Layout",
    "files.writing": "write_whole",
    "inversion": "smooth_limit",
    "likelihood": "constrained_mle",
    "methods.asymptotic": "Adjusted",
    "methods.buehler": "boxes chance extreme_region ordering_limit",
    "methods.exact": "Exact",
    "paper": "EXTRA Experiment GRID Reading judge phi_quantile printed show_summary summary",
    "planning": "plan",
    "pooling": "dispersion_test",
    "report": "Analysis",
    "statistics": "PHI PI SCORE_PHI SCORE_PI SIGNED_LR T_PHI T_PI values",
    "survey": "Counts MAX_SAMPLE MAX_VALIDATION counts_of",
}


def layers():
    """The line of each part of serolib in CONTRIBUTING.md's table."""
    page = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")
    table = page.split("| In `serolib/` | Job |")[1].split("\n\n")[0]
    rows = [re.findall(r"`(\w+)", row.split("|")[1]) for row in table.strip().splitlines()]
    return {part: line for line, row in enumerate(rows) for part in row}


def dotted_names(source, package):
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Import(names=names):
                yield from (alias.name for alias in names)
            case ast.ImportFrom(module=module, names=names, level=level):
                module = resolve_name("." * level + (module or ""), package)
                yield from (f"{module}.{alias.name}" for alias in names)
            case ast.Call(func=function, args=[ast.Constant(value=str(name)), *_]):
                if ast.unparse(function).endswith(("import_module", "__import__")):
                    yield resolve_name(name, package)


def imports_from_below(source, path):
    """What this source may not import if it stands at this path within serolib."""
    line = layers()
    own = line[path.parts[0].removesuffix(".py")]
    found = []
    for name in dotted_names(source, ".".join(["serolib", *path.parts[:-1]])):
        top, _, rest = name.partition(".")
        if top == "serolib_cli":
            found.append(name)
        if top != "serolib" or rest == "__version__":
            continue
        part = serolib._HOMES.get(rest, rest).split(".")[0]
        # The whole package, and an old path, are on no line, and could lead anywhere.
        if part not in line or line[part] > own:
            found.append(name)
    return found


def test_imports_run_one_way_as_contributing_says():
    package = ROOT / "serolib"
    paths = {path.relative_to(package) for path in package.rglob("*.py")}
    paths -= {Path("__init__.py"), Path("__main__.py")}
    assert {path.parts[0].removesuffix(".py") for path in paths} == set(layers())
    for path in paths:
        assert imports_from_below((package / path).read_text(encoding="utf-8"), path) == [], path


@pytest.mark.parametrize(
    "source",
    [
        "import serolib",
        "import serolib.cli",
        "import serolib_cli",
        "from serolib_cli.flags import with_flags",
        "import os, serolib.cli as command",
        "from serolib import *",
        "from serolib import cli",
        "from serolib import read_surveys",
        "from serolib.planning import plan",
        "from .. import interval",
        "from ..files import table",
        "def late():\n    from serolib.cli import main",
        "importlib.import_module('serolib.cli')",
    ],
)
def test_no_form_of_import_slips_past(source):
    assert imports_from_below(source, Path("engine/binomial.py"))


def test_type_checkers_see_the_names_that_load_on_demand():
    tree = ast.parse(Path(serolib.__file__).read_text(encoding="utf-8"))
    (block,) = (node for node in tree.body if isinstance(node, ast.If))
    assert sorted(alias.name for node in block.body for alias in node.names) == serolib.__all__
    assert all(getattr(serolib, name) is not None for name in serolib.__all__)
    assert not hasattr(serolib, "no_such_name")


@pytest.mark.parametrize(("old", "new"), MOVED.items())
def test_a_released_path_gives_the_module_itself(old, new):
    assert old.removeprefix("serolib.") in RELEASED or new.startswith("serolib_cli.")
    assert importlib.import_module(old) is importlib.import_module(new)


def test_old_paths_that_are_imported_first_give_the_same_objects():
    script = """
        from serolib.files.reading import Reading
        from serolib.report.page import html
        from serolib.cli import main
        import serolib, serolib_cli.cli, serolib_cli.files, serolib_cli.report.page
        assert Reading is serolib.Reading is serolib_cli.files.Reading
        assert serolib.read_surveys is serolib.files.read_surveys is serolib_cli.files.read_surveys
        assert html is serolib_cli.report.page.html and main is serolib_cli.cli.main
    """
    subprocess.run([sys.executable, "-c", textwrap.dedent(script)], check=True)


def test_the_library_works_without_the_command():
    script = """
        import importlib, pkgutil, sys
        sys.modules["serolib_cli"] = None  # so that importing it fails
        import serolib
        for module in pkgutil.walk_packages(serolib.__path__, "serolib."):
            if module.name != "serolib.__main__":
                importlib.import_module(module.name)
        print(serolib.interval(serolib.datasets.survey("geneva"), "lr"))
    """
    subprocess.run([sys.executable, "-c", textwrap.dedent(script)], check=True)


@pytest.mark.parametrize("path", sorted(ROOT.glob("book/*.ipynb")), ids=lambda path: path.stem)
def test_no_chapter_needs_the_command(path):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    assert not re.search(r"serolib_cli|serolib\.(files|report|cli)\b|read_surveys", code)
    assert "serolib.Reading" not in [*dotted_names(code, ""), *re.findall(r"[\w.]+", code)]


@pytest.mark.parametrize(("module", "names"), RELEASED.items())
def test_a_released_path_still_has_its_names(module, names):
    found = importlib.import_module(f"serolib.{module}")
    assert [name for name in names.split() if not hasattr(found, name)] == []
