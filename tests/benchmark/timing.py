"""Timing, and choosing each solver's tolerance so that all are equally accurate."""

import statistics
import time

import by_hand

ACCURACY = 1e-6


def seconds(job, repeats=1):
    """The median time of a call."""
    laps = []
    for _ in range(repeats):
        began = time.perf_counter()
        job()
        laps.append(time.perf_counter() - began)
    return statistics.median(laps)


def loosest(solve, exact):
    """The largest tolerance, in half decades, at which `solve(tolerance)` is accurate enough."""
    for tolerance in (10 ** (-step / 2) for step in range(8, 25)):
        if by_hand.error(solve(tolerance), exact) < ACCURACY:
            return tolerance
    raise RuntimeError("No tolerance reaches the accuracy.")
