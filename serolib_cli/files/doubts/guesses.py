"""Rules that tell of serolib's own guesses and assumptions."""

from collections.abc import Iterator

from serolib.notes import Note, Setting
from serolib_cli.files import rates
from serolib_cli.files.columns import is_not_utf8
from serolib_cli.files.doubts.case import Case, unused_as, warning
from serolib_cli.files.names import RATES, is_usual, is_weak
from serolib_cli.files.request import Kind
from serolib_cli.files.roles import could_be_tested


def guessed_result(case: Case) -> Iterator[Note]:
    if "result" in case.table.layout.guessed:
        column = case.table.roles["result"]
        if not (is_usual(column.title, "result") or is_usual(column.title, "positive")):
            yield warning(
                "guessed-result",
                f"Took column '{column.name}' as the test's result, which is a guess. To confirm "
                "it, use ",
                Setting("columns", {"result": column.name}),
            )


def guessed_tested(case: Case) -> Iterator[Note]:
    """A name such as "pigs sampled" may be of one part of those tested, if another column fits."""
    tested, positive = case.table.roles.get("tested"), case.table.roles.get("positive")
    if (
        tested
        and positive
        and not any(named(tested.title, "tested") for named in (is_usual, is_weak))
    ):
        fitting = could_be_tested([column for column in case.spare if column.position], positive)
        larger = [column for column in fitting if (column.magnitudes > tested.magnitudes).any()]
        yield from unused_as(case, "tested", larger)


def guessed_units(case: Case) -> Iterator[Note]:
    layout, roles = case.table.layout, case.table.roles
    if "units" in layout.guessed and not rates.units_are_plain(roles, "prevalence"):
        percent = layout.units == "percent"
        yield warning(
            "guessed-units",
            f"Read column '{roles['prevalence'].name}' as "
            f"{'percentages' if percent else 'proportions'}, so that 0.1 is "
            f"{'0.1%' if percent else '10%'}. Confirm that with ",
            Setting("units", layout.units),
            ", or use ",
            Setting("units", "proportion" if percent else "percent"),
        )


def assumptions(case: Case) -> Iterator[Note]:
    """What reading a table in this way takes for granted."""
    table, layout, roles = case.table, case.table.layout, case.table.roles
    if layout.kind == Kind.COUNTS and "prevalence" in roles:
        yield warning(
            "from-rates",
            f"Took the positives to be '{roles['prevalence'].name}' times the number tested. "
            "That is wrong if the rate was weighted, or corrected for the test's errors",
        )
    if table.designed and "weight" in roles and not table.people:
        words = f"Took '{roles['weight'].name}' as each person's weight in its row"
        yield warning("row-weights", words)
    if layout.kind == Kind.COUNTS and "negative" not in layout.columns:
        for column in (c for c in case.spare if is_usual(c.title, "negative")):
            words = f"Column '{column.name}' holds no counts; ignored, as by "
            yield Note("spare", words, Setting("columns", {"negative": ""}), ".")
    for name in RATES:
        if name in roles and (level := rates.confidence_level(roles, name)) != 0.95:
            yield Note("level", f"Took the intervals of '{roles[name].name}' as {level:.0%} ones.")
    used = [c for c in table.sheet.columns if c not in table.unnamed or c in case.labels]
    if any(is_not_utf8(cell) for column in used for cell in column.sample()):
        words = "Read text that is not UTF-8 as Windows-1252. If a name looks wrong, give the code "
        yield Note("encoding", words, "page, as in ", Setting("encoding", "cp1250"), ".")
