"""The ledger: what a paper states, what we compute, and the verdict that follows."""

import html
import json
import re
from dataclasses import asdict, dataclass
from decimal import Decimal, InvalidOperation
from typing import Any

import numpy as np

from ._errors import number, unknown
from ._work import live_notebook

REPRODUCED, ASSUMED = "reproduced", "reproduced with an assumption"
DIFFERS, NOT_CHECKABLE = "differs", "not checkable"
MARKS = {REPRODUCED: "✓", ASSUMED: "≈", DIFFERS: "≠", NOT_CHECKABLE: "?"}
_NOTEBOOK_STYLE = (  # The website has a stylesheet of its own.
    "<style>.claim { margin: 3px 0; padding: 6px 10px; background: #8882; border-radius: 6px }"
    ".verdict { padding: 0 7px; border: 1px solid #888; border-radius: 1em }</style>"
)


def badge(verdict: str) -> str:
    """A verdict as HTML: a sign and words, so that colour is never the only cue."""
    return (
        f'<span class="verdict verdict-{verdict.split()[-1]}">'
        f'<span aria-hidden="true">{MARKS[verdict]}</span> {verdict}</span>'
    )


@dataclass(frozen=True)
class Claim:
    """One row of the ledger. `evidence` is the comparison in words and `id` its page anchor."""

    paper: str
    where: str
    statement: str
    published: float | str | None
    computed: float | str | None
    note: str
    verdict: str
    evidence: str
    consequence: str
    id: str

    def card(self, link: str | None = None) -> str:
        """The claim as HTML: the anchor itself, or a copy that links to it on page `link`."""
        where, anchor = html.escape(self.where), f' id="{self.id}"'
        if link is not None:
            where, anchor = f'<a href="{link}#{self.id}">{where}</a>', ""
        detail = html.escape(" ".join(filter(None, [self.evidence, self.note])))
        detail = re.sub(r"(?<![\w)])-(?=\d)", "−", detail)
        says = "" if self.evidence.startswith("Paper:") else "Paper: "
        return (
            f'<div class="claim"{anchor}>{badge(self.verdict)} <b>{where}.</b> '
            f'{says}{html.escape(self.statement)} <div class="claim-detail">{detail}</div></div>'
        )

    def _repr_html_(self) -> str:
        return _NOTEBOOK_STYLE * live_notebook() + self.card()

    def __repr__(self) -> str:
        return (
            f"[{self.verdict}] {self.where}. {self.statement} {self.evidence} {self.note}".strip()
        )


class Ledger:
    """The claims of one paper. Each is shown where it is recorded; show the ledger for them all.

    A verdict is computed, never typed. `expect` is the verdict that the surrounding prose was
    written for, and an `AssertionError` stops the build if the computed one is another.
    `assumption` says what we had to supply, and turns "reproduced" into "reproduced with an
    assumption". `consequence` marks a difference that changes one of the paper's conclusions.
    """

    def __init__(self, paper: str) -> None:
        self.paper = paper
        self._claims: dict[str, Claim] = {}

    @property
    def claims(self) -> list[dict[str, Any]]:
        """The rows so far, as they appear in claims.json."""
        return [asdict(claim) for claim in self._claims.values()]

    def number(
        self,
        where: str,
        statement: str,
        published: str,
        computed: float,
        *,
        expect: str,
        unit: str = "",
        assumption: str = "",
        note: str = "",
        consequence: str = "",
    ) -> None:
        """Record a number. `published` is text, as printed, because its last digit matters.

        It is reproduced if the computed value, rounded or cut off at that digit, equals it.
        """
        try:
            printed = Decimal(published.replace(",", "").replace("−", "-"))
            last = int(printed.as_tuple().exponent)
        except (AttributeError, InvalidOperation, ValueError):
            raise ValueError(
                f"Give the published number as text, as printed ('1.40'), not {published!r}."
            ) from None
        value = number(f"The computed value of {statement!r}", computed)
        ours, digit = Decimal(repr(value)), Decimal(1).scaleb(last)
        rounds = abs(ours - printed) <= digit / 2
        cut = ours * printed > 0 and 0 <= abs(ours) - abs(printed) < digit
        if cut and not rounds:
            note = f"The digits agree when cut off rather than rounded. {note}".strip()
        if "e" in published.lower():
            shown = f"{value:.{len(printed.as_tuple().digits) + 1}e}"
        else:
            shown = f"{value:,.{0 if value.is_integer() and last >= 0 else 2 - min(last, 0)}f}"
        unit = f" {unit}" if unit else ""
        evidence = f"Paper: {published}{unit}. Here: {shown}{unit}."
        verdict = (ASSUMED if assumption else REPRODUCED) if rounds or cut else DIFFERS
        row = where, statement, float(printed), value, _noted(assumption, note), verdict
        self._record(row, evidence, consequence, expect)

    def check(
        self,
        where: str,
        statement: str,
        holds: bool,
        computed: str,
        *,
        expect: str,
        published: float | str | None = None,
        assumption: str = "",
        note: str = "",
        consequence: str = "",
    ) -> None:
        """Record a figure, formula or theorem. `holds` is the outcome of a computed test of
        `statement`, and `computed` says in a sentence what the test found."""
        if not isinstance(holds, bool | np.bool_):
            raise TypeError(f"The test of {statement!r} must give True or False, not {holds!r}.")
        verdict = (ASSUMED if assumption else REPRODUCED) if holds else DIFFERS
        said = statement if published is None else published
        row = where, statement, said, computed, _noted(assumption, note), verdict
        self._record(row, f"Here: {computed}", consequence, expect)

    def not_checkable(
        self, where: str, statement: str, reason: str, *, published: float | str | None = None
    ) -> None:
        """Record a claim that cannot be tested, and the reason."""
        row = where, statement, statement if published is None else published, None
        self._record((*row, reason, NOT_CHECKABLE), "", "", NOT_CHECKABLE)

    def _record(self, row: tuple[Any, ...], evidence: str, consequence: str, expect: str) -> None:
        from IPython.display import display

        if expect not in MARKS:
            raise unknown(expect, "a verdict", MARKS)
        # The same place and statement give the same id, so running a cell again adds no row.
        slug = re.sub(r"[\W_]+", "-", f"claim {row[0]} {row[1]}".lower()).strip("-")
        claim = Claim(self.paper, *row, evidence=evidence, consequence=consequence, id=slug)  # type: ignore[misc]
        if claim.verdict != expect:
            raise AssertionError(f"The chapter expects {expect!r}, but computes: {claim!r}")
        self._claims[slug] = claim
        display(claim)

    def __repr__(self) -> str:
        return "\n".join(map(repr, self._claims.values()))

    def _repr_html_(self) -> str:
        data = json.dumps(self.claims, ensure_ascii=False).replace("<", "\\u003c")
        return (
            f"{grouped(list(self._claims.values()), '')}"
            f'<script type="application/json" class="claims">{data}</script>'
        )


def grouped(claims: list[Claim], link: str) -> str:
    """Claims as HTML, in one folding group per verdict, linked to their evidence on `link`."""
    groups = []
    for verdict in MARKS:
        if cards := [claim.card(link) for claim in claims if claim.verdict == verdict]:
            groups.append(
                f"<details{' open' if verdict == DIFFERS else ''}><summary>{badge(verdict)} "
                f"{len(cards)} of {len(claims)} claims</summary>{''.join(cards)}</details>"
            )
    return f'<div class="ledger">{"".join(groups)}</div>'


def _noted(assumption: str, note: str) -> str:
    return f"Assumed: {assumption} {note}".strip() if assumption else note
