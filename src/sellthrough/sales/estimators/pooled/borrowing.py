"""Rows of a fit's tables for new items and new stores, borrowed from the nearest group that has sales."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from sellthrough.sales.estimators.log_linear import LogLinearDemand, bounded_exp
from sellthrough.sales.negative_binomial import Z95

_LEAST_VARIANCE = 0.25  # of a new item's log level, however alike the items that it borrows from


def _nearest_first(names: Sequence[str]) -> Iterator[list[str]]:
    """Yield the sets of labels by which donors are looked for. "like" is also tried as the name of a style."""
    levels = [name for name in names if name not in ("colour", "size")]
    sized = [["size"], []] if "size" in names else [[]]
    yield ["like"]
    for group in [["like style"]] * ("style" in names) + [[name] for name in reversed(levels)]:
        yield from (group + size for size in sized)


def _first_match(
    wanted: pl.DataFrame, donors: pl.DataFrame, groups: Sequence[list[str]], summary: Sequence[pl.Expr]
) -> pl.DataFrame:
    """Return those of the `wanted` rows that have donors, with a `summary` of them in the first group that has any."""
    found = []
    for keys in groups:
        summed = donors.join(wanted, on=keys, how="semi", maintain_order="left").group_by(keys).agg(summary)
        found.append(wanted.join(summed, on=keys))
        wanted = wanted.join(summed, on=keys, how="anti")
    return pl.concat(found)


def borrowed(
    demand: LogLinearDemand, labels: pl.DataFrame, zones: pl.DataFrame, rows: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the rows to add to the fit's `items` and `series`. `rows` are as `FittedDemand.with_series` gets them."""
    names = labels.columns[1:]
    known = demand.series.join(
        demand.items.select("item", "full_price", "coefficient"), on="item", maintain_order="left"
    )
    lift = pl.Series(demand.response((known["reference_price"] / known["full_price"]).to_numpy()))
    known = known.select(
        "item", "store", "level_variance", level=pl.col("reference_units").log() - pl.col("coefficient") * lift
    )
    known = known.with_columns(apart=pl.col("level") - pl.mean("level").over("item"))
    levels = known.group_by("item").agg(pl.mean("level"), pl.median("level_variance"))
    labels = labels.with_columns(
        pl.col("item").alias("like"), pl.selectors.by_name("style", require_all=False).alias("like style")
    )
    rows = rows.with_columns(
        pl.col("like").alias("like style"),
        *(pl.lit(None, pl.String).alias(name) for name in [*names, "zone"] if name not in rows),
    )
    # A `like` that names nothing known is a mistake, and not a reason to fall back on the group.
    rows = rows.filter(
        pl.col("like").is_null()
        | pl.any_horizontal(
            pl.col("like").is_in(labels[name].implode()) for name in labels.columns if name.startswith("like")
        )
        | pl.col("item").is_in(labels["item"].implode())
    )
    groups = list(_nearest_first(names))
    donors = demand.items.join(levels, on="item", maintain_order="left").join(labels, on="item", maintain_order="left")
    new = rows.join(demand.items, on="item", how="anti").unique("item", keep="first", maintain_order=True)
    items = _new_items(demand, donors, new.select("item", "week", "full_price", "like", "like style", *names), groups)

    whole = pl.concat(
        table.select("item", "full_price", "level", "level_variance", "store_spread") for table in (donors, items)
    )
    wanted = rows.select("item", "store", "zone", "like", "like style", *names, any=0).join(whole, on="item")
    stores = (
        known.select("item", "store", "apart", any=0)
        .join(labels, on="item", maintain_order="left")
        .join(zones, on="store", how="left", maintain_order="left")
    )
    # An item's stores average 0, so the last group of all says that nothing is known of the store.
    series = _first_match(
        wanted, stores, [*(["store", *keys] for keys in groups), ["store"], ["zone"], ["any"]], [pl.mean("apart")]
    )
    units = pl.Series(bounded_exp((series["level"] + series["apart"]).to_numpy()))
    series = series.select(
        "item",
        "store",
        reference_price="full_price",
        reference_units=units,
        level_variance=pl.col("level_variance") + pl.col("store_spread"),
    )
    return items.select(demand.items.columns), series


def _new_items(
    demand: LogLinearDemand, donors: pl.DataFrame, new: pl.DataFrame, groups: Sequence[list[str]]
) -> pl.DataFrame:
    """A new item starts as its donors did, on average, and is as uncertain as they were unlike."""
    department, last, launch = (donors[name].to_numpy() for name in ("department", "last_week", "launch"))
    aged = demand.patterns.aged(department, last, launch) - demand.patterns.aged(department, last, last + 0 * launch)
    donors = donors.with_columns(
        pl.col("level") - pl.Series(aged) - pl.col("trend") * pl.Series(np.nan_to_num(last - launch))
    )
    launched = pl.col("launch").is_not_null()
    level = pl.col("level").filter(launched | ~launched.any())
    own = {"item", "full_price", "last_week", "launch", "level", "level_variance", "size_run", "size_share"}
    means = [name for name, kind in demand.items.schema.items() if kind.is_float() and name not in own]
    summary = [
        pl.mean(*means),
        pl.col("department").mode().min(),
        pl.col("wrong_sign").all(),
        level.exp().mean().log(),
        level.var().fill_null(0).clip(_LEAST_VARIANCE).alias("level_variance"),
        pl.col("coefficient", "trend").var().fill_null(0).name.suffix(":variance"),
        launched.any().alias("launched"),
        ((pl.col("borrowed") | (pl.col("coefficient") > Z95 * pl.col("coefficient_error"))).mean() >= 0.5).alias(
            "clear"
        ),
    ]
    return _first_match(new, donors, groups, summary).with_columns(
        last_week="week",
        launch=pl.when("launched").then("week").cast(pl.Float64),
        borrowed="clear",
        coefficient_error=(pl.col("coefficient_error") ** 2 + pl.col("coefficient:variance")).sqrt(),
        trend_variance=pl.col("trend_variance") + pl.col("trend:variance"),
        shared_variance="level_variance",
        size_run="item",
        size_share=1.0,
        **dict.fromkeys(["reversion", "trend_covariance", "trend_lag"], 0.0),
    )
