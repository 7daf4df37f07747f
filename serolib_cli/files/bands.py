"""Ranges of a number, such as ages: read them from labels, and place values in them."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from serolib_cli.files.cells import readings, text, unaccented
from serolib_cli.files.columns import Column
from serolib_cli.files.names import has_no_value

_NUMBER = r"(-?\d+(?:[.,]\d+)?)"
_UNIT = r" ?(?:years?|yrs?|y|jahren?|ans|anos|anni|jaar)?(?: old)?"
_TO = r"[-\u2010-\u2015_]|to|bis|tot|a"
_MORE = r"\+|plus|-|(?:and|or|&) (?:over|older|above|more|up)|-?et.plus|und alter|[yo] mas|e piu"
_FORMS = {
    "before": rf"(?:<|under|below|less than|unter|moins de|menos de) ?{_NUMBER}{_UNIT}",
    "up to": rf"(?:<=|≤|up to) ?{_NUMBER}{_UNIT}",
    "from": rf"(?:>=|≥|ab) ?{_NUMBER}{_UNIT}|{_NUMBER}{_UNIT} ?(?:{_MORE}){_UNIT}",
    "after": rf"(?:>|over|above|uber|plus de|mas de) ?{_NUMBER}{_UNIT}",
    "from, before": rf"{_NUMBER} ?(?:{_TO}) ?(?:<|under|unter) ?{_NUMBER}{_UNIT}"
    r"|\[(-?\d+\.?\d*), ?(-?\d+\.?\d*|inf)\)",
    "after, up to": r"\((-?\d+\.?\d*), ?(-?\d+\.?\d*|inf)\]",
    "from, up to": rf"{_NUMBER} ?(?:{_TO}) ?{_NUMBER}{_UNIT}",
}


class Span(NamedTuple):
    """The numbers from `low` to just below `end`. If the two are equal, it is that one number."""

    low: float
    end: float

    def holds(self, other: "Span") -> bool:
        return self.low <= other.low < self.end and other.end <= self.end


def spans(cells: Iterable[object], mark: str | None = None) -> dict[object, Span]:
    """Read those cells that are a number or a range.

    0-17 ends at 18, as ages do, unless another range begins at 17.

    >>> list(spans(["0-17", "18-40", "40+", "n/a"]).values())
    [Span(low=0.0, end=18.0), Span(low=18.0, end=40.0), Span(low=40.0, end=inf)]
    """
    found, inclusive = {}, {}
    for cell in cells:
        word = re.sub(r"^aged? ", "", unaccented(cell))
        if values := readings(word.removeprefix("-")):
            number = values.get(mark or ".", max(values.values())) * (-1 if word[0] == "-" else 1)
            found[cell] = Span(number, number)
            continue
        for form, pattern in _FORMS.items():
            if match := re.fullmatch(pattern, word):
                numbers = [float(n.replace(",", ".")) for n in match.groups() if n]
                if numbers == sorted(numbers):
                    found[cell] = _span(form, numbers[0], numbers[-1])
                    if form.endswith("up to"):
                        inclusive[cell] = numbers[-1]
                break
    starts = {span.low for span in found.values() if span.low < span.end}
    for cell, last in inclusive.items():
        if last in starts and last > found[cell].low:
            found[cell] = Span(found[cell].low, last)
    return found


def _span(form: str, first: float, last: float) -> Span:
    return {
        "before": Span(-math.inf, last),
        "up to": Span(-math.inf, _beyond(last)),
        "from": Span(first, math.inf),
        "after": Span(_beyond(first), math.inf),
        "from, before": Span(first, last),
        "after, up to": Span(_beyond(first), _beyond(last)),
        "from, up to": Span(first, _beyond(last)),
    }[form]


def _beyond(number: float) -> float:
    return number + 1 if number.is_integer() else math.nextafter(number, math.inf)


def named_bands(edges: Sequence[float]) -> dict[str, Span]:
    """Return the bands that some numbers mark off, in order and by label."""
    bands = {f"under {text(edges[0])}": Span(-math.inf, edges[0])}
    for low, end in pairwise(edges):
        bands[f"{text(low)} to under {text(end)}"] = Span(low, end)
    bands[f"{text(edges[-1])} and over"] = Span(edges[-1], math.inf)
    return bands


def band_of(span: Span, bands: Mapping[str, Span]) -> str | None:
    """Return the label of the first band that holds a number or a range, if one does."""
    # No age is below 0, so that <1 lies in 0-17.
    at_least_zero = Span(0, span.end) if span.low == -math.inf and span.end > 0 else span
    return next((label for label, band in bands.items() if band.holds(at_least_zero)), None)


def banded(column: Column, edges: Sequence[float], mark: str | None) -> Column:
    """Return a column with its bands in place of its values. A value in no band stays as it is."""
    bands, found = named_bands(edges), spans(column.values, mark)
    index: dict[object, int] = {label: i for i, label in enumerate(["", *bands])}
    codes = []
    for cell in column.values:
        label = band_of(found[cell], bands) if cell in found else None
        codes.append(0 if has_no_value(cell) else index.setdefault(label or cell, len(index)))
    return replace(column, values=list(index), codes=np.array(codes)[column.codes])
