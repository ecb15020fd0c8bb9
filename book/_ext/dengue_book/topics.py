"""The {topics} directive: an index from each glossary term to the sections that use it most."""

import re

from docutils import nodes
from sphinx.util.docutils import SphinxDirective
from sphinx.util.nodes import make_refnode

from .downloads import is_chapter
from .terms import entries, pattern

CLOSING = ("The answer", "Exercises", "What to read next")


class topics(nodes.General, nodes.Element):
    """Stands in for the index until every page has been read."""


class Topics(SphinxDirective):
    def run(self):
        self.env.metadata[self.env.docname]["sums_up"] = True
        return [topics()]


def collect(app, doctree):
    """Keep the anchor, title and own paragraphs of each section that teaches."""
    sections = app.env.metadata[app.env.docname]["sections"] = []
    for title in list(doctree.findall(nodes.title))[1:]:
        section = title.parent
        if isinstance(section, nodes.section) and title.astext() not in CLOSING:
            words = [n.astext() for n in section if isinstance(n, nodes.title | nodes.paragraph)]
            sections.append((section["ids"][0], title.astext(), " ".join(words)))


def places(app, page, term):
    """A link for each chapter that uses `term`."""
    for chapter in app.env.collect_relations():
        sections = app.env.metadata[chapter]["sections"] if is_chapter(app.env, chapter) else []
        uses = [len(pattern(term).findall(text)) for _, _, text in sections]
        if any(uses):
            anchor, title, _ = sections[uses.index(max(uses))]
            name = re.split("[:,]", app.env.titles[chapter].astext())[0]
            yield make_refnode(app.builder, page, chapter, anchor, nodes.Text(f"{name}: {title}"))


def render(app, doctree, page):
    for node in list(doctree.findall(topics)):
        index = nodes.definition_list()
        for term in sorted(entries(app.env), key=str.lower):
            if lines := [nodes.line("", "", link) for link in places(app, page, term)]:
                links = nodes.definition("", nodes.line_block("", *lines))
                index += nodes.definition_list_item("", nodes.term("", term), links)
        node.replace_self(index)


def setup(app):
    app.add_directive("topics", Topics)
    app.connect("doctree-read", collect)
    app.connect("doctree-resolved", render)
