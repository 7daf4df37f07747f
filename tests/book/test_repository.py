"""What is committed names no machine, and its pins and version agree."""

import re
import subprocess
import tomllib
from importlib.metadata import distributions

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

from scripts import render
from scripts.notebooks import ROOT, BookError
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


@pytest.mark.style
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


def platform(system, machine):
    return {"sys_platform": system, "platform_machine": machine}


def applies(requirement, where):
    return not requirement.marker or requirement.marker.evaluate(where)


def pins(where=None):
    """The pinned versions on a platform, or on this one."""
    lines = (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines()
    found = [Requirement(line) for line in lines if line and not line.startswith("#")]
    pairs = [
        (pin.name, str(pin.specifier).removeprefix("==")) for pin in found if applies(pin, where)
    ]
    assert len(dict(pairs)) == len(pairs), "two pins of one package"
    return {canonicalize_name(name): version for name, version in pairs}


@pytest.mark.parametrize("where", ["linux x86_64", "win32 AMD64", "darwin arm64", "darwin x86_64"])
def test_every_requirement_has_a_pin_that_meets_it(where):
    where = platform(*where.split())
    pinned = pins(where)
    for group in (PROJECT["dependencies"], *PROJECT["optional-dependencies"].values()):
        for requirement in map(Requirement, group):
            if requirement.name != "serolib" and applies(requirement, where):
                assert pinned[canonicalize_name(requirement.name)] in requirement.specifier


def test_an_intel_mac_gets_a_numba_that_has_a_wheel_and_what_that_needs():
    """The bounds are from the metadata of Numba 0.62.1, the last with such a wheel."""
    pinned = pins(platform("darwin", "x86_64"))
    for name, bound in {"numba": "==0.62.*", "llvmlite": "==0.45.*", "numpy": "<2.4"}.items():
        assert pinned[name] in SpecifierSet(bound)


def test_every_pin_installs_on_the_first_release_of_each_python():
    pinned, installed = pins(), {canonicalize_name(d.name): d.metadata for d in distributions()}
    assert len(pinned.keys() & installed.keys()) > 0.9 * len(pinned)
    for name in pinned.keys() & installed.keys():
        assert installed[name]["Version"] == pinned[name], f"{name} is not at its pin"
        allowed = SpecifierSet(installed[name].get("Requires-Python", ""))
        assert all(python in allowed for python in ("3.11.0", "3.12.0", "3.13.0")), name


def test_jupyter_book_2_is_refused_before_anything_is_removed(monkeypatch, tmp_path):
    monkeypatch.setattr(render, "version", lambda package: "2.2.0")
    (tmp_path / "_build" / "html").mkdir(parents=True)
    with pytest.raises(BookError, match=r"needs jupyter-book<2, and this is 2\.2\.0"):
        render.render(output=tmp_path)
    assert (tmp_path / "_build" / "html").exists()


@pytest.mark.style
def test_the_citation_names_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert citation["version"] == __version__
