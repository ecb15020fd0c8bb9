"""Cut a sheet of an xlsx workbook into bands of rows, each a small workbook of its own.

A band is halved until the cells that it really holds span a small grid, whatever size the sheet
declares. So memory stays low for a million rows, and a far-away cell is read like any other.
"""

import io
import posixpath
import re
from collections.abc import Iterator, Sequence
from string import ascii_letters, digits
from xml.etree.ElementTree import fromstring
from zipfile import ZipFile

from denguelab._cases.survey import THAI_DATES, UNSAVED, Area, Refusal

CHUNK, MAX_BAND = 1 << 18, 1 << 24  # Bytes of XML in a band: usually, and at most.
MAX_GRID = 2_000_000  # Cells, filled or not, in a band.

_FIRST_ROW_OR_END = re.compile(rb"<(\w+:)?row(?=[\s/>])|sheetData\s*/>|</(\w+:)?sheetData>")
_ROW_NUMBER = re.compile(rb"[^>]*?\sr=.(\d+)")
_ADDRESS = re.compile(rb"""r=["']([A-Za-z]+\d+)""")
_MERGE = re.compile(rb"mergeCell\s+ref=.([A-Z]+)(\d+):([A-Z]+)(\d+)")
_FORMULA_ALONE = re.compile(
    rb"<(?P<tag>(?:\w+:)?c)\b(?P<attributes>[^>]*)>\s*"
    rb"<(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</[\w:]+>)\s*"  # the formula
    rb"(?:<(?:\w+:)?v\s*(?:/>|></[\w:]+>)\s*)?</(?P=tag)>"  # an empty value, or none
)


class Workbook:
    """`sheets` gives the path in the archive of each sheet, by name."""

    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        types = fromstring(archive.read("[Content_Types].xml")).findall("{*}Override")

        def find(kind: str, usual: str) -> str:
            listed = (
                part.attrib["PartName"] for part in types if kind in part.attrib["ContentType"]
            )
            return self._path(next(listed, usual))

        main = find(".main+xml", "xl/workbook.xml")
        folder, file = posixpath.split(main)
        links = self._path(f"{folder}/_rels/{file}.rels")
        targets = {
            link.get("Id"): link.attrib["Target"] for link in fromstring(archive.read(links))
        }
        self.sheets = {}
        for sheet in fromstring(archive.read(main)).iterfind("{*}sheets/{*}sheet"):
            link = next(value for key, value in sheet.items() if key.endswith("}id"))
            self.sheets[sheet.attrib["name"]] = self._path(posixpath.join(folder, targets[link]))

        # Every band needs the list of sheets, the styles that mark dates, and the shared text.
        self._shared = {path: archive.read(path) for path in ("_rels/.rels", main, links)}
        for name, kind in (("styles", ".styles+xml"), ("sharedStrings", ".sharedStrings+xml")):
            path = find(kind, f"xl/{name}.xml")
            if path in archive.namelist():
                xml = archive.read(path)
                self._shared[f"{folder}/{name}.xml"] = _thai_dates(xml) if name == "styles" else xml

    def _path(self, link: str) -> str:
        """The member of the archive that a link means. Links ignore case."""
        path = posixpath.normpath(link).lstrip("/")
        return next((own for own in self._archive.namelist() if own.lower() == path.lower()), path)

    def _chunks(self, sheet: str) -> Iterator[bytes]:
        with self._archive.open(self.sheets[sheet]) as stream:
            while chunk := stream.read(CHUNK):
                yield chunk

    def merges(self, sheet: str) -> list[Area]:
        """The merged cells. They are listed after the rows, so no band holds them."""
        areas, rest = [], b""
        for chunk in self._chunks(sheet):
            whole, _, rest = (rest + chunk).rpartition(b">")
            for left, top, right, bottom in _MERGE.findall(whole):
                areas.append(((int(top) - 1, _column(left)), (int(bottom) - 1, _column(right))))
        return areas

    def _rows(self, sheet: str) -> Iterator[list[bytes]]:
        """The XML of each row from just after its "<row", in lists of about one chunk."""
        rest, opening = b"", None
        for chunk in self._chunks(sheet):
            rest += chunk
            if b" =" in rest or b"= " in rest:  # XML allows r = "A1".
                rest = re.sub(rb"""(?<=\s[rt]) *= *(?=["'])""", b"=", rest)
            if opening is None and (first := _FIRST_ROW_OR_END.search(rest)):
                if b"sheetData" in first[0]:
                    return
                opening = re.compile(first[0] + rb"(?=[\s/>])")
                rest = rest[first.end() :]
            if opening and b"sheetData>" in rest:
                yield opening.split(rest[: rest.rindex(b"<", 0, rest.index(b"sheetData>"))])
                return
            if opening:
                *rows, rest = opening.split(rest)
                yield rows
        if opening:
            raise ValueError(f"sheet {sheet!r} is cut off")

    def bands(self, sheet: str) -> Iterator[list[tuple[int, bytes]]]:
        """The sheet's rows, a band at a time. Each has its number, which its XML also states."""
        # The shared text is read again for each band, so the bands grow with it, up to a limit.
        length = min(sum(map(len, self._shared.values())), MAX_BAND)
        band, size, number = [], 0, 0
        for rows in self._rows(sheet):
            for row in rows:
                stated = _ROW_NUMBER.match(row)
                number = int(stated[1]) if stated else number + 1
                band.append((number, b"<row" + row if stated else b'<row r="%d"%b' % (number, row)))
            size += sum(map(len, rows))
            if size > length:
                yield band
                band, size = [], 0
        yield band

    def pack(self, sheet: str, rows: list[bytes]) -> Iterator[bytes]:
        """Workbooks that together hold these rows, with each cell at its own address."""
        if not rows:
            return
        # The empty rows between two that lie far apart would take time too.
        if _grid(rows) <= (min(MAX_GRID, 20_000 * len(rows)) if len(rows) > 1 else MAX_GRID):
            xml = b"<worksheet><sheetData>%b</sheetData></worksheet>" % b"".join(rows)
            stream = io.BytesIO()
            with ZipFile(stream, "w") as archive:
                for path, content in self._shared.items():
                    archive.writestr(path, content)
                archive.writestr(self.sheets[sheet], _errors_as_text(xml))
            yield stream.getvalue()
        elif len(rows) > 1:
            yield from self.pack(sheet, rows[: len(rows) // 2])
            yield from self.pack(sheet, rows[len(rows) // 2 :])
        else:
            raise Refusal(
                f"One row of sheet {sheet!r} holds cells that lie far apart, so the workbook is "
                "damaged. Open it, and save it again."
            )


def _column(letters: bytes) -> int:
    """0 for A, 26 for AA."""
    number = 0
    for letter in letters.upper():
        number = 26 * number + letter - ord("A") + 1
    return number - 1


def _letters(column: int) -> bytes:
    """The inverse of `_column`."""
    before, last = divmod(column, 26)
    return (_letters(before - 1) if before else b"") + bytes([ord("A") + last])


def _is_plain(xml: bytes) -> bool:
    """Whether every cell begins with its address, as spreadsheet programs write it."""
    return xml.count(b"<c") == xml.count(b'<c r="') and b":c" not in xml


def cells_in(columns: Sequence[int], rows: list[bytes]) -> list[bytes]:
    """Of each row, the cells in these columns. Nothing if they cannot be told at a glance."""
    if not columns or not _is_plain(b"".join(rows)):
        return []
    letters = b"|".join(map(_letters, columns))
    wanted = re.compile(rb'<c r="(?:%b)\d+"[^>]*(?<!/)>.*?</c>' % letters, re.DOTALL)
    return [b"".join(wanted.findall(row)) for row in rows]


def _grid(rows: list[bytes]) -> int:
    """An upper bound on the number of cells in the rectangle round these rows."""
    xml = b"".join(rows)
    addresses = b" ".join(_ADDRESS.findall(xml))
    letters = set(addresses.translate(None, digits.encode()).split())
    numbers = set(addresses.translate(None, ascii_letters.encode()).split())
    width = max(map(_column, letters), default=0) + 1
    if not _is_plain(xml):  # A cell with no address follows the one before it, in its row.
        width += max(row.count(b"<") for row in rows)
        numbers.update(stated[1] for stated in map(_ROW_NUMBER.match, rows) if stated)
    height = max(map(int, numbers), default=0) - min(map(int, numbers), default=0) + 1
    return height * width


def _errors_as_text(xml: bytes) -> bytes:
    """Retype as text the cells that hold an error, or a formula that was never computed."""

    def unsaved(cell: re.Match[bytes]) -> bytes:
        if b"str" in cell["attributes"]:  # It was computed, and gave an empty text.
            return cell[0]
        address = _ADDRESS.search(cell["attributes"])
        place = b' r="%b"' % address[1] if address else b""
        return b'<c%b t="str"><v>%b</v></c>' % (place, UNSAVED.encode())

    if b"<f" in xml or b":f" in xml:
        xml = _FORMULA_ALONE.sub(unsaved, xml)
    return xml.replace(b't="e"', b't="str"').replace(b"t='e'", b"t='str'")


def _thai_dates(styles: bytes) -> bytes:
    """calamine does not know the built-in formats 71 to 81 as dates. Make them format 14."""
    for number in THAI_DATES:
        if not re.search(rb"numFmt\s[^>]*numFmtId=.%d\D" % number, styles):  # unless redefined
            styles = re.sub(rb"(?<=numFmtId=.)%d(?=\D)" % number, b"14", styles)
    return styles
