"""An allocation problem as arrays, which is how policies see it."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from sellthrough.allocation.model.demand import Tails
from sellthrough.allocation.problem import Allocation
from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.errors import InputError
from sellthrough.plugin.counts import NO_CAP

T = TypeVar("T")


class Chain:
    """An allocation problem as read-only arrays, which is how policies see it. Periods count from 0.

    Parameters
    ----------
    problem : Allocation
        The problem, which is kept as the attribute `problem`.

    Attributes
    ----------
    periods, stores : int
        How many there are of each.
    prices : ndarray of float
        The planned prices, as [period, store].
    mean : ndarray of float
        The expected demand at those prices, in units, as [period, store].
    shelves : ndarray of int
        Each store's opening stock, in units.
    capacity : ndarray of int
        The most units that each store can hold: 2**62 if there is no limit.
    """

    def __init__(self, problem: Allocation) -> None:
        stores = problem.stores
        self.problem = problem
        self._tails = Tails.of(stores)
        self.prices: Floats = np.array([store.prices for store in stores]).T.copy()
        self.mean: Floats = self._tails.mean
        self.shelves: Ints = np.array([store.stock for store in stores], np.int64)
        self.capacity: Ints = np.array([NO_CAP if store.capacity is None else store.capacity for store in stores])
        self.periods, self.stores = problem.periods, len(stores)
        self._shared: dict[object, Any] = {}
        for array in (self.prices, self.mean, self.shelves, self.capacity):
            array.flags.writeable = False

    def tail(self, period: int, units: Ints) -> Floats:
        """Return the probability that each store's demand in a period exceeds `units`.

        Parameters
        ----------
        period : int
            The period, from 0.
        units : ndarray of int
            Stock levels, as [..., store].

        Returns
        -------
        ndarray of float
            P(demand > units), as [..., store].
        """
        return self._tails.tail(period, np.arange(self.stores), np.asarray(units, np.int64))

    def quantile(self, share: float) -> Ints:
        """Return the fewest units that cover a period's demand with a given probability.

        Parameters
        ----------
        share : float
            The probability, from 0 to 1.

        Returns
        -------
        ndarray of int
            Units, as [period, store].
        """
        if not 0 <= share <= 1:
            raise InputError(f"a probability must be from 0 to 1, not {share}.")
        shares = np.full((1, self.stores), share - 1e-12 * (share < 1))  # 0.6 is met by 0.2 + 0.2 + 0.2
        return np.concatenate([self._tails.quantile(period, shares) for period in range(self.periods)]) * (share > 0)

    def shared(self, build: Callable[[Chain], T]) -> T:
        """Return ``build(self)``, cached so that all the orders and variants that a search tries share it.

        Parameters
        ----------
        build : callable
            Takes the chain, as `MarginalValues` and `ShadowPrices` do. It is also the cache's key.
        """
        if build not in self._shared:
            self._shared.setdefault(build, build(self))  # another thread may have got there first
        found: T = self._shared[build]
        return found

    @cached_property
    def _lots(self) -> tuple[Ints, Ints] | None:
        """Each store's `case_pack` and `min_display`, or None if no store has either."""
        packs, displays = np.array([(store.case_pack, store.min_display) for store in self.problem.stores]).T
        return (packs, displays) if packs.max() > 1 or displays.any() else None

    @property
    def _extra_holding_cost(self) -> float:
        """The store holding cost less the warehouse's, per unit per period."""
        return self.problem.store_holding_cost - self.problem.warehouse_holding_cost

    @cached_property
    def _gains(self) -> Floats:
        """A sale's gain over keeping the unit in the warehouse to the end and salvaging it, as [period, store]."""
        left = np.arange(self.periods, 0, -1)[:, None]
        return self.prices - self.problem.salvage + self.problem.warehouse_holding_cost * left

    @cached_property
    def _ceilings(self) -> Ints:
        """Levels that the best policy never ships beyond, whatever the stock.

        A unit could wait a period instead, and be shipped then if it would not have sold. That loses at most its gain
        if it would have, and saves the extra holding if not.
        """
        if self._extra_holding_cost < 0:
            return np.tile(self.capacity, (self.periods, 1))
        gains = np.maximum(self._gains, 1e-300)
        shares = np.minimum(gains / (gains + self._extra_holding_cost) + 1e-12, 1)
        levels = np.concatenate([self._tails.quantile(period, shares[period, None]) for period in range(self.periods)])
        return np.minimum(levels * (self._gains > 0), self.capacity)

    def _reach(self, ceilings: Ints) -> Ints:
        """The most that each shelf can hold after each period's shipment."""
        return np.maximum(np.maximum.accumulate(ceilings), self.shelves)

    @cached_property
    def _most_useful(self) -> int:
        """An upper bound on the best order: the most demand possible, plus any shelf space where salvage pays."""
        problem = self.problem
        repays = problem.salvage - problem.store_holding_cost * self.periods > (problem.unit_cost or 0)
        room = self.capacity[self.capacity < NO_CAP].sum(dtype=float) if repays else 0
        return int(min(self._tails.most.sum(dtype=float) + room, 1e15))

    @cached_property
    def _profitable_demand(self) -> float:
        """Expected demand at prices above the unit cost. The stocking factor is the stock as a multiple of it."""
        cost = self.problem.unit_cost
        return float(self.mean.sum() if cost is None else self.mean[self.prices > cost].sum())
