"""`read_surveys`, and what it returns."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from serolib.notes import labelled
from serolib.rates import Rate
from serolib.result import Noted
from serolib.support import checks, progress
from serolib.survey import MAX_VALIDATION, AnySurvey
from serolib_cli.files.cells import text
from serolib_cli.files.headings import Heading
from serolib_cli.files.request import Layout, Request, mapping, several
from serolib_cli.files.study import read_study

if TYPE_CHECKING:
    import pandas as pd

File: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"


@dataclass(frozen=True, repr=False)
class Reading(Noted):
    """What `read_surveys` found.

    Attributes
    ----------
    surveys : dict of str to Survey, StratifiedSurvey or ComplexSurvey
        The surveys by label, in the table's order. Strata or people that are not grouped make
        one survey, labelled "all".
    notes : tuple of str
        How the table was read, every row left out and every column unused. The `warnings` among
        them are also in each survey's own `notes`, which its results repeat.
    layout : Layout
        It prints as the flags that would state this reading, guesses included.
        `layout.keywords()` gives the same as arguments of `read_surveys`. Passing them back
        removes the warning that lists the guesses.
    headings : dict of str to (within, variable, level)
        Each label in its parts, such as ("", "sex", "F") for "sex: F".
    """

    surveys: dict[str, AnySurvey]
    notes: tuple[str, ...] = ()
    layout: Layout | None = field(default=None, compare=False)
    headings: dict[str, Heading] = field(default_factory=dict, compare=False)

    def __str__(self) -> str:
        lines = [f"{label}\n{survey}" for label, survey in self.surveys.items()]
        return "\n".join([*lines, f"Read as: {self.layout}", *map(labelled, self.notes)])


@progress.task("Reading")
def read_surveys(
    source: File,
    *,
    known_negatives: tuple[int, int] | Rate | None = None,
    known_positives: tuple[int, int] | Rate | None = None,
    validation: "File | None" = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    where: Mapping[str, object] | None = None,
    by: str | Sequence[str] = (),
    each: str | Sequence[str] = (),
    bands: Mapping[str, float | Sequence[float]] | None = None,
    overall: bool = False,
    population: "File | None" = None,
    indeterminate: Literal["drop", "negative", "positive"] | None = None,
    recode: Mapping[Any, str] | None = None,
    cutoff: float | None = None,
    positive_below: float | None = None,
    drop_empty: bool = False,
    single_clusters: bool = False,
    rates_known: bool = False,
    fill_down: str | Sequence[str] = (),
    skip_rows: int | Sequence[int] = (),
    sheet: str | None = None,
    validation_sheet: str | None = None,
    population_sheet: str | None = None,
    header_row: int | None = None,
    units: Literal["percent", "proportion"] | None = None,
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
    validation : path or DataFrame, optional
        The validation as a table: samples with their truth and result, counted under the same
        cut-off, `recode` and `indeterminate` as the survey; or their counts.
    columns : dict, optional
        Names of columns that are not recognised, by role: "positive", "tested", "negative",
        "indeterminate", "result", "frequency", "label", "weight", "cluster", "stratum",
        "true_positives", "false_negatives", "known_positives", "false_positives",
        "true_negatives", "known_negatives"; "prevalence", with "lower" and "upper"; and
        "sensitivity" and "specificity", with "sensitivity_lower" and so on. The name "" says that
        no column has the role. A list for "result" or "positive" analyses each of its columns.
        For the other files: "truth", "validation_result" and the like, and "population".
    where : dict, optional
        Keep only the rows in which each named column has the value, or one of a list of values.
    by : str or sequence of str
        Make one survey for each combination of values in these columns.
    each : str or sequence of str
        Make a survey of everybody, and then one for each value in each of these columns.
    bands : dict, optional
        Cut a column of numbers: {"age": [18, 65]} gives under 18, 18 to under 65, 65 and over.
    overall : bool
        Also make a survey of everybody.
    population : path or DataFrame, optional
        A census to standardise to, matched on the columns that it shares with `source`.
    indeterminate : "drop", "negative" or "positive", optional
        What to do with borderline results. It is required if there are any.
    recode : dict, optional
        The meaning of a line list's results: "positive", "negative", "indeterminate" or "missing".
    cutoff : float, optional
        Results are measurements, such as 0.35, <10 or 1:40, and at or above this are positive.
    positive_below : float, optional
        In place of `cutoff`: measurements strictly below this are positive, as Ct values are.
    drop_empty : bool
        Leave out surveys and strata in which nobody has a result, or whose count is missing.
        Likewise a census's cells without people, and people without a cell. They are otherwise
        an error.
    single_clusters : bool
        Allow a stratum with one cluster, as in `ComplexSurvey`.
    rates_known : bool
        Take bare rates in the columns for sensitivity and specificity to have no error.
    fill_down : str or sequence of str
        Columns in which a blank means "as above".
    skip_rows : sequence of int
        Rows to leave out, numbered as in a spreadsheet.
    sheet, validation_sheet, population_sheet : str, optional
        Each file's sheet, if several hold a table.
    header_row : int, optional
        The row with the names of the columns, if another was taken for it.
    units : "percent" or "proportion", optional
        The unit of a published prevalence, in cells that have no % sign.
    encoding : str, optional
        The code page, if the text is neither Unicode nor Windows-1252.
    decimal : "." or ",", optional
        The decimal mark, if the numbers leave it in doubt.

    Returns
    -------
    Reading
        Read its `warnings` and its `layout`. Its `notes` account for every row left out.

    Raises
    ------
    ValueError
        If the table is wrong or ambiguous. Rows are numbered as in a spreadsheet, so a
        DataFrame's first row is row 2.

    Examples
    --------
    >>> import pandas as pd
    >>> from serolib_cli.files import read_surveys
    >>> table = pd.DataFrame({"Site": ["North", "South"], "Pos": [53, 0], "N": [250, 240]})
    >>> reading = read_surveys(table, known_negatives=(2, 401), known_positives=(103, 122))
    >>> reading.surveys["North"].sample
    (53, 250)
    >>> reading.layout
    --column positive=Pos --column tested=N
    """
    given = dict(locals())  # the arguments; those not converted below go to the request as they are
    known = {
        name: pair if isinstance(pair, Rate) else checks.pair(name, pair, MAX_VALIDATION)
        for name in ("known_negatives", "known_positives")
        if (pair := given[name]) is not None
    }
    given |= {name: _names(given[name]) for name in ("by", "each", "fill_down")}
    for name in ("cutoff", "positive_below"):
        given[name] = None if given[name] is None else checks.number(name, given[name])
    given |= {
        "header_row": None if header_row is None else checks.count("header_row", header_row, 1),
        "columns": {role: _names(names) for role, names in mapping("columns", columns).items()},
        "skip_rows": tuple(checks.count("a row to skip", row, 1) for row in several(skip_rows)),
        "recode": mapping("recode", recode),
        "where": {text(name): several(cells) for name, cells in mapping("where", where).items()},
        "bands": {
            text(name): tuple(checks.number(f"a band of '{name}'", edge) for edge in several(edges))
            for name, edges in mapping("bands", bands).items()
        },
    }
    request = Request(**{part.name: given[part.name] for part in fields(Request)})
    study = read_study(source, request, known)
    surveys = {heading.label: survey for heading, survey in study.surveys.items()}
    headings = {heading.label: heading for heading in study.surveys}
    return Reading(surveys, study.notes, study.layout, headings)


def _names(names: object) -> list[str]:
    """Return one column's name, or several, as a list. A frame's may be numbers."""
    return [text(name) for name in several(names) if name is not None and text(name)]
