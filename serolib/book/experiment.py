"""The paper's experiment: the numbers behind its tables and figures."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, Literal

import numpy as np
import pandas as pd

from serolib import datasets
from serolib.book.display import remember
from serolib.book.ledger import check_row, mean_length
from serolib.engine import distribution
from serolib.engine.statistics import PHI
from serolib.fitting import mle
from serolib.inference import error_rate, interval, round_outward
from serolib.methods import METHODS
from serolib.performance import PARAMETERS, coverage, sweep
from serolib.support import checks, progress
from serolib.survey import MAX_SAMPLE, MAX_VALIDATION, Floats, Survey

GRID = 0.001
"""The step to which the paper's test-inversion limits appear to be rounded outward."""

MAIN, EXTRA = ("p1", "p2", "n1", "n2"), ("p3", "n3")

Purpose = Literal["coverage", "sweep", "extra", "length"]
_COSTLY = ("percentile", "bca", "lr-adjusted")  # each outcome needs all the others
_LENGTH_DRAWS = {"lr-adjusted": 256, "bootstrap-lr": 512, "bootstrap-signed-lr": 512}

# A design's likely outcomes number about 130 times the product of its counts' spreads.
_LARGE, _HUGE = 150, 3000

# The sweeps at the paper's counts. data/sweeps/ has copies of them, which the wheel carries.
_STORED: dict[tuple[int, tuple[str, ...]], str] = {
    (1, MAIN): "figure-1",
    (1, EXTRA): "figure-1-extra",
    (2, MAIN): "figure-2",
    (3, MAIN): "figure-3",
    (4, MAIN): "figure-5",
}


@dataclass(frozen=True)
class Measurements:
    """The computing half of `serolib.book.Experiment`, which documents the fields."""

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

    def draws(self, method: str, purpose: Purpose) -> int | None:
        """How many surveys to simulate; None where summing over outcomes is affordable.

        It does not depend on the resolution, so neither does any table.
        """
        pairs = zip(self.survey.sizes, self.rates, strict=True)
        spread = math.prod(1 + math.sqrt(n * p * (1 - p)) for n, p in pairs)
        cheap = METHODS[method].draws is not None  # no sum lies behind each of its intervals
        if spread > _LARGE:
            if purpose == "coverage" and spread <= _HUGE and method not in _COSTLY:
                return None
            if cheap:
                return 4096
            return 128 if purpose == "length" else 1024  # lengths vary little in large samples
        if cheap or purpose == "coverage":
            return None
        if purpose == "length":
            return _LENGTH_DRAWS.get(method, 2048)
        if purpose == "extra":
            return 2048
        return 4096 if method in _COSTLY else None

    def measure(self, method: str, **options: Any) -> dict[str, float]:
        """One method's interval for the survey, and its coverage and mean length at the design.

        The keys low_paper, high_paper and length_paper follow the paper's conventions: unclipped
        limits for delta, percentile and BCa, and limits rounded outward to `GRID` for a test.
        """
        return remember(Measurements._measure, self, method, sorted(options.items()))

    def _measure(self, method: str, pairs: list[tuple[str, Any]]) -> dict[str, float]:
        options = dict(pairs)
        c = coverage(method, **self.design, draws=self.draws(method, "coverage"), **options)
        if METHODS[method].unclipped_in_paper and self.is_paper:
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
        rows, delta = self.rows(number), _delta(self)
        with progress.threads(f"Table {number}") as pool:
            frame = pd.DataFrame(pool.map(lambda row: self.measure(**row), rows.values()))
        frame.insert(0, "label", list(rows))
        frame.insert(1, "method", [row["method"] for row in rows.values()])
        frame.insert(2, "gamma", [row.get("gamma", math.nan) for row in rows.values()])
        for suffix in ("", "_paper"):
            frame["ratio" + suffix] = frame["length" + suffix] / (
                delta["length" + suffix] or np.nan
            )
        return frame

    def is_stored(self, number: int, parameters: Sequence[str]) -> bool:
        """Whether `sweep` reads the book's numbers, as a quick run at the paper's counts does."""
        return (
            self.resolution == "quick" and self.is_paper and (number, tuple(parameters)) in _STORED
        )

    def sweep(self, number: int, parameters: Sequence[str] = MAIN) -> pd.DataFrame:
        """`serolib.sweep` over `ranges`, for the methods of one of Tables 1-4."""
        if self.is_stored(number, parameters):
            return self._stored(number, tuple(parameters))
        vary, parts = {name: self.ranges()[name] for name in parameters}, []
        for label, row in self.rows(number).items():
            draws = self.draws(row["method"], "extra" if parameters == EXTRA else "sweep")
            # A bootstrap's sums are the slowest, and its misses too common to need four decimals.
            left_out = 5e-4 if number == 3 else 1e-4
            parts.append(
                remember(
                    sweep, {label: row}, vary=vary, draws=draws, left_out=left_out, **self.design
                )
            )
        return pd.concat(parts, ignore_index=True)

    def _stored(self, number: int, parameters: tuple[str, ...]) -> pd.DataFrame:
        swept = pd.read_csv(datasets.FOLDER / "sweeps" / f"{_STORED[number, parameters]}.csv")
        labels = list(self.rows(number))
        swept.insert(0, "label", np.repeat(labels, len(swept) // len(labels)))
        return swept.drop(columns="gamma", errors="ignore")

    def check(
        self, method: str, gamma: float | None, found: Mapping[Any, float], suffix: str = "_paper"
    ) -> pd.DataFrame:
        """Judge a `measure` against a method's printed row, with a line for each of its numbers.

        The limits and lengths are taken the paper's way; or with an empty `suffix`, serolib's.
        """
        rows = _printed_rows()
        delta = mean_length(_delta(self), rows["delta", 0]["replicates"], suffix)
        return check_row(rows[method, gamma or 0], found, delta, suffix)


@cache
def _printed_rows() -> dict[tuple[str, float], dict[Any, Any]]:
    """The paper's rows by method and gamma, which is 0 if there is none. Projection stands once."""
    paper = datasets.load("paper_tables").fillna({"gamma": 0}).drop_duplicates(["method", "gamma"])
    return {(row["method"], row["gamma"]): row for row in paper.to_dict("records")}


@lru_cache(maxsize=1)
def _delta(measurements: Measurements) -> Mapping[str, float]:
    """The measurement that every table and every checked row divides by."""
    return measurements.measure("delta")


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

    The column gap_se is at least the standard error of that mean, and 0 if the sweep was summed.

    Examples
    --------
    >>> swept = sweep(["delta"], (3300, 401, 122), (0.015, 0.005, 0.85), {"n2": [100, 4000]})
    >>> summary(swept)[["worst", "best"]].round(2).to_numpy().tolist()
    [[0.62, 0.95]]
    """
    gap, error = (swept["below"] - swept["above"]).abs(), swept["below_se"] + swept["above_se"]
    groups = swept.assign(gap=gap, gap_se=error).groupby("label", sort=False)
    return groups.agg(
        method=("method", "first"),
        designs=("coverage", "size"),
        worst=("coverage", "min"),
        best=("coverage", "max"),
        below=("below", "max"),
        above=("above", "max"),
        gap=("gap", "mean"),
        gap_se=("gap_se", "mean"),
    )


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
