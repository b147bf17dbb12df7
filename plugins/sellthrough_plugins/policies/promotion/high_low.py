"""Search for high-low calendars, one product at a time. A calendar marks the periods in which a product is promoted.

With the other products held, profit is close to a quadratic in one product's prices, and exactly so for a linear
shopper without a budget. On that quadratic the best two prices for a calendar have a closed form, so thousands of
calendars are ranked at once. The best few are then optimised on the full profit, over every product's two prices.
"""

from collections.abc import Iterator
from itertools import combinations
from math import comb
from typing import NamedTuple

import numpy as np

from sellthrough import TooLargeError
from sellthrough.plugin import Floats, Ints
from sellthrough.promotion import Plans

MAX_PERIODS = 1_100
_LISTED = 200_000  # calendars × periods that are ranked in one go
_EFFORT = 1_000  # the limit on size × products × calendars optimised in full at each step
_ROUNDS = 5


def size(plans: Plans) -> int:
    """Return products × periods × segments, a measure of the work of valuing a plan."""
    return plans.low.size * len(plans.promotion.segments)


class Trial(NamedTuple):
    profit: float
    prices: Floats
    promoted: Ints  # 1 in a promotion, as [product, period]


class PromotionSearch:
    """Coordinate search over the products' promotion calendars.

    Each product has at most `most` promotions, whose periods differ by at least `gap`.
    """

    def __init__(self, plans: Plans, most: int, gap: int) -> None:
        self._plans, self._periods = plans, plans.promotion.periods
        if self._periods > MAX_PERIODS:
            raise TooLargeError(f'"high-low" plans up to {MAX_PERIODS:,} "periods". Use longer ones, or "optimal".')
        self._gap = min(gap, self._periods)
        self._most = min(most, -(-self._periods // self._gap), self._periods - 1)
        self._products = np.flatnonzero(plans.free[:, 0])
        # How many top calendars are optimised in full (at least one), and how many extra starting patterns are tried.
        self._breadth = min(_EFFORT // (size(plans) * max(1, len(self._products))), 6)
        self._tolerance = 1e-7 if self._breadth > 1 else 1e-6
        self._all = self._every_calendar()
        self._tried: dict[bytes, Trial] = {}

    def best(self, everyday: Floats) -> Floats:
        level = Trial(self._plans.profit(everyday)[0], everyday, np.zeros(everyday.shape, np.int64))
        if not self._most or not len(self._products):
            return everyday
        found = max(map(self._descend, [level, *self._regular_starts(everyday)]), key=lambda trial: trial.profit)
        return self._priced(found.prices, found.promoted, 1e-12).prices

    def _regular_starts(self, everyday: Floats) -> Iterator[Trial]:
        """Yield starting plans with evenly spaced promotions.

        Changing one product at a time cannot find promotions that pay only together.
        """
        last, plans = self._periods - 1, self._plans
        even = max(self._gap, self._periods // self._most)
        patterns = [
            (even, 0, 0),
            (even, 0, 1),
            (self._gap, 0, 0),
            (even, even - 1, 0),
            (even, even // 2, 1),
            (even, 1, 0),
        ]
        for spacing, shift, stagger in list(dict.fromkeys(patterns))[: self._breadth]:
            promoted = np.zeros(everyday.shape, np.int64)
            for turn, product in enumerate(self._products):
                promoted[product, np.arange(last - (shift + stagger * turn) % spacing, -1, -spacing)[: self._most]] = 1
            yield self._priced(np.where(promoted, (plans.low + everyday) / 2, everyday), promoted, self._tolerance)
            if plans.promotion.shopper != "linear" and self._breadth > 2:
                # Where shoppers can stop buying, a product that sells only on promotion is a separate local maximum.
                yield self._priced(np.where(promoted, plans.low, plans.high), promoted, self._tolerance)

    def _descend(self, best: Trial) -> Trial:
        """Improve one product's calendar at a time, until none gains or the rounds run out."""
        idle = 0
        for product in np.tile(self._products, _ROUNDS):
            found = max(self._trials(best, product), key=lambda trial: trial.profit, default=best)
            best, idle = (
                (found, 0) if found.profit > best.profit + self._tolerance * abs(best.profit) else (best, idle + 1)
            )
            if idle == len(self._products):
                break
        return best

    def _priced(self, start: Floats, promoted: Ints, tolerance: float) -> Trial:
        """Optimise the prices for these calendars, dropping any promotion that is not below the regular price."""
        while True:
            profit, start = self._plans.improve(start, promoted, tolerance=tolerance)
            dearer = (promoted == 1) & (start >= start.max(axis=1, keepdims=True))
            if not dearer.any():
                return Trial(profit, start, promoted)
            promoted = promoted * ~dearer

    def _trials(self, best: Trial, product: int) -> Iterator[Trial]:
        """Rank one product's other calendars on the quadratic, and yield the best few with optimised prices."""
        model = _ProfitQuadratic(self._plans, best.prices, product)
        calendars = self._all if self._all is not None else self._walk(model, best.promoted[product])
        calendars = calendars[(calendars != best.promoted[product]).any(axis=1)]
        values, regular, cut = model.best_prices(calendars)
        for place in np.argsort(-values, kind="stable")[: max(1, self._breadth)]:
            prices, promoted = best.prices.copy(), best.promoted.copy()
            prices[product], promoted[product] = (
                np.where(calendars[place], cut[place], regular[place]),
                calendars[place],
            )
            # Searches from different starts soon reach the same calendars, so trials are cached.
            key = promoted.tobytes() + np.rint(10 * prices / (self._plans.high.max() or 1)).tobytes()
            if key not in self._tried:
                self._tried[key] = self._priced(prices, promoted, self._tolerance)
            yield self._tried[key]

    def _every_calendar(self) -> Floats | None:
        """All of one product's calendars, unless there are too many."""
        slack = {count: self._periods - (count - 1) * (self._gap - 1) for count in range(1, self._most + 1)}
        if sum(comb(room, count) for count, room in slack.items()) * self._periods > _LISTED:
            return None
        choices = [picked for count, room in slack.items() for picked in combinations(range(room), count)]
        calendars = np.zeros((len(choices) + 1, self._periods))
        for calendar, picked in zip(calendars[1:], choices, strict=True):
            calendar[[period + turn * (self._gap - 1) for turn, period in enumerate(picked)]] = 1
        return calendars

    def _walk(self, model: "_ProfitQuadratic", calendar: Ints) -> Floats:
        """Move to the best neighbouring calendar until none is better, and return the last one's neighbours."""
        here, value = calendar.astype(float), -np.inf
        for _ in range(4 * self._most + 4):
            near = self._neighbours(here, model)
            values = model.best_prices(near)[0]
            if values.max() <= value + 1e-10 * abs(values.max()):
                break
            here, value = near[values.argmax()], values.max()
        return near

    def _neighbours(self, calendar: Floats, model: "_ProfitQuadratic") -> Floats:
        """The calendar, and those with one promotion added, dropped or moved, or all on one side of it shifted."""
        one, on = np.eye(self._periods), np.flatnonzero(calendar)
        added, dropped = calendar + one[calendar == 0], calendar - one[on]
        near = [calendar[None], added, dropped]
        if len(on):
            weakest = np.argsort(-model.best_prices(dropped)[0], kind="stable")[: max(1, _LISTED // one.size // 4)]
            near += [dropped[place] + one for place in weakest]
            for step in (-1, 1):
                shifts = one[np.clip(on + step, 0, self._periods - 1)] - one[on]
                near += [calendar + part for part in (shifts, shifts.cumsum(axis=0), shifts[::-1].cumsum(axis=0))]
        calendars = np.concatenate(near)
        counts = np.pad(calendars.cumsum(axis=1), ((0, 0), (1, 0)))
        spaced = (counts[:, self._gap :] - counts[:, : -self._gap]).max(axis=1) <= 1
        allowed: Floats = calendars[spaced & (counts[:, -1] <= self._most)]
        return allowed


class _ProfitQuadratic:
    """Profit as a quadratic in one product's prices, which are measured up from its lowest."""

    def __init__(self, plans: Plans, prices: Floats, product: int) -> None:
        among = np.zeros(prices.shape, bool)
        among[product] = True
        self._low, self._range = plans.low[product, 0], plans.high[product, 0] - plans.low[product, 0]
        self._curvature = plans.curvature(prices, among)
        self._gradient = plans.profit(prices)[1][product] - self._curvature @ (prices[product] - self._low)

    def best_prices(self, calendars: Floats) -> tuple[Floats, Floats, Floats]:
        """Return each calendar's best value, regular price and promotion price, with the promotion no dearer."""
        rows, top = self._curvature.sum(axis=1), self._range
        cut_cut = np.einsum("ct,ct->c", calendars @ self._curvature, calendars)
        mixed = calendars @ rows - cut_cut
        both = rows.sum() - 2 * mixed - cut_cut
        on_cut = calendars @ self._gradient
        on_regular = self._gradient.sum() - on_cut
        with np.errstate(all="ignore"):
            determinant, level = both * cut_cut - mixed**2, -self._gradient.sum() / rows.sum()
            points = [
                (
                    (mixed * on_cut - cut_cut * on_regular) / determinant,
                    (mixed * on_regular - both * on_cut) / determinant,
                ),
                *((top, -(on_cut + mixed * top) / cut_cut), (-on_regular / both, 0), (level, level)),
                *((0, 0), (top, 0), (top, top)),
            ]
        regular, cut = np.nan_to_num(
            [[np.broadcast_to(side, mixed.shape) for side in point] for point in points]
        ).swapaxes(0, 1)
        regular = np.clip(regular, 0, top)
        cut = np.clip(cut, 0, regular)
        values = regular * (on_regular + both * regular / 2 + mixed * cut) + cut * (on_cut + cut_cut * cut / 2)
        best = values.argmax(axis=0), np.arange(len(calendars))
        return values[best], self._low + regular[best], self._low + cut[best]
