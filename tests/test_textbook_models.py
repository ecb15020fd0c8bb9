"""Models that the package was not written for, against their known answers."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy.special import lambertw

from denguelab import Flow, Model, Parameter, State


def declare(starts, values, flows, deaths="", **rest):
    """`flows` are (source, target, rate), with a fourth item if they are infections."""
    return Model(
        "textbook",
        time_unit="day",
        states=[State(name, name, start) for name, start in starts.items()],
        parameters=[Parameter(name, name, "", value) for name, value in values.items()],
        flows=[Flow(f"flow {i}", *f[:3], infection=len(f) > 3) for i, f in enumerate(flows)]
        + [Flow("death", x, None, f"mu * {x}") for x in deaths],
        **rest,
    )


def assert_r0(model, formula):
    assert sp.simplify(model.r0_formula() ** 2 - model.expand(formula) ** 2) == 0
    assert model.r0() == pytest.approx(model.evaluate(formula), rel=1e-12)


@pytest.mark.parametrize("beta", [0.25, 0.5, 1.5])
def test_the_sir_final_size(sir, beta):
    r0 = beta / 0.2
    escaped = -lambertw(-r0 * 0.999 * math.exp(-r0)).real / r0
    assert sir.simulate([5000], beta=beta)["S"].item() / 1e4 == pytest.approx(escaped, rel=1e-7)


def test_seir_with_births():
    model = declare(
        {"S": 0.99, "E": 0, "I": 0.01, "R": 0},
        {"beta": 0.9, "sigma": 0.25, "gamma": 0.2, "mu": 0.01},
        [
            (None, "S", "mu"),
            ("S", "E", "beta*S*I", 1),
            ("E", "I", "sigma*E"),
            ("I", "R", "gamma*I"),
        ],
        deaths="SEIR",
        infected=["E", "I"],
        disease_free={"S": 1},
    )
    assert_r0(model, "beta * sigma / ((sigma + mu) * (gamma + mu))")
    end, r0 = model.simulate([5000]).iloc[0], 0.9 * 0.25 / (0.26 * 0.21)
    assert [end["S"], end["I"]] == pytest.approx([1 / r0, 0.01 * (r0 - 1) / 0.9], rel=1e-7)


def test_ross_macdonald_with_incubation():
    model = declare(
        {"x": 0.01, "w": 0, "z": 0},
        {"m": 4, "a": 0.3, "b": 0.5, "c": 0.4, "r": 0.1, "mu": 0.12, "nu": 0.1},
        [
            (None, "x", "m * a * b * z * (1 - x)", 1),
            ("x", None, "r * x"),
            (None, "w", "a * c * x * (1 - w - z)", 1),
            ("w", "z", "nu * w"),
        ],
        deaths="wz",
        infected=["x", "w", "z"],
        disease_free={},
    )
    assert_r0(model, "sqrt(m * a**2 * b * c * nu / (r * mu * (nu + mu)))")
    square = 4 * 0.09 * 0.2 * 0.1 / (0.1 * 0.12 * 0.22)
    endemic = (square - 1) / (square + 0.3 * 0.4 / 0.12)
    assert model.simulate([3000])["x"].item() == pytest.approx(endemic, rel=1e-7)


def groups(contacts):
    n = len(contacts)
    force = [" + ".join(f"b_{i}_{j} * I_{j}" for j in range(n)) for i in range(n)]
    return declare(
        {f"I_{i}": 0.01 for i in range(n)},
        {f"b_{i}_{j}": b for (i, j), b in np.ndenumerate(contacts)} | {"gamma": 0.5},
        [(None, f"I_{i}", f"({force[i]}) * (1 - I_{i})", 1) for i in range(n)]
        + [(f"I_{i}", None, f"gamma * I_{i}") for i in range(n)],
        infected=[f"I_{i}" for i in range(n)],
        disease_free={},
    )


def test_two_groups():
    model = groups([[2, 0.5], [1.5, 1]])  # The eigenvalues are 2.5 and 0.5.
    assert model.r0() == pytest.approx(5)
    assert model.evaluate(model.r0_formula()) == pytest.approx(5)


@pytest.mark.parametrize("n", [3, 8])
def test_r0_falls_back_to_numbers_where_no_formula_is_in_reach(n):
    contacts = np.random.default_rng(n).random((n, n))
    model = groups(contacts / contacts.sum(axis=1, keepdims=True))  # Spectral radius 1.
    with pytest.warns(UserWarning, match="no short formula"):
        assert float(model.r0_formula()) == pytest.approx(2)
    assert model.elasticities().drop("gamma").sum() == pytest.approx(1)


def test_treatment_with_reinfection():
    """The treatment model of van den Driessche and Watmough (2002)."""
    model = declare(
        {"S": 1, "E": 0, "I": 0.01, "T": 0},
        {"b_1": 2, "b_2": 1, "nu": 0.3, "r_1": 0.2, "r_2": 0.5, "p": 0.4, "mu": 0.05},
        [
            (None, "S", "mu"),
            ("S", "E", "b_1 * S * I", 1),
            ("T", "E", "b_2 * T * I", 1),
            ("E", "I", "nu * E"),
            ("E", "T", "r_1 * E"),
            ("I", "E", "p * r_2 * I"),
            ("I", "T", "(1 - p) * r_2 * I"),
        ],
        deaths="SEIT",
        infected=["E", "I"],
        disease_free={"S": 1},
    )
    assert_r0(model, "b_1 * nu / ((mu + nu + r_1) * (mu + r_2) - nu * p * r_2)")


def test_vaccination_with_a_backward_bifurcation():
    """SIS with a leaky, waning vaccine: below R0 = 1, the outcome depends on the start."""
    gamma, mu, phi, theta, sigma = 1, 0.01, 0.5, 0.01, 0.2
    beta = 0.95 * (gamma + mu) * (mu + theta + phi) / (mu + theta + sigma * phi)
    model = declare(
        {"S": 0.04, "V": 0.96, "I": 1e-6},
        {"beta": beta, "gamma": gamma, "mu": mu, "phi": phi, "theta": theta, "sigma": sigma},
        [
            (None, "S", "mu"),
            ("S", "V", "phi * S"),
            ("V", "S", "theta * V"),
            ("S", "I", "beta * S * I", 1),
            ("V", "I", "sigma * beta * V * I", 1),
            ("I", "S", "gamma * I"),
        ],
        deaths="SVI",
        infected=["I"],
        disease_free={"S": "(mu + theta) / (mu + theta + phi)", "V": "phi / (mu + theta + phi)"},
    )
    assert model.r0() == pytest.approx(0.95)
    a = sigma * beta
    b = mu + theta + sigma * phi + sigma * (mu + gamma - beta)
    c = (mu + gamma) * (mu + theta + phi) / beta - (mu + theta + sigma * phi)
    assert model.simulate([3000])["I"].item() < 1e-9
    endemic = model.simulate([3000], S=0.3, V=0, I=0.7)["I"].item()
    assert endemic == pytest.approx(np.roots([a, b, c]).max(), rel=1e-7)
