"""Match each stock row to its series in the fit, and decide whether that is fit to price on."""

from enum import StrEnum

import polars as pl

from sellthrough.catalogue.codes import SkipCode, fault
from sellthrough.catalogue.inputs.stock import STOCK_ROWS, conform
from sellthrough.sales.fitted import Fitted, Status
from sellthrough.tables.text import bare_id


class Basis(StrEnum):
    """What a row's elasticity rests on, where the fit's Status does not say."""

    GIVEN = "given"
    GIVEN_WRONG = "given_wrong"  # zero or negative
    UNKNOWN = "unknown"  # no price ever changed


TRUSTED = (Status.OWN.value, Status.GROUP.value, Basis.GIVEN.value)

# `elasticity` is now the given one, or else the fitted one.
MATCHED_ROWS = pl.Schema(
    {
        **STOCK_ROWS,
        "row": pl.UInt32(),  # in the stock list, from 0
        "item_index": pl.UInt32(),  # in the fit's `items`
        "series_index": pl.UInt32(),  # in the fit's `series`
        "basis": pl.String(),  # a Status or a Basis
        "trusted": pl.Boolean(),  # its price may change
        "selling": pl.Boolean(),  # it has no fault, and has stock and time to sell it
        "repeated": pl.Boolean(),  # another row has the same series
        "standard_error": pl.Float64(),
        "dispersion": pl.Float64(),
        "constant_elasticity": pl.Float64(),  # in place of the fitted response to price, or null
        "shared_price": pl.Float64(),  # under one price, the lowest of the item's stores if they differ
    }
)
_IDS = ("item", "store")


def match_to_fit(stock: pl.DataFrame, fit: Fitted) -> pl.DataFrame:
    """Return STOCK_ROWS as MATCHED_ROWS, in the same order."""
    # A table of one item or one store need not name it, in the sales or in the stock list.
    only = {key: fit.series[key][0] if (fit.series[key] == fit.series[key][0]).all() else None for key in _IDS}
    keys = [key for key in _IDS if only[key] is None or (only[key] and stock[key].count())]
    items = fit.items.select("item", "standard_error", "dispersion", "status", fitted="elasticity")
    series = fit.series.select("item", "store").with_row_index("series_index")
    series = series.join(items.with_row_index("item_index"), on="item", maintain_order="left")
    rows = stock.with_row_index("row").with_columns(
        pl.col(key).fill_null("").alias(f"sales_{key}") if key in keys else pl.lit(only[key]).alias(f"sales_{key}")
        for key in _IDS
    )
    sales_keys = ["sales_item", "sales_store"]
    rows = rows.join(series, left_on=sales_keys, right_on=["item", "store"], how="left", maintain_order="left")
    given, estimated = pl.col("elasticity"), pl.lit(fit.elasticity is not None)
    basis = (
        pl.when(given > 0)
        .then(pl.lit(Basis.GIVEN.value))
        .when(given <= 0)
        .then(pl.lit(Basis.GIVEN_WRONG.value))
        .otherwise(pl.lit(Basis.UNKNOWN.value) if fit.elasticity is None else pl.col("status"))
    )
    if rows["series_index"].has_nulls():
        rows = rows.with_columns(fault=pl.coalesce("fault", *_no_history(series)))
    rows = rows.with_columns(
        basis=basis,
        trusted=basis.is_in(TRUSTED),
        selling=pl.col("fault").is_null() & (pl.col("stock") >= 0.5) & (pl.col("weeks_left") > 0),
        repeated=pl.col("fault").is_null().sum().over(sales_keys) > 1,
        # Where demand seems to rise with the price, today's price is not credited with that.
        constant_elasticity=pl.when(given > 0).then(given).when(pl.col("fitted") < 0).then(0.0),
        elasticity=pl.coalesce(given, pl.when(estimated).then("fitted")),
        standard_error=pl.when(given.is_null() & estimated).then("standard_error"),
        shared_price=None,
    )
    return conform(rows, MATCHED_ROWS)


def _no_history(series: pl.DataFrame) -> list[pl.Expr]:
    """Return the faults of a row that matches no series, with any id that differs only in case or leading zeros."""

    def known(key: str) -> pl.Expr:
        return pl.col(f"sales_{key}").is_in(series[key].unique().implode())

    def similar(key: str) -> pl.Expr:
        ids = series.select(pl.col(key).unique(maintain_order=True)).with_columns(bare=bare_id(pl.col(key)))
        ids = ids.unique("bare", keep="first")
        return bare_id(pl.col(f"sales_{key}")).replace_strict(ids["bare"], ids[key], default=None)

    unmatched, item, store = pl.col("series_index").is_null(), similar("item"), similar("store")
    elsewhere = unmatched & known("item")
    return [
        fault(elsewhere & pl.col("store").is_null(), SkipCode.CELL_MISSING, "store"),
        fault(
            elsewhere & store.is_not_null() & ~known("store"), SkipCode.HISTORY_UNDER_SIMILAR_ID, "store", other=store
        ),
        fault(elsewhere, SkipCode.NO_HISTORY_IN_STORE),
        fault(unmatched & item.is_not_null(), SkipCode.HISTORY_UNDER_SIMILAR_ID, "item", other=item),
        fault(unmatched, SkipCode.NO_HISTORY),
    ]
