"""Time and memory of a cold build: no saved pages and no compiled solver."""

import os
import re
import sys
import tempfile
import time
from pathlib import Path

import psutil
from browser import ROOT


def memory(process):
    """The resident memory of the build and its kernels together."""
    try:
        return sum(p.memory_info().rss for p in [process, *process.children(recursive=True)])
    except psutil.NoSuchProcess:
        return 0


def main():
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
        program = Path(sys.executable).with_name("jupyter-book")
        command = [program, "build", ROOT, "-W", "--path-output", folder]
        environment = os.environ | {"NUMBA_CACHE_DIR": folder}
        began, peak = time.perf_counter(), 0
        build = psutil.Popen(command, stdout=log, stderr=log, env=environment)
        while build.poll() is None:
            peak = max(peak, memory(build))
            time.sleep(0.25)
        took = time.perf_counter() - began
        log.seek(0)
        text = log.read()
    if build.returncode:
        sys.exit(text)
    for page, lap in re.findall(r"([\w-]+)\.md: Executed notebook in ([\d.]+)", text):
        print(f"{float(lap):5.0f} s  {page}")
    print(f"{took:5.0f} s  in all, with a peak of {peak / 1e6:.0f} MB")
