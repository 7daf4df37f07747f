"""The chapters run under papermill's own command, as its manual has it."""

import subprocess
import sys

import pytest

from scripts import notebooks, parameters

BOOK = {name: notebooks.read(path) for name, path in notebooks.chapters().items()}
COUNTED = [name for name in BOOK if "sample" in parameters.declared(BOOK[name])]


@pytest.mark.parametrize("name", COUNTED)
def test_counts_given_with_p_stop_a_chapter_and_name_y(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, *rest = (cell.source for cell in BOOK[name].cells if cell.cell_type == "code")
    with pytest.raises(TypeError, match='-y "sample: '):
        exec("\n".join([first, 'sample = "[60, 3300]"', *rest]), {})


@pytest.mark.slow
@pytest.mark.needs("introduction")
def test_counts_given_with_y_reach_the_text(tmp_path):
    chapter = notebooks.chapters()["introduction"]
    command = [sys.executable, "-m", "papermill", chapter, "out.ipynb", "-y", "sample: [61, 3300]"]
    run = subprocess.run(command, cwd=tmp_path, env=notebooks.environment(), capture_output=True)
    assert run.returncode == 0, run.stderr.decode()
    outputs = notebooks.outputs(notebooks.read(tmp_path / "out.ipynb"))
    assert any("61/3300" in str(output) for output in outputs)
