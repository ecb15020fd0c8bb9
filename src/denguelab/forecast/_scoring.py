"""The scores of a forecast, and the replay of a series that collects them."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from denguelab._core.aliases import Array
from denguelab._core.checks import check_count, check_level
from denguelab._core.errors import FitError, SolveError
from denguelab._core.jobs import run_all
from denguelab.forecast._series import as_counts

_LEVELS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98)


def _paired(draws: ArrayLike, observed: ArrayLike) -> tuple[Array, Array]:
    futures, y = np.asarray(draws, dtype=float), np.asarray(observed, dtype=float)
    if futures.ndim == 0 or futures.shape[1:] != y.shape or not futures.size:
        raise ValueError(
            "The draws need one row per possible future and one column per observation, "
            f"but their shape is {futures.shape} and that of the observations is {y.shape}."
        )
    if not np.isfinite(futures).all():
        raise ValueError("The draws must be finite, but there is a NaN or an infinity among them.")
    return futures, y


def _intervals(draws: Array, levels: Sequence[float]) -> Array:
    """The low and high ends of each central interval."""
    for level in levels:
        check_level(level)
    ends = [[(1 - level) / 2, (1 + level) / 2] for level in levels]
    return np.quantile(draws, ends, axis=0)


def weighted_interval_score(
    draws: ArrayLike, observed: ArrayLike, levels: Sequence[float] = _LEVELS
) -> Array:
    """The score of Bracher and others (2021) for each observation. Lower is better.

    It is in the units of the data, and is the absolute error if all the draws agree. `levels` are
    those of the central intervals: by default 10 %, 20 %, ..., 90 %, 95 % and 98 %.
    A missing observation scores NaN.
    """
    futures, y = _paired(draws, observed)
    total = np.abs(y - np.median(futures, axis=0)) / 2
    for level, (low, high) in zip(levels, _intervals(futures, levels), strict=True):
        miss = np.maximum(low - y, 0) + np.maximum(y - high, 0)
        total = total + (1 - level) / 2 * (high - low) + miss
    return total / (len(levels) + 0.5)


def coverage(draws: ArrayLike, observed: ArrayLike, level: float = 0.95) -> float:
    """The share of observations inside their central interval. Missing ones are skipped."""
    futures, y = _paired(draws, observed)
    ((low, high),) = _intervals(futures, [level])
    inside = np.asarray((low <= y) & (y <= high))[~np.isnan(y)]
    return float(inside.mean()) if inside.size else np.nan


def rolling(
    forecaster: Callable[[Array, int], ArrayLike],
    observed: ArrayLike,
    origins: Iterable[int],
    horizon: int = 4,
    *,
    keep_going: bool = False,
) -> pd.DataFrame:
    """Replay a series: at each origin, forecast from the periods so far, then score the result.

    Args:
        forecaster: it is handed a copy of ``observed[:origin]``, and nothing else of the series.
        observed: the counts, with NaN for a missing period.
        origins: how many periods have been seen at each forecast, in increasing order.
        horizon: how many periods to forecast.
        keep_going: record a forecast that fails, and carry on, where the default is to raise.

    Returns:
        A row for each `origin` and each number of periods `ahead`, with the count `observed`, the
        `draws`, their `median`, the ends `low` and `high` of the 95 % interval, the score `wis`,
        the same score of log(1 + cases) as `log_wis`, and `in_50` and `in_95` (1 if that interval
        holds the count, else 0). Scores are NaN where the count is missing or the forecast
        `failed`. `note` holds the forecaster's error or warnings.

    Raises:
        FitError: if a forecast fails, unless `keep_going` is set.
    """
    check_count("horizon", horizon)
    y, points = as_counts("The observations", observed), list(origins)
    for origin in points:
        check_count("An origin", origin)
    if not points or points != sorted(set(points)) or points[-1] > y.size:
        raise ValueError(f"The origins must be one or more increasing numbers, at most {y.size}.")
    padded = np.concatenate([y, np.full(horizon, np.nan)])

    def forecast_at(origin: int) -> list[dict[str, Any]]:
        draws, notes = None, []
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                draws = np.asarray(forecaster(y[:origin].copy(), horizon), dtype=float)
            except (FitError, SolveError) as error:
                if not keep_going:
                    raise FitError(f"The forecast from origin {origin} failed. {error}") from error
                notes.append(str(error))
        notes += dict.fromkeys(str(warning.message) for warning in caught)
        truth = padded[origin : origin + horizon]
        scores = _scores(draws, truth)
        return [
            {"origin": origin, "ahead": i + 1, "observed": truth[i]}
            | {name: column[i] for name, column in scores.items()}
            | {"failed": draws is None, "note": " ".join(notes)}
            for i in range(horizon)
        ]

    return pd.DataFrame(row for rows in run_all(forecast_at, points, "Forecasts") for row in rows)


def _scores(draws: Array | None, truth: Array) -> dict[str, Any]:
    if draws is None:
        names = ["draws", "median", "low", "high", "wis", "log_wis", "in_50", "in_95"]
        return dict.fromkeys(names, np.full(truth.size, np.nan))
    draws, truth = _paired(draws, truth)
    if (draws < 0).any():
        raise ValueError("The forecaster drew a negative number of cases.")
    median, low, high = np.quantile(draws, [0.5, 0.025, 0.975], axis=0)
    periods = list(zip(draws.T, truth, strict=True))
    return {
        "draws": list(draws.T),
        "median": median,
        "low": low,
        "high": high,
        "wis": weighted_interval_score(draws, truth),
        "log_wis": weighted_interval_score(np.log1p(draws), np.log1p(truth)),
        "in_50": [coverage(column, count, 0.5) for column, count in periods],
        "in_95": [coverage(column, count, 0.95) for column, count in periods],
    }
