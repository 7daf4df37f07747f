"""`read_surveys`, and what it returns."""

import os
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from serolib.files.cells import quoted
from serolib.files.options import Options, mapping, several
from serolib.files.sources import file_rows, frame_rows
from serolib.files.surveys import assemble
from serolib.files.table import Table
from serolib.rates import Rate
from serolib.result import Readable
from serolib.support import checks, progress
from serolib.survey import MAX_VALIDATION, AnySurvey

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Reading(Readable):
    """What `read_surveys` found.

    Attributes
    ----------
    surveys : dict of str to Survey, StratifiedSurvey or ComplexSurvey
        The surveys by label, in the table's order. Strata or people that are not grouped make
        one survey, labelled "all".
    notes : tuple of str
        How the table was read, every row left out and every column unused. The warnings among
        them are also in each survey's own `notes`, which its results repeat.
    """

    surveys: dict[str, AnySurvey]
    notes: tuple[str, ...] = ()

    def __str__(self) -> str:
        lines = [f"{label}\n{survey}" for label, survey in self.surveys.items()]
        return "\n".join([*lines, *(f"Note: {note}" for note in self.notes)])


@progress.task("Reading")
def read_surveys(
    source: "str | os.PathLike[str] | pd.DataFrame",
    *,
    known_negatives: tuple[int, int] | Rate | None = None,
    known_positives: tuple[int, int] | Rate | None = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    where: Mapping[str, object] | None = None,
    by: str | Sequence[str] = (),
    indeterminate: Literal["drop", "negative", "positive"] | None = None,
    recode: Mapping[Any, str] | None = None,
    cutoff: float | None = None,
    drop_empty: bool = False,
    single_clusters: bool = False,
    rates_known: bool = False,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
) -> Reading:
    """Read surveys from a table with one survey, stratum, cluster or person a row.

    Columns for the numbers positive and tested (or negative) make a table of surveys; with a
    weight or population column too, a table of strata. A result column makes a line list, and a
    rate with its interval a table of published surveys. To name a column for "cluster" or
    "stratum", or for a person's "weight", makes the surveys subgroups of one `ComplexSurvey`.

    Parameters
    ----------
    source : path or DataFrame
        A CSV, TSV, xlsx, xls, ods or Stata file of at most 500 MB, a workbook's unpacked size
        included; or a pandas or polars frame.
    known_negatives, known_positives : (int, int) or Rate, optional
        The validation, as in `Survey`, if the table's columns do not give it.
    columns : dict, optional
        Names of columns that are not recognised, by role: "positive", "tested", "negative",
        "indeterminate", "result", "frequency", "label", "weight", "cluster", "stratum",
        "true_positives", "false_negatives", "known_positives", "false_positives",
        "true_negatives", "known_negatives"; "prevalence", with "lower" and "upper"; and
        "sensitivity" and "specificity", with "sensitivity_lower" and so on. The name "" says that
        no column has the role. A list for "result" or "positive" analyses each of its columns.
    where : dict, optional
        Keep only the rows in which each named column has the value, or one of a list of values.
    by : str or sequence of str
        Make one survey for each combination of values in these columns.
    indeterminate : "drop", "negative" or "positive", optional
        What to do with borderline results. It is required if there are any.
    recode : dict, optional
        The meaning of a line list's results: "positive", "negative", "indeterminate" or "missing".
    cutoff : float, optional
        Results are measurements, such as 0.35, <10 or 1:40, and at or above this are positive.
    drop_empty : bool
        Leave out surveys and strata in which nobody has a result, or whose count is missing.
        They are otherwise an error.
    single_clusters : bool
        Allow a stratum with one cluster, as in `ComplexSurvey`.
    rates_known : bool
        Take bare rates in the columns for sensitivity and specificity to have no error.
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
    given = {"known_negatives": known_negatives, "known_positives": known_positives}
    validation = {
        name: pair if isinstance(pair, Rate) else checks.pair(name, pair, MAX_VALIDATION)
        for name, pair in given.items()
        if pair is not None
    }
    chosen: dict[str, list[Any]] = {
        role: list(dict.fromkeys(n if isinstance(n, list | tuple) else [n]))
        for role, n in mapping("columns", columns).items()
    }
    assays = _assays(chosen)
    options = Options(
        validation=validation,
        columns=next(iter(assays.values())),
        named=[name for names in chosen.values() for name in names],
        where={name: several(value) for name, value in mapping("where", where).items()},
        by=several(by),
        indeterminate=indeterminate,
        recode=mapping("recode", recode),
        cutoff=cutoff,
        drop_empty=drop_empty,
        single_clusters=single_clusters,
        rates_known=rates_known,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
    )
    if isinstance(source, str | os.PathLike):
        name, rows = os.fspath(source), file_rows(Path(source).expanduser(), options)
    elif hasattr(source, "to_dict") and len(getattr(source, "shape", ())) == 2:
        name, rows = "DataFrame", frame_rows(source)
    else:
        raise TypeError(
            f"source must be a path or a DataFrame, not {type(source).__name__}. Call .collect() "
            "on a lazy frame, or .to_frame() on a series."
        )

    surveys = {}
    try:
        with closing(rows):
            table = Table(rows, options)
        if len(assays) > 1:
            table.warn(
                f"One validation was used for each of {quoted(assays)}. If they are different "
                "tests, analyse each with its own."
            )
        for assay, roles in assays.items():
            found = assemble(table.fresh(replace(options, columns=roles)))
            for label, survey in found.items():
                parts = [assay] * bool(assay) + [label] * (not assay or label != "all")
                surveys[", ".join(parts)] = survey
    except ValueError as error:
        sheets = [note for note in options.notes if note.startswith(("Read sheet", "Did not read"))]
        raise ValueError(" ".join([f"{name}: {error}", *sheets])) from None
    return Reading(surveys, tuple(options.notes))


def _assays(chosen: Mapping[str, list[str]]) -> dict[str, dict[str, str]]:
    """Return the columns for each assay that the user named, under "" if there is just one."""
    one = {role: names[0] if names else "" for role, names in chosen.items()}
    repeated = [role for role, names in chosen.items() if len(names) > 1]
    if repeated and repeated not in (["result"], ["positive"]):
        role = repeated[-1] if repeated[0] in ("result", "positive") else repeated[0]
        raise ValueError(
            f"the role {role} has the columns {quoted(chosen[role])}. Give it one: only result or "
            "positive can have several. Of clusters within clusters, name the largest."
        )
    return {name: one | {role: name} for role in repeated for name in chosen[role]} or {"": one}
