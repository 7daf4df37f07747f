"""The paper's experiment, as the book's chapters share it: its tables, sweeps and verdicts."""

import math
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from serolib import book, checks, datasets, distribution, plots
from serolib.fitting import mle
from serolib.inference import error_rate, interval, round_outward
from serolib.methods import METHODS
from serolib.performance import PARAMETERS, coverage, sweep
from serolib.statistics import PHI
from serolib.survey import MAX_SAMPLE, MAX_VALIDATION, Floats, Survey

GRID = 0.001
"""The step to which the paper's test-inversion limits appear to be rounded outward."""

MAIN, EXTRA = ("p1", "p2", "n1", "n2"), ("p3", "n3")
STANDARD_ERRORS = 3

_Purpose = Literal["coverage", "sweep", "extra", "length"]
_UNCLIPPED = ("delta", "percentile", "bca")
_CHEAP = ("delta", "projection", "score-pi", "score-phi", "lr")
_LENGTH_DRAWS = {"lr-adjusted": 256, "bootstrap-lr": 512, "bootstrap-signed-lr": 512}


@dataclass(frozen=True)
class Experiment:
    """Takes a survey's estimated rates as the truth, and measures the paper's methods there.

    Parameters
    ----------
    survey : Survey
    confidence_level : float
    resolution : "full" or "quick"
        "quick" simulates a few surveys at a few designs, for trying things out.

    Examples
    --------
    >>> from serolib import datasets
    >>> experiment = Experiment(datasets.survey("santa_clara_paper"))
    >>> experiment.is_paper, experiment.ranges()["n2"][::5]
    (True, [100, 401, 1604])
    """

    survey: Survey
    confidence_level: float = 0.95
    resolution: Literal["full", "quick"] = "full"

    def __post_init__(self) -> None:
        error_rate(self.confidence_level)
        checks.choice("resolution", self.resolution, ("full", "quick"))
        if self.survey.rates[1] >= self.survey.rates[2]:
            raise ValueError(
                "the observed sensitivity is no higher than the false positive rate, so there is "
                f"no prevalence to take as the truth:\n{self.survey}"
            )

    @property
    def is_paper(self) -> bool:
        """Whether the counts and the level are the paper's."""
        return self.confidence_level == 0.95 and self.survey == datasets.survey("santa_clara_paper")

    @property
    def rates(self) -> tuple[float, ...]:
        """The rates taken as true: the MLE on Omega."""
        return mle(self.survey)

    @property
    def design(self) -> dict[str, Any]:
        """The sizes, rates and level, as arguments of `coverage`."""
        level = self.confidence_level
        return {"sizes": self.survey.sizes, "rates": self.rates, "confidence_level": level}

    def rows(self, number: int) -> dict[str, dict[str, Any]]:
        """The rows of one of Tables 1-4: a label, and the method with its options.

        Above the 95% level each gamma shrinks with alpha, since it must stay below alpha / 2.
        """
        scale, rows = min(error_rate(self.confidence_level) / 0.05, 1), {}
        for row in printed(number).to_dict("records"):
            label, arguments = row["method"], {"method": row["method"]}
            if pd.notna(row["gamma"]):
                arguments["gamma"] = float(f"{row['gamma'] * scale:.3g}")
                label += rf", $\gamma$ = {arguments['gamma']:g}"
            elif pd.notna(row["symbol"]):
                label += f", ${row['symbol']}$"
            rows[label] = arguments
        return rows

    def ranges(self) -> dict[str, list[float]]:
        """The values that each parameter takes in a sweep. Every design lies in Omega.

        Sizes run from a quarter to four times the survey's. p1 starts at zero prevalence and p2 at
        a perfect specificity; each goes about as far again beyond the survey's value.
        """
        (p1, p2, p3), sizes = self.rates, self.survey.sizes
        half = 5 if self.resolution == "full" else 1
        noise = math.sqrt((p1 + 1 / sizes[0]) / sizes[0] + (p2 + 1 / sizes[1]) / sizes[1])
        ends = {
            "p1": (p2, p1, min(p1 + max(p1 - p2, 2 * noise), p3)),
            "p2": (0.0, p2, min(max(2 * p2, 3 / sizes[1]), p1, (p2 + p3) / 2)),
            "p3": (max(p3 - 0.15, (p1 + p3) / 2), p3, min(p3 + 0.15, 1.0)),
        }
        values = {}
        for name, (low, start, high) in ends.items():
            steps = half if low < start < high else 2 * half
            sides = np.linspace(low, start, steps + 1), np.linspace(start, high, steps + 1)
            values[name] = np.union1d(*sides).tolist()
        factors, limits = 4 ** np.linspace(-1, 1, 2 * half + 1), (MAX_SAMPLE, *[MAX_VALIDATION] * 2)
        for name, size, most in zip(PARAMETERS[3:], sizes, limits, strict=True):
            values[name] = np.unique(np.rint(size * factors).clip(1, most)).astype(int).tolist()
        return values

    def draws(self, method: str, purpose: _Purpose) -> int | None:
        """How many surveys to simulate; None where summing over outcomes is affordable."""
        if self.resolution == "quick":
            return 16 if purpose == "length" else 128
        pairs = zip(self.survey.sizes, self.rates, strict=True)
        spread = math.prod(1 + math.sqrt(n * p * (1 - p)) for n, p in pairs)
        draws = {"length": _LENGTH_DRAWS.get(method, 2048), "extra": 2048}.get(purpose, 4096)
        if spread > 150:  # over about 20,000 likely outcomes, and each costs more
            return 4096 if method in _CHEAP else draws // (4 if spread <= 3000 else 16)
        rare = method == "exact" and purpose != "length"  # it misses too seldom to simulate well
        return None if method in _CHEAP or purpose == "coverage" or rare else draws

    def measure(self, method: str, **options: Any) -> dict[str, float]:
        """One method's interval for the survey, and its coverage and mean length at the design.

        The keys low_paper, high_paper and length_paper follow the paper's conventions: unclipped
        limits for delta, percentile and BCa, and limits rounded outward to `GRID` for a test.
        """
        return book.remember(Experiment._measure, self, method, sorted(options.items()))

    def _measure(self, method: str, pairs: list[tuple[str, Any]]) -> dict[str, float]:
        options = dict(pairs)
        c = coverage(method, **self.design, draws=self.draws(method, "coverage"), **options)
        if method in _UNCLIPPED and self.is_paper:
            options["clip"] = False
        found = interval(self.survey, method, self.confidence_level, **options)
        many = coverage(method, **self.design, draws=self.draws(method, "length"), **options)
        weight = many.outcomes["weight"].to_numpy()
        # The survey's own limits come first, then those of every outcome.
        low, high = (np.append(getattr(found, end), many.outcomes[end]) for end in ("low", "high"))
        theirs = round_outward(low, high, GRID) if METHODS[method].has_pvalue else (low, high)
        result = {name: getattr(c, name) for name in ("coverage", "coverage_se", "below", "above")}
        for suffix, (a, b) in (("", (low.clip(0, 1), high.clip(0, 1))), ("_paper", theirs)):
            lengths = (b - a)[1:]
            mean = weight @ lengths
            found_here = {"low": a[0], "high": b[0], "length": mean}
            found_here["length_sd"] = math.sqrt(weight @ (lengths - mean) ** 2)
            result |= {name + suffix: float(value) for name, value in found_here.items()}
        return result | {"length_se": many.mean_length_se}

    def table(self, number: int) -> pd.DataFrame:
        """`measure` for each row of one of Tables 1-4, with each length as a ratio to delta's."""
        rows, delta = self.rows(number), self.measure("delta")
        with ThreadPoolExecutor() as pool:
            frame = pd.DataFrame(pool.map(lambda row: self.measure(**row), rows.values()))
        frame.insert(0, "label", list(rows))
        frame.insert(1, "method", [row["method"] for row in rows.values()])
        frame.insert(2, "gamma", [row.get("gamma", math.nan) for row in rows.values()])
        for suffix in ("", "_paper"):
            frame["ratio" + suffix] = frame["length" + suffix] / (
                delta["length" + suffix] or np.nan
            )
        return frame

    def sweep(self, number: int, parameters: Sequence[str] = MAIN) -> pd.DataFrame:
        """`serolib.sweep` over `ranges`, for the methods of one of Tables 1-4."""
        vary, parts = {name: self.ranges()[name] for name in parameters}, []
        for label, row in self.rows(number).items():
            draws = self.draws(row["method"], _purpose(parameters))
            parts.append(book.remember(sweep, {label: row}, vary=vary, draws=draws, **self.design))
        return pd.concat(parts, ignore_index=True)

    def _accuracy(self, frame: pd.DataFrame, purpose: _Purpose, places: int = 3) -> str:
        """A sentence on how the frame's coverages, or its mean lengths, were found."""
        what = "Mean length" if purpose == "length" else "Coverage"
        draws = [self.draws(method, purpose) for method in frame["method"]]
        if not any(draws):
            return f"{what} is summed over outcomes. "
        how = "simulated" if all(draws) else "summed where that is quick, and otherwise simulated"
        error = frame["length_se" if purpose == "length" else "coverage_se"].max()
        error = max(math.ceil(error * 10**places), 1) / 10**places
        return (
            f"{what} is {how} from at least {min(filter(None, draws)):,} surveys, with an "
            f"estimated standard error of at most {error:.{places}f}. "
        )

    def show_table(self, number: int, title: str) -> pd.DataFrame:
        """Show one of Tables 1-4, beside the printed values if they apply; return `table`."""
        ours = self.table(number)
        columns = ["low", "high", "length", "ratio", "coverage"]
        sources = {"serolib": ours}
        if self.is_paper:
            theirs = {name: ours[f"{name}_paper"] for name in columns[:4]}
            sources["paper's way"] = ours.assign(**theirs)
            sources["printed"] = ours[["label", "method", "gamma"]].join(
                printed(number)[[*columns, "ratio_decimals"]]
            )
        lines = pd.concat([frame.assign(source=name) for name, frame in sources.items()])
        lines = lines.sort_index(kind="stable").reset_index(drop=True)
        digits = max(4, 2 - math.floor(math.log10(ours["length"].max() or 1)))
        shown = pd.DataFrame([_cells(line, digits) for line in lines.to_dict("records")])
        caption = f"**Table {number}.** {title} Nominal level {100 * self.confidence_level:g}%. "
        caption += self._accuracy(ours, "coverage") + self._accuracy(ours, "length", digits + 1)
        if self.resolution == "quick":
            caption += "This is a quick run, so this chapter's coverages and lengths are rough. "
        if self.rates[1] == 0:
            caption += "The specificity is taken as perfect, so no false positive occurs here. "
        if self.is_paper:
            how = "keeps negative limits" if number == 1 else f"rounds limits outward to {GRID}"
            also = "" if number == 1 else " and compares with the unclipped delta interval"
            caption += f"The line *paper's way* is serolib again, but {how}{also}."
        else:
            shown = shown.drop(columns="Source")
        kept = ["method", "gamma", "source", *columns, "below", "above", "length_se", "coverage_se"]
        book.table(shown, f"table-{number}", caption=caption, data=lines[kept])
        return ours

    def show_sweep(
        self, number: int, name: str, title: str, parameters: Sequence[str] = MAIN
    ) -> pd.DataFrame:
        """Show `sweep` as a figure, and return its `summary`."""
        swept = self.sweep(number, parameters)
        start = dict(zip(PARAMETERS, (*self.rates, *self.survey.sizes), strict=True))
        worst = summary(swept)
        rows = self.rows(number)
        ranges = "; ".join(
            f"{' with gamma '.join(map(str, row.values()))}, {1 - best:.1%} to {1 - least:.1%}"
            for row, best, least in zip(rows.values(), worst["best"], worst["worst"], strict=True)
        )
        gammas = swept["label"].map({label: row.get("gamma") for label, row in rows.items()})
        book.figure(
            plots.coverage_panels(swept, start, self.confidence_level),
            name,
            caption=f"{title} Each column moves one parameter and holds the other five at the "
            "survey's values. " + self._accuracy(swept, _purpose(parameters)),
            alt=f"Line charts of the chance of a miss against {', '.join(parameters)}, one row of "
            f"charts a method. The total chance of a miss ranges as follows: {ranges}.",
            data=swept.assign(gamma=gammas).drop(columns="label").dropna(axis=1, how="all"),
        )
        return worst


def printed(number: int) -> pd.DataFrame:
    """One of Tables 1-4 as the paper prints it.

    Examples
    --------
    >>> printed(1)["method"].tolist()
    ['delta', 'percentile', 'bca', 'projection']
    """
    checks.choice("number", number, (1, 2, 3, 4))
    tables = datasets.load("paper_tables")
    return tables[tables["table"] == number].reset_index(drop=True)


def summary(swept: pd.DataFrame) -> pd.DataFrame:
    """For each method of a sweep: its worst and best coverage, largest tails, and their mean gap.

    Examples
    --------
    >>> swept = sweep(["delta"], (3300, 401, 122), (0.015, 0.005, 0.85), {"n2": [100, 4000]})
    >>> summary(swept)[["worst", "best"]].round(2).to_numpy().tolist()
    [[0.62, 0.95]]
    """
    groups = swept.assign(gap=(swept["below"] - swept["above"]).abs()).groupby("label", sort=False)
    return groups.agg(
        method=("method", "first"),
        worst=("coverage", "min"),
        best=("coverage", "max"),
        below=("below", "max"),
        above=("above", "max"),
        gap=("gap", "mean"),
    )


def show_summary(worst: pd.DataFrame, name: str, caption: str) -> None:
    """Show a `summary` as a table."""
    headers = {
        "label": "Method",
        "worst": "Lowest coverage",
        "below": "Most below",
        "above": "Most above",
        "gap": "Mean gap",
    }
    caption += " The gap is the difference between the two tails' errors; 0 is equi-tailed."
    shown, data = worst.reset_index()[list(headers)], worst.reset_index(drop=True)
    book.table(shown, name, caption=caption, formats=".1%", headers=headers, data=data)


def _purpose(parameters: Sequence[str]) -> _Purpose:
    return "extra" if parameters == EXTRA else "sweep"


def _cells(line: dict[Any, Any], digits: int) -> dict[str, str]:
    first, theirs = line["source"] == "serolib", line["source"] == "printed"
    places = digits if first else 3
    cells = {
        "Source": line["source"],
        "Interval": f"[{line['low']:.{places}f},\N{NO-BREAK SPACE}{line['high']:.{places}f}]",
        "Mean length": f"{line['length']:.{digits}f}",
        "Against delta": f"{line['ratio']:.{int(line['ratio_decimals']) if theirs else 3}f}",
        "Coverage": f"{line['coverage']:.3f}",
    }
    cells = {key: text.replace("-", "\N{MINUS SIGN}") for key, text in cells.items()}
    style = "*{}*" if theirs else "{}"
    label = f"**{line['label']}**" if first else ""
    return {"Method": label} | {key: style.format(text) for key, text in cells.items()}


def phi_quantile(sizes: Sequence[int], rates: Floats, pi0: float, share: float) -> Floats:
    """A quantile of the linear statistic phi(pi0), made from raw rates, under each row of `rates`.

    Examples
    --------
    >>> phi_quantile((10, 10, 10), np.array([[0.5, 0.0, 1.0]]), 0.5, 0.975).round(4).tolist()
    [0.3]
    """
    n, p = np.array(sizes, float), np.ascontiguousarray(rates, float)
    at, b = distribution.lattice(PHI, n, pi0, True), np.array([1, pi0 - 1, -pi0])
    # By Cantelli's inequality the quantile is within this distance of the mean.
    reach = np.sqrt(p * (1 - p) / n @ b**2 / min(share, 1 - share))
    low, high = p @ b - reach, p @ b + reach
    for _ in range(18):
        middle = (low + high) / 2
        enough = distribution.tail(at, middle, p, -1) >= share
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return np.asarray(high)


class Reading(NamedTuple):
    """One way to compute a printed number. `se` combines the paper's simulation error and ours."""

    value: float
    se: float = 0.0
    convention: str = ""


def judge(
    value: float, unit: float, readings: Iterable[Reading], reason: str = "unexplained"
) -> dict[str, Any]:
    """The ledger's verdict on a printed number.

    A reading matches if it is within half a `unit` plus three standard errors of `value`.

    Parameters
    ----------
    value, unit : float
        The printed number, and the size of its last digit.
    readings : iterable of Reading
        serolib's default first, then conventions in the order to try them. The first match ends
        the search, so a generator computes no more than is needed.
    reason : str
        What to say if none matches.

    Returns
    -------
    dict
        "ours" (the default), "compared" (the match, or else the nearest reading) with its
        "tolerance" and "convention", the "verdict", and the "reason" if that is "differs".

    Examples
    --------
    >>> judge(0.021, 0.001, [Reading(0.02016), Reading(0.021, convention="grid")])["verdict"]
    'agrees under a convention'
    """
    tried: list[dict[str, Any]] = []
    for reading in readings:
        tolerance = unit / 2 + STANDARD_ERRORS * reading.se
        ours = tried[0]["ours"] if tried else reading.value
        entry = {"ours": ours, "compared": reading.value, "tolerance": tolerance}
        tried.append(entry | {"convention": reading.convention})
        if abs(reading.value - value) <= tolerance * (1 + 1e-9):
            verdict = "agrees under a convention" if reading.convention else "agrees"
            return tried[-1] | {"verdict": verdict, "reason": ""}
    nearest = min(tried, key=lambda entry: abs(entry["compared"] - value))
    return nearest | {"verdict": "differs", "reason": reason}
