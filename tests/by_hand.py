"""The five papers' equations and values, typed from the papers without using the package."""

import numpy as np
from scipy.integrate import solve_ivp


def kaohsiung(t, y, p):
    S1, S2, I1, I2, R1, R2, Sv, Iv = y
    Pi_h, mu, rho, at, b_vh, beta, Pi_v, eps, g1, g2, b_hv, mu_v, dt, K = p
    N = S1 + S2 + I1 + I2 + R1 + R2
    alpha = at * (I1 + I2) / (K + I1 + I2)
    lh, lv = beta * b_vh * Iv / N, beta * b_hv * (I1 + (1 - eps) * I2) / N
    dying = mu_v + dt * (S2 + I2 + R2) / N
    return [
        (1 - rho) * Pi_h - (alpha + lh + mu) * S1,
        rho * Pi_h + alpha * S1 - ((1 - eps) * lh + mu) * S2,
        lh * S1 - (alpha + g1 + mu) * I1,
        (1 - eps) * lh * S2 + alpha * I1 - (g2 + mu) * I2,
        g1 * I1 - (alpha + mu) * R1,
        g2 * I2 + alpha * R1 - mu * R2,
        Pi_v - (lv + dying) * Sv,
        lv * Sv - dying * Iv,
    ]


def cebu(t, y, p):
    S, I, P, R, Sv, Iv = y
    b_h, mu, beta, b_hv, b_vh, g1, g2, b_v, mu_v, K, k, alpha, u1, u2 = p
    N, Nv = S + I + P + R, Sv + Iv
    people, mosquitoes = (1 - u1) * beta * b_vh * Iv * S / N, (1 - u1) * beta * b_hv * I * Sv / N
    return [
        b_h * N - people - mu * S,
        people - (alpha + g1 + mu) * I,
        alpha * I - (g2 + mu) * P,
        g1 * I + g2 * P - mu * R,
        b_v * Nv * (1 - Nv / K) - mosquitoes - (k * u2 + mu_v) * Sv,
        mosquitoes - (k * u2 + mu_v) * Iv,
    ]


def bangladesh(t, y, p):
    S, I, R, B = y
    Lambda, d, beta, beta_0, gamma, omega, eps, V, alpha_0, alpha, eta = p
    share = I / (S + I + R)
    force = (beta * V * (1 - eps * B) + beta_0) * share
    return [
        Lambda - force * S - d * S + omega * R,
        force * S - (gamma + d) * I,
        gamma * I - (omega + d) * R,
        (alpha_0 + alpha * share) * (1 - B) - eta * B,
    ]


def jakarta(t, y, p):
    I, R = y
    beta, alpha, kappa, N, M, gamma, mu, delta = p
    new = beta * (1 + alpha * I) ** 2 * (N - I - R) * I * M / ((1 + alpha * I) * I + kappa)
    return [new - (gamma + mu) * I, gamma * I - (delta + mu) * R]


def kupang(t, y, p):
    Hs, Hv, Hi, Hr, Ms, Mi = y
    L_h, L_m, beta_h, beta_m, mu, mu_m, gamma, theta, eps, phi, psi, x1, x2 = p
    N = Hs + Hv + Hi + Hr
    ls, lv, lm = (1 - eps * x2) * beta_h * Mi / N, (1 - phi) * beta_h * Mi / N, beta_m * Hi / N
    return [
        L_h - (ls + psi * x1 + mu) * Hs + theta * Hr,
        psi * x1 * Hs - (lv + mu) * Hv,
        ls * Hs + lv * Hv - (gamma + mu) * Hi,
        gamma * Hi - (mu + theta) * Hr,
        L_m - (lm + mu_m) * Ms,
        lm * Ms - mu_m * Mi,
    ]


# fmt: off
PAPERS = {  # name: equations, horizon, start, parameters
    "kaohsiung": (kaohsiung, 165, [2634855, 138677, 1, 0, 0, 0, 11094129, 3], {
        "Pi_h": 95, "mu_h": 0.000034, "rho_h": 0.1, "alpha_tau": 0.11841, "b_vh": 0.39986,
        "beta": 0.501, "Pi_v": 652596, "epsilon": 0.45583, "gamma_1": 1 / 6, "gamma_2": 1 / 6,
        "b_hv": 0.10002, "mu_v": 1 / 17, "delta_tau": 0.22116, "K": 25000}),
    "cebu": (cebu, 50, [1e6, 750, 75, 200, 5e6, 5500], {
        "b_h": 0.000503, "mu_h": 0.000266, "beta": 0.70955, "b_hv": 0.30367, "b_vh": 0.58391,
        "gamma_1": 0.5, "gamma_2": 1, "b_v": 75, "mu_v": 0.1, "K": 4579453, "k": 1,
        "alpha": 0.10139, "u_1": 0.31868, "u_2": 0.34}),
    "bangladesh": (bangladesh, 365, [999900, 100, 0, 0.25], {
        "Lambda": 10000, "d": 0.001, "beta": 0.9, "beta_0": 0.25, "gamma": 0.1428,
        "omega": 0.0055, "epsilon": 0.55, "V": 0.7, "alpha_0": 0.01, "alpha": 1.8, "eta": 0.07}),
    "jakarta": (jakarta, 100, [50, 109.64], {
        "beta_h": 1.3965e-8, "alpha": 5.1021e-5, "kappa_v": 2.8192e6, "N": 1e7, "M": 2e7,
        "gamma": 1 / 4, "mu_h": 1 / 3640, "delta": 1 / 36}),
    "kupang": (kupang, 100, [434972, 0, 5, 0, 869944, 10], {
        "Lambda_h": 434977 / 3380, "Lambda_m": 434977, "beta_h": 2.1, "beta_m": 0.22,
        "mu_h": 1 / 3380, "mu_m": 0.5, "gamma_h": 1, "theta": 1 / 24, "epsilon": 0.5,
        "phi_v": 0.74, "psi_s": 0.02, "x_1": 0, "x_2": 0.5}),
}
# fmt: on


def times_of(name):
    return np.arange(PAPERS[name][1] + 1.0)


def solve(name, *, method="LSODA", rtol=1e-12, atol=1e-12, **changes):
    """SciPy's solution of a paper's equations, one row for each whole day or week."""
    rhs, horizon, start, values = PAPERS[name]
    p = list((values | changes).values())
    options = {"method": method, "rtol": rtol, "atol": atol, "t_eval": times_of(name)}
    solution = solve_ivp(rhs, (0, horizon), start, args=(p,), **options)
    assert solution.success
    return solution.y.T


def error(found, exact):
    """The largest relative error, ignoring amounts below a thousandth of an individual."""
    return np.max(np.abs(np.asarray(found) - exact) / (np.abs(exact) + 1e-3))


def scattered(name, seed):
    """The published parameters, each multiplied by a random factor that keeps shares below 1."""
    rng = np.random.default_rng(seed)
    values = {key: value * rng.uniform(0.4, 1.3) for key, value in PAPERS[name][3].items()}
    return values | ({"x_1": rng.uniform(0, 0.01)} if name == "kupang" else {})
