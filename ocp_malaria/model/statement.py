"""A model as its author wrote it, with flows, arrays and named terms, and its expansion into cells.

A `Problem` shows its fields cell by cell. The statement keeps what they were made from, for printing and saving.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import sympy as sp

from ..errors import InputError
from . import checks
from .flows import CheckedFlow, net_rates
from .frozen import Frozen, name_of
from .infected import infection_rates
from .language import Pulse
from .strata import lookup
from .strata.arrays import Stratified, stratified, template_of
from .strata.axes import MOST_STATES, Axis, broadcast_index, cell_names, merge_axes, size_of
from .strata.cells import Element, cells_of, elements_of, holds, spread
from .strata.templates import Along, Family, Named, selection_of
from .strata.values import is_data

KINDS = ("states", "controls", "parameters", "decisions")
EQUATIONS = (
    *("dynamics", "running_cost", "final_cost", "constraints", "outcomes", "new_infections", "pulses"),
    *("flows", "terms", "history"),
)


@dataclass(frozen=True, eq=False)
class Statement:
    """The structure of a model.

    Attributes:
        families, terms: the arrays of symbols and the named terms, by name. A term comes after those that it uses.
        rates: what the flows and `dynamics` give each state or array, as templates. A cell may have more of its own.
        written, expanded: each field of `EQUATIONS` as it was given, and as the problem shows it.
        term_cells: the checked cells of each term that has a value at each time.
    """

    families: Frozen[Family] = Frozen()
    terms: Frozen[Named] = Frozen()
    flows: tuple[CheckedFlow, ...] = ()
    rates: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    written: Mapping[str, Any] = field(default_factory=dict)
    expanded: Mapping[str, Any] = field(default_factory=dict)
    term_cells: Mapping[str, tuple[sp.Expr, ...]] = field(default_factory=dict)

    @property
    def arrays(self) -> dict[str, Family | Named]:
        """The families and the named terms together."""
        return {**self.families, **self.terms}

    @property
    def axes(self) -> Frozen[Axis]:
        """The axes of the model's arrays, by name."""
        return Frozen({each.name: each for family in self.families.values() for each in family.axes}, "axis")


def as_written(problem: Any) -> dict[str, Any]:
    """Return the equations as they were given, but for fields that `dataclasses.replace` or a strategy has changed.

    A changed field is whole in itself. So rates for all the states take the place of the flows.
    """
    statement, fields = problem._statement, {name: getattr(problem, name) for name in EQUATIONS}
    kept = {name for name, value in statement.expanded.items() if fields[name] is value}
    if statement.flows and "flows" in kept:
        if "dynamics" not in kept and all(x in Frozen(problem.dynamics) for x in problem.states):
            fields["flows"], kept = (), kept - {"flows", "outcomes", "new_infections"}
        else:
            blank = {"name": None} if "outcomes" not in kept else {}
            blank |= {"infection": False} if "new_infections" not in kept else {}  # type: ignore[dict-item]
            fields["flows"], kept = tuple(replace(each, **blank) for each in problem.flows), kept - {"flows"}
    return fields | {name: statement.written[name] for name in kept}


def expand_declarations(problem: Any) -> tuple[dict[str, Any], Frozen[Family]]:
    """Return the states, controls, parameters and decisions by cell, and the families that they belong to."""
    keys = [key for kind in KINDS for key in getattr(problem, kind) if isinstance(key, Stratified)]
    given = dict.fromkeys(found[0] for key in keys if (found := selection_of(key.template)))
    if (count := sum(size_of(getattr(key, "axes", ())) for key in problem.states)) > MOST_STATES:
        raise InputError(f"the model has {count:,} states; the limit is {MOST_STATES:,}")
    fields = {
        "states": lookup.expand_values({}, problem.states, "the initial value of"),
        "parameters": lookup.expand_values({}, problem.parameters, "the value of"),
        **{kind: lookup.expand_bounds(getattr(problem, kind)) for kind in ("controls", "decisions")},
    }
    families: dict[str, Family] = {}
    for family in (*given, *problem._statement.families.values()):
        whole = any(all(each in cells for each in family.cells) for cells in fields.values())
        if family in given and not whole:
            raise InputError(f"all the strata of {family} must be declared, and in one of {', '.join(KINDS)}")
        if whole and families.setdefault(family.name, family) != family and family in given:
            raise InputError(f"the name {family.name!r} is used for two different arrays")
    _check_axes(families)
    return fields, Frozen(families, "array")


def _check_axes(families: Mapping[str, Family]) -> None:
    known: dict[str, Axis] = {}
    for axis in (each for family in families.values() for each in family.axes):
        merge_axes([(known.setdefault(axis.name, axis),), (axis,)])


def expand_equations(
    problem: Any, written: dict[str, Any], families: Frozen[Family]
) -> tuple[dict[str, Any], Statement]:
    """Return the equations by cell, still to be checked, and the statement that they come from."""
    flows = tuple(CheckedFlow(each, problem.states) for each in checks.sequence(written["flows"]))
    rates = net_rates(flows)
    for key, value in _by_state(written["dynamics"], families, "the rate of"):
        rates[key] = rates[key] + _number_or_expression(value, key) if key in rates else value
    outcomes = {name: _scalar(rate, f"the outcome {name!r}") for name, rate in written["outcomes"].items()}
    for name in dict.fromkeys(each.flow.name for each in flows if each.flow.name):
        if name in written["outcomes"]:
            raise InputError(f"the name {name!r} is used twice, for a flow and in outcomes")
        outcomes[name] = cells_of(sp.Add(*(each.total for each in flows if each.flow.name == name)))[0]
    infections = infection_rates(flows) | dict(_by_state(written["new_infections"], families, "the new infections of"))
    fields = {
        "dynamics": _cells_by_state(rates),
        "new_infections": _cells_by_state(infections),
        "history": lookup.expand_values(families, written["history"], "the history of"),
        "outcomes": outcomes,
        **{name: _scalar(written[name], name) for name in ("running_cost", "final_cost")},
        "constraints": tuple(cell for each in checks.sequence(written["constraints"]) for cell in _cells(each)),
        "pulses": tuple(_pulse(each, k, families) for k, each in enumerate(checks.sequence(written["pulses"]))),
        "flows": tuple(each.flow for each in flows),
        "terms": checks.sequence(written["terms"]),
    }
    return fields, Statement(families, _terms(written, fields["terms"]), flows, rates, written)


def _number_or_expression(value: Any, key: object) -> sp.Expr:
    return value if isinstance(value, sp.Expr) else sp.S(checks.number(value, f"the rate of {key}"))


def _is_plain(value: Any) -> bool:
    return not (isinstance(value, sp.Basic) and holds(value, Stratified, Named, Along, Family))


def _cells(value: Any) -> Any:
    return (value,) if _is_plain(value) else dict.fromkeys(cells_of(template_of(value)))


def _scalar(value: Any, what: str) -> Any:
    return value if _is_plain(value) else cells_of(lookup.fitted(value, (), what))[0]


def _by_state(values: Mapping[Any, Any], families: Frozen[Family], what: str) -> Iterator[tuple[Any, Any]]:
    """Yield each whole array with its template, and each other state with its own expression."""
    for given, value in values.items():
        key = lookup.resolve(families, given)
        if not isinstance(key, Stratified):
            yield key, value if _is_plain(value) else lookup.fitted(value, (), f"{what} {key}")
            continue
        array = stratified(value, *key.axes) if is_data(value) else _number_or_expression(value, key)
        template = lookup.fitted(array, key.axes, f"{what} {key}")
        if isinstance(key.template, Family):
            yield key.template, template
        else:
            yield from zip(lookup.symbols_of(key), spread(template, key.axes, elements_of))


def _cells_by_state(templates: Any) -> dict[Any, Any]:
    result: dict[Any, Any] = {}
    for key, value in dict(templates).items():
        whole = isinstance(key, Family)
        cells = zip(key.cells, spread(value, key.axes, elements_of)) if whole else [(key, *_cells(value))]
        for state, cell in cells:
            result[state] = result[state] + cell if state in result else cell
    return result


def _pulse(pulse: Any, index: int, families: Frozen[Family]) -> Any:
    if not isinstance(pulse, Pulse) or not all(isinstance(each, Mapping) for each in (pulse.changes, pulse.outcomes)):
        return pulse
    what = checks.pulse_name(pulse, index)
    return replace(
        pulse,
        time=_scalar(pulse.time, f"the time of {what}"),
        changes=_cells_by_state(_by_state(pulse.changes, families, f"in {what}, the new value of")),
        cost=_scalar(pulse.cost, f"the cost of {what}"),
        outcomes={name: _scalar(value, f"the outcome {name!r} of {what}") for name, value in pulse.outcomes.items()},
    )


def expressions_in(value: Any) -> Iterator[sp.Basic]:
    """Yield the expressions that a field holds, in its lists, dictionaries, flows and pulses."""
    if isinstance(value, sp.Basic):
        yield value
    elif isinstance(value, Mapping | list | tuple) or hasattr(value, "__dataclass_fields__"):
        parts = (
            value.values()
            if isinstance(value, Mapping)
            else value
            if isinstance(value, list | tuple)
            else vars(value).values()
        )
        for part in parts:
            yield from expressions_in(part)


def _terms(written: dict[str, Any], listed: tuple[Any, ...]) -> Frozen[Named]:
    for each in listed:
        if not isinstance(each, sp.Basic) or not isinstance(template_of(each), Named):
            raise InputError(f"each of terms must be made by named(name, expr), not {each!r}")
    found: dict[str, Named] = {}
    seen: set[sp.Basic] = set()

    def visit(node: sp.Basic) -> None:
        if node in seen or isinstance(node, Element) or not holds(node, Named):
            return
        seen.add(node)
        for part in node.args:
            visit(part)
        if isinstance(node, Named) and found.setdefault(node.name, node) != node:
            raise InputError(f"the name {node.name!r} is given to two different terms")

    for value in expressions_in([written["flows"], written]):
        visit(value)
    return Frozen(found, "term")


def expand_notes(problem: Any, families: Frozen[Family]) -> dict[str, Any]:
    """Return the strategies, scenarios, districts, labels and assumptions, with the cells of each array."""
    districts = problem.districts
    if isinstance(districts, Axis):
        districts = _districts_along(problem, districts, families)
    fields: dict[str, Any] = {"districts": checks.mapping(districts, "districts")}
    if not families:
        return fields
    for name, groups in (("districts", districts), ("strategies", problem.strategies)):
        expanded = {key: lookup.expand_names(families, checks.sequence(used)) for key, used in groups.items()}
        fields[name] = Frozen(expanded) if isinstance(groups, Frozen) else expanded
    fields["scenarios"] = {
        name: lookup.expand_values(families, checks.mapping(values, f"the scenario {name!r}"), "the value of")
        for name, values in problem.scenarios.items()
    }
    labels, assumed = dict[str, Any](), dict[str, Any]()
    for family in families.values():
        description, *unit = checks.sequence(Frozen(problem.labels).get(family, ("",))) or ("",)
        strata = (each[1:-1].replace(",", ", ") for each in cell_names("", family.axes)) if description else ()
        labels |= {cell.name: (f"{description} ({each})", *unit) for cell, each in zip(family.cells, strata)}
        if family in (why := Frozen(problem.assumed)):
            assumed |= dict.fromkeys(map(name_of, family.cells), why[family])
    return fields | {"labels": labels | dict(problem.labels), "assumed": assumed | dict(problem.assumed)}


def _districts_along(problem: Any, axis: Axis, families: Frozen[Family]) -> dict[str, list[sp.Symbol]]:
    arrays = [each for each in families.values() if axis in each.axes and each.cells[0] not in problem.parameters]
    if not arrays:
        raise InputError(f"districts is the axis {axis}, but no state, control or decision is over it")
    districts: dict[str, list[sp.Symbol]] = {label: [] for label in axis.labels}
    for family in arrays:
        for cell, k in zip(family.cells, broadcast_index((axis,), family.axes)):
            districts[axis.labels[k]].append(cell)
    return districts
