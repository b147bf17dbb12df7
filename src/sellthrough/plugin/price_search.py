"""The best prices under a choice model that gives only its shares, for many rows of costs at once.

Scans find a hill, Newton's method on differences climbs it, and a pattern search takes over at a kink. Caps on shares
are met by the method of multipliers, which are the shadow prices.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from sellthrough.base.arrays import Flags, Floats, Ints
from sellthrough.base.errors import InputError
from sellthrough.base.limits import check_size

# The worth of prices[k, trial, product] to the k-th of some rows.
Objective = Callable[[Ints, Floats], Floats]

_AT_ONCE = 500_000  # prices in one call of the model
_PROBE = 3e-5  # of a mark-up: the step of the differences
_SCAN = 2.0 ** np.arange(-4, 4.1, 0.5)
_MOST_STEPS = 100


class PriceSearch:
    def __init__(self, shares: Callable[[Floats], Floats], products: int, name: str) -> None:
        remedy = "Give fewer products, or use a built-in choice model."
        check_size(f'Searching for prices under "{name}"', remedy, memory=64.0 * products**3)
        self._shares, self._pairs = shares, np.triu_indices(products, 1)
        alone = np.eye(products)
        ahead = np.vstack([alone, alone[self._pairs[0]] + alone[self._pairs[1]]])
        self._moves = np.vstack([ahead, -ahead])
        # The model's own scale of money is the best single price at no cost.
        levels = 2.0 ** np.arange(-40, 60, 0.5)
        revenue = levels * shares(levels[:, None] * np.ones(products)).sum(axis=1)
        if revenue.argmax() == len(levels) - 1:
            raise InputError(f'under "{name}", profit grows for ever as prices rise. Check the keys of "choice".')
        self._unit = float(levels[revenue.argmax()]) if revenue.any() else 1.0

    def best(self, costs: Floats, caps: Floats | None, near: Floats | None) -> tuple[Floats, Floats, Floats, Flags]:
        prices, shadow, converged = np.empty(costs.shape), np.zeros(costs.shape), np.empty(len(costs), bool)
        offered, size = np.isfinite(costs), max(1, _AT_ONCE // max(self._moves.size, len(_SCAN) * costs.shape[1]))
        costs = np.where(offered, costs, 0)
        for part in (slice(first, first + size) for first in range(0, len(costs), size)):
            profit = partial(self._worth, costs[part], None)
            start = self._scan(profit, costs[part], offered[part]) if near is None else near[part]
            prices[part], converged[part] = self._climb(profit, costs[part], np.where(offered[part], start, np.inf))
            if near is None:
                self._try_unsold_products(costs[part], prices[part])
            if caps is not None:
                self._meet_caps(costs[part], caps[part], prices[part], shadow[part], converged[part])
        return prices, (self._shares(prices) * np.where(offered, prices - costs, 0)).sum(axis=1), shadow, converged

    def _worth(self, costs: Floats, penalty: tuple[Floats, Floats, float] | None, rows: Ints, prices: Floats) -> Floats:
        shares = self._shares(prices.reshape(-1, prices.shape[-1])).reshape(prices.shape)
        margins = np.where(shares > 0, prices - costs[rows, None], 0)
        worth: Floats = np.einsum("ktj,ktj->kt", shares, margins)
        if penalty is not None:
            caps, shadow, stiffness = penalty
            raised = np.maximum(shadow[rows, None] + stiffness * _excess(shares, caps[rows, None]), 0)
            worth -= (caps[rows, None] * (raised**2 - shadow[rows, None] ** 2)).sum(axis=2) / (2 * stiffness)
        return worth

    def _try_unsold_products(self, costs: Floats, prices: Floats) -> None:
        """A product that sells nothing has no slope to follow, so try each just under the price at which it starts."""
        idle = (self._shares(prices) == 0) & np.isfinite(prices)
        for product in np.flatnonzero(idle.any(axis=0)):
            rows = np.flatnonzero(idle[:, product])
            trial, worth = prices[rows], partial(self._worth, costs[rows], None)
            low, high = np.maximum(costs[rows, product], 0), prices[rows, product]
            for _ in range(12):
                trial[:, product] = middle = (low + high) / 2
                sells = self._shares(trial)[:, product] > 0
                low, high = np.where(sells, middle, low), np.where(sells, high, middle)
            trial[:, product] = low * 0.999
            trial, converged = self._climb(worth, costs[rows], trial)
            old, new = worth(np.arange(len(rows)), np.stack([prices[rows], trial], axis=1)).T
            better = converged & (new > old + 1e-12 * np.abs(old))
            prices[rows[better]] = trial[better]

    def _meet_caps(self, costs: Floats, caps: Floats, prices: Floats, shadow: Floats, converged: Flags) -> None:
        caps = np.where(np.isfinite(prices), np.minimum(caps, 2), 2)
        rows = np.flatnonzero((self._shares(prices) > caps).any(axis=1))
        for attempt in range(30):
            if not len(rows):
                return
            stiffness = self._unit * min(3.0 ** (attempt + 1), 300)
            worth = partial(self._worth, costs[rows], (caps[rows], shadow[rows], stiffness))
            prices[rows], converged[rows] = self._climb(worth, costs[rows], prices[rows])
            change = np.maximum(stiffness * _excess(self._shares(prices[rows]), caps[rows]), -shadow[rows])
            shadow[rows] += change
            rows = rows[np.abs(change).max(axis=1) > 3e-8 * stiffness]
        converged[rows] = False

    def _scan(self, worth: Objective, costs: Floats, offered: Flags) -> Floats:
        """The best common mark-up, and then twice over the best mark-up for each product in turn."""
        rows, base = np.arange(len(costs)), np.where(offered, np.maximum(costs, 0), np.inf)
        trials = base[:, None] + self._unit * _SCAN[:, None] ** 2
        prices: Floats = trials[rows, worth(rows, trials).argmax(axis=1)]
        for product in [*range(costs.shape[1])] * 2:
            trials = np.repeat(prices[:, None], len(_SCAN) + 1, axis=1)
            trials[:, 1:, product] = base[:, product, None] + self._unit * _SCAN
            prices = trials[rows, worth(rows, trials).argmax(axis=1)]
        return prices

    def _climb(self, worth: Objective, costs: Floats, prices: Floats) -> tuple[Floats, Flags]:
        rows, stuck = np.arange(len(prices)), np.zeros(len(prices), bool)
        for _ in range(_MOST_STEPS):
            here = prices[rows]
            reach = np.where(np.isfinite(here), np.maximum(np.abs(here - costs[rows]), self._unit / 100), self._unit)
            value = worth(rows, here[:, None])[:, 0]
            step, promise = self._newton(worth, rows, here, value, reach)
            waiting = np.arange(len(rows))
            for shrink in 0.25 ** np.arange(8):
                trial = np.maximum(here[waiting] + shrink * step[waiting], 0)
                gain = worth(rows[waiting], trial[:, None])[:, 0] - value[waiting]
                taken = gain >= 1e-3 * shrink * promise[waiting] - 1e-14 * np.abs(value[waiting])
                prices[rows[waiting[taken]]] = trial[taken]
                if not len(waiting := waiting[~taken]):
                    break
            stuck[rows[waiting]] = True
            rows = rows[(promise > 1e-10 * np.abs(value)) & ~stuck[rows]]
            if not len(rows):
                break
        stuck[rows] = True
        converged = np.ones(len(prices), bool)
        converged[self._pattern_search(worth, np.flatnonzero(stuck), prices)] = False
        return prices, converged

    def _newton(self, worth: Objective, rows: Ints, at: Floats, value: Floats, reach: Floats) -> tuple[Floats, Floats]:
        """A step that leads uphill whatever the curvature, and the gain that its slope promises."""
        products, (one, other), probe = at.shape[1], self._pairs, _PROBE * reach
        floored = at < probe  # the probes stop at a price of 0, so their slope is one-sided
        around = worth(rows, np.maximum(at[:, None] + self._moves * probe[:, None], 0)) - value[:, None]
        ahead, behind = np.split(around, 2, axis=1)
        slope = np.where(floored, np.maximum(ahead[:, :products], 0), (ahead - behind)[:, :products] / 2)
        bends = ahead + behind
        own = np.abs(bends[:, :products])
        # A product whose price makes no difference that rounding leaves visible stays where it is.
        free = (own + np.abs(slope) > 1e-14 * np.abs(value[:, None])) & (slope != 0)
        scale = free / np.sqrt(np.maximum(own, _PROBE * np.abs(slope)) + 1e-300)
        curvature = np.zeros((len(at), products, products))
        curvature[:, other, one] = (bends[:, products:] - bends[:, one] - bends[:, other]) / 2
        curvature *= scale[:, :, None] * scale[:, None]
        curvature[:, range(products), range(products)] = np.where(free & (bends[:, :products] > 0), 1, -1)
        sizes, axes = np.linalg.eigh(curvature)
        along = np.einsum("kji,kj->ki", axes, slope * scale) / np.maximum(np.abs(sizes), 1e-6)
        probes = np.einsum("kji,ki->kj", axes, along) * scale
        probes /= np.maximum(1, _PROBE * np.abs(probes).max(axis=1, keepdims=True))
        return probes * probe, (probes * slope).sum(axis=1)

    def _pattern_search(self, worth: Objective, rows: Ints, prices: Floats) -> Ints:
        """Move one price, two or all by a shrinking stride. Returns the rows that were still moving at the end."""
        moves = np.vstack([np.outer([0, 1, -1], np.ones(prices.shape[1])), self._moves])
        stride = np.full(len(rows), self._unit / 64)
        for _ in range(5 * _MOST_STEPS):
            if not len(rows):
                break
            trials = np.maximum(prices[rows, None] + stride[:, None, None] * moves, 0)
            values = worth(rows, trials)
            values[:, 0] += 1e-13 * np.abs(values[:, 0])
            best = values.argmax(axis=1)
            prices[rows] = trials[np.arange(len(rows)), best]
            stride *= np.where(best == 0, 0.25, 1.5)
            rows, stride = rows[stride > 1e-9 * self._unit], stride[stride > 1e-9 * self._unit]
        return rows


def _excess(shares: Floats, caps: Floats) -> Floats:
    return np.log(np.maximum(shares / caps, 1e-300))
