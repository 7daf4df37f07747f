"""What `pytest --nbval book` needs, so that it checks the book and changes nothing in it.

nbval reruns each chapter in a new kernel and compares every output. It ignores images, so each
figure carries a digest of what it plots. The hooks here also compare the CSV files.
"""

import os
from contextlib import ExitStack
from pathlib import Path

import pytest

from scripts import notebooks


def pytest_configure(config):
    """Have the kernels work quietly, in a temporary folder that xdist's workers share."""
    wanted = config.getoption("nbval", False) or config.getoption("nbval_lax", False)
    if wanted and not hasattr(config, "workerinput"):
        stack = ExitStack()
        config.add_cleanup(stack.close)
        work, variables = stack.enter_context(notebooks.workspace())
        os.environ.update(variables, SEROLIB_WORK=str(work))


def pytest_ignore_collect(collection_path, config):
    """Leave out a chapter that _toc.yml does not list."""
    root = config.rootpath
    if collection_path.suffix == ".ipynb" and collection_path.parent == root / "book":
        return collection_path.stem not in notebooks.pages(root) or None
    return None


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """Once a cell has passed, compare the CSV files that it wrote with the stored ones."""
    yield
    if item.path.suffix != ".ipynb":
        return
    for name in notebooks.result_files({"cells": [item.cell]}):
        new = Path(os.environ["SEROLIB_WORK"], "results", name)
        stored = item.path.parent / "results" / name
        if name.endswith(".csv") and new.read_bytes() != stored.read_bytes():
            fix = f"make book CHAPTER={item.path.stem}"
            pytest.fail(f"results/{name} is different. If the change is meant, run `{fix}`.")
