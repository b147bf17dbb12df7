"""What each price rule costs the whole plan, and what a looser one would earn."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats
from sellthrough.catalogue.demand.blocks import StockBlock
from sellthrough.catalogue.inputs.settings import Settings
from sellthrough.catalogue.limits.search import Constraint
from sellthrough.catalogue.markdown.pricing.base import Terms
from sellthrough.catalogue.markdown.what_if.sample import Sample
from sellthrough.catalogue.markdown.within_limits import pricing_of

FLOOR_STEP = 0.05  # a looser floor is lower by this share
_MATERIAL = 1e-4  # of the profit. What costs less is not tried a step looser
# Each rule's key, its value when it is off, and a step looser.
_RULES: dict[str, tuple[int | None, Callable[[Any], float]]] = {
    "rules.min_hold": (1, lambda weeks: weeks - 1),
    "rules.hold_first": (0, lambda weeks: weeks - 1),
    "rules.max_changes": (None, lambda count: count + 1),
    "max_season_changes": (None, lambda count: count + 1),
    "ticket_cost": (0, lambda money: money / 2),
    "rules.max_step": (None, lambda share: round(min(share + 0.05, 1), 9)),
    "rules.min_step": (None, lambda share: round(max(share - 0.05, 0), 9)),
    "rules.sell_through": (None, lambda share: round(max(share - 0.01, 0), 9)),
}
_FLOORS = {"min_price": "min_price", "min_margin": "margin_price"}  # with the column of each


def rule_constraints(sample: Sample, spend_price: Floats) -> Iterator[Constraint]:
    """Yield a Constraint for each value that a rule has. `spend_price` is each stock row's, under any budget."""

    def worth(block: StockBlock) -> Floats:
        price = spend_price[block.rows["row"].to_numpy()]
        found = pricing_of(None, block).answers(Terms.free(len(price))._replace(spend_price=price))
        return np.asarray(found.expected_profit - price * found.markdown_spend)

    as_planned = cache(worth)

    def gain(change: Callable[[StockBlock], StockBlock], block: StockBlock) -> Floats:
        return np.array([np.nansum(worth(change(block)) - as_planned(block)), np.nansum(np.abs(as_planned(block)))])

    def tried(
        some: Sample, lifted: Callable[[StockBlock], StockBlock], looser: Callable[[StockBlock], StockBlock]
    ) -> dict[str, Any]:
        cost, profit = some.total(partial(gain, lifted)).clip(0).tolist()
        earns = some.total(partial(gain, looser))[0] if cost > _MATERIAL * profit else None
        return {"cost": cost, "looser_earns": earns and float(np.clip(earns, 0, cost))}

    for key, (off, step) in _RULES.items():
        for value in sorted({_value(block.settings, key) for block in sample.blocks} - {off}):
            some = sample.only(partial(_has, key, value))
            figures = tried(some, partial(_with_rule, key, off), partial(_with_rule, key, step(value)))
            yield Constraint(name=key.removeprefix("rules."), limit=value, looser=step(value), **figures)
    for name, column in _FLOORS.items():
        if (some := sample.only(partial(_has_floor, column))).blocks:
            yield Constraint(
                name=name, **tried(some, *(partial(_with_floor, column, share) for share in (0, 1 - FLOOR_STEP)))
            )


def _value(settings: Settings, key: str) -> Any:
    return getattr(settings.rules if key.startswith("rules.") else settings, key.removeprefix("rules."))


def _has(key: str, value: float, block: StockBlock) -> bool:
    return bool(_value(block.settings, key) == value)


def _has_floor(column: str, block: StockBlock) -> bool:
    return bool(block.column(column).any())


def _with_rule(key: str, value: float | None, block: StockBlock) -> StockBlock:
    return replace(block, settings=block.settings.replace({key: value}))


def _with_floor(column: str, share: float, block: StockBlock) -> StockBlock:
    return replace(block, rows=block.rows.with_columns(pl.col(column) * share))
