"""The paper's tables and figures, as the book shows them."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from serolib import plots
from serolib.book.display import figure, table
from serolib.book.experiment import GRID, MAIN, Measurements, Purpose, printed, purpose_of, summary
from serolib.performance import PARAMETERS


class Experiment(Measurements):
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
        table(shown, f"table-{number}", caption=caption, data=lines[kept])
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
        figure(
            plots.coverage_panels(swept, start, self.confidence_level),
            name,
            caption=f"{title} Each column moves one parameter and holds the other five at the "
            "survey's values. " + self._accuracy(swept, purpose_of(parameters)),
            alt=f"Line charts of the chance of a miss against {', '.join(parameters)}, one row of "
            f"charts a method. The total chance of a miss ranges as follows: {ranges}.",
            data=swept.assign(gamma=gammas).drop(columns="label").dropna(axis=1, how="all"),
        )
        return worst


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
    table(shown, name, caption=caption, formats=".1%", headers=headers, data=data)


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
