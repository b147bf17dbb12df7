"""Meet caps on shares in a market that prices only from costs, by adding a shadow price to each capped cost."""

from __future__ import annotations

import numpy as np

from sellthrough.base.arrays import Floats, Ints
from sellthrough.plugin.choice import Market, Priced

_CLOSE = 1e-8
_NEAR = 1e-5
_PROBE = 1e-5
_AT_ONCE = 500_000  # costs in one call of the market


def meet_caps(market: Market, costs: Floats, caps: Floats) -> Priced:
    size = max(1, _AT_ONCE // costs.shape[1] ** 2)
    parts = [
        _ShadowSearch(market, costs[at : at + size], caps[at : at + size]).run() for at in range(0, len(costs), size)
    ]
    return Priced(*(np.concatenate(column) for column in zip(*parts, strict=True)))


class _ShadowSearch:
    """Newton's method on the complementarity condition min(shadow price, slack) = 0.

    Shadow prices are in units of the row's mean price.
    """

    def __init__(self, market: Market, costs: Floats, caps: Floats) -> None:
        self.market, self.costs, self.offered = market, costs, np.isfinite(costs)
        self.caps = np.where(self.offered, np.minimum(caps, 2), 2)
        self.limited = np.flatnonzero((self.caps < 1).any(axis=0))
        prices = np.where(self.offered, market.best_prices(costs).prices, 0)
        self.unit = prices.sum(axis=1, keepdims=True) / np.maximum(self.offered.sum(axis=1, keepdims=True), 1)
        self.shadow = np.zeros((len(costs), len(self.limited)))

    def run(self) -> Priced:
        slack = self._slack(np.arange(len(self.costs)), self.shadow)
        self._newton(slack)
        for _ in range(3):
            if len(rows := np.flatnonzero(_miss(self.shadow, slack) > _NEAR)):
                self._one_at_a_time(rows, slack)
                self._newton(slack)
        self.shadow[self.shadow <= _CLOSE] = 0
        self._make_feasible(slack)
        shadow = self._in_money(np.arange(len(self.costs)), self.shadow)
        found = self.market.best_prices(self.costs + shadow)
        profit = found.profit + (shadow * self.market.shares(found.prices)).sum(axis=1)
        return Priced(found.prices, profit, shadow, found.converged & (_miss(self.shadow, slack) <= _NEAR))

    def _in_money(self, rows: Ints, shadow: Floats) -> Floats:
        money = np.zeros((len(rows), self.costs.shape[1]))
        money[:, self.limited] = shadow * self.unit[rows]
        return money

    def _slack(self, rows: Ints, shadow: Floats) -> Floats:
        """Return each cap's slack: positive under the cap, like log(cap / share), but finite at a share of 0."""
        shares = self.market.shares(self.market.best_prices(self.costs[rows] + self._in_money(rows, shadow)).prices)
        return -np.log((1 + shares / self.caps[rows]) / 2)[:, self.limited]

    def _newton(self, slack: Floats) -> None:
        rows = np.arange(len(slack))
        for _ in range(15):
            if len(rows := rows[_miss(self.shadow[rows], slack[rows]) > _CLOSE]):
                rows = self._improve(rows, slack)

    def _one_at_a_time(self, rows: Ints, slack: Floats) -> None:
        """Bisect for each shadow price in turn, to get past the flat parts and jumps that stop Newton's method."""
        shadow = self.shadow[rows]
        for product in [*range(len(self.limited))] * 2:
            low, high = np.zeros(len(rows)), np.ones(len(rows))  # as shadow / (1 + shadow)
            for _ in range(12):
                middle = (low + high) / 2
                shadow[:, product] = middle / (1 - middle)
                over = self._slack(rows, shadow)[:, product] < 0
                low, high = np.where(over, middle, low), np.where(over, high, middle)
            shadow[:, product] = np.where(low > 0, high / (1 + 1e-3 - high), 0)
        self.shadow[rows], slack[rows] = shadow, self._slack(rows, shadow)

    def _improve(self, rows: Ints, slack: Floats) -> Ints:
        """Take one damped Newton step, and return the rows that it improved."""
        shadow, here, count = self.shadow[rows], slack[rows], len(self.limited)
        probes = (shadow[:, None] + _PROBE * np.eye(count)).reshape(-1, count)
        slopes = (self._slack(rows.repeat(count), probes).reshape(-1, count, count) - here[:, None]) / _PROBE
        # A product that is priced out has no slope to follow, so its shadow price is halved.
        idle, loose = here > np.log(2) - 1e-9, shadow <= here
        system = np.where((idle | loose)[:, :, None], np.eye(count), slopes.transpose(0, 2, 1))
        wanted = np.where(loose, shadow, np.where(idle, shadow / 2, here))
        step = -(np.linalg.pinv(system, 1e-7) @ wanted[:, :, None])[:, :, 0]
        step /= np.maximum(1, np.abs(step / (1 + shadow)).max(axis=1, keepdims=True))
        waiting = np.arange(len(rows))
        for shrink in 0.4 ** np.arange(10):
            trial = np.maximum(shadow[waiting] + shrink * step[waiting], 0)
            after = self._slack(rows[waiting], trial)
            better = _miss(trial, after) < (1 - 0.01 * shrink) * _miss(shadow[waiting], here[waiting])
            self.shadow[rows[waiting[better]]], slack[rows[waiting[better]]] = trial[better], after[better]
            if not len(waiting := waiting[~better]):
                break
        return np.delete(rows, waiting)

    def _make_feasible(self, slack: Floats) -> None:
        """Raise shadow prices until every cap is met. Where a share jumps past its cap there is no exact solution."""
        for rise in 1e-4 * 1.25 ** np.arange(80):
            over = slack < -1e-6
            if not len(rows := np.flatnonzero(over.any(axis=1))):
                return
            self.shadow += rise * over
            slack[rows] = self._slack(rows, self.shadow[rows])


def _miss(shadow: Floats, slack: Floats) -> Floats:
    """Return each row's residual in the complementarity condition."""
    return np.asarray(np.linalg.norm(np.minimum(shadow, slack), axis=1))
