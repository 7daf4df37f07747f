"""Render the notebooks' stored outputs as a website. A warning is an error."""

import argparse
import re
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

from scripts import repository
from scripts.notebooks import ROOT, BookError, environment, plain_errors


def render(source: Path = ROOT, output: Path = ROOT) -> Path:
    """Build ``OUTPUT/_build/html`` from nothing, and return its first page."""
    if not (found := version("jupyter-book")).startswith("1."):
        fix = 'python -m pip install -c constraints.txt -e ".[book]"'
        raise BookError(f"the book needs jupyter-book<2, and this is {found}; run {fix}")
    repository.requirement()  # a faulty address is best refused before the build
    build = output.resolve() / "_build"
    for folder in ("html", ".doctrees", "jupyter_execute"):
        shutil.rmtree(build / folder, ignore_errors=True)
    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()", "build"]
    command += [str(source.resolve()), "--config", str(ROOT / "_config.yml")]
    command += ["--path-output", str(output.resolve()), "--warningiserror", "--keep-going", "-q"]
    run = subprocess.run(command, env=environment(), capture_output=True, encoding="utf-8")
    if run.returncode:
        plain = re.sub(r"\x1b\[[0-9;]*m", "", run.stderr)  # Sphinx colours even a pipe
        warnings = [line for line in plain.splitlines() if re.search("WARNING|ERROR", line)]
        raise BookError("\n".join(["the site did not build cleanly:", *(warnings or [plain])]))
    print(run.stderr, end="", file=sys.stderr)  # what the contents leave out
    return build / "html" / "index.html"


def main() -> None:
    """Run the command."""
    parser = argparse.ArgumentParser(prog="python -m scripts.render", description=__doc__)
    parser.parse_args()
    with plain_errors():
        print(f"Open {render().as_uri()}")


if __name__ == "__main__":
    main()
