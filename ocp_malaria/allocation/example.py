"""An invented country, from a wet south to a Sahelian north: the sheets of its book, and its boundaries."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import Voronoi

from ..errors import InputError
from ..model.compiled import Array
from .book import MOST_DISTRICTS
from .national import RAIN

NOTE = "This country is invented, and so are its districts, data and funds."
START, YEARS = 2027, 3
_FUNDS = (("Government", 2.0, ""), ("Global grant", 6.5, ""), ("Vaccine grant", 1.0, "vaccine"))  # USD a person.
_SYLLABLES = [a + b for a, b in product("bdfgklmnrstz", "aeiou")]
_COMPASS = [f"{a}{b}".capitalize() for a, b in product(("south", "centre-", "north"), ("west", "east"))]
_CENTRE, _RADIUS = (-38.0, 10.0), (3.6, 4.2)  # Degrees. It lies in the Atlantic, so that it covers no real place.
_SMOOTHING = 4  # Rounds of Lloyd's algorithm, which leave no district a sliver.
_STEP = 0.03  # Between the points of a boundary, in a country that is 2 wide.


def invent_country(districts: int = 36, seed: int = 0) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    """Return the sheets by name, and the boundaries as GeoJSON. The same arguments give the same country."""
    if not 1 <= districts <= MOST_DISTRICTS:
        raise InputError(f"an invented country has 1 to {MOST_DISTRICTS:,} districts, not {districts}")
    generator = np.random.default_rng(seed)
    centres = generator.uniform(-1, 1, (districts, 2))
    for _ in range(_SMOOTHING):
        centres = np.array([cell.mean(axis=0) for cell in _tile_square(centres)])
    regions = _name_regions(centres)
    order = np.argsort(regions, kind="stable")
    centres, words = centres[order], generator.choice(len(_SYLLABLES) ** 3, districts, replace=False)
    names = ["".join(_SYLLABLES[k] for k in np.unravel_index(each, [len(_SYLLABLES)] * 3)).title() for each in words]
    table = pd.DataFrame({"code": [f"D{k + 1:03}" for k in range(districts)], "district": names})
    table = table.assign(region=regions[order], **_invent_data((centres + 1) / 2, generator))
    people = table["population"].sum()
    settings = {"title": "Malaria plan for an invented country", "note": NOTE, "start": START, "years": YEARS}
    settings |= {"extra years": 1, "minimise": "dalys", "discount": 0, "currency": "USD", "language": "en"}
    funds = [(name, round(each * people, -4), None, kinds, "") for name, each, kinds in _FUNDS]
    rules = [
        ("forbid", "nets: standard", "resistance > 0.6", None),
        ("at least per person", "", "", 6),
    ]
    sheets = {
        "settings": pd.DataFrame((settings | {"default rules": "yes"}).items(), columns=["name", "value"]),
        "districts": table,
        "funds": pd.DataFrame(funds, columns=["fund", "amount", "year", "pays for", "where"]),
        "rules": pd.DataFrame(rules, columns=["rule", "what", "where", "value"], dtype=object),
    }
    features = [
        {
            "type": "Feature",
            "properties": {"code": code, "district": name},
            "geometry": {"type": "Polygon", "coordinates": [_bend_cell(cell).round(4).tolist()]},
        }
        for code, name, cell in zip(table["code"], names, _tile_square(centres))
    ]
    return sheets, {"type": "FeatureCollection", "description": NOTE, "features": features}


def _invent_data(places: Array, generator: np.random.Generator) -> dict[str, Array]:
    """Return the columns of the districts, whose places run from 0 to 1 towards the east and the north."""
    east, north = places.T

    def scatter(mean: Any, spread: float) -> Array:
        return (1 / (1 + (1 / mean - 1) * np.exp(generator.normal(0, spread, len(places))))).round(2)

    # In the south the rains last most of the year. In the north nearly all fall from July to September.
    season = np.exp((0.5 + 3.5 * north[:, None] ** 2) * np.cos(2 * np.pi * (np.arange(12) - 6 - north[:, None]) / 12))
    rain = (1900 - 1450 * north[:, None]) * season / season.sum(axis=1, keepdims=True)
    return {
        "population": (generator.lognormal(np.log(260_000 - 130_000 * north), 0.4)).round(-2).astype(int),
        "prevalence": scatter(0.08 + 0.27 * np.sin(np.pi * (0.25 + 0.7 * north)), 0.4),
        "treatment": scatter(0.55 - 0.2 * north, 0.2),
        "net_use": scatter(0.35, 0.25),
        "resistance": scatter(0.8 - 0.45 * east, 0.2),
        **dict(zip(RAIN, rain.T.round().astype(int))),
    }


def _name_regions(centres: Array) -> Array:
    """Cut the country into bands from south to north, and each band into regions of equally many districts."""
    across = max(round((len(centres) / 20) ** 0.5), 2)
    names = _COMPASS if across == 2 else [f"Region {k + 1:02}" for k in range(across * (across + 1))]
    bands = np.array_split(np.argsort(centres[:, 1]), across + 1)
    parts = (part for band in bands for part in np.array_split(band[np.argsort(centres[band, 0])], across))
    regions = np.empty(len(centres), object)
    for name, part in zip(names, parts):
        regions[part] = name
    return regions


def _tile_square(centres: Array) -> list[Array]:
    """Return the corners of each Voronoi cell, anticlockwise. Mirror images of the centres close the outer cells."""
    mirrors = [np.where(np.arange(2) == axis, side - centres, centres) for axis in (0, 1) for side in (-2, 2)]
    diagram = Voronoi(np.concatenate([centres, *mirrors]))
    cells = (diagram.vertices[diagram.regions[k]] for k in diagram.point_region[: len(centres)])
    return [cell[np.argsort(np.arctan2(*(cell - centre).T[::-1]))] for cell, centre in zip(cells, centres)]


def _bend_cell(corners: Array) -> Array:
    """Return a closed ring in degrees. One smooth map bends the whole square, so neighbours still meet."""
    sides = zip(corners, np.roll(corners, -1, axis=0))
    lines = [np.linspace(a, b, 1 + int(np.linalg.norm(b - a) / _STEP), endpoint=False) for a, b in sides]
    points = np.concatenate([*lines, corners[:1]])
    points = points * np.sqrt(1 - 0.35 * points[:, ::-1] ** 2)
    for height, frequency in ((0.12, 3), (0.035, 8), (0.012, 21)):
        points[:, 0] += height * np.sin(frequency * points[:, 1] + 1)
        points[:, 1] += height * np.cos(frequency * points[:, 0] + 1)
    return _CENTRE + _RADIUS * points
