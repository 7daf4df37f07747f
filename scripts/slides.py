"""The slides for the one-lecture plan in book/teaching.md, from the book's stored results.

They follow a rerun, so whatever they say of the survey is computed, or holds for any counts.
"""

import base64
from pathlib import Path

import pandas as pd

from scripts import injected, notebooks, parameters
from scripts.deck import Slide, write_deck
from scripts.notebooks import ROOT, BookError
from serolib import Survey, datasets
from serolib.advice import ADVICE, DEFAULT


class Results:
    """What a run of the book has stored: its parameters, figures and CSV files."""

    def __init__(self, source: Path) -> None:
        self.folder = source / "book" / "results"
        book = {name: notebooks.read(path) for name, path in notebooks.chapters(source).items()}
        injected.fold(book["index"])
        self.values = parameters.declared(book["index"])
        outputs = (output for notebook in book.values() for output in notebooks.outputs(notebook))
        self.outputs = {notebooks.about(output).get("name"): output for output in outputs}

    def figure(self, name: str) -> tuple[bytes, str]:
        """Return a figure's PNG and its alt text."""
        self._require(name)
        data = self.outputs[name].data
        return base64.b64decode(data["image/png"]), data["text/plain"]

    def numbers(self, name: str) -> pd.DataFrame:
        """Return the numbers of a table or figure, without the paper's own."""
        self._require(name)
        frame = pd.read_csv(self.folder / f"{name}.csv")
        return frame[frame["source"] == "serolib"] if "source" in frame else frame

    def misses(self, name: str, method: str) -> "pd.Series[float]":
        """Return a method's chance of a miss, by the number of known negatives."""
        frame = self.numbers(name)
        rows = frame[(frame["parameter"] == "n2") & (frame["method"] == method)]
        return 1 - rows.set_index("value")["coverage"]

    def _require(self, name: str) -> None:
        if name not in self.outputs:
            raise BookError(f"the slides need {name!r}, which no chapter shows")


def write_slides(path: Path, source: Path = ROOT) -> None:
    """Write the lecture as a PowerPoint file."""
    results = Results(source)
    survey = Survey(*(results.values[name] for name in parameters.COUNTS))
    if survey == datasets.survey("santa_clara_paper"):
        setting = "The Santa Clara antibody survey, April 2020"
    else:
        setting = f"A survey of {survey.sample[1]:,} people"
    cover = Slide(
        "Confidence intervals for seroprevalence",
        [setting, "After DiCiccio, Ritzwoller, Romano and Shaikh (2022)"],
        """An hour's lecture. Students should leave able to say why the usual interval can fail, and
        to compute a better one. The numbers and figures come from the executable companion to the
        paper, which is independent of its authors. You may adapt them under CC BY 4.0.""",
    )
    parts = (_question, _usual_interval, _inversion, _close)
    write_deck(cover, [slide for part in parts for slide in part(results)], path)


def _if_simulated(numbers: pd.DataFrame) -> list[str]:
    error = numbers["coverage_se"].max()
    return [f"Simulated, with standard errors up to {100 * error:.1f} points."] if error else []


def _question(results: Results) -> list[Slide]:
    (x1, n1), (x2, n2), (x3, n3) = pairs = [results.values[name] for name in parameters.COUNTS]
    names = ("The survey", "Known negatives", "Known positives")
    rows = [
        [name, f"{x:,}", f"{n:,}", f"{x / n:.1%}"]
        for name, (x, n) in zip(names, pairs, strict=True)
    ]
    return [
        Slide(
            "Could every positive be false?",
            [
                f"{x1:,} of {n1:,} people tested positive.",
                "The test makes mistakes, so it was also tried on samples whose status was known.",
                "Vote: do these counts prove that anyone was infected?",
            ],
            f"""Minutes 0 to 5. Let students read the table, then take the vote and write it down.
            The sensitivity is {x3:,} of {n3:,}, and the specificity {n2 - x2:,} of {n2:,}. Someone
            will work out that at this false positive rate we expect {n1 * x2 / n2:,.0f} false
            positives in the survey, against {x1:,} positives found. Ask how well we know that
            rate.""",
            table=[["Sample", "Positive", "Tested", "Rate"], *rows],
        ),
        Slide(
            "Two rates to tell apart",
            [
                "If nobody was infected, the survey and the known negatives share one rate.",
                "That rate must lie under both curves.",
                "A small count gives a lopsided curve.",
            ],
            f"""Minutes 5 to 10. Each curve shows how well a rate explains its own sample. The false
            positive rate is known only from {x2:,} of {n2:,}. Ask whether the curves overlap, and
            leave the vote unsettled.""",
            picture=results.figure("introduction-two-rates"),
        ),
    ]


def _usual_interval(results: Results) -> list[Slide]:
    level = results.values["confidence_level"]
    unseen = "Our experiment takes the specificity as perfect, so it cannot show this."
    standard = results.numbers("table-1").set_index("method")
    usual = results.numbers("index-answer").set_index("method").loc["delta"]
    rows = [
        [str(name), *(f"{row[key]:.1%}" for key in ("coverage", "below", "above"))]
        for name, row in standard.iterrows()
    ]
    return [
        Slide(
            "The estimate, and the usual interval",
            [
                "Positives come from the infected and from everyone else:\v"
                "survey rate = prevalence \N{MULTIPLICATION SIGN} sensitivity + "
                "(1 \N{MINUS SIGN} prevalence) \N{MULTIPLICATION SIGN} false positive rate",
                f"Solve for prevalence, and put in the observed rates: {usual['estimate']:.2%}.",
                "The delta method adds and subtracts some standard errors.",
                f"Its {100 * level:g}% interval is {usual['low']:.2%} to {usual['high']:.2%}.",
            ],
            """Minutes 10 to 14. Solve the equation at the board: the survey rate less the false
            positive rate, over the sensitivity less the false positive rate. This is Rogan and
            Gladen's estimate. All three rates are estimates, and the delta method adds up their
            weighted variances. Ask what the interval promises.""",
        ),
        Slide(
            "Does it keep its promise?",
            [
                "Take the estimated rates as the truth.",
                "Draw 100 surveys, and find each one's interval.",
                f"About {100 * (1 - level):.3g} should miss.",
            ],
            """Minutes 14 to 18. Look at the delta method first, and ask on which side its misses
            fall. The inverted interval beside it is where we are going. In the book's chapter on
            the standard intervals this picture is live: draw more surveys, then cut the number of
            known negatives.""",
            picture=results.figure("hundred-surveys"),
        ),
        Slide(
            "Coverage: how often, in the long run",
            [
                "Add up the chances of the outcomes whose interval holds the truth.",
                f"The promise is {100 * level:g}%.",
                f"The delta method gives {standard['coverage']['delta']:.1%}.",
                *_if_simulated(standard),
            ],
            """Minutes 18 to 21. This is the book's Table 1. Percentile and BCa are the usual
            bootstraps. Projection is guaranteed, and pays for that in length. When the truth lies
            below the interval, the survey has overstated the epidemic.""",
            table=[["Method", "Coverage", "Truth below", "Truth above"], *rows],
        ),
        Slide(
            "Where the delta interval misses",
            [
                "Suppose that by luck the validation has too few false positives.",
                "Too little is subtracted, so the estimate is too high.",
                "The standard error is too small as well.",
                *([] if results.values["known_negatives"][0] else [unseen]),
            ],
            """Minutes 21 to 25. Before showing this, ask what the delta method does with no false
            positives: it takes the specificity to be perfect, and known to be so. Resampling does
            not help, since every resample has none either. The danger is greatest when prevalence
            is low and only one or two false positives are expected.""",
            picture=results.figure("standard-false-positives"),
        ),
    ]


def _inversion(results: Results) -> list[Slide]:
    alpha = 1 - results.values["confidence_level"]
    usual, best = results.misses("figure-1", "delta"), results.misses("figure-3", DEFAULT)
    lines = pd.DataFrame({"Delta method": usual, "Inverted test": best, "The promise": alpha})
    return [
        Slide(
            "Test each value, and keep those that fit",
            [
                "Start with one rate: the false positive rate.",
                "For each candidate, ask how surprising our count would be.",
                "The candidates that survive are the interval.",
            ],
            f"""Minutes 25 to 30. This is Clopper and Pearson's interval. The curves are the chances
            of at least, and of at most, the count that we saw. Reject where either is under
            {100 * alpha / 2:.3g}%. The interval misses only when the test rejects the true value,
            so it inherits the test's error rate.""",
            picture=results.figure("inversion-clopper-pearson"),
        ),
        Slide(
            "The same idea, for prevalence",
            [
                "Pick a prevalence. Fit the likeliest rates that give it.",
                "How often would those rates give data that fit so badly? That is the p-value.",
                "Keep the values above the cut-off.",
            ],
            """Minutes 30 to 36. Follow the curve bootstrap-signed-lr, the paper's recommendation.
            The key is that the rates are refitted for each candidate. To test zero we use a false
            positive rate high enough to explain the survey, and not the one that the validation
            happened to show.""",
            picture=results.figure("inversion-curves"),
        ),
        Slide(
            "How many known negatives are enough?",
            [
                "Change their number, and hold the rest.",
                f"At worst, the delta interval misses {usual.max():.1%} of the time.",
                f"At worst, the inverted one misses {best.max():.1%}.",
                *_if_simulated(pd.concat(map(results.numbers, ("figure-1", "figure-3")))),
            ],
            """Minutes 36 to 40. The lines are from the book's Figures 1 and 3, which also move the
            other parameters. The inverted bootstrap test is still an approximation, so its line
            may rise above the promise.""",
            chart=lines.rename_axis(index="Known negatives", columns="Chance of a miss"),
        ),
    ]


def _close(results: Results) -> list[Slide]:
    best = results.numbers("index-answer").set_index("method").loc[DEFAULT]
    x2 = results.values["known_negatives"][0]
    verdict = "cannot rule out" if best["low"] == 0 else "rule out"
    return [
        Slide(
            "Your turn",
            [
                "Open the book's calculator on your phone, and enter the six counts.",
                f"Move the false positives from {max(x2 - 2, 0):,} to {max(x2, 2) + 2:,}.",
                "What happens to each method's lower limit?",
                "Vote again: could every positive be false?",
            ],
            """Minutes 40 to 47. The calculator's address holds its inputs, so enter the counts
            beforehand and share that. Watch for students who enter true negatives where false
            positives are meant. Compare the vote with the first.""",
        ),
        Slide(
            "The answer",
            [
                f"Inverting the test gives {best['low']:.2%} to {best['high']:.2%}.",
                f"At this level, the counts {verdict} that every positive was false.",
            ],
            """Minutes 47 to 50. An interval that includes zero is not evidence that prevalence is
            zero: look at its other end. A guaranteed interval covers at least as often as it
            promises, whatever the true rates are.""",
            picture=results.figure("index-answer"),
        ),
        Slide(
            "What no interval mends",
            [
                "Suppose that the infected are r times as likely to take part.",
                "The counts cannot show it.",
                "More data close in on the wrong value.",
            ],
            """Minutes 50 to 57. Ask who would volunteer for an antibody test. A fair survey has r
            equal to 1. Even a guaranteed interval fails, since its guarantee assumes a random
            sample. The remedy is in the design.""",
            picture=results.figure("conclusion-selection"),
        ),
        Slide(
            "What to take away",
            [
                "A survey with an imperfect test is three experiments. Report all six counts.",
                "When false positives are few, the usual interval can be too short and too high.",
                "Test each value, and keep those that fit.",
                f"With serolib: {ADVICE}",
                "No interval allows for bias in who took part.",
            ],
            """Minutes 57 to 60. Set the exercises of the book's introduction and conclusion as
            homework.""",
        ),
    ]
