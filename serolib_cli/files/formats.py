"""What the readers of all formats share: the value that they return, and the limit on size."""

from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, field

from serolib.notes import Note
from serolib_cli.files.cells import Row

MAX_BYTES = 500_000_000
"""The largest file, and the largest workbook once unpacked."""
UNKNOWN_KIND = "it is not CSV, TSV, xlsx, xls, ods or a Stata file."
SAVE_AS = "Save it as CSV or as an .xlsx workbook without a password."
USE_PANDAS = "A few lines of pandas can convert any table: see 'Any other layout' in the manual."


@dataclass(frozen=True)
class Source:
    """Rows of cells from row 1 on, and what the format shows beyond them.

    `sheet` is the one that was chosen among several, and `notes` say so. `merged` has, by a
    column's position, the rows that lie in a cell merged from above. `zeroed` has the columns in
    which every formula is stored as 0.
    """

    rows: Generator[Row, None, None]
    comma_separated: bool = False
    workbook: bool = False
    sheet: str | None = None
    notes: tuple[Note, ...] = ()
    hidden: Sequence[int] = ()
    merged: Mapping[int, Sequence[int]] = field(default_factory=dict)
    zeroed: frozenset[int] = frozenset()


def check_size(size: int, what: str) -> None:
    """Refuse more bytes than the limit."""
    if size > MAX_BYTES:
        raise ValueError(
            f"{what} {size / 1e6:,.0f} MB, and the limit is {MAX_BYTES / 1e6:,.0f} MB. "
            "Keep only the columns that you need, or give counts in place of people."
        )
