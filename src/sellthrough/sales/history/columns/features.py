"""Features, the columns that shift demand: detect promotion flags, and read features' values as numbers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from sellthrough.base.errors import InputError
from sellthrough.plugin.estimator import OTHERS, STANDARD_COLUMNS
from sellthrough.sales.history.codes import SalesCode
from sellthrough.sales.history.columns.names import LARGEST
from sellthrough.sales.history.columns.roles import SalesTable

MAX_LEVELS = 30


@dataclass(frozen=True)
class Feature:
    """A column of numbers or flags, or one value of a column of words."""

    header: str
    level: str | None = None

    @property
    def name(self) -> str:
        return self.header if self.level is None else f"{self.header}={self.level}"


def feature_column(name: str) -> str:
    return f"feature:{name}"


def feature_header(name: str) -> str:
    """Return the column under which an estimator finds a feature: its own name, unless that is taken."""
    return feature_column(name) if name in (*STANDARD_COLUMNS, "like") or name.startswith(OTHERS) else name


class FlagEvidence(NamedTuple):
    """Statistics of a column that is named like a promotion flag. `least` and `most` count an empty cell as 0."""

    header: str
    readable: int
    unreadable: int
    least: float
    most: float


def flag_evidence(table: SalesTable) -> list[FlagEvidence]:
    found = []
    for header in table.promotions:
        values = table.flags(header)
        unreadable, filled = int(table.unreadable(header, values).sum()), values.fill_null(0).to_numpy()
        found.append(FlagEvidence(header, values.count(), unreadable, filled.min(), filled.max()))
    return found


def promotion_flags(*parts: Sequence[FlagEvidence]) -> list[Feature]:
    """The columns that hold yes and no, or shares from 0 to 1, and that vary over the parts of a table."""
    found = []
    for column in zip(*parts, strict=True):
        headers, readable, unreadable, least, most = zip(*column, strict=True)
        if sum(unreadable) <= sum(readable) / 100 and 0 <= min(least) < max(most) <= 1:
            found.append(Feature(headers[0]))
    return found


def named_features(table: SalesTable, *, baseline: bool = True) -> list[Feature]:
    """Return the features that the user named.

    A text column gives a dummy for each value but the `baseline`: the empty cell if any, else the commonest value.
    """
    found = []
    for header in table.named_features:
        values = table.flags(header)
        if values.count() >= table.unreadable(header, values).sum():
            found.append(Feature(header))
            continue
        labels = table.ids(header).filter(table.unreadable(header, values)).alias("level")
        counts = labels.value_counts().sort("count", "level", descending=[True, False])
        if counts.height > MAX_LEVELS:
            raise InputError(
                f'the feature "{header}" holds {counts.height:,} different words, and the limit is {MAX_LEVELS}. '
                "Group them, or leave it out of --features."
            )
        levels = counts["level"].to_list()[baseline and len(labels) == len(table) :]
        found += [Feature(header, level) for level in sorted(levels)]
    return found


def feature_values(table: SalesTable, feature: Feature) -> pl.Series:
    """Return a feature's values, null where unknown. An empty cell is 0, unless the column is a measure never at 0."""
    name = feature_column(feature.name)
    if feature.level is not None:
        return (table.text(feature.header) == feature.level).fill_null(False).cast(pl.Float64).alias(name)
    values = table.flags(feature.header)
    empty = values.is_null() & ~table.unreadable(feature.header, values)
    if empty.any() and (values.is_between(0, 1).all() or (values == 0).any() or 5 * empty.sum() > len(table)):
        values = values.set(empty, 0.0)
        table.note(SalesCode.EMPTY_FEATURE(header=feature.header), empty)
    return values.set((values.abs() > LARGEST).fill_null(False), None).alias(name)
