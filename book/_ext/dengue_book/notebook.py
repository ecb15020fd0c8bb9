"""Turn a MyST page into a notebook that reads properly in plain JupyterLab."""

import re
from collections import defaultdict, deque

import nbformat.v4 as v4
from myst_nb.core.read import read_myst_markdown_notebook
from pybtex.backends.plaintext import Backend

from .folds import HELP

MARKER = re.compile(r"^```\{(fold|tab|when|solution)-(start|end)\} *(.*?) *\n```[ \t]*$", re.M)
BLOCK = re.compile(
    r"^(`{3,}|:{3,})\{(\w+)\} *([^\n]*)\n((?::[\w-]+:[^\n]*\n)*)(.*?)^\1$", re.M | re.S
)
LEFT_OVER = re.compile(r"\{[\w:-]+\}`|^(`{3,}|:{3,})\{", re.M)
PREFACE = (
    "*From the book* Dengue and Human Behaviour *(text CC BY 4.0, code MIT). Choose Run, then Run "
    "All Cells (on Colab: Run all). The first cell installs the book's package, `denguelab`, if it "
    "is missing. The numbers in the text come from the book's own run, and do not follow your "
    "changes.*"
)
FOLDED = {"jupyter": {"source_hidden": True}, "cellView": "form"}  # For JupyterLab; for Colab.


def pieces(source):
    """A page's code cells, its runs of text, and its markers as (kind, edge, argument)."""
    for cell in read_myst_markdown_notebook(source).cells:
        if cell.cell_type == "code":
            yield cell
            continue
        done = 0
        for marker in MARKER.finditer(cell.source):
            yield cell.source[done : marker.start()]
            yield marker.groups()
            done = marker.end()
        yield cell.source[done:]


class Converter:
    """`values` lists the page's (expression, text) pairs in order, `references` maps a citation
    key to its BibTeX entry, and `link` gives the address for a link's target, or None."""

    def __init__(self, values, references, link):
        self.values, self.references, self.link = defaultdict(deque), references, link
        for expression, text in values:
            self.values[expression].append(text)
        self.cited, self.exercises = {}, 0

    def citation(self, match):
        found = []
        for key in re.split(r",\s*", match[2]):
            entry = self.references[key]
            people = [*entry.persons.get("author", []), *entry.persons.get("editor", [])]
            names = [
                " ".join(n.render(Backend()) for n in p.rich_prelast_names + p.rich_last_names)
                for p in people
            ]
            who = f"{names[0]} et al." if len(names) > 2 else " and ".join(names)
            year, title = entry.fields["year"], re.sub(r"[{}\\]", "", entry.fields["title"])
            self.cited[key] = f"- {who} ({year}). {title}."
            found.append(f"{who} ({year})" if match[1] == "t" else f"{who}, {year}")
        return "; ".join(found) if match[1] == "t" else f"({'; '.join(found)})"

    def block(self, match):
        _, kind, title, _, body = match.groups()
        if kind == "exercise":
            self.exercises += 1
            return f"### Exercise {self.exercises}. {title}\n\n{body.strip()}"
        if kind in HELP:
            return f"<details><summary>{HELP[kind]}</summary>\n\n{body.strip()}\n\n</details>"
        if kind not in ("admonition", "note", "tip", "warning", "important"):
            return match[0]
        lines = [f"**{title or kind.title()}**", "", *body.strip().splitlines()]
        return "\n".join(f"> {line}".rstrip() for line in lines)

    def relink(self, match):
        if "://" in match[2]:
            return match[0]
        address = self.link(match[2].lstrip("#"))
        return f"[{match[1]}]({address})" if address else match[1]

    def markdown(self, text):
        text = re.sub(
            r"\{eval\}`([^`]+)`", lambda m: self.values[m[1].replace("\n", " ")].popleft(), text
        )
        text = re.sub(r"\{cite:([tp])\}`([^`]+)`", self.citation, text)
        text = re.sub(r"^\([\w-]+\)=\n", "", text, flags=re.M)
        text = re.sub(r"\[([^][]+)\]\((#?[\w./:-]+)\)", self.relink, text)
        text = BLOCK.sub(self.block, text).strip()
        if left := LEFT_OVER.search(text):
            raise ValueError(f"no notebook form for {text[left.start() : left.end() + 40]!r}")
        return [v4.new_markdown_cell(text)] if text else []

    def code(self, cell):
        folded = {"hide-input", "hide-cell", "remove-input", "remove-cell"} & set(
            cell.metadata.get("tags", [])
        )
        metadata = FOLDED if folded else {}
        caption = cell.metadata.get("mystnb", {}).get("figure", {}).get("caption", "")
        return [v4.new_code_cell(cell.source, metadata=metadata), *self.markdown(caption)]

    def notebooks(self, source, first_cell):
        """The whole notebook, and the student's, with an empty cell in place of each solution.

        Both run the code `first_cell` before the page's own.
        """
        whole, student = [], []
        solving, left_out = False, False
        for piece in pieces(source):
            cells = []
            match piece:
                case ("solution", edge, _):
                    solving = edge == "start"
                    whole += [v4.new_markdown_cell("**Solution**")] if solving else []
                    student += [v4.new_code_cell("# Your answer")] if solving else []
                case ("when", edge, condition):
                    left_out = edge == "start" and not self.values[condition].popleft()
                case (_, edge, title):
                    cells = [] if left_out or edge == "end" else self.markdown(f"**{title}**")
                case str():
                    cells = [] if left_out else self.markdown(piece)
                case _:  # The code is kept in any case: the reader may have the other series.
                    cells = self.code(piece)[: 1 if left_out else None]
            whole += cells
            student += [] if solving else cells
        works = "\n".join(sorted(self.cited.values()))
        ending = [v4.new_markdown_cell(f"## References\n\n{works}")] if works else []
        opening = [v4.new_markdown_cell(PREFACE), v4.new_code_cell(first_cell, metadata=FOLDED)]
        kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
        return [
            v4.new_notebook(
                cells=[cells[0], *opening, *cells[1:], *ending],
                metadata={"kernelspec": kernel},
            )
            for cells in (whole, student)
        ]
