"""Slips in how people move between classes: infection takes from one class what it gives to another."""

from collections.abc import Iterator

import sympy as sp

from ..ranges import closed
from .flows import Flow
from .reading import Reading, named

_ROUNDING = 1e-9
_FAR = 8  # A population this many times the states' sum, or as small a part of it, is a slip of a digit or of a unit.


def next_values(model: Reading) -> Iterator[str]:
    """Difference equations, in which each state's next value starts from its last."""
    rates = model.problem.dynamics
    if model.infected and len(rates) > 1 and all(x in sp.Add.make_args(rate) for x, rate in rates.items()):
        x = next(iter(rates))
        yield f"each rate has its own state added, as in {x}: {x} + ...; dynamics gives dx/dt, not the next value of x"


def unbalanced_infection(model: Reading) -> Iterator[str]:
    """Fewer may arrive than left, as when incubating mosquitoes die. More may not, nor may effort lose any."""
    if not (flows := model.flows):
        return
    full = {u: min(closed(pair)[1], 1.0) for u, pair in model.problem.controls.items()}
    for group in flows.groups():
        infected = [x for x in group if x in model.infected]
        for source in (x for x in group if x in model.susceptible):
            entering = {flow for x, flow in model.contacts if x in group and (source, 1) in flow}
            kin = flows.find_alike(entering)
            size = sum(abs(model.evaluate_flow(flow, model.typical)) for flow in entering)
            teams = (group, [source, *infected])  # A class outside the second may take some, or count them.
            rest, effort = ([_net(model, team, kin, levels) for team in teams] for levels in ({}, full))
            if min(rest) > _ROUNDING * size or _net(model, [source], kin, {}) > 0:
                yield f"{source} does not lose the new infections that enter {named(infected)}; check the term's signs"
            elif max(map(abs, rest)) <= _ROUNDING * size < min(map(abs, effort)):
                yield (
                    f"a control changes the new infections that leave {source} or those that enter {named(infected)}, "
                    "but not both; name the term once, and use it in both rates"
                )


def _net(model: Reading, states: list[sp.Symbol], kin: list[Flow], levels: dict[sp.Symbol, float]) -> float:
    """What the states together gain by these flows, with the controls at `levels`."""
    assert model.flows
    rates, point = [model.flows.rates[x] for x in states], model.typical | levels
    gains = {flow: sum(rate.get(flow, 0) for rate in rates) for flow in kin}
    return sum(float(gain) * model.evaluate_flow(flow, point) for flow, gain in gains.items() if gain)


def wrong_population(model: Reading) -> Iterator[str]:
    """A parameter such as N that divides new infections, and is far from what any group of states adds up to."""
    divisors = {factor for _, flow in model.contacts for factor, power in flow if power == -1}
    groups = model.flows.groups() if model.flows else []
    sums = {" + ".join(map(str, group)): sum(model.start[x] for x in group) for group in groups}
    whole = all(x in {y for group in groups for y in group} for x in model.infected)
    for each, value in model.problem.parameters.items() if whole and sums else ():
        near = any(value / _FAR < total < value * _FAR for total in (*sums.values(), sum(sums.values())))
        if each in divisors and each.name.startswith("N") and not near:
            starts = " and ".join(f"{group} starts at {total:g}" for group, total in sums.items())
            yield f"the population {each} is {value:g}, but {starts}; write {each} as the sum of the states"


def unlisted_infected(model: Reading) -> Iterator[str]:
    """A class that the infected pass into, and that infects others."""
    listed, flows = model.problem.new_infections, model.flows
    if not flows or not listed:
        return
    for x in model.problem.states:
        fed = any(n > 0 and any((y, 1) in flow for y in listed) for flow, n in flows.rates[x].items())
        empty = dict.fromkeys(listed, 0.0)
        if x not in {*listed, *model.susceptible} and fed and any(x in model.symbols(new) for new in listed.values()):
            with_it, without = (
                sum(model.value(new, {**model.typical, **empty, x: level}) for new in listed.values())
                for level in (model.typical[x], 0.0)
            )
            if with_it > without >= 0:
                yield f"{x} passes the infection on, but is not in new_infections; list it there, as {x}: 0"


def dead_ends(model: Reading) -> Iterator[str]:
    """Mosquitoes that are infected to no effect, as when people are infected by `I_h` in place of `I_v`."""
    problem = model.problem
    counted = model.symbols(sp.Tuple(model.costs, *problem.constraints, *problem.outcomes.values()))
    for group in model.flows.groups() if model.flows else ():
        infected = {x for x in group if x in model.infected}
        outside = model.symbols(sp.Tuple(*(rate for x, rate in problem.dynamics.items() if x not in group)))
        within = (factor for x, flow in model.contacts if x in group for factor, power in flow if power > 0)
        if infected and not counted & set(group) and not infected & outside.union(*map(model.symbols, within)):
            cure = "check which state is in each force of infection"
            yield f"nobody catches the infection from {named(sp.ordered(infected))}; {cure}"


def immortals(model: Reading) -> Iterator[str]:
    """An infected class that lacks the death rate of the rest of its group, or gains by it."""
    if not (flows := model.flows):
        return
    for group in flows.groups():
        for x in (x for x in group if x in model.infected and model.exit_rate(x) <= 0):
            losses = [flow for flow, number in flows.rates[x].items() if number < 0 and (x, 1) in flow]
            for rate in model.problem.parameters:
                own = {y: frozenset({(rate, 1), (y, 1)}) for y in group}
                dying = all(flows.rates[y].get(own[y]) == -1 and not flows.sharers[own[y]][1:] for y in group if y != x)
                if dying and (flows.rates[x].get(own[x], 0) > 0 or not losses):
                    yield f"the rest of its group die at the rate {rate}, but {x} does not; its rate needs - {rate}*{x}"


def pulses_as_steps(model: Reading) -> Iterator[str]:
    """A pulse's changes written as amounts to add."""
    classes = {*model.infected, *model.susceptible}
    for x, new in (pair for pulse in model.problem.pulses for pair in pulse.changes.items()):
        others = model.symbols(new) & model.states
        negative = new.could_extract_minus_sign() and not new.is_Add
        if x in classes and (negative or x in model.susceptible and others and x not in others):
            yield f"a pulse sets {x} to {new}; changes gives the value after the pulse, so write {x}: {x + new}"


CHECKS = (next_values, unbalanced_infection, wrong_population, unlisted_infected, dead_ends, immortals, pulses_as_steps)
