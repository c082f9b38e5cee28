"""The model of Griffin et al. (2014, 2016) without delays, larvae or uneven biting.

It has 10 states an age group and 3 for mosquitoes, and starts at its equilibrium for 10 infectious bites a year. The
controls (nets u, more treatment v) and their costs are illustrative.
"""

from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np
import sympy as sp

from ocp_malaria import Problem, integral

AGES = {
    2: [0, 5],
    10: [0, 0.5, 1, 2, 5, 10, 15, 20, 30, 50],
    21: [0, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 1.75, 2, 3.5, 5, 7.5, 10, 15, 20, 30, 40, 50, 60, 70, 80],
}
VALUES = {
    **{"eta": 1 / (21 * 365), "rA": 1 / 195, "rT": 0.2, "rD": 0.2, "rU": 1 / 110.299, "rP": 1 / 15},
    **{"d1": 0.160527, "dID": 3650, "ID0": 1.577533, "kD": 0.476614, "uD": 9.44512},
    **{"b0": 0.590076, "b1": 0.5, "dB": 3650, "IBhalf": 43.8787, "kB": 2.15506, "uB": 7.19919},
    **{"phi0": 0.791666, "phi1": 0.000737, "dCA": 10950, "IC0": 18.02366, "kC": 2.36949, "uCA": 6.06349},
    **{"PM": 0.774368, "dCM": 67.6952, "cD": 0.0676909, "cT": 0.322 * 0.0676909, "cU": 0.006203, "g1": 1.82425},
    **{"mu": 0.132, "av": 0.92 / 3, "nu": 0.048, "ft": 0.4},
}
BITES = 10 / 365
HUMAN = ("S", "T", "D", "A", "U", "P")
IMMUNITY = ("IB", "ICA", "IDet", "ICM")


class _Groups:
    def __init__(self, count: int) -> None:
        starts, eta = 365.0 * np.array(AGES[count]), VALUES["eta"]
        middles = np.append((starts[1:] + starts[:-1]) / 2, starts[-1])
        self.count, self.ageing = count, np.append(1 / np.diff(starts), 0)
        shares = np.cumprod(np.append(eta, self.ageing[:-1]) / (self.ageing + eta))
        self.biting = 1 - 0.85 * np.exp(-middles / 2920)
        self.mean_biting = float(self.biting @ shares)
        self.detection = 1 - (1 - 0.007055) / (1 + (middles / 8001.99) ** 4.8183)
        self.mothers = int(abs(middles - 20 * 365).argmin())

    def rates(self, p: Any, x: dict[str, Any], i: int, bites: Any, treated: Any) -> tuple[dict[str, Any], Any, Any]:
        """Group i's rates, its clinical incidence, and how infectious it is to mosquitoes."""
        S, T, D, A, U, P, IB, ICA, IDet, ICM = (x[f"{kind}{i}"] for kind in (*HUMAN, *IMMUNITY))
        force = bites * p.b0 * ((1 - p.b1) / (1 + (IB / p.IBhalf) ** p.kB) + p.b1)
        ill = p.phi0 * ((1 - p.phi1) / (1 + ((ICA + ICM) / p.IC0) ** p.kC) + p.phi1)
        patent = p.d1 + (1 - p.d1) / (1 + self.detection[i] * (IDet / p.ID0) ** p.kD)
        clinical, leaving = ill * force * (S + A + U), self.ageing[i] + p.eta
        rates = {
            "S": -force * S + p.rP * P + p.rU * U + (0 if i else p.eta),
            "T": treated * clinical - p.rT * T,
            "D": (1 - treated) * clinical - p.rD * D,
            "A": (1 - ill) * force * (S + A + U) - force * A + p.rD * D - p.rA * A,
            "U": p.rA * A - force * U - p.rU * U,
            "P": p.rT * T - p.rP * P,
            "IB": bites / (bites * p.uB + 1) - IB / p.dB,
            "ICA": force / (force * p.uCA + 1) - ICA / p.dCA,
            "IDet": force / (force * p.uD + 1) - IDet / p.dID,
            "ICM": -ICM / p.dCM,
        }
        for kind in HUMAN:
            rates[kind] += (self.ageing[i - 1] * x[f"{kind}{i - 1}"] if i else 0) - leaving * x[f"{kind}{i}"]
        for kind in IMMUNITY:
            born = p.PM * x[f"ICA{self.mothers}"] if kind == "ICM" else 0
            rates[kind] -= leaving * (x[f"{kind}{i}"] - (x[f"{kind}{i - 1}"] if i else born))
        infectious = p.cT * T + p.cD * D + (p.cU + (p.cD - p.cU) * patent**p.g1) * A + p.cU * U
        return rates, clinical, p.av * self.biting[i] / self.mean_biting * infectious

    def equilibrium(self) -> dict[str, float]:
        """Each set of states has linear equations, once the sets before it are known."""
        p = SimpleNamespace(**VALUES)
        x = {f"{kind}{i}": 0.0 for i in range(self.count) for kind in (*HUMAN, *IMMUNITY)}

        def group(i: int, **changes: float) -> tuple[dict[str, Any], Any, Any]:
            return self.rates(p, x | changes, i, BITES * self.biting[i], p.ft)

        for kinds in (("IB",), ("ICA", "IDet"), ("ICM",), HUMAN):
            for i in range(self.count):
                names = [f"{kind}{i}" for kind in kinds]
                trials = (group(i), *(group(i, **{name: 1.0}) for name in names))
                base, *moved = (np.array([each[0][kind] for kind in kinds]) for each in trials)
                x |= zip(names, np.linalg.solve((np.array(moved) - base).T, -base).tolist())
        infective = BITES * self.mean_biting / p.av
        exposed, force = infective * p.mu / p.nu, sum(group(i)[2] for i in range(self.count))
        return x | {"Sv": exposed * (p.nu + p.mu) / force, "Ev": exposed, "Iv": infective}


def griffin(count: int) -> Problem:
    groups, p = _Groups(count), SimpleNamespace(**{name: sp.Symbol(name) for name in VALUES})
    start = groups.equilibrium()
    x, (u, v, m) = {name: sp.Symbol(name) for name in start}, sp.symbols("u v m")
    Sv, Ev, Iv = x["Sv"], x["Ev"], x["Iv"]
    dynamics, cases, force = {}, 0, 0
    for i in range(count):
        bites = (1 - u) * p.av * groups.biting[i] * Iv / groups.mean_biting
        rates, clinical, infectious = groups.rates(p, x, i, bites, p.ft + v)
        dynamics |= {x[f"{kind}{i}"]: rate for kind, rate in rates.items()}
        cases, force = cases + clinical, force + (1 - u) * infectious
    dynamics |= {Sv: p.mu * m - force * Sv - p.mu * Sv, Ev: force * Sv - (p.nu + p.mu) * Ev, Iv: p.nu * Ev - p.mu * Iv}
    return Problem(
        name="griffin",
        states={x[name]: value for name, value in start.items()},
        controls={u: (0, 0.6), v: (0, 0.4)},
        parameters={sp.Symbol(name): value for name, value in VALUES.items()}
        | {m: start["Sv"] + start["Ev"] + start["Iv"]},
        dynamics=dynamics,
        running_cost=1000 * cases + u**2 + v**2,
        horizon=1095,
    )


def budgeted_griffin() -> Problem:
    """Ten age groups, with linear prices under one budget and a monthly plan."""
    free = griffin(10)
    u, v = free.controls
    cases = free.running_cost - u**2 - v**2
    return replace(free, running_cost=cases, constraints=[integral(2 * u + v) <= 500], plan="monthly")
