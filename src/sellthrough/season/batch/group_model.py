"""Rows that share a price, as one season whose state is the demand that has come so far.

If each row takes a fixed share of the group's demand, its expected sales are a function of that one total, however the
prices and weeks brought it about. So is the loss from sizes that have sold out. The best calendar is then a dynamic
programme over the total and the state of the rules, whose cost does not depend on the number of rows.

A second state is a factor on all demand, which moves as a martingale: what will be believed of the level once more
weeks have been seen. With it, a price that can only fall is cut later, as waiting keeps a choice open.
"""

from dataclasses import dataclass, replace
from functools import cache, lru_cache
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from sellthrough._kernels.season import group as kernel
from sellthrough._kernels.season.batch import PackedStages
from sellthrough.base.arrays import Flags, Floats, Ints
from sellthrough.base.limits import check_size
from sellthrough.base.prices import same_price
from sellthrough.season.batch.rows import SeasonBatch, expected_sales, sellout_chance
from sellthrough.season.model.graph import Stage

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
    value: float  # above the salvage of all the stock, and before the price on spending
    spend: float
    calendar: Ints  # each week's price, by its number, if demand keeps to its mean


@dataclass(frozen=True, kw_only=True, eq=False)
class GroupModel:
    rows: SeasonBatch
    demand: Floats  # [week, price]: what a week adds to the total
    paid: Floats  # [week, price]: what a unit then fetches
    off: Floats  # [week, price]: and how far that is below its full price
    grid: Floats  # totals of demand
    wanted: Floats  # [row, knot]: each row's own demand by then, over its share
    # [week, point], over the rows still on sale in that week:
    sold: Floats
    salvage: Floats  # of the units sold
    holding: Floats  # of the units left, for the week
    on_hand: Floats
    spend_price: float = 0.0

    @classmethod
    def of(cls, rows: SeasonBatch, sizes: Sizes, ceilings: Floats) -> Self:
        """`ceilings` is [row, week]: a planned price, or infinity. The rates already allow for it."""
        on_sale = rows.lengths > 0
        share = rows.rates.mean(axis=2).sum(axis=1) / on_sale.sum(axis=1) + 1e-300
        share /= share.sum()
        units = rows.rates * rows.lengths[:, :, None] + 1e-300
        demand = units.sum(axis=0) / np.maximum((share[:, None] * on_sale).sum(axis=0), 1e-300)[:, None]
        charged = np.minimum(rows.prices[:, None], ceilings[:, :, None])
        paid, off = (
            (units * amount).sum(axis=0) / units.sum(axis=0)
            for amount in (charged, (rows.full_price[:, None, None] - charged).clip(0))
        )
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
            off=off,
            grid=grid,
            wanted=wanted,
            sold=np.maximum.accumulate(total(on_sale.astype(float), sold), axis=1),
            salvage=total(on_sale * rows.salvage[:, None], sold),
            holding=total(rows.lengths * rows.holding_cost[:, None], rows.stock[:, None] - sold),
            on_hand=total(on_sale.astype(float), rows.stock[:, None] - sold).clip(0),
        )

    def best(self, stages: PackedStages, first: Flags, learning: Floats) -> Course:
        """Return the best policy that opens with a price marked in `first`.

        `learning` is the variance of the step that the log factor takes after each week.
        """
        rows, (factors, chances) = self.rows, _lattice(learning)
        cells = len(learning) * stages.most_states * len(factors) * len(self.grid)
        check_size("Pricing rows together", "Use fewer prices, weeks or rules.", memory=4.0 * cells)
        tickets, cuts = self._relabelling()
        off, cuts = (self.off, 0 * cuts) if rows.budget_on == "sales" else (0 * self.off, cuts)
        takings, closing_share = self.paid - self.spend_price * off, 1 if rows.holding_on == "leftover" else 0.5
        solver = kernel.GroupSolver(
            stages,
            self.grid,
            factors,
            chances,
            self.demand,
            takings,
            self.sold,
            self.salvage - (1 - closing_share) * self.holding,
            -self.salvage - closing_share * self.holding,
            self.on_hand,
            tickets + self.spend_price * cuts,
        )
        value = solver.backward(first.view(np.uint8), np.abs(takings).max() * self.sold.max())
        calendar, sales, on_hand = np.empty(len(learning), np.int64), np.zeros(off.shape), np.zeros(cuts.shape)
        solver.walk(calendar)
        solver.forward(sales, on_hand)
        spend = float((sales * off).sum() + (on_hand * cuts).sum())
        return Course(value + self.spend_price * spend, spend, calendar)

    def _relabelling(self) -> tuple[Floats, Floats]:
        """Return a unit's ticket cost and its cut in price, by [last price, price].

        One more last price stands for today's, where the rows differ in that.
        """
        rows, prices = self.rows, self.rows.prices[0]
        weight, lasts = rows.stock / rows.stock.sum(), np.append(prices, rows.today)[:, None]
        changes, cuts, count = ~same_price(lasts, prices), (lasts - prices).clip(0), len(prices)
        tickets = np.vstack(
            [changes[:count] * (weight @ rows.ticket_cost), weight * rows.ticket_cost @ changes[count:]]
        )
        return tickets, np.vstack([cuts[:count], weight @ cuts[count:]])

    def along(self, calendar: Ints, learning: Floats) -> Course:
        """As `best`, for a calendar that is kept whatever happens."""
        count = self.rows.shape.rungs
        return self.best(_stages_along(tuple(calendar.tolist()), count), np.ones(count, bool), learning)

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


@lru_cache(maxsize=1024)
def _stages_along(calendar: tuple[int, ...], prices: int) -> PackedStages:
    """Return the stages that allow only this calendar."""
    numbers, zero, ends = np.array([prices, *calendar])[:, None], np.zeros(1, np.int64), np.arange(2)
    return PackedStages(
        [Stage(last, zero, zero, price, zero, ends, zero, last == price, prices) for last, price in pairwise(numbers)]
    )


def _sales(rows: SeasonBatch, sizes: Sizes, share: Floats, totals: Floats) -> tuple[Floats, Floats]:
    """Return each row's demand over its share, and its expected sales, once the group's demand reaches each total."""
    # The noise of several weeks is taken as one negative binomial.
    size = np.minimum(np.maximum(rows.lengths.sum(axis=1), 1) / (rows.dispersion + 1e-300), 1e7)[:, None]
    stock, wanted = rows.stock[:, None].astype(float), np.tile(totals, (len(rows), 1))
    if sizes.power and sizes.shelf.max() + 1 < len(rows):
        pace = np.ones(len(rows))
        for knot, step in enumerate(np.diff(totals)):
            lost = sizes.share * sellout_chance(share * (wanted[:, knot] + pace * step / 2), size[:, 0], stock[:, 0])
            # A size that is selling is itself on the shelf.
            left = sizes.availability - np.bincount(sizes.shelf, lost)[sizes.shelf] + lost
            pace = (np.maximum(left, 0) / sizes.availability) ** sizes.power
            wanted[:, knot + 1] = wanted[:, knot] + pace * step
    return wanted, expected_sales(share[:, None] * wanted, size, stock)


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
