"""However the inner loops run, or fail to, the user gets the same answer or a clean stop."""

import json
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

from serolib import METHODS, StratifiedSurvey, Survey, coverage_table, interval, pvalue
from serolib.engine import compiled, distribution, statistics
from serolib.support import progress
from tests import brute


def python(code, **variables):
    done = subprocess.run(
        [sys.executable, "-W", "error", "-c", code],
        env=os.environ | variables,
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (0, "")
    return json.loads(done.stdout)


@pytest.mark.parametrize("kind", statistics.Statistic)
@pytest.mark.parametrize("raw", [False, True])
def test_numpy_and_compiled_code_give_one_statistic(kind, raw):
    n = np.array([9.0, 6, 5])
    x = np.array(brute.outcomes((9, 6, 5)), float)
    for pi0 in (0.0, 0.3, 1.0):
        expected = statistics.simple_values(int(kind), x, n, np.full(len(x), pi0), raw)
        with np.errstate(all="ignore"):
            at_once = statistics.statistic(kind, x.T, n, pi0, raw)
            singly = [statistics.statistic(kind, row, n, pi0, raw) for row in x[::7]]
        assert at_once == pytest.approx(expected, rel=1e-9, abs=1e-7)
        assert singly == pytest.approx(expected[::7], rel=1e-12, abs=1e-14)


@pytest.mark.parametrize("method", ["bootstrap-t-pi", "bootstrap-lr", "bootstrap-signed-lr"])
def test_numpy_and_compiled_code_give_one_pvalue(monkeypatch, method):
    def pvalues(compiling):
        for module in (distribution, statistics):
            monkeypatch.setattr(module, "worth_compiling", lambda _: compiling)
        found = [pvalue(s, pi, method) for s in brute.random_surveys(3, 4) for pi in (0, 0.1, 1)]
        return np.array([(p.greater, p.less) for p in found])

    assert pvalues(False) == pytest.approx(pvalues(True), abs=1e-12)


@pytest.mark.parametrize("method", ["bootstrap-lr", "bootstrap-signed-lr", "bca"])
def test_numpy_and_compiled_code_give_one_interval_whatever_came_before(monkeypatch, method):
    def limits(compiling):
        monkeypatch.setattr(distribution, "worth_compiling", lambda _: compiling)
        surveys = [Survey((x, 90), (x % 3, 40), (30 - x % 4, 30)) for x in (0, 41, 7, 90)]
        return [(found.low, found.high) for found in (interval(s, method) for s in surveys)]

    assert limits(False) == limits(True)


@pytest.mark.parametrize("side", [-1, 0, 1])
@pytest.mark.parametrize("compiling", [False, True])
def test_a_sum_that_stops_early_is_on_the_right_side_of_each_bar(monkeypatch, side, compiling):
    rng, n = np.random.default_rng(0), np.array([300.0, 80, 40])
    at = distribution.lattice(statistics.SIGNED_LR, n, 0.2, False)
    p2, t, bars = rng.uniform(0, 0.2, 150), rng.normal(0, 2, 150), [0.01, 0.025, 0.3]
    p = np.column_stack([0.8 * p2 + 0.18, p2, np.full(150, 0.9)])
    monkeypatch.setattr(distribution, "worth_compiling", lambda _: True)
    full = distribution.tail(at, t, p, side)
    monkeypatch.setattr(distribution, "worth_compiling", lambda _: compiling)
    rough = distribution.tail(at, t, p, side, bars)
    assert (rough > full - 1e-12).all()
    assert (np.digitize(full, bars) == np.digitize(rough, bars)).all()
    assert (rough > full + 1e-3).any()


SMALL = (4, 20), (1, 12), (9, 10)
EVERY_METHOD = f"""
import json, sys
sys.modules["numba"] = None
from serolib import *
found = [interval(Survey(*{SMALL}), name) for name in METHODS]
found.append(interval(StratifiedSurvey([1, 3], [10, 10], [1, 2], *{SMALL[1:]}), replicates=40))
print(json.dumps([[r.low, r.high] for r in found]))
"""


def test_every_method_works_without_numba():
    found = [interval(Survey(*SMALL), name) for name in METHODS]
    found.append(interval(StratifiedSurvey([1, 3], [10, 10], [1, 2], *SMALL[1:]), replicates=40))
    assert python(EVERY_METHOD) == pytest.approx(np.array([[r.low, r.high] for r in found]))


def test_a_first_interval_waits_for_nothing_heavy():
    code = """
import json, sys
from serolib import Survey, interval
high = interval(Survey((50, 3300), (2, 401), (103, 122))).high
heavy = {"numba", "pandas", "matplotlib", "scipy.stats", "scipy.optimize", "serolib_cli"}
print(json.dumps([high, sorted(heavy & set(sys.modules))]))
"""
    compiled.worth_compiling(np.inf)
    assert python(code) == [interval(brute.SANTA_CLARA).high, []]


def test_a_damaged_or_unwritable_cache_costs_only_time(tmp_path):
    code = """
import builtins, contextlib, io, json, os, sys
from pathlib import Path
import numpy as np
from numba.core import caching
from serolib.engine import binomial, jit

def compiles():
    function = jit.translate(binomial.running_total.__wrapped__)
    assert function(np.ones(2)).tolist() == [0, 1, 2]
    return len(function.stats.cache_misses)

def full(*args):
    raise OSError(28, "No space left on device")

sys.modules["ipykernel"] = sys  # so that somebody is watching
with contextlib.redirect_stderr(io.StringIO()) as said:
    counts = [compiles(), compiles()]
for pattern in ("*.nbi", "*.nbc"):
    for path in Path(os.environ["NUMBA_CACHE_DIR"]).rglob(pattern):
        path.write_bytes(path.read_bytes()[:40])
    counts += [compiles(), compiles()]
path.write_bytes(b"")
caching.IndexDataCacheFile._open_for_write = full
print(json.dumps([[*counts, compiles()], "compiling" in said.getvalue()]))
"""
    found = python(code, NUMBA_CACHE_DIR=str(tmp_path), TQDM_DISABLE="")
    assert found == [[1, 0, 1, 0, 1, 0, 1], True]


HUGE = Survey((4_500_000, 10**7), (30_000, 100_000), (70_000, 100_000))
STRATA = StratifiedSurvey([2] * 3000, [20] * 3000, [1] * 3000, (4, 326), (154, 181))
LONG_CALLS = {
    "buehler": lambda: interval(HUGE, "buehler"),
    "default": lambda: interval(HUGE),
    "exact": lambda: interval(HUGE, "exact", grid=200),
    "strata": lambda: interval(STRATA),
    # No more cases than threads, or the stopped one might begin another and be counted afresh.
    "threads": lambda: coverage_table(
        [{"method": "buehler"}] * min(os.cpu_count(), 4), sizes=HUGE.sizes, rates=HUGE.rates
    ),
}


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("call", LONG_CALLS.values(), ids=LONG_CALLS)
def test_ctrl_c_stops_compiled_code_from_within(monkeypatch, call):
    """The signal comes at the second poll of one compiled call, which must be its last."""
    compiled.worth_compiling(np.inf)
    polls, tick, sent = {}, progress.tick, []

    def counting():
        thread = threading.get_ident()
        polls[thread] = polls.get(thread, 0) + 1 if progress.state.shielded else 0
        if polls[thread] >= 2 and not sent:
            sent.append(thread)
            os.kill(os.getpid(), signal.SIGINT)
            while not progress.state.task.stopped:
                time.sleep(0.001)
        tick()

    monkeypatch.setattr(progress, "tick", counting)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            call()
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, usual)
    assert polls[sent[0]] == 2
    assert interval(brute.SANTA_CLARA, "exact").high == pytest.approx(0.026485, abs=1e-6)


@pytest.mark.parametrize("method", ["bootstrap-signed-lr", "buehler", "exact"])
@pytest.mark.parametrize("terminal", [True, False])
def test_a_long_call_shows_progress_only_on_a_terminal(monkeypatch, capsys, method, terminal):
    monkeypatch.setattr(progress, "PATIENCE", 0)
    monkeypatch.delenv("TQDM_DISABLE")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    interval(brute.SANTA_CLARA, method)
    assert (" steps, " in capsys.readouterr().err) == terminal
