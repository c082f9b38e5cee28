"""A programme in any number of districts, in calendar time."""

import sympy as sp

from ocp_malaria import Problem, simulate

KINDS = {"nets": "Bed nets", "spray": "Spraying", "drugs": "Treatment"}


def districts(names, **more):
    states = {name: sp.Symbol(f"I_{name}") for name in names}
    controls = {name: sp.symbols([f"{kind}_{name}" for kind in KINDS]) for name in names}
    labels = {u: f"{label} in {name}" for name in names for u, label in zip(controls[name], KINDS.values())}
    return Problem(
        name="programme",
        states={x: 2000 + 300 * k for k, x in enumerate(states.values())},
        controls={u: (0, 1) for each in controls.values() for u in each},
        dynamics={x: (0.03 * (1 - x / 20000) - 0.01 * sum(controls[name])) * x for name, x in states.items()},
        running_cost=sum(states.values()) + 2000 * sum(u**2 for each in controls.values() for u in each),
        horizon=365,
        districts={name: [states[name], *controls[name]] for name in names},
        labels=labels | {x: (f"Infected people, {name}", "people") for name, x in states.items()},
        start_date="2014-04-01",
        **more,
    )


def course(count):
    """Made-up seasonal controls in `count` districts."""
    problem = districts([f"{'Upper' if k % 2 else 'Lower'}{'ABCDEFGHIJKLMNO'[k // 2]}ia" for k in range(count)])
    return simulate(problem, {u: ([0, 30 + 2 * k, 200 + k], [0, 1, 0.3]) for k, u in enumerate(problem.controls)})
