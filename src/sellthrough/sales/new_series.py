"""Extend a fit to items that have no sales yet, and to known items in new stores."""

from dataclasses import replace

import polars as pl

from sellthrough.sales.fitted import Fitted, with_item_estimates
from sellthrough.sales.history.features import feature_column
from sellthrough.sales.rows import RowFormat

_LAST_RANK = 2  # the labels that the fit was made with stand


def with_new_series(fit: Fitted, wanted: pl.DataFrame, labels: pl.DataFrame) -> Fitted:
    """Return the fit with those of the `wanted` series that are new and that the estimator can forecast.

    `wanted` has `item`, `store`, `week` and `price`, and `labels` are the LABELS of the table that it came from. A new
    item needs a group or a `like`. It starts in its first week, and its full price is its highest unless one is given.
    """
    hierarchy = fit.history.hierarchy.with_labels(labels, _LAST_RANK)
    wanted = wanted.join(fit.series, on=["item", "store"], how="anti")
    if wanted.is_empty() and labels.is_empty():
        return fit
    history = replace(fit.history, hierarchy=hierarchy)
    if wanted.is_empty():
        return replace(fit, history=history)
    first = (
        wanted.select("item", "store", pl.min("week").over("item"), pl.max("price").over("item"))
        .unique()
        .sort("item", "store")
    )
    first = first.join(fit.items.select("item", known_price="full_price"), on="item", how="left", maintain_order="left")
    told = pl.DataFrame(hierarchy.columns_for(first, [*hierarchy.levels, "style", "like"]))
    full_price = pl.coalesce("known_price", *hierarchy.columns_for(first, ["full_price"]), "price")
    first = first.with_columns(
        price=full_price,
        full_price=full_price,
        like=told.get_column("like", default=pl.Series([None] * first.height, dtype=pl.String)),
    )
    first = first.filter(
        pl.any_horizontal(pl.col("known_price").is_not_null(), *(column.is_not_null() for column in told))
    )
    if first.is_empty():
        return replace(fit, history=history)
    usual = pl.concat(
        [fit.usual_features, first.select("item").unique().join(fit.items, on="item", how="anti")], how="diagonal"
    )
    usual = usual.with_columns(
        pl.col(name).fill_null(pl.col(name).median()) for name in map(feature_column, history.features)
    )
    rows = RowFormat.of(history).rows(first.with_columns(exposure=1.0).join(usual, on="item", maintain_order="left"))
    demand = replace(fit.demand, events=replace(fit.demand.events, hierarchy=hierarchy))
    demand = demand.with_series(rows.with_columns(first["like"]))
    series = first.select("item", "store", reference_price="price", reference_units=demand.mean(rows), new=True)
    series = series.filter(pl.col("reference_units").is_not_nan())
    facts = (
        series.join(fit.items, on="item", how="anti")
        .unique("item")
        .select("item", full_price="reference_price", usual_price="reference_price", price_changed=False, revenue=0.0)
    )
    items = pl.concat(
        [fit.items.select(fit.items.columns[: fit.items.get_column_index("last_week") + 1]), facts], how="diagonal"
    )
    extended = replace(
        fit,
        history=history,
        demand=demand,
        estimates=demand.estimates(),
        items=items.sort("item"),
        series=pl.concat([fit.series.select(series.columns), series], how="vertical_relaxed").sort("item", "store"),
        usual_features=usual,
    )
    return replace(with_item_estimates(extended), elasticity=fit.elasticity)
