"""Random runs, against closed forms, the ODE, and the exact method.

A correct simulator fails any one comparison for about one seed in 100,000.
"""

import math
import pickle
import signal
import threading

import numpy as np
import pytest
import sympy as sp
from scipy import stats
from scipy.integrate import quad
from test_textbook_models import declare

from denguelab import Flow, Model, Parameter, Schedule, SolveError, State, models
from denguelab._core.solve import chance

RARE = 1e-5
SIGMAS = stats.norm.isf(RARE / 2)
BOTH = pytest.mark.parametrize("exact", [True, False])


def assert_mean(sample, expected, bias=0.0):
    """Along the first axis. `bias` is the relative error that an approximation is allowed."""
    error = SIGMAS * np.std(sample, axis=0) / math.sqrt(len(sample))
    assert (abs(np.mean(sample, axis=0) - expected) <= error + bias * np.abs(expected)).all()


def assert_moments(sample, mean, variance):
    assert_mean(sample, mean)
    assert_mean((sample - mean) ** 2, variance)


def assert_chance(happened, probability):
    assert stats.binomtest(int(happened.sum()), happened.size, probability).pvalue > RARE


def assert_distribution(sample, probabilities):
    """The chi-squared test, with the rare values in one class."""
    seen = np.bincount(sample.astype(int), minlength=len(probabilities))[: len(probabilities)]
    expected = sample.size * np.asarray(probabilities)
    common = expected > 20
    common[np.argmin(np.where(common, expected, np.inf))] = False
    classes = [[*x[common], sample.size - x[common].sum()] for x in (seen, expected)]
    assert stats.chisquare(*classes).pvalue > RARE


def assert_poisson(sample, mean):
    assert_moments(sample, mean, mean)
    if mean < 1000:
        assert_distribution(sample, stats.poisson.pmf(range(2000), mean))


def assert_leaps_agree(model, times, runs, **values):
    exact = model.simulate_stochastic(times, runs, 1, exact=True, **values)
    assert (model.simulate_stochastic(times, 10, 1, **values) != exact[:10]).any()  # It did leap.
    leapt = model.simulate_stochastic(times, 4 * runs, 2, **values)
    assert stats.ks_2samp(exact, leapt, method="asymp").pvalue.min() > RARE / exact[0].size


def arrivals(rate, **values):
    return declare({"X": 0}, values, [(None, "X", rate)])


@pytest.fixture(scope="module")
def population():
    flows = [(None, "X", "a"), (None, "X", "b * X"), ("X", None, "d * X")]
    return declare({"X": 1}, {"a": 0, "b": 0, "d": 1}, flows)


# Closed forms


def test_birth_and_death(population):
    b, d, growth = 1.5, 1, math.exp(0.5 * 2)
    gone, ratio = (rate * (growth - 1) / (b * growth - d) for rate in (d, b))
    sizes = [gone, *((1 - gone) * (1 - ratio) * ratio ** np.arange(100))]
    assert_distribution(population.simulate_stochastic([2], 100_000, b=b).ravel(), sizes)


@pytest.mark.parametrize("a", [4, 100, 300, 1e6, 1e12])
def test_immigration_and_death_is_poisson(population, a):
    sample = population.simulate_stochastic([25], 3000, a=a, X=0).ravel()
    assert_poisson(sample, a * (1 - math.exp(-25)))


def test_the_final_size_of_a_small_epidemic(sir):
    n, r0 = 30, 2.5
    reached = np.zeros((n, n + 2))  # The chance of ever having s susceptible and i infectious.
    reached[n - 1, 1] = 1
    for s in reversed(range(n)):
        infection = r0 * s / (r0 * s + n)
        for i in range(n - s, 0, -1):
            reached[s - 1, i + 1] += reached[s, i] * infection
            reached[s, i - 1] += reached[s, i] * (1 - infection)
    ends = sir.simulate_stochastic([1000], 100_000, N=n, I_0=1)[:, 0]
    assert_distribution(ends[:, 0], reached[:, 0])


@pytest.mark.parametrize("first", [1, 3])
def test_extinction_in_a_city(sir, first):
    ends = sir.simulate_stochastic([40], 10_000, N=1e7, I_0=first)[:, 0]
    assert_chance(ends[:, 1] == 0, (1 / 2.5) ** first)


def test_extinction_with_mosquitoes():
    a, b = 3, 2  # Mosquitoes infected by a person, and people infected by a mosquito.
    flows = [(None, "V", "a * H"), ("H", None, "H"), (None, "H", "b * V / 2"), ("V", None, "V / 2")]
    model = declare({"H": 0, "V": 0}, {"a": a, "b": b}, flows)
    for start, expected in [("H", (1 + b) / (b * (1 + a))), ("V", (1 + a) / (a * (1 + b)))]:
        ends = model.simulate_stochastic([12], 10_000, **{start: 1})[:, 0]
        assert_chance(ends.sum(axis=1) == 0, expected)


# Rates that vary in time


@pytest.mark.parametrize(
    ("rate", "integrals"),
    [
        ("t / 100", [200, 800]),
        ("(1 + cos(2 * pi * t / 25)) / 100 if t > 200 else 0", [0, 2]),
        ("100 * exp(-((t - 300) / 0.01)**2)", [0, math.sqrt(math.pi)]),
        ("1000 if 123 < t < 123.002 else 0", [2, 2]),
        ("10 if Mod(t, 100) < 0.1 else 0", [2, 4]),
    ],
)
def test_arrivals_at_a_varying_rate_are_poisson(rate, integrals):
    model = arrivals(f"k * ({rate})", k=1)
    for k, exact in [(1, True), (1e7, False)]:
        runs = model.simulate_stochastic([200, 400], 200, k=k, exact=exact)[:, :, 0]
        for sample, mean in zip(np.diff(runs, prepend=0).T, np.diff([0, *integrals]), strict=True):
            assert_moments(sample, k * mean, k * mean)


def test_the_time_and_kind_of_an_event_follow_the_rates_of_that_moment():
    flows = [("X", "A", "t * X"), ("X", "B", "(2 - t) * X")]  # Their sum is steady.
    model = declare({"X": 1, "A": 0, "B": 0}, {}, flows)
    _, first, second = model.simulate_stochastic([2], 50_000)[:, 0].T
    assert_chance(first == 1, quad(lambda t: t * math.exp(-2 * t), 0, 2)[0])
    assert_chance(first + second == 0, math.exp(-4))


@pytest.mark.parametrize("k", [1, 1e6])
@pytest.mark.parametrize(("linear", "integrals"), [(False, [0, 2]), (True, [0.5, 1.5])])
def test_a_schedule(population, k, linear, integrals):
    pulse = Schedule([49.99, 50, 50.02], [0, 100 * k, 0], linear=linear)
    runs = population.simulate_stochastic([50, 100], 5000, a=pulse, d=0, X=0)[:, :, 0]
    means = k * np.array(integrals)
    assert_moments(runs, means, means)


@BOTH
def test_a_state_with_an_equation_drives_a_flow(exact):
    model = declare({"X": 0, "B": 0}, {}, [(None, "X", "200 * B")], equations={"B": "1 - B"})
    counts, levels = model.simulate_stochastic([3], 2000, exact=exact)[:, 0].T
    assert levels == pytest.approx(1 - math.exp(-3), rel=1e-6)
    assert_poisson(counts, 200 * (2 + math.exp(-3)))


def test_a_state_with_an_equation_feels_each_event():
    model = declare({"X": 1, "age": 0}, {}, [("X", None, "2 * X")], equations={"age": "X"})
    ages = model.simulate_stochastic([50], 20_000)[:, 0, 1]
    assert stats.kstest(ages, stats.expon(scale=0.5).cdf).pvalue > RARE


# The approximation


def test_leaps_keep_exponential_growth_within_a_fifth_of_a_per_cent_for_each_e_fold(population):
    sample = population.simulate_stochastic([5], 2000, b=1, d=0, X=10_000).ravel()
    assert_mean(sample, 10_000 * math.exp(5), bias=5 * 0.002)
    assert_mean((sample - sample.mean()) ** 2, 10_000 * (math.exp(10) - math.exp(5)))


def test_leaps_resume_after_a_seasonal_rate_touches_zero(monkeypatch):
    monkeypatch.setattr(chance, "MAX_EVENTS", 3e5)  # One at a time, it would take 6 million.
    flows = [(None, "X", "0.3 * X * (1 + sin(2 * pi * t))"), ("X", None, "0.3 * X")]
    sample = declare({"X": 10**6}, {}, flows).simulate_stochastic([10.25]).ravel()
    assert_mean(sample, 1e6 * math.exp(0.3 / (2 * math.pi)))


def test_leaps_agree_with_events_in_an_epidemic(sir):
    assert_leaps_agree(sir, [15, 25, 40, 200], 1500)


@pytest.mark.slow
def test_leaps_agree_with_events_in_a_small_kaohsiung():
    scaled = ["S_h1", "S_h2", "S_v", "Pi_h", "Pi_v", "K"]
    values = {name: models.kaohsiung.defaults[name] / 500 for name in scaled}
    assert_leaps_agree(models.kaohsiung, [30, 80], 150, **values)


def test_leaps_agree_with_events_at_a_switch():
    flows = [(None, "X", "1000 if X < 2000 else 0"), ("X", None, "X / 10")]
    assert_leaps_agree(declare({"X": 1000}, {}, flows), [1, 3], 1000)


def test_a_large_flow_feels_each_event_of_a_rare_state():
    model = declare({"I": 1, "W": 10**7}, {}, [("I", None, "I"), (None, "W", "1e5 * I")])
    shed = model.simulate_stochastic([30], 20_000)[:, 0, 1] - 10**7
    assert_moments(shed, 1e5, 1e5 + 1e10)
    assert stats.kstest(shed, stats.expon(scale=1e5).cdf).pvalue > RARE


def test_leaps_keep_the_variance_of_a_quickly_regulated_population():
    flows = [(None, "X", "75 * X * (1 - X / 4e6)"), ("X", None, "0.5 * X")]
    level = 4e6 * (1 - 0.5 / 75)
    sample = declare({"X": level}, {}, flows).simulate_stochastic([0.1], 10_000).ravel()
    assert_moments(sample, level, 0.5 * level / (75 - 0.5))


def test_a_small_compartment_that_is_only_a_difference():
    model = declare({"I": 99_000}, {}, [(None, "I", "1e5 - I")])
    left = 100_000 - model.simulate_stochastic([4], 10_000).ravel()
    assert_distribution(left, stats.binom.pmf(range(100), 1000, math.exp(-4)))


@pytest.mark.parametrize(
    ("name", "end", "values"),
    [
        ("bangladesh", 100, {}),
        ("cebu", 2, {"S_v": 4_500_000}),
        ("jakarta", 2, {"I": 1000}),
        ("kaohsiung", 150, {"I_h1": 1000, "I_v": 3000}),
        ("kupang", 30, {"H_i": 500, "M_i": 1000}),
    ],
)
def test_the_mean_of_a_paper_s_model_follows_its_equations(name, end, values):
    model, times = getattr(models, name).with_values(**values), [end / 2, end]
    runs = model.simulate_stochastic(times, with_cases=True)
    assert_mean(runs[:, :, :-1], model.simulate(times).to_numpy(), bias=0.005)
    assert_mean(runs[:, :, -1], model.incidence([0, *times]).cumsum(), bias=0.005)


def test_kaohsiung_s_outbreak_fails_as_often_as_its_branching_process():
    values = models.kaohsiung.defaults | {"delta_tau": 0}  # So that the mosquitoes are at rest.
    people, adherent = values["S_h1"] + values["S_h2"], values["S_h2"]
    protection = np.array([1, 1 - values["epsilon"]])
    bites = values["beta"] * protection / people
    mosquitoes = bites * values["b_hv"] * values["S_v"] / values["gamma_1"]
    humans = bites * values["b_vh"] * [people - adherent, adherent] / values["mu_v"]
    from_mosquito = 0.0
    for _ in range(1000):
        from_person = 1 / (1 + mosquitoes * (1 - from_mosquito))
        from_mosquito = 1 / (1 + humans @ (1 - from_person))
    runs = models.kaohsiung.simulate_stochastic([100], 1500, delta_tau=0, I_v=0)
    assert_chance(runs[:, 0, [2, 3, 7]].sum(axis=1) == 0, from_person[0])


# What always holds


@BOTH
def test_counts_are_whole_never_negative_and_conserved(sir, exact):
    runs = sir.simulate_stochastic(range(60), 50, beta=20, gamma=1, exact=exact, with_cases=True)
    assert runs.shape == (50, 60, 4)
    assert (runs[:, 0] == [9990, 10, 0, 0]).all()
    assert runs.min() == 0 and (runs == runs.round()).all()
    assert (runs[:, :, :3].sum(axis=2) == 10_000).all()
    assert (runs[:, :, 3] == 9990 - runs[:, :, 0]).all()


def test_a_whole_population_may_die_out():
    flows = [("S", "I", "S * I / (S + I)")]
    model = declare({"S": 5, "I": 5}, {"mu": 1}, flows, deaths="SI")
    assert not model.simulate_stochastic([100]).any()


@pytest.mark.parametrize("name", ["bangladesh", "kupang"])
def test_a_run_depends_on_the_seed_alone(name, monkeypatch):
    model = getattr(models, name)
    runs = model.simulate_stochastic([5, 10], 70, 7)
    for cores in (1, 5):
        monkeypatch.setattr("os.cpu_count", lambda cores=cores: cores)
        assert (model.simulate_stochastic([5, 10], 70, 7) == runs).all()
    assert (model.simulate_stochastic([5, 10], 43, 7, with_cases=True)[..., :-1] == runs[:43]).all()
    assert (pickle.loads(pickle.dumps(model)).simulate_stochastic([5, 10], 70, 7) == runs).all()
    others = model.simulate_stochastic([5, 10], 70, 8)
    assert len(np.unique(np.concatenate([runs, others]), axis=0)) == 140


def test_a_start_is_rounded():
    assert (models.jakarta.simulate_stochastic([0], 2) == [50, 110]).all()


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs POSIX signals")
def test_an_interruption_ends_the_runs_that_are_under_way(population, monkeypatch, request):
    # A job in the background starts with this signal ignored, and the run would never end.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    population.simulate_stochastic([1])
    monkeypatch.setattr(chance, "MAX_EVENTS", math.inf)
    threads = threading.active_count()
    timer = threading.Timer(0.2, signal.pthread_kill, [threading.get_ident(), signal.SIGINT])
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        population.simulate_stochastic([1e6], a=1e6, exact=True)
    timer.join()
    assert threading.active_count() == threads


# Refusals


@pytest.mark.parametrize(
    ("flow", "message"),
    [
        ((None, "X", "1 - t"), "'flow 0' from outside to X is negative"),
        ((None, "X", "1 / (3 - X)"), "not a finite number"),
        ((None, "X", "sqrt(2 - t)"), "not a finite number"),
        (("X", None, "5"), "took from an empty state"),
        ((None, "X", "10 * X"), "grow without limit"),
        ((None, "X", "X**3"), "grow without limit"),
    ],
)
def test_an_impossible_run_is_refused(flow, message):
    with pytest.raises(SolveError, match=f"Run 0 of the textbook model failed at .*{message}"):
        declare({"X": 2}, {}, [flow]).simulate_stochastic([100])


def test_the_advice_for_impossible_rates_works():
    flows = [(None, "X", "max(50.5 - X, 0)"), ("X", None, "max(X - 50.5, 0)")]
    assert set(declare({"X": 900}, {}, flows).simulate_stochastic([99]).flat) == {50, 51}
    assert (
        not declare({"X": 900}, {}, [("X", None, "50 * min(X, 1)")]).simulate_stochastic([99]).any()
    )


def test_cebu_starts_with_more_mosquitoes_than_it_can_carry():
    with pytest.raises(SolveError, match=r"t = 0: .*'emergence'.* is negative.* Choose starts"):
        models.cebu.simulate_stochastic([1])


def test_endless_work_is_refused(population, monkeypatch):
    monkeypatch.setattr(chance, "MAX_EVENTS", 1e5)
    with pytest.raises(SolveError, match="too many events"):
        population.simulate_stochastic([100], b=5, X=100, exact=True)


@pytest.mark.parametrize(
    ("equation", "message"), [("-1", "bounds"), ("B**2", "too abruptly|too many")]
)
def test_an_equation_that_cannot_be_followed_is_refused(equation, message):
    model = declare({"X": 0, "B": 1}, {}, [(None, "X", "1")], equations={"B": equation})
    with pytest.raises(SolveError, match=message):
        model.simulate_stochastic([5])


def test_a_formula_that_could_hide_a_pulse_is_refused():
    with pytest.raises(SolveError, match="could not be searched"):
        arrivals(sp.erfc(sp.Symbol("t"))).simulate_stochastic([5])


@pytest.mark.parametrize("start", [0.01, 0.999, 12.5, 1e14])
def test_a_start_that_is_not_a_count_is_refused(population, start):
    with pytest.raises(ValueError, match=r"start of X .* whole number.* not shares"):
        population.simulate_stochastic([1], X=start)


@pytest.mark.parametrize("bounds", [(0, 1), (-math.inf, math.inf)])
def test_a_flow_may_not_move_a_level(bounds):
    model = Model(
        "imitation",
        time_unit="day",
        states=[State("x", "share who comply", 0, bounds=bounds)],
        parameters=[Parameter("k", "rate of adoption", "", 1)],
        flows=[Flow("adoption", None, "x", "k * (1 - x)")],
    )
    with pytest.raises(ValueError, match=r"not a count.*under `equations`"):
        model.simulate_stochastic([1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *[({"runs": runs}, "runs must be a whole number") for runs in (0, 2.5, "9")],
        *[({"seed": seed}, "seed must be a whole number") for seed in (-1, 0.5, None)],
        ({"exact": "no"}, "True or False"),
        ({"gama": 1}, "Did you mean 'gamma'"),
        ({"beta": -1}, "cannot be negative"),
    ],
)
def test_bad_options_are_refused(sir, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sir.simulate_stochastic([1], **options)


def test_the_option_seed_leaves_a_parameter_of_that_name_alone():
    model = arrivals("seed", seed=3).with_values(seed=40)
    assert model.simulate_stochastic([1], 400, seed=2).mean() == pytest.approx(40, abs=1.5)
    with pytest.raises(ValueError, match="use `with_values`"):
        model.simulate_stochastic([1], **{"seed": 12.0})


def test_other_refusals(sir, population):
    for model, times, message in [
        (sir, [-1, 1], "starts at time 0"),
        (sir, [2, 1], "must increase"),
        (declare({"x": 1}, {}, [], equations={"x": "-x"}), [1], "no flows"),
        (population, [1], "Declare `cases`"),
        (sir.variant("reported", cases="0.9 * gamma * I"), [1], "which events are cases"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.simulate_stochastic(times, with_cases=True)
