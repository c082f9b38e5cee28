"""Seeded control programmes, with illustrative numbers. `programme(seed)` is always the same problem.

Each limit is set a little above what one constant plan achieves, so every programme is feasible.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import sympy as sp
from scipy.integrate import solve_ivp

from ocp_malaria import Problem, final, integral, t

Draw = Callable[[float, float], float]
ROOM = 1.04  # Of each limit, over what the constant plan achieves.


@dataclass(frozen=True)
class Model:
    start: dict[sp.Symbol, float]
    rates: dict[sp.Symbol, sp.Expr]
    most: dict[sp.Symbol, float]  # Each control's upper bound.
    ill: sp.Expr
    reached: list[dict[sp.Symbol, sp.Symbol | None]]  # By place: whom a mass round reaches, and where they go.


def carriers(draw: Draw, rains: sp.Expr) -> Model:
    """Malaria with clinical cases, which are treated, and carriers, which only screening finds."""
    C, A, Z, nets, treat, screen = sp.symbols("C A Z nets treat screen")
    biting, clinical = draw(0.2, 0.35) * (1 - nets), draw(0.3, 0.7)
    infection = (draw(0.15, 0.6) * rains * biting * Z + 1e-5) * (1 - C - A)
    rates = {
        C: clinical * infection - (1 / 20 + treat / draw(4, 10)) * C,
        A: (1 - clinical) * infection + C / 20 - (1 / draw(80, 200) + screen) * A,
        Z: biting * (0.3 * C + 0.1 * A) * (1 - Z) - Z / draw(7, 12),
    }
    start = {C: draw(0.005, 0.05), A: draw(0.05, 0.3), Z: 0.02}
    return Model(
        start, rates, {nets: draw(0.4, 0.8), treat: 1, screen: 0.02}, 10 ** draw(4, 6) * C, [{C: None, A: None}]
    )


def larvae(draw: Draw, rains: sp.Expr) -> Model:
    """Mosquitoes that breed with the rains, against larvicide and spraying."""
    L, M, Z, I, larvicide, spray = sp.symbols("L M Z I larvicide spray")
    people, death = 10 ** draw(3.5, 5.5), draw(0.08, 0.13) + 0.12 * spray
    rates = {
        L: 0.8 * M * (1 - L / (draw(3, 10) * people * rains)) - (0.15 + 0.3 * larvicide) * L,
        M: 0.08 * L - death * M,
        Z: draw(0.03, 0.08) * (M - Z) * I / people - death * Z,
        I: (draw(0.02, 0.06) * Z / people + 1e-5) * (people - I) - I / draw(30, 80),
    }
    start = {L: 3 * people, M: 2 * people, Z: 0.05 * people, I: draw(0.02, 0.2) * people}
    return Model(start, rates, {larvicide: 0.8, spray: 0.9}, I, [{I: None}])


def outbreak(draw: Draw, rains: sp.Expr) -> Model:
    """An epidemic from a few cases, against distancing and isolation."""
    S, I, R, distance, isolate = sp.symbols("S I R distance isolate")
    recovery, waning, first = 1 / draw(5, 12), 1 / draw(200, 1500), 10 ** draw(-4.5, -2.5)
    infection = (draw(1.6, 3) * recovery * (3 + rains) / 4 * (1 - distance) * I + 1e-6) * S
    removal = recovery * (1 + isolate) * I
    rates = {S: waning * R - infection, I: infection - removal, R: removal - waning * R}
    return Model({S: 1 - first, I: first, R: 0}, rates, {distance: draw(0.3, 0.7), isolate: 0.5}, I, [{S: R}])


def districts(draw: Draw, rains: sp.Expr) -> Model:
    """Two to four districts in a ring, each with its own vector control and treatment."""
    count, travel = int(draw(2, 5)), 10 ** draw(-3, -1.5)
    x, vector, treat = (sp.symbols(f"{name}_1:{count + 1}") for name in ("x", "vector", "treat"))
    rates = {}
    for k in range(count):
        force = draw(0.015, 0.08) * rains * (1 - vector[k]) * (x[k] + travel * x[k - 1])
        rates[x[k]] = force * (1 - x[k]) - (1 / 120 + treat[k]) * x[k]
    most = dict.fromkeys(vector, 0.7) | dict.fromkeys(treat, 0.02)
    start, ill = {each: draw(0.05, 0.4) for each in x}, sum(10 ** draw(4, 5.3) * each for each in x)
    return Model(start, rates, most, ill, [{each: None} for each in x])


FAMILIES = (carriers, larvae, outbreak, districts)


def make_draw(random: np.random.Generator) -> Draw:
    """Make a function that draws a number of three digits between two ends."""
    return lambda low, high: float(f"{random.uniform(low, high):.3g}")


def programme(seed: int) -> Problem:
    """Its name lists what was drawn."""
    random, family = np.random.default_rng([seed, 1]), FAMILIES[seed % len(FAMILIES)]
    draw = make_draw(random)
    chances = {"seasonal": 0.6, "linear": 0.5, "budget": 0.5, "ceiling": 0.25, "target": 0.25, "quarterly": 0.35}
    has = [name for name, chance in chances.items() if random.random() < chance]
    horizon, effort = int(random.choice([180, 365, 730])), draw(0.25, 0.65)
    rains = 1 + draw(0.2, 0.8) * sp.sin(2 * sp.pi * (t / 365 + draw(0, 1))) * int("seasonal" in has)
    model = family(draw, rains)
    typical, course = _illness(model, 0, horizon).mean(), _illness(model, effort, horizon)
    prices = {u: float(typical * draw(0.3, 3) / len(model.most)) for u in model.most}
    power = 1 if "linear" in has else 2
    spending = sum(price * (u / model.most[u]) ** power for u, price in prices.items())
    limits = {
        "budget": integral(spending) <= ROOM * horizon * sum(prices.values()) * effort**power,
        "ceiling": model.ill <= ROOM * course.max(),
        "target": final(model.ill) <= ROOM * max(course[-1], typical / 100),
    }
    return Problem(
        name=" ".join([family.__name__, f"{horizon}d", *has]),
        states=model.start,
        controls={u: (0, most) for u, most in model.most.items()},
        dynamics=model.rates,
        running_cost=model.ill + spending * int("budget" not in has),
        constraints=[limit for name, limit in limits.items() if name in has],
        horizon=horizon,
        plan="quarterly" if "quarterly" in has else None,
    )


def _illness(model: Model, effort: float, horizon: int) -> np.ndarray:
    """On each day, with every control at this share of its range."""
    states, held = list(model.start), {u: effort * most for u, most in model.most.items()}
    rates = sp.lambdify([t, states], [model.rates[x].subs(held) for x in states])
    days = np.arange(horizon + 1)
    run = solve_ivp(rates, (0, horizon), list(model.start.values()), "LSODA", days, rtol=1e-8, atol=1e-14)
    return sp.lambdify([states], model.ill)(run.y)
