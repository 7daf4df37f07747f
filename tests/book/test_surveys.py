"""The live picture of a hundred surveys draws the right surveys, and serolib's intervals."""

import numpy as np
import pytest
from playwright.sync_api import expect
from scipy import stats

from serolib import Survey, interval
from serolib.advice import DEFAULT

pytestmark = pytest.mark.needs("standard-intervals")

P2, P3 = 2 / 401, 103 / 122
LINES = """lines => lines.map(({dataset, classList}) =>
    [...`${dataset.x},${dataset.limits}`.split(",").map(Number), +classList.contains("misses")])"""


def check(page, n2, truth):
    """Return the counts drawn, having checked them and each panel's lines and count."""
    page.locator("#surveys[data-state=done]").wait_for()
    n, p = np.array([3300, n2, 122]), np.array([P2 + truth * (P3 - P2), P2, P3])
    for method in ("delta", DEFAULT):
        panel = page.locator(f"#surveys [data-method={method}]")
        rows = np.array(panel.locator("line[data-x]").evaluate_all(LINES))
        x, (low, high, missed) = rows[:, :3].astype(int), rows[:, 3:].T
        assert (missed == ((truth < low) | (high < truth))).all()
        expect(panel.locator(".count")).to_have_text(f"{missed.sum():.0f} of 100 miss")
        for i in range(0, 100, 10):
            exact = interval(Survey(*zip(x[i], n, strict=True)), method)
            assert (low[i], high[i]) == pytest.approx(
                (exact.low, exact.high), abs=exact.length / 100
            )
    z = (x - n * p) / np.sqrt(n * p * (1 - p))
    assert np.abs(z.mean(axis=0)).max() < stats.norm.isf(1e-4) / 10
    assert z.std(axis=0) == pytest.approx(1, abs=0.3)
    return x


@pytest.mark.style
def test_starts_from_the_chapter_and_moves_by_keyboard(page, site):
    page.goto(f"{site.as_uri()}/book/standard-intervals.html")
    expect(page.locator("#figure-hundred-surveys")).to_be_hidden()
    check(page, 401, (50 / 3300 - P2) / (P3 - P2))

    page.get_by_role("slider", name="Known negatives").focus()
    for key in ("ArrowLeft", "ArrowLeft", "Tab", "Home"):
        page.keyboard.press(key)
    expect(page.locator("#surveys output")).to_have_text(["200", "0%"])
    before = check(page, 200, 0)

    for key in ("Tab", "Enter"):
        page.keyboard.press(key)
    assert (check(page, 200, 0) != before).any()
    expect(page.locator("#surveys .tally").last).to_contain_text("of 200 miss")


def test_the_still_picture_stays_if_the_live_one_cannot_run(spare_page, site):
    spare_page.add_init_script("delete window.Worker")
    spare_page.goto(f"{site.as_uri()}/book/standard-intervals.html")
    expect(spare_page.locator("#figure-hundred-surveys img")).to_be_visible()
    expect(spare_page.locator("#surveys")).to_be_hidden()
