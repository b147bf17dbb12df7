"""One calendar of prices for all the rows of a batch, in which each sells its own stock."""

from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sellthrough._kernels.season import batch_calendars as kernel
from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.sampling import Options
from sellthrough.season.batch.answers import Answers
from sellthrough.season.batch.group_model import Course, GroupModel, Sizes
from sellthrough.season.batch.rows import SeasonBatch
from sellthrough.season.calendar_search import CalendarSearch
from sellthrough.season.calendars import Calendars
from sellthrough.season.target import SLACK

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


class SharedCalendar:
    """The calendar for some rows that share a price, chosen on construction.

    The GroupModel chooses it, and says what doubt, planning again and planned prices add to its value. For a few rows,
    or under a sell-through target, a search with exact values goes on from there.
    """

    def __init__(self, rows: SeasonBatch, search: CalendarSearch, terms: GroupTerms) -> None:
        self._rows, self._terms, self._stages = rows, terms, search.graph.stages
        self._model = model = GroupModel.of(rows, terms.sizes, terms.ceilings)
        self._is_open = np.ones((rows.shape.weeks, rows.shape.rungs), bool)
        self._is_open[0], self._certain = search.first, np.zeros(rows.shape.weeks)
        self._sure = self._course = model.best(self._stages, self._is_open, self._certain)
        target = rows.shape.rules.sell_through
        if terms.learning.any() and not target:
            self._course = model.best(self._stages, self._is_open, terms.learning)
        self.calendar = self._course.calendar
        if target or (len(rows) <= _FEW_ROWS and np.isinf(terms.ceilings).all()):
            if self.calendar[0] != self._sure.calendar[0]:  # it pays to wait, which the search cannot see
                search = replace(search, first=np.arange(rows.shape.rungs) == self.calendar[0])
            packed = self._along(rows, self.calendar).in_packs(_PACKS)
            score = partial(_score, packed, rows.stock / packed.stock)
            self.calendar = search.find(score, max(_EVERY // len(rows), 64), self.calendar)

    def answers(self, unchanged: SeasonBatch) -> Answers:
        """Return each row's figures. `unchanged` has the same rows, with today's price as their only one."""
        rows, learning, held = self._rows, self._terms.learning, np.full_like(self.calendar, self._rows.shape.today)
        found, kept = (
            value_calendar(self._along(rows, self.calendar), self.calendar),
            value_calendar(self._along(unchanged, held), 0 * held),
        )
        found.unchanged_profit[:] = kept.expected_profit
        if learning.any() or np.isfinite(self._terms.ceilings).any():
            course = self._course
            if rows.shape.rules.sell_through:
                course = Course(self._model.value(self.calendar, learning), self.calendar)
            self._correct(found.expected_profit, course)
            self._correct(found.unchanged_profit, Course(self._model.value(held, learning), held))
        may_hold = not rows.shape.rules.sell_through and (unchanged.prices == rows.prices[0, held[0]]).all()
        if may_hold and found.unchanged_profit.sum() > found.expected_profit.sum():  # rows too unlike for the model
            found = replace(
                kept, expected_profit=found.unchanged_profit.copy(), unchanged_profit=found.unchanged_profit
            )
        found.path[:] = np.minimum(found.path, self._terms.ceilings)
        scrap = (rows.salvage * rows.stock).sum()
        if (
            rows.allow_exit
            and not rows.shape.rules.sell_through
            and scrap > found.expected_profit.sum() + 1e-11 * abs(scrap)
        ):
            return replace(value_calendar(rows, None), unchanged_profit=found.unchanged_profit)
        return found

    def level_effect(self) -> float:
        """Return the slope of the calendar's value in the log of all demand."""
        lower, higher = (self._model.scaled(np.exp(side)).value(self.calendar, self._certain) for side in (-0.1, 0.1))
        return (higher - lower) / 0.2

    def other_price(self, factors: Floats) -> float | None:
        """Return the price to charge now if the demand at each price had these factors, or None if it is the same."""
        first = self._model.scaled(factors).best(self._stages, self._is_open, self._certain).calendar[0]
        return None if first in (self._sure.calendar[0], self.calendar[0]) else float(self._rows.prices[0, first])

    def _along(self, rows: SeasonBatch, calendar: Ints) -> SeasonBatch:
        if not self._terms.sizes.power:
            return rows
        return replace(rows, rates=rows.rates * self._model.size_losses(calendar)[:, :, None])

    def _correct(self, profits: Floats, course: Course) -> None:
        """Add to the rows' exact profits what the course is worth beyond its calendar under the exact terms."""
        rows = self._rows
        listed = replace(self._model, paid=np.tile(rows.prices[0], (rows.shape.weeks, 1)))
        weight = np.abs(profits - rows.salvage * rows.stock) + 1e-300
        profits += (course.value - listed.value(course.calendar, self._certain)) * (weight / weight.sum())


def value_calendar(stores: SeasonBatch, calendar: Ints | None) -> Answers:
    """Return what each row earns and sells under a calendar, or with None by exiting now."""
    found = Answers.blank(len(stores), stores.shape.weeks)
    if calendar is None:
        found.expected_profit[:], found.sell_through[:] = stores.salvage * stores.stock, 0
        return found
    found.expected_profit[:], left = _outcome(stores, calendar)
    found.sell_through[:] = np.clip(1 - left / stores.stock, 0, 1)
    found.path[:] = np.where(stores.lengths > 0, stores.prices[:, calendar], np.nan)
    found.stock_path[:] = stores.stock_path(found.path)
    if (sold := 1 - left.sum() / stores.stock.sum()) < (stores.shape.rules.sell_through or 0) - SLACK:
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


def _outcome(stores: SeasonBatch, calendar: Ints) -> Floats:
    """Each store's exact profit and leftover."""
    outcome, narrow = np.empty((2, len(stores))), np.flatnonzero(stores.stock <= DIRECT)
    if len(narrow):
        profits = _profits(stores[narrow], calendar, calendar[None])
        outcome[:, narrow] = np.hstack([profits, _leftovers(stores[narrow], calendar, calendar[None], profits)]).T
    for row in np.flatnonzero(stores.stock > DIRECT).tolist():
        season = stores.problem(row).replace(prices=stores.prices[row], rules=None)
        solution = Calendars(season, Options()).best(
            stores.prices[row, calendar[None, : len(season.periods)]], "schedule"
        )
        outcome[:, row] = solution.expected_profit, solution.expected_leftover
    return outcome
