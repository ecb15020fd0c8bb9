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


def mend_citation_roles(app, page, template, context, doctree):
    """Docutils gives the items of a bibliography a role that ARIA has withdrawn."""
    if "body" in context:
        context["body"] = context["body"].replace('role="doc-biblioentry"', 'role="listitem"')


def mark_lines_of_code(app, page, template, context, doctree):
    """Give each line its indent, so that on a phone its rest can continue below and further in."""

    def marked(line):
        text = re.sub("<[^>]*>", "", line)
        indent = len(text) - len(text.lstrip(" "))
        return f'<span class="code-line" style="--indent:{indent}">{line}</span>' if text else line

    def block(found):
        return found[1] + "\n".join(map(marked, found[2].split("\n")))

    if "body" in context:
        python = (
            r'(<div class="highlight-i?python3? [^>]*><div class="highlight"><pre>)(.*?)(?=</pre>)'
        )
        context["body"] = re.sub(python, block, context["body"], flags=re.S)


def renumber(app, env):
    """Figures keep the numbers of their papers, and each chapter's exercises count from 1."""
    for numbers in env.toc_fignumbers.values():
        numbers.pop("figure", None)
        exercises = numbers.get("exercise", {})
        exercises |= {key: (i,) for i, key in enumerate(sorted(exercises, key=exercises.get), 1)}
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
        before = parent[i - 1] if i else None
        group = nodes.inline(classes=["text-nowrap"])
        if isinstance(before, nodes.Text) and before.endswith("("):
            parent[i - 1] = nodes.Text(before[:-1])
            group += nodes.Text("(")
        parent[i] = group
        group += formula
        if isinstance(after, nodes.Text) and (marks := re.match(r"[.,;:?)]+", after)):
            group += nodes.Text(marks[0])
            parent[i + 1] = nodes.Text(after[marks.end() :])


def name_empty_defaults(app, what, name, thing, options, signature, returns):
    """A dataclass shows a default of {} as <factory>."""
    return signature and signature.replace("<factory>", "{}"), returns


def setup(app):
    app.setup_extension("sphinx.ext.autodoc")
    app.connect("autodoc-process-signature", name_empty_defaults)
    app.connect("doctree-resolved", keep_together)
    app.connect("html-page-context", drop_thebe, priority=900)
    app.connect("html-page-context", mend_citation_roles)
    app.connect("html-page-context", mark_lines_of_code, priority=900)
    app.connect("env-get-updated", renumber, priority=900)
