"""What the book's notebooks share.

`display` shows prose, tables and figures. `experiment` computes the paper's experiment, `exhibits`
shows it, and `ledger` judges it against the printed values.
"""

from serolib.book.display import DIGEST_TYPE, MEMO_VARIABLE, figure, remember, say, table
from serolib.book.exhibits import Experiment, show_summary
from serolib.book.experiment import EXTRA, GRID, MAIN, phi_quantile, printed, summary
from serolib.book.ledger import STANDARD_ERRORS, Reading, judge

__all__ = [
    "DIGEST_TYPE",
    "EXTRA",
    "GRID",
    "MAIN",
    "MEMO_VARIABLE",
    "STANDARD_ERRORS",
    "Experiment",
    "Reading",
    "figure",
    "judge",
    "phi_quantile",
    "printed",
    "remember",
    "say",
    "show_summary",
    "summary",
    "table",
]
