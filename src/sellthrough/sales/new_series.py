"""Extend a fit to items that have no sales yet, and to known items in new stores."""

from dataclasses import replace

import polars as pl

from sellthrough.sales.fitted import Fitted, with_item_estimates
from sellthrough.sales.history.hierarchy import Hierarchy, Rank
from sellthrough.sales.rows import RowFormat


def with_new_series(fit: Fitted, wanted: pl.DataFrame, labels: pl.DataFrame) -> Fitted:
    """Return the fit with those of the `wanted` series that are new and that the estimator can forecast.

    `wanted` has `item`, `store`, `week` and `price`, and `labels` are the LABELS of the table that it came from.
    """
    if labels.height:
        old = fit.history.hierarchy
        hierarchy = replace(old.with_labels(labels, Rank.AFTER_THE_FIT), fitted_with=old.used)
        events = fit.history.events.placed_in(hierarchy)
        history = replace(fit.history, hierarchy=hierarchy, events=events)
        fit = replace(fit, history=history, demand=replace(fit.demand, events=events))
    wanted = wanted.join(fit.series, on=["item", "store"], how="anti")
    if wanted.is_empty() or (first := _first_weeks(fit, wanted, fit.history.hierarchy)).is_empty():
        return fit
    new_items = first.select("item", "full_price").unique("item").join(fit.items, on="item", how="anti").sort("item")
    usual = pl.concat([fit.usual_features, new_items.select("item")], how="diagonal")
    usual = usual.with_columns(pl.exclude("item").fill_null(pl.exclude("item").median()))
    rows = RowFormat.of(fit.history).rows(first.join(usual, on="item", maintain_order="left"))
    demand = fit.demand.with_series(rows.with_columns(first["like"]))
    series = first.select("item", "store", reference_price="price", reference_units=demand.mean(rows), new=True)
    if (series := series.filter(pl.col("reference_units").is_not_nan())).is_empty():
        return fit
    series = pl.concat([fit.series, series], how="diagonal_relaxed").sort("item", "store")
    fit = replace(fit, demand=demand, estimates=demand.estimates(), series=series, usual_features=usual)
    new_items = new_items.join(series, on="item", how="semi", maintain_order="left")
    return _with_items(fit, new_items) if new_items.height else fit


def _first_weeks(fit: Fitted, wanted: pl.DataFrame, hierarchy: Hierarchy) -> pl.DataFrame:
    """Return a row for each series, in its item's first week and at its full price, with its `like`.

    A new item needs a group or a `like`. Its full price is its highest, unless one is given.
    """
    first = wanted.select("item", "store", pl.min("week").over("item"), pl.max("price").over("item"), exposure=1.0)
    first = (
        first.unique()
        .join(fit.items.select("item", known_price="full_price"), on="item", how="left")
        .sort("item", "store")
    )
    full_price = pl.coalesce("known_price", *hierarchy.columns_for(first, ["full_price"]), "price")
    like = pl.coalesce(*hierarchy.columns_for(first, ["like"]), pl.lit(None, pl.String))
    groups = hierarchy.columns_for(first, [name for name in hierarchy.used if name != "zone"])
    placed = pl.any_horizontal(pl.col("known_price", "like").is_not_null(), *(group.is_not_null() for group in groups))
    return first.with_columns(price=full_price, full_price=full_price, like=like).filter(placed)


def _with_items(fit: Fitted, new_items: pl.DataFrame) -> Fitted:
    unseen = dict.fromkeys(["lowest_price", "highest_price"], pl.lit(None, pl.Float64))
    facts = new_items.with_columns(usual_price="full_price", price_changed=False, revenue=0.0, **unseen)
    if fit.estimates.items is None or "dispersion" not in fit.estimates.items:  # or it would be fitted again to find it
        facts = facts.with_columns(dispersion=fit.items["dispersion"].median())
    found = with_item_estimates(replace(fit, items=facts)).items
    return replace(fit, items=pl.concat([fit.items, found], how="diagonal_relaxed").sort("item"))
