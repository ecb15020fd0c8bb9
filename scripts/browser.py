"""Open the website in Chromium and find what is wrong with a page. Used by tests and scripts."""

import os
import re
import shutil
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from axe_playwright_python.sync_playwright import Axe
from bs4 import BeautifulSoup
from playwright.sync_api import sync_playwright

ROOT = Path(__file__).resolve().parent.parent
SITE = ROOT / "_build" / "html"
PHONE, DESKTOP = {"width": 390, "height": 844}, {"width": 1280, "height": 900}
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
QUICK = ["--disable-gpu", "--disable-smooth-scrolling"]


def pages():
    """The book's pages in reading order, as in "book/cebu"."""
    return re.findall(r"(?:root|file): (\S+)", (ROOT / "_toc.yml").read_text("utf-8"))


def chapters():
    """The pages that execute, apart from the front page."""
    return [p for p in pages()[1:] if "{code-cell}" in (ROOT / f"{p}.md").read_text("utf-8")]


@cache
def parsed(path):
    """A built page, which callers share and must not change. Its code has lost its colours."""

    def plain(code):  # The colours are most of a page's tags.
        return re.sub("</?span[^>]*>", "", code[0])

    html = re.sub("<pre>.*?</pre>", plain, path.read_text("utf-8"), flags=re.S)
    return BeautifulSoup(html, "html.parser")


def find_chromium():
    """The browser named by CHROMIUM, or one on the PATH, or None. The shell is the quickest."""
    names = ["chromium-headless-shell", "chromium", "chromium-browser", "google-chrome"]
    return next(filter(None, map(shutil.which, [os.environ.get("CHROMIUM", ""), *names])), None)


@contextmanager
def chromium():
    if (path := find_chromium()) is None:
        raise SystemExit("Chromium was not found. Install it, or set CHROMIUM to its path.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET + QUICK)


def settle(page):
    """Let plots redraw and colours finish fading, so that no check depends on speed."""
    page.evaluate(
        """async () => {
        for (const _ of [1, 2]) await new Promise(requestAnimationFrame);
        document.getAnimations().forEach((a) => a.finish());
    }"""
    )


@contextmanager
def visit(browser, url, viewport=DESKTOP, **options):
    """Yields the typeset page and a growing list of its errors and outside requests."""
    context = browser.new_context(viewport=viewport, **options)
    context.set_default_timeout(120_000)
    page, problems = context.new_page(), []
    home = "file://" if url.startswith("file://") else "/".join(url.split("/")[:3]) + "/"

    def refuse(route):
        problems.append(f"outside request: {route.request.url}")
        route.abort()

    context.route(lambda address: not address.startswith((home, "blob:", "data:")), refuse)
    page.on("pageerror", lambda error: problems.append(f"script error: {error}"))
    page.on("console", lambda m: m.type == "error" and problems.append(f"console: {m.text}"))
    try:
        page.goto(url)
        page.evaluate(
            "async () => { await window.MathJax?.startup?.promise; await document.fonts.ready; }"
        )
        settle(page)
        yield page, problems
    finally:
        context.close()


def unfold(page):
    """Open every fold, and lay the tabs of each set one below another."""
    page.evaluate("document.querySelectorAll('article details').forEach((d) => (d.open = true))")
    page.add_style_tag(
        content=".sd-tab-set, .sd-tab-set > :not(input) { display: block !important }"
    )
    settle(page)


def press_fit(within):
    """Press an explorer's Fit button, wait for the end, and return what it reports."""
    within.query_selector("button:text-is('Fit')").click()
    within.wait_for_selector("button:text-is('Fit')")  # Until then it is called Stop.
    return within.query_selector(".explorer-report").inner_text()


def barriers(page, within="article.bd-article"):
    """The serious faults of accessibility that axe finds."""
    # The insides of formulas, hidden code and closed folds are most of a page's elements. Axe
    # judges no text or control there, and it is several times quicker while they are set aside.
    # So are the plots' curves: axe thinks that a clipped one covers the text around it.
    put_back = page.evaluate_handle(
        """() => {
        const hidden = [...document.querySelectorAll("pre, details:not(:has(.explorer)) > *")]
            .filter((e) => !e.checkVisibility());
        hidden.push(...document.querySelectorAll(".explorer-plot svg svg"));
        const glyphs = [...document.querySelectorAll("mjx-math")];
        const spoken = [...document.querySelectorAll("mjx-assistive-mml")];
        const widths = glyphs.map((e) => e.getBoundingClientRect().width);
        glyphs.forEach((e, i) => (e.style.paddingRight = `${widths[i]}px`));
        const held = [...hidden, ...glyphs, ...spoken].map((e) => [e, [...e.childNodes]]);
        for (const e of [...hidden, ...glyphs]) e.replaceChildren();
        for (const e of spoken) e.replaceChildren(e.textContent);
        return { run() {
            for (const [e, children] of held) e.replaceChildren(...children);
            for (const e of glyphs) e.style.paddingRight = "";
        } };
    }"""
    )
    options = {"preload": False, "selectors": False, "resultTypes": ["violations", "incomplete"]}
    report = Axe().run(page, context=within, options=options).response
    put_back.evaluate("held => held.run()")
    serious = [
        (found["id"], node["html"][:200])
        for found in report["violations"]
        for node in found["nodes"]
        if found["impact"] in ("serious", "critical")
    ]
    unjudged = [
        ("covered, so its contrast is unknown", node["html"][:200])
        for found in report["incomplete"]
        for node in found["nodes"]
        if "bgOverlap" in str(node["any"]) and not node["html"].startswith(("<text", "<tspan"))
    ]
    return serious + unjudged


def flaws(page):
    """Maths that failed or was left as source, missing alt text, and sideways scrolling."""
    return page.evaluate(
        r"""() => {
        const found = [], all = (selector) => [...document.querySelectorAll(selector)];
        for (const e of all("article mjx-merror, article mjx-mtext[style*='red']"))
            found.push("maths error: " + e.closest("mjx-container").textContent);
        for (const e of all("article .math"))
            if (!e.querySelector("mjx-container")) found.push("not typeset: " + e.textContent);
        for (const e of all("article div.math mjx-math"))
            if (e.getBoundingClientRect().x < e.closest("div.math").getBoundingClientRect().x - 1)
                found.push("maths cut off on the left: " + e.parentNode.textContent);
        for (const e of all("article img"))
            if (!e.alt || /\.(png|svg)$/.test(e.alt)) found.push("no alt text: " + e.src);
        const prose = document.querySelector("article").cloneNode(true);
        prose.querySelectorAll("pre, code, script, style, .math, dl.py").forEach((e) => e.remove());
        for (const left of prose.textContent.match(/.{0,30}(\$|\{eval\}|\\frac|```).{0,30}/g) ?? [])
            found.push("source left in the text: " + left);
        const extra = document.documentElement.scrollWidth - document.documentElement.clientWidth;
        const article = document.querySelector(".bd-article-container");
        if (extra > 0 || article.scrollWidth > article.clientWidth + 1)
            found.push("the page scrolls sideways");
        return found;
    }"""
    )
