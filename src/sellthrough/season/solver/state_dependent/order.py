"""Bound the order, when more stock or a cut in price may bring more demand.

The proof in ../order.py needs two changes. Its surplus takes each piece's best price alone, and here takes the best
path of prices, as each is the next one's last price. And an order of at most X units never has more than X in stock,
so the proof holds for those orders if each rate is its most at any stock up to X. That rules out the orders between
some smaller X and this one, and the proof is then applied again from there.

The most is found by trying every stock, up to a limit. Beyond it each rate must only rise or only fall with the stock,
which is checked at some stocks up to a billion. If not, every order up to `max_order` is tried. The noise must give no
less at a higher mean.
"""

from __future__ import annotations

import math
from collections.abc import Hashable
from functools import cache

import numpy as np

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.errors import InputError, TooLargeError
from sellthrough.base.limits import check_size
from sellthrough.plugin.models import Noise
from sellthrough.season.problem import Season
from sellthrough.season.solver.order import Bound, OrderBound, cost_segments, expected_counts
from sellthrough.season.solver.state_dependent.step import REMEDY
from sellthrough.season.timeline import Timeline

_LARGEST = 10**9  # far more than could be solved
_RATES = 2**16  # at most, where every stock is tried
_CHECKED_STOCKS, _CHECKED_PRICES = 128, 24
_GROWTH = 1.03  # stocks and means are rounded up to a power of this, so that their results can be used again


def order_bound(
    season: Season, timeline: Timeline, prices: Floats, *, exits: bool = True, optimises: bool = True
) -> Bound | None:
    """Return what `OrderBound.of` does, for any curve."""
    if season.stock is not None or not season.demand.state_dependent:
        return OrderBound.of(season, timeline, prices, exits=exits, optimises=optimises)
    if season.demand.uses_stock:
        return _BoundByStock(season, timeline, prices, exits)
    return _PathBound(season, timeline, prices, exits, np.ones(1, np.int64), {})


class _BoundByStock:
    def __init__(self, season: Season, timeline: Timeline, prices: Floats, exits: bool) -> None:
        self.season, self.prices, self.segments = season, prices, cost_segments(season)
        self.profit = math.inf  # no guess, so the orders tried grow from 0
        self._most = _LARGEST if season.max_order is None else season.max_order
        self._tried = min(self._most, max(1, _RATES // len(prices) ** (1 + season.demand.uses_last_price)))
        built: dict[tuple[int, float], float] = {}

        @cache
        def up_to(stock: int) -> OrderBound:
            stocks = np.append(np.arange(1, min(stock, self._tried) + 1), stock)
            return _PathBound(season, timeline, prices, exits, stocks, built)

        self._up_to = up_to
        try:
            self._holds = self._is_monotone()
        except TooLargeError:  # the rate passes all limits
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


class _PathBound(OrderBound):
    """The bound for rates that are their most over `stocks`. Its means are [demand key, last price, price].

    `built` caches the mean that a noise makes of a curve's.
    """

    def __init__(
        self,
        season: Season,
        timeline: Timeline,
        prices: Floats,
        exits: bool,
        stocks: Ints,
        built: dict[tuple[int, float], float],
    ) -> None:
        self._stocks, self._built = stocks[:, None, None], built
        self._lasts = (prices if season.demand.uses_last_price else prices[:1])[:, None]
        self._rates: dict[Hashable, Floats] = {}
        arrays = len(timeline.by_level()) * len(timeline.distinct) + 32
        check_size("Bounding the order", REMEDY, memory=8.0 * arrays * len(self._lasts) * len(prices))
        # Stock that is never sold may still draw customers, so the most demand is no limit on the order.
        super().__init__(season, timeline, prices, exits, optimises=False)

    def _expected(self, spans: Timeline) -> Floats:
        demand, means = self.season.demand, []
        for piece in spans.distinct:
            if (key := demand.demand_key(piece.period)) not in self._rates:
                rates = demand.mean(piece.period, self.prices, stock=self._stocks, last_price=self._lasts)
                self._rates[key] = rates.max(axis=0)
            mean = self._rates[key] * (1 if demand.curves[0].own_noise() else piece.length * piece.level)
            means.append(mean if piece.noise.is_poisson else self._at_least_expected(piece.noise, mean))
        return np.array(means)

    def _at_least_expected(self, noise: Noise, mean: Floats) -> Floats:
        rounded = _GROWTH ** np.ceil(np.log(np.maximum(mean, 1e-9)) / math.log(_GROWTH))
        distinct, place = np.unique(rounded, return_inverse=True)
        keys = [(id(noise), each) for each in distinct.tolist()]
        if new := [key for key in keys if key not in self._built]:
            self._built.update(zip(new, expected_counts(noise, np.array([each for _, each in new])), strict=True))
        return np.asarray(np.array([self._built[key] for key in keys])[place].reshape(mean.shape))

    def _surplus(self, shadows: list[float]) -> list[float]:
        """Return the surplus of the best path of prices for each shadow price, found backward at each level."""
        total = np.zeros(len(shadows))
        for chance, means in self._levels:
            best, held = np.zeros((len(shadows), 1)), self._held.copy()  # by last price
            for span in reversed(self.spans):
                gain = best[:, None, :]
                for key, least, most in (held.pop() for _ in span.pieces):
                    margin = self.prices - least - np.array(shadows)[:, None]
                    # The mean of (margin − h)⁺, for a further holding h that is uniform up to most − least.
                    paid = margin.clip(0, most - least)
                    share = paid / (most - least) if most > least else margin > 0
                    gain = gain + means[key] * (share * (margin - paid / 2))[:, None, :]
                best = gain.max(axis=2)
            total += chance * best.max(axis=1)
        return list(total.tolist())
