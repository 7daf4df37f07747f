"""The flags of the `serolib` command."""

import argparse
import re
import textwrap

from serolib import __version__
from serolib.advice import ADVICE, DEFAULT, YARDSTICK
from serolib_cli.files.names import CHOICES, ROLES, UNITS

RATES = ("prevalence", "sensitivity", "specificity")
_TEST = "--sensitivity 103/122 --specificity 399/401"
_EXAMPLES = {
    "interval": f"""\
  serolib interval --survey 50/3300 {_TEST}
  serolib interval sites.xlsx {_TEST} --report out.html
  serolib interval people.csv --validation panel.csv --bands age=18,40,65 \\
      --each age --each sex --report table.html
  serolib interval people.csv {_TEST} \\
      --column weight=W --column cluster=PSU --by sex --versus M""",
    "plan": """\
  serolib plan --prevalence 0.02 --sensitivity 0.85 --specificity 0.995 --total 4000
  serolib plan --prevalence 2% --sensitivity 85% --specificity 99.5% --sizes 3300 401 122
  serolib plan --prevalence 10% --sensitivity 90% --specificity 98% --length 4%""",
    "methods": "  serolib methods",
}


def proportion(text: str) -> float:
    """Read 0.95 or 95%."""
    return float(f"{text[:-1].strip()}e-2" if text.endswith("%") else text)


def measurement(text: str) -> float:
    """Read 0.5, 0,5 or the titre 1:40."""
    return float(re.sub(r"^1 ?[:/]", "", re.sub(r",(?=\d\d?$)", ".", text)))


def assignment(text: str) -> tuple[str, str]:
    """Read NAME=VALUE. Either may hold another =, as in age=>=65, IgG>=1=yes or sex (1=M)=1."""
    match = re.fullmatch(r"((?:\([^()]*\)|[<>!]=|[^=])*?)(?<![<>!])=(.*)", text, re.DOTALL)
    if not match:
        fix = " For a range of numbers, use --bands." if re.search("[<>]", text) else ""
        raise argparse.ArgumentTypeError(f"'{text}' needs an equals sign, as in NAME=VALUE.{fix}")
    return match[1].strip(), match[2].strip()


def recoding(text: str) -> tuple[str, str]:
    """Read VALUE=MEANING."""
    value, equals, meaning = text.rpartition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"'{text}' needs an equals sign, as in VALUE=MEANING.")
    return value.strip(), meaning.strip().lower()


def bands(text: str) -> tuple[str, list[float]]:
    """Read age=18,40,65."""
    name, _, edges = text.rpartition("=")
    try:
        return name.strip(), [float(edge) for edge in edges.split(",")]
    except ValueError:
        problem = f"'{text}' needs the number at which each band begins, as in age=18,40,65."
        raise argparse.ArgumentTypeError(problem) from None


def rows(text: str) -> list[int]:
    """Read 3,17 or 3-5,17."""
    numbers: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r" ?(\d{1,7})(?:-(\d{1,7}))? ?", part)
        if not match or int(match[1]) > int(match[2] or match[1]):
            raise argparse.ArgumentTypeError(f"'{text}' needs row numbers, as in 3,17 or 3-5.")
        numbers += range(int(match[1]), int(match[2] or match[1]) + 1)
    return numbers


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
    data.add_argument("--validation", metavar="FILE",
                      help="in place of those: samples with a truth and a result, or their counts")
    data.add_argument("--rates-known", action="store_true",
                      help="take sensitivity and specificity, such as 85%%, to have no error")

    method = command.add_argument_group("method", textwrap.fill(ADVICE, 76))
    add = method.add_argument
    add("--method", metavar="NAME",
        help=f"one from 'serolib methods', several with commas, or all (default: {DEFAULT}, "
        "or melded for a design or a published rate)")
    add("--versus", action="append", metavar="LABEL",
        help="also give each group's difference from this one, and its ratio to it; with --each, "
        "give NAME=VALUE for each variable")
    add("--alternative", choices=("two-sided", "less", "greater"), default="two-sided",
        help="less gives an upper limit alone, and greater a lower one")
    _level(method)
    add("--hot-spot", type=proportion, metavar="RATE",
        help="the prevalence of a cluster that a clustered sample may have missed; 0 gives the "
        "published interval")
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

    add = command.add_argument_group("groups and populations").add_argument
    add("--where", type=assignment, action="append", metavar="NAME=VALUE",
        help="keep only such rows; repeat for more values or columns")
    add("--by", action="append", metavar="NAME",
        help="one survey for each value in this column; repeat to cross columns")
    add("--each", action="append", metavar="NAME",
        help="everybody, and then each value in this column; repeat for more columns in turn")
    add("--bands", type=bands, action="append", metavar="NAME=A,B",
        help="cut a column of numbers into under A, A to under B, and B and over")
    add("--overall", action="store_true", default=None, help="add a survey of everybody")
    add("--population", metavar="FILE",
        help="standardise to this census, on the columns that it shares with the survey")

    add = command.add_argument_group("reading a file").add_argument
    add("--column", type=assignment, action="append", metavar="ROLE=NAME",
        help="name a column (#3 is the third), or with ROLE= say that there is none; repeat result "
        f"to analyse several. The roles are {', '.join(ROLES)}; in a validation file, truth, "
        "validation_result, validation_positive and so on; in a census, population")
    add("--indeterminate", choices=CHOICES, help="what to do with borderline results")
    add("--recode", type=recoding, action="append", metavar="VALUE=MEANING",
        help="a result's or a truth's meaning: positive, negative, indeterminate or missing")
    add("--cutoff", type=measurement, metavar="NUMBER",
        help="results are titres or other measurements: at or above this is positive")
    add("--positive-below", type=measurement, metavar="NUMBER",
        help="in place of --cutoff: strictly below this is positive, as for Ct values")
    add("--single-clusters", action="store_true", default=None,
        help="go on, cautiously, when a stratum has only one cluster")
    add("--drop-empty", action="store_true", default=None,
        help="leave out strata, surveys and census cells in which nobody has a result or a count "
        "is missing, and people with no cell")
    add("--fill-down", action="append", metavar="NAME", help="a blank here means 'as above'")
    add("--skip-rows", type=rows, action="extend", metavar="N,N",
        help="leave out these rows, numbered as in a spreadsheet")
    add("--sheet", metavar="NAME", help="the sheet, if several hold a table")
    add("--validation-sheet", metavar="NAME", help="the same, for --validation")
    add("--population-sheet", metavar="NAME", help="the same, for --population")
    add("--header-row", type=int, metavar="N", help="the row with the columns' names")
    add("--encoding", metavar="NAME", help="the code page, if not Unicode or Windows-1252")
    add("--decimal", choices=(".", ","), metavar="MARK", help=". or , if numbers leave it in doubt")
    add("--units", choices=UNITS, help="the unit of published rates that have no %% sign")


def _plan(command: argparse.ArgumentParser) -> None:
    for name in RATES:
        command.add_argument(f"--{name}", type=proportion, required=True, metavar="RATE",
                             help=f"your guess of the {name}")
    add = command.add_mutually_exclusive_group(required=True).add_argument
    add("--sizes", type=int, nargs=3, metavar=("SURVEY", "NEGATIVES", "POSITIVES"),
        help="a design: people surveyed, known negatives and known positives")
    add("--total", type=int, metavar="N", help="tests to split for the shortest interval")
    add("--length", type=proportion, metavar="RATE",
        help="find the smallest study whose expected interval is no longer than this, such as 4%%")
    command.add_argument("--validation", type=int, nargs=2, metavar=("NEGATIVES", "POSITIVES"),
                         help="with --length: the known negatives and positives, if fixed")
    command.add_argument("--design-effect", type=float, default=1.0, metavar="NUMBER",
                         help="for a clustered survey: 1 + (k - 1) rho, with k people a cluster "
                         "and a correlation rho within it (default: 1)")
    command.add_argument("--method", default=YARDSTICK, metavar="NAME",
                         help=f"the interval that you will use (default: {YARDSTICK})")
    _level(command)
# fmt: on
