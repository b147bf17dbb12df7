"""What a planner knows each stock row by: its department, style, size and description."""

from itertools import takewhile

import polars as pl

from sellthrough.catalogue.inputs.stock.stock_list import StockList
from sellthrough.sales.history.hierarchy import LEVELS
from sellthrough.sales.history.history import History
from sellthrough.tables.roles import words

# The best first: a shop system's "description" is a web page's text, and its title is the name.
_DESCRIPTIONS = [
    words(f"{subject} {kind}")
    for kind in ("title", "name", "description", "desc", "bezeichnung", "designation", "descripcion", "descrizione")
    for subject in ("style", "product", "item", "article", "sku", "")
]
_LONGEST = 120


def departments(stock: StockList, history: History) -> pl.Series | None:
    """Return each row's department, or failing that its coarsest group, if any is known."""
    known = [name for name in LEVELS if name in stock.cells or name in history.hierarchy] + history.hierarchy.levels
    return stock.labels_for("department" if "department" in known else known[0], history, "") if known else None


def row_labels(stock: StockList, history: History) -> pl.DataFrame:
    """Return each row's `department`, `style`, `size` (with its colour) and `description`, or null."""
    nothing = pl.lit(None, pl.String)

    def known(name: str) -> pl.Expr:
        return (
            pl.lit(stock.labels_for(name, history, "")) if name in stock.cells or name in history.hierarchy else nothing
        )

    items = history.hierarchy.items
    of_items = stock.rows.select(item="sales_item").join(items, on="item", how="left", maintain_order="left")
    named = ((words(column.name), column) for table in (of_items, stock.own_columns) for column in table)
    by_name = {name: column.cast(pl.String).replace("", None) for name, column in named if name in _DESCRIPTIONS}
    department = departments(stock, history)
    return stock.rows.with_columns(
        department=nothing if department is None else department,
        style=known("style"),
        size=pl.concat_str(known("colour"), known("size"), separator=" ", ignore_nulls=True).replace("", None),
        description=pl.coalesce(*(by_name[name] for name in _DESCRIPTIONS if name in by_name), nothing).str.head(
            _LONGEST
        ),
    ).select("department", "style", "size", "description")


def descriptions_by(rows: pl.DataFrame, key: str) -> pl.Series:
    """Return a description for each value of a key, in order: the words that its rows' all start with."""

    def shared(one: str | None, other: str | None) -> str | None:
        if one is None or other is None or one == other:
            return one
        common = takewhile(lambda pair: pair[0] == pair[1], zip(one.split(), other.split(), strict=False))
        return " ".join(word for word, _ in common).rstrip(" ,/–-") or one

    ends = rows.group_by(key, maintain_order=True).agg(one=pl.min("description"), other=pl.max("description"))
    return pl.Series(list(map(shared, ends["one"], ends["other"])), dtype=pl.String)
