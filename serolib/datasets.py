"""The example data: published survey counts, and the paper's printed values.

No count was checked against its study's own printed table, and most published intervals are
weighted, so six counts will not reproduce them. Each file names its sources.
"""

from pathlib import Path

import pandas as pd

from serolib.survey import StratifiedSurvey, Survey

_PACKAGE = Path(__file__).parent
FOLDER = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent / "data"
_STRATIFIED = ("belgium_age_sex", "belgium_209_strata")


def load(name: str) -> pd.DataFrame:
    """A table from the project's `data` folder, by its file name without ".csv".

    Examples
    --------
    >>> from serolib import datasets
    >>> datasets.load("surveys")["name"].head(2).tolist()
    ['santa_clara_paper', 'santa_clara_v1']
    """
    names = sorted(path.stem for path in FOLDER.glob("*.csv"))
    if name not in names:
        raise ValueError(f"no table is named {name!r}; there are {', '.join(names)}")
    return pd.read_csv(FOLDER / f"{name}.csv", comment="#")


def survey(name: str) -> Survey:
    """A published survey, by its name in `load("surveys")` or `load("later_rounds")`.

    Examples
    --------
    >>> from serolib import datasets
    >>> datasets.survey("geneva").sample
    (219, 2766)
    """
    table = pd.concat([load("surveys"), load("later_rounds")]).set_index("name")
    if name not in table.index:
        raise ValueError(f"no survey is named {name!r}; there are {', '.join(table.index)}")
    row = table.loc[[name]].to_dict("records")[0]
    return Survey(
        (row["positive"], row["tested"]),
        (row["false_positives"], row["known_negatives"]),
        (row["true_positives"], row["known_positives"]),
    )


def stratified_survey(name: str) -> StratifiedSurvey:
    """The first Belgian round, as "belgium_age_sex" (20 strata) or "belgium_209_strata".

    Examples
    --------
    >>> from serolib import datasets
    >>> len(datasets.stratified_survey("belgium_age_sex").tested)
    20
    """
    if name not in _STRATIFIED:
        raise ValueError(f"no survey is named {name!r}; there are {', '.join(_STRATIFIED)}")
    table, whole = load(name), survey("belgium_round1")
    return StratifiedSurvey(
        table["positive"].tolist(),
        table["tested"].tolist(),
        table["population" if "population" in table else "weight"].tolist(),
        whole.known_negatives,
        whole.known_positives,
        labels=table["stratum"].tolist(),
    )
