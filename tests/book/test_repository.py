"""What is committed names no machine, and its pins and version agree."""

import re
import subprocess
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from scripts.notebooks import ROOT
from serolib import __version__

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
MACHINE = re.compile(
    r"(?<![\w.+/-])(file://)?/(home|root|Users|work|tmp|opt|mnt|private|var/folders)/[\w.]"
    r"|\b[A-Z]:\\+Users\\"
    r"|site-packages[/\\]|ipykernel_\d+"
    r"|pypi\.\w+|pythonhosted\.\w+|registry\.npmjs|\.pkg\.dev|--(extra-)?index[-]url"
    r"|://[^\s\"']+/simple\b"
)


def test_the_pattern_tells_a_machines_path_from_a_projects():
    for parts in (
        ["", "home", "ann"],
        ["file:", "", "", "tmp", "x"],
        ["https:", "", "a", "simple"],
    ):
        assert MACHINE.search(f"see {'/'.join(parts)}")
    assert not MACHINE.search("book/results/table-1.csv, /usr/bin/env, https://doi.org/10.1/work/x")


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="not a Git checkout")
def test_no_committed_file_holds_a_machine_path_or_a_registry_host():
    names = subprocess.check_output(["git", "ls-files", "-z"], cwd=ROOT, text=True).split("\0")
    assert "constraints.txt" in names
    found = []
    for name in names:
        if (ROOT / name).is_file():
            text = (ROOT / name).read_bytes().decode("latin-1")
            text = re.sub(r'"image/png": "[^"]*"', "", text)
            found += [f"{name}: {match[0]}" for match in MACHINE.finditer(text)]
    assert found == []


def test_every_requirement_has_a_pin_that_meets_it():
    lines = (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines()
    pairs = (line.split("==") for line in lines if not line.startswith("#"))
    pins = {canonicalize_name(name): version for name, version in pairs}
    for group in (PROJECT["dependencies"], *PROJECT["optional-dependencies"].values()):
        for requirement in map(Requirement, group):
            if requirement.name != "serolib":
                assert pins[canonicalize_name(requirement.name)] in requirement.specifier


def test_the_citation_names_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert citation["version"] == __version__
