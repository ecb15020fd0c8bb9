"""The rules of WRITING.md that a program can check. Each function lists what breaks one."""

import json
import re
import subprocess
import sys

import nbformat
from browser import PHONE

LONGEST, FIRST_EXPLORER = 40, 4  # Phone screens.
# One query, because each of Playwright's locators walks through the whole page.
PARTS = r"""() => {
    const all = (selector, within = document) => [...within.querySelectorAll(selector)];
    const titled = (selector, title) =>
        all(selector).filter((e) => title.test(e.textContent)).map((e) => e.parentNode);
    return {
        cards: all(".admonition.paper").length,
        keys: titled("article section > h2", /^Lecture \d/)
            .map((lecture) => all(".admonition.key", lecture).length),
        folds: all("div.exercise")
            .map((x) => [x.id, all(":scope > details > summary", x).map((e) => e.textContent)]),
        answers: titled(".admonition > .admonition-title", /Things to try/i)
            .map((box) => all(":scope > details.answers", box).length),
    };
}"""


def screens(page):
    """Where each heading and explorer starts, and where the page ends, in phone screens."""
    pixels = page.evaluate(
        """() => [...document.querySelectorAll("article :is(h2, h3, .explorer)")]
            .filter((e) => e.checkVisibility())
            .map((e) => [e.matches(".explorer") ? "explorer" : e.firstChild.textContent,
                         e.getBoundingClientRect().top + scrollY])
            .concat([["end", document.documentElement.scrollHeight]])"""
    )
    return [(name, top / PHONE["height"]) for name, top in pixels]


def shape(page, paper):
    """Faults in the shape of a chapter, which `page` shows at phone width with its folds closed."""
    places, found = screens(page), []
    explorers = [top for name, top in places if name == "explorer"]
    if places[-1][1] > LONGEST:
        found.append(f"it is {places[-1][1]:.1f} screens long")
    if not explorers or explorers[0] > FIRST_EXPLORER:
        found.append(f"no explorer comes within {FIRST_EXPLORER} screens")
    if paper and len(explorers) < 3:
        found.append(f"it has {len(explorers)} explorers in view")
    parts = page.evaluate(PARTS)
    if paper and parts["cards"] != 1:
        found.append("it needs one card for its paper")
    headings = [name for name, _ in places]
    found += [
        f"it lacks the heading {heading!r}"
        for heading in ("The answer", "Exercises", "What to read next")
        if heading not in headings
    ]
    if len(parts["keys"]) not in (2, 3):
        found.append(f"it has {len(parts['keys'])} lectures")
    if any(count != 1 for count in parts["keys"]):
        found.append("each lecture needs one box of key formulas")
    for name, folds in parts["folds"]:
        if folds != ["Hint", "Check your answer", "Solution"]:
            found.append(f"the exercise {name} has only {folds}")
    if any(count != 1 for count in parts["answers"]):
        found.append("each box of things to try needs its answers")
    return found


def undefined(code):
    """The names that `code` uses without defining them."""
    command = [sys.executable, "-m", "ruff", "check", "--isolated", "--select", "F821", "-"]
    done = subprocess.run(
        [*command, "--output-format", "json"], input=code, capture_output=True, encoding="utf-8"
    )
    return {fault["message"].split("`")[1] for fault in json.loads(done.stdout)}


def exercises(folder, name):
    """Whatever a solution uses that the student's notebook does not both provide and show."""
    whole, student = (
        nbformat.read(place / f"{name}.ipynb", 4).cells for place in (folder, folder / "student")
    )
    provided = "\n".join(cell.source for cell in student if cell.cell_type == "code")
    shown = []
    for cell in student:
        if cell.cell_type == "markdown":
            shown += re.findall(r"`+([^`]+)`+", cell.source)
        elif not cell.metadata.get("jupyter", {}).get("source_hidden"):
            shown.append(cell.source)
    known = set(re.findall(r"\w+", " ".join(shown)))
    # Imports are no secret, and a solution's hidden cells only draw or check.
    known |= set(re.findall(r"\w+", " ".join(re.findall(r"^(?:from|import) .*", provided, re.M))))
    solutions, given = [], {cell.source for cell in student}
    for cell in whole:
        if cell.source == "**Solution**":
            solutions.append([])
        elif solutions and cell.cell_type == "code" and cell.source not in given:
            solutions[-1].append(cell)
    found = []
    for number, cells in enumerate(solutions, start=1):
        code = "\n".join(cell.source for cell in cells)
        in_view = "\n".join(cell.source for cell in cells if "jupyter" not in cell.metadata)
        missing = undefined(f"{provided}\n{code}")
        faults = {
            "imports": re.findall(r"^\s*(?:from \S+ )?import (.*)", code, re.M),
            "needs the undefined": missing,
            "uses the unannounced": (undefined(code) & undefined(in_view)) - known - missing,
        }
        found += [f"solution {number} {fault} {sorted(x)}" for fault, x in faults.items() if x]
    return found
