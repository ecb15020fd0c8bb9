"""Stream the rows of an xlsx workbook, decoding only the cells that are needed.

openpyxl reads the list of sheets and the date styles. The cells are picked out here, because
openpyxl takes ten times as long over them, and python-calamine holds a sheet as a full grid
(a gigabyte for one far-away cell) and reads an error such as #REF! as an empty cell.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property, lru_cache
from html import unescape
from typing import IO

from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.stylesheet import Stylesheet
from openpyxl.utils import column_index_from_string, get_column_letter, range_boundaries
from openpyxl.utils.datetime import from_excel
from openpyxl.xml.constants import ARC_STYLE, SHARED_STRINGS
from openpyxl.xml.functions import fromstring

from denguelab._cases.column import Merged

CHUNK = 1 << 20
_TAG = r"<(?:\w+:)?"
_CELL = re.compile(rf"{_TAG}c\b([^>]*?)(?:/>|>(.*?)</(?:\w+:)?c>)", re.DOTALL)
_ROW = re.compile(r"[^>]*?\sr=.(\d+)")
_ADDRESS = re.compile(r"\sr=.([A-Z]+)\d+.")
_TEXT = re.compile(rf"{_TAG}rPh\b.*?rPh>|{_TAG}[tv]\b[^>/]*>(?:<!\[CDATA\[(.*?)]]>|([^<]*))", re.S)


def _text(xml: str) -> str:
    """A value or a string, with its styled runs joined and its phonetic guide left out."""
    return "".join(literal or unescape(text) for literal, text in _TEXT.findall(xml))


class Workbook:
    def __init__(self, stream: IO[bytes]) -> None:
        self._reader = reader = ExcelReader(stream, read_only=True, keep_links=False)
        reader.read_manifest()
        reader.read_workbook()
        self.parts = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
        self._dates = set()
        if ARC_STYLE in reader.valid_files:
            styles = fromstring(reader.archive.read(ARC_STYLE))
            self._dates = Stylesheet.from_tree(styles).date_formats
        self._cell = lru_cache(1 << 16)(self._decode)
        self._merges = cache(self._find_merges)

    def _chunks(self, part: str) -> Iterator[bytes]:
        with self._reader.archive.open(part) as stream:
            while chunk := stream.read(CHUNK):
                yield chunk

    def _elements(self, part: str, tag: str) -> Iterator[str]:
        """What follows each opening of this tag, up to the next."""
        rest, start = b"", b""
        for chunk in self._chunks(part):
            rest += chunk
            if not start and (first := re.search(rf"{_TAG}{tag}(?=[\s/>])".encode(), rest)):
                start, rest = first[0], rest[first.end() :]
            if start:
                *whole, rest = re.split(start + rb"(?=[\s/>])", rest)
                yield from map(bytes.decode, whole)
        if start:
            yield rest.decode()

    @cached_property
    def _strings(self) -> list[str]:
        part = self._reader.package.find(SHARED_STRINGS)
        return list(map(_text, self._elements(part.PartName[1:], "si")))

    def _find_merges(self, part: str) -> dict[int, list[tuple[int, int]]]:
        """By first row, the column and last row of each cell that is merged downwards."""
        merges: dict[int, list[tuple[int, int]]] = {}
        rest = b""
        for chunk in self._chunks(part):
            chunk, _, rest = (rest + chunk).rpartition(b">")
            for cells in re.findall(rb"mergeCell\s+ref=.([A-Z\d:]+)", chunk):
                left, top, _, bottom = range_boundaries(cells.decode())
                if bottom > top:
                    merges.setdefault(top, []).append((left - 1, bottom))
        return merges

    def _decode(self, attributes: str, xml: str) -> str:
        said, text = dict(re.findall(r"\b([st])=.(\w+)", attributes)), _text(xml)
        if said.get("t") == "s" and text:
            return self._strings[int(text)]
        if said.get("t", "n") != "n":
            return str(text == "1") if said["t"] == "b" else text
        if not text:
            return "=formula with no saved value" if re.search(rf"{_TAG}f\b", xml) else ""
        if int(said.get("s", 0)) in self._dates and 0 <= float(text) < 1e6:
            return str(from_excel(float(text), self._reader.wb.epoch)).partition(" ")[0]
        # Four decimals, so that 1.234 cannot pass for thousands.
        return text if text.isdecimal() else f"{float(text):.4f}".removesuffix(".0000")

    def _all_cells(self, xml: str) -> list[str]:
        cells: list[str] = []
        column = 0
        for attributes, content in _CELL.findall(xml):
            address = _ADDRESS.search(attributes)
            column = column_index_from_string(address[1]) if address else column + 1
            if content:
                cells += [""] * (column - len(cells))
                cells[column - 1] = self._cell(_ADDRESS.sub("", attributes), content)
        return cells

    def rows(
        self, part: str, columns: Sequence[int], suffice: Callable[[list[str]], bool]
    ) -> Iterator[tuple[int, list[str]]]:
        """Numbered rows. One holds only ``columns`` if they ``suffice``, and else every cell."""
        places = {get_column_letter(i + 1): i for i in columns}
        wanted = re.compile(rf'<c r="({"|".join(places)})\d+"([^>]*?)(?:/>|>(.*?)</c>)', re.DOTALL)
        merges, width, number = self._merges(part), max(columns, default=0) + 1, 0
        above: dict[int, tuple[int, str]] = {}
        for xml in self._elements(part, "row"):
            number = int(stated[1]) if (stated := _ROW.match(xml)) else number + 1
            cells, found = [""] * width, wanted.findall(xml)
            for letter, attributes, content in found:
                cells[places[letter]] = self._cell(attributes, content)
            if not found or len(found) < len(places) or number in merges or not suffice(cells):
                cells = self._all_cells(xml)
            for column, bottom in merges.get(number, ()):
                above[column] = bottom, Merged("".join(cells[column : column + 1]))
            for column, (bottom, text) in above.items():
                if number <= bottom and any(cells):
                    cells += [""] * (column + 1 - len(cells))
                    cells[column] = cells[column] or text
            yield number, cells
