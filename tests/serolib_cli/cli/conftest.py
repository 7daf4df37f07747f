import shlex
from types import SimpleNamespace

import pytest

from serolib_cli.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command line in an empty folder. TEST stands for Santa Clara's validation."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        line = line.replace("TEST", "--sensitivity 103/122 --specificity 399/401")
        try:
            status = main(shlex.split(line))
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run
