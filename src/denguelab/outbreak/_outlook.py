"""`outlook`: is this unusual, is it growing, and what comes next? It needs no model."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from denguelab._core.aliases import Array
from denguelab._core.checks import number
from denguelab._core.display.palette import BLUE, RED
from denguelab.forecast import ensemble, last_value, weighted_interval_score
from denguelab.outbreak import _periods as periods
from denguelab.outbreak._flaws import flaws, weekly_totals
from denguelab.outbreak._text import Block, Paragraph, as_html, as_text, forecast_table
from denguelab.outbreak._trend import Growth, channel, growth, reproduction_number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FEWEST_COUNTS = 8
MOST_REPLAYS = 52


def outlook(
    cases: pd.DataFrame,
    *,
    first: Any = None,
    last: Any = None,
    generation_days: tuple[float, float] = (18, 6),
    source: str = "",
) -> "Outlook":
    """Say whether the latest cases are unusual, whether they are growing, and what comes next.

    It needs eight counts or more. Days are added up into weeks if they fill eight weeks. The
    forecast is from `forecast.ensemble`, for the four weeks or two months after the last count.

    Args:
        cases: the columns `start`, `end` and `cases`, as `read_cases` gives. There may be gaps.
        first: leave out the periods that start before this date, such as "2023-06-12".
        last: leave out the periods that start after this date.
        generation_days: the assumed mean and standard deviation of the generation interval.
        source: a credit for the figure. It is shown as plain text.
    """
    if np.shape(generation_days) != (2,):
        raise ValueError("Write generation_days= as a mean and a standard deviation, like (18, 6).")
    mean = number("The mean generation interval", generation_days[0], (1, 100))
    deviation = number("Its standard deviation", generation_days[1], (0.1, mean))
    given = periods.regular(periods.window(cases, first, last))
    if (count := given["cases"].count()) < FEWEST_COUNTS:
        raise ValueError(
            f"An outlook needs at least {FEWEST_COUNTS} periods with a count, but there are "
            f"{count}. Give a longer series, or count by shorter periods."
        )
    table = periods.steady(given)
    later = periods.following(table, 2 if periods.period_name(table) == "month" else None)
    draws = _forecaster(table)(periods.evened(table), len(later))
    draws = draws * periods.days(later) / periods.usual_days(table)
    median, low, high = np.quantile(draws, [0.5, 0.025, 0.975], axis=0).round()
    return Outlook(
        table=table,
        channel=channel(table, pd.concat([table, later], ignore_index=True)),
        growth=growth(table),
        generation_days=(mean, deviation),
        forecast=later.assign(median=median, low=low, high=high),
        cautions=[*flaws(given), *_cautions(given, table)],
        source=source,
    )


def _forecaster(table: pd.DataFrame) -> Callable[[Array, int], Array]:
    per_year = round(periods.YEAR / periods.usual_days(table))
    return partial(ensemble, per_year=min(max(per_year, 1), 365))


def _cautions(given: pd.DataFrame, table: pd.DataFrame) -> list[str]:
    found = weekly_totals(given, "The outlook has added the days up into weeks.")
    missing = given["cases"][given["end"] > table["start"].iloc[-6:].min()].isna().sum()
    if missing and not found:
        found.append(
            f"There is no count for {missing} of the latest {periods.period_name(given)}s. "
            "They are taken to be like the others. If they had no cases, write 0 in the file."
        )
    seen = table.dropna(subset="cases")
    lengths = periods.days(seen) / periods.usual_days(table)
    if np.mean((lengths < 0.7) | (lengths > 1.4)) > 0.1:
        found.append(
            "The periods differ much in length, so this outlook is rough. "
            "Use first= to keep only the latest periods of one length."
        )
    return found


@dataclass(frozen=True, eq=False, repr=False)
class Outlook:
    """The result of `outlook`. Print it, or end a notebook cell with it, to read the answers.

    Attributes:
        table: the `start`, `end` and `cases` of the periods used.
        channel: the endemic channel, for each period with counts in at least three of the five
            `years` before. It has their mean `usual`, their maximum `highest`, and the
            `threshold`, two standard deviations above the mean. It may be empty.
        growth: the `rate` per day over the last six weeks or four months, the ends `low` and
            `high` of its 95 % interval, and `doubling_days`. None if the cases are too few.
        generation_days: the mean and standard deviation assumed for `r_t`.
        forecast: the `start`, `end`, `median`, `low` and `high` of each period to come.
        cautions: reasons to doubt the counts, as sentences.
        source: the credit for the figure.
    """

    table: pd.DataFrame
    channel: pd.DataFrame
    growth: Growth | None
    generation_days: tuple[float, float]
    forecast: pd.DataFrame
    cautions: list[str]
    source: str

    @property
    def r_t(self) -> tuple[float, float, float] | None:
        """R_t and the ends of its 95 % interval, from `growth`. Months are too long to give it."""
        if self.growth is None or periods.usual_days(self.table) > 14:
            return None
        mean, deviation = self.generation_days
        r_t = partial(reproduction_number, mean=mean, deviation=deviation)
        return r_t(self.growth.rate), r_t(self.growth.low), r_t(self.growth.high)

    @cached_property
    def replay(self) -> pd.DataFrame:
        """How the ensemble and the last value did from up to 52 dates in the last five years.

        Each has the number of `forecasts`, their mean weighted interval `score` on the scale of
        ln(1 + cases), and the `coverage` of the 95 % intervals. It is empty for eight counts.
        """
        counts, horizon = periods.evened(self.table), len(self.forecast)
        origins = np.flatnonzero(~np.isnan(counts))[FEWEST_COUNTS:]
        origins = origins[origins >= counts.size - 5 * periods.YEAR / self._usual_days]
        if not origins.size:
            return pd.DataFrame(columns=["forecasts", "score", "coverage"])
        origins = origins[:: math.ceil(origins.size / MOST_REPLAYS)]
        padded = np.append(counts, np.full(horizon, np.nan))
        truth = np.concatenate([padded[origin : origin + horizon] for origin in origins])
        known = ~np.isnan(truth)
        truth = truth[known].round()
        rows = []
        for forecaster in (_forecaster(self.table), last_value):
            draws = np.hstack([forecaster(counts[:at], horizon) for at in origins])[:, known]
            low, high = np.quantile(draws, [0.025, 0.975], axis=0)
            score = weighted_interval_score(np.log1p(draws), np.log1p(truth)).mean()
            inside = np.mean((low <= truth) & (truth <= high))
            rows.append({"forecasts": origins.size, "score": score, "coverage": inside})
        return pd.DataFrame(rows, index=["ensemble", "last value"])

    @property
    def _usual_days(self) -> float:
        return periods.usual_days(self.table)

    def _unusual(self) -> str:
        latest = self.table.iloc[-1]
        period = periods.period_name(self.table)
        count = f"Cases in the {period} from {latest['start']:%d %B %Y}: {latest['cases']:,.0f}."
        rows = self.channel[self.channel["start"] == latest["start"]]
        if rows.empty:
            return f"We cannot say without counts for this time in three earlier years. {count}"
        row = rows.iloc[0]
        if latest["cases"] > row["threshold"]:
            answer = "Yes, it is above the epidemic threshold."
        elif latest["cases"] > row["highest"]:
            answer = "Perhaps. It is below the epidemic threshold, but above the earlier years."
        else:
            answer = "It is not above the epidemic threshold."
        return (
            f"{answer} {count} At this time in {row['years']} earlier years, the mean was "
            f"{row['usual']:,.0f} and the highest count {row['highest']:,.0f}. "
            f"The threshold is {math.floor(row['threshold']):,}."
        )

    def _growing(self) -> str:
        if (found := self.growth) is None:
            return "We cannot say, because the latest periods have too few cases or counts."
        rate, low, high = (100 * math.expm1(7 * r) for r in (found.rate, found.low, found.high))
        answer = "Yes." if low > 0 else "No, it is falling." if high < 0 else "It is not clear."
        text = (
            f"{answer} Since {found.since:%d %B %Y}, cases have changed by {rate:+z.0f} % a week "
            f"(95 % interval {low:+z.0f} to {high:+z.0f} %)."
        )
        if low > 0 or high < 0:
            soonest, latest = sorted(math.log(2) / abs(r) for r in (found.low, found.high))
            text += (
                f" At this rate they {'double' if low > 0 else 'halve'} in "
                f"{abs(found.doubling_days):,.0f} days ({soonest:,.0f} to {latest:,.0f})."
            )
        if self.r_t:
            text += " The effective reproduction number is {:.2f} ({:.2f} to {:.2f})".format(
                *self.r_t
            )
            text += ", if the generation interval is {:g} days (SD {:g}).".format(
                *self.generation_days
            )
        return text

    def _record(self) -> str:
        if self.replay.empty:
            return "The series is too short to test this forecast on its own past."
        ours, simple = self.replay.loc["ensemble"], self.replay.loc["last value"]
        text = (
            f"Forecasts replayed in this series: {ours['forecasts']:.0f}. Their mean score was "
            f"{ours['score']:.2f}, against {simple['score']:.2f} for repeating the last value "
            f"(lower is better). Their 95 % intervals held {100 * ours['coverage']:.0f} % of the "
            f"counts, and those of the last value held {100 * simple['coverage']:.0f} %."
        )
        return text + (" These are too few to prove much." if ours["forecasts"] < 20 else "")

    def _blocks(self) -> list[Block]:
        period = periods.period_name(self.table)
        return [
            *(Paragraph("Caution:", text) for text in self.cautions),
            Paragraph("Is this unusual?", self._unusual()),
            Paragraph("Is it growing?", self._growing()),
            Paragraph("What comes next?", f"These are the likely cases in each {period}."),
            forecast_table(self.forecast, "Forecast"),
            Paragraph("How good is this forecast?", self._record()),
        ]

    def __repr__(self) -> str:
        return as_text(self._blocks())

    def _repr_html_(self) -> str:
        return as_html(self._blocks())

    def plot(self) -> "Figure":
        """The last year of counts, with the endemic channel, the recent trend and the forecast."""
        from denguelab import plots

        since = self.table["end"].iloc[-1] - max(366, 12 * self._usual_days) * periods.DAY
        table, ahead = self.table[self.table["start"] >= since], self.forecast
        figure, ax = plots.panels(height=3.8)
        if (self.channel["start"] >= since).any():
            band = pd.concat([table, ahead])[["start", "end"]].merge(self.channel, how="left")
            dates, top = periods.middles(band), band["threshold"]
            ax.fill_between(dates, 0, top, color=BLUE, alpha=0.12, lw=0)
            ax.plot(dates, top, "--", color=BLUE, lw=1.2, label="epidemic threshold")
            ax.plot(dates, band["usual"], ":", color=BLUE, lw=1.2, label="mean of earlier years")
        dates = periods.middles(table)
        ax.plot(dates, table["cases"], "o-", color="#333333", ms=2.5, lw=0.6, label="data")
        if self.growth:
            recent = table[table["start"] >= self.growth.since].dropna(subset="cases")
            dates = periods.middles(recent)
            times = (dates - dates.mean()) / periods.DAY
            line = np.log(recent["cases"] + 0.5).mean() + self.growth.rate * times
            ax.plot(dates, np.exp(line) - 0.5, "-", color=plots.COLOURS[2], label="recent trend")
        draw_forecast(ax, ahead, "forecast")
        ax.set(ylabel=f"Cases per {periods.period_name(self.table)}", ylim=(0, None))
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0)
        label_dates(ax)
        plots.credit(figure, self.source)
        return figure


def draw_forecast(ax: Any, ahead: pd.DataFrame, label: str) -> None:
    reach = [ahead["median"] - ahead["low"], ahead["high"] - ahead["median"]]
    dates = periods.middles(ahead).to_numpy()
    ax.errorbar(dates, ahead["median"], reach, fmt="s", ms=3, lw=1, color=RED, label=label)


def label_dates(ax: Any) -> None:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    locator = AutoDateLocator(minticks=3, maxticks=8)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
