"""Time and peak memory of ``read_cases`` on simulated line lists.

Run ``python tests/benchmark/reading.py`` on Linux or macOS. Each file is read in a fresh process,
so the peak includes Python and its imports. The time does not.
"""

import io
import multiprocessing
import random
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from functools import cache
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

CITIES = [f"City {letter}" for letter in "ABCDEFGHIJKLMNOPQRST"]
HEADER = ["ID", "Date_Onset", "Date_Notification", "Sex", "Age", "County_living"]
NOTE = "some text"
# A million rows of 30 columns would unpack past 500 MB, so that workbook would be refused.
FILES = [("csv", 100_000, 30), ("csv", 1_000_000, 30)]
FILES += [("xlsx", 100_000, 30), ("xlsx", 100_000, 10), ("xlsx", 1_000_000, 10)]


def line_list(rows: int):
    """Cases over 25 years, like a national list, with dates as a spreadsheet's count of days."""
    rng = random.Random(0)
    for i in range(rows):
        day = 36526 + rng.randrange(25 * 365)
        yield [i, day, day + 3, rng.choice("FM"), rng.randrange(90), rng.choice(CITIES)]


def write_csv(path: Path, header: list[str], rows: int) -> None:
    written = cache(lambda day: f"{date(1899, 12, 30) + timedelta(day):%Y/%m/%d}")
    notes = f",{NOTE}" * (len(header) - len(HEADER))
    with path.open("w") as file:
        file.write(",".join(header) + "\n")
        for i, onset, told, sex, age, city in line_list(rows):
            file.write(f"{i},{written(onset)},{written(told)},{sex},{age},{city}{notes}\n")


def write_xlsx(path: Path, header: list[str], rows: int) -> None:
    """Write cells as Excel does, with shared strings. A library would take minutes over it."""
    import openpyxl
    from openpyxl.xml.constants import SHARED_STRINGS

    book, shell = openpyxl.Workbook(), io.BytesIO()
    book.active.append([date(2000, 1, 1)])  # which makes style 1 a date
    book.save(shell)
    texts = {text: i for i, text in enumerate([NOTE, "F", "M", *CITIES, *header])}
    letters = [openpyxl.utils.get_column_letter(i + 1) for i in range(len(header))]
    kinds = ["", ' s="1"', ' s="1"', ' t="s"', ""] + [' t="s"'] * (len(header) - 5)

    def row(kinds: list[str], values: list[object]) -> str:
        cells = zip(letters, kinds, values, strict=True)
        xml = "".join(f'<c r="{c}{{0}}"{kind}><v>{value}</v></c>' for c, kind, value in cells)
        return f'<row r="{{0}}">{xml}</row>'

    space = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
    strings, sheet = "xl/sharedStrings.xml", "xl/worksheets/sheet1.xml"
    types = "[Content_Types].xml"
    form = row(kinds, [f"{{{i + 1}}}" for i in range(6)] + [0] * (len(header) - 6))
    with ZipFile(shell) as old, ZipFile(path, "w", ZIP_DEFLATED, compresslevel=1) as new:
        for name in set(old.namelist()) - {strings, sheet, types}:
            new.writestr(name, old.read(name))
        listed = f'<Override PartName="/{strings}" ContentType="{SHARED_STRINGS}"/></Types>'
        new.writestr(types, old.read(types).decode().replace("</Types>", listed))
        items = "".join(f"<si><t>{text}</t></si>" for text in texts)
        new.writestr(strings, f"<sst {space}>{items}</sst>")
        with io.TextIOWrapper(new.open(sheet, "w"), "utf-8") as file:
            file.write(f'<worksheet {space}><dimension ref="A1:{letters[-1]}{rows + 1}"/>')
            file.write("<sheetData>")
            file.write(row([' t="s"'] * len(header), [texts[name] for name in header]).format(1))
            for number, cells in enumerate(line_list(rows), 2):
                file.write(form.format(number, *(texts.get(cell, cell) for cell in cells)))
            file.write("</sheetData></worksheet>")


def measure(path: Path) -> tuple[float, float, float, float]:
    """Seconds by the clock and of CPU, peak megabytes, and the cases found."""
    from denguelab import read_cases

    began, used = time.perf_counter(), time.process_time()
    table = read_cases(path, date="Date_Onset", where={"County_living": CITIES[0]})
    seconds, cpu = time.perf_counter() - began, time.process_time() - used
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
    return seconds, cpu, peak, table.cases.sum()


def main() -> None:
    print("kind       rows  columns  file (MB)  time (s)  CPU (s)  peak (MB)")
    for kind, rows, columns in FILES:
        fresh = multiprocessing.get_context("spawn")
        with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, fresh) as pool:
            path = Path(folder) / f"line_list.{kind}"
            header = HEADER + [f"Note_{i}" for i in range(columns - len(HEADER))]
            (write_csv if kind == "csv" else write_xlsx)(path, header, rows)
            seconds, cpu, peak, found = pool.submit(measure, path).result()
            if found != (expected := sum(case[-1] == CITIES[0] for case in line_list(rows))):
                sys.exit(f"Read {found:,.0f} cases from a file that holds {expected:,}.")
            size = path.stat().st_size / 1e6
            times = f"{seconds:>10.2f}{cpu:>9.2f}"
            print(f"{kind:4}{rows:>11,}{columns:>9}{size:>11.0f}{times}{peak:>11.0f}")


if __name__ == "__main__":
    main()
