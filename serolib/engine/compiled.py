"""Compilation of the inner loops, cached on disk."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def _fingerprint() -> str:
    sources = (path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
    return hashlib.sha256(b"".join(s for s in sources if b"@compiled" in s)).hexdigest()[:8]


_FINGERPRINT = _fingerprint()


def compiled(function: F) -> F:
    """Compile `function` with Numba on first use, releasing the GIL while it runs.

    Numba's cache misses a change to a callee in another file, and would go on using the old
    formula. So the cached name carries a fingerprint of every file that has compiled code.
    """
    function.__qualname__ += f"_{_FINGERPRINT}"
    try:
        return cast(F, numba.njit(nogil=True, error_model="numpy", cache=True)(function))
    except RuntimeError:  # no folder is writable, so compile in each process
        return cast(F, numba.njit(nogil=True, error_model="numpy")(function))
