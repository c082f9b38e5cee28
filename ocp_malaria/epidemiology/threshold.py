"""Choosing a bifurcation parameter, and finding its value at R0 = 1."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import sympy as sp
from scipy.optimize import brentq

from ..errors import InputError
from ..model.frozen import Frozen
from .disease_free import DiseaseFree, disease_free
from .generations import cycles, leading
from .indices import cycle_indices
from .model import Model
from .system import ROUNDING

_MOST_ALONE, _MOST_OTHERS = 2, 6  # Parameters of transmission, and others, tried before giving up; each costs a scan.
_EFFECT_DIGITS = 6  # Indices that agree this far are equal, and the parameter declared first is taken.
_FACTORS = 2.0 ** np.array([0.25, 0.5, 1, 2, 3, 4, 6, 8, 11, 14, 18, 23, 30])  # A scan, out to a billionfold.
_FROM_ZERO = 10.0 ** np.arange(-12, 13)  # A parameter that is 0 gives no hint of its scale.
_LEVELS = 9  # Points scanned between a control's level and each of its bounds.
_HALVINGS = 12  # Towards a value at which the model breaks down, in case R0 crosses 1 just before it.
_AT_ONE = 1e-9  # Anything further from 1 is a jump across it, not a crossing.


def reproduction_number(free: DiseaseFree) -> float:
    return max(cycle.value for cycle in cycles(free))


def moved(free: DiseaseFree, index: int, value: float) -> DiseaseFree:
    return disease_free(free.system.moved(index, value), free)


def candidates(free: DiseaseFree) -> list[tuple[str, ...]]:
    """What to vary, best first: a parameter that scales transmission, several of them together, then any other.

    Several are needed where each patch or strain has its own, and none alone can bring R0 down to 1.
    """
    system, found = free.system, cycles(free)
    response = free.response
    # Every strain above 1 must be brought down; if none is, the leading one must be raised.
    deciding = [cycle for cycle in found if cycle.value > 1] or leading(found)[:1]
    indices = np.nan_to_num([cycle_indices(free, cycle) for cycle in deciding])
    effect = indices[abs(indices).argmin(axis=0), np.arange(indices.shape[1])].round(_EFFECT_DIGITS)
    shifts = (abs(response * system.values) > ROUNDING * free.x[:, None]).any(axis=0)
    infecting = set().union(*(new.free_symbols for new in system.code.infections))
    symbols = system.code.constants
    usable = [index for index in range(len(system.model.parameters)) if system.values[index] != 0]
    if not found[0].value:  # Transmission is switched off, so look for the switch.
        switches = [each.name for each in system.model.parameters if each in infecting and not system.numbers[each]]
        return [(name,) for name in switches[:_MOST_OTHERS]]
    upsetting = free.upsetting()
    usable = sorted((index for index in usable if not upsetting[index]), key=lambda index: -abs(effect[index]))
    transmit = [
        each for each in usable if symbols[each] in infecting and indices[:, each].max() > 0 and not shifts[each]
    ]
    customary = [index for index in transmit if symbols[index].name.lower().startswith(("beta", "β"))]
    alone = [index for index in dict.fromkeys([*customary, *transmit]) if effect[index]][:_MOST_ALONE]
    others = [index for index in usable if effect[index] and index not in alone][:_MOST_OTHERS]
    choices = [*zip(alone), tuple(sorted(customary)), tuple(sorted(transmit)), *zip(others)]
    return [tuple(symbols[index].name for index in choice) for choice in dict.fromkeys(choices) if choice]


def scaled_together(model: Model, names: tuple[str, ...]) -> tuple[Model, str]:
    """The model with a new parameter, at first 1, that multiplies each of `names`; and its name."""
    name = "scale"
    while any(name in taken for taken in (model.states, model.parameters, model.levels)):
        name += "_"
    scale = sp.Symbol(name)
    scaling = {each: scale * each for each in model.parameters if each.name in names}
    states = {x: value if isinstance(value, float) else value.xreplace(scaling) for x, value in model.states.items()}
    parameters = Frozen({**model.parameters, scale: 1.0})
    return replace(model.substituted(scaling), states=Frozen(states), parameters=parameters), name


def held_together(model: Model, names: tuple[str, ...], name: str) -> Model:
    """Return the model with the controls `names` at one level, a new control, which starts at their mean."""
    level, (lows, highs) = sp.Symbol(name), zip(*(model.limits[each] for each in names))
    if max(lows) > min(highs):
        raise InputError(f"no one level is within the bounds of all of {name}; vary one of its strata")
    mean = float(np.clip(np.mean([model.levels[each] for each in names]), max(lows), min(highs)))
    return replace(
        model.substituted({model.levels.key(each): level for each in names}),
        levels=Frozen({**model.levels, level: mean}),
        limits={**model.limits, name: (max(lows), min(highs))},
    )


def limits(free: DiseaseFree, index: int) -> tuple[float, float]:
    """The values that a constant may take: a control's bounds, and any for a parameter."""
    return free.system.model.limits.get(free.system.constants[index], (-math.inf, math.inf))


def at_threshold(free: DiseaseFree, index: int) -> DiseaseFree | None:
    """The disease-free state at the value of one constant that makes R0 = 1, if a scan finds such a value."""
    here, now = float(free.system.values[index]), reproduction_number(free) - 1
    if abs(now) < ROUNDING:
        return free

    def excess(value: float) -> float:
        return reproduction_number(moved(free, index, value)) - 1

    def crossings(values: list[float]) -> Iterator[tuple[float, float] | None]:
        last, broken = here, None
        for attempt in range(len(values) + _HALVINGS):
            if broken is None and attempt >= len(values):
                return
            value = values[attempt] if broken is None else (last + broken) / 2
            try:
                crossed = excess(value) * now <= 0
            except InputError:
                broken = value
            else:
                yield (last, value) if crossed else None
                last = value

    scans = [crossings(values) for values in _scans(here, *limits(free, index))]
    while scans:  # In both directions by turns, so that the nearest crossing is the one found.
        scan = scans.pop(0)
        try:
            bracket = next(scan)
            if bracket is None:
                scans.append(scan)
            elif abs(excess(root := brentq(excess, *bracket, xtol=np.finfo(float).tiny, disp=False))) < _AT_ONE:
                return moved(free, index, root)
        except (StopIteration, InputError):
            continue
    return None


def _scans(here: float, low: float, high: float) -> list[list[float]]:
    if math.isfinite(high - low):
        return [np.linspace(here, end, _LEVELS)[1:].tolist() for end in (high, low) if end != here]
    scans = [here * _FACTORS, here / _FACTORS] if here else [_FROM_ZERO]
    return [list(dict.fromkeys(scan.clip(low, high).tolist())) for scan in scans]
