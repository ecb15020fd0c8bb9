"""The solver against closed forms and SciPy, and its refusal to pass off a failure."""

import math

import by_hand
import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from denguelab import Flow, Model, Parameter, Schedule, SolveError, State, models

ANY = (-math.inf, math.inf)


def scalar(rate, start=1.0, bounds=ANY, **parameters):
    return Model(
        "scalar",
        time_unit="day",
        states=[State("x", "x", start, bounds=bounds)],
        parameters=[Parameter(name, name, "", value) for name, value in parameters.items()],
        equations={"x": rate},
        cases=rate,
    )


def test_the_frame_has_a_row_per_time_and_starts_from_zero():
    run = scalar("-k * x", k=0.3).simulate([2, 5.5])
    assert list(run.index) == [2, 5.5] and list(run) == ["x"]
    np.testing.assert_allclose(run["x"], np.exp(-0.3 * run.index), rtol=1e-8)


def test_changing_a_result_does_not_change_the_next(sir):
    times = np.arange(3.0)
    run = sir.simulate(times)
    run.columns.name, run["S"], times[0] = "mine", 0, -1
    assert run.index[0] == 0
    again = sir.simulate([0])
    assert again.columns.name is None and again["S"][0] == 9990


@pytest.mark.parametrize("b_v", [1e3, 1e5, 1e8])
def test_very_stiff_mosquitoes(b_v):
    run = models.cebu.simulate(by_hand.times_of("cebu"), b_v=b_v)
    assert by_hand.error(run, by_hand.solve("cebu", b_v=b_v)) < 1e-6


def test_stiff_with_forcing():
    t = np.linspace(0, 10, 21)
    run = scalar("-k * (x - cos(t)) - sin(t)", k=1e7).simulate(t)
    np.testing.assert_allclose(run["x"], np.cos(t), atol=1e-7)


def test_robertsons_reactions():
    model = Model(
        "Robertson",
        time_unit="second",
        states=[State("a", "a", 1), State("b", "b"), State("c", "c")],
        parameters=[],
        flows=[
            Flow("slow", "a", "b", "0.04 * a"),
            Flow("back", "b", "a", "1e4 * b * c"),
            Flow("fast", "b", "c", "3e7 * b**2"),
        ],
    )

    def rhs(t, y):
        there, on = 0.04 * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return [-there, there - on, on]

    t = np.geomspace(0.1, 1e6, 8)
    exact = solve_ivp(rhs, (0, 1e6), [1, 0, 0], "LSODA", t, rtol=1e-12, atol=1e-20).y.T
    np.testing.assert_allclose(model.simulate(t, atol=1e-16), exact, rtol=1e-6)


def test_a_brief_jump_in_a_schedule_is_not_missed():
    pulse = Schedule([0, 40, 40.001], [0, 1000, 0])
    model = scalar("k", 0, k=0)
    assert model.simulate([0, 40, 100], k=pulse)["x"].tolist() == pytest.approx([0, 0, 1])
    assert model.incidence([10, 20, 50, 60], k=pulse) == pytest.approx([0, 1, 0])


def test_a_brief_jump_in_a_formula_is_not_missed():
    model = scalar("Piecewise((1000, (t >= a) & (t < a + w)), (0, True))", 0, a=40, w=0.001)
    assert model.simulate([0, 100])["x"][100] == pytest.approx(1)
    assert model.simulate([0, 100], a=7.3, w=0.002)["x"][100] == pytest.approx(2)


def test_a_linear_schedule_holds_beyond_its_ends():
    ramp = Schedule([1, 3], [0.1, 0.5], linear=True)
    model = scalar("-k * x", k=0)
    run = model.simulate([0, 2, 5], k=ramp)
    np.testing.assert_allclose(run["x"], np.exp([0, -0.3, -1.7]), rtol=1e-8)
    assert model.evaluate("k", run, k=ramp).tolist() == pytest.approx([0.1, 0.3, 0.5])


def test_incidence_is_the_fall_in_susceptibles(sir):
    edges = [3, 4, 11, 30.5, 200]
    np.testing.assert_allclose(sir.incidence(edges), -np.diff(sir.simulate(edges)["S"]), rtol=1e-8)


def test_many_sets_match_scipy():
    sets = pd.DataFrame(by_hand.scattered("kupang", seed) for seed in range(120))
    runs = models.kupang.simulate_many(by_hand.times_of("kupang"), sets)
    for row in (0, 1, 100, 101, 119):
        assert by_hand.error(runs[row], by_hand.solve("kupang", **sets.iloc[row])) < 1e-6
    sets.loc[77, "epsilon"] = 2
    with pytest.raises(ValueError, match=r"row 77.*epsilon is 2"):
        models.kupang.simulate_many([0, 1], sets)


def test_many_sets_with_jumps_or_a_failure():
    model = scalar("Piecewise((1000, (t >= 3) & (t < 3 + w)), (0, True))", 0, w=0.001)
    ends = model.simulate_many([0, 100], pd.DataFrame({"w": [0.001, 0.002, 0.003]}))[:, -1, 0]
    assert ends == pytest.approx([1, 2, 3])
    with pytest.raises(SolveError, match=r"row 2.*without limit"):
        scalar("x**2").simulate_many([0, 5], pd.DataFrame({"x": [0.1, 0.1, 1]}))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (scalar("x**2"), r"t = 1: x grows without limit"),
        (scalar("1 / x", 0), "t = 0: the rate of change of x is not a finite number"),
        (scalar("-1", bounds=(0, math.inf)), "x became negative"),
        (scalar("cos(1e9 * t)"), "too many steps"),
    ],
)
def test_a_failed_solve_raises(model, message):
    with pytest.raises(SolveError, match=message):
        model.simulate([0, 5])


@pytest.mark.parametrize(
    ("times", "values", "message"),
    [
        ([0, 1], {"betta": 1}, "'betta' is not a parameter.*Did you mean 'beta'"),
        ([0, 1], {"u_1": 1.2}, "u_1 is 1.2, outside its valid range 0 to 1"),
        ([0, 1], {"I_h": -5}, "start of I_h is -5.*cannot be negative"),
        ([0, 1], {"beta": math.nan}, "beta is NaN"),
        ([0, 1], {"beta": "fast"}, "beta must be a number"),
        ([0, 1], {"beta": [1, 2]}, "beta must be a number"),
        ([0, 1], {"u_1": Schedule([0, 1], [0, 2])}, "scheduled value of u_1 is 2"),
        ([0, 1], {"rtol": 0}, "rtol must"),
        ([0, 2, 1], {}, "must increase, but 1 follows 2"),
        ([0, math.nan], {}, "NaN"),
        ([-1, 1], {}, "starts at time 0"),
        ([], {}, "flat list"),
        (pd.date_range("2020", periods=2), {}, "must be numbers"),
    ],
)
def test_bad_input_names_its_cause(times, values, message):
    with pytest.raises((ValueError, TypeError), match=message):
        models.cebu.simulate(times, **values)


def test_bad_schedules():
    with pytest.raises(ValueError, match="one value per time"):
        Schedule([0, 1], [1])
    with pytest.raises(ValueError, match="time 1 is NaN"):
        Schedule([0, 1], [1, math.nan])
    with pytest.raises(ValueError, match="u_1 must be a number here"):
        models.cebu.r0(u_1=Schedule([0], [0.5]))
