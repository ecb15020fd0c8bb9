"""Time and peak memory of ``read_cases`` on simulated line lists.

Run ``python tests/benchmark/reading.py`` on Linux or macOS. Each file is read in a fresh process,
so the peak includes Python and its imports. The time does not.
"""

import multiprocessing
import random
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from pathlib import Path

CITIES = [f"City {letter}" for letter in "ABCDEFGHIJKLMNOPQRST"]


def write_line_list(path: Path, rows: int) -> int:
    """Write 30 columns over 25 years, like a national list. Return the first city's cases."""
    rng = random.Random(0)
    days = [f"{date(2000, 1, 1) + timedelta(i):%Y/%m/%d}" for i in range(25 * 365)]
    header = ",".join(f"Note_{i}" for i in range(24))
    notes = ",".join(["some text"] * 24)
    total = 0
    with path.open("w") as file:
        file.write(f"ID,Date_Onset,Date_Notification,Sex,Age,County_living,{header}\n")
        for i in range(rows):
            day, city = rng.randrange(len(days) - 3), rng.choice(CITIES)
            person = f"{rng.choice('FM')},{rng.randrange(90)}"
            file.write(f"{i},{days[day]},{days[day + 3]},{person},{city},{notes}\n")
            total += city == CITIES[0]
    return total


def measure(path: Path) -> tuple[float, float, float]:
    """Seconds, peak megabytes, and the cases found."""
    from denguelab import read_cases

    began = time.perf_counter()
    table = read_cases(path, date="Date_Onset", where={"County_living": CITIES[0]})
    seconds = time.perf_counter() - began
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
    return seconds, peak, table.cases.sum()


def main() -> None:
    print(f"{'rows':>9}  {'file (MB)':>9}  {'time (s)':>8}  {'peak (MB)':>9}")
    for rows in (100_000, 1_000_000):
        fresh = multiprocessing.get_context("spawn")
        with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, fresh) as pool:
            path = Path(folder) / "line_list.csv"
            expected = write_line_list(path, rows)
            seconds, peak, found = pool.submit(measure, path).result()
            if found != expected:
                sys.exit(f"Read {found:,.0f} cases from a file that holds {expected:,}.")
            print(f"{rows:>9,}  {path.stat().st_size / 1e6:>9.0f}  {seconds:>8.2f}  {peak:>9.0f}")


if __name__ == "__main__":
    main()
