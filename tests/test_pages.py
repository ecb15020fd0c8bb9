"""Each built page in a browser. Typesetting is slow, so a page opens only once at each width."""

import gzip
import re
from urllib.parse import urlsplit

import numpy as np
import pytest
import rules
from browser import PHONE, barriers, chapters, flaws, pages, press_fit, unfold, visit

from denguelab import models

pytestmark = pytest.mark.site
PYTHON = ".cell_input pre, .highlight-python pre"
# Explorers in which two starts must reach equally good fits: a slider, its two starts, and how far
# apart the two estimates are at least.
TWO_STARTS = {
    "Two starts, two answers": ("u_1", ["Home", "End"], 0.5),
    "Fit the outbreak yourself": ("beta", ["Shift", "Home"], 0.1),
}


@pytest.mark.parametrize("name", pages())
def test_a_page_on_a_phone_from_a_file(browser, site, name):
    address = (site / f"{name}.html").as_uri()
    with visit(browser, address, PHONE, color_scheme="dark") as (page, problems):
        if name in chapters():
            assert_has_the_shape_of_a_lesson(page, name)
        assert flaws(page) == [] and barriers(page) == []
        page.eval_on_selector_all("details:has(.explorer)", "all => all.map(d => d.open = true)")
        # Handles, because a locator searches the whole page each time that it is used.
        explorers = page.query_selector_all(".explorer")
        assert explorers or name not in ["index", *chapters()]
        for explorer in explorers:
            assert_agrees_with_python(explorer)
            assert_the_fit_button_works(explorer)
            assert_every_slider_works(explorer)
        assert_sound_when_unfolded(page)
        cut_off = "all => all.filter(e => e.scrollWidth > e.clientWidth).map(e => e.textContent)"
        assert page.eval_on_selector_all(PYTHON, cut_off) == [] and problems == []


@pytest.mark.parametrize("name", pages())
def test_a_page_on_a_desktop_from_a_sub_path(browser, site, served, name):
    with visit(browser, f"{served}/{name}.html") as (page, problems):
        loaded = page.evaluate("performance.getEntriesByType('resource').map(r => r.name)")
        files = [site.parent / urlsplit(url).path.lstrip("/") for url in {page.url, *loaded}]
        assert sum(len(gzip.compress(file.read_bytes(), 6)) for file in files) < 3e6
        assert flaws(page) == [] and barriers(page) == []
        assert_sound_when_unfolded(page)
        assert problems == []


def assert_sound_when_unfolded(page):
    unfold(page)
    for switch in page.query_selector_all("#show-code"):
        switch.check()
    assert flaws(page) == []


def assert_has_the_shape_of_a_lesson(page, name):
    assert rules.shape(page, paper=name.removeprefix("book/") in models.__all__) == []
    visible_and_grave = "e => [e.checkVisibility(), !!e.querySelector('.verdict-conclusion')]"
    claims = page.eval_on_selector_all(".claim", f"all => all.map({visible_and_grave})")
    assert all(visible == grave for visible, grave in claims)
    assert page.locator(".tag_hide-input > .cell_input:visible").count() == 0


def assert_agrees_with_python(explorer):
    """Each explorer carries what Python computed for the sliders' first position."""
    spec, found = explorer.evaluate(
        "({explorer: e}) => [e.spec, { ...e.compute(e.values), random: null }]"
    )
    ours, theirs = (np.array(x, float) for x in (found["readouts"], spec["firstReadouts"]))
    for i, readout in enumerate(spec["readouts"], start=-len(spec["readouts"])):
        if readout["cloud"]:  # Only the browser makes random runs.
            theirs[i] = ours[i]
    np.testing.assert_allclose(ours, theirs, rtol=1e-4, atol=1e-7, equal_nan=False)
    for panel, curves in zip(spec["panels"], found["curves"], strict=True):
        for curve, ours in zip(panel["curves"], curves, strict=True):
            ours, theirs = (np.array(xy, float) for xy in (ours, curve["first"]))
            ours[np.isinf(ours)] = np.nan
            np.testing.assert_allclose(ours, theirs, rtol=1e-4, atol=1e-7, err_msg=spec["title"])


def reset(explorer):
    explorer.query_selector(".explorer-buttons > button").dispatch_event("click")


def assert_the_fit_button_works(explorer):
    title = explorer.query_selector(".explorer-title").inner_text()
    if not explorer.query_selector(".explorer-report"):
        for legend in explorer.query_selector_all(".explorer-legend"):
            assert "data:" not in legend.inner_text(), title
        return
    spec = explorer.evaluate("e => e.explorer.spec")
    assert any(data["label"] for data in spec["panels"][spec["target"]["panel"]]["data"]), title
    name, keys, apart = TWO_STARTS.get(title, (None, [None], 0))
    scores, estimates = set(), []
    for key in keys:
        if key:
            explorer.query_selector(f"[name={name}]").press(key)
        report = press_fit(explorer)
        assert report.startswith("The best fit near this start"), (title, report)
        scores.add(report.split(". ")[0].rstrip("."))
        estimates.append(explorer.evaluate("e => e.explorer.values").get(name, 0))
        assert_finite(explorer)
        reset(explorer)
    assert len(scores) == 1 and np.ptp(estimates) >= apart, (title, scores, estimates)


def assert_every_slider_works(explorer):
    sliders = explorer.query_selector_all("input[type=range]")
    for slider in sliders:
        seen = set()
        for key in ("Home", "End"):
            slider.press(key)
            seen.add(assert_finite(explorer))
        assert len(seen) == 2, f"{slider.get_attribute('name')} changes nothing"
        reset(explorer)
    for key in ("Home", "End"):
        for slider in sliders:
            slider.press(key)
        assert_finite(explorer)


def assert_finite(explorer):
    """Returns all that the explorer shows."""
    problem, numbers, view = explorer.evaluate(
        "e => ['problem', 'readouts', 'view'].map(x => e.querySelector(`.explorer-${x}`).innerHTML)"
    )
    assert problem == "" and "<b>–</b>" not in numbers and not re.search("NaN|Infinity", view)
    return view
