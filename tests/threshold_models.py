"""Epidemic models whose thresholds are known in closed form or from their papers."""

import numpy as np
import sympy as sp

from ocp_malaria import Problem


def model(states, parameters, dynamics, new_infections, controls=None, **terms):
    """A problem from rates written as text. `terms` names parts of them."""
    names = {name: sp.Symbol(name) for name in (*states, *parameters, *(controls or ()), "t")}
    for name, text in terms.items():
        names[name] = sp.sympify(text, names)

    def read(values):
        return {names[name]: sp.sympify(value, names) for name, value in values.items()}

    return Problem(
        states=read(states),
        parameters=read(parameters),
        controls={names[name]: bounds for name, bounds in (controls or {}).items()},
        dynamics=read(dynamics),
        new_infections=read(new_infections),
        running_cost=0,
        horizon=100,
    )


def sir(incidence="(1 - u)*beta*S*I/(S + I + R)"):
    """Kermack and McKendrick: no births, so every state without infection is at rest."""
    return model(
        {"S": 9900, "I": 100, "R": 0},
        {"beta": 0.5, "gamma": 0.25},
        {"S": "-new", "I": "new - gamma*I", "R": "gamma*I"},
        {"I": "new"},
        {"u": (0, 0.5)},
        new=incidence,
    )


def sis():
    """With a counter of cases, and a population that is a parameter."""
    return model(
        {"S": "N - 10", "I": 10, "C": 10},
        {"beta": 5e-4, "gamma": 0.2, "N": 1000},
        {"S": "gamma*I - new", "I": "new - gamma*I", "C": "new"},
        {"I": "new"},
        new="beta*S*I",
    )


def seirs():
    """With births, waning, deaths from the disease and vaccination."""
    return model(
        {"S": 3e7, "E": 0, "I": 1, "R": 0},
        {"Lambda": 1500, "mu": 4e-5, "beta": 0.6, "sigma": 0.2, "gamma": 0.1, "omega": 0.003, "alpha": 0, "nu": 0},
        {
            "S": "Lambda - new - (mu + nu + u)*S + omega*R",
            "E": "new - (sigma + mu)*E",
            "I": "sigma*E - (gamma + mu + alpha)*I",
            "R": "gamma*I + (nu + u)*S - (mu + omega)*R",
        },
        {"E": "new", "I": 0},
        {"u": (0, 0.05)},
        new="beta*S*I/(S + E + I + R)",
    )


def ross_macdonald():
    """In proportions, so that every state is an infected one."""
    return model(
        {"x": 0.01, "y": 0},
        {"m": 10, "a": 0.3, "b": 0.5, "c": 0.4, "r": 0.01, "g": 0.12},
        {"x": "m*a*b*y*(1 - x) - r*x", "y": "a*c*x*(1 - y) - g*y"},
        {"x": "m*a*b*y*(1 - x)", "y": "a*c*x*(1 - y)"},
    )


def leaky_vaccine():
    """Kribs-Zaleta and Velasco-Hernández (2000): SIS with an imperfect vaccine. Its equilibria solve a quadratic."""
    return model(
        {"S": 990, "I": 10, "V": 0},
        {"beta": 2.6, "c": 1, "mu": 0.01, "phi": 0.3, "theta": 0.01, "sigma": 0.2},
        {
            "S": "mu*N - force*S - (mu + phi)*S + c*I + theta*V",
            "I": "force*(S + sigma*V) - (mu + c)*I",
            "V": "phi*S - sigma*force*V - (mu + theta)*V",
        },
        {"I": "force*(S + sigma*V)"},
        N="S + I + V",
        force="beta*I/N",
    )


def rising_contact():
    """Van den Driessche and Watmough (2000): SIS with contact beta (1 + k I). The fold is at R0 = 4k / (1 + k)^2."""
    return model(
        {"I": 0.1},
        {"beta": 0.9, "gamma": 1, "k": 3},
        {"I": "new - gamma*I"},
        {"I": "new"},
        new="beta*(1 + k*I)*I*(1 - I)",
    )


def saturated_treatment():
    """Zhang and Liu (2008): backward exactly when alpha exceeds a known value."""
    return model(
        {"S": 100, "I": 1, "R": 0},
        {"A": 16, "d": 0.1, "beta": 0.0125, "k": 0.01, "gamma": 0.01, "epsilon": 0.2, "r": 2, "alpha": 2},
        {
            "S": "A - d*S - new",
            "I": "new - (d + gamma + epsilon)*I - treated",
            "R": "gamma*I + treated - d*R",
        },
        {"I": "new"},
        new="beta*S*I/(1 + k*I)",
        treated="r*I/(1 + alpha*I)",
    )


def reinfection():
    """Feng, Castillo-Chavez and Capurro (2000): tuberculosis with exogenous reinfection, in years."""
    return model(
        {"S": 20000, "E": 4000, "I": 500, "T": 500},
        {"Lambda": 400, "mu": 0.016, "beta": 7.5, "p": 0.4, "k": 0.005, "r": 2},
        {
            "S": "Lambda - force*S - mu*S",
            "E": "force*(S + T) - p*force*E - (mu + k)*E",
            "I": "p*force*E + k*E - (mu + r)*I",
            "T": "r*I - force*T - mu*T",
        },
        {"E": "force*(S + T)", "I": 0},
        force="beta*I/(S + E + I + T)",
    )


def chitnis():
    """Chitnis, Cushing and Hyman (2006): logistic people and mosquitoes, with infectious recovered people."""
    return model(
        {"S_h": 400, "E_h": 10, "I_h": 30, "R_h": 0, "S_v": 1000, "E_v": 100, "I_v": 50},
        {
            **{"Lambda_h": 3.285e-2, "psi_h": 7.666e-5, "psi_v": 0.4, "beta_vh": 0.8333, "beta_hv": 2e-2},
            **{"beta_r": 8.333e-3, "sigma_v": 0.6, "sigma_h": 18, "nu_h": 8.333e-2, "nu_v": 0.1, "gamma_h": 3.704e-3},
            **{"delta_h": 3.454e-4, "rho_h": 1.46e-2, "mu_1h": 4.212e-5, "mu_2h": 1e-7, "mu_1v": 0.1429},
            "mu_2v": 2.279e-4,
        },
        {
            "S_h": "Lambda_h + psi_h*N_h + rho_h*R_h - h - f_h*S_h",
            "E_h": "h - (nu_h + f_h)*E_h",
            "I_h": "nu_h*E_h - (gamma_h + f_h + delta_h)*I_h",
            "R_h": "gamma_h*I_h - (rho_h + f_h)*R_h",
            "S_v": "psi_v*N_v - v - f_v*S_v",
            "E_v": "v - (nu_v + f_v)*E_v",
            "I_v": "nu_v*E_v - f_v*I_v",
        },
        {"E_h": "h", "I_h": 0, "R_h": 0, "E_v": "v", "I_v": 0},
        N_h="S_h + E_h + I_h + R_h",
        N_v="S_v + E_v + I_v",
        f_h="mu_1h + mu_2h*N_h",
        f_v="mu_1v + mu_2v*N_v",
        bites="sigma_v*sigma_h/(sigma_v*N_v + sigma_h*N_h)",
        h="bites*beta_hv*I_v*S_h",
        v="bites*(beta_vh*I_h + beta_r*R_h)*S_v",
    )


def two_strain_tuberculosis():
    """Jung, Lenhart and Feng (2002): one strain feeds the other, and the controls cannot be 0."""
    return model(
        {"S": 19000, "T": 250, "L1": 9000, "L2": 500, "I1": 1000, "I2": 250},
        {"N": 30000, "mu": 0.0143, "Lambda": 429, "beta1": 13, "beta2": 0.029},
        {
            "S": "Lambda - (one + two + mu)*S",
            "T": "2*u1*L1 + (1 - 0.5*(1 - u2))*I1 - (one + two + mu)*T",
            "L1": "one*(S + T) - (mu + 0.5 + 2*u1 + two)*L1 + 0.4*(1 - u2)*I1",
            "L2": "0.1*(1 - u2)*I1 - (mu + 1)*L2 + two*(S + L1 + T)",
            "I1": "0.5*L1 - (mu + 1)*I1",
            "I2": "L2 - mu*I2",
        },
        {"L1": "one*(S + T)", "L2": "two*(S + L1 + T)", "I1": 0, "I2": 0},
        {"u1": (0.05, 0.95), "u2": (0.05, 0.95)},
        one="beta1*I1/N",
        two="beta2*I2/N",
    )


def immune_response():
    """Nowak and Bangham (1996): a virus in its host, with killer cells that only infection sustains."""
    return model(
        {"x": 1e6, "y": 0, "v": 1e-3, "z": 1},
        {"s": 1e5, "d": 0.1, "beta": 2e-7, "a": 0.5, "k": 100, "w": 5, "p": 1e-3, "c": 1e-5, "b": 0.2},
        {"x": "s - d*x - beta*x*v", "y": "beta*x*v - a*y - p*y*z", "v": "k*y - w*v", "z": "c*y*z - b*z"},
        {"y": "beta*x*v", "v": 0},
    )


def cholera():
    """Codeço (2001): infection from water."""
    return model(
        {"S": 9999, "I": 1, "B": 0},
        {"H": 1e4, "n": 1e-4, "a": 1, "K": 1e6, "r": 0.2, "m": 0.33, "e": 10},
        {"S": "n*(H - S) - new", "I": "new - r*I", "B": "e*I - m*B"},
        {"I": "new", "B": 0},
        new="a*B/(K + B)*S",
    )


def squared_incidence():
    """Liu, Hethcote and Levin (1987): incidence in I squared, so R0 is 0 and yet infection can persist."""
    return model(
        {"S": 0.7, "I": 0.3},
        {"beta": 6, "gamma": 1},
        {"S": "gamma*I - beta*I**2*S", "I": "beta*I**2*S - gamma*I"},
        {"I": "beta*I**2*S"},
    )


def allee_vectors():
    """Mosquitoes die out below A and settle at K above it, so two disease-free states are stable."""
    return model(
        {"x": 0.01, "M": 300, "Y": 0},
        {"r": 0.1, "A": 200, "K": 5000, "b": 1e-4, "c": 0.1, "gamma": 0.05, "g": 0.1},
        {"x": "b*Y*(1 - x) - gamma*x", "M": "r*M*(M/A - 1)*(1 - M/K)", "Y": "c*x*(M - Y) - g*Y"},
        {"x": "b*Y*(1 - x)", "Y": "c*x*(M - Y)"},
    )


def mixing_groups(contacts):
    """SIS in closed groups of different sizes (Lajmanovich and Yorke 1976). R0 is the spectral radius of contacts."""
    groups = range(len(contacts))
    new = [
        f"beta*S{i}*({' + '.join(f'{contacts[i][j]}*I{j}/(S{j} + I{j})' for j in np.flatnonzero(contacts[i]))})"
        for i in groups
    ]
    return model(
        {f"S{i}": 1000 * (i + 1) for i in groups} | {f"I{i}": 5 * (i == 0) for i in groups},
        {"beta": 0.2, "gamma": 0.2},
        {f"S{i}": f"gamma*I{i} - {new[i]}" for i in groups} | {f"I{i}": f"{new[i]} - gamma*I{i}" for i in groups},
        {f"I{i}": new[i] for i in groups},
    )


def chikungunya():
    """Bacaër (2007), on Réunion. The square of its R0 is his 3.4."""
    return model(
        {"S": 784_999, "E": 0, "I": 1, "R": 0, "Ev": 0, "Iv": 0},
        {"beta": 0.25, "mean": 0.53 * 4.8 / 7, "swing": 0.47 / 0.53},
        {
            "S": "-h",
            "E": "h - E/4",
            "I": "E/4 - I/7",
            "R": "I/7",
            "Ev": "v - (1/7 + 12/365)*Ev",
            "Iv": "Ev/7 - 12/365*Iv",
        },
        {"E": "h", "I": 0, "Ev": "v", "Iv": 0},
        h="beta*Iv*S/785000",
        v="beta*(mean*785000*(1 + swing*cos(2*pi*t/365 - pi/6)) - Ev - Iv)*I/785000",
    )


def seasonal_larvae():
    """Rain brings eggs and room for larvae, so the disease-free state is a cycle of a nonlinear model."""
    return model(
        {"L": 1000, "M": 500, "x": 0.01, "Y": 0},
        {"eggs": 2, "swing": 0.9},
        {"L": "eggs*rain*M - 0.15*L - L**2/(1000*rain)", "M": "0.05*L - 0.1*M", "x": "h - 0.02*x", "Y": "v - 0.1*Y"},
        {"x": "h", "Y": "v"},
        rain="1 + swing*cos(2*pi*t/365)",
        h="1e-4*Y*(1 - x)",
        v="0.1*x*(M - Y)",
    )


def imported_vivax():
    """After Champagne et al. (2022). Imports, at the rate delta, also reinfect those who carry parasites."""
    return model(
        {"Il": 0.1, "I0": 0.02, "Sl": 0.1, "S0": 0.78},
        {"lam": 0.00761301, "f": 1 / 72, "g": 1 / 223, "r": 1 / 60, "a": 0.12, "b": 0.42, "delta": 0.000269643},
        {
            "Il": "(1 - a)*(L*(S0 + Sl) + f*Sl) + L*I0 - (g + r)*Il",
            "I0": "g*Il - (L + r)*I0",
            "Sl": "r*Il + L*a*(1 - b)*S0 - (1 - a*(1 - b))*(L + f)*Sl - g*Sl",
            "S0": "a*b*(L + f)*Sl + g*Sl + r*I0 - (1 - a*b)*L*S0",
        },
        {"Il": "(1 - a)*local*S0", "I0": 0, "Sl": "a*(1 - b)*local*S0"},
        local="lam*(Il + I0)",
        L="local + delta",
    )
