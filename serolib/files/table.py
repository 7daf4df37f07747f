"""A table with its columns identified, and the rows that the user asked for."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, islice

from serolib.files.cells import keyword, quoted, text
from serolib.files.columns import Row, candidates, find_header, holds_counts, named, no_header
from serolib.files.options import Options
from serolib.files.sources import HEAD

MAX_GROUPS = 100_000
"""The most surveys, strata or groups in one table."""
TOTALS = frozenset(
    word + end
    for word in ("total", "totals", "subtotal", "grand total", "sum", "gesamt", "summe", "totale")
    for end in ("", ":")
)
"""The labels of rows that add up other rows."""


@dataclass(frozen=True)
class Tally:
    """The counts of one row of a table, or of like people in a line list."""

    row: int
    group: tuple[str, ...]
    validation: Mapping[str, int]
    positive: int
    negative: int
    indeterminate: int
    name: str = ""
    weight: float = 1.0


class Table:
    """The rows below a header.

    `roles` maps each role in use to its column's position. `counts` is false for a line list.
    `combines` says that several rows can make one survey.
    """

    def __init__(self, rows: Iterator[Row], options: Options) -> None:
        chosen = options.columns
        head = list(islice(rows, HEAD))
        at = find_header(head, chosen)
        if at is None:
            raise ValueError(no_header(head, chosen))
        self.options, self.note = options, options.note
        self.header = [text(cell) for cell in head[at][1]]
        self._rows = chain(head[at + 1 :], rows)
        if above := [number for number, cells in head[:at] if any(map(text, cells))]:
            self.note(f"Took row {head[at][0]} as the header, and skipped {len(above)} above it.")

        for name in filter(None, chosen.values()):
            self.column(name)
        found = candidates(self.header, chosen)
        self.counts = holds_counts(found) and not chosen.get("result")
        self.roles = {role: positions[0] for role, positions in found.items()}
        counted = {"positive", "tested", "negative", "indeterminate"}
        unused = {"result", "frequency"} if self.counts else counted
        for role, positions in found.items():
            if role in unused:
                del self.roles[role]
            elif len(positions) > 1 and (self.counts or role != "weight"):
                raise ValueError(
                    f"the columns {quoted(self.header[i] for i in positions)} could each be "
                    f'"{role}". Choose with columns={{"{role}": "NAME"}}, or rename one.'
                )
        used = [i for role, i in self.roles.items() if role != "label"]
        if twice := [self.header[i] for i in used if used.count(i) > 1]:
            raise ValueError(f"column '{twice[0]}' has two roles. Give it one.")
        self.where = {self.column(name): values for name, values in options.where.items()}
        self.by = [self.column(name) for name in options.by]
        self.combines = bool(self.by) or "weight" in self.roles or not self.counts
        if options.recode and self.counts:
            raise ValueError("it holds counts, so there is no person's result to recode.")

    def column(self, name: str) -> int:
        """Return the position of the column that the user named."""
        found = named(self.header, name)
        if len(found) > 1:
            raise ValueError(f"{len(found)} columns are called '{name}'. Rename one.")
        if not found:
            raise ValueError(f"there is no column '{name}'. The columns are {quoted(self.header)}.")
        return found[0]

    def place(self, number: int, column: int) -> str:
        """Name a cell in a message."""
        return f"row {number}, column '{self.header[column] or column + 1}'"

    def words(self, cell: object, number: int, column: int) -> str:
        """Return the text of a cell that matters, having checked that it was decoded."""
        if isinstance(cell, str) and re.search("[\udc80-\udcff]", cell):
            # Western words have an accent here and there; other alphabets have runs of them.
            if re.search(r"[^\0-\x7f]{3}|^[^\0-\x7f]{2}$", cell) or "\ufffd" in text(cell):
                raise ValueError(
                    f"{self.place(number, column)} is neither UTF-8 nor Western European text. "
                    'Name its code page, as in encoding="cp1251", or save the file as CSV UTF-8.'
                )
            self.note(
                "Read text that is not UTF-8 as Windows-1252. If a name looks wrong, give the "
                'code page, as in encoding="cp1250".'
            )
        return text(cell)

    def __iter__(self) -> Iterator[Row]:
        """Yield the rows that are not empty and pass the filters, as wide as the header."""
        width, kept = len(self.header), 0
        key = lru_cache(4096, typed=True)(keyword)
        wanted = [(i, set(map(keyword, values))) for i, values in self.where.items()]
        refused: dict[int, Counter[object]] = {i: Counter() for i in self.where}
        for number, cells in self._rows:
            if not (cells and str(cells[0]).strip()) and not any(map(text, cells)):
                continue
            if len(cells) < width:
                cells = [*cells, *[""] * (width - len(cells))]
            elif len(cells) > width and any(map(text, cells[width:])):
                raise ValueError(self.too_wide(number, cells))
            for i, values in wanted:
                if key(cells[i]) not in values:
                    refused[i][cells[i]] += 1
                    break
            else:
                kept += 1
                yield number, cells
        for i, others in reversed(refused.items()):
            if others:
                rule = f"'{self.header[i]}' is not {quoted(self.where[i])} but "
                rule += quoted(text(cell) or "(blank)" for cell in others)
                if not kept:
                    raise ValueError(f"no row is left, because {rule}.")
                self.note(f"Left out {some(others.total(), 'row')} where {rule}.")

    def too_wide(self, number: int, cells: Sequence[object]) -> str:
        """Explain a row with more cells than the header."""
        return (
            f"row {number} has {len(cells)} cells ({quoted(cells)}), and the header has "
            f'{len(self.header)}. Put quotation marks round a cell such as "1,200", or give the '
            "extra column a name."
        )


def some(count: int, noun: str) -> str:
    """Write a count with its noun: '1 row', '2,000 rows'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def check_groups(count: int) -> None:
    """Refuse a table of more surveys, strata or groups than can be analysed."""
    if count > MAX_GROUPS:
        raise ValueError(
            f"it has over {MAX_GROUPS:,} surveys, strata or groups, which is the limit."
        )
