"""Policies for `substitutes`. The three that decide one thing at a time are those of Fang, Nguyen and Currie (2020)."""

from functools import partial

import numpy as np

from sellthrough import TooLargeError
from sellthrough.plugin import Floats, Ints, Options
from sellthrough.substitutes import (
    Pricing,
    Substitutes,
    SubstitutesPolicy,
    SubstitutesSolution,
    best_order,
    decompose,
    evaluate,
    optimise,
)

DRAWS = 100


class Optimal(SubstitutesPolicy):
    """The best orders and prices, by dynamic programming over the joint stock"""

    name = "optimal"

    def solve(self, problem: Substitutes, options: Options) -> SubstitutesSolution:
        return optimise(problem, self.name, options)


class Resolve(SubstitutesPolicy):
    """Each period, the best prices with all cross effects, given an estimate of what leftover stock is worth"""

    name = "resolve"

    def solve(self, problem: Substitutes, options: Options) -> SubstitutesSolution:
        pricing, stock = decompose(problem, options)
        return evaluate(problem, pricing, self.name, options, stock)


class StockFirst(SubstitutesPolicy):
    """Order for half the top prices, plan prices for that order, order again, and keep to the plan"""

    name = "stock-first"

    def solve(self, problem: Substitutes, options: Options) -> SubstitutesSolution:
        halves = np.tile([product.prices[-1] / 2 for product in problem.products], (problem.periods, 1))
        halves[0] = [
            half if p.first_price is None else p.first_price
            for half, p in zip(halves[0], problem.products, strict=True)
        ]
        stock = best_order(problem, partial(_planned, halves), options)
        return evaluate(problem, partial(_planned, _price_path(problem, stock, options)), self.name, options)


class PriceFirst(SubstitutesPolicy):
    """Plan prices for a middling stock, order for that plan, then price optimally"""

    name = "price-first"

    def solve(self, problem: Substitutes, options: Options) -> SubstitutesSolution:
        intercepts = sum(_intercepts(problem, period) for period in range(problem.periods))
        middling = np.where(problem.ordered, np.rint(np.maximum(intercepts, 0) / 2), problem.given_stock)
        path = _price_path(problem, middling.astype(np.int64), options)
        stock = best_order(problem, partial(_planned, path), options)
        return evaluate(problem, _best(problem.with_stock(stock), options)[0], self.name, options, stock)


class Independent(SubstitutesPolicy):
    """Regress each product's demand on its own price alone, and solve each product alone"""

    name = "independent"

    def solve(self, problem: Substitutes, options: Options) -> SubstitutesSolution:
        keys = problem.to_keys()["products"]
        alone = [
            _best(problem.replace(products=[product], demand=demand), options)
            for product, demand in zip(keys, _own_price_demand(problem, options.seed), strict=True)
        ]
        pricings, orders = zip(*alone, strict=True)
        return evaluate(problem, partial(_side_by_side, pricings), self.name, options, np.concatenate(orders))


def _planned(path: Floats, period: int, stock: Ints) -> Floats:
    return np.broadcast_to(path[period], stock.shape)


def _side_by_side(pricings: tuple[Pricing, ...], period: int, stock: Ints) -> Floats:
    return np.hstack([pricing(period, stock[:, [product]]) for product, pricing in enumerate(pricings)])


def _best(problem: Substitutes, options: Options) -> tuple[Pricing, Ints]:
    """The optimal pricing and opening stock, or those of `resolve` where that is past the limits."""
    try:
        solution = optimise(problem, "optimal", options)
    except TooLargeError:
        return decompose(problem, options)
    return solution.pricing, np.array(solution.stock)


def _price_path(problem: Substitutes, stock: Ints, options: Options) -> Floats:
    """The best prices for this stock, if demand keeps to its mean. A withdrawn product gets its top price."""
    pricing, left, path = _best(problem.with_stock(stock), options)[0], stock[None].astype(float), []
    for period in range(problem.periods):
        whole = np.rint(left).astype(np.int64)
        prices = np.where(problem.on_sale(whole), pricing(period, whole), np.nan)
        left = np.maximum(left - np.maximum(problem.means(period, prices), 0), 0)
        path.append(np.where(problem.on_sale(whole[0]), prices[0], [ladder[-1] for ladder in problem.ladders(period)]))
    return np.array(path)


def _intercepts(problem: Substitutes, period: int) -> Floats:
    """Return demand at prices of 0, or at the lowest prices if the curve is not finite at 0."""
    free = problem.demand.rates(period, np.zeros((1, len(problem.products))))[0]
    lowest = np.array([[product.prices[0] for product in problem.products]])
    return np.asarray(free if np.isfinite(free).all() else problem.means(period, lowest)[0])


def _own_price_demand(problem: Substitutes, seed: int) -> list[dict[str, object]]:
    """Return a `[demand]` table for each product, by regressing simulated demand on its own random prices."""
    random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(2,)))
    prices = np.column_stack([random.choice(product.prices, DRAWS) for product in problem.products])
    luck, centred = random.random(prices.shape), prices - prices.mean(axis=0)
    units = np.array([problem.demand.draw(t, problem.means(t, prices), luck) for t in range(problem.periods)])
    spread = np.where(np.ptp(prices, axis=0) > 0, (centred**2).sum(axis=0), np.inf)
    slopes = np.minimum((centred * units).sum(axis=1) / spread, -1e-9)  # [period, product]
    residuals = units - slopes[:, None] * prices
    return [
        {
            "model": "cross-linear",
            "intercepts": residuals[:, :, [product]].mean(axis=1),
            "slopes": slopes[:, product, None, None],
            "noise": {"model": "normal", "sd": residuals[:, :, product].std(axis=1, ddof=2)},
        }
        for product in range(len(problem.products))
    ]


POLICIES = [Optimal, StockFirst, PriceFirst, Independent, Resolve]
