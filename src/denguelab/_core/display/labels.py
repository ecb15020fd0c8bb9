"""Short labels as HTML, for places where no MathJax runs."""

import html
import re
import unicodedata

_SIGNS = {
    "times": "×", "cdot": "·", "pm": "±", "le": "≤", "leq": "≤", "ge": "≥", "geq": "≥", "ne": "≠",
    "neq": "≠", "approx": "≈", "infty": "∞", "to": "→", "partial": "∂", "sum": "∑", "ell": "ℓ",
    "prime": "′", "ast": "*", "star": "⋆", "circ": "°", "left": "", "right": "", "!": "",
    "phi": "ϕ", "epsilon": "ϵ",  # As in the equations. Unicode's plain letters are LaTeX's "var".
    **dict.fromkeys([" ", ",", ";", ":", "quad"], " "),
    **{word: word for word in ["exp", "log", "ln", "sin", "cos", "tanh", "min", "max", *"%{}_#$"]},
}  # fmt: skip
_ACCENTS = {
    "hat": "\u0302", "tilde": "\u0303", "bar": "\u0304", "overline": "\u0304", "dot": "\u0307",
}  # fmt: skip
_FONTS = {"text", "mathrm", "mathcal", "mathit", "mathbf", "mathbb", "mathsf", "operatorname"}


def label_html(text: str) -> str:
    """Escape a label, and turn the LaTeX between dollar signs into Unicode, <sub> and <sup>.

    LaTeX that is not known here is shown as it was written. So are prices, as in "$5 to $10".
    """
    pieces = re.split(r"\$(?!\s)([^$]+)(?<!\s)\$(?!\d)", text)
    return "".join(_maths(p) if i % 2 else html.escape(p) for i, p in enumerate(pieces))


def _maths(tex: str) -> str:
    tokens = re.findall(r"\\[A-Za-z]+|\\.|.", tex)

    def argument() -> str:
        while tokens[0] == " ":
            tokens.pop(0)
        return item()

    def bracketed() -> str:
        inner = argument()
        return inner if re.fullmatch(r"(\w|[\d.]+)(<sub>\w+</sub>)?", inner) else f"({inner})"

    def item() -> str:
        token = tokens.pop(0)
        if token == "{":
            inner = ""
            while tokens[0] != "}":
                inner += item()
            tokens.pop(0)
            return inner
        if token in "_^":
            tag = "sub" if token == "_" else "sup"
            return f"<{tag}>{argument()}</{tag}>"
        if not token.startswith("\\"):
            return html.escape(token).replace("-", "−")
        name = token[1:]
        if name == "sqrt" and tokens[0] != "[":
            return f"√{bracketed()}"
        if name in ("frac", "tfrac", "dfrac"):
            ratio = f"{bracketed()}/{bracketed()}"
            return f"({ratio})" if "".join(tokens).strip()[:1] not in "}=<>+-" else ratio
        if name in _FONTS:
            return argument()
        if name in _ACCENTS:
            return re.sub(r"^\w", rf"\g<0>{_ACCENTS[name]}", argument())
        if name in _SIGNS:
            return _SIGNS[name]
        letter = name.removeprefix("var").replace("ambda", "amda")  # Unicode's spelling.
        case = "CAPITAL" if letter[0].isupper() else "SMALL"
        return unicodedata.lookup(f"GREEK {case} LETTER {letter.upper()}")

    shown = ""
    try:
        while tokens:
            shown += item()
    except LookupError:  # An unknown command, or a brace that never closes.
        return html.escape(f"${tex}$")
    return f"<i>{shown}</i>"
