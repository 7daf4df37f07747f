"""Build serolib's wheel and the project's source archive."""

import shutil
import subprocess
import tomllib
from pathlib import Path
from typing import Any

from hatchling.builders.sdist import SdistBuilder
from hatchling.builders.wheel import WheelBuilder

from scripts.notebooks import ROOT
from serolib import __version__

WHEEL = f"serolib-{__version__}-py3-none-any.whl"
SOURCE = f"serolib-{__version__}.tar.gz"


def project(root: Path = ROOT) -> dict[str, Any]:
    """Read pyproject.toml."""
    return tomllib.loads((root / "pyproject.toml").read_text(encoding="utf-8"))


def write_wheel(folder: Path) -> Path:
    """Write the wheel into a folder."""
    return Path(next(WheelBuilder(str(ROOT)).build(directory=str(folder), versions=["standard"])))


def write_source(folder: Path, root: Path = ROOT) -> Path:
    """Write the source archive. It is published, so a survey left in the checkout stays out."""
    config = project(root)
    if (root / ".git").exists() and shutil.which("git"):
        listed = subprocess.check_output(["git", "ls-files", "-z"], cwd=root, encoding="utf-8")
        code = (path.relative_to(root).as_posix() for path in root.glob("serolib*/**/*.py"))
        names = sorted({*listed.split("\0")[:-1], *code})  # a new module may not be added yet
        config["tool"]["hatch"]["build"]["targets"]["sdist"] = {"only-include": names}
    builder = SdistBuilder(str(root), config=config)
    return Path(next(builder.build(directory=str(folder), versions=["standard"])))
