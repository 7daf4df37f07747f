"""The links that run the notebooks in a published copy of the book."""

import re

import pytest
import yaml

from scripts import course, repository
from scripts.extension.downloads import fill, launch_line
from scripts.notebooks import ROOT, BookError
from scripts.students import file_names


def test_a_repository_on_github_gets_buttons_for_the_branch_that_the_workflow_writes(monkeypatch):
    monkeypatch.setenv("SEROLIB_REPOSITORY", "https://github.com/OWNER/NAME.git")
    monkeypatch.setenv("SEROLIB_REVISION", "abc123")
    chapter, file = [*file_names().items()][-1]
    assert re.findall(r'href="(https[^"]+)"', launch_line(chapter)) == [
        f"https://colab.research.google.com/github/OWNER/NAME/blob/student-pack/{file}",
        f"https://mybinder.org/v2/gh/OWNER/NAME/student-pack?urlpath=lab/tree/{file}",
    ]
    assert 'install "git+https://github.com/OWNER/NAME.git@abc123"' in fill("<!-- downloads -->")
    jobs = yaml.safe_load((ROOT / ".github/workflows/pages.yml").read_bytes())["jobs"]
    assert f"refs/heads/{repository.BRANCH}\n" in jobs["student-pack"]["steps"][-1]["run"]
    (build,) = (step for step in jobs["build"]["steps"] if "run" in step)
    assert build["env"].keys() == {"SEROLIB_REPOSITORY", "SEROLIB_REVISION"}

    monkeypatch.setenv("SEROLIB_REPOSITORY", "https://example.org/group/name")
    assert "://" not in launch_line(chapter)


@pytest.mark.parametrize(
    ("address", "baseurl", "website"),
    [
        ("https://github.com/Owner/Name", "", "https://owner.github.io/Name"),
        ("https://github.com/Owner/owner.github.io", "", "https://owner.github.io"),
        ("https://github.com/Owner/Name", "https://example.org/a/", "https://example.org/a"),
        ("https://example.org/group/name", "", ""),
    ],
)
def test_the_sites_address(monkeypatch, address, baseurl, website):
    monkeypatch.setenv("SEROLIB_REPOSITORY", address)
    monkeypatch.setattr(course, "settings", lambda: {"html": {"baseurl": baseurl}})
    assert course.website() == website


@pytest.mark.parametrize(
    "text", ["serolib", "OWNER/NAME", "https://me:secret@example.org/a", 'https://example.org/a"b']
)
def test_an_address_that_is_not_plain_is_refused(monkeypatch, text):
    monkeypatch.setenv("SEROLIB_REPOSITORY", text)
    with pytest.raises(BookError, match="plain address"):
        repository.requirement()
