"""Imported infection, and the model of local transmission that is left without it."""

from dataclasses import replace

import numpy as np
import sympy as sp

from ..model.frozen import Frozen
from .compiled import Array
from .forcing import Forcing
from .model import Model
from .sparse import reach
from .start import healthy_start
from .system import ROUNDING, EpidemicSystem, evaluated


def note(imports: str) -> str:
    return (
        "Infection is imported, so there is no disease-free state. "
        f"R0 is that of local transmission: the model with {imports}."
    )


def local(model: Model) -> tuple[EpidemicSystem, str | None]:
    """The system without its imports, and how they were taken out; None if there are none."""
    system = EpidemicSystem(model)
    if (system.varying or not system.large) and system.code.closed:
        return system, None
    forcing = Forcing(system, model.period or model.horizon) if system.varying else None
    steady = forcing.averaged if forcing else system
    if not _imports(steady):
        return system, None
    terms = forcing.terms if forcing else {}
    switches = _switches(steady)
    without = steady.model.substituted(dict.fromkeys(switches, sp.S.Zero))
    ways = [f"{terms.get(switch, switch)} at 0" for switch in switches]
    if _imports(rest := EpidemicSystem(without)):
        without, inflows = _without_inflows(rest)
        ways += [f"the inflow {inflow.xreplace(terms)} into {x} left out" for x, inflow in inflows.items()]
    return EpidemicSystem(replace(without.substituted(terms), parameters=model.parameters)), " and ".join(ways)


def _imports(system: EpidemicSystem) -> bool:
    return bool((system.closure(healthy_start(system).x > 0) & system.infected).any())


@np.errstate(invalid="ignore")
def _switches(system: EpidemicSystem) -> list[sp.Symbol]:
    """The parameters whose 0 stops imports, and does not stop transmission or births."""
    code, infected, x = system.code, system.infected, system.typical * system.healthy
    homes = np.isin(np.arange(len(x)), healthy_start(system).homes[infected])

    slopes = system.entries(x)
    rising = slopes.where((slopes.rows >= slopes.states) & (slopes.values[0] != 0))
    carrying = reach(rising.rows, rising.columns, slopes.extend(infected))  # With the hubs that count the infected.

    def zeroed(chosen: list[int]) -> Array:
        return np.where(np.isin(np.arange(len(system.values)), chosen), 0, system.values)

    def inflow(chosen: list[int]) -> float:
        return float(code.rates(x, zeroed(chosen))[0][infected].sum())

    def essential(values: Array) -> Array:
        new = system.entries(x, values).values[1, carrying[slopes.rows] & carrying[slopes.columns]]
        return np.append(new, code.flows(x * homes, values)[0][homes]) > 0

    def footprint(index: int) -> int:
        """Of a rate of travel and the prevalence abroad, the second acts on less, and is the one to set to 0."""
        now, then = ((*code.flows(x, v), system.entries(x, v).values[0]) for v in (system.values, zeroed([index])))
        return sum(np.sum(a != b) for a, b in zip(now, then))

    whole, needed = inflow([]), essential(system.values)
    lowering = [k for k in range(len(system.model.parameters)) if inflow([k]) < (1 - ROUNDING) * whole]
    chosen = sorted((k for k in lowering if essential(zeroed([k]))[needed].all()), key=footprint, reverse=True)
    for index in list(chosen):
        others = [each for each in chosen if each != index]
        if inflow(others) <= inflow(chosen) + ROUNDING * whole:
            chosen = others
    return [code.constants[index] for index in sorted(chosen)]


def _without_inflows(system: EpidemicSystem) -> tuple[Model, dict[sp.Symbol, sp.Expr]]:
    """For imports that are written as plain numbers. People whom they would have infected stay where they were."""
    system.require_small("imports that no parameter sets to 0")
    model, states = system.model, system.code.states
    nobody = dict.fromkeys(model.new_infections, sp.S.Zero)
    numbers = system.numbers | dict(zip(states, system.typical.tolist()))

    def kept(node: sp.Expr) -> sp.Expr:
        """The part of a rate that needs somebody to be infected."""
        if not node.has(*nobody):
            return sp.S.Zero
        if (inflow := node.xreplace(nobody)) == 0:
            return node
        if node.is_Add:
            return sp.Add(*map(kept, node.args))
        if not node.is_Mul:
            return node - inflow
        forces = [each for each in node.args if evaluated(kept(each), numbers) > 0]  # As I + 1 is, and 1 - I is not.
        force = min(forces, key=lambda each: len(each.free_symbols & set(states) - set(nobody)), default=None)
        return sp.S.Zero if force is None else sp.Mul(kept(force), *(each for each in node.args if each is not force))

    dynamics, inflows = dict(model.dynamics), {}
    counted, homes = (system.laws(system.active) != 0).any(axis=0), healthy_start(system).homes
    for state in np.flatnonzero(system.fed(system.healthy)):
        x = states[state]
        dynamics[x], inflows[x] = kept(dynamics[x]), dynamics[x].xreplace(nobody)
        if (home := homes[state]) >= 0 and (counted[state] or inflows[x].has(states[home])):
            dynamics[states[home]] += inflows[x]
    infections = Frozen({x: kept(new) for x, new in model.new_infections.items()})
    return replace(model, dynamics=Frozen(dynamics), new_infections=infections), inflows
