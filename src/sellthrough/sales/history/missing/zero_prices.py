"""The price and the features of a week that sold nothing.

They are those of the item in its zone's other stores, or of its other sizes, where those mostly agree. Otherwise they
are the nearest week's. No rule here prefers a dearer price for such a week, which would invent a response to price.
"""

import polars as pl

FEATURES = pl.col("^feature:.*$")
_SAME = 0.03  # log prices so close are one price
_AGREE = 0.8  # the share of prices that must be the week's usual one, for that to stand for others
_WHOLE = 1000  # rows are counted in thousandths, so that sums do not depend on their order


def usual_prices(rows: pl.DataFrame, member: list[str], group: list[str]) -> pl.DataFrame:
    """Add the `usual` `log` price of each `group` in the week, and the steady `offset` of each `member` from it.

    `compared` and `agreed` count the rows, and those at that price, less the one in each week that sets it.
    """
    rows = rows.with_columns(cell=pl.struct(*group, "week").rank("dense"), member=pl.struct(member).rank("dense"))
    log, level = pl.col("log"), pl.col("log") - pl.col("offset")
    rows = rows.with_columns(size=pl.len().over("cell"), spread=(log.max() - log.min()).over("cell"))
    # A member's own highest price may be a markdown, so it is the first guess only where prices are seen to differ.
    differ = (pl.when(pl.col("size") > 1).then(pl.col("spread") > _SAME).mean() > 0.5).over(group)
    rows = rows.with_columns(offset=pl.when(differ).then(log.max().over("member")).otherwise(0.0))
    for last in (False, False, True):
        rows = rows.with_columns(usual=level.quantile(0.5, "lower").over("cell"))
        if not last:
            rows = rows.with_columns(offset=pl.when(pl.col("size") > 1).then(pl.col("log") - pl.col("usual")))
            rows = rows.with_columns(pl.col("offset").median().over("member"))
            rows = rows.with_columns(pl.coalesce("offset", pl.median("offset").over(group), pl.max("log").over(group)))
    middle = pl.median("offset").over(group)
    rows = rows.with_columns(pl.col("usual") + middle, pl.col("offset") - middle)
    agrees, setting = ((level - pl.col("usual")).abs() < _SAME).cast(pl.Int64), _WHOLE // pl.col("size").cast(pl.Int64)
    return rows.with_columns(compared=_WHOLE - setting, agreed=_WHOLE * agrees - setting)


def shared_prices(summed: pl.DataFrame) -> pl.DataFrame:
    """Return each `item`, `zone` and `week` that its garment sold in, with its `log` price, if shared, and features."""
    mostly = (pl.sum("agreed") + 2 * _WHOLE >= _AGREE * (pl.sum("compared") + 2 * _WHOLE)).over("garment")
    own = summed.with_columns(sure=mostly)
    sizes = usual_prices(own, ["item", "zone"], ["garment", "zone"]).with_columns(pl.col("sure") & mostly)
    weekly = sizes.group_by("garment", "zone", "week").agg(pl.first("usual", "sure"), FEATURES.median())
    others = sizes.select("garment", "item", "zone", "offset").unique().join(weekly, on=["garment", "zone"])
    kept = ["item", "zone", "week", pl.when("sure").then("log"), FEATURES]
    both = [own.select(kept), others.with_columns(log=pl.col("usual") + pl.col("offset")).select(kept)]
    return pl.concat(both).unique(["item", "zone", "week"], keep="first")


def priced(grid: pl.DataFrame, shared: pl.DataFrame) -> pl.DataFrame:
    """Fill in the empty prices and features of a grid, sorted by `series`, and say which prices were `guessed`."""
    names, keys = grid.select(FEATURES).columns, ["item", "zone", "week"]
    told = grid.select(keys).join(shared, on=keys, how="left", maintain_order="left")
    price = pl.coalesce("price", (told["log"] + grid["offset"]).exp().round_sig_figs(9))
    grid = grid.with_columns(price, *(pl.coalesce(name, told[name]) for name in names))
    if not grid["price"].has_nulls():
        return grid.with_columns(guessed=False)
    known = pl.when(pl.col("price").is_not_null()).then(pl.int_range(pl.len()))
    grid = grid.with_columns(known=known)
    before, after = (
        grid[grid.select(fill.over("series")).to_series()]
        for fill in (pl.col("known").forward_fill(), pl.col("known").backward_fill())
    )
    # A tie goes by the week's parity.
    back = (2 * grid["week"] - before["week"] - after["week"] + grid["week"] % 2 <= 0).fill_null(
        after["week"].is_null()
    )
    changes = (pl.col("price").drop_nulls().log().diff().abs() > _SAME).mean().over("series").fill_null(0)
    # Between two weeks at one price the shelf had that price, unless the series' price is always changing.
    step = (before["price"] / after["price"]).log().abs()
    steady = (pl.lit(step < _SAME) & (changes < 0.25)).fill_null(False) | (changes == 0)
    nearest = (pl.coalesce(name, before[name].zip_with(back, after[name])) for name in ("price", *names))
    return grid.with_columns(*nearest, guessed=pl.col("price").is_null() & ~steady)
