"""The rows of a pandas or polars frame, and a Stata file as a frame."""

import struct
from collections import Counter
from collections.abc import Generator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from serolib_cli.files.cells import Row
from serolib_cli.files.names import meaning

if TYPE_CHECKING:
    import pandas as pd

_ROWS_AT_ONCE = 50_000
_NARROW_FLOATS = {"float32": "float32", "float[pyarrow]": "float32", "float16": "float16"}
_STATA_MISSING = 2_147_483_621
"""In a set of labels this stands for Stata's `.`, and the next numbers for `.a` to `.z`."""


def frame_rows(frame: Any) -> Generator[Row, None, None]:
    """Yield a frame's column names, and then its rows."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        kinds = {name: str(kind).lower() for name, kind in getattr(frame, "schema", {}).items()}
        narrow = {name: kind for name, kind in kinds.items() if kind in _NARROW_FLOATS}
        frame = pd.DataFrame(frame.to_dict(as_series=False)).astype(narrow)
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        repeated = set(frame.index.names) <= set(frame.columns)
        frame = frame.reset_index(drop=repeated, allow_duplicates=True)
    yield [name[-1] or name[0] if isinstance(name, tuple) else name for name in frame.columns]
    for start in range(0, len(frame), _ROWS_AT_ONCE):
        part = frame.iloc[start : start + _ROWS_AT_ONCE]
        yield from zip(*(_cells(column) for _, column in part.items()), strict=True)


def _cells(column: "pd.Series[Any]") -> list[Any]:
    """Return a column's cells as plain values, with "" for a missing one."""
    import pandas as pd

    kind = column.dtype
    if isinstance(kind, pd.CategoricalDtype):
        kind = kind.categories.dtype
    if narrow := _NARROW_FLOATS.get(str(kind).lower()):
        # Widened as it is, 0.7 would fall below a cut-off of 0.7. Its shortest digits are right.
        numbers = column.astype(np.dtype(narrow)).to_numpy()
        whole = numbers == numbers.round()
        column = pd.Series(numbers.astype(str).astype(float)).mask(whole, numbers.astype(float))
    cells = column.astype(object).where(column.notna(), "").tolist()
    if kind.kind == "O":  # it may hold lists
        return [cell if pd.api.types.is_hashable(cell) else str(cell) for cell in cells]
    return cells


def read_stata(path: Path) -> Any:
    """Return a Stata file as a frame, with labels in place of the values that have them."""
    import pandas as pd

    try:
        reader: Any = pd.read_stata(path, compression=None, iterator=True)
        with reader:
            frame = reader.read(convert_categoricals=False)
            sets = reader.value_labels()
            # pandas has no public way to give a variable's labels without also applying them.
            names = dict(zip(frame.columns, reader._lbllist, strict=True))
        for column, name in names.items():
            if name in sets:
                frame[column] = _labelled(path, frame[column], _distinct(sets[name]))
    except (ValueError, TypeError, struct.error, IndexError, KeyError, StopIteration):
        raise ValueError("the Stata file cannot be read. Export it as CSV.") from None
    return frame


def _distinct(labels: Mapping[Any, str]) -> dict[float, str]:
    """Add its code to a label that several share, so that two villages of one name stay two."""
    uses = Counter(labels.values())
    return {
        float(code): label if uses[label] == 1 or meaning(label) else f"{label} ({code})"
        for code, label in labels.items()
    }


def _labelled(path: Path, column: "pd.Series[Any]", labels: Mapping[float, str]) -> list[object]:
    import pandas as pd

    cells = _cells(column)
    if any(code > _STATA_MISSING for code in labels):  # such as .a, labelled "equivocal"
        stored = pd.read_stata(
            path,
            compression=None,
            columns=[str(column.name)],
            convert_categoricals=False,
            convert_missing=True,
        )
        for i, cell in enumerate(stored.iloc[:, 0]):
            if letter := getattr(cell, "string", ".")[1:]:
                cells[i] = labels.get(_STATA_MISSING + 1 + ord(letter) - ord("a"), "")
    return [labels.get(cell, cell) for cell in cells]
