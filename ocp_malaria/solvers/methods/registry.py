"""The methods that a user can name."""

from importlib import import_module

from ...errors import InputError, unknown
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
    values = (getattr(options, option) for option in own)
    return getattr(import_module(f".{module}", __package__), kind)(system, options.verbose, *values)
