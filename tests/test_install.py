"""The ways in which a reader gets the package: course.zip, a notebook's first cell, and git."""

import os
import shutil
import subprocess
import sys
import venv
import zipfile
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import nbformat
import pip
import pytest
from browser import ROOT, chapters
from conftest import missing, serving
from dengue_book.course import first_cell, wheel_name

PIP = ["-m", "pip", "--quiet"]
WIDGET = "application/vnd.jupyter.widget-view+json"
COLAB = ["ipython==7.34.0", "ipywidgets==7.7.1", "ipykernel==6.17.1", "anywidget==0.9.21"]
LIBRARIES = "import arviz_stats.base, emcee, SALib"
READ_ONLY = """
import os, denguelab
from denguelab import data, models
from denguelab.explorer import explore
folder = os.path.dirname(denguelab.__file__)
assert folder.startswith(os.environ["HOME"]) and not os.access(folder, os.W_OK)
assert data.load("kaohsiung_2015").table["cases"].sum() == 19784
assert "function integrate" in explore(models.cebu, [0, 1], {"u_1": (0, 1)}).html()
"""
# The message is the one that ipywidgets 7 sends from the browser.
FORM = """
import IPython, ipywidgets
from denguelab import outbreak
assert (IPython.__version__, ipywidgets.__version__) == ("7.34.0", "7.7.1")
form = outbreak.uploader()
counts = [2, 3, 4, 9, 12, 20, 25, 41, 60]
rows = [f"2024-01-0{day},{count}" for day, count in enumerate(counts, 1)]
content = "\\n".join(["date,cases", *rows]).encode()
metadata = {"name": "town.csv", "type": "text/csv", "size": len(content), "lastModified": 0}
form.file.set_state({"metadata": [metadata], "data": [memoryview(content)], "_counter": 1})
assert form.report.table["cases"].tolist() == counts and form.report.source == "town.csv"
assert bytes(form.picture.value).startswith(b"\\x89PNG")
form
"""


def environment(**changes):
    """The variables of a reader who has no checkout and no caches."""
    ours = ("PYTHON", "XDG_", "NUMBA_", "DENGUELAB_", "JUPYTER_", "MPL")
    return {k: v for k, v in os.environ.items() if not k.startswith(ours)} | changes


def attempt(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, **options)


def run(*command, **options):
    done = attempt(*command, **options)
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout


def bare_environment(folder):
    """The Python of a new environment that has only pip. A link is quicker than a copy."""
    venv.create(folder, symlinks=True)
    (packages,) = folder.glob("lib/*/site-packages")
    (packages / "pip").symlink_to(Path(pip.__file__).parent)
    return folder / "bin" / "python"


@contextmanager
def read_only(*folders):
    """Yields what to put before a command: root ignores permissions unless it gives that up."""
    root = hasattr(os, "geteuid") and os.geteuid() == 0
    try:
        for folder in folders:
            folder.chmod(0o555)
        yield ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] * root
    finally:
        for folder in folders:
            folder.chmod(0o755)


@pytest.mark.site
def test_course_zip_leads_to_a_running_chapter_and_form_even_on_colabs_jupyter(site, tmp_path):
    """One run, since it must compile the solver. test_kernel runs the pinned Jupyter."""
    if attempt(sys.executable, *PIP, "index", "versions", "pip", "--retries=1").returncode:
        missing("No package index can be reached.")
    course = tmp_path / "my course"
    shutil.unpack_archive(site / "course.zip", course)
    home = course / ".venv"
    python = bare_environment(home)
    install = [python, *PIP, "install", "--no-compile"]
    run(*install, "-r", "requirements.txt", cwd=course, env=environment())
    assert python.with_name("jupyter-lab").exists()
    # With the wheel named again, pip fails if our bounds shut these versions out.
    run(*install, *COLAB, wheel_name(ROOT), cwd=course, env=environment())

    notebook = nbformat.read(course / "first-models.ipynb", 4)
    notebook.cells.append(nbformat.v4.new_code_cell(LIBRARIES + READ_ONLY + FORM))
    nbformat.write(notebook, course / "run.ipynb")
    variables = environment(HOME=home, PATH=f"{python.parent}{os.pathsep}{os.environ['PATH']}")
    for name in ("IPYTHONDIR", "JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "MPLCONFIGDIR"):
        variables[name] = tmp_path / name
    command = [python.with_name("jupyter-execute"), "--inplace", "run.ipynb"]
    (package,) = home.glob("lib/*/site-packages/denguelab")
    with read_only(home, *package.glob("**/")) as modestly:
        run(*modestly, *command, cwd=course, env=variables)

    cells = [c for c in nbformat.read(course / "run.ipynb", 4).cells if c.cell_type == "code"]
    assert "install_what_is_missing" in cells[0].source and cells[0].outputs == []
    shown = [output.get("data", {}) for cell in cells for output in cell.outputs]
    explorers = [data for data in shown if data.get("text/plain", "").startswith("<Explorer")]
    assert explorers and all("function integrate" in data["text/html"] for data in explorers)
    assert WIDGET in shown[-1]


@pytest.mark.site
def test_course_zip_holds_every_student_notebook_and_the_wheel_that_is_served(site):
    names = [f"{Path(page).name}.ipynb" for page in chapters()]
    served = [site / wheel_name(ROOT), *(site / "notebooks/student" / name for name in names)]
    with zipfile.ZipFile(site / "course.zip") as archive:
        assert all(archive.read(file.name) == file.read_bytes() for file in served)
        assert len(archive.namelist()) == len(served) + 2


@pytest.mark.site
def test_a_copy_installed_from_git_runs_a_chapter(site, tmp_path):
    if not (ROOT / ".git").exists():
        pytest.skip("This copy of the book is not a git checkout.")
    offline = ["--no-deps", "--no-build-isolation", "--no-index", "--no-compile"]
    run(sys.executable, *PIP, "install", *offline, "--target", tmp_path, f"git+{ROOT.as_uri()}")
    files = [path for path in tmp_path.glob("denguelab/**/*") if path.is_file()]
    from_git = {path.relative_to(tmp_path).as_posix(): path.read_bytes() for path in files}
    with zipfile.ZipFile(site / wheel_name(ROOT)) as wheel:
        from_wheel = {n: wheel.read(n) for n in wheel.namelist() if n.startswith("denguelab/")}
    assert "denguelab/__init__.py" in from_git
    if from_git != from_wheel:  # Some work is not committed, so the wheel's run does not cover it.
        cells = nbformat.read(site / "notebooks/first-models.ipynb", 4).cells
        code = READ_ONLY + "\n".join(cell.source for cell in cells if cell.cell_type == "code")
        variables = environment(PYTHONPATH=tmp_path, HOME=tmp_path, MPLBACKEND="agg")
        with read_only(*tmp_path.glob("**/")) as modestly:
            run(*modestly, sys.executable, "-", input=code, cwd=tmp_path, env=variables)


# The first cell alone, with no index. Empty wheels stand in for the real ones.


def empty_wheel(folder, name, version):
    folder.mkdir(exist_ok=True)
    with zipfile.ZipFile(folder / f"{name}-{version}-py3-none-any.whl", "w") as wheel:
        info = f"{name}-{version}.dist-info"
        wheel.writestr(f"{name}.py", f"print('{name} {version}')")
        wheel.writestr(
            f"{info}/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}"
        )
        wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true")
        wheel.writestr(f"{info}/RECORD", "")


@pytest.fixture
def folder(tmp_path):
    path = tmp_path / "José's notebooks & data"
    path.mkdir()
    return path


@pytest.fixture
def start(tmp_path, folder):
    """Runs a page's first cell, and then the page, in an environment that has only pip."""
    python = bare_environment(tmp_path / "bare env")
    variables = environment(PIP_NO_INDEX="1", PIP_FIND_LINKS=tmp_path, no_proxy="127.0.0.1")

    def start(page="import denguelab", address=""):
        config = SimpleNamespace(html_baseurl=address, book_repository="")
        code = f"{first_cell(SimpleNamespace(srcdir=ROOT, config=config), page)}\n{page}"
        return attempt(python, "-c", code, cwd=folder, env=variables)

    return start


def test_with_no_wheel_the_first_cell_says_what_to_do_and_never_asks_for_the_name(
    start, folder, tmp_path
):
    empty_wheel(tmp_path, "denguelab", "9.9")  # A stranger's, which pip could find by name.
    (folder / "denguelab").mkdir()
    done = start()
    assert done.returncode and done.stdout == "" and f"put it in {folder}" in done.stderr


def test_the_first_cell_takes_the_newest_wheel_and_then_only_what_a_page_lacks(
    start, folder, tmp_path
):
    for version in ("0.9.0", "0.10.0"):
        empty_wheel(folder, "denguelab", version)
    assert start().stdout.endswith("denguelab 0.10.0\n")
    assert start().stdout == "denguelab 0.10.0\n"
    empty_wheel(tmp_path, "arviz_stats", "0.8.0")
    said = start("from arviz_stats import *").stdout
    assert said.startswith("Installing arviz-stats==0.8.0.") and said.endswith("stats 0.8.0\n")


def test_the_first_cell_installs_from_the_books_address(start, tmp_path):
    version = wheel_name(ROOT).split("-")[1]
    empty_wheel(tmp_path / "book", "denguelab", version)
    with serving(tmp_path) as home:
        moved, found = start(address=f"{home}/moved"), start(address=f"{home}/book/")
    assert moved.returncode and "404" in moved.stderr and "Keep its name, put it" in moved.stderr
    assert found.stdout.endswith(f"denguelab {version}\n")
