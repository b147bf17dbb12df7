"""Decide what the weeks with no row were, and complete a history with them and with the shelf's prices."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import polars as pl

from sellthrough.base.errors import InputError
from sellthrough.base.parallel.workers import Workers
from sellthrough.base.results.summary import counted
from sellthrough.sales.history.codes import SalesCode
from sellthrough.sales.history.companions.price_history import PriceHistory, read_prices
from sellthrough.sales.history.gaps import Gaps
from sellthrough.sales.history.history import History
from sellthrough.sales.history.missing.on_shelf import garment_lives
from sellthrough.sales.history.missing.zero_prices import shared_prices
from sellthrough.sales.history.missing.zero_weeks import ZeroWeeks, item_weeks
from sellthrough.sales.history.read import Reading
from sellthrough.tables.changes import Change, remark

_BLOCK = 100_000  # rows
_GUESSED = 0.25  # of an item's weeks: with more prices guessed, its elasticity is unclear
_NO_LIST = pl.DataFrame(schema={"item": pl.String, "store": pl.String, "left": pl.Boolean})
_BY_THE_DATA = ", since the file seems to list only what sold. If they are unknown, give --missing unknown"


@dataclass(frozen=True, eq=False)
class _Completion:
    """What is done to each part of a history, which holds whole items."""

    closed: pl.DataFrame
    prices: PriceHistory | None
    priced: bool  # the sales have prices of their own
    zeros: ZeroWeeks | None = None

    def open_weeks(self, weeks: pl.DataFrame) -> pl.DataFrame:
        """Return the weeks in which the stores were open, at the shelf's price where that is known."""
        if self.closed.height:
            weeks = weeks.join(self.closed, on=["store", "week"], how="anti", maintain_order="left")
        if self.prices:
            weeks = weeks.with_columns(
                price=pl.coalesce(self.prices.at(weeks), "price" if self.priced else None)
            ).drop_nulls("price")
        return weeks

    def marked(self, weeks: pl.DataFrame) -> pl.DataFrame:
        """Return the weeks with those that sold nothing, and whether each was `added`, `guessed` or `listed`."""
        weeks = self.open_weeks(weeks)
        weeks = (
            self.zeros.added_to(weeks)
            if self.zeros and weeks.height
            else weeks.with_columns(added=False, guessed=False)
        )
        listed = self.prices.at(weeks) if self.prices else pl.lit(None, pl.Float64)
        weeks = weeks.with_columns(listed=listed).with_columns(
            price=pl.coalesce("listed", "price"), listed=pl.col("listed").is_not_null()
        )
        return weeks.with_columns(pl.col("guessed") & ~pl.col("listed"))

    def __call__(self, weeks: pl.DataFrame) -> pl.DataFrame:
        return _unmarked(self.marked(weeks))


def _unmarked(weeks: pl.DataFrame) -> pl.DataFrame:
    return weeks.drop("added", "guessed", "listed")


def _blocks(weeks: pl.DataFrame) -> list[pl.DataFrame]:
    """Cut the weeks between items, which bounds the working tables."""
    starts = (weeks["item"] != weeks["item"].shift()).fill_null(True).arg_true()
    cuts = [*starts.filter((starts // _BLOCK).is_first_distinct()), weeks.height]
    return [weeks[first:end] for first, end in pairwise(cuts)]


def _counts(weeks: pl.DataFrame) -> pl.DataFrame:
    return weeks.group_by("item").agg(
        pl.sum("added", "guessed", "listed"), pl.col("units").ceil().sum(), weeks=pl.len()
    )


def with_missing_weeks(
    history: History,
    reading: Reading,
    workers: Workers,
    parts: Sequence[Any] | None = None,
    *,
    stocked: pl.DataFrame | None = None,
) -> tuple[History, Sequence[Any] | None]:
    """Return the history as an estimator should see it, and the workers' handles to it if they hold its `parts`.

    `stocked` has a stock list's `item` and `store`, and whether any is `left`.
    """
    if (gaps := history.gaps) is None:
        return history, parts
    fill = reading.missing == "zero" or (reading.missing is None and gaps.sold_only and not reading.plain)
    changes = _left_unknown(gaps) if reading.missing is None and not fill else []
    if not fill and reading.prices is None and (reading.plain or (gaps.stores["units"] > 0).all()):
        return history.completed(None, changes=(*history.changes, *changes)), parts
    stores = gaps.store_weeks(every_week=not history.calendar.dating.monthly)
    stores = stores.with_columns(pl.col("closed") & (reading.closures and not reading.plain))
    closed = stores.filter("closed", pl.col("rows") > 0)
    prices = None if reading.prices is None else read_prices(reading.prices, history, reading.date_format)
    changes += [*_closures(closed), *(prices.changes if prices else ())]
    local, workers = parts is None, workers if parts else Workers.local()
    held = _blocks(history.weeks) if parts is None else parts
    step = _Completion(closed.select("store", "week"), prices, priced=bool({"price", "revenue"} & set(history.columns)))
    if fill:
        summed = pl.concat(workers.collect(partial(item_weeks, history.hierarchy), workers.map(step.open_weeks, held)))
        zeros = ZeroWeeks(
            hierarchy=history.hierarchy,
            prices=shared_prices(summed),
            lives=garment_lives(summed, history.first_week, history.calendar.last_week),
            open_weeks=stores.filter(~pl.col("closed")).select("store", "week", open="exposure"),
            stocked=_NO_LIST if stocked is None else stocked,
            unread=gaps.unread,
            plain=reading.plain,
        )
        step = replace(step, zeros=zeros)
    marked = workers.map(step.marked, held)
    counts = pl.concat(workers.collect(_counts, marked)).sort("item")
    if added := int(counts["added"].sum()):
        why = "" if reading.missing else _BY_THE_DATA
        changes.append(remark(SalesCode.MISSING_WEEKS_FILLED(weeks=counted(added, "missing week"), why=why)))
    if prices:
        changes += _coverage(prices, counts, int(stores.filter(~pl.col("closed"))["rows"].sum()))
    doubtful = pl.col("guessed") > _GUESSED * pl.col("weeks")
    # Items are pooled, so guesses that weigh much spoil the others' estimates too.
    unclear = counts.filter(doubtful | (pl.col("units").filter(doubtful).sum() > _GUESSED * pl.sum("units")))["item"]
    if len(unclear):
        changes.append(remark(SalesCode.SHELF_PRICE_UNKNOWN(items=counted(len(unclear), "item")), warns=True))
    found = workers.map(_unmarked, marked)
    changed: dict[str, Any] = {"changes": (*history.changes, *changes), "unknown_prices": tuple(unclear)}
    if local:
        return replace(history, weeks=pl.concat(found, rechunk=True), gaps=None, **changed), None
    return history.completed(step, **changed), found


def _left_unknown(gaps: Gaps) -> list[Change]:
    if gaps.sold_only:
        return [remark(SalesCode.MISSING_WEEKS_UNKNOWN(), warns=True)]
    return [remark(SalesCode.SAMPLE_OF_WEEKS())] if gaps.runs else []


def _closures(closed: pl.DataFrame) -> list[Change]:
    if closed.is_empty():
        return []
    names = closed["store"].unique().sort()
    stores = (
        "the shop"
        if not names[-1]
        else " or ".join(f'"{name}"' for name in names[:3]) + " or another" * (len(names) > 3)
    )
    return [remark(SalesCode.STORE_CLOSED(weeks=counted(closed.height, "week"), stores=stores))]


def _coverage(prices: PriceHistory, counts: pl.DataFrame, rows: int) -> list[Change]:
    listed, lost = int(counts["listed"].sum()), rows + int(counts["added"].sum()) - int(counts["weeks"].sum())
    if not listed:
        raise InputError(
            f"{prices.name}: has no price for any item, store and week of the sales. Write both the same way."
        )
    used = remark(
        SalesCode.PRICES_FROM_TABLE(
            weeks=f"{listed:,} of {counted(int(counts['weeks'].sum()), 'week')}", table=prices.name
        )
    )
    return [
        used,
        *[remark(SalesCode.NOT_IN_PRICES(weeks=counted(lost, "week"), table=prices.name), warns=True)] * (lost > 0),
    ]
