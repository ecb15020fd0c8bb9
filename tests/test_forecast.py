"""Forecast scores against hand calculations, and forecasts against leaks from the future."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from denguelab import FitError
from denguelab.forecast import (
    Refitter,
    coverage,
    ensemble,
    last_value,
    rolling,
    weighted_interval_score,
)
from denguelab.forecast import _members as members

EVEN = np.arange(101.0)  # Its quantile at q is 100 q.
FREE = {"size": (1, 1000), "rate": (0, 1)}


def growth(periods, size, rate):
    return size * np.exp(rate * np.arange(periods))


def simulated(periods, seed):
    mean = growth(periods, 20, 0.15)
    return np.random.default_rng(seed).negative_binomial(20, 20 / (20 + mean)).astype(float)


@pytest.mark.parametrize(
    ("observed", "by_hand"),
    [
        # The median is 50, the 50 % interval 25 to 75 and the 80 % interval 10 to 90.
        (50, (0 + 0.25 * 50 + 0.1 * 80) / 2.5),
        (85, (35 / 2 + 0.25 * (50 + 4 * 10) + 0.1 * 80) / 2.5),
        (0, (50 / 2 + 0.25 * (50 + 4 * 25) + 0.1 * (80 + 10 * 10)) / 2.5),
    ],
)
def test_score_by_hand(observed, by_hand):
    assert weighted_interval_score(EVEN, observed, [0.5, 0.8]) == pytest.approx(by_hand)


def test_score_of_a_point_forecast_is_its_error():
    scores = weighted_interval_score(np.full((5, 3), 10), [4, 17, np.nan])
    np.testing.assert_allclose(scores, [6, 7, np.nan])


def test_score_is_twice_the_mean_pinball_loss_at_the_23_usual_quantiles():
    draws = np.random.default_rng(0).gamma(2, 30, 999)
    q = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])
    gap = 140 - np.quantile(draws, q)
    pinball = np.maximum(q * gap, (q - 1) * gap)
    assert weighted_interval_score(draws, 140) == pytest.approx(2 * pinball.mean())


def test_coverage_skips_missing_counts():
    draws = np.tile(EVEN[:, None], 5)
    assert coverage(draws, [25, 50, 76, 3, np.nan], 0.5) == 0.5
    assert coverage(draws, [25, 50, 76, 2, np.nan]) == 0.75


def test_last_value_is_a_random_walk_from_the_last_count_seen():
    history = np.expm1([6.0, 6.2, 6.0, 6.2, np.nan])
    logs = np.log1p(last_value(history, 3, n=40_000))
    np.testing.assert_allclose(np.median(logs, axis=0), 6.2, atol=0.01)
    np.testing.assert_allclose(logs.std(axis=0), 0.2 * np.sqrt([2, 3, 4]), rtol=0.02)


def test_the_forecaster_is_handed_only_a_copy_of_the_past():
    handed = []

    def spy(history, horizon):
        handed.append((history.tolist(), history.base))
        history[:] = 0
        return np.ones((2, horizon))

    table = rolling(spy, [1, 2, 3, 4, 5], [2, 4], 2)
    assert handed == [([1, 2], None), ([1, 2, 3, 4], None)]
    np.testing.assert_array_equal(table["observed"], [3, 4, 5, np.nan])
    np.testing.assert_allclose(table["wis"], [2, 3, 4, np.nan])
    np.testing.assert_allclose(table["log_wis"], np.log([2, 2.5, 3, np.nan]))


@pytest.mark.parametrize("make", [lambda: last_value, lambda: Refitter(growth, FREE, refits=5)])
def test_changing_later_data_changes_no_earlier_forecast(make):
    real = simulated(20, 0)
    altered = np.concatenate([real[:12], real[12:] * 7])
    one, other = (rolling(make(), y, [8, 10, 12, 14]) for y in (real, altered))
    same = [np.array_equal(a, b) for a, b in zip(one["draws"], other["draws"], strict=True)]
    assert same == list(one["origin"] <= 12)


@pytest.mark.parametrize("seen", [simulated(20, 0), simulated(8, 0), simulated(6, 1)])
def test_a_used_refitter_does_not_start_from_another_past(seen):
    used, history = Refitter(growth, FREE, refits=5), simulated(20, 0)[:8]
    used(seen + (seen.size == 8), 4)
    np.testing.assert_array_equal(used(history, 4), Refitter(growth, FREE, refits=5)(history, 4))


def test_draws_hold_the_uncertainty_of_the_estimate_and_of_the_noise():
    # For a constant mean, the next count has Student's prediction interval.
    history = np.array([9000, 11000, 9500, 10500, 10000, 10000])
    forecaster = Refitter(lambda n, m: np.full(n, m), {"m": (1, 1e5)}, starts=1, refits=150)
    draws = forecaster(history, 2)
    half = stats.t.ppf(0.975, 5) * history.std(ddof=1) * np.sqrt(1 + 1 / 6)
    assert np.ptp(np.quantile(draws, [0.025, 0.975])) == pytest.approx(2 * half, rel=0.1)
    # Both periods share the error of the estimate.
    assert stats.spearmanr(*draws.T).statistic == pytest.approx(1 / 7, abs=0.07)


@pytest.mark.slow
def test_forecasts_from_a_short_series_cover_about_95_times_in_100():
    tables = [
        rolling(Refitter(growth, FREE, starts=1, refits=10, seed=seed), simulated(12, seed), [8])
        for seed in range(60)
    ]
    assert 0.89 < pd.concat(tables)["in_95"].mean() < 0.99


def fragile(history, horizon):
    if history.size == 3:
        raise FitError("No peak.")
    if history.size == 4:
        warnings.warn("A refit was left out.", stacklevel=1)
    return np.ones((2, horizon))


def test_a_failed_forecast_is_raised_or_recorded():
    with pytest.raises(FitError, match=r"origin 3 failed\. No peak"):
        rolling(fragile, np.ones(6), [2, 3, 4], 1)
    table = rolling(fragile, np.ones(6), [2, 3, 4], 1, keep_going=True)
    assert table["failed"].tolist() == [False, True, False]
    assert table["note"].tolist() == ["", "No peak.", "A refit was left out."]
    assert pd.isna(table["wis"]).tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rolling(last_value, np.ones(6), [4, 3]), "increasing"),
        (lambda: rolling(last_value, np.ones(6), [7]), "at most 6"),
        (lambda: rolling(last_value, np.ones(6), [3], 0), "horizon"),
        (lambda: rolling(last_value, [1, -1, 1], [2]), "counts"),
        (lambda: rolling(lambda y, h: np.ones(h), np.ones(6), [3]), "one row per"),
        (lambda: rolling(lambda y, h: -np.ones((2, h)), np.ones(6), [3]), "negative"),
        (lambda: last_value([3, np.nan], 1), "two counts"),
        (lambda: coverage(EVEN, 3, 95), "between 0 and 1"),
        (lambda: weighted_interval_score([1, np.nan], 3), "finite"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def seasonal(periods, per_year):
    return 100 * np.exp(1.5 * np.sin(2 * np.pi * np.arange(periods) / per_year))


@pytest.mark.parametrize("per_year", [1, 4, 12, 26, 52, 52.18, 365])
def test_ensemble_draws_counts_from_any_history(per_year):
    rng = np.random.default_rng(0)
    histories = [[0, 0], [0] * 60, [1e9, 0, 1e9, 0], [np.nan, 3, np.nan, 0.5, np.nan, np.nan]]
    for size in (3, 8, 53, 400):
        counts = rng.negative_binomial(1, rng.choice([0.8, 0.01]), size).astype(float)
        counts[2:][rng.random(size - 2) < 0.4] = np.nan
        histories.append(counts)
    for history in histories:
        for horizon in (1, 30):
            with warnings.catch_warnings(action="error"):
                draws = ensemble(history, horizon, per_year, n=50)
            assert draws.shape == (50, horizon)
            assert np.isfinite(draws).all() and (draws >= 0).all() and (draws % 1 == 0).all()


def test_ensemble_is_fixed_by_its_seed():
    history = simulated(12, 0)
    assert ensemble(history, 4).shape == last_value(history, 4).shape
    assert np.array_equal(ensemble(history, 4), ensemble(list(history), 4))
    assert not np.array_equal(ensemble(history, 4), ensemble(history, 4, seed=1))


def test_ensemble_forecasts_across_missing_last_periods():
    history = simulated(12, 0)
    gapped = [np.nan, *history, np.nan, np.nan]
    assert np.array_equal(ensemble(gapped, 3), ensemble(history, 5)[:, 2:])


@pytest.mark.parametrize("per_year", [4, 12, 52, 365])
def test_no_member_sees_a_later_count(per_year):
    rng = np.random.default_rng(1)
    logs = np.log1p(rng.negative_binomial(2, 0.05, 3 * per_year).astype(float))
    logs[1:][rng.random(logs.size - 1) < 0.1] = np.nan
    whole = members.forecasts(logs, per_year + 2, per_year)
    for seen in (2, per_year - 1, per_year, per_year + 1, 2 * per_year + 1):
        part = members.forecasts(logs[:seen], per_year + 2, per_year)
        np.testing.assert_allclose(part[:, -1], whole[:, seen - 1])


def test_members_by_hand():
    line = 0.2 * np.arange(60)
    np.testing.assert_allclose(members.trend(line, 2)[-1], [0.15, 0.15 + 0.1125])
    line[::2] = np.nan  # The slope is per period, and not per count seen.
    np.testing.assert_allclose(members.trend(line, 1)[-1], 0.15)
    quarters = np.array([2.0, 2, 2, 2, 2, 5, 6, 1, 4])
    np.testing.assert_allclose(members.season(quarters, 2, 4)[-1], [(0 + 3) / 2, (0 + 4) / 2])


@pytest.mark.parametrize(("per_year", "horizon"), [(12, 2), (52, 4)])
def test_ensemble_follows_the_seasons(per_year, horizon):
    truth = seasonal(5 * per_year + horizon, per_year)
    for origin in range(4 * per_year, 5 * per_year, per_year // 12):
        median = np.median(ensemble(truth[:origin], horizon, per_year), axis=0)
        np.testing.assert_allclose(median, truth[origin : origin + horizon], rtol=0.25)


@pytest.mark.parametrize("origin", range(70, 77))
def test_ensemble_follows_the_days_of_the_week(origin):
    truth = np.tile([200, 150, 140, 140, 120, 30, 0], 13)
    median = np.median(ensemble(truth[:origin], 14, 365), axis=0)
    np.testing.assert_allclose(median, truth[origin : origin + 14], rtol=0.2, atol=1)


@pytest.mark.parametrize("last", [0, 40, 2000])
def test_ensemble_allows_both_readings_of_a_sudden_jump(last):
    history = [*np.random.default_rng(0).poisson(300, 40), last]
    low, high = np.quantile(ensemble(history, 1), [0.025, 0.975])
    assert low <= min(last, 300) and high >= max(last, 300)


@pytest.mark.parametrize("mean", [2, 20, 2000])
def test_ensemble_beats_last_value_on_noisy_seasons_and_covers_the_counts(mean):
    expected = mean / 100 * seasonal(260, 52)
    counts = np.random.default_rng(0).negative_binomial(10, 10 / (10 + expected))
    ours, plain = (rolling(each, counts, range(60, 256, 5)) for each in (ensemble, last_value))
    assert ours["log_wis"].mean() < 0.9 * plain["log_wis"].mean()
    assert ours["in_95"].mean() > 0.92


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([5, np.nan], 4), "at least two counts"),
        (([], 4), "at least two counts"),
        (([5, -1, 3], 4), "list of counts"),
        (([5, 6], 0), "horizon"),
        (([5, 6], 4, 0), "per_year"),
    ],
)
def test_ensemble_refuses_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        ensemble(*arguments)
