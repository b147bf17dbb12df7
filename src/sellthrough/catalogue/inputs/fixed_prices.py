"""Read a table of the planner's own prices, and give them to the rows of the stock list that it names.

Columns
-------
fixed_price
    The price to charge this week. Needed. It stands over any in the stock list, and an empty one is passed over.
item
    Without a store, the price is for the item in all its stores.
store
    With the item, it names a row, and the price is for that row's price group.
price_group
    Names a price group, as the workbook does. The columns of `--price-by` serve too.
row
    The row's place in the stock list, which tells apart rows with the same item and store.
"""

from dataclasses import dataclass, replace
from typing import Self

import polars as pl

from sellthrough.base.errors import InputError
from sellthrough.catalogue.codes import StockCode, examples, group_label
from sellthrough.catalogue.inputs.read import Stock
from sellthrough.catalogue.inputs.stock.columns import FIXED_PRICE
from sellthrough.catalogue.inputs.stock.stock_list import IDS
from sellthrough.sales.history.columns.names import LARGEST
from sellthrough.sales.history.hierarchy import column_name, headers_by_name
from sellthrough.tables import ITEM, STORE, Change, Role, Source, Table, read_table
from sellthrough.tables.changes import remark
from sellthrough.tables.text import bare_id

_ROLES = (
    replace(FIXED_PRICE, needed=True, advice='no column is the "fixed_price". Give the prices under that name.'),
    Role("price_group"),
    # An empty store is no store, and not the one above. A style is no item, whatever else the table lacks.
    replace(ITEM, key=False, fallbacks=""),
    replace(STORE, key=False),
)


@dataclass(frozen=True, eq=False)
class FixedPrices:
    """The lines of the table that have a `fixed_price`, with their `line` numbers and what names their rows."""

    lines: pl.DataFrame
    name: str
    changes: list[Change]

    @classmethod
    def read(cls, source: Source, stock: Stock, encoding: str | None) -> Self:
        usual = {key: header for key, header in stock.listed.columns.items() if key in IDS}
        # In a workbook, the name picks the sheet of decisions.
        table = read_table(
            source, _ROLES, usual=usual, name="the decisions", flag=None, encoding=encoding, may_be_empty=True
        )
        if not len(table):
            return cls(pl.DataFrame(), table.name, [])
        prices = table.amounts("fixed_price")
        wrong = table.unreadable("fixed_price", prices) | ~prices.is_between(0, LARGEST).fill_null(True)
        if wrong.any():
            line, cell = (cells.filter(wrong)[0] for cells in (table.row_numbers, table.text("fixed_price")))
            raise InputError(f'{table.name}: row {line}: the fixed_price "{cell[:40]}" is not a price for one unit.')
        lines = pl.DataFrame({"line": table.row_numbers, "fixed_price": prices}).with_columns(**_ids(table, stock))
        return cls(lines.filter(pl.col("fixed_price") > 0), table.name, table.changes)  # systems write 0 for no price

    def applied(self, rows: pl.DataFrame) -> tuple[pl.DataFrame, list[Change]]:
        """Return MATCHED_ROWS in which these prices stand over any that the stock list gives to the same groups."""
        if self.lines.is_empty():
            return rows, [remark(StockCode.NO_OVERRIDES(table=self.name))]
        keys = [key for key in (*IDS, "price_group") if key in self.lines]
        found = self._matches(rows.with_columns(price_group=group_label()), keys)
        self._check(found, rows)
        unused = self.lines.join(found, on="line", how="anti", maintain_order="left")
        named = pl.concat_str(keys or "line", separator=" at ", ignore_nulls=True)
        names = examples(unused.select(item=named, store=pl.lit("")))
        if found.is_empty():
            raise InputError(
                f"{self.name}: none of its rows ({names}) is in the stock list. Is it for this chain, and this "
                "--price-by?"
            )
        given = rows["fixed_price"].clear(rows.height).scatter(found["row"], found["fixed_price"])
        overruled = pl.col("group").is_not_null() & (pl.col("given").count().over("group") > 0)
        merged = pl.coalesce("given", pl.when(~overruled).then("fixed_price"))
        changes = list(self.changes)
        if unused.height:
            warning = StockCode.OVERRIDES_UNMATCHED(table=self.name, count=unused.height, examples=names)
            changes.append(remark(warning, warns=True))
        if keys == ["item"] and rows["store"].n_unique() > 1:
            changes.append(remark(StockCode.OVERRIDES_FOR_ALL_STORES(table=self.name)))
        return rows.with_columns(given=given).with_columns(fixed_price=merged).drop("given"), changes

    def _matches(self, rows: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
        """Return each `line` with each stock `row` that it names."""

        def on(key: pl.Expr, lines: pl.DataFrame) -> pl.DataFrame:
            listed = rows.with_columns(key=key, id=exact).select("row", "group", "key", "id")
            return lines.with_columns(key=key).join(listed, on="key")

        texts = [pl.lit(""), *(pl.col(key).fill_null("") for key in keys)]
        exact, bare = (pl.concat_str(parts, separator="\1") for parts in (texts, map(bare_id, texts)))
        found = on(exact, self.lines)
        # A spreadsheet may have turned 007 into 7. That is taken only where it can mean one thing.
        loose = on(bare, self.lines.join(found, on="line", how="anti")).filter(pl.n_unique("id").over("line") == 1)
        found = pl.concat([found, loose])
        if "place" in found:  # it tells apart the rows of a list that have the same ids
            same = (pl.col("place") == pl.col("row")).fill_null(False)
            found = found.filter(same | ~same.any().over("line"))
        return found.sort("row", "line")

    def _check(self, found: pl.DataFrame, rows: pl.DataFrame) -> None:
        if (twice := found.filter(pl.n_unique("fixed_price").over("row") > 1)).height:
            one, other = twice.unique(["row", "fixed_price"], keep="first", maintain_order=True)["line"][:2]
            named = examples(rows[twice["row"][0]])
            raise InputError(f"{self.name}: rows {one} and {other} give {named} different prices. Keep one.")
        if "price_group" in found and (vague := found.filter(pl.n_unique("group").over("line") > 1)).height:
            raise InputError(
                f'{self.name}: row {vague["line"][0]}: several price groups are called "{vague["price_group"][0]}". '
                "Give the price to an item in a store."
            )


def _ids(table: Table, stock: Stock) -> dict[str, pl.Series | pl.Expr]:
    """Return the columns that name the rows most narrowly: their own ids, or else their price group's."""
    listed = [key for key in IDS if stock.listed.rows[key].count()]
    ids: dict[str, pl.Series | pl.Expr] = {key: table.text(key) for key in listed if key in table}
    if len(ids) == len(listed):
        return ids | ({"place": table.numbers(header) - 1} if (header := table.header("row")) else {})
    headers = headers_by_name(table.cells.columns) | {key: key for key in IDS if key in table}
    if "price_group" in table and "item" not in ids:
        return {"price_group": table.text("price_group")}
    for way in sorted(
        {each.shared_by for each in stock.settings.variants} - {(), ("item",)}, key=lambda way: (-len(way), way)
    ):
        if all(column_name(name) in headers for name in way) and ("item" not in ids or "item" in map(column_name, way)):
            return {
                "price_group": pl.concat_str((table.text(headers[column_name(name)]) for name in way), separator=", ")
            }
    if "item" in listed and "item" not in ids:
        raise InputError(
            f'{table.name}: nothing says which rows its prices are for. Give it a column "item", or the --price-by of '
            "the plan that it came from."
        )
    return ids
