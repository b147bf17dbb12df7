"""What a fit offers, whichever estimator made it. The core works out here whatever the estimator does not say."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from enum import StrEnum
from functools import cached_property, partial
from typing import Any

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats
from sellthrough.base.errors import InputError, TooLargeError
from sellthrough.base.parallel.threads import free_threads, using_threads
from sellthrough.base.parallel.workers import Workers
from sellthrough.plugin.estimator import Estimates, Estimator, feature_names
from sellthrough.sales.checked import CheckedDemand
from sellthrough.sales.estimators.blocks import items_and_series, price_changed, split_for_threads, with_stock
from sellthrough.sales.history.columns.features import feature_column, feature_header
from sellthrough.sales.history.history import History
from sellthrough.sales.holdout import HOLDOUT_WEEKS, Holdout, hold_out
from sellthrough.sales.negative_binomial import Z95, likeliest_dispersions
from sellthrough.sales.rows import RowFormat

MAX_FEATURES = 30
_QUICK_ROWS = 200_000
_CELLS = 1_000_000  # rows × weeks × prices asked of an estimator at once


class Status(StrEnum):
    """What an item's elasticity rests on. Only the first two are fit to price on.

    Attributes
    ----------
    OWN
        Its price changed, and its elasticity is above zero with 95% confidence.
    GROUP
        Its price never changed within a store, or its own sales cannot tell. It has the elasticity of the nearest
        group, going up the hierarchy, that can.
    WRONG_SIGN
        It sold clearly more at higher prices, whatever the group says.
    UNCLEAR
        Its 95% interval includes zero, and either no group can tell or its own sales rule the group's figure out.
    """

    OWN = "own"
    GROUP = "group"
    WRONG_SIGN = "wrong_sign"
    UNCLEAR = "unclear"


def elasticity_factor(prices: Floats, reference: Floats, elasticity: Floats | float) -> Floats:
    """Return the factor on demand of so much more elasticity about a reference price. The arguments broadcast."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.asarray(np.exp(-elasticity * np.log(prices / reference)))


@dataclass(frozen=True, kw_only=True, eq=False)
class Fitted:
    """A history with its fitted demand.

    `items`, sorted by item, has what the sales show: `item`, `full_price`, `usual_price` (the average), `lowest_price`,
    `highest_price`, `price_changed`, `revenue`, `rows`, `sold_out` (rows) and `last_week`. Then what was fitted:
    `elasticity`, `standard_error` (or null), `dispersion`, `shared_dispersion`, `size_run`, `size_share`
    and `status`.

    `series`, sorted by item and store, has `item`, `store`, `reference_price` and `reference_units`, as in `Estimates`,
    and whether the series is `new`, with no sales of its own. Where sizes count, `in_stock` says if its sales ended so.
    """

    history: History
    demand: CheckedDemand
    estimates: Estimates
    items: pl.DataFrame
    series: pl.DataFrame
    usual_features: pl.DataFrame  # `item`, and each `feature_column` as it is without promotions
    elasticity: float | None = None  # the typical item's, or None if nothing responds to price as none ever changed
    threads: int = 1  # for the holdout

    @cached_property
    def holdout(self) -> Holdout:
        with using_threads(self.threads):
            return hold_out(self.history, self.demand.estimator)

    @cached_property
    def quick_holdout(self) -> Holdout:
        """The `holdout`, or of a long history that of some of its styles or items, fitted by themselves."""
        if (step := -(-int(self.items["rows"].sum()) // _QUICK_ROWS)) <= 1:
            return self.holdout
        some = self.items.filter(pl.col("size_run").rank("dense") % step == 1)["item"].to_list()
        keys = {field.name: getattr(self.history, field.name) for field in fields(History) if field.name != "weeks"}
        with using_threads(self.threads):
            return hold_out(History(self.history.weeks_of(some), **keys), self.demand.estimator)

    def rows(self, weeks: pl.DataFrame) -> pl.DataFrame:
        """Return `weeks`, in a History's columns, as the estimator takes them. A new item is at full price."""
        weeks = weeks.join(self.items.select("item", "full_price"), on="item", how="left", maintain_order="left")
        weeks = weeks.with_columns(pl.col("full_price").fill_null(pl.col("price")))
        return RowFormat.of(self.history).rows(weeks)

    def next_week(self, series: pl.DataFrame) -> pl.DataFrame:
        """Return the `rows` of some of the `series` for the week after the sales, with promotions off."""
        week = pl.lit(self.history.calendar.last_week + 1, pl.Int64)
        weeks = series.select("item", "store", week=week, price="reference_price", exposure=1.0)
        return self.rows(weeks.join(self.usual_features, on="item", how="left", maintain_order="left"))

    def item_rates(
        self, items: pl.Series, weeks: int, prices: Floats | None = None, steeper: Floats | None = None
    ) -> Floats:
        """Return the items' weekly units in all their stores, as [item, week, price], from next week on.

        `prices` is [item, price], and by default each series' reference price. `steeper` adds to the elasticities.
        """
        series = self.series.join(pl.DataFrame({"item": items}).with_row_index(), on="item", maintain_order="left")
        totals = np.zeros((len(items), weeks, 1 if prices is None else prices.shape[1]))
        for some in series.iter_slices(max(1, _CELLS // totals[0].size)):
            item, reference = some["index"].to_numpy(), some["reference_price"].to_numpy()[:, None]
            asked = reference if prices is None else prices[item]
            rates = self.demand.mean_grid(self.next_week(some), weeks, asked)
            if steeper is not None:
                rates = rates * elasticity_factor(asked, reference, steeper[item, None])[:, None]
            np.add.at(totals, item, np.where(np.isnan(rates), 0, rates))
        return totals

    def past_weeks(self, items: Sequence[str]) -> pl.DataFrame:
        """Return these items' `units`, `fitted` units and mean `price` in each `week`, over all their stores."""
        weeks = self.history.weeks_of(items)
        weeks = with_stock(weeks) if self.demand.estimator.reads_stock else weeks
        weeks = weeks.with_columns(fitted=pl.Series(self.demand.fitted_units(self.rows(weeks)), nan_to_null=True))
        totals = weeks.group_by("item", "week").agg(pl.col("units", "fitted").sum(), pl.col("price").mean())
        return totals.sort("item", "week")


def fit_history(history: History, estimator: Estimator, workers: Workers, parts: Sequence[Any] | None = None) -> Fitted:
    """Fit the estimator. `parts` are the workers' handles to the history's weeks, if they read them."""
    if (count := len({*map(feature_header, history.features), *history.events.features})) > MAX_FEATURES:
        raise TooLargeError(
            f"{history.name}: has {count} features, and the limit is {MAX_FEATURES}. Name fewer with --features."
        )
    if parts is None:
        if not (history.weeks["units"] > 0).any():
            raise InputError(f"{history.name}: nothing was sold in any week, so there is no demand to fit.")
        parts = split_for_threads(history.weeks, free_threads())
    sales = workers.map(RowFormat.of(history).sales, parts)
    demand = CheckedDemand.fit(estimator, sales, workers, history.events)
    told, stocked = demand.estimates(), estimator.reads_stock

    def summed_up(summary: Any) -> pl.DataFrame:
        found: pl.DataFrame = pl.concat(workers.collect(partial(_summed_up, summary, stocked), sales))
        return found.sort(pl.selectors.by_name("item", "store", require_all=False))

    with estimator.answering():  # its tables may lack a column
        usual = _without_promotions(summed_up(_feature_ranges)) if told.usual_features is None else told.usual_features
        series = summed_up(_recent_prices) if told.series is None else told.series
        if told.broken_sizes:
            closing = pl.concat(workers.collect(_closing_stock, sales))
            series = series.join(closing, on=["item", "store"], how="left", maintain_order="left")
        fitted = Fitted(
            history=history,
            demand=demand,
            estimates=told,
            items=summed_up(_item_facts),
            series=series.with_columns(new=False),
            usual_features=usual.select("item", **{feature_column(n): feature_header(n) for n in history.features}),
            threads=free_threads(),
        )
        if "reference_units" not in series:
            units = np.nan_to_num(demand.mean(fitted.next_week(series)))
            fitted = replace(fitted, series=fitted.series.with_columns(reference_units=units))
        return with_item_estimates(fitted)


def _summed_up(summary: Any, stocked: bool, sales: pl.DataFrame) -> pl.DataFrame:
    found: pl.DataFrame = summary(with_stock(sales) if stocked else sales)
    return found


def _item_facts(sales: pl.DataFrame) -> pl.DataFrame:
    (items, series), price = items_and_series(sales), sales["price"].to_numpy()
    return sales[["item", "full_price"]][items.first].with_columns(
        usual_price=items.mean(price),
        lowest_price=items.lowest(price),
        highest_price=items.highest(price),
        price_changed=price_changed(price, items, series),
        revenue=items.sum(sales["units"].to_numpy() * price),
        rows=items.sizes,
        sold_out=items.sum(sales["sold_out"].to_numpy()).astype(np.int64),
        last_week=items.highest(sales["week"].to_numpy()),
    )


def _closing_stock(sales: pl.DataFrame) -> pl.DataFrame:
    return sales[items_and_series(sales)[1].last].select("item", "store", in_stock=~pl.col("sold_out"))


def _recent_prices(sales: pl.DataFrame) -> pl.DataFrame:
    return sales.group_by("item", "store").agg(reference_price=pl.col("price").tail(HOLDOUT_WEEKS).median())


def _feature_ranges(sales: pl.DataFrame) -> pl.DataFrame:
    """Return each item's lowest and mean value of each feature, as a pair."""
    items, _ = items_and_series(sales)
    lines = {name: sales[name].to_numpy() for name in feature_names(sales)}
    pairs = [pl.Series(name, np.column_stack([items.lowest(line), items.mean(line)])) for name, line in lines.items()]
    return sales.select("item")[items.first].hstack(pairs)


def _without_promotions(ranges: pl.DataFrame) -> pl.DataFrame:
    """A feature whose lowest value is 0 is a promotion, and rests there. Any other rests at the item's mean."""
    features = pl.exclude("item")
    return ranges.with_columns(features.arr.last() * (features.arr.first().min() != 0))


def with_item_estimates(fitted: Fitted) -> Fitted:
    """Return the fit with what was fitted added to its `items`, which hold what the sales show."""
    items, told = fitted.items, fitted.estimates
    if told.items is not None:
        items = items.join(told.items, on="item", how="left", maintain_order="left")
    if "elasticity" not in items:
        items = items.with_columns(elasticity=_local_elasticities(fitted))
    if "dispersion" not in items:
        items = items.with_columns(dispersion=_held_out_dispersions(fitted))
    unless_told = {
        "standard_error": pl.lit(None, pl.Float64),
        "shared_dispersion": pl.lit(0.0),
        "wrong_sign": pl.lit(False),
        "borrowed": pl.lit(False),
        "size_run": pl.col("item"),
        "size_share": pl.lit(1.0),
    }
    items = items.with_columns(**{name: value for name, value in unless_told.items() if name not in items})
    elasticity, margin = pl.col("elasticity").fill_null(0), Z95 * pl.col("standard_error").fill_null(0)
    status = (
        pl.when((elasticity < -margin) | pl.col("wrong_sign"))
        .then(pl.lit(Status.WRONG_SIGN.value))
        .when(pl.col("item").is_in(fitted.history.unknown_prices))
        .then(pl.lit(Status.UNCLEAR.value))
        .when(pl.col("borrowed") & (elasticity > 0))
        .then(pl.lit(Status.GROUP.value))
        .when(elasticity <= margin)
        .then(pl.lit(Status.UNCLEAR.value))
        .when("price_changed")
        .then(pl.lit(Status.OWN.value))
        .otherwise(pl.lit(Status.GROUP.value))
    )
    items, typical = items.with_columns(elasticity, status=status), told.elasticity
    if typical is None and (items["price_changed"].any() or (items["elasticity"] != 0).any()):
        typical = float(np.median(items["elasticity"].to_numpy()))
    return replace(fitted, items=items, elasticity=typical)


def _local_elasticities(fitted: Fitted) -> Floats:
    """Return each item's elasticity over a tenth either side of its average price.

    Demand that moves in steps, as a tree's does, may be flat there. It is then measured over the prices seen.
    """
    usual, low, high = (fitted.items[name].to_numpy() for name in ("usual_price", "lowest_price", "highest_price"))
    prices = np.column_stack([usual / 1.1, usual * 1.1, np.fmin(low, 0.7 * usual), np.fmax(high, 1.1 * usual)])
    rates = np.maximum(fitted.item_rates(fitted.items["item"], 1, prices)[:, 0], 1e-300)
    near, wide = (np.log(rates[:, ::2] / rates[:, 1::2]) / np.log(prices[:, 1::2] / prices[:, ::2])).round(9).T
    return np.asarray(np.nan_to_num(np.where(near == 0, wide, near), posinf=0, neginf=0) + 0.0)


def _held_out_dispersions(fitted: Fitted) -> Floats:
    """Return the spread about the held-out forecasts, as that about a flexible model's own fit is too small."""
    items = fitted.items.select("item").with_row_index()
    rows = fitted.holdout.rows.filter(~pl.col("sold_out")).join(items, on="item", maintain_order="left")
    units, mean, item = (rows[name].to_numpy() for name in ("units", "expected_units", "index"))
    return likeliest_dispersions(units, mean, item.astype(np.int64), items.height)
