"""Count a validation file: samples of known truth, or a table of their counts."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from serolib.notes import Note, Setting, refusal
from serolib.rates import Rate
from serolib.survey import Booleans
from serolib_cli.files.auxiliary import AuxiliaryFile
from serolib_cli.files.cells import keyword, quoted, text
from serolib_cli.files.columns import Column
from serolib_cli.files.groups import Group
from serolib_cli.files.header import filled
from serolib_cli.files.headings import Heading
from serolib_cli.files.names import COUNTS, PANEL_ROLES, is_usual, meaning, mentions
from serolib_cli.files.people import MEANINGS, read_meanings
from serolib_cli.files.rates import Pair
from serolib_cli.files.request import Kind, Layout, Request, column_for
from serolib_cli.files.roles import Search, guess, likeness
from serolib_cli.files.sheet import Sheet
from serolib_cli.files.table import Table
from serolib_cli.files.tally import choose_rows, tally
from serolib_cli.files.validation import SAMPLES, Validations
from serolib_cli.files.warnings import by_name, facts, guesses
from serolib_cli.files.warnings.case import Case, warning

PANEL = AuxiliaryFile("validation", PANEL_ROLES)
_SHARED = ("recode", "cutoff", "positive_below", "indeterminate", "drop_empty", "rates_known")
"""The arguments that apply to a validation file as they do to the survey."""
_RULES = (
    facts.hidden_rows,
    facts.zero_formulas,
    facts.measurements,
    facts.frequencies,
    by_name.mixtures,
    by_name.unused_columns,
)


@dataclass(frozen=True)
class Panel:
    """The validation samples by name, and the `rows` in which they stand."""

    known: dict[str, Pair]
    rows: Booleans
    table: Table
    notes: list[Note]


def find_truth(sheet: Sheet, request: Request) -> Column | None:
    """Return the column that says what each sample truly is; None in a table of named counts."""
    with PANEL.errors(), sheet.errors():
        return _find_truth(Search(sheet, PANEL.request(request)), request)


def _find_truth(search: Search, request: Request) -> Column | None:
    sheet, named = search.sheet, search.by_name("truth")
    if named and ("truth" in search.stated or is_usual(named[0].title, "truth")):
        return search.choose("truth", named)
    if search.validation(("sensitivity", "specificity")):
        return None
    results = request.columns.get("result", [])
    taken = [sheet.column(name) for name in results if sheet.has(name)]
    taken += [c for c in search.free if any(is_usual(c.title, r) for r in ("result", *COUNTS))]
    free = [c for c in sheet.columns if c not in taken and (c in search.free or not c.title)]
    fitting = [c for c in free if c.mostly(lambda cell: _truth(cell, request.recode))]
    named = [c for c in named if not c.title.endswith(("+", "-"))]  # "Disease +" holds counts
    if found := [column for column in named if column in fitting] or fitting or named:
        return search.choose("truth", found)
    raise refusal(
        "found no column that says which samples are known positives and known negatives. Use ",
        column_for("truth"),
        "; or for a two-by-two table with a column for each truth, ",
        Setting("columns", dict.fromkeys(SAMPLES, "NAME")),
        f". {sheet.listing}",
    )


def _truth(cell: object, recode: Mapping[object, str]) -> str | None:
    """Return what a cell says of a sample, as in "1", "known negatives" or "PCR positive"."""
    for word, name in recode.items():
        if keyword(word) == keyword(cell) != "":  # a blank result may be negative, a truth not
            return name
    said = [name for name in ("positive", "negative") if mentions(cell, name)]
    denied = {"false", "not", "non"} & set(re.split("[ _-]", keyword(cell)))
    return meaning(cell) or (said[0] if len(said) == 1 and not denied else None)


def read_panel(sheet: Sheet, truth: Column | None, request: Request, result: str = "") -> Panel:
    """Count the panel under the survey's rules for results. `result` names the survey's column."""
    shared = {name: getattr(request, name) for name in _SHARED}
    own = replace(PANEL.request(request), **shared, where=sheet.where)
    with PANEL.errors(), sheet.errors():
        if truth is None:
            search = Search(sheet, own)
            layout = search.layout(Kind.COUNTS, search.validation(("sensitivity", "specificity")))
            table = PANEL.table(sheet, layout, request)
            rows_are_results = bool(own.columns or likeness(sheet.columns[0], own))
            crossed = rows_are_results and table.roles.keys() == SAMPLES.keys()
            panel = _count_crossed(table) if crossed else _add_counts(table)
        else:
            layout = _guess_samples(sheet, truth, own, result)
            panel = _count_samples(PANEL.table(sheet, layout, request))
        if not panel.known:
            raise ValueError("it has no known positive or known negative with a result.")
    found = " and ".join(
        f"{pair[0]:,.0f} of {pair[1]:,.0f} {name.replace('_', ' ')}"
        for name, pair in sorted(panel.known.items(), reverse=True)
    )
    notes = PANEL.notes(sheet, panel.notes)
    notes.append(
        Note("validation", f"Counted the validation in {sheet.file_name}: {found} were positive.")
    )
    return replace(panel, notes=notes)


def _guess_samples(sheet: Sheet, truth: Column, request: Request, result: str) -> Layout:
    """A result is in the column with the survey's name for it, if there is one."""
    columns = {**request.columns, "truth": [truth.name]}
    stated = "result" in columns or "positive" in columns
    if not stated and sheet.has(result) and sheet.column(result) is not truth:
        columns["result"] = [result]
    layout = guess(sheet, replace(request, columns=columns))
    guessed = set(layout.guessed)
    if "truth" not in request.columns:
        guessed.add("truth")
    if filled(sheet.header) == 3:  # beside a truth and a result, n can only count the samples
        guessed.discard("frequency")
    if layout.kind == Kind.RATE:
        raise ValueError("a validation needs each sample's result, or counts; it has only rates.")
    columns = {role: names for role, names in layout.columns.items() if role != "weight"}
    return replace(layout, columns=columns, guessed=frozenset(guessed), overall=True)


def _count_samples(table: Table) -> Panel:
    column, recode = table.roles["truth"], table.layout.recode
    live, notes = choose_rows(table).live, []
    plain = {keyword(cell): _truth(cell, {}) for cell in column.cells(live)}
    if all(plain.values()):  # then a code such as 1 was recoded for the results' sake
        clash = [w for w in recode if text(w) and plain.get(keyword(w), recode[w]) != recode[w]]
        if clash:
            words = f"Recoded {quoted(clash)} in the results, but not in column '{column.name}'"
            notes.append(warning("plain-truth", words))
        recode = {}
    truths = read_meanings(column, live, lambda cell: _truth(cell, recode), "truth")
    samples = {
        f"known_{t}s": live & (truths == MEANINGS.index(t)) for t in ("negative", "positive")
    }
    rows = samples["known_negatives"] | samples["known_positives"]
    counts = tally(table, (live & ~rows, "with no known truth"))
    known: dict[str, Pair] = {
        name: (int(counts.x[own].sum()), int(counts.n[own].sum()))
        for name, own in samples.items()
        if counts.n[own].any()
    }
    case = Case(table, counts, [Group(Heading(), np.flatnonzero(rows))])
    notes += [note for note in counts.notes if note.code != "results"]  # it is said by truth
    notes += [note for rule in _RULES for note in rule(case)]
    # Known positives and known negatives may each be numbered from 1.
    apart = replace(case, groups=[Group(Heading(), np.flatnonzero(s)) for s in samples.values()])
    notes += facts.repeated_ids(apart)
    if not table.people and (doubtful := guesses.added_like_totals(apart)).any():
        words = f"Counted {table.sheet.rows(doubtful)}. If that is a total of other rows, delete it"
        notes.append(warning("total", words))
    return Panel(known, rows, table, notes)


def _count_crossed(table: Table) -> Panel:
    """Count a table with a row for each result, and a column for each truth."""
    known: dict[str, Pair] = {}
    notes = []
    for name, column in table.roles.items():
        columns = {"result": [table.sheet.columns[0].name], "frequency": [column.name]}
        counts = tally(Table(table.sheet, replace(table.layout, kind=Kind.RESULT, columns=columns)))
        known[name] = int(counts.x.sum()), int(counts.n.sum())
        notes += [note for note in counts.notes if note.code != "results"]
    return Panel(known, counts.counted, table, notes)


def _add_counts(table: Table) -> Panel:
    ledger = choose_rows(table)
    validations, known = Validations(table, ledger.live, {}), {}
    for name in SAMPLES:
        found = (validations.in_row(row, name) for row in np.flatnonzero(ledger.live).tolist())
        pairs = [pair for pair in found if pair and pair[1]]
        if len(pairs) == 1:
            known[name] = pairs[0]
        elif any(isinstance(pair, Rate) for pair in pairs):
            raise ValueError("published rates cannot be added up. Keep one row, or give counts.")
        elif pairs:
            known[name] = sum(int(x) for x, _ in pairs), sum(int(n) for _, n in pairs)
            words = f"Added up {len(pairs)} rows of {name.replace('_', ' ')}. To keep one, use "
            ledger.note("added", words, Setting("where", {"NAME": "VALUE"}), ".", warning=True)
    return Panel(known, ledger.live, table, ledger.notes)
