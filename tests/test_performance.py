import multiprocessing
from concurrent.futures import Executor, Future, ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest

from serolib import METHODS, coverage, coverage_table, interval, sweep
from serolib.methods import configure
from serolib.survey import Counts
from tests import brute

DESIGN = {"sizes": brute.SANTA_CLARA.sizes, "rates": brute.SANTA_CLARA.rates}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("p", [(0.37, 0.1, 0.83), (0.1, 0.1, 0.9)])
def test_coverage_matches_enumeration(method, p):
    n, pi = (8, 4, 3), (p[0] - p[1]) / (p[2] - p[1])
    found = [interval(brute.survey(x, n), method, 0.8) for x in brute.outcomes(n)]
    low, high, mass = (
        np.array([r.low for r in found]),
        np.array([r.high for r in found]),
        brute.mass(n, p),
    )
    c = coverage(method, n, p, 0.8, of="interval", left_out=0)
    assert (c.below, c.above) == pytest.approx((mass @ (pi < low), mass @ (pi > high)), abs=1e-12)
    two_searches = method in ("score-pi", "score-phi", "lr")  # by bisection, and by Brent's method
    tolerance = 1e-10 if two_searches else 1e-12
    assert c.mean_length == pytest.approx(mass @ (high - low), abs=tolerance)
    assert c.coverage + c.below + c.above == pytest.approx(1)
    test = coverage(method, n, p, 0.8, left_out=0)
    if METHODS[method].has_pvalue:  # the hull fills the test's gaps
        assert test.coverage == pytest.approx(c.coverage, abs=0.03)
    elif method == "buehler":  # its limits may overshoot by the search's slack
        assert c.below - 1e-12 <= test.below <= c.below + 0.01
        assert c.above - 1e-12 <= test.above <= c.above + 0.01
    else:
        assert (test.below, test.above) == pytest.approx((c.below, c.above), abs=1e-9)


@pytest.mark.parametrize(
    ("method", "expected"),
    {
        "delta": 0.9094,
        "score-pi": 0.9639,
        "lr": 0.9280,
        "bootstrap-pi": 0.9665,
        "bootstrap-t-phi": 0.9482,
        "bootstrap-lr": 0.9464,
        "bootstrap-signed-lr": 0.9508,
    }.items(),
)
def test_santa_clara_coverage_matches_a_separate_program(method, expected):
    c = coverage(method, **DESIGN)
    assert c.coverage == pytest.approx(expected, abs=2e-4)
    assert 0 < c.left_out <= 1e-4
    assert "test" in str(c)


def test_mean_length_waits_until_it_is_wanted():
    c = coverage("delta", **DESIGN, clip=False)
    str(c)
    assert "outcomes" not in vars(c)
    assert c.mean_length == pytest.approx(0.01854, abs=1e-5)


def test_simulation_repeats_and_its_standard_error_is_honest():
    truth = coverage("lr", **DESIGN).coverage
    runs = [coverage("lr", **DESIGN, draws=500, rng=seed) for seed in range(60)]
    error = np.sqrt(np.mean([(c.coverage - truth) ** 2 for c in runs]))
    assert error == pytest.approx(np.mean([c.coverage_se for c in runs]), rel=0.3)
    assert runs[0] == coverage("lr", **DESIGN, draws=500)


def test_a_design_too_big_to_sum_is_simulated():
    c = coverage("lr", (10**7, 10**4, 10**4), (0.3, 0.1, 0.9))
    assert c.coverage == pytest.approx(0.95, abs=4 * c.coverage_se)
    assert "Simulated from 4,096" in str(c)


def test_equal_strata_cover_like_a_simple_survey():
    c = coverage("lr", (150, 150, 200, 100), (0.2, 0.2, 0.05, 0.9), weights=(1, 1))
    simple = coverage("lr", (300, 200, 100), (0.2, 0.05, 0.9))
    assert c.coverage == pytest.approx(simple.coverage, abs=4 * c.coverage_se)


def test_sweep_moves_one_parameter_under_any_executor():
    arguments = (
        {"a": {"method": "delta"}, "b": {"method": "lr"}},
        *DESIGN.values(),
        {"n2": [50, 900]},
    )
    table = sweep(*arguments)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        pd.testing.assert_frame_equal(sweep(*arguments, executor=pool), table)
    row = table.query("label == 'b' and value == 50").squeeze()
    assert row["below"] == coverage("lr", (3300, 50, 122), DESIGN["rates"]).below


class Sharing(Executor):
    """Like Dask's, gives equal calls one future, which even when finished can be cancelled."""

    def __init__(self):
        self.futures = {}

    def submit(self, function, *arguments):
        if repr(arguments) not in self.futures:
            future = self.futures[repr(arguments)] = Future()
            future.set_result(function(*arguments))
            future.cancel = lambda: setattr(future, "result", lambda: pytest.fail("cancelled"))
        return self.futures[repr(arguments)]


def test_a_sweep_can_be_repeated_on_one_executor():
    arguments, pool = (["delta"], *DESIGN.values(), {"n2": [50, 900]}), Sharing()
    pd.testing.assert_frame_equal(*(sweep(*arguments, executor=pool) for _ in range(2)))


@pytest.mark.parametrize("method", ["exact", "buehler", "melded", "bootstrap-lr"])
def test_outcomes_that_are_confirmed_would_pass_on_their_own(method):
    procedure, n = configure(method, False, {}), np.array([150.0, 40, 25])
    x = np.random.default_rng(0).binomial(n.astype(int), (0.25, 0.05, 0.85), (120, 3))
    counts = Counts(x.astype(float), n, np.ones(1))
    for pi in (0.1, 0.42):
        together = np.array(procedure.misses(counts, pi, 0.1))
        singly = [procedure.misses(counts.rows(slice(i, i + 1)), pi, 0.1) for i in range(len(x))]
        assert (together == np.hstack(singly)).all()
        assert 0 < together.sum() < len(x)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rates": (0.001, 0.005, 0.8)}, "p2 <= p1 <= p3"),
        ({"rates": (0.5, 0.5, 0.5)}, "p2 < p3"),
        ({"rates": (50, 2, 103)}, "rates must be between"),
        ({"sizes": (3300, 401)}, "sizes must be 3 numbers"),
        ({"sizes": (3300, 0, 5)}, "sizes must be at least 1"),
        ({"draws": 3}, "draws"),
        ({"left_out": 1}, "left_out"),
        ({"of": "hull"}, "of must be"),
    ],
)
def test_impossible_designs_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        coverage_table([DESIGN | change], method="lr")


@pytest.mark.parametrize("method", ["score-pi", "score-phi", "lr"])
@pytest.mark.parametrize(
    ("sizes", "rates"), [((6, 4, 5), (0.4, 0.2, 0.7)), ((3300, 401, 122), (0.015, 0.005, 0.85))]
)
def test_limits_found_all_at_once_are_those_found_singly(method, sizes, rates):
    outcomes = coverage(method, sizes, rates, 0.9, draws=256).outcomes.drop_duplicates()
    for row in outcomes.itertuples():
        alone = interval(brute.survey((row.x1, row.x2, row.x3), sizes), method, 0.9)
        assert (row.low, row.high) == pytest.approx((alone.low, alone.high), abs=1e-8), row
