"""Steps that several systems' exports need."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import polars as pl

from sellthrough.sales.history.codes import SalesCode
from sellthrough.sales.history.hierarchy import column_name
from sellthrough.tables import Table
from sellthrough.tables.text import matches, per_value


def texts(table: Table, *names: str) -> pl.Series:
    """Return the first of these columns that the table has, as text, or else an empty one."""
    found = table.headers(*names)
    return table.text(found[0]) if found else pl.repeat(None, len(table), dtype=pl.String, eager=True)


def amounts(table: Table, *names: str) -> pl.Series:
    """As `texts`, for money or units."""
    found = table.headers(*names)
    return table.amounts(found[0]) if found else pl.repeat(None, len(table), dtype=pl.Float64, eager=True)


def variant_name(*options: pl.Series) -> pl.Expr:
    """Return the options that tell a product's variants apart, as in "M / Navy", or null if it has only one."""
    chosen = (option.set(matches(option, "^(Default Title|Regular)$"), None) for option in options)
    return pl.concat_str(*chosen, pl.lit(None, pl.String), separator=" / ", ignore_nulls=True).replace("", None)


def with_labels(table: Table, **labels: pl.Series) -> Table:
    """Add these columns of the hierarchy under their usual names, unless they are empty or the table has them."""
    new = (cells.alias(name) for name, cells in labels.items() if cells.count() and not table.headers(name))
    return table.with_cells(*new)


def with_options(table: Table, options: Sequence[tuple[pl.Series, pl.Series]]) -> Table:
    """Add the `colour` and `size` of variants, from each option's name and value. All but a colour makes the size."""
    others, colours = [], []
    for name, value in options:
        is_colour = per_value(
            name, lambda names: pl.Series([column_name(each) == "colour" for each in names], dtype=pl.Boolean)
        )
        others.append(value.set(is_colour := is_colour.fill_null(False), None))
        colours.append(value.set(~is_colour, None))
    found = table.cells.with_columns(size=variant_name(*others), colour=variant_name(*colours))
    return with_labels(table, size=found["size"], colour=found["colour"])


def sku_or_name(table: Table, header: str, name: pl.Series, *options: pl.Series) -> pl.Series:
    """Return the column of SKUs, with a name such as "Parka - M" in each row that has none."""
    sku = texts(table, header)
    spelt = pl.select(pl.concat_str(name, variant_name(*options), separator=" - ", ignore_nulls=True)).to_series()
    unnamed = sku.is_null() & name.is_not_null()
    table.note(SalesCode.NAME_FOR_SKU(), unnamed)
    return spelt.zip_with(unnamed, sku).alias(table.header(header) or header)


def stores_down(table: Table, **columns: Mapping[str, str]) -> Table:
    """Return a row for each row and `store` that has a `stock`. Each of `columns` maps stores to their own headers."""
    stores = list(columns["stock"])
    long = pl.concat(
        pl.DataFrame({role: texts(table, *filter(None, [headers.get(store)])) for role, headers in columns.items()})
        .with_row_index("at")
        .with_columns(store=pl.lit(store))
        for store in stores
    )
    long = long.filter(~pl.col("stock").str.contains("(?i)^not stocked$")).sort("at", maintain_order=True)
    moved = [header for headers in columns.values() for header in headers.values()]
    numeric = table.numeric | {role for role, headers in columns.items() if table.numeric & set(headers.values())}
    table = replace(table, cells=table.cells.drop(moved), numeric=numeric).with_cells(*long.drop("at"), rows=long["at"])
    return replace(table, columns={**table.columns, "store": "store", "stock": "stock"})
