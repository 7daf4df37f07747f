"""Run the book's notebooks through papermill.

With no parameter file, the notebooks and book/results/ are updated in place. With one, the
run goes into a separate folder, and a run of the whole book is rendered there as well.
"""

import argparse
import logging
import multiprocessing
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path
from typing import Any

import papermill

from scripts import notebooks, parameters
from scripts.notebooks import LAST, ROOT, BookError, Notebook
from scripts.render import render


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

    with tempfile.TemporaryDirectory() as temporary:
        work = Path(temporary)
        done = _run_all(chosen, given, work, jobs)
        # The book's own run must be free of warnings; other data may fairly give some.
        _check_outputs(done if output else book | done, done, strict=output is None)
        folder = (output or root) / "book"
        if output and not names:
            _copy_other_pages(root, output)
        (folder / "results").mkdir(parents=True, exist_ok=True)
        for name, notebook in done.items():
            notebooks.keep_unchanged_images(notebook, book[name])
            notebooks.write(notebook, folder / f"{name}.ipynb")
            for file in notebooks.result_files(notebook):
                shutil.copyfile(work / "results" / file, folder / "results" / file)
    if output is None:
        stale = {path.name for path in (folder / "results").glob("*.csv")}
        if names:  # only what these chapters wrote before
            stale &= {file for name in done for file in notebooks.result_files(book[name])}
        current = {file for nb in (book | done).values() for file in notebooks.result_files(nb)}
        for file in stale - current:
            (folder / "results" / file).unlink()


def _run_all(
    paths: dict[str, Path], given: dict[str, dict[str, Any]], work: Path, jobs: int
) -> dict[str, Notebook]:
    (work / "memo").mkdir()
    variables = notebooks.kernel_environment() | {"SEROLIB_MEMO": str(work / "memo")}
    # Matplotlib's first import builds a font cache and says so, which no chapter should record.
    subprocess.run([sys.executable, "-c", "import matplotlib.font_manager"], check=True)
    done: dict[str, Notebook] = {}
    failures = []
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
        for stage in ([n for n in paths if n != LAST], [n for n in paths if n == LAST]):
            running = {pool.submit(_run, paths[n], given[n], work, variables): n for n in stage}
            for future in as_completed(running):
                name = running[future]
                try:
                    outcome = f"{future.result():.0f} s"
                    done[name] = notebooks.read(work / paths[name].name)
                    notebooks.tidy(done[name])
                except BookError as error:
                    outcome = "failed"
                    failures.append(f"{name} failed {error}")
                count = len(done) + len(failures)
                print(f"[{count}/{len(paths)}] {name}: {outcome}", file=sys.stderr, flush=True)
    if failures:
        raise BookError("\n\n".join(failures))
    return done


def _run(path: Path, values: dict[str, Any], work: Path, variables: dict[str, str]) -> float:
    """Run one notebook in a worker process, and return the seconds it took."""
    print(f"        {path.stem} ...", file=sys.stderr, flush=True)
    os.environ.update(variables)
    logging.disable(logging.WARNING)  # papermill's remarks on an optional formatter
    start = time.perf_counter()
    try:
        papermill.execute_notebook(
            str(path.resolve()),
            str(work / path.name),
            parameters=values,
            kernel_name="python3",
            cwd=str(work),
            progress_bar=False,
            request_save_on_cell_execute=False,
            extra_arguments=["--log-level=ERROR", "--HistoryManager.enabled=False"],
        )
    except papermill.PapermillExecutionError as error:
        traceback = re.sub(r"\x1b\[[0-9;]*m", "", "\n".join(error.traceback))
        raise BookError(f"in code cell {error.exec_count}:\n{traceback}") from None
    return time.perf_counter() - start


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
    shutil.copytree(root / "book", output / "book", ignore=skipped)
    shutil.copyfile(root / "_toc.yml", output / "_toc.yml")
    for folder in ("data", "benchmarks"):  # pages may include or link to their files
        if (root / folder).is_dir():
            shutil.copytree(root / folder, output / folder)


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
    try:
        values = parameters.load(args.parameters) if args.parameters else {}
        execute(args.chapters, values, args.output, jobs=args.jobs)
        if args.output:
            print(f"The notebooks and results/ are in {args.output / 'book'}")
            if not args.chapters:
                print(f"Open {render(args.output, args.output).as_uri()}")
    except BookError as error:
        parser.exit(1, f"error: {error}\n")


if __name__ == "__main__":
    main()
