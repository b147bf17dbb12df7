"""A shadow price on warehouse stock, under which each store plans alone.

At a price ν, a unit shipped with n periods to go costs salvage + ν − n × warehouse holding. The stores' best profits at
that cost, plus what the warehouse's stock is worth at it, bound every policy. The bound is convex in ν, and its slope
is the stock less the expected shipments.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sellthrough._kernels import allocation as kernel
from sellthrough.allocation.chain import Chain
from sellthrough.allocation.demand import REMEDY, summed
from sellthrough.allocation.marginal import checked_state
from sellthrough.allocation.rule import AllocationState
from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.limits import check_size

_KNOTS = 12  # shelves at which later shipments are kept; between them they are interpolated
_GAP = 1e-5  # of the season's revenue: the most that mixing two neighbouring plans may lose
_PLANS = 100  # about as many as a simulation visits
_KEPT_BYTES = 2e8
_WORK_AT_ONCE = 1e9


@dataclass(frozen=True)
class _Plan:
    """What the stores would do at one shadow price."""

    price: float
    levels: Ints  # [period, store]
    later: NDArray[np.float32]  # [period, store, knot]
    value: float  # the bound, with an empty warehouse
    shipments: float  # expected over the season, from the opening shelves

    @cached_property
    def needs(self) -> Floats:
        """Expected shipments from each period on, with empty shelves."""
        return np.asarray((self.levels + self.later[..., 0]).sum(axis=1))

    def bound(self, stock: float) -> float:
        return self.value + self.price * stock


class ShadowPrices:
    """Plans do not depend on the stock, so every run and period searches the same bisection tree, and shares them."""

    def __init__(self, chain: Chain) -> None:
        self._chain, tails = chain, chain._tails
        ceilings, self._lowest = chain._ceilings, 0.0
        if chain._extra < 0:
            # Shelves are the cheaper place to keep stock. Below this price they would take more than can ever sell.
            totals = (summed([tails.spread(t, n) for t in range(chain.periods)]) for n in range(chain.stores))
            ceilings = np.minimum(ceilings, [first + len(mass) for first, mass in totals])
            self._lowest = -chain._extra * chain.periods if (ceilings < chain.capacity).any() else 0.0
        self._widths = chain._reach(ceilings)
        self._highest = max(float(chain._gains.max()), 0) + max(-chain._extra, 0) * chain.periods + 1
        self._gap = _GAP * float((np.maximum(chain._gains, 0) * chain.mean).sum())
        uncertain = np.maximum(self._widths - tails.rows[..., 0], 0.0)
        work = float((uncertain * np.minimum(uncertain, tails.rows[..., 2]) + 100.0 * self._widths + 5_000).sum())
        check_size("Pricing warehouse stock", REMEDY, memory=40.0 * self._widths.max(), work=_PLANS * work)
        self._at_once = max(1, int(chain.stores * _WORK_AT_ONCE / work))
        self._plans: dict[float, _Plan] = {}

    def ship(self, state: AllocationState) -> Ints:
        """The shipments of each run, at the price at which the stores expect to use up its warehouse.

        Expected shipments jump as that price passes a selling price, so no one price may fit. The plans just above and
        just below are then mixed, in the proportion that does.
        """
        state = checked_state(self._chain, state)
        wanted = np.empty(state.shelves.shape)
        for runs, cheap, dear, share in self._brackets(state):
            more, fewer = (np.maximum(plan.levels[state.period] - state.shelves[runs], 0) for plan in (cheap, dear))
            wanted[runs] = fewer + share[:, None] * (more - fewer)
        # Rounding the running total keeps the sum, and the warehouse caps it.
        running = np.floor(wanted.cumsum(axis=1) + 0.5 + 1e-7).astype(np.int64)
        shipments: Ints = np.diff(np.minimum(running, state.warehouse[:, None]), axis=1, prepend=0)
        for _ in range(2 if self._lowest else 0):  # a surplus on the shelves lowers their needs, which frees more
            shipments += self._surplus(state.period, state.warehouse - shipments.sum(axis=1), state.shelves + shipments)
        return shipments

    def outlook(self, stock: int) -> tuple[float, Ints]:
        """The opening shadow price for this stock in the warehouse, and its levels as [period, store]."""
        ((_, cheap, dear, (share,)),) = self._brackets(AllocationState.opening(stock, self._chain.shelves))
        levels = np.rint(dear.levels + share * (cheap.levels - dear.levels)).astype(np.int64)
        return float(dear.price + share * (cheap.price - dear.price)), levels

    def bound(self, stock: int | None) -> float:
        """On the profit from this stock in the warehouse, or with None on that from any order, less its cost."""
        problem = self._chain.problem
        idle = problem.salvage - problem.warehouse_holding_cost * self._chain.periods
        if stock is None:
            price = (problem.unit_cost or 0) - idle
            return self._solve(max(price, self._lowest)).value
        cheap, dear = self._plan(self._lowest), self._plan(self._highest)
        best = min(cheap.bound(stock), dear.bound(stock))
        for _ in range(60):
            if not cheap.shipments > stock > dear.shipments:
                break
            # The tangents at the two ends cross below the bound's least value.
            rise = dear.bound(stock) - cheap.bound(stock) - (stock - dear.shipments) * (dear.price - cheap.price)
            step = rise / (dear.shipments - cheap.shipments)
            if best - cheap.bound(stock) - (stock - cheap.shipments) * step <= 1e-9 * abs(best):
                break
            plan = self._solve(min(max(cheap.price + step, cheap.price), dear.price))
            best = min(best, plan.bound(stock))
            cheap, dear = (plan, dear) if plan.shipments > stock else (cheap, plan)
        return best + idle * stock

    def _brackets(self, state: AllocationState) -> list[tuple[Ints, _Plan, _Plan, Floats]]:
        """Groups of runs, each with two neighbouring plans and every run's share of the cheaper."""
        free, period, everyone = self._plan(0.0), state.period, np.arange(len(state.warehouse))
        plenty = self._needs(free, state, everyone) <= state.warehouse
        found = [(everyone[plenty], free, free, np.ones(plenty.sum()))]
        pending = [(everyone[~plenty], free, self._plan(self._highest))]
        while pending:
            runs, cheap, dear = pending.pop()
            if not len(runs):
                continue
            width, stock = dear.price - cheap.price, state.warehouse[runs]
            if width * (cheap.needs[period] - dear.needs[period]) <= self._gap or width < 1e-9 * self._highest:
                more, fewer = self._needs(cheap, state, runs), self._needs(dear, state, runs)
                found.append((runs, cheap, dear, np.clip((stock - fewer) / np.maximum(more - fewer, 1e-9), 0, 1)))
            else:
                middle = self._plan((cheap.price + dear.price) / 2)
                short = self._needs(middle, state, runs) > stock
                pending += [(runs[short], middle, dear), (runs[~short], cheap, middle)]
        return [group for group in found if len(group[0])]

    def _needs(self, plan: _Plan, state: AllocationState, runs: Ints) -> Floats:
        needs, t = np.empty(len(runs)), state.period
        kernel.needs(plan.levels[t], self._widths[t], plan.later[t], state.shelves, runs, needs)
        return needs

    def _surplus(self, period: int, warehouse: Ints, shelves: Ints) -> Ints:
        """Where shelves are cheaper, the stock that no store expects to need waits on them, evenly spread."""
        needs = self._needs(self._plan(0.0), AllocationState(period, warehouse, shelves), np.arange(len(shelves)))
        spare, shipments = np.maximum(warehouse - np.ceil(needs).astype(np.int64), 0), np.zeros_like(shelves)
        for place, store in enumerate(np.argsort(self._chain.capacity, kind="stable")):
            room = self._chain.capacity[store] - shelves[:, store]
            shipments[:, store] = np.minimum(spare // (self._chain.stores - place), room)
            spare -= shipments[:, store]
        return shipments

    def _plan(self, price: float) -> _Plan:
        plan = self._plans.get(price) or self._solve(price)
        if len(self._plans) * (plan.later.nbytes + plan.levels.nbytes + 1_000) < _KEPT_BYTES:
            self._plans[price] = plan
        return plan

    def _solve(self, price: float) -> _Plan:
        chain, tails = self._chain, self._chain._tails
        levels, later = np.empty_like(self._widths), np.empty((*self._widths.shape, _KNOTS), np.float32)
        given = tails.above, tails.rows, chain._gains - price, chain._extra, price, self._widths, chain.shelves
        parts = [
            kernel.plan_stores(*given, start, min(start + self._at_once, chain.stores), levels, later)
            for start in range(0, chain.stores, self._at_once)
        ]
        value, shipments = map(sum, zip(*parts, strict=True))
        cost = chain.problem.salvage + price - chain.problem.warehouse_holding_cost * chain.periods
        return _Plan(price, levels, later, value + cost * float(chain.shelves.sum()), shipments)
