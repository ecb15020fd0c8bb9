"""Print the built website to _build/book.pdf. Each explorer appears as it first opens."""

import html
import io
from urllib.parse import unquote

from browser import ROOT, SITE, chromium, pages, unfold, visit
from pypdf import PdfReader, PdfWriter
from pypdf.generic import ArrayObject, NameObject

PAPER = {"format": "A4", "margin": dict.fromkeys(["top", "bottom", "left", "right"], "18mm")}
SCALE = 0.75
WIDTH = round(658 / SCALE)  # The printed width in pixels, at which the explorers must be drawn.
# A chapter prints its own rows, so the ledger page leaves out its copies of them.
# Links within the book get the address book:page#anchor, and in the index also a page number.
FOR_PAPER = """([site, numbers]) => {
    document.querySelector("section#every-claim")?.remove();
    document.querySelectorAll("li:has(> a[href='#every-claim'])").forEach((e) => e.remove());
    for (const link of document.querySelectorAll("a[href]")) {
        const address = new URL(link.getAttribute("href"), location).href;
        if (!address.startsWith("file:")) continue;
        const place = address.replace(site, "").replace(".html", "");
        link.setAttribute("href", `book:${place}`);
        if (link.matches("section#index dd a")) link.after(`, ${numbers[place]}`);
    }
    // Chromium records where an anchor is only if its own page links to it.
    const anchors = document.body.appendChild(document.createElement("div"));
    anchors.hidden = true;
    for (const { id } of document.querySelectorAll("article [id]"))
        anchors.appendChild(document.createElement("a")).href = `#${id}`;
}"""


def print_page(browser, name, numbers):
    """The title and the PDF of a page. `numbers` has the page number of each earlier anchor."""
    viewport = {"width": WIDTH, "height": 1000}
    with visit(browser, (SITE / f"{name}.html").as_uri(), viewport) as (page, problems):
        title = page.inner_text("article h1").rstrip("#\n")
        page.emulate_media(media="print")
        unfold(page)
        page.evaluate(FOR_PAPER, [f"{SITE.as_uri()}/", numbers])
        printed = page.pdf(print_background=True, scale=SCALE, **PAPER)
    if problems:
        raise SystemExit(f"{name}: {problems}")
    return title, PdfReader(io.BytesIO(printed))


def print_html(browser, content, **options):
    page = browser.new_page()
    page.set_content(f'<body style="font-family: sans-serif">{content}</body>')
    return PdfReader(io.BytesIO(page.pdf(**PAPER, **options)))


def join_links(book, numbers):
    """Make each link within the book turn to its page. One to a file that is not printed goes."""
    for sheet in book.pages:
        for entry in list(sheet.get("/Annots", [])):
            link = entry.get_object()
            address = link["/A"].get("/URI", "") if "/A" in link else ""
            if not address.startswith("book:"):
                continue
            del link["/A"]
            place = unquote(address.removeprefix("book:"))
            if number := numbers.get(place, numbers.get(place.partition("#")[0])):
                target = book.pages[number - 1].indirect_reference
                link[NameObject("/Dest")] = ArrayObject([target, NameObject("/Fit")])
            else:
                sheet["/Annots"].remove(entry)


def print_book(browser, names):
    book, parts, numbers, rows = PdfWriter(), [], {}, []
    number = 2  # The contents are page 1.
    for name in names:
        title, part = print_page(browser, name, numbers)
        parts.append((title, part))
        link = f'<a href="book:{name}" style="color: inherit">{html.escape(title)}</a>'
        rows.append(f"<tr><td>{link}</td><td align=right>{number}</td></tr>")
        numbers[name] = number
        for anchor, place in part.named_destinations.items():
            sheet = part.get_destination_page_number(place)
            numbers[f"{name}#{anchor.lstrip('/')}"] = number + sheet
        number += len(part.pages)
    table = f'<table width="100%" cellpadding="6">{"".join(rows)}</table>'
    book.append(print_html(browser, f"<h1>{html.escape(parts[0][0])}</h1>{table}"))
    for title, part in parts:
        book.append(part, outline_item=title)
    join_links(book, numbers)
    footer = '<div style="font-size: 9px; margin: auto"><span class="pageNumber"></span></div>'
    stamps = print_html(
        browser,
        '<div style="break-after: page">&nbsp;</div>' * len(book.pages),
        display_header_footer=True,
        header_template="<span></span>",
        footer_template=footer,
    )
    for page, stamp in zip(book.pages, stamps.pages, strict=False):
        page.merge_page(stamp)
    book.add_metadata({"/Title": parts[0][0]})
    return book


def main():
    with chromium() as browser:
        book = print_book(browser, pages())
    for page in book.pages:
        page.compress_content_streams()
    book.write(ROOT / "_build" / "book.pdf")
    print(f"Wrote _build/book.pdf, {len(book.pages)} pages.")


if __name__ == "__main__":
    main()
