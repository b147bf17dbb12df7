"""One calendar of prices for all the rows of a batch, in which each sells its own stock."""

from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from sellthrough._kernels.season import batch_calendars as kernel
from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.sampling import Options
from sellthrough.season.batch.answers import Answers
from sellthrough.season.batch.rows import SeasonBatch
from sellthrough.season.calendar_search import CalendarSearch
from sellthrough.season.calendars import Calendars
from sellthrough.season.target import SLACK

DIRECT = 8_000  # a larger stock is valued by FFT
_EVERY = 5_000  # calendars × stores: up to here all are tried
_PACKS = 1_000  # the search counts a larger stock in this many packs
_CALL_UNITS = 20_000  # the most stock between checks for Ctrl-C


def choose_calendar(stores: SeasonBatch, search: CalendarSearch, start: Ints | None = None) -> tuple[Ints, float]:
    """Return the best calendar found, and the price to charge now: NaN if it is better still for all to exit."""
    packed = stores.in_packs(_PACKS)
    score = partial(_score, packed, stores.stock / packed.stock)
    calendar = search.find(score, max(_EVERY // len(stores), 64), start)
    may_exit = stores.allow_exit and not stores.shape.rules.sell_through
    scrap = (stores.salvage * stores.stock).sum()
    exits = may_exit and scrap > score(calendar, calendar[None])[0][0] + 1e-11 * abs(scrap)
    return calendar, np.nan if exits else float(stores.prices[0, calendar[0]])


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
