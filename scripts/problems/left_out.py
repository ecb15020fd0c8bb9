"""Questions on what the papers leave out."""

from math import exp, log, sqrt

from .question import Chapter, Problem, between, short

chance = Chapter("chance", "Chance")
bayes = Chapter("bayes", "Bayes")
serotypes = Chapter("serotypes", "Serotypes")
mosquitoes = Chapter("mosquitoes", "The mosquito")
CHAPTERS = [chance, bayes, serotypes, mosquitoes]


@chance.question(
    "Gillespie's method",
    1,
    S=between(10, 17),
    beta=between(0.3, 0.6, 0.05),
    u_1=between(0.15, 0.85, 0.05),
    u_2=[0.1, 0.2, 0.3, 0.8, 0.9],
    u_3=between(0.1, 0.4, 0.05),
)
def gillespie(S, beta, u_1, u_2, u_3):
    infection = beta * S * 3 / 20
    first = infection + 0.2 * 3
    infects = u_2 < infection / first
    next_S, next_I = (S - 1, 4) if infects else (S, 2)
    second = beta * next_S * next_I / 20 + 0.2 * next_I
    return Problem(
        rf"""A stochastic SIR model has $N = 20$ people, with $\beta = {beta}$ and $\gamma = 0.2$
        per day. At time 0, $S = {S}$ and $I = 3$. Use Gillespie's method, where $k$ is the total
        rate and a wait is $-(\ln u)/k$. The first wait uses $u = {u_1}$. The first event is an
        infection if {u_2} is below the infection rate divided by $k$, and otherwise a recovery. The
        second wait uses $u = {u_3}$. At what time does the second event happen, in days?""",
        -log(u_1) / first - log(u_3) / second,
        rf"""First $k = {short(first)}$, so the wait is {short(-log(u_1) / first)} days. Infection
        has the chance {short(infection / first)}, so the event is
        {"an infection" if infects else "a recovery"}. Then $S = {next_S}$, $I = {next_I}$ and
        $k = {short(second)}$. Add the second wait, {short(-log(u_3) / second)} days.""",
    )


@chance.question(
    "Several travellers", 2, beta=between(0.3, 0.5, 0.02), D=between(4, 6, 0.5), n=between(2, 4)
)
def travellers(beta, D, n):
    q = 1 / (beta * D)
    return Problem(
        rf"""In a large, susceptible city, each case infects others at the rate $\beta = {beta}$ per
        day. Cases recover at a constant rate, after {D} days on average. Now {n} ill travellers
        arrive. By the branching process, what is the chance that all their chains of infection die
        out, in per cent?""",
        100 * q**n,
        rf"""$\mathcal R_0 = {short(beta * D)}$, so one chain dies out with probability
        $q = 1/\mathcal R_0 = {short(q)}$. The chains are independent, so take $q^{n}$.""",
    )


@chance.question(
    "A person and a mosquito", 2, R_hv=between(3, 6, 0.2), R_vh=between(0.5, 0.9, 0.05)
)
def two_hosts(R_hv, R_vh):
    q_h = (1 + 1 / R_vh) / (1 + R_hv)
    return Problem(
        rf"""On average, one ill person infects $\mathcal R_{{hv}} = {R_hv}$ mosquitoes, and one
        infectious mosquito infects $\mathcal R_{{vh}} = {R_vh}$ people. Infections, recoveries and
        deaths all happen at constant rates. One ill person arrives in a large, susceptible city. By
        the branching process, what is the chance of a major outbreak, in per cent?""",
        100 * (1 - q_h),
        rf"""The round trip is {short(R_hv * R_vh)}, which is above 1. So the chain dies out with
        probability $q_h = (1 + 1/\mathcal R_{{vh}})/(1 + \mathcal R_{{hv}}) = {short(q_h)}$.
        Subtract this from 1.""",
    )


@bayes.question(
    "Bayes' rule",
    1,
    low=between(0.1, 0.25, 0.05),
    high=between(0.4, 0.6, 0.05),
    prior=between(0.5, 0.8, 0.05),
    tested=between(5, 7),
)
def bayes_rule(low, high, prior, tested):
    first = prior * low**2 * (1 - low) ** (tested - 2)
    second = (1 - prior) * high**2 * (1 - high) ** (tested - 2)
    return Problem(
        rf"""The share $p$ of a large town who have been infected is either {low} or {high}. Your
        prior gives the first value the probability {prior}. You test {tested} people, chosen at
        random, with a perfect test. Exactly 2 are positive. What is the posterior probability that
        $p = {high}$, in per cent?""",
        100 * second / (first + second),
        rf"""The likelihood is proportional to $p^2 (1 - p)^{tested - 2}$. Multiplied by the prior,
        this gives {short(first)} and {short(second)}. Divide the second by their sum.""",
    )


@bayes.question(
    "A step of the chain",
    1,
    positive=between(3, 5),
    here=between(0.2, 0.3, 0.02),
    there=between(0.36, 0.44, 0.02),
)
def metropolis(positive, here, there):
    negative = 20 - positive
    ratio = (there / here) ** positive * ((1 - there) / (1 - here)) ** (negative + 1)
    return Problem(
        rf"""Of 20 independent tests, {positive} are positive. Each is positive with probability
        $p$. The prior for $p$ is proportional to $1 - p$. A Metropolis chain is at $p = {here}$,
        and its symmetric random step proposes $p = {there}$. What is the probability that the chain
        moves, in per cent?""",
        100 * ratio,
        rf"""Prior times likelihood is proportional to $p^{positive} (1 - p)^{{{negative + 1}}}$.
        Its value at {there}, divided by its value at {here}, is {short(ratio)}. This is below 1, so
        it is the probability of moving.""",
    )


@bayes.question(
    "A posterior for a result",
    2,
    reported=between(2000, 6000, 100),
    low=between(0.05, 0.15, 0.05),
    high=between(0.3, 0.5, 0.05),
    weight=between(0.2, 0.6, 0.1),
)
def posterior_result(reported, low, high, weight):
    many, few = reported / low, reported / high
    return Problem(
        rf"""An outbreak had {reported} reported cases. Take its number of infections to be
        ${reported}/\rho$. The posterior of the reporting fraction $\rho$ has only two values:
        {low} with probability {weight}, and otherwise {high}. Find the number of infections
        for each value. What is the mean of the two, weighted by their probabilities?""",
        weight * many + (1 - weight) * few,
        rf"""Compute the result for each value first: {short(many, 6)} and {short(few, 6)}. Then
        average these with the weights {weight} and {short(1 - weight)}. Dividing by the mean of
        $\rho$ would give too few.""",
    )


@bayes.question("A Sobol index", 3, a=between(2, 5, 0.5), b=between(2, 9))
def sobol(a, b):
    mean_a, mean_b = (1 + a) / 2, (1 + b) / 2
    variance = (1 + a**2) * (1 + b**2) / 4 - (mean_a * mean_b) ** 2
    explained = (mean_b * (a - 1) / 2) ** 2
    return Problem(
        rf"""A result is the product $AB$ of two independent parameters. $A$ is 1 or {a}, with equal
        chances. $B$ is 1 or {b}, with equal chances. What is the first-order Sobol index of $A$, as
        a number between 0 and 1?""",
        explained / variance,
        rf"""The four possible products have the variance {short(variance)}. If you knew $A$, you
        would expect {short(mean_b)} or {short(a * mean_b)}. These two have the variance
        {short(explained)}. Divide this by the whole variance.""",
    )


@serotypes.question("Age as a clock", 1, age=between(6, 12), positive=between(45, 80))
def catalytic(age, positive):
    force = -log(1 - positive / 100) / age
    return Problem(
        rf"""In a city, {positive} % of the children aged exactly {age} have antibodies to dengue.
        Children are born without them, and keep them for life after a first infection. The force of
        infection is the same in every year and at every age. What share of the children with no
        antibodies are infected within one year, in per cent?""",
        100 * (1 - exp(-force)),
        rf"""The share never infected is $\exp(-{age}\lambda) = {short(1 - positive / 100)}$, so
        $\lambda = {short(force)}$ per year. The risk in one year is $1 - \exp(-\lambda)$.""",
    )


@serotypes.question("One infection so far", 1, each=between(0.02, 0.05, 0.005), age=between(5, 15))
def one_infection(each, age):
    escape = exp(-each * age)
    return Problem(
        rf"""Each of the four serotypes has a constant force of infection of {each} per year. An
        infection gives lifelong immunity to its own serotype. Ignore any protection against the
        others. What share of children aged exactly {age} have had exactly one infection, in per
        cent?""",
        100 * 4 * (1 - escape) * escape**3,
        rf"""A child escapes one given serotype with probability $q = {short(escape)}$. She must
        meet one and escape three, and there are four ways to do so: $4\,(1 - q)\,q^3$.""",
    )


@serotypes.question("From ages to R₀", 1, first=between(4, 12, 0.5), L=between(60, 75))
def ages_to_r0(first, L):
    return Problem(
        rf"""Dengue is endemic, with four equally common serotypes. Their forces of infection are
        constant, and add up to $\lambda$. The average wait for a first infection, $1/\lambda$, is
        {first} years. People die at a constant rate, live for $L = {L}$ years on average, and are
        replaced by births. Ignore cross-protection. What is $\mathcal R_0$ for one serotype, from
        person to person?""",
        1 + L / (4 * first),
        rf"""One serotype has the force $\lambda/4 = {short(1 / (4 * first))}$ per year. At
        equilibrium, a share $s = 1/(1 + \lambda L/4)$ have never met it, and
        $\mathcal R_0 = 1/s$.""",
    )


@serotypes.question("Two serotypes", 2, R=between(1.5, 3, 0.1), phi=between(0.2, 1.4, 0.1))
def two_serotypes(R, phi):
    b = 3 - R * (1 + phi)
    y = (sqrt(b**2 + 8 * (R - 1)) - b) / 4
    return Problem(
        rf"""Two serotypes each have $\mathcal R_0 = {R}$, and a second infection spreads
        $\phi = {phi}$ times as much as a first. People die at the rate $\mu$. Illness and
        cross-protection are very short, compared with a life. At the endemic equilibrium each
        serotype has the force of infection $\mu y$, where $2y^2 + by + 1 - \mathcal R_0 = 0$ and
        $b = 3 - \mathcal R_0 (1 + \phi)$. What share of people have never been infected, in per
        cent?""",
        100 / (1 + 2 * y),
        rf"""Here $b = {short(round(b, 9) + 0)}$, and the positive root is $y = {short(y)}$. Births
        balance the losses from $S$, so $\mu N = (\mu + 2\mu y) S$ and $S/N = 1/(1 + 2y)$.""",
    )


@serotypes.question(
    "A silent infection",
    3,
    force=between(0.03, 0.1, 0.01),
    T=between(3, 8),
    h_2=between(10, 15),
)
def silent_infection(force, T, h_2):
    escape = exp(-force * T / 4)
    first = 1 - escape**4
    second = first - 4 * (1 - escape) * escape**3
    return Problem(
        rf"""Four equally common serotypes have the total force of infection $\lambda = {force}$ per
        year. Each can infect a person once. Ignore cross-protection. The risk of admission is 2 %
        in a first infection, {h_2} % in a second, and 1 % in each later one. A vaccine stops no
        infections, but the body counts it as one. It is given to 1000 seronegative children. How
        many extra admissions are expected in the next {T} years? Do not round to a whole
        number.""",
        10 * ((h_2 - 2) * first - (h_2 - 1) * second),
        rf"""A share $1 - n_0 = {short(first)}$ have a first real infection, and the vaccine adds
        {short((h_2 - 2) / 100)} to its risk. A share $1 - n_0 - n_1 = {short(second)}$ have a
        second, and it takes {short((h_2 - 1) / 100)} from that risk. Subtract the second product
        from the first, and multiply by 1000.""",
    )


@mosquitoes.question(
    "Adults at equilibrium",
    1,
    phi=between(2, 4, 0.5),
    life=between(8, 14),
    mu_L=between(0.15, 0.3, 0.05),
    C=between(2000, 9000, 500),
)
def adults(phi, life, mu_L, C):
    offspring = phi * life * 0.5 * 0.1 / (0.1 + mu_L)
    return Problem(
        rf"""Female eggs, larvae and adults obey $dE/dt = \phi A - (h + \mu_E) E$,
        $dL/dt = hE\,(1 - L/C) - (g + \mu_L) L$ and $dA/dt = gL - \mu_v A$. The daily rates are
        $\phi = {phi}$, $h = \mu_E = 0.25$, $g = 0.1$ and $\mu_L = {mu_L}$. An adult lives for
        $1/\mu_v = {life}$ days, and $C = {C}$. How many adults are there at the positive
        equilibrium?""",
        0.1 * C * life * (1 - 1 / offspring),
        rf"""A female lays {short(phi * life)} eggs. Half hatch, and a share
        {short(0.1 / (0.1 + mu_L))} of the larvae survive. So the offspring number is
        $Q = {short(offspring)}$, and $A^* = (gC/\mu_v)(1 - 1/Q)$.""",
    )


@mosquitoes.question(
    "The race inside the mosquito", 1, tau=between(9, 15), life=between(6, 12), boxes=between(2, 5)
)
def race(tau, life, boxes):
    one = 1 / (1 + tau / (boxes * life))
    return Problem(
        rf"""An infected mosquito passes through {boxes} boxes in a row before she is infectious.
        She leaves each at the same constant rate. If she could not die, the whole wait would be
        {tau} days on average. But she dies at the rate $1/{life}$ per day. What share of infected
        mosquitoes become infectious, in per cent?""",
        100 * one**boxes,
        rf"""She leaves a box at the rate ${boxes}/{tau}$ per day, so she survives it with
        probability {short(one)}. Raise this to the power {boxes}.""",
    )


@mosquitoes.question("A warmer month", 2, cool=between(20, 24, 0.5), warm=between(27, 31, 0.5))
def warmer(cool, warm):
    before, after = (0.0002 * T * (T - 13) * (40 - T) ** 0.5 for T in (cool, warm))
    survival = exp(-0.1 * 7) / exp(-0.1 * 15)
    return Problem(
        rf"""At the temperature $T$, a mosquito bites $a = 0.0002\,T\,(T - 13)\sqrt{{40 - T}}$ times
        a day. The round trip is proportional to $a^2 \exp(-\mu_v\tau)$, with $\mu_v = 0.1$ per day.
        The temperature rises from {cool} °C to {warm} °C, and the incubation period $\tau$ falls
        from 15 days to 7. Nothing else changes. By what factor is $\mathcal R_0$, for one
        generation, multiplied?""",
        after / before * survival**0.5,
        rf"""Biting rises from {short(before)} to {short(after)}, and survival is multiplied by
        {short(survival)}. So the round trip is multiplied by
        {short((after / before) ** 2 * survival)}. Take the square root.""",
    )


@mosquitoes.question(
    "Wolbachia",
    3,
    s_f=between(0.1, 0.3, 0.05),
    s_h=between(0.8, 0.95, 0.05),
    p=[0.1, 0.4, 0.45, 0.5],
)
def wolbachia(s_f, s_h, p):
    shares = [p]
    for _ in range(2):
        carriers = shares[-1] * (1 - s_f)
        wild = (1 - shares[-1]) * (1 - s_h * shares[-1])
        shares.append(carriers / (carriers + wild))
    return Problem(
        rf"""A share $p = {p}$ of the mosquitoes of each sex carry Wolbachia, and they mate at
        random. A carrier mother loses a share $s_f = {s_f}$ of her eggs, and all her young are
        carriers. A wild mother has wild young, and loses a share $s_h = {s_h}$ of her eggs if her
        mate is a carrier. Each generation replaces the one before. What is $p$ two generations
        later?""",
        shares[2],
        rf"""Carriers have $p\,(1 - s_f)$ units of eggs, and wild mothers $(1 - p)(1 - s_h p)$. The
        carriers' share of these is {short(shares[1])}. Repeat with this $p$. The share
        {"rises" if shares[2] > p else "falls"}, because the invasion threshold is
        $s_f/s_h = {short(s_f / s_h)}$.""",
    )
