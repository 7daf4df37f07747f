"""Render the notebooks' stored outputs as a website. A warning is an error."""

import argparse
import os
import shutil
import subprocess
import sys
from pathlib import Path

from scripts.notebooks import ROOT, BookError, kernel_environment


def render(source: Path = ROOT, output: Path = ROOT) -> Path:
    """Build ``OUTPUT/_build/html`` from nothing, and return its first page."""
    build = output.resolve() / "_build"
    for folder in ("html", ".doctrees", "jupyter_execute"):
        shutil.rmtree(build / folder, ignore_errors=True)
    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()", "build"]
    command += [str(source.resolve()), "--config", str(ROOT / "_config.yml")]
    command += ["--path-output", str(output.resolve()), "--warningiserror", "--keep-going", "-q"]
    run = subprocess.run(
        command,
        env=os.environ | kernel_environment() | {"PYTHONUTF8": "1"},
        capture_output=True,
        encoding="utf-8",
    )
    if run.returncode:
        raise BookError(f"the site did not build cleanly:\n{run.stderr}")
    return build / "html" / "index.html"


def main() -> None:
    """Run the command."""
    parser = argparse.ArgumentParser(prog="python -m scripts.render", description=__doc__)
    parser.parse_args()
    try:
        print(f"Open {render().as_uri()}")
    except BookError as error:
        parser.exit(1, f"error: {error}\n")


if __name__ == "__main__":
    main()
