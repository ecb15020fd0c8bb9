"""The book's own configuration and extensions, on a small book with a copy of the package."""

import json
import re
import shutil

import forked
import nbformat
import pytest
import rules
from browser import PHONE, ROOT, barriers, visit
from nbformat import v4

pytestmark = pytest.mark.slow
HEAD = """---
jupytext: {text_representation: {format_name: myst}}
kernelspec: {name: python3, display_name: Python}
---
"""
PAGE = """
# NAME

```{code-cell} python
from denguelab import Ledger, models
ledger = Ledger("NAME")
r0 = models.NAME.r0()
ledger.number("Section 1", "R0.", "PUBLISHED", r0, expect="reproduced")
```

R0 is {eval}`f"{r0:.2f}"`, say {cite:t}`ndii2021`; see [the other](cebu.md)
and [its depths](#sec-cebu).

(sec-NAME)=
## In depth

```{fold-start} An aside
```

One endemic
equilibrium, folded.

```{tab-start} First
```

```{code-cell} python
:tags: [hide-input]

ledger.check("Table 1", "A slip.", r0 < 0, "No.", expect="differs", weight="misprint")
```

```{tab-start} Second
```

```{code-cell} python
ledger.not_checkable("Table 2", "Unknown.", "No data.")
```

```{tab-end}
```

```{fold-end}
```

Two `equilibria`, **endemic equilibria** in view, an equilibrium, and the same equilibrium.

```{code-cell} python
:tags: [hide-input]

ledger.check("Theorem 1", "Grave.", r0 < 0, "No.", expect="differs", consequence="It matters.")
```

```{code-cell} python
:tags: [hide-input]

assert r0 > 0
```

```{when-start} r0 < 1
```

Below by {eval}`"%.2f" % (1 - r0) if r0 < 1 else never_defined`.

```{code-cell} python
print("For either build")
```

```{when-end}
```

:::{admonition} Try
:class: tip

Something.
:::

:::{answers}
It rises.
:::

```{code-cell} python
:tags: [hide-input]

ledger
```

```{exercise} Double it
:label: NAME-double

What is twice that?
```

:::{hint}
Multiply.
:::

```{solution-start} NAME-double
```

The secret.

```{code-cell} python
twice = 2 * r0
```

```{solution-end}
```

:::{check}
About {eval}`f"{twice:.1f}"`.
:::
"""
FRONT = """
# Front

```{verdicts} chart
```

```{verdicts} cebu
```

```{glossary}
Equilibrium
  A state of rest.

Endemic equilibrium
  One with infection.
```

```{bibliography}
```
"""


class Book:
    def __init__(self, folder):
        self.folder = folder
        for part in ("src", "book/_ext", "book/_static"):
            shutil.copytree(ROOT / part, folder / part)
        packaging = ("pyproject.toml", "requirements.txt", "README.md", "LICENSE")
        for file in ("_config.yml", "book/references.bib", *packaging):
            shutil.copy(ROOT / file, folder / file)
        (folder / "downloads").mkdir()
        (folder / "index.md").write_text(FRONT)
        (folder / "_toc.yml").write_text(
            "format: jb-book\nroot: index\nchapters:\n- file: book/cebu\n- file: book/kupang\n"
        )
        for name, r0 in {"cebu": "0.84", "kupang": "1.18"}.items():
            page = PAGE.replace("NAME", name).replace("PUBLISHED", r0)
            (folder / f"book/{name}.md").write_text(HEAD + page)

    def edit(self, path, old, new):
        text = (self.folder / path).read_text("utf-8")
        assert old in text
        (self.folder / path).write_text(text.replace(old, new), "utf-8")

    def build(self):
        """The pages that were executed; raises with the log if the build fails."""
        succeeded, log = forked.build(self.folder)
        if not succeeded:
            raise RuntimeError(log)
        return set(re.findall(r"(\w+)\.md: Executed notebook", log))

    def address(self, path):
        return (self.folder / "_build/html" / path).as_uri()

    def read(self, path):
        return (self.folder / "_build/html" / path).read_text("utf-8")


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    book = Book(tmp_path_factory.mktemp("book"))
    assert book.build() == {"cebu", "kupang"}
    return book


@pytest.fixture
def book(built, tmp_path):
    """The built book, to change. It is put back afterwards, as a build cannot be moved."""
    shutil.copytree(built.folder, tmp_path / "unchanged")
    yield built
    shutil.rmtree(built.folder)
    shutil.move(tmp_path / "unchanged", built.folder)


def test_only_the_pages_that_a_change_affects_run_again(book):
    assert book.build() == set()
    book.edit("book/cebu.md", "Something.", "Something else.")
    assert book.build() == {"cebu"}
    book.edit("src/denguelab/models/_cebu.py", "0.70955", "0.7096")
    assert book.build() == {"cebu"}
    claims = json.loads(book.read("claims.json"))
    assert [claim["paper"] for claim in claims] == ["cebu"] * 4 + ["kupang"] * 4
    assert claims[0]["computed"] == pytest.approx(0.844183 * 0.7096 / 0.70955, rel=2e-6)
    assert "0.8442" in book.read("index.html")
    book.edit("src/denguelab/_core/solve/system.py", "ATOL = 1e-9", "ATOL = 2e-9")
    assert book.build() == {"cebu", "kupang"}
    (book.folder / "downloads/new.csv").write_text("new")
    assert book.build() == {"cebu", "kupang"}


def test_only_a_difference_that_changes_a_conclusion_stands_open(built, browser):
    claims = json.loads(built.read("claims.json"))[:4]
    assert [claim.get("weight") for claim in claims] == [None, "misprint", None, "conclusion"]
    with visit(browser, built.address("book/cebu.html"), PHONE) as (page, problems):
        (shown,) = page.locator(".claim:visible").all_inner_texts()
        assert "Grave." in shown and "It matters." in shown
        assert page.locator("details.rows > summary").all_inner_texts() == [
            "Ledger: 1 reproduced",
            "Ledger: 1 misprint 1 not checkable",
        ]
        assert page.locator(".claim").count() == 4
        page.goto(f"{page.url}#{claims[1]['id']}")
        page.locator(f"#{claims[1]['id']}").wait_for(state="visible", timeout=5000)
        assert problems == []


def test_folds_tabs_and_the_switch_for_code(built, browser):
    with visit(browser, built.address("book/cebu.html"), PHONE) as (page, problems):

        def seen():
            return page.inner_text("article.bd-article")

        assert "Below by 0.16." in seen() and "Below by" not in built.read("book/kupang.html")
        assert "assert r0" not in seen() and "folded" not in seen()
        assert page.locator("div.cell:visible").count() == 4  # The cell that asserts has no bar.
        page.get_by_label("Show all code").check()
        assert "assert r0" in seen() and "A slip." in seen() and "The secret." not in seen()
        page.get_by_text("Second", exact=True).click()
        assert "Unknown." in seen() and "A slip." not in seen()
        page.get_by_label("Show all code").uncheck()
        assert "assert r0" not in seen() and "folded" not in seen()
        folds = page.locator("div.exercise > details > summary").all_inner_texts()
        assert folds == ["Hint", "Check your answer", "Solution"]
        assert page.locator(".tip > details.answers").count() == 1 and problems == []


@pytest.mark.parametrize(
    ("device", "stored", "expected"),
    [
        ("dark", {}, "dark"),
        ("light", {}, "light"),
        ("dark", {"mode": "auto", "theme": "light"}, "dark"),
        ("dark", {"mode": "light", "theme": "light"}, "light"),
    ],
)
def test_a_page_has_its_colours_before_it_has_loaded(built, browser, device, stored, expected):
    with visit(browser, built.address("book/kupang.html"), color_scheme=device) as (page, _):
        page.evaluate("old => { localStorage.clear(); Object.assign(localStorage, old); }", stored)
        page.route("**/pydata-sphinx-theme.js*", lambda route: route.abort())
        page.reload()
        assert page.locator("html").get_attribute("data-theme") == expected


@pytest.mark.parametrize(("first", "last"), [("#eee", "black"), ("black", "#eee")])
def test_contrast_is_judged_on_the_colour_that_stays(browser, tmp_path, first, last):
    path = tmp_path / "fading.html"
    path.write_text(
        f"<main style='color: {first}; transition: color 999s'>Some words</main><script>"
        f"const e = document.querySelector('main'); e.offsetWidth; e.style.color = '{last}'"
        "</script>"
    )
    with visit(browser, path.as_uri()) as (page, _):
        found = [kind for kind, _ in barriers(page, "main")]
        assert found == ([] if last == "black" else ["color-contrast"])


def test_a_term_links_to_the_glossary_where_it_is_first_used_and_first_in_view(built):
    links = re.findall(r'href="../index.html#term-([\w-]+)">([^<]+)', built.read("book/cebu.html"))
    assert links == [
        ("Endemic-equilibrium", "endemic\nequilibrium"),
        ("Endemic-equilibrium", "endemic equilibria"),
        ("Equilibrium", "equilibrium"),
    ]


@pytest.mark.parametrize(
    ("code", "fault"),
    [
        ("twice = 2 * r0", None),
        ("import math", "imports ['math']"),
        ("Schedule([0], [r0])", "needs the undefined ['Schedule']"),
        ("2 * secret", "uses the unannounced ['secret']"),
    ],
)
def test_a_solution_may_use_only_what_the_student_is_given(tmp_path, code, fault):
    cells = [v4.new_code_cell("r0 = 2"), v4.new_code_cell("secret = 3")]
    cells[1].metadata["jupyter"] = {"source_hidden": True}
    solution = [v4.new_markdown_cell("**Solution**"), v4.new_code_cell(code)]
    (tmp_path / "student").mkdir()
    nbformat.write(v4.new_notebook(cells=cells), tmp_path / "student/a.ipynb")
    nbformat.write(v4.new_notebook(cells=cells + solution), tmp_path / "a.ipynb")
    assert rules.exercises(tmp_path, "a") == ([f"solution 1 {fault}"] if fault else [])


def test_notebooks_and_launch_links(book):
    assert "Exercise 1" in book.read("book/kupang.html")
    assert not re.search("mybinder|colab", book.read("book/kupang.html"))
    assert 'href="../kupang.sbml"' in book.read("book/kupang.html")
    assert '<species id="H_s"' in book.read("kupang.sbml")
    whole, student = (
        "\n".join(cell.source for cell in nbformat.reads(book.read(path), 4).cells)
        for path in ("notebooks/kupang.ipynb", "notebooks/student/kupang.ipynb")
    )
    for text in (whole, student):
        assert 0 < text.index("install_what_is_missing('', {})") < text.index("from denguelab")
        assert "R0 is 1.18, say Ndii (2021); see [the other](cebu.ipynb)" in text
        assert "[its depths](cebu.ipynb#In-depth)" in text
        assert "**An aside**" in text and "**Second**" in text and "equilibrium, folded" in text
        assert "<summary>Hint</summary>\n\nMultiply." in text and "About 2.4." in text
        assert "Below by" not in text and "For either build" in text
        assert "> **Try**\n>\n> Something." in text and "### Exercise 1. Double it" in text
    assert "Below by 0.16." in book.read("notebooks/cebu.ipynb")
    assert "The secret." in whole and "2 * r0" in whole
    assert "The secret." not in student and "2 * r0" not in student
    book.edit("_config.yml", 'book_repository: ""', "book_repository: owner/name")
    book.build()
    (wheel,) = book.folder.glob("_build/html/*.whl")
    assert f"https://owner.github.io/name/{wheel.name}" in book.read("notebooks/kupang.ipynb")
    assert "github/owner/name/blob/colab/kupang.ipynb" in book.read("book/kupang.html")
    assert "gh/owner/name/HEAD?labpath=notebooks/kupang.ipynb" in book.read("book/kupang.html")


@pytest.mark.parametrize(
    ("path", "old", "new", "message"),
    [
        ("book/cebu.md", "2 * r0\n", "1 / 0\n", "ZeroDivisionError"),
        ("book/cebu.md", "2 * r0\n", "__import__('warnings').warn('Careful')\n", "stderr"),
        ("book/cebu.md", "{r0:.2f}", "{r1:.2f}", "name 'r1' is not defined"),
        ("book/cebu.md", "```{fold-end}\n```", "", "this fold must end before any heading"),
        ("book/cebu.md", 'weight="misprint"', 'consequence="Grave."', "cannot be in a fold"),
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
