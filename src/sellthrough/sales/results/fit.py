"""The result of `fit`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats
from sellthrough.base.errors import InputError, suggest
from sellthrough.base.notices import notice_figures
from sellthrough.base.results.charts import Chart, figure
from sellthrough.base.results.result import Result
from sellthrough.base.results.summary import Summary
from sellthrough.plugin.estimator import Estimator, FittedDemand
from sellthrough.sales import problems
from sellthrough.sales.fitted import Fitted, elasticity_factor
from sellthrough.sales.history.history import History
from sellthrough.sales.holdout import Holdout
from sellthrough.sales.results import fit_charts, fit_words

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLOTTED_ITEMS = 3


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fit(Result):
    """Demand as fitted to a sales history. `forecast` and `plan` take it in place of the sales.

    Attributes
    ----------
    fitted : Fitted
        The working tables behind the other attributes. It is not public, and may change.

    JSON keys
    ---------
    rows, rows_used, series, columns, changes
        What was read, which column played which role, and the rows left out or changed.
    hierarchy
        The header of each column of the hierarchy that was used.
    estimator, curve
        The estimator's name, and the curve's `model` and fitted keys, or null if it has none.
    elasticity, standard_error
        Those of all the items together.
    features
        The mean effect of each on log demand, per unit. One whose lowest value is not 0, such as temperature, is no
        promotion: a series' level has it at the item's mean.
    seasonal
        Whether a yearly pattern is used.
    broken_sizes
        The power to which the share of sizes on the shelf is raised, or 0.
    groups
        Each `group` of the hierarchy's first level, with its count of `items`, `elasticity` and `standard_error`.
    items
        The table that `--out` writes.
    holdout
        The last `weeks`, forecast by a fit to the earlier ones: its `wape`, and the `naive_wape` of each series' mean
        over its last 8 known weeks. New series and weeks without stock are left out, and a sold-out week's sales count
        as they stand.
    estimators
        The same figures for each `estimator` that was named.

    Columns
    -------
    item
        As in the sales.
    elasticity, standard_error
        The response to price at the item's average price, and how uncertain it is. It is positive when a higher price
        sells less.
    dispersion
        A week's demand in one store, with a mean of m, has a variance of m + dispersion · m².
    status
        What the elasticity rests on. See docs/reference/codes.md.
    lowest_price, highest_price
        The range of the item's prices in the sales.
    """

    fitted: Fitted
    _rivals: tuple[tuple[Estimator, Holdout], ...] = ()
    _item: str | None = None  # the one that the summary leads with

    @property
    def history(self) -> History:
        """The sales as they were read."""
        return self.fitted.history

    @property
    def demand(self) -> FittedDemand:
        """What the estimator returned."""
        return self.fitted.demand.demand

    @property
    def plain(self) -> bool:
        """Whether the estimator is "plain"."""
        return self.fitted.demand.estimator.name == "plain"

    @property
    def elasticity(self) -> float | None:
        """The typical item's: positive when a higher price sells less, and None if no price ever changed."""
        return self.fitted.elasticity

    @property
    def standard_error(self) -> float | None:
        """Of `elasticity`, if the estimator gives one."""
        return self.fitted.estimates.standard_error

    @cached_property
    def items(self) -> pl.DataFrame:
        """A row for each item: its elasticity at its average price, and what that rests on."""
        known = pl.when(pl.lit(self.elasticity is not None)).then(pl.col("elasticity", "standard_error"))
        return self.fitted.items.select(
            "item", known.name.keep(), "dispersion", "status", "lowest_price", "highest_price"
        )

    @cached_property
    def series(self) -> pl.DataFrame:
        """A row for each item in each store, with promotions off.

        It sells `reference_units` a week at the `reference_price`, where that is best known. `level` is the units that
        a constant elasticity would give at a price of 1.
        """
        rows = self.fitted.series.join(self.fitted.items.select("item", "elasticity"), on="item", maintain_order="left")
        factor = elasticity_factor(np.ones(1), rows["reference_price"].to_numpy(), rows["elasticity"].to_numpy())
        level = pl.col("reference_units") * pl.Series(np.minimum(factor, 1e130))
        return rows.select("item", "store", level.alias("level"), "reference_price", "reference_units")

    def season(self, weeks: int) -> Floats:
        """Return the factor on `reference_units` in each of the next weeks, trend included.

        Parameters
        ----------
        weeks : int
            How many, from the week after the sales.

        Returns
        -------
        numpy.ndarray
            As [item, week], in the order of `items`.
        """
        rates = self.fitted.item_rates(self.items["item"], weeks)[:, :, 0]
        totals = self.fitted.series.group_by("item", maintain_order=True).agg(pl.sum("reference_units"))
        levels = totals["reference_units"].to_numpy()
        return np.asarray(np.divide(rates, levels[:, None], out=np.ones(rates.shape), where=levels[:, None] > 0))

    @property
    def holdout(self) -> Holdout:
        """The last 8 weeks (or half of a short history), forecast from the earlier ones. It costs a second fit."""
        return self.fitted.holdout

    def to_toml(self, item: str | int | None = None) -> str:
        """Return an item's weekly demand, over all its stores, as the `[demand]` table of a problem file.

        Parameters
        ----------
        item : str, optional
            Its id. The only item need not be named.
        """
        return problems.demand_table(self.fitted, self._known(item))

    def _about(self, item: str) -> Fit:
        return replace(self, _item=self._known(item))

    def _known(self, item: str | int | None) -> str:
        names = self.items["item"]
        if item is None and len(names) > 1:
            raise InputError(f"{self.history.name}: has {fit_words.named(names)}. Choose one with --item.")
        if item is not None and str(item) not in names:
            hint = suggest(str(item), names) if len(names) <= 20 else f"It has {fit_words.named(names)}."
            raise InputError(f'{self.history.name}: has no sales of item "{item}". {hint}')
        return str(names[0] if item is None else item)

    def _scores(self) -> list[dict[str, Any]]:
        return [
            {"estimator": estimator.name, **held.scores()}
            for estimator, held in ((self.fitted.demand.estimator, self.holdout), *self._rivals)
        ]

    def _figures(self) -> dict[str, Any]:
        history, estimates, scores = self.history, self.fitted.estimates, self._scores()
        return {
            "rows": history.rows,
            "rows_used": history.rows_used,
            "series": self.fitted.series.height,
            "columns": history.columns,
            "hierarchy": history.hierarchy.used,
            "changes": [change.to_dict() for change in history.changes],
            "estimator": scores[0]["estimator"],
            "curve": estimates.curve,
            "features": dict.fromkeys(history.features) | dict(estimates.features),
            "seasonal": estimates.seasonal,
            "elasticity": self.elasticity,
            "standard_error": self.standard_error,
            "broken_sizes": estimates.broken_sizes,
            "groups": [] if estimates.groups is None else estimates.groups.to_dicts(),
            "items": self.items.to_dicts(),
            "holdout": self.holdout.scores(),
            "estimators": scores,
            **notice_figures(
                fit_words.warnings(self.fitted), fit_words.notes(self.fitted) + fit_words.changes(history)
            ),
        }

    def to_frame(self) -> pl.DataFrame:
        """Return `items`."""
        return self.items

    def summary(self) -> Summary:
        return fit_words.summary(self.fitted, None if self.plain else self.items, self._scores(), self._item)

    def charts(self) -> list[Chart]:
        return fit_charts.largest_items(self.fitted)

    def plot(self, item: str | int | None = None) -> Figure:
        """Draw the sales and the demand curve of one item, or of the few with the most revenue.

        Parameters
        ----------
        item : str, optional
            Its id.

        Returns
        -------
        matplotlib.figure.Figure
        """
        if item is None:
            return figure(fit_charts.largest_items(self.fitted, _PLOTTED_ITEMS), managed=True)
        return figure(fit_charts.item_charts(self.fitted, [self._known(item)]), managed=True)
