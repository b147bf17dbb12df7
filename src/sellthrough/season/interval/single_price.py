"""The best single price in an interval, by branch and bound (Ertekin, 2018, Lemma 11 and section 3.2).

With x units at the price p, expected sales S and expected holding H,

    value(x, p) = salvage·x + (p − salvage)·S(x, p) − H(x, p)

If demand does not rise with the price, S falls with p and H rises. So for every p in a cell from a to b,

    value(x, p) ≤ salvage·x + (b − salvage)·S(x, a or b) − H(x, a)

with a if b is above the salvage, which is the lemma, and otherwise b. A cell is cut up until that bound, at its best
order, is within the tolerance of a profit already reached. No concavity is needed.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sellthrough.base import limits
from sellthrough.base.arrays import Flags, Floats
from sellthrough.base.parallel.progress import track
from sellthrough.base.penalty_search import SLACK
from sellthrough.base.prices import Interval
from sellthrough.season.model.graph import Graph
from sellthrough.season.model.step import REMEDY, WAVE, TransitionBuilder
from sellthrough.season.problem import Season
from sellthrough.season.solver.backward import check_recursion
from sellthrough.season.solver.order import OrderBound, order_costs
from sellthrough.season.timeline import Timeline, spans

_PARTS = 4  # into which a cell is cut
_MOST_PRICES = 100_000
_SHARE_OF_WORK = 0.1  # of the limit on work. The bound closes only as fast as the cells shrink
_CHECKED_PRICES = 4_097
_TIE = 1e-11


class Best(NamedTuple):
    price: float
    profit: float
    upper_bound: float = np.inf


def demand_falls(season: Season) -> bool:
    """Check that no period's demand rises with the price, on a fine grid and at every corner of a "table" curve."""
    low, high = season.prices[0], season.prices[-1]
    corners = [price for curve in season.demand.curves if curve.name == "table" for price in curve.to_keys()["prices"]]
    prices = np.union1d(np.linspace(low, high, _CHECKED_PRICES), np.clip(corners, low, high))
    periods = {season.demand.demand_key(period): period for period in range(len(season.periods))}
    means = (season.demand.mean(period, prices) for period in periods.values())
    return all((np.diff(mean) <= 1e-12 * mean[1:]).all() for mean in means)


def best_price(season: Season, edges: Floats, allowed: Flags, start: Best) -> Best:
    """Return the best single price and a bound on any, for a season with set reviews whose demand falls.

    `edges` cut the interval into cells, of which the rules allow those marked in `allowed`. `start` is a price to beat.
    """
    assert isinstance(season.prices, Interval)
    timeline, top = spans(season), season.stock
    if top is None:
        bound = OrderBound(season, timeline, edges[:-1], exits=False, optimises=True, charged=edges[1:])
        top = bound.largest_order(start.profit)
    check_recursion(Graph.free(edges[:1], len(timeline)), top + 1)
    search = _Cells(season, timeline, top)
    best, ceiling, valued = start, start.profit, 0
    low, high = edges[:-1][allowed], edges[1:][allowed]
    while len(low):
        prices = np.linspace(low, high, _PARTS + 1, axis=1)
        profits, bounds = search.value(prices)
        valued += prices.size
        if profits.max() > best.profit + _TIE * abs(best.profit):
            best = Best(float(prices.flat[profits.argmax()]), float(profits.max()))
        low, high = prices[:, :-1], prices[:, 1:]
        cut = (bounds > best.profit + season.prices.tolerance * abs(best.profit)) & (high - low > 1e-11 * high)
        growth = 1 + cut.sum() * (_PARTS + 1) / valued
        if valued * growth > _MOST_PRICES or search.work * growth > _SHARE_OF_WORK * limits.MAX_WORK:
            cut &= (low <= best.price) & (best.price <= high)  # leave the bound loose, but still improve the price
        ceiling = float(bounds[~cut].max(initial=ceiling))
        low, high = low[cut], high[cut]
    return best._replace(upper_bound=max(ceiling, best.profit))


class _Cells:
    """Values single prices, and bounds the cells between them, at every opening stock up to `top`."""

    def __init__(self, season: Season, timeline: Timeline, top: int) -> None:
        self.season, self.timeline, self.width = season, timeline, top + 1
        self.costs = order_costs(season, top)
        if season.stock is not None:
            self.costs[:top] = np.inf
        self.least_sales = ((season.rules.sell_through or 0) - SLACK) * top
        self.work = 0.0

    def value(self, prices: Floats) -> tuple[Floats, Floats]:
        """Return the profit at each price, and a bound between each and the next in its row, at their best orders.

        Both are −∞ where the sell-through target is missed.
        """
        size = max(1, WAVE // (2 * prices.shape[1] * self.width))
        waves = np.split(prices, range(size, len(prices), size))
        profits, bounds = zip(*map(self._value_wave, track(waves, "Bounding single prices", len(waves))), strict=True)
        return np.concatenate(profits), np.concatenate(bounds)

    def _value_wave(self, prices: Floats) -> tuple[Floats, Floats]:
        distinct, place = np.unique(prices, return_inverse=True)
        values, sales = (found[place.reshape(prices.shape)] for found in self._values_and_sales(distinct))
        profits = np.where(sales[..., -1:] >= self.least_sales, values - self.costs, -np.inf)
        margin = prices[..., None] - self.season.salvage
        most = margin[:, 1:] * np.where(margin[:, 1:] > 0, sales[:, :-1], sales[:, 1:])
        return profits.max(axis=2), (profits[:, :-1] + (most - margin[:, :-1] * sales[:, :-1])).max(axis=2)

    def _values_and_sales(self, prices: Floats) -> tuple[Floats, Floats]:
        """Return the value and the expected sales, as [price, opening stock]."""
        season, stock, rise = self.season, np.arange(float(self.width)), self.season.prices[-1]
        builder, rows = TransitionBuilder(season, self.timeline, prices, self.width), np.arange(2 * len(prices))
        # Value is linear in the salvage, and its slope is the expected leftover.
        values = np.tile(np.outer([season.salvage, season.salvage + rise], stock), (len(prices), 1))
        for review in reversed(range(len(self.timeline))):
            transitions = builder.transitions(review)
            work = len(rows) * sum(step.work for step in transitions)
            limits.check_size("This season", REMEDY, work=self.work + work * (review + 1))
            self.work += work
            values = builder.across(transitions, values, rows // 2, rows)
        return values[::2], stock - (values[1::2] - values[::2]) / rise
