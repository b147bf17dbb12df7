"""This week's changes of price, as a till or a shop system loads them.

The page makes the same files from the planner's choices, in report/decisions/scripts/price_file.js.

Columns
-------
item, store
    As in the stock list.
current_price, price
    Today's price, and the new one.
date
    The day on which the planned week starts.
prior_price
    The lowest price of the 30 days before, which a European shop must show. It is the lowest of today's and the last
    five weeks' in the sales. A week's price is the average paid, so coupons lower it and a one-day sale hides in it.
"""

from datetime import date, timedelta
from pathlib import Path

import polars as pl

from sellthrough.base.errors import InputError
from sellthrough.base.files import PathLike, replacing
from sellthrough.base.results.sheets import Sheets
from sellthrough.base.results.summary import counted
from sellthrough.catalogue.codes import PlanCode, named_rows
from sellthrough.catalogue.inputs.stock.export import Export
from sellthrough.catalogue.markdown.advice.table import CHANGED
from sellthrough.catalogue.markdown.stages import PlanStages
from sellthrough.sales.history.calendar import Calendar
from sellthrough.tables import write_table
from sellthrough.tables.roles import find_header

_PRIOR_WEEKS = 5  # that overlap the last 30 days


def first_day(calendar: Calendar) -> date | int:
    """Return the day on which the planned week starts, or without dates, its number."""
    return calendar.last_day + timedelta(1) if calendar.last_day else calendar.last_week + 1


def prior_prices(plan: PlanStages) -> pl.Series:
    """Return each row's lowest price of the last 30 days: today's, or that of a week in the sales.

    A row that has no such week takes the lowest of its item's other stores.
    """
    history, rows = plan.fitted.history, plan.matched.select("sales_basis", item="sales_item", store="sales_store")
    recent = history.weeks_of(rows["item"].unique().to_list())
    recent = recent.filter(pl.col("week") > history.calendar.last_week - _PRIOR_WEEKS, pl.col("price") > 0)
    for name, keys in (("own", ["item", "store"]), ("other", ["item"])):
        lowest = recent.group_by(keys).agg(pl.min("price").alias(name))
        rows = rows.join(lowest, on=keys, how="left", maintain_order="left")
    seen = pl.coalesce("own", "other") * pl.col("sales_basis")
    seen = pl.when(seen >= 0.5).then(seen.round(2)).otherwise(seen.round_sig_figs(4))
    return rows.select(pl.min_horizontal(seen, plan.advice.rows["current_price"]).alias("prior_price")).to_series()


def price_changes(plan: PlanStages) -> pl.DataFrame:
    rows = plan.advice.rows.with_columns(prior_prices(plan), date=pl.lit(first_day(plan.fitted.history.calendar)))
    ids = [key for key in ("item", "store") if rows[key].count()]
    return rows.filter(CHANGED).select(*ids, "current_price", "price", "date", "prior_price")


def write_price_file(plan: PlanStages, path: PathLike) -> None:
    if (export := plan.stock.export) is None:
        write_table(price_changes(plan), path, sheets=Sheets(prices=("current_price", "price", "prior_price")))
        return
    if Path(path).suffix.lower() != ".csv":
        raise InputError(f"{path}: a price file for {export.system} must end in .csv.")
    with replacing(path) as draft:  # with no guard against formulas, which the system would take for part of the text
        _with_new_prices(export, plan).write_csv(draft)


def price_cells(export: Export, plan: PlanStages) -> pl.DataFrame:
    """Return each stock row's `record`, its `full_price` there, and the header of any `store_price` of its own.

    So many `stores` share the record's price, whether or not they have a stock row.
    """
    rows, pattern = plan.stock.rows, export.columns.store_price
    wanted = {store: pattern.format(store=store) for store in rows["store"].drop_nulls().unique()} if pattern else {}
    headers = {store: find_header(name, export.records.columns) or name for store, name in wanted.items()}
    return rows.select(
        record=export.record,
        full_price=pl.coalesce("full_price", "price"),
        store_price=pl.Series([headers.get(store) for store in rows["store"]], dtype=pl.String),
        stores=1 if export.columns.stores is None else export.columns.stores.gather(export.record),
    )


def products_of(export: Export, wanted: pl.Series) -> pl.DataFrame:
    """Return each `record` that must be imported with the `wanted` ones. Its `product` is the first such record."""
    records = export.records.select(
        product=export.columns.product or pl.lit(None, pl.String), record=pl.int_range(pl.len())
    )
    first = pl.when(pl.col("product") != "").then(pl.min("record").over("product")).otherwise("record")
    records = records.with_columns(product=first)
    return records.filter(pl.col("product").is_in(records["product"].gather(wanted).implode()))


def _with_new_prices(export: Export, plan: PlanStages) -> pl.DataFrame:
    """Return the records of the products that change, with only their prices rewritten."""
    columns, records = export.columns, export.records.to_dict(as_series=False)
    rows = price_cells(export, plan).hstack(plan.advice.rows.select("current_price", "price", changed=CHANGED))
    everywhere = (pl.col("changed").all() & (pl.n_unique("price") == 1) & (pl.len() >= pl.first("stores"))).over(
        "record"
    )
    rows = rows.with_columns(everywhere=everywhere).filter("changed").drop("stores", "changed")
    for record, full, own, today, price, in_every_store in rows.iter_rows():
        has_own = own in records and (records[own][record] or "").strip()
        cells = {own if own and (has_own or not in_every_store) else columns.price: _price_text(price)}
        if columns.on_sale_only and price >= full:
            cells = {columns.price: ""} | ({columns.full_price: _price_text(price)} if price > full else {})
        elif columns.full_price and not columns.on_sale_only and price < today and today >= full:
            cells[columns.full_price] = _price_text(today)
        for header, text in cells.items():
            records.setdefault(header, [None] * export.records.height)[record] = text
    changed = pl.DataFrame(records, dict.fromkeys(records, pl.String)).select(pl.all().replace("", None))
    return changed[products_of(export, rows["record"])["record"]]


def _price_text(price: float) -> str:
    return f"{price:.2f}" if abs(round(price, 2) - price) < 1e-9 else repr(price)


def dated_sales(plan: PlanStages) -> pl.Series:
    """Return which rows have dates in the export that would hold back a new sale price, or end it."""
    export = plan.stock.export
    if export is None or not export.columns.dates:
        return pl.repeat(False, plan.matched.height, eager=True)
    filled = pl.col(export.columns.dates).str.strip_chars().fill_null("") != ""
    return export.records[export.record].select(pl.any_horizontal(filled)).to_series()


def said_of_price_file(plan: PlanStages) -> tuple[str, list[str]]:
    """Return what the file holds and how to load it, and any warnings."""
    rows, export = (
        plan.advice.rows.with_columns(plan.matched["decision"], plan.matched["fixed_price"]),
        plan.stock.export,
    )
    said, warnings = (
        [f"The price file has {counted(rows.filter(CHANGED).height, 'change')}."],
        [*plan.stock.export_warnings],
    )
    if export:
        said.append(export.columns.how)
    if export and export.columns.stock:
        said.append(PlanCode.PRICE_FILE_HAS_STOCK(header=export.columns.stock))
    if (dated := rows.filter(CHANGED & dated_sales(plan))).height:
        warnings.append(PlanCode.PRICE_FILE_HAS_DATES(rows=named_rows(dated)))
    should_change = CHANGED.any().over("decision") | pl.col("fixed_price").is_not_null()
    if (missing := rows.filter(should_change, action="skipped")).height:
        warnings.append(PlanCode.PRICE_FILE_LEAVES_OUT(rows=named_rows(missing)))
    return " ".join(said), warnings
