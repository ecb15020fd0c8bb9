"""What joins the built website's pages: the ledger, links, search and the printed book."""

import json
import re
import unicodedata
from collections import Counter
from copy import copy
from functools import cache
from urllib.parse import unquote, urlsplit

import pdf
import pytest
from browser import PHONE, ROOT, chapters, pages, parsed, visit

from denguelab import models

pytestmark = pytest.mark.site
FIGURES = {"cebu": 9, "kaohsiung": 8, "bangladesh": 14, "jakarta": 6, "kupang": 7}
VERDICTS = {"reproduced", "reproduced with an assumption", "differs", "not checkable"}


def address(site, page):
    return (site / f"{page}.html").as_uri()


@cache
def article(site, page):
    return parsed(site / f"{page}.html").select_one("article.bd-article")


def test_the_ledger_covers_every_figure(site):
    claims = json.loads((site / "claims.json").read_text("utf-8"))
    keys = {"paper", "where", "statement", "published", "computed", "note", "verdict"}
    assert all(keys <= set(claim) and claim["verdict"] in VERDICTS for claim in claims)
    assert {claim["paper"] for claim in claims} == set(models.__all__)
    wanted = {(paper, f"Figure {i + 1}") for paper, n in FIGURES.items() for i in range(n)}
    wanted.add(("bangladesh", "Figure A"))
    assert wanted - {(claim["paper"], claim["where"]) for claim in claims} == set()
    for paper, figure in wanted:
        assert f"<strong>{figure} of the paper" in (site / f"book/{paper}.html").read_text("utf-8")
    ledger = (site / "book/ledger.html").read_text("utf-8")
    assert all(f'{claim["paper"]}.html#{claim["id"]}"' in ledger for claim in claims)


def test_every_difference_has_a_weight_and_the_charts_show_it(site):
    claims = json.loads((site / "claims.json").read_text("utf-8"))
    for claim in claims:
        assert ("weight" in claim) == (claim["verdict"] == "differs")
        assert bool(claim["consequence"]) == (claim.get("weight") == "conclusion")
        assert ("not seen this figure" in claim["note"]) == claim["where"].startswith("Figure")
    weights = Counter(claim["weight"] for claim in claims if "weight" in claim)
    assert set(weights) == {"misprint", "minor", "conclusion"}
    assert weights["conclusion"] < weights.total() / 2  # The front page says "most" do not.
    for name in ("index", "book/ledger"):
        for weight, count in weights.items():
            bars = article(site, name).select(f".verdict-chart .verdict-{weight}")
            assert sum(int(bar.text) for bar in bars) == count


@pytest.mark.parametrize("name", [*chapters(), "book/glossary"])
def test_a_link_to_a_chapter_lands_on_a_section(site, name):
    """Only a chapter's own name may lead to its top, and in the glossary not even that."""
    titles = {f"{page[5:]}.html": article(site, page).h1.text.lower() for page in chapters()}
    links = [a for a in article(site, name).select("a[href]") if a["href"].split("#")[0] in titles]
    assert links
    for link in links:
        file, _, anchor = link["href"].partition("#")
        if anchor:
            target = article(site, f"book/{file[:-5]}").find(id=anchor)
            assert not target.find_parent("details"), link
            if not target.find_parent("section").find_parent("section"):
                assert target.name == "section", f"{link} leads to the top"
        else:
            words = " ".join(link.text.lower().split())
            assert name != "book/glossary" and titles[file].startswith(words), link


@pytest.mark.parametrize("name", chapters())
def test_the_first_use_of_a_term_links_to_the_glossary(site, name):
    entries = article(site, "book/glossary").select("dt[id]")
    terms = {entry["id"]: entry.text.rstrip("#").lower() for entry in entries}
    chapter, seen = copy(article(site, name)), set()
    for part in chapter.select(".cell, .math, code, .admonition-title, details.rows, a:not(.term)"):
        part.replace_with("|")
    for text in (text for paragraph in chapter.select("p") for text in paragraph.strings):
        if text.parent.name == "a":
            seen.add(text.parent["href"].partition("#")[2])
            continue
        words = " ".join(text.lower().split())
        for term in sorted(terms, key=lambda term: -len(terms[term])):
            words, uses = re.subn(rf"(?<![\w-]){re.escape(terms[term])}s?(?![\w-])", "|", words)
            assert term in seen or not uses, f"{terms[term]!r} in {text!r}"
    assert len(seen) >= 5


def test_the_index_leads_from_a_term_to_the_section_that_teaches_it(site):
    index = article(site, "book/topics")
    links = {a["href"] for a in index.find("dt", string="Hysteresis").find_next("dd").select("a")}
    section = article(site, "book/jakarta").find(id="sec-hysteresis").find_parent("section")
    assert f"jakarta.html#{section['id']}" in links


def test_the_printed_book_has_every_fold_and_tab_and_each_row_once(browser, site):
    def letters(text):
        return re.sub("[^a-z]", "", unicodedata.normalize("NFKC", text).lower())

    book = pdf.print_book(browser, ["index", "book/kaohsiung", "book/ledger", "book/topics"])
    sheets = [letters(sheet.extract_text()) for sheet in book.pages]
    printed = "".join(sheets)
    chapter = article(site, "book/kaohsiung")
    for claim in chapter.select(".claim"):
        assert printed.count(letters(claim.text)) == 1, claim.text
    captions = chapter.select(":is(details, .sd-tab-content) figcaption strong")
    assert captions and all(letters(caption.text) in printed for caption in captions)
    assert printed.count("checkyouranswer") == len(chapter.select("div.exercise"))

    page = next(i for i, sheet in enumerate(sheets) if "isitreallyathreshold" in sheet)
    entry = re.compile(rf"Kaohsiung: Is it really a threshold\?\s*, {page + 1}\b")
    listing = next(sheet for sheet in book.pages[::-1] if entry.search(sheet.extract_text()))
    links = [link.get_object() for sheet in book.pages for link in sheet.get("/Annots", [])]
    assert all(link["/A"]["/URI"].startswith("http") for link in links if "/A" in link)
    targets = [link.get_object()["/Dest"][0] for link in listing["/Annots"]]
    assert book.pages[page].indirect_reference in targets


def test_no_two_pages_share_a_label():
    """Sphinx cannot notice this among pages that it reads side by side."""
    text = "".join((ROOT / f"{page}.md").read_text("utf-8") for page in pages())
    labels = Counter(map("".join, re.findall(r"^(?:\((\S+)\)=|:label: (\S+))$", text, re.M)))
    assert labels and [label for label, count in labels.items() if count > 1] == []


def test_no_internal_link_is_broken(site):
    names = [*pages(), "search", "genindex"]
    soups = {path: parsed(path) for path in (site / f"{name}.html" for name in names)}
    ids = {path: {tag["id"] for tag in soup.select("[id]")} for path, soup in soups.items()}
    broken = []
    for path, soup in soups.items():
        for tag in soup.select("a[href], img[src], script[src], link[href]"):
            link = urlsplit(tag.get("href") or tag.get("src") or "")
            target = (path.parent / unquote(link.path)).resolve() if link.path else path
            anchored = not link.fragment or unquote(link.fragment) in ids.get(target, ())
            if not link.scheme and not (target.is_file() and anchored):
                broken.append((path.name, link.geturl()))
    assert broken == []


def test_search_finds_backward_bifurcation(browser, site, served):
    for home in (served, site.as_uri()):
        with visit(browser, f"{home}/search.html?q=backward+bifurcation") as (page, _):
            link = page.locator("#search-results a[href*='jakarta.html']").first
            assert link.inner_text()


def test_the_phone_menu_opens(browser, site):
    with visit(browser, address(site, "index"), PHONE) as (page, _):
        link = page.locator("#pst-primary-sidebar-modal, .bd-sidebar-primary").get_by_role(
            "link", name="The ledger"
        )
        page.locator(".primary-toggle:visible").first.click()
        link.click()
        page.wait_for_url("**/ledger.html")
        assert page.title().startswith("The ledger")
