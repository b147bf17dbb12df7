"""Simulate a season. It uses the solver's demand distributions, but counts the money independently."""

from __future__ import annotations

import numpy as np

from sellthrough._kernels.common import simulate as kernel
from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.limits import check_size
from sellthrough.base.sampling import KEPT_PATHS, Player, Runs
from sellthrough.plugin.counts import Counts
from sellthrough.plugin.levels import gamma_levels
from sellthrough.plugin.models import Noise
from sellthrough.plugin.noise_checks import checked_counts
from sellthrough.season.model.policy_table import PolicyTable
from sellthrough.season.model.step import REMEDY, WAVE
from sellthrough.season.problem import Season
from sellthrough.season.solver.order import cost_segments
from sellthrough.season.timeline import Timeline, spans


def purchase(season: Season, units: int) -> float:
    if season.stock is not None or units == 0:
        return 0.0
    _, fixed, per_unit = [segment for segment in cost_segments(season) if segment.start <= units][-1]
    return fixed + units * per_unit


def compiled(season: Season, table: PolicyTable, units: int) -> kernel.SeasonRuns:
    """Pack the policy table for the simulation kernel, with the state that follows each range."""
    width, stages = table.top + 1, table.graph.stages
    following = [
        stage.next_state[start // width, choice] for stage, (start, choice) in zip(stages, table.ranges, strict=True)
    ]
    start, choice = map(np.concatenate, zip(*table.ranges, strict=True))
    bounds, states = np.cumsum([0, *map(len, following)]), np.concatenate(following).clip(0)
    return kernel.SeasonRuns(bounds, start, choice, states, table.graph.prices, width, units, season.salvage)


class Customers:
    """A season's random demand at each price, and the cost of holding stock through each piece of its timeline."""

    def __init__(self, season: Season, prices: Floats, units: int) -> None:
        timeline = spans(season)
        pieces = [piece for span in timeline for piece in span.pieces]
        self._season, self._pieces, self._prices, self._units = season, pieces, prices, units
        self.levels = gamma_levels(season.level_cv)
        if not season.demand.state_dependent:
            self.draws, self.rows = _demand(season, timeline, prices, units)
        self.ends = np.cumsum([len(span.pieces) for span in timeline])
        self.holding = np.array([piece.holding_cost * piece.length for piece in pieces])
        if season.holding_on == "leftover":
            self.holding[:], self.holding[self.ends - 1] = 0, [span.holding for span in timeline]
        self.until_sold = season.holding_on == "average" and self.holding.any()

    def draw(self, random: np.random.Generator, runs: int) -> tuple[Floats, Ints]:
        """Return a uniform number by [piece, run], and each run's level. All policies get the same."""
        return random.random((len(self.holding), runs)), self.levels.drawn(random, runs)

    def pieces_of(self, review: int) -> range:
        return range(self.ends[review - 1] if review else 0, self.ends[review])

    def arrivals(self, piece: int, level: Ints, choice: Ints, uniforms: Floats, stock: Ints, last: Floats) -> Floats:
        """Return each run's demand in a piece, at price number `choice`, given the review's stock and last price."""
        if not self._season.demand.state_dependent:
            return self.draws.quantiles(self.rows[level, piece] + choice, uniforms)
        mean = self._pieces[piece].mean(self._season, self._prices[choice], stock=stock, last_price=last)
        mean *= self.levels.factors[level] * (stock > 0)
        return _quantiles(self._pieces[piece].noise, mean, uniforms, self._units + 1)

    def holding_until_sold(self, random: np.random.Generator, trade: Floats) -> Floats:
        """Return each run's cost of holding what it sold, given the sales and the demand, each by [piece, run]."""
        piece, run = trade[0].nonzero()
        costs = self.holding[piece] * _time_on_shelf(random, *trade[:, piece, run])
        return np.asarray(np.bincount(run, costs, trade.shape[2]), float)


def player(season: Season, table: PolicyTable, units: int) -> Player:
    customers, shop = Customers(season, table.graph.prices, units), compiled(season, table, units)
    draws, ends, rows, holding = customers.draws, customers.ends, customers.rows, customers.holding
    times = np.append(table.times, sum(season.periods))

    def sell_by_level(level: Ints, uniforms: Floats, profit: Floats, paths: Floats, trade: Floats | None) -> None:
        """Play each level's runs together, as the kernel takes one demand for all that it is given."""
        for place in np.unique(level):
            own = np.flatnonzero(level == place)
            kept = own[own < paths.shape[2]]
            own_profit, own_paths = profit[own], paths.take(kept, axis=2)
            own_trade = None if trade is None else trade.take(own, axis=2)
            shop.by_review(
                draws, ends, rows[place], holding, uniforms.take(own, axis=1), own_profit, own_paths, own_trade
            )
            profit[own], paths[:, :, kept] = own_profit, own_paths
            if trade is not None:
                trade[:, :, own] = own_trade

    def play(random: np.random.Generator, runs: int) -> Runs:
        uniforms, level = customers.draw(random, runs)
        profit, paths = np.full(runs, -purchase(season, units)), np.empty((2, len(times), min(runs, KEPT_PATHS)))
        trade = np.empty((2, *uniforms.shape)) if customers.until_sold else None
        if season.level_cv:
            sell_by_level(level, uniforms, profit, paths, trade)
        else:
            shop.by_review(draws, ends, rows[0], holding, uniforms, profit, paths, trade)
        if trade is not None:
            profit -= customers.holding_until_sold(random, trade)
        return Runs(profit, times, {"stock": paths[0].T, "price": paths[1].T})

    return play


def _demand(season: Season, timeline: Timeline, prices: Floats, units: int) -> tuple[kernel.Draws, Ints]:
    """Return the distinct demand distributions for the kernel, and the first row among them by [level, piece]."""
    listed: list[Counts] = []
    memory = 0
    for piece in (piece for _, scaled in timeline.by_level() for piece in scaled.distinct):
        listed.append(checked_counts(piece.noise, piece.mean(season, prices), units + 1))
        memory += 2 * listed[-1].mass.nbytes
        check_size("Simulating this season", REMEDY, memory=memory)
    keys = [piece.demand_key for span in timeline for piece in span.pieces]
    return kernel.Draws(listed), len(prices) * np.add.outer(np.arange(0, len(listed), len(timeline.distinct)), keys)


def _quantiles(noise: Noise, mean: Floats, uniforms: Floats, cap: int) -> Floats:
    """Return the demand of runs that each have their own mean, listing a bounded number of distributions at a time."""
    distinct, row = np.unique(mean, return_inverse=True)
    found, size = np.empty(len(mean)), max(1, WAVE // cap)
    for first in range(0, len(distinct), size):
        own = row // size == first // size
        draws = kernel.Draws([checked_counts(noise, distinct[first : first + size], cap)])
        found[own] = draws.quantiles(row[own] - first, uniforms[own])
    return found


def _time_on_shelf(random: np.random.Generator, sales: Floats, customers: Floats) -> Floats:
    """The summed arrival times of the first `sales` of `customers` who come uniformly in a span of length 1.

    The last sale's time is drawn exactly. The earlier ones are uniform before it, and their average is drawn from the
    beta distribution that has its mean and variance.
    """
    last, earlier = random.beta(sales, customers - sales + 1), sales - 1
    shape = np.maximum(1.5 * earlier - 0.5, 1)
    return np.asarray(last * (1 + earlier * random.beta(shape, shape)))
