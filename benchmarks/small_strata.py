"""Coverage, length and contrasts of the default on random designs with small strata.

    python benchmarks/small_strata.py [--designs 40] [--surveys 2000] [--seed 101]

The rule for pooling them was chosen on other designs. To be quick, each bootstrap has few
replicates and a seed of its own.
"""

import argparse

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from serolib import StratifiedSurvey, interval
from serolib.beyond.contrasts import _Comparison
from serolib.book.trials import misses
from serolib.engine.inversion import GREATER, LESS
from serolib.methods.bootstrap import Resampling
from serolib.survey import Floats, Integers, counts_of

FALSE_RATE, SENSITIVITY, KNOWN_NEGATIVES, KNOWN_POSITIVES = 0.005, 0.9, 1000, 200
REPLICATES = 199
MEASURED = 12  # the surveys of each design whose limits are found, for their lengths
CONTRASTED = 8  # contrasts are tried on this many designs: those with the smallest strata


def random_design(rng: np.random.Generator) -> tuple[Integers, Floats, Floats]:
    """Each stratum's size, weight and prevalence."""

    def between(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    size = round(between(8, 200))
    tested = rng.lognormal(np.log(between(1, 15)), rng.choice([0, 0.5, 1]), size)
    weights = rng.lognormal(0, rng.choice([0, 0.3, 0.8]), size)
    prevalences = expit(logit(between(0.02, 0.5)) + rng.normal(0, rng.choice([0, 0.8]), size))
    return tested.round().clip(1, 30).astype(int), weights / weights.sum(), prevalences


def take_surveys(
    tested: Integers, weights: Floats, rates: Floats, groups: int, rng: np.random.Generator
) -> list[StratifiedSurvey]:
    """Surveys of one population, with one validation."""
    negatives = rng.binomial(KNOWN_NEGATIVES, FALSE_RATE), KNOWN_NEGATIVES
    positives = rng.binomial(KNOWN_POSITIVES, SENSITIVITY), KNOWN_POSITIVES
    design = tested.tolist(), weights.tolist(), negatives, positives
    return [StratifiedSurvey(x, *design) for x in rng.binomial(tested, [rates] * groups).tolist()]


def trial(
    tested: Integers, weights: Floats, prevalences: Floats, repeats: int, rng: np.random.Generator
) -> dict[str, float]:
    truth, rates = weights @ prevalences, FALSE_RATE + prevalences * (SENSITIVITY - FALSE_RATE)
    surveys = [take_surveys(tested, weights, rates, 1, rng)[0] for _ in range(repeats)]
    row = {"strata": len(tested), "people": tested.sum(), "prevalence": truth}
    variance = (
        weights**2 @ (rates * (1 - rates) / tested)
        + (1 - truth) ** 2 * FALSE_RATE * (1 - FALSE_RATE) / KNOWN_NEGATIVES
        + truth**2 * SENSITIVITY * (1 - SENSITIVITY) / KNOWN_POSITIVES
    )
    deviation = np.sqrt(variance) / (SENSITIVITY - FALSE_RATE)
    # An estimate well within one standard deviation needs no test at 95%.
    far = [s for s in surveys if abs(counts_of(s).estimate()[0] - truth) > 0.6 * deviation]
    missed = (misses(s, truth, replicates=REPLICATES, rng=i) for i, s in enumerate(far))
    row["coverage"] = 1 - sum(missed) / repeats
    found = [interval(s, replicates=REPLICATES, rng=i) for i, s in enumerate(surveys[:MEASURED])]
    row["length"] = np.mean([r.length for r in found]) / (3.92 * deviation)
    return row


def false_alarms(
    tested: Integers, weights: Floats, prevalences: Floats, repeats: int, rng: np.random.Generator
) -> float:
    """How often the default contrast finds a difference between two surveys of one population."""
    rates = FALSE_RATE + prevalences * (SENSITIVITY - FALSE_RATE)
    alarms = 0
    for seed in range(repeats):
        first, second = take_surveys(tested, weights, rates, 2, rng)
        resampling = Resampling(replicates=REPLICATES, rng=seed)
        # The test that `contrast` inverts, without the search for limits.
        test = _Comparison(first, second, False, 0.05, resampling, 0.0, named=False)
        alarms += min(test.pvalue(GREATER), test.pvalue(LESS)) <= 0.025
    return alarms / repeats


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("designs", 40), ("surveys", 2000), ("seed", 101)):
        parser.add_argument(f"--{name}", type=int, default=default)
    args = parser.parse_args()
    rng = np.random.default_rng(args.seed)
    designs = [random_design(rng) for _ in range(args.designs)]
    table = pd.DataFrame([trial(*design, args.surveys, rng) for design in designs])

    print(table.sort_values("coverage").head(8).round(3).to_string(index=False))
    short = (table["coverage"] < 0.935).sum()
    print(f"Worst coverage {table['coverage'].min():.1%}; {short} designs under 93.5%")
    lengths = table.loc[table["prevalence"] >= 0.1, "length"]
    print("At prevalences of 10% or more, the mean length over 3.92 standard deviations is")
    print(f"{lengths.median():.2f} in the median design, and {lengths.max():.2f} at most")
    smallest = (table["people"] / table["strata"]).argsort()[:CONTRASTED]
    alarms = [false_alarms(*designs[i], args.surveys, rng) for i in smallest]
    print(f"A contrast rejects a true null {min(alarms):.1%} to {max(alarms):.1%} of the time")


if __name__ == "__main__":
    main()
