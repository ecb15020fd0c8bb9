"""Gather every chapter's ledger into claims.json and into the {verdicts} directive."""

import html
import json
import re
from pathlib import Path

from docutils import nodes
from sphinx.errors import ExtensionError
from sphinx.util.docutils import SphinxDirective

from denguelab._ledger import MARKS, Claim, badge, grouped

SHOWN = re.compile(r'<script type="application/json" class="claims">(.*?)</script>', re.DOTALL)
ANCHOR = re.compile(r'<div class="claim" id="([^"]+)"')


class verdicts(nodes.General, nodes.Element):
    """Stands in for a view of the ledger until every page has been read."""


class Verdicts(SphinxDirective):
    """`{verdicts} chart`, `{verdicts} consequences`, or `{verdicts} <paper>` for its rows."""

    required_arguments = 1

    def run(self):
        self.env.metadata[self.env.docname]["shows_verdicts"] = True
        return [verdicts(view=self.arguments[0])]


def collect(app, doctree):
    page = app.env.docname
    text = "".join(node.astext() for node in doctree.findall(nodes.raw))
    shown, anchors = SHOWN.findall(text), ANCHOR.findall(text)
    rows = json.loads(shown[-1]) if shown else []
    if sorted(anchors) != sorted(row["id"] for row in rows):
        raise ExtensionError(
            f"{page}: each claim must be shown exactly once, before the cell that shows the ledger."
        )
    app.env.metadata[page]["claims"] = rows


def by_page(env):
    """The pages that have claims, in reading order."""
    pages = [page for page in env.collect_relations() if env.metadata[page].get("claims")]
    return {page: [Claim(**row) for row in env.metadata[page]["claims"]] for page in pages}


def chart(ledgers):
    longest, rows = max(map(len, ledgers.values()), default=1), []
    for link, claims in ledgers.items():
        counts = {verdict: sum(c.verdict == verdict for c in claims) for verdict in MARKS}
        bars = "".join(
            f'<span class="verdict-{verdict.split()[-1]}" style="width:{100 * n / longest:.1f}%" '
            f'role="img" aria-label="{n} {verdict}" title="{n} {verdict}">{n}</span>'
            for verdict, n in counts.items()
            if n
        )
        rows.append(f'<a href="{link}">{claims[0].paper.title()}</a><div>{bars}</div>')
    return f'<div class="verdict-chart">{"".join(rows)}</div><p>{" ".join(map(badge, MARKS))}</p>'


def consequences(ledgers):
    items = [
        f"<li><b>{c.paper.title()}.</b> {html.escape(c.consequence)} "
        f'<a href="{link}#{c.id}">Evidence: {html.escape(c.where)}</a>.</li>'
        for link, claims in ledgers.items()
        for c in claims
        if c.consequence
    ]
    return f"<ul>{''.join(items)}</ul>"


def render(app, doctree, page):
    for node in list(doctree.findall(verdicts)):
        ledgers = {
            app.builder.get_relative_uri(page, source).partition("#")[0]: claims
            for source, claims in by_page(app.env).items()
        }
        views = {claims[0].paper: grouped(claims, link) for link, claims in ledgers.items()}
        views |= {"chart": chart(ledgers), "consequences": consequences(ledgers)}
        if node["view"] not in views:
            raise ExtensionError(f"{page}: no chapter has a ledger named {node['view']!r}.")
        node.replace_self(nodes.raw("", views[node["view"]], format="html"))


def write(app, error):
    if error is None:
        rows = [vars(claim) for claims in by_page(app.env).values() for claim in claims]
        text = json.dumps(rows, indent=1, ensure_ascii=False)
        Path(app.outdir, "claims.json").write_text(text, "utf-8")


def setup(app):
    app.add_directive("verdicts", Verdicts)
    app.connect("doctree-read", collect, priority=900)
    app.connect(
        "env-updated",
        lambda app, env: [p for p in env.found_docs if env.metadata[p].get("shows_verdicts")],
    )
    app.connect("doctree-resolved", render)
    app.connect("build-finished", write)
