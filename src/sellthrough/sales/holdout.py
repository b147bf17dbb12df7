"""Score an estimator on the last weeks of a history, which it is not shown."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats
from sellthrough.base.parallel.threads import free_threads
from sellthrough.base.parallel.workers import Workers
from sellthrough.base.results.summary import counted, percent
from sellthrough.plugin.estimator import Estimates, Estimator
from sellthrough.sales.checked import CheckedDemand
from sellthrough.sales.estimators.blocks import split_for_threads, with_stock
from sellthrough.sales.history.history import History
from sellthrough.sales.rows import RowFormat

HOLDOUT_WEEKS = 8
MOST_UNITS = 1e15  # in a forecast


@dataclass(frozen=True, eq=False)
class Holdout:
    """The last weeks, forecast from the earlier ones alone.

    Attributes
    ----------
    weeks : int
        How many were held out: 8, or half of a history under 12.
    rows : polars.DataFrame
        Those that had stock, in series seen before: `item`, `store`, `week`, `units`, `sold_out`, the estimator's
        `expected_units` and the recent average's `naive_units`. That average stands in where there is no forecast.
    """

    weeks: int
    rows: pl.DataFrame

    @property
    def wape(self) -> float | None:
        """The estimator's error, Σ|actual − forecast| / Σ actual. None if nothing sold in those weeks."""
        return self._error("expected_units")

    @property
    def naive_wape(self) -> float | None:
        """The same for each series' mean over its last 8 known weeks."""
        return self._error("naive_units")

    def scores(self) -> dict[str, float | None]:
        """Return `weeks`, `wape` and `naive_wape`."""
        return {"weeks": self.weeks, "wape": self.wape, "naive_wape": self.naive_wape}

    def in_words(self) -> str:
        """Return the same as a sentence."""
        if self.wape is None:
            return "There are too few sales to test the forecast on held-out weeks."
        return (
            f"Forecast from the earlier weeks alone, the last {counted(self.weeks, 'week')} had an error (WAPE) of "
            f"{percent(self.wape)}, against {percent(self.naive_wape)} for the recent average."
        )

    def _error(self, forecast: str) -> float | None:
        actual = self.rows["units"].to_numpy()
        return float(np.abs(actual - self.rows[forecast].to_numpy()).sum() / actual.sum()) if actual.any() else None


def hold_out(history: History, estimator: Estimator) -> Holdout:
    """Fit the estimator to all but the last weeks, and forecast those. Every estimator is scored on the same rows."""
    weeks, last = history.weeks, history.calendar.last_week
    span = last - history.first_week + 1
    held = HOLDOUT_WEEKS if span >= HOLDOUT_WEEKS + 4 else span // 2
    earlier, later = (weeks.filter(side) for side in (pl.col("week") <= last - held, pl.col("week") > last - held))
    if not (earlier["units"] > 0).any():
        held, earlier, later = 0, weeks, later.clear()
    sales = RowFormat.of(history).sales(earlier)
    rate = pl.col("units").tail(HOLDOUT_WEEKS).sum() / pl.col("exposure").tail(HOLDOUT_WEEKS).sum()
    naive = with_stock(sales).group_by("item", "store").agg(pl.first("full_price"), rate=rate)
    later = with_stock(later).join(naive, on=["item", "store"], maintain_order="left")
    rows, forecast = RowFormat.of(history).rows(later), np.empty(0)
    if rows.height:
        parts = split_for_threads(sales, free_threads())
        demand = CheckedDemand.fit(estimator, parts, Workers.local(), history.events)
        forecast = np.minimum(demand.mean(demand.together(rows)) * _size_losses(rows, demand.estimates()), MOST_UNITS)
    average = later["rate"] * later["exposure"]
    expected = pl.Series(forecast, nan_to_null=True).fill_null(average)
    kept = rows.select("item", "store", "week", "units", "sold_out")
    return Holdout(held, kept.with_columns(expected_units=expected, naive_units=average))


def _size_losses(rows: pl.DataFrame, estimates: Estimates) -> Floats:
    """Return the factor on each row's demand from the sizes that had no stock, and so no row, beside it."""
    if not estimates.broken_sizes or estimates.items is None:
        return np.ones(rows.height)
    sizes = rows.select("item", "store", "week").join(estimates.items, on="item", how="left", maintain_order="left")
    shelf = sizes.select(pl.struct("size_run", "store", "week").rank("dense")).to_series().to_numpy()
    return np.asarray(np.bincount(shelf, sizes["size_share"].to_numpy())[shelf] ** estimates.broken_sizes)
