"""Fits, profiles and the bootstrap against closed forms and scipy.stats."""

import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from denguelab import FitError, SolveError, fit
from denguelab._core.fitting import search

X = np.linspace(0, 1, 40)
EDGES = np.arange(0, 61, 2)
SIR_BOUNDS = {"beta": (0.1, 2), "gamma": (0.05, 1)}


def line(a, b):
    return a + b * X


def growth(a, b):
    return a * np.exp(b * X)


def level(m):
    return np.full(X.size, m)


@pytest.fixture(scope="module")
def noisy_line():
    y = line(2, 3) + np.random.default_rng(1).normal(0, 0.5, X.size)
    return y, fit(line, y, {"a": (-10, 10), "b": (0.1, 20)})


def test_least_squares_is_linear_regression(noisy_line):
    y, result = noisy_line
    exact = stats.linregress(X, y)
    assert result.values == pytest.approx({"a": exact.intercept, "b": exact.slope}, rel=1e-5)
    height = stats.norm.logpdf(y, result.expected, result.rmse).sum()
    assert (result.log_likelihood, result.aic) == pytest.approx((height, 6 - 2 * height))
    assert result.at_bounds == []


def test_the_profile_of_a_slope_has_a_closed_form(noisy_line):
    y, result = noisy_line
    exact, n = stats.linregress(X, y), X.size
    table = result.profile("b", [2, 2.5, 3, 4])
    t = (table.index - exact.slope) / exact.stderr
    np.testing.assert_allclose(table["deviance"], n * np.log1p(t**2 / (n - 2)), atol=1e-5)
    np.testing.assert_allclose(table["a"], y.mean() - table.index * X.mean(), rtol=1e-5)
    half = exact.stderr * math.sqrt((n - 2) * math.expm1(stats.chi2.ppf(0.9, 1) / n))
    assert result.interval("b", 0.9) == pytest.approx(exact.slope + np.array([-half, half]), 1e-3)


@pytest.mark.parametrize("noise", ["least squares", "poisson", "negative binomial"])
@pytest.mark.parametrize("ends", [(0, 50), (0.1, 50)])
@pytest.mark.parametrize("corner", [0, 1e-7, 50])
def test_a_guess_may_lie_in_a_corner(noise, ends, corner):
    y = np.random.default_rng(2).poisson(3, X.size)
    guess = {"m": min(ends[0] + corner, 50)}
    result = fit(level, y, {"m": ends}, noise=noise, guess=guess, starts=1)
    assert result.values["m"] == pytest.approx(y.mean(), rel=1e-4)


def test_a_profile_lets_an_estimate_leave_its_bound(noisy_line):
    y = noisy_line[0] - 2.1
    result = fit(line, y, {"a": (0, 10), "b": (0, 10)})
    assert result.at_bounds == ["a"]

    def deviance(b):
        best_a = max(np.mean(y - b * X), 0)
        return X.size * np.log(np.mean((y - line(best_a, b)) ** 2) / result.rmse**2)

    assert result.profile("b", [2])["a"].item() == pytest.approx(np.mean(y - 2 * X), rel=1e-4)
    assert list(map(deviance, result.interval("b"))) == pytest.approx([3.841] * 2, abs=0.02)


@pytest.mark.parametrize("unit", [1e-30, 1e-9, 1e12])
def test_the_unit_of_the_data_does_not_change_the_estimates(noisy_line, unit):
    y, _ = noisy_line
    result = fit(lambda a, b: unit * line(a, b), unit * y, {"a": (-10, 10), "b": (0.1, 20)})
    assert result.values["b"] == pytest.approx(stats.linregress(X, y).slope, rel=1e-5)


def test_a_poisson_mean_and_its_bootstrap():
    y = np.random.default_rng(2).poisson(3, X.size).astype(float)
    y[5] = math.nan
    result, seen = fit(level, y, {"m": (0.1, 50)}, noise="poisson"), y[~np.isnan(y)]
    assert result.values["m"] == pytest.approx(seen.mean(), rel=1e-5)
    assert result.aic == pytest.approx(2 - 2 * stats.poisson.logpmf(seen, seen.mean()).sum())
    assert np.isnan(result.residuals[5])
    for end in result.interval("m"):
        lost = result.log_likelihood - stats.poisson.logpmf(seen, end).sum()
        assert 2 * lost == pytest.approx(3.841, abs=0.02)
    samples = result.bootstrap(600)
    assert samples["m"].std() == pytest.approx(math.sqrt(seen.mean() / 39), rel=0.1)
    assert result.replicates(samples).var() == pytest.approx(seen.mean() * 40 / 39, rel=0.03)


def test_the_negative_binomial_matches_direct_maximisation():
    y = stats.nbinom.rvs(4, 4 / (4 + growth(5, 3)), random_state=3)

    def loss(logs):
        a, b, k = np.exp(logs)
        return -stats.nbinom.logpmf(y, k, k / (k + growth(a, b))).sum()

    direct = optimize.minimize(loss, np.log([5, 3, 4]), method="Nelder-Mead", tol=1e-9)
    result = fit(growth, y, {"a": (0.1, 100), "b": (0, 10)}, noise="negative binomial")
    assert [*result.values.values(), result.spread] == pytest.approx(np.exp(direct.x), rel=1e-3)
    assert result.aic == pytest.approx(6 + 2 * direct.fun)
    last, mean = result.replicates(n=40_000)[:, -1], result.expected[-1]
    assert last.var() == pytest.approx(mean + mean**2 / result.spread, rel=0.05)


def test_many_starts_find_the_peak_that_one_misses():
    def wave(w):
        return np.sin(w * X)

    assert fit(wave, wave(50), {"w": (1, 60)}, guess={"w": 5}, starts=1).rmse > 0.5
    assert fit(wave, wave(50), {"w": (1, 60)}, guess={"w": 5}).values["w"] == pytest.approx(50)


def test_a_profile_that_finds_a_better_peak_says_so():
    y = np.sin(50 * X) + np.random.default_rng(0).normal(0, 0.1, X.size)
    stuck = fit(lambda w: np.sin(w * X), y, {"w": (1, 60)}, guess={"w": 5}, starts=1)
    with pytest.raises(FitError, match="missed the best peak"):
        stuck.profile("w", [50])


def test_bounds_hold_and_a_ridge_is_undetermined(noisy_line):
    y, _ = noisy_line
    pinned = fit(line, y, {"a": (-10, 10), "b": (0, 1)})
    assert pinned.values["b"] == pytest.approx(1) and pinned.at_bounds == ["b"]
    ridge = fit(lambda a, b, c: line(a, b * c), y, {"a": (0, 9), "b": (1, 3), "c": (0.1, 9)})
    table = ridge.intervals()
    assert table["determined"].to_dict() == {"a": True, "b": False, "c": True}
    assert table.loc["b", ["low", "high"]].tolist() == [1, 3]


@pytest.mark.slow
def test_an_epidemic_is_recovered_alike_on_any_executor(sir):
    y = np.random.default_rng(4).poisson(sir.incidence(EDGES))

    def run(executor):
        predict = partial(sir.incidence, EDGES)
        result = fit(predict, y, SIR_BOUNDS, noise="poisson", starts=4, executor=executor)
        return result.starts, result.bootstrap(45, seed=7, executor=executor)

    starts, samples = run(None)
    assert samples.mean().tolist() == pytest.approx([0.5, 0.2], rel=0.03)
    spawn = multiprocessing.get_context("spawn")
    for executor in (ThreadPoolExecutor(3), ProcessPoolExecutor(2, spawn)):
        with executor:
            for found, expected in zip(run(executor), (starts, samples), strict=True):
                pd.testing.assert_frame_equal(found, expected, check_exact=True)


def test_unsolvable_values_are_avoided_but_total_failure_raises(noisy_line):
    def fragile(a, b, limit=5):
        if b > limit:
            raise SolveError
        return line(a, b)

    y, result = noisy_line
    free = {"a": (-10, 10), "b": (0.1, 20)}
    assert fit(fragile, y, free).values == pytest.approx(result.values, rel=1e-4)
    with pytest.raises(FitError, match="at any start"):
        fit(partial(fragile, limit=0), y, free)


def test_a_search_that_never_converges_raises(noisy_line, monkeypatch):
    y, result = noisy_line
    monkeypatch.setattr(search, "leastsq", lambda f, x, **_: (x, None, None, "", 5))
    stalled = lambda f, x, *_, **__: SimpleNamespace(x=x, success=False)  # noqa: E731
    monkeypatch.setattr(search, "least_squares", stalled)
    with pytest.raises(FitError, match="still climbing"):
        fit(line, y, {"a": (-10, 10), "b": (0.1, 20)})
    with pytest.raises(FitError, match="10 of 10 bootstrap refits"):
        result.bootstrap(10)
    with pytest.raises(FitError, match="profile failed at b = 2"):
        result.profile("b", [2])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"free": {"betta": (0.1, 1)}}, "Did you mean 'beta'"),
        ({"free": {"beta": (-1, 1)}}, "beta is -1"),
        ({"free": {"beta": (1, 0.1)}}, "must be below"),
        ({"free": {"beta": (0, math.inf)}}, "must be finite"),
        ({"free": {"beta": 1}}, "must be a pair"),
        ({"free": ["beta"]}, "with bounds"),
        ({"noise": "poison"}, "Did you mean 'poisson'"),
        ({"noise": "poisson", "observed": np.full(30, 1.5)}, "position 0 is 1.5"),
        ({"observed": np.ones(31)}, "31 observations but 30 predictions"),
        ({"observed": np.full(30, math.nan)}, "0 observations are too few"),
        ({"guess": {"beta": 0.5}}, "no value for gamma"),
        ({"guess": {"beta": 5, "gamma": 0.2}}, "guess of beta is 5"),
        ({"starts": 0}, "at least 1"),
    ],
)
def test_bad_input_names_its_cause(sir, changes, message):
    arguments = {"observed": np.ones(30), "free": SIR_BOUNDS} | changes
    with pytest.raises(ValueError, match=message):
        fit(partial(sir.incidence, EDGES), **arguments)
