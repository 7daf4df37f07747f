"""Surveys from a file or a data frame.

`sources` and `workbooks` give rows of cells, and `table` holds them by column. `roles` decides what
each column is, from `names` and from its values. `counts` or `people` tallies the rows, and
`surveys` assembles them. `doubts` and `overlaps` look at what that would otherwise ignore.
"""

from typing import TYPE_CHECKING

from serolib.support.imports import on_demand

__all__ = ["Reading", "read_surveys"]

if TYPE_CHECKING:
    from serolib.files.reading import Reading, read_surveys
else:  # the command's --help imports this package, and must not wait for NumPy
    __getattr__ = on_demand(__name__, dict.fromkeys(__all__, "reading"))
