"""A problem's flows as random events, compiled so that many runs advance at once."""

import casadi as ca
import numpy as np
import sympy as sp
from scipy import sparse

from ..errors import InputError
from ..kernels.kernel import Kernel
from ..model import checks
from ..model.compiled import Array
from ..model.delays import stated_delays
from ..model.flows import Flow
from ..model.language import slope, t
from ..model.problem import Problem, outcome_rates
from ..model.strata.cells import holds
from ..model.strata.values import is_data
from ..model.translation import sparse_matrix, to_casadi

SMALL = 50  # A flow from or to fewer people than this happens one event at a time.
TURNOVER = 0.2  # The share of a large class that may leave in a step. A steady variance is then out by about 0.1%.
_CHANGE = 0.05  # The share by which a class may grow or shrink in a step, beyond its noise.
_FEW = 2  # People by which any class may change in a step, so that an empty one does not stop the clock.
_ROUNDING = 1e-9  # A rate that is so little below 0 is 0.
_MOST_FLOWS = 10_000  # Every event evaluates every rate.


def check_flows(problem: Problem) -> None:
    """Refuse a model that does not say what its events are."""
    statement = problem._statement
    if not statement.flows:
        raise InputError(
            "random runs need flows, since a net rate does not say which events make it up; "
            "state the model with flows=[Flow(source, target, rate), ...]"
        )
    for state, rate in statement.written["dynamics"].items():
        if is_data(rate) or not sp.S(rate).is_zero:
            raise InputError(f"{state} has a rate in dynamics, which is no event; for random runs state it as flows")
    for node in stated_delays(problem):
        raise InputError(f"random runs take no delay, such as {node}; state the wait as classes with flows between")
    for each in statement.flows:
        if holds(each.rate, slope):
            raise InputError(f"random runs take no slope of a control, and {each.flow} has one")
    if (count := sum(len(each.transfers) for each in statement.flows)) > _MOST_FLOWS:
        raise InputError(f"the model has {count:,} flows over all strata; the limit for random runs is {_MOST_FLOWS:,}")


class Events:
    """The kernels that advance a run. A run is a column: its states, its outcomes, its flows' exposures, and its time.

    A flow's exposure is the integral of its rate since the last leap. The `setting` is the time, then the controls.

    Attributes:
        changes: what one event of each flow adds to the states and the outcomes.
        survey: (states, setting) -> the longest step, or -1 if a rate is faulty, and then which flows are exact.
        fire: (run, shift of its states, exact, setting, two uniform numbers) -> the run after its next exact event.
    """

    def __init__(self, problem: Problem, decisions: dict[str, float]) -> None:
        cells = [(each.flow.name, *cell) for each in problem._statement.flows for cell in each.transfers]
        self.flows = [Flow(source, target, rate, name) for name, source, target, rate in cells]
        self.outcomes = {name: rate for name, rate in outcome_rates(problem).items() if not rate.has(slope)}
        self.x, self.setting = ca.SX.sym("x", len(problem.states)), ca.SX.sym("setting", 1 + len(problem.controls))
        numbers = {**problem.parameters, **dict(zip(problem.decisions, decisions.values()))}
        self._values = {each: ca.SX(value) for each, value in numbers.items()}
        self._values |= zip((*problem.states, t, *problem.controls), ca.vertcat(self.x, self.setting).elements())
        symbols = checks.Declared({each.name: each for each in self._values})
        self.rates = self.column([checks.expression(each.rate, "a flow's rate", symbols) for each in self.flows])
        rows = {key: k for k, key in enumerate((*problem.states, *self.outcomes))}
        self.leaving, self.entering, counting = (
            _incidence([rows.get(getattr(each, part)) for each in self.flows], len(rows))
            for part in ("source", "target", "name")
        )
        self.changes = sparse.csr_array(self.entering - self.leaving + counting)
        self.sources = [rows.get(each.source) for each in self.flows]
        self.survey, self.fire = self._survey(), self._fire()

    def column(self, expressions: list[sp.Expr]) -> ca.SX:
        return to_casadi(expressions, self._values)

    def _possible(self, rates: ca.SX) -> ca.SX:
        """Return the rates, with 0 for a flow whose source is empty. There 0 / 0 does no harm."""
        filled = (self.x > 0).elements()
        return ca.if_else(ca.vertcat(*(1 if k is None else filled[k] for k in self.sources)), rates, 0)

    def _survey(self) -> Kernel:
        x, rates = self.x, self._possible(self.rates)
        leaving, entering = (sparse_matrix(each[: x.numel()]) for each in (self.leaving, self.entering))
        exact = ((leaving + entering).T @ (x < SMALL)) > 0
        # A rate below 0 counts even if its source is empty, as it would fill that source.
        sound = ca.logic_and(ca.mmin(ca.fmin(self.rates, 0)) >= -_ROUNDING, ca.sum1(rates) < np.inf)
        step = ca.if_else(sound, _longest_step(x, leaving @ rates, entering @ rates), -1)
        return Kernel([x, self.setting], ca.vertcat(step, exact))

    def _fire(self) -> Kernel:
        """Gillespie's direct method. The last entry of a run is the time that it has left, and it stops at 0."""
        count, counted = len(self.flows), {each.name for each in self.flows}
        totals, exposures, left = ca.SX.sym("totals", len(self.outcomes)), ca.SX.sym("e", count), ca.SX.sym("left")
        shift, exact, uniform = ca.SX.sym("shift", self.x.numel()), ca.SX.sym("exact", count), ca.SX.sym("uniform", 2)
        accruing = self.column([sp.S.Zero if name in counted else rate for name, rate in self.outcomes.items()])
        rates, accruing = ca.substitute([self.rates, accruing], [self.x], [ca.fmax(self.x + shift, 0)])
        rates = self._possible(ca.if_else(rates < np.inf, ca.fmax(rates, 0), 0))  # The next survey names a fault.
        running = ca.cumsum(rates * exact)
        wait = -ca.log(uniform[0]) / ca.fabs(running[-1])
        passed = ca.fmin(wait, left)
        # The first flow whose running sum passes the mark fires. None does if time runs out first.
        beyond = running > ca.if_else(wait < left, uniform[1] * running[-1], np.inf)
        fired = beyond - ca.vertcat(0, beyond)[:-1]
        after = ca.vertcat(self.x, totals + ca.if_else(passed > 0, passed * accruing, 0))
        after = ca.vertcat(after + sparse_matrix(self.changes) @ fired, exposures + passed * rates, left - passed)
        return Kernel([ca.vertcat(self.x, totals, exposures, left), shift, exact, self.setting, uniform], after)

    def name_fault(self, states: Array, setting: Array) -> InputError:
        """Return the error that names the flow whose rate is negative or no number in this run."""
        counted = ca.if_else(self.rates < 0, self.rates, self._possible(self.rates))
        rates = ca.Function("rates", [self.x, self.setting], [counted])(states, setting).full().ravel()
        k = int(np.argmin(np.where(np.isfinite(rates), rates, -np.inf)))
        cure = "state each direction as a flow of its own" if rates[k] < 0 else "it must stay finite as classes empty"
        return InputError(f"the rate of {self.flows[k]} is {rates[k]:g} in a run, near t = {setting[0]:g}; {cure}")


def _longest_step(x: ca.SX, outflow: ca.SX, inflow: ca.SX) -> ca.SX:
    """After Cao, Gillespie and Petzold 2006. A change that is within a class's own noise, its root, is free."""
    paces = ca.fabs(inflow - outflow) / (_CHANGE * x + ca.sqrt(x) + _FEW)
    return 1 / ca.fabs(ca.mmax(ca.densify(ca.fmax(paces, outflow / (TURNOVER * ca.fmax(x, SMALL))))))


def _incidence(rows: list[int | None], size: int) -> sparse.csr_array:
    """Return the matrix with a column for each entry, and a 1 in its row if it has one."""
    columns = [k for k, row in enumerate(rows) if row is not None]
    places = np.array([[rows[k] for k in columns], columns], int)
    return sparse.csr_array((np.ones(len(columns)), tuple(places)), shape=(size, len(rows)))
