"""The methods that a user can name."""

from importlib import import_module
from typing import Any

from ...errors import InputError, unknown
from ...simulation.system import System
from .interface import Method

# The module, the class, and the options of its own. A module is imported on first use, as Pyomo is slow to load.
METHODS = {
    "casadi": ("collocation", "Collocation", ()),
    "pyomo": ("pyomo.method", "PyomoDae", ("ipopt",)),
    "sweep": ("sweep", "Sweep", ("relaxation",)),
}


def made(name: str, system: System, verbose: bool, **options: Any) -> Method:
    """Raises NotApplicableError if the method cannot take the problem."""
    if not isinstance(name, str) or name not in METHODS:
        raise unknown("method", name, tuple(METHODS))
    module, kind, own = METHODS[name]
    for owner, (_, _, theirs) in METHODS.items():
        for option in theirs:
            if options.get(option) is not None and option not in own:
                raise InputError(f"{option} is an option of the {owner} method, not of {name}")
    return getattr(import_module(f".{module}", __package__), kind)(system, verbose, *map(options.get, own))
