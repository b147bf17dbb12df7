"""Bound the order, when more stock may bring more demand.

An order of at most X units never has more than X in stock. So the proof in season/order.py holds for those orders if
each price is given the most demand that it has at any stock up to X and after any price. It rules out the orders
between some smaller X and this one, and is then applied again from there.

That most is found by trying every stock, up to some thousands. Beyond them the rate must only rise or only fall with
the stock, which is checked at some stocks up to a billion, or else every order up to `max_order` is tried. The noise
must give no less at a higher mean.
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.base.errors import InputError, TooLargeError
from sellthrough.season.order import Bound, OrderBound
from sellthrough.season.problem import Season
from sellthrough.season.timeline import Timeline, spans

_LARGEST = 10**9  # far more than could be solved
_RATES = 2**16  # at most, where every stock is tried
_CHECKED_STOCKS, _CHECKED_PRICES = 128, 24
_GROWTH = 1.05  # X is rounded up to a power of this, so that its bounds can be used again


def order_bound(
    season: Season, timeline: Timeline, prices: Floats, *, exits: bool = True, optimises: bool = True
) -> Bound | None:
    """Return what `OrderBound.of` does, for any curve."""
    if season.stock is not None or not season.demand.state_dependent:
        return OrderBound.of(season, timeline, prices, exits=exits, optimises=optimises)
    if season.demand.uses_stock:
        return _BoundByStock(season, prices, exits)
    most = season.replace(demand=season.demand.most_over(1, prices))
    return OrderBound.of(most, spans(most), prices, exits=exits, optimises=optimises)


class _BoundByStock:
    def __init__(self, season: Season, prices: Floats, exits: bool) -> None:
        self.season, self.prices, self._exits = season, prices, exits
        self.profit = math.inf  # no guess, so the orders tried grow from 0
        self._most = _LARGEST if season.max_order is None else season.max_order
        self._tried = min(self._most, max(1, _RATES // len(prices) ** (1 + season.demand.uses_last_price)))
        self._up_to = cache(self._bound_up_to)
        try:
            self._holds = self._is_monotone() and self._up_to(self._most) is not None
        except TooLargeError:
            self._holds = False

    def largest_order(self, reached: float) -> int:
        if reached == math.inf:
            return 0
        largest = self._most
        while self._holds and largest:
            rounded = min(self._most, math.ceil(_GROWTH ** math.ceil(math.log(largest, _GROWTH))))
            smaller = self._up_to(max(rounded, largest)).largest_order(reached)
            if smaller >= largest:
                break
            largest = smaller
        if largest == _LARGEST and self.season.max_order is None:
            raise InputError(
                f'the order has no known bound, as the curve "{self.season.demand.curves[0].name}" may sell ever more '
                'with more stock. Give "max_order".'
            )
        return largest

    def _bound_up_to(self, stock: int) -> OrderBound:
        stocks = np.append(np.arange(1, min(stock, self._tried)), [min(stock, self._tried), stock])
        most = self.season.replace(demand=self.season.demand.most_over(stocks, self.prices))
        # Stock that is never sold may still draw customers, so the most demand is no limit on the order.
        return OrderBound(most, spans(most), self.prices, self._exits, optimises=False)

    def _is_monotone(self) -> bool:
        """Check that beyond the stocks that are all tried, no rate both rises and falls with the stock."""
        demand, prices = self.season.demand, self.prices[:: -(-len(self.prices) // _CHECKED_PRICES)]
        stock = np.geomspace(max(1, self._tried), max(1, self._most), _CHECKED_STOCKS).round()[:, None, None]
        last_price = prices[:, None] if demand.uses_last_price else None
        for period in {id(curve): period for period, curve in enumerate(demand.curves)}.values():
            mean = demand.mean(period, prices, stock=stock, last_price=last_price)
            change, rounding = np.diff(mean, axis=0), 1e-12 * mean[1:]
            if ((change > rounding).any(axis=0) & (change < -rounding).any(axis=0)).any():
                return False
        return True
