"""A small model of one district whose totals have closed forms, and books for it."""

from itertools import product

import numpy as np
import pandas as pd
import sympy as sp

from ocp_malaria import Problem

x, bed, care, population, risk = sp.symbols("x bed care population risk")
NEW = population * risk * (1 - 0.6 * bed) / 365
MODEL = Problem(
    states={x: 0},
    controls={bed: (0, 1), care: (0, 1)},
    parameters={population: 1e5, risk: 0.5},
    dynamics={x: NEW},
    outcomes={
        "cases": NEW,
        "treated": care * NEW,
        "deaths": 0.003 * (1 - care / 2) * NEW,
        "effort": population * bed**2 / 365,
    },
    running_cost=NEW,
    horizon=730,
)
NETS, CARE = {"none": (0, 0), "standard": (0.6, 0.5), "PBO": (0.8, 0.8)}, {"clinics": (0.3, 2), "villages": (0.7, 3)}


def book(count=5, seed=0, budget=2.2, rules=(), **sheets):
    random = np.random.default_rng(seed)
    districts = pd.DataFrame(
        {"district": [f"D{k}" for k in range(count)], "region": [f"R{k // 2}" for k in range(count)]}
    )
    districts = districts.assign(
        population=random.integers(20, 200, count) * 1000.0, risk=random.uniform(0.1, 1, count).round(2)
    )
    options = [
        {"intervention": "nets", "option": k, "bed": v, "price": p, "per": "person-year"} for k, (v, p) in NETS.items()
    ]
    options += [
        {"intervention": "care", "option": k, "care": v, "price": p, "per": "treated"} for k, (v, p) in CARE.items()
    ]
    settings = {"start": "2029-01-01", "years": 2, "minimise": "deaths", "draws": 200}
    settings |= {} if "funds" in sheets else {"budget": round(budget * districts.population.sum())}
    usual = {"districts": districts, "options": pd.DataFrame(options)}
    usual["rules"] = pd.DataFrame(list(rules), columns=["rule", "what", "where", "value"])
    settings = pd.DataFrame((settings | sheets.pop("settings", {})).items(), columns=["name", "value"])
    return usual | {"settings": settings} | sheets


def impacts(districts):
    """Two years of each package, by the closed forms."""
    rows = []
    for place, (net, (level, price)), (clinic, (share, fee)) in product(
        districts.itertuples(), NETS.items(), CARE.items()
    ):
        cases = 2 * place.population * place.risk * (1 - 0.6 * level)
        rows.append(
            (
                place.district,
                net,
                clinic,
                0.003 * (1 - share / 2) * cases,
                share * cases,
                2 * price * place.population,
                fee * share * cases,
            )
        )
    return pd.DataFrame(rows, columns=["district", "nets", "care", "deaths", "treated", "for nets", "for care"])


def every_plan(districts):
    """Each column of `impacts`, by plan and district."""
    table, count = impacts(districts), len(districts)
    rows = np.array(list(product(range(6), repeat=count))) + 6 * np.arange(count)
    return {name: table[name].to_numpy()[rows] for name in table}
