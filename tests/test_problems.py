"""The key against other ways to the same numbers, and the three files that a teacher gets."""

import itertools
import math
import re
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
import sympy as sp
from axe_playwright_python.sync_playwright import Axe
from browser import PHONE, ROOT, pages, visit
from problems import CHAPTERS, __main__, formats
from scipy import integrate, linalg, optimize, stats

from denguelab import forecast, models

QUESTIONS = {q.pose.__name__: q for chapter in CHAPTERS for q in chapter.questions}


def solve(slopes, start, end, **options):
    return integrate.solve_ivp(
        lambda t, y: slopes(*y), (0, end), start, rtol=1e-9, atol=1e-12, **options
    )


def final(slopes, start, end):
    return solve(slopes, start, end).y[:, -1]


def jacobian(slopes, point):
    """By complex steps, which are exact to rounding."""
    steps = np.array(point) + 1e-30j * np.eye(len(point))
    return np.array([slopes(*step) for step in steps]).imag.T / 1e-30


def growth(matrix):
    return np.linalg.eigvals(matrix).real.max()


def radius(matrix):
    return abs(np.linalg.eigvals(matrix)).max()


def best(function, low, high):
    return optimize.minimize_scalar(function, bounds=(low, high), options={"xatol": 1e-11})


root = optimize.brentq


class OtherWays:
    """One method for each question. None uses the formula of its key."""

    def herd_immunity(doubling, D):
        beta = root(lambda b: final(lambda i: [b * i - i / D], [1], doubling)[0] - 2, 0, 1)
        return 100 * root(lambda p: beta * (1 - p) - 1 / D, 0, 1)

    def final_size(infected):
        def size(r0):
            return 1 - final(lambda s, i: [-r0 * s * i, r0 * s * i - i], [1, 1e-8], 400)[0]

        return root(lambda r0: size(r0) - infected / 100, 1.1, 3, xtol=1e-6)

    def waves(r0, gamma, mu):
        def slopes(s, i):
            infection = r0 * (gamma + mu) * s * i
            return [mu - infection - mu * s, infection - (gamma + mu) * i]

        rest = optimize.fsolve(lambda y: np.divide(slopes(*y), [1, y[1]]), [0.5, 1e-4])
        return 2 * np.pi / np.linalg.eigvals(jacobian(slopes, rest)).imag.max()

    def mosquitoes_per_person(a, b_hv, b_vh, life, immune):
        to_people = a * b_vh * (1 - immune / 100)
        return root(lambda m: growth([[-1 / 5, to_people], [m * a * b_hv, -1 / life]]), 0, 99)

    def reporting_fraction(S_1, S_2, y_1, y_2):
        new = -np.diff([10_000, S_1, S_2])
        return 100 * best(lambda rho: -stats.poisson.logpmf([y_1, y_2], rho * new).sum(), 0, 1).x

    def residual(c, y, k):
        return (y - c) / stats.nbinom(k, k / (k + c)).std()

    def deviance(y_1, y_2, held):
        def loss(c):
            return -2 * stats.poisson.logpmf([y_1, y_2], c).sum()

        return loss(held) - best(loss, 1, 30).fun

    def aic_gap(ell_a, ell_b, fitted):
        return 2 * math.log(math.exp(ell_b - len([*range(fitted), "k"])) / math.exp(ell_a - 3))

    def longest_step(b_v, delta):
        def slope(n):
            return b_v * n * (1 - n) - delta * n

        near = root(slope, 0.1, 1) + 1e-8
        return root(lambda h: abs(slope(near + h / 168 * slope(near)) / slope(near)) - 1, 1, 99)

    def next_generation(q_h, q_v, m, g, sigma):
        F = [[0, 0, q_h], [q_v * m, 0, 0], [0, 0, 0]]
        V = [[g, 0, 0], [0, sigma + 0.5, 0], [0, -sigma, 0.5]]
        return radius(F @ np.linalg.inv(V))

    def elasticity(alpha, gamma_1):
        return models.cebu.elasticities(alpha=alpha, gamma_1=gamma_1, mu_h=1e-12)["alpha"]

    def same_curve(beta, u_1, other):
        """Cebu's R0 is proportional to beta, and the same curve has the same R0."""
        return models.cebu.r0(beta=beta, u_1=u_1) / models.cebu.r0(beta=1, u_1=other)

    def fear(most, K, ill, days):
        return 100 * final(lambda x: [most * ill / (K + ill) * (1 - x)], [0], days)[0]

    def two_routes(r0, adherent, epsilon):
        city = models.kaohsiung.with_values(delta_tau=0, epsilon=epsilon)
        return r0 * city.r0(rho_h=adherent / 100) / city.r0(rho_h=0)

    def routh_hurwitz(k_1, k_2, k_3):
        return root(lambda q: growth([[-k_1, 0, -q], [1, -k_2, 0], [0, 1, -k_3]]), 0, 1e4)

    def cases_avoided(fast, slow, horizon):
        totals = final(lambda a, b, *_: [fast * a, slow * b, a, b], [10, 10, 0, 0], horizon)[2:]
        return 100 * (totals[0] - totals[1]) / totals[0]

    def campaigns(climate, epsilon, alpha_0, eta):
        values = {"beta": climate, "epsilon": epsilon, "alpha_0": alpha_0, "eta": eta}
        return models.bangladesh.r0(V=1, beta_0=0.05, gamma=1 / 7 - 0.001, d=0.001, **values)

    def lyapunov(a, b, x):
        before, after = (linalg.expm(t * np.array([[-1, a], [0, -b]])) @ [x, 1] for t in (0, 1e-8))
        return (after @ after - before @ before) / 1e-8

    def runge_kutta(rate, start):
        return start * sum((-2 * rate) ** n / math.factorial(n) for n in range(5))

    def renewal(n_1, n_2, n_3, n_4):
        return n_4 / np.convolve([n_1, n_2, n_3], [0, 0.1, 0.5, 0.4])[3]

    def floquet(days, wet, dry):
        middle = final(lambda i: [0.1 * (wet - 1) * i], [1], days)
        return final(lambda i: [0.1 * (dry - 1) * i], middle, 365 - days)[0]

    def quasi_steady(ill, alpha, beta_v):
        return final(lambda v: [beta_v * (1 + alpha * ill) * ill * (100 - v) - v / 4], [0], 200)[0]

    def critical_ignorance(k, q):
        i = 1e-8  # At the critical value, the branch leaves R0 = 1 straight upwards.
        return root(lambda a: (1 + a * i) ** 2 * (1 - q * i) - 1 - k * i * (1 + a * i), 0, 99)

    def fold(a):
        r0, i = sp.symbols("r0 i")
        return max(sp.solve(sp.discriminant(r0 * (1 + a * i) * (1 - i) - 1, i)))

    def hopf(b, c, d):
        p = root(lambda p: growth([[p, -b], [c, -d]]), 0, 0.4)
        return 2 * np.pi / np.linalg.eigvals([[p, -b], [c, -d]]).imag.max()

    def amplitude(**counts):
        return 2 * abs(np.fft.rfft(list(counts.values()))[1]) / 4

    def two_protections(Q, phi_v, x_2, epsilon):
        city = models.kupang.with_values(phi_v=phi_v, x_2=x_2, epsilon=epsilon)
        scale = Q / city.r0(x_2=0) ** 2
        x_1 = root(lambda x: scale * city.r0(x_1=x) ** 2 - 1, 0, 1)
        return 100 * city.evaluate("psi_s * x_1 / (mu_h + psi_s * x_1)", x_1=x_1)

    def imitation(price, M_i, tau, start):
        payoffs = np.array([-price - 0.002 * M_i, -0.007 * M_i])

        def slopes(*x):
            return tau * np.array(x) * (payoffs - payoffs @ x / sum(x))

        run = solve(slopes, [start, 1 - start], 100, events=lambda t, x: x[0] - 0.5)
        return run.t_events[0][0]

    def best_plan(weight, days, start):
        """Least squares over plans that are constant in each of many short steps."""
        n = 200
        middles = (np.tri(n) - np.eye(n) / 2) * days / n
        u = np.linalg.solve(middles.T @ middles + weight * np.eye(n), -start * middles.sum(axis=0))
        return 1.5 * u[0] - 0.5 * u[1]

    def gillespie(S, beta, u_1, u_2, u_3):
        state, time = np.array([S, 3]), 0
        for u in (u_1, u_3):
            rates = np.array([beta * state.prod() / 20, 0.2 * state[1]])
            time += stats.expon(scale=1 / rates.sum()).isf(u)
            state += [(-1, 1), (0, -1)][np.searchsorted(rates.cumsum(), u_2 * rates.sum())]
        return time

    def travellers(beta, D, n):
        """The chance that no case is left by time t obeys a differential equation."""
        return 100 * final(lambda q: [(1 - q) / D + beta * (q * q - q)], [0], 2000)[0] ** n

    def two_hosts(R_hv, R_vh):
        def slopes(h, v):
            return [1 - h + R_hv * (h * v - h), 1 - v + R_vh * (h * v - v)]

        return 100 * (1 - final(slopes, [0, 0], 200)[0])

    def bayes_rule(low, high, prior, tested):
        joint = stats.binom.pmf(2, tested, [low, high]) * [prior, 1 - prior]
        return 100 * joint[1] / joint.sum()

    def metropolis(positive, here, there):
        posterior = stats.beta(1 + positive, 2 + 20 - positive)
        return 100 * min(1, posterior.pdf(there) / posterior.pdf(here))

    def posterior_result(reported, low, high, weight):
        return np.mean(reported / np.where(np.arange(1000) + 0.5 < 1000 * weight, low, high))

    def sobol(a, b):
        products = np.outer([1, a], [1, b])
        return 1 - products.var(axis=1).mean() / products.var()

    def catalytic(age, positive):
        return 100 * root(lambda risk: stats.geom.cdf(age, risk) - positive / 100, 1e-3, 0.9)

    def one_infection(each, age):
        return final(lambda a, b: [-4 * each * a, 4 * each * a - 3 * each * b], [100, 0], age)[1]

    def ages_to_r0(first, L):
        return 1 / final(lambda s: [(1 - s) / L - s / (4 * first)], [1], 1000)[0]

    def two_serotypes(R, phi):
        def excess(never):  # New infections by one serotype, against what they would cause.
            force = (1 / never - 1) / 2
            once = force * never / (1 + force)
            return R * (never + phi * once) - 1

        return 100 * root(excess, 1e-6, 1 - 1e-9)

    def silent_infection(force, T, h_2):
        chances = stats.binom.pmf(range(5), 4, stats.expon(scale=4 / force).cdf(T))
        without, vaccinated = np.cumsum([[0, 2, h_2, 1, 1], [0, h_2, 1, 1, 1]], axis=1) / 100
        return 1000 * chances @ (vaccinated - without)

    def adults(phi, life, mu_L, C):
        def slopes(E, L, A):
            return [phi * A - E / 2, E / 4 * (1 - L / C) - (0.1 + mu_L) * L, L / 10 - A / life]

        return solve(slopes, [0, 0, 100], 2000, method="LSODA").y[2, -1]

    def race(tau, life, boxes):
        wait = stats.gamma(boxes, scale=tau / boxes)
        return 100 * wait.expect(lambda t: np.exp(-t / life))

    def warmer(cool, warm):
        def r0(T, tau):
            a = 0.0002 * T * (T - 13) * np.sqrt(40 - T)
            return radius([[0, a * stats.expon(scale=10).sf(tau)], [a, 0]])

        return r0(warm, 7) / r0(cool, 15)

    def wolbachia(s_f, s_h, p):
        eggs = np.array([[1 - s_f, 1 - s_f], [1 - s_h, 1]])  # By mother, and then by father.
        shares = np.array([p, 1 - p])
        for _ in range(2):
            young = (np.outer(shares, shares) * eggs).sum(axis=1)
            shares = young / young.sum()
        return shares[0]

    def two_brakes(R_p, immune, epsilon):
        return root(lambda x: R_p * (1 - immune / 100) * (1 - epsilon * x / 100) - 1, 0, 100)

    def growth_to_r0(doubling, T_h, T_v):
        V = np.diag([1 / T_h, 1 / T_v])
        swap = np.array([[0, 1], [1, 0]])
        c = root(lambda c: np.exp(doubling * growth(c * swap - V)) - 2, 0, 1)
        return radius(c * swap @ np.linalg.inv(V))

    def interval_score(low, median, high, truth):
        draws = np.interp(np.linspace(0, 1, 11), [0.1, 0.5, 0.9], [low, median, high])
        return forecast.weighted_interval_score(draws[:, None], [truth], levels=[0.8])[0]

    def endemic_channel(**counts):
        return np.mean(list(counts.values())) + 2 * stats.tstd(list(counts.values()))

    def growing(before, now, T):
        return root(lambda r: before * r ** ((6 - 1) * 7 / T) - now, 1, 99)

    def coverage(outbreaks, level):
        return 100 * stats.binom.sf(1, outbreaks, 1 - level / 100)

    def incubation(r0, wait, ill):
        return np.log(2) / growth([[-1 / wait, r0 / ill], [1 / wait, -1 / ill]])


def corners(question):
    ends = [(min(values), max(values)) for values in question.choices.values()]
    return [dict(zip(question.choices, c, strict=True)) for c in itertools.product(*ends)]


@pytest.mark.parametrize("name", QUESTIONS)
def test_the_key_agrees_with_another_way(name):
    question = QUESTIONS[name]
    for numbers in [*corners(question), *map(question.numbers, range(3))]:
        other = float(getattr(OtherWays, name)(**numbers))
        assert question.pose(**numbers).answer == pytest.approx(other, rel=1e-4), numbers


@pytest.mark.parametrize("name", QUESTIONS)
def test_a_question_makes_sense_for_any_seed(name):
    question, answers = QUESTIONS[name], []
    for numbers in [*corners(question), *map(question.numbers, range(300))]:
        problem = question.pose(**numbers)
        answers.append(problem.answer)
        printed = re.findall(r"\d+(?:\.\d+)?", problem.text)
        assert all(str(abs(value)) in printed for value in numbers.values())
        for text in (problem.text, problem.working):
            assert text.count("$") % 2 == 0 and not re.search(r"\d{9}|\de-\d|\bnan\b|--", text)
        assert "per cent" not in problem.text or 0 < problem.answer < 100
    # No answer comes near zero, where a relative tolerance would be unfair.
    assert len(set(np.sign(answers))) == 1 and 0.005 < min(np.abs(answers)) < 1e6
    share_of_class = [np.isclose(answers, answer, rtol=0.01).mean() for answer in answers]
    assert np.mean(share_of_class) < 0.12, "A copied answer is too often right."


def test_every_chapter_has_three_questions_on_lectures_that_exist():
    chapters = {f"book/{chapter.page}": chapter for chapter in CHAPTERS}
    assert len(QUESTIONS) == sum(len(chapter.questions) for chapter in CHAPTERS)
    assert all(len(chapter.questions) >= 3 for chapter in CHAPTERS)
    for page in pages():
        text = (ROOT / f"{page}.md").read_text("utf-8")
        if lectures := re.findall(r"^## Lecture (\d)", text, re.M):
            assert {str(q.lecture) for q in chapters[page].questions} <= set(lectures)
            assert f"\n# {chapters[page].name}" in text
    assert [page for page in pages() if page in chapters] == [p for p in chapters if p in pages()]


def test_a_seed_repeats_and_another_differs():
    code = "from problems import CHAPTERS, formats; print(ascii(formats.moodle(CHAPTERS, 1)))"
    again = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT / "scripts", text=True)
    assert again.strip() == ascii(formats.moodle(CHAPTERS, 1))
    changed = [q.problem(1).answer != q.problem(2).answer for q in QUESTIONS.values()]
    assert np.mean(changed) > 0.9


SEED = 80417


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("problems")
    __main__.write(SEED, folder)
    return folder


def test_moodle_gets_each_question_with_its_answer_and_tolerance(folder):
    quiz = ElementTree.parse(folder / "moodle.xml").getroot()
    kinds = [kind for c in CHAPTERS for kind in ["category"] + ["numerical"] * len(c.questions)]
    assert quiz.tag == "quiz" and [item.get("type") for item in quiz] == kinds
    items = quiz.findall("question[@type='numerical']")
    for item, question in zip(items, QUESTIONS.values(), strict=True):
        exact = question.problem(SEED).answer
        answer = item.find("answer[@fraction='100']")
        centre, tolerance = float(answer.findtext("text")), float(answer.findtext("tolerance"))
        assert abs(float(f"{exact:.3g}") - centre) < tolerance < abs(1.011 * exact - centre)
        assert question.title in item.findtext("name/text")
        for part in ("questiontext", "generalfeedback"):
            text = item.findtext(f"{part}[@format='html']/text")
            assert ElementTree.fromstring(f"<div>{text}</div>").findall("p") and "$" not in text


@pytest.mark.parametrize("name", ["problems", "key"])
def test_the_pages_are_typeset_offline_and_only_the_key_has_answers(browser, folder, name):
    with visit(browser, (folder / f"{name}.html").as_uri(), PHONE) as (page, problems):
        text = page.inner_text("main")
        assert page.locator("article").count() == len(QUESTIONS) and str(SEED) not in text
        assert text.count("Answer:") == (len(QUESTIONS) if name == "key" else 0)
        assert page.locator("mjx-container").count() > len(QUESTIONS) and "\\" not in text
        assert page.locator("[data-mml-node=merror], [fill=red]").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
        assert problems == []
        if name == "key":
            page.evaluate("document.querySelectorAll('mjx-container svg').forEach(e => e.remove())")
            assert Axe().run(page).response["violations"] == []


@pytest.mark.parametrize("arguments", [[], ["spring"]])
def test_a_missing_or_bad_seed_is_explained(arguments, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["problems", *arguments])
    with pytest.raises(SystemExit):
        __main__.main()
    assert "make problems SEED=n" in capsys.readouterr().err
