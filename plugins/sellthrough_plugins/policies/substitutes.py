"""Policies for `substitutes`. The three that decide one thing at a time are those of Fang, Nguyen and Currie (2020)."""

from functools import partial
from typing import Literal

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
    """Each period, the best prices with all cross effects, given an estimate of what leftover stock is worth

    Each product's leftover stock is valued by a recursion of its own, with its noise and its effect on the others. The
    order is chosen by simulation.
    """

    name = "resolve"

    def solve(self, problem: Substitutes, options: Options) -> SubstitutesSolution:
        pricing, stock = decompose(problem, options)
        return evaluate(problem, pricing, self.name, options, stock)


class _OneAtATime(SubstitutesPolicy):
    """A policy that decides orders and prices in turn.

    Parameters
    ----------
    reading : {"standard", "paper"}, default "standard"
        "paper" follows the reading that reproduces the study of Fang, Nguyen and Currie. A product with no `max_order`
        is limited to the periods times the largest intercept, and a plan of prices assumes the opening stock in every
        period. "price-first" then starts from half the limit, and "independent" prices its order optimally.
    """

    reading: Literal["standard", "paper"] = "standard"

    def _limited(self, problem: Substitutes) -> Substitutes:
        """Return the problem with the limits on orders that this reading assumes."""
        if self.reading == "standard":
            return problem
        most = round(sum(max(_intercepts(problem, period).max(), 0) for period in range(problem.periods)))
        open_ = [place for place, product in enumerate(problem.products) if product.max_order is None]
        return problem.replace({f"products.{place}.max_order": most for place in open_})

    def _price_path(self, problem: Substitutes, stock: Ints, options: Options) -> Floats:
        """The best prices for this stock as it falls by mean demand, or under "paper" as if it never fell.

        A withdrawn product gets its top price.
        """
        pricing, left, path = _best(problem.with_stock(stock), options)[0], stock[None].astype(float), []
        for period in range(problem.periods):
            whole = np.rint(left).astype(np.int64)
            prices = np.where(problem.on_sale(whole), pricing(period, whole), np.nan)
            if self.reading == "standard":
                left = np.maximum(left - np.maximum(problem.means(period, prices), 0), 0)
            path.append(np.where(np.isnan(prices[0]), [ladder[-1] for ladder in problem.ladders(period)], prices[0]))
        return np.array(path)

    def _repriced(self, problem: Substitutes, stock: Ints, options: Options) -> SubstitutesSolution:
        return evaluate(problem, _best(problem.with_stock(stock), options)[0], self.name, options, stock)


class StockFirst(_OneAtATime):
    """Order for half the top prices, plan prices for that order, order again, and keep to the plan

    The plan follows the path of mean demand. Where the optimal prices are past the limits, it uses those of "resolve".
    """

    name = "stock-first"

    def solve(self, problem: Substitutes, options: Options) -> SubstitutesSolution:
        halves = np.tile([product.prices[-1] / 2 for product in problem.products], (problem.periods, 1))
        halves[0] = [
            half if p.first_price is None else p.first_price
            for half, p in zip(halves[0], problem.products, strict=True)
        ]
        limited = self._limited(problem)
        stock = best_order(limited, partial(_planned, halves), options)
        plan = partial(_planned, self._price_path(problem, stock, options))
        order = None if limited is problem else best_order(limited, plan, options)
        return evaluate(problem, plan, self.name, options, order)


class PriceFirst(_OneAtATime):
    """Plan prices for a middling stock, order for that plan, then price optimally

    That stock is half the summed intercepts, up to any `max_order`. Where the optimal prices are past the limits, it
    uses those of "resolve".
    """

    name = "price-first"

    def solve(self, problem: Substitutes, options: Options) -> SubstitutesSolution:
        limited = self._limited(problem)
        intercepts = sum(_intercepts(problem, period) for period in range(problem.periods))
        half = np.rint((limited.most_stock if self.reading == "paper" else np.maximum(intercepts, 0)) / 2)
        middling = np.where(problem.ordered, np.minimum(half, limited.most_stock), problem.given_stock)
        path = self._price_path(problem, middling.astype(np.int64), options)
        return self._repriced(problem, best_order(limited, partial(_planned, path), options), options)


class Independent(_OneAtATime):
    """Regress each product's demand on its own price alone, and solve each product alone

    The regression is over 100 seeded draws. The result is scored with the true cross effects.
    """

    name = "independent"

    def solve(self, problem: Substitutes, options: Options) -> SubstitutesSolution:
        keys = self._limited(problem).to_keys()["products"]
        alone = [
            _best(problem.replace(products=[product], demand=demand), options)
            for product, demand in zip(keys, _own_price_demand(problem, options.seed), strict=True)
        ]
        pricings, orders = zip(*alone, strict=True)
        if self.reading == "paper":
            return self._repriced(problem, np.concatenate(orders), options)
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
