"""Match each stock row to its series in the fit, and decide whether that is fit to price on."""

from enum import StrEnum

import numpy as np
import polars as pl

from sellthrough.catalogue.codes import SkipCode, fault
from sellthrough.catalogue.inputs.row_settings import RowSettings
from sellthrough.catalogue.inputs.stock.columns import WAREHOUSE_NAMES
from sellthrough.catalogue.inputs.stock.stock_list import IDS, STOCK_ROWS, StockList, conform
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
STALE_WEEKS = 8
NO_ELASTICITY = (Status.UNCLEAR.value, Basis.UNKNOWN.value)

# `elasticity` is now the given one, or else the fitted one. `stock` and `on_order` are as `with_supply` leaves them.
MATCHED_ROWS = pl.Schema(
    {
        **STOCK_ROWS,
        "row": pl.UInt32(),  # in the stock list, from 0
        **dict.fromkeys(["sales_item", "sales_store"], pl.String()),
        "warehouse": pl.Boolean(),
        "variant": pl.Int64(),  # of its settings
        "vat": pl.Float64(),
        "margin_price": pl.Float64(),  # the lowest that `min_margin` allows, or 0
        "sales_basis": pl.Float64(),  # its prices are this multiple of those in the sales
        "own_full_price": pl.Float64(),  # from which its markdown spend counts
        "last_price": pl.Float64(),  # today's, where `price` becomes a fixed one
        "from_warehouse": pl.Float64(),
        "pending": pl.List(pl.Float64()),  # the units of its stock that have yet to come in each week, or null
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
        "decision": pl.Int64(),  # its group, or the row if it has none, from 0
        "group_name": pl.String(),  # under `price_by`
        "unlike_prices": pl.Boolean(),  # its group's full prices are far apart
        "planned_price": pl.Boolean(),  # the events give it a price in some week
    }
)


def with_new_rows(stock: StockList, fit: Fitted) -> Fitted:
    """Return the fit with the list's new items and stores. A warehouse is no store, and a mistyped id is not new.

    They are launched in the week after the sales, or where the rows have a `start`, so many weeks later.
    """
    rows = stock.rows.filter(pl.col("fault").is_null(), ~pl.col("warehouse"))
    rows = rows.join(fit.series, left_on=["sales_item", "sales_store"], right_on=IDS, how="anti", maintain_order="left")
    if rows.height:
        item, store = (_is_known(fit.series, key) | _similar(fit.series, key).is_null() for key in IDS)
        shop = _is_known(fit.series, "store") | (
            ~pl.col("sales_store").str.contains(WAREHOUSE_NAMES) & (pl.col("sales_store") != "")
        )
        rows = rows.filter(item, store, shop)
    week = pl.lit(fit.history.calendar.last_week + 1, pl.Int64) + (pl.col("start") if "start" in rows else 0)
    wanted = rows.select(item="sales_item", store="sales_store", week=week, price=pl.coalesce("full_price", "price"))
    return with_new_series(fit, wanted, stock.labels)


def with_groups(rows: pl.DataFrame, stock: StockList, fit: Fitted, settings: RowSettings) -> pl.DataFrame:
    """Return MATCHED_ROWS with the `group` of each, if they share prices. An empty cell joins no other item."""
    ways, hierarchy, keys = sorted({each.shared_by for each in settings.variants} - {()}), fit.history.hierarchy, []
    for way in ways:
        labels = []
        for name, column in zip(way, map(column_name, way), strict=True):
            of_stores = column in ("store", "zone") or column in hierarchy.stores
            alone = "\0" + rows["sales_store" if of_stores else "sales_item"]
            given = rows[f"sales_{column}"] if column in IDS else stock.labels_for(name, fit.history, "--price-by")
            labels.append(pl.coalesce(given, alone))
        applies = pl.Series([each.shared_by == way for each in settings.variants]).gather(settings.variant)
        keys.append(pl.when(applies).then(pl.concat_str(labels, separator="\1")))
    if not keys:
        return rows
    return rows.with_columns(
        group=pl.struct(key.alias(str(at)) for at, key in enumerate(keys)).rank("dense").cast(pl.Int64),
        group_name=pl.coalesce(keys).str.replace_many({"\0": "", "\1": ", "}),
    ).with_columns(group=pl.when(pl.col("group_name").is_not_null()).then("group"))


def match_to_fit(stock: pl.DataFrame, fit: Fitted, settings: RowSettings) -> pl.DataFrame:
    """Return a StockList's rows as MATCHED_ROWS, in the same order."""
    facts = ("standard_error", "dispersion", "shared_dispersion", "size_share", "status")
    items = fit.items.select("item", *facts, fitted="elasticity", run=pl.col("size_run").rank("dense"))
    series = fit.series.select("item", "store", "new").with_row_index("series_index")
    series = series.join(items.with_row_index("item_index"), on="item", maintain_order="left")
    rows = stock.with_row_index("row")
    sales_keys = ["sales_item", "sales_store"]
    rows = rows.join(series, left_on=sales_keys, right_on=["item", "store"], how="left", maintain_order="left")
    # A warehouse sells nothing itself, even where the sales do not tell it from the one shop.
    rows = rows.with_columns(pl.when(~pl.col("warehouse")).then(pl.col(series.drop(IDS).columns)).name.keep())
    told = pl.lit(Basis.UNKNOWN.value) if fit.elasticity is None else pl.col("status")
    assumed = pl.when(told.is_in(NO_ELASTICITY)).then(settings.column("assumed_elasticity"))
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
        unmatched = pl.when(~pl.col("warehouse")).then(pl.coalesce(_no_history(series.filter(~pl.col("new")))))
        rows = rows.with_columns(fault=pl.coalesce("fault", unmatched))
    vat = settings.column("vat")
    rows = rows.with_columns(
        basis=basis,
        trusted=basis.is_in(TRUSTED),
        selling=False,
        repeated=(pl.col("fault").is_null() & ~pl.col("warehouse")).sum().over(sales_keys) > 1,
        # Where demand seems to rise with the price, today's price is not credited with that.
        constant_elasticity=pl.when(given > 0).then(given).when(pl.col("fitted") < 0).then(0.0),
        elasticity=pl.coalesce(given, pl.when(estimated).then("fitted")),
        standard_error=pl.when(given.is_null() & estimated).then("standard_error"),
        shelf=pl.struct("run", "sales_store").rank("dense") if fit.estimates.broken_sizes else "row",
        shared_price=None,
        group=None,
        decision=None,
        group_name=None,
        unlike_prices=False,
        planned_price=False,
        availability=1.0,
        variant=settings.variant,
        vat=vat,
        margin_price=(pl.col("unit_cost") * (1 + vat) / (1 - settings.column("min_margin"))).fill_null(0),
        sales_basis=1.0,
        own_full_price=None,
        last_price="price",
        on_order=0.0,
        from_warehouse=0.0,
        pending=None,
    )
    return conform(rows, MATCHED_ROWS)


def with_full_prices(rows: pl.DataFrame, fit: Fitted, settings: RowSettings) -> pl.DataFrame:
    """Return MATCHED_ROWS with their `own_full_price`, and a `full_price` from the sales where the settings ask."""
    seen = fit.items["full_price"].gather(rows["item_index"]) * rows["sales_basis"]
    rounded = seen.round_sig_figs(4).zip_with(seen < 1, seen.round(2))
    regular = pl.when(seen > 1.02 * pl.col("price")).then(rounded).otherwise("price")
    asked = settings.column(lambda each: each.full_price == "history", pl.Boolean)
    rows = rows.with_columns(pl.coalesce("full_price", pl.when(asked).then(regular)))
    return rows.with_columns(own_full_price=pl.coalesce("full_price", "price"))


def with_availability(rows: pl.DataFrame, fit: Fitted) -> pl.DataFrame:
    """Return MATCHED_ROWS that say which are `selling`, and their `availability`."""
    in_stock = (pl.col("stock") >= 0.5) & (pl.col("weeks_left") > 0)
    selling = pl.col("fault").is_null() & ~pl.col("warehouse") & in_stock
    return rows.with_columns(selling=selling, availability=_availability(rows, fit))


def _availability(rows: pl.DataFrame, fit: Fitted) -> pl.Series | float:
    """Return the share of each row's size run that is in its store. A size not in the list is as the sales left it."""
    if not fit.estimates.broken_sizes:
        return 1.0
    listed = rows.group_by("series_index").agg(listed=(pl.col("stock") >= 0.5).any())
    series = fit.series.with_row_index("series_index").join(
        listed, on="series_index", how="left", maintain_order="left"
    )
    series = series.join(fit.items.select("item", "size_run", "size_share"), on="item", maintain_order="left")
    shelf = series.select(pl.struct("size_run", "store").rank("dense")).to_series().to_numpy()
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
