import re

import pytest

from serolib import Interval, PValue, Rate, Survey, interval
from serolib.result import rate_text


def test_an_interval_prints_enough_digits_and_its_notes():
    assert repr(Interval(0.24, 0.18, 0.31, "lr", 0.999, ("Mind this.",))) == (
        "Prevalence 24.0%, 99.9% confidence interval 18.0% to 31.0% (lr)\nNote: Mind this."
    )
    assert "0.00000% to 0.00300%" in str(Interval(0, 0, 3e-5, "lr", 0.95))
    assert "not estimable" in str(Interval(float("nan"), 0, 1, "lr", 0.95))


def test_a_label_in_a_note_stays_text_in_jupyter():
    assert "&lt;b&gt;" in Interval(0, 0, 1, "lr", 0.95, ("<b>",))._repr_html_()


def test_two_sided_doubles_the_smaller_tail():
    assert PValue(0, 0.9, 0.2, "lr").two_sided == 0.4
    assert PValue(0, 0.7, 0.6, "lr").two_sided == 1


@pytest.mark.parametrize("rate", [1 / 2000, 1 / 100_000, 1e-8, 0.00049, 0.004])
@pytest.mark.parametrize("form", [(0, "f"), (1, "f"), (2, "f"), (3, "g")])
def test_no_rate_short_of_an_end_rounds_to_it(rate, form):
    for value in (rate, 1 - rate):
        shown = float(rate_text(value, *form).removesuffix("%")) / 100
        assert 0 < shown < 1 and shown == pytest.approx(value, abs=rate)


def test_what_is_printed_keeps_rates_off_the_ends():
    survey = Survey((1, 10**6), (1, 100_000), Rate.known(0.999999))
    assert re.findall(r"[\d.]+%", str(survey)) == ["0.0001%", "99.9999%", "99.999%"]
    assert "0.002% to 99.997%" in str(Interval(0.5, 2e-5, 1 - 3e-5, "lr", 0.95))
    assert "99.999%" in str(PValue(0.99999, 1, 1, "lr"))
    assert "(99.95%)" in str(interval(Survey((10, 10), (0, 10), (1999, 2000)), "lr"))
