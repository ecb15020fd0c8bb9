"""An explorer as self-contained HTML, for the website and for saved notebooks."""

import html
import importlib.resources
import json
import math
import re
from typing import Any

from denguelab.explorer._scene import Scene


def asset(*names: str) -> str:
    folder = importlib.resources.files(__package__) / "static"
    return "\n".join(folder.joinpath(name).read_text("utf-8") for name in names)


def script() -> str:
    """The JavaScript that both settings share. It defines `mount`."""
    names = ["lookout", "solver", "cloud", "compute", "chart", "search", "fit", "view"]
    return asset(*(f"{name}.js" for name in names))


def plain_label(slider: dict[str, Any]) -> str:
    return html.unescape(re.sub("<.*?>", "", slider["label"]))


def _control(slider: dict[str, Any], lockable: bool) -> str:
    low, high, value, step = (slider[key] for key in ("low", "high", "value", "step"))
    if choices := slider["choices"]:
        low, high, value, step = 0, len(choices) - 1, choices.index(value), 1
    elif slider["log"]:
        low, high, value = map(math.log10, (low, high, value))
    # A hair beyond the top, or rounding could put the last step out of reach.
    top = high + step * 1e-6 if slider["log"] else high
    lock = (
        f'<label class="explorer-lock"><input type="checkbox" value="{slider["name"]}" '
        f'aria-label="Lock: {html.escape(plain_label(slider))}" autocomplete="off">lock</label>'
    )
    return (
        f'<div><label><span>{slider["label"]}</span><input type="range" name="{slider["name"]}" '
        f'min="{low:.15g}" max="{top:.15g}" step="{step:.15g}" value="{value:.15g}" '
        f'autocomplete="off"><b aria-hidden="true"></b></label>{lock if lockable else ""}</div>'
    )


def standalone(scene: Scene, spec: dict[str, Any]) -> str:
    data = json.dumps(spec, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    title = html.escape(spec["title"])
    controls = "".join(_control(slider, bool(spec["target"])) for slider in spec["sliders"])
    blocks = str(scene.model.show_equations().data).split("$$")[1::2]
    if len(blocks) > 1 and not scene.model.rhs.free_symbols:  # The model only holds formulas.
        del blocks[0]
    equations = "".join(f'<div class="math">\\[{html.escape(block)}\\]</div>' for block in blocks)
    return (
        f"<style>{asset('explorer.css')}</style>"
        f'<div class="explorer" role="group" aria-label="Explorer: {title}">'
        f'<script type="application/json">{data}</script>'
        '<div class="explorer-view"><noscript>This explorer needs JavaScript.</noscript></div>'
        f'<div class="explorer-controls">{controls}</div>'
        '<div class="explorer-buttons"><button type="button">Reset</button></div>'
        f"<details><summary>The equations behind it</summary>{equations}</details></div>"
        f"<script>(() => {{\n{script()}\n{asset('controls.js')}\n}})();</script>"
    )
