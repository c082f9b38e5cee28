"""From the book of an invented country to its brief, by the command line and with an empty cache."""

import json
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from ocp_malaria.allocation.example import invent_country

from .meter import measured

WORKERS, SHARE = 2, 0.9  # The second plan has this share of the money.


def plan_twice(districts: int) -> list[dict[str, Any]]:
    """Time a first plan, and then one for another budget. Each process is taken to be as large as the largest."""
    sheets, boundaries = invent_country(districts)
    sheets["settings"].loc[len(sheets["settings"])] = ["boundaries", "districts.geojson"]
    with tempfile.TemporaryDirectory() as folder:
        book, runs = Path(folder, "book"), []
        book.mkdir()
        (book / "districts.geojson").write_text(json.dumps(boundaries), encoding="utf-8")
        for share in (1, SHARE):
            for name, table in (sheets | {"funds": sheets["funds"].eval(f"amount = {share} * amount")}).items():
                table.to_csv(book / f"{name}.csv", index=False)
            run = measured(_allocate, folder)
            largest = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1024 if sys.platform == "linux" else 1)
            runs.append(run | {"bytes": (1 + WORKERS) * largest})
    return runs


def _allocate(folder: str) -> dict[str, Any]:
    command = [sys.executable, "-m", "ocp_malaria", "allocate", "book", "--out", "plan", "--json"]
    done = subprocess.run(
        [*command, "--workers", str(WORKERS)],
        stdout=subprocess.PIPE,
        check=True,
        cwd=folder,
        env=os.environ | {"OCP_MALARIA_CACHE": str(Path(folder, "cache"))},
    )
    return {"solved": json.loads(done.stdout)["verified"]}
