"""The exported notebooks, and the chapters with nothing downloaded."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import preview
import pytest
import rules
from browser import PHONE, ROOT, chapters, flaws, parsed, visit
from myst_nb.core.read import read_myst_markdown_notebook

from denguelab.data._series import SERIES
from denguelab.explorer._widget import build

pytestmark = pytest.mark.site
CHAPTERS = [Path(page).name for page in chapters()]


def source_of(name):
    return (ROOT / f"book/{name}.md").read_text("utf-8")


def uses_a_download(name):
    return any(f'"{key}"' in source_of(name) for key, series in SERIES.items() if series.file)


def execute(notebook, folder):
    """Run a copy of `notebook` in `folder`, and return the copy."""
    copy = Path(shutil.copy(notebook, folder))
    command = [sys.executable, "-m", "jupyter", "execute", "--inplace", copy.name]
    environment = os.environ | {"DENGUELAB_DATA": str(folder / "empty")}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    return nbformat.read(copy, 4)


@pytest.mark.parametrize("name", CHAPTERS)
def test_a_notebook_reads_properly(site, name):
    whole, student = (
        nbformat.read(site / folder / f"{name}.ipynb", 4)
        for folder in ("notebooks", "notebooks/student")
    )
    nbformat.validate(whole)
    prose = "\n".join(cell.source for cell in whole.cells if cell.cell_type == "markdown")
    assert not re.search(
        r"\{(eval|cite|exercise|solution|fold|tab|when)|^:::|^:\w+:|^\(.*\)=$|\.md\)", prose, re.M
    )
    exercises = prose.count("### Exercise ")
    assert exercises >= 5 and prose.count("**Solution**") == exercises
    assert sum(cell.source == "# Your answer" for cell in student.cells) == exercises
    assert not any("**Solution**" in cell.source for cell in student.cells)
    # The student's code is the start of the whole notebook's, so running one tests both.
    code = [[c.source for c in nb.cells if c.cell_type == "code"] for nb in (whole, student)]
    kept = [source for source in code[1] if source != "# Your answer"]
    assert code[0][: len(kept)] == kept


@pytest.mark.parametrize("name", CHAPTERS)
def test_each_exercise_can_be_done_in_the_student_notebook(site, name):
    assert rules.exercises(site / "notebooks", name) == []
    text = "\n".join(
        c.source for c in nbformat.read(site / f"notebooks/student/{name}.ipynb", 4).cells
    )
    for help in ("Hint", "Check your answer"):
        assert text.count(f"<summary>{help}</summary>") == text.count("### Exercise ")


@pytest.mark.parametrize("name", CHAPTERS)
def test_a_notebook_holds_just_the_code_that_the_build_ran(site, name):
    """So the build, which runs away from the checkout and allows no warning, has tested it."""
    page = read_myst_markdown_notebook(source_of(name))
    notebook = nbformat.read(site / f"notebooks/{name}.ipynb", 4)
    ran, (first_cell, *held) = (
        [cell.source for cell in cells if cell.cell_type == "code"]
        for cells in (page.cells, notebook.cells)
    )
    assert held == ran and "install_what_is_missing" in first_cell
    shown = parsed(site / f"book/{name}.html").select(".cell_input pre")
    assert shown and {pre.get_text().strip() for pre in shown} <= {code.strip() for code in ran}
    assert rules.undefined("\n".join(held)) <= {"display"}  # No cell leans on an {eval}.


@pytest.mark.parametrize("name", CHAPTERS)
def test_every_explorer_makes_working_widgets(site, name):
    page = parsed(site / f"book/{name}.html")
    specs = [json.loads(script.string) for script in page.select(".explorer > script")]
    assert specs
    for spec in specs:
        view, *rows, _ = build(spec).children
        for slider, row in zip(spec["sliders"], rows, strict=True):
            assert row.children[0].value == pytest.approx(slider["value"])
            row.children[0].value = slider["high"]
            assert view.values[slider["name"]] == pytest.approx(slider["high"])


@pytest.mark.monthly
@pytest.mark.parametrize("name", CHAPTERS)
def test_a_notebook_runs_with_live_widgets(site, name, tmp_path):
    cells = execute(site / f"notebooks/{name}.ipynb", tmp_path).cells
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    assert not [output for output in outputs if output.get("name") == "stderr"]
    shown = [output.get("data", {}) for output in outputs]
    explorers = [data for data in shown if data.get("text/plain", "").startswith("<Explorer")]
    assert explorers and all("application/vnd.jupyter.widget-view+json" in e for e in explorers)


def test_chapters_build_on_the_embedded_series_and_say_so(browser, site, tmp_path, monkeypatch):
    names = [name for name in CHAPTERS if uses_a_download(name)]
    pages = [site / f"book/{name}.html" for name in names]
    if not all("dataset stand-in" in page.read_text("utf-8") for page in pages):
        monkeypatch.setenv("DENGUELAB_DATA", str(tmp_path / "empty"))
        pages = preview.build(names, tmp_path)
    assert pages
    for page in pages:
        assert "A note on the data" in page.read_text("utf-8"), page.name
        with visit(browser, page.as_uri(), PHONE) as (shown, _):
            assert rules.shape(shown, paper=True) + flaws(shown) == [], page.name
