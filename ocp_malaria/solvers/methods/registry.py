"""The methods that a user can name."""

from importlib import import_module

from ...errors import InputError, NotApplicableError, unknown
from ...model.language import delay
from ...simulation.system import System
from ..options import Options
from .interface import Method

# The module, the class, and the options of its own. A module is imported on first use, as Pyomo is slow to load.
METHODS = {
    "casadi": ("collocation", "Collocation", ()),
    "pyomo": ("pyomo.method", "PyomoDae", ("ipopt",)),
    "sweep": ("sweep", "Sweep", ("relaxation",)),
}


def make_method(system: System, options: Options) -> Method:
    """Make the method that the options name, or raise NotApplicableError if it cannot take the problem."""
    name = options.method
    if not isinstance(name, str) or name not in METHODS:
        raise unknown("method", name, tuple(METHODS))
    module, kind, own = METHODS[name]
    for owner, (_, _, theirs) in METHODS.items():
        for option in theirs:
            if getattr(options, option) is not None and option not in own:
                raise InputError(f"{option} is an option of the {owner} method, not of {name}")
    if system.model.delays:
        _check_delays(system, name)
    values = (getattr(options, option) for option in own)
    return getattr(import_module(f".{module}", __package__), kind)(system, options.verbose, *values)


def _check_delays(system: System, method: str) -> None:
    """Decline a fixed delay wherever a method would have to move a mesh's edges, or has no advanced term."""
    model, cure = system.model, "give the delay stages, as in delay(x, tau, stages=10)"
    if method != "casadi":
        raise NotApplicableError(f"the {method} method cannot take the fixed {model.delays[0]}; use casadi, or {cure}")
    causes = {
        "a free horizon": system.free_horizon,
        "a date that is chosen": system.jump_times[1].any(),
        "controls that take levels": system.levelled.any(),
        "a limit on a delayed value": any(each.excess.has(delay) for each in system.form.path),
    }
    for cause in (each for each, found in causes.items() if found):
        raise NotApplicableError(f"a problem with {cause} cannot be solved with the fixed {model.delays[0]}; {cure}")
