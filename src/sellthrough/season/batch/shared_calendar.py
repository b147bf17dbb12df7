"""One calendar of prices for all the rows of a batch, in which each sells its own stock."""

from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sellthrough._kernels.season import batch_calendars as kernel
from sellthrough._kernels.season.batch import PackedStages
from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.penalty_search import SLACK
from sellthrough.base.prices import same_price
from sellthrough.base.sampling import Options
from sellthrough.season.batch.answers import Answers
from sellthrough.season.batch.group_model import Course, GroupModel, Sizes
from sellthrough.season.batch.rows import SeasonBatch
from sellthrough.season.calendars.search import CalendarSearch
from sellthrough.season.calendars.solve import Calendars

DIRECT = 8_000  # a larger stock is valued by FFT
_EVERY = 5_000  # calendars × stores: up to here all are tried
_FEW_ROWS = 8
_PACKS = 1_000  # the search counts a larger stock in this many packs
_CALL_UNITS = 20_000  # the most stock between checks for Ctrl-C


class GroupTerms(NamedTuple):
    """What bears on a group's calendar beside its rows."""

    sizes: Sizes
    ceilings: Floats  # [row, week]: a planned price, or infinity
    learning: Floats  # as `GroupModel.best` takes it


@dataclass(frozen=True, eq=False)
class PriceGroup:
    """Rows that share a price, with what can be worked out before any price on spending is known."""

    rows: SeasonBatch
    unchanged: SeasonBatch  # the same rows, with today's price as their only one
    search: CalendarSearch
    terms: GroupTerms

    @cached_property
    def model(self) -> GroupModel:
        return GroupModel.of(self.rows, self.terms.sizes, self.terms.ceilings)

    @cached_property
    def held(self) -> Answers:
        """Each row's figures if today's price is kept to the end."""
        calendar = np.full(self.rows.shape.weeks, self.rows.shape.today)
        found = value_calendar(self.along(self.unchanged, calendar), 0 * calendar)
        if self.is_corrected:
            self.correct(found, calendar, self.model.along(calendar, self.terms.learning))
        return found

    @property
    def is_corrected(self) -> bool:
        return bool(self.terms.learning.any() or np.isfinite(self.terms.ceilings).any())

    @property
    def has_one_price(self) -> bool:
        return bool(same_price(self.rows.today, self.rows.today.min()).all())

    def along(self, rows: SeasonBatch, calendar: Ints) -> SeasonBatch:
        """Return the rows with the demand that is lost under a calendar, as sizes sell out, taken off."""
        if not self.terms.sizes.power:
            return rows
        return replace(rows, rates=rows.rates * self.model.size_losses(calendar)[:, :, None])

    def correct(self, found: Answers, calendar: Ints, course: Course) -> None:
        """Add to the rows' exact figures what the course has beyond its calendar under the exact terms.

        Where their `calendar` is another, the spend that the course saves may be spend that they never had.
        """
        rows, weeks, spend = self.rows, self.rows.shape.weeks, found.markdown_spend
        paid = np.tile(rows.prices[0], (weeks, 1))
        off = np.where(paid == self.model.paid, self.model.off, (self.model.off + self.model.paid - paid).clip(0))
        exact = replace(self.model, paid=paid, off=off).along(course.calendar, np.zeros(weeks))
        weight = np.abs(found.expected_profit - rows.salvage * rows.stock) + 1e-300
        found.expected_profit[:] += (course.value - exact.value) * (weight / weight.sum())
        weight = spend + 1e-9 * rows.stock
        least = min(spend.sum(), course.spend) if (calendar != course.calendar).any() else 0
        spend[:] = max(spend.sum() + course.spend - exact.spend, least) * (weight / weight.sum())


class SharedCalendar:
    """A group's calendar, chosen on construction under a price on spending. If it `waits`, it opens at today's price.

    The GroupModel chooses it, and says what doubt, planning again and planned prices add to its value. For a few rows,
    or under a sell-through target, a search with exact values goes on from there.
    """

    def __init__(self, group: PriceGroup, spend_price: float = 0.0, *, waits: bool = False) -> None:
        rows = replace(group.rows, spend_price=np.full(len(group.rows), spend_price))
        search, terms, target = group.search, group.terms, rows.shape.rules.sell_through
        if waits:
            search = replace(search, first=np.arange(rows.shape.rungs) == rows.shape.today)
        self._group, self._first, self._stages = group, search.first, PackedStages(search.graph.stages)
        self._model, self._certain = replace(group.model, spend_price=spend_price), np.zeros(rows.shape.weeks)
        learns = terms.learning.any() and not target
        self._course = self._model.best(self._stages, self._first, terms.learning) if learns else self._sure
        self.calendar = self._course.calendar
        if target or (len(rows) <= _FEW_ROWS and np.isinf(terms.ceilings).all()):
            if self.calendar[0] != self._sure.calendar[0]:  # it pays to wait, which the search cannot see
                search = replace(search, first=np.arange(rows.shape.rungs) == self.calendar[0])
            packed = group.along(rows, self.calendar).in_packs(_PACKS)
            score = partial(_score, packed, rows.stock / packed.stock)
            self.calendar = search.find(score, max(_EVERY // len(rows), 64), self.calendar)

    @cached_property
    def _sure(self) -> Course:
        return self._model.best(self._stages, self._first, self._certain)

    def answers(self) -> Answers:
        """Return each row's figures."""
        group, rows, target = self._group, self._group.rows, self._group.rows.shape.rules.sell_through
        found = value_calendar(group.along(rows, self.calendar), self.calendar)
        if group.is_corrected:
            course = self._model.along(self.calendar, group.terms.learning) if target else self._course
            group.correct(found, self.calendar, course)
        if not target and group.has_one_price and self._worth(group.held) > self._worth(found):
            found = deepcopy(group.held)  # the rows are too unlike for the model
        found.path[:] = np.minimum(found.path, group.terms.ceilings)
        scrap = (rows.salvage * rows.stock).sum()
        if rows.allow_exit and not target and scrap > found.expected_profit.sum() + 1e-11 * abs(scrap):
            found = value_calendar(rows, None)
        return replace(found, unchanged_profit=group.held.expected_profit.copy())

    def _worth(self, found: Answers) -> float:
        return float((found.expected_profit - self._model.spend_price * found.markdown_spend).sum())

    def level_effect(self) -> float:
        """Return the slope of the calendar's value in the log of all demand."""
        lower, higher = (self._model.scaled(np.exp(side)).along(self.calendar, self._certain) for side in (-0.1, 0.1))
        return (higher.value - lower.value) / 0.2

    def other_price(self, factors: Floats) -> float | None:
        """Return the price to charge now if the demand at each price had these factors, or None if it is the same."""
        first = self._model.scaled(factors).best(self._stages, self._first, self._certain).calendar[0]
        return None if first in (self._sure.calendar[0], self.calendar[0]) else float(self._group.rows.prices[0, first])


def value_calendar(stores: SeasonBatch, calendar: Ints | None) -> Answers:
    """Return what each row earns, sells and spends under a calendar, or with None by exiting now."""
    found = Answers.blank(len(stores), stores.shape.weeks)
    if calendar is None:
        found.expected_profit[:], found.sell_through[:], found.markdown_spend[:] = stores.salvage * stores.stock, 0, 0
        return found
    profit, stock = _outcome(stores, calendar)
    prices, on_sale = stores.prices[:, calendar], stores.lengths > 0
    last, on_hand = np.column_stack([stores.today, prices[:, :-1]]), stock[:, :-1] * on_sale
    found.expected_profit[:] = profit - stores.ticket_cost * (on_hand * ~same_price(last, prices)).sum(axis=1)
    if stores.budget_on == "stock":
        found.markdown_spend[:] = (on_hand * (last - prices).clip(0)).sum(axis=1)
    else:
        found.markdown_spend[:] = (-np.diff(stock) * (stores.full_price[:, None] - prices).clip(0)).sum(axis=1).clip(0)
    found.sell_through[:] = np.clip(1 - stock[:, -1] / stores.stock, 0, 1)
    found.path[:] = np.where(on_sale, prices, np.nan)
    found.stock_path[:] = stores.stock_path(found.path)
    if (sold := 1 - stock[:, -1].sum() / stores.stock.sum()) < (stores.shape.rules.sell_through or 0) - SLACK:
        found.missed_target[:] = sold
    return found


def _score(stores: SeasonBatch, pack: Floats, guide: Ints, calendars: Ints) -> tuple[Floats, Floats]:
    profits = _profits(stores, guide, calendars)
    shortfall = np.zeros(len(calendars))
    if target := stores.shape.rules.sell_through:
        left = (pack[:, None] * _leftovers(stores, guide, calendars, profits)).sum(axis=0)
        shortfall = np.maximum(target - SLACK - 1 + left / (pack * stores.stock).sum(), 0)
    return (pack[:, None] * profits).sum(axis=0), shortfall


def _profits(stores: SeasonBatch, guide: Ints, calendars: Ints) -> Floats:
    """Return the expected profits, as [store, calendar]."""
    profits = np.empty((len(stores), len(calendars)))
    cuts = np.flatnonzero(np.diff(stores.stock.cumsum() // _CALL_UNITS, prepend=-1, append=-1))
    for start, end in pairwise(cuts):
        some = stores if end - start == len(stores) else stores[np.arange(start, end)]
        kernel.CalendarValuer(some).value(guide, calendars, profits[start:end])
    return profits


def _leftovers(stores: SeasonBatch, guide: Ints, calendars: Ints, profits: Floats) -> Floats:
    """Return the expected units left, as [store, calendar]: the slope of profit, which is linear in the salvage."""
    rise = float(stores.prices[0, 0])
    return (_profits(replace(stores, salvage=stores.salvage + rise), guide, calendars) - profits) / rise


def _outcome(stores: SeasonBatch, calendar: Ints) -> tuple[Floats, Floats]:
    """Return each store's exact profit before ticket costs, and its stock as each week opens and after the last."""
    profit, stock = np.empty(len(stores)), np.empty((len(stores), len(calendar) + 1))
    if len(narrow := np.flatnonzero(stores.stock <= DIRECT)):
        found, free = (profit[narrow], stock[narrow]), np.zeros(len(narrow))
        kernel.CalendarValuer(replace(stores[narrow], ticket_cost=free, spend_price=free)).follow_one(calendar, *found)
        profit[narrow], stock[narrow] = found
    for row in np.flatnonzero(stores.stock > DIRECT).tolist():
        season = stores.problem(row).replace(prices=stores.prices[row], rules=None)
        weeks = len(season.periods)
        solution = Calendars(season, Options()).best(stores.prices[row, calendar[None, :weeks]], "schedule")
        profit[row], stock[row, :weeks] = solution.expected_profit, solution.expected_stock
        stock[row, weeks:] = solution.expected_leftover
    return profit, stock
