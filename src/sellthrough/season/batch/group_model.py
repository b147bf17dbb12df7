"""Rows that share a price, as one season whose state is the demand that has come so far.

If each row takes a fixed share of the group's demand, its expected sales are a function of that one total, however the
prices and weeks brought it about. So is the loss from sizes that have sold out. The best calendar is then a dynamic
programme over the total and the state of the rules, whose cost does not depend on the number of rows.

A second state is a factor on all demand, which moves as a martingale: what will be believed of the level once more
weeks have been seen. With it, a price that can only fall is cut later, as waiting keeps a choice open.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from sellthrough._kernels.season import group as kernel
from sellthrough.base.arrays import Flags, Floats, Ints
from sellthrough.season.batch.rows import SeasonBatch
from sellthrough.season.states import Graph, Stage

_KNOTS, _BETWEEN = 33, 8  # sales are worked out at the knots, and interpolated at so many points for each
_FACTORS = 9
_REACH = 2.4  # the standard deviations to the last factor
_MOST_DEMAND = 200  # as a multiple of the stock


class Sizes(NamedTuple):
    """Which rows are sizes on one shelf. Each array has an entry for every row."""

    shelf: Ints  # from 0
    share: Floats  # of its size run
    availability: Floats  # the share of the run on its shelf today, which its rates allow for
    power: float  # demand is proportional to availability to this power


class Course(NamedTuple):
    value: float
    calendar: Ints  # each week's price, by its number, if demand keeps to its mean


@dataclass(frozen=True, kw_only=True, eq=False)
class GroupModel:
    rows: SeasonBatch
    demand: Floats  # [week, price]: what a week adds to the total
    paid: Floats  # [week, price]: what a unit then fetches
    grid: Floats  # totals of demand
    wanted: Floats  # [row, knot]: each row's own demand by then, over its share
    # [week, point], over the rows still on sale in that week:
    sold: Floats
    salvage: Floats  # of the units sold
    holding: Floats  # of the units left, for the week

    @classmethod
    def of(cls, rows: SeasonBatch, sizes: Sizes, ceilings: Floats) -> Self:
        """`ceilings` is [row, week]: a planned price, or infinity. The rates already allow for it."""
        on_sale = rows.lengths > 0
        share = rows.rates.mean(axis=2).sum(axis=1) / on_sale.sum(axis=1) + 1e-300
        share /= share.sum()
        units = rows.rates * rows.lengths[:, :, None] + 1e-300
        demand = units.sum(axis=0) / np.maximum((share[:, None] * on_sale).sum(axis=0), 1e-300)[:, None]
        paid = (units * np.minimum(rows.prices[:, None], ceilings[:, :, None])).sum(axis=0) / units.sum(axis=0)
        stock = float(rows.stock.sum())
        most = np.clip(3 * demand.max(axis=1).sum(), 1e-6, _MOST_DEMAND * stock)
        # Finer where the stock is still selling.
        grid = stock / 4 * np.expm1(np.linspace(0, np.log1p(4 * most / stock), (_KNOTS - 1) * _BETWEEN + 1))
        wanted, sold = _sales(rows, sizes, share, grid[::_BETWEEN])

        def total(weight: Floats, by_row: Floats) -> Floats:
            return np.asarray(np.einsum("wk,kp->wp", np.einsum("rw,rk->wk", weight, by_row), _cubic()))

        return cls(
            rows=rows,
            demand=demand,
            paid=paid,
            grid=grid,
            wanted=wanted,
            sold=total(on_sale.astype(float), sold),
            salvage=total(on_sale * rows.salvage[:, None], sold),
            holding=total(rows.lengths * rows.holding_cost[:, None], rows.stock[:, None] - sold),
        )

    def best(self, stages: list[Stage], is_open: Flags, learning: Floats) -> Course:
        """Return the best policy's value, above the salvage of all the stock, and its course.

        `is_open` is [week, price]. `learning` is the variance of the step that the log factor takes after each week.
        """
        factors, chances = _lattice(learning)
        values = np.zeros((int(stages[-1].target.max()) + 1, len(factors), len(self.grid)))
        closing_share, choices = 1 if self.rows.holding_on == "leftover" else 0.5, []
        for week in reversed(range(len(stages))):
            takings = self.paid[week, :, None] * self.sold[week] - self.salvage[week]
            opening, closing = (
                -takings - (1 - closing_share) * self.holding[week],
                takings - closing_share * self.holding[week],
            )
            if len(factors) > 1:
                inner, (down, up) = values[:, 1:-1], chances[week]
                inner += down * (values[:, :-2] - inner) + up * (values[:, 2:] - inner)
            values, moves = kernel.step(
                stages[week],
                is_open[week].view(np.uint8),
                self.grid,
                self.demand[week],
                factors,
                opening,
                closing,
                values,
            )
            choices.append(moves)
        calendar, state, total = np.empty(len(stages), np.int64), 0, 0.0
        for week, (stage, moves) in enumerate(zip(stages, reversed(choices), strict=True)):
            move = moves[state, np.abs(self.grid - total).argmin()]
            calendar[week], state = stage.price[move], stage.target[move]
            total += self.demand[week, calendar[week]]
        return Course(float(values[0, len(factors) // 2, 0]), calendar)

    def value(self, calendar: Ints, learning: Floats) -> float:
        """As `best`, for a calendar that is kept whatever happens."""
        prices = self.rows.prices[0]
        return self.best(
            Graph.free(prices, len(calendar)).stages, calendar[:, None] == np.arange(len(prices)), learning
        ).value

    def size_losses(self, calendar: Ints) -> Floats:
        """Return the factor on demand from sizes that sell out under a calendar, as [row, week]."""
        knots = self.grid[::_BETWEEN]
        totals = np.append(0, self.demand[np.arange(len(calendar)), calendar].cumsum())
        pace = np.diff(self.wanted) / np.diff(knots)
        place = np.interp((totals[1:] + totals[:-1]) / 2, (knots[1:] + knots[:-1]) / 2, np.arange(_KNOTS - 1))
        below = np.minimum(place.astype(np.int64), _KNOTS - 3)
        return np.asarray(pace[:, below] + (place - below) * (pace[:, below + 1] - pace[:, below]))

    def scaled(self, factors: Floats | float) -> Self:
        """Return the model with the demand at each price multiplied by its factor."""
        return replace(self, demand=self.demand * factors)


def _sales(rows: SeasonBatch, sizes: Sizes, share: Floats, totals: Floats) -> tuple[Floats, Floats]:
    """Return each row's demand over its share, and its expected sales, once the group's demand reaches each total."""
    from scipy.special import betainc

    # The noise of several weeks is taken as one negative binomial.
    size = np.minimum(np.maximum(rows.lengths.sum(axis=1), 1) / (rows.dispersion + 1e-300), 1e7)[:, None]
    stock, wanted = rows.stock[:, None].astype(float), np.tile(totals, (len(rows), 1))

    def gone(mean: Floats) -> Floats:
        return np.asarray(betainc(stock, size, mean / (mean + size)))

    if sizes.power and sizes.shelf.max() + 1 < len(rows):
        pace = np.ones(len(rows))
        for knot, step in enumerate(np.diff(totals)):
            lost = sizes.share * gone((share * (wanted[:, knot] + pace * step / 2))[:, None])[:, 0]
            # A size that is selling is itself on the shelf.
            left = sizes.availability - np.bincount(sizes.shelf, lost)[sizes.shelf] + lost
            pace = (np.maximum(left, 0) / sizes.availability) ** sizes.power
            wanted[:, knot + 1] = wanted[:, knot] + pace * step
    mean = share[:, None] * wanted
    short = (stock > 1) * betainc(size + 1, np.maximum(stock - 1, 1), size / (mean + size))
    return wanted, mean * short + stock * gone(mean)


@cache
def _cubic() -> Floats:
    """Return the weights, as [knot, point], of the cubic through the four knots nearest to each point."""
    place = np.arange((_KNOTS - 1) * _BETWEEN + 1) / _BETWEEN
    first = np.clip(place.astype(np.int64) - 1, 0, _KNOTS - 4)
    weights = np.zeros((_KNOTS, len(place)))
    for knot in range(4):
        terms = [(place - first - other) / (knot - other) for other in range(4) if other != knot]
        weights[first + knot, np.arange(len(place))] = np.prod(terms, axis=0)
    return weights


def _lattice(learning: Floats) -> tuple[Floats, Floats]:
    """Return the factors, and each week's chances of a step down and up, under which the factor's mean stays put."""
    if not learning.any():
        return np.ones(1), np.zeros((len(learning), 2))
    step = max(_REACH * np.sqrt(learning.sum()) / (_FACTORS // 2), np.sqrt(1.5 * learning.max()))
    up = 1 / (1 + np.exp(step))
    return np.exp(step * (np.arange(_FACTORS) - _FACTORS // 2)), np.outer(learning / step**2, [1 - up, up])
