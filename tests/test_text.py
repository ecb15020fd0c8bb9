"""Names, units and meanings stay text, and everything can be printed."""

import contextlib
import html
import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt

from denguelab import Ledger, Parameter, State, data, fit, show
from denguelab._core.display.labels import label_html
from denguelab._core.printing import printable
from denguelab.explorer import explore

AWKWARD = [
    "<b>bold</b> &amp; <img src=x>",
    "a*b*c, _d_, `e`, ~~f~~ and x_1",
    "US$ per case, or $ per $day$",
    r"[link](page) \(x\) a|b \| {sub}`2`",
]


def cells(table):
    page = MarkdownIt("commonmark").enable(["table", "strikethrough"]).render(table.data)
    return re.findall(r"<t[hd](?: .*?)?>(.*?)</t[hd]>", page)


def shown(markup):
    return html.unescape(re.sub("</?span>", "", markup))


@pytest.mark.parametrize("text", AWKWARD)
def test_meanings_and_units_stay_text(sir, text):
    model = sir.variant(
        text,
        states=[State("S", text, 9)],
        parameters=[Parameter("beta", text, text, 0.5, source=text)],
    )
    meaning, value = cells(model.show_parameters())[4:6]
    assert shown(meaning) == shown(cells(model.show_states())[4]) == text
    assert shown(value) == f"$0.5$ {text} <em>({text})</em>"
    assert set(re.findall(r"<(\w+)", meaning)) <= {"span"}
    label = explore(model, range(3), {"beta": (0, 1)}).widget().children[1].children[1].value
    assert label == f"<i>β</i> {html.escape(text)} ({html.escape(text)})"


def test_a_table_keeps_its_shape():
    table = show.table([{"P(a|b)": "one\ntwo", "two\r\nlines": "**c**|"}])
    assert cells(table) == ["P(a|b)", "two<br>lines", "one<br>two", "<strong>c</strong>|"]


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        (r"$\sqrt{R_0}$", "<i>√R<sub>0</sub></i>"),
        (r"$\sqrt{a+b}$", "<i>√(a+b)</i>"),
        ("$10^{-3}$", "<i>10<sup>−3</sup></i>"),
        (r"$\frac{\beta}{\gamma+\mu}$", "<i>β/(γ+μ)</i>"),
        (r"$\frac{1}{2}x$", "<i>(1/2)x</i>"),
        (r"$2\times\mathcal{R}_{h_1}<1$", "<i>2×R<sub>h<sub>1</sub></sub>&lt;1</i>"),
        (r"$\phi,\varphi,\epsilon,\varepsilon$", "<i>\u03d5,\u03c6,\u03f5,\u03b5</i>"),
        (r"$\bar V$", "<i>V\u0304</i>"),
        (r"$\oint x$", r"$\oint x$"),
        ("$x_{1$", "$x_{1$"),
        ("$5 to $10 <b>", "$5 to $10 &lt;b&gt;"),
    ],
)
def test_a_label_keeps_its_meaning(label, expected):
    assert label_html(label) == expected


def test_a_card_keeps_a_number_with_its_per_cent_sign():
    ledger = Ledger("paper")
    ledger.number("Table 1", "It falls by 5 %.", "5", 5, unit="%", expect="reproduced")
    assert ledger._repr_html_().count("5\xa0%") == 3
    assert ledger.claims[0]["statement"] == "It falls by 5 %."


@contextlib.contextmanager
def output_in(encoding):
    with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding)):
        yield


def test_plain_spellings_are_used_only_where_needed():
    text = "R₀ ≈ 10⁻³, β ≤ Λ, Ybañez, Huế, 高"
    with output_in("cp1252"):
        assert printable(text) == r"R0 ~ 10-³, beta <= Lambda, Ybañez, Hue, \u9ad8"
    with output_in("utf-8"):
        assert printable(text) == text


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_everything_prints(sir, encoding):
    model, ledger = sir.variant("高雄 R₀"), Ledger("paper")
    with output_in(encoding):
        ledger.not_checkable("§2", "R₀ ≈ 1", "β is not given.")
        print(model, ledger, explore(model, range(3), {"beta": (0, 1)}))
        print(fit(lambda β: np.full(3, β), [1, 2, 3], {"β": (0, 9)}))
        print(data.Dataset(pd.DataFrame(), "高雄, 2014–2015", "“CDC”", "CC0"))


def test_the_readme_example_prints_on_windows(tmp_path, monkeypatch):
    readme = (Path(__file__).parent.parent / "README.md").read_text("utf-8")
    weeks = np.arange(20)
    counts = np.random.default_rng(0).poisson(5 + 200 * np.exp(-((weeks - 11) ** 2) / 20))
    dates = pd.date_range("2024-01-01", periods=20, freq="7D")
    pd.DataFrame({"date": dates, "cases": counts}).to_csv(tmp_path / "cases.csv", index=False)
    monkeypatch.chdir(tmp_path)
    with output_in("cp1252"):
        exec(re.search("```python\n(.*?)```", readme, re.DOTALL)[1], {})
