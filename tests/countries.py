"""Books of impacts, which need no simulation: a plain one, and one that crowds every part of the brief."""

import json
from itertools import product

import numpy as np
import pandas as pd

from ocp_malaria.allocation.example import invent_country

ODD = ["=1+1", "<script>alert(1)</script>", r"$\frac{$ & co", "</svg><!--"]


def make_book(folder, districts=12, funds=2, rules=1, kinds=("nets", "spray"), years=3, tail="", mapped=True):
    """Each intervention cuts cases by a share and has a price a person. `tail` lengthens every name."""
    sheets, shapes = invent_country(districts, seed=1)
    table, generator = sheets["districts"], np.random.default_rng(0)
    table["district"] = [f"{name}{tail}" for name in [*ODD, *table["district"][len(ODD) :]]]
    table["region"] += tail
    kinds, some = [each + tail for each in kinds], "some" + tail
    options = [
        (kind, *each) for k, kind in enumerate(kinds) for each in (("none", 0, ""), (some, 1 + k / 4, "person-year"))
    ]
    cuts = generator.uniform(0.5, 0.9, (districts, len(kinds)))
    impacts = [
        (code, *np.where(taken, some, "none"), cases := people * risk * cut[np.array(taken)].prod(), cases / 400)
        for code, people, risk, cut in zip(table["code"], table["population"], table["prevalence"], cuts)
        for taken in product((False, True), repeat=len(kinds))
    ]
    amount = 0.6 * years * len(kinds) * table["population"].sum() / funds
    settings = {"title": "Plan" + 2 * tail, "note": "Invented <b>data</b>." + 4 * tail, "start": 2027, "years": years}
    settings |= {"minimise": "cases", "draws": 20, "boundaries": str(folder / "shapes.geojson") * mapped}
    (folder / "shapes.geojson").write_text(json.dumps(shapes))
    return {
        "settings": pd.DataFrame(settings.items(), columns=["name", "value"]),
        "districts": table,
        "options": pd.DataFrame(options, columns=["intervention", "option", "price", "per"]),
        "impacts": pd.DataFrame(impacts, columns=["code", *kinds, "cases", "deaths"]),
        "funds": pd.DataFrame(
            [(f"=Fund {k}{tail}", amount, kinds[0] * (k == 1)) for k in range(funds)],
            columns=["fund", "amount", "pays for"],
        ),
        "rules": pd.DataFrame(
            [("forbid", f"{kinds[-1]}: {some}", f"prevalence > {0.3 + k / 100:.2f}") for k in range(rules)],
            columns=["rule", "what", "where"],
        ),
    }


def make_crowded_book(folder, districts=12, mapped=True):
    tail = " Western Mountains Municipal Health Management Area"
    kinds = ("nets", "spray", "drugs", "larvae", "care", "vaccine")[: 6 if districts < 100 else 2]
    return make_book(folder, districts, funds=15, rules=30, kinds=kinds, years=7, tail=tail, mapped=mapped)
