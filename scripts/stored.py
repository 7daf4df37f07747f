"""What a run of the book has stored, in the forms that slides use: words, pictures and lines."""

import base64
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from scripts import course, injected, notebooks, parameters
from scripts.deck import Picture
from scripts.notebooks import BookError
from serolib import Survey, datasets, interval
from serolib.advice import DEFAULT

TABLES = ("table-1", "table-2", "table-3", "table-4")
SWEEPS = ("figure-1", "figure-2", "figure-3", "figure-5")
AXES = {
    "p1": ("Survey rate", "{:.1%}"),
    "p2": ("False positive rate", "{:.2%}"),
    "n1": ("People surveyed", "{:,.0f}"),
    "n2": ("Known negatives", "{:,.0f}"),
}


class Stored:
    """The parameters, figures and CSV files of the book in a folder."""

    def __init__(self, source: Path) -> None:
        if not (source / "_toc.yml").exists():
            raise BookError(f"{source} holds no run of the book")
        self.folder = source / "book" / "results"
        book = {name: notebooks.read(path) for name, path in notebooks.chapters(source).items()}
        self.pages, self.dropped = notebooks.pages(source), course.dropped(source)
        self.values: dict[str, Any] = {}
        for notebook in reversed(book.values()):  # so that the first chapter has the last word
            injected.fold(notebook)
            self.values |= parameters.declared(notebook)
        if not self.values.keys() >= set(parameters.COUNTS):
            raise BookError("the slides need a chapter with a survey's counts, such as index")
        self.files = {file for nb in book.values() for file in notebooks.result_files(nb)}
        self.figures = {
            notebooks.about(output)["name"]: output.data
            for notebook in book.values()
            for output in notebooks.outputs(notebook)
            if notebooks.about(output).get("kind") == "figure"
        }

    def figure(self, name: str) -> Picture:
        """Return a figure by the name of its CSV file."""
        if name not in self.figures:
            raise BookError(f"no chapter shows a figure called {name!r}")
        data = self.figures[name]
        return Picture(base64.b64decode(data["image/png"]), data["text/plain"])

    def misses(self, parameter: str, methods: list[str]) -> pd.DataFrame:
        """Return the chance of a miss as one parameter moves: the promise, and then each method."""
        sweeps = self._numbers(*SWEEPS)
        if parameter not in AXES or not methods or not set(methods) <= set(sweeps["method"]):
            raise BookError(
                f"a chart needs one of {', '.join(AXES)}, and then some of "
                + ", ".join(sweeps["method"].unique())
            )
        rows = sweeps[sweeps["parameter"] == parameter]
        lines = 1 - rows.pivot_table("coverage", index="value", columns="method")[methods]
        lines.insert(0, "The promise", 1 - self.values["confidence_level"])
        title, form = AXES[parameter]
        return lines.rename(index=form.format).rename_axis(index=title, columns="Chance of a miss")

    @cached_property
    def placeholders(self) -> dict[str, Any]:
        """Every number that a deck may quote, as text, and the facts that it may depend on."""
        pairs = [self.values[name] for name in parameters.COUNTS]
        survey, level = Survey(*pairs), self.values["confidence_level"]
        found: dict[str, Any] = {}
        for i, (x, n) in enumerate(pairs, 1):
            found |= {f"x{i}": f"{x:,}", f"n{i}": f"{n:,}", f"rate{i}": f"{x / n:.2%}"}
        (x1, n1), (x2, n2), (x3, n3) = pairs
        tables = self._numbers(*TABLES).drop_duplicates("method").set_index("method")
        found |= {
            "title": course.settings()["title"],
            "website": course.website(),
            "pages": self.pages,
            "level": f"{100 * level:g}%",
            "alpha": f"{100 * (1 - level):.6g}%",
            "half_alpha": f"{50 * (1 - level):.6g}%",
            "estimate": f"{interval(survey, 'delta').estimate:.2%}",
            "expected_false": f"{n1 * x2 / n2:,.0f}",
            "table_error": _error(tables),
            "chart_error": _error(self._numbers(*SWEEPS)),
            "santa_clara": survey == datasets.survey("santa_clara_paper"),
            "no_false_positives": x2 == 0,
            "rates_in_order": x2 / n2 <= x1 / n1 <= x3 / n3,
        }
        for method, row in tables.iterrows():
            shown = _limits(row) | {
                key: f"{row[key]:.1%}" for key in ("coverage", "below", "above")
            }
            shown["length"] = f"{row['length']:.2%}"
            if pd.notna(row["gamma"]):
                shown["gamma"] = f"{row['gamma']:g}"
            found[str(method).replace("-", "_")] = shown
            if method == DEFAULT:
                found |= {"default": shown, "zero_kept": bool(row["low"] == 0)}
        for _, row in self._numbers("buehler-lengths").query("method == 'buehler'").iterrows():
            found["buehler"] = _limits(row) | {"length": f"{row['mean_length']:.2%}"}
        return found

    def _numbers(self, *names: str) -> pd.DataFrame:
        """Join those of the results that a chapter shows: serolib's rows, at one `gamma`."""
        frames = []
        for name in [name for name in names if f"{name}.csv" in self.files]:
            if not (self.folder / f"{name}.csv").exists():
                raise BookError(f"the slides need {name!r}, which is missing; run `make book`")
            frame = pd.read_csv(self.folder / f"{name}.csv")
            if "source" in frame:
                frame = frame[frame["source"] == "serolib"]
            if "gamma" in frame and (gammas := sorted(frame["gamma"].dropna().unique())):
                frame = frame[frame["gamma"].isna() | (frame["gamma"] == gammas[len(gammas) // 2])]
            frames.append(frame)
        return pd.concat(frames) if frames else pd.DataFrame(columns=["method", "coverage_se"])


def _limits(row: Any) -> dict[str, str]:
    low, high = f"{row['low']:.2%}", f"{row['high']:.2%}"
    return {"low": low, "high": high, "interval": f"{low} to {high}"}


def _error(numbers: pd.DataFrame) -> str:
    """Return the largest standard error of a coverage in percentage points, if any is simulated."""
    error = numbers["coverage_se"].max()
    return f"{100 * error:.2g}" if error > 0 else ""
