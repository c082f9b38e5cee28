"""The invented country as a workbook to fill in: with notes, comments on the headers and drop-down lists."""

import json
import textwrap
from pathlib import Path

import pandas as pd
from openpyxl.comments import Comment
from openpyxl.styles import Alignment
from openpyxl.worksheet.datavalidation import DataValidation

from ...allocation.default_menu import PRICES
from ...allocation.example import NOTE, invent_country
from ...allocation.menu import RULES
from ...allocation.national import RAIN
from ..programme import INTERVENTIONS
from ..workbook import fill_workbook, save_workbook

_ROWS = 500  # A drop-down list reaches this far.
_LINE = 100  # Characters in a line of the notes.
_NOTES = (
    NOTE,
    "Replace the rows of each sheet with your own. Point at a header to read what its column means.",
    "Then run: ocp-malaria allocate THIS_FILE --out plan, and open plan/brief.html.",
    "settings: the years of the plan, the language of the brief, and the file of boundaries, which is optional. "
    "Clear the note once the data are your own.",
    "districts: a row a district. You may add columns, and use them in any 'where'.",
    "funds: a row for each fund, or for each year of a fund. A blank means any year, intervention or district.",
    "rules: what every plan must keep to. The brief gives the price of each in deaths.",
    "There is no sheet 'options', so the default menu applies. It has nets (today's, standard, PBO or pyrrole, with "
    "the year of the campaign), spraying, smc and vaccine (no or yes), and treatment (clinics or community). "
    "The annex lists its prices and their sources; give your own in settings.",
    "The default rules are protection (no district does worse than today), season (SMC only where the rains suit it), "
    "regions (one type of net and campaign year in a region) and campaigns (at most about half of the districts in one "
    "year). To drop one, add the rule 'drop' with its name under 'what'.",
)
_WHERE = "Comparisons of the districts' columns, such as: resistance > 0.6 and region = Northwest. Blank is everywhere."
_COMMENTS = {
    "settings": {"name": "Leave these names as they are.", "value": "Point at a name to read what it sets."},
    "districts": {
        "code": "Optional. It matches a district to its boundary, and tells apart two with one name.",
        "district": "The district's name.",
        "region": "The region, province or state that it is in.",
        "population": "People of all ages.",
        "prevalence": "The share of children aged 2 to 10 with parasites, from 0 to 1. "
        "For children under five, name this column prevalence_under_5.",
        "treatment": "The share of clinical cases that get an effective drug today, from 0 to 1.",
        "net_use": "The share of people who sleep under a net today, from 0 to 1.",
        "resistance": "The share of mosquitoes that survive a pyrethroid bioassay, from 0 to 1.",
        **dict.fromkeys(RAIN, "The month's usual rain, in any unit; 01 is January. Fill all twelve, or none."),
    },
    "funds": {
        "fund": "Who pays.",
        "amount": "In the currency of the settings.",
        "year": "The one year in which it may be spent. Blank is any year of the plan.",
        "pays for": "The interventions that it is earmarked for, such as: nets, spraying. Blank is all.",
        "where": _WHERE,
    },
    "rules": {
        "rule": "Choose from the list.",
        "what": "For require, forbid and at most: options, such as nets: PBO or spraying: yes. For same and at least "
        "per person: interventions, or blank for all. For no worse: a plan. For drop: a default rule.",
        "where": _WHERE,
        "value": "For at most: a number of districts. For at least per person: money over the whole plan. "
        "For same: a column of the districts, such as region.",
    },
}
_SETTINGS = {  # What each means, and its choices.
    "title": ("The title of the brief.", ()),
    "note": ("It is printed under the title.", ()),
    "start": ("The first year of the plan, or its first day.", ()),
    "years": ("How many years the funds must cover.", ()),
    "extra years": ("Years after the plan in which health is still counted.", ()),
    "minimise": ("What the plan makes as small as it can.", ("dalys", "deaths", "cases", "severe", "cases_under_5")),
    "discount": ("The yearly discount of health, such as 0.03.", ()),
    "currency": ("Of the funds and of your prices. If it is not USD, give the exchange rate.", ()),
    "exchange rate": ("Your currency for 1 USD. It converts the default prices.", ()),
    **{
        name.replace("_", " "): (f"{each.meaning}, in your currency. Blank is {each.value:g} USD.", ())
        for name, each in PRICES.items()
    },
    "language": ("Of the brief, the maps and plan.xlsx.", ("en", "fr")),
    "default rules": ("Whether the default rules apply. The sheet notes lists them.", ("yes", "no")),
    "boundaries": ("A GeoJSON file beside this one. Without it, the brief has charts by region.", ()),
}


def build_example(path: Path, districts: int = 36, seed: int = 0) -> dict[Path, str | bytes]:
    """Return the content of the workbook at `path`, and of the boundaries beside it."""
    sheets, shapes = invent_country(districts, seed)
    boundaries, settings = path.with_suffix(".geojson"), sheets["settings"]
    for name in (each for each in _SETTINGS if each not in set(settings["name"])):
        settings.loc[len(settings)] = [name, boundaries.name if name == "boundaries" else ""]
    lines = [line for note in _NOTES for line in ("", *textwrap.wrap(note, _LINE))]
    book = fill_workbook({"notes": pd.DataFrame({"How to use this workbook": lines}), **sheets}, total="")

    def offer(sheet: str, cells: str, choices: tuple[str, ...], only: bool = True) -> None:
        if choices:
            rule = DataValidation("list", formula1=f'"{",".join(choices)}"', allow_blank=True, showErrorMessage=only)
            rule.add(cells)
            book[sheet].add_data_validation(rule)

    for name, comments in _COMMENTS.items():
        for cell in book[name][1]:
            cell.comment = Comment(comments[cell.value], "ocp-malaria", height=130, width=320)
    for label, value in book["settings"].iter_rows(min_row=2):
        meaning, choices = _SETTINGS[label.value]
        label.comment, value.alignment = Comment(meaning, "ocp-malaria", width=320), Alignment(horizontal="left")
        offer("settings", value.coordinate, choices)
    offer("rules", f"A2:A{_ROWS}", (*RULES, "drop"))
    offer("funds", f"D2:D{_ROWS}", tuple(INTERVENTIONS), only=False)
    book["notes"].column_dimensions["A"].width = book["settings"].column_dimensions["B"].width = _LINE
    for sheet in book:
        sheet.auto_filter.ref = None
    return {path: save_workbook(book), boundaries: json.dumps(shapes, separators=(",", ":")) + "\n"}
