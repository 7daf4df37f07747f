"""Read one cell as text, as a keyword, as a number or as a fraction."""

import datetime
import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from numbers import Real

# Bytes that are not UTF-8 arrive as lone surrogates; these are their Windows-1252 letters.
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1b\x7f-\x84\x86-\x9f\u200b\ufeff]")
_NUMBER = {  # by decimal mark; only a full stop goes with India's 12,34,567
    mark: re.compile(
        rf"\+?(?:[1-9]\d{{0,2}}(?:{groups})+|\d+|(?=[{mark}]\d))(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?"
    )
    for mark, groups in ((".", r"(?:,\d\d)*,\d{3}|[ '\u2019]\d{3}"), (",", r"[. '\u2019]\d{3}"))
}
_DIGITS = r"(\d[\d.,'\u2019 ]*?)"
_FRACTION = re.compile(rf"{_DIGITS} ?(?:/|of) ?{_DIGITS}(?: ?[(\[].*[)\]])?")
WITH_PERCENT = re.compile(rf"{_DIGITS} ?[(\[] ?(\d+(?:[.,]\d+)?) ?%? ?[)\]]")
"""12 (4.0)"""
_BRACKETS = re.compile(rf"{_DIGITS} ?[(\[].*[)\]]")
MEASUREMENT = re.compile(r"([<>]=?|[≤≥]|) ?(?:1 ?[:/] ?)?([-\u2212]?)([\d.,].*)")
"""0.35, <10 or the titre 1:40, as its bound, its sign and its number."""
ERROR = re.compile(r"#[^\W\d][\w/¡]*[!?]|#¡.*!|#{3,}|Err:\d+")
"""What a spreadsheet shows for a formula that failed. #N/A is a missing value instead."""
UNCALCULATED = "#UNCALCULATED!"
"""Stands for a workbook's formula that has no stored value."""

Row = Sequence[object]


class Percentage(float):
    """A number that a workbook shows as a percentage: 0.072, as 7.2%."""

    def __str__(self) -> str:
        return f"{100 * self:.10f}".rstrip("0").rstrip(".") + "%"


def text(cell: object) -> str:
    """Return a cell as one line of text, without stray spaces or control characters."""
    if isinstance(cell, str) and cell.isascii() and cell.isprintable():
        return " ".join(cell.split())
    if isinstance(cell, float) and cell.is_integer() and not isinstance(cell, Percentage):
        cell = int(cell)
    elif isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        cell = str(cell).partition(" ")[0]  # pandas has no date() for a year such as -99
    visible = _INVISIBLE.sub("", str(cell).translate(_WINDOWS))
    return unicodedata.normalize("NFC", " ".join(visible.split()))


def as_shown(number: float) -> float:
    """Round a number to the 15 digits that a spreadsheet shows and exports."""
    return number if number.is_integer() else type(number)(f"{number:.15g}")


@lru_cache(4096, typed=True)
def keyword(cell: object) -> str:
    """Return the form in which two spellings of one name or value compare equal."""
    word = unicodedata.normalize("NFKC", text(cell)).casefold()
    return re.sub(r"^(-?\d+)\.0+$", r"\1", word) if word.endswith("0") else word


def unaccented(cell: object) -> str:
    """Return `keyword` without accents, for look-up among the words that serolib knows."""
    letters = unicodedata.normalize("NFD", keyword(cell))
    if letters.isascii():
        return letters
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def quoted(cells: Iterable[object], most: int = 12) -> str:
    """List cells in a message, cutting long cells and long lists short."""
    words = [word for cell in cells if (word := text(cell))]
    shown = [f"'{word if len(word) <= 60 else word[:57] + '...'}'" for word in words[:most]]
    return ", ".join(shown) + (f" and {len(words) - most:,} more" if len(words) > most else "")


def counted(count: int, noun: str) -> str:
    """Write a count with its noun: '1 row', '2,000 rows'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


@lru_cache(4096, typed=True)
def readings(cell: object) -> Mapping[str, float]:
    """Return the value of a non-negative number under each decimal mark that can read it.

    >>> readings("1.234,5"), readings("1,200"), readings("n/a")
    ({',': 1234.5}, {'.': 1200.0, ',': 1.2}, {})
    """
    if isinstance(cell, Real) and not isinstance(cell, int):
        values = dict.fromkeys(".,", float(cell))
    else:
        word = unicodedata.normalize("NFKC", text(cell))
        values = {
            mark: float(re.sub(rf"[^\deE+\-{mark}]", "", word).replace(",", "."))
            for mark, pattern in _NUMBER.items()
            if pattern.fullmatch(word)
        }
    return {mark: value for mark, value in values.items() if 0 <= value < math.inf}


def fraction(cell: object) -> tuple[str, str] | None:
    """Split 12/300 or 12 of 300, perhaps with a percentage after it, into its two numbers."""
    match = _FRACTION.fullmatch(text(cell))
    return (match[1], match[2]) if match else None


def before_brackets(cell: object) -> object:
    """Return the 12 in 12 (4.0) or in 12 (4.0 [2.1, 6.9]), and any other cell as it is."""
    match = _BRACKETS.fullmatch(text(cell))
    return match[1] if match else cell


def is_whole(cell: object) -> bool:
    """Say whether a cell can be read as a whole number."""
    return any(value.is_integer() for value in readings(cell).values())


def magnitude(cell: object) -> float:
    """Return roughly how large a number is, or NaN. This judges columns; it never reads counts."""
    values = readings(cell)
    return values.get(".", values.get(",", math.nan))
