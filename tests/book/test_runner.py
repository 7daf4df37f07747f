"""The runner and the nbval check, on a two-page book made for the purpose."""

import base64
import io
import re
import shutil
import subprocess
import sys

import nbformat
import pytest
from PIL import Image

from scripts import notebooks, parameters
from scripts.execute import execute
from scripts.notebooks import ROOT, BookError
from tests.book.test_stored import unchecked

PARAMETERS = 'sample = [50, 3300]\nconfidence_level = 0.95\nresolution = "full"\nwidth = 2'
IMPORTS = """
import matplotlib.pyplot as plt
import pandas as pd

from serolib.book import figure, remember, say, table
"""
CHAPTERS = {
    "first": [
        'say(f"{sample[0] / sample[1]:.4f}")',
        "plt.rcParams['lines.linewidth'] = 5",
        "fig, axes = plt.subplots(figsize=(width, 2))\naxes.plot([0, 1, 2], [0, 0.5, 1])\n"
        'figure(fig, "line", caption="A line.", alt="It rises.", data=pd.DataFrame({"a": [1]}))',
        "import os\n_ = remember(os.listdir, 'results')",
    ],
    # Holds only if this ran after the first chapter, in the same run but in a kernel of its own.
    "ledger": [
        "assert 'fig' not in dir() and plt.rcParams['lines.linewidth'] != 5",
        "import os\nopen('results/later', 'w').close()\n"
        "reused = remember(os.listdir, 'results') == ['line.csv']",
        'table(pd.DataFrame({"reused": [reused]}), "memo", caption="The memo.")',
    ],
}


def files(folder):
    found = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in found}


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


@pytest.fixture(scope="module")
def executed(tmp_path_factory):
    root = tmp_path_factory.mktemp("executed")
    (root / "book").mkdir()
    (root / "_toc.yml").write_text("root: book/ledger\nparts: [chapters: [file: book/first]]\n")
    for name, sources in CHAPTERS.items():
        cells = [nbformat.v4.new_code_cell(source) for source in (PARAMETERS, IMPORTS, *sources)]
        cells[0].metadata.tags = ["parameters"]
        notebook = nbformat.v4.new_notebook(cells=cells)
        notebooks.tidy(notebook)
        notebooks.write(notebook, root / "book" / f"{name}.ipynb")
    execute(root=root, jobs=1)
    return root


@pytest.fixture
def root(executed, tmp_path):
    return shutil.copytree(executed, tmp_path / "root")


def test_the_ledger_runs_last_and_reuses_results(executed):
    assert files(executed)["book/results/memo.csv"] == b"reused\nTrue\n"


SETTINGS = """
import os, warnings
import numpy as np, pandas as pd
from serolib.engine import compiled

warnings.warn("shown once in a process")
np.log(np.zeros(1))
print(np.ones(1) / 3, pd.Series([1 / 3]), os.environ.get("LEFT"), compiled.worth_compiling(0))
"""
MEDDLING = """
warnings.simplefilter("ignore")
warnings.showwarning = print
np.seterr(all="ignore")
np.set_printoptions(precision=1)
pd.set_option("display.precision", 1)
os.environ["LEFT"] = "behind"
assert compiled.worth_compiling(np.inf)
"""


@pytest.mark.slow
def test_a_chapter_cannot_hide_the_next_ones_warning_or_change_its_numbers(root, tmp_path):
    for name in CHAPTERS:
        notebook = notebooks.read(root / "book" / f"{name}.ipynb")
        notebook.cells[1:] = map(nbformat.v4.new_code_cell, (SETTINGS, MEDDLING))
        notebooks.write(notebook, root / "book" / f"{name}.ipynb")
    execute(list(CHAPTERS), output=tmp_path / "out", root=root, jobs=1)
    first, second = (notebooks.read(tmp_path / "out/book" / f"{name}.ipynb") for name in CHAPTERS)
    for stream, words in (("stdout", "0.33333333"), ("stderr", "(?s)shown once.*divide by zero")):
        before, after = (
            "".join(output.text for output in notebooks.outputs(notebook) if output.name == stream)
            for notebook in (first, second)
        )
        assert re.sub(r"ipykernel_\d+", "", after) == re.sub(r"ipykernel_\d+", "", before)
        assert re.search(words, after)


@pytest.mark.slow
def test_a_second_run_changes_nothing(executed, root):
    execute(root=root, jobs=1)
    assert files(root) == files(executed)


@pytest.mark.slow
def test_one_chapter_replaces_only_its_own_results(root):
    edit(root / "book/first.ipynb", r"\"line\"", r"\"renamed\"")
    execute(["first"], root=root)
    assert sorted(files(root / "book/results")) == ["memo.csv", "renamed.csv"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("sample[1]", "0", "(?s)first failed.*ZeroDivisionError"),
        ("import os", "import os, warnings; warnings.warn('odd')", "gave a warning"),
        (r"\"line\"", r"\"memo\"", "both write results/memo.csv"),
    ],
)
@pytest.mark.slow
def test_a_faulty_chapter_leaves_the_book_as_it_was(root, old, new, message):
    edit(root / "book/first.ipynb", old, new)
    before = files(root)
    with pytest.raises(BookError, match=message):
        execute(["first"], root=root)
    assert files(root) == before


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sampel: [1, 2]", "no chapter has a parameter 'sampel'; did you mean 'sample'"),
        ("sample: [3, 2]", r"sample must be .* not \[3, 2\]"),
        ("sample: 50/3300", r"sample must be \[tested positive, tested\]"),
        ("confidence_level: 95", "between 0 and 1"),
        ("resolution: fast", "'full' or 'quick', not 'fast'"),
        ("width: wide", "like its default, 2"),
        ("sample: [1, 2]\nsample: [1, 3]", "'sample' twice"),
        ("sample = [1, 2]", "must hold lines such as"),
        ("sample: [1, 2", "cannot read"),
        ("", "must hold lines such as"),
    ],
)
def test_a_bad_parameter_file_fails_before_anything_runs(root, tmp_path, text, message):
    (tmp_path / "values.yml").write_text(text)
    with pytest.raises(BookError, match=message):
        execute([], parameters.load(tmp_path / "values.yml"), tmp_path / "out", root=root)
    assert not (tmp_path / "out").exists()


def test_the_command_reports_a_fault_in_one_line():
    command = [sys.executable, "-m", "scripts.execute", "no-such"]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert run.returncode == 1
    assert run.stderr.startswith("error: no chapter is called 'no-such'")
    assert run.stderr.count("\n") == 1


def test_other_data_never_overwrite_the_book_or_other_files(executed, root):
    for output, message in [
        (None, "needs --output"),
        (root, "already holds"),
        (root / "book", "own"),
    ]:
        with pytest.raises(BookError, match=message):
            execute([], {"sample": [1, 2]}, output, root=root)
    assert files(root) == files(executed)


@pytest.mark.parametrize(("shade", "kept"), [(101, True), (140, False)])
def test_an_image_is_replaced_only_if_it_looks_different(executed, shade, kept):
    def with_pixel(value):
        image, png = Image.new("L", (9, 9)), io.BytesIO()
        image.putpixel((4, 4), value)
        image.save(png, "png")
        notebook = notebooks.read(executed / "book/first.ipynb")
        notebook.cells[4].outputs[0].data["image/png"] = base64.b64encode(png.getvalue()).decode()
        return notebook

    old, new = with_pixel(100), with_pixel(shade)
    notebooks.keep_unchanged_images(new, old)
    assert (new == old) is kept


def nbval(root):
    shutil.copy(ROOT / "conftest.py", root)
    command = [sys.executable, "-B", "-m", "pytest", "-p", "no:cacheprovider", "--nbval", "book"]
    variables = notebooks.environment()
    run = subprocess.run(command, cwd=root, env=variables, capture_output=True, text=True)
    (root / "conftest.py").unlink()
    return run


@pytest.mark.slow
def test_nbval_passes_a_current_book_and_changes_nothing(executed, root):
    shutil.copy(root / "book/first.ipynb", root / "book/unlisted.ipynb")
    edit(root / "book/unlisted.ipynb", "sample[0] /", "sample[0] *")
    before = files(root)
    run = nbval(root)
    assert run.returncode == 0, run.stdout
    assert " 11 passed" in run.stdout
    assert files(root) == before


@pytest.mark.slow
def test_nbval_fails_a_changed_sentence_plot_or_file_and_changes_nothing(root):
    edit(root / "book/first.ipynb", "sample[0] /", "sample[0] *")
    edit(root / "book/first.ipynb", "0.5, 1]", "0.6, 1]")
    edit(root / "book/results/memo.csv", "True", "False")
    before = files(root)
    run = nbval(root)
    failed = re.findall(r"FAILED book/(\w+).ipynb::Cell (\d)", run.stdout)
    assert failed == [("first", "2"), ("first", "4"), ("ledger", "4")]
    assert "results/memo.csv is different" in run.stdout
    assert files(root) == before


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (":.4f", ":.3f", "cell 3 has changed since it ran"),
        ('"execution_count": 3', '"execution_count": null', "cell 3 was not run"),
        ("import pandas as pd", "# NBVAL_IGNORE_OUTPUT", "excused"),
        ('"kind": "figure"', '"kind": "other"', "image without"),
    ],
)
def test_what_nbval_would_miss_is_noticed(root, old, new, message):
    path = root / "book/first.ipynb"
    assert list(unchecked(notebooks.read(path))) == []
    edit(path, old, new)
    assert message in " ".join(unchecked(notebooks.read(path)))


@pytest.mark.parametrize(
    "toc",
    [
        "chapters: [file: book/b.ipynb, file: book/c]",
        "parts: [chapters: [{file: book/b, sections: [file: book/c, url: elsewhere]}]]",
    ],
)
def test_any_form_of_contents_lists_the_pages(tmp_path, toc):
    (tmp_path / "_toc.yml").write_text(f"format: jb-book\nroot: book/a\n{toc}")
    assert notebooks.pages(tmp_path) == ["a", "b", "c"]
