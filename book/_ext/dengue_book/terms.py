"""Link each glossary term to its entry, where a chapter first uses it."""

import re
from functools import cache

from docutils import nodes
from sphinx.util.nodes import make_refnode

from .downloads import is_chapter
from .folds import fold

PLURALS = {"um": "(?:um|a)", "ix": "(?:ix|ices)", "ty": "(?:ty|ties)"}


def entries(env):
    """Each term of the glossary, with its page and anchor."""
    found = env.get_domain("std").objects.items()
    return {name: place for (kind, name), place in found if kind == "term"}


@cache
def pattern(*terms):
    """Any of the terms, or its plural, in any case and across line breaks."""
    forms = []
    for term in terms:
        plural = PLURALS.get(term[-2:])
        forms.append(re.escape(term[:-2]) + plural if plural else re.escape(term) + "s?")
    words = "|".join(forms).replace(r"\ ", r"\s+").replace("'", "['’]")
    return re.compile(rf"(?<![\w-])(?:{words})(?![\w-])", re.I)


def prose(doctree):
    """The runs of text in paragraphs, outside links, code, maths, captions and cell outputs."""
    for paragraph in doctree.findall(nodes.paragraph):
        if any("cell" in above["classes"] for above in ancestors(paragraph)):
            continue
        for parent in [paragraph, *paragraph.findall(is_stress)]:
            join_text(parent)
        for text in paragraph.findall(nodes.Text):
            inside = next(above for above in ancestors(text) if not is_stress(above))
            if inside is paragraph:
                yield text


def is_stress(node):
    return isinstance(node, nodes.strong | nodes.emphasis)


def ancestors(node):
    while (node := node.parent) is not None:
        yield node


def join_text(parent):
    """The parser ends a text node at every line break, which may fall inside a term."""
    joined = []
    for child in parent.children:
        if isinstance(child, nodes.Text) and joined and isinstance(joined[-1], nodes.Text):
            child = nodes.Text(joined.pop() + child)
        joined.append(child)
    parent[:] = joined


def is_hidden(node):
    return isinstance(node, fold) or "sd-tab-content" in node["classes"]


def link_terms(app, doctree, page):
    """A term that first comes up in a fold or a tab is linked again when it comes into view."""
    places = entries(app.env)
    if not is_chapter(app.env, page) or not places:
        return
    terms = sorted(places, key=len, reverse=True)
    search = pattern(*terms)
    linked, linked_in_view = set(), set()
    for text in list(prose(doctree)):
        in_view = not any(map(is_hidden, ancestors(text)))
        pieces, done = [], 0
        for match in search.finditer(text):
            term = next(term for term in terms if pattern(term).fullmatch(match[0]))
            if term in (linked_in_view if in_view else linked):
                continue
            linked.add(term)
            if in_view:
                linked_in_view.add(term)
            link = make_refnode(app.builder, page, *places[term], nodes.Text(match[0]))
            link["classes"].append("term")
            pieces += [nodes.Text(text[done : match.start()]), link]
            done = match.end()
        if pieces:
            at = next(i for i, child in enumerate(text.parent.children) if child is text)
            text.parent[at : at + 1] = [*pieces, nodes.Text(text[done:])]


def write_again_if_terms_changed(app, env):
    before, env.dengue_terms = getattr(env, "dengue_terms", None), entries(env)
    return [] if before == env.dengue_terms else [p for p in env.found_docs if is_chapter(env, p)]


def setup(app):
    app.connect("env-updated", write_again_if_terms_changed)
    app.connect("doctree-resolved", link_terms, priority=400)
