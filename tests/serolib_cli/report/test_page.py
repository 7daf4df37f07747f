import base64
import re
from dataclasses import replace
from html import unescape
from xml.etree import ElementTree

import pytest

from serolib import ComplexSurvey, Rate, StratifiedSurvey, Survey, __version__, contrast, interval
from serolib.advice import ADVICE
from serolib.notes import Note
from serolib_cli.report import MAX_DETAILED, Analysis, merged, sentence
from serolib_cli.report.figures import figure
from serolib_cli.report.page import html

TEST = (2, 401), (103, 122)
SANTA_CLARA = Survey((50, 3300), *TEST)
STRATA = StratifiedSurvey([5, 12], [100, 100], [3, 1], *TEST, labels=["<i>young</i>", "old"])
LABELS = ["<script>go()</script>", r"$5 to $9 \frac{", "R&D {0} 東京", "W" * 200]


def analysis(label="survey", survey=SANTA_CLARA, methods=("lr", "delta")):
    return Analysis(label, survey, [interval(survey, method) for method in methods])


def drawn(svg):
    return [node.text for node in ElementTree.fromstring(svg).findall(".//{*}text")]


def images(page):
    return [drawn(base64.b64decode(data)) for data in re.findall(r'base64,([^"]*)', page)]


def test_a_report_has_inputs_methods_curve_and_citation():
    page = html([analysis()], None, [])
    cells = re.findall("<td>(.*?)</td>", page)
    assert cells[:9] == ["50", "3,300", "1.52%", "103", "122", "84.43%", "399", "401", "99.50%"]
    delta = interval(SANTA_CLARA, "delta")
    assert cells[-2:] == [f"{delta.low:.2%} to {delta.high:.2%}", "no"]
    forest, curve = images(page)
    assert {"lr", "delta"} <= set(forest)
    assert {"lr", "Two-sided p-value"} <= set(curve)
    assert "Statistical Science 37:306-321" in page
    assert f"serolib {__version__}" in page
    assert page == html([analysis()], None, [])


@pytest.mark.parametrize(
    ("method", "survey", "credit"),
    [
        ("lr", Survey((5, 90), *TEST), "; DiCiccio et al., 2022)"),
        ("buehler", Survey((5, 90), *TEST), "; extending DiCiccio et al., 2022)"),
        ("lang-reiczigel", Survey((5, 90), *TEST), "; Lang and Reiczigel, 2014)"),
        ("lr", STRATA, "; extending DiCiccio et al., 2022)"),
        ("melded", STRATA, "; Bayer, Fay and Graubard, 2023)"),
    ],
)
def test_the_sentence_credits_the_right_source(method, survey, credit):
    text = sentence(analysis(survey=survey, methods=[method]))
    assert text.endswith(f"{credit}.")
    assert ("weighting 2 strata" in text) == (survey is STRATA)


def test_no_diagnostic_value_is_said_in_words():
    page = html([analysis(survey=Survey((5, 90), (399, 401), (103, 122)))], None, [])
    words = re.sub("<.*?>", "", page)
    assert "not estimable" in words
    assert "no diagnostic value" in words
    assert not re.search(r"\bnan\b", words)


def test_labels_are_drawn_as_typed():
    assert set(LABELS[:3]) <= set(drawn(figure([analysis(label) for label in LABELS], "svg")))


def test_many_surveys_get_the_overview_and_their_inputs():
    many = [analysis(f"S{x}", Survey((x, 90), *TEST), ["lr"]) for x in range(MAX_DETAILED + 1)]
    page = unescape(html(many, "in.csv", []))
    assert len(images(page)) == 1
    assert f"<td>{MAX_DETAILED}/90</td>" in page
    assert f"(S0): {many[0].intervals[0].notes[0]}" in page
    assert f"at most {MAX_DETAILED} surveys" in page


def test_a_design_and_a_comparison_are_described():
    herds = ComplexSurvey(
        [0, 9, 1, 4, 0, 12],
        [1, 2, 3] * 2,
        tested=[20] * 6,
        known_negatives=TEST[0],
        known_positives=TEST[1],
    )
    a, b = herds.subgroups(["a", "b"] * 3).values()
    contrasts = [contrast(b, a, measure, "lr") for measure in ("difference", "ratio")]
    second = replace(analysis("B", b, ["melded"]), versus="A", contrasts=contrasts)
    page = unescape(html([analysis("A", a, ["melded"]), second], None, []))
    assert f"sampling weights and clusters, apparent prevalence was {b.apparent:.2%}" in page
    assert f"<td>{b.effective_size:.1f}</td>" in page
    assert f"<td>{contrasts[0].shown()[1]}</td>" in page
    assert "Against A, the difference" in sentence(second)
    for words in ("few clusters", "Survey Methodology 24", ADVICE):
        assert words in page


def test_the_sentence_says_which_rates_had_no_counts():
    known = Rate.known(0.005), Rate.known(0.85)
    text = sentence(
        analysis(survey=Survey(Rate.published("7.2% (5.1-9.9)"), *known), methods=["lr"])
    )
    assert text.startswith("The published apparent prevalence was 7.2%")
    assert "(99.5%, taken as known)" in text
    assert "in the survey alone" in text


@pytest.mark.slow
def test_in_a_browser_labels_are_text_and_nothing_is_fetched_or_overflows(tmp_path, spare_page):
    analyses, page = [analysis(LABELS[0]), analysis(LABELS[3], STRATA)], spare_page
    path = tmp_path / "report.html"
    path.write_text(html(analyses, "<b>.csv", ["<u>note</u>"], "--by <s>"), "utf-8")
    requests = []
    page.set_viewport_size({"width": 360, "height": 800})
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    assert page.locator("script, b, i, u, s").count() == 0
    for words in (LABELS[0], "<i>young</i>", "<b>.csv", "<u>note</u>", "--by <s>"):
        assert words in page.text_content("main")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.evaluate("[...document.images].filter(i => i.naturalWidth && i.alt).length") == 5
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]


def test_a_warning_stands_out_and_comes_first():
    notes = ["A remark.", Note("doubt", "A doubt.", warning=True)]
    page = html([analysis(survey=replace(SANTA_CLARA, notes=notes))], None, [])
    found = re.findall('<p class="(note|warning)">(.*?)</p>', page)
    assert found[:2] == [("warning", "Warning: A doubt."), ("note", "Note: A remark.")]


def test_the_sentence_names_a_lone_limit_and_a_posterior_median():
    result = interval(SANTA_CLARA, "bayes", alternative="less")
    text = sentence(Analysis("survey", SANTA_CLARA, [result]))
    assert f"posterior median of prevalence was {result.estimate:.2%}" in text
    assert f"(95% upper credible limit {result.high:.2%})" in text


def test_like_notes_name_each_owner_once():
    notes = {owner: [Note("kind", f"{owner} {i}.") for i in range(3)] for owner in "ABC"}
    assert merged(notes)[0][1].endswith("for A; B; C.")
