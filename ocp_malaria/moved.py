"""A pickle names the module of each class in it, so a module that has moved still answers to its released name."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_MOVED = {
    "model.notation": "symbolic.notation",
    "model.pontryagin": "symbolic.pontryagin",
    "model.printers": "symbolic.printers",
}


class _Alias(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # Tools probe every module for such names, which must not start an import.
            raise AttributeError(name)
        return getattr(import_module(f".{_MOVED[self.__name__.partition('.')[2]]}", __package__), name)


def register_aliases() -> None:
    for old in _MOVED:
        sys.modules[f"{__package__}.{old}"] = _Alias(f"{__package__}.{old}")
