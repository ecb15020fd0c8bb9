"""One fitting problem, and the climb from one starting point to a peak of its likelihood."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares, leastsq

from denguelab._core.aliases import Array, Bounds
from denguelab._core.errors import SolveError
from denguelab._core.fitting.noise import Noise

_STEP = 1e-6  # For finite differences: far above the solver's error, far below the box's size.
_ROUGH, _FINE = 1e-4, 1e-8  # A search ends when a step removes only this share of the misfit.


class Peak(NamedTuple):
    """Where a climb ended. `point` is in the unit box."""

    point: Array
    log_likelihood: float
    spread: float
    converged: bool


def from_unit(u: float, low: float, high: float) -> float:
    """The value a share `u` of the way from `low` to `high`, on a log scale if `low` > 0."""
    u = min(max(u, 0.0), 1.0)
    value = low * (high / low) ** u if low > 0 else low + u * (high - low)
    return min(value, high)


def to_unit(value: float, low: float, high: float) -> float:
    """The inverse of `from_unit`."""
    if low > 0:
        return math.log(value / low) / math.log(high / low)
    return (value - low) / (high - low)


@dataclass(frozen=True)
class Problem:
    """A curve, its data and their noise. The search runs in the unit box, one axis to a value."""

    predict: Callable[..., Any]
    observed: Array
    free: Bounds
    noise: Noise
    fixed: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def seen(self) -> Any:
        return ~np.isnan(self.observed)

    @cached_property
    def y(self) -> Array:
        return self.observed[self.seen]

    def values(self, point: Array) -> dict[str, float]:
        """The values at a point of the unit box."""
        found = dict(self.fixed)
        for (name, bounds), u in zip(self.free.items(), point.tolist(), strict=True):
            found[name] = from_unit(u, *bounds)
        return found

    def point(self, values: Mapping[str, float]) -> Array:
        """Where in the unit box these values lie."""
        return np.array([to_unit(values[name], *bounds) for name, bounds in self.free.items()])

    def holding(self, name: str, value: float) -> "Problem":
        rest = {other: box for other, box in self.free.items() if other != name}
        return replace(self, free=rest, fixed={**self.fixed, name: value})

    def expected(self, point: Array) -> Array:
        """The prediction for every period; NaN where the model cannot be solved."""
        try:
            mean = np.asarray(self.predict(**self.values(point)), dtype=float)
        except SolveError:
            return np.full_like(self.observed, np.nan)
        if mean.shape != self.observed.shape:
            raise ValueError(
                f"There are {self.observed.size} observations but {mean.size} predictions. "
                "Incidence needs one more edge than there are periods."
            )
        if self.noise.counts and not mean.min() >= 0:  # A rounding error, or no valid prediction.
            return np.where(mean < -1e-6, np.nan, np.maximum(mean, 0))
        return mean

    @np.errstate(all="ignore")
    def misfit(self, point: Array, spread: float = 2.0) -> float:
        residuals = self.noise.residuals(self.y, self.expected(point)[self.seen], spread)
        total = float(residuals @ residuals)
        return total if total < 1e200 else math.inf

    @np.errstate(all="ignore")
    def climb(self, point: Array, spread: float = 2.0, *, near: bool = False) -> Peak:
        """Maximise the likelihood from `point`; `near` says that the peak is close by."""
        y, noise = self.y, self.noise
        size = min(np.abs(y).max(), 1) or 1  # With tiny data, every slope would pass for level.

        @lru_cache(maxsize=64)  # The optimisers come back to points, and so does each new round.
        def mean_at(point: bytes) -> Array:
            return self.expected(np.frombuffer(point))[self.seen]

        def residuals(point: Array) -> Array:
            return noise.residuals(y, mean_at(point.tobytes()), spread) / size

        best = Peak(point, -math.inf, spread, False)
        if not np.sum(residuals(point) ** 2) < 1e200:
            return best
        # The spread will change, so near the peak the first curve need not be exact.
        tolerance = _ROUGH if near and noise.spread_moves_optimum else _FINE
        for _ in range(30):
            point, converged = _descend(residuals, point, near, tolerance)
            mean = mean_at(point.tobytes())
            guess, spread = spread, noise.best_spread(y, mean)
            height = noise.log_likelihood(y, mean, spread)
            settled = not noise.spread_moves_optimum or (
                tolerance == _FINE and height - noise.log_likelihood(y, mean, guess) < 1e-3
            )
            best = Peak(point, height, spread, converged and settled)
            if settled or not converged:
                break
            near, tolerance = True, _FINE
        return best


def _descend(
    residuals: Callable[[Array], Array], point: Array, near: bool, tolerance: float
) -> tuple[Array, bool]:
    """The point of the unit box with the least sum of squares, and whether the search converged."""
    if not point.size:
        return point, True
    # Both optimisers take a first step in proportion to x, and would never leave a corner at zero.
    # So they work on x = point + 1.
    if near and _inside(point):
        # MINPACK knows no bounds but has far less overhead. Keep its answer if it is inside.
        def shifted(x: Array) -> Array:
            r = residuals(x - 1)
            return r if math.isfinite(r @ r) else np.full_like(r, 1e100)

        x, _, report, _, status = leastsq(
            shifted, point + 1, full_output=True, ftol=tolerance / 10, epsfcn=_STEP**2, factor=0.1
        )
        if status in (1, 2, 3, 4) and _inside(x - 1) and report["fvec"].max() < 1e100:
            return x - 1, True

    def jacobian(x: Array) -> Array:
        """Forward differences, or backward ones at a bound or where the model fails."""
        u = x - 1
        here = residuals(u)
        columns = np.zeros((here.size, u.size))
        for j, unit in enumerate(np.eye(u.size)):
            for step in (_STEP, -_STEP):
                if 0 <= u[j] + step <= 1:
                    slope = (residuals(u + step * unit) - here) / step
                    if np.isfinite(slope).all():
                        columns[:, j] = slope
                        break
        return columns

    result = least_squares(
        lambda x: residuals(x - 1),
        np.clip(point, 0, 1) + 1,
        jacobian,
        bounds=(1, 2),
        ftol=tolerance,
        gtol=1e-12,
        max_nfev=200 * (point.size + 1),
    )
    return result.x - 1, bool(result.success)


def _inside(point: Array) -> bool:
    return bool(point.min() > 1e-4 and point.max() < 1 - 1e-4)
