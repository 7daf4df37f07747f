"""Assemble tallies into surveys."""

from collections import Counter
from collections.abc import Sequence

from serolib.files.cells import keyword, quoted
from serolib.files.options import Options
from serolib.files.table import Table, Tally, some
from serolib.survey import StratifiedSurvey, Survey

# For each validation sample: the column of those who tested positive, and of the rest.
_SAMPLES = {
    "known_positives": ("true_positives", "false_negatives"),
    "known_negatives": ("false_positives", "true_negatives"),
}


def assemble(table: Table, tallies: Sequence[Tally]) -> dict[str, Survey | StratifiedSurvey]:
    """Return the surveys by label, in the table's order."""
    options = table.options
    if not tallies:
        raise ValueError("there is no row of data below the header.")
    _settle_indeterminate(options, tallies)
    weighted = table.counts and "weight" in table.roles
    groups = _groups(options, tallies) if table.combines else _each_row(tallies)
    if weighted:
        options.note(
            "Read one stratum a row, weighted to the population. To ignore the weights, use "
            'columns={"weight": ""}.'
        )
    surveys: dict[str, Survey | StratifiedSurvey] = {}
    for label, members in groups.items():
        positives, tested = zip(*(_counts(options, tally) for tally in members), strict=True)
        place = (
            f"row {members[0].row}" if len(members) == 1 and table.counts else f"group '{label}'"
        )
        if not any(tested):
            if not options.drop_empty or len(groups) == 1:
                cure = " Leave it out with drop_empty=True." if len(groups) > 1 else ""
                raise ValueError(f"nobody in {place} has a result.{cure}")
            options.note(f"Left out {place}, where nobody has a result.")
            continue
        negative, positive = (_validation(options, members, n) for n in reversed(_SAMPLES))
        try:
            if weighted and len(members) > 1:
                weights = [tally.weight for tally in members]
                surveys[label] = StratifiedSurvey(
                    *(positives, tested, weights, negative, positive),
                    labels=[tally.name for tally in members],
                    drop_empty=options.drop_empty,
                )
                if max(weights) < 1 and abs(sum(weights) - 1) > 0.011:
                    options.note(f"The weights of {place} sum to {sum(weights):.3g}; scaled to 1.")
            else:
                surveys[label] = Survey((sum(positives), sum(tested)), negative, positive)
        except ValueError as error:
            raise ValueError(f"{place}: {error}") from None
    if not surveys:
        raise ValueError("nobody in it has a result.")
    return surveys


def _each_row(tallies: Sequence[Tally]) -> dict[str, list[Tally]]:
    uses = Counter(tally.name for tally in tallies)
    groups = {}
    for tally in tallies:
        label = tally.name
        while uses[label] > (label == tally.name):
            label += f" (row {tally.row})"
        groups[label] = [tally]
    return groups


def _groups(options: Options, tallies: Sequence[Tally]) -> dict[str, list[Tally]]:
    labels: dict[tuple[str, ...], str] = {}
    groups: dict[str, list[Tally]] = {}
    for tally in tallies:
        key = tuple(map(keyword, tally.group))
        spelt = ", ".join(word or "(blank)" for word in tally.group) or "all"
        if key not in labels:
            labels[key] = spelt if spelt not in groups else f"{spelt} (row {tally.row})"
        elif not labels[key].startswith(spelt):
            options.note(f"Counted '{spelt}' as '{labels[key]}'.")
        groups.setdefault(labels[key], []).append(tally)
    return groups


def _settle_indeterminate(options: Options, tallies: Sequence[Tally]) -> None:
    unclear = [tally for tally in tallies if tally.indeterminate]
    if not unclear:
        return
    results = some(sum(tally.indeterminate for tally in unclear), "indeterminate result")
    if options.indeterminate is None:
        raise ValueError(
            f"it has {results}, the first at row {unclear[0].row}. Choose what to do, with "
            'indeterminate="drop", indeterminate="negative" or indeterminate="positive". '
            "Treat the validation samples the same way."
        )
    drop = options.indeterminate == "drop"
    options.note(
        f"Dropped {results}." if drop else f"Counted {results} as {options.indeterminate}."
    )


def _counts(options: Options, tally: Tally) -> tuple[int, int]:
    """Return the numbers positive and tested."""
    positive = tally.positive + tally.indeterminate * (options.indeterminate == "positive")
    negative = tally.negative + tally.indeterminate * (options.indeterminate == "negative")
    return positive, positive + negative


def _validation(options: Options, members: Sequence[Tally], name: str) -> tuple[int, int]:
    """Return the one validation sample that a survey's rows and the user's options give."""
    roles = (*_SAMPLES[name], name)
    found: dict[tuple[int, int], str] = {}
    for tally in members:
        counts = {role: tally.validation[role] for role in roles if role in tally.validation}
        if not counts:
            continue
        positive, negative, tested = (counts.get(role, 0) for role in roles)
        given = ", ".join(f"{role} = {count}" for role, count in counts.items())
        if len(counts) == 1:
            raise ValueError(f"row {tally.row} has only {given}. Give two of {quoted(roles)}.")
        if name not in counts:
            tested = positive + negative
        if positive + negative > tested or (len(counts) == 3 and positive + negative < tested):
            raise ValueError(f"row {tally.row} has {given}, which do not add up. Correct the row.")
        pair = positive if roles[0] in counts else tested - negative, tested
        found.setdefault(pair, f"row {tally.row} ({given})")
    if name in options.validation:
        found.setdefault(options.validation[name], f"{name}=(x, n)")
    if len(found) > 1:
        first, second, *_ = found.values()
        raise ValueError(f"{first} and {second} disagree. A survey has one validation: keep one.")
    if not found:
        raise ValueError(
            f"row {members[0].row} has no counts for the {name.replace('_', ' ')}; a bare rate is "
            f"not enough. Give {name}=(x, n), or fill in two of the columns {quoted(roles)}."
        )
    return next(iter(found))
