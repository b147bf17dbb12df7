"""A stock list once it is read, and the schema of its rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import polars as pl

from sellthrough.base.errors import InputError, suggest
from sellthrough.catalogue.codes import FAULT
from sellthrough.catalogue.inputs.stock.columns import EXTRAS, FIGURES
from sellthrough.catalogue.inputs.stock.export import Export
from sellthrough.sales.history.hierarchy import column_name
from sellthrough.sales.history.history import History
from sellthrough.tables import Change

IDS = ("item", "store")
# Null where the list gives nothing. `weeks_held` is the weeks since the last change of price.
STOCK_ROWS = pl.Schema(
    {
        **dict.fromkeys(IDS, pl.String()),
        **dict.fromkeys([role.name for role in (*FIGURES, *EXTRAS)], pl.Float64()),
        "ends_by_date": pl.Boolean(),  # its `weeks_left` comes from an `exit_date`
        "weeks_held": pl.Float64(),
        "fault": FAULT,
    }
)


@dataclass(frozen=True, eq=False)
class StockList:
    rows: pl.DataFrame  # STOCK_ROWS, `with_sales_ids` and its decision's own columns, in the file's order
    columns: Mapping[str, str]  # role → header
    labels: pl.DataFrame  # LABELS
    cells: pl.DataFrame  # the settings' `label_columns` and the hierarchy's, under their `column_name`
    own_columns: pl.DataFrame  # those that `rows` does not hold, as given
    changes: tuple[Change, ...]
    name: str
    code_page: str | None
    export: Export | None = None  # if it is a shop system's, and can be imported again with new prices
    export_warnings: Sequence[str] = ()  # for whoever would import it

    def with_changes(self, changes: Sequence[Change]) -> "StockList":
        return replace(self, changes=(*self.changes, *changes))

    def labels_for(self, name: str, history: History, option: str) -> pl.Series:
        """Return each row's value in a column of this list or the hierarchy. `option` is what named it."""
        column, hierarchy = column_name(name), history.hierarchy
        if column in IDS:
            return self.rows[column]
        ids = self.rows.select(item="sales_item", store="sales_store")
        found = [*self.cells.select(pl.selectors.by_name(column, require_all=False))]
        if not (found := found + hierarchy.columns_for(ids, [column])):
            raise InputError(
                f'{option}: the column "{name}" is not in the stock list, the sales, --items or --stores. '
                + suggest(name, [*IDS, *hierarchy.used])
            )
        return pl.select(pl.coalesce(values.cast(pl.String) for values in found)).to_series()


def conform(rows: pl.DataFrame, schema: pl.Schema) -> pl.DataFrame:
    """Return just the columns that a stage of the plan declares, in its types."""
    return pl.DataFrame(
        [rows[name] if rows[name].dtype == kind else rows[name].cast(kind) for name, kind in schema.items()]
    )


def with_sales_ids(rows: pl.DataFrame, series: pl.DataFrame) -> pl.DataFrame:
    """Add `sales_item` and `sales_store`. A table of one item or store need not name it, in the sales or the list."""
    only = {key: series[key][0] if (series[key] == series[key][0]).all() else None for key in IDS}
    keys = [key for key in IDS if only[key] is None or (only[key] and rows[key].count())]
    return rows.with_columns(
        (pl.col(key).fill_null("") if key in keys else pl.lit(only[key])).alias(f"sales_{key}") for key in IDS
    )
