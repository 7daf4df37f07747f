"""Time and memory of the command on line lists of a million people."""

import json
import os
import random
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Iterator
from pathlib import Path

import openpyxl

ROWS = 1_000_000
FLAGS = "--sensitivity 103/122 --specificity 399/401 --where assay=IgG --by site --format json"
DESIGN = "--column weight=weight --column cluster=cluster --column stratum=stratum"


def _rows(count: int) -> Iterator[tuple[str, ...]]:
    yield "id", "site", "sex", "assay", "result"
    for i in range(count):
        result = "positive" if i % 23 == 0 else "negative"
        yield str(i), f"Site {i % 7}", "fm"[i % 2], "PCR" if i % 10 == 9 else "IgG", result


def _write_csv(path: Path, count: int) -> None:
    with path.open("w") as file:
        file.writelines(",".join(row) + "\n" for row in _rows(count))


def _write_design(path: Path, count: int) -> None:
    """Add 10,000 clusters in 100 strata, and a different weight for nearly everyone."""
    rng, rows = random.Random(0), _rows(count)
    with path.open("w") as file:
        file.write(",".join(next(rows)) + ",weight,cluster,stratum\n")
        for row in rows:
            cluster, weight = rng.randrange(10_000), rng.lognormvariate(5, 0.5)
            file.write(f"{','.join(row)},{weight:.6f},c{cluster},{cluster // 100}\n")


def _write_xlsx(path: Path, count: int) -> None:
    """Put the rows straight into an empty workbook's sheet; openpyxl would take a minute."""
    empty, sheet = path.with_name("empty.xlsx"), "xl/worksheets/sheet1.xml"
    openpyxl.Workbook().save(empty)
    with (
        zipfile.ZipFile(empty) as source,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
    ):
        for name in set(source.namelist()) - {sheet}:
            book.writestr(name, source.read(name))
        with book.open(sheet, "w") as part:
            space = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
            part.write(f'<worksheet xmlns="{space}"><sheetData>'.encode())
            for n, row in enumerate(_rows(count), 1):
                cells = "".join(
                    f'<c r="{column}{n}" t="inlineStr"><is><t>{cell}</t></is></c>'
                    for column, cell in zip("ABCDE", row, strict=True)
                )
                part.write(f'<row r="{n}">{cells}</row>'.encode())
            part.write(b"</sheetData></worksheet>")


def _run(path: Path, count: int, flags: str = "") -> tuple[float, float]:
    """Return the seconds and peak megabytes of one command, having checked what it counted."""
    command = [sys.executable, "-m", "serolib", "interval", str(path), *f"{FLAGS} {flags}".split()]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
        assert child.stdout is not None
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    seconds = time.perf_counter() - start
    if status or sum(row["tested"] for row in json.loads(output)) != count - count // 10:
        raise RuntimeError(f"this failed or miscounted: {' '.join(command)}")
    return seconds, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def measure(rows: int = ROWS) -> list[tuple[str, float, float]]:
    """Return (case, seconds, peak MB) for the whole command, from start-up to seven intervals."""
    results = []
    with tempfile.TemporaryDirectory() as folder:
        small = Path(folder, "warm-up.csv")
        _write_csv(small, 100)
        _run(small, 100)  # compiles the kernels, if this is the first run since installation
        for kind, write in (("csv", _write_csv), ("xlsx", _write_xlsx)):
            path = Path(folder, f"people.{kind}")
            write(path, rows)
            results.append((f"Line list of {rows:,} rows, {kind}", *_run(path, rows)))
        _write_design(path := Path(folder, "design.csv"), rows)
        case = f"Line list of {rows:,} weighted rows in 10,000 clusters, csv"
        results.append((case, *_run(path, rows, DESIGN)))
    return results


if __name__ == "__main__":
    for case, seconds, megabytes in measure():
        print(f"{case}: {seconds:.1f} s, {megabytes:.0f} MB")
