"""The book's own configuration and extensions, on a small book with a copy of the package."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from browser import ROOT

HEAD = """---
jupytext: {text_representation: {format_name: myst}}
kernelspec: {name: python3, display_name: Python}
---
"""
PAGE = """
# {name}

```{{code-cell}} python
from denguelab import Ledger, models
ledger = Ledger("{name}")
r0 = models.{name}.r0()
ledger.number("Section 1", "R0.", "{r0}", r0, expect="reproduced")
ledger
```

R0 is {{eval}}`f"{{r0:.2f}}"`, say {{cite:t}}`ndii2021`; see [the other](cebu.md).

:::{{admonition}} Try
:class: tip

Something.
:::

```{{exercise}} Double it
:label: {name}-double

What is twice that?
```

```{{solution-start}} {name}-double
:class: dropdown
```

The secret.

```{{code-cell}} python
2 * r0
```

```{{solution-end}}
```
"""


class Book:
    def __init__(self, folder):
        self.folder = folder
        for part in ("src", "book/_ext", "book/_static"):
            shutil.copytree(ROOT / part, folder / part)
        for file in ("_config.yml", "book/references.bib"):
            shutil.copy(ROOT / file, folder / file)
        (folder / "downloads").mkdir()
        (folder / "index.md").write_text(
            "# Front\n\n```{verdicts} cebu\n```\n\n```{bibliography}\n```\n"
        )
        (folder / "_toc.yml").write_text(
            "format: jb-book\nroot: index\nchapters:\n- file: book/cebu\n- file: book/kupang\n"
        )
        for name, r0 in {"cebu": "0.84", "kupang": "1.18"}.items():
            (folder / f"book/{name}.md").write_text(HEAD + PAGE.format(name=name, r0=r0))

    def edit(self, path, old, new):
        text = (self.folder / path).read_text("utf-8")
        assert old in text
        (self.folder / path).write_text(text.replace(old, new), "utf-8")

    def build(self):
        """The pages that were executed; raises with the log if the build fails."""
        paths = {"PYTHONPATH": self.folder / "src", "DENGUELAB_DATA": self.folder / "downloads"}
        command = [
            Path(sys.executable).with_name("jupyter-book"),
            "build",
            ".",
            "-W",
            "--keep-going",
        ]
        done = subprocess.run(
            command, cwd=self.folder, env=os.environ | paths, capture_output=True, text=True
        )
        if done.returncode:
            raise RuntimeError(done.stdout + done.stderr)
        return set(re.findall(r"(\w+)\.md: Executed notebook", done.stdout))

    def read(self, path):
        return (self.folder / "_build/html" / path).read_text("utf-8")


@pytest.fixture
def book(tmp_path):
    return Book(tmp_path)


def test_only_the_pages_that_a_change_affects_run_again(book):
    assert book.build() == {"cebu", "kupang"}
    assert book.build() == set()
    book.edit("book/cebu.md", "Something.", "Something else.")
    assert book.build() == {"cebu"}
    book.edit("src/denguelab/models/_cebu.py", "0.70955", "0.7096")
    assert book.build() == {"cebu"}
    claims = json.loads(book.read("claims.json"))
    assert [claim["paper"] for claim in claims] == ["cebu", "kupang"]
    assert claims[0]["computed"] == pytest.approx(0.844183 * 0.7096 / 0.70955, rel=2e-6)
    assert "0.8442" in book.read("index.html")
    book.edit("src/denguelab/_system.py", "ATOL = 1e-9", "ATOL = 2e-9")
    assert book.build() == {"cebu", "kupang"}
    (book.folder / "downloads/new.csv").write_text("new")
    assert book.build() == {"cebu", "kupang"}


def test_notebooks_and_launch_links(book):
    book.build()
    assert "Exercise 1" in book.read("book/kupang.html")
    assert "mybinder" not in book.read("book/kupang.html")
    whole, student = (
        "\n".join(cell.source for cell in nbformat.reads(book.read(path), 4).cells)
        for path in ("notebooks/kupang.ipynb", "notebooks/student/kupang.ipynb")
    )
    for text in (whole, student):
        assert "R0 is 1.18, say Ndii (2021); see [the other](cebu.ipynb)." in text
        assert "> **Try**\n>\n> Something." in text and "### Exercise 1. Double it" in text
    assert "The secret." in whole and "2 * r0" in whole
    assert "The secret." not in student and "2 * r0" not in student
    book.edit("_config.yml", 'book_repository: ""', "book_repository: owner/name")
    book.build()
    assert "gh/owner/name/HEAD?labpath=notebooks/kupang.ipynb" in book.read("book/kupang.html")


@pytest.mark.parametrize(
    ("path", "old", "new", "message"),
    [
        ("book/cebu.md", "2 * r0\n", "1 / 0\n", "ZeroDivisionError"),
        ("book/cebu.md", "2 * r0\n", "__import__('warnings').warn('Careful')\n", "stderr"),
        ("book/cebu.md", "{r0:.2f}", "{r1:.2f}", "name 'r1' is not defined"),
        ("book/cebu.md", "(cebu.md)", "(nowhere.md)", "nowhere"),
        (
            "src/denguelab/models/_cebu.py",
            "(k * u_2 + mu_v)",
            "(k * u_2 - mu_v)",
            "chapter expects",
        ),
    ],
)
def test_a_fault_fails_the_build_and_the_next_one_too(book, path, old, new, message):
    book.edit(path, old, new)
    for _ in range(2):
        with pytest.raises(RuntimeError, match=message):
            book.build()
