"""Set the items' weekly sales side by side, for a regression on all their prices."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from sellthrough.base.errors import InputError, TooLargeError, suggest
from sellthrough.base.limits import check_size
from sellthrough.base.summary import counted
from sellthrough.sales.estimators.blocks import with_stock
from sellthrough.sales.estimators.joint.cross_linear import StoreWeeks
from sellthrough.sales.history.columns.features import feature_column
from sellthrough.sales.history.history import History

MAX_ITEMS = 100
_SPARE_WEEKS = 2  # the fewest residual degrees of freedom, to estimate the noise from


@dataclass(frozen=True)
class Gaps:
    """Counts of the data that was missing or could not be used."""

    left_out: int  # store-weeks that lacked an item
    filled: int  # missing prices that were filled in with a mean
    sold_out: int  # item-weeks whose units were ignored because they sold out


def read_market(
    history: History, items: Sequence[str] | None, store: str | None, plain: bool
) -> tuple[list[str], StoreWeeks, Gaps]:
    """Return the items' names, their sales by store and week, and the gaps. With `plain`, stock is ignored."""
    weeks = history.weeks if plain else with_stock(history.weeks)
    if store is not None:
        weeks = weeks.filter(pl.col("store") == _known(store, weeks["store"], "store"))
    names = _names(weeks["item"], items)
    weeks = weeks.filter(pl.col("item").is_in(names))
    seen = weeks.group_by("store", "week").len()
    whole = seen.filter(pl.col("len") == len(names))
    # Keep the store-weeks that have every item. If those are under half, keep all and fill in the missing prices.
    kept = (whole if 2 * whole.height >= seen.height else seen).select("store", "week").sort("store", "week")
    cells, remedy = kept.height * len(names), "Choose a --store, or fewer items with --item."
    check_size(
        "this fit",
        remedy,
        memory=(150.0 + 24 * len(history.features)) * cells,
        work=50.0 * cells * (len(names) + len(history.features)) ** 2,
    )
    grid = kept.join(pl.DataFrame({"item": names}), how="cross", maintain_order="left_right")
    grid = grid.join(weeks, on=["store", "week", "item"], how="left", maintain_order="left")
    # The units of a week that sold out are only a lower limit on demand.
    price, sold_out = pl.col("price"), (pl.col("stock") <= 0).fill_null(False) & (not plain)
    table = grid.select(
        pl.coalesce(
            price, price.mean().over("item", "week"), price.mean().over("item", "store"), price.mean().over("item")
        ),
        pl.col("units") / pl.col("exposure"),
        pl.col("exposure") * ~sold_out,
        *map(feature_column, history.features),
    )
    values = table.fill_null(0).to_numpy().astype(float).reshape(kept.height, len(names), table.width)
    stores, numbers = kept.select(pl.all().rank("dense").cast(pl.Int64) - 1).to_numpy().T
    market = StoreWeeks(stores, numbers, values[:, :, 0], values[:, :, 1], values[:, :, 2], values[:, :, 3:])
    _check_enough(names, market)
    return (
        names,
        market,
        Gaps(seen.height - kept.height, grid["price"].null_count(), grid.select(sold_out.sum()).item()),
    )


def _known(name: object, column: pl.Series, noun: str) -> str:
    choices = column.unique(maintain_order=True).to_list()
    if str(name) not in choices:
        hint = f"It has no {noun} column." if choices == [""] else suggest(str(name), choices[:100])
        raise InputError(f'has no sales of {noun} "{name}". {hint}')
    return str(name)


def _names(column: pl.Series, items: Sequence[str] | None) -> list[str]:
    """Return the items asked for, or else all of them sorted (numerically if every name is a number)."""
    if items is not None:
        names = list(dict.fromkeys(_known(item, column, "item") for item in items))
    else:
        names = sorted(column.unique())
        if all(name.isdecimal() and len(name) < 100 for name in names):
            names.sort(key=int)
    if len(names) < 2:
        raise InputError("a cross-linear fit needs the sales of at least two items. Leave --model out to fit one.")
    if len(names) > MAX_ITEMS:
        raise TooLargeError(
            f"has {len(names):,} items, and the limit for a cross-linear fit is {MAX_ITEMS}. "
            "Name those that take each other's sales, as in --item A,B,C."
        )
    return names


def _check_enough(names: list[str], market: StoreWeeks) -> None:
    for name, weights, units, features in zip(
        names, market.weights.T, market.units.T, market.features.transpose(1, 0, 2), strict=True
    ):
        used = weights > 0
        needed = len(names) + features.any(axis=0).sum() + max(1, len(np.unique(market.store[used]))) + _SPARE_WEEKS
        if used.sum() < needed:
            raise InputError(
                f'has {counted(used.sum(), "usable week")} of item "{name}", and a fit on {len(names)} prices needs '
                f"{needed}. Give more weeks, or name fewer items, as in --item A,B."
            )
        if not (units[used].any() and market.prices[used, names.index(name)].any()):
            raise InputError(f'"{name}" sold nothing in the weeks that can be used. Name the others, as in --item A,B.')
    if not market.within(market.prices, np.ones(len(market.prices)))[0].any():
        raise InputError("no price ever changed within a store, so there are no slopes to fit.")
