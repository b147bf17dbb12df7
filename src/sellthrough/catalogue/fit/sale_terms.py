"""Sum a stock list up by item, for the problem file that `fit` writes."""

from collections.abc import Iterator

import polars as pl

from sellthrough.base.errors import InputError
from sellthrough.base.results.summary import counted
from sellthrough.catalogue.codes import StockCode, examples
from sellthrough.catalogue.inputs.read import Stock
from sellthrough.catalogue.inputs.stock.columns import WEEKS_LEFT
from sellthrough.sales.history.history import History
from sellthrough.sales.problem_file import PRODUCT_KEYS, SaleTerms
from sellthrough.tables.changes import Change, remark

_MONEY = ("unit_cost", "salvage", "holding_cost")
_SETTINGS = ("columns", "stock_columns", "warehouse", "except", "weeks_left", "exit_date", "min_price")
_USUAL_WEEKS = 13


def listed_rows(
    stock: Stock, history: History, items: list[str] | None, store: str | None
) -> tuple[pl.DataFrame, list[Change]]:
    """Return the rows of the items and stores to fit: those asked for, or else all that both tables have."""
    rows, name = stock.listed.rows, stock.listed.name
    if store is not None and rows["store"].count():
        rows = rows.filter(sales_store=store)
    if items is not None:
        rows = rows.filter(pl.col("sales_item").is_in(items))
    sold = pl.col("sales_item").is_in(history.ids("item").implode())
    if rows["store"].count():
        sold &= pl.col("warehouse") | pl.col("sales_store").is_in(history.ids("store").implode())
    rows, unsold = rows.filter(sold), rows.filter(~sold)
    if missing := [item for item in items or () if item not in rows["sales_item"]]:
        raise InputError(f'{name}: has no row for item "{missing[0]}"{f" in store {store}" if store else ""}.')
    if rows.filter(~pl.col("warehouse")).is_empty():
        raise InputError(f"{name}: no row matches an item and store of the sales. `sellthrough check` shows both.")
    if (faulty := rows.filter(pl.col("fault").is_not_null())).height:
        raise InputError(f"{name}: for {examples(faulty[:1])}, {faulty['fault'][0]['text']}.")
    changes = [remark(StockCode.ROWS_WITHOUT_SALES(examples=examples(unsold)), warns=True)] if unsold.height else []
    if items is None and (unlisted := len(history.ids("item")) - rows["sales_item"].n_unique()):
        changes.append(remark(StockCode.ITEMS_NOT_LISTED(items=counted(unlisted, "item"))))
    return rows, changes


def sale_terms(stock: Stock, rows: pl.DataFrame, changes: list[Change], problem: str) -> SaleTerms:
    """Return what the `problem` takes from some rows. Stock is added up, and costs are averaged over it."""
    name, keys = stock.listed.name, PRODUCT_KEYS[problem]
    weight = pl.col("stock").fill_null(0) + 1e-9
    by_item = rows.group_by("sales_item", maintain_order=True).agg(
        *((pl.col(key) * weight).sum() / weight.filter(pl.col(key).is_not_null()).sum() for key in _MONEY),
        pl.when(pl.col("stock").count() > 0).then(pl.sum("stock").round().cast(pl.Int64)),
        pl.max("min_price", "fixed_price"),
        fixed_prices=pl.col("fixed_price").drop_nulls().n_unique(),
    )
    products = {
        row.pop("sales_item"): {key: value for key, value in row.items() if value is not None}
        for row in by_item.fill_nan(None).iter_rows(named=True)
    }
    for item, given in products.items():
        if given["fixed_prices"] > 1:
            raise InputError(f'{name}: item "{item}" has several fixed prices, and a problem has one. Make them equal.')
        # A lineup may do without costs, but one product that seemed free would be priced to take the others' sales.
        needed = {"lineup": rows["unit_cost"].count(), "promotion": True, "substitutes": "stock" not in given}[problem]
        if needed and "unit_cost" not in given:
            raise InputError(
                f'{name}: item "{item}" has no "unit_cost". Fill it in, name its column with --stock-columns '
                "unit_cost=NAME, or give one for empty cells, as in --set unit_cost=2."
            )
    weeks, limited = rows["weeks_left"].drop_nulls().unique(), "stock" in keys and rows["stock"].count()
    if limited and not len(weeks):
        raise InputError(f"{name}: {WEEKS_LEFT.advice}")
    horizon = max(weeks, default=_USUAL_WEEKS)
    if not horizon:
        raise InputError(f'{name}: "weeks_left" is 0, so there is no time to sell in.')
    if len(weeks) != 1:
        code = StockCode.ENDS_DIFFER if len(weeks) else StockCode.HORIZON_ASSUMED
        changes = [*changes, remark(code(weeks=counted(horizon, "week")), warns=True)]
    if problem == "lineup" and any({"stock", "unit_cost"} <= {*given} for given in products.values()):
        changes = [*changes, remark(StockCode.COST_OF_STOCK())]
    own = [change for change in stock.listed.changes if change.reason.code is not StockCode.PRICE_FROM_SALES]
    return SaleTerms(horizon, products, stock.listed.columns, (*own, *changes, *_unused(stock, rows, problem)))


def _unused(stock: Stock, rows: pl.DataFrame, problem: str) -> Iterator[Change]:
    """Name the columns and settings that the problem has no key for."""
    keys = PRODUCT_KEYS[problem]
    given = [key for key in ("stock", *_MONEY, "elasticity", "on_order") if key not in keys and rows[key].abs().sum()]
    given += [key for key in stock.settings.plan.to_keys() if key not in (*_SETTINGS, *_MONEY, *given)]
    if given:
        yield remark(StockCode.NOT_IN_PROBLEM(problem=problem, keys=", ".join(f'"{key}"' for key in given)), warns=True)
