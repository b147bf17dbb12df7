"""What must be known of all the sales before the first round."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats, Ints
from sellthrough.sales.estimators.blocks import SalesBlock, price_changed
from sellthrough.sales.estimators.patterns import WEEKS_A_YEAR
from sellthrough.sales.estimators.pooled.panel import Layout
from sellthrough.sales.estimators.pooled.selection import cut_sums
from sellthrough.sales.estimators.pooled.shared.curve import depth_counts
from sellthrough.sales.estimators.pooled.tree import Tree, group_names
from sellthrough.sales.estimators.segments import added


@dataclass(frozen=True, kw_only=True, eq=False)
class Survey:
    """A summary of one block, or of all. The first three have a row for each item."""

    labels: pl.DataFrame
    first_weeks: Ints
    last_weeks: Ints
    zones: pl.DataFrame
    features: list[str]
    lowest: Floats  # of each feature
    highest: Floats
    price_changed: bool
    cuts: Floats
    depths: Floats

    @classmethod
    def of(cls, block: SalesBlock) -> Self:
        return cls(
            labels=block.labels,
            first_weeks=block.items.lowest(block.week),
            last_weeks=block.items.highest(block.week),
            zones=block.zones,
            features=block.feature_names,
            lowest=block.features.min(axis=1),
            highest=block.features.max(axis=1),
            price_changed=bool(price_changed(block.price, block.items, block.series).any()),
            cuts=cut_sums(block),
            depths=depth_counts(block),
        )

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> tuple[Self, Ints]:
        """Return the survey of all the blocks, sorted by item, and the order that sorts their items so."""
        labels = pl.concat(part.labels for part in parts)
        order = labels["item"].arg_sort().to_numpy().astype(np.int64)
        whole = cls(
            labels=labels[order],
            first_weeks=np.concatenate([part.first_weeks for part in parts])[order],
            last_weeks=np.concatenate([part.last_weeks for part in parts])[order],
            zones=pl.concat(part.zones for part in parts).unique().sort("store"),
            features=parts[0].features,
            lowest=np.min([part.lowest for part in parts], axis=0),
            highest=np.max([part.highest for part in parts], axis=0),
            price_changed=any(part.price_changed for part in parts),
            cuts=added(part.cuts for part in parts),
            depths=added(part.depths for part in parts),
        )
        return whole, order

    @property
    def short_lived(self) -> bool:
        """Whether most items were launched while the sales ran, and have sold for under a year."""
        launched = self.first_weeks > self.first_weeks.min()
        return bool((launched & (self.last_weeks - self.first_weeks < WEEKS_A_YEAR)).mean() >= 0.5)

    def layout(self) -> Layout:
        first, last = int(self.first_weeks.min()), int(self.last_weeks.max())
        launched = self.first_weeks > first
        ages, on_sale = (self.last_weeks - self.first_weeks)[launched], self.last_weeks[launched] == last
        return Layout(
            tree=Tree.of(self.labels.select("item", *group_names(self.labels))),
            stores=self.zones["store"],
            scales=np.where(self.highest > self.lowest, self.highest - self.lowest, 1.0),
            first_week=first,
            last_week=last,
            oldest=int(ages.max(initial=0)),
            typical_age=int(np.median(ages[on_sale])) if on_sale.any() else last - first,
            usual_cuts=self.cuts[0] / np.maximum(self.cuts[1], 1),
        )
