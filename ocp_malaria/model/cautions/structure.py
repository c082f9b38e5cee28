"""Slips in which symbols stand where. They apply to any problem."""

from collections.abc import Iterator

import sympy as sp

from ..language import SUMMARIES
from ..ranges import formula
from .reading import Reading, named


def idle_controls(model: Reading) -> Iterator[str]:
    problem, aims, zeros = model.problem, _aims(model), _zeros(model)
    rates = {
        x: rate.xreplace(zeros) if model.symbols(rate) & zeros.keys() else rate for x, rate in problem.dynamics.items()
    }
    drivers = {x: model.symbols(rates[x]) | model.symbols(problem.states[x]) for x in problem.states}
    for pulse in problem.pulses:
        for x, value in pulse.changes.items():
            drivers[x] |= model.symbols(value) | model.symbols(pulse.time)
    acting = frozenset().union(*drivers.values())
    upstream, waiting = set(aims & model.states), list(aims & model.states)
    for x in waiting:
        waiting += (drivers[x] - upstream) & model.states
        upstream |= drivers[x]
    limited = _in_constraints(model) | _in_ranges(model)
    for u in model.ranges:
        kind = "control" if u in problem.controls else "decision"
        if u not in upstream and _pays_directly(model, u):
            continue
        if u not in acting and not (_is_tied(model, u) or kind == "decision" and u in limited):
            written = u in model.symbols(sp.Tuple(*problem.dynamics.values()))
            cause = "it is multiplied by a parameter that is 0; give that a value"
            cause = cause if written else "it is in no state's rate; put it in dynamics"
            yield f"the {kind} {u} acts on nothing: {cause}, or remove it"
        elif waiting and u not in upstream and u not in limited:
            reached = named(x for x in problem.states if u in drivers[x])
            yield f"the {kind} {u} changes only {reached}, on which the cost does not depend; check where it stands"


def _pays_directly(model: Reading, u: sp.Symbol) -> bool:
    """Return whether it may lower a cost or a total with no state between, as care that prevents deaths does."""
    problem = model.problem
    terms = [*model.costs, *(problem.outcomes[name] for name in model.totals if name in problem.outcomes)]
    written = sp.Tuple(*(term for term in terms if u in model.symbols(term)))
    # Parameters take their values and all else is positive, so that a mere price has a slope of known sign.
    values = {each: sp.S(problem.parameters.get(each, sp.Dummy(positive=True))) for each in model.symbols(written)}
    slopes = (term.xreplace(values).diff(values[u]) for term in written if u in values)
    return any(not each.is_nonnegative for each in slopes)


def _is_tied(model: Reading, u: sp.Symbol) -> bool:
    """Whether it has work to do in a constraint, as in `I <= beds`. Sharing a budget is not that."""
    for each in model.problem.constraints:
        others = model.symbols(each) - {u}
        if u in model.symbols(each) and (each.is_Equality or others & model.states and not each.has(*SUMMARIES)):
            return True
    return False


def unused_parameters(model: Reading) -> Iterator[str]:
    problem = model.problem
    tables = (problem.states, problem.dynamics, problem.outcomes, problem.new_infections, *problem.scenarios.values())
    written = [*(value for table in tables for value in table.values()), model.costs]
    written += [pulse.parts for pulse in problem._stated_pulses]
    written += [*problem.history.values(), *(cell for each in problem._statement.term_cells.values() for cell in each)]
    used = _in_constraints(model).union(_in_ranges(model), *map(model.symbols, written))
    for array in problem._statement.families.values():  # The last age has a rate of ageing, though it goes nowhere.
        used |= set() if used.isdisjoint(array.cells) else set(array.cells)
    if unused := [each for each in problem.parameters if each not in used]:
        yield (
            f"nothing uses the parameter{'s' * (len(unused) > 1)} {named(unused)}; "
            "look for a missing term or a number in a symbol's place, or remove what is not needed"
        )


def stateless_cost(model: Reading) -> Iterator[str]:
    if not model.ranges:  # With nothing to choose, it is a model to simulate.
        return
    if not model.problem.constraints and not _aims(model) & model.states:
        yield (
            "the cost has no state in it and there is no constraint, so the equations have no bearing on the answer; "
            "add what should be kept low, such as the infected, to running_cost, or give a constraint"
        )
    elif not model.problem.constraints and not model.totals:
        zeros = _zeros(model)
        if (weights := model.symbols(model.costs) & zeros.keys()) and not model.costs.xreplace(zeros).has(
            *model.states
        ):
            yield f"with {named(sp.ordered(weights))} at 0 the cost has no state in it; give a weight above 0"


def _zeros(model: Reading) -> dict[sp.Symbol, sp.Expr]:
    """The parameters that are 0 in every scenario."""
    varied = {each for scenario in model.problem.scenarios.values() for each in scenario}
    return {each: sp.S.Zero for each, value in model.problem.parameters.items() if value == 0 and each not in varied}


def sympy_constants(model: Reading) -> Iterator[str]:
    """SymPy writes E**x as exp(x), and a season has its pi inside a function. As a factor, either is suspect."""
    waiting = [*model.problem.dynamics.values(), *model.costs, *model.problem.outcomes.values()]
    waiting += model.problem.constraints if model.infected else ()
    seen = set(waiting)
    for node in waiting:
        if isinstance(node, (sp.Add, sp.Mul, sp.Rel, *SUMMARIES)) or node.is_Pow and node.exp.is_Integer:
            waiting += [each for each in node.args if each not in seen]
            seen.update(node.args)
    seasonal = any(each.has(sp.pi) for each in model.problem._functions)
    for constant in (sp.E, sp.pi):
        if constant in seen and (constant is sp.E or model.infected and not seasonal):
            yield (
                f"{constant} in the equations is SymPy's own number {float(constant):.3f}; if it is a state or a "
                f"parameter, declare it after the imports: {constant} = sympy.Symbol('{constant}')"
            )


def _aims(model: Reading) -> frozenset[sp.Symbol]:
    """The symbols in the costs and the constraints, and in any outcome whose total they use."""
    problem = model.problem
    found = model.symbols(model.costs) | _in_constraints(model)
    for name in model.totals:
        parts = [problem.outcomes.get(name, problem.running_cost), *(each.amounts.get(name) for each in problem.pulses)]
        found = found.union(*map(model.symbols, parts))
    return found


def _in_constraints(model: Reading) -> frozenset[sp.Symbol]:
    return model.symbols(sp.Tuple(*model.problem.constraints))


def _in_ranges(model: Reading) -> frozenset[sp.Symbol]:
    """The symbols in bounds, levels and the horizon."""
    problem = model.problem
    horizons = [problem.horizon, *(each["horizon"] for each in problem.scenarios.values() if "horizon" in each)]
    pairs = [*problem._stated_bounds.values(), *(each if isinstance(each, tuple) else [each] for each in horizons)]
    return frozenset().union(*(model.symbols(formula(end)) for pair in pairs for end in getattr(pair, "values", pair)))


CHECKS = (sympy_constants, stateless_cost, idle_controls, unused_parameters)
