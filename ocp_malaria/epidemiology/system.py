"""A model at fixed values of its constants, and its structure.

Sets of states are Boolean masks. A *face* is the set of states that are positive while the others stay at 0.
"""

import copy
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
import scipy.linalg
import sympy as sp

from ..errors import InputError
from ..model.language import t
from ..model.strata.cells import Element
from .compiled import Array, compiled
from .model import MOST_DENSE, Model, TooLargeError, UndefinedError
from .sparse import Entries

ROUNDING = 1e-11  # A sum this small beside its terms is 0: well above rounding error, well below any real leak.
NEUTRAL = 1e-10  # A growth rate this small beside the fastest rate has no sign that can be trusted.
_WHOLE = 1e-7  # A conserved total's weight this near to a whole number is that number.
_SPARE_SAMPLES = 20  # Points sampled beyond the number of states, so that no dependence among rates is by chance.
# Stand-ins for 0 that avoid 0/0. Infection is the rarer, so that a share such as I/N is still nothing.
_NO_ONE, _NO_INFECTION, _NO_FLOW = 1e-60, 1e-120, 1e-40


class EpidemicSystem:
    """The rates at fixed constants. Counters, which no rate depends on, are not among the `active` states."""

    def __init__(self, model: Model) -> None:
        self.model, self.code = model, compiled(model)
        self.names = np.array([x.name for x in model.states], dtype=object)
        self.constants = [each.name for each in self.code.constants]
        self._laws: dict[bytes, Array] = {}
        self.homes: dict[bytes, Array] = {}  # Kept for `healthy_start`, by which constants are 0.
        self.large = len(self.names) > MOST_DENSE and not model.unlimited
        self.active = self._read_states()
        self.infected = self.active & np.array([x in model.new_infections for x in model.states])
        self.healthy = self.active & ~self.infected
        equations = self.code.dynamics, self.code.infections
        self.timed = [k for k in np.flatnonzero(self.active) if any(reads_time(each[k]) for each in equations)]
        self._assign(np.array([*model.parameters.values(), *model.levels.values()], dtype=float))

    def moved(self, index: int, value: float) -> "EpidemicSystem":
        """The same system with one constant changed."""
        new, values = copy.copy(self), self.values.copy()
        values[index] = value
        new._assign(values)
        return new

    def _assign(self, values: Array) -> None:
        self.values = values
        self.numbers = dict(zip(self.code.constants, values.tolist()))
        self.initial = np.array([evaluated(each, self.numbers) for each in self.model.states.values()])
        if (negative := self.active & ~(self.initial >= 0)).any():
            raise InputError(f"{self.listed(negative)} starts below 0; threshold analysis is for populations")
        self.usual_flows = np.nan_to_num(sum(self.code.flows(self.typical, values)))
        off = {symbol: sp.S.Zero for symbol, value in self.numbers.items() if value == 0}
        equations = (
            (state, each[state]) for state in self.timed for each in (self.code.dynamics, self.code.infections)
        )
        # The rates that change with time, each beside its state's name. A season of no amplitude is not among them.
        self.varying = [(self.names[state], on) for state, rate in equations if reads_time(on := rate.xreplace(off))]
        self.delayed = any(evaluated(each, self.numbers) != 0 for each in self.model.lags)

    def require_small(self, what: str, most: int = MOST_DENSE) -> None:
        if len(self.names) > most and not self.model.unlimited:
            raise TooLargeError(f"the model has {len(self.names):,} states, and the limit for {what} is {most:,}")

    def require_undelayed(self, what: str) -> None:
        if self.delayed:
            raise UndefinedError(f"{what} is not worked out under a delay; write the wait as a chain of states")

    def delays_act(self, face: Array) -> bool:
        """Say whether a large model's delays have any effect on a face."""
        return self.delayed and bool(self.code.delay_effects(face * self.typical, self.values)[0][face].any())

    def require_constant(self) -> None:
        if self.varying:
            raise UndefinedError(
                f"the rate of {self.varying[0][0]} depends on time, so the model has no equilibria and no branch of "
                f"them; set {self._amplitude()} to 0 for those of the model without it"
            )

    def _amplitude(self) -> str:
        """The parameter whose 0 takes time out of the rates and leaves their other symbols, if there is one."""
        rates = [rate for _, rate in self.varying if not self.large]
        waves = {symbol for rate in rates for wave in rate.atoms(sp.sin, sp.cos) for symbol in wave.free_symbols}
        for symbol in self.model.parameters if rates else ():
            lost = (rate.free_symbols - rate.xreplace({symbol: sp.S.Zero}).free_symbols for rate in rates)
            if symbol not in waves and all(t in gone and gone <= {symbol, *waves} for gone in lost):
                return symbol.name
        return "the varying term"

    def _read_states(self) -> Array:
        """Those that some rate depends on, once the rates of the others are set aside."""
        named = np.array([x in self.model.new_infections for x in self.code.states])
        pattern = self.code.extended[0]
        pattern = pattern.where((pattern.rows != pattern.columns) | (pattern.rows < pattern.states))
        active = np.ones(pattern.size, dtype=bool)
        while True:
            kept = np.bincount(pattern.columns[active[pattern.rows]], minlength=pattern.size) > 0
            kept[: len(named)] |= named & ~(kept[: len(named)] & named).any()
            if (kept == active).all():
                return active[: len(named)]
            active = kept

    def uses(self, constant: sp.Symbol) -> bool:
        """Whether a rate or an initial value holds it."""
        starts = (getattr(value, "free_symbols", ()) for value in self.model.states.values())
        return constant in self.code.used or any(constant in symbols for symbols in starts)

    def listed(self, states: Array, most: int = 6) -> str:
        """The names of some states, for a message."""
        names = list(self.names[states])
        return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")

    def rates(self, x: Array) -> Array:
        return self.code.rates(x, self.values)[0]

    def entries(self, x: Array, values: Array | None = None) -> Entries:
        """Return the sparse Jacobians of the rates and of the new infections."""
        pattern, function = self.code.extended
        return replace(pattern, values=np.array(function(x, self.values if values is None else values)))

    def jacobian(self, x: Array) -> Array:
        return self.code.slopes(x, self.values)[0]

    @cached_property
    def typical(self) -> Array:
        """A positive point of the problem's own size, at which nothing cancels by chance."""
        positive = self.initial[self.initial > 0]
        sizes = np.where(self.initial > 0, self.initial, positive.min() if positive.size else 1.0)
        return sizes * np.random.default_rng(0).uniform(0.5, 1, len(sizes))

    def fed(self, present: Array) -> Array:
        """The absent states that do not stay at 0 when `present` are positive."""
        x = np.where(present, self.typical, self.typical * np.where(self.infected, _NO_INFECTION, _NO_ONE))
        return self.active & ~present & (abs(self.rates(x)) > _NO_FLOW * self.usual_flows)

    def closure(self, present: Array) -> Array:
        """The smallest face that holds `present`: those states and all that they come to feed."""
        face = present & self.active
        while (fed := self.fed(face)).any():
            face = face | fed
        return face

    def sampled_rates(self, face: Array) -> tuple[Array, Array]:
        """The rates at many points of a face, each state's divided by its usual flow; and those flows."""
        random = np.random.default_rng(0)
        shape = (int(face.sum()) + _SPARE_SAMPLES, len(face))
        # The second half has all states alike in size, so that a flow out of a small class is not lost in rounding.
        sizes = np.vstack([np.broadcast_to(self.typical, shape), np.full(shape, self.typical.max())])
        gains, losses = self.code.flows(face * sizes * random.uniform(0.1, 1, sizes.shape), self.values)
        defined = np.isfinite(gains + losses).all(axis=1)
        rates, gross = (gains - losses)[defined], (gains + losses)[defined]
        weights = 1 / _positive(gross.max(axis=1, keepdims=True, initial=0))
        usual = _positive(np.linalg.norm(gross * weights, axis=0))
        return rates * weights / usual, usual

    def laws(self, face: Array) -> Array:
        """The totals that are conserved on a face, one row of weights each."""
        known = self._laws.get(face.tobytes())
        if known is None or not self.conserves(known, face):
            known = self._laws[face.tobytes()] = self._find_laws(face)
        return known

    def conserves(self, laws: Array, face: Array) -> bool:
        gains, losses = (flow[face] for flow in self.code.flows(face * self.typical, self.values))
        return bool(np.all(abs(laws[:, face] @ (gains - losses)) <= ROUNDING * abs(laws[:, face]) @ (gains + losses)))

    def _find_laws(self, face: Array) -> Array:
        rates, usual = self.sampled_rates(face)
        if not face.any() or len(rates) < face.sum():
            return np.zeros((0, len(face)))
        _, sizes, directions = np.linalg.svd(rates[:, face], full_matrices=False)
        basis = directions[sizes < ROUNDING]
        laws = np.zeros((len(basis), len(face)))
        if len(basis):  # In echelon form, separate populations have separate rows.
            pivots = scipy.linalg.qr(basis, pivoting=True, mode="r")[1][: len(basis)]
            basis = np.linalg.solve(basis[:, pivots], basis)
            laws[:, face] = np.where(abs(basis) > ROUNDING, basis, 0) / usual[face] * usual[face][pivots, None]
        return np.where(abs(laws - laws.round()) < _WHOLE, laws.round(), laws)

    def spectrum(self, x: Array, face: Array) -> tuple[Array, float]:
        """The eigenvalues for changes within `face` that keep its totals, largest real part first.

        Also the size below which a real part is lost in rounding.
        """
        whole, new = self.code.slopes(x, self.values, within=face)
        if not np.isfinite(whole).all():
            return np.full(face.sum(), complex("nan")), 0.0
        jacobian, laws = whole, self.laws(face)[:, face]
        if len(laws):  # Each total gives one state in terms of the others.
            order = scipy.linalg.qr(laws, pivoting=True, mode="r")[1]
            given, free = order[: len(laws)], order[len(laws) :]
            through = np.linalg.solve(laws[:, given], laws[:, free])
            jacobian = whole[np.ix_(free, free)] - whole[np.ix_(free, given)] @ through
        values = np.sort_complex(np.linalg.eigvals(jacobian))[::-1]
        rates = np.nan_to_num(np.concatenate([values, whole.diagonal(), new.diagonal()]))
        return values, NEUTRAL * float(abs(rates).max(initial=0))

    def stable(self, x: Array, face: Array) -> bool | None:
        return verdict(*self.spectrum(x, face))


@lru_cache(maxsize=2**16)
def reads_time(node: sp.Basic) -> bool:
    """Say whether an expression holds the time. An unwritten cell does if any cell of its array does."""
    return node == t or any(map(reads_time, [node.block.template] if isinstance(node, Element) else node.args))


def verdict(eigenvalues: Array, noise: float) -> bool | None:
    """Whether an equilibrium is stable; None where its eigenvalues do not decide."""
    growth = eigenvalues.real.max(initial=-np.inf)
    return True if growth < -noise else False if growth > noise else None


def evaluated(value: float | sp.Expr, numbers: Mapping[sp.Symbol, float]) -> float:
    if isinstance(value, float):
        return value
    result = value.xreplace({symbol: sp.Float(numbers[symbol]) for symbol in value.free_symbols})
    return float(result) if result.is_real else float("nan")


def _positive(sizes: Array) -> Array:
    return np.where(sizes > 0, sizes, 1.0)
