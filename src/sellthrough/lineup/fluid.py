"""Prices that would be best if demand kept to its mean, set once or at each review."""

from __future__ import annotations

from typing import Any

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.base.sampling import Options
from sellthrough.lineup.model.arrays import LineupArrays
from sellthrough.lineup.model.rule import PricingRule
from sellthrough.lineup.problem import Lineup
from sellthrough.lineup.solution import LineupSolution
from sellthrough.lineup.solver.held_prices import evaluate
from sellthrough.plugin.choice import Priced, price_limits

_STOCK_CHANGE = 1e-4  # relative
_MOST_BOUND_WORK = 1e9  # multiply-adds


def fluid_prices(arrays: LineupArrays, time: float, stock: Floats, near: Floats | None = None) -> Priced:
    """Return the best prices at which no product's mean demand over the time left exceeds its stock."""
    to_come = max(arrays.lineup.arrivals * (arrays.lineup.horizon - time), 1e-30)
    return arrays.best_prices(arrays.costs_with(stock), stock / to_come, near)


class FluidRule(PricingRule):
    def __init__(self, arrays: LineupArrays, reviews: int) -> None:
        super().__init__(arrays)
        self._limited = bool(np.isfinite(arrays.stock[arrays.stock > 0]).any())
        self.reviews, self.work = reviews if self._limited else 1, 12 * arrays.market.work

    def prices(self, time: float, stock: Floats) -> Floats:
        prices = self.arrays.in_range(fluid_prices(self.arrays, time, stock).prices, stock)
        losing = prices < self.arrays.costs
        if self._limited and losing.any():
            # A product that is priced out must not start to sell at a loss once a better one has gone.
            raised = self.arrays.in_range(np.where(losing, self.arrays.costs, prices), stock)
            same = np.abs(self.arrays.shares(raised) - self.arrays.shares(prices)).max(axis=1) < 1e-13
            prices[same] = raised[same]
        return prices


def follow_fluid(lineup: Lineup, policy: str, options: Options, reviews: int = 1) -> LineupSolution:
    """Solve a lineup with the fluid prices: those that would be best if demand kept to its mean.

    Parameters
    ----------
    lineup : Lineup
        The problem.
    policy : str
        The policy name to report.
    options : Options
        The runs, seed and threads, used if the profit has to be simulated.
    reviews : int, default 1
        How many times the prices are set, at equal steps from time 0, from the stock then left.

    Returns
    -------
    LineupSolution
        Its expected profit is under random demand. It has an `upper_bound` if the market is exact.
    """
    arrays = LineupArrays(lineup)
    rule, plan = FluidRule(arrays, reviews), fluid_prices(arrays, 0.0, arrays.stock[None])
    sales = np.minimum(lineup.expected_customers * arrays.shares(plan.prices)[0], arrays.stock)
    shadow_prices = plan.shadow_prices[0] if arrays.price_ranges is None else _worth_of_stock(arrays, plan, sales)
    figures: dict[str, Any] = {"upper_bound": _upper_bound(arrays, np.maximum(shadow_prices, 0))}
    if reviews == 1:
        figures |= {
            "fluid_profit": lineup.expected_customers * float(plan.profit[0]) + arrays.all_salvaged,
            "fluid_sales": sales,
            "shadow_prices": np.where(arrays.stock > 0, shadow_prices, np.nan),
        }
    prices = rule.prices(0.0, arrays.stock[None])[0]
    return LineupSolution.of(rule, prices, policy=policy, **figures, **evaluate(rule, options, every_unit=False))


def _worth_of_stock(arrays: LineupArrays, plan: Priced, sales: Floats) -> Floats:
    """Return the slope of the fluid profit in each stock, by central differences.

    A search's multipliers do not give it where a cap and the end of a range bind together. It is negative for a
    product that, at the top of its range, takes customers from better sales.
    """
    slopes = np.zeros(len(sales))
    if len(binding := np.flatnonzero((arrays.stock > 0) & (sales > arrays.stock * (1 - 1e-5)))):
        change = np.where(np.arange(len(sales)) == binding[:, None], _STOCK_CHANGE, 0)
        stock = arrays.stock * (1 + np.vstack([change, -change]))
        more, less = np.split(fluid_prices(arrays, 0.0, stock, plan.prices.repeat(len(stock), axis=0)).profit, 2)
        slopes[binding] = arrays.lineup.expected_customers * (more - less) / (2 * _STOCK_CHANGE * arrays.stock[binding])
    return slopes


def _upper_bound(arrays: LineupArrays, shadow_prices: Floats) -> float | None:
    """Return the Lagrangian bound on any policy's profit, or None if the market's best prices are not proven.

    No policy sells more than the stock, so refunding the stock at its shadow prices and charging them on each sale
    cannot lower its profit. No customer then yields more than the best prices at the raised costs, whatever has sold
    out. The bound equals the fluid profit, unless mixing two price lists would beat one.

    A product with a highest price cannot be priced out, so selling it out may raise what a customer yields. Every set
    of such products is therefore tried as sold out, and there is no bound if the sets are too many.
    """
    tops = price_limits(arrays.market.products)[:, 1]
    may_go = np.flatnonzero(np.isfinite(tops + arrays.stock) & (arrays.stock > 0))
    if not arrays.market.exact or (len(may_go) and 2.0 ** len(may_go) * arrays.market.work > _MOST_BOUND_WORK):
        return None
    stock = np.tile(arrays.stock, (1 << len(may_go), 1))
    stock[:, may_go] *= np.arange(len(stock))[:, None] >> np.arange(len(may_go)) & 1
    best = arrays.best_prices(arrays.costs_with(stock) + shadow_prices)
    refund = float(shadow_prices @ np.nan_to_num(arrays.stock, posinf=0))
    bound = arrays.lineup.expected_customers * float(best.profit.max()) + refund + arrays.all_salvaged
    return bound if best.converged.all() else None
