"""Yardsticks: the bounds on every policy's profit, and the newsvendor order."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from sellthrough.allocation.chain import Chain
from sellthrough.allocation.demand import FFT_FROM, REMEDY, convolution, summed
from sellthrough.allocation.shadow import ShadowPrices
from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.errors import TooLargeError
from sellthrough.base.limits import check_size

_PATIENCE = 8  # the backroom bound comes unasked, so it gets an eighth of the limit on work


@dataclass(frozen=True)
class Backroom:
    """Robinson's (1995) bound: all stock in one place, and any sale may be refused."""

    values: Floats  # by units in the whole chain
    idle: float  # what each unit beyond them is worth
    shelved: int

    @classmethod
    def of(cls, chain: Chain, stock: int | None) -> Backroom:
        """For warehouse stocks up to `stock`, or for any."""
        problem, shelved = chain.problem, int(chain.shelves.sum())
        holding = min(problem.warehouse_holding_cost, problem.store_holding_cost)
        top = int(chain._tails.most.sum(dtype=float))
        top = top if stock is None else min(top, stock + shelved)
        groups = [(t, price, np.flatnonzero(row == price)) for t, row in enumerate(chain.prices) for price in set(row)]
        terms = sum(min(float(np.linalg.norm(chain._tails.rows[t, at, 2])), FFT_FROM) + 30 for t, _, at in groups)
        check_size("The backroom bound", REMEDY, memory=80.0 * top, work=_PATIENCE * terms * top)
        worth, period = np.full(top, problem.salvage), chain.periods  # of each further unit, which never rises
        for t, price, stores in sorted(groups, key=lambda group: (-group[0], group[1])):
            if t < period:
                worth, period = worth - holding, t
            _serve(chain, t, price, stores, worth)
        return cls(np.concatenate([[0], worth.cumsum()]), problem.salvage - holding * chain.periods, shelved)

    def at(self, stocks: Ints) -> Floats:
        listed = np.minimum(stocks + self.shelved, len(self.values) - 1)
        return np.asarray(self.values[listed] + self.idle * (stocks + self.shelved - listed))

    def by_order(self, chain: Chain) -> Floats:
        """The bound less the purchase, for every order that could be the best."""
        check_size("The backroom bound", REMEDY, memory=80.0 * chain._most_useful)
        orders = np.arange(chain._most_useful + 1)
        return self.at(orders) - (chain.problem.unit_cost or 0) * orders


def _serve(chain: Chain, period: int, price: float, stores: Ints, worth: Floats) -> None:
    """Put customers at this price ahead of those that `worth` describes. Units worth more than it are protected."""
    protected = len(worth) - int(worth[::-1].searchsorted(price))
    if protected == len(worth):
        return
    first, mass = summed([chain._tails.spread(period, store) for store in stores])
    offered = worth[protected:]
    count = len(offered) - first
    if count > 0:
        np.add(convolution(mass, offered[:count] - price, count), price, out=offered[first:])
    offered[:first] = price


def backroom_for_any_order(chain: Chain) -> Floats:
    return Backroom.of(chain, None).by_order(chain)


def bounds(chain: Chain) -> tuple[float | None, float | None]:
    """The backroom bound and the lowest bound, or None past the limits. Without a stock, they cover every order."""
    stock, backroom, shadow = chain.problem.stock, None, None
    with suppress(TooLargeError):
        found = chain.shared(backroom_for_any_order).max() if stock is None else _backroom(chain, np.array([stock]))[0]
        backroom = float(found)
    with suppress(TooLargeError):
        shadow = chain.shared(ShadowPrices).bound(stock)
    return backroom, min((bound for bound in (backroom, shadow) if bound is not None), default=None)


def lowest_bounds(chain: Chain, stocks: Ints) -> Floats:
    """For each stock in the warehouse. Infinite past the limits."""
    found = np.full(len(stocks), np.inf)
    with suppress(TooLargeError):
        found = _backroom(chain, stocks)
    with suppress(TooLargeError):
        found = np.minimum(found, [chain.shared(ShadowPrices).bound(stock) for stock in stocks.tolist()])
    return found


def _backroom(chain: Chain, stocks: Ints) -> Floats:
    return Backroom.of(chain, int(stocks.max())).at(stocks)


def newsvendor_order(chain: Chain) -> int:
    """Li's quick order: every period but the last is one stage, and each stage sells at its mean price."""
    revenue, last = chain.prices * chain.mean, chain.periods - 1
    early_price, late_price = (
        revenue[stage].sum() / max(chain.mean[stage].sum(), 1e-300) for stage in (slice(last), slice(last, None))
    )
    early = summed([chain._tails.spread(t, n) for t in range(last) for n in range(chain.stores)])
    whole = summed([early, *(chain._tails.spread(last, n) for n in range(chain.stores))])
    # Outside the two spreads a unit's worth is constant, so one unit stands for each such stretch.
    listed = [np.arange(first, first + len(mass) + 1) for first, mass in (early, whole)]
    units = np.unique(np.concatenate([[0], *listed]))
    early_tail, whole_tail = (
        np.append(mass[::-1].cumsum()[::-1], 0)[np.clip(units[1:] - first, 0, len(mass))]
        for first, mass in (early, whole)
    )
    pays = early_price * early_tail + late_price * (whole_tail - early_tail) > (chain.problem.unit_cost or 0) + 1e-9
    return max(0, int(np.diff(units)[pays].sum()) - int(chain.shelves.sum()))
