"""A budget curve moves every limit that is written in the problem's own budget."""

import numpy as np
import pytest
import sympy as sp

from ocp_malaria import Problem, budget_curve, total

x, nets, spray, budget = sp.symbols("x nets spray budget")
cost, spraying = total("cost"), total("spraying")


def programme(constraints, most=10):
    """A unit of money averts 1 infection by nets, and 3 by spraying."""
    return Problem(
        states={x: 0},
        controls={nets: (0, 10), spray: (0, most)},
        parameters={budget: 4},
        dynamics={x: 50 - nets - 3 * spray},
        running_cost=x,
        outcomes={"infections": 50 - nets - 3 * spray, "cost": nets + spray, "spraying": spray},
        horizon=1,
        plan=1,
        constraints=constraints,
    )


@pytest.mark.parametrize(
    ("problem", "effects", "marginal_cost"),
    [
        (programme([cost <= budget, spraying <= 1, cost - spraying <= budget - 1]), [4, 8], 1),
        (programme([cost - 2 * budget <= 0, spraying <= budget / 2]), [3, 9], 1 / 1.5),
        (programme([cost <= budget], most=budget / 4), [3, 9], np.nan),
    ],
)
def test_an_earmark_moves_with_the_budget(problem, effects, marginal_cost):
    table = budget_curve(problem, [2, 6], workers=1).table
    assert table["verified"].all() and table["effect"].tolist() == pytest.approx(effects, rel=1e-5)
    assert table["marginal_cost"].tolist() == pytest.approx([marginal_cost] * 2, rel=1e-4, nan_ok=True)


def test_a_limit_that_cannot_follow_the_budget_is_named():
    curve = budget_curve(programme([cost <= budget**2, spraying <= budget / 4]), [2], workers=1)
    assert (
        curve.table["effect"][0] == pytest.approx(4, rel=1e-5) and "keep the stated value of budget" in curve.notes[1]
    )
