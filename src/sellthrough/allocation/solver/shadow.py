"""A shadow price on warehouse stock, under which each store plans alone.

At a price ν, a unit shipped with n periods to go costs salvage + ν − n × warehouse holding. The stores' best profits at
that cost, plus what the warehouse's stock is worth at it, bound every policy. The bound is convex in ν, and its slope
is the stock less the expected shipments.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from sellthrough._kernels.allocation import shadow as kernel
from sellthrough.allocation.model.chain import Chain
from sellthrough.allocation.model.demand import REMEDY, parts, threads_for
from sellthrough.allocation.solver.marginal import checked_state
from sellthrough.allocation.state import AllocationState
from sellthrough.base.arrays import Ints
from sellthrough.base.limits import check_size
from sellthrough.base.parallel.threads import COUNTERS, together

_KNOTS = 12  # shelf stocks at which expected later shipments are stored; between them they are interpolated
_GAP = 1e-5  # of the season's revenue: the most that mixing two neighbouring plans may lose
_PLANS = 100  # about as many as a simulation visits
_KEPT_BYTES = 2e8


class _StorePlans:
    """The stores' plans at one shadow price. Threads that need them share the solving, through `counters`."""

    value: float  # the bound, with an empty warehouse
    shipments: float  # expected over the season, from the opening shelves
    node: kernel.PlanNode  # set last

    def __init__(self, price: float, shape: tuple[int, ...], calls: int) -> None:
        self.price, self.counters = price, np.zeros((calls, COUNTERS), np.int64)
        self.levels, self.later = np.empty(shape, np.int64), np.empty((*shape, _KNOTS), np.float32)
        self.totals = np.empty((2, shape[1]))

    def bound(self, stock: float) -> float:
        return self.value + self.price * stock


class ShadowPrices:
    """Shipments and an upper bound from a shadow price on warehouse stock (a Lagrangian relaxation).

    Each store plans alone, paying that price for what it receives. Those plans do not depend on the warehouse's stock,
    so all runs and periods bisect over the same prices and share them. Get it with ``chain.shared(ShadowPrices)``.

    Parameters
    ----------
    chain : Chain
        The problem, as arrays.
    """

    def __init__(self, chain: Chain) -> None:
        self._chain, tails = chain, chain._tails
        ceilings, self._lowest = chain._ceilings, 0.0
        if chain._extra_holding_cost < 0:
            # Stores are the cheaper place to keep stock. Below `_lowest` they would take more than can ever sell.
            totals = (tails.total(tails.rows[:, store]) for store in range(chain.stores))
            ceilings = np.minimum(ceilings, [first + len(mass) for first, mass in totals])
            self._lowest = -chain._extra_holding_cost * chain.periods if (ceilings < chain.capacity).any() else 0.0
        self._widths = chain._reach(ceilings)
        self._highest = max(float(chain._gains.max()), 0) + max(-chain._extra_holding_cost, 0) * chain.periods + 1
        self._gap = _GAP * float((np.maximum(chain._gains, 0) * chain.mean).sum())
        uncertain = np.maximum(self._widths - tails.rows[..., 0], 0.0)
        work = float((uncertain * np.minimum(uncertain, tails.rows[..., 2]) + 100.0 * self._widths + 5_000).sum())
        check_size("Pricing warehouse stock", REMEDY, memory=40.0 * self._widths.max(), work=_PLANS * work)
        self._work, self._parts = work, parts(chain.stores, work)
        self._plans: dict[float, _StorePlans] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_plans": {}}

    def ship(self, state: AllocationState) -> Ints:
        """Return each run's shipments, at the shadow price at which the stores expect to use up its warehouse stock.

        Expected shipments jump as that price passes a selling price, so no single price may fit. The plans just above
        and just below are then mixed, in the proportion that does.

        Parameters
        ----------
        state : AllocationState
            The period, and each run's stocks.

        Returns
        -------
        ndarray of int
            Units, as [run, store].
        """
        state = checked_state(self._chain, state)
        shipments = self._bisected(state)[1]
        for _ in range(2 if self._lowest else 0):  # a surplus on the shelves lowers their needs, which frees more
            shipments += self._surplus(state.period, state.warehouse - shipments.sum(axis=1), state.shelves + shipments)
        return shipments

    def outlook(self, stock: int) -> tuple[float, Ints]:
        """Return the shadow price at the start of the season, and the order-up-to levels that it gives.

        Parameters
        ----------
        stock : int
            Units in the warehouse.

        Returns
        -------
        price : float
            Money per unit.
        levels : ndarray of int
            Units, as [period, store].
        """
        bisection, _ = self._bisected(AllocationState.opening(stock, self._chain.shelves))
        (cheap, more), (dear, fewer), share = bisection.first_mix()
        return dear + share * (cheap - dear), np.rint(fewer + share * (more - fewer)).astype(np.int64)

    def bound(self, stock: int | None) -> float:
        """Return an upper bound on the expected profit of any policy.

        Parameters
        ----------
        stock : int or None
            Units in the warehouse. With None, the bound covers every order and is net of its cost.

        Returns
        -------
        float
        """
        problem = self._chain.problem
        idle = problem.salvage - problem.warehouse_holding_cost * self._chain.periods
        if stock is None:
            price = (problem.unit_cost or 0) - idle
            return self._plan(max(price, self._lowest), keep=False).value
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
            plan = self._plan(min(max(cheap.price + step, cheap.price), dear.price), keep=False)
            best = min(best, plan.bound(stock))
            cheap, dear = (plan, dear) if plan.shipments > stock else (cheap, plan)
        return best + idle * stock

    def _bisection(self, state: AllocationState) -> tuple[kernel.Bisection, Ints]:
        """Set up the bisection on the shadow price, and return it with the array of shipments that it will fill."""
        free, dearest, shipments = self._plan(0.0).node, self._plan(self._highest).node, np.empty_like(state.shelves)
        runs = state.period, self._widths[state.period], state.warehouse, state.shelves
        return kernel.Bisection(free, dearest, self._gap, *runs, shipments), shipments

    def _bisected(self, state: AllocationState) -> tuple[kernel.Bisection, Ints]:
        bisection, shipments = self._bisection(state)
        wanted = bisection.advance({})
        while wanted:
            plans = [self._plan(price) for price in wanted]
            wanted = bisection.advance({plan.price: plan.node for plan in plans})
        return bisection, shipments

    def _surplus(self, period: int, warehouse: Ints, shelves: Ints) -> Ints:
        """Return shipments that spread evenly the stock that no store expects to need, for when shelves are cheaper."""
        needs = np.empty(len(shelves))
        self._bisection(AllocationState(period, warehouse, shelves))[0].free_needs(needs)
        spare, shipments = np.maximum(warehouse - np.ceil(needs).astype(np.int64), 0), np.zeros_like(shelves)
        for place, store in enumerate(np.argsort(self._chain.capacity, kind="stable")):
            room = self._chain.capacity[store] - shelves[:, store]
            shipments[:, store] = np.minimum(spare // (self._chain.stores - place), room)
            spare -= shipments[:, store]
        return shipments

    def _plan(self, price: float, *, keep: bool = True) -> _StorePlans:
        plan = self._plans.get(price) or _StorePlans(price, self._widths.shape, len(self._parts))
        room = len(self._plans) * (plan.later.nbytes + plan.levels.nbytes + 2_000) < _KEPT_BYTES
        if keep and (room or price in (0, self._highest)):
            plan = self._plans.setdefault(price, plan)
        if not hasattr(plan, "node"):
            self._solve(plan, kept=self._plans.get(price) is plan)
        return plan

    def _solve(self, plan: _StorePlans, *, kept: bool) -> None:
        chain, tails, price = self._chain, self._chain._tails, plan.price
        given = tails.above, tails.rows, chain._gains, chain._extra_holding_cost, price, self._widths, chain.shelves
        for stores, counters in zip(self._parts, plan.counters, strict=True):
            solve = partial(kernel.plan_stores, *given, *stores, plan.levels, plan.later, plan.totals)
            together(solve, min(threads_for(self._work), chain.stores), counters)
        value, plan.shipments = plan.totals.sum(axis=1).tolist()
        cost = chain.problem.salvage + price - chain.problem.warehouse_holding_cost * chain.periods
        plan.value = value + cost * float(chain.shelves.sum())
        # The tree points into its nodes, so where two threads finish together the first one's must stay.
        vars(plan).setdefault("node", kernel.PlanNode(price, plan.levels, plan.later, kept))
