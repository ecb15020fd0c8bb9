"""The five declared models against the papers' equations typed by hand."""

from dataclasses import replace

import by_hand
import numpy as np
import pytest

from denguelab import SolveError, data, models

every_model = pytest.mark.parametrize("name", by_hand.PAPERS)


def agrees_with_paper(model, name, **values):
    run = model.simulate(by_hand.times_of(name), **values)
    return by_hand.error(run, by_hand.solve(name, **values)) < 1e-6


@every_model
def test_defaults_are_the_published_model(name):
    assert agrees_with_paper(getattr(models, name), name)


@every_model
@pytest.mark.parametrize("seed", range(3))
def test_other_values_agree_too(name, seed):
    assert agrees_with_paper(getattr(models, name), name, **by_hand.scattered(name, seed))


@every_model
@pytest.mark.parametrize("flow", ["infection", "recovery", "death"])
def test_a_flipped_term_is_noticed(name, flow):
    model = getattr(models, name)
    original = next(f for f in model.flows if f.name == flow)
    siblings = [f for f in model.flows if (f.name, f.source) == (flow, original.source)]
    flipped = [replace(f, rate=f"-({f.rate})") if f is original else f for f in siblings]
    try:
        noticed = not agrees_with_paper(model.variant("flipped", flows=flipped), name)
    except SolveError:
        noticed = True
    assert noticed
    assert agrees_with_paper(model.variant("same", flows=siblings), name)


@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [
        ("kaohsiung", {}, 1.4127),
        ("kaohsiung", {"mu_h": 95 / 2_773_533}, 1.4180),
        ("cebu", {}, 0.844),
        ("cebu", {"u_1": 0, "u_2": 0}, 2.605),
        ("bangladesh", {}, 5.818),
        ("jakarta", {}, 3.958),
        ("kupang", {}, 1.177),
        ("kupang", {"x_2": 0}, 1.359),
    ],
)
def test_r0(name, values, expected):
    model = getattr(models, name)
    assert type(model.r0(**values)) is float
    assert model.r0(**values) == pytest.approx(expected, abs=5e-4)
    assert model.evaluate(model.r0_formula(), **values) == pytest.approx(expected, abs=5e-4)


def test_the_published_kaohsiung_error():
    cases = data.load("kaohsiung_2015").table.set_index("start")["cases"]["2015-07-20":]
    curve = np.r_[0, models.kaohsiung.incidence(np.arange(165))]
    assert np.sqrt(np.mean((curve - cases) ** 2)) == pytest.approx(33.4, abs=0.05)


@every_model
def test_elasticities_match_finite_differences(name):
    model = getattr(models, name)
    found = model.elasticities()
    assert found.abs().round(9).is_monotonic_decreasing
    for key, value in by_hand.PAPERS[name][3].items():
        up, down = (np.log(model.r0(**{key: value * np.exp(step)})) for step in (1e-5, -1e-5))
        assert found.get(key, 0) == pytest.approx((up - down) / 2e-5, abs=1e-7)


@every_model
def test_r0_has_the_sign_of_the_leading_eigenvalue(name):
    model, rhs = getattr(models, name), by_hand.PAPERS[name][0]
    lever = {"bangladesh": "gamma", "jakarta": "beta_h", "kupang": "beta_h"}.get(name, "beta")
    rows = [i for i, state in enumerate(model.states) if state.name in model.infected]
    sides = set()
    for seed in range(25):
        values = by_hand.scattered(name, seed)
        values[lever] *= 10 ** np.random.default_rng(seed).uniform(-1.3, 1.3)
        rest = np.array([model.evaluate(x, **values) for x in model.disease_free.values()])
        nudged = [rest + 1e-20j * np.eye(rest.size)[i] for i in rows]  # Complex-step derivatives.
        jacobian = np.imag([rhs(0, y, values.values()) for y in nudged])[:, rows]
        grows = np.linalg.eigvals(jacobian).real.max() > 0
        assert grows == (model.r0(**values) > 1)
        sides.add(grows)
    assert sides == {True, False}


@every_model
@pytest.mark.parametrize("seed", range(10))
def test_states_stay_non_negative_and_totals_balance(name, seed):
    p, t = by_hand.scattered(name, seed), by_hand.times_of(name)
    run = getattr(models, name).simulate(t, **p).to_numpy()
    assert run.min() >= 0
    if name == "jakarta":  # Its susceptibles are whoever is left.
        assert run.sum(axis=1).max() <= p["N"] * (1 + 1e-9)
        return
    count, births, decay = {
        "kaohsiung": lambda: (6, p["Pi_h"], p["mu_h"]),
        "cebu": lambda: (4, 0, p["mu_h"] - p["b_h"]),
        "bangladesh": lambda: (3, p["Lambda"], p["d"]),
        "kupang": lambda: (4, p["Lambda_h"], p["mu_h"]),
    }[name]()
    total = run[:, :count].sum(axis=1)
    exact = births / decay + (total[0] - births / decay) * np.exp(-decay * t)
    np.testing.assert_allclose(total, exact, rtol=1e-8)


def test_an_unknown_model_lists_the_five():
    with pytest.raises(AttributeError, match="kaohsiung, kupang"):
        _ = models.tainan
