"""Optimal control, against closed forms, direct optimisation and finite differences."""

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize

from denguelab import FitError, Model, Parameter, Schedule, State, models
from denguelab.control import ControlProblem

ANY = (-np.inf, np.inf)
TIMES = np.linspace(0, 2, 101)
WEEKS = np.arange(105.0)


def steered(rate="u", start=1.0):
    return Model(
        "toy",
        time_unit="day",
        states=[State("y", "position", start, bounds=ANY)],
        parameters=[Parameter("u", "push", "", 0, bounds=ANY)],
        equations={"y": rate},
    )


@pytest.fixture(scope="module")
def regulator():
    weight = Parameter("B", "weight", "", 1)
    return ControlProblem(steered(), {"u": (-5, 5)}, "y**2 + B * u**2", [weight])


@pytest.fixture(scope="module")
def kupang():
    weights = {"A_1": 1, "A_2": 0.002, "A_3": 500, "A_4": 500}
    return ControlProblem(
        models.kupang.with_values(epsilon=0.25, psi_s=0.02),
        {"x_1": (0, 1), "x_2": (0, 1)},
        "A_1 * H_i + A_2 * x_1 * H_s + A_3 * x_1**2 + A_4 * x_2**2",
        [Parameter(name, "weight", "", value) for name, value in weights.items()],
    )


def test_formulas_match_those_derived_by_hand(regulator):
    s, L = regulator.model.symbols, regulator.adjoints["y"]
    assert sp.expand(regulator.hamiltonian - (s.y**2 + s.B * s.u**2 + L * s.u)) == 0
    assert regulator.adjoint_equations == {"y": -2 * s.y}
    assert regulator.control_law == {"u": -L / (2 * s.B)}


@pytest.mark.parametrize("B", [0.25, 1, 4])
def test_closed_form(regulator, B):
    plan = regulator.solve(TIMES, B=B, tolerance=1e-7)
    k = B**-0.5
    u = -k * np.sinh(k * (2 - TIMES)) / np.cosh(2 * k)
    assert plan.cost == pytest.approx(np.tanh(2 * k) / k, rel=1e-6)
    assert plan.controls["u"](TIMES) == pytest.approx(u, abs=5e-4)
    assert plan.adjoints["y"].to_numpy() == pytest.approx(-2 * B * u, abs=5e-4)
    y = np.cosh(k * (2 - TIMES)) / np.cosh(2 * k)
    assert plan.states["y"].to_numpy() == pytest.approx(y, abs=5e-4)


def test_closed_form_with_a_limit_that_binds():
    # The adjoint is 2 - t, so the law asks for -(2 - t) / 2.
    plan = ControlProblem(steered(), {"u": (-0.5, 0)}, "y + u**2").solve(TIMES, tolerance=1e-8)
    assert plan.controls["u"](TIMES) == pytest.approx(np.maximum(TIMES / 2 - 1, -0.5), abs=1e-7)


def test_a_control_that_acts_nonlinearly():
    problem = ControlProblem(steered("exp(-u)"), {"u": (0, 3)}, "y + u**2")
    plan = problem.solve(TIMES, tolerance=1e-8)
    exact = [brentq(lambda u, t=t: 2 * u - (2 - t) * np.exp(-u), -1, 3) for t in TIMES]
    assert plan.controls["u"](TIMES) == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize("linear", [False, True])
def test_time_and_schedules_are_reversed(linear):
    weight = Parameter("price", "price", "", 0)
    problem = ControlProblem(steered(), {"u": (-9, 9)}, "(price + t) * y + u**2", [weight])
    price = Schedule([-1, 0.5, 1.2, 3], [1, 4, 2, 7], linear=linear)
    edges = np.linspace(0, 2, 2001)
    middles = (edges[1:] + edges[:-1]) / 2
    to_come = np.append(((price(middles) + middles) * 1e-3)[::-1].cumsum()[::-1], 0)
    found = problem.gradient(TIMES, price=price)["u"].to_numpy()
    assert found == pytest.approx(to_come[::20], abs=1e-7)


def test_gradient_against_finite_differences(kupang):
    times = np.linspace(0, 104, 833)
    base = {"x_1": 0.6 - times / 300, "x_2": 0.4 + 0.2 * np.sin(times / 15)}

    def schedules(levels):
        return {name: Schedule(times, level, linear=True) for name, level in levels.items()}

    gradient = kupang.gradient(times, **schedules(base))
    for name in base:
        for centre in (10, 40, 90):
            bump = 1e-4 * np.exp(-(((times - centre) / 8) ** 2))
            up, down = (
                kupang.cost(times, **schedules(base | {name: base[name] + sign * bump}))
                for sign in (1, -1)
            )
            predicted = np.trapezoid(gradient[name] * bump, times)
            assert predicted == pytest.approx((up - down) / 2, rel=1e-3)


def test_direct_optimisation_finds_the_same_cost(kupang):
    knots = np.linspace(0, 104, 14)

    def log_cost(levels):
        x_1, x_2 = (Schedule(knots, row, linear=True) for row in levels.reshape(2, -1))
        return np.log(kupang.cost(knots, x_1=x_1, x_2=x_2))

    direct = minimize(log_cost, np.full(28, 0.5), bounds=[(0, 1)] * 28, options={"eps": 1e-6})
    assert np.exp(direct.fun) == pytest.approx(kupang.solve(WEEKS).cost, rel=5e-3)


def test_the_plan_reports_its_convergence_and_its_true_cost(regulator):
    plan = regulator.solve(TIMES, u=2, tolerance=1e-5)
    gaps, u = plan.history["gap"], plan.controls["u"]
    assert gaps.iloc[-1] <= 1e-5 < gaps.iloc[:-1].min()
    assert plan.history["cost"].iloc[0] == pytest.approx(regulator.cost(TIMES, u=2))
    assert f"converged in {len(gaps)} sweeps" in repr(plan)
    run = solve_ivp(lambda t, y: [u(t), y[0] ** 2 + u(t) ** 2], (0, 2), [1, 0], max_step=0.01)
    assert plan.cost == pytest.approx(run.y[1, -1], rel=1e-6)


def test_an_overshooting_sweep_is_damped(regulator):
    plan = regulator.solve(TIMES, relaxation=1)  # Undamped, each error is 1.6 times the last.
    assert plan.history["relaxation"].min() < 1
    assert plan.cost == pytest.approx(np.tanh(2), rel=1e-4)


def test_running_out_of_sweeps_raises(kupang):
    with pytest.raises(FitError, match="did not settle in 3 sweeps"):
        kupang.solve(WEEKS, max_sweeps=3)


def test_a_solution_that_blows_up_raises():
    with pytest.raises(FitError, match="Sweep 1 failed"):
        ControlProblem(steered("y**2 + u"), {"u": (0, 1)}, "y + u**2").solve(TIMES)


@pytest.mark.parametrize(
    ("controls", "cost", "message"),
    [
        ({}, "y", "at least one control"),
        (["u"], "y", "at least one control"),
        ({"y": (0, 1)}, "y", "not a parameter"),
        ({"u": 1}, "u**2", "must be a pair"),
        ({"u": (1, 0)}, "u**2", "must be below"),
        ({"u": (0, np.inf)}, "u**2", "must be finite"),
        ({"u": (0, 1)}, "y + u", "curve upwards in u"),
        ({"u": (0, 1)}, "C * u**2", "'C' is not a declared symbol"),
        ({"u": (0, 1)}, "J + u**2", "cannot depend on J"),
    ],
)
def test_bad_problems(controls, cost, message):
    with pytest.raises(ValueError, match=message):
        ControlProblem(steered(), controls, cost)


def test_bad_names_and_limits():
    with pytest.raises(ValueError, match="'y', which is in use"):
        ControlProblem(steered(), {"u": (0, 1)}, "u**2", [Parameter("y", "weight", "", 1)])
    with pytest.raises(TypeError, match="Parameter objects"):
        ControlProblem(steered(), {"u": (0, 1)}, "B * u**2", {"B": 1})
    with pytest.raises(ValueError, match="the start depends on it"):
        ControlProblem(steered(start="1 + u"), {"u": (0, 1)}, "u**2")
    with pytest.raises(ValueError, match="outside its valid range"):
        ControlProblem(models.kupang, {"x_1": (0, 2)}, "x_1**2")


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        ([1, 2], {}, "from 0 to the horizon"),
        ([0], {}, "2 or more"),
        ([0, 2, 1], {}, "must increase"),
        (TIMES, {"relaxation": 0}, "relaxation"),
        (TIMES, {"relaxation": 1.5}, "relaxation"),
        (TIMES, {"tolerance": 0}, "tolerance"),
        (TIMES, {"max_sweeps": 0}, "max_sweeps"),
        (TIMES, {"u": 6}, "first guess of u"),
        (TIMES, {"B": 0}, "does not curve upwards"),
        (TIMES, {"b": 1}, "Did you mean 'B'"),
    ],
)
def test_bad_requests(regulator, times, options, message):
    with pytest.raises(ValueError, match=message):
        regulator.solve(times, **options)
