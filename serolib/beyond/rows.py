"""The rows of a `ComplexSurvey`, checked once and shared by all its subgroups."""

from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from serolib.survey import MAX_SAMPLE, Booleans, Floats, Integers

Names = Sequence[Any] | None


def column(name: str, values: Any, length: int | None = None) -> NDArray[Any]:
    """One entry a row, as an array."""
    # A list goes through objects, or NumPy would turn a NaN among labels into the text "nan".
    array = np.asarray(values, dtype=None if hasattr(values, "dtype") else object)
    if array.ndim != 1:
        raise TypeError(f"{name} must be a list with one entry a row, not {values!r:.60}")
    if length not in (None, len(array)):
        raise ValueError(f"{name} has {len(array)} entries, but results has {length}")
    if np.ma.is_masked(values):
        return np.where(values.mask, None, array)  # type: ignore[call-overload, no-any-return]
    return array


def _missing(value: Any) -> bool:
    """Whether a value is None, NaN, blank text, or pandas' NA, which equals nothing."""
    same = value == value
    blank = value is None or (isinstance(value, str) and not value.strip())
    return blank or not (isinstance(same, bool | np.bool_) and same)


def _refuse(wrong: Booleans, name: str, values: NDArray[Any], fault: str, rows: Names) -> None:
    if wrong.any():
        first, others = int(wrong.argmax()), int(wrong.sum()) - 1
        row, value = first + 1 if rows is None else np.asarray(rows)[first], values.item(first)
        more = f" (and so in {others:,} more)" if others else ""
        raise ValueError(
            f"{name}: row {row} has {'no value' if _missing(value) else repr(value)}{more}; {fault}"
        )


def _numbers(name: str, values: NDArray[Any], rows: Names) -> Floats:
    """The column as floats, with NaN where it is missing."""
    if values.dtype.kind in "biuf" or set(map(type, values)) <= {bool, int, float}:
        return values.astype(float)
    real = np.array([isinstance(value, Real | np.bool_) for value in values], bool)
    wrong = ~real
    wrong[~real] = [not _missing(value) for value in values[~real]]
    _refuse(wrong, name, values, "it must be a number", rows)
    return np.where(real, values.astype(object), np.nan).astype(float)


def codes(name: str, values: NDArray[Any], rows: Names) -> tuple[Integers, list[Any]]:
    """Each row's label as a number from 0, and the labels."""
    if values.dtype.kind in "biuf":
        distinct, code = np.unique(values, return_inverse=True)
        labels = distinct.tolist()
    else:
        seen: dict[Any, int] = {}
        code = np.array([seen.setdefault(value, len(seen)) for value in values.tolist()])
        labels = list(seen)
    _refuse(np.array([*map(_missing, labels)])[code], name, values, "every row needs one", rows)
    return code, labels


def sums(place: Integers, values: NDArray[Any]) -> Floats:
    """The sum of the values at each place."""
    return np.asarray(np.bincount(place, values), float)


class Errors(NamedTuple):
    """Some clusters, each one's term in the error of a rate, and what a census hides of that."""

    clusters: Integers
    terms: Floats
    hidden: Floats | float = 0.0


class Rows(NamedTuple):
    """Each row's counts (0 of 0 if missing), weight and cluster, and each cluster's stratum."""

    x: Floats
    n: Floats
    w: Floats
    cluster: Integers
    stratum: Integers
    sampled: Integers  # the number of clusters in each stratum
    single: str  # names the strata that have only one
    given: tuple[Any, ...]

    @classmethod
    def of(
        cls, results: Any, weights: Any, clusters: Any, strata: Any, tested: Any, rows: Names
    ) -> "Rows":
        """Check the arguments of `ComplexSurvey`. An error names the first row at fault."""
        size = len(column("results", results))
        if not size:
            raise ValueError("results is empty")
        if rows is not None and len(rows) != size:
            raise ValueError(f"rows has {len(rows)} entries, but results has {size}")
        x, n = _counts(results, tested, rows)
        w = np.ones(size)
        if weights is not None:
            w = _numbers("weights", column("weights", weights, size), rows)
            _refuse(~(np.isfinite(w) & (w >= 0)), "weights", w, "a weight must be 0 or more", rows)
            if not w[n > 0].any():
                _refuse(n > 0, "weights", w, "the weights are all zero", rows)
            w /= w.max() or 1
        within, cluster, labels = np.zeros(size, np.int64), np.arange(size), [None]
        if strata is not None:
            within, labels = codes("strata", column("strata", strata, size), rows)
        if clusters is not None:
            cluster = codes("clusters", column("clusters", clusters, size), rows)[0]
        keys, cluster = np.unique(within * size + cluster, return_inverse=True)
        sampled = np.bincount(keys // size)
        lone = [repr(labels[h]) for h in np.flatnonzero(sampled == 1)]
        single = f"stratum {lone[0]} has" if lone else ""
        if len(lone) > 1:
            single = (
                f"each of {len(lone)} strata ({', '.join(lone[:5])}{', ...' * (len(lone) > 5)}) has"
            )
        given = (results, weights, clusters, strata, tested)
        return cls(x, n, w, cluster, keys // size, sampled, single, given)

    def variance(self, clusters: Integers, terms: Floats) -> float:
        """The variance of a sum over clusters, given the terms of some; the others are 0."""
        strata, place = np.unique(self.stratum[clusters], return_inverse=True)
        m = self.sampled[strata]
        mean = np.where(m > 1, sums(place, terms) / m, 0.0)
        squares = sums(place, (terms - mean[place]) ** 2)
        squares += (m - np.bincount(place)) * mean**2
        return float((m / np.maximum(m - 1, 1) * squares).sum())


def _counts(results: Any, tested: Any, rows: Names) -> tuple[Floats, Floats]:
    x = _numbers("results", column("results", results), rows)
    absent, n = np.isnan(x), np.ones(len(x))
    fault = "a result must be 1, 0 or missing (for a table of counts, give tested too)"
    if tested is not None:
        n = _numbers("tested", column("tested", tested, len(x)), rows)
        whole = (n >= 0) & (n <= MAX_SAMPLE) & (n == np.floor(n))
        _refuse(~absent & ~whole, "tested", n, "it must be a count of at most 100 million", rows)
        fault = "it must be a whole number from 0 to the number tested"
    _refuse(~absent & ~((x >= 0) & (x <= n) & (x == np.floor(x))), "results", x, fault, rows)
    return np.where(absent, 0.0, x), np.where(absent, 0.0, n)
