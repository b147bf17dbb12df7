"""Add the weeks in which a series was on the shelf and sold nothing.

A garment, which is a style and colour or else an item, has one launch and one end, and mostly one price in a week. So
what its other sizes and stores sold tells when a series was on sale, and at what price.
"""

from dataclasses import dataclass

import polars as pl

from sellthrough.base.limits import check_size
from sellthrough.sales.history.hierarchy import Hierarchy
from sellthrough.sales.history.missing.on_shelf import with_chances
from sellthrough.sales.history.missing.zero_prices import FEATURES, priced, usual_prices

_SERIES = ["item", "store"]
_FEW = 3  # units in all
_IMPOSSIBLE = 15  # purchases expected between two rows, above which the shelf must have been empty


def _with_garments(rows: pl.DataFrame, hierarchy: Hierarchy) -> pl.DataFrame:
    """Add each row's `garment`, and its store's `zone`."""
    style = hierarchy.columns_for(rows, ["style", "colour"]) if "style" in hierarchy and "size" in hierarchy else []
    named = (
        [pl.concat_str(pl.lit("\0"), style[0], *(part.fill_null("") for part in style[1:]), separator="\0")]
        if style
        else []
    )
    zone = pl.coalesce(*hierarchy.columns_for(rows, ["zone"]), pl.lit(""))
    return rows.with_columns(garment=pl.coalesce(*named, "item"), zone=zone)


def _compared(weeks: pl.DataFrame, hierarchy: Hierarchy) -> pl.DataFrame:
    rows = _with_garments(weeks, hierarchy).with_columns(pl.col("units").ceil(), log=pl.col("price").log())
    return usual_prices(rows, _SERIES, ["item", "zone"])


def item_weeks(hierarchy: Hierarchy, weeks: pl.DataFrame) -> pl.DataFrame:
    """Sum up some whole items' weeks over the stores of each zone."""
    cells = _compared(weeks, hierarchy).group_by("garment", "item", "zone", "week")
    return cells.agg(pl.sum("units", "compared", "agreed"), FEATURES.median(), log=pl.first("usual"))


@dataclass(frozen=True, kw_only=True, eq=False)
class ZeroWeeks:
    """What all the items together tell of any one series' weeks with no row. It can be sent to workers."""

    hierarchy: Hierarchy
    prices: pl.DataFrame  # from `shared_prices`
    lives: pl.DataFrame  # from `garment_lives`
    open_weeks: pl.DataFrame  # each `store` and `week` in which it was open, and the exposure of that `open` week
    stocked: pl.DataFrame  # the stock list's `item` and `store`, and whether there is any `left`
    unread: pl.DataFrame  # the `item`, `store` and `week` of rows that could not be read
    plain: bool  # every week from a series' first row to the file's last counts, with no judgement

    def added_to(self, weeks: pl.DataFrame) -> pl.DataFrame:
        """Return whole items' weeks with those that sold nothing, and whether each was `added` at a `guessed` price."""
        grid = self._grid(self._series(weeks)).join(weeks, on=[*_SERIES, "week"], how="left", maintain_order="left")
        grid = grid.with_columns(added=pl.col("units").is_null())
        week, added = pl.col("week"), pl.col("added")
        # A week with no row has the stock that the row before it left. NaN keeps an unknown one from being passed over.
        stock = (
            pl.when(~added).then(pl.col("stock").fill_null(float("nan"))).forward_fill().over("series").fill_nan(None)
        )
        gap = pl.len().over(pl.struct("series", "added").rle_id()) * pl.col("rate")
        empty = (gap > _IMPOSSIBLE) & week.is_between("first", "last") & (not self.plain)
        grid = grid.with_columns(stock=stock).filter(~added | (pl.col("stock").ne_missing(0) & ~empty))
        grid = grid.join(
            self.unread.with_columns(added=True), on=[*_SERIES, "week", "added"], how="anti", maintain_order="left"
        )
        sold_out = (week == pl.col("last")) & (pl.col("trailing") == 0)
        grid = grid.with_columns(
            pl.col("units").fill_null(0),
            pl.coalesce("exposure", (pl.col("open") * pl.col("there")).round(6)),
            pl.coalesce("stock", pl.when(sold_out).then(0.0)),
        )
        return priced(grid, self.prices).drop_nulls("price").select(*weeks.columns, "added", "guessed")

    def _series(self, weeks: pl.DataFrame) -> pl.DataFrame:
        series = (
            _compared(weeks, self.hierarchy)
            .group_by(_SERIES)
            .agg(
                pl.first("garment", "zone", "offset"),
                pl.sum("units"),
                pl.last("stock"),
                rows=pl.len(),
                first=pl.min("week"),
                last=pl.max("week"),
            )
        )
        listed = _with_garments(self.stocked, self.hierarchy)
        series = series.join(self.stocked, on=_SERIES, how="left")
        unlisted = pl.col("garment").is_in(listed["garment"].implode()) & pl.col("store").is_in(
            listed["store"].implode()
        )
        series = with_chances(series.with_columns(unlisted=unlisted), self.lives)
        if self.plain:
            series = series.with_columns(leading=0.0, trailing=1.0, later=1.0)
        else:
            series = pl.concat([series, self._never_sold(series, listed)], how="diagonal_relaxed")
        return series.drop("units", "stock").sort(_SERIES).with_row_index("series")

    def _never_sold(self, series: pl.DataFrame, listed: pl.DataFrame) -> pl.DataFrame:
        """Return the series that have stock and no sale, where the item sells hardly more in some other store."""
        items = (
            series.group_by("item")
            .agg(pl.min("units"), pl.first("launch", "end", "earlier"))
            .filter(pl.col("units") <= _FEW)
        )
        unsold = listed.filter("left").join(series, on=_SERIES, how="anti").join(items, on="item")
        return unsold.with_columns(
            first="launch", last="end", offset=0.0, rate=0.0, leading=0.0, trailing=1.0, later=1.0
        )

    def _grid(self, series: pl.DataFrame) -> pl.DataFrame:
        """Return a row for each series and week in which it may have been `there`, with the chance of that."""
        opening, closing = self.open_weeks.select(pl.min("week"), last=pl.max("week")).row(0)
        start = pl.when(leading=0).then("first").when(earlier=0).then("launch").otherwise(opening)
        end = pl.when(trailing=0).then("last").when(later=0).then("end").otherwise(closing)
        count = float(series.select((end - start + 1).sum()).item())
        check_size("filling in the missing weeks", "Give --missing unknown.", memory=250 * count)
        week = pl.col("week")
        there = (
            pl.when(week < pl.col("first"))
            .then(pl.col("leading") * pl.when(week < pl.col("launch")).then("earlier").otherwise(1))
            .when(week > pl.col("last"))
            .then(pl.col("trailing") * pl.when(week > pl.col("end")).then("later").otherwise(1))
            .otherwise(1.0)
        )
        grid = series.with_columns(week=pl.int_ranges(start, end + 1)).explode("week")
        grid = grid.select(
            "series", *_SERIES, "zone", "week", "offset", "first", "last", "rate", "trailing", there=there
        )
        return grid.join(self.open_weeks, on=["store", "week"], maintain_order="left")
