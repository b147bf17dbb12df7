"""Policies for `lineup`."""

from typing import Annotated

import numpy as np
from pydantic import Field

from sellthrough import InputError
from sellthrough.lineup import BudgetMarket, Lineup, LineupPolicy, LineupSolution, LineupState, follow_fluid, optimise
from sellthrough.plugin import Floats, Options, PositiveWhole, Share


class Optimal(LineupPolicy):
    """The best prices for every time and stock

    It integrates the Bellman equation by Dormand–Prince steps, each held to 5e-8 of the value. Under "budget", a search
    on a grid of prices finds the highest peak and Newton's method climbs it, so two peaks of nearly equal height may be
    confused. A search that does not converge, or steps that miss their tolerance, give a warning.
    """

    name = "optimal"

    def solve(self, problem: Lineup, options: Options) -> LineupSolution:
        return optimise(problem, self.name, options)


class Fluid(LineupPolicy):
    """One price list: the best if demand kept to its mean

    No product is planned to sell more than its stock. One that would, even at its highest price, is planned to sell
    out, and its other customers turn to the rest. Under "budget-mnl" they are planned as lost, and the shadow prices
    are those without the ranges of prices.

    Under "budget" and "mnl" it gives an `upper_bound` on every policy, as "resolve" does. The bound is looser where
    products with a `stock` have a highest price, and is left out if more than about 15 do.
    """

    name = "fluid"

    def solve(self, problem: Lineup, options: Options) -> LineupSolution:
        return follow_fluid(problem, self.name, options)


class Resolve(LineupPolicy):
    """The fluid prices, found again at each review from the stock then left

    Parameters
    ----------
    reviews : int, default 10
        How many times the prices are set, at equal steps from time 0. At most 10,000.
    """

    name = "resolve"
    reviews: Annotated[PositiveWhole, Field(le=10_000)] = 10

    def solve(self, problem: Lineup, options: Options) -> LineupSolution:
        return follow_fluid(problem, self.name, options, self.reviews)


class MarkupRule(LineupPolicy):
    """One price list, by rule of thumb from the customers' means and standard deviations

    It needs the choice model "budget", and ignores costs.

    Parameters
    ----------
    weight : float, default 0.7
        From 0 to 1: the weight on the smaller of two estimates of the step from one product's price up to the next
        better product's. The rest is on the larger, which is at most a doubling.

    Notes
    -----
    Number the N products in stock from the best, with qualities u, and let α be the `weight`. With unlimited stock, p_1
    is the best product's optimal price if budget and lowest quality were independent and uniform on mean ± standard
    deviation, and

        p_(i+1) = p_i / (α·(1 + 1/(N − i)) + 2·(1 − α))

    If any product has a `stock`, only the worst keeps that price. The others step up from it, with 0 as the price below
    the worst:

        p_(i−1) = p_i + α·min(g_i, p_i − p_(i+1)) + (1 − α)·min(g_i, p_i)
        g_i     = stock_i / (arrivals·horizon·f(p_i, u_i))

    The gap g holds enough buyers for the stock, where f is the density in price of the customers who accept that
    quality. Each price is moved into its range before the next steps from it. Scarce stock does not raise the worst
    product's price, and it narrows the steps, so the rule loses much when every product is scarce.
    """

    name = "markup-rule"
    weight: Share = 0.7

    def review_count(self) -> int:
        return 1

    def decide(self, lineup: Lineup, state: LineupState) -> Floats:
        market, stock = state.market, state.stock[0]
        if not isinstance(market, BudgetMarket):
            raise InputError(f'the policy "{self.name}" needs the choice model "budget", not "{lineup.choice.name}".')
        order = [product for product in np.argsort(-market.products.quality) if stock[product] > 0]
        prices, quality = np.full(len(stock), np.inf), market.products.quality[order]
        ranges = market.products.price_ranges
        ranges = np.tile([0, np.inf], (len(stock), 1)) if ranges is None else ranges
        if order:
            prices[order] = self._down_from(_top_price(quality, *market.customers.moments()), ranges[order])
        if np.isfinite(stock[order]).any():
            self._up_from_worst(market, order, stock / lineup.expected_customers, ranges, prices)
        return prices

    def _down_from(self, top: float, ranges: Floats) -> list[float]:
        """Return prices for unlimited stock, from `top` down, by the rule's ratios between neighbours."""
        ratios = self.weight * (1 + 1 / np.arange(len(ranges) - 1, 0, -1)) + 2 * (1 - self.weight)
        prices = [top]
        for ratio, allowed in zip([1, *ratios], ranges, strict=True):
            prices.append(np.clip(prices[-1] / ratio, *allowed))
        return prices[1:]

    def _up_from_worst(
        self, market: BudgetMarket, order: list[int], caps: Floats, ranges: Floats, prices: Floats
    ) -> None:
        """Reset `prices` in place for limited stock, from the worst product up."""
        below = 0.0
        for product, better in zip(order[:0:-1], order[-2::-1], strict=True):
            price = prices[product]
            # The gap above this price that holds just enough customers for the stock.
            gap = caps[product] / market.customers.density(price, market.products.quality[product])
            step = self.weight * np.fmin(gap, max(price - below, 0)) + (1 - self.weight) * np.fmin(gap, price)
            prices[better] = np.clip(price + step, *ranges[better])
            below = price


def _top_price(quality: Floats, mean: Floats, sd: Floats) -> float:
    """The best product's optimal price, were budget and lowest quality independent and uniform on mean ± sd."""
    accepting = np.clip((quality - mean[1] + sd[1]) / (2 * sd[1]), 0, 1)
    fraction = 0.0  # a price over the next better one: A_i / A_(i−1), which unlike A cannot overflow
    for own, worse in zip(accepting[::-1], [0, *accepting[:0:-1]], strict=True):
        fraction = 1 / (2 - (fraction * worse / own if own else 0))
    return max(float(mean[0] + sd[0]), 0) * fraction


POLICIES = [Optimal, Fluid, Resolve, MarkupRule]
