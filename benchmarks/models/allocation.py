"""Nets, spraying and treatment in several districts under one budget. The numbers are illustrative."""

import numpy as np
import sympy as sp

from ocp_malaria import Problem, integral, t, total

# People, mosquitoes for each of them, and the share infected at first.
THREE = [(120_000, 6, 0.25), (80_000, 12, 0.40), (200_000, 2, 0.05)]


def allocation(districts=THREE, budget=600_000, spelling=None):
    """`spelling` seeds another order, other names and other units. The objective is then `unit` times the cases."""
    random, plain = np.random.default_rng(spelling), spelling is None

    def unit():
        return 1.0 if plain else 10.0 ** random.integers(-3, 4)

    def symbol(name):
        return sp.Symbol(name if plain else "".join(random.choice(list("abcdefghijk"), 7)))

    def shuffled(items):
        return dict(items if plain else [items[k] for k in random.permutation(len(items))])

    time_unit, days = ("day", 1) if plain else [("day", 1), ("year", 365)][spelling % 2]
    states, controls, rates, cases, spending = [], [], [], 0, 0
    for k, (people, density, infected) in enumerate(districts):
        written = {symbol(f"{name}_{k}"): unit() for name in ("x", "y", "nets", "spray", "care")}
        x, y, nets, spray, care = (each / scale for each, scale in written.items())
        biting = 0.25 * (1 - nets / 2)
        human = 0.03 * density * (1 + sp.cos(2 * sp.pi * t * days / 365) / 2) * biting * y * (1 - x)
        daily = [human - (1 / 150 + 0.02 * care) * x, 0.2 * biting * x * (1 - y) - 0.12 * (1 + 1.5 * spray) * y]
        scales = list(written.items())
        states += [(each, scale * first) for (each, scale), first in zip(scales, (infected, infected / 4))]
        rates += [(each, scale * days * rate) for (each, scale), rate in zip(scales, daily)]
        controls += [(each, (0, scale * most)) for (each, scale), most in zip(scales[2:], (0.8, 0.85, 0.7))]
        cases += days * people * human
        spending += days * people * ((1.4 * nets + 5.7 * spray) / 365 + 6 * 0.02 * care * x)
    money, scale = unit(), sp.Symbol("unit")
    spent = integral(money * spending) if plain or spelling % 3 == 0 else total("cost")
    return Problem(
        states=shuffled(states),
        controls=shuffled(controls),
        dynamics=shuffled(rates),
        parameters={scale: unit()},
        running_cost=scale * cases,
        outcomes={"cost": money * spending},
        constraints=[spent <= money * budget],
        horizon=730 / days,
        time_unit=time_unit,
        plan="quarterly",
    )


def made_up(count):
    draw = np.random.default_rng(0).uniform
    return [(10 ** draw(4.3, 5.4), draw(2, 13), draw(0.05, 0.4)) for _ in range(count)]


def many(count):
    districts = made_up(count)
    return allocation(districts, budget=1.5 * sum(people for people, _, _ in districts))
