"""Sum days and till lines to weeks, and say how much of each week they cover."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats, Ints
from sellthrough.sales.history.calendar import EPOCH, Calendar
from sellthrough.sales.history.codes import SalesCode
from sellthrough.sales.history.columns.features import feature_column
from sellthrough.sales.history.lines.extent import Extent
from sellthrough.sales.history.lines.read import SalesLines, repeats
from sellthrough.tables import Change


def to_weeks(read: SalesLines, calendar: Calendar, extent: Extent, zeros: bool) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return a row for each series and week that has a line and a price, and then those with neither price nor stock.

    With `zeros`, a day without a line always sold nothing.
    """
    table, lines = read.table, read.usable
    weeks = sum_to_weeks(lines, [feature_column(feature.name) for feature in read.features])
    weeks = weeks.with_columns(exposure=exposure(weeks, lines, read.unknown, calendar, extent, zeros=zeros))

    def note(code: SalesCode, which: pl.Series, *, left_out: bool = False) -> None:
        if which.any() and (count := int(weeks["lines"].filter(which).sum())):
            first_row = int(weeks["row"].filter(which).drop_nulls().to_numpy().min())
            table.changes.append(Change(code(), count, first_row, left_out))

    empty = weeks.filter(pl.col("price").is_null(), pl.col("stock") <= 0)
    if weeks["price"].has_nulls():
        note(SalesCode.NO_SALES_OR_PRICE, weeks["price"].is_null(), left_out=True)
        weeks = weeks.drop_nulls("price")
    table.note(SalesCode.RETURNS_NETTED(), lines["row"].filter(lines["units"] < 0))
    note(SalesCode.SUMMED_TO_WEEKS, weeks["lines"] > 1)
    note(SalesCode.MORE_RETURNS_THAN_SALES, weeks["units"] < 0)
    note(SalesCode.PART_WEEK, weeks["exposure"] < 1)
    return weeks.with_columns(pl.col("units").clip(0) + 0.0), empty


def sum_to_weeks(lines: pl.DataFrame, features: Sequence[str]) -> pl.DataFrame:
    """One row for each series and week, with the number of `lines` and `days` in it and the first of their rows."""
    opens = ~repeats(lines, "week")
    kept = ["series", "item", "store", "week", "row", "units", "price", "stock", *features]
    if opens.all():
        return lines.select(*kept, lines=pl.lit(1, pl.Int32), days=pl.lit(1, pl.Int32))
    starts = opens.arg_true().to_numpy().astype(np.intp)

    # NumPy adds in the order of the rows, so that the sums do not depend on the number of threads.
    def reduced(values: pl.Series, how: np.ufunc = np.add) -> Floats:
        return how.reduceat(values.to_numpy(), starts)

    count = np.diff(starts, append=lines.height)
    new_day = ~repeats(lines, "day")
    day_stock = np.fmin.reduceat(lines["stock"].to_numpy(), new_day.arg_true().to_numpy().astype(np.intp))
    days = reduced(new_day.cast(pl.Int32))
    # The price is weighted by units sold. Returns count toward it only in a week without sales.
    sold = lines["units"].clip(0)
    weight = sold.zip_with(
        pl.Series(np.repeat(reduced(sold) > 0, count)), lines["price"].is_not_null().cast(pl.Float64)
    )
    price = pl.Series(reduced(weight * lines["price"].fill_null(0))) / pl.Series(reduced(weight))
    return lines.select("series", "item", "store", "week")[starts].with_columns(
        row=pl.Series(reduced(lines["row"], np.minimum)),
        units=pl.Series(reduced(lines["units"])).round(9),
        price=price.fill_nan(None).round_sig_figs(12),  # so that a steady price stays one price
        stock=pl.Series(day_stock[np.cumsum(days).astype(np.intp) - 1]).fill_nan(None),
        **{name: pl.Series(reduced(lines[name]) / count).round_sig_figs(12) for name in features},
        lines=pl.Series(count, dtype=pl.Int32),
        days=pl.Series(days, dtype=pl.Int32),
    )


def open_days(weeks: pl.Series, days: Ints, calendar: Calendar) -> pl.Series:
    """The trading days of each week that lie between the file's first day and its last."""
    assert calendar.origin is not None
    first, last = int(days.min()), int(days.max())
    start = weeks * 7 + (calendar.origin - EPOCH).days
    offsets = [(weekday - calendar.origin.weekday()) % 7 for weekday in calendar.trading_days]
    return pl.select(pl.sum_horizontal((start + offset).is_between(first, last) for offset in offsets)).to_series()


def exposure(
    weeks: pl.DataFrame, lines: pl.DataFrame, lost: pl.DataFrame, calendar: Calendar, extent: Extent, *, zeros: bool
) -> pl.Series:
    """The share of each week that is known.

    In till lines a day without a row sold nothing. In a series that has a row nearly every day, and that either lists
    its zeros or never comes near zero, such a day is unknown. With `zeros`, it always sold nothing.
    """
    if calendar.dating.monthly:
        return calendar.month_lengths(weeks["week"])
    if not calendar.trading_days:
        return pl.repeat(1.0, weeks.height, eager=True)
    trading = len(calendar.trading_days)
    unknown = lost.unique().join(lines.select("series", "day"), on=["series", "day"], how="anti")
    unknown = unknown.with_columns(week=calendar.weeks(unknown["day"])).group_by("series", "week").agg(unknown=pl.len())
    known = weeks.select("series", "week", "days", "units", span=open_days(weeks["week"], extent.days, calendar))
    known = known.join(unknown, on=["series", "week"], how="left", maintain_order="left")
    share = pl.max_horizontal(pl.col("span").cast(pl.Int32) - pl.col("unknown").fill_null(0), "days", 1) / trading
    if not zeros and not extent.repeats_days:
        known = known.join(_trading_patterns(lines, trading), on="series", how="left", maintain_order="left")
        far_from_zero = pl.col("busy") & (pl.col("units") >= 8 * pl.col("days"))
        share = (
            pl.when(pl.col("dense") & (far_from_zero | extent.lists_zeros))
            .then(pl.col("days") / pl.col("weekdays"))
            .otherwise(share)
        )
    return known.select(share.clip(upper_bound=1.0)).to_series()


def _trading_patterns(lines: pl.DataFrame, trading: int) -> pl.DataFrame:
    """Return by series: how many weekdays it trades, whether most such days have a row, and whether it sells well."""
    span = pl.col("day").max() - pl.col("day").min() + 1
    weekdays = pl.when(span >= 14).then((pl.col("day") % 7).n_unique()).otherwise(trading)
    return lines.group_by("series").agg(
        weekdays=weekdays,
        dense=pl.len() >= 0.8 * span * weekdays / 7,
        busy=(pl.col("units") <= 2).mean() < 0.02,
    )
