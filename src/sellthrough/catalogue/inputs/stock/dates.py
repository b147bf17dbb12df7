"""Place the dates of a stock list, or of its orders, in weeks from the end of the sales."""

import polars as pl

from sellthrough.base.errors import InputError
from sellthrough.catalogue.inputs.settings import Settings
from sellthrough.sales.history.calendar import Calendar
from sellthrough.sales.history.times.week_codes import first_days, years_and_weeks
from sellthrough.tables import Table
from sellthrough.tables.dates import FIRST_SERIAL, are_weeks


def days_after_sales(table: Table, role: str, calendar: Calendar, date_format: str | None) -> pl.Series | None:
    """Return each date as days from the last day of the sales, and a week as its first day.

    Returns None for dates beside sales that only number their weeks.
    """
    if calendar.last_day is not None:
        dates = table.dates(role, date_format, usual=calendar.date_format)
        if (codes := years_and_weeks(table.ids(role), named_weeks=False)) is not None:
            dates = first_days(codes, calendar.dating).fill_null(dates)
        return (dates - calendar.last_day).dt.total_days()
    numbers = table.numbers(role) if not table.column(role).dtype.is_temporal() else None
    return 7 * (numbers - calendar.last_week) - 6 if numbers is not None and (numbers < FIRST_SERIAL).any() else None


def undated(subject: str, remedy: str = 'Give "weeks_left".') -> InputError:
    return InputError(f"{subject} cannot be placed, as the sales have week numbers and no dates. {remedy}")


def _weeks(days: pl.Series) -> pl.Series:
    """A date on a week's first day means gone by then, so it adds no week of one day."""
    return (days - ((days % 7 == 1) & (days > 1)).cast(pl.Int64)) / 7


def weeks_to_exit(table: Table, calendar: Calendar, date_format: str | None) -> pl.Series:
    if (days := days_after_sales(table, "exit_date", calendar, date_format)) is not None:
        return (
            _weeks(days + 6 * are_weeks(table.text("exit_date")).cast(pl.Int64)) if calendar.dated else (days + 6) / 7
        )
    if "weeks_left" not in table:
        raise undated(f'{table.name}: "{table.columns["exit_date"]}"')
    return pl.repeat(None, len(table), dtype=pl.Float64, eager=True)


def default_weeks_left(settings: Settings, calendar: Calendar) -> float | None:
    if settings.exit_date is None:
        return settings.weeks_left
    if calendar.last_day is None:
        raise undated('"exit_date"')
    if settings.exit_date < calendar.last_day:
        raise InputError(
            f'"exit_date" is before the end of the last sales week, {calendar.last_day}. Give a later one.'
        )
    return float(_weeks(pl.Series([(settings.exit_date - calendar.last_day).days]))[0])


def weeks_since_change(table: Table, calendar: Calendar, date_format: str | None) -> pl.Series:
    """Return how long each price has stood, to the nearest week."""
    if (days := days_after_sales(table, "last_change", calendar, date_format)) is None:
        raise undated(f'{table.name}: "{table.columns["last_change"]}"', "Give the week's number.")
    return ((1 - days) / 7).round().clip(0)


def weeks_to_start(table: Table, calendar: Calendar, date_format: str | None) -> pl.Series:
    if (days := days_after_sales(table, "start_date", calendar, date_format)) is None:
        raise undated(f'{table.name}: "{table.columns["start_date"]}"', "Give the week's number.")
    return (days - 1) / 7
