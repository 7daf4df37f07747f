"""The last step: build each group's survey."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from serolib.beyond.designs import ComplexSurvey
from serolib.beyond.poststrata import Poststrata
from serolib.beyond.rows import sums
from serolib.notes import Note, reason, refusal
from serolib.survey import AnySurvey, Booleans, Floats, Integers, StratifiedSurvey, Survey
from serolib_cli.files.cells import keyword, text
from serolib_cli.files.census import Census
from serolib_cli.files.groups import Group, row_names
from serolib_cli.files.request import Kind, column_for
from serolib_cli.files.table import Fate, Table
from serolib_cli.files.tally import Tally
from serolib_cli.files.totals import says_total
from serolib_cli.files.validation import Validations

MAX_PEOPLE = 5_000_000
"""The most people in a design whose rows are counts but not clusters."""
SHARES_MISS = 0.011
"""How far from 1 rounding may take the sum of the strata's shares."""


@dataclass(frozen=True)
class Builder:
    """Builds surveys that carry some `warnings`."""

    table: Table
    tally: Tally
    validations: Validations
    census: Census | None
    warnings: Sequence[str]

    def build(self, groups: Sequence[Group]) -> list[AnySurvey]:
        """Return a survey for each group."""
        if self.table.designed:
            return self._subgroups(groups)
        surveys = []
        for group in groups:
            validation = self._validation(group)
            if self.table.layout.kind == Kind.RATE:
                surveys.append(self._published(group, validation))
            elif self.census:
                surveys.append(self._standardised(self.census, group, validation))
            elif self.table.strata and len(group.rows) > 1:
                surveys.append(self._stratified(group, validation))
            else:
                surveys.append(self._simple(group, validation))
        return surveys

    def _validation(self, group: Group) -> dict[str, Any]:
        rows = group.rows
        return self.validations.of(rows[self.tally.n[rows] > 0] if self.table.people else rows)

    @contextmanager
    def _naming_group(self, group: Group) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            place = f"group '{group.heading.label}'"
            if len(group.rows) == 1 and not self.table.people:
                place = f"row {self.table.sheet.numbers[group.rows[0]]}"
            raise refusal(f"{place}: ", reason(error)) from None

    def _simple(self, group: Group, validation: dict[str, Any]) -> AnySurvey:
        sample = int(self.tally.x[group.rows].sum()), int(self.tally.n[group.rows].sum())
        notes = [*self.warnings, Note("simple", "Treated as a simple random sample.")]
        with self._naming_group(group):
            return Survey(sample, **validation, notes=notes)

    def _published(self, group: Group, validation: dict[str, Any]) -> AnySurvey:
        if len(group.rows) > 1:
            raise ValueError("published rates cannot be added up. Give each group one row.")
        sample = self.validations.rates["prevalence"].read(group.rows[0])
        with self._naming_group(group):
            return Survey(sample, **validation, notes=self.warnings)

    @cached_property
    def _row_names(self) -> list[str]:
        return row_names(self.table, self.tally.members)

    def _stratified(self, group: Group, validation: dict[str, Any]) -> AnySurvey:
        assert self.tally.weights is not None
        rows, stratum, notes = group.rows, self.table.roles.get("stratum"), list(self.warnings)
        x, n, weights = self.tally.x[rows], self.tally.n[rows], self.tally.weights[rows]
        if stratum and len(set(stratum.codes[rows])) < len(rows):
            problem = "a stratum has several rows. Give it one or, if each is a cluster, use "
            raise refusal(problem, column_for("cluster"), ".")
        are_shares = weights.max() < 1 and not group.heading.variable
        if are_shares and abs(weights.sum() - 1) > SHARES_MISS:
            words = f"The weights sum to {weights.sum():.3g}, and were scaled to 1."
            notes.append(Note("shares", words, warning=True))
        with self._naming_group(group):
            return StratifiedSurvey(
                x.tolist(),
                n.tolist(),
                weights.tolist(),
                **validation,
                labels=[self._row_names[row] for row in rows],
                drop_empty=self.table.layout.drop_empty,
                notes=notes,
            )

    def _standard(self, census: Census, group: Group) -> list[Note]:
        names = " and ".join(column.name for column in census.shared)
        assumed = "keeping the design" if self.table.designed else "as a random sample of each cell"
        words = f"Standardised to {census.table.sheet.file_name} by {names}, {assumed}."
        note = Note("standardised", words)
        return [note, census.weighting(group)] if group.values else [note]

    def _standardised(self, census: Census, group: Group, validation: dict[str, Any]) -> AnySurvey:
        cells, lost = census.strata(self.table, self.tally, group)
        rows = group.rows[self.tally.counted[group.rows]]
        x, n = (sums(census.cell[rows], v[rows])[cells] for v in (self.tally.x, self.tally.n))
        with self._naming_group(group):
            return StratifiedSurvey(
                x.tolist(),
                n.tolist(),
                census.populations[cells].tolist(),
                **validation,
                labels=list(map(census.label, cells)),
                notes=[*self.warnings, *lost, *self._standard(census, group)],
            )

    def _subgroups(self, groups: Sequence[Group]) -> list[AnySurvey]:
        """Return subgroups of one design, which keeps the rows that are in none of them."""
        table, tally = self.table, self.tally
        rows, results, design = _design(table, tally)
        # The groups in one layer share no row.
        layers: dict[object, list[Group]] = defaultdict(list)
        for group in groups:
            layers[bool(group.heading.within), group.heading.variable].append(group)
        surveys: dict[Group, AnySurvey] = {}
        whole = None
        for layer in layers.values():
            notes = {group: list(self.warnings) for group in layer}
            if self.census:
                design |= self._poststratified(self.census, notes, rows)
            if whole is None or self.census:
                whole = ComplexSurvey(
                    results,
                    **design,
                    **self._validation(layer[0]),
                    single_clusters=table.layout.single_clusters,
                    rows=table.sheet.numbers[rows].tolist(),
                )
            number = np.full(len(tally.n), -1)
            for i, group in enumerate(layer):
                if not tally.counted[group.rows].any():
                    raise ValueError(f"every weight in group '{group.heading.label}' is 0.")
                number[group.rows] = i
            parts = whole.subgroup(number[rows] >= 0).subgroups(number[rows])
            for i, group in enumerate(layer):
                surveys[group] = replace(parts[i], **self._validation(group), notes=notes[group])
        return [surveys[group] for group in groups]

    def _poststratified(
        self, census: Census, notes: Mapping[Group, list[str]], design_rows: Integers
    ) -> dict[str, Any]:
        """Return the design's cells, and weights that add up to each one's population.

        Each group is scaled by itself, so it has cells of its own.
        """
        tally = self.tally
        sampled = np.ones(len(tally.n)) if tally.weights is None else tally.weights
        weights, cells = sampled.copy(), np.full(len(tally.n), -1)
        for i, (group, own) in enumerate(notes.items()):
            _, lost = census.strata(self.table, tally, group)
            own += [*lost, *self._standard(census, group)]
            rows = group.rows[tally.counted[group.rows]]
            cell = census.cell[rows]
            totals = sums(cell, weights[rows] * tally.n[rows])
            weights[rows] *= census.populations[cell] / totals[cell]
            cells[rows] = i * len(census.populations) + cell
        poststrata = Poststrata(cells[design_rows], sampled[design_rows])
        return {"weights": weights[design_rows], "_census": poststrata}


def _design(table: Table, tally: Tally) -> tuple[Integers, Floats, dict[str, Any]]:
    """Return the rows of a design, their results, and its other arguments to `ComplexSurvey`."""
    x, n = tally.x, tally.n
    kept = tally.members | np.isin(tally.fates, (Fate.FILTERED, Fate.NO_CELL))
    columns: dict[str, Any] = {}
    for role, name in (("cluster", "clusters"), ("stratum", "strata")):
        if role in table.roles:
            columns[name] = _units(table, tally, role, kept)
            kept = kept & (columns[name] != "")
    if tally.weights is not None:
        columns["weights"] = tally.weights
    rows = np.flatnonzero(kept)
    results = np.where(n > 0, x, np.nan)[rows]
    if "clusters" in columns and n.max() > 1:
        columns["tested"] = n
    elif n.max() > 1:  # each person was sampled alone, and needs a row
        if n.sum() > MAX_PEOPLE:
            raise ValueError(f"a design without clusters can have at most {MAX_PEOPLE:,} people.")
        sizes = np.maximum(n[rows], 1).astype(int)
        rows = np.repeat(rows, sizes)
        within = np.arange(len(rows)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        results = np.where(n[rows] > 0, within < x[rows], np.nan)
    return rows, results, {name: values[rows] for name, values in columns.items()}


def _units(table: Table, tally: Tally, role: str, rows: Booleans) -> NDArray[np.object_]:
    """Return each row's cluster or stratum, in one spelling; "" if it has none."""
    column = table.roles[role]
    spellings = dict.fromkeys(("", "na", "n/a", "#n/a", "nan", "null"), "")
    units = column.read(lambda cell: spellings.setdefault(keyword(cell), text(cell)), rows, object)
    units[~rows | says_total(column, tally.fates == Fate.FILTERED)] = ""
    problem = f"it has no value. Everyone with a result needs a {role}."
    column.refuse((units == "") & (tally.n > 0), problem)
    return units
