"""serolib installs and works in a clean environment, away from the checkout. Needs a network."""

import json
import os
import subprocess
import sys
import sysconfig
import tarfile
import zipfile
from pathlib import Path
from urllib.request import url2pathname

import pytest

from scripts import notebooks, packages
from scripts.notebooks import ROOT
from scripts.students import file_names, write_students

pytestmark = pytest.mark.slow

CHECK = """
import importlib, importlib.util, pkgutil, sys
from pathlib import Path

import serolib, serolib_cli

folder = Path(serolib.__file__).parent
assert folder.resolve().is_relative_to(Path(sys.prefix).resolve())
assert (folder / "py.typed").exists()
for package in (serolib, serolib_cli):
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        if not module.name.endswith("__main__"):
            importlib.import_module(module.name)
for tool in ("jupyter_book", "sphinx", "papermill", "IPython", "pytest", "scripts"):
    assert importlib.util.find_spec(tool) is None, tool
print(*serolib.datasets.survey("santa_clara_paper").sample)
"""
COUNTS = ["--survey", "50/3300", "--sensitivity", "103/122", "--specificity", "399/401"]


def run(*command, cwd, **more):
    ours = ("PYTHONPATH", "GIT_", "SEROLIB_", "JUPYTER")
    variables = {k: v for k, v in os.environ.items() if not k.startswith(ours)} | more
    done = subprocess.run(command, cwd=cwd, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The address of a repository that holds what the source archive does."""
    parent = tmp_path_factory.mktemp("source")
    run("tar", "-xzf", packages.write_source(parent).name, cwd=parent)
    folder = parent / packages.SOURCE.removesuffix(".tar.gz")
    (folder / "PKG-INFO").unlink()
    git = ["git", "-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false"]
    for command in (["init"], ["add", "."], ["commit", "-m", "Test"], ["branch", "published"]):
        run(*git, *command, cwd=folder)
    return folder.as_uri()


@pytest.fixture(scope="module")
def pack(tmp_path_factory, repository):
    folder = tmp_path_factory.mktemp("pack")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SEROLIB_REPOSITORY", repository)
        patch.setenv("SEROLIB_REVISION", "published")
        write_students(folder)
    return folder


def test_the_wheel_holds_the_library_and_its_data_and_nothing_else(pack):
    with zipfile.ZipFile(pack / packages.WHEEL) as archive:
        names = {name for name in archive.namelist() if ".dist-info/" not in name}
    data = {f"serolib/{path.relative_to(ROOT).as_posix()}" for path in ROOT.glob("data/**/*.csv")}
    assert data
    assert names >= data | {"serolib/py.typed", "serolib/plain.py"}
    assert {name.split("/")[0] for name in names} == {"serolib", "serolib_cli"}
    assert not any("__pycache__" in name for name in names)


def test_the_source_leaves_out_a_file_that_git_was_never_given(repository, tmp_path):
    folder = Path(url2pathname(repository.removeprefix("file://")))
    (folder / "patients.csv").write_text("private")
    (folder / "serolib" / "new.py").write_text("")
    with tarfile.open(packages.write_source(tmp_path, folder)) as archive:
        names = {name.partition("/")[2] for name in archive.getnames()}
    assert names >= {"Makefile", "book/references.bib", "serolib/new.py"}
    assert "patients.csv" not in names


@pytest.mark.needs("introduction")
def test_a_clean_environment_takes_the_wheel_then_git_then_the_student_pack(pack, tmp_path):
    """One environment serves all three, since installing the dependencies is most of the cost."""
    prefix = tmp_path / "environment"
    run(sys.executable, "-m", "venv", prefix, cwd=tmp_path)
    programs = Path(sysconfig.get_path("scripts", "venv", {"base": prefix}))
    python = programs / "python"
    install = [python, "-m", "pip", "install", "--no-compile", "-c", ROOT / "constraints.txt"]

    def check():
        assert run(python, "-c", CHECK, cwd=tmp_path).split() == ["50", "3300"]
        output = run(programs / "serolib", "interval", *COUNTS, "--format", "json", cwd=tmp_path)
        (result,) = json.loads(output)
        estimate = (50 / 3300 - 2 / 401) / (103 / 122 - 2 / 401)
        assert result["estimate"] == pytest.approx(estimate, 1e-4)
        assert 0 <= result["low"] < result["estimate"] < result["high"] < 0.03

    run(*install, pack / packages.WHEEL, cwd=tmp_path)
    check()

    # As in Colab: a notebook on its own, and no serolib.
    run(python, "-m", "pip", "uninstall", "--yes", "serolib", cwd=tmp_path)
    lesson = pack / file_names()["introduction"]
    (cell,) = (cell for cell in notebooks.read(lesson).cells if '"pip"' in cell.source)
    run(python, "-c", f"{cell.source}\nimport serolib", cwd=tmp_path)
    check()

    # As the pack's README says.
    assert "pip install -r requirements.txt" in (pack / "README.md").read_text(encoding="utf-8")
    run(*install, "-r", "requirements.txt", cwd=pack)
    run(python, "-m", "jupyter", "lab", "--version", cwd=pack)
    private = {"JUPYTER_PREFER_ENV_PATH": "1", "IPYTHONDIR": str(tmp_path / "ipython")}
    run(python, "-m", "jupyter", "execute", "--inplace", lesson, cwd=pack, **private)
    cells = notebooks.read(lesson).cells
    failed = [c for c in cells if any(o.output_type == "error" for o in c.get("outputs", []))]
    assert failed == [cell for cell in cells if "check" in notebooks.tags(cell)] != []
    assert any("image/png" in o.get("data", {}) for c in cells for o in c.get("outputs", []))
