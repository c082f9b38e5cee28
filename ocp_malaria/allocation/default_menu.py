"""The options and the rules that a book gets for `falciparum` if it has none of its own."""

import pandas as pd

from ..imperial.defaults import DEFAULTS, NETS
from .book import Book

_NETS, _SPRAYED, _SMC, _VACCINATED = 0.7, 0.85, 0.8, 0.7  # Coverages.
_COMMUNITY = 0.25  # The share of untreated episodes that community health workers treat.
_ANY_SEASON = 0.5  # Below this share, SMC is not even simulated.
_SEASONAL = 0.6  # The share of a year's rain within three months from which SMC is advised (Cairns and others 2012).


def default_options(years: int) -> pd.DataFrame:
    """Return the sheet options. The first option of each intervention is what is done today."""

    def option(kind: str, name: str, price: str = "", per: str = "", **values: float) -> dict[str, object]:
        cost = DEFAULTS[price] if price else None
        ends = {"price low": cost.low, "price high": cost.high, "source": cost.source} if cost else {}
        return {
            "intervention": kind,
            "option": name,
            "price": cost.value if cost else 0,
            "per": per,
            **ends,
            **values,
        }

    campaigns = [
        option(
            "nets",
            f"{kind} year {year}",
            f"price_{kind}",
            "nets",
            **{f"{kind}_nets": _NETS},
            net_year=year,
            net_upkeep=0,
        )
        for kind in NETS
        for year in range(1, min(years, 3) + 1)
    ]
    rows = [
        option("nets", "today's", "price_standard", "nets", net_upkeep=1),
        *campaigns,
        option("spraying", "no"),
        option("spraying", "yes", "price_irs", "sprayed", irs=_SPRAYED),
        option("smc", "no"),
        option("smc", "yes", "price_smc", "smc_courses", smc=_SMC) | {"where": f"seasonality >= {_ANY_SEASON}"},
        option("treatment", "clinics", "price_treatment", "treated"),
        option("treatment", "community", "price_treatment", "treated", community=_COMMUNITY),
        option("vaccine", "no"),
        option("vaccine", "yes", "price_R21", "vaccine_doses", vaccine=_VACCINATED),
    ]
    return pd.DataFrame(rows)


def default_rules(book: Book, years: int) -> pd.DataFrame:
    """Return the rules for that menu. A book drops one by its name in the column "default"."""
    regions = book.districts["region"]
    sizes = regions[regions != ""].value_counts()
    most = max(-(-len(regions) // 2), sizes.max() if len(sizes) else 0)
    rows = [
        {"default": "protection", "rule": "no worse", "what": "current"},
        {"default": "season", "rule": "forbid", "what": "smc: yes", "where": f"seasonality < {_SEASONAL}"},
        *[{"default": "regions", "rule": "same", "what": "nets", "value": "region"}] * bool(len(sizes)),
        *(
            {"default": "campaigns", "rule": "at most", "what": f"nets: year {year}", "value": str(most)}
            for year in range(1, min(years, 3) + 1)
            if years > 1
        ),
    ]
    return pd.DataFrame(rows)
