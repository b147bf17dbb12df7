"""Cut the stock rows into blocks, so that the workers spend little on Python's overhead and finish together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
import polars as pl

from sellthrough.base.arrays import Flags, Floats
from sellthrough.catalogue.demand.ladders import weeks_of
from sellthrough.catalogue.inputs.settings import Settings
from sellthrough.sales.checked import CheckedDemand, later
from sellthrough.sales.fitted import Fitted

# In the units of `_work`, which are about a microsecond each.
_LEAST_WORK, _STEP_WORK = 3e4, 2e6
_STEPS = 16  # for each worker in a long plan, so that progress shows
_MOST_ROWS, _MOST_RATES = 5_000, 1_000_000
_SLOWER = 10  # where rows are searched for a target or a calendar, or are solved singly


@dataclass(frozen=True, eq=False)
class StockBlock:
    """Some stock rows, with all that a worker needs to price them."""

    rows: pl.DataFrame  # MATCHED_ROWS, all `selling`. Their salvage and holding cost include tax, as prices do
    settings: Settings
    next_week: pl.DataFrame  # the same rows as the estimator takes them, at their reference prices
    demand: CheckedDemand
    broken_sizes: float

    @classmethod
    def of(cls, rows: pl.DataFrame, fit: Fitted, settings: Settings) -> Self:
        next_week = fit.next_week(fit.series[rows["series_index"]])
        rows = rows.with_columns(pl.col("salvage", "holding_cost") * (1 + settings.vat))
        return cls(rows, settings, next_week, fit.demand, fit.estimates.broken_sizes)

    def column(self, name: str) -> Floats:
        return self.rows[name].to_numpy()

    @property
    def is_fixed(self) -> Flags:
        """Which rows stand at their fixed price."""
        return np.asarray(self.column("price") == self.column("fixed_price"))

    def part(self, first: int, end: int) -> Self:
        next_week = self.next_week[first:end]
        return replace(self, rows=self.rows[first:end], next_week=next_week, demand=self.demand.subset(next_week))

    @cached_property
    def planned_prices(self) -> Floats:
        """The prices that the events plan, as [row, week], or infinity."""
        weeks, events = weeks_of(self.rows), self.demand.events
        found = np.full((len(weeks), weeks.max(initial=1)), np.inf)
        for week in range(found.shape[1] if events.has("price") else 0):
            planned = events.values(later(self.next_week, pl.lit(week)))["price"].fill_null(np.inf).to_numpy()
            found[:, week] = np.where(week < weeks, planned, np.inf)
        return found


def cut(
    rows: pl.DataFrame, fit: Fitted, variants: Sequence[Settings], workers: int, *, singly: bool = False
) -> list[StockBlock]:
    """Return the selling rows as blocks. In each, all have the same settings, and all or none are in a `group`."""
    parts = rows.filter("selling").group_by("variant", pl.col("group").is_null(), maintain_order=True)
    return [
        block for _, part in parts for block in _cut(part, fit, variants[part["variant"][0]], workers, singly=singly)
    ]


def _cut(rows: pl.DataFrame, fit: Fitted, settings: Settings, workers: int, *, singly: bool) -> list[StockBlock]:
    """Return the blocks, the longest first. Each takes a share of the work that is left, so the last are small."""
    if grouped := rows["group"].count() > 0:
        rows = rows.sort("group", "series_index", "row")
        may_cut = np.flatnonzero(np.diff(rows["group"].to_numpy(), append=-1)) + 1
    else:  # rows of one shape are solved together, so they are kept together
        rows = rows.sort(pl.col("weeks_left").ceil(), (pl.col("price") / pl.col("full_price")).round(1), "row")
        may_cut = np.arange(rows.height) + 1
    done = np.append(0, np.cumsum(_work(rows)))
    # A search for a target repeats Python's overhead along with the work, so it gains nothing from smaller blocks.
    least = _LEAST_WORK / (_SLOWER if singly or grouped else 1)
    step = _STEP_WORK / (_SLOWER if singly or grouped or settings.rules.sell_through else 1)
    most = max(step, done[-1] / (_STEPS * workers))
    rates = rows["weeks_left"].to_numpy().max(initial=1) * len(settings.prices or settings.discounts)  # of a row
    most_rows = int(np.clip(_MOST_RATES / rates, 1, _MOST_ROWS))
    cuts, at, done_at_cut = [0], -1, done[may_cut]
    while (first := cuts[-1]) < rows.height:
        share = (done[-1] - done[first]) / (2 * workers) if workers > 1 else np.inf
        full = min(done[first] + min(max(share, least), most), done[min(first + most_rows, rows.height)])
        at = max(at + 1, int(done_at_cut.searchsorted(full, side="right")) - 1)
        cuts.append(int(may_cut[at]))
    ends = sorted(pairwise(cuts), key=lambda ends: done[ends[0]] - done[ends[1]])
    whole = StockBlock.of(rows, fit, settings)
    return [whole.part(first, end) for first, end in ends]


def _work(rows: pl.DataFrame) -> Floats:
    """Roughly: convolution grows with the square of the stock, until the FFT takes over."""
    stock = np.minimum(rows["stock"].to_numpy(), 1e6)
    return np.asarray(rows["weeks_left"].to_numpy() * (10 + stock * (0.15 + np.minimum(stock, 8_000) / 3_500)))
