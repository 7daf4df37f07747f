"""`read_surveys`, and what it returns."""

import os
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from serolib.files.counts import tally_counts
from serolib.files.options import Options, mapping, several
from serolib.files.people import tally_people
from serolib.files.sources import file_rows, frame_rows
from serolib.files.surveys import assemble
from serolib.files.table import Table
from serolib.result import Readable
from serolib.survey import StratifiedSurvey, Survey


@dataclass(frozen=True, repr=False)
class Reading(Readable):
    """What `read_surveys` found.

    Attributes
    ----------
    surveys : dict of str to Survey or StratifiedSurvey
        The surveys by label, in the table's order. Strata or people that are not grouped make
        one survey, labelled "all".
    notes : tuple of str
        How the table was read, and every row that was left out.
    """

    surveys: dict[str, Survey | StratifiedSurvey]
    notes: tuple[str, ...] = ()

    def __str__(self) -> str:
        lines = [f"{label}\n{survey}" for label, survey in self.surveys.items()]
        return "\n".join([*lines, *(f"Note: {note}" for note in self.notes)])


def read_surveys(
    source: str | os.PathLike[str] | pd.DataFrame,
    *,
    known_negatives: tuple[int, int] | None = None,
    known_positives: tuple[int, int] | None = None,
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, object] | None = None,
    by: str | Sequence[str] = (),
    indeterminate: Literal["drop", "negative", "positive"] | None = None,
    recode: Mapping[Any, str] | None = None,
    drop_empty: bool = False,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
) -> Reading:
    """Read surveys from a table with one survey, one stratum or one person a row.

    Columns for the numbers positive and tested (or negative) make a table of surveys; with a
    weight or population column too, a table of strata. A result column makes a line list.

    Parameters
    ----------
    source : path or DataFrame
        A CSV, TSV or xlsx file of at most 500 MB, a workbook's unpacked size included.
    known_negatives, known_positives : (int, int), optional
        The validation, as in `Survey`, if the table's columns do not give it.
    columns : dict, optional
        Names of columns that are not recognised, by role: "positive", "tested", "negative",
        "indeterminate", "weight", "result", "frequency", "label", "true_positives",
        "false_negatives", "known_positives", "false_positives", "true_negatives" or
        "known_negatives". The name "" ignores a column that would be recognised.
    where : dict, optional
        Keep only the rows in which each named column has the value, or one of a list of values.
    by : str or sequence of str
        Make one survey for each combination of values in these columns.
    indeterminate : "drop", "negative" or "positive", optional
        What to do with borderline results. It is required if there are any.
    recode : dict, optional
        The meaning of a line list's results: "positive", "negative", "indeterminate" or "missing".
    drop_empty : bool
        Leave out surveys and strata in which nobody has a result, which are otherwise an error.
    sheet : str, optional
        The sheet's name, if several hold a table.
    encoding : str, optional
        The code page, if the text is neither Unicode nor Windows-1252.
    decimal : "." or ",", optional
        The decimal mark, if the numbers leave it in doubt.

    Returns
    -------
    Reading
        Read its `notes`: they account for every row that was left out.

    Raises
    ------
    ValueError
        If the table is wrong or ambiguous. Rows are numbered as in a spreadsheet, so a
        DataFrame's first row is row 2.

    Examples
    --------
    >>> import pandas as pd
    >>> from serolib.files import read_surveys
    >>> table = pd.DataFrame({"Site": ["North", "South"], "Pos": [53, 0], "N": [250, 240]})
    >>> reading = read_surveys(table, known_negatives=(2, 401), known_positives=(103, 122))
    >>> reading.surveys["North"].sample
    (53, 250)
    >>> reading.notes
    ("Took positive from 'Pos', tested from 'N'.",)
    """
    validation = {"known_negatives": known_negatives, "known_positives": known_positives}
    options = Options(
        validation={name: pair for name, pair in validation.items() if pair is not None},
        columns=mapping("columns", columns),
        where={name: several(value) for name, value in mapping("where", where).items()},
        by=several(by),
        indeterminate=indeterminate,
        recode=mapping("recode", recode),
        drop_empty=drop_empty,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
    )
    if isinstance(source, pd.DataFrame):
        name, rows = "DataFrame", frame_rows(source)
    elif isinstance(source, str | os.PathLike):
        name, rows = os.fspath(source), file_rows(Path(source).expanduser(), options)
    else:
        raise TypeError(f"source must be a path or a DataFrame, not {type(source).__name__}")
    try:
        with closing(rows):
            table = Table(rows, options)
            surveys = assemble(table, (tally_counts if table.counts else tally_people)(table))
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    return Reading(surveys, tuple(options.notes))
