"""All the non-negative equilibria that a search finds, with their stability."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..errors import InputError
from ..model.frozen import Frozen
from ..model.problem import Problem
from .characteristic import MOST_UNKNOWNS, require_no_transit, spectrum
from .compiled import Array
from .disease_free import disease_free, named_states
from .faces import possible_faces
from .model import Levels, held
from .roots import Balance, settle
from .start import Start, healthy_start
from .system import ROUNDING, EpidemicSystem, verdict

_STARTS = 96  # On each face: about seven for each tenfold range of prevalence, twice over.
_FEWEST_STARTS = 4
_WORK = 2e8  # Starts times states cubed, over all faces: large models get fewer starts.
_HARDER = 5  # Times as many starts when the count shows that an equilibrium is missing.
_RAREST = 1e-7  # The lowest prevalence to start from. Newton's method goes lower by itself.
_SCATTER = 1.5  # Spread of the starts' logarithms about the size of each population.
_DOUBLINGS = 2.0 ** np.arange(50)  # From one case to beyond any population.
_SAME = 1e-6  # Distance in logarithms below which two roots are one.
_SINGULAR = 1e-7  # A root is degenerate if a change of its logarithms by 1 can upset the balance by less than this.
_SAME_IF_SINGULAR = 1e-3  # A degenerate root is located only roughly.


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A state at rest. `equilibrium["I_h"]` is one of its values.

    Attributes:
        state: name -> value. A counter that keeps rising is left out.
        eigenvalues: largest real part first, without the zeros that conserved totals and counters add. Under a
            delay, they are the rightmost roots of the characteristic equation.
        stable: locally; None where an eigenvalue with zero real part leaves it undecided.
        endemic: whether anyone is infected.
        isolated: False if this is one point of a continuum of equilibria.
    """

    state: Mapping[str, float]
    eigenvalues: Array = field(repr=False)
    stable: bool | None
    endemic: bool
    isolated: bool

    @property
    def stability(self) -> str:
        return {True: "stable", False: "unstable", None: "undecided"}[self.stable]

    def __getitem__(self, name: object) -> float:
        return self.state[name]  # type: ignore[index]


class Equilibria(tuple[Equilibrium, ...]):
    """Disease-free first, then by rising infection. `notes` says what the search may have missed."""

    notes: tuple[str, ...]

    def __new__(cls, found: Iterable[Equilibrium], notes: Iterable[str] = ()) -> "Equilibria":
        self = super().__new__(cls, found)
        self.notes = tuple(notes)
        return self

    @property
    def disease_free(self) -> tuple[Equilibrium, ...]:
        return tuple(each for each in self if not each.endemic)

    @property
    def endemic(self) -> tuple[Equilibrium, ...]:
        return tuple(each for each in self if each.endemic)

    def to_frame(self) -> pd.DataFrame:
        """One row an equilibrium: its kind, its stability, the largest real part of an eigenvalue, and the states."""
        about = [
            ("endemic" if each.endemic else "disease-free", each.stability, each.eigenvalues.real.max(initial=-np.inf))
            for each in self
        ]
        states = pd.DataFrame([dict(each.state) for each in self])
        return pd.concat([pd.DataFrame(about, columns=["kind", "stability", "largest real part"]), states], axis=1)

    def __repr__(self) -> str:
        return "\n".join([self.to_frame().to_string(), *self.notes])


@dataclass(eq=False)
class _Root:
    x: Array
    singular: bool
    isolated: bool = True


def equilibria(problem: Problem, controls: Levels = None) -> Equilibria:
    """The non-negative equilibria, with controls at constant levels and conserved totals at their initial values."""
    system = EpidemicSystem(held(problem, controls))
    system.require_constant()
    system.require_small("a search for equilibria")
    require_no_transit(system)
    start = healthy_start(system)
    search = _Search(system, start)
    faces, complete = possible_faces(system, search.laws, search.totals)
    cost = sum(float(face.sum()) ** 3 for face in faces) + 1
    starts = int(np.clip(_WORK / cost, _FEWEST_STARTS, _STARTS))
    search.scatter(faces, starts)
    if not complete or starts < _STARTS or search.incomplete():
        search.follow()
    if complete and search.incomplete():
        search.scatter(faces, _HARDER * starts)

    roots = sorted(
        search.distinct(), key=lambda root: (root.x[system.infected].sum(), (root.x > 0).sum(), root.x.sum())
    )
    found = []
    for root, state in zip(roots, named_states(system, start, [root.x for root in roots])):
        eigenvalues, noise = spectrum(system, root.x, system.active)
        if root.singular and len(eigenvalues):
            noise = max(noise, abs(eigenvalues).min())
        eigenvalues.flags.writeable = False
        endemic = bool(root.x[system.infected].any())
        found.append(
            Equilibrium(Frozen(state, "state"), eigenvalues, verdict(eigenvalues, noise), endemic, root.isolated)
        )

    notes = ["Equilibria come from a numerical search, which cannot prove that there are no others."]
    if not complete:
        notes.append(
            "There are too many combinations of present and absent strains or populations to try them all, "
            "so the list is partial; it includes where the dynamics lead."
        )
    elif search.incomplete():
        notes.append(
            "By their count, an equilibrium is missing from this list, or some populations grow without limit."
        )
    if len(search.laws):
        notes.append("Conserved totals are kept at their initial values, and their zero eigenvalues are left out.")
    if counting := [name for name in system.names if any(name not in each.state for each in found)]:
        notes.append(f"Counters that keep rising are left out: {system.listed(np.isin(system.names, counting))}.")
    if not all(each.isolated for each in found):
        notes.append("Some equilibria form a continuum; one point of it is listed, and stability may vary along it.")
    if system.delayed:
        notes.append("Stability is that under the delays, from the rightmost roots of the characteristic equation.")
        if any(np.isnan(each.eigenvalues).any() for each in found):
            notes.append(f"Those roots are not sought where they would take more than {MOST_UNKNOWNS:,} unknowns.")
    if any(each.stable is None for each in found):
        notes.append("Stability is undecided where the leading eigenvalue has zero real part or does not exist.")
    return Equilibria(found, notes)


def _neutral(system: EpidemicSystem, x: Array) -> bool:
    eigenvalues, noise = system.spectrum(x, system.active)
    return bool(np.any(abs(eigenvalues) <= noise))


def _capacity(system: EpidemicSystem, state: int) -> float:
    """Where the susceptible are implicit, as in N - I: the size of `state` at which new infections turn negative."""
    points = np.tile(system.typical * np.where(system.infected, _RAREST, 1), (len(_DOUBLINGS), 1))
    points[:, state] = system.typical[state] * _DOUBLINGS
    full = (system.code.rates(points, system.values)[1] < 0).any(axis=1)
    return float(points[max(int(full.argmax()) - 1, 0), state])


class _Search:
    def __init__(self, system: EpidemicSystem, start: Start) -> None:
        self.system, self.roots = system, list[_Root]()
        self.laws = system.laws(system.active)
        self.totals = self.laws @ start.x
        self.random = np.random.default_rng(0)
        self.free: _Root | None = None
        sizes = start.x
        try:
            free = disease_free(system)
        except InputError:  # Imported infection, say: the other equilibria are still worth having.
            pass
        else:
            sizes = np.where(free.x > 0, free.x, sizes)
            self.add(free.x)
            self.free = self.roots[0] if self.roots else None
        sizes = np.where(start.homes >= 0, sizes[start.homes], 0)
        self.sizes = np.where(sizes > 0, sizes, system.typical)
        for state in np.flatnonzero(system.active & (start.homes < 0)):
            self.sizes[state] = _capacity(system, int(state))
        self.sick = system.infected | (start.homes != np.arange(len(sizes)))

    def scatter(self, faces: list[Array], count: int) -> None:
        """Newton's method from every level of prevalence: half with all states in step, half scattered."""
        for face in faces:
            prevalence = np.tile(_RAREST ** np.linspace(0, 1, count // 2) ** 2, 2)[:, None]
            spread = np.repeat([_SCATTER / 5, _SCATTER], count // 2)[:, None]
            noise = np.exp(spread * self.random.standard_normal((len(spread), len(face))))
            starts = self.sizes * np.where(self.sick, prevalence, 1) * noise
            for x in Balance(self.system, face, self.laws, self.totals).solve(starts):
                self.add(x)

    def follow(self) -> None:
        """Where the dynamics lead from the initial state, and from there with every state present."""
        system = self.system
        for face in {each.tobytes(): each for each in (system.closure(system.initial > 0), system.active)}.values():
            if (x := settle(system, system.initial, face)) is not None:
                for polished in Balance(system, x > 0, self.laws, self.totals).solve(x[None]):
                    self.add(polished)

    def add(self, x: Array) -> None:
        system, face = self.system, x > 0
        alike = [root for root in self.roots if ((root.x > 0) == face).all()]
        distances = [abs(np.log(root.x[face] / x[face])).max(initial=0) for root in alike]
        if any(gap < (_SAME_IF_SINGULAR if root.singular else _SAME) for root, gap in zip(alike, distances)):
            return
        gains, losses = system.code.flows(x, system.values)
        if not np.isfinite(gains + losses)[system.active].all():
            return  # 0/0, where a population is gone.
        if np.any((system.code.rates(x, system.values)[1] < -ROUNDING * gains)[system.infected]):
            return  # More are infected than exist, in a model that leaves its susceptible class implicit.
        pace = np.abs(system.code.slopes(x, system.values)).sum(axis=0)[:, face] @ x[face]
        if np.any((abs(system.rates(x)) > _SAME * pace)[face & system.infected]):
            return  # Gains and losses agree only because both are mostly terms that cancel, as in 1 - exp(-I).
        slopes = Balance(system, face, self.laws, self.totals)(np.log(x[face]))[1]
        singular = bool(face.any() and np.linalg.svd(np.nan_to_num(slopes), compute_uv=False)[-1] < _SINGULAR)
        if singular:
            for root in self.roots:
                if root.singular and root in alike:
                    root.isolated = False
                    return
                # Exactly at a threshold, Newton's method creeps towards an equilibrium on the boundary.
                if np.all(abs(x - root.x) <= _SAME * np.where(root.x > 0, root.x, self.sizes)):
                    return
        self.roots.append(_Root(x, singular))

    def distinct(self) -> list[_Root]:
        """The roots, with the ends of each continuum marked. The state used for R0 stands for a disease-free one."""
        system, roots = self.system, self.roots
        for continuum in [root for root in roots if not root.isolated]:
            ends = [root for root in roots if not root.x[continuum.x == 0].any() and _neutral(system, root.x)]
            for root in ends:
                root.isolated = False
            if not continuum.x[system.infected].any() and self.free in ends:
                roots = [root for root in roots if root is self.free or root not in ends]
        return roots

    def incomplete(self) -> bool:
        """In a bounded model, the indices of the equilibria that nothing can invade add up to 1 (Hofbauer 1990)."""
        system, total = self.system, 0
        for root in self.roots:
            eigenvalues, noise = system.spectrum(root.x, system.active)
            if root.singular or not np.all(abs(eigenvalues) > noise):
                return False
            absent = system.active & (root.x == 0)
            if np.all(np.linalg.eigvals(system.jacobian(root.x)[np.ix_(absent, absent)]).real < 0):
                total += (-1) ** int((eigenvalues.real > 0).sum())
        return total != 1
