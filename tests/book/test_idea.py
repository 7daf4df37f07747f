"""The page that gives the whole idea: its few lines and its live picture agree with serolib."""

import json
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from scripts import notebooks
from scripts.notebooks import ROOT, tags
from serolib import Survey, interval, plain, pvalue

pytestmark = pytest.mark.needs("idea")

SANTA_CLARA = (50, 3300), (2, 401), (103, 122)
OTHERS = [
    (((300, 1500), (6, 400), (170, 200)), 0.9),
    (((219, 2766), (0, 176), (154, 181)), 0.95),
    (((51, 2971), (0, 20), (32, 33)), 0.99),
    (((0, 100), (0, 50), (40, 40)), 0.95),
    (((95, 100), (1, 50), (40, 40)), 0.95),
]


@pytest.mark.parametrize(("counts", "level"), [OTHERS[1], OTHERS[4]])
def test_the_lines_run_alone_and_agree_with_interval(counts, level):
    cells = notebooks.read(ROOT / "book/idea.ipynb").cells
    code = "\n".join(cell.source for cell in cells if cell.cell_type == "code" and not tags(cell))
    assert re.findall("import .*", code) == ["import numpy as np"]
    space = dict(zip(("sample", "known_negatives", "known_positives"), counts, strict=True))
    space["confidence_level"] = level
    exec(code, space)
    exact = interval(Survey(*counts), confidence_level=level)
    limits = space["low"], space["high"]
    assert limits == pytest.approx((exact.low, exact.high), abs=0.02 * exact.length)


def shown(page, part):
    """The numbers in a part of the picture, as they are written."""
    text = " ".join(page.locator(f"#idea {part}").all_text_contents())
    return [float(number) for number in re.findall(r"-?\d+\.\d+", text.replace("\u2212", "-"))]


def check(page, counts, level=0.95):
    """Return the candidate, having checked all that is said and drawn of it."""
    page.locator("#idea[data-state=done]").wait_for()
    survey, (x, n) = Survey(*counts), np.transpose(counts)
    candidate = shown(page, ".verdict")[0] / 100
    rates = np.transpose([x / n, plain.constrained_mle(x, n, candidate)])
    assert shown(page, ".fit text.end") == pytest.approx(100 * rates.ravel(), abs=0.0051)
    root = plain.signed_root(x, n, candidate)
    assert shown(page, "text.ours") == pytest.approx([root], abs=0.0051)

    test = pvalue(survey, candidate)
    share = min(test.greater, test.less)
    for part, chance in ((".share", share), (".curve .says b:first-of-type", test.two_sided)):
        assert shown(page, part) == pytest.approx([max(100 * chance, 0.1)], abs=0.051)
    verdict = "keep" if test.two_sided >= 1 - level else "reject"
    expect(page.locator("#idea .verdict")).to_contain_text(verdict)
    result = interval(survey, confidence_level=level)
    limits = [100 * result.low, 100 * result.high]
    assert shown(page, ".answer b") == pytest.approx(limits, abs=0.006)
    return candidate


@pytest.mark.style
def test_the_picture_moves_by_keyboard_and_by_dragging(page, site):
    page.goto(f"{site.as_uri()}/book/idea.html")
    start = check(page, SANTA_CLARA)
    expect(page.locator("#figure-idea")).to_be_hidden()
    area = "bars => bars.reduce((sum, bar) => sum + bar.getBBox().width * bar.getBBox().height, 0)"
    tail, rest = (page.locator(f"#idea .{kind}").evaluate_all(area) for kind in ("tail", "bar"))
    assert 100 * tail / (tail + rest) == pytest.approx(shown(page, ".share")[0], abs=1)

    page.get_by_role("slider", name="candidate prevalence").focus()
    page.keyboard.press("PageUp")
    assert check(page, SANTA_CLARA) > start
    for key in ("Home", "Tab", "ArrowLeft", "ArrowLeft"):
        page.keyboard.press(key)
    none_false = (50, 3300), (0, 401), (103, 122)
    assert check(page, none_false) == 0

    page.locator("#idea .curve svg").hover()
    page.mouse.down()
    page.locator("#idea .curve text", has_text=re.compile("^1%$")).hover()
    page.mouse.up()
    assert check(page, none_false) == pytest.approx(0.01)

    page.get_by_role("button", name="Start again").click()
    assert check(page, SANTA_CLARA) == start


def open_with(page, site, folder, counts, level):
    """Open the picture as a rerun on these counts would write it."""
    x, n = np.transpose(counts).tolist()
    study = json.dumps({"x": x, "n": n, "level": level})
    source = (site / "book/idea.html").read_text(encoding="utf-8")
    source = re.sub("data-study='.*?'", f"data-study='{study}'", source)
    source = source.replace("<head>", f'<head><base href="{site.as_uri()}/book/">')
    (folder / "idea.html").write_text(source, encoding="utf-8")
    page.goto((folder / "idea.html").as_uri())


@pytest.mark.parametrize(("counts", "level"), OTHERS)
def test_the_picture_is_right_for_other_counts(spare_page, site, tmp_path, counts, level):
    open_with(spare_page, site, tmp_path, counts, level)
    check(spare_page, counts, level)
    for key in ("Home", "End"):
        spare_page.locator("#idea-candidate").press(key)
        end = check(spare_page, counts, level)
        assert end in (0, 1) or "reject" in spare_page.locator("#idea .verdict").inner_text()
        assert "NaN" not in spare_page.locator("#idea").inner_html()


@pytest.mark.parametrize(
    ("counts", "key", "edge"),
    [(SANTA_CLARA, "Home", "below 0%"), (OTHERS[4][0], "End", "above 100%")],
)
def test_the_tall_bar_at_either_end_is_explained(spare_page, site, tmp_path, counts, key, edge):
    open_with(spare_page, site, tmp_path, counts, 0.95)
    spare_page.locator("#idea-candidate").press(key)
    end = check(spare_page, counts)
    words = " ".join(spare_page.locator("#idea .null text").all_text_contents())
    assert f"since no estimate can go {edge}" in words

    x, n = np.transpose(counts)
    every_x, chance = plain.outcomes(n, plain.constrained_mle(x, n, end))
    in_the_bar = chance[np.abs(plain.signed_root(every_x, n, end)) < 0.125].sum()
    said = int(re.search(r"(\d+)% have R near 0", words)[1])
    assert said == pytest.approx(100 * in_the_bar, abs=1.5)


def test_the_still_picture_stays_if_the_live_one_cannot_run(spare_page, site):
    spare_page.add_init_script("delete window.Worker")
    spare_page.goto(f"{site.as_uri()}/book/idea.html")
    expect(spare_page.locator("#figure-idea img")).to_be_visible()
    expect(spare_page.locator("#idea")).to_be_hidden()
