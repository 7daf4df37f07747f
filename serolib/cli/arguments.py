"""The flags of the `serolib` command."""

import argparse
import re
import textwrap

from serolib import __version__
from serolib.advice import ADVICE, DEFAULT, YARDSTICK
from serolib.files.columns import CHOICES, ROLES

_COUNT = r"\s*(\d+|[1-9]\d{0,2}(?:[, ]\d{3})+)\s*"
_TEST = "--sensitivity 103/122 --specificity 399/401"
_EXAMPLES = {
    "interval": f"""\
  serolib interval --survey 50/3300 {_TEST}
  serolib interval sites.xlsx {_TEST} --report out.html
  serolib interval people.csv {_TEST} \\
      --where assay=IgG --by sex --indeterminate negative --format csv""",
    "plan": """\
  serolib plan --prevalence 0.02 --sensitivity 0.85 --specificity 0.995 --total 4000
  serolib plan --prevalence 2% --sensitivity 85% --specificity 99.5% --sizes 3300 401 122""",
    "methods": "  serolib methods",
}
# How a message from the library names an argument, and the flag that means the same.
_FLAGS = {
    r'columns=\{"(\w+)": "([^"]*)"\}': lambda m: "--column " + _word(f"{m[1]}={m[2]}"),
    r'(where|recode)=\{"(.*?)": "(\w+)"\}': lambda m: f"--{m[1]} " + _word(f"{m[2]}={m[3]}"),
    r'\b(indeterminate|encoding|sheet|decimal)="([^"]*)"': lambda m: f"--{m[1]} {_word(m[2])}",
    r"known_positives=\(x, n\)": lambda _: "--sensitivity X/N",
    r"known_negatives=\(x, n\)": lambda _: "--specificity X/N",
    "drop_empty=True": lambda _: "--drop-empty",
    "^confidence_level": lambda _: "--level",
    "^sample:": lambda _: "--survey:",
    "^known_positives:": lambda _: "--sensitivity:",
    "^known_negatives:": lambda _: "--specificity:",
}


def with_flags(message: str) -> str:
    """Reword a message from the library for the command line."""
    for pattern, flag in _FLAGS.items():
        message = re.sub(pattern, flag, message)
    return message


def _word(text: str) -> str:
    return text if re.fullmatch(r"[\w=+-]+", text) else f'"{text}"'


def counts(text: str) -> tuple[int, int]:
    """Read X/N."""
    match = re.fullmatch(f"{_COUNT}/{_COUNT}", text)
    if match is None:
        problem = f"'{text}' is not two whole numbers X/N, such as 103/122."
        if re.fullmatch(r"\d*[.,]?\d+ ?%?", text):
            problem += (
                " A rate alone does not say how well it is known: 17/20 and 850/1000 are both 85%,"
                " but give very different intervals. A test's counts are in its package insert or"
                " validation study."
            )
        raise argparse.ArgumentTypeError(problem)
    x, n = (int(re.sub("[, ]", "", group)) for group in match.groups())
    if x > n or n == 0:
        raise argparse.ArgumentTypeError(
            f"'{text}' is impossible: in X/N, N is the number tested, at least X and at least 1."
        )
    return x, n


def true_negatives(text: str) -> tuple[int, int]:
    """Read X/N as true negatives, and return the false positives."""
    x, n = counts(text)
    return n - x, n


def proportion(text: str) -> float:
    """Read 0.95 or 95%."""
    return float(f"{text[:-1].strip()}e-2" if text.endswith("%") else text)


def assignment(text: str) -> tuple[str, str]:
    """Read NAME=VALUE."""
    name, equals, value = text.rpartition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"'{text}' needs an equals sign, as in NAME=VALUE.")
    return name.strip(), value.strip()


def parser() -> argparse.ArgumentParser:
    """Return the parser. Flags cannot be shortened, so that new ones never break a script."""
    style = argparse.RawDescriptionHelpFormatter
    top = argparse.ArgumentParser(
        prog="serolib",
        description="Confidence intervals for prevalence measured with an imperfect test.\n\n"
        + textwrap.fill(ADVICE, 78),
        epilog="examples:\n" + "\n".join(_EXAMPLES.values()),
        formatter_class=style,
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"serolib {__version__}")
    commands = top.add_subparsers(dest="command", title="commands", metavar="COMMAND")

    def command(name: str, summary: str, usage: str | None = None) -> argparse.ArgumentParser:
        return commands.add_parser(
            name,
            help=summary,
            description=f"{summary.capitalize()}.",
            usage=usage,
            epilog=f"examples:\n{_EXAMPLES[name]}",
            formatter_class=style,
            allow_abbrev=False,
        )

    usage = "%(prog)s (--survey X/N | FILE) [--sensitivity X/N --specificity X/N] [options]"
    _interval(command("interval", "estimate prevalence from counts or a file", usage))
    _plan(command("plan", "judge the design of a survey, or find the best one"))
    command("methods", "list the methods, and which are guaranteed")
    return top


# fmt: off
def _level(command: argparse._ActionsContainer) -> None:
    command.add_argument("--level", type=proportion, default=0.95,
                         help="confidence level (default: 0.95)")


def _interval(command: argparse.ArgumentParser) -> None:
    data = command.add_argument_group("data")
    add = data.add_mutually_exclusive_group(required=True).add_argument
    add("file", nargs="?", metavar="FILE",
        help="CSV, TSV or xlsx, with one survey, one stratum or one person a row")
    add("--survey", type=counts, metavar="X/N", help="tested positive / tested")
    data.add_argument("--sensitivity", type=counts, metavar="X/N", dest="known_positives",
                      help="true positives / known positives")
    add = data.add_mutually_exclusive_group().add_argument
    add("--specificity", type=true_negatives, metavar="X/N", dest="known_negatives",
        help="true negatives / known negatives")
    add("--false-positives", type=counts, metavar="X/N", dest="known_negatives",
        help="false positives / known negatives, in place of --specificity")

    method = command.add_argument_group("method", textwrap.fill(ADVICE, 76))
    add = method.add_argument
    add("--method", default=DEFAULT, metavar="NAME",
        help=f"one from 'serolib methods', several with commas, or all (default: {DEFAULT})")
    _level(method)
    add("--gamma", type=proportion, help="error spent on the nuisance box (exact, buehler)")
    add("--grid", type=int, metavar="N", help="points on each side of that box (exact)")
    add("--replicates", type=int, metavar="N", help="simulate the bootstrap with this many")
    add("--seed", type=int, metavar="N", dest="rng", help="seed of that simulation")

    add = command.add_argument_group("output").add_argument
    add("--format", choices=("text", "json", "csv"), default="text", help="default: text")
    add("--report", metavar="OUT.html", help="also write a self-contained page")
    add("--plot", metavar="OUT.png", help="also write the figure, as .png, .svg or .pdf")

    add = command.add_argument_group("reading a file").add_argument
    add("--column", type=assignment, action="append", metavar="ROLE=NAME",
        help=f"name a column, or ignore one with ROLE=; the roles are {', '.join(ROLES)}")
    add("--where", type=assignment, action="append", metavar="NAME=VALUE",
        help="keep only such rows; repeat for more values or columns")
    add("--by", action="append", metavar="NAME",
        help="one survey for each value in this column; repeat for more columns")
    add("--indeterminate", choices=CHOICES, help="what to do with borderline results")
    add("--recode", type=assignment, action="append", metavar="VALUE=MEANING",
        help="a result's meaning: positive, negative, indeterminate or missing")
    add("--drop-empty", action="store_true", default=None,
        help="leave out strata and surveys in which nobody has a result")
    add("--sheet", metavar="NAME", help="the sheet, if several hold a table")
    add("--encoding", metavar="NAME", help="the code page, if not Unicode or Windows-1252")
    add("--decimal", choices=(".", ","), metavar="MARK", help=". or , if numbers leave it in doubt")


def _plan(command: argparse.ArgumentParser) -> None:
    for name in ("prevalence", "sensitivity", "specificity"):
        command.add_argument(f"--{name}", type=proportion, required=True, metavar="RATE",
                             help=f"your guess of the {name}")
    add = command.add_mutually_exclusive_group(required=True).add_argument
    add("--sizes", type=int, nargs=3, metavar=("SURVEY", "NEGATIVES", "POSITIVES"),
        help="a design: people surveyed, known negatives and known positives")
    add("--total", type=int, metavar="N", help="tests to split for the shortest interval")
    command.add_argument("--method", default=YARDSTICK, metavar="NAME",
                         help=f"the interval that you will use (default: {YARDSTICK})")
    _level(command)
# fmt: on
