"""The command loads only what it needs."""

import subprocess
import sys

import pytest

SCRIPT = """
import sys
from serolib_cli.cli import main
try:
    status = main(sys.argv[1:])
except SystemExit as stop:
    status = stop.code
print(*sys.modules, file=sys.stderr)
sys.exit(status)
"""


def loaded(line):
    command = [sys.executable, "-c", SCRIPT, *line.split()]
    return set(subprocess.run(command, capture_output=True, text=True, check=True).stderr.split())


@pytest.mark.parametrize(
    "line", ["--help", "--version", "interval --help", "plan -h", "methods -h"]
)
def test_help_needs_no_numerical_library(line):
    modules = loaded(line)
    assert "serolib_cli.cli" in modules
    assert not modules & {"numpy", "scipy"}


def test_six_counts_need_nothing_heavy():
    modules = loaded("interval --survey 50/3300 --sensitivity 103/122 --specificity 399/401")
    heavy = "pandas matplotlib scipy.stats scipy.optimize tqdm python_calamine"
    assert "serolib.inference" in modules
    assert not modules & {*heavy.split(), "serolib_cli.files.sheet"}
