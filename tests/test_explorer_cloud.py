"""An explorer's random runs, against the closed forms of birth and death."""

import numpy as np
import pytest

from denguelab import Flow, Model, Parameter, Schedule, State
from denguelab.explorer import Line, Panel, Readout, Slider, explore

TIMES = np.arange(7)


@pytest.fixture(scope="module")
def chain():
    return Model(
        "birth and death",
        time_unit="day",
        states=[State("I", "infectious", 2)],
        parameters=[Parameter("b", "birth", "", 0.6), Parameter("d", "death", "", 0.4)],
        flows=[Flow("birth", None, "I", "b * I", infection=True), Flow("end", "I", None, "d * I")],
    )


def cloud(model, sliders=None, formula="I", **options):
    panel = Panel([Line(formula, "mean", cloud=True)], "", ylim=(0, 50))
    return explore(model, TIMES, sliders or [Slider("b", 0, 2.5)], [panel], **options)


def test_the_runs_have_the_right_mean_spread_extinction_and_cases(opened, chain):
    runs, growth = 5000, np.exp(0.2 * TIMES)
    readouts = [Readout(f, "", cloud=True) for f in ("1 if I < 1 else 0", "total_cases")]
    with opened(cloud(chain, readouts=readouts, runs=runs)) as page:
        found = page.eval_on_selector(".explorer", "({explorer: e}) => e.compute(e.values)")
    paths = np.array(found["random"][0][0])[:, 1]
    variance = 2 * 5 * growth * (growth - 1)
    assert (paths == paths.round()).all() and paths.min() == 0
    assert (abs(paths.mean(axis=0) - 2 * growth) <= 4 * np.sqrt(variance / runs)).all()
    assert paths.var(axis=0) == pytest.approx(variance, rel=0.15)
    extinct = (0.4 * (growth[-1] - 1) / (0.6 * growth[-1] - 0.4)) ** 2
    assert found["readouts"][0] == pytest.approx(extinct, abs=4 * np.sqrt(0.25 / runs))
    assert found["readouts"][1] == pytest.approx(2 * 3 * (growth[-1] - 1), rel=0.06)


def test_new_runs_changes_the_cloud_and_not_the_curve(opened, chain):
    with opened(cloud(chain)) as page:

        def drawn():
            paths = page.locator(".explorer-plot :is(.run, .line)").all()
            return [path.get_attribute("d") for path in paths]

        *runs, curve = drawn()
        page.get_by_role("button", name="Reset").click()
        assert drawn() == [*runs, curve] and len(runs) == 40
        page.get_by_role("button", name="New runs").click()
        assert drawn()[-1] == curve and drawn()[:-1] != runs


def test_runs_that_cannot_be_made_are_reported_and_not_drawn(opened, chain):
    drained = chain.variant("drained", flows=[Flow("end", "I", None, "d * I + b / 100")])
    causes = {"too many events": chain, "empty state": drained, "whole": chain.with_values(I=0.4)}
    for cause, model in causes.items():
        with opened(cloud(model)) as page:
            if cause == "too many events":
                page.locator("[name=b]").press("End")
            assert cause in page.inner_text(".explorer-problem")
            assert page.locator(".explorer-plot .run").count() == 0


def test_a_cloud_refuses_what_the_exact_method_cannot_treat(chain):
    with pytest.raises(ValueError, match="no schedule"):
        cloud(chain, inputs={"d": Schedule([0, 3], [0.4, 1])})
    rising = {"d": Schedule([0, 3], [0.4, 1])}
    for own in ({"values": rising}, {"versus": rising}):
        with pytest.raises(ValueError, match="no schedule"):
            cloud(chain, readouts=[Readout("I", "", cloud=True, **own)])
    with pytest.raises(ValueError, match="no schedule"):
        explore(
            chain, TIMES, {"b": (0, 1)}, [Panel([Line("I", "", values=rising, cloud=True)], "")]
        )
    with pytest.raises(ValueError, match="no time in its rates"):
        cloud(chain.variant("season", definitions={"d": "1 + sin(t)"}))
    with pytest.raises(ValueError, match="which events are cases"):
        cloud(chain.variant("reported", cases="b * I / 2"), formula="total_cases")
    with pytest.raises(ValueError, match="runs must be a whole number"):
        cloud(chain, runs=0)
