"""The same nonlinear program in the logarithms of some of its states.

An infection that falls by many orders and rebounds responds to a control by factors, so Newton's steps in the state
itself overshoot to negative values or creep. In its logarithm, with its defect divided by it, they do neither. The
solution is the same.
"""

from typing import Any

import casadi as ca
import numpy as np

from ...model.compiled import Array


def program(nlp: ca.Function, slopes: dict[str, ca.Function], logged: Array) -> tuple[ca.Function, dict[str, Any]]:
    """`logged` marks leading unknowns, each of which has the constraint of the same number as its defect."""
    count, height = nlp.numel_in(0), nlp.numel_out(1)
    places = np.flatnonzero(logged).tolist()
    columns, rows = (
        ca.DM.triplet(places, range(len(places)), ca.DM.ones(len(places)), size, len(places))
        for size in (count, height)
    )
    v, p = ca.MX.sym("v", count), ca.MX.sym("p", nlp.numel_in(1))
    own = ca.exp(v[places])

    def among(others: ca.MX, values: ca.MX) -> ca.MX:
        merged = ca.MX(others)
        merged[places] = values
        return merged

    w = among(v, own)
    stretch, shrink = ca.diag(among(ca.MX.ones(count), own)), among(ca.MX.ones(height), 1 / own)
    objective, constraints = nlp(w, p)
    cost, gradient = slopes["grad_f"](w, p)
    excess, jacobian = slopes["jac_g"](w, p)
    excess, jacobian = shrink * excess, ca.diag(shrink) @ (jacobian @ stretch)

    on_cost, on_rows = ca.MX.sym("on_cost"), ca.MX.sym("on_rows", height)
    bends = stretch @ (ca.triu2symm(slopes["hess_lag"](w, p, on_cost, on_rows * shrink)) @ stretch)
    pull = (on_cost * (stretch @ gradient) + jacobian.T @ on_rows)[places] + (on_rows * excess)[places]
    mixed = columns @ (ca.diag(on_rows[places]) @ (rows.T @ jacobian))
    hessian = bends + columns @ ca.diag(pull) @ columns.T - mixed - mixed.T
    return ca.Function("nlp", [v, p], [objective, shrink * constraints], ["x", "p"], ["f", "g"]), {
        "grad_f": ca.Function("grad_f", [v, p], [cost, stretch @ gradient]),
        "jac_g": ca.Function("jac_g", [v, p], [excess, jacobian - rows @ ca.diag(excess[places]) @ columns.T]),
        "hess_lag": ca.Function("hess_lag", [v, p, on_cost, on_rows], [ca.triu(hessian)]),
    }


def start(given: dict[str, Array], logged: Array) -> dict[str, Array]:
    places, found = np.flatnonzero(logged), {name: value.copy() for name, value in given.items()}
    found["x0"][places], found["lbx"][places] = np.log(given["x0"][places]), -np.inf
    if "lam_g0" in found:
        found["lam_g0"][places] *= given["x0"][places]
    return found


def undone(unknowns: Array, multipliers: Array, objective: float, logged: Array) -> tuple[Array, Array, float]:
    places, unknowns, multipliers = np.flatnonzero(logged), unknowns.copy(), multipliers.copy()
    unknowns[places] = np.exp(unknowns[places])
    multipliers[places] /= unknowns[places]
    return unknowns, multipliers, objective
