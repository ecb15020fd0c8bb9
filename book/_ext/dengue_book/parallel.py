"""Execute pages side by side, one on each core.

Sphinx itself needs six or more pages for that, and reads them in batches that leave a core idle.
"""

import gc
import os
import re
import tempfile
from functools import partial
from pathlib import Path

import sphinx.builders
from jupyter_client import AsyncKernelManager
from myst_nb.core.execute import inline
from sphinx.errors import ExtensionError, SphinxParallelError
from sphinx.util.parallel import parallel_available

# By default Python looks for garbage after every 700 new objects, which slows Sphinx and SymPy.
OBJECTS_BETWEEN_SWEEPS = 50_000


class Kernel(AsyncKernelManager):
    """Talks through files. Two kernels that start together could choose the same network port."""

    def __init__(self, **options):
        address = os.path.join(tempfile.gettempdir(), f"kernel-{os.urandom(8).hex()}")
        super().__init__(**options, transport="ipc", ip=address)

    def format_kernel_cmd(self, extra_arguments=None):
        first = f"__import__('gc').set_threshold({OBJECTS_BETWEEN_SWEEPS})"
        return [*super().format_kernel_cmd(extra_arguments), f"--IPKernelApp.code_to_run={first}"]


def work(env, page):
    """Most of a page's time goes into fits, and into forecasts that fit again and again."""
    text = Path(env.doc2path(page)).read_text("utf-8")
    return 1 + len(re.findall("fit|forecast", text)) if "{code-cell}" in text else 0


def read(builder, one_by_one, cores, pages):
    """Pages that execute nothing are quicker without a process of their own."""
    one_by_one([page for page in pages if not work(builder.env, page)])
    ranked = sorted(pages, key=partial(work, builder.env), reverse=True)
    ranked = [page for page in ranked if work(builder.env, page)]
    try:
        # Sphinx starts a page for each core, and then takes the others from the end of the list.
        builder._read_parallel(ranked[:cores] + ranked[cores:][::-1], cores)
    except SphinxParallelError as error:  # Its own message leaves out the cell's error.
        raise ExtensionError(error.traceback) from None


def side_by_side(app, env, pages):
    cores = min(os.cpu_count() or 1, sum(work(env, page) > 0 for page in pages))
    if not parallel_available or cores < 2:
        return
    sphinx.builders.make_chunks = lambda names, cores: [[name] for name in names]
    app.builder._read_serial = partial(read, app.builder, app.builder._read_serial, cores)
    client = inline.ModifiedNotebookClient
    inline.ModifiedNotebookClient = partial(client, kernel_manager_class=Kernel)
    # The pages already fill the cores, and threads that wait for one another waste time.
    os.environ.setdefault("OMP_NUM_THREADS", "1")


def detach_exercises(app, doctree):
    """Otherwise each process sends back every page so far, attached to the list of exercises."""
    for entry in getattr(app.env, "sphinx_exercise_registry", {}).values():
        if entry["docname"] == app.env.docname:
            entry["node"] = entry["node"].deepcopy()
            for node in entry["node"].findall():
                node.document = None


def setup(app):
    gc.set_threshold(OBJECTS_BETWEEN_SWEEPS)
    app.connect("env-before-read-docs", side_by_side)
    app.connect("doctree-read", detach_exercises, priority=950)
