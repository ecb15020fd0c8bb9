"""A report as a list of paragraphs and tables, shown as plain text or as HTML."""

import re
from dataclasses import dataclass
from html import escape
from typing import TypeAlias

import pandas as pd

from denguelab._core.printing import printable


@dataclass(frozen=True)
class Paragraph:
    lead: str
    text: str


Block: TypeAlias = Paragraph | pd.DataFrame


def short(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def plain(text: str) -> str:
    """HTML that shows `text` as it is. A dollar alone in its element cannot open a formula."""
    text = escape(text).replace(" %", "\N{NO-BREAK SPACE}%")
    return text.replace("$", "<span>$</span>").replace("\\", "<span>\\</span>")


def forecast_table(forecast: pd.DataFrame, heading: str) -> pd.DataFrame:
    rows = [
        [f"{start:%d %b %Y}", f"{median:,.0f}", f"{low:,.0f} to {high:,.0f}"]
        for start, _, median, low, high in forecast.itertuples(index=False)
    ]
    return pd.DataFrame(rows, columns=["Period from", heading, "95 % interval"])


def as_text(blocks: list[Block]) -> str:
    parts = []
    for block in blocks:
        if isinstance(block, Paragraph):
            parts.append(f"{block.lead} {block.text}")
        else:
            parts.append(block.to_string(index=False))
    return printable("\n\n".join(parts).replace("₀", "0"))


def as_html(blocks: list[Block]) -> str:
    def line(tag: str, cells: list[str]) -> str:
        inner = "".join(f'<{tag} style="text-align:left">{plain(c)}</{tag}>' for c in cells)
        return f"<tr>{inner}</tr>"

    parts = []
    for block in blocks:
        if isinstance(block, Paragraph):
            text = re.sub(r"(?<= )-(?=\d)", "−", block.text)
            parts.append(f"<p><strong>{plain(block.lead)}</strong> {plain(text)}</p>")
        else:
            head = f"<thead>{line('th', list(block.columns))}</thead>"
            body = "".join(line("td", row) for row in block.to_numpy().tolist())
            parts.append(f'<table class="table">{head}<tbody>{body}</tbody></table>')
    frame = "border-left:3px solid #0072B2;padding-left:0.7em;margin-top:0.5em"
    return f'<div style="{frame}">{"".join(parts)}</div>'
