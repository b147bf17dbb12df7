"""The best prices under a choice model that gives only its shares, for many rows of costs at once.

Scans find a hill, Newton's method on differences climbs it, and a pattern search takes over at a kink. Caps on shares
are met by the method of multipliers, which are the shadow prices. Other starts then look for a higher hill.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sellthrough.base.arrays import Flags, Floats, Ints
from sellthrough.base.errors import InputError
from sellthrough.base.limits import check_size
from sellthrough.plugin.price_search.objective import Objective, Penalty
from sellthrough.plugin.price_search.starts import promising_starts, rationed_starts, starting_mark_ups

_AT_ONCE = 500_000  # prices in one call of the model
_PROBE = 3e-5  # of a mark-up: the step of the differences
_SCAN = 2.0 ** np.arange(-4, 4.1, 0.5)
_MOST_STEPS = 100


class PriceSearch:
    def __init__(self, shares: Callable[[Floats], Floats], ranges: Floats, name: str) -> None:
        products, remedy = len(ranges), "Give fewer products, or use a built-in choice model."
        check_size(f'Searching for prices under "{name}"', remedy, memory=64.0 * products**3)
        self._shares, self._pairs = shares, np.triu_indices(products, 1)
        self._low, self._high = np.maximum(ranges, 0).T
        alone = np.eye(products)
        ahead = np.vstack([alone, alone[self._pairs[0]] + alone[self._pairs[1]]])
        self._moves = np.vstack([ahead, -ahead])
        # The model's own scale of money is the best single price at no cost.
        levels = 2.0 ** np.arange(-40, 60, 0.5)
        trials = np.minimum(levels[:, None], self._high)
        revenue = (trials * shares(trials)).sum(axis=1)
        if revenue.argmax() == len(levels) - 1:
            raise InputError(f'under "{name}", profit grows for ever as prices rise. Check the keys of "choice".')
        self._unit = float(levels[revenue.argmax()]) if revenue.any() else 1.0
        self._starts = self._unit * starting_mark_ups(products)

    def best(self, costs: Floats, caps: Floats | None, near: Floats | None) -> tuple[Floats, Floats, Floats, Flags]:
        """Return each row's best prices, their profit, the shadow prices of the `caps`, and whether it converged."""
        prices, shadow, converged = np.empty(costs.shape), np.zeros(costs.shape), np.empty(len(costs), bool)
        offered, products = np.isfinite(costs), costs.shape[1]
        limits = np.where(offered, self._low, np.inf), np.where(offered, self._high, np.inf)
        every = Objective(self._shares, np.where(offered, costs, 0), *limits)
        caps = None if caps is None else np.where(offered, np.minimum(caps, 2), 2)
        size = max(1, _AT_ONCE // (self._starts.size * (products + 1) if near is None else self._moves.size))
        for first in range(0, len(costs), size):
            part = np.arange(first, min(first + size, len(costs)))
            profit, own_caps = every.of(part), None if caps is None else caps[part]
            found, settled = self._climb(profit, self._scan(profit) if near is None else near[part])
            raised = np.zeros(found.shape)
            if near is None:
                self._try_unsold_products(profit, found)
            if own_caps is not None:
                over = np.flatnonzero((self._shares(found) > own_caps).any(axis=1))
                self._meet_caps(profit, own_caps, over, found, raised, settled)
            if near is None:
                self._try_other_starts(profit, own_caps, found, raised, settled)
            prices[part], shadow[part], converged[part] = found, raised, settled
        return prices, every.earned(prices), np.maximum(shadow, 0), converged

    def _try_other_starts(
        self, profit: Objective, caps: Floats | None, prices: Floats, shadow: Floats, converged: Flags
    ) -> None:
        """Replace a row's answer in place, where the climb from another start ends higher."""
        rows, found, raised = promising_starts(profit, caps, self._starts, prices)
        if caps is not None:
            more_rows, rationed = rationed_starts(profit, caps, prices)
            rows, found = np.append(rows, more_rows), np.vstack([found, rationed])
            raised = np.vstack([raised, np.zeros(rationed.shape)])
        if not len(rows):
            return
        others, settled = profit.of(rows), np.ones(len(rows), bool)
        if caps is None:
            found, settled = self._climb(others, found)
        else:
            self._meet_caps(others, caps[rows], np.arange(len(rows)), found, raised, settled)
        old, new = profit.earned(prices)[rows], others.earned(found)
        better = np.flatnonzero(settled & (new > old + 1e-7 * np.abs(old)))
        for place in better[np.argsort(new[better])]:
            prices[rows[place]], shadow[rows[place]], converged[rows[place]] = found[place], raised[place], True

    def _try_unsold_products(self, profit: Objective, prices: Floats) -> None:
        """A product that sells nothing has no slope to follow, so try each just under the price at which it starts."""
        idle = (self._shares(prices) == 0) & np.isfinite(prices)
        for product in np.flatnonzero(idle.any(axis=0)):
            rows = np.flatnonzero(idle[:, product])
            trial, worth = prices[rows], profit.of(rows)
            low, high = np.maximum(worth.costs, worth.low)[:, product], prices[rows, product]
            for _ in range(12):
                trial[:, product] = middle = (low + high) / 2
                sells = self._shares(trial)[:, product] > 0
                low, high = np.where(sells, middle, low), np.where(sells, high, middle)
            trial[:, product] = low * 0.999
            trial, converged = self._climb(worth, trial)
            old, new = worth(np.arange(len(rows)), np.stack([prices[rows], trial], axis=1)).T
            better = converged & (new > old + 1e-12 * np.abs(old))
            prices[rows[better]] = trial[better]

    def _meet_caps(
        self, profit: Objective, caps: Floats, rows: Ints, prices: Floats, shadow: Floats, converged: Flags
    ) -> None:
        """Move the answers of these `rows`, in place, to a maximum within the caps.

        A product whose cap binds at the top of its range is next tried as rationed, above it, and the reverse.
        """
        rationed = prices > profit.high
        for attempt in range(30):
            if not len(rows):
                return
            stiffness = self._unit * min(3.0 ** (attempt + 1), 300)
            some, penalty = profit.of(rows), Penalty(caps[rows], shadow[rows], rationed[rows], stiffness)
            low, high = np.where(penalty.rationed, [some.high, some.high + np.inf], [some.low, some.high])
            worth = replace(some, low=low, high=high, penalty=penalty)
            prices[rows], converged[rows] = self._climb(worth, prices[rows])
            shadow[rows] = penalty.multipliers(np.arange(len(rows)), self._shares(prices[rows])[:, None])[:, 0]
            rationed[rows] ^= (prices[rows] == some.high) & (penalty.rationed | (shadow[rows] > 0))
            change = shadow[rows] - penalty.shadow
            rows = rows[np.abs(change).max(axis=1) > 3e-8 * stiffness]
        converged[rows] = False

    def _scan(self, worth: Objective) -> Floats:
        """The best common mark-up, and then twice over the best mark-up for each product in turn."""
        rows, base = np.arange(len(worth.costs)), np.maximum(worth.costs, 0)
        trials = worth.allowed(rows, base[:, None] + self._unit * _SCAN[:, None] ** 2)
        prices: Floats = trials[rows, worth(rows, trials).argmax(axis=1)]
        for product in [*range(base.shape[1])] * 2:
            trials = np.repeat(prices[:, None], len(_SCAN) + 1, axis=1)
            trials[:, 1:, product] = base[:, product, None] + self._unit * _SCAN
            trials = worth.allowed(rows, trials)
            prices = trials[rows, worth(rows, trials).argmax(axis=1)]
        return prices

    def _climb(self, worth: Objective, prices: Floats) -> tuple[Floats, Flags]:
        rows, stuck = np.arange(len(prices)), np.zeros(len(prices), bool)
        prices, costs = worth.allowed(rows, prices[:, None])[:, 0], worth.costs
        for _ in range(_MOST_STEPS):
            here = prices[rows]
            reach = np.where(np.isfinite(here), np.maximum(np.abs(here - costs[rows]), self._unit / 100), self._unit)
            value = worth(rows, here[:, None])[:, 0]
            step, promise = self._newton(worth, rows, here, value, reach)
            waiting = np.arange(len(rows))
            for shrink in 0.25 ** np.arange(8):
                trial = worth.allowed(rows[waiting], (here[waiting] + shrink * step[waiting])[:, None])
                gain = worth(rows[waiting], trial)[:, 0] - value[waiting]
                taken = gain >= 1e-3 * shrink * promise[waiting] - 1e-14 * np.abs(value[waiting])
                prices[rows[waiting[taken]]] = trial[taken, 0]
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
        slope[np.where(slope > 0, at >= worth.high[rows], at <= worth.low[rows])] = 0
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
            trials = worth.allowed(rows, prices[rows, None] + stride[:, None, None] * moves)
            values = worth(rows, trials)
            values[:, 0] += 1e-13 * np.abs(values[:, 0])
            best = values.argmax(axis=1)
            prices[rows] = trials[np.arange(len(rows)), best]
            stride *= np.where(best == 0, 0.25, 1.5)
            rows, stride = rows[stride > 1e-9 * self._unit], stride[stride > 1e-9 * self._unit]
        return rows
