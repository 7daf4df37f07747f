"""Names that load on first use, and released modules that now live elsewhere."""

import sys
from collections.abc import Callable, Mapping
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# The command's modules that were released inside serolib, and have the same names in serolib_cli.
_COMMAND = """
    cli cli.arguments cli.inputs cli.interval cli.output cli.versus
    report report.figures report.page
    files files.bands files.cells files.census files.columns files.counts files.frames files.groups
    files.header files.headings files.markup files.names files.numbers files.panel files.people
    files.rates files.reading files.request files.roles files.sheet files.sources files.study
    files.surveys files.table files.tally files.totals files.validation files.workbooks
"""

MOVED = {
    **{f"serolib.{name}": f"serolib_cli.{name}" for name in _COMMAND.split()},
    "serolib._plotted": "serolib.book.plotted",
    "serolib.binomial": "serolib.engine.binomial",
    "serolib.binomial_functions": "serolib.beyond.binomial_functions",
    "serolib.checks": "serolib.support.checks",
    "serolib.compiled": "serolib.engine.compiled",
    "serolib.distribution": "serolib.engine.distribution",
    "serolib.files.writing": "serolib.support.writing",
    "serolib.inversion": "serolib.engine.inversion",
    "serolib.likelihood": "serolib.engine.likelihood",
    "serolib.paper": "serolib.book",
    "serolib.planning": "serolib.beyond.planning",
    "serolib.pooling": "serolib.beyond.pooling",
    "serolib.statistics": "serolib.engine.statistics",
}
"""Each released import path, and the module that it gives."""


class Forwarder:
    """An entry for `sys.meta_path` that imports the paths in `MOVED`."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


def on_demand(package: str, homes: Mapping[str, str]) -> Callable[[str], Any]:
    """A package's `__getattr__`: gives each name from its module in `homes`, or a submodule."""

    def load(name: str) -> Any:
        if name in homes:
            return getattr(import_module(f"{package}.{homes[name]}"), name)
        try:
            return import_module(f"{package}.{name}")
        except ModuleNotFoundError as error:
            if error.name != f"{package}.{name}":
                raise
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return load
