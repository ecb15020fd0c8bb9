"""`analyse`: from a table of cases to a report, with the reasons to doubt it."""

import math
import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from denguelab._core.aliases import Bounds
from denguelab._core.checks import unknown
from denguelab._core.errors import FitError
from denguelab._core.fitting.fit import Fit, fit
from denguelab._core.model import Model
from denguelab.forecast import widened
from denguelab.outbreak import _periods as periods
from denguelab.outbreak._flaws import flaws, weekly_totals
from denguelab.outbreak._misfit import misfits
from denguelab.outbreak._report import DAYS_PER_UNIT, Report, model_times
from denguelab.outbreak._scaled import bounds, check_population, scaled
from denguelab.outbreak._trend import latest_wave


def analyse(
    cases: pd.DataFrame,
    population: float,
    model: str | Model = "kaohsiung",
    *,
    first: Any = None,
    last: Any = None,
    free: Bounds | None = None,
    fixed: Mapping[str, float] | None = None,
    horizon: int | None = None,
    source: str = "",
    refits: int = 100,
    seed: int = 0,
    by_week: bool = False,
) -> Report:
    """Ask what a mechanism would imply: fit a model to one wave, with negative binomial noise.

    If there are several waves and no `first`, it fits the latest, and a caution gives the dates.
    For a forecast alone, use `outlook`.

    Args:
        cases: the columns `start`, `end` and `cases`. Missing periods are skipped.
        population: the people at risk.
        model: "cebu", "kaohsiung", "bangladesh", "jakarta" or "kupang"; or a `Model` that has a
            parameter called `population`. Its time 0 is the start of the first count.
        first: leave out the periods that start before this date, such as "2023-06-12".
        last: leave out the periods that start after this date.
        free: values to fit, with their bounds. For a named model they add to its `bounds`.
        fixed: values to hold, such as ``{"reporting": 0.1}``.
        horizon: how many periods the model forecasts. The default covers about four weeks.
        source: a credit for the figure. It is shown as plain text.
        refits: the size of the bootstrap behind the band and the forecast.
        seed: fixes the starts and the bootstrap.
        by_week: add daily counts up into weeks, counted back from the last day.

    Raises:
        FitError: if the search, a profile or the bootstrap does not converge.
    """
    given, people = periods.window(cases, first, last), check_population(population)
    if not given["cases"].sum() > 0:
        raise ValueError("There are no cases to fit. Check the table, and first= and last=.")
    table = _by_week(given) if by_week else given
    table, cautions = _latest_wave(table) if first is None else (table, [])
    cautions += weekly_totals(table, "Fit them as weeks, with by_week=True.")
    cautions += flaws(periods.regular(table))
    if table["cases"].sum() > people:
        raise ValueError(f"There are {table['cases'].sum():,.0f} cases among {people:,.0f} people.")
    town, box = _prepared(model, people, dict(free or {}), dict(fixed or {}))
    later = periods.following(table, horizon)
    dates = pd.concat([table["start"], later["start"], later["end"].tail(1)])
    edges = model_times(dates, dates.iloc[0], town.time_unit)
    size = len(table)

    curve = partial(town.incidence, rtol=1e-7)  # Far finer than any count, and twice as quick.
    predict = partial(curve, edges[: size + 1])
    counts, noise = table["cases"], "negative binomial"
    best = fit(predict, counts, box, noise=noise, starts=6, seed=seed)
    try:
        estimates = best.intervals(_level(best))
    except FitError:  # Most often a profile has found a higher peak, so search harder.
        best = fit(predict, counts, box, noise=noise, starts=30, seed=seed, guess=best.values)
        estimates = best.intervals(_level(best))
    wide = widened(best)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        samples = wide.bootstrap(refits, seed=seed)

    draws = wide.replicates(samples, predict=partial(curve, edges), seed=seed)
    draws[:, :size] = best.replicates(samples, seed=seed)
    both = pd.concat([table, later], ignore_index=True)
    both[["low", "median", "high"]] = np.quantile(draws, [0.025, 0.5, 0.975], axis=0).T
    table = both[:size].assign(expected=best.expected, residual=best.residuals)
    town = town.with_values(**best.values)
    cautions += misfits(town, table, estimates, box)
    return Report(
        model=town,
        fit=best,
        table=table.drop(columns="median"),
        estimates=estimates,
        r0=_r0(town, estimates, samples, named=isinstance(model, str)),
        forecast=both[size:][["start", "end", "median", "low", "high"]].reset_index(drop=True),
        cautions=cautions + [str(warning.message) for warning in caught],
        source=source,
        given=given,
    )


def _latest_wave(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The part of a table to fit, and a caution if that is not all of it."""
    begins = latest_wave(periods.steady(periods.regular(table)))
    if begins is None:
        return table, []
    wave = periods.window(table, begins, None)
    return wave, [
        f"The series has several waves, so only the latest was fitted: from "
        f"{wave['start'].iloc[0]:%d %B %Y} to {wave['end'].iloc[-1] - periods.DAY:%d %B %Y}. "
        f"This is first='{wave['start'].iloc[0]:%Y-%m-%d}'. Give first= and last= to choose "
        "other dates. The fit ignores any immunity that earlier waves left."
    ]


def _by_week(table: pd.DataFrame) -> pd.DataFrame:
    if periods.period_name(table) != "day":
        raise ValueError("by_week=True adds up days, but these counts are not daily. Leave it out.")
    return periods.window(periods.in_weeks(periods.regular(table)), None, None)


def _prepared(
    model: str | Model, people: float, free: dict[str, Any], fixed: dict[str, float]
) -> tuple[Model, Bounds]:
    if twice := [name for name in free if name in fixed]:
        raise ValueError(f"{', '.join(twice)} cannot be both free and fixed.")
    if "population" in fixed or "population" in free:
        raise ValueError("The population is an argument of its own: it cannot be free or fixed.")
    if not isinstance(model, Model):
        usual = {name: box for name, box in bounds(model, people).items() if name not in fixed}
        return scaled(model, people).with_values(**fixed), usual | free
    if "population" not in model.defaults:
        raise ValueError(
            f"The {model.name} model needs a parameter called population. "
            "For one of the book's five, give its name, such as 'kaohsiung'."
        )
    if model.time_unit not in DAYS_PER_UNIT:
        raise unknown(
            model.time_unit, "a unit of time that dates can be turned into", DAYS_PER_UNIT
        )
    return model.with_values(population=people, **fixed), free


def _level(best: Fit) -> float:
    """The nominal level whose profile interval covers 95 % in a short series.

    The usual cut-off, 3.84, treats the noise as known. This is Student's correction, which is
    exact for a linear model with normal noise.
    """
    n = int(np.isfinite(best.observed).sum())
    spare = n - len(best.values)
    deviance = n * math.log1p(stats.t.ppf(0.975, spare) ** 2 / spare)
    return float(stats.chi2.cdf(deviance, 1))


def _r0(
    town: Model, estimates: pd.DataFrame, samples: pd.DataFrame, named: bool
) -> tuple[float, float, float] | None:
    if not town.equations.has_r0:
        return None
    if named and "R_p" in estimates.index:  # R0 then rises with R_p, and depends on nothing else.
        low, high = (town.r0(R_p=estimates.loc["R_p", end]) for end in ("low", "high"))
    else:
        values = [town.r0(**row) for row in samples.to_dict("records")]
        low, high = np.quantile(values, [0.025, 0.975]).tolist()
    return town.r0(), low, high
