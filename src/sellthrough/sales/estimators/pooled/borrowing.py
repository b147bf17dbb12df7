"""Rows of a fit's tables for new items and new stores, borrowed from the nearest group that has sales."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from sellthrough.sales.estimators.log_linear import LogLinearDemand, bounded_exp
from sellthrough.sales.estimators.pooled.tree import group_names
from sellthrough.sales.negative_binomial import Z95

_LABEL = "label:"
USUAL_LAUNCH_VARIANCE = 0.25  # of a new item's log level, before any launch is seen
_USUAL_WEIGHT = 3  # as so many launches
_MID_LIFE = 0.4  # the share of its life by which an item has typically sold half


def _nearest_first(labels: pl.DataFrame) -> Iterator[list[str]]:
    """Yield the sets of labels by which donors are looked for. `like` is also tried as the name of a style."""
    levels = [_LABEL + name for name in reversed(group_names(labels))]
    yield ["like"]
    for group in ["like_style", *levels]:
        if "size" in labels and "style" in labels:
            yield [group, _LABEL + "size"]
        yield [group]


def _labelled(table: pl.DataFrame, names: Sequence[str], like: str, like_style: str) -> pl.DataFrame:
    """Return `item`, with the labels under names that cannot clash with a fit's own columns."""
    columns = {"like": like, "like_style": like_style} | {_LABEL + name: name for name in names}
    return table.select(
        "item", **{new: old if old in table else pl.lit(None, pl.String) for new, old in columns.items()}
    )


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


def borrowed_rows(
    demand: LogLinearDemand, labels: pl.DataFrame, zones: pl.DataFrame, rows: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the rows to add to the fit's `items` and `series`. `rows` are as `FittedDemand.with_series` gets them."""
    names = labels.columns[1:]
    labels, groups = _labelled(labels, names, "item", "style"), list(_nearest_first(labels))
    zone = rows.get_column("zone", default=pl.Series("zone", [None] * rows.height, pl.String))
    rows = _labelled(rows, names, "like", "like").with_columns(*rows["store", "week", "full_price"], zone, anywhere=0)
    known = _levels_at_full_price(demand).join(labels, on="item", maintain_order="left")
    levels = known.group_by("item").agg(pl.mean("level"), pl.median("level_variance"))
    donors = demand.items.join(levels, on="item", maintain_order="left").join(labels, on="item", maintain_order="left")
    # A `like` that names nothing known is a mistake, and not a reason to fall back on the group.
    found = pl.any_horizontal(pl.col(name).is_in(labels[name].implode()) for name in ("like", "like_style"))
    new = rows.filter(found | pl.col("like").is_null()).join(demand.items, on="item", how="anti")
    items = _new_items(demand, donors, new.unique("item", keep="first"), groups)

    figures = ["item", "level", "level_variance", "store_spread"]
    wanted = rows.join(pl.concat([donors[figures], items[figures]]), on="item")
    stores = known.join(zones, on="store", how="left", maintain_order="left").with_columns(anywhere=0)
    # An item's stores are 0 apart on average, so the last group says that nothing is known of the store.
    nearest = [*(["store", *keys] for keys in groups), ["store"], ["zone"], ["anywhere"]]
    series = _first_match(wanted, stores, nearest, [pl.mean("apart")])
    # How a known store compares is not in doubt, only how this item will differ from the others there.
    scatter = known.select(
        (pl.col("apart") - pl.mean("apart").over("store")).pow(2).mean() + pl.mean("own_variance")
    ).item()
    spread = pl.when(pl.col("store").is_in(known["store"].implode())).then(pl.min_horizontal(scatter, "store_spread"))
    return items.select(demand.items.columns), series.select(
        "item",
        "store",
        reference_price="full_price",
        reference_units=bounded_exp((series["level"] + series["apart"]).to_numpy()),
        level_variance=pl.col("level_variance") + spread.otherwise("store_spread"),
    )


def _levels_at_full_price(demand: LogLinearDemand) -> pl.DataFrame:
    """Return for each series its item's log `level` in a typical store at full price, and how far `apart` it is."""
    series = demand.series.join(
        demand.items["item", "full_price", "coefficient", "shared_variance"], on="item", maintain_order="left"
    )
    lift = series["coefficient"] * pl.Series(
        demand.response((series["reference_price"] / series["full_price"]).to_numpy())
    )
    own = (pl.col("level_variance") - pl.col("shared_variance")).clip(0).alias("own_variance")
    series = series.select("item", "store", "level_variance", own, level=pl.col("reference_units").log() - lift)
    apart = pl.col("level") - pl.col("typical")
    series = series.with_columns(typical=pl.mean("level").over("item"))
    for _ in range(2):  # an item that is sold only in small stores is not a weak one
        series = series.with_columns(typical=pl.col("level") - apart.mean().over("store"))
        series = series.with_columns(pl.mean("typical").over("item"))
    return series.select("item", "store", "level_variance", "own_variance", level="typical", apart=apart)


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
    counts = launched | ~launched.any()
    # A level is known best in mid-life. At launch its error would include that of the trend.
    mid_life = _MID_LIFE * float(np.median((last - launch)[~np.isnan(launch)])) if donors["launch"].count() else 0.0
    ahead = pl.col("trend") * mid_life * launched
    level, share = (
        (pl.col("level") + ahead).filter(counts),
        pl.col("size_share") if "size_share" in donors else pl.lit(1.0),
    )
    runs = pl.col("size_run" if "size_run" in donors else "item").filter(counts).n_unique() - 1

    def spread(usual: pl.Expr | float) -> pl.Expr:
        seen = (pl.col("level") + ahead - share.log()).filter(counts).var().fill_null(0)
        found = (runs * seen + _USUAL_WEIGHT * usual) / (runs + _USUAL_WEIGHT)
        # Old lines that sell alike are no sign that launches do.
        return pl.max_horizontal(found, USUAL_LAUNCH_VARIANCE * ~launched.any())

    donors = donors.with_columns(spread=spread(USUAL_LAUNCH_VARIANCE).over("department"))
    own = {"item", "full_price", "last_week", "launch", "level", "level_variance", "size_run", "size_share"}
    means = [name for name, kind in demand.items.schema.items() if kind.is_float() and name not in own]
    summary = [
        pl.mean(*means),
        pl.col("department").mode().min(),
        pl.col("wrong_sign").all(),
        level.exp().mean().log() - pl.mean("trend") * mid_life * launched.any(),
        (spread(pl.mean("spread")) + (0 * pl.col("level") + share.log()).var().fill_null(0)).alias("level_variance"),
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
        trend_lag=-mid_life * pl.col("launched"),
        **dict.fromkeys(["reversion", "trend_covariance"], 0.0),
    )
