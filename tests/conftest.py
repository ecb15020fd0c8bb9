import gc
import os
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import matplotlib
import pytest
from browser import SITE, chromium, find_chromium, visit

from denguelab import Flow, Model, Parameter, State

matplotlib.use("agg")
gc.set_threshold(50_000)  # Looking for garbage less often makes parsing and algebra quicker.
HEAD = '<!doctype html><meta charset=utf-8><meta name=viewport content="width=device-width">'


def pytest_itemcollected(item):
    if "browser" in item.fixturenames:
        item.add_marker(pytest.mark.slow)


def missing(reason):
    """Skip on a user's machine, but never in CI."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def browser():
    if find_chromium() is None:
        missing("No Chromium was found: install it, or set CHROMIUM to its path.")
    with chromium() as found:
        yield found


@pytest.fixture
def opened(browser, tmp_path):
    """Opens an explorer on a page of its own."""

    @contextmanager
    def open_page(explorer, **options):
        path = tmp_path / "explorer.html"
        path.write_text(HEAD + explorer.html(), "utf-8")
        with visit(browser, path.as_uri(), **options) as (page, problems):
            yield page
            assert problems == []

    return open_page


@pytest.fixture(scope="session")
def site():
    if not (SITE / "claims.json").exists():
        missing("The website is not built: run `make book`.")
    return SITE


@contextmanager
def serving(folder):
    """Yields the address of a web server for `folder`."""
    handler = partial(SimpleHTTPRequestHandler, directory=folder)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture(scope="module")
def served(site):
    """The site's address when it is served from a sub-path."""
    with serving(site.parent) as home:
        yield f"{home}/{site.name}"


@pytest.fixture(scope="session")
def sir():
    return Model(
        "SIR",
        time_unit="day",
        states=[
            State("S", "susceptible", "N - I_0"),
            State("I", "infectious", "I_0"),
            State("R", "recovered"),
        ],
        parameters=[
            Parameter("beta", "transmission", "per day", 0.5),
            Parameter("gamma", "recovery", "per day", 0.2),
            Parameter("N", "population", "people", 10_000),
            Parameter("I_0", "first cases", "people", 10),
        ],
        flows=[
            Flow("infection", "S", "I", "beta * S * I / N", infection=True),
            Flow("recovery", "I", "R", "gamma * I"),
        ],
        infected=["I"],
        disease_free={"S": "N"},
    )
