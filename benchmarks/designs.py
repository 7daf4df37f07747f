"""Coverage, length and warnings of the default interval on random clustered designs.

    python benchmarks/designs.py [--designs 100] [--surveys 1500] [--seed 101] [--rare]

"Plain" is the same interval with no imagined cluster. That cluster's prevalence was chosen on
other designs from the same family. With --rare the outcomes are rarer and the clusters larger.
"""

import argparse
from typing import NamedTuple

import numpy as np
import pandas as pd

from serolib import ComplexSurvey, interval
from serolib.book.trials import misses
from serolib.notes import Note

SENSITIVITY, KNOWN_NEGATIVES, KNOWN_POSITIVES = 0.85, 400, 150
MEASURED = 21  # the surveys of each design whose limits are found, for their lengths


class Design(NamedTuple):
    prevalence: float
    correlation: float
    clusters: int
    each: int
    false_rate: float
    weight_sd: float  # of the weights' logarithms


def random_design(rng: np.random.Generator, weighted: bool, rare: bool) -> Design:
    def between(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    return Design(
        prevalence=between(0.001, 0.01) if rare else between(0.01, 0.35),
        correlation=between(0.005, 0.4),
        clusters=round(between(15, 100)),
        each=round(between(60, 300) if rare else between(10, 60)),
        false_rate=between(0.002, 0.02),
        weight_sd=0.5 if weighted else 0.0,
    )


def take_survey(design: Design, rng: np.random.Generator) -> ComplexSurvey:
    k = 1 / design.correlation - 1
    prevalences = rng.beta(design.prevalence * k, (1 - design.prevalence) * k, design.clusters)
    rates = design.false_rate + prevalences * (SENSITIVITY - design.false_rate)
    return ComplexSurvey(
        rng.binomial(design.each, rates),
        weights=rng.lognormal(0, design.weight_sd, design.clusters),
        tested=np.full(design.clusters, design.each),
        known_negatives=(rng.binomial(KNOWN_NEGATIVES, design.false_rate), KNOWN_NEGATIVES),
        known_positives=(rng.binomial(KNOWN_POSITIVES, SENSITIVITY), KNOWN_POSITIVES),
    )


def is_close(survey: ComplexSurvey, truth: float) -> bool:
    """Whether the estimate is within one standard error, and so needs no test at 95%."""
    p2, p3 = (x / n for x, n in (survey.known_negatives, survey.known_positives))
    return abs(survey.apparent - p2 - truth * (p3 - p2)) < survey.apparent_se


def is_imagined(note: str) -> bool:
    return isinstance(note, Note) and note.code == "imagined-cluster"


def trial(design: Design, repeats: int, rng: np.random.Generator) -> dict[str, float]:
    surveys = [take_survey(design, rng) for _ in range(repeats)]
    far = [s for s in surveys if not is_close(s, design.prevalence)]
    # The default holds the plain interval, so it can miss only where that one does.
    plain_misses = [s for s in far if misses(s, design.prevalence, hot_spot=0)]
    missed = [s for s in plain_misses if misses(s, design.prevalence)]
    found = [interval(s) for s in surveys[:MEASURED]]
    plain_length = np.median([interval(s, hot_spot=0).length for s in surveys[:MEASURED]])
    return {
        "plain": 1 - len(plain_misses) / repeats,
        "default": 1 - len(missed) / repeats,
        "growth": float(np.median([r.length for r in found]) / plain_length - 1),
        "warned": float(np.mean([bool(r.warnings) for r in found])),
        "noted": float(np.mean([any(map(is_imagined, r.notes)) for r in found])),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("designs", 100), ("surveys", 1500), ("seed", 101)):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--rare", action="store_true")
    args = parser.parse_args()
    rng = np.random.default_rng(args.seed)
    designs = [random_design(rng, i % 2 == 1, args.rare) for i in range(args.designs)]
    table = pd.DataFrame([d._asdict() | trial(d, args.surveys, rng) for d in designs])

    print(table.sort_values("plain").head(8).round(3).to_string(index=False))
    for name in ("plain", "default"):
        short = (table[name] < 0.935).sum()
        print(f"{name}: worst coverage {table[name].min():.1%}; {short} designs under 93.5%")
    growth = table.loc[table["plain"] >= 0.95, "growth"]
    print(f"Where plain covers, its length grows by {growth.median():.1%} in the median design,")
    print(f"by {growth.mean():.1%} on average and by {growth.max():.0%} at most")
    noted, warned = table["noted"].mean(), table["warned"].mean()
    print(f"Surveys with a note on the imagined cluster: {noted:.0%}; with a warning: {warned:.0%}")


if __name__ == "__main__":
    main()
