"""Corrections to what the theme and its extensions put on a page."""

import re

from docutils import nodes


def drop_thebe(app, page, template, context, doctree):
    """The book runs no remote kernel, and these scripts raise an error in the console."""
    for key in ("script_files", "css_files"):
        context[key] = [
            item
            for item in context.get(key, [])
            if "thebe" not in f"{item.filename} {item.attributes.get('body', '')}".lower()
        ]


def unnumber_figures(app, env):
    """Captions carry the number that a figure has in its paper, so Sphinx must add none."""
    for numbers in env.toc_fignumbers.values():
        numbers.pop("figure", None)
    return []


def keep_together(app, doctree, page):
    """Allow no line break before a per cent sign, or between a formula and its punctuation."""
    for text in list(doctree.findall(nodes.Text)):
        if " %" in text and not isinstance(
            text.parent, nodes.FixedTextElement | nodes.literal | nodes.math
        ):
            text.parent.replace(text, nodes.Text(text.replace(" %", "\N{NO-BREAK SPACE}%")))
    for formula in list(doctree.findall(nodes.math)):
        parent, i = formula.parent, formula.parent.index(formula)
        after = parent[i + 1] if i + 1 < len(parent) else None
        if isinstance(after, nodes.Text) and (marks := re.match(r"[.,;:?)]+", after)):
            pair = nodes.inline("", "", formula, nodes.Text(marks[0]), classes=["text-nowrap"])
            parent[i : i + 2] = [pair, nodes.Text(after[marks.end() :])]


def setup(app):
    app.connect("doctree-resolved", keep_together)
    app.connect("html-page-context", drop_thebe, priority=900)
    app.connect("env-get-updated", unnumber_figures, priority=900)
