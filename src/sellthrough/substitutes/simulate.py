"""Simulate a pricing with random demand. It uses the solver's demand model, but counts profit independently."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.sampling import Player, Runs
from sellthrough.substitutes.model.shortage import backorder_shares
from sellthrough.substitutes.problem import Substitutes
from sellthrough.substitutes.solver.pricing_table import Pricing, distinct, priced


@dataclass(frozen=True)
class SimulatedPeriod:
    """One period of many runs. Arrays are [run, product], and `profit` is each run's so far, salvage included."""

    stock: Ints
    prices: Floats
    means: Floats
    left: Ints
    profit: Floats


def simulate_periods(
    problem: Substitutes, pricing: Pricing, opening: Ints, uniforms: Floats
) -> Iterator[SimulatedPeriod]:
    """Simulate the runs, and yield each period. `opening` is [run, product], and `uniforms` [period, run, product]."""
    holding, backorder, salvage = map(problem.column, ("holding_cost", "backorder_cost", "salvage"))
    stock, cash, waiting = opening, -(opening @ problem.unit_costs), backorder_shares(problem)
    delay, owed = problem.discount if problem.shortage == "backorder" else 1, np.zeros(opening.shape)
    for period, shares in enumerate(uniforms):
        prices = priced(problem, pricing, period, stock)
        offers, numbers = distinct(prices)
        means = problem.means(period, offers)[numbers]
        wanted = problem.demand.draw(period, means, shares) * problem.on_sale(stock)
        left, backordered = np.maximum(stock - wanted, 0).astype(np.int64), waiting * np.maximum(wanted - stock, 0)
        owed = owed + backordered if problem.shortage == "backlog" else backordered
        revenue = (np.nan_to_num(prices) * (stock - left + backordered)).sum(axis=1)
        takings = revenue - left @ holding - delay * owed @ backorder
        cash = cash + problem.discount**period * takings
        yield SimulatedPeriod(stock, prices, means, left, cash + problem.discount ** (period + 1) * left @ salvage)
        stock = left


def draw_uniforms(problem: Substitutes, random: np.random.Generator, runs: int) -> Floats:
    """Draw uniforms as [period, run, product] in advance, so that every policy meets the same random numbers."""
    return random.random((problem.periods, runs, len(problem.products)))


def player(problem: Substitutes, pricing: Pricing, opening: Ints) -> Player:
    def play(random: np.random.Generator, runs: int) -> Runs:
        stocks = np.empty((len(opening), runs, problem.periods + 1))
        prices = np.full(stocks.shape, np.nan)
        stocks[:, :, 0] = opening[:, None]
        played = simulate_periods(problem, pricing, np.tile(opening, (runs, 1)), draw_uniforms(problem, random, runs))
        for period, turn in enumerate(played):
            stocks[:, :, period + 1], prices[:, :, period] = turn.left.T, turn.prices.T
        paths: dict[str, Floats] = {}
        for name, stock, price in zip(problem.names, stocks, prices, strict=True):
            paths |= {f"stock of {name}": stock, f"price of {name}": price}
        return Runs(turn.profit, np.arange(problem.periods + 1.0), paths)

    return play
