"""Prices for every period and joint stock level, and the recursions that fill and value such a table."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.errors import InputError
from sellthrough.base.work import track
from sellthrough.substitutes.menu import Menu, Menus
from sellthrough.substitutes.problem import Substitutes
from sellthrough.substitutes.step import Choices, step

# (period from 0, stock as [case, product]) → prices in the same shape. Any price will do for a product with no stock.
Pricing = Callable[[int, Ints], Floats]

_BLOCK = 2**16  # states priced at once


def priced(pricing: Pricing, period: int, stock: Ints) -> Floats:
    """The prices, with NaN for each product that is gone."""
    return np.where(stock > 0, pricing(period, stock), np.nan)


@dataclass(frozen=True)
class PolicyTable:
    """A Pricing for stock below `shape`, and the profit of opening with each such stock."""

    shape: tuple[int, ...]
    offers: list[Floats]  # by period, [offer, product]
    choices: list[Choices]  # by period, flat over the states
    profits: Floats

    def __call__(self, period: int, stock: Ints) -> Floats:
        if (stock >= self.shape).any():
            raise InputError(f"stock must be at most {[size - 1 for size in self.shape]}, the range that was solved.")
        return np.asarray(self.offers[period][self.choices[period][np.ravel_multi_index(tuple(stock.T), self.shape)]])

    def best_opening(self, problem: Substitutes) -> Ints:
        """The given stock, with the best order of the other products. Of tied orders, the smallest."""
        orders = self.profits[
            tuple(slice(None) if p.stock is None else slice(p.stock, p.stock + 1) for p in problem.products)
        ]
        tied = np.argwhere(orders >= orders.max() - 1e-11 * abs(orders.max()))
        return np.asarray(tied[tied.sum(axis=1).argmin()] + problem.given_stock)


def optimal_table(problem: Substitutes, menus: Menus, shape: tuple[int, ...], threads: int) -> PolicyTable:
    return _backward(problem, shape, threads, lambda period: (menus.menu(period, shape), None))


def follow(problem: Substitutes, pricing: Pricing, shape: tuple[int, ...], threads: int) -> PolicyTable:
    """The exact value of any pricing."""

    def stage(period: int) -> tuple[Menu, Choices]:
        offers, choice = _tabulate(pricing, period, shape)
        return Menu.of(problem, period, offers, shape), choice

    return _backward(problem, shape, threads, stage)


def _backward(
    problem: Substitutes, shape: tuple[int, ...], threads: int, stage: Callable[[int], tuple[Menu, Choices | None]]
) -> PolicyTable:
    offers, choices, values = [], [], None
    for period in track(reversed(range(problem.periods)), "Solving", problem.periods):
        menu, given = stage(period)
        values, choice = step(problem, menu, shape, values, threads, given)
        offers.append(menu.prices)
        choices.append(choice)
    assert values is not None
    bill = reduce(np.add.outer, [cost * np.arange(size) for cost, size in zip(problem.unit_costs, shape, strict=True)])
    return PolicyTable(shape, offers[::-1], choices[::-1], values.reshape(shape) - bill)


def _tabulate(pricing: Pricing, period: int, shape: tuple[int, ...]) -> tuple[Floats, Choices]:
    """The distinct offers that a pricing makes, and which it makes in each state."""
    size = math.prod(shape)
    found, choice, listed = [], np.empty(size, np.int32), 0
    for start in range(0, size, _BLOCK):
        stock = np.column_stack(np.unravel_index(np.arange(start, min(start + _BLOCK, size)), shape))
        offers, numbers = distinct(priced(pricing, period, stock))
        choice[start : start + _BLOCK], listed = listed + numbers, listed + len(offers)
        found.append(offers)
    offers, numbers = distinct(np.concatenate(found))
    return offers, numbers[choice].astype(np.int32)


def distinct(prices: Floats) -> tuple[Floats, Ints]:
    """The distinct rows, and each row's place among them. Neighbours often repeat, which spares most of the sorting."""
    bits = prices.view(np.int64)
    new = np.append(True, (bits[1:] != bits[:-1]).any(axis=1))
    rows = np.ascontiguousarray(prices[new])
    _, first, numbers = np.unique(rows.view(f"V{rows[0].nbytes}").ravel(), return_index=True, return_inverse=True)
    return rows[first], numbers[new.cumsum() - 1]
