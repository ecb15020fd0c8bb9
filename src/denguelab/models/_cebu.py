"""Dayap, Amazona, Verano and Ybañez (2025): system (1), Tables 3 and 4."""

from denguelab._core import Flow, Model, Parameter, State

SHARE = (0, 1)

# fmt: off
cebu = Model(
    "Cebu",
    time_unit="week",
    states=[
        State("S_h", "susceptible people", 1_000_000, at=(0, 1)),
        State("I_h", "infectious people who have not sought care", 750, at=(1, 1)),
        State("P_h", "patients, who have sought care and are isolated", 75, at=(2, 0)),
        State("R_h", "recovered people", 200, at=(2, 1)),
        State("S_v", "susceptible mosquitoes", 5_000_000, at=(0, 2)),
        State("I_v", "infectious mosquitoes", 5_500, at=(1, 2)),
    ],
    parameters=[
        Parameter("b_h", "birth rate of people", "per week", 0.000503, source="fitted"),
        Parameter("mu_h", "death rate of people", "per week", 0.000266, source="fitted"),
        Parameter("beta", "bites per mosquito", "per week", 0.70955, source="fitted"),
        Parameter("b_hv", "chance that a bite infects the mosquito", "", 0.30367,
                  bounds=SHARE, source="fitted"),
        Parameter("b_vh", "chance that a bite infects the person", "", 0.58391,
                  bounds=SHARE, source="fitted"),
        Parameter("gamma_1", "recovery rate without care", "per week", 0.5, source="literature"),
        Parameter("gamma_2", "recovery rate of patients", "per week", 1, source="literature"),
        Parameter("b_v", "eggs laid per mosquito", "per week", 75, source="literature"),
        Parameter("mu_v", "death rate of mosquitoes", "per week", 0.1, source="literature"),
        Parameter("K", "carrying capacity", "mosquitoes", 4_579_453, source="fitted"),
        Parameter("k", "extra mosquito death rate at full effort", "per week", 1,
                  source="assumed"),
        Parameter("alpha", "rate of seeking care", "per week", 0.10139, source="fitted"),
        Parameter("u_1", "effort on self-protection", "", 0.31868, bounds=SHARE, source="fitted"),
        Parameter("u_2", "effort on vector control", "", 0.34, bounds=SHARE, source="fitted"),
    ],
    definitions={
        "N_h": "S_h + I_h + P_h + R_h",
        "N_v": "S_v + I_v",
        "lambda_h": "(1 - u_1) * beta * b_vh * I_v / N_h",
        "lambda_v": "(1 - u_1) * beta * b_hv * I_h / N_h",
    },
    flows=[
        Flow("birth", None, "S_h", "b_h * N_h"),
        Flow("infection", "S_h", "I_h", "lambda_h * S_h", infection=True),
        Flow("seeking care", "I_h", "P_h", "alpha * I_h"),
        Flow("recovery", "I_h", "R_h", "gamma_1 * I_h"),
        Flow("recovery", "P_h", "R_h", "gamma_2 * P_h"),
        *[Flow("death", x, None, f"mu_h * {x}") for x in ["S_h", "I_h", "P_h", "R_h"]],
        Flow("emergence", None, "S_v", "b_v * N_v * (1 - N_v / K)"),
        Flow("infection", "S_v", "I_v", "lambda_v * S_v", infection=True),
        *[Flow("death", x, None, f"(k * u_2 + mu_v) * {x}") for x in ["S_v", "I_v"]],
    ],
    cases="alpha * I_h",
    infected=["I_h", "I_v"],
    # Births outnumber deaths, so S_h never rests: R0 is taken at the starting population.
    disease_free={"S_h": "S_h", "S_v": "K * (1 - (k * u_2 + mu_v) / b_v)"},
    drifting=["S_h"],
)
