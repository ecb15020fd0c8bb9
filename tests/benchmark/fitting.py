"""The Kupang bootstrap against least_squares over solve_ivp, on the same simulated data."""

from functools import partial

import by_hand
import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

from denguelab import fit, models

from .timing import loosest, seconds

WEEKS = np.arange(22.0)
BOUNDS = {"beta_h": (0.1, 10), "beta_m": (0.01, 2)}


def by_scipy(tolerance, beta_h=2.1, beta_m=0.22):
    rhs, _, start, values = by_hand.PAPERS["kupang"]
    p = list((values | {"beta_h": beta_h, "beta_m": beta_m}).values())

    def counted(t, y):
        change = rhs(t, y[:6], p)
        return [*change, change[2] + (values["gamma_h"] + values["mu_h"]) * y[2]]

    run = solve_ivp(
        counted, (0, 21), [*start, 0], t_eval=WEEKS, rtol=tolerance, atol=tolerance / 1e3
    )
    return np.diff(run.y[-1])


def main():
    def ours(tolerance, **values):
        return models.kupang.incidence(WEEKS, rtol=tolerance, atol=tolerance / 1e3, **values)

    exact = by_scipy(1e-12)
    mine, theirs = (partial(f, loosest(f, exact)) for f in (ours, by_scipy))
    observed = np.random.default_rng(0).poisson(exact)
    result = fit(mine, observed, BOUNDS)
    each = seconds(partial(result.bootstrap, 1000, noise="poisson"), 3) / 1000
    usual = fit(partial(models.kupang.incidence, WEEKS), observed, BOUNDS)
    default = seconds(partial(usual.bootstrap, 1000, noise="poisson"), 3) / 1000

    def refit(seed):
        counts = np.random.default_rng(seed).poisson(result.expected)
        start, bounds = list(result.values.values()), np.array(list(BOUNDS.values())).T
        found.append(least_squares(lambda x: theirs(*x) - counts, start, bounds=bounds).x)

    found, seeds = [], np.random.SeedSequence(0).spawn(100)
    rival = sum(seconds(partial(refit, seed)) for seed in seeds) / len(seeds)
    gap = np.abs(np.array(found) / result.bootstrap(100, noise="poisson").to_numpy() - 1).max()
    print(f"Per refit: {1e3 * each:.2f} ms ({1e3 * default:.2f} ms at the default tolerance)")
    print(f"least_squares over solve_ivp: {1e3 * rival:.0f} ms, {rival / each:.0f} times as long")
    print(f"The two sets of estimates differ by at most {gap:.1e}.")
