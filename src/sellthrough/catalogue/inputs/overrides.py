"""Read a table of the planner's own prices, and give them to the rows of the stock list that it names."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import polars as pl

from sellthrough.base.errors import InputError
from sellthrough.catalogue.codes import StockCode, examples
from sellthrough.catalogue.inputs.columns import FIXED_PRICE
from sellthrough.catalogue.inputs.stock import IDS
from sellthrough.sales.history.hierarchy import column_name, headers_by_name
from sellthrough.tables import ITEM, STORE, Change, Role, Source, read_table
from sellthrough.tables.changes import remark
from sellthrough.tables.text import bare_id

_ROLES = (
    replace(FIXED_PRICE, needed=True, advice='no column is the "fixed_price". Give the prices under that name.'),
    Role("price_group"),
    # An empty store is no store, and not the one above. A style is no item, whatever else the table lacks.
    replace(ITEM, key=False, fallbacks=""),
    replace(STORE, key=False),
)
_LARGEST = 1e12


@dataclass(frozen=True, eq=False)
class FixedPrices:
    """The lines of the table that have a `fixed_price`, with their `line` numbers and whatever ids they have."""

    lines: pl.DataFrame
    name: str

    @classmethod
    def read(cls, source: Source, price_by: Sequence[str], encoding: str | None) -> Self:
        # In a workbook, the name picks the sheet of decisions.
        table = read_table(source, _ROLES, name="the decisions", flag=None, encoding=encoding, may_be_empty=True)
        if not len(table):
            return cls(pl.Schema({"fixed_price": pl.Float64()}).to_frame(), table.name)
        prices = table.amounts("fixed_price")
        wrong = table.unreadable("fixed_price", prices) | ~prices.is_between(0, _LARGEST).fill_null(True)
        if wrong.any():
            line, cell = (cells.filter(wrong)[0] for cells in (table.row_numbers, table.text("fixed_price")))
            raise InputError(f'{table.name}: row {line}: the fixed_price "{cell[:40]}" is not a price for one unit.')
        headers = headers_by_name(table.cells.columns)
        shared = [headers.get(column_name(name)) for name in price_by]
        ids: dict[str, pl.Series | pl.Expr]
        if "price_group" in table:
            ids = {"group_name": table.text("price_group")}
        elif "item" in table or not (shared and all(shared)):
            ids = {key: table.text(key) for key in IDS if key in table}
            if header := table.header("row"):
                ids["place"] = table.numbers(header) - 1
        else:
            ids = {"group_name": pl.concat_str(map(table.text, filter(None, shared)), separator=", ")}
        lines = pl.DataFrame({"line": table.row_numbers, "fixed_price": prices}).with_columns(**ids)
        return cls(lines.filter(pl.col("fixed_price") > 0), table.name)  # 0 is how a system writes an empty price

    def applied(self, rows: pl.DataFrame) -> tuple[pl.DataFrame, list[Change]]:
        """Return MATCHED_ROWS in which these prices stand over any that the stock list gives to the same groups."""
        if self.lines.is_empty():
            return rows, [remark(StockCode.NO_OVERRIDES(table=self.name))]
        by_group = "group_name" in self.lines
        keys = ["group_name"] if by_group else [key for key in IDS if key in self.lines and rows[key].count()]
        unnamed = not rows["group_name"].count() if by_group else "item" not in keys and rows["item"].count()
        if unnamed:
            raise InputError(
                f'{self.name}: nothing says which rows its prices are for. Give it a column "item", or the '
                "--price-by of the plan that it came from."
            )
        found = self._matches(rows, keys)
        if (twice := found.filter(pl.col("fixed_price").n_unique().over("row") > 1).sort("row", "line")).height:
            one, other = twice.unique(["row", "fixed_price"], keep="first", maintain_order=True)["line"][:2]
            raise InputError(
                f"{self.name}: rows {one} and {other} give {examples(rows[twice['row'][0]])} different prices. "
                "Keep one."
            )
        unused = self.lines.join(found, on="line", how="anti", maintain_order="left")
        names = examples(
            unused.select(item=pl.concat_str(keys or "line", separator=" at ", ignore_nulls=True), store=pl.lit(""))
        )
        if found.is_empty():
            raise InputError(f"{self.name}: none of its rows ({names}) is in the stock list. Is it this chain's?")
        given = pl.lit(rows["fixed_price"].clear(rows.height).scatter(found["row"], found["fixed_price"]))
        rows = rows.with_columns(given=given)
        overruled = pl.col("group").is_not_null() & (pl.col("given").count().over("group") > 0)
        rows = rows.with_columns(fixed_price=pl.coalesce("given", pl.when(~overruled).then("fixed_price")))
        warning = StockCode.OVERRIDES_UNMATCHED(table=self.name, count=unused.height, examples=names)
        return rows.drop("given"), [remark(warning, warns=True)] * bool(unused.height)

    def _matches(self, rows: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
        """Return each `line` with each stock `row` that it names."""

        def on(key: pl.Expr, lines: pl.DataFrame) -> pl.DataFrame:
            ids = key.alias("key")
            return lines.with_columns(ids).join(rows.select("row", ids), on="key").drop("key")

        texts = [pl.lit(""), *(pl.col(key).fill_null("") for key in keys)]
        exact = on(pl.concat_str(texts, separator="\1"), self.lines)
        # A spreadsheet may have turned 007 into 7. That is taken only where it can mean one thing.
        bare = on(pl.concat_str(map(bare_id, texts), separator="\1"), self.lines.join(exact, on="line", how="anti"))
        spelling = rows.select(pl.concat_str(texts, separator="\1")).to_series().gather(bare["row"])
        found = pl.concat(
            [exact, bare.with_columns(id=spelling).filter(pl.n_unique("id").over("line") == 1).drop("id")]
        )
        if "place" in found:  # it tells apart the rows of a list that have the same ids
            same = (pl.col("place") == pl.col("row")).fill_null(False)
            found = found.filter(same | ~same.any().over("line"))
        return found
