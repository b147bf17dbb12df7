"""Where a shop system's export of products keeps its prices."""

from dataclasses import dataclass

import polars as pl


@dataclass(frozen=True, kw_only=True, eq=False)
class PriceColumns:
    """The headers that matter when the export is imported again with new prices. None is a column that it lacks."""

    price: str  # what the customer pays
    how: str  # to import the file
    needed: tuple[str, ...]  # without which an import would delete products, or make them again
    full_price: str | None = None  # shown beside a lower price
    on_sale_only: bool = False  # `price` is empty unless it is below `full_price`
    plain_numbers: bool = False  # the system writes a price with no sign or comma, whatever the country
    store_price: str | None = None  # with "{store}": a price that stands over `price` there
    stores: pl.Series | None = None  # how many sell each row of the export
    product: str | None = None  # rows that agree in it must be imported together
    dates: tuple[str, ...] = ()  # between which `price` is in force
    stock: str | None = None  # that an import would set too
