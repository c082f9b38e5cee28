"""Models in and out as SBML. Importing this package needs libSBML, which is an extra."""

from importlib import import_module

from ..errors import InputError

try:
    import_module("libsbml")
except ImportError as error:
    raise InputError(
        'SBML needs libSBML; in your clone of ocp-malaria, install it with: pip install ".[sbml]"'
    ) from error
