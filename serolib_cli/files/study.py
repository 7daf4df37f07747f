"""Run the steps on a study's files: its survey, and perhaps its validation and a census."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from serolib.notes import Argument, Note, refusal, warnings_among
from serolib.survey import AnySurvey
from serolib_cli.files.cells import quoted
from serolib_cli.files.census import CENSUS, read_census
from serolib_cli.files.columns import Column
from serolib_cli.files.groups import group
from serolib_cli.files.headings import Heading
from serolib_cli.files.names import DESIGN, ROLES
from serolib_cli.files.panel import PANEL, Panel, find_truth, read_panel
from serolib_cli.files.rates import Pair
from serolib_cli.files.request import Kind, Layout, Request, column_for
from serolib_cli.files.roles import guess
from serolib_cli.files.sheet import Sheet, load
from serolib_cli.files.surveys import Builder
from serolib_cli.files.table import Table, chosen_by
from serolib_cli.files.tally import tally
from serolib_cli.files.totals import lists_assays
from serolib_cli.files.validation import SAMPLES, Validations
from serolib_cli.files.warnings import check, guesses
from serolib_cli.files.warnings.case import Case


class Sheets(NamedTuple):
    survey: Sheet
    panel: Sheet | None
    census: Sheet | None


class Study(NamedTuple):
    surveys: dict[Heading, AnySurvey]
    notes: tuple[Note, ...]
    layout: Layout


def read_study(source: object, request: Request, known: Mapping[str, Pair]) -> Study:
    """Read each assay that the user named. `known` has the validation that they gave as counts."""
    sheets = _load(source, request)
    with sheets.survey.errors():
        request = _with_bands_grouped(sheets.survey, request)
    assays, notes = _assays(request), []
    if len(assays) > 1 and not _has_own_results(sheets.panel, request, list(assays)):
        words = f"One validation was used for {quoted(assays)}. Different tests need their own."
        notes.append(Note("one-validation", words, warning=True))
    studies = {assay: _read_assay(sheets, own, known, notes) for assay, own in assays.items()}
    if len(studies) == 1:
        return studies[""]

    surveys, columns = {}, dict[str, list[str]]()
    for assay, study in studies.items():
        for heading, survey in study.surveys.items():
            within = ", ".join(filter(None, (assay, heading.within)))
            surveys[heading._replace(within=within)] = survey
        for role, names in study.layout.columns.items():
            columns[role] = list(dict.fromkeys([*columns.get(role, []), *names]))
    notes = [note for study in studies.values() for note in study.notes]
    skipped = sorted({row for study in studies.values() for row in study.layout.skip_rows})
    layout = replace(study.layout, columns=columns, skip_rows=tuple(skipped))
    return Study(surveys, tuple(dict.fromkeys(notes)), layout)


def read_validation(
    request: Request, known: Mapping[str, Pair]
) -> tuple[dict[str, Pair], list[Note]]:
    """Count the validation file of a survey that has no file. Its roles then need no prefix."""
    columns = {PANEL.names.get(role, role): names for role, names in request.columns.items()}
    request = replace(request, columns=columns)
    sheet = PANEL.load(request)
    assert sheet is not None
    sheet = chosen_by(sheet, request, request.where)
    panel = read_panel(sheet, find_truth(sheet, request), request)
    guessed = guesses.as_warnings(PANEL.guesses(panel.table, request), request.decimal)
    return _joined(known, panel), panel.notes + guessed


def _load(source: object, request: Request) -> Sheets:
    """Load the files, each with the rows chosen by those filters that are meant for it."""
    survey, panel, census = load(source, request), PANEL.load(request), CENSUS.load(request)
    others = [sheet for sheet in (panel, census) if sheet]
    elsewhere = [n for n in request.where if not survey.has(n) and any(s.has(n) for s in others)]
    if panel:  # a filter on the kind of test is for both the survey and its validation
        names = filter(panel.has, request.where)
        own = [name for name in names if name in elsewhere or lists_assays(panel.column(name))]
        panel = chosen_by(panel, Request(where=request.where), own)
    if census:
        census = chosen_by(census, Request(where=request.where), filter(census.has, elsewhere))
    own = [name for name in request.where if name not in elsewhere]
    return Sheets(chosen_by(survey, request, own), panel, census)


def _joined(known: Mapping[str, Pair], panel: Panel) -> dict[str, Pair]:
    for name in sorted(known.keys() & panel.known.keys()):
        both = (Argument("validation"), " and ", Argument(name))
        raise refusal(*both, f" both give the {name.replace('_', ' ')}. Keep one.")
    return {**known, **panel.known}


def _with_bands_grouped(sheet: Sheet, request: Request) -> Request:
    """Group by any bands that nothing else would use."""
    used = [sheet.column(n) for n in (*request.by, *request.each, *request.where) if sheet.has(n)]
    idle = [name for name in request.bands if sheet.column(name) not in used]
    if request.population is not None:
        return request
    if request.each:
        return replace(request, each=request.each + idle)
    return replace(request, by=request.by + idle)


def _assays(request: Request) -> dict[str, Request]:
    """Return a request with each assay's column first; under "" if there is just one."""
    repeated = [role for role in ("result", "positive") if len(request.columns.get(role, ())) > 1]
    if not repeated:
        return {"": request}
    names, requests = request.columns[repeated[0]], {}
    for i, name in enumerate(names):
        columns = dict(request.columns)
        for role, own in columns.items():
            if len(own) == len(names) and role != "label":
                columns[role] = [own[i], *own[:i], *own[i + 1 :]]
        requests[name] = replace(request, columns=columns)
    return requests


def _has_own_results(panel: Sheet | None, request: Request, assays: list[str]) -> bool:
    if panel is None:
        return False
    stated = request.columns.get("validation_result") or request.columns.get("validation_positive")
    if stated:
        return len(stated) == len(assays)
    return "result" in request.columns and all(map(panel.has, assays))


def _read_assay(
    sheets: Sheets, request: Request, known: Mapping[str, Pair], opening: list[Note]
) -> Study:
    sheet, panel, census, others = sheets.survey, None, None, None
    truth = find_truth(sheets.panel, request) if sheets.panel else None
    with sheet.errors():
        table = _lay_out(sheets, request, truth, known)
    if sheets.panel:
        result = table.roles["result"].title if "result" in table.roles else ""
        panel = read_panel(sheets.panel, truth, request, result)
        known = _joined(known, panel)
        if "truth" in table.roles:
            others = panel.rows, "whose known truth makes them the validation"
    with sheet.errors():
        counts = tally(table, others)
    if sheets.census:
        census, counts = read_census(sheets.census, request, table, counts)

    with sheet.errors():
        groups, grouping = group(table, counts)
        case = Case(table, counts, groups, list(census.shared) if census else [])
        files = [(file, read) for file, read in ((PANEL, panel), (CENSUS, census)) if read]
        guessed = guesses.all_guesses(case)
        guessed += [guess for file, read in files for guess in file.guesses(read.table, request)]
        notes = [*opening, *sheet.notes, *counts.notes, *grouping]
        notes += [*guesses.as_warnings(guessed, table.layout.decimal), *check(case)]
        notes += [note for _, read in files for note in read.notes]
        validations = Validations(table, counts.members, known)
        builder = Builder(table, counts, validations, census, warnings_among(notes))
        surveys = dict(zip((g.heading for g in groups), builder.build(groups), strict=True))
    notes += [n for s in surveys.values() for n in warnings_among(s.notes) if isinstance(n, Note)]

    layout = replace(guesses.confirmed(table.layout, guessed), where=request.where)
    for file, read in files:
        layout = file.stated(layout, read.table.layout)
    return Study(surveys, tuple(dict.fromkeys(notes)), layout)


def _lay_out(
    sheets: Sheets, request: Request, truth: Column | None, known: Mapping[str, Pair]
) -> Table:
    """Guess the survey's layout, from the part of the request that is not for the other files."""
    sheet, panel, _ = sheets
    columns = {role: names for role, names in request.columns.items() if role in ROLES}
    if truth and panel and panel.is_same_as(sheet):
        columns["truth"] = [truth.name]
    unknown = [rate for name, (*_, rate) in SAMPLES.items() if name not in known and not panel]
    request = replace(request, columns=columns, where=sheet.where)
    table = Table(sheet, guess(sheet, request, unknown))
    _check_kind(table)
    return table


def _check_kind(table: Table) -> None:
    """Refuse arguments that mean nothing for this kind of table."""
    layout = table.layout
    if layout.kind == Kind.RATE and (table.roles.keys() & DESIGN or layout.population is not None):
        raise ValueError("a published rate has its design in its interval. Give it no other.")
    if table.strata and layout.population is not None:
        fix = column_for("weight", "")
        raise refusal("its rows have their own population. To use the census, give ", fix, ".")
    has_results = layout.kind == Kind.RESULT or layout.validation is not None
    if (layout.recode or layout.threshold is not None) and not has_results:
        raise ValueError("it holds counts, so there is no person's result to recode or cut off.")
