"""Match each stock row to its series in the fit, and decide whether that is fit to price on."""

from enum import StrEnum

import numpy as np
import polars as pl

from sellthrough.base.errors import InputError, suggest
from sellthrough.catalogue.codes import SkipCode, fault
from sellthrough.catalogue.inputs.settings import Settings
from sellthrough.catalogue.inputs.stock import IDS, STOCK_ROWS, StockList, conform, with_sales_ids
from sellthrough.sales.fitted import Fitted, Status
from sellthrough.sales.history.hierarchy import column_name
from sellthrough.sales.new_series import with_new_series
from sellthrough.tables.text import bare_id


class Basis(StrEnum):
    """What a row's elasticity rests on, where the fit's Status does not say."""

    GIVEN = "given"
    GIVEN_WRONG = "given_wrong"  # zero or negative
    UNKNOWN = "unknown"  # no price ever changed
    ASSUMED = "assumed"  # the settings' `assumed_elasticity`, where the sales cannot tell


TRUSTED = (Status.OWN.value, Status.GROUP.value, Basis.GIVEN.value, Basis.ASSUMED.value)
UNTOLD = (Status.UNCLEAR.value, Basis.UNKNOWN.value)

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
        "shared_dispersion": pl.Float64(),
        "new": pl.Boolean(),  # its series has no sales of its own
        "run": pl.UInt32(),  # its size run, or its item if that has no sizes
        "shelf": pl.UInt32(),  # its run in its store
        "size_share": pl.Float64(),
        "availability": pl.Float64(),  # the share of its run that is on its shelf
        "constant_elasticity": pl.Float64(),  # in place of the fitted response to price, or null
        "shared_price": pl.Float64(),  # the lowest in its group, if they differ
        "group": pl.Int64(),  # of the rows that share its price calendar, or null if it is priced by itself
        "group_name": pl.String(),  # under `price_by`
        "unlike_prices": pl.Boolean(),  # its group's full prices are far apart
        "planned_price": pl.Boolean(),  # the events give it a price in some week
    }
)
_WAREHOUSE = (
    r"(?i)(^|[^a-z])(dc|rdc|cdc|wh|warehouse|depot|distribution|lager|zentrallager|entrep[oô]t|almac[eé]n)([^a-z]|$)"
)


def _with_sales_ids(stock: pl.DataFrame, fit: Fitted) -> pl.DataFrame:
    return with_sales_ids(stock, fit.series.filter(~pl.col("new")))


def with_new_rows(stock: StockList, fit: Fitted) -> Fitted:
    """Return the fit with the list's new items and stores. A warehouse is no store, and a mistyped id is not new."""
    rows = _with_sales_ids(stock.rows, fit).filter(pl.col("fault").is_null())
    rows = rows.join(fit.series, left_on=["sales_item", "sales_store"], right_on=IDS, how="anti", maintain_order="left")
    if rows.height:
        item, store = (_is_known(fit.series, key) | _similar(fit.series, key).is_null() for key in IDS)
        shop = _is_known(fit.series, "store") | (
            ~pl.col("sales_store").str.contains(_WAREHOUSE) & (pl.col("sales_store") != "")
        )
        rows = rows.filter(item, store, shop)
    week = pl.lit(fit.history.calendar.last_week + 1, pl.Int64)
    wanted = rows.select(item="sales_item", store="sales_store", week=week, price=pl.coalesce("full_price", "price"))
    return with_new_series(fit, wanted, stock.labels)


def with_groups(rows: pl.DataFrame, stock: StockList, fit: Fitted, settings: Settings) -> pl.DataFrame:
    """Return MATCHED_ROWS with the `group` of each, if they share prices. An empty cell joins no other item."""
    if not settings.shared_by:
        return rows
    hierarchy, ids = fit.history.hierarchy, fit.series.select(pl.col(IDS).gather(rows["series_index"]))
    keys = []
    for name in settings.shared_by:
        column = column_name(name)
        found = (
            [ids[column]]
            if column in IDS
            else [
                *stock.cells.select(pl.selectors.by_name(column, require_all=False)),
                *hierarchy.columns_for(ids, [column]),
            ]
        )
        if not found:
            choices = [*IDS, *hierarchy.used]
            raise InputError(
                f'--price-by: the column "{name}" is not in the stock list, the sales, --items or --stores. '
                + suggest(name, choices)
            )
        alone = "\0" + ids["store" if column == "zone" or column in hierarchy.stores else "item"]
        keys.append(pl.coalesce(*(values.cast(pl.String) for values in found), alone).alias(column))
    label = pl.concat_str((key.str.strip_prefix("\0") for key in keys), separator=", ")
    return rows.with_columns(group=pl.struct(keys).rank("dense").cast(pl.Int64), group_name=label)


def match_to_fit(stock: pl.DataFrame, fit: Fitted, settings: Settings) -> pl.DataFrame:
    """Return STOCK_ROWS as MATCHED_ROWS, in the same order."""
    facts = ("standard_error", "dispersion", "shared_dispersion", "size_share", "status")
    items = fit.items.select("item", *facts, fitted="elasticity", run=pl.col("size_run").rank("dense"))
    series = fit.series.select("item", "store", "new").with_row_index("series_index")
    series = series.join(items.with_row_index("item_index"), on="item", maintain_order="left")
    rows = _with_sales_ids(stock.with_row_index("row"), fit)
    sales_keys = ["sales_item", "sales_store"]
    rows = rows.join(series, left_on=sales_keys, right_on=["item", "store"], how="left", maintain_order="left")
    told = pl.lit(Basis.UNKNOWN.value) if fit.elasticity is None else pl.col("status")
    assumed = pl.when(told.is_in(UNTOLD)).then(pl.lit(settings.assumed_elasticity, pl.Float64))
    given, estimated = pl.coalesce("elasticity", assumed), pl.lit(fit.elasticity is not None)
    basis = (
        pl.when(pl.col("elasticity") > 0)
        .then(pl.lit(Basis.GIVEN.value))
        .when(given <= 0)
        .then(pl.lit(Basis.GIVEN_WRONG.value))
        .when(given > 0)
        .then(pl.lit(Basis.ASSUMED.value))
        .otherwise(told)
    )
    if rows["series_index"].has_nulls():
        rows = rows.with_columns(fault=pl.coalesce("fault", *_no_history(series.filter(~pl.col("new")))))
    rows = rows.with_columns(
        basis=basis,
        trusted=basis.is_in(TRUSTED),
        selling=pl.col("fault").is_null() & (pl.col("stock") >= 0.5) & (pl.col("weeks_left") > 0),
        repeated=pl.col("fault").is_null().sum().over(sales_keys) > 1,
        # Where demand seems to rise with the price, today's price is not credited with that.
        constant_elasticity=pl.when(given > 0).then(given).when(pl.col("fitted") < 0).then(0.0),
        elasticity=pl.coalesce(given, pl.when(estimated).then("fitted")),
        standard_error=pl.when(given.is_null() & estimated).then("standard_error"),
        shelf=pl.struct("run", "sales_store").rank("dense") if fit.estimates.broken_sizes else "row",
        shared_price=None,
        group=None,
        group_name=None,
        unlike_prices=False,
        planned_price=False,
    )
    return conform(rows.with_columns(availability=_availability(rows, fit, items)), MATCHED_ROWS)


def _availability(rows: pl.DataFrame, fit: Fitted, items: pl.DataFrame) -> pl.Series | float:
    """Return the share of each row's size run that is in its store. A size not in the list is as the sales left it."""
    if not fit.estimates.broken_sizes:
        return 1.0
    listed = rows.group_by("series_index").agg(listed=(pl.col("stock") >= 0.5).any())
    series = fit.series.with_row_index("series_index").join(
        listed, on="series_index", how="left", maintain_order="left"
    )
    series = series.join(items, on="item", maintain_order="left")
    shelf = series.select(pl.struct("run", "store").rank("dense")).to_series().to_numpy()
    there = series.select(pl.col("size_share") * pl.coalesce("listed", "in_stock", False)).to_series().to_numpy()
    return pl.Series(np.bincount(shelf, there)[shelf].clip(1e-6, 1)).gather(rows["series_index"]).fill_null(1)


def _is_known(series: pl.DataFrame, key: str) -> pl.Expr:
    return pl.col(f"sales_{key}").is_in(series[key].unique().implode())


def _similar(series: pl.DataFrame, key: str) -> pl.Expr:
    """Return the id in the sales that differs from a row's only in case or leading zeros, or null."""
    ids = series.select(pl.col(key).unique(maintain_order=True)).with_columns(bare=bare_id(pl.col(key)))
    ids = ids.unique("bare", keep="first")
    return bare_id(pl.col(f"sales_{key}")).replace_strict(ids["bare"], ids[key], default=None)


def _no_history(series: pl.DataFrame) -> list[pl.Expr]:
    """Return the faults of a row that matches no series, with any similar id."""
    unmatched, item, store = pl.col("series_index").is_null(), _similar(series, "item"), _similar(series, "store")
    elsewhere = unmatched & _is_known(series, "item")
    return [
        fault(elsewhere & pl.col("store").is_null(), SkipCode.CELL_MISSING, "store"),
        fault(
            elsewhere & store.is_not_null() & ~_is_known(series, "store"),
            SkipCode.HISTORY_UNDER_SIMILAR_ID,
            "store",
            other=store,
        ),
        fault(elsewhere, SkipCode.NO_HISTORY_IN_STORE),
        fault(unmatched & item.is_not_null(), SkipCode.HISTORY_UNDER_SIMILAR_ID, "item", other=item),
        fault(unmatched, SkipCode.NO_HISTORY),
    ]
