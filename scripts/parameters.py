"""Read a parameter file, and check it against the notebooks before any of them runs."""

import ast
import difflib
from pathlib import Path
from typing import Any

import yaml

from scripts.notebooks import BookError, Notebook, tags

COUNTS = ("sample", "known_negatives", "known_positives")


def declared(notebook: Notebook) -> dict[str, Any]:
    """Return the names and default values in a notebook's ``parameters`` cell."""
    found = {}
    for cell in notebook.cells:
        for line in ast.parse(cell.source).body if "parameters" in tags(cell) else []:
            try:
                match line:
                    case ast.Assign(targets=[ast.Name(id=name)], value=value):
                        found[name] = ast.literal_eval(value)
                    case _:
                        raise ValueError
            except ValueError:
                raise BookError(
                    f"a parameters cell holds only `name = plain value`, not `{ast.unparse(line)}`"
                ) from None
    return found


def load(path: Path) -> dict[str, Any]:
    """Read a YAML (or JSON) file of parameters."""
    try:
        content = path.read_bytes()
        values, tree = yaml.safe_load(content), yaml.compose(content)
    except (OSError, yaml.YAMLError) as error:
        raise BookError(f"cannot read the parameter file: {error}") from None
    if not isinstance(values, dict) or not values or tree is None:
        raise BookError(f"{path} must hold lines such as `sample: [50, 3330]`")
    names = [key.value for key, _ in tree.value]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise BookError(f"{path} gives {repeated[0]!r} twice")
    return values


def check(values: dict[str, Any], known: dict[str, Any]) -> None:
    """Refuse a name that no chapter declares, and a value that cannot be right."""
    for name, value in values.items():
        if name not in known:
            close = difflib.get_close_matches(str(name), known, n=1)
            hint = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(known)}"
            raise BookError(f"no chapter has a parameter {name!r}; {hint}")
        if expected := _fault(name, value, known[name]):
            raise BookError(f"{name} must be {expected}, not {value!r}")


def _fault(name: str, value: Any, default: Any) -> str | None:
    """Return what the value should have been, if it is not that."""
    if name in COUNTS:
        match value:
            case [int(x), int(n)] if 0 <= x <= n and n > 0 and bool not in (type(x), type(n)):
                return None
        return "[tested positive, tested]: two whole numbers, the first at most the second"
    if name == "confidence_level":
        return None if isinstance(value, float) and 0 < value < 1 else "between 0 and 1, as 0.95"
    if name == "resolution":
        return None if value in ("full", "quick") else "'full' or 'quick'"
    kinds: list[set[type]] = [{int, float}, {list, tuple}, {type(default)}]
    if default is None or any({type(default), type(value)} <= kind for kind in kinds):
        return None
    return f"like its default, {default!r}"
