"""A read-only mapping whose entries can also be found by name."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar

from ..errors import unknown

V = TypeVar("V")


def name_of(key: object) -> str:
    """A symbol's name, or a string itself."""
    return str(getattr(key, "name", key))


class Frozen(Mapping[Any, V]):
    """Immutable and picklable. `values[beta]` and `values["beta"]` are the same entry."""

    def __init__(self, items: Mapping[Any, V] | Iterable[tuple[Any, V]] = (), kind: str = "name") -> None:
        self._items = dict(items)
        self._keys = {name_of(key): key for key in self._items}
        self._kind = kind

    def key(self, name: object) -> Any:
        """The key that has this name."""
        try:
            return self._keys[name_of(name)]
        except KeyError:
            raise unknown(self._kind, name, self._keys) from None

    def replacing(self, values: Mapping[Any, V]) -> "Frozen[V]":
        """A copy with those of `values` that name one of its entries."""
        return Frozen(self._items | {self.key(k): v for k, v in values.items() if k in self}, self._kind)

    def get(self, key: object, default: Any = None) -> Any:
        """Look a key up without making the error, with its suggestions, that a miss would otherwise cost."""
        return self._items[self._keys[name]] if (name := name_of(key)) in self._keys else default

    def __getitem__(self, key: object) -> V:
        return self._items[self.key(key)]

    def __contains__(self, key: object) -> bool:
        if getattr(key, "args", None) and not hasattr(key, "name"):  # A formula has no name, and is slow to print.
            return key in self._items
        return name_of(key) in self._keys

    def __iter__(self) -> Iterator[Any]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)
