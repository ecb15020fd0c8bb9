"""Declaring a model, changing one, and the errors for a wrong declaration."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp

from denguelab import Flow, Parameter, State, models


def test_sympy_expressions_work_as_well_as_text(sir):
    beta, S, I, N = sp.symbols("beta S I N")
    same = sir.variant(
        "same", flows=[Flow("infection", "S", "I", beta * S * I / N, infection=True)]
    )
    assert same.rhs == sir.rhs


def test_a_start_follows_its_formula_until_it_is_set(sir):
    assert sir.simulate([0], I_0=40).iloc[0].tolist() == [9960, 40, 0]
    assert sir.simulate([0], I_0=40, S=5).iloc[0].tolist() == [5, 40, 0]
    assert sir.with_values(S=5).simulate([0], I_0=40).iloc[0].tolist() == [5, 40, 0]
    with pytest.raises(ValueError, match="start of S is -10000"):
        sir.simulate([0], I_0=20_000)


def test_new_defaults_leave_the_original_alone(sir):
    faster = sir.with_values(beta=1)
    assert (faster.r0(), sir.r0()) == pytest.approx((5, 2.5))
    assert faster.variant("again").r0() == pytest.approx(5)
    assert pickle.loads(pickle.dumps(faster)).r0() == pytest.approx(5)


def test_a_parameter_can_become_a_formula_in_time(sir):
    with pytest.warns(UserWarning, match="never uses spare"):
        waning = sir.variant(
            "waning",
            definitions={"gamma": "2 * t"},
            parameters=[Parameter("spare", "spare", "", 1)],
        )
    assert waning.simulate([0, 1], beta=0)["I"][1] == pytest.approx(10 / math.e)
    with pytest.raises(ValueError, match="depends on time"):
        waning.r0()


def test_dropping_a_state_drops_its_flows(sir):
    sis = sir.variant("SIS", without=["R"], flows=[Flow("recovery", "I", "S", "gamma * I")])
    assert sis.simulate([500]).iloc[0].tolist() == pytest.approx([4000, 6000])


def test_evaluate_gives_numbers_matrices_and_series(sir):
    assert sir.evaluate("beta / gamma", gamma=0.1) == 5
    np.testing.assert_allclose(sir.evaluate(sir.jacobian(), S=1e4, I=0)[:, 1], [-0.5, 0.3, 0.2])
    assert sir.evaluate("S + I + R", sir.simulate([0, 9])).tolist() == pytest.approx([1e4, 1e4])
    assert sir.elasticities("beta**2 / gamma").to_dict() == pytest.approx({"beta": 2, "gamma": -1})
    with pytest.raises(ValueError, match="not a finite number"):
        sir.evaluate("1 / R")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"flows": [Flow("death", "I", None, "gama * I")]}, "'gama'.*'death'.*mean 'gamma'"),
        ({"flows": [Flow("death", "I", None, sp.Symbol("mu"))]}, "'mu' is not a declared symbol"),
        ({"flows": [Flow("death", "J", None, "I")]}, "'J' is not a state"),
        ({"flows": [Flow("death", "I", None, "I^2")]}, r"write a power as \*\*"),
        ({"flows": [Flow("death", "I", None, "2 I")]}, "Cannot read the flow 'death'"),
        ({"flows": [Flow("death", "I", None, "I / 0")]}, "not a finite real number"),
        ({"flows": [Flow("death", "I", None, "Piecewise((I, t < 1))")]}, "must end with"),
        ({"states": [State("E", "exposed")]}, "E has no flow and no equation"),
        ({"states": [State("R", "recovered", "S")]}, "'S' is not a declared symbol that the start"),
        ({"equations": {"R": "1"}}, "both flows and an equation"),
        ({"definitions": {"a": "b", "b": "a"}}, "round in a circle"),
        ({"definitions": {"lambda": "beta"}}, "cannot name a symbol"),
        ({"definitions": {"x": 1}, "states": [State("x", "x")]}, "declared twice"),
        ({"flow": []}, "Did you mean 'flows'"),
        ({"without": ["recover"]}, "Did you mean 'recovery'"),
    ],
)
def test_a_wrong_declaration_names_its_cause(sir, changes, message):
    with pytest.raises(ValueError, match=message):
        sir.variant("wrong", **changes)


def test_wrong_parts():
    with pytest.raises(ValueError, match="start of I is -1"):
        State("I", "infectious", -1)
    with pytest.raises(ValueError, match="p is 2, outside"):
        Parameter("p", "a chance", "", 2, bounds=(0, 1))


def test_incidence_will_not_add_people_to_mosquitoes():
    with pytest.raises(ValueError, match="Declare `cases`"):
        models.kupang.variant("uncounted", cases=None).incidence([0, 1])


@pytest.mark.parametrize(
    ("changes", "values", "message"),
    [
        ({"disease_free": {"M_s": "Lambda_m"}}, {}, "not an equilibrium, as dM_s/dt"),
        ({"disease_free": {"H_i": 1}}, {}, "H_i is infected, so it must be 0"),
        ({"infected": ["H_i"]}, {}, "'M_i' is not an infected state"),
        ({"infected": []}, {}, "R0 needs three things"),
        ({}, {"mu_m": 0}, "divides by zero"),
        # At rest with the default x_1 = 0, but not once people are vaccinated.
        ({"disease_free": {"H_v": 0}}, {"x_1": 0.1}, "not an equilibrium"),
    ],
)
def test_the_disease_free_state_is_verified(changes, values, message):
    with pytest.raises(ValueError, match=message):
        models.kupang.variant("wrong", **changes).r0(**values)


def test_other_undefined_thresholds(sir):
    with pytest.raises(ValueError, match="never end"):
        sir.r0(gamma=0)
    with pytest.raises(ValueError, match="S_v is negative"):
        models.cebu.r0(b_v=0.01)
    with pytest.raises(ValueError, match="R gives rise to infections"):
        sir.variant("relapse", flows=[Flow("relapse", "R", "I", "R")]).r0()
