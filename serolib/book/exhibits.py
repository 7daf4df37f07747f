"""The paper's tables and figures, as the book shows them."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from serolib import plots
from serolib.book.display import figure, say_with_data, table
from serolib.book.experiment import EXTRA, MAIN, Measurements, Purpose, printed, purpose_of, summary
from serolib.performance import PARAMETERS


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
        "quick" simulates a few surveys at a few designs, for trying things out.

    Examples
    --------
    >>> from serolib import datasets
    >>> experiment = Experiment(datasets.survey("santa_clara_paper"))
    >>> experiment.is_paper, experiment.ranges()["n2"][::5]
    (True, [100, 401, 1604])
    """

    def _accuracy(self, frame: pd.DataFrame, purpose: Purpose, places: int = 3) -> str:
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
        """Show one of Tables 1-4, with the printed values if they apply; return `table`."""
        ours = self.table(number)
        digits = max(4, 2 - math.floor(math.log10(ours["length"].max() or 1)))
        shown = pd.DataFrame([_cells(row, digits, digits, 3) for row in ours.to_dict("records")])
        caption = f"**Table {number}.** {title} Nominal level {100 * self.confidence_level:g}%. "
        columns = ["low", "high", "length", "ratio", "coverage"]
        sources = {"serolib": ours}
        if self.is_paper:
            theirs = printed(number)
            cells = [_cells(row, 3, 4, row["ratio_decimals"]) for row in theirs.to_dict("records")]
            shown += "<br>*(" + pd.DataFrame(cells) + ")*"
            caption += "In brackets is what the paper prints; [the ledger](ledger.ipynb) goes "
            caption += "through the differences. "
            sources["paper's way"] = ours.assign(**{c: ours[f"{c}_paper"] for c in columns[:4]})
            sources["printed"] = theirs
        caption += self._accuracy(ours, "coverage") + self._accuracy(ours, "length", digits + 1)
        if self.resolution == "quick":
            caption += "This is a quick run, so this chapter's coverages and lengths are rough. "
        if self.rates[1] == 0:
            caption += "The specificity is taken as perfect, so no false positive occurs here. "
        lines = pd.concat([frame.assign(source=name) for name, frame in sources.items()])
        kept = ["method", "gamma", "source", *columns, "below", "above", "length_se", "coverage_se"]
        shown.insert(0, "Method", ours["label"])
        table(shown, f"table-{number}", caption=caption, data=lines[kept].sort_index(kind="stable"))
        return ours

    def show_sweep(
        self, number: int, name: str, title: str, parameters: Sequence[str] = MAIN
    ) -> pd.DataFrame:
        """Show `sweep` as a figure, and return its `summary`."""
        swept = self.sweep(number, parameters)
        start = dict(zip(PARAMETERS, (*self.rates, *self.survey.sizes), strict=True))
        worst = summary(swept)
        rows = self.rows(number).values()
        ranges = "; ".join(
            f"{' with gamma '.join(map(str, row.values()))}, {1 - best:.1%} to {1 - least:.1%}"
            for row, best, least in zip(rows, worst["best"], worst["worst"], strict=True)
        )
        figure(
            plots.coverage_panels(swept, start, self.confidence_level),
            name,
            caption=f"{title} Each panel moves one parameter and holds the other five at the "
            "survey's values. " + self._accuracy(swept, purpose_of(parameters)),
            alt=f"Line charts of the chance of a miss against {', '.join(parameters)}, for each "
            f"method. The total chance of a miss ranges as follows: {ranges}.",
            data=self._for_download(number, swept),
        )
        return worst

    def say_flat(self, number: int, name: str) -> pd.DataFrame:
        """Say how far coverage moves with the sensitivity and the number of known positives.

        The methods are those of one of Tables 1-4. The `sweep` goes to ``results/NAME.csv``, and
        its `summary` is returned.
        """
        swept, ranges = self.sweep(number, EXTRA), self.ranges()
        worst = summary(swept)
        most = math.ceil(round(1000 * (worst["best"] - worst["worst"]).max(), 6)) / 10
        p3, n3, lowest = ranges["p3"], ranges["n3"], worst.nsmallest(1, "worst").iloc[0]
        text = (
            f"As the sensitivity goes from {p3[0]:.0%} to {p3[-1]:.0%}, or the number of known "
            f"positives from {n3[0]:,} to {n3[-1]:,}, each method's coverage moves by at most "
            f"{most:.1f} percentage points. The lowest is {lowest['worst']:.1%}, for "
            f"`{lowest['method']}`. {self._accuracy(swept, 'extra')}"
        )
        say_with_data(text, name, self._for_download(number, swept))
        return worst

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
        "below": "Most below",
        "above": "Most above",
        "gap": "Mean gap",
    }
    caption += " The gap is the difference between the two tails' errors; 0 is equi-tailed."
    shown, data = worst.reset_index()[list(headers)], worst.reset_index(drop=True)
    table(shown, name, caption=caption, formats=".1%", headers=headers, data=data)


def _cells(row: dict[Any, Any], limit: int, length: int, ratio: int) -> dict[str, str]:
    """One method's numbers as text, with these numbers of decimals."""
    return {
        "Coverage": f"{row['coverage']:.3f}",
        "Interval": f"[{row['low']:.{limit}f},\N{NO-BREAK SPACE}{row['high']:.{limit}f}]",
        "Mean length": f"{row['length']:.{length}f}",
        "Length \N{DIVISION SIGN} delta's": f"{row['ratio']:.{ratio}f}".replace(
            "nan", "\N{EN DASH}"
        ),
    }
