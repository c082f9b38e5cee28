"""The saved solution. docs/saved-format.md describes the file."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..files import write_atomically
from ..model import encoding
from ..model.compiled import Array
from ..model.standard import standard_form
from ..simulation.polynomials import Curve
from ..version import __version__
from . import search
from .certificate import Certificate, Check
from .relaxed import RelaxedBound
from .robustness import Robustness
from .trajectory import Trajectory

FORMAT, VERSION = "ocp-malaria solution", 3
LARGEST = 2**30  # Bytes; the largest mesh on a hundred patches stays below.
_MOST_NODES = 100  # Of an interval's polynomial: several times what any method uses.


def write_fields(fields: Mapping[str, Any], path: str | os.PathLike[str]) -> Path:
    """Write the fields of a `Solution`."""
    found, costates = fields["_trajectory"], fields["_costates"]
    data = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": __version__,
        **{name: fields[name] for name in ("method", "tolerance", "objective", "iterations", "seconds")},
        **{name: fields[name] for name in ("engine", "fallback")},
        "outcomes": {name: _finite(total) for name, total in fields["outcomes"].items()},
        "shadow_prices": dict(fields["shadow_prices"]),
        "checks": [asdict(check) | {"value": _finite(check.value)} for check in fields["certificate"].checks],
        "search": search.encode(fields["search"]),
        "robustness": fields["robustness"] and fields["robustness"].to_dict(),
        "relaxed": fields["relaxed"] and fields["relaxed"].to_dict(),
        "problem": encoding.encode(fields["problem"]),
        "trajectory": {
            "objective": found.objective,
            "edges": found.edges.tolist(),
            "start": found.start.tolist(),
            "decisions": found.decisions.tolist(),
            "leaps": np.broadcast_to(found.leaps, (len(found.edges), len(found.start))).tolist(),
            "non_negative": np.isfinite(fields["_floors"]).tolist(),
            "terminal_multipliers": found.multipliers.tolist(),
            "costate_edges": costates.edges.tolist(),
            "costate_coefficients": np.ma.masked_invalid(costates.coefficients).tolist(),
            "overshoot": np.broadcast_to(found.overshoot, found.u.shape).tolist(),
            "states": found.x.tolist(),
            "controls": found.u.tolist(),
            "costates": found.costates.tolist(),
            "path_multipliers": found.density.tolist(),
        },
    }
    return write_atomically(path, json.dumps(data, allow_nan=False, separators=(",", ":")) + "\n")


def read_fields(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Read the fields of a `Solution` from a file of any released format."""
    data = _read(Path(path))
    version = data.get("version")
    if isinstance(version, int) and version > VERSION:
        raise InputError(
            f"{path} is in the newer format {version}, and this release reads {VERSION}; upgrade ocp-malaria"
        )
    try:
        if version not in (1, 2, VERSION):  # Format 3 only adds to the words that a problem may use.
            raise ValueError(f"there is no format version {version!r}")
        fields = _decode(_from_version_1(data) if version == 1 else data)
        rest = {key: value for key, value in data.items() if key != "trajectory"}
        json.dumps(rest, allow_nan=False)  # What `write_fields` would refuse is damage.
        return fields
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RecursionError) as error:
        cause = f"{error} is missing or unknown" if type(error) is KeyError else error
        raise InputError(f"{path} is a damaged solution file: {cause}") from None


def _from_version_1(data: dict[str, Any]) -> dict[str, Any]:
    """It had no decisions and no jumps, and did not say which engine converged."""
    saved = data["trajectory"]
    leaps = np.zeros((len(saved["states"]) + 1, np.shape(saved["states"])[-1]))
    return data | {"engine": data["method"], "fallback": "", "trajectory": saved | {"decisions": [], "leaps": leaps}}


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _read(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > LARGEST:
            raise InputError(f"{path} is larger than a saved solution may be, {LARGEST // 2**20} MiB")
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    try:
        data = json.loads(content)
    except (ValueError, RecursionError):
        if FORMAT.encode() in content[:100] or not content:
            raise InputError(f"{path} is truncated or damaged; solve and save it again") from None
        data = None
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise InputError(f"{path} is not a solution saved by ocp-malaria")
    return data


def _decode(data: dict[str, Any]) -> dict[str, Any]:
    problem, saved = encoding.decode(data["problem"]), data["trajectory"]
    form = standard_form(problem)
    n, m = len(form.states), len(form.controls)

    def array(key: str, *shape: int) -> Array:
        values = np.array(saved[key], float)
        if values.shape != shape or not (np.isfinite(values).all() or key == "costate_coefficients"):
            raise ValueError(f"{key} does not fit the problem and the mesh")
        return values

    def mesh(key: str, count: int) -> Array:
        edges = array(key, count + 1)
        if edges[0] != 0 or (np.diff(edges) <= 0).any():
            raise ValueError(f"the {key} do not rise from 0")
        return edges

    if not data["checks"]:
        raise ValueError("the certificate is empty")
    count, degree, _ = np.shape(saved["states"])
    pieces, terms, _ = np.shape(saved["costate_coefficients"])
    if max(degree, terms) > _MOST_NODES:
        raise ValueError("its polynomials have too high a degree")
    found = Trajectory(
        edges=mesh("edges", count),
        start=array("start", n),
        multipliers=array("terminal_multipliers", len(form.terminal)),
        objective=float(array("objective")),
        overshoot=array("overshoot", count, degree, m),
        x=array("states", count, degree, n),
        u=array("controls", count, degree, m),
        costates=array("costates", count, degree, n),
        density=array("path_multipliers", count, degree, len(form.path)),
        decisions=array("decisions", len(form.decisions)),
        leaps=array("leaps", count + 1, n),
    )
    checks = (
        Check(
            each["name"],
            math.inf if each["value"] is None else float(each["value"]),
            float(each["limit"]),
            each["meaning"],
        )
        for each in data["checks"]
    )
    return {
        "problem": problem,
        "objective": float(data["objective"]),
        "outcomes": {name: math.nan if total is None else float(total) for name, total in data["outcomes"].items()},
        "_states": found.states,
        "_controls": found.controls,
        "_floors": np.where(array("non_negative", n), 0, -np.inf),
        "method": str(data["method"]),
        "tolerance": float(data["tolerance"]),
        "certificate": Certificate(tuple(checks)),
        "shadow_prices": {name: float(price) for name, price in data["shadow_prices"].items()},
        "iterations": int(data["iterations"]),
        "seconds": float(data["seconds"]),
        "_costates": Curve(mesh("costate_edges", pieces), array("costate_coefficients", pieces, terms, n)),
        "_trajectory": found,
        "_decisions": found.decisions,
        "engine": str(data["engine"]),
        "fallback": str(data["fallback"]),
        "search": search.decode(data.get("search"), m, len(found.decisions)),
        "relaxed": RelaxedBound.from_dict(data["relaxed"]) if data.get("relaxed") else None,
        "robustness": Robustness.from_dict(data["robustness"]) if data.get("robustness") else None,
    }
