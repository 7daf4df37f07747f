"""`python -m serolib` is the `serolib` command."""

import sys

from serolib_cli.cli import main

if __name__ == "__main__":
    sys.exit(main())
