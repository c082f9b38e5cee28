"""Problems that need dates, rounds, milestones, peaks, slopes, levels or a table, each with its best known value."""

import math

import sympy as sp

from ocp_malaria import Problem, Pulse, at, peak, series, slope, t

S, E, I, R, u, x, y, day, share, start = sp.symbols("S E I R u x y day share start")


def campaign(**fields):
    """One round of mass treatment: on day 181.119, reaching a share of 0.36361."""
    m = 1 + 0.9 * sp.cos(2 * sp.pi * (t - 50) / 365)
    stated = {
        "states": {x: 0.5, y: 0.3},
        "decisions": {day: (1, 270), share: (0, 0.9)},
        "dynamics": {x: 0.08 * m * y * (1 - x) - 0.01 * x, y: 0.08 * x * (1 - y) - 0.1 * y},
        "pulses": [Pulse(time=day, changes={x: (1 - share) * x}, cost=8000 * share**2)],
        "running_cost": 100 * x,
        "horizon": 365,
    }
    return Problem(**stated | fields)


def epidemic(**fields):
    new = 0.5 * (1 - u) * S * I
    stated = {
        "states": {S: 0.99, I: 0.01},
        "controls": {u: (0, 0.5)},
        "dynamics": {S: -new, I: new - 0.25 * I},
        "running_cost": u**2,
        "horizon": 100,
    }
    return Problem(**stated | fields)


def milestone():
    return epidemic(constraints=[at(20, I) <= 0.05])


def scale_up():
    return epidemic(running_cost=u, constraints=[I <= 0.1, sp.Eq(at(0, u), 0), slope(u) <= 0.03, slope(u) >= -0.03])


def least_peak():
    new = (0.25 - u * sp.Piecewise((1, (t >= 15) & (t < 75)), (0, True))) * S * I
    return Problem(
        states={S: 0.995, E: 0.005, I: 0, R: 0},
        controls={u: (0, 0.2)},
        dynamics={S: R / 365 - new, E: new - E / 5, I: E / 5 - I / 14, R: 0.95 * I / 14 - R / 365},
        final_cost=peak(I),
        horizon=182.5,
    )


def lockdown_start():
    """Twenty days of distancing, best begun on day 14.345."""
    new = 0.5 * sp.Piecewise((0.5, (t >= start) & (t < start + 20)), (1, True)) * S * I
    dynamics = {S: -new, I: new - 0.25 * I}
    return epidemic(controls={}, decisions={start: (0, 100)}, dynamics=dynamics, running_cost=new, horizon=134.342)


def on_or_off():
    """Sager's fishing problem. Of all 4096 plans, the best is on in the 3rd, 4th, 5th and 7th periods."""
    return Problem(
        states={x: 0.5, y: 0.7},
        controls={u: {0, 1}},
        dynamics={x: x - x * y - 0.4 * x * u, y: x * y - y - 0.2 * y * u},
        running_cost=(x - 1) ** 2 + (y - 1) ** 2,
        horizon=12,
        plan=1,
    )


def rainfall():
    days = [*range(0, 365, 30), 365]
    m = series(days, [round(2 + 1.5 * math.sin(2 * math.pi * k / 365) + 0.4 * math.sin(k * k), 3) for k in days])
    return Problem(
        states={x: 0.1, y: 0.05},
        controls={u: (0, 0.8)},
        dynamics={x: (1 - u) * 0.06 * m * y * (1 - x) - 0.02 * x, y: (1 - u) * 0.09 * x * (1 - y) - 0.1 * y},
        running_cost=1000 * x + 400 * u**2,
        horizon=365,
    )


# Each value comes from a separate computation, and holds to the relative error beside it.
BEST_KNOWN = {
    campaign: (23211.7187, 1e-6),
    milestone: (1.55515, 1e-4),
    scale_up: (2.61655, 1e-4),
    least_peak: (0.13677, 2e-4),
    lockdown_start: (0.597945, 1e-5),
    on_or_off: (1.676756, 1e-5),
    rainfall: (58211.5, 1e-5),
}
