"""Checks of arguments. Each returns the value in its plain type, or names what is wrong."""

import math
from collections.abc import Iterable, Mapping, Set
from numbers import Integral, Real
from typing import Any

import numpy as np

from serolib.notes import Argument, Note, Part, refusal


def _named(name: str) -> Part:
    """An argument's name, which the command words as its flag; or any other words as they are."""
    return Argument(name) if name.isidentifier() else name


def _refusal(name: str, fault: str) -> ValueError:
    return refusal(_named(name), " ", fault)


def part(name: str, which: str) -> str:
    """The name of a part of an argument, as in "sizes: the survey"."""
    return Note("name", _named(name), ": ", which)


def number(name: str, value: object) -> float:
    """A finite real number."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise _refusal(name, f"must be finite, not {value}")
    return result


def count(name: str, value: object, least: int = 0, most: float = math.inf) -> int:
    """A whole number within bounds. NumPy integers and whole floats pass."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        real = number(name, value)
        if not real.is_integer():
            raise _refusal(name, f"must be a whole number, not {value}")
        result = int(real)
    else:
        result = int(value)
    if result < least:
        raise _refusal(name, f"must be at least {least}, not {result}")
    if result > most:
        raise _refusal(name, f"is {result} but the size limit is {most:,}")
    return result


def probability(name: str, value: object, *, strict: bool = False) -> float:
    """A number in [0, 1], or in (0, 1) if `strict`."""
    result = number(name, value)
    if not (0 < result < 1 if strict else 0 <= result <= 1):
        hint = f" (for {result:g}%, give {result / 100:g})" if 1 < result < 100 else ""
        between = "strictly between" if strict else "between"
        raise _refusal(name, f"must be {between} 0 and 1, not {value}{hint}")
    return result


def flag(name: str, value: object) -> bool:
    """True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def choice(name: str, value: object, allowed: tuple[Any, ...]) -> None:
    """One of a few values."""
    if value not in allowed:
        raise _refusal(name, f"must be one of {', '.join(map(repr, allowed))}, not {value!r}")


def sequence(name: str, value: object, what: str, length: int | None = None) -> tuple[Any, ...]:
    """An ordered collection, which the message describes as `what`."""
    ordered = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping | Set)
    if not ordered or getattr(value, "ndim", 1) != 1:
        raise TypeError(f"{name} must be {what}, not {value!r}")
    items: tuple[Any, ...] = tuple(value)  # type: ignore[arg-type]
    if length is not None and len(items) != length:
        raise _refusal(name, f"must be {what}, not {value!r}")
    return items


def pair(name: str, value: object, most: float = math.inf, least: int = 1) -> tuple[int, int]:
    """A count of positives and the number tested."""
    if isinstance(value, str) and value.lstrip().startswith(("[", "(")):
        raise TypeError(
            f"{name} must be a pair (tested positive, tested), not the text {value!r}. "
            f'If this came from papermill\'s -p, which passes text, use -y "{name}: [x, n]".'
        )
    first, second = sequence(name, value, "a pair (tested positive, tested)", 2)
    x = count(part(name, "the number positive"), first)
    n = count(part(name, "the number tested"), second, least, most)
    if x > n:
        raise _refusal(name, f"has {x} positive out of {n} tested; give (positive, tested)")
    return x, n


def seed(name: str, value: object) -> int:
    """A seed from an integer or a NumPy generator. None is 0, so that results repeat."""
    if isinstance(value, np.random.Generator):
        return int(value.integers(2**63))
    return 0 if value is None else count(name, value)
