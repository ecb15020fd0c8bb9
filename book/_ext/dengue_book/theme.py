"""Corrections to what the theme and its extensions put on a page."""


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


def setup(app):
    app.connect("html-page-context", drop_thebe, priority=900)
    app.connect("env-get-updated", unnumber_figures, priority=900)
