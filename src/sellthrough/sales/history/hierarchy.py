"""The shop's own hierarchy: the department, style and size of each item, and the zone of each store.

Columns
-------
division, department, category, class, subclass, brand
    Groups of items that learn from each other, each level within those before it. The first that divides the items has
    the yearly patterns, life cycles and size curves.
style, colour, size
    The sizes of a style and colour are fitted as one product.
zone
    A group of stores. It gives a new store its neighbours' level, and places events and shared prices.
like
    The item or style that a new item should sell like.
full_price
    The price that discounts are measured from. One below half of the item's highest price, or over four times it, is
    not used.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property, lru_cache
from typing import Self

import polars as pl

from sellthrough.tables import Table
from sellthrough.tables.roles import words, words_of
from sellthrough.tables.text import NOTHING, matches

USUAL_NAMES = {
    "division": "division",
    "department": "department, dept, abteilung, rayon, departamento, reparto, afdeling",
    "category": "category, cat, product type, product group, item group, merchandise group, warengruppe, kategorie,"
    "categorie, categoria",
    "class": "class, subcategory, sub category",
    "subclass": "subclass, sub class",
    "brand": "brand, marke, marque, marca",
    "style": "style, parent, parent sku, modell, modele, modelo",
    "colour": "colour, color, colourway, colorway, farbe, couleur, colore",
    "size": "size, grosse, groesse, taille, talla, taglia, tamanho, maat, variant, variation",
    "zone": "zone, price zone, pricing zone",
    "like": "like, like sku, similar to",
    "full_price": "full price, original price, regular price, list price, base price, ticket price",
}
LEVELS = ("division", "department", "category", "class", "subclass", "brand")  # from the coarsest
_BY_WORDS = {words(name): column for column, names in USUAL_NAMES.items() for name in names.split(",")}
_FILLER = words_of("id, code, no, nr, number, name, desc, description, product, item, store")
_MOSTLY = 0.8  # a column describes the items if this share of them have one value in it

# How many `rows` of a table give an item or store (`key` says which, and `id` names it) each `value` in a `column`.
LABELS = pl.Schema(
    {**dict.fromkeys(["key", "id", "column", "header", "value"], pl.String()), "rows": pl.Int64(), "rank": pl.Int8()}
)


class Rank(IntEnum):
    """Where labels came from. The lowest stands."""

    OWN_TABLE = 0
    SALES = 1
    STOCK_LIST = 2
    AFTER_THE_FIT = 3


@lru_cache(maxsize=1024)
def column_name(header: str) -> str:
    """Return the name under which a column is known, whichever table it is in: "Dept Code" is "department"."""
    found = words(header)
    core = tuple(word for word in found if word not in _FILLER)
    return _BY_WORDS.get(found) or _BY_WORDS.get(core) or " ".join(found) or header


def column_list(names: Sequence[str] | None) -> tuple[str, ...] | None:
    """Return the names of some columns, which may have been given as one text with commas."""
    if names is None:
        return None
    return tuple(filter(None, map(str.strip, names.split(",") if isinstance(names, str) else names)))


def headers_by_name(headers: Iterable[str]) -> dict[str, str]:
    """Return `column_name` → header. Of two with one name, such as "Dept" and "Dept name", the shorter stands."""
    return {column_name(header): header for header in sorted(headers, key=lambda h: (len(h), h), reverse=True)}


def labels_of(table: Table, header: str) -> pl.Series:
    """Return a column's text as an Enum, with null for an empty cell, a dash or a failed lookup such as #N/A."""
    ids = table.ids(header)
    return ids.zip_with(~matches(ids, NOTHING), ids.clear(len(ids)))


def labels_in(table: Table, named: Sequence[str] | None = (), keys: Sequence[str] = ("item", "store")) -> pl.DataFrame:
    """Return the LABELS in a table's columns that have usual names or are `named`. None takes every column."""
    found = [LABELS.to_frame()]
    free = headers_by_name(header for header in table.cells.columns if header not in table.columns.values())
    for column, header in free.items():
        if column in ("item", "store", "week", "date"):  # rows have these already
            continue
        if not (column in USUAL_NAMES or named is None or column in map(column_name, named)):
            continue
        describes = keys if column not in USUAL_NAMES else ["store" if column == "zone" else "item"]
        values = table.amounts(header) if column == "full_price" else labels_of(table, header)
        for key in (key for key in keys if key in describes and key in table):
            pairs = pl.DataFrame({"id": table.ids(key), "value": values}).group_by("id", "value").len("rows")
            told = {
                "key": pl.lit(key),
                "column": pl.lit(column),
                "header": pl.lit(header),
                "rank": pl.lit(Rank.SALES.value),
            }
            found.append(pairs.drop_nulls().with_columns(**told).select(LABELS.names()).cast(LABELS))
    return pl.concat(found)


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """What the user's tables say of each item and store. Where they differ, the one of the lowest `rank` stands."""

    labels: pl.DataFrame = field(default_factory=LABELS.to_frame)
    group_by: tuple[str, ...] | None = None  # the levels to pool along, in place of LEVELS
    fitted_with: dict[str, str] | None = None  # `used` as it was for the fit, before more labels came

    def with_labels(self, labels: pl.DataFrame, rank: Rank) -> Self:
        return replace(self, labels=pl.concat([self.labels, labels.with_columns(rank=pl.lit(rank.value, pl.Int8))]))

    @cached_property
    def chosen(self) -> pl.DataFrame:
        """LABELS with one value for each id and column: the commonest. `values` counts those that it was among."""
        each = ["key", "column", "rank", "id"]
        # "Coats" and "coats" are one group, spelled as the fit knows it. The item that `like` names is an id.
        folded = pl.col("value").str.normalize("NFKC").str.to_lowercase()
        known = pl.col("value").filter(pl.col("rank") != Rank.AFTER_THE_FIT.value).min().fill_null(pl.min("value"))
        spelling = pl.when(column="like").then("value").otherwise(known.over("column", folded))
        counts = self.labels.with_columns(spelling).group_by(*each, "header", "value").agg(pl.sum("rows"))
        counts = counts.with_columns(values=pl.len().over(each))
        counts = counts.sort(*each, -pl.col("rows"), "value").unique(each, keep="first", maintain_order=True)
        steady = (pl.col("values") == 1).mean().over("key", "column", "rank") >= _MOSTLY
        counts = counts.filter(steady | (pl.col("column") == "full_price"))
        return counts.unique(["key", "column", "id"], keep="first", maintain_order=True)

    def _table(self, key: str) -> pl.DataFrame:
        labels = self.chosen.filter(key=key)
        table = labels.select(pl.col("id").unique().sort().alias(key))
        for (column,), values in labels.partition_by("column", as_dict=True).items():
            if column != key:
                values = values.select(pl.col("id").alias(key), pl.col("value").alias(str(column)))
                table = table.join(values, on=key, how="left", maintain_order="left")
        return table

    @cached_property
    def items(self) -> pl.DataFrame:
        """`item`, and a column of text for each thing that is known of items. `full_price` is a number."""
        table = self._table("item")
        price = pl.col("full_price").cast(pl.Float64)
        return table.with_columns(pl.when(price > 0).then(price)) if "full_price" in table else table

    @cached_property
    def stores(self) -> pl.DataFrame:
        """`store`, and a column of text for each thing that is known of stores, and not also of items."""
        return self._table("store").drop(self.items.columns[1:], strict=False)

    @cached_property
    def levels(self) -> list[str]:
        """The columns that group the items, from the coarsest."""
        return [name for name in (LEVELS if self.group_by is None else self.group_by) if name in self.items]

    @cached_property
    def used(self) -> dict[str, str]:
        """Name → header for the columns that an estimator gets, in the order in which it gets them."""
        if self.fitted_with is not None:
            return self.fitted_with
        within = ["style", "colour", "size"] if "style" in self.items else []
        names = [*(name for name in self.levels if name not in within), *within, "zone"]
        headers: Mapping[str, str] = dict(self.chosen.sort("rank", descending=True).select("column", "header").rows())
        return {name: headers[name] for name in names if name in self}

    def only(self, which: pl.Expr) -> Self:
        """Return the hierarchy with just some of its labels."""
        return type(self)(self.chosen.filter(which).select(LABELS.names()))

    def __contains__(self, name: str) -> bool:
        return name in self.items.columns[1:] + self.stores.columns[1:]

    def columns_for(self, rows: pl.DataFrame, names: Iterable[str]) -> list[pl.Series]:
        """Return these columns' values for each of `rows`, which have an `item` and a `store`."""
        found: dict[str, pl.Series] = {}
        names = list(dict.fromkeys(names))
        for table in (self.items, self.stores):
            if wanted := [name for name in names if name in table.columns[1:]]:
                key = table.columns[0]
                joined = rows.select(key).join(table.select(key, *wanted), on=key, how="left", maintain_order="left")
                found |= {name: joined[name] for name in wanted}
        return [found[name] for name in names if name in found]
