"""A block's demand week by week, with its doubt, for each row or for each group of rows together."""

from typing import NamedTuple, Self

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats, Ints
from sellthrough.catalogue.codes import FAULT, SkipCode, fault
from sellthrough.catalogue.demand.blocks import StockBlock
from sellthrough.catalogue.demand.rates import log_variances, wanted

_MOST_UNITS = 1e9  # a week
_MOST_DISPERSION = 20.0


class Forecast(NamedTuple):
    rates: Floats  # units in a whole week, as [row, week, price], and 0 after the row's last
    lengths: Floats  # [row, week]: the last may be short
    shared_dispersion: Floats
    own_dispersion: Floats
    variances: Floats  # of the log level, as [part, row]: the row's own, its item's, and that of all items

    @classmethod
    def of(cls, block: StockBlock, prices: Floats, weeks_on: Floats) -> tuple[Self, pl.Series]:
        """Return the forecast, with its doubt so many weeks on, and the FAULT of each row that is given no demand."""
        rates = wanted(block, prices)
        missing, absurd = np.any([np.isnan(rates), rates > _MOST_UNITS], axis=(2, 3)).reshape(2, -1)
        rates[missing | absurd] = 0
        faults = fault(pl.Series(missing), SkipCode.NOT_FORECAST), fault(pl.Series(absurd), SkipCode.DEMAND_TOO_LARGE)
        lengths = (block.column("weeks_left")[:, None] - np.arange(rates.shape[1])).clip(0, 1)
        total, shared = (block.column(name).clip(0, _MOST_DISPERSION) for name in ("dispersion", "shared_dispersion"))
        variances = log_variances(block, weeks_on.astype(np.int64), block.column("price"))
        found = cls(rates, lengths, np.minimum(shared, total), (total - shared).clip(0), variances)
        return found, pl.select(fault=pl.coalesce(faults).cast(FAULT)).to_series()

    @property
    def dispersion(self) -> Floats:
        return self.shared_dispersion + self.own_dispersion

    def shares(self, first: Ints) -> Floats:
        """Return each row's share of the demand of its group. The groups are consecutive rows, from each `first`."""
        size = self.rates[:, :, 0].sum(axis=1) + 1e-300
        return np.asarray(size / np.repeat(np.add.reduceat(size, first), np.diff(first, append=len(size))))

    def pooled(self, first: Ints) -> Self:
        """Return each group's demand together. The rows' own luck and errors partly cancel, and shared ones do not."""
        if len(first) == len(self.rates):
            return self
        share, lengths = self.shares(first), np.maximum.reduceat(self.lengths, first)
        units = np.add.reduceat(self.rates * self.lengths[:, :, None], first)
        return type(self)(
            units / np.where(lengths > 0, lengths, 1)[:, :, None],
            lengths,
            np.add.reduceat(share * self.shared_dispersion, first),
            np.add.reduceat(share**2 * self.own_dispersion, first),
            np.add.reduceat(np.array([share**2, share, share]) * self.variances, first, axis=1),
        )


def group_starts(block: StockBlock) -> Ints:
    return np.flatnonzero(np.diff(block.column("group"), prepend=-1))


def group_numbers(block: StockBlock) -> Ints:
    return block.rows["group"].unique(maintain_order=True).to_numpy()
