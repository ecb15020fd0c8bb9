"""The {eval} role, printing its value as ordinary text with a real minus sign."""

import ast
import re

from docutils import nodes
from myst_nb.core.variables import RetrievalError
from myst_nb.ext.eval import retrieve_eval_data
from sphinx.errors import ExtensionError
from sphinx.util.docutils import SphinxRole


class Value(SphinxRole):
    def run(self):
        where = f"{self.get_location()}: {{eval}}`{self.text}`"
        # Displayed outright, since IPython hides a result that follows a cell ending in ";".
        code = f"display({{'text/plain': repr({self.text})}}, raw=True)"
        try:
            shown = retrieve_eval_data(self.inliner.document, code)[-1].data["text/plain"]
            value = ast.literal_eval(shown)
        except RetrievalError as error:
            raise ExtensionError(f"{where} failed: {error}") from None
        except (KeyError, SyntaxError, ValueError):
            value = None
        if not isinstance(value, str | int) or re.search(r"\b(nan|inf)\b", str(value)):
            raise ExtensionError(f"{where} must give a whole number, or a finite one as text.")
        text = re.sub(r"(?<![\w)])-(?=\d)", "−", str(value))
        return [nodes.inline(self.rawtext, text, classes=["computed"], expression=self.text)], []


def setup(app):
    app.add_role("eval", Value(), override=True)
