"""Prices for every period and joint stock level, and the recursions that fill and value such a table."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sellthrough._kernels.common import offers as kernel
from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.errors import InputError
from sellthrough.base.parallel.progress import track
from sellthrough.base.parallel.threads import in_threads
from sellthrough.substitutes.model.menu import Menu, Menus
from sellthrough.substitutes.problem import Substitutes
from sellthrough.substitutes.solver.step import Choices, step

# (period from 0, stock as [case, product]) → prices in the same shape. Any price will do for a product not on sale.
Pricing = Callable[[int, Ints], Floats]

_BLOCK = 2**15  # the most states priced at once


def priced(problem: Substitutes, pricing: Pricing, period: int, stock: Ints) -> Floats:
    """Call a pricing, and return its prices with NaN for each product that is not on sale."""
    prices = np.broadcast_to(np.asarray(pricing(period, stock), float), stock.shape)
    return np.array(prices) if problem.stays_on_sale else kernel.on_sale(prices, np.asarray(stock, np.int64))


@dataclass(frozen=True)
class PricingTable:
    """A Pricing for stock below `shape`, and the profit of opening with each such stock."""

    shape: tuple[int, ...]
    offers: list[Floats]  # by period, [offer, product]
    choices: list[Choices]  # by period, flat over the states
    profits: Floats

    def __call__(self, period: int, stock: Ints) -> Floats:
        if any(levels.max(initial=0) >= size for levels, size in zip(stock.T, self.shape, strict=True)):
            raise InputError(f"stock must be at most {[size - 1 for size in self.shape]}, the range that was solved.")
        chosen = self.choices[period].take(np.ravel_multi_index(tuple(stock.T), self.shape))
        return np.asarray(self.offers[period].take(chosen, axis=0))

    def best_opening(self, problem: Substitutes) -> Ints:
        """Return the opening stock: the given stock and the best order of the rest. Ties go to the fewest units."""
        orders = self.profits[
            tuple(slice(None) if p.stock is None else slice(p.stock, p.stock + 1) for p in problem.products)
        ]
        most = orders.max()
        tied = np.column_stack(np.unravel_index(np.flatnonzero(orders >= most - 1e-11 * abs(most)), orders.shape))
        return np.asarray(tied[tied.sum(axis=1).argmin()] + problem.given_stock)


def optimal_table(problem: Substitutes, menus: Menus, shape: tuple[int, ...]) -> PricingTable:
    return _backward(problem, shape, lambda period: (menus.menu(period, shape), None))


def follow(problem: Substitutes, pricing: Pricing, shape: tuple[int, ...]) -> PricingTable:
    """Tabulate a pricing for stock below `shape`, with its exact expected profit from each opening stock."""

    def stage(period: int) -> tuple[Menu, Choices]:
        offers, choice = _tabulate(problem, pricing, period, shape)
        return Menu.of(problem, period, offers, shape), choice

    return _backward(problem, shape, stage)


def follow_path(problem: Substitutes, path: Floats, shape: tuple[int, ...]) -> PricingTable:
    """Do as `follow` does for prices, as [period, product], that do not depend on the stock."""
    on_sale, choice = _tabulate(problem, lambda _, stock: np.ones(stock.shape), 0, shape)
    return _backward(problem, shape, lambda t: (Menu.of(problem, t, on_sale * path[t], shape), choice))


def _backward(
    problem: Substitutes, shape: tuple[int, ...], stage: Callable[[int], tuple[Menu, Choices | None]]
) -> PricingTable:
    offers, choices, values = [], [], None
    for period in track(reversed(range(problem.periods)), "Solving", problem.periods):
        menu, given = stage(period)
        values, choice = step(problem, period, menu, shape, values, given)
        offers.append(menu.prices)
        choices.append(choice)
    assert values is not None
    profits = values.reshape(shape)
    for cost, levels in zip(problem.unit_costs, np.indices(shape, sparse=True), strict=True):
        profits -= cost * levels
    return PricingTable(shape, offers[::-1], choices[::-1], profits)


def _tabulate(problem: Substitutes, pricing: Pricing, period: int, shape: tuple[int, ...]) -> tuple[Floats, Choices]:
    """Return the distinct offers that a pricing makes in a period, and the index of each state's offer."""
    size = math.prod(shape)
    choice, blocks = np.empty(size, np.int32), 2 * -(-size // (2 * _BLOCK)) if size > _BLOCK // 4 else 1
    length = -(-size // blocks)

    def ask(start: int) -> Floats:
        stock = kernel.list_stock(np.array(shape), start, min(start + length, size))
        offers, choice[start : start + length] = distinct(priced(problem, pricing, period, stock))
        return offers

    def renumber(block: int) -> None:
        here = choice[block * length : (block + 1) * length]
        here[:] = numbers[before[block] :].take(here)

    found = in_threads(ask, range(0, size, length))
    (offers, numbers), before = distinct(np.concatenate(found)), np.cumsum([0, *map(len, found)])
    in_threads(renumber, range(1, len(found)))  # the first block's numbers stand
    return offers, choice


def distinct(prices: Floats) -> tuple[Floats, Ints]:
    """Return the distinct rows in order of first appearance, and each row's index among them."""
    first, numbers = kernel.number_rows(np.ascontiguousarray(prices, float).view(np.uint64))
    return prices[first], numbers
