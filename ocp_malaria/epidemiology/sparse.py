"""Sparse Jacobians, extended by hubs, and the linear algebra that is done with them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csc_array, csr_array, dia_array
from scipy.sparse.csgraph import breadth_first_order, connected_components
from scipy.sparse.linalg import splu

Array = np.ndarray

_NARROW = 64  # A hub with no more inputs than this, or no more readers, is cheap to eliminate.


@dataclass(frozen=True)
class Entries:
    """Square matrices with one pattern. `values` has the entries of each along its last axis.

    The first `states` rows and columns are for states. The rest are for hubs, whose rows are constraints.
    """

    rows: Array
    columns: Array
    values: Array
    states: int
    size: int

    def matrix(self, values: Array) -> csr_array:
        kept = values != 0
        return csr_array((values[kept], (self.rows[kept], self.columns[kept])), shape=(self.size, self.size))

    def dense(self) -> Array:
        result = np.zeros((*self.values.shape[:-1], self.size, self.size))
        result[..., self.rows, self.columns] = self.values
        return result

    def where(self, kept: Array) -> "Entries":
        return replace(self, rows=self.rows[kept], columns=self.columns[kept], values=self.values[..., kept])

    def nonzero(self) -> "Entries":
        return self.where(np.asarray(self.values.any(axis=tuple(range(self.values.ndim - 1)))))

    def extend(self, states: Array, hubs: bool = False) -> Array:
        """Return a mask of the states as one of the states and the hubs."""
        return np.append(states, np.full(self.size - self.states, hubs))

    def read_by(self, states: Array) -> Array:
        """Return a mask of these states and of the hubs that they depend on."""
        used = self.nonzero()
        used = used.where(used.columns >= self.states)
        return reach(used.columns, used.rows, self.extend(states)) if self.size > self.states else states

    def within(self, states: Array) -> "Entries":
        """Return the rows and columns of these states, and of the hubs that they depend on."""
        inside = self.read_by(states)
        kept, places = self.where(inside[self.rows] & inside[self.columns]), np.cumsum(inside) - 1
        return Entries(places[kept.rows], places[kept.columns], kept.values, int(states.sum()), int(inside.sum()))

    def blocks(self) -> Iterator[tuple[Array, "Entries"]]:
        """Yield each set of states that all depend on one another, with its diagonal block, in their order."""
        used = self.nonzero()
        labels = connected_components(used.matrix(np.ones(len(used.rows))), connection="strong")[1]
        used = used.where(labels[used.rows] == labels[used.columns])
        members, entries = (_grouped(each, labels.max() + 1) for each in (labels, labels[used.rows]))
        for label in dict.fromkeys(labels[: self.states].tolist()):
            own, block = members[label], used.where(entries[label])
            states = own[own < self.states]
            rows, columns = (np.searchsorted(own, each) for each in (block.rows, block.columns))
            yield states, Entries(rows, columns, block.values, len(states), len(own))

    def eliminate(self, values: Array, rows: Array | slice | None = None) -> csr_array:
        """Return these rows of the matrix of the states alone.

        With no `rows`, all are given, but without what goes through hubs that would make the matrix dense.
        """
        matrix, count = self.matrix(values), self.states
        hubs = matrix[count:] + _identity_part(self.size, count)
        if rows is None:
            narrow = np.minimum(np.diff(hubs.indptr), np.diff(matrix.tocsc().indptr)[count:]) <= _NARROW
            hubs, rows = csr_array(diagonal(narrow) @ hubs), slice(count)
        result = matrix[rows]
        total = result[:, :count]
        while (result := result[:, count:] @ hubs).nnz:
            total = total + result[:, :count]
        return csr_array(total)

    def mass(self) -> dia_array:
        """Return the matrix with 1 on the diagonal for each state, and 0 for each hub."""
        return diagonal(np.arange(self.size) < self.states)


def _identity_part(size: int, first: int) -> csr_array:
    return csr_array(diagonal(np.ones(size)))[first:]


def _grouped(labels: Array, count: int) -> list[Array]:
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels, minlength=count))[:-1])


def diagonal(values: Array) -> dia_array:
    return dia_array((values[None].astype(float), [0]), shape=(len(values), len(values)))


def reach(targets: Array, sources: Array, starts: Array) -> Array:
    """Return the mask `starts`, with all that it leads to by edges from `sources` to `targets`."""
    size, first = len(starts), np.flatnonzero(starts)
    edges = np.append(sources, np.full(len(first), size)), np.append(targets, first)
    graph = csr_array((np.ones(len(edges[0])), tuple(each.astype(np.int32) for each in edges)), shape=(size + 1,) * 2)
    return np.bincount(breadth_first_order(graph, size, return_predecessors=False), minlength=size + 1)[:size] > 0


def factor(matrix: Any, order: str = "COLAMD") -> Any:
    """Return the LU factors, or None if the matrix is singular. Pivots stay on the diagonal, or hubs would fill it."""
    matrix = csc_array(matrix)
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    try:
        return splu(matrix, permc_spec=order, diag_pivot_thresh=0)
    except RuntimeError:
        return None


def decays(matrix: Any, states: int) -> bool:
    """Say whether x' = -matrix x decays, where no state lowers another: whether it is a non-singular M-matrix.

    It does if and only if a steady inflow to every state leads to a positive state (Berman and Plemmons 1994, 6.2.3).
    """
    factors = factor(matrix)
    inflow = (np.arange(matrix.shape[0]) < states).astype(float)
    return factors is not None and bool((factors.solve(inflow)[:states] > 0).all())
