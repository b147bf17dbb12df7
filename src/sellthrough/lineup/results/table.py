"""A policy as a table, with a row for each time, stock and product."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.base.parallel.progress import track
from sellthrough.lineup.model.arrays import StockStates
from sellthrough.lineup.model.rule import PricingRule

if TYPE_CHECKING:
    import polars as pl

MOST_ROWS = 1_000_000  # fits a spreadsheet
_MOST_WORK = 1e11


def to_frame(rule: PricingRule) -> pl.DataFrame:
    import polars as pl

    names, times = rule.arrays.names, rule.review_times()
    stock = _stocks(rule, min(MOST_ROWS / len(names), _MOST_WORK / rule.work) / len(times))
    prices = np.concatenate(
        [rule.prices(float(time), stock) for time in track(times, "Tabulating", len(times))]
    ).ravel()
    columns = {"time": times.repeat(stock.size)}
    for product in np.flatnonzero(np.isfinite(rule.arrays.stock)) if len(stock) > 1 else ():
        columns[f"stock of {names[product]}"] = np.tile(
            stock[:, product].astype(np.int64).repeat(len(names)), len(times)
        )
    return pl.DataFrame(columns).with_columns(
        product=pl.Series(names).gather(np.arange(len(prices)) % len(names)),
        price=pl.Series(np.where(np.isinf(prices), np.nan, prices), nan_to_null=True),
    )


def _stocks(rule: PricingRule, most: float) -> Floats:
    """Return the stock vectors to tabulate: all of them, or evenly spaced levels if there are more than `most`."""
    opening, states = rule.arrays.stock, StockStates(rule.arrays)
    if rule.reviews == 1 or not len(states.limited):
        return opening[None]
    counts = states.levels.tolist()
    while math.prod(counts) > max(most, 1):
        counts[counts.index(max(counts))] = max(counts) * 9 // 10
    stock = opening[None]
    for product, count in zip(states.limited, counts, strict=True):
        stock = stock.repeat(count, axis=0)
        stock[:, product] = np.tile(np.linspace(opening[product], 0, count).round(), len(stock) // count)
    return stock
