"""Sum days and till lines to weeks, and say how much of each week they cover."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.limits import check_size
from sellthrough.base.notices import Notice
from sellthrough.base.summary import counted
from sellthrough.sales.history.calendar import EPOCH, Calendar
from sellthrough.sales.history.codes import SalesCode
from sellthrough.sales.history.extent import Extent
from sellthrough.sales.history.features import feature_column
from sellthrough.sales.history.lines import SalesLines, repeats
from sellthrough.sales.history.typing_errors import warn_of_slow_gaps
from sellthrough.tables import Change


def to_weeks(read: SalesLines, calendar: Calendar, extent: Extent, zeros: bool) -> pl.DataFrame:
    """Return a row for each series and week, and record the changes made. With `zeros`, a missing week sold nothing."""
    table, lines, lost = read.table, read.usable, read.unknown
    features = [feature_column(feature.name) for feature in read.features]
    weeks = sum_to_weeks(lines, features)
    if zeros:
        week = calendar.weeks(lost["day"]) if calendar.dated else lost["day"].cast(pl.Int64)
        weeks = with_zero_weeks(weeks, lost.select("series", week=week), features, calendar.last_week)
    elif not extent.lists_zeros:
        warn_of_slow_gaps(table, weeks)
    weeks = weeks.with_columns(exposure=exposure(weeks, lines, lost, calendar, extent, zeros=zeros))

    def note(code: SalesCode, which: pl.Series, *, left_out: bool = False) -> None:
        if count := int(weeks["lines"].filter(which).sum()):
            first_row = int(weeks["row"].filter(which).drop_nulls().to_numpy().min())
            table.changes.append(Change(code(), count, first_row, left_out))

    if weeks["price"].null_count():
        note(SalesCode.NO_SALES_OR_PRICE, weeks["price"].is_null(), left_out=True)
        weeks = weeks.drop_nulls("price")
    table.note(SalesCode.RETURNS_NETTED(), lines["row"].filter(lines["units"] < 0))
    note(SalesCode.SUMMED_TO_WEEKS, weeks["lines"] > 1)
    note(SalesCode.MORE_RETURNS_THAN_SALES, weeks["units"] < 0)
    note(SalesCode.PART_WEEK, weeks["exposure"] < 1)
    if added := int((weeks["lines"] == 0).sum()):
        table.note(weeks_filled(added))
    return weeks.with_columns(pl.col("units").clip(0) + 0.0)


def weeks_filled(count: int) -> Notice:
    return SalesCode.MISSING_WEEKS_FILLED(weeks=counted(count, "missing week"), count=count)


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


def with_zero_weeks(
    weeks: pl.DataFrame, unknown: pl.DataFrame, features: Sequence[str], last_week: int
) -> pl.DataFrame:
    """Add the weeks from a series' first to the file's last that have no row, except the `unknown` ones.

    Such a week takes the price and features of the dearer of its neighbours, since cheap weeks are the ones that sell.
    """
    firsts = weeks.group_by("series", maintain_order=True).agg(pl.col("item", "store", "week").first())
    count = int((last_week + 1 - firsts["week"]).sum())
    check_size("filling in the missing weeks", "Leave out --missing zero.", memory=count * (100 + 8 * len(features)))
    grid = firsts.with_columns(week=pl.int_ranges("week", last_week + 1)).explode("week")
    grid = grid.join(weeks.drop("item", "store"), on=["series", "week"], how="left", maintain_order="left")

    def neighbour(name: str, *, before: bool) -> pl.Expr:
        priced = pl.when(pl.col("price").is_not_null()).then(pl.col(name))
        return priced.fill_null(strategy="forward" if before else "backward").over("series")

    earlier = (neighbour("price", before=True) >= neighbour("price", before=False).fill_null(0)).fill_null(False)
    sold_out = pl.col("stock").fill_null(strategy="forward").over("series") == 0
    grid = grid.with_columns(
        *(
            pl.coalesce(name, pl.when(earlier).then(neighbour(name, before=True)), neighbour(name, before=False))
            for name in ("price", *features)
        ),
        pl.col("units", "lines", "days").fill_null(0),
        stock=pl.when(pl.col("lines").is_null() & sold_out).then(0.0).otherwise("stock"),
    )
    skipped = unknown.join(weeks, on=["series", "week"], how="anti")
    return grid.join(skipped, on=["series", "week"], how="anti", maintain_order="left")
