"""Reading a column's noise, such as "binomial(examined, 1.5)", and checking the data against it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..errors import InputError, unknown
from ..model.compiled import Array
from ..tables.dated import Dated
from .noise import NOISES, Binomial, Lognormal, Noise, Poisson

_WRITTEN = re.compile(r"\s*([^()]*?)\s*(?:\((.*)\))?\s*", re.S)
_MOST_COUNT = 1e12  # The log-likelihood of more is lost in rounding.
_MOST_ARGUMENTS = {Poisson: 0, Binomial: 2}


@dataclass(frozen=True)
class StatedNoise:
    """A family and its arguments, each a number or the name of a column."""

    family: type[Noise]
    arguments: tuple[float | str, ...]

    @property
    def columns(self) -> list[str]:
        return [each for each in self.arguments if isinstance(each, str)]

    def read(self, table: Dated, name: str) -> tuple[Noise, Array, Array]:
        """Return the noise of a column, which rows have data, and those data."""
        seen, family = table.values[name], self.family
        given = ~np.isnan(seen)

        def refuse(wrong: Array, cause: str) -> None:
            for k in np.flatnonzero(wrong & given):
                raise table.error(int(k), f"the column {name} has {seen[k]:g}{cause}")

        refuse((seen < 0) & (family.counts or family is Binomial), ", and a count cannot be negative")
        refuse((seen > _MOST_COUNT) & family.counts, f"; the limit for a count is {_MOST_COUNT:g}")
        refuse((seen <= 0) & (family is Lognormal), ", and lognormal noise needs values above 0")
        known = [table.values[each] if isinstance(each, str) else np.full(len(seen), each) for each in self.arguments]
        for argument, values in zip(self.arguments, known):
            # Where nobody was examined, the row says nothing.
            given &= ~((values == 0) & (seen == 0) & (family is Binomial))
            refuse(~(values > 0), f", and its noise needs a number above 0 in the column {argument}")
        if family is not Binomial:
            if not (known or family.counts) and given.sum() == 1:
                raise InputError(
                    f"the column {name} has one value, which is too few to estimate its spread; give the spread, as in "
                    f"'{family.name}(0.05)', or a survey's size, as in 'binomial(300)'"
                )
            return family(known[0][given] if known else None), given, seen[given]
        if not given.any():
            raise InputError(f"nobody was examined in any row of the column {name}")
        size, effect = known[0][given], known[1][given] if known[1:] else 1
        if (seen[given] % 1).any():
            refuse(seen > 1, "; binomial noise needs whole numbers of positives, or else shares from 0 to 1")
            return Binomial(size / effect), given, seen[given]
        refuse(seen > known[0], ", which is more than were examined")
        return Binomial(size / effect), given, seen[given] / size


def read_noises(noise: str | Mapping[str, str], observed: Mapping[str, object]) -> dict[str, StatedNoise]:
    noises = noise if isinstance(noise, Mapping) else dict.fromkeys(observed, noise)
    if stray := [name for name in noises if name not in observed]:
        raise unknown("observed column", stray[0], observed, "noise")
    if silent := [name for name in observed if name not in noises]:
        raise InputError(f"noise says nothing of the column {silent[0]!r}; give it one of {', '.join(NOISES)}")
    return {name: _parse(str(noises[name])) for name in observed}


def _parse(text: str) -> StatedNoise:
    name, inside = match.groups("") if (match := _WRITTEN.fullmatch(text)) else (text, "")
    if (family := NOISES.get(re.sub("[ _]", "-", name.lower()).replace("log-normal", "lognormal"))) is None:
        raise unknown("noise", name, NOISES)
    arguments = tuple(_argument(each.strip(), text) for each in inside.split(",")) if inside.strip() else ()
    if len(arguments) > (most := _MOST_ARGUMENTS.get(family, 1)):
        raise InputError(f"the noise {text!r} has too many arguments; {family.name} takes {most or 'none'}")
    if family is Binomial and not arguments:
        raise InputError("binomial noise needs the sample's size, as in 'binomial(300)' or 'binomial(examined)'")
    return StatedNoise(family, arguments)


def _argument(text: str, noise: str) -> float | str:
    try:
        number = float(text or "nan")
    except ValueError:
        return text
    if not 0 < number < np.inf:
        raise InputError(f"each argument of the noise {noise!r} must be a number above 0, or a column")
    return number
