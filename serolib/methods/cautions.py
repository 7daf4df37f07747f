"""Notes that several methods share: on the data, and on the interval that came of them."""

import numpy as np

from serolib.advice import DEFAULT
from serolib.engine.inversion import Limits, critical
from serolib.engine.statistics import SIGNED_LR, values
from serolib.methods import Method
from serolib.notes import Note
from serolib.result import rate_text
from serolib.survey import AnySurvey, Counts, StratifiedSurvey

NO_VALUE = Note(
    "no-diagnostic-value",
    "The validation shows no diagnostic value: known positives tested positive no more often "
    "than known negatives. Were true negatives given where false positives were meant, or the "
    "other way round?",
    warning=True,
)
_POINT = Note(
    "single-point",
    "The method collapses to a single point here, which understates the uncertainty.",
    warning=True,
)
_OUTSIDE = Note(
    "estimate-outside",
    "The estimate lies outside the interval, which this method does not build around it.",
)
_NOT_NESTED = Note(
    "not-nested",
    "This method's form changes with the level, so with samples this small a higher level need "
    "not give a wider interval.",
)
_SMALL = 30  # with every sample at least this large, all methods were found to nest


def boundary_notes(counts: Counts, alpha: float, estimate: float) -> list[Note]:
    """A note if the validation does not bracket the survey's rate, and a warning if by far."""
    p1, p2, p3 = (rate[0] for rate in counts.rates())
    if p2 - 1e-15 <= p1 <= p3 + 1e-15:
        return []
    if p1 < p2:
        side, end, fact = "low", 0.0, f"below the false positive rate ({rate_text(p2, 3, 'g')})"
    else:
        side, end, fact = "high", 1.0, f"above the sensitivity ({rate_text(p3, 3, 'g')})"
    rates = f"survey's rate ({rate_text(p1, 3, 'g')}) is {fact}"
    if abs(values(SIGNED_LR, counts, end, True)[0]) > critical(min(alpha, 0.05)):
        text = (
            f"No prevalence fits these data: the {rates} by more than chance explains. This is "
            "the nearest valid interval. Check that the validation applies to this survey."
        )
        return [Note(f"far-too-{side}", text, warning=True)]
    so = f", so the estimate is {end:.0%}" if estimate == end else ""
    return [Note(f"too-{side}", f"The {rates}{so}.")]


def interval_notes(
    method: Method, survey: AnySurvey, counts: Counts, found: Limits, estimate: float
) -> list[Note]:
    """Where the interval is not what a reader would take it for."""
    notes = []
    if found.high - found.low < 1e-11:
        notes.append(_POINT)
    if not found.low - 1e-11 <= estimate <= found.high + 1e-11:
        notes.append(_OUTSIDE)
    if not method.nests and counts.n.min() < _SMALL:
        notes.append(_NOT_NESTED)
    if method.own_variance and isinstance(survey, StratifiedSurvey):
        notes += _heavy_stratum_notes(survey, counts)
    return notes


def _heavy_stratum_notes(survey: StratifiedSurvey, counts: Counts) -> list[Note]:
    """A warning if one more of its rarer result in a heavy stratum adds a fifth to the variance."""
    x, n = counts.x[0, :-2], counts.n[:-2]
    each = counts.w / n
    variance = each**2 @ (x * (1 - x / n))
    few = (np.minimum(x, n - x) <= 4) & (each * n[each > 0].sum() > 1.5) & (each**2 > variance / 5)
    if not few.any():
        return []
    worst = int(np.argmax(each * few))
    label = (survey.labels or ())[worst]
    text = (
        f"Stratum {label!r} has {rate_text(counts.w[worst], 1)} of the weight, but "
        f"{x[worst]:.0f} of its {n[worst]:.0f} tested positive. This method is unreliable when a "
        "heavy stratum has so few positives or negatives, and can be far too short. Use the "
        f"default, {DEFAULT}."
    )
    return [Note("heavy-stratum", text, warning=True)]
