"""The `serolib` command."""

import io
import os
import sys
from collections.abc import Sequence
from dataclasses import replace

from serolib.notes import reason
from serolib_cli.cli.arguments import RATES, parser
from serolib_cli.flags import with_flags


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status: 0, or 2 for bad input."""
    command = parser()
    args = command.parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal may lack a label's letters. A CSV file must not.
        encoding = "utf-8" if getattr(args, "format", None) == "csv" else None
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    try:  # Each command imports its own parts, so that --help waits for none of them.
        if args.command == "interval":
            from serolib_cli.cli import interval

            interval.run(args)
        elif args.command == "plan":
            from serolib.beyond.planning import plan

            names = (*RATES, "sizes", "total", "length", "validation", "method", "design_effect")
            found = plan(**{n: getattr(args, n) for n in names}, confidence_level=args.level)
            print(replace(found, notes=tuple(map(with_flags, found.notes))), flush=True)
        elif args.command == "methods":
            from serolib_cli.cli.output import method_table

            print(method_table(), flush=True)
        else:
            command.print_help(sys.stderr)
            return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # The reader, such as head, has all that it wants.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (OSError, ValueError, TypeError) as error:
        problem = with_flags(reason(error))
        if isinstance(error, OSError) and error.filename:
            problem = f"{error.filename}: {error.strerror}"
        print(f"serolib {args.command}: error: {problem}", file=sys.stderr)
        return 2
    return 0
