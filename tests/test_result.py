from serolib import Interval, PValue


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
