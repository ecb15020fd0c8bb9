"""Fitting a curve to a case series, and finding how well the data determine the estimates."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from denguelab._core.aliases import Array, Bounds
from denguelab._core.checks import (
    check_count,
    check_level,
    increasing,
    number,
    ordered_pair,
    unknown,
)
from denguelab._core.errors import FitError
from denguelab._core.fitting.noise import Noise, noise_named
from denguelab._core.fitting.search import Peak, Problem, from_unit, to_unit
from denguelab._core.jobs import run_all
from denguelab._core.printing import printable

_SCREENED = 20  # Random points tried for each start that is climbed from.
_SAME_PEAK = 0.05  # Log-likelihoods this close are one answer for any statistical purpose.


def fit(
    predict: Callable[..., ArrayLike],
    observed: ArrayLike,
    free: Bounds,
    *,
    noise: str = "least squares",
    guess: Mapping[str, float] | None = None,
    starts: int = 10,
    seed: int = 0,
    executor: Executor | None = None,
) -> "Fit":
    """Find the values, within bounds, that make the observations most likely.

    Args:
        predict: takes the free values as keywords and returns one expected value per
            observation, as ``functools.partial(model.incidence, edges)`` does.
        observed: the data. A NaN is a missing period and is skipped.
        free: the name and (low, high) bounds of each value to estimate. A range with a positive
            lower bound is searched on a log scale.
        noise: "least squares", "poisson" or "negative binomial".
        guess: a starting point, which becomes the first of the starts.
        starts: how many points to climb from. They are the best of twenty times as many,
            spread over the bounds by a Latin hypercube.
        seed: fixes the starting points. The result does not depend on the executor.
        executor: runs the climbs in parallel. For processes, `predict` must be picklable.

    Raises:
        FitError: if the search did not converge.
    """
    problem = _checked(predict, observed, free, noise_named(noise))
    check_count("starts", starts)
    points = []
    if guess is not None:
        if missing := [name for name in free if name not in guess]:
            raise ValueError(f"The guess has no value for {', '.join(missing)}.")
        checked = {name: number(f"The guess of {name}", guess[name], free[name]) for name in free}
        points.append(problem.point(checked))
    if wanted := starts - len(points):
        candidates = _latin_hypercube(_SCREENED * wanted, len(free), seed)
        points += sorted(candidates, key=problem.misfit)[:wanted]
    peaks = run_all(problem.climb, points, "Fitting", executor)
    return Fit(problem, _highest(problem, peaks), peaks)


def _latin_hypercube(count: int, axes: int, seed: int) -> Array:
    """`count` points in the unit box: on every axis, one in each of `count` equal slices."""
    rng = np.random.default_rng(seed)
    return np.array([rng.permutation(count) + rng.random(count) for _ in range(axes)]).T / count


def _checked(predict: Any, observed: ArrayLike, free: Mapping[str, Any], noise: Noise) -> Problem:
    y = np.array(observed, dtype=float)
    if y.ndim != 1 or np.isinf(y).any():
        raise ValueError(
            "The observations must be a flat list of finite numbers, or NaN if missing."
        )
    wrong = np.flatnonzero((y < 0) | (y % 1 > 0))
    if noise.counts and wrong.size:
        raise ValueError(
            f"With {noise.name} noise the observations must be counts, "
            f"but the one at position {wrong[0]} is {y[wrong[0]]:g}."
        )
    if not free or not isinstance(free, Mapping):
        raise ValueError("Name at least one value to fit, with bounds: {'beta': (0.1, 2)}.")
    boxes = {name: ordered_pair("bound", name, pair) for name, pair in free.items()}
    problem = Problem(predict, y, boxes, noise)
    if problem.y.size <= len(boxes):
        raise ValueError(f"{problem.y.size} observations are too few to fit {len(boxes)} values.")
    for corner in (0.0, 1.0):  # A wrong name or an invalid bound shows itself here.
        problem.expected(np.full(len(boxes), corner))
    return problem


def _highest(problem: Problem, peaks: Sequence[Peak]) -> Peak:
    """The best of several climbs. One that ran out of steps is continued, never passed off."""
    best = max(peaks, key=lambda peak: peak.log_likelihood)
    if best.log_likelihood == -math.inf:
        raise FitError("The model could not be solved, or gave no valid prediction, at any start.")
    for _ in range(3):
        close = [p for p in [best, *peaks] if p.log_likelihood > best.log_likelihood - _SAME_PEAK]
        if finished := [peak for peak in close if peak.converged]:
            return max(finished, key=lambda peak: peak.log_likelihood)
        best = problem.climb(best.point, best.spread)
    if best.converged:
        return best
    raise FitError(
        "The fit was still climbing when it stopped. Free fewer values or narrow bounds."
    )


def _refit(
    problem: Problem, peak: Peak, mean: Array, noise: Noise, seeds: Sequence[Any]
) -> list[Peak | None]:
    found: list[Peak | None] = []
    for seed in seeds:
        data = np.full_like(mean, np.nan)
        data[problem.seen] = noise.draw(
            mean[problem.seen], peak.spread, np.random.default_rng(seed)
        )
        again = replace(problem, observed=data)
        try:
            found.append(_highest(again, [again.climb(peak.point, peak.spread, near=True)]))
        except FitError:
            found.append(None)
    return found


class Fit:
    """The result of `fit`.

    Attributes:
        values: the estimates, ready to pass on as ``**values``.
        observed: the data.
        expected: the fitted curve.
        residuals: observed minus expected, in standard deviations of the noise.
        spread: the noise's standard deviation (least squares) or its k (negative binomial).
        rmse: the root mean square of observed minus expected.
        log_likelihood: its maximum.
        aic: Akaike's criterion, which counts the spread as a parameter. Lower is better.
        at_bounds: the names whose estimates lie on a bound.
        starts: where each climb ended, best first.
    """

    def __init__(self, problem: Problem, peak: Peak, peaks: Sequence[Peak]) -> None:
        self.problem, self.peak = problem, peak
        self.values = problem.values(peak.point)
        self.observed, self.expected = problem.observed, problem.expected(peak.point)
        self.spread, self.log_likelihood = peak.spread, peak.log_likelihood
        gap = self.observed - self.expected
        self.residuals = gap / np.sqrt(problem.noise.variance(self.expected, self.spread))
        self.rmse = math.sqrt(np.nanmean(gap**2))
        self.aic = 2 * (len(self.values) + problem.noise.fitted_spreads - self.log_likelihood)
        ends = zip(problem.free, peak.point, strict=True)
        self.at_bounds = [name for name, u in ends if min(u, 1 - u) < 1e-3]
        self.starts = pd.DataFrame(
            problem.values(p.point) | {"log_likelihood": p.log_likelihood, "converged": p.converged}
            for p in sorted(peaks, key=lambda p: -p.log_likelihood)
        )

    def __repr__(self) -> str:
        estimates = ", ".join(f"{name}={value:.4g}" for name, value in self.values.items())
        return printable(f"<Fit ({self.problem.noise.name}): {estimates}; RMSE {self.rmse:.4g}>")

    def _held(
        self, name: str, value: float, near: dict[str, float]
    ) -> tuple[float, dict[str, float]]:
        """The deviance with `name` held at `value`, and the other values refitted from `near`."""
        problem = self.problem.holding(name, value)
        climbs = [problem.climb(problem.point(near), self.spread, near=True)]
        flat = climbs[0].converged and self.log_likelihood - climbs[0].log_likelihood < _SAME_PEAK
        if near is not self.values and not flat:  # The loss may come from following a wrong ridge.
            climbs.append(problem.climb(problem.point(self.values), self.spread, near=True))
        try:
            peak = _highest(problem, climbs)
        except FitError as error:
            raise FitError(f"The profile failed at {name} = {value:g}. {error}") from None
        found, gain = problem.values(peak.point), peak.log_likelihood - self.log_likelihood
        if gain > 2 * _SAME_PEAK:
            raise FitError(
                f"The fit missed the best peak: the profile of {name} found a higher one. "
                f"Fit again with more starts, or with guess={found}."
            )
        return max(-2 * gain, 0.0), found

    def _box(self, name: str) -> tuple[float, float]:
        if name not in self.values:
            raise unknown(name, "one of the fitted values", self.values)
        return self.problem.free[name]

    def profile(self, name: str, grid: ArrayLike | None = None) -> pd.DataFrame:
        """Hold `name` at each value of `grid` (by default, across its bounds) and refit the rest.

        The column `deviance` is twice the log-likelihood lost. The values of `name` at which it is
        below 3.84 form the 95 % interval. The other columns are the refitted values.
        """
        box = self._box(name)
        if grid is None:
            grid = np.geomspace(*box, 15) if box[0] > 0 else np.linspace(*box, 15)
        values = [number(name, value, box) for value in increasing("The grid", grid)]
        estimate = self.values[name]
        rows: dict[float, dict[str, float]] = {}

        def step(value: float) -> None:
            same_side = [done for done in rows if (done - estimate) * (value - estimate) > 0]
            near = rows[same_side[-1]] if same_side else self.values
            deviance, found = self._held(name, value, near)
            rows[value] = {"deviance": deviance} | found

        run_all(step, sorted(values, key=lambda v: abs(v - estimate)), f"Profile of {name}")
        return pd.DataFrame(rows[value] for value in values).set_index(name)

    def interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """The profile-likelihood interval. An end that the data leave open stops at its bound."""
        box = self._box(name)
        check_level(level)
        limit = NormalDist().inv_cdf((1 + level) / 2)
        centre = to_unit(self.values[name], *box)

        def end(edge: float) -> float:
            """Walk along the unit axis to `edge`, until the deviance's root passes the limit."""
            deviances, refitted = {centre: 0.0}, {centre: self.values}

            def excess(u: float) -> float:
                if u not in deviances:
                    nearest = min(refitted, key=lambda other: abs(other - u))
                    value = from_unit(u, *box)
                    deviances[u], refitted[u] = self._held(name, value, refitted[nearest])
                return math.sqrt(deviances[u]) - limit

            inner, reach = centre, 0.01
            while inner != edge:
                outer = min(max(centre + math.copysign(reach, edge - centre), 0.0), 1.0)
                if excess(outer) > 0:
                    slack = 1e-3 * abs(outer - inner) / (1 + excess(outer))
                    root = brentq(excess, inner, outer, xtol=slack)
                    return from_unit(root, *box)
                # The root of the deviance is nearly straight: aim just past the limit.
                reach *= min(1.2 * limit / (excess(outer) + limit + 1e-9), 3)
                inner = outer
            return box[0] if edge == 0 else box[1]

        return end(0.0), end(1.0)

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        """Every estimate with its profile interval; `determined` if both ends are inside bounds."""
        names = list(self.values)
        ends = run_all(partial(self.interval, level=level), names, "Intervals")
        table = pd.DataFrame(ends, index=names, columns=["low", "high"])
        table.insert(0, "estimate", self.values.values())
        low, high = np.array([self._box(name) for name in names]).T
        table["determined"] = (table["low"] > low) & (table["high"] < high)
        return table

    def bootstrap(
        self,
        n: int = 200,
        *,
        noise: str | None = None,
        seed: int = 0,
        executor: Executor | None = None,
    ) -> pd.DataFrame:
        """Refit `n` data sets simulated from the fitted curve; one row of estimates for each.

        `noise="poisson"` simulates Poisson counts whatever the fit assumed. A refit that fails is
        left out with a warning; more than one in twenty raises `FitError`.
        """
        check_count("n", n)
        own = self.problem.noise
        source = own if noise is None else noise_named(noise)
        if source.fitted_spreads and source.name != own.name:
            raise ValueError(f"A {own.name} fit has no estimate of the spread of {noise} noise.")
        seeds = np.random.SeedSequence(seed).spawn(n)
        job = partial(_refit, self.problem, self.peak, self.expected, source)
        batches = run_all(job, [seeds[i : i + 20] for i in range(0, n, 20)], "Bootstrap", executor)
        peaks = [peak for batch in batches for peak in batch if peak is not None]
        if len(peaks) < n:
            message = f"{n - len(peaks)} of {n} bootstrap refits did not converge."
            if len(peaks) < 0.95 * n:
                raise FitError(message)
            warnings.warn(f"{message} They are left out.", stacklevel=2)
        return pd.DataFrame(self.problem.values(peak.point) for peak in peaks)

    def replicates(
        self,
        samples: pd.DataFrame | None = None,
        *,
        predict: Callable[..., ArrayLike] | None = None,
        n: int = 2000,
        seed: int = 0,
    ) -> Array:
        """`n` series that might be observed, one per row; their quantiles make a band.

        With `samples` from `bootstrap` they include the uncertainty of the estimates as well as
        the noise. A `predict` that runs over later periods turns them into a forecast.
        """
        check_count("n", n)
        rows = [self.values] if samples is None else samples[list(self.values)].to_dict("records")
        predict = predict or self.problem.predict
        means = np.array([predict(**row) for row in rows], dtype=float)
        rng = np.random.default_rng(seed)
        return self.problem.noise.draw(means[np.arange(n) % len(rows)], self.spread, rng)
