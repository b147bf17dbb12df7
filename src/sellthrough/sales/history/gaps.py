"""What a file shows of its weeks with no row: whether they sold nothing, and when a store was closed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

_BUSY = 8  # units in a week: a store that sells so many is closed if it sells none
_RUNS_PER_SINGLE = 1.5  # Poisson sales give fewer than 1, and geometric ones 1


@dataclass(frozen=True, eq=False)
class Gaps:
    """Counts that add up over the parts of a file, each of which holds whole items."""

    runs: int  # of weeks with no row, between two rows of a series
    by_chance: float  # how many of those the series sell slowly enough to explain
    missing: int  # the weeks in the runs
    zeros: int  # lines that sold nothing, and have a price
    singles: int  # weeks that sold just once
    stores: pl.DataFrame  # each `store` and `week`, with its `units`, `rows` and greatest `exposure`
    unread: pl.DataFrame  # the `item`, `store` and `week` of rows that could not be read, which are no zeros

    @classmethod
    def of(cls, weeks: pl.DataFrame, unread: pl.DataFrame, step: int, zeros: int, *, by_lines: bool) -> Self:
        """`weeks` are sorted by `series`, and rows more than `step` weeks apart have a gap between them."""
        series, week, units = (weeks[name].to_numpy() for name in ("series", "week", "units"))
        opens, apart = np.ones(len(week), bool), np.zeros(len(week), np.int32)
        opens[1:] = series[1:] != series[:-1]
        np.subtract(week[1:], week[:-1], out=apart[1:])
        gaps = (apart > step) & ~opens
        runs = by_chance = once = 0.0
        if gaps.any():
            # A series that sells nothing in some weeks sells just once in about as many: one line, unit or pack.
            starts = np.flatnonzero(opens)
            counts = weeks["lines"].to_numpy() * (units > 0) if by_lines else np.ceil(units).astype(np.int64)
            least = 1 if by_lines else np.gcd.reduceat(counts, starts)[opens.cumsum() - 1]
            own, singles = (np.add.reduceat(flags.astype(np.int64), starts) for flags in (gaps, counts == least))
            runs, once, by_chance = own.sum(), singles.sum(), np.minimum(own, _RUNS_PER_SINGLE * singles).sum()
        whole = weeks.lazy().with_columns(pl.col("units").ceil()).group_by("store", "week")
        stores = whole.agg(pl.sum("units"), pl.max("exposure"), rows=pl.len()).collect(engine="streaming")
        named = [table.cast({pl.selectors.enum(): pl.String}) for table in (stores, unread)]
        missing = int(((apart[gaps] - 1) // step).sum())
        return cls(int(runs), float(by_chance), missing, zeros, int(once), *named)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        stores = pl.concat(part.stores for part in parts).group_by("store", "week")
        return cls(
            sum(part.runs for part in parts),
            sum(part.by_chance for part in parts),
            sum(part.missing for part in parts),
            sum(part.zeros for part in parts),
            sum(part.singles for part in parts),
            stores.agg(pl.sum("units"), pl.max("exposure"), pl.sum("rows")),
            pl.concat(part.unread for part in parts),
        )

    @property
    def sold_only(self) -> bool:
        """Whether the file seems to list only what sold. In a sample, fast sellers lack weeks too."""
        return self.by_chance > 0.6 * self.runs and self.zeros < min(self.missing / 4, 1 + self.singles / 6)

    @property
    def idle_stores(self) -> tuple[str, ...]:
        """The stores whose rows all sold nothing."""
        return tuple(self.stores.group_by("store").agg(pl.sum("units")).filter(units=0)["store"].sort())

    def store_weeks(self, every_week: bool) -> pl.DataFrame:
        """Return each `store` and `week`, with its `exposure`, its `rows`, and whether the store was `closed`.

        Without `every_week`, as for months, only the weeks that have some row count.
        """
        weeks = self.stores.group_by("week").agg(pl.max("exposure"))
        if every_week:
            span = weeks.select(week=pl.int_range(pl.min("week"), pl.max("week") + 1))
            weeks = span.join(weeks, on="week", how="left").with_columns(pl.col("exposure").fill_null(1.0))
        grid = self.stores.select(pl.col("store").unique()).join(weeks, how="cross")
        grid = (
            grid.join(self.stores.drop("exposure"), on=["store", "week"], how="left").fill_null(0).sort("store", "week")
        )

        def around(values: pl.Expr) -> pl.Expr:
            sold = pl.when(pl.col("units") > 0).then(values / pl.col("exposure"))
            return pl.min_horizontal(sold.forward_fill().over("store"), sold.backward_fill().over("store"))

        # A week that lists few rows, as between two seasons, is expected to sell less.
        units, rows = pl.col("units"), pl.col("rows")
        expected = pl.min_horizontal(around(units), pl.when(rows > 0).then(around(units / rows) * rows))
        closed = (units == 0) & (expected * pl.col("exposure") >= _BUSY) & ~rows.is_between(1, 2)
        return grid.select("store", "week", "exposure", "rows", closed=closed.fill_null(False))
