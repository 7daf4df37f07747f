import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "serolib":
            yield from node.module.split(".")[1:2] or [alias.name for alias in node.names]


def test_imports_run_one_way_as_contributing_says():
    page = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")
    table = page.split("| Modules | Job |")[1].split("\n\n")[0]
    rows = [re.findall(r"`(\w+)`", row.split("|")[1]) for row in table.strip().splitlines()]
    layer = {module: depth for depth, row in enumerate(rows) for module in row}
    owners = {
        path: path.relative_to(ROOT / "serolib").parts[0].removesuffix(".py")
        for path in (ROOT / "serolib").rglob("*.py")
    }
    assert set(owners.values()) - {"__init__", "__main__"} == set(layer)
    for path, owner in owners.items():
        for name in set(imported(path)) & set(layer):
            assert owner not in layer or layer[name] <= layer[owner], f"{path.name} imports {name}"
