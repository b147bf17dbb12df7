"""Upper bounds on the optimal order, by Lagrangian relaxation of the stock constraints.

Give a unit of each product a present value λ at the start, and let it grow by what holding the unit costs. If that
never falls short of the salvage, then by induction over the periods no policy earns more than

    Σ λ·x − Σ unit_cost·x + Σ_t max over offers of Σ (γ^t·price − min(λ_t, γ^t·cost of a unit short))·E D.

With λ = unit_cost − δ for one product, this falls by δ for each unit of it that is ordered. So once any plan's profit
is known, a large enough order is sure to do worse. Where λ exceeds the unit cost, x is bounded by `max_order`.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable

import numpy as np

from sellthrough.base.arrays import Floats, Ints
from sellthrough.substitutes.model.menu import Menus
from sellthrough.substitutes.model.shortage import shortage_costs
from sellthrough.substitutes.problem import Substitutes

_SHARES = np.concatenate([np.geomspace(1e-4, 0.04, 8), np.linspace(0.08, 1, 24)])  # of the range of λ, tried at once


class Relaxation:
    """The bound on profit in the module's docstring, with λ in `worth`.

    `sales(period)` gives expected demand as [offer, product]. It is called once for periods that have the same demand.
    """

    def __init__(self, problem: Substitutes, menus: Menus, sales: Callable[[int], Floats]) -> None:
        self._problem, self._menus = problem, menus
        found: dict[Hashable, tuple[Floats, Floats]] = {}
        for period in range(problem.periods):
            if menus.demand_key(period) not in found:
                units = sales(period)
                found[menus.demand_key(period)] = (np.nan_to_num(menus.offers(period)) * units).sum(axis=1), units
        self._periods = [found[menus.demand_key(period)] for period in range(problem.periods)]
        self._discounts = problem.discount ** np.arange(problem.periods)
        self._held = np.outer(self._discounts.cumsum() - self._discounts, problem.column("holding_cost"))
        self.worth = self._best_worth()

    def _margins(self, period: int, worth: Floats) -> Floats:
        """Return one period's term of the bound as [trial, offer], for λ as [trial, product]."""
        revenue, units = self._periods[period]
        shortage, held = self._discounts[period] * self._shortage(period), worth + self._held[period]
        if len(shortage) == 1:
            costs = np.minimum(held, shortage) @ units.T
        else:
            costs = sum(np.minimum(held[:, [at]], shortage[:, at]) * units[:, at] for at in range(units.shape[1]))
        return np.asarray(self._discounts[period] * revenue - costs)

    def _shortage(self, period: int) -> Floats:
        return shortage_costs(self._problem, period, self._menus.offers(period))

    def _bounds(self, worth: Floats) -> Floats:
        """Return the bound for each trial λ, with nothing ordered of a product whose λ is at most its unit cost."""
        problem = self._problem
        gains = np.where(problem.ordered, np.maximum(worth - problem.unit_costs, 0), worth)
        total = gains @ np.nan_to_num(problem.most_stock, posinf=0)
        return np.asarray(sum((self._margins(t, worth).max(axis=1) for t in range(problem.periods)), total))

    def _varied(self, worth: Floats, product: int, values: Floats) -> Floats:
        trials = np.tile(worth, (len(values), 1))
        trials[:, product] = values
        return trials

    def _best_worth(self) -> Floats:
        """Choose λ. Any gives a bound, so where stock is limited it is tuned to be tight, one product at a time."""
        problem = self._problem
        worth = np.maximum(problem.unit_costs, problem.unsold_worth)
        least = np.where(problem.ordered, worth, problem.unsold_worth)
        highest = self._shortage(0).max(axis=0)
        for product in [*np.flatnonzero(np.isfinite(problem.most_stock))] * 2:
            values = least[product] + np.append(0, _SHARES) * max(highest[product] - least[product], 0)
            worth[product] = values[self._bounds(self._varied(worth, product, values)).argmin()]
        return worth

    def path(self) -> tuple[Floats, Floats]:
        """Return the best prices at λ with every product on sale, and their sales, each as [period, product]."""
        prices, sales = [], []
        for period, (_, units) in enumerate(self._periods):
            offers = self._menus.offers(period)
            best = np.where(np.isnan(offers).any(axis=1), -np.inf, self._margins(period, self.worth[None])[0]).argmax()
            prices.append(offers[best])
            sales.append(units[best])
        return np.array(prices), np.array(sales)

    def most_worth_ordering(self, profit: float) -> Floats:
        """Return, for each product, an order above which no policy reaches this profit."""
        problem = self._problem
        most = np.full(len(problem.products), np.inf)
        costs = problem.unit_costs
        for product in np.flatnonzero(problem.ordered & (costs > problem.unsold_worth)).tolist():
            falls = _SHARES * (costs[product] - problem.unsold_worth[product])
            bounds = self._bounds(self._varied(self.worth, product, costs[product] - falls))
            most[product] = ((bounds - profit + 1e-9 * np.abs(bounds)) / falls).min()
        return np.asarray(np.floor(np.maximum(most, 0)))


def most_demand(problem: Substitutes, means: Callable[[int], Floats], demand_key: Callable[[int], Hashable]) -> Floats:
    """Return one more than each product's highest total demand, ignoring a probability of 1e-13 in each period."""
    found: dict[Hashable, Floats] = {}
    for period in range(problem.periods):
        if demand_key(period) not in found:
            highest = means(period).max(axis=0, keepdims=True)
            found[demand_key(period)] = problem.demand.draw(period, highest, np.full(highest.shape, 1 - 1e-13))[0]
    return np.asarray(1 + sum(found[demand_key(period)] for period in range(problem.periods)))


def stock_range(problem: Substitutes, most: Floats | Ints) -> tuple[int, ...]:
    """The shape of a table that holds these orders, as far as they are allowed, and the given stock."""
    return tuple(int(units) + 1 for units in allowed_stock(problem, most))


def allowed_stock(problem: Substitutes, orders: Floats | Ints) -> Floats:
    """Return the opening stock from these orders: cut to each `max_order`, and with the given stock in its place."""
    return np.where(problem.ordered, np.minimum(orders, problem.most_stock), problem.given_stock)


def useful_stock(problem: Substitutes, demand: Floats) -> Floats:
    """Return the most opening stock worth trying, if no more than `demand` can be sold."""
    return allowed_stock(problem, np.where(problem.repaid_unsold, np.inf, demand))
