"""Simulate a season in NumPy, a review at a time, so that plugins can be called between the reviews."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.sampling import KEPT_PATHS, AllAtOnce, Batch, Runs, policy_random
from sellthrough.season.model.graph import EXIT, Graph
from sellthrough.season.model.policy_table import PolicyTable
from sellthrough.season.problem import Season
from sellthrough.season.simulate import Customers, purchase
from sellthrough.season.timeline import spans


class Progress(NamedTuple):
    """Where each run stands at a review."""

    state: Ints  # of the rules
    stock: Ints
    last_price: Floats
    exposure: Floats  # the believed curve's demand so far
    past_prices: Floats  # [run, review]
    past_sales: Ints
    rng: np.random.Generator  # the policy's own


def stepwise_player(
    season: Season, graph: Graph, units: int, choose: Callable[[int, Progress], Ints], belief: Season | None = None
) -> AllAtOnce:
    """Return the simulator in which `choose` gives each run's price at a review, by its number, or EXIT.

    The exposure is that of the `belief`, and stays 0 without one.
    """
    customers, reviews = Customers(season, graph.prices, units), len(graph.stages)
    times = np.array([*(span.start for span in spans(season)), sum(season.periods)])
    believed = spans(belief) if belief else []

    def play(batches: Sequence[Batch]) -> Runs:
        uniforms, level = map(np.hstack, zip(*(customers.draw(one.random, one.runs) for one in batches), strict=True))
        runs, rng = len(level), policy_random(batches)
        stock, state, exposure = np.full(runs, units), np.zeros(runs, np.int64), np.zeros(runs)
        last = np.full(runs, season.rules.current_price, float)  # NaN for None
        past_prices, past_sales = np.empty((reviews, runs)), np.zeros((reviews, runs), np.int64)
        profit, paths = np.full(runs, -purchase(season, units)), np.full((2, reviews + 1, runs), np.nan)
        trade = np.empty((2, *uniforms.shape))
        for review, stage in enumerate(graph.stages):
            choice = choose(
                review, Progress(state, stock, last, exposure, past_prices[:review].T, past_sales[:review].T, rng)
            )
            paths[0, review] = stock
            leaves = choice == EXIT
            profit += season.salvage * stock * leaves
            stock = stock * ~leaves
            # A run that is over goes on at its last price, so that a policy never meets a gap in its history.
            choice[leaves] = graph.number(last[leaves]) % len(graph.prices)
            opening, before = stock, last
            state, last = stage.next_state[state, choice], graph.prices[choice]
            past_prices[review], paths[1, review] = last, np.where(stock > 0, last, np.nan)
            if belief:
                pieces = believed[review].pieces
                exposure = exposure + sum(one.mean(belief, last, stock=opening, last_price=before) for one in pieces)
            for piece in customers.pieces_of(review):
                arrivals = customers.arrivals(piece, level, choice, uniforms[piece], opening, before)
                sales = np.minimum(arrivals, stock).astype(np.int64)
                stock, past_sales[review] = stock - sales, past_sales[review] + sales
                profit += last * sales - customers.holding[piece] * stock
                trade[:, piece] = sales, arrivals
        profit += season.salvage * stock
        paths[0, reviews] = stock
        if customers.until_sold:
            for one in batches:
                profit[one.place] -= customers.holding_until_sold(one.random, trade[:, :, one.place])
        return Runs(profit, times, {"stock": paths[0, :, :KEPT_PATHS].T, "price": paths[1, :, :KEPT_PATHS].T})

    return AllAtOnce(play, numbers_per_run=7 * len(customers.holding) + len(graph.prices))


def table_player(season: Season, table: PolicyTable, units: int, belief: Season | None = None) -> AllAtOnce:
    """Return the simulator of a policy table, for a curve that must be asked about each run's state.

    It also plays a table that goes by the exposure, which is then that of the `belief`.
    """

    def choose(review: int, now: Progress) -> Ints:
        state = table.at_exposure(review, now.state, now.exposure) if table.exposures else now.state
        return np.where(now.stock > 0, table.choice(review, state, now.stock), EXIT).astype(np.int64)

    return stepwise_player(season, table.graph, units, choose, belief)
