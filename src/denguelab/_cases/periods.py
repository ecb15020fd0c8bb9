"""Lay dated counts on a calendar of reporting periods, with a row for each one that is missing."""

from collections import Counter
from datetime import date, timedelta
from itertools import pairwise

import pandas as pd

from denguelab._cases.column import Column
from denguelab._cases.words import END, fold

DAY = timedelta(days=1)
FREQUENCY = {"day": "D", "week": "7D", "month": "MS"}


def infer_period(column: Column, dates: pd.Series) -> str:
    """The length of the reporting period, from the spacing of the dates."""
    days = sorted(set(dates))
    gaps = Counter((b - a).days for a, b in pairwise(days))
    if gaps[1] and gaps[1] == max(gaps.values()):
        return "day"
    if gaps[7] and all(gap % 7 == 0 for gap in gaps):
        return "week"
    same_day = len({day.day for day in days}) == 1 or all((day + DAY).day == 1 for day in days)
    if gaps and same_day and min(gaps) <= 31:
        return "month"
    usual = max(gaps, key=lambda gap: gaps[gap], default=0)
    odd = next((b for a, b in pairwise(days) if (b - a).days != usual), days[-1])
    raise column.error(
        dates.index[dates == odd][0],
        "leaves it unclear whether each count covers a day, a week or a month. Correct the date, "
        "pass period='day', 'week' or 'month', or give the file columns named start and end.",
    )


def period_starts(column: Column, dates: pd.Series, period: str) -> pd.Series:
    """The first day of the period that each date stands for."""
    if period == "month":
        return dates.map(lambda day: day.replace(day=1))
    if period == "week":
        usual = Counter(day.weekday() for day in dates).most_common(1)[0][0]
        for row, day in dates.items():
            if day.weekday() != usual:
                raise column.error(row, "is not a whole number of weeks from the other dates.")
        if END.search(fold(column.name)):  # "week ending"
            return dates.map(lambda day: day - 6 * DAY)
    return dates


def regular_edges(starts: pd.Series, period: str) -> list[date]:
    inner = pd.date_range(starts.min(), starts.max(), freq=FREQUENCY[period])
    return list(pd.date_range(inner[0], periods=len(inner) + 1, freq=FREQUENCY[period]).date)


def stated_edges(column: Column, starts: pd.Series, ends: pd.Series) -> list[date]:
    """The edges of periods whose ends the file states, as their last day or as the day after."""
    spans = dict(sorted(zip(zip(starts, ends, strict=True), ends.index, strict=True)))
    touching = any(start < end == following for (start, end), (following, _) in pairwise(spans))
    exclusive = touching or all((end - start).days == 7 for start, end in spans)
    edges: list[date] = []
    for (start, end), row in spans.items():
        end = end if exclusive else end + DAY
        if end <= start or (edges and start < edges[-1]):
            raise column.error(row, "ends a period that overlaps another, or has not yet begun.")
        edges += [start, end]
    if all(edge.day == 1 for edge in edges) and all((b - a).days <= 31 for a, b in spans):
        return regular_edges(starts, "month")
    gaps = set()
    if len(lengths := {b - a for a, b in zip(edges[::2], edges[1::2], strict=True)}) == 1:
        step = lengths.pop()  # periods of one length: cut each gap to that length too
        for end, start in zip(edges[1::2], edges[2::2], strict=False):
            gaps |= {end + i * step for i in range((start - end) // step)}
    return sorted({*edges, *gaps})


def tabulate(counts: pd.Series, edges: list[date], absent: float) -> pd.DataFrame:
    """One row per period, given the counts by first day and the value for a period without one."""
    times = pd.DatetimeIndex(edges).as_unit("ns")
    cases = counts.reindex(edges[:-1], fill_value=absent).to_numpy(float)
    return pd.DataFrame({"start": times[:-1], "end": times[1:], "cases": cases})
