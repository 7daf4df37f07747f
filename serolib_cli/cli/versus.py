"""Which survey `--versus` sets each one against."""

from collections.abc import Sequence

from serolib_cli.files.cells import keyword, quoted
from serolib_cli.files.headings import NO_VALUE
from serolib_cli.files.names import squashed
from serolib_cli.report import Analysis


def references(analyses: Sequence[Analysis], wanted: Sequence[str]) -> dict[str, Analysis]:
    """Return, by label, the survey with which each is compared. Everybody is compared with none.

    A group of --by is compared with another, and a level of --each with another of its variable.
    """
    groups = [a for a in analyses if a.heading.within or a.heading.variable]
    if len(groups) < 2:
        raise ValueError("--versus needs at least two surveys. Make groups with --by or --each.")
    groups = [analysis for analysis in groups if analysis.heading.level != NO_VALUE]
    bases = {_family(base): base for name in wanted for base in _named(groups, name)}
    return {a.label: bases[_family(a)] for a in groups if _family(a) in bases}


def _family(analysis: Analysis) -> tuple[str, str]:
    within, variable, _ = analysis.heading
    return (within, variable) if variable else ("", "")


def _named(groups: Sequence[Analysis], name: str) -> list[Analysis]:
    """Return the survey with a label, or the surveys that are one level of one variable."""
    found = [a for a in groups if a.label == name]
    found = found or [a for a in groups if keyword(a.label) == keyword(name)]
    if len(found) == 1:
        return found
    found = [a for a in groups if a.heading.variable and _is_level(a, name)]
    if len({a.heading[1:] for a in found}) == 1:
        return found
    labels = dict.fromkeys(
        "=".join(a.heading[1:]) if a.heading.variable else a.label for a in groups
    )
    raise ValueError(f"--versus '{name}' must be one of the labels {quoted(labels, 30)}.")


def _is_level(analysis: Analysis, name: str) -> bool:
    """Say whether a name is the survey's level, alone or as in sex=M. A number gives its band."""
    from serolib_cli.files.bands import spans

    _, variable, level = analysis.heading
    opening, _, rest = name.partition("=")
    if squashed(opening) != squashed(variable):
        return keyword(name) == keyword(level)
    ranges = spans([level]) | spans([rest])
    in_band = ranges.keys() >= {level, rest} and ranges[level].holds(ranges[rest])
    return keyword(rest) == keyword(level) or in_band
