"""`History`: the weekly sales that every later step works from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl

from sellthrough.sales.history.calendar import Calendar
from sellthrough.sales.history.columns.features import Feature
from sellthrough.sales.history.events import Events
from sellthrough.sales.history.gaps import Gaps
from sellthrough.sales.history.hierarchy import Hierarchy
from sellthrough.sales.history.series import first_rows
from sellthrough.tables import Change


@dataclass(frozen=True, eq=False)
class History:
    """Weekly sales, and a record of how they were read.

    `weeks` has one row for each series and week, sorted by item, store and week: `item` and `store` (text, "" if the
    file has none), `week` (Int64), `units`, `price`, `exposure` (the weeks that the row covers), `stock`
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
    gaps: Gaps | None = None  # until the weeks with no row have been dealt with
    empty_weeks: pl.DataFrame | None = None  # each `item`, `store` and `week` left out, with neither price nor stock
    unknown_prices: tuple[str, ...] = ()  # the items whose shelf price had to be guessed too often to price on
    encoding: str | None = None  # that the user gave for the text files
    code_page: str | None = None  # or that was guessed for this one
    unused: Mapping[str, set[str]] = field(default_factory=dict)  # each header with no role → some of its values

    def completed(self, step: Callable[[pl.DataFrame], pl.DataFrame] | None, **changed: Any) -> "History":
        """Return a copy without `gaps`, whose weeks are those that `step` makes of any whole items' weeks."""
        return replace(self, weeks=step(self.weeks) if step else self.weeks, gaps=None, **changed)

    @property
    def first_week(self) -> int:
        return int(self.weeks["week"].to_numpy().min())

    def ids(self, role: str) -> pl.Series:
        """Return every "item", or every "store", in order."""
        return self.series_ids()[role].unique().sort()

    def series_ids(self) -> pl.DataFrame:
        """Return each `item` and `store`."""
        return self.weeks[["item", "store"]][first_rows(self.weeks)[1]]

    def weeks_of(self, items: Sequence[str]) -> pl.DataFrame:
        return self.weeks.filter(pl.col("item").is_in(items))

    def has_several(self, role: str) -> bool:
        """Whether there is more than one "item", or "store"."""
        ids = self.weeks[role]
        return bool(ids[0] != ids[-1] or (ids != ids[0]).any())
