"""Read a table of shelf prices, in which each holds from its date until its end or the next.

Columns
-------
item
    The item or style. Needed where the sales have more than one.
store
    A store's price stands over the chain's.
date
    The day from which the price holds. Needed.
end_date
    Its last day. Without one it holds until the next price. A price with an end stands over one without.
price
    The shelf price. Needed. A week's mean shelf price replaces the price paid.
"""

from dataclasses import dataclass, replace

import polars as pl

from sellthrough.base.errors import InputError
from sellthrough.base.limits import check_size
from sellthrough.sales.history.calendar import EPOCH
from sellthrough.sales.history.columns.names import DATE, PRICE
from sellthrough.sales.history.columns.roles import SalesTable
from sellthrough.sales.history.companions.future import weeks_like
from sellthrough.sales.history.companions.side_tables import check_readable
from sellthrough.sales.history.history import History
from sellthrough.sales.history.lines.prices import shelf_prices, usable
from sellthrough.tables import ITEM, STORE, Change, Role, Source, read_table

_ROLES = (
    Role(
        "end_date",
        "end, until, valid to, valid until, effective to, to date, date to, ends",
        fallbacks="to",
        never="week, price",
    ),
    replace(DATE, names=f"start date, start, from, valid from, effective from, effective, starts, {DATE.names}"),
    replace(PRICE, names=f"new price > price, {PRICE.names}", never=f"{PRICE.never}, old, previous"),
    replace(STORE, key=False),
)


@dataclass(frozen=True, eq=False)
class PriceHistory:
    weeks: pl.DataFrame  # `item`, `store` (null for every store), `week` and the mean `price` over its days
    name: str
    changes: tuple[Change, ...]

    def at(self, rows: pl.DataFrame) -> pl.Series:
        """Return the price for each row's `item`, `store` and `week`, or null. A store's stands over the chain's."""
        keys, general = rows.select("item", "store", "week"), self.weeks.filter(pl.col("store").is_null()).drop("store")
        own, shared = (
            keys.join(t, on=t.columns[:-1], how="left", maintain_order="left")["price"] for t in (self.weeks, general)
        )
        return own.fill_null(shared)


def read_prices(source: Source, history: History, date_format: str | None) -> PriceHistory:
    """Read the prices of the sales' weeks. The table may name styles in place of items."""
    usual = {role: header for role, header in history.columns.items() if role in ("item", "store")}
    roles = [*_ROLES, replace(ITEM, needed=history.has_several("item"))]
    table = SalesTable.of(
        read_table(source, roles, usual=usual, name="the prices table", flag=None, encoding=history.encoding)
    )
    price, start = usable(shelf_prices(table)), _days(table, history, date_format)
    check_readable(table, "price", price.is_null(), "an amount above 0")
    check_readable(table, "date", start.is_null(), "a date that can be read")
    end = start.clear(len(start))
    if "end_date" in table:
        last = _days(
            replace(table, columns={**table.columns, "date": table.columns["end_date"]}), history, date_format, 6
        )
        # A date such as 9999-12-31 says that there is no end.
        check_readable(
            table,
            "end_date",
            (table.unreadable("end_date", last) & ~table.text("end_date").str.contains("9999")) | (last < start),
            "a date from its start on",
        )
        end = last + 1
    items = history.ids("item")
    named = "store" in table and history.ids("store")[-1] != ""
    rows = pl.DataFrame({"start": start, "end": end, "price": price}).with_columns(
        item=table.text("item") if "item" in table and items[-1] else pl.lit(items[0]),
        store=table.text("store") if named else pl.lit(None, pl.String),
    )
    if "style" in history.hierarchy.items and not rows["item"].is_in(items.implode()).any():
        members = history.hierarchy.items.select("style", member="item")
        rows = rows.join(members, left_on="item", right_on="style").with_columns(item="member").drop("member")
    rows = rows.filter(pl.col("item").is_in(items.implode())).unique()
    if (clashes := rows.filter(pl.struct("item", "store", "start", "end").is_duplicated())).height:
        raise InputError(f'{table.name}: gives the item "{clashes["item"].min()!s}" two prices for one date. Keep one.')
    weeks = _by_week(rows, history.first_week, history.calendar.last_week)
    if weeks.is_empty():
        raise InputError(
            f'{table.name}: has no price for any item and week of the sales, such as "{items[0]}" in week '
            f"{history.calendar.label(history.first_week)}. Write both the same way."
        )
    return PriceHistory(weeks, table.name, tuple(dict.fromkeys(change for change in table.changes if change.warns)))


def _days(table: SalesTable, history: History, date_format: str | None, weekday: int = 0) -> pl.Series:
    """Return the dates as days from the start of week 0. A whole week stands for this day of it."""
    times, week = weeks_like(table, history.calendar, date_format)
    if history.calendar.origin is None or times.coded:
        return 7 * week + weekday
    days = times.values.cast(pl.Int64) - (history.calendar.origin - EPOCH).days
    # Dates that all name weeks as the sales do, by their last day, stand for those whole weeks.
    return 7 * week + weekday if history.calendar.label_day and (days % 7 == 6).all() else days


def _by_week(rows: pl.DataFrame, first: int, last: int) -> pl.DataFrame:
    """Average the prices over each week. One with an end stands over one without, and a later over an earlier."""
    rows = rows.with_columns(lasting=pl.col("end").is_null()).sort("item", "store", "lasting", "start")
    following = pl.col("start").shift(-1).over("item", "store", "lasting")
    until = pl.when("lasting").then(following).otherwise("end").fill_null(7 * last + 7)
    rows = rows.with_columns(since="start", start=pl.col("start").clip(7 * first), end=until.clip(None, 7 * last + 7))
    rows = rows.filter(pl.col("start") < pl.col("end"))
    check_size(
        "the prices table", "Give one row for all stores.", memory=60.0 * float((rows["end"] - rows["start"]).sum())
    )
    days = rows.select("item", "store", "lasting", "since", "price", day=pl.int_ranges("start", "end")).explode("day")
    days = days.sort("lasting", "since", "price", descending=[False, True, False]).unique(
        ["item", "store", "day"], keep="first"
    )
    weeks = days.sort("day").group_by("item", "store", week=pl.col("day") // 7)
    return weeks.agg(pl.mean("price").round_sig_figs(9))
