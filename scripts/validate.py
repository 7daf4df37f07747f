"""Short for `pytest --nbval book`, with the checks of what nbval cannot see."""

import argparse
import subprocess
import sys

from scripts import notebooks


def main() -> None:
    """Run the command."""
    parser = argparse.ArgumentParser(prog="python -m scripts.validate", description=__doc__)
    parser.add_argument("chapters", nargs="*", help="names such as bootstrap (default: all)")
    with notebooks.plain_errors():
        paths = notebooks.chapters(names=parser.parse_args().chapters).values()
    command = [sys.executable, "-m", "pytest", "--nbval", "tests/book/test_stored.py"]
    sys.exit(subprocess.run([*command, *map(str, paths)], cwd=notebooks.ROOT).returncode)


if __name__ == "__main__":
    main()
