"""The options and the rules that a book gets for `falciparum` if it has none of its own."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from ..errors import InputError
from ..imperial.defaults import DEFAULTS, NETS, Default
from .book import Book
from .menu import PRICE_SPREAD
from .sheets import fold

_NETS, _SPRAYED, _SMC, _VACCINATED = 0.7, 0.85, 0.8, 0.7  # Coverages.
_COMMUNITY = 0.25  # The share of untreated episodes that community health workers treat.
_ANY_SEASON = 0.5  # Below this share, SMC is not even simulated.
_SEASONAL = 0.6  # The share of a year's rain within three months from which SMC is advised (Cairns and others 2012).
PRICES = {f"price_{each}": DEFAULTS[f"price_{each}"] for each in (*NETS, "irs", "smc", "treatment", "R21")}
OWN_PRICE = "The book's settings"
_DOLLARS = ("usd", "us", "$", "dollar", "dollars", "us_dollar", "us_dollars", "dollars_us")


def take_prices(book: Book) -> dict[str, Default]:
    """Return the menu's prices in the book's currency, and take the settings that give them out of the book."""
    rows = {
        fold(name): book.others.pop(name)
        for name in list(book.others)
        if fold(name) in ("exchange_rate", *map(fold, PRICES))
    }
    given = {name: book.pages["settings"].numbers("value", True, [row])[row] for name, row in rows.items()}
    for name in (name for name, value in given.items() if value < 0 or (name == "exchange_rate" and not value)):
        raise book.pages["settings"].error(rows[name], "value", f"{name.replace('_', ' ')} cannot be {given[name]:g}")
    rate, currency = given.pop("exchange_rate", None), book.settings.currency
    if rate is None and fold(currency) not in _DOLLARS and len(given) < len(PRICES):
        raise InputError(
            f"the currency is {currency}, and the default prices are in USD; add the setting 'exchange rate', "
            f"in {currency} for 1 USD"
        )
    prices, rate = {}, rate or 1
    for name, usual in PRICES.items():
        if (own := given.get(fold(name))) is None:
            prices[name] = replace(usual, value=rate * usual.value, low=rate * usual.low, high=rate * usual.high)
        else:
            low, high = own * (1 - PRICE_SPREAD), own * (1 + PRICE_SPREAD)
            prices[name] = replace(usual, value=own, low=low, high=high, source=OWN_PRICE)
    return prices


def default_options(years: int, prices: Mapping[str, Default] = PRICES) -> pd.DataFrame:
    """Return the sheet options. The first option of each intervention is what is done today."""

    def option(kind: str, name: str, price: str = "", per: str = "", **values: float) -> dict[str, object]:
        cost = prices[price] if price else None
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
