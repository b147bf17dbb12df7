"""Which items are the sizes of one garment, and where each of their rows belongs."""

from collections.abc import Sequence
from functools import partial
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.parallel.workers import Workers
from sellthrough.plugin.estimator import hierarchy_names
from sellthrough.sales.estimators.blocks import MOST_ROWS, items_and_series, split, with_stock
from sellthrough.sales.estimators.segments import Segments, numbered, sums_by

_DEAREST = 1.5  # of a run's full prices, over its cheapest
_ALIKE = 0.7  # the share of a run's rows that must have their week's discount, for its sizes to be one product
_PART = "\0"  # the column for the part that an item came in, under a name that no header has


def find_runs(parts: Sequence[Any], workers: Workers) -> tuple[Sequence[Any], pl.DataFrame | None]:
    """Return parts that cut no run in two, and each item's hierarchy, `full_price` and `size_run`, if any has sizes."""
    tables = workers.collect(_item_table, parts)
    if not {"style", "size"} <= set(tables[0].columns):
        return parts, None
    items = _runs(
        pl.concat(table.with_columns(pl.lit(at).alias(_PART)) for at, table in enumerate(tables)).sort("item")
    )
    parts = _with_whole_runs(parts, workers, items)
    apart = pl.col("size_run").is_in(pl.concat(workers.collect(partial(_priced_apart, items), parts)).implode())
    return parts, items.drop(_PART).with_columns(size_run=pl.when(apart).then("item").otherwise("size_run"))


def _item_table(sales: pl.DataFrame) -> pl.DataFrame:
    names = [name for name in hierarchy_names(sales) if name != "zone"]
    table = with_stock(sales) if "size" in names else sales.head(0)
    return table.select("item", "full_price", *names)[items_and_series(table)[0].first]


def _runs(items: pl.DataFrame) -> pl.DataFrame:
    """Add each item's `size_run`: the first item of its style and colour, if those are sizes at about one price."""
    run = ["style", "colour"] if "colour" in items else ["style"]
    price = pl.col("full_price")
    sized = (pl.col("size").drop_nulls().n_unique() > 1) & (price.max() <= _DEAREST * price.min())
    return items.with_columns(
        size_run=pl.when(pl.col("style").is_not_null() & sized.over(run))
        .then(pl.first("item").over(run))
        .otherwise("item")
    )


def _with_whole_runs(parts: Sequence[Any], workers: Workers, items: pl.DataFrame) -> Sequence[Any]:
    """Return parts that cut no run in two. The runs that were cut pass through this process."""
    cut = items.filter(pl.col(_PART).n_unique().over("size_run") > 1)
    if cut.is_empty():
        return parts
    moves = pl.col("item").is_in(cut["item"].implode())
    moved = pl.concat(workers.collect(partial(_rows_where, moves), parts))
    moved = moved.join(cut.select("item", "size_run"), on="item", maintain_order="left").sort(
        "size_run", maintain_order=True
    )
    by_run = split(moved.rename({"item": _PART, "size_run": "item"}), MOST_ROWS)
    fresh = [part.drop("item").rename({_PART: "item"}).sort("item", maintain_order=True) for part in by_run]
    staying = set(items.filter(~moves)[_PART])
    kept = workers.map(partial(_rows_where, ~moves), list(compress(parts, (at in staying for at in range(len(parts))))))
    return [*kept, *workers.map(partial(_rows_where, moves), fresh)]


def _rows_where(test: pl.Expr, sales: pl.DataFrame) -> pl.DataFrame:
    return sales.filter(test)


class RunIndex(NamedTuple):
    """Where each row of a part belongs. A pair is a run in one store, and a merged row is a pair in one week."""

    items: Segments  # of rows
    series: Segments
    table: pl.DataFrame  # a row for each item
    run: Ints  # of each item
    merged: Ints  # of each row
    merged_pair: Ints
    merged_week: Ints
    pair_run: Ints
    pair_store: Ints

    @classmethod
    def of(cls, items: pl.DataFrame, stores: pl.Series, sales: pl.DataFrame) -> "RunIndex":
        by_item, series = items_and_series(sales)
        table = sales.select("item")[by_item.first].join(items, on="item", maintain_order="left")
        run = table["size_run"].rank("dense").to_numpy().astype(np.int64) - 1
        store = stores.search_sorted(sales["store"].gather(series.first)).to_numpy().astype(np.int64)
        pairs, pair = numbered(by_item.spread(run)[series.first] * len(stores) + store)
        week = sales["week"].to_numpy()
        first, span = week.min(), np.ptp(week) + 1
        keys, merged = numbered(series.spread(pair) * span + (week - first))
        return cls(
            by_item, series, table, run, merged, keys // span, keys % span + first, *np.divmod(pairs, len(stores))
        )


def depth_of(sales: pl.DataFrame) -> Floats:
    """Return each row's −log(price ÷ full price)."""
    return np.asarray(np.log(sales["full_price"].to_numpy() / sales["price"].to_numpy()))


def _priced_apart(items: pl.DataFrame, sales: pl.DataFrame) -> pl.Series:
    """Return the runs whose items are often at different discounts in one store and week."""
    sales = with_stock(sales)
    at, depth = RunIndex.of(items, sales["store"].unique().sort(), sales), depth_of(sales)
    alike = np.abs(depth - (sums_by(at.merged, depth) / np.bincount(at.merged))[at.merged]) < 0.03
    share = sums_by(at.run, at.items.sum(alike)) / np.bincount(at.run, at.items.sizes)
    return at.table["size_run"].filter(share[at.run] < _ALIKE)
