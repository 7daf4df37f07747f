"""Surveys from a file or a data frame. Each step returns a value that the later ones only read.

    load(source, request)          -> Sheet    cells by column; `sources` and `header` help
    guess(sheet, request)          -> Layout   each column's role, stated or guessed
    tally(table)                   -> Tally    each row's counts, or why it has none
    group(table, tally)            -> Groups   the rows of each survey
    check(case)                    -> notes    the guesses, facts and names in `warnings`
    build(table, tally, groups...) -> surveys

A `Table` is a sheet seen through its layout. `study` runs the steps. A validation `panel` and a
`census` are two more sheets that go through the first three.
"""

from typing import TYPE_CHECKING

from serolib.support.imports import on_demand

__all__ = ["Reading", "read_surveys"]

if TYPE_CHECKING:
    from serolib_cli.files.reading import Reading, read_surveys
else:  # the command's --help imports this package, and must not wait for NumPy
    __getattr__ = on_demand(__name__, dict.fromkeys(__all__, "reading"))
