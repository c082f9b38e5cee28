"""Seeded campaigns add rounds, a table of rain, peaks, milestones, levels and slopes to the programmes' models.

`campaign(seed)` is always the same problem. Each limit is a little above what one plain plan achieves, so it can be
met.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import sympy as sp

from ocp_malaria import Problem, Pulse, at, peak, series, slope, t, total

from .programmes import FAMILIES, ROOM, Draw, Model, make_draw
from .replay import Replay

CHANCES = {
    **{"dated": 0.5, "steps": 0.4, "lag": 0.4, "linear": 0.5, "repeated": 0.4, "nets": 0.7},
    **{"levels": 0.45, "slope": 0.4, "milestone": 0.45, "ceiling": 0.3, "peak": 0.25},
}
SPACING = 28  # Two mass rounds are at least so many days apart.
LAG = 21  # Mosquitoes may follow the rain by so many days.


def campaign(seed: int) -> Problem:
    """Its name lists what was drawn."""
    random, family = np.random.default_rng([seed, 2]), FAMILIES[seed % len(FAMILIES)]
    draw, plan = make_draw(random), [None, "monthly", "quarterly"][random.choice(3, p=[0.25, 0.5, 0.25])]
    has = [name for name, chance in CHANCES.items() if random.random() < chance and (plan or name != "levels")]
    horizon, power = 730 if random.random() < 0.25 else 365, 1 if "linear" in has else 2
    start = pd.Timestamp(2030, int(draw(1, 12.9)), 1) if "dated" in has else None

    def when(day: int) -> int | str:
        return day if start is None else f"{start + pd.Timedelta(days=day):%Y-%m-%d}"

    cover = sp.Symbol("cover") if "nets" in has else sp.S.Zero  # The share of people with a net from the campaign.
    rain = _draw_rain(random, horizon, start, "steps" if "steps" in has else "linear")
    model = family(draw, (rain(t - LAG) if "lag" in has else rain) * (1 - draw(0.3, 0.7) * cover))
    if cover:
        model = replace(model, start=model.start | {cover: draw(0, 0.2)})
        model.rates[cover] = -cover / draw(400, 1000)
    pulses, reaches = _draw_rounds(draw, model, 1 + ("repeated" in has), cover, power)
    days, last = [pulse.time for pulse in pulses], horizon - int(draw(20, 120))
    gradual, *_, stepped = model.most
    controls = {u: (0, most) for u, most in model.most.items()}
    if "levels" in has:
        controls[stepped] = {0, model.most[stepped]} | ({model.most[stepped] / 2} if random.random() < 0.4 else set())
    milestone = at(when(int(horizon * draw(0.35, 0.95))), model.ill)
    problem = Problem(
        name=" ".join([family.__name__, f"{horizon}d", plan or "free", *has]),
        states=model.start,
        controls=controls,
        decisions=dict.fromkeys(days, (when(int(draw(0, 15))), when(last))) | dict.fromkeys(reaches, (0, 0.9)),
        dynamics=model.rates,
        pulses=pulses,
        outcomes={"cost": sum(draw(0.3, 2) * (u / most) ** power for u, most in model.most.items())},
        running_cost=model.ill,
        final_cost=0,
        constraints=[milestone <= 0],  # This places its date. The limit is set below.
        horizon=horizon,
        plan=plan,
        start_date=None if start is None else when(0),
    )

    # The plain plan spreads the rounds evenly, and holds the controls at one share of their ranges.
    effort, rise, reach = draw(0.15, 0.45), int(draw(30, 150)), draw(0.2, 0.6)
    chosen = dict(zip(map(str, days), last * np.arange(1, len(days) + 1) / (len(days) + 1)))

    def follow(times: np.ndarray) -> dict[str, np.ndarray]:
        periods = np.array(problem.periods)
        since = periods[np.searchsorted(periods[1:-1], times, "right")] if plan else times
        shares = dict.fromkeys(model.most, np.full(len(times), effort))
        if "slope" in has:
            shares[gradual] = effort * np.minimum(since / rise, 1)
        if "levels" in has:
            shares[stepped] = 1.0 * (since < effort * horizon)
        return {u.name: share * model.most[u] for u, share in shares.items()}

    times = np.union1d(np.arange(horizon + 1), problem.periods)
    plain = Replay(problem, times, follow, chosen | dict.fromkeys(map(str, reaches), reach))
    limited = {"budget": total("cost"), "ceiling": peak(model.ill), "milestone": problem.constraints[0].lhs}
    constraints = [each <= ROOM * plain.evaluate(each) for name, each in limited.items() if name in ("budget", *has)]
    if "repeated" in has:
        constraints.append(days[1] >= days[0] + SPACING)
    if "slope" in has:
        steepest = ROOM * effort * model.most[gradual] / rise
        constraints += [sp.Eq(at(0, gradual), 0), sp.Abs(slope(gradual)) <= steepest]
    weight = draw(0.3, 2) * plain.objective / plain.evaluate(peak(model.ill)) if "peak" in has else 0
    return replace(problem, constraints=constraints, final_cost=weight * peak(model.ill))


def _draw_rain(random: np.random.Generator, horizon: int, start: pd.Timestamp | None, kind: str) -> sp.Expr:
    """Draw a row a month, about a mean of 1, from before the lag until after the horizon."""
    months = np.arange(-1, horizon // 30 + 2)
    season = 1 + random.uniform(0.4, 0.9) * np.sin(2 * np.pi * (months / 12 + random.random()))
    values = np.round(season * random.gamma(20, 1 / 20, len(months)), 2)
    if start is None:
        return series(months * 365 / 12, values, kind=kind)
    return series(pd.Series(values, [start + pd.DateOffset(months=int(each)) for each in months]), kind=kind)


def _draw_rounds(
    draw: Draw, model: Model, count: int, cover: sp.Expr, power: int
) -> tuple[list[Pulse], list[sp.Symbol]]:
    """Draw mass rounds with a reach in each place, and a round of nets if there is cover. Return the reaches too."""
    pulses, reaches, price = [], [], draw(40, 200)
    for k in range(1, count + 1):
        own, changes = sp.symbols(f"reach_{k}_1:{len(model.reached) + 1}"), {}
        for reach, moves in zip(own, model.reached):
            changes |= {x: (1 - reach) * x for x in moves} | {y: y + reach * x for x, y in moves.items() if y}
        cost = price * sum(each + each**power for each in own) / 2
        pulses.append(Pulse(sp.Symbol(f"day_{k}"), changes, outcomes={"cost": cost}, name=f"round {k}"))
        reaches += own
    if cover:
        reach, price = sp.Symbol("reach_nets"), draw(80, 300) * len(model.reached)
        changes, cost = {cover: cover + reach * (1 - cover)}, price * (reach + reach**power) / 2
        pulses.append(Pulse(sp.Symbol("day_nets"), changes, outcomes={"cost": cost}, name="net campaign"))
        reaches.append(reach)
    return pulses, reaches
