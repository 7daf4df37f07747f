"""The calculator page gives serolib's answers, and can be used by anyone."""

import math
import re
from urllib.parse import parse_qsl, urlencode, urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect

from serolib import Survey, datasets, interval, pvalue
from serolib.advice import ADVICE, DEFAULT
from serolib.survey import MAX_SAMPLE, MAX_VALIDATION

pytestmark = pytest.mark.needs("calculator")

FIELDS = {
    "positive": "Tested positive",
    "tested": "People tested",
    "false_positives": "False positives",
    "known_negatives": "Negatives tested",
    "true_positives": "True positives",
    "known_positives": "Positives tested",
    "level": "Confidence level (%)",
}
PAPER = (50, 3300, 2, 401, 103, 122, 95)
REAL = {row["name"]: (*row[list(FIELDS)[:6]], 95) for _, row in datasets.load("surveys").iterrows()}
EDGES = {
    "no positives": (0, 500, 0, 100, 45, 50, 95),
    "all positive": (50, 50, 1, 100, 48, 50, 95),
    "perfect test": (30, 200, 0, 80, 60, 60, 95),
    "estimate of zero": (10, 1000, 3, 200, 90, 100, 95),
    "rate equals false positive rate": (10, 1000, 1, 100, 90, 100, 95),
    "too few positives to fit": (0, 1000, 50, 1000, 90, 100, 95),
    "too many positives to fit": (990, 1000, 1, 100, 300, 500, 95),
    "rates that round to 100%": (19_999, 20_000, 1, 100, 1999, 2000, 95),
    "limits that round to 100%": (17_999, 20_000, 1, 100, 900, 1000, 95),
    "widened at one": (6, 6, 6, 30, 8, 23, 95),
    "no diagnostic value": (50, 3300, 399, 401, 103, 122, 95),
    "equal validation rates": (5, 10, 5, 10, 10, 20, 95),
    "estimate on a rounding tie": (1, 800, 0, 100, 50, 50, 95),
    "weak test": (45, 100, 8, 20, 11, 20, 95),
    "one of each": (1, 1, 0, 1, 1, 1, 95),
    "accepted values have a gap": (12, 20, 1, 20, 19, 20, 95),
    "level 50": (*PAPER[:6], 50),
    "level 99.9": (*PAPER[:6], 99.9),
    "level at which truncation matters": (*PAPER[:6], 99.9999),
    "ten million": (150_000, 10_000_000, 2, 401, 103, 122, 95),
    "largest survey": (MAX_SAMPLE // 2, MAX_SAMPLE, 1, 30, 28, 30, 95),
    "largest validation": (40, 2000, 10, MAX_VALIDATION, 40, 40, 95),
}
MISFIT = (5, 3000, 10, 400, 90, 100, 95)
SLOWEST = (MAX_SAMPLE // 2, MAX_SAMPLE, 30_000, MAX_VALIDATION, 70_000, MAX_VALIDATION, 95)


def address(base, values):
    return f"{base}/book/calculator.html?{urlencode(dict(zip(FIELDS, values, strict=False)))}"


def wait(page, state="done"):
    page.locator(f"#calculator-app[data-state={state}]").wait_for()


def field(page, name):
    return page.get_by_label(FIELDS[name], exact=True)


def fill(page, values):
    for name, value in zip(FIELDS, values, strict=True):
        field(page, name).fill(str(value))


def survey_of(values):
    return Survey(values[0:2], values[2:4], values[4:6])


def limits(page, method):
    cells = page.locator(f"tr[data-method={method}] data")
    return cells.evaluate_all("cells => cells.map(cell => parseFloat(cell.value))")


def check(page, values):
    """The page shows serolib's limits, sentence and notes for these inputs."""
    wait(page)
    shown = page.locator("#calculator-notes li").all_inner_texts()
    results = {m: interval(survey_of(values), m, values[6] / 100) for m in (DEFAULT, "lr", "delta")}
    notes = {}
    for method, result in results.items():
        within = 1e-6 * result.length + 1e-12
        assert limits(page, method) == pytest.approx([result.low, result.high], abs=within), values
        for note in result.notes:
            notes.setdefault(note, []).append(method)
    expected = [n if len(m) == 3 else f"{', '.join(m)}: {n}" for n, m in notes.items()]
    answer = page.locator("#calculator-answer").inner_text()
    sentence, main = page.locator("#calculator-sentence").inner_text(), results[DEFAULT]
    if expected and expected[0].startswith("No prevalence fits"):
        # The note's first words are the headline, and its interval is left to the table.
        why = expected[0].replace(
            "This is the nearest valid interval", "The limits below are only the nearest valid ones"
        )
        headline, _, why = why.partition(": t")
        expected[0] = f"T{why}"
        assert answer == headline
        assert headline in sentence and "%" not in sentence
    elif math.isnan(main.estimate):
        assert "cannot be estimated" in answer and "cannot be estimated" in sentence
    else:
        assert f"{answer} ({DEFAULT})" == str(main).splitlines()[0]
        assert all(
            part in sentence
            for part in (*answer.removeprefix("Prevalence").split(", "), *main.notes)
        )
    assert shown == expected, values


@pytest.fixture
def calculator(page, site):
    page.goto(address(site.as_uri(), ()))
    wait(page)
    return page


def test_opens_on_the_papers_example(page, base_url):
    page.goto(address(base_url, ()))
    check(page, PAPER)
    expect(page.locator("#calculator-reading")).to_contain_text("specificity 399/401 (99.50%)")


@pytest.mark.parametrize("cases", [REAL, EDGES], ids=["real surveys", "edge cases"])
def test_agrees_with_serolib(calculator, cases):
    for values in cases.values():
        fill(calculator, values)
        check(calculator, values)


def test_agrees_with_serolib_on_random_surveys(calculator):
    rng = np.random.default_rng(6)
    for _ in range(12):
        n = np.rint(10 ** rng.uniform(0.5, [4, 2.5, 2.5])).astype(int)
        x = rng.binomial(n, np.sort(rng.beta(0.4, 0.4, 3))[[1, 0, 2]])
        values = (*np.column_stack([x, n]).ravel().tolist(), int(rng.choice([80, 95, 99])))
        fill(calculator, values)
        check(calculator, values)


@pytest.mark.parametrize("method", [DEFAULT, "lr"])
def test_plots_serolibs_pvalues(calculator, method):
    """Read the curve back as a reader would, against the tick labels."""
    labels = calculator.locator("#calculator-plot text").evaluate_all(
        "all => Object.fromEntries(all.map(t => [t.textContent, +t.getAttribute('x')]))"
    )

    def points(kind):
        text = calculator.locator(f"#calculator-plot .{kind}").first.get_attribute("points")
        return np.array(re.split("[ ,]", text), float).reshape(-1, 2)

    zero, cut_off = points("rule")[0, 1], points("cut-off")[0, 1]
    assert len(points(method)) > 20
    for x, y in points(method):
        prevalence = 0.01 * (x - labels["0%"]) / (labels["1%"] - labels["0%"])
        expected = pvalue(survey_of(PAPER), prevalence, method).two_sided
        assert 0.05 * (y - zero) / (cut_off - zero) == pytest.approx(expected, abs=1e-6)


def test_the_python_call_gives_the_same_sentence(calculator, capsys):
    fill(calculator, (46, 200, 3, 90, 44, 50, 97.5))
    wait(calculator)
    exec(calculator.locator("#calculator-call").inner_text(), {})
    answer = calculator.locator("#calculator-answer").inner_text()
    assert "97.5%" in answer
    assert capsys.readouterr().out == f"{answer} ({DEFAULT})\n"


def test_leads_with_a_misfit_and_not_with_an_interval(calculator):
    fill(calculator, MISFIT)
    check(calculator, MISFIT)
    expect(calculator.locator("#calculator-answer")).to_have_text("No prevalence fits these data")
    expect(calculator.locator("#calculator-plot")).to_be_hidden()  # it would show zero as fitting
    fill(calculator, PAPER)
    check(calculator, PAPER)
    expect(calculator.locator("#calculator-plot")).to_be_visible()


def test_gives_the_advice_and_a_sentence_to_copy(calculator):
    expect(calculator.locator("article")).to_contain_text(ADVICE)
    calculator.get_by_role("button", name="Copy for a report").click()
    expect(calculator.locator("#calculator-copied")).not_to_be_empty()
    if calculator.locator("#calculator-copied").inner_text() != "Copied.":
        calculator.keyboard.press("ControlOrMeta+C")
    field(calculator, "level").fill("")
    calculator.keyboard.press("ControlOrMeta+V")
    pasted = field(calculator, "level").input_value()
    for part in ("50 of 3,300", "103 of 122", "399 of 401", "1.21%", "95%", "0.00% to 2.02%"):
        assert part in pasted


def test_the_address_shares_the_inputs(page, base_url):
    page.goto(address(base_url, ()))
    values = (46, 200, 3, 90, 44, 50, 90)
    fill(page, values)
    wait(page)
    shared = page.evaluate("location.href")
    assert parse_qsl(urlsplit(shared).query) == list(zip(FIELDS, map(str, values), strict=True))
    page.goto("about:blank")
    page.goto(shared)
    check(page, values)


def test_a_cut_address_is_not_completed_from_the_example(page, site):
    page.goto(address(site.as_uri(), (7, "<b>90</b>", 1)))
    wait(page, "invalid")
    expect(field(page, "tested")).to_have_value("<b>90</b>")
    expect(field(page, "known_positives")).to_have_value("")
    expect(field(page, "level")).to_have_value("95")


def test_impossible_input_is_named_and_hides_the_old_answer(calculator):
    for name, text, message in [
        ("positive", "3301", "3301 positive out of 3300"),
        ("positive", "", "Enter a count"),
        ("positive", "-1", "whole number"),
        ("tested", "3.300", "whole number"),
        ("tested", "33,00", "whole number"),
        ("tested", "0", "At least one"),
        ("tested", MAX_SAMPLE + 1, f"limit is {MAX_SAMPLE:,}"),
        ("false_positives", "0,005", "whole number"),
        ("known_negatives", MAX_VALIDATION + 1, f"limit is {MAX_VALIDATION:,}"),
        ("true_positives", "84%", "whole number"),
        ("known_positives", MAX_VALIDATION + 1, f"limit is {MAX_VALIDATION:,}"),
        ("level", "0.95", "such as 95"),
        ("level", "100", "such as 95"),
        ("level", "high", "such as 95"),
    ]:
        box = field(calculator, name)
        box.fill(str(text))
        wait(calculator, "invalid")
        expect(box).to_have_accessible_description(re.compile(message))
        expect(calculator.locator("[aria-invalid=true]")).to_have_attribute("name", name)
        expect(calculator.locator("#calculator-app table")).to_be_hidden()
        expect(calculator.locator("#calculator-answer")).to_contain_text("Correct the marked")
        box.fill(box.get_attribute("value"))
    check(calculator, PAPER)


def test_reads_numbers_as_people_write_them(calculator):
    fill(calculator, (" 50 ", "3,300", "02", "4 010", 103, 122, "97,5 %"))
    check(calculator, (50, 3300, 2, 4010, 103, 122, 97.5))


def test_works_by_keyboard_alone(calculator):
    values = (46, 200, 3, 90, 44, 50, 90)
    field(calculator, "positive").select_text()
    for value in values:
        calculator.keyboard.type(str(value))
        calculator.keyboard.press("Enter")
        calculator.keyboard.press("Tab")
    check(calculator, values)
    expect(calculator.get_by_role("button", name="Restore example")).to_be_focused()
    calculator.keyboard.press("Enter")
    check(calculator, PAPER)


# However fast the machine is, the first worker is never heard from after its first message.
STALL = """window.Worker = class extends Worker {
    static made = 0;
    constructor(program) {
        super(program);
        let heard = 0;
        const stall = (event) => heard++ && event.stopImmediatePropagation();
        if (!Worker.made++) this.addEventListener("message", stall);
    }
}"""


def test_a_long_calculation_shows_what_it_can_and_gives_way(spare_page, base_url):
    page = spare_page
    page.add_init_script(STALL)
    page.goto(address(base_url, SLOWEST))
    wait(page, "computing")
    quick = interval(survey_of(SLOWEST), "lr")
    assert limits(page, "lr") == pytest.approx([quick.low, quick.high])
    assert all(math.isnan(limit) for limit in limits(page, DEFAULT))
    fill(page, PAPER)
    check(page, PAPER)


def test_says_so_if_the_browser_has_no_workers(spare_page, site):
    page = spare_page
    page.add_init_script("delete window.Worker")
    page.goto(address(site.as_uri(), ()))
    expect(page.locator("#calculator-answer")).to_contain_text("could not run")
    expect(page.locator("#calculator-call")).to_be_visible()


def test_fits_a_phone_and_follows_the_theme(calculator):
    calculator.set_viewport_size({"width": 360, "height": 800})
    fill(calculator, EDGES["estimate of zero"])
    wait(calculator)
    assert calculator.evaluate("document.documentElement.scrollWidth") <= 360
    tick, inks = calculator.locator("#calculator-plot text").first, set()
    assert tick.bounding_box()["height"] >= 12
    for theme in ("light", "dark"):
        calculator.evaluate("theme => document.documentElement.dataset.theme = theme", theme)
        inks.add(tick.evaluate("text => getComputedStyle(text).fill"))
    assert len(inks) == 2
