"""Fit demand to a sales table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats
from sellthrough.base.charts import Chart, figure
from sellthrough.base.errors import InputError, TooLargeError, suggest
from sellthrough.base.result import Result
from sellthrough.base.summary import Summary
from sellthrough.base.threads import thread_count, using_threads
from sellthrough.base.workers import Workers
from sellthrough.sales import problems as export
from sellthrough.sales.estimators.blocks import block_rows, had_stock, split
from sellthrough.sales.estimators.log_linear import Demand, bounded_exp
from sellthrough.sales.estimators.plain import estimate_plain
from sellthrough.sales.estimators.pooled.estimate import estimate
from sellthrough.sales.history.history import History
from sellthrough.sales.history.read import read_sales
from sellthrough.sales.holdout import HOLDOUT_WEEKS, Holdout, score
from sellthrough.sales.results import fit_charts, fit_words
from sellthrough.sales.results.cross_fit import CrossFit, fit_cross_linear
from sellthrough.tables import Source

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_FEATURES = 30
MODELS = ("isoelastic", "cross-linear")
_PLOTTED_ITEMS = 3


@overload
def fit(sales: Source | History, *, model: Literal["isoelastic"] = ..., **options: Any) -> Fit: ...
@overload
def fit(sales: Source | History, *, model: Literal["cross-linear"], **options: Any) -> CrossFit: ...
@overload
def fit(sales: Source | History, *, model: str, **options: Any) -> Fit | CrossFit: ...
def fit(  # type: ignore[misc]  # the overloads pass over the keywords that do not bear on the result's type
    sales: Source | History,
    *,
    model: str = "isoelastic",
    plain: bool = False,
    features: Sequence[str] | None = None,
    columns: Mapping[str, str] | None = None,
    date_format: str | None = None,
    missing: str = "unknown",
    items: Sequence[str] | None = None,
    store: str | None = None,
    threads: int | None = None,
) -> Fit | CrossFit:
    """Estimate how each item's weekly demand responds to its price.

    `sales` is a path, or a pandas or Polars frame. `features` names the columns that shift demand; without it,
    promotion flags are found and used. `plain` asks for the textbook Poisson estimate, which finds none.
    The model "cross-linear" regresses each item on all the prices; `items` and `store` then narrow the sales.
    """
    count = thread_count(threads)
    if model not in MODELS:
        raise InputError(f'--model: "{model}" is unknown. {suggest(str(model), MODELS)}')
    if model != "cross-linear" and (items is not None or store is not None):
        raise InputError('only the model "cross-linear" is fitted to chosen items or a chosen store.')
    if not isinstance(sales, History):
        sales = read_sales(
            sales,
            columns=columns,
            features=() if plain and features is None else features,
            date_format=date_format,
            missing=missing,
        )
    if model == "cross-linear":
        return fit_cross_linear(sales, items, store, plain)
    with using_threads(count):
        return fit_on(Workers.local(), sales, plain=plain, threads=count)


def fit_on(workers: Workers, history: History, parts: Sequence[Any] | None = None, *, plain: bool, threads: int) -> Fit:
    """`parts` are the workers' handles to the weeks, if they read them: see `estimate`. Something sold in them."""
    if len(history.features) > MAX_FEATURES:
        raise TooLargeError(
            f"{history.name}: has {len(history.features)} features, and the limit is {MAX_FEATURES}. "
            "Name fewer with --features."
        )
    if parts is None:
        if not (history.weeks["units"] > 0).any():
            raise InputError(f"{history.name}: nothing was sold in any week, so there is no demand to fit.")
        parts = _parts(history.weeks, plain, threads)
    return Fit(history=history, demand=_estimate(parts, history, plain, workers), plain=plain, threads=threads)


def _parts(weeks: pl.DataFrame, plain: bool, threads: int) -> list[pl.DataFrame]:
    parts = split(weeks, block_rows(weeks.height, threads))
    return [part for part in parts if plain or part.select(had_stock().any()).item()]


def _estimate(parts: Sequence[Any], history: History, plain: bool, workers: Workers) -> Demand:
    return (estimate_plain if plain else estimate)(parts, history.feature_columns, workers)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fit(Result):
    """Demand as fitted to a sales history.

    With promotions off, a series sells `level · price ** -elasticity · season` units a week.
    """

    history: History
    demand: Demand
    plain: bool = False
    threads: int = 1  # for the holdout

    @property
    def elasticity(self) -> float | None:
        """The group's: positive when a higher price sells less, and None if no price ever changed."""
        return self.demand.elasticity

    @property
    def standard_error(self) -> float | None:
        return self.demand.standard_error

    @cached_property
    def items(self) -> pl.DataFrame:
        """A row for each item: its elasticity and what that rests on."""
        known = pl.when(pl.lit(self.elasticity is not None))
        return self.demand.items.select(
            "item",
            known.then("elasticity").alias("elasticity"),
            known.then("standard_error").alias("standard_error"),
            *("dispersion", "status", "lowest_price", "highest_price"),
        )

    @cached_property
    def series(self) -> pl.DataFrame:
        """A row for each item in each store: its `level` now, and the price at which that is best known."""
        rows = self.demand.series.join(self.demand.items, on="item", maintain_order="left")
        level = rows["reference_units"] * pl.Series(
            bounded_exp((rows["reference_price"].log() * rows["elasticity"]).to_numpy())
        )
        return rows.select("item", "store", level.alias("level"), "reference_price", "reference_units")

    def season(self, weeks: int) -> Floats:
        """The factor on demand in each of the next weeks, trend included: a row for each of `items`."""
        return self.demand.season(self.demand.items, self.history.calendar.last_week + 1 + np.arange(weeks)[None])

    @cached_property
    def holdout(self) -> Holdout:
        """The last 8 weeks (or half of a short history), forecast from the earlier ones. It costs a second fit."""
        weeks, last = self.history.weeks, self.history.calendar.last_week
        span = last - int(weeks["week"].to_numpy().min()) + 1
        held = HOLDOUT_WEEKS if span >= HOLDOUT_WEEKS + 4 else span // 2
        earlier, later = (weeks.filter(side) for side in (pl.col("week") <= last - held, pl.col("week") > last - held))
        if not (earlier["units"] > 0).any():
            return Holdout(0, score(self.demand, earlier, later.clear(), self.history.feature_columns))
        parts = _parts(earlier, self.plain, self.threads)
        with using_threads(self.threads):
            demand = _estimate(parts, self.history, self.plain, Workers.local())
        return Holdout(held, score(demand, earlier, later, self.history.feature_columns))

    def to_toml(self, item: str | int | None = None) -> str:
        """An item's weekly demand, over all its stores, as the `[demand]` table of a problem file."""
        return export.demand_table(self, self._place(item))

    def _place(self, item: str | int | None) -> int:
        """An item's row in `items`. The only item need not be named."""
        names = self.items["item"]
        if item is None:
            if len(names) > 1:
                raise InputError(f"{self.history.name}: has {fit_words.named(names)}. Choose one with --item.")
            return 0
        found = names.index_of(str(item))
        if found is None:
            hint = suggest(str(item), names) if len(names) <= 20 else f"It has {fit_words.named(names)}."
            raise InputError(f'{self.history.name}: has no sales of item "{item}". {hint}')
        return found

    def _figures(self) -> dict[str, Any]:
        history, holdout = self.history, self.holdout
        return {
            "rows": history.rows,
            "rows_used": history.rows_used,
            "series": self.series.height,
            "columns": history.columns,
            "changes": [change.to_dict() for change in history.changes],
            "features": dict(zip(history.features, self.demand.effects, strict=True)),
            "seasonal": bool(self.demand.yearly),
            "elasticity": self.elasticity,
            "standard_error": self.standard_error,
            "items": self.items.to_dicts(),
            "holdout": {"weeks": holdout.weeks, "wape": holdout.wape, "naive_wape": holdout.naive_wape},
            "warnings": fit_words.warnings(self),
        }

    def to_frame(self) -> pl.DataFrame:
        return self.items

    def summary(self) -> Summary:
        return fit_words.summary(self)

    def charts(self) -> list[Chart]:
        return fit_charts.largest_items(self)

    def plot(self, item: str | int | None = None) -> Figure:
        """Sales and demand curve of one item, or of the few with the most revenue."""
        if item is None:
            return figure(fit_charts.largest_items(self, _PLOTTED_ITEMS), managed=True)
        return figure(fit_charts.item_charts(self, [self.items["item"][self._place(item)]]), managed=True)
