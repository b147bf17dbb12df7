"""Seasons of one shape, as arrays."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from sellthrough.base.arrays import Flags, Floats, Ints
from sellthrough.plugin.demand import curve_keys
from sellthrough.season.batch.shape import BatchShape
from sellthrough.season.problem import Season


def sellout_chance(mean: Floats, size: Floats, stock: Floats) -> Floats:
    """Return the chance that negative binomial demand reaches a stock of 1 or more. The arguments broadcast."""
    from scipy.special import betainc

    return np.asarray(betainc(stock, size, mean / (mean + size)))


def expected_sales(mean: Floats, size: Floats, stock: Floats) -> Floats:
    """Return the expected smaller of the stock and a negative binomial demand. The arguments broadcast."""
    from scipy.special import betainc

    short = (stock > 1) * betainc(size + 1, np.maximum(stock - 1, 1), size / (mean + size))
    return np.asarray(mean * short + stock * sellout_chance(mean, size, np.maximum(stock, 1)))


def rates_along(rates: Floats, prices: Floats, path: Floats) -> Floats:
    """Return the `rates` as [row, week] at the nearest of each row's falling `prices` to its `path`, or NaN."""
    between = (prices[:, :-1] + prices[:, 1:]) / 2
    number = sum((middle[:, None] > path for middle in between.T), np.zeros(path.shape, np.int32))
    return np.asarray(np.take_along_axis(rates[:, : path.shape[1]], number[:, :, None], axis=2)[:, :, 0] + 0 * path)


@dataclass(frozen=True, kw_only=True, eq=False)
class SeasonBatch:
    """Many seasons of one shape, as contiguous arrays with a row for each. The noise is negative binomial.

    Markdown spend is what is taken off the full price of the units sold, or with `budget_on` "stock", what each cut
    takes off the units on hand. Prices are chosen as if each unit of it cost `spend_price`.
    """

    shape: BatchShape
    allow_exit: bool
    holding_on: str
    budget_on: str
    stock: Ints
    prices: Floats  # highest first
    lengths: Floats  # of each week: the last may be short
    rates: Floats  # units in a whole week, as [row, week, price]
    dispersion: Floats  # of a whole week
    salvage: Floats
    holding_cost: Floats
    today: Floats  # the price before the first week
    full_price: Floats
    ticket_cost: Floats  # for each unit on hand when its price changes
    spend_price: Floats
    level_cv: Floats | None = None  # only for a policy that solves each row's `problem`

    def __len__(self) -> int:
        return len(self.stock)

    def __getitem__(self, rows: Ints) -> Self:
        arrays: dict[str, Any] = {name: value[rows] for name, value in vars(self).items() if type(value) is np.ndarray}
        return replace(self, **arrays)

    @property
    def is_season(self) -> Flags:
        """Which rows have no terms beyond those of their `problem`."""
        return np.asarray((self.spend_price == 0) & (self.ticket_cost == 0) & (self.budget_on == "sales"))

    def in_packs(self, most: Ints | int) -> Self:
        """Return an approximation that is far cheaper to solve: a stock above `most` is rescaled to `most` packs."""
        pack = np.maximum(self.stock / most, 1)
        return replace(self, stock=np.minimum(self.stock, most), rates=self.rates / pack[:, None, None])

    def stock_path(self, path: Floats) -> Floats:
        """Return the stock after each week if demand keeps to its mean at the prices `path`. NaN where `path` is."""
        sales = rates_along(self.rates, self.prices, path[:, : self.shape.weeks]) * self.lengths
        return np.asarray(np.maximum(self.stock[:, None] - sales.cumsum(axis=1), 0))

    def problem(self, row: int) -> Season:
        """Return one row as a problem of its own."""
        lengths = np.trim_zeros(self.lengths[row])
        noise = {"model": "negative-binomial", "dispersion": self.dispersion[row] / (lengths if lengths[-1] < 1 else 1)}
        keys: dict[str, Any] = {
            "periods": lengths,
            "prices": self.shape.ladder(self.prices[row]),
            "stock": self.stock[row],
            "level_cv": 0 if self.level_cv is None else self.level_cv[row],
            "salvage": self.salvage[row],
            "holding_cost": self.holding_cost[row],
            "holding_on": self.holding_on,
            "allow_exit": self.allow_exit,
            "demand": curve_keys(self.prices[row], self.rates[row, : len(lengths)]) | {"noise": noise},
            "rules": self.shape.rules.to_keys() | {"current_price": self.prices[row, self.shape.today]},
        }
        return Season(**keys)
