"""Find the rules that leave a row no move, or cost it much."""

from dataclasses import replace

import numpy as np
import polars as pl

from sellthrough.base.arrays import Flags, Floats
from sellthrough.base.prices import same_price
from sellthrough.catalogue.demand.ladders import weeks_of
from sellthrough.catalogue.markdown.pricing.demand import BlockDemand
from sellthrough.season.batch.solve import solve_batch
from sellthrough.season.rules import Rules

RULES = ("max_step", "min_step", "max_changes", "min_hold", "hold_first", "sell_through", "min_price")
COSTLY = 0.05  # of what the row would earn without them
PACKS = 2_000  # a second look at a larger stock, which only a note rests on, counts it in this many packs
_BITS = {name: 2**place for place, name in enumerate(RULES)}  # a row's set of rules is held as the sum of these


def rule_names(bits: float) -> str:
    return " and ".join(name for name, bit in _BITS.items() if int(bits) & bit)


def blocking_rules(demand: BlockDemand) -> Floats:
    """Return the rules under which each row can reach no other price on its ladder, or NaN if it can."""
    rules, rows = demand.settings.rules, demand.block.rows
    today = rows["price"].to_numpy()[:, None]
    others = ~np.isnan(demand.prices) & ~same_price(demand.prices, today)
    bits = np.zeros(rows.height) + _BITS["max_changes"] * (rules.max_changes == 0)
    bits += _BITS["hold_first"] * (rules.hold_first >= weeks_of(rows))
    stuck = ~(others & rules.permits(today, demand.prices)).any(axis=1)
    for name in ("max_step", "min_step"):
        alone = Rules(**{name: getattr(rules, name)})
        bits += _BITS[name] * (stuck & (others & ~alone.permits(today, demand.prices)).any(axis=1))
    return np.where(others.any(axis=1) & (bits > 0), bits, np.nan)


def costly_rules(demand: BlockDemand, profit: Floats, path: Floats) -> tuple[Floats, Floats]:
    """Return the rules that cost each row much, and how much, or NaN. `profit` is its optimum under them."""
    rows, usual = demand.block.rows, Rules()
    active = {
        name: np.ones(rows.height, bool)
        for name in RULES[:-1]
        if getattr(demand.settings.rules, name) != getattr(usual, name)
    }
    # A floor costs little unless the plan comes down to it, or leaves.
    lowest = np.fmin.reduce(demand.prices, axis=1)
    floored = (rows["min_price"].to_numpy() > 0) & ~(np.fmin.reduce(path, axis=1) > lowest)
    active |= {"min_price": floored} if floored.any() else {}
    asked = (
        np.any([np.zeros(rows.height, bool), *active.values()], axis=0) & rows["trusted"].to_numpy() & ~np.isnan(profit)
    )
    free = _optimum_without(demand, list(active), asked)
    costly = free - profit > COSTLY * np.abs(free)
    bits, every = np.zeros((2, rows.height))
    for name, applies in active.items():
        every += _BITS[name] * applies
        if len(active) > 1:
            bits += _BITS[name] * (_optimum_without(demand, [name], costly & applies) - profit > (free - profit) / 4)
    return np.where(costly, np.where(bits > 0, bits, every), np.nan), np.where(costly, free - profit, np.nan)


def _optimum_without(demand: BlockDemand, names: list[str], asked: Flags) -> Floats:
    """Return the best profit of the rows `asked` about, with these rules lifted."""
    profit = np.full(len(asked), np.nan)
    if not asked.any():
        return profit
    settings = demand.settings.replace(
        {f"rules.{name}": getattr(Rules(), name) for name in names if name != "min_price"}
    )
    if "min_price" in names:
        demand = BlockDemand.of(replace(demand.block, rows=demand.block.rows.with_columns(min_price=pl.lit(0.0))))
    for places, batch in demand.under(settings).batches():
        if len(some := np.flatnonzero(asked[places])):
            packs = batch[some].in_packs(PACKS)
            profit[places[some]] = solve_batch(packs, None).expected_profit * np.maximum(batch.stock[some] / PACKS, 1)
    return profit
