"""What the shop knows of past and coming weeks: promotions and holidays, planned prices and seasonal indices."""

from dataclasses import dataclass, replace
from typing import Self

import polars as pl

from sellthrough.sales.history.hierarchy import Hierarchy


@dataclass(frozen=True, eq=False)
class Events:
    """Each of `tables` has a `week`, the columns that say where its events apply, and the values, null if not given.

    The values are `features`, `price` and `seasonality`. A later table is more specific, and stands over an earlier.
    """

    tables: tuple[pl.DataFrame, ...] = ()
    features: tuple[str, ...] = ()  # under the names that an estimator gets
    hierarchy: Hierarchy | None = None  # as much of it as the tables name

    def placed_in(self, hierarchy: Hierarchy) -> Self:
        named = [name for table in self.tables for name in table.columns if name in hierarchy]
        return replace(self, hierarchy=hierarchy.only(pl.col("column").is_in(named)) if named else None)

    def subset(self, rows: pl.DataFrame) -> Self:
        """Return a smaller copy that serves these rows' items."""
        kept = (pl.col("key") == "store") | pl.col("id").is_in(rows["item"].implode())
        return replace(self, hierarchy=self.hierarchy and self.hierarchy.only(kept))

    def has(self, name: str, since: int | None = None) -> bool:
        """Whether any event gives this value, in any week or from the week `since`."""
        return any(
            (table if since is None else table.filter(pl.col("week") >= since))[name].count() for table in self.tables
        )

    def values(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Return the values for each of `rows`, which have an `item`, a `store` and a `week`."""
        names = [*self.features, "price", "seasonality"]
        found = pl.DataFrame({name: pl.repeat(None, rows.height, dtype=pl.Float64, eager=True) for name in names})
        for table in self.tables:
            keys = [name for name in table.columns if name not in names]
            wanted = rows.select("item", "store", "week")
            wanted = wanted.hstack(self.hierarchy.columns_for(wanted, keys)) if self.hierarchy else wanted
            given = wanted.select(keys).join(table, on=keys, how="left", maintain_order="left")
            found = found.select(pl.coalesce(given[name], name) for name in names)
        return found

    def applied(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Return an estimator's rows with the events' features, and their `seasonality` if they give any."""
        if not self.tables:
            return rows
        given = self.values(rows)
        features = (pl.coalesce(given[name], name) for name in self.features)
        return rows.with_columns(*features, *[given["seasonality"]] * self.has("seasonality"))
