"""The outlook against sums by hand, and the cautions against made-up series, sound and flawed."""

import io
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from denguelab import data, forecast, models, outbreak, read_cases
from denguelab.outbreak._trend import growth

WAVE = [4, 6, 9, 15, 22, 37, 55, 84, 120, 171, 214, 260, 281, 270, 246, 205, 160, 121]


def series(counts, freq="7D", start="2001-01-01"):
    dates = pd.date_range(start, periods=len(counts) + 1, freq=freq)
    return pd.DataFrame({"start": dates[:-1], "end": dates[1:], "cases": np.array(counts, float)})


def noisy(mean, k, seed):
    return np.random.default_rng(seed).negative_binomial(k, k / (k + np.asarray(mean)))


def made_up(name):
    return read_cases(Path(__file__).with_name("misleading") / f"{name}.csv")


def said(result):
    return " ".join(result.cautions)


def advice(result):
    return dict(re.findall(r"(first|last)='(.*?)'", said(result)))


@pytest.mark.parametrize(
    ("freq", "size"),
    [
        *[("D", size) for size in (8, 30, 60, 10_957)],
        *[(freq, size) for freq in ("7D", "MS") for size in (8, 9, 360)],
        ("14D", 30),
        ("QS", 20),
        ("YS", 9),
    ],
)
@pytest.mark.parametrize("level", [0, 0.3, 200])
def test_any_length_with_gaps_and_zeros(freq, size, level):
    cases = series(noisy(np.full(size, level), 10, size), freq)
    if size > 20:
        cases.loc[3, "cases"] = np.nan
        cases = cases.drop(range(10, 14))
    found = outbreak.outlook(cases)
    ahead = found.forecast
    assert list(ahead) == ["start", "end", "median", "low", "high"]
    assert ahead["start"].iloc[0] == cases["end"].iloc[-1]
    reach = (ahead["end"].iloc[-1] - cases["end"].iloc[-1]).days
    assert reach in {"MS": range(59, 63), "QS": range(89, 93), "YS": (365, 366)}.get(freq, [28])
    assert ((ahead["low"] <= ahead["median"]) & (ahead["median"] <= ahead["high"])).all()
    assert not re.search(r"\b(nan|inf)\b", repr(found).encode("cp1252").decode("cp1252"))
    plt.close(found.plot())


def test_the_forecast_and_its_replay_are_the_ensembles():
    counts = noisy(WAVE, 20, 0)
    found = outbreak.outlook(series(counts))
    median = np.median(forecast.ensemble(counts, 4), axis=0)
    assert found.forecast["median"].tolist() == median.round().tolist()
    for name, forecaster in [("ensemble", forecast.ensemble), ("last value", forecast.last_value)]:
        rolled = forecast.rolling(forecaster, counts, range(8, len(counts)))
        expected = [10, rolled["log_wis"].mean(), rolled["in_95"].mean()]
        assert found.replay.loc[name].tolist() == pytest.approx(expected)


def test_days_become_weeks_and_blank_last_rows_are_the_future():
    found = outbreak.outlook(series([*range(100, 160), np.nan, np.nan], "D"))
    assert found.table["cases"].iloc[-1] == sum(range(153, 160))
    assert found.forecast["start"][0] == pd.Timestamp("2001-01-01") + pd.Timedelta(days=60)


def test_a_low_count_after_a_long_gap_is_not_called_incomplete():
    cases = pd.concat([series(WAVE), series([9], start="2003-01-06")])
    assert "incomplete" not in said(outbreak.outlook(cases))


def test_a_time_zone_changes_nothing():
    local = series(WAVE, start=pd.Timestamp("2001-01-01", tz="Asia/Manila"))
    assert repr(outbreak.outlook(local)) == repr(outbreak.outlook(series(WAVE)))


def test_a_long_week_is_not_a_rise():
    cases = data.load("jakarta_central_north").table
    cases = cases.assign(cases=100 * (cases["end"] - cases["start"]).dt.days)
    found = outbreak.outlook(cases)
    assert found.table["cases"].iloc[-1] == 900 and found.cautions == []
    assert found.growth.rate == 0 and found.channel["usual"].isin([700, 900]).all()
    assert found.forecast["median"].tolist() == pytest.approx([700] * 4, rel=0.03)


@pytest.mark.parametrize(("latest", "answer"), [(71, "Yes"), (65, "Perhaps"), (55, "It is not")])
def test_the_channel_by_hand(latest, answer):
    cases = series([50] * 43, "MS")
    cases.loc[[6, 18, 30, 42], "cases"] = [40, 50, 60, latest]
    found = outbreak.outlook(cases)
    july = found.channel.set_index("start").loc["2004-07-01"]
    assert july[["usual", "threshold", "years"]].tolist() == pytest.approx([50, 70, 3])
    assert f"Is this unusual? {answer}" in repr(found) and found.r_t is None
    assert "We cannot say" in repr(outbreak.outlook(cases[12:]))


def test_an_absent_year_keeps_the_seasons_in_place():
    cases = series(np.round(100 + 80 * np.sin(np.arange(320) * 2 * np.pi * 7 / 365.25)))
    absent = outbreak.outlook(cases.drop(range(150, 190)))
    blank = outbreak.outlook(cases.assign(cases=cases["cases"].drop(range(150, 190))))
    pd.testing.assert_frame_equal(absent.forecast, blank.forecast)
    both = absent.channel.merge(absent.table).dropna()
    assert (both["usual"] - both["cases"]).abs().max() < 6


def test_growth_and_r_t_against_scipy():
    counts = noisy(100 * 1.3 ** np.arange(10), 10, 1)
    found = outbreak.outlook(series(counts), generation_days=(20, 5))
    line = stats.linregress(7 * np.arange(6), np.log(counts[-6:] + 0.5))
    ends = stats.t.interval(0.95, 4, line.slope, line.stderr)
    assert (found.growth.low, found.growth.high) == pytest.approx(ends)
    assert found.growth.doubling_days == pytest.approx(np.log(2) / line.slope)
    euler_lotka = stats.gamma(16, scale=1.25).expect(lambda a: np.exp(-line.slope * a))
    assert found.r_t[0] == pytest.approx(1 / euler_lotka)


@pytest.mark.parametrize(
    ("freq", "size", "level", "k", "rate"),
    [
        ("7D", 6, 5, 10, 0.03),
        ("7D", 6, 50, 10, 0.04),
        ("7D", 6, 900, 3, -0.02),
        ("D", 14, 20, 10, 0.04),
        ("MS", 4, 200, 10, 0.01),
    ],
)
@pytest.mark.slow
def test_the_growth_interval_covers_the_truth(freq, size, level, k, rate):
    table = series(np.zeros(size), freq)
    begin, end = ((table[edge] - table["start"][0]).dt.days for edge in ("start", "end"))
    mean = np.exp(rate * end) - np.exp(rate * begin)
    found = [
        growth(table.assign(cases=noisy(level * mean / mean.mean(), k, seed).astype(float)))
        for seed in range(300)
    ]
    assert 0.92 <= np.mean([one.low < rate < one.high for one in found if one]) <= 0.985


@pytest.mark.parametrize(("scale", "k"), [(0.03, 10), (1, 3), (1, 10), (30, 100)])
@pytest.mark.slow
def test_sound_series_seldom_get_a_caution(scale, k):
    mean = scale * np.array(WAVE + WAVE[::-1][9:])
    tables = [series(noisy(mean[: 8 + seed % 20], k, seed)) for seed in range(40)]
    assert sum(bool(outbreak.outlook(table).cautions) for table in tables) <= 2


def test_quiet_weekends_are_no_flaw():
    week = np.resize([1.4, 1.2, 1.1, 1.1, 1.1, 0.5, 0], 98)
    for days in (14, 21, 97, 98):
        assert outbreak.outlook(series(noisy(80 * week[:days], 50, days), "D")).cautions == []


@pytest.mark.parametrize(
    ("freq", "size", "shares"),
    [
        ("7D", 20, [0.3]),
        ("7D", 20, [0.75, 0.5, 0.2]),
        ("7D", 20, [0] * 9),
        ("MS", 30, [0.15]),
        ("D", 20, [0.5, 0.1]),
        ("D", 90, np.linspace(0.8, 0.05, 10)),
    ],
)
def test_late_reports_are_named_and_the_advice_removes_them(freq, size, shares):
    counts = noisy(200 * np.exp(np.linspace(0, 1, size)), 200, 0).astype(float)
    counts[-len(shares) :] *= shares
    cases = series(counts.round(), freq)
    found = outbreak.outlook(cases)
    assert "incomplete" in said(found) and len(found.cautions) == 1
    mended = outbreak.outlook(cases, **advice(found))
    assert mended.cautions == [] and mended.growth.high > 0


@pytest.mark.parametrize("freq", ["D", "7D", "MS"])
@pytest.mark.parametrize(("place", "factor"), [(0, 10), (20, 10), (20, 0), (38, 10), (39, 10)])
def test_a_wild_count_is_named_and_may_be_left_empty(freq, place, factor):
    cases = series(noisy(np.linspace(100, 300, 40), 50, 2), freq)
    cases.loc[place, "cases"] *= factor
    (caution,) = outbreak.outlook(cases).cautions
    assert caution.startswith("One count") and f"{cases['start'][place]:%d %B %Y}" in caution
    cases.loc[place, "cases"] = np.nan
    assert "neighbouring" not in said(outbreak.outlook(cases))


@pytest.mark.parametrize("filler", [0, np.nan])
def test_weekly_totals_in_a_daily_file(filler):
    cases = made_up("weekly_in_daily").replace({"cases": {0: filler}})
    found = outbreak.outlook(cases)
    assert "weekly totals" in said(found) and found.table["cases"].tolist() == WAVE
    assert "by_week=True" in said(outbreak.analyse(cases, 5e5, refits=5))
    weeks = outbreak.analyse(cases, 5e5, refits=5, by_week=True)
    assert weeks.table["cases"].tolist() == WAVE and "weekly totals" not in said(weeks)


def test_the_latest_of_two_waves_is_fitted_unless_first_is_given():
    cases = made_up("two_waves")
    found = outbreak.analyse(cases, 5e5, refits=10)
    assert "several waves" in said(found) and 8 <= len(found.table) <= 16
    assert found.forecast["median"][0] > 300 and found.r0[1] > 1.3
    again = outbreak.analyse(cases, 5e5, refits=10, **advice(found))
    assert again.fit.values == found.fit.values
    whole = outbreak.analyse(cases, 5e5, refits=5, first="2024-01-01")
    assert len(whole.table) == 60 and "curve misses" in said(whole)

    pd.testing.assert_frame_equal(found.outlook.forecast, outbreak.outlook(cases).forecast)
    for text in (repr(found), found._repr_html_()):
        assert text.index("The outlook") < text.index("AIC") < text.index("if the model is right")
    assert "95\xa0% interval" in found._repr_html_() and " %" not in found._repr_html_()


@pytest.mark.parametrize("name", ["kaohsiung_2014", "kaohsiung_2015", "tainan_2015", "tainan_2023"])
def test_a_single_wave_is_fitted_whole(name):
    found = outbreak.analyse(data.load(name).table, 2e6, refits=5, by_week=True)
    assert len(found.table) == 52 and "several waves" not in said(found)


@pytest.mark.parametrize(
    ("name", "people", "words", "next_week"),
    [
        ("baseline_then_wave", 5.6e6, "misses the peak.*recent direction", (500, 860)),
        ("incomplete_last_weeks", 5e5, "incomplete.*last='2024-02-26'", (120, 220)),
    ],
)
def test_following_the_advice_mends_the_fit(name, people, words, next_week):
    found = outbreak.analyse(made_up(name), people, refits=10)
    assert re.search(words, said(found))
    mended = outbreak.analyse(made_up(name), people, refits=10, **advice(found))
    assert not re.search("curve misses|incomplete", said(mended))
    assert next_week[0] < mended.forecast["median"][0] < next_week[1]


def test_analyse_names_a_typing_error():
    assert "2,140 on 11 March 2024" in said(outbreak.analyse(made_up("one_typo"), 5e5, refits=5))


@pytest.mark.parametrize("name", models.__all__)
@pytest.mark.slow
def test_r0_below_one_is_explained_and_every_report_prints_on_windows(name):
    found = outbreak.analyse(made_up("jakarta_r0_below_one"), 1.7e6, name, refits=5)
    assert ("R0 is below 1" in said(found)) == (found.r0[0] < 1) == (name == "jakarta")
    print(found, file=io.TextIOWrapper(io.BytesIO(), "cp1252"))
    if name == "jakarta":
        mended = outbreak.analyse(made_up("jakarta_r0_below_one"), 1.7e6, refits=5, **advice(found))
        assert mended.r0[1] > 1


@pytest.mark.slow
def test_six_months_can_be_fitted_but_have_no_outlook():
    found = outbreak.analyse(series([20, 150, 700, 900, 500, 200], "MS"), 5e5, refits=5)
    assert found.outlook is None and "too few counts for the outlook" in repr(found)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cases": series(WAVE[:7])}, "at least 8 periods"),
        ({"cases": series([*WAVE, -1])}, "negative"),
        ({"cases": series([np.nan] * 9)}, "no cases"),
        ({"last": "soon"}, "date like"),
        ({"generation_days": 18}, "mean and a standard deviation"),
        ({"generation_days": (18, 0)}, "standard deviation"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(ValueError, match=message):
        outbreak.outlook(**{"cases": series(WAVE)} | changes)
