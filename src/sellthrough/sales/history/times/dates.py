"""What the date column means: dates, months, week numbers, or a year and a week."""

from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

from sellthrough.base.errors import InputError
from sellthrough.sales.history.calendar import Calendar, Dating, day_counts
from sellthrough.sales.history.codes import SalesCode
from sellthrough.sales.history.columns.roles import SalesTable
from sellthrough.sales.history.times.week_codes import first_days, own_calendar, years_and_weeks
from sellthrough.tables.dates import FIRST_SERIAL, MONTH_NAMES
from sellthrough.tables.text import matches, per_value
from sellthrough.tables.week_labels import WEEK_WORD

_WEEK_NUMBER = rf"(?i)^(?:{WEEK_WORD}[\s._#-]*)?(-?\d{{1,5}})(?:[.,]0+)?$"
_MONTH_CODE = r"^((?:19|20)\d\d)[-/.M]?(0[1-9]|1[0-2])$"


class Times(NamedTuple):
    values: pl.Series  # dates, or Int64 if they are week numbers
    dating: Dating
    coded: bool = False  # they were a year and a week

    @property
    def dated(self) -> bool:
        return self.dating.dated


def read_times(
    table: SalesTable, date_format: str | None, like: Calendar | None = None, year_start: date | None = None
) -> Times:
    """Read the date column. `like` is the calendar of the sales, for a table that goes with them."""

    def as_dates() -> Times:
        return Times(table.dates("date", date_format, usual=like.date_format if like else None), Dating(dated=True))

    if table.column("date").dtype.is_temporal() or _mostly_whole_dates(table.ids("date")):
        return as_dates()
    column, weekly = table.ids("date"), table.date.names_weeks or "%V" in (date_format or "")
    weekly |= like is not None and not like.dating.monthly and not table.date.names_months
    if (months := _months(table, column, weekly=weekly)) is not None:
        return _monthly(table, months, year_start)
    numbers = per_value(column, lambda texts: texts.str.extract(_WEEK_NUMBER).cast(pl.Int64, strict=False))
    numbers = numbers.set((numbers >= FIRST_SERIAL).fill_null(False), None)
    if 2 * numbers.count() <= column.count():
        daily = not weekly and "d" in (date_format or "").lower()  # then six figures are a date, as in 240115
        parts = None if daily else years_and_weeks(column, named_weeks=table.date.names_weeks)
        if parts is None:
            return as_dates()
    else:
        dated = like.dated if like else True if year_start else None
        if (days := _days_of_month(table, numbers)) is not None and dated is not False:
            return Times(days, Dating(dated=True))
        _check_not_restarting(table, numbers)
        if (parts := _with_year(table, numbers, dated=dated)) is None:
            return Times(numbers, Dating())
    fiscal = table.date.fiscal or matches(column, r"(?i)\bfy|\d[-/]\d+\W*\pL").any()
    dating = (
        like.dating
        if like and (like.dating.year_starts or not fiscal)
        else own_calendar(parts, column.name, fiscal=fiscal, year_start=year_start)
    )
    if dating.year_starts and like is None:
        table.note(SalesCode.OWN_CALENDAR(header=column.name))
    return Times(first_days(parts, dating), dating._replace(dated=True, monthly=False), coded=True)


def _monthly(table: SalesTable, months: pl.Series, year_start: date | None) -> Times:
    """Date the months. Those that are numbered within a fiscal year count from the month of its start."""
    if year_start:
        years = year_start.year - int(months.dt.year().drop_nulls().to_numpy().max())
        months = months.dt.offset_by(f"{12 * years + year_start.month - 1}mo")
    unsure = not year_start and table.date.years and (table.date.fiscal or not table.date.names_months)
    return Times(months, Dating(dated=True, monthly=True, guessed=table.columns["date"] if unsure else None))


def _mostly_whole_dates(column: pl.Series) -> bool:
    assert isinstance(column.dtype, pl.Enum)
    texts = column.dtype.categories
    return 2 * texts.str.contains(r"\d[-/.]\d\d?[-/.]\d").sum() > len(texts)


def _months(table: SalesTable, column: pl.Series, *, weekly: bool) -> pl.Series | None:
    """Return the first day of each month, if the cells are months: 2024-01, 01/2024, Jan 2024, or beside a year."""

    # Periods that start again each year after 12 are months, or as good as months.
    numbered = table.date.names_months or (
        table.date.names_periods and bool(table.date.years) and not matches(column, r"^\D*(1[3-9]|[2-9]\d)$").any()
    )

    def codes(texts: pl.Series) -> pl.Series:
        named = (
            texts.str.normalize("NFKD")
            .str.replace_all(r"\pM", "")
            .str.to_lowercase()
            .str.extract(r"^(\pL+)")
            .replace_strict(MONTH_NAMES, default=None, return_dtype=pl.Int64)
        )
        year = texts.str.extract(r"^\pL+[\s.,'/-]*(\d{4}|\d\d)$").cast(pl.Int64, strict=False)
        figures = texts.str.replace(r"^(\d)([-/.]\d{4})$", "0$1$2").str.replace(r"^(\d\d)[-/.](\d{4})$", "$2$1")
        figures = figures.str.replace(_MONTH_CODE, "=$1$2").str.extract(r"^=(\d{6})$").cast(pl.Int64, strict=False)
        alone = named.set(~texts.str.contains(r"^\pL+\.?$"), None).fill_null(
            texts.str.extract(r"(?i)^[pm]?(0?[1-9]|1[0-2])$").cast(pl.Int64)
        )
        found = figures.fill_null(100 * (year + 2000 * (year < 100).cast(pl.Int64)) + named)
        return found.fill_null(alone) if numbered else found

    if weekly or not column.count() or (found := per_value(column, codes)).count() < 0.9 * column.count():
        return None
    if (found < 100).any():
        if (year := _year(table)) is None:
            raise InputError(f'{table.name}: "{column.name}" gives months without a year. Add a column "year".')
        found = found + 100 * year * (found < 100).cast(pl.Int64)
    elif matches(column, r"^\d{4}\W?(1[3-9]|[2-5]\d)$").any():  # weeks, most of them early in the year
        return None
    return pl.select(pl.date(pl.lit(found // 100), pl.lit(found % 100), 1)).to_series()


def _check_not_restarting(table: SalesTable, numbers: pl.Series) -> None:
    """Refuse week numbers that restart each month or quarter, as different weeks would be summed together."""
    if not numbers.is_between(0, 14).all() or table.date.names_days:
        return
    if table.date.names_periods and table.date.years:
        raise InputError(f'{table.name}: "{numbers.name}" counts periods of several weeks. Export by week or by month.')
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


def _iso_years(parts: pl.DataFrame) -> pl.Series:
    """Return each row's ISO year. An export may label a week that straddles New Year with the calendar year."""
    week = pl.col("week")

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


def _year(table: SalesTable) -> pl.Series | None:
    """Return the first column of years that can be read throughout: 2024, 24, FY24, or 2023/24 as 2023."""

    def read(texts: pl.Series) -> pl.Series:
        years = texts.str.extract(r"^\pL*\W?((?:19|2[01])?\d\d)(?:\.0|[-/]\d{2,4})?$").cast(pl.Int32, strict=False)
        return years + 2000 * (years < 100).cast(pl.Int32)

    found = (per_value(table.ids(header), read).forward_fill() for header in table.date.years)
    return next((years for years in found if not years.has_nulls() and years.is_between(1950, 2150).all()), None)


def _days_of_month(table: SalesTable, numbers: pl.Series) -> pl.Series | None:
    """Return the dates that a year, a month and a day make, each in a column of its own."""
    if not table.date.day_of_month or not numbers.is_between(1, 31).all():
        return None
    year, month = _year(table), _first_within(table, table.date.months, 1, 12)
    if year is None or month is None:
        return None
    return pl.select(pl.format("{}-{}-{}", year, month, numbers)).to_series().str.to_date("%Y-%m-%d", strict=False)


def _with_year(table: SalesTable, numbers: pl.Series, *, dated: bool | None) -> pl.DataFrame | None:
    """Return the `year` and `week` of numbers that start again each year, or None if they may stand as they are."""
    if _is_year_and_week(codes := numbers % 10_000, dated=dated):  # older systems put a 1 in front, for the century
        table.note(SalesCode.YEAR_AND_WEEK(header=numbers.name))
        return pl.DataFrame({"year": 2000 + codes // 100, "week": codes % 100})
    year = _year(table)
    if year is None or dated is False or not numbers.is_between(1, 53).all():
        return None
    parts = pl.DataFrame({"year": year, "week": numbers})
    parts = parts if table.date.fiscal else parts.with_columns(_iso_years(parts))
    table.note(SalesCode.NEW_YEAR_WEEK(), parts["year"] != year)
    if not dated and parts.drop_nulls().unique().sort("year", "week")["week"].is_sorted():
        return None
    table.note(SalesCode.WEEKS_RESTART_YEARLY(header=numbers.name))
    return parts


def outlying_dates(days: pl.Series, year: int) -> pl.Series:
    """Return which rows seem to have a mistyped or dummy date: very few rows, over a year from all the others."""
    known, counts = day_counts(days)
    run = np.cumsum(np.diff(known, prepend=known[:1]) > year)
    few = (np.bincount(run) <= 2) & (np.bincount(run, counts) <= len(days) / 50)
    if few.all() or not few.any():
        return pl.repeat(False, len(days), eager=True)
    return days.is_in(known[few[run]].tolist()).fill_null(False)
