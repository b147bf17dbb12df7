"""Set the items' weekly sales side by side, for a fit to all their prices."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from sellthrough.base.arrays import Flags, Floats, Ints
from sellthrough.base.errors import InputError, TooLargeError, suggest
from sellthrough.base.limits import check_size
from sellthrough.base.results.summary import counted
from sellthrough.sales.estimators.blocks import with_stock
from sellthrough.sales.history.columns.features import feature_column
from sellthrough.sales.history.history import History

MAX_ITEMS = 100
_SPARE_WEEKS = 2  # the fewest residual degrees of freedom, to estimate the noise from
_CONSTANT_TOLERANCE = 1e-9  # a column whose relative variation is below this counts as constant


@dataclass(frozen=True)
class StoreWeeks:
    """The sales of some items, with a row for each store and week, in that order."""

    items: list[str]
    stores: list[str]
    feature_names: tuple[str, ...]
    store: Ints  # its place in `stores`
    week: Ints  # as the History numbers it
    prices: Floats  # [row, item]
    units: Floats  # [row, item], for a whole week
    exposure: Floats  # [row, item]: the share of the week that is covered, or 0 where the units are unknown
    sold_out: Flags  # [row, item]: its units are only a lower limit on demand
    offered: Flags  # [row, item]: it was on sale, as far as is known
    features: Floats  # [row, item, feature]
    left_out: int  # store-weeks that lacked an item, and have no row
    filled: int  # missing prices that were filled in with a mean

    @property
    def weights(self) -> Floats:
        """The exposure where the units are the whole demand, and otherwise 0."""
        return self.exposure * ~self.sold_out

    @property
    def price_changed(self) -> Flags:
        """Whether each item's price ever changed within a store."""
        columns = zip(self.prices.T, self.offered.T, strict=True)
        return np.array([on.any() and self.within(prices[:, None], 1.0 * on)[0].any() for prices, on in columns])

    @property
    def price_range(self) -> tuple[Floats, Floats]:
        """Each item's lowest and highest price while it was on sale."""
        seen = np.where(self.offered, self.prices, np.nan)
        return np.nanmin(seen, axis=0), np.nanmax(seen, axis=0)

    def until(self, week: int) -> Self:
        """Return the same rows, with the sales after `week` unknown."""
        known = (self.week <= week)[:, None]
        return replace(self, units=self.units * known, exposure=self.exposure * known, sold_out=self.sold_out & known)

    def by_week(self, values: Floats) -> Floats:
        """Return the rows' values summed over the stores, for each week that has a row, in order."""
        weeks, place = np.unique(self.week, return_inverse=True)
        sums = np.zeros((len(weeks), *values.shape[1:]))
        np.add.at(sums, place, values)
        return sums

    def within(self, values: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Return the columns less their store means (the within transformation), and the sums of those means."""
        totals = np.bincount(self.store, weights)
        sums = np.column_stack([np.bincount(self.store, weights * column) for column in values.T])
        means = sums / np.where(totals > 0, totals, 1)[:, None]
        centred = values - means[self.store]
        moved = np.abs(centred[weights > 0]).max(axis=0) > _CONSTANT_TOLERANCE * np.abs(values).max(axis=0)
        return centred * moved, means.sum(axis=0)


def side_by_side(history: History, names: list[str], *, plain: bool, partial: bool = False) -> StoreWeeks:
    """Return the weeks of a History that has only these items. With `plain`, stock is ignored.

    A store-week counts if it has every item. With `partial`, an item that was not on sale does not count as lacking:
    one that had no stock, or a week outside those from its first to its last in that store.
    """
    weeks = history.weeks if plain else with_stock(history.weeks)
    seen = weeks.select("store", "week").unique().sort("store", "week")
    cells, remedy = seen.height * len(names), "Choose a --store, or fewer items with --item."
    check_size(
        "this fit",
        remedy,
        memory=(150.0 + 24 * len(history.features)) * cells,
        work=50.0 * cells * (len(names) + len(history.features)) ** 2,
    )
    grid = seen.join(pl.DataFrame({"item": names}), how="cross", maintain_order="left_right")
    grid = grid.join(weeks, on=["store", "week", "item"], how="left", maintain_order="left")
    grid = grid.with_columns(offered=_on_sale(grid, history, plain=plain) if partial else True)
    grid = grid.with_columns(lacking=pl.col("offered") & pl.col("price").is_null())
    # Keep the store-weeks that lack nothing. If those are under half, keep all and fill in the missing prices.
    whole = grid.filter(~pl.col("lacking").any().over("store", "week"))
    grid = whole if 2 * whole.height >= grid.height else grid
    price = pl.col("price")
    table = grid.select(
        pl.coalesce(
            price, price.mean().over("item", "week"), price.mean().over("item", "store"), price.mean().over("item")
        ),
        pl.col("units") / pl.col("exposure"),
        "exposure",
        (pl.col("stock") <= 0) & (not plain),
        "offered",
        *map(feature_column, history.features),
    )
    rows = grid.select("store", "week").gather_every(len(names))
    values = table.cast(pl.Float64).fill_null(0).to_numpy().reshape(rows.height, len(names), table.width)
    prices, units, exposure, sold_out, offered = np.ascontiguousarray(values[:, :, :5].transpose(2, 0, 1))
    return StoreWeeks(
        items=names,
        stores=rows["store"].unique(maintain_order=True).to_list(),
        feature_names=history.features,
        store=rows["store"].rle_id().to_numpy().astype(np.int64),
        week=rows["week"].to_numpy(),
        prices=prices,
        units=units,
        exposure=exposure,
        sold_out=sold_out > 0,
        offered=offered > 0,
        features=values[:, :, 5:],
        left_out=seen.height - rows.height,
        filled=int(grid["lacking"].sum()),
    )


def _on_sale(grid: pl.DataFrame, history: History, *, plain: bool) -> pl.Series:
    """Return whether each cell's item was on sale. With no sales to say so, it was unless its last week ended empty."""
    known = history.weeks.select("item", "store", "week", empty=(pl.col("stock") <= 0) & (not plain))
    if history.empty_weeks is not None and not plain:
        unlisted = history.empty_weeks.join(known, on=["item", "store", "week"], how="anti")
        known = pl.concat([known, unlisted.with_columns(empty=True)], how="vertical_relaxed")
    known = known.sort("week")
    ends = known.group_by("item", "store").agg(last=pl.max("week"))
    cells = grid.select("item", "store", "week", "units").with_row_index().sort("week")
    cells = cells.join_asof(
        known.with_columns(launched=True), on="week", by=["item", "store"], check_sortedness=False
    ).join(ends, on=["item", "store"], how="left")
    listed = pl.col("launched") & (pl.col("week") <= pl.col("last")) & ~pl.col("empty").fill_null(False)
    return cells.sort("index").select(pl.col("units").is_not_null() | listed.fill_null(False)).to_series()


def known(name: object, column: pl.Series, noun: str) -> str:
    choices = column.unique(maintain_order=True).to_list()
    if str(name) not in choices:
        hint = f"It has no {noun} column." if choices == [""] else suggest(str(name), choices[:100])
        raise InputError(f'has no sales of {noun} "{name}". {hint}')
    return str(name)


def item_names(column: pl.Series, items: Sequence[str] | None, model: str) -> list[str]:
    """Return the items asked for, or else all of them sorted (numerically if every name is a number)."""
    if items is not None:
        names = list(dict.fromkeys(known(item, column, "item") for item in items))
    else:
        names = sorted(column.unique())
        if all(name.isdecimal() and len(name) < 100 for name in names):
            names.sort(key=int)
    if not names:
        raise InputError("no item was named. Name some, or leave them out to fit all.")
    if len(names) < 2 and model == "cross-linear":
        raise InputError("a cross-linear fit needs the sales of at least two items. Leave --model out to fit one.")
    if len(names) > MAX_ITEMS:
        raise TooLargeError(
            f"has {len(names):,} items, and the limit for a {model} fit is {MAX_ITEMS}. "
            "Name those that take each other's sales, as in --item A,B,C."
        )
    return names


def check_enough(sales: StoreWeeks, *, censored: bool) -> None:
    """Refuse sales that are too few to fit. With `censored`, a week that sold out counts."""
    names, usable = sales.items, sales.exposure if censored else sales.weights
    for name, weights, units, features in zip(
        names, usable.T, sales.units.T, sales.features.transpose(1, 0, 2), strict=True
    ):
        used = weights > 0
        needed = len(names) + features.any(axis=0).sum() + max(1, len(np.unique(sales.store[used]))) + _SPARE_WEEKS
        if used.sum() < needed:
            raise InputError(
                f'has {counted(used.sum(), "usable week")} of item "{name}", and a fit on {len(names)} prices needs '
                f"{needed}. Give more weeks, or name fewer items, as in --item A,B."
            )
        if not (units[used].any() and sales.prices[used, names.index(name)].any()):
            raise InputError(f'"{name}" sold nothing in the weeks that can be used. Name the others, as in --item A,B.')
    if not sales.price_changed.any():
        raise InputError("no price ever changed within a store, so the response to price cannot be fitted.")
