"""What the date column means: dates or week numbers, rows for days or for weeks, and the day that a week starts on."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import polars as pl

from sellthrough.base.arrays import Ints
from sellthrough.base.errors import InputError
from sellthrough.sales.history.calendar import EPOCH, Calendar
from sellthrough.sales.history.codes import SalesCode
from sellthrough.sales.history.roles import SalesTable
from sellthrough.tables.dates import FIRST_SERIAL
from sellthrough.tables.text import matches, per_value

_WEEK_NUMBER = r"(?i)^(?:(?:week|wk|w|kw|cw|woche|semana|semaine)[\s._#-]*)?(-?\d{1,5})(?:[.,]0+)?$"
_MONDAY = 4  # days from 1970 to the first one
_BY_MONTH = "and the model needs days or weeks. Export the sales by day or by week"


def read_times(table: SalesTable, date_format: str | None, like: Calendar | None = None) -> pl.Series:
    """The date column as dates, or as Int64 if it holds week numbers. `like` is the calendar of the sales."""
    column = table.column("date")
    if column.dtype.is_temporal():
        return table.dates("date")
    column = table.ids("date")
    numbers = per_value(column, lambda texts: texts.str.extract(_WEEK_NUMBER).cast(pl.Int64, strict=False))
    numbers = numbers.set((numbers >= FIRST_SERIAL).fill_null(False), None)
    if 2 * numbers.count() > column.count():
        _check_not_restarting(table, numbers)
        dated = None if like is None else like.dated
        if _is_year_and_week(numbers, dated=dated):
            table.note(SalesCode.YEAR_AND_WEEK(header=numbers.name))
            return _mondays(2000 + numbers // 100, numbers % 100)
        return _with_year(table, numbers, dated=dated)
    monthly = matches(column, r"^\d{4}[-/]?(0[1-9]|1[0-2])$").sum() == column.count() > 0
    if monthly and date_format is None and like is None and not table.date.names_weeks:
        raise InputError(
            f'{table.name}: "{column.name}" seems to hold months, such as {column.drop_nulls()[0]}, {_BY_MONTH}. '
            "If they are weeks, give --date-format %G-%V."
        )
    return table.dates("date", date_format, usual=like.date_format if like else None)


def _check_not_restarting(table: SalesTable, numbers: pl.Series) -> None:
    """Refuse week numbers that restart each month or quarter, as different weeks would be summed together."""
    if not numbers.is_between(0, 14).all() or table.date.names_days:
        return
    for header in table.date.periods:
        pairs = pl.DataFrame({"week": numbers, "period": table.ids(header).fill_null(strategy="forward")})
        periods = pairs.drop_nulls().unique()["week"].unique_counts()
        if len(periods) > 1 and 2 * (periods > 1).sum() > len(periods):
            raise InputError(
                f'{table.name}: "{numbers.name}" starts again in each "{header}". '
                "Give each week's date, or number the weeks on through the year."
            )


def _is_year_and_week(numbers: pl.Series, *, dated: bool | None) -> bool:
    """Return whether the numbers are YYWW, which jumps from 2552 to 2601 where a running count would not."""
    if dated is False or not (numbers.is_between(1001, 6853).all() and (numbers % 100).is_between(1, 53).all()):
        return False
    return bool(dated) or (numbers // 100).drop_nulls().n_unique() > 1


def _mondays(year: pl.Series, week: pl.Series) -> pl.Series:
    return pl.select(pl.format("{}-{}-1", year, week)).to_series().str.to_date("%G-%V-%u", strict=False)


def _iso_years(parts: pl.DataFrame) -> pl.Series:
    """Return each row's ISO year. An export may label a week that straddles New Year with the calendar year."""
    week = pl.col("number")

    def has(first: int, last: int) -> pl.Expr:
        return week.is_between(first, last).any().over("year")

    late, early = (week == 1) & has(52, 53) & ~has(2, 9), (week >= 52) & has(1, 1) & has(2, 9) & ~has(44, 51)
    return parts.select(pl.col("year") + late.cast(pl.Int32) - early.cast(pl.Int32)).to_series()


def _first_within(table: SalesTable, headers: list[str], least: int, most: int) -> pl.Series | None:
    """Return the first of these columns whose numbers all lie from `least` to `most`."""
    for header in headers:
        values = table.numbers(header).fill_null(strategy="forward")
        if not values.null_count() and values.is_between(least, most).all():
            return values.cast(pl.Int32)
    return None


def _with_year(table: SalesTable, numbers: pl.Series, *, dated: bool | None) -> pl.Series:
    """Turn numbers that restart each year or month into dates, using year and month columns. Leave others alone."""
    year = _first_within(table, table.date.years, 1950, 2150)
    if year is None or dated is False or not numbers.is_between(1, 53).all():
        return numbers
    parts = pl.DataFrame({"year": year, "number": numbers})
    month = _first_within(table, table.date.months, 1, 12)
    if month is not None and table.date.day_of_month:
        spelt = parts.select(pl.format("{}-{}-{}", "year", pl.lit(month), "number")).to_series()
        return spelt.str.to_date("%Y-%m-%d", strict=False)
    parts = parts.with_columns(_iso_years(parts))
    table.note(SalesCode.NEW_YEAR_WEEK(), parts["year"] != year)
    if not dated and parts.drop_nulls().unique().sort("year", "number")["number"].is_sorted():
        return numbers
    table.note(SalesCode.WEEKS_RESTART_YEARLY(header=numbers.name))
    return _mondays(parts["year"], numbers)


def outlying_dates(days: pl.Series, year: int) -> pl.Series:
    """Return which rows seem to have a mistyped or dummy date: very few rows, over a year from all the others."""
    counts = days.drop_nulls().alias("day").value_counts().sort("day")
    runs = counts.group_by((pl.col("day").diff().fill_null(0) > year).cum_sum().alias("run")).agg(
        "day", pl.col("count").sum()
    )
    few = (pl.col("day").list.len() <= 2) & (pl.col("count") <= len(days) / 50)
    lone = runs.filter(few & ~few.all())["day"].to_list()
    return days.is_in([day for run in lone for day in run]).fill_null(False)


def find_calendar(table: SalesTable, rows: pl.DataFrame, days: Ints, *, dated: bool) -> tuple[Calendar, pl.Series]:
    """Return the calendar, and the week of each of the `rows`. `days` are the whole table's, in order."""
    calendar = _dated_calendar(table, rows, days) if dated else _numbered_calendar(table, days)
    weeks = week_numbers(rows, calendar)
    return replace(calendar, last_week=int(weeks.to_numpy().max())), weeks


def _numbered_calendar(table: SalesTable, known: Ints) -> Calendar:
    if known[0] <= 1 and known[-1] in (52, 53) and (np.diff(known) > 8).sum() == 1:
        table.warn(SalesCode.WEEKS_MAY_PASS_NEW_YEAR())
    if table.date.names_days:
        table.note(SalesCode.DAYS_READ_AS_WEEKS(header=table.columns["date"]))
    return Calendar(int(known[-1]))


def _dated_calendar(table: SalesTable, rows: pl.DataFrame, days: Ints) -> Calendar:
    """Work out whether the rows are daily or weekly, and the weekday on which weeks start.

    `rows` has `series`, `day` and `price`, and is sorted by the first two.
    """
    gaps = np.diff(days)
    header = table.columns["date"]
    if len(gaps) > 1 and gaps.min() >= 28 and np.median(gaps) <= 31 and (gaps % 7).any():
        raise InputError(f'{table.name}: the dates in "{header}" are a month apart, {_BY_MONTH}.')
    trading: tuple[int, ...] = ()
    if (gaps % 7).any() and not _mostly_weekly(rows):
        start, label_day, trading = _first_weekday(rows, int(days[0]), int(days[-1])), 0, _trading_weekdays(days)
    else:
        label_day = 6 if table.date.week_ending else 0
        start = int(np.bincount(rows["day"].to_numpy() % 7).argmax()) - label_day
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
    within = calendar.weeks(rows["day"])
    if calendar.trading_days:
        return within
    # A weekly row dated a day early belongs to the nearest week, unless that week has its own row.
    nearest = calendar.weeks(rows["day"] + 3 - calendar.label_day)
    if nearest.equals(within):
        return within
    counts = [rows.select("series", week=weeks).n_unique() for weeks in (within, nearest)]
    return nearest if counts[1] > counts[0] else within
