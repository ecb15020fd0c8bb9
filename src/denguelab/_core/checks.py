"""Checks on input, each with an error that names the cause."""

import difflib
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from denguelab._core.aliases import Array


def unknown(name: str, what: str, known: Iterable[str]) -> ValueError:
    """The error for a name that is not among `known`, with the nearest one that is."""
    options = list(known)
    by_lower = {option.lower(): option for option in options}
    close = difflib.get_close_matches(str(name).lower(), by_lower, n=1, cutoff=0.5)
    hint = f" Did you mean {by_lower[close[0]]!r}?" if close else ""
    return ValueError(f"{name!r} is not {what}.{hint} The choices are: {', '.join(options)}.")


def number(name: str, value: Any, bounds: tuple[float, float] = (-math.inf, math.inf)) -> float:
    """`value` as a finite float within `bounds`, or an error that calls it `name`."""
    try:
        if isinstance(value, str):
            raise TypeError
        result = float(value)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a number, not {value!r}.") from None
    if not math.isfinite(result):
        raise ValueError(f"{name} is {'NaN' if math.isnan(result) else result}; it must be finite.")
    low, high = bounds
    if not low <= result <= high:
        if (low, high) == (0, math.inf):
            raise ValueError(f"{name} is {result:g}, out of range: it cannot be negative.")
        raise ValueError(f"{name} is {result:g}, outside its valid range {low:g} to {high:g}.")
    return result


def ordered_pair(
    noun: str, name: str, pair: Any, within: tuple[float, float] = (-math.inf, math.inf)
) -> tuple[float, float]:
    """`pair` as (low, high). An error calls each end a `noun` of `name`, as in "bound of beta"."""
    if np.shape(pair) != (2,):
        raise ValueError(f"The {noun}s of {name} must be a pair (low, high), not {pair!r}.")
    low, high = (number(f"A {noun} of {name}", end, within) for end in pair)
    if low >= high:
        raise ValueError(f"The lower {noun} of {name}, {low:g}, must be below {high:g}.")
    return low, high


def check_count(name: str, count: int) -> None:
    """Refuse anything but a whole number of at least 1."""
    if not isinstance(count, int | np.integer) or count < 1:
        raise ValueError(f"{name} must be a whole number, at least 1, not {count!r}.")


def check_level(level: float) -> None:
    """Refuse an interval's level unless it lies strictly between 0 and 1."""
    if not 0 < number("The level", level) < 1:
        raise ValueError(f"The level must lie between 0 and 1, not {level!r}.")


def increasing(name: str, values: ArrayLike, least: int = 1) -> Array:
    """`values` as a finite, strictly increasing array of at least `least` numbers."""
    try:
        array = np.asarray(values)
        if array.dtype.kind in "mM":
            raise TypeError
        array = array.astype(float)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be numbers, in the model's unit of time.") from None
    if array.ndim != 1 or array.size < least:
        raise ValueError(f"{name} must be a flat list of {least} or more numbers.")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but there is a NaN or an infinity among them.")
    rising = array[1:] > array[:-1]
    if not rising.all():
        at = int(np.argmin(rising))
        raise ValueError(f"{name} must increase, but {array[at + 1]:g} follows {array[at]:g}.")
    return array
