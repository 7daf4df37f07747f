"""How the inner loops run: compiled by Numba where that pays, and otherwise as they stand.

Loading Numba takes longer than one interval does, and compiling far longer. So it is not touched
until a `compiled` function is called, and small jobs go to NumPy (see `worth_compiling`).
"""

import math
import threading
from collections.abc import Callable
from functools import cache, wraps
from types import ModuleType
from typing import Any, TypeVar, cast

import numpy as np

from serolib.support import progress

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

ALLOWANCE = 1.2
"""The seconds, roughly, that a process spends in NumPy before it turns to Numba."""

_spent = 0.0
_lock = threading.RLock()
_waiting: list[tuple[Callable[..., Any], Callable[..., Any]]] = []


@cache
def _compiler() -> ModuleType | None:
    """The module that drives Numba; None if Numba is missing, broken or switched off."""
    global _spent
    try:
        from serolib.engine import jit
    except (ImportError, OSError):
        return None
    _spent = math.inf
    return None if jit.DISABLED else jit


def worth_compiling(seconds: float) -> bool:
    """Whether to call compiled code for a job that would take NumPy about this long."""
    global _spent
    _spent += seconds
    return _spent > ALLOWANCE and _compiler() is not None


def elementwise(function: F) -> F:
    """Let compiled code call `function` on numbers. From Python it takes arrays as well.

    So that one formula serves both, it branches with `choose` and not with `if`.
    """
    _waiting.append((function, function))
    return function


def compiled(function: F) -> F:
    """Compile `function` on first use, and release the GIL while it runs.

    It may call compiled and elementwise functions from `engine` or from its own file. A loop that
    can run for long calls `checkpoint`. Without Numba it runs as Python.
    """

    @cache
    def machine_code() -> Callable[..., Any] | None:
        with _lock:
            jit = _compiler()
            while jit and _waiting:
                jit.register(*_waiting.pop())
            return jit.translate(function) if jit else None

    @wraps(function)
    def call(*args: Any, **keywords: Any) -> Any:
        if not progress.state.task:
            with progress.task():
                return call(*args, **keywords)
        run = machine_code() if _compiler() else None
        if run is None:
            with np.errstate(all="ignore"):
                return function(*args, **keywords)
        try:
            progress.state.shielded = True
            result = run(*args, **keywords)
        except InterruptedError:
            raise (progress.state.task.stopped or KeyboardInterrupt) from None
        finally:
            progress.state.shielded = False
        progress.tick()
        return result

    _waiting.append((call, function))
    return cast(F, call)


# Each of these has its compiled form in `jit`.


def choose(condition: Any, then: T, otherwise: T) -> T:
    """`then if condition else otherwise`, entry by entry if the condition is an array."""
    if isinstance(condition, np.ndarray):
        return cast(T, np.where(condition, cast(Any, then), cast(Any, otherwise)))
    return then if condition else otherwise


def every(condition: Any) -> bool:
    """Whether the condition holds, for every entry if it is an array."""
    return bool(condition.all() if isinstance(condition, np.ndarray) else condition)


def log1p(value: Any) -> Any:
    """log(1 + value). For a number, unlike NumPy's, it matches compiled code to the last bit."""
    return np.log1p(value) if isinstance(value, np.ndarray) or value <= -1 else math.log1p(value)


def poll() -> None:
    """Show progress, and stop here if the user has pressed Ctrl-C."""
    progress.tick()


@elementwise
def checkpoint(work: float) -> float:
    """`poll` if the work, in evaluations of a statistic, has piled up. Returns what is left."""
    if work < 300_000:
        return work
    poll()
    return 0.0
