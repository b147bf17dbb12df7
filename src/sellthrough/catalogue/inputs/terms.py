"""A decision's own columns of the stock list, such as `case_pack`: read, completed from the settings, and checked."""

from collections.abc import Iterator
from functools import partial

import polars as pl

from sellthrough.catalogue.codes import SkipCode, fault
from sellthrough.catalogue.inputs.kinds import ListKind
from sellthrough.catalogue.inputs.row_settings import RowSettings
from sellthrough.catalogue.inputs.settings import MAX_WEEKS, Settings
from sellthrough.catalogue.inputs.stock.dates import undated
from sellthrough.sales.history.calendar import Calendar

_SHORTAGES = ("lost", "backlog", "emergency")
_WHOLE = ("case_pack", "min_order", "min_display", "capacity")
_LARGEST = 1e9


def with_terms(rows: pl.DataFrame, kind: ListKind, settings: RowSettings, calendar: Calendar) -> pl.DataFrame:
    """Return a StockList's rows with the settings in these columns' empty cells, and with their faults."""
    for name in (role.name for role in kind.columns):
        given = settings.column(partial(_default, name, calendar), type(rows.schema[name]))
        rows = rows.with_columns(pl.coalesce(name, given))
    return rows.with_columns(pl.coalesce("fault", *_faults(kind)))


def _default(name: str, calendar: Calendar, settings: Settings) -> object:
    value = getattr(settings, name, None)
    if name != "start_date" or value is None:
        return value
    if calendar.last_day is None:
        raise undated('"start_date"', "Give the week's number in a column of the stock list.")
    return ((value - calendar.last_day).days - 1) / 7


def _faults(kind: ListKind) -> Iterator[pl.Expr]:
    for key in (role.name for role in kind.columns):
        cell = pl.col(key)
        if key == "shortage":
            yield fault(~cell.is_in(_SHORTAGES), SkipCode.UNKNOWN_SHORTAGE, key, cell=cell.str.head(40))
        elif key == "start_date":
            yield fault(cell > MAX_WEEKS, SkipCode.CELL_TOO_LARGE, key)
        elif key != "supplier":
            yield fault(cell < 0, SkipCode.CELL_NEGATIVE, key)
            yield fault(cell > _LARGEST, SkipCode.CELL_TOO_LARGE, key)
        if key in _WHOLE:
            yield fault(cell != cell.round(), SkipCode.CELL_NOT_WHOLE, key)
        if key == "service_level":
            yield fault(cell >= 1, SkipCode.SERVICE_LEVEL_TOO_HIGH, key)
