"""Build one page on its own, check it in Chromium, and save pictures of it to look through.

Links to other pages cannot resolve here; `make book` checks those.
"""

import argparse
import io
import re
import shutil
import subprocess
import sys
from pathlib import Path

import rules
from browser import DESKTOP, PHONE, ROOT, chromium, flaws, unfold, visit
from bs4 import BeautifulSoup
from PIL import Image

from denguelab import models

ELSEWHERE = re.compile(
    r"xref_missing|reference target not found|undefined label|unknown document|IPKernelApp"
)
SLICE = 1700


def build(names, folder):
    """Build these pages without the rest of the book, and return their files."""
    folder.mkdir(parents=True, exist_ok=True)
    toc = folder / "toc.yml"
    others = "".join(f"- file: book/{name}\n" for name in [*names[1:], "bibliography"])
    toc.write_text(f"format: jb-book\nroot: book/{names[0]}\nchapters:\n{others}")
    command = [Path(sys.executable).with_name("jupyter-book"), "build", ROOT, "--toc", toc]
    done = subprocess.run([*command, "--path-output", folder], capture_output=True, text=True)
    log = re.sub(r"\x1b\[[\d;]*m", "", done.stdout + done.stderr)
    if done.returncode:
        cause = log[max(log.find("An error occurred"), log.find("Extension error"), 0) :]
        sys.exit(cause.split("\nTraceback")[0][:6000])
    for line in log.splitlines():
        if re.search("WARNING|ERROR|Executed notebook", line) and not ELSEWHERE.search(line):
            print(line)
    return [folder / "_build" / "html" / "book" / f"{name}.html" for name in names]


def photograph(page, stem, per_sheet):
    """Save the article in slices, several side by side on each sheet."""
    page.add_style_tag(content=".bd-header-article, #pst-back-to-top { display: none !important }")
    page.set_viewport_size(page.viewport_size | {"height": SLICE})
    box = page.locator("article.bd-article").bounding_box()
    slices = []
    for top in range(0, int(box["height"]), SLICE):
        page.evaluate("top => scrollTo({top, behavior: 'instant'})", box["y"] + top)
        picture = page.screenshot(clip=box | {"y": 0, "height": SLICE})
        slices.append(Image.open(io.BytesIO(picture)))
    for number, first in enumerate(range(0, len(slices), per_sheet), start=1):
        width = slices[0].width + 12
        sheet = Image.new("RGB", (width * per_sheet, SLICE), "grey")
        for i, piece in enumerate(slices[first : first + per_sheet]):
            sheet.paste(piece, (i * width, 0))
        sheet.save(f"{stem}-{number:02}.png")


def words(built):
    """The text of a built page, with its folds open and without its hidden code."""
    article = BeautifulSoup(built.read_text("utf-8"), "html.parser").select_one(
        "article.bd-article"
    )
    for part in article.select(".tag_hide-input > .cell_input, .explorer details, .headerlink"):
        part.extract()
    for title in article.select("summary, .sd-tab-set > label"):
        title.insert(0, "▸ ")
    return re.sub(r"\n\s*\n+", "\n", article.get_text())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("page", help="the name of a file in book/, without .md")
    parser.add_argument("--no-pictures", action="store_true", help="only build and check")
    parser.add_argument("--unfold", action="store_true", help="open every fold and tab first")
    options = parser.parse_args()
    folder = ROOT / "_build" / "preview" / options.page
    (built,) = build([options.page], folder)
    address = built.as_uri()
    pictures = folder / "pictures"
    shutil.rmtree(pictures, ignore_errors=True)
    pictures.mkdir()
    (pictures / "text.txt").write_text(words(built), "utf-8")
    for fault in rules.exercises(folder / "_build/html/notebooks", options.page):
        print(f"exercises: {fault}")
    views = [("phone", PHONE, "dark", 4), ("desktop", DESKTOP, "light", 2)]
    with chromium() as browser:
        for name, viewport, scheme, per_sheet in views[: 1 if options.no_pictures else 2]:
            with visit(browser, address, viewport, color_scheme=scheme) as (page, problems):
                if viewport is PHONE:
                    print("screens:", *(f"{top:.1f} {at};" for at, top in rules.screens(page)))
                    problems += rules.shape(page, paper=options.page in models.__all__)
                if options.unfold:
                    unfold(page)
                if not options.no_pictures:
                    photograph(page, pictures / name, per_sheet)
                unfold(page)
                for problem in problems + flaws(page):
                    print(f"{name}: {problem}")
    print(address, *sorted(pictures.iterdir()), sep="\n")


if __name__ == "__main__":
    main()
