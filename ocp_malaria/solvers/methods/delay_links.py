"""The linear equations that tie each fixed delay's values on a mesh to the earlier values that it reads.

On each interval the delay is the least-squares fit of the shifted polynomials. Unlike interpolation, this has a
transpose that is the same fit of the advanced term, so the program's multipliers are costates on any mesh.
"""

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from ...model.compiled import Array
from ...simulation.polynomials import basis, radau
from ...simulation.sizes import largest
from ...simulation.system import System
from ..mesh.grid import Mesh


class Links:
    """The delays' `values` must be `matrix` times what is delayed, plus `history`. All are by node, then by delay."""

    def __init__(self, system: System, mesh: Mesh) -> None:
        self._system, self._mesh, count = system, mesh, len(system.lags)
        values = system.memory.values(mesh.times) if count else np.empty((*mesh.times.shape, 0))
        sizes, history = largest(values), np.zeros((mesh.times.size, count))
        self.values, self.scale = values.ravel(), np.tile(np.where(sizes > 0, sizes, 1), mesh.times.size)
        self.matrix = sparse.coo_array((len(self.values),) * 2)
        for lag in np.unique(system.lags):
            times, fit = _fit(mesh, lag)
            same, early = system.lags == lag, times < lag
            history[:, same] = fit[:, early] @ system.memory.values(times[early])[:, same]
            shifted = fit[:, ~early] @ _interpolation(mesh, times[~early] - lag)
            self.matrix = (self.matrix + sparse.kron(shifted, sparse.diags_array(1.0 * same))).tocoo()
        self.history = history.ravel()

    def multipliers(self) -> Array:
        """Estimate the links' multipliers from the costates that the system has."""
        if not len(self.scale):
            return self.scale
        system, times, weights = self._system, self._mesh.times, radau(self._mesh.degree).quadrature(self._mesh.edges)
        slopes = np.empty((*times.shape, len(system.lags)))
        for lag in np.unique(system.lags):
            slopes[..., system.lags == lag] = system.memory.prices(times - lag)[..., system.lags == lag]
        return (weights[..., None] * slopes).ravel() * self.scale


def _fit(mesh: Mesh, lag: float) -> tuple[Array, sparse.csc_array]:
    """Return Gauss points between which a shifted curve is smooth, and the matrix from its values there to its fit."""
    edges = np.union1d(mesh.edges, (mesh.edges + lag).clip(max=mesh.edges[-1]))
    points, weights = legendre.leggauss(mesh.degree)
    half = np.diff(edges)[:, None] / 2
    times, masses = (edges[:-1, None] + half * (1 + points)).ravel(), radau(mesh.degree).quadrature(mesh.edges).ravel()
    fit = sparse.diags_array(1 / masses) @ _interpolation(mesh, times).T @ sparse.diags_array((half * weights).ravel())
    return times, fit.tocsc()


def _interpolation(mesh: Mesh, times: Array) -> sparse.csr_array:
    """Return the matrix from values at the mesh's nodes to those at these times."""
    edges, degree = mesh.edges, mesh.degree
    owners = np.searchsorted(edges[1:-1], times, "right")
    entries = basis((times - edges[owners]) / np.diff(edges)[owners], degree - 1) @ radau(degree).to_coefficients
    places = np.arange(len(times)).repeat(degree), (degree * owners[:, None] + np.arange(degree)).ravel()
    return sparse.csr_array((entries.ravel(), places), shape=(len(times), mesh.times.size))
