"""Which states can be positive together at an equilibrium, while the rest stay at 0."""

import numpy as np

from .compiled import Array
from .system import EpidemicSystem

_MOST_FACES = 64  # Six strains or separate patches; each one more doubles the number.


def possible_faces(system: EpidemicSystem, laws: Array, totals: Array) -> tuple[list[Array], bool]:
    """Smallest first, and whether these are all. Where there are too many: no infection, and everything present."""
    one = np.eye(len(system.active), dtype=bool)
    # A state such as a predator grows only from itself, and may need a partner that is yet to be added.
    breeds = {state for state in np.flatnonzero(system.active) if not system.fed(system.active & ~one[state])[state]}
    needed = np.zeros_like(system.active)
    for law, total in zip(laws, totals):  # A positive total needs some member, and so all that every member leads to.
        if total > 0 and law.min() >= 0:
            needed |= np.all([system.closure(member) for member in one[law > 0]], axis=0)
    faces = [system.closure(needed)]
    seen = {faces[0].tobytes()}
    for face in faces:
        reached = one | face  # Row by row, what each added state is known to lead to.
        for state in np.flatnonzero(system.active & ~face):
            larger = reached[state]
            while (fed := system.fed(larger)).any():
                larger = larger | reached[fed].any(axis=0)
            reached[state] = larger
            if larger.tobytes() not in seen and (state in breeds or _sustained(system, larger)[state]):
                if len(faces) == _MOST_FACES:
                    return [system.closure(_sustained(system, system.healthy)), system.active], False
                seen.add(larger.tobytes())
                faces.append(larger)
    return sorted(faces, key=np.sum), True


def _sustained(system: EpidemicSystem, face: Array) -> Array:
    """Without the states that lose members and gain none."""
    while True:
        gains, losses = system.code.flows(face * system.typical, system.values)
        if not (draining := face & (gains == 0) & (losses > 0)).any():
            return face
        face = face & ~draining
