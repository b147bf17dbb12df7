"""`History`: the weekly sales that every later step works from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from sellthrough.sales.history.calendar import Calendar
from sellthrough.sales.history.events import Events
from sellthrough.sales.history.features import Feature
from sellthrough.sales.history.hierarchy import Hierarchy
from sellthrough.tables import Change


@dataclass(frozen=True, eq=False)
class History:
    """Weekly sales, and a record of how they were read.

    `weeks` has one row for each series and week, sorted by item, store and week: `item` and `store` (text, "" if the
    file has none), `week` (Int64), `units`, `price`, `exposure` (the share of the week that the row covers), `stock`
    (at the close, null if unknown) and a `feature_column` for each feature, all Float64. Only `stock` has nulls.
    """

    weeks: pl.DataFrame
    features: tuple[str, ...]  # as the file names them
    columns: Mapping[str, str]  # role → header
    rows: int
    rows_used: int
    changes: tuple[Change, ...]
    calendar: Calendar
    name: str = "the sales table"  # for messages
    feature_sources: tuple[Feature, ...] = ()  # where each feature comes from
    hierarchy: Hierarchy = field(default_factory=Hierarchy)
    events: Events = field(default_factory=Events)
    side_changes: tuple[Change, ...] = ()  # how the tables of items, stores and events were read

    @property
    def first_week(self) -> int:
        return int(self.weeks["week"].to_numpy().min())

    def ids(self, role: str) -> pl.Series:
        """Return every "item", or every "store", in order."""
        return self.weeks[role].unique().sort()

    def weeks_of(self, items: Sequence[str]) -> pl.DataFrame:
        return self.weeks.filter(pl.col("item").is_in(items))

    def has_several(self, role: str) -> bool:
        """Whether there is more than one "item", or "store"."""
        return bool((self.weeks[role] != self.weeks[role][0]).any())
