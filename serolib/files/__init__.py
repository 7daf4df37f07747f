"""Surveys from a CSV, TSV or xlsx file, or from a DataFrame.

`sources` gives rows of cells; `table` finds the header and filters; `counts` or `people` tallies
the rows; `surveys` assembles the tallies.
"""

from typing import TYPE_CHECKING

from serolib.support.imports import on_demand

__all__ = ["Reading", "read_surveys"]

if TYPE_CHECKING:
    from serolib.files.reading import Reading, read_surveys
else:  # the command's --help imports this package, and must not wait for pandas
    __getattr__ = on_demand(__name__, dict.fromkeys(__all__, "reading"))
