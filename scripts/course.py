"""What makes the book one course: its title and address, and the pages that it leaves out."""

import shutil
import subprocess
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from scripts import repository
from scripts.notebooks import ROOT, pages


def dropped(source: Path = ROOT) -> set[str]:
    """Return the pages that _toc.yml leaves out. Any other name that it lacks is a mistake."""
    files = [*(source / "book").iterdir(), *(ROOT / "book").iterdir(), *_ever_committed(ROOT)]
    known = {file.stem for file in files if file.suffix in (".ipynb", ".md")}
    return known - set(pages(source))


@cache
def _ever_committed(root: Path) -> list[Path]:
    """Return the files that Git has seen in book/, which tells a deleted page from a typo."""
    if not shutil.which("git"):
        return []
    command = ["git", "log", "--format=", "--name-only", "--relative", "--", ":(glob)book/*"]
    log = subprocess.run(command, cwd=root, capture_output=True, encoding="utf-8")
    return [Path(line) for line in log.stdout.splitlines()]  # none outside a repository


def settings() -> dict[str, Any]:
    """Read _config.yml."""
    return dict(yaml.safe_load((ROOT / "_config.yml").read_text(encoding="utf-8")))


def website() -> str:
    """Return the address of the published site, or nothing if it is not known."""
    address = settings().get("html", {}).get("baseurl") or repository.pages_address()
    return str(address).rstrip("/")
