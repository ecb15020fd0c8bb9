"""The Castillo-Chavez and Song coefficients, against answers that are known in closed form."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

from denguelab import Flow, Model, Parameter, State, models
from denguelab.bifurcation import at_threshold


def declare(states, values, flows, infected=("I",), disease_free=None, **more):
    """A model from (source, target, rate) triples. A fourth entry marks a new infection."""
    return Model(
        "test",
        time_unit="year",
        states=[s if isinstance(s, State) else State(s, s) for s in states],
        parameters=[Parameter(name, name, "", value) for name, value in values.items()],
        flows=[Flow(f"flow {i}", *f[:3], infection=len(f) > 3) for i, f in enumerate(flows)],
        infected=infected,
        disease_free=disease_free or {},
        **more,
    )


def sir(start=0.0, at_rest="Lambda / mu"):
    return declare(
        [State("S", "S", start), "I", "R"],
        {"Lambda": 20, "beta": 0.01, "gamma": 3, "mu": 0.02},
        [(None, "S", "Lambda"), ("S", "I", "beta * S * I", "new"), ("I", "R", "gamma * I")]
        + [(x, None, f"mu * {x}") for x in "SIR"],
        disease_free={"S": at_rest},
    )


def sis(infection="beta * (1 - I) * I", recovery="gamma * I", **values):
    flows = [(None, "I", infection, "new"), ("I", None, recovery)]
    return declare(["I"], {"beta": 3, "gamma": 2} | values, flows)


@pytest.fixture(scope="module")
def vaccination():
    """SIS with a leaky vaccine, given at rate phi, that wanes at rate theta. The total is 1."""
    return declare(
        "SVI",
        {"beta": 10, "gamma": 5, "mu": 0.1, "phi": 2, "theta": 0.2, "sigma": 0.2},
        [
            (None, "S", "mu"),
            ("S", "I", "beta * S * I", "new"),
            ("V", "I", "sigma * beta * V * I", "new"),
            ("I", "S", "gamma * I"),
            ("S", "V", "phi * S"),
            ("V", "S", "theta * V"),
            *[(x, None, f"mu * {x}") for x in "SVI"],
        ],
        disease_free={"S": "(mu + theta) / (mu + theta + phi)", "V": "phi / (mu + theta + phi)"},
    )


@pytest.fixture(scope="module")
def tuberculosis():
    """Latent, infectious and treated people. Reinfection pushes the latent into disease."""
    return declare(
        "SEIT",
        {"beta": 5, "p": 0.4, "sigma": 0.9, "k": 0.005, "r": 2, "mu": 0.016},
        [
            (None, "S", "mu"),
            ("S", "E", "beta * S * I / N", "new"),
            ("T", "E", "sigma * beta * T * I / N", "new"),
            ("E", "I", "p * beta * E * I / N + k * E"),
            ("I", "T", "r * I"),
            *[(x, None, f"mu * {x}") for x in "SEIT"],
        ],
        infected=["E", "I"],
        disease_free={"S": 1},
        definitions={"N": "S + E + I + T"},
    )


def test_sir_with_births_is_forward():
    found = at_threshold(sir(), "beta")
    beta = 3.02 / 1000
    assert found.direction == "forward"
    assert found.critical == pytest.approx(beta, rel=1e-12)
    assert found.a == pytest.approx(-2 * beta * 3.02 / 0.02)
    assert found.b == pytest.approx(1000)
    assert found.right.to_dict() == pytest.approx({"S": -151, "I": 1, "R": 150})
    assert found.left.to_dict() == pytest.approx({"S": 0, "I": 1, "R": 0})
    assert "forward" in repr(found)


@pytest.mark.parametrize("parameter", ["beta", "gamma", "Lambda", "mu"])
@pytest.mark.parametrize("model", [sir(), sir("Lambda / mu", "S")], ids=["formula", "start"])
def test_the_coefficients_give_the_slope_of_the_sir_branch(model, parameter):
    """Lambda and mu move the disease-free state; gamma and mu lower R0."""

    def endemic(Lambda, beta, gamma, mu, **starts):
        return Lambda / (gamma + mu) - mu / beta

    found = at_threshold(model, parameter)
    low, high = (
        endemic(**model.defaults | {parameter: found.critical * x}) for x in (1 - 1e-6, 1 + 1e-6)
    )
    assert -2 * found.b / found.a == pytest.approx((high - low) / (2e-6 * found.critical), rel=1e-6)
    assert found.direction == "forward"


def test_vaccination_is_backward_exactly_under_its_closed_form_condition(vaccination):
    rng, seen = np.random.default_rng(0), set()
    for _ in range(60):
        gamma, phi, theta = np.exp(rng.uniform([0, -2, -4], [4, 2, 0]))
        sigma, mu = rng.uniform(0.01, 0.99), 0.1
        found = at_threshold(vaccination, "beta", gamma=gamma, phi=phi, theta=theta, sigma=sigma)
        leak = mu + theta + sigma * phi
        # The endemic equation is a quadratic in I; this makes its middle coefficient negative.
        backward = leak**2 < sigma * (1 - sigma) * phi * (gamma + mu)
        assert found.critical == pytest.approx((gamma + mu) * (mu + theta + phi) / leak)
        assert found.direction == ("backward" if backward else "forward")
        seen.add(found.direction)
    assert seen == {"backward", "forward"}


@pytest.mark.parametrize("sigma", [0, 1])
def test_a_perfect_or_useless_vaccine_is_forward(vaccination, sigma):
    assert at_threshold(vaccination, "beta", sigma=sigma).direction == "forward"


def test_the_vaccination_rate_can_be_the_parameter(vaccination):
    found = at_threshold(vaccination, "phi", phi=0)
    assert found.critical == pytest.approx(0.3 * (10 - 5.1) / (5.1 - 2))
    # The growth rate of a small outbreak is beta (S + sigma V) - gamma - mu.
    assert found.b == pytest.approx(-10 * 0.8 * 0.3 / (0.3 + found.critical) ** 2)
    assert found.direction == at_threshold(vaccination, "beta", phi=found.critical).direction


@pytest.mark.parametrize("sigma", [0.3, 1])
def test_reinfection_turns_the_bifurcation_at_its_closed_form_level(tuberculosis, sigma):
    k, r, mu = 0.005, 2, 0.016
    # Expand the equilibrium conditions in I: E = (r + mu) I / k and T = r I / mu to first order.
    level = k / mu * (1 + k / (r + mu) * (1 + (1 - sigma) * r / mu))

    def at(p):
        return at_threshold(tuberculosis, "beta", p=p, sigma=sigma)

    assert brentq(lambda p: at(p).a, 0, 5) == pytest.approx(level)
    directions = [at(p).direction for p in (0, 0.99 * level, level, 1.01 * level)]
    assert directions == ["forward", "forward", "undecided", "backward"]
    assert at(0).critical == pytest.approx((k + mu) * (r + mu) / k)
    assert at(0).right[["E", "I"]].sum() == pytest.approx(1)


def test_jakarta_turns_at_the_published_formula():
    gamma, mu, delta, kappa, N = 1 / 4, 1 / 3640, 1 / 36, 2.8192e6, 1e7
    star = ((gamma + mu + delta) * kappa + N * (delta + mu)) / (2 * (delta + mu) * N * kappa)
    found = [at_threshold(models.jakarta, "beta_h", alpha=x * star) for x in (0.999, 1, 1.001)]
    assert [x.direction for x in found] == ["forward", "undecided", "backward"]


def test_the_vectors_are_null_vectors_of_a_host_vector_jacobian():
    model = models.kaohsiung
    found = at_threshold(model, "beta")
    jacobian = model.evaluate(model.jacobian().xreplace(model.disease_free), beta=found.critical)
    w, v = found.right.to_numpy(), found.left.to_numpy()
    assert (np.abs(jacobian @ w) <= 1e-10 * np.abs(jacobian) @ np.abs(w)).all()
    assert v @ jacobian == pytest.approx(0, abs=1e-12)
    assert v @ w == pytest.approx(1)
    assert found.direction == "forward"


def test_a_kink_away_from_the_disease_free_state_does_no_harm():
    found = at_threshold(sis(recovery="gamma * I + Min(I, capacity)", capacity=0.1), "beta")
    assert (found.critical, found.a, found.b) == pytest.approx((3, -6, 1))


def test_a_model_may_begin_on_its_threshold():
    assert at_threshold(sis(), "beta", beta=2).critical == 2


def test_other_values_do_not_leak_into_later_calls():
    model = sir()
    assert at_threshold(model, "beta", gamma=1).critical == pytest.approx(1.02e-3)
    assert at_threshold(model, "beta").critical == pytest.approx(3.02e-3)


CLOSED = declare(
    "SIR",
    {"beta": 3, "gamma": 2},
    [("S", "I", "beta * S * I", "new"), ("I", "R", "gamma * I")],
    disease_free={"S": 1},
)
TWINS = declare(
    "IJ",
    {"beta": 3, "gamma": 2},
    [(None, x, f"beta * (1 - I - J) * {x}", "new") for x in "IJ"]
    + [(x, None, f"gamma * {x}") for x in "IJ"],
    infected=["I", "J"],
)


@pytest.mark.parametrize(
    ("model", "parameter", "values", "message"),
    [
        (sis(), "betta", {}, "Did you mean 'beta'"),
        (sis(), "I", {}, "not a parameter"),
        (sis(), "beta", {"gama": 1}, "Did you mean 'gamma'"),
        (sis(), "beta", {"gamma": math.nan}, "NaN"),
        (models.jakarta, "alpha", {}, "No value of alpha"),
        (models.cebu, "beta", {}, "drifting"),
        (sir(at_rest=1), "beta", {}, "not an equilibrium"),
        (sir(at_rest=1000), "Lambda", {}, "No value of Lambda"),
        (CLOSED, "beta", {}, "not asymptotically stable"),
        (TWINS, "beta", {}, "not a simple eigenvalue"),
        (sis("beta * (1 + sin(t)) * I"), "beta", {}, "depend on time"),
        (sis("beta * I * (1 - I) + I**1.5"), "beta", {}, "not smooth"),
        (sis(recovery="gamma * I + I * Min(I, cap)", cap=0), "beta", {}, "not smooth"),
        (sis("(gamma + (beta - 3)**2) * (1 - I) * I"), "beta", {}, "b = 0"),
    ],
)
def test_it_refuses_what_the_theorem_does_not_cover(model, parameter, values, message):
    with pytest.raises(ValueError, match=message):
        at_threshold(model, parameter, **values)
