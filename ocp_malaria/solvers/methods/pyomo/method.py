"""The pyomo method: a Pyomo.DAE model, scaled, written as an .nl file and given to IPOPT."""

import logging
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError, InfeasibleConstraintException
from pyomo.common.gc_manager import PauseGC
from pyomo.common.log import LoggingIntercept
from pyomo.repn.plugins.nl_writer import NLWriter, NLWriterInfo

from ....errors import InfeasibleError, InputError, SolveError
from ....model.compiled import Array
from ....model.problem import Problem, checked
from ....simulation.clock import Deadline
from ....simulation.polynomials import radau
from ....simulation.system import System
from ....solutions.trajectory import Trajectory
from ...mesh import guesses, phases
from ...mesh.grid import MOST_INTERVALS
from .. import ipopt
from ..interface import OBJECTIVE_SIZE, Stage
from ..staging import Staging
from . import form

# Discretising, writing, reading and differentiating cannot be interrupted, so they start only if they can end in time.
_PACE = 2e-4  # Seconds of building for each state and control at each node, until that has been measured.
_HANDOVER = 3.0  # From a built model to IPOPT's first iteration takes this many times as long as the building.
_LONGEST = 1e6  # Seconds that an executable is given. A longer wait overflows the system's timer.


class PyomoDae(ipopt.Ipopt):
    degree = 5
    intervals = 11
    name, direct = "pyomo", True

    def __init__(self, system: System, verbose: bool = False, executable: str | None = None) -> None:
        super().__init__(system, verbose)
        self._pace = _PACE
        self.executable = executable and shutil.which(executable)
        if executable is not None and not self.executable:
            raise InputError(
                f"there is no executable {str(executable)!r}; leave ipopt out to use the one inside CasADi"
            )

    def solve(self, stage: Stage) -> Trajectory:
        system, self.last, self.reached = self.system.deciding(stage.guess.decisions), None, None
        clock, size = system.clock, stage.guess.x.size + stage.guess.u.size
        clock.require(self._pace * size * (1 + _HANDOVER))
        began = clock.elapsed
        with PauseGC():  # Building makes many small objects and no garbage.
            model = scaled_model(system, stage)
        self._pace = (clock.elapsed - began) / size
        clock.require(self._pace * size * _HANDOVER)
        try:
            with LoggingIntercept(module="pyomo", level=logging.WARNING):  # Pyomo logs to standard output.
                self._by_executable(model, stage) if self.executable else self._by_casadi(model, stage)
        except InfeasibleConstraintException:
            raise InfeasibleError("a constraint cannot be met by the controls that are in use") from None
        except (ArithmeticError, ValueError) as error:
            raise SolveError(f"Pyomo could not evaluate the model: {error}") from None
        except SolveError:
            self.reached = _trajectory(system, stage, model) if self.last else None
            raise
        return _trajectory(system, stage, model)

    def _by_casadi(self, model: pyo.ConcreteModel, stage: Stage) -> None:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "model.nl")
            with path.open("w", encoding="utf-8", newline="") as file:
                written = NLWriter().write(
                    model, file, linear_presolve=False, export_defined_variables=False, scale_model=True
                )
            read = ca.NlpBuilder()
            try:
                read.import_nl(str(path))
            except RuntimeError:
                raise SolveError("a term of the Pyomo model is not a number (NaN)") from None
        program = {"x": ca.vertcat(*read.x), "f": read.f, "g": ca.vertcat(*read.g)}
        start = {"x0": read.x_init, "lbx": read.x_lb, "ubx": read.x_ub, "lbg": read.g_lb, "ubg": read.g_ub}
        whole = ca.Function("nlp", [program["x"], ca.MX(0, 1)], [program["f"], program["g"]], ["x", "p"], ["f", "g"])
        expanded = whole.expand()
        try:
            self.run(expanded, {}, start, stage)
        finally:
            if self.last:
                _load(model, written, *self.last[:2])

    def _by_executable(self, model: pyo.ConcreteModel, stage: Stage) -> None:
        options = ipopt.settings(stage, self.system.seconds_left(), duals=False)
        options["nlp_scaling_method"] = "user-scaling"
        seconds = min(options.pop("max_wall_time"), _LONGEST)  # Older releases do not know that option.
        solver = pyo.SolverFactory("ipopt", executable=self.executable)
        with tempfile.TemporaryDirectory() as folder:
            log = Path(folder, "ipopt.log")
            try:
                result = solver.solve(
                    model, options=options, tee=self.verbose, logfile=str(log), load_solutions=False, timelimit=seconds
                )
            except subprocess.TimeoutExpired:
                raise Deadline from None
            except (ApplicationError, OSError) as error:
                raise SolveError(f"{self.executable} did not run as IPOPT: {error}") from None
            counts = [
                line.split()[-1]
                for line in log.read_text("utf-8", "replace").splitlines()
                if "Number of Iterations" in line
            ]
        if not counts:
            raise SolveError(f"{self.executable} did not run as IPOPT: it reported no iterations")
        self.iterations += sum(map(int, counts))
        if result.solver.termination_condition == pyo.TerminationCondition.infeasible:
            raise InfeasibleError("IPOPT found no control that meets the equations and the constraints")
        if not pyo.check_optimal_termination(result):
            raise SolveError(f"IPOPT stopped with {result.solver.termination_condition}")
        model.solutions.load_from(result)


def _load(model: pyo.ConcreteModel, written: NLWriterInfo, values: Array, multipliers: Array) -> None:
    for variable, value in zip(written.variables, (values / written.scaling.variables).tolist()):
        variable.set_value(value, skip_validation=True)
    duals = -multipliers * written.scaling.constraints / written.scaling.objectives[0]  # In Pyomo's sign.
    model.dual.update(zip(written.constraints, duals.tolist()))


def scaled_model(system: System, stage: Stage) -> pyo.ConcreteModel:
    """The model with its floors, and its scaling as Pyomo's `scaling_factor` suffix."""
    model, sizes = form.build(system, stage.mesh, stage.guess), stage.sizes
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.scaling_factor = factors = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    factors[model.objective] = OBJECTIVE_SIZE / sizes.cost
    widths = np.diff(model.t.get_finite_elements()).tolist()
    for k, node in enumerate(model.nodes):
        width, scales = widths[k // stage.mesh.degree], stage.scales[k // stage.mesh.degree].tolist()
        for name, scale, floor in zip(model.states, scales, stage.floors.tolist()):
            model.x[name, node].setlb(floor * scale)
            factors[model.x[name, node]] = 1 / scale
            for part in (model.dx, model.dx_disc_eq, model.dynamics):
                factors[part[name, node]] = width / scale
        factors[model.cost[node]] = 1 / sizes.cost
        for part in (model.dcost, model.dcost_disc_eq, model.accounting):
            factors[part[node]] = width / sizes.cost
    control_sizes = dict(zip(model.controls, sizes.controls.tolist()))
    for part in (model.u, model.shape):
        factors.update((each, 1 / control_sizes[name]) for (name, _), each in part.items())
    levels = stage.mesh.controls(system).means(np.broadcast_to(sizes.controls, stage.guess.u.shape))
    factors.update(zip(model.levels.values(), (1 / levels).tolist()))
    factors.update(zip(model.moments.values(), (1 / phases.timing(system, stage.mesh).sizes).tolist()))
    factors.update((each, 1 / float(sizes.path[k])) for (k, _), each in model.path.items())
    factors.update((each, 1 / float(sizes.terminal[k])) for k, each in model.terminal.items())
    return model


def _trajectory(system: System, stage: Stage, model: pyo.ConcreteModel) -> Trajectory:
    mesh, nodes = stage.mesh, radau(stage.mesh.degree)

    def table(read: Any, part: Any, names: Any) -> Array:
        rows = [[read(part[name, node]) if (name, node) in part else 0.0 for name in names] for node in model.nodes]
        return np.array(rows, float).reshape(*mesh.times.shape, len(names))

    def dual(constraint: Any) -> float:
        return model.dual.get(constraint, 0.0)

    timing, moments = phases.timing(system, mesh), np.array([each.value for each in model.moments.values()])
    edges = timing(moments)
    return Trajectory(
        edges,
        system.start,
        table(pyo.value, model.x, model.states),
        system.clip(table(pyo.value, model.u, model.controls)),
        table(dual, model.dynamics, model.states)
        / nodes.quadrature(np.array(model.t.get_finite_elements()))[..., None],
        -np.einsum("kijp,kip->kjp", mesh.hull(system), table(dual, model.path, range(len(system.form.path))))
        / nodes.quadrature(edges)[..., None],
        -np.array([dual(model.terminal[k]) if k in model.terminal else 0.0 for k in range(len(system.form.terminal))]),
        pyo.value(model.objective, exception=False),
        decisions=moments[timing.decided],
    ).with_leaps(system)


def pyomo_model(problem: Problem, intervals: int = 50) -> pyo.ConcreteModel:
    """The problem as a discretised Pyomo.DAE model, to extend and solve by any means. Nothing certifies the result.

    It has at least `intervals` intervals of 5 Radau points. `x[name, t]`, `u[name, t]`, `decisions[name]` and
    `time[t]` are in the problem's units and start at a simulation; the suffix `scaling_factor` has their scaling.
    """
    if not isinstance(intervals, int) or not 1 <= intervals <= MOST_INTERVALS:
        raise InputError(f"intervals must be a whole number from 1 to {MOST_INTERVALS}, not {intervals!r}")
    system = System(checked(problem))
    method = PyomoDae(system)
    method.intervals = intervals
    with np.errstate(all="ignore"):
        stage = Staging(system, method, 1e-6).first(next(guesses.starts(system)))
        return scaled_model(system.deciding(stage.guess.decisions), stage)
