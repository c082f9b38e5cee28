"""The folder of an allocation: all of its files, or none."""

import json
import os
from pathlib import Path

from ...allocation.result import Allocation
from ..document import Table
from ..figures.maps import MAPS, plot_allocation
from ..figures.style import every_format
from ..folder import check_folder, write_folder
from ..page import render_page
from ..tables import to_csv
from ..widths import Width
from .annex import compose_annex
from .brief import render_brief
from .sheets import build_workbook

WORKBOOK = "plan.xlsx"


def write_allocation(
    result: Allocation, folder: str | os.PathLike[str], command: str = "allocate(...).write(...)", width: Width = None
) -> Path:
    """Write the brief, the workbook, the annex, the maps and the JSON. Return the path of the brief."""
    place, annex = check_folder(os.fspath(folder)), compose_annex(result)
    tables = (block for section in annex.sections for block in section.blocks if isinstance(block, Table))
    files: dict[str, str | bytes] = {
        "brief.html": render_brief(result),
        WORKBOOK: build_workbook(result),
        "annex.html": render_page(annex, annex.sections, {}, command),
        "result.json": json.dumps(result.to_dict(), indent=2) + "\n",
        **{f"{table.name}.csv": to_csv(table.frame) for table in tables},
        **{f"{name}.png": every_format(plot_allocation(result, name, width), ["png"])["png"] for name in MAPS},
    }
    write_folder(place, files)
    return place / "brief.html"
