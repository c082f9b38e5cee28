"""What `cea --uncertainty` adds to a study's report."""

from functools import lru_cache, partial
from typing import Any

import pandas as pd

from ..economics.dependence import tied_columns
from ..economics.uncertain import Uncertainty
from .document import Block, Picture, Section, Table
from .figures.economics import deciding, leading
from .text import listed, quoted, shown

_MOST_FAILURES = 5
_CLEAR = 2  # Standard errors above 0 from which an EVPPI is worth a sentence.


def uncertain_data(draws: Uncertainty) -> dict[str, Any]:
    chances, price = draws.acceptability(), draws.willingness_to_pay
    return {
        "question": draws.question,
        "draws": len(draws.samples),
        "failed": len(draws.failures),
        "failures": [{"draw": draw, "reason": reason} for draw, reason in draws.failures.items()],
        "strategies": draws.table.to_dict("records"),
        "choice": draws.choice,
        "evpi": None if price is None else draws.evpi(price),
        "curves": {
            "willingness_to_pay": chances.index.tolist(),
            "acceptability": chances.to_dict("list"),
            "evpi": draws.evpi().tolist(),
        },
        "evppi": _worth_learning(draws).to_dict("records"),
        "broken": draws.broken.to_dict("records"),
        "prcc": draws.prcc.to_dict("records"),
        "tornado": draws.tornado.to_dict("records"),
    }


def uncertain_answer(draws: Uncertainty) -> str:
    table, price = draws.table.set_index("name"), draws.willingness_to_pay
    failed = f"{len(draws.failures):,} failed and are left out" if draws.failures else "none failed"
    words = [f"Over {len(draws.samples):,} draws ({failed}), {draws._meaning}."]
    if price is not None:
        words.append(
            f"{quoted(draws.choice)} has the largest mean net benefit, and is best in "
            f"{table.loc[draws.choice, 'probability_best']:.0%} of them. Knowing every value for certain would be "
            f"worth {shown(draws.evpi(price))} in units of cost (the EVPI)."
        )
    if len(worth := _worth_learning(draws)) and (top := worth.iloc[0])["evppi"] > _CLEAR * top["standard_error"]:
        words.append(f"The parameter most worth learning is {top['parameter']}, at {shown(top['evppi'])} (its EVPPI).")
    if len(draws.tornado):
        name, (quantity, meaning) = leading(draws), deciding(draws)
        low, high = (shown(table.loc[name, f"effect_{end}"]) for end in ("low", "high"))
        words.append(f"The effect of {quoted(name)} is between {low} and {high} in 95% of them.")
        top = _about(draws.tornado, name, quantity).iloc[0]
        if top["swing"] > 0 and top["parameter"] not in tied_columns(draws.samples):
            words.append(f"Of the parameters, {top['parameter']} matters most to its {meaning}.")
    return " ".join([*words, *draws._breaches[:_MOST_FAILURES]])


def uncertain_section(draws: Uncertainty) -> Section:
    blocks: list[Block] = [
        Table("uncertainty", "Means over the draws, with their central 95% intervals.", draws.table),
        Picture(
            "acceptability",
            "Each strategy's chance of having the largest net benefit, and the expected value of perfect information.",
            draws.plot,
        ),
        Picture("draws-plane", "The draws on the cost-effectiveness plane.", partial(draws.plot, "plane")),
    ]
    if len(draws.broken):
        blocks.append(Table("broken", "The share of draws in which each fixed plan breaks a constraint.", draws.broken))
    if len(worth := _worth_learning(draws)):
        blocks.append(Table("evppi", "What learning one parameter would be worth, in units of cost (EVPPI).", worth))
    if len(draws.tornado):
        name, (quantity, meaning) = leading(draws), deciding(draws)
        both = _about(draws.tornado.merge(draws.prcc, on=["strategy", "quantity", "parameter"]), name, quantity)
        caption = f"What moves the {meaning} of {quoted(name)}: one parameter at a time, and all together (PRCC)."
        blocks += [
            Table("drivers", caption, both[["parameter", "low", "high", "at_low", "at_high", "prcc", "p_value"]]),
            Picture("tornado", caption, partial(draws.plot, "tornado")),
        ]
    for draw, reason in list(draws.failures.items())[:_MOST_FAILURES]:
        values = listed(f"{name} = {shown(value)}" for name, value in draws.samples.loc[draw].items())
        blocks.append(f"Draw {draw} ({values}): {reason}" if values else f"Draw {draw}: {reason}")
    if len(draws.failures) > _MOST_FAILURES:
        blocks.append(f"{len(draws.failures) - _MOST_FAILURES:,} more draws failed; --json and --out give each cause.")
    return Section("Uncertainty", [*blocks, *draws.notes])


@lru_cache(maxsize=1)
def _worth_learning(draws: Uncertainty) -> pd.DataFrame:
    """Each parameter's EVPPI at the willingness to pay, the largest first. Empty without one."""
    price = draws.willingness_to_pay
    values = {} if price is None else {name: draws.evppi(name, price) for name in draws.samples}
    rows = [(name, float(value), value.standard_error) for name, value in values.items()]
    return pd.DataFrame(sorted(rows, key=lambda row: -row[1]), columns=["parameter", "evppi", "standard_error"])


def _about(frame: pd.DataFrame, strategy: str, quantity: str) -> pd.DataFrame:
    return frame[(frame["strategy"] == strategy) & (frame["quantity"] == quantity)]
