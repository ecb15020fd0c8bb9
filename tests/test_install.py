"""The package installed away from the checkout, in a folder that cannot be written to."""

import os
import subprocess
import sys

import nbformat
import pytest
from browser import ROOT

pytestmark = pytest.mark.site
PIP = [sys.executable, "-m", "pip", "--quiet"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]
CHECK = """
import os, denguelab
from denguelab import data, models
from denguelab.explorer import explore
assert denguelab.__file__.startswith(os.getcwd()) and not os.access(".", os.W_OK)
assert data.load("kaohsiung_2015").table["cases"].sum() == 19784
assert "function integrate" in explore(models.cebu, [0, 1], {"u_1": (0, 1)}).html()
"""


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr[-3000:]


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_installed_copy_runs_a_chapter(site, tmp_path, origin):
    if origin == "wheel":
        run(*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, ROOT)
        (source,) = tmp_path.glob("*.whl")
    elif (ROOT / ".git").exists():
        source = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("This copy of the book is not a git checkout.")
    target = tmp_path / "installed"
    run(*PIP, "install", *OFFLINE, "--target", target, source)

    cells = nbformat.read(site / "notebooks/first-models.ipynb", 4).cells
    chapter = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
    # Root ignores permissions, unless it gives that power up.
    root = hasattr(os, "geteuid") and os.geteuid() == 0
    modest = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] * root
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("XDG_", "NUMBA_"))}
    environment |= {"PYTHONPATH": target, "HOME": target, "MPLBACKEND": "agg"}
    folders = [target, *(path for path in target.rglob("*") if path.is_dir())]
    try:
        for folder in folders:
            folder.chmod(0o555)
        run(*modest, sys.executable, "-", input=CHECK + chapter, cwd=target, env=environment)
    finally:
        for folder in folders:
            folder.chmod(0o755)
