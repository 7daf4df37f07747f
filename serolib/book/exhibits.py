"""The paper's tables and figures, as the book shows them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from serolib import plots
from serolib.book.display import figure, say_with_data, table
from serolib.book.experiment import EXTRA, MAIN, Measurements, printed, summary
from serolib.performance import PARAMETERS

_RATIO = "Length \N{DIVISION SIGN} delta's"
_COARSE = 12  # a quick sweep's designs, mostly extreme ones: too few to take a mean over
_NOTICEABLE = 0.004  # a larger standard error of a coverage shows in a figure, so captions give it
_COMPARED = """**Ours, with the printed values in brackets.** Here we use two conventions that we
    inferred from the paper's numbers: a standard interval may go below zero, and test-inversion
    limits are rounded outward to 0.001. A dagger marks a number that still differs by more than
    rounding and simulation allow. The book's ledger looks into each."""


class Experiment(Measurements):
    """Takes a survey's estimated rates as the truth, and measures the paper's methods there.

    The book's chapters show Tables 1-4 and Figures 1-3 and 5 with it. A method's `number` is that
    of a table, and picks its rows. `table(number)` and `sweep(number)` return the numbers without
    showing them, and `measure(method)` those of one method. A sweep moves each of its `parameters`
    in turn: `MAIN` is p1, p2, n1 and n2, as in the paper, and `EXTRA` is p3 and n3.

    Parameters
    ----------
    survey : Survey
    confidence_level : float
    resolution : "full" or "quick"
        "quick" changes only the sweeps. At the paper's counts it reads the book's stored ones,
        and otherwise it tries three values of each parameter. The captions say which.

    Examples
    --------
    >>> from serolib import datasets
    >>> experiment = Experiment(datasets.survey("santa_clara_paper"))
    >>> experiment.is_paper, experiment.ranges()["n2"][::5]
    (True, [100, 401, 1604])
    """

    def show_table(self, number: int, title: str) -> pd.DataFrame:
        """Show one of Tables 1-4, with the printed values folded beneath it; return `table`."""
        ours, name = self.table(number), f"table-{number}"
        caption = f"**Table {number}.** {title} Nominal level {100 * self.confidence_level:g}%. "
        caption += _noise(ours)
        if self.rates[1] == 0:
            caption += "The specificity is taken as perfect, so no false positive occurs here. "
        if self.rates[0] == self.rates[1]:
            caption += "The prevalence is taken as 0, so it never lies above an interval."
        columns = ["low", "high", "length", "ratio", "coverage"]
        kept = ["method", "gamma", "source", *columns, "below", "above", "length_se", "coverage_se"]
        sources = [ours.assign(source="serolib")]
        if self.is_paper:
            their_way = {column: ours[f"{column}_paper"] for column in columns[:4]}
            sources.append(ours.assign(source="paper's way", **their_way))
            sources.append(printed(number).assign(source="printed"))
        lines = pd.concat(sources)[kept].sort_index(kind="stable")
        table(_own_figures(ours), name, caption=caption, data=lines)
        if self.is_paper:
            checks = {
                row["label"]: self.check(row["method"], row["gamma"], row)
                for row in ours.fillna({"gamma": 0}).to_dict("records")
            }
            fold = f"Compare with the paper's Table {number}"
            self.show_checks(checks, f"{name}-compared", _COMPARED, fold=fold)
        return ours

    def show_checks(
        self, checks: Mapping[str, pd.DataFrame], name: str, caption: str, fold: str | None = None
    ) -> None:
        """Show the results of `check`, by label, with each printed number below ours."""
        entries = pd.concat(checks, names=["method"]).reset_index("method").reset_index(drop=True)
        table(_beside_printed(checks), name, caption=caption, data=entries, fold=fold)

    def show_sweep(
        self, number: int, name: str, title: str, parameters: Sequence[str] = MAIN
    ) -> pd.DataFrame:
        """Show `sweep` as a figure, and return its `summary`."""
        swept = self.sweep(number, parameters)
        caption = f"{title} {self._how(number, parameters)}"
        self._show_panels(swept, name, caption, self._for_download(number, swept))
        return summary(swept)

    def show_together(self, methods: Mapping[str, int], name: str, title: str) -> None:
        """Show methods from different sweeps on one scale. Each has the number of its table."""
        swept = pd.concat(self.sweep(number) for number in methods.values())
        swept = swept[swept["method"].isin(list(methods))]
        swept = swept.assign(label=swept["method"])
        caption = f"{title} {self._how(min(methods.values()), MAIN)}"
        self._show_panels(swept, name, caption, swept.drop(columns="label"))

    def _show_panels(
        self, swept: pd.DataFrame, name: str, caption: str, data: pd.DataFrame
    ) -> None:
        start = dict(zip(PARAMETERS, (*self.rates, *self.survey.sizes), strict=True))
        # Rounded, so that the drawings do not depend on a machine's last bits.
        swept = swept.round({"coverage": 6, "below": 6, "above": 6})
        ranges = "; ".join(
            f"{_in_words(row['label'])}, {1 - row['best']:.1%} to {1 - row['worst']:.1%}"
            for row in summary(swept).reset_index().to_dict("records")
        )
        parameters = ", ".join(swept["parameter"].unique())
        figure(
            plots.coverage_panels(swept, start, self.confidence_level, wide=True),
            name,
            caption=caption + _noise(swept),
            alt=f"Line charts of the chance of a miss against {parameters}, with a row for each "
            f"method. The total chance of a miss ranges as follows: {ranges}.",
            data=data,
            vector=True,
            narrow=plots.coverage_panels(swept, start, self.confidence_level),
        )

    def say_flat(self, number: int, name: str) -> pd.DataFrame:
        """Say how far coverage moves with the sensitivity and the number of known positives.

        The methods are those of one of Tables 1-4. The `sweep` goes to ``results/NAME.csv``, and
        its `summary` is returned.
        """
        swept, ranges = self.sweep(number, EXTRA), self.ranges()
        worst = summary(swept)
        most = math.ceil(round(1000 * (worst["best"] - worst["worst"]).max(), 6)) / 10
        p3, n3 = ranges["p3"], ranges["n3"]
        text = (
            f"As the sensitivity goes from {p3[0]:.0%} to {p3[-1]:.0%}, or the number of known "
            f"positives from {n3[0]:,} to {n3[-1]:,}, each method's coverage moves by at most "
            f"{most:.1f} percentage points. {self._how(number, EXTRA)}{_noise(swept)}"
        )
        say_with_data(text, name, self._for_download(number, swept))
        return worst

    def _how(self, number: int, parameters: Sequence[str]) -> str:
        """What a quick run must say of a sweep."""
        if self.is_stored(number, parameters):
            return 'This sweep is stored from the book; `resolution = "full"` computes it again. '
        if self.resolution == "quick":
            return "This quick run tries only three values of each parameter. "
        return ""

    def _for_download(self, number: int, swept: pd.DataFrame) -> pd.DataFrame:
        """A sweep with each row's gamma, if any, in place of its typeset label."""
        gammas = {label: row.get("gamma") for label, row in self.rows(number).items()}
        named = swept.assign(gamma=swept["label"].map(gammas))
        return named.drop(columns="label").dropna(axis=1, how="all")


def show_summary(worst: pd.DataFrame, name: str, caption: str) -> None:
    """Show each method's lowest coverage and largest tails over a sweep, as a table.

    Parameters
    ----------
    worst : DataFrame
        As `summary` and `Experiment.show_sweep` return.
    name, caption : str
        As for `table`.
    """
    headers = {
        "label": "Method",
        "worst": "Lowest coverage",
        "below": "Truth below, at worst",
        "above": "Truth above, at worst",
    }
    if worst["designs"].min() > _COARSE:
        headers["gap"] = "Mean gap"
        caption += " The gap is how far apart the two kinds of miss are; 0 is equi-tailed."
    shown, data = worst.reset_index()[list(headers)], worst.reset_index(drop=True)
    table(shown, name, caption=caption, formats=".1%", headers=headers, data=data)


def _noise(frame: pd.DataFrame) -> str:
    error = frame["coverage_se"].max()
    if error <= _NOTICEABLE:
        return ""
    return f"Some coverages are simulated, with standard errors of up to {error:.1%}. "


def _in_words(label: str) -> str:
    """A row's label with no maths, for alt text."""
    return label.replace(r", $\gamma$ =", " with gamma").partition(", $")[0]


def _pair(low: str, high: str) -> str:
    return f"[{low},\N{NO-BREAK SPACE}{high}]"


def _own_figures(ours: pd.DataFrame) -> pd.DataFrame:
    """A `table` as text, with three digits of the longest length."""
    decimals = max(4, 2 - math.floor(math.log10(ours["length"].max() or 1)))
    return pd.DataFrame(
        {
            "Method": row["label"],
            "Coverage": f"{row['coverage']:.3f}",
            "Interval": _pair(f"{row['low']:.{decimals}f}", f"{row['high']:.{decimals}f}"),
            "Mean length": f"{row['length']:.{decimals}f}",
            _RATIO: None if math.isnan(row["ratio"]) else f"{row['ratio']:.3f}",
        }
        for row in ours.to_dict("records")
    )


def _beside_printed(checks: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Checked rows as text: ours to the paper's decimals, and its own number below."""

    def cell(text: str, printed_text: str) -> str:
        return f"{text}<br>*({printed_text})*"

    rows: list[dict[str, Any]] = []
    for label, entries in checks.items():
        ours, theirs = {}, {}
        for entry in entries.to_dict("records"):
            decimals = round(-math.log10(entry["unit"]))
            text = f"{entry['ours']:.{decimals}f}".replace("-", "\N{MINUS SIGN}")
            ours[entry["quantity"]] = text if entry["matches"] else f"{text}\N{DAGGER}"
            theirs[entry["quantity"]] = f"{entry['printed']:.{decimals}f}"
        rows.append(
            {
                "Method": label,
                "Coverage": cell(ours["coverage"], theirs["coverage"]),
                "Interval": cell(*(_pair(part["low"], part["high"]) for part in (ours, theirs))),
                "Mean length": cell(ours["length"], theirs["length"]),
                _RATIO: cell(ours["ratio"], theirs["ratio"]),
            }
        )
    return pd.DataFrame(rows)
