"""The flags of the `serolib` command."""

import argparse
import re
import textwrap

from serolib import __version__
from serolib.advice import ADVICE, DEFAULT, YARDSTICK
from serolib.files.names import CHOICES, ROLES

RATES = ("prevalence", "sensitivity", "specificity")
_TEST = "--sensitivity 103/122 --specificity 399/401"
_EXAMPLES = {
    "interval": f"""\
  serolib interval --survey 50/3300 {_TEST}
  serolib interval sites.xlsx {_TEST} --report out.html
  serolib interval people.csv {_TEST} \\
      --where assay=IgG --by sex --indeterminate negative --format csv
  serolib interval people.csv {_TEST} \\
      --column weight=W --column cluster=PSU --by sex --versus M""",
    "plan": """\
  serolib plan --prevalence 0.02 --sensitivity 0.85 --specificity 0.995 --total 4000
  serolib plan --prevalence 2% --sensitivity 85% --specificity 99.5% --sizes 3300 401 122""",
    "methods": "  serolib methods",
}
# How a message from the library names an argument, and the flag that means the same.
_FLAGS = {
    r'columns=\{"(\w+)": "([^"]*)"\}': lambda m: "--column " + _word(f"{m[1]}={m[2]}"),
    r'(where|recode)=\{"(.*?)": "(\w+)"\}': lambda m: f"--{m[1]} " + _word(f"{m[2]}={m[3]}"),
    r'\b(indeterminate|encoding|sheet|decimal|by)="([^"]*)"': lambda m: f"--{m[1]} {_word(m[2])}",
    r"known_positives=\(x, n\)": lambda _: "--sensitivity X/N",
    r"known_negatives=\(x, n\)": lambda _: "--specificity X/N",
    r"(drop_empty|single_clusters)=True": lambda m: "--" + m[1].replace("_", "-"),
    "cutoff=NUMBER": lambda _: "--cutoff NUMBER",
    r"^(\w+)_prior": lambda m: f"--{m[1]}-prior",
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


def proportion(text: str) -> float:
    """Read 0.95 or 95%."""
    return float(f"{text[:-1].strip()}e-2" if text.endswith("%") else text)


def measurement(text: str) -> float:
    """Read 0.5, 0,5 or the titre 1:40."""
    return float(re.sub(r"^1 ?[:/]", "", re.sub(r",(?=\d\d?$)", ".", text)))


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
    data = command.add_argument_group(
        "data", 'In place of any X/N, give a rate with its 95% interval: "7.2% (5.1-9.9)".')
    add = data.add_mutually_exclusive_group(required=True).add_argument
    add("file", nargs="?", metavar="FILE",
        help="CSV, TSV, xlsx, xls, ods or Stata, with one survey, stratum, cluster or person a row")
    add("--survey", metavar="X/N", help="tested positive / tested")
    data.add_argument("--sensitivity", metavar="X/N", help="true positives / known positives")
    add = data.add_mutually_exclusive_group().add_argument
    add("--specificity", metavar="X/N", help="true negatives / known negatives")
    add("--false-positives", metavar="X/N",
        help="false positives / known negatives, in place of --specificity")
    data.add_argument("--rates-known", action="store_true",
                      help="take sensitivity and specificity, such as 85%%, to have no error")

    method = command.add_argument_group("method", textwrap.fill(ADVICE, 76))
    add = method.add_argument
    add("--method", metavar="NAME",
        help=f"one from 'serolib methods', several with commas, or all (default: {DEFAULT}, "
        "or melded for a design or a published rate)")
    add("--versus", metavar="LABEL",
        help="also give each group's difference from this one, and its ratio to it")
    _level(method)
    add("--gamma", type=proportion, help="error spent on the nuisance box (exact, buehler)")
    add("--grid", type=int, metavar="N", help="points on each side of that box (exact)")
    add("--replicates", type=int, metavar="N", help="simulate the bootstrap with this many")
    add("--seed", type=int, metavar="N", dest="rng", help="seed of that simulation")
    add("--shortest", action="store_true", default=None,
        help="the shortest credible interval, not that with equal tails (bayes)")
    for name in RATES:
        add(f"--{name}-prior", type=float, nargs=2, metavar=("A", "B"),
            help=f"a beta prior for the {name}, in place of the uniform (bayes)")

    add = command.add_argument_group("output").add_argument
    add("--format", choices=("text", "json", "csv"), default="text", help="default: text")
    add("--report", metavar="OUT.html", help="also write a self-contained page")
    add("--plot", metavar="OUT.png", help="also write the figure, as .png, .svg or .pdf")

    add = command.add_argument_group("reading a file").add_argument
    add("--column", type=assignment, action="append", metavar="ROLE=NAME",
        help="name a column, or with ROLE= say that there is none; repeat result to analyse "
        f"several. The roles are {', '.join(ROLES)}")
    add("--where", type=assignment, action="append", metavar="NAME=VALUE",
        help="keep only such rows; repeat for more values or columns")
    add("--by", action="append", metavar="NAME",
        help="one survey for each value in this column; repeat for more columns")
    add("--indeterminate", choices=CHOICES, help="what to do with borderline results")
    add("--recode", type=assignment, action="append", metavar="VALUE=MEANING",
        help="a result's meaning: positive, negative, indeterminate or missing")
    add("--cutoff", type=measurement, metavar="NUMBER",
        help="results are titres or other measurements: at or above this is positive")
    add("--single-clusters", action="store_true", default=None,
        help="go on, cautiously, when a stratum has only one cluster")
    add("--drop-empty", action="store_true", default=None,
        help="leave out strata and surveys in which nobody has a result, or a count is missing")
    add("--sheet", metavar="NAME", help="the sheet, if several hold a table")
    add("--encoding", metavar="NAME", help="the code page, if not Unicode or Windows-1252")
    add("--decimal", choices=(".", ","), metavar="MARK", help=". or , if numbers leave it in doubt")


def _plan(command: argparse.ArgumentParser) -> None:
    for name in RATES:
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
