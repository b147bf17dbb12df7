"""Give each shop's row the warehouse stock and the open orders that it will come to sell.

A warehouse's units go to the shops that list the item, so that those with the least cover get them first.
"""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.results.summary import counted
from sellthrough.catalogue.codes import SkipCode, StockCode, examples, fault
from sellthrough.catalogue.inputs.stock.columns import WAREHOUSE_NAMES
from sellthrough.sales.fitted import Fitted, elasticity_factor
from sellthrough.tables.changes import Change, remark


class Due(NamedTuple):
    """The whole units on order, by their week of arrival."""

    item: Ints  # each row's number, from 0
    weeks: Floats  # in which each row can sell: 0 for a warehouse or a row with a fault
    own: Floats  # [row, week]
    pooled: Floats  # [item, week]: for no store, or for a warehouse that has no row
    changes: list[Change]  # what was left out

    @classmethod
    def of(cls, rows: pl.DataFrame, orders: pl.DataFrame) -> Self:
        """`rows` are MATCHED_ROWS, and `orders` ORDER_ROWS."""
        item = item_numbers(rows)
        sound, in_warehouse = rows["fault"].is_null().to_numpy(), rows["warehouse"].to_numpy()
        weeks = np.ceil(rows["weeks_left"].fill_null(0).to_numpy()) * (sound & ~in_warehouse)
        item_weeks = np.zeros(item.max() + 1)
        np.maximum.at(item_weeks, item, weeks)
        due, changes = _due(
            orders, rows.with_columns(item_number=item, weeks=np.where(in_warehouse, item_weeks[item], weeks))
        )
        row, number, week, units = (due[name].to_numpy() for name in ("row", "item_number", "week", "units"))
        own, pooled = (np.zeros((count, week.max(initial=0) + 1)) for count in (len(item), len(item_weeks)))
        np.add.at(own, (row[row >= 0], week[row >= 0]), units[row >= 0])
        np.add.at(pooled, (number[row < 0], week[row < 0]), units[row < 0])
        own, pooled = (np.diff(np.floor(part.cumsum(axis=1) + 0.5), prepend=0) for part in (own, pooled))
        return cls(item, weeks, own, pooled, changes)

    def shared_out(self, rows: pl.DataFrame, fit: Fitted) -> Floats:
        """Return each row's `own` units with its part of the `pooled` ones, as [row, week]."""
        arrivals, stock, weekly = self.own.copy(), _whole_stock(rows), _weekly_demand(rows, fit)
        for at in np.flatnonzero(self.pooled.any(axis=0)):
            level = stock + arrivals.sum(axis=1)
            arrivals[:, at] += _shared_out(
                self.pooled[:, at], self.item, level, weekly * self.weeks * (self.weeks > at)
            )
        return arrivals


def item_numbers(rows: pl.DataFrame) -> Ints:
    return rows.select(pl.col("item").fill_null("").rank("dense") - 1).to_series().to_numpy().astype(np.int64)


def _whole_stock(rows: pl.DataFrame) -> Floats:
    return np.asarray(np.floor(rows["stock"].fill_null(0).to_numpy() + 0.5))


def with_supply(rows: pl.DataFrame, orders: pl.DataFrame, fit: Fitted) -> tuple[pl.DataFrame, list[Change]]:
    """Return MATCHED_ROWS whose `stock` includes what is to come, and what was left out. `orders` are ORDER_ROWS."""
    if orders.is_empty() and not rows["warehouse"].any():
        return rows, []
    item, weeks, own, pooled, changes = due = Due.of(rows, orders)
    in_warehouse, on_order, stock = rows["warehouse"].to_numpy(), own.sum(axis=1), _whole_stock(rows)
    stored = in_warehouse & rows["fault"].is_null().to_numpy()
    np.add.at(pooled, item[stored], own[stored])
    np.add.at(pooled[:, 0], item[stored], stock[stored])
    arrivals = due._replace(own=own * ~in_warehouse[:, None]).shared_out(rows, fit)
    coming = arrivals.sum(axis=1)
    pending = pl.Series(coming[:, None] - arrivals.cumsum(axis=1)).cast(pl.List(pl.Float64))
    stranded = pl.Series(stored & (np.bincount(item, weeks)[item] == 0) & (stock > 0))
    return rows.with_columns(
        stock=pl.when(pl.Series(coming > 0)).then(pl.Series(stock + coming)).otherwise("stock"),
        on_order=on_order,
        from_warehouse=coming - on_order * ~in_warehouse,
        pending=pl.when(pl.Series(coming > arrivals[:, 0])).then(pending),
        fault=pl.coalesce("fault", fault(stranded, SkipCode.NO_SHOP)),
    ), changes


def _due(orders: pl.DataFrame, rows: pl.DataFrame) -> tuple[pl.DataFrame, list[Change]]:
    """Return the orders that can be sold, each with its `week` and its `row`: -1 if the shops are to share it."""
    ids = pl.col("item", "store").fill_null("")
    facts = ("item_number", "weeks", "lead_time")
    sound = rows.filter(pl.col("fault").is_null()).with_columns(ids)
    orders = orders.with_columns(ids).with_columns(
        **{key: pl.lit("") for key in ("item", "store") if not rows[key].count()}
    )
    listed = sound.unique(["item", "store"], keep="first").select("item", "store", pl.col("row").cast(pl.Int64), *facts)
    due = orders.join(listed, on=["item", "store"], how="left", maintain_order="left")
    shared = pl.col("row").is_null() & (
        (pl.col("store") == "")
        | pl.col("store").is_in(rows.filter("warehouse")["store"].unique().implode())
        | (pl.col("store").str.contains(WAREHOUSE_NAMES) & ~pl.col("store").is_in(rows["store"].unique().implode()))
    )
    by_item = sound.group_by("item").agg(pl.col(facts).max().name.suffix("_of_item"))
    due = due.join(by_item, on="item", how="left", maintain_order="left").with_columns(
        *(pl.when(shared).then(f"{name}_of_item").otherwise(name).alias(name) for name in facts),
        pl.col("row").fill_null(-1),
    )
    # An order with no date comes in equal parts, from next week to the end of the lead time.
    lead = pl.col("lead_time").fill_null(0).round(9).ceil().clip(0, 520).cast(pl.Int64)
    spread = pl.int_ranges(pl.coalesce("week", lead.clip(0, 1)), pl.coalesce("week", lead) + 1)
    due = due.with_columns(week=spread, units=pl.col("units") / spread.list.len()).explode("week")
    return due.filter(pl.col("week") < pl.col("weeks")), list(_left_out(due, rows))


def _left_out(due: pl.DataFrame, rows: pl.DataFrame) -> Iterator[Change]:
    listed = pl.col("item").is_in(rows["item"].fill_null("").unique().implode())
    causes = {
        "the stock list does not have their item": ~listed,
        "the stock list has no row that can be planned for them": listed & pl.col("weeks").is_null(),
        "they are due after their sale ends, or too far ahead to count": pl.col("week") >= pl.col("weeks"),
    }
    for why, applies in causes.items():
        if (lost := due.filter(applies)).height:
            units = counted(float(lost["units"].sum()), "unit")
            yield remark(StockCode.ORDERS_LEFT_OUT(units=units, why=why, examples=examples(lost)), warns=True)


def _weekly_demand(rows: pl.DataFrame, fit: Fitted) -> Floats:
    """Return each row's demand at today's price, roughly: it only says how an item's shops compare."""
    series = fit.series.select(pl.col("reference_units", "reference_price").gather(rows["series_index"]))
    units, reference = series.to_numpy().T
    factor = elasticity_factor(
        rows["price"].to_numpy().clip(1e-12), reference, rows["elasticity"].fill_null(0).to_numpy().clip(0, 5)
    )
    return np.asarray(np.nan_to_num(units * factor).clip(1e-6, 1e12))


def _shared_out(units: Floats, item: Ints, level: Floats, demand: Floats) -> Floats:
    """Return each row's whole number of its item's `units`, which raise the lowest ratios of `level` to `demand`."""
    count = len(units)
    level, units = level * (demand > 0), units * (np.bincount(item, demand, count) > 0)
    # Rows above the common cover take nothing. Each round drops some of them, and the cover falls.
    takes = demand > 0
    while True:
        cover = (units + np.bincount(item, level * takes, count)) / (np.bincount(item, demand * takes, count) + 1e-300)
        exact = np.where(takes, cover[item] * demand - level, 0)
        if (exact >= 0).all():
            break
        takes &= exact >= 0
    whole = np.floor(exact + 1e-9)
    order = np.lexsort((-demand, whole - exact, ~takes, item))
    rank = np.arange(len(item)) - np.searchsorted(item[order], item[order])
    whole[order] += rank < (units - np.bincount(item, whole, count))[item[order]]
    return np.asarray(whole)
