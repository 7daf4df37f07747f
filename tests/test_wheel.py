"""serolib installs and works in a clean environment, away from the checkout. Needs a network."""

import json
import os
import subprocess
import sys
import sysconfig
import tarfile
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
CHECK = """
import importlib, importlib.util, pkgutil, sys
from pathlib import Path

import serolib

folder = Path(serolib.__file__).parent
assert folder.resolve().is_relative_to(Path(sys.prefix).resolve())
assert (folder / "py.typed").exists()
for module in pkgutil.walk_packages(serolib.__path__, "serolib."):
    if not module.name.endswith("__main__"):
        importlib.import_module(module.name)
for tool in ("jupyter_book", "sphinx", "papermill", "IPython", "pytest", "scripts"):
    assert importlib.util.find_spec(tool) is None, tool
print(*serolib.datasets.survey("santa_clara_paper").sample)
"""
COUNTS = ["--survey", "50/3300", "--sensitivity", "103/122", "--specificity", "399/401"]


def run(*command, cwd):
    variables = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHONPATH", "GIT_"))}
    done = subprocess.run(command, cwd=cwd, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def dist(tmp_path_factory):
    """A source archive of the working tree, and the wheel built from that archive."""
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT, cwd=folder)
    return folder


@pytest.fixture
def wheel(dist):
    return next(dist.glob("*.whl"))


@pytest.fixture
def git(dist, tmp_path):
    """The address of a repository that holds the working tree, committed or not."""
    with tarfile.open(next(dist.glob("*.tar.gz"))) as archive:
        archive.extractall(tmp_path / "source", filter="data")
    (folder,) = (tmp_path / "source").iterdir()
    (folder / "PKG-INFO").unlink()
    author = ["-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false"]
    for command in (["init"], ["add", "."], [*author, "commit", "-m", "Test"]):
        run("git", *command, cwd=folder)
    return f"git+{folder.as_uri()}"


def test_the_wheel_holds_the_library_and_its_data_and_nothing_else(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = {name for name in archive.namelist() if ".dist-info/" not in name}
    data = {f"serolib/{path.relative_to(ROOT).as_posix()}" for path in ROOT.glob("data/**/*.csv")}
    assert data
    assert names >= data | {"serolib/py.typed", "serolib/plain.py"}
    assert all(name.startswith("serolib/") and "__pycache__" not in name for name in names)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_clean_install_works(request, tmp_path, source):
    prefix = tmp_path / "environment"
    run(sys.executable, "-m", "venv", prefix, cwd=tmp_path)
    programs = Path(sysconfig.get_path("scripts", "venv", {"base": prefix}))
    install = ["-m", "pip", "install", "--no-compile", "-c", ROOT / "constraints.txt"]
    run(programs / "python", *install, request.getfixturevalue(source), cwd=tmp_path)

    assert run(programs / "python", "-c", CHECK, cwd=tmp_path).split() == ["50", "3300"]
    output = run(programs / "serolib", "interval", *COUNTS, "--format", "json", cwd=tmp_path)
    (result,) = json.loads(output)
    assert result["estimate"] == pytest.approx((50 / 3300 - 2 / 401) / (103 / 122 - 2 / 401), 1e-4)
    assert 0 <= result["low"] < result["estimate"] < result["high"] < 0.03
