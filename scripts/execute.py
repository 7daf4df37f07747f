"""Run the book's notebooks through papermill.

With no parameter file, the notebooks and book/results/ are updated in place. With one, the
run goes into a separate folder, and a run of the whole book is rendered there as well.
"""

import argparse
import os
import re
import shutil
import sys
import time
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from scripts import notebooks, parameters
from scripts.notebooks import ROOT, BookError, Notebook
from scripts.render import render

LAST = ("ledger", "which-interval")
"""These repeat much of the others' work, and are quicker once that is compiled and remembered."""

HUNG = 300
"""The seconds of silence after which a kernel is taken to have hung, however busy the machine."""


def execute(
    names: Sequence[str] = (),
    values: dict[str, Any] | None = None,
    output: Path | None = None,
    *,
    jobs: int = 2,
    root: Path = ROOT,
) -> None:
    """Run the named chapters, or all. Nothing is written unless every one succeeds."""
    values = values or {}
    chosen = notebooks.chapters(root, names)
    book = {name: notebooks.read(path) for name, path in notebooks.chapters(root).items()}
    declared = {name: parameters.declared(notebook) for name, notebook in book.items()}
    parameters.check(values, {k: v for own in declared.values() for k, v in own.items()})
    if values and output is None:
        raise BookError("a run with other parameters needs --output, to keep the book as it is")
    given = {name: {k: v for k, v in values.items() if k in declared[name]} for name in chosen}
    if unused := [key for key in values if not any(key in own for own in given.values())]:
        print(f"Used only by other chapters: {', '.join(unused)}", file=sys.stderr)
    if output is not None:
        notebooks.claim(output, root)

    with notebooks.workspace() as (work, variables):
        done = _run_all(chosen, given, work, variables, jobs)
        # The book's own run must be free of warnings; other data may fairly give some.
        _check_outputs(book | done, done, strict=output is None)
        if output and not names:
            _copy_other_pages(root, output)
        _store(done, work / "results", (output or root) / "book")


def _run_all(
    paths: dict[str, Path],
    given: dict[str, dict[str, Any]],
    work: Path,
    variables: dict[str, str],
    jobs: int,
) -> dict[str, Notebook]:
    done: dict[str, Notebook] = {}
    failures = []
    pool = ProcessPoolExecutor(jobs, get_context("spawn"), _enter, (work, variables))
    try:
        order = sorted(paths, key=lambda name: name in LAST)
        running = {pool.submit(_run, paths[name].resolve(), given[name]): name for name in order}
        for future in as_completed(running):
            name = running[future]
            try:
                done[name], seconds = future.result()
                outcome = f"done in {seconds:.0f} s"
            except BookError as error:
                outcome = "failed"
                failures.append(f"{name} failed {error}")
            _report(f"[{len(done) + len(failures)}/{len(paths)}]", f"{name} {outcome}")
    finally:
        pool.shutdown(cancel_futures=True)
    if failures:
        raise BookError("\n\n".join(failures))
    return done


def _enter(work: Path, variables: dict[str, str]) -> None:
    """Give a worker the folder and the variables that its kernels will inherit."""
    os.chdir(work)
    os.environ.update(variables)
    # A kernel's own log is noise: what matters is stored in the notebook.
    sys.stderr = os.fdopen(os.dup(2), "w")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)


def _run(path: Path, values: dict[str, Any]) -> tuple[Notebook, float]:
    """Run one notebook in a new kernel, and return it with the seconds it took."""
    import papermill

    _report("", f"{path.stem} ...")
    start = time.perf_counter()
    quiet = {"progress_bar": False, "request_save_on_cell_execute": False}
    patient = {"start_timeout": HUNG, "iopub_timeout": HUNG}
    try:
        papermill.execute_notebook(path, path.name, values, **quiet, **patient)
    except Exception as error:
        lines = "\n".join(getattr(error, "traceback", [repr(error)]))
        raise BookError("with this error:\n" + re.sub(r"\x1b\[[0-9;]*m", "", lines)) from None
    notebook = notebooks.read(Path(path.name))
    notebooks.tidy(notebook)
    notebooks.stamp(notebook)
    return notebook, time.perf_counter() - start


def _report(count: str, text: str) -> None:
    print(f"{count:>7} {text}\n", end="", file=sys.stderr, flush=True)


def _store(done: dict[str, Notebook], results: Path, folder: Path) -> None:
    """Put notebooks and their results in a book's folder, and remove the results they dropped."""
    (folder / "results").mkdir(parents=True, exist_ok=True)
    stale: set[str] = set()
    for name, notebook in done.items():
        path = folder / f"{name}.ipynb"
        if path.exists():
            before = notebooks.read(path)
            stale.update(notebooks.result_files(before))
            notebooks.keep_unchanged_images(notebook, before)
        notebooks.write(notebook, path)
        for file in notebooks.result_files(notebook):
            shutil.copyfile(results / file, folder / "results" / file)
    for notebook in map(notebooks.read, folder.glob("*.ipynb")):  # a result may change chapters
        stale.difference_update(notebooks.result_files(notebook))
    for file in stale:
        (folder / "results" / file).unlink(missing_ok=True)


def _check_outputs(book: dict[str, Notebook], done: dict[str, Notebook], *, strict: bool) -> None:
    files = Counter(file for nb in book.values() for file in notebooks.result_files(nb))
    if repeated := [file for file, count in files.items() if count > 1]:
        raise BookError(f"two tables or figures both write results/{repeated[0]}")
    for name, notebook in done.items():
        for output in notebooks.outputs(notebook):
            if output.get("name") == "stderr":
                message = f"{name} gave a warning:\n{output.text}"
                if strict:
                    raise BookError(message)
                print(message, file=sys.stderr)


def _copy_other_pages(root: Path, output: Path) -> None:
    """Copy what the site needs beside the notebooks and their results."""
    skipped = shutil.ignore_patterns("*.ipynb", "results", ".*")
    shutil.copytree(root / "book", output / "book", ignore=skipped, dirs_exist_ok=True)
    shutil.copyfile(root / "_toc.yml", output / "_toc.yml")
    for folder in ("data", "benchmarks"):  # pages may include or link to their files
        if (root / folder).is_dir():
            shutil.copytree(root / folder, output / folder, dirs_exist_ok=True)


def main() -> None:
    """Run the command."""
    parser = argparse.ArgumentParser(prog="python -m scripts.execute", description=__doc__)
    parser.add_argument("chapters", nargs="*", help="names such as bootstrap (default: all)")
    parser.add_argument("--parameters", type=Path, metavar="FILE", help="a YAML parameter file")
    parser.add_argument("--output", type=Path, metavar="FOLDER", help="a separate folder")
    parser.add_argument("--jobs", type=int, default=2, help="notebooks at a time (default: 2)")
    args = parser.parse_args()
    if args.jobs < 1:
        parser.error("--jobs must be at least 1")
    with notebooks.plain_errors():
        values = parameters.load(args.parameters) if args.parameters else {}
        execute(args.chapters, values, args.output, jobs=args.jobs)
        if args.output:
            print(f"The notebooks and results/ are in {args.output / 'book'}")
            if not args.chapters:
                print(f"Open {render(args.output, args.output).as_uri()}")


if __name__ == "__main__":
    main()
