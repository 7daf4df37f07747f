"""Figures. Colours are Okabe and Ito's colour-blind safe set, backed by markers or dashes."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from serolib.inference import interval, pvalue
from serolib.result import level
from serolib.survey import AnySurvey, Survey

__all__ = [
    "AMBER",
    "BLUE",
    "COLOURS",
    "DASHES",
    "GREEN",
    "GREY",
    "ORANGE",
    "PURPLE",
    "SKY",
    "as_percent",
    "coverage_panels",
    "forest",
    "pvalue_curve",
    "use_style",
]

BLUE, ORANGE, GREEN, PURPLE, SKY, AMBER = COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#56B4E9",
    "#E69F00",
)
GREY = "#666666"
DASHES = ("-", "--", "-.", ":")

STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": "medium",
    "figure.constrained_layout.use": True,
    "figure.figsize": (6.4, 3.8),
    "font.size": 11,
    "legend.frameon": False,
}

_AXIS_NAMES = {
    "p1": "Survey rate $p_1$",
    "p2": "False positive rate $p_2$",
    "p3": "Sensitivity $p_3$",
    "n1": "Survey size $n_1$",
    "n2": "Known negatives $n_2$",
    "n3": "Known positives $n_3$",
}


def use_style() -> None:
    """Draw later Matplotlib figures in the book's style.

    Lines take the `COLOURS` in turn: `BLUE`, `ORANGE`, `GREEN`, `PURPLE`, `SKY` and `AMBER`. The
    book uses `GREY` for reference lines, and `DASHES` to tell lines apart without colour.
    """
    mpl.rcParams.update(STYLE)


def plain(text: object) -> str:
    """Text that Matplotlib draws as it stands, with no dollar sign read as maths."""
    return str(text).replace("$", r"\$")


def as_percent() -> FuncFormatter:
    """A tick formatter that shows proportions as percentages, with no needless zeros.

    Examples
    --------
    >>> from serolib import plots
    >>> plots.as_percent()(0.025)
    '2.5%'
    """
    return FuncFormatter(lambda value, _: f"{100 * value + 0.0:.6g}%")


def _axes(ax: Axes | None, height: float) -> tuple[Figure, Axes]:
    if ax is None:
        with mpl.rc_context(STYLE):
            ax = Figure(figsize=(6.4, height)).subplots()
    figure = ax.get_figure(root=True)
    assert figure is not None
    return figure, ax


def forest(frame: pd.DataFrame, ax: Axes | None = None, *, legend: bool = True) -> Figure:
    """Draw intervals one above another.

    Parameters
    ----------
    frame : DataFrame
        As `compare` returns. Rows are named by its column "label", if any, or else "method".
    ax : Axes, optional
        Where to draw; by default a new figure.
    legend : bool
        Whether to explain the two kinds of line.

    Examples
    --------
    >>> from serolib import compare, datasets, plots
    >>> figure = plots.forest(compare(datasets.survey("geneva"), ["delta", "lr", "exact"]))
    >>> figure.axes[0].get_xlabel()
    'Prevalence'
    """
    figure, ax = _axes(ax, 1.2 + 0.28 * len(frame))
    rows, sure = np.arange(len(frame)), frame["guaranteed"].to_numpy(bool)
    kinds = ((~sure, "approximate", BLUE, "o"), (sure, "guaranteed", ORANGE, "s"))
    for chosen, label, colour, marker in kinds:
        if chosen.any():
            part, y = frame[chosen], rows[chosen]
            ax.hlines(y, part["low"], part["high"], color=colour, linewidth=2)
            ax.plot(part["estimate"], y, marker, color=colour, ms=5, label=label, clip_on=False)
    ax.set_yticks(rows, [plain(name) for name in frame["label" if "label" in frame else "method"]])
    ax.set(ylim=(len(frame) - 0.4, -0.6), xlabel="Prevalence")
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    ax.xaxis.set(
        major_locator=MaxNLocator("auto", steps=[1, 2, 5, 10]), major_formatter=as_percent()
    )
    ax.grid(axis="x", color="0.9")
    ax.set_axisbelow(True)
    if legend and sure.any():
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return figure


def pvalue_curve(
    survey: AnySurvey,
    methods: Sequence[str | None] | None = None,
    confidence_level: float = 0.95,
    ax: Axes | None = None,
    **options: Any,
) -> Figure:
    """Draw the two-sided p-value against prevalence. The interval is where it clears the line.

    Parameters
    ----------
    survey : Survey, StratifiedSurvey or ComplexSurvey
    methods : sequence of str, optional
        Methods that have a p-value; by default that of `pvalue`.
    confidence_level : float
    ax : Axes, optional
        Where to draw; by default a new figure.
    **options
        As for `pvalue`, for every method.

    Examples
    --------
    >>> from serolib import datasets, plots
    >>> plots.pvalue_curve(datasets.survey("geneva"), ["lr"]).axes[0].get_ylabel()
    'Two-sided p-value'
    """
    figure, ax = _axes(ax, 3.8)
    methods = [methods] if methods is None or isinstance(methods, str) else methods
    found = [interval(survey, method, confidence_level, **options) for method in methods]
    low, high = min(r.low for r in found), max(r.high for r in found)
    margin = 0.3 * (high - low) or 0.01
    points = 121 if isinstance(survey, Survey) else 41
    grid = np.linspace(max(low - margin, 0), min(high + margin, 1), points)
    grid = np.union1d(grid, [r.estimate for r in found if np.isfinite(r.estimate)])
    for i, method in enumerate(methods):
        curve = [pvalue(survey, pi0, method, **options).two_sided for pi0 in grid]
        ax.plot(grid, curve, DASHES[i % 4], color=COLOURS[i % 6], label=found[i].method)
    label = f"cut-off for {level(confidence_level)}"
    ax.axhline(1 - confidence_level, color=GREY, linewidth=1, linestyle=":", label=label)
    ax.set(xlabel="Prevalence", ylabel="Two-sided p-value", ylim=(0, 1.03), xlim=grid[[0, -1]])
    ax.xaxis.set_major_formatter(as_percent())
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return figure


def coverage_panels(
    table: pd.DataFrame,
    start: Mapping[str, float],
    confidence_level: float = 0.95,
    *,
    wide: bool = False,
) -> Figure:
    """Draw a sweep's error rates, with a row for each method and a panel for each parameter.

    Parameters
    ----------
    table : DataFrame
        As `sweep` returns.
    start : dict
        The value of each parameter in the design that the sweep starts from.
    confidence_level : float
    wide : bool
        Put all the parameters side by side. Otherwise they stand two abreast, to suit a phone.

    Examples
    --------
    >>> from serolib import plots, sweep
    >>> table = sweep(["delta"], (3300, 401, 122), (0.015, 0.005, 0.85), {"n2": [200, 400, 800]})
    >>> len(plots.coverage_panels(table, {"n2": 401}).axes)
    1
    """
    labels, parameters = table["label"].unique(), table["parameter"].unique()
    alpha, most = 1 - confidence_level, 1 - table["coverage"].min()
    # A square root keeps the nominal lines readable beside errors far above or below them.
    rooted = not alpha / 4 < most < 4 * alpha
    abreast = len(parameters) if wide else min(len(parameters), 2)
    with mpl.rc_context(STYLE | {"figure.constrained_layout.use": False}):
        figure, panels = _panel_grid(len(labels), len(parameters), abreast)
        first = panels[0, 0]
        if rooted:
            first.set_yscale("function", functions=(_signed_root, lambda y: y * abs(y)))
            ticks = (0, 0.1, 0.5, 1) if most < alpha else (0, 1, 4, 8, 16)
            first.set_yticks(alpha * np.array(ticks))
            first.set_ylim(0, 1.06 * max(most, 1.2 * alpha))
        else:
            first.yaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 2.5, 5, 10]))
            first.set_ylim(0, 1.06 * max(most, 2 * alpha))  # the same for all good methods
        first.yaxis.set_major_formatter(as_percent())
        for row, label in zip(panels, labels, strict=True):
            own = table[table["label"] == label]
            for ax, parameter in zip(row, parameters, strict=True):
                _error_panel(ax, own[own["parameter"] == parameter], start[parameter], alpha)
            for ax in row[::abreast]:
                ax.set_title(label, loc="left", fontweight="bold", y=1, pad=5)
        for ax, parameter in zip(panels[-1], parameters, strict=True):
            _parameter_axis(ax, parameter)
        if wide and len(labels) > 2:  # the foot of a tall figure may be out of sight
            for ax, parameter in zip(panels[0], parameters, strict=True):
                ax.text(0.5, 1.3, _AXIS_NAMES[parameter], ha="center", transform=ax.transAxes)
        heading = "Chance of a miss (square-root scale)" if rooted else "Chance of a miss"
        handles, names = first.get_legend_handles_labels()
        columns = 2
        if abreast > 2:  # the three series in one row, above the three lines
            order, columns = (0, 3, 1, 4, 2, 5), 3
            handles, names = [handles[i] for i in order], [names[i] for i in order]
        figure.legend(handles, names, title=heading, loc="upper center", ncols=columns, borderpad=0)
    return figure


def _panel_grid(methods: int, parameters: int, abreast: int) -> tuple[Figure, Any]:
    """A figure, and its axes by method and parameter.

    They are placed by hand, in inches, since a layout engine would double the cost of drawing.
    """
    wide = abreast > 2
    width, head, row = (2.15 * abreast, 1.0, 1.4) if wide else (5.2, 1.05, 1.2)
    left, title, foot = 0.6, 0.32, 0.65
    block, column = methods * row + foot, (width - left) / abreast
    height = head + block * math.ceil(parameters / abreast)
    figure, panels = Figure(figsize=(width, height)), np.empty((methods, parameters), object)
    for i, j in np.ndindex(panels.shape):
        down, across = divmod(j, abreast)
        x, y = left + across * column, height - head - down * block - (i + 1) * row
        place = (x / width, y / height, (column - 0.2) / width, (row - title) / height)
        ax = panels[i, j] = figure.add_axes(place, sharex=panels[0, j], sharey=panels[0, 0])
        ax.tick_params(labelbottom=i == methods - 1, labelleft=across == 0)
        # Fixed places for the axis labels save measuring every tick at each draw.
        ax.xaxis.set_label_coords(0.5, -0.28 / (row - title))
        ax.yaxis.set_label_coords(0, 0.5)
    return figure, panels


def _signed_root(y: Any) -> Any:
    return np.sign(y) * np.sqrt(np.abs(y))


def _error_panel(ax: Axes, part: pd.DataFrame, start: float, alpha: float) -> None:
    series = (  # the total is larger, so that it still shows where one tail is all of it
        (1 - part["coverage"], "total", "black", "o", 5.0),
        (part["below"], "truth below interval", PURPLE, "s", 2.8),
        (part["above"], "truth above interval", SKY, "^", 3.4),
    )
    for y, label, colour, marker, size in series:
        style: dict[str, Any] = {"color": colour, "marker": marker, "ms": size, "mew": 0.5, "lw": 1}
        ax.plot(part["value"], y.clip(lower=0), label=label, clip_on=False, zorder=3, **style)
    ax.axhline(alpha, color=GREY, lw=0.8, ls="--", label="nominal total")
    ax.axhline(alpha / 2, color=GREY, lw=0.6, ls="-", label="nominal tail")
    ax.axvline(start, color=GREY, lw=0.9, ls=":", label="the survey's value")


def _parameter_axis(ax: Axes, parameter: str) -> None:
    ax.set_xlabel(_AXIS_NAMES[parameter])
    if parameter.startswith("p"):
        ax.xaxis.set(
            major_locator=MaxNLocator(3, steps=[1, 2, 5, 10]), major_formatter=as_percent()
        )
    else:
        ax.set_xscale("log")
        ax.xaxis.set(
            major_locator=LogLocator(subs=(1, 3)),
            minor_locator=NullLocator(),
            major_formatter=FuncFormatter(lambda n, _: f"{n / 1000:g}k" if n >= 1000 else f"{n:g}"),
        )
