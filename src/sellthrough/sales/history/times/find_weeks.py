"""What the rows' dates make: rows for months, weeks or days, and the day that a week starts on."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import polars as pl

from sellthrough.base.arrays import Ints
from sellthrough.sales.history.calendar import EPOCH, Calendar, Dating, day_counts
from sellthrough.sales.history.codes import SalesCode
from sellthrough.sales.history.columns.roles import SalesTable

_MONDAY = 4  # days from 1970 to the first one


def find_calendar(table: SalesTable, rows: pl.DataFrame, days: Ints, dating: Dating) -> tuple[Calendar, pl.Series]:
    """Return the calendar, and the week of each of the `rows`. `days` are the whole table's, in order."""
    if dating.monthly or (dating.dated and a_month_apart(days)):
        table.note(SalesCode.MONTHLY_ROWS(header=table.columns["date"]))
        end = pl.Series(days[-1:], dtype=pl.Int32).cast(pl.Date).dt.month_end().to_physical()[0] + 1
        calendar = Calendar(end // 7 - 1, EPOCH + timedelta(end % 7), dating=dating._replace(monthly=True))
        return replace(calendar, date_format=table.date_orders.get(table.columns["date"])), week_numbers(rows, calendar)
    calendar = _dated_calendar(table, rows, days) if dating.dated else _numbered_calendar(table, rows, days)
    weeks = week_numbers(rows, calendar)
    return replace(calendar, last_week=int(weeks.to_numpy().max()), dating=dating), weeks


def a_month_apart(days: Ints) -> bool:
    """Return whether these distinct days, in order, each stand for a calendar month."""
    gaps, dates = np.diff(days), pl.Series(days, dtype=pl.Int32).cast(pl.Date)
    if not len(gaps) or gaps.min() < 28 or np.median(gaps) > 31:
        return False
    return bool(
        (dates.dt.day() == 1).all() or (dates == dates.dt.month_end()).all() or (len(gaps) > 1 and (gaps % 7).any())
    )


def _numbered_calendar(table: SalesTable, rows: pl.DataFrame, known: Ints) -> Calendar:
    if known[0] <= 1 and known[-1] in (52, 53) and ((np.diff(known) > 8).sum() == 1 or _start_again(rows)):
        table.warn(SalesCode.WEEKS_MAY_PASS_NEW_YEAR())
    if table.date.names_days:
        table.warn(SalesCode.DAYS_READ_AS_WEEKS(header=table.columns["date"]))
    return Calendar(int(known[-1]))


def _start_again(rows: pl.DataFrame) -> bool:
    """Return whether the file lists each series' weeks in order, but for a jump between the year's two ends."""
    step = pl.col("day").diff().filter(pl.col("series").diff() == 0)
    steps = rows.select("series", "row", "day").sort("series", "row").select(step).to_numpy().ravel()
    against = min(steps[steps < 0], steps[steps > 0], key=len)
    return len(against) > 0 and bool((np.abs(against) > 26).mean() > 0.75)


def _dated_calendar(table: SalesTable, rows: pl.DataFrame, days: Ints) -> Calendar:
    """Work out whether the rows are daily or weekly, and the weekday on which weeks start.

    `rows` has `series`, `day` and `price`, and is sorted by the first two.
    """
    gaps = np.diff(days)
    header = table.columns["date"]
    trading: tuple[int, ...] = ()
    if (gaps % 7).any() and not _mostly_weekly(rows):
        start, label_day, trading = _first_weekday(rows, int(days[0]), int(days[-1])), 0, _trading_weekdays(days)
    else:
        label_day = 6 if table.date.week_ending else 0
        own, counts = day_counts(rows["day"])
        start = int(np.bincount(own % 7, counts).argmax()) - label_day
        if len(gaps) > 2 and gaps.min() >= 14:
            table.warn(SalesCode.ROWS_MAY_COVER_WEEKS())
    origin = EPOCH + timedelta(start % 7)
    last_week = (int(days[-1]) - start % 7) // 7
    return Calendar(last_week, origin, label_day, trading, table.date_orders.get(header))


def _mostly_weekly(rows: pl.DataFrame) -> bool:
    """Return whether most rows of a series are whole weeks apart. Weekdays may vary by store or at a holiday."""
    steps = rows.select(pl.col("day").diff().filter(pl.col("series").diff() == 0)).to_series()
    steps = steps.filter(steps > 0)
    return len(steps) > 0 and (steps % 7 == 0).sum() >= 0.6 * len(steps)


def _first_weekday(rows: pl.DataFrame, first: int, last: int) -> int:
    """Return the weekday on which weeks start, as days since 1970 modulo 7.

    That is the day on which prices change, if there is one; else the day that makes all weeks whole; else Monday.
    """
    priced = rows.select("series", "day", "price").drop_nulls()
    moved = (pl.col("series").diff() == 0) & (pl.col("price").log().diff().abs() > 0.01)
    changes = priced.select("day", step=pl.col("day").diff()).filter(priced.select(moved).to_series())
    changes = changes.filter(pl.col("step").is_between(1, 6))
    # A change seen on one day may have been made on any since the row before.
    day, step = changes["day"].to_numpy(), changes["step"].to_numpy()
    votes = np.array([((day - weekday) % 7 < step).sum() for weekday in range(7)])
    usual = first % 7 if (last - first + 1) % 7 == 0 else _MONDAY
    if len(day) < 2 or votes.max() < 0.7 * len(day):
        return usual
    return next(weekday for weekday in (usual, _MONDAY, int(votes.argmax())) if votes[weekday] == votes.max())


def _trading_weekdays(days: Ints) -> tuple[int, ...]:
    """The days of the week, from Monday as 0, on which the shops are open."""
    counts = np.bincount((days - _MONDAY) % 7, minlength=7)
    return tuple(day for day in range(7) if counts.max() < 3 or counts[day] >= counts.max() / 4)


def week_numbers(rows: pl.DataFrame, calendar: Calendar) -> pl.Series:
    if not calendar.dated:
        return rows["day"].cast(pl.Int64)
    if calendar.dating.monthly:  # a month's row stands in its middle week
        return calendar.weeks(rows["day"].cast(pl.Date).dt.month_start().to_physical() + 14)
    within = calendar.weeks(rows["day"])
    if calendar.trading_days:
        return within
    # A weekly row dated a day early belongs to the nearest week, unless that week has its own row.
    days, ahead = pl.Series(day_counts(rows["day"])[0]), 3 - calendar.label_day
    if calendar.weeks(days + ahead).equals(calendar.weeks(days)):
        return within
    nearest = calendar.weeks(rows["day"] + ahead)
    counts = [rows.select("series", week=weeks).n_unique() for weeks in (within, nearest)]
    return nearest if counts[1] > counts[0] else within
