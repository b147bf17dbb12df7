"""Play a season against random customers. It shares the solver's distribution of demand, and none of its sums."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.limits import check_size
from sellthrough.base.sampling import Player, Runs
from sellthrough.plugin.counts import Counts
from sellthrough.plugin.demand import checked_counts
from sellthrough.season.problem import Season
from sellthrough.season.states import EXIT
from sellthrough.season.step import REMEDY
from sellthrough.season.table import PolicyTable
from sellthrough.season.timeline import Span, spans


def purchase(season: Season, units: int) -> float:
    if season.stock is not None or units == 0:
        return 0.0
    return season.order_cost + units * [step.cost for step in season.unit_cost or () if step.from_ <= units][-1]


def player(season: Season, table: PolicyTable, units: int) -> Player:
    timeline, prices = spans(season), table.graph.prices
    demand = _demand(season, timeline, prices, units)
    pieces = sum(len(span.pieces) for span in timeline)

    def play(random: np.random.Generator, runs: int) -> Runs:
        luck = iter(random.random((pieces, runs)))  # drawn first, so that every policy meets the same
        stock, state = np.full(runs, units), np.zeros(runs, np.int64)
        profit = np.full(runs, -purchase(season, units))
        stocks, charged = np.empty((runs, len(timeline) + 1)), np.full((runs, len(timeline) + 1), np.nan)
        for review, span in enumerate(timeline):
            stocks[:, review] = stock
            choice = table.choice(review, state, stock).astype(np.int64)
            leaves = choice == EXIT
            profit += season.salvage * stock * leaves
            stock, choice = stock * ~leaves, choice * ~leaves
            state = np.maximum(table.graph.stages[review].next_state[state, choice], 0)
            charged[stock > 0, review] = prices[choice[stock > 0]]
            for piece in span.pieces:
                customers = demand[piece.likeness].quantile(choice, next(luck))
                sales = np.minimum(customers, stock).astype(np.int64)
                stock = stock - sales
                profit += prices[choice] * sales
                if season.holding_on == "average" and season.holding_cost:
                    profit -= season.holding_cost * piece.length * (stock + _time_on_shelf(random, sales, customers))
            if season.holding_on == "leftover":
                profit -= season.holding_cost * span.length * stock
        stocks[:, -1] = stock
        times = np.append(table.times, sum(season.periods))
        return Runs(profit + season.salvage * stock, times, {"stock": stocks, "price": charged})

    return play


def _demand(season: Season, timeline: list[Span], prices: Floats, units: int) -> dict[Hashable, Counts]:
    demand: dict[Hashable, Counts] = {}
    memory = 0
    for piece in (piece for span in timeline for piece in span.pieces):
        if piece.likeness not in demand:
            demand[piece.likeness] = checked_counts(piece.noise, piece.mean(season, prices), units + 1)
            memory += demand[piece.likeness].mass.nbytes
            check_size("Simulating this season", REMEDY, memory=memory)
    return demand


def _time_on_shelf(random: np.random.Generator, sales: Ints, customers: Floats) -> Floats:
    """The summed arrival times of the first `sales` of `customers` who come uniformly in a span of length 1.

    The last sale's time is drawn exactly. The earlier ones are uniform before it, and their average is drawn from the
    beta distribution that has its mean and variance.
    """
    last = random.beta(np.maximum(sales, 1), customers - sales + 1)
    earlier = np.maximum(sales - 1, 0)
    shape = np.maximum(1.5 * earlier - 0.5, 1)
    return np.asarray(last * ((sales > 0) + earlier * random.beta(shape, shape)))
