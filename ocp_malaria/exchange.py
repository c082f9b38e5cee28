"""`load_problem` and `Problem.to_sbml` call the SBML code through this, since that code has to know `Problem`.

The package's `__init__` supplies the way to it, as it does for `plotting`.
"""

from collections.abc import Callable
from types import ModuleType

SBML_SUFFIXES = (".xml", ".sbml")
import_sbml: Callable[[str], ModuleType]  # Given "reading" or "writing", it returns that module.
