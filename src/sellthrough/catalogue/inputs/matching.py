"""Give each stock row its fitted demand, and decide whether that is fit to price on."""

from enum import StrEnum

import polars as pl

from sellthrough.catalogue.inputs.stock import Check, first_fault
from sellthrough.sales.estimators.log_linear import Status
from sellthrough.sales.fitting import Fit
from sellthrough.tables.text import bare_id


class Basis(StrEnum):
    """What a row's elasticity rests on, where the fit's Status does not say."""

    GIVEN = "given"
    GIVEN_WRONG = "given_wrong"  # zero or negative
    UNKNOWN = "unknown"  # no price ever changed


TRUSTED = (Status.OWN.value, Status.GROUP.value, Basis.GIVEN.value)


def with_demand(stock: pl.DataFrame, fit: Fit) -> pl.DataFrame:
    """The stock rows in their order, with `row` (from 0), `place` (the item's row in the fit), `basis` and demand.

    At price p a row sells `reference_units · (p / reference_price) ** -response` a week, times the season. A row whose
    elasticity is not `trusted` has no response, and its demand is that at today's price.
    """
    demand = fit.demand
    # A table of one item or one store need not name it, in the sales or in the stock list.
    keys = [key for key in ("item", "store") if (demand.series[key] != "").any() and stock[key].count()]
    items = demand.items.with_row_index("place").select(
        *("item", "place", "standard_error", "dispersion", "status", "lowest_price", "highest_price", "last_week"),
        fitted="elasticity",
    )
    series = demand.series.select("item", "store", "reference_price", "reference_units").join(items, on="item")
    rows = stock.with_row_index("row").with_columns(
        pl.col(key).fill_null("").alias(f"sales_{key}") if key in keys else pl.lit(series[key][0]).alias(f"sales_{key}")
        for key in ("item", "store")
    )
    sales_keys = ["sales_item", "sales_store"]
    rows = rows.join(series, left_on=sales_keys, right_on=["item", "store"], how="left", maintain_order="left")

    given, unmatched = pl.col("elasticity"), pl.col("place").is_null()
    known_item = pl.col("sales_item").is_in(items["item"].implode())
    names = items.select("item", bare=bare_id(pl.col("item"))).unique("bare", keep="first")
    alike = bare_id(pl.col("sales_item")).replace_strict(names["bare"], names["item"], default=None)
    stores = series.select(pl.col("store").unique(maintain_order=True)).with_columns(bare=bare_id(pl.col("store")))
    stores = stores.unique("bare", keep="first")
    like_store = bare_id(pl.col("sales_store")).replace_strict(stores["bare"], stores["store"], default=None)
    misspelt = like_store.is_not_null() & ~pl.col("sales_store").is_in(series["store"].unique().implode())
    basis = (
        pl.when(given > 0)
        .then(pl.lit(Basis.GIVEN.value))
        .when(given <= 0)
        .then(pl.lit(Basis.GIVEN_WRONG.value))
        .otherwise(pl.lit(Basis.UNKNOWN.value) if fit.elasticity is None else pl.col("status"))
    )
    no_history: list[Check] = [
        (unmatched & known_item & pl.col("store").is_null(), "the store is missing"),
        (unmatched & known_item & misspelt, pl.format('the store has no sales history, but "{}" has', like_store)),
        (unmatched & known_item, "the item has no sales history in this store"),
        (unmatched & alike.is_not_null(), pl.format('the item has no sales history, but "{}" has', alike)),
        (unmatched, "the item has no sales history"),
    ]
    trusted, estimated = pl.col("basis").is_in(TRUSTED), pl.lit(fit.elasticity is not None)
    today = pl.col("reference_units") * (pl.col("price") / pl.col("reference_price")) ** -pl.col("fitted").clip(0)
    rows = rows.with_columns(basis=basis, fault=pl.coalesce("fault", first_fault(no_history))).with_columns(
        trusted=trusted,
        selling=pl.col("fault").is_null() & (pl.col("stock") >= 0.5) & (pl.col("weeks_left") > 0),
        shared_price=pl.lit(None, pl.Float64),  # see one_price.shared
        response=pl.when(trusted).then(pl.coalesce(given, "fitted")).otherwise(0.0),
        reference_units=pl.when(trusted).then("reference_units").otherwise(today),
        elasticity=pl.coalesce(given, pl.when(estimated).then("fitted")),
        standard_error=pl.when(given.is_null() & estimated).then("standard_error"),
        repeated=pl.col("fault").is_null().sum().over(sales_keys) > 1,
    )
    return rows.drop("fitted", "status", *sales_keys)
