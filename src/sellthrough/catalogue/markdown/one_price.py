"""One price for an item in all its stores: a calendar, fixed in advance, in which each store sells its own stock."""

from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
import polars as pl

from sellthrough._kernels.season import batch_calendars as kernel
from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.errors import InputError
from sellthrough.base.limits import check_size
from sellthrough.base.prices import same_price
from sellthrough.base.sampling import Options
from sellthrough.catalogue.inputs.settings import Settings
from sellthrough.catalogue.markdown.answers import Answers
from sellthrough.catalogue.markdown.blocks import Block
from sellthrough.catalogue.markdown.by_row import answer_table, margins
from sellthrough.catalogue.markdown.ladders import Shape, ladders, weeks_of
from sellthrough.catalogue.markdown.rows import Shelves
from sellthrough.catalogue.markdown.solve import solve_shelves
from sellthrough.season import Calendars
from sellthrough.season.calendar_search import Search
from sellthrough.season.states import Graph
from sellthrough.season.target import SLACK

_EVERY = 5_000  # calendars × stores: up to here all are tried
_PACKS = 1_000  # the search counts a larger stock in this many packs
_DIRECT = 8_000  # a larger stock is valued by FFT
_CALL_UNITS = 20_000  # the most stock between two chances of Ctrl-C
_NO_PRICE = "no one price obeys the rules and min_price in all the item's stores"


def shared(rows: pl.DataFrame) -> pl.DataFrame:
    """Give an item's stores one ladder: from the lowest full price to the highest floor, with the lowest price."""

    def selling(name: str) -> pl.Expr:
        return pl.col(name).filter("selling")

    lowest, highest = selling("price").min().over("place"), selling("price").max().over("place")
    return rows.with_columns(
        selling("full_price").min().over("place").fill_null(pl.col("full_price")),
        selling("min_price").max().over("place"),
        selling("trusted").all().over("place"),
        shared_price=pl.when(lowest < highest).then(lowest),
    )


def price_items(settings: Settings, block: Block) -> pl.DataFrame:
    """As `price_block`, for whole items that `shared` has prepared. Each row's bound is its own optimum."""
    answers = Answers.blank(block.rows.height, block.factors.shape[1])
    for places, shelves in block.shelves(settings.replace({"rules.sell_through": None})):
        answers.put(places, solve_shelves(shelves, None))
    doubts = np.full((block.rows.height, 2), np.nan)
    solved = np.flatnonzero(block.rows["trusted"].to_numpy() & ~np.isnan(answers.expected_profit))
    item = block.item[solved]
    for start, end in pairwise(np.flatnonzero(np.diff(item, prepend=-1, append=-1))):
        places = solved[start:end]
        rows, factors = block.rows[places], block.factors[item[start]]
        found = Answers.blank(len(places), answers.path.shape[1])
        try:
            doubts[places] = _price_item(*_item(rows, factors, settings), margins(rows), found)
            found.unchanged_profit[:], found.upper_bound[:] = (
                answers.unchanged_profit[places],
                answers.upper_bound[places],
            )
        except InputError as error:
            found = Answers.blank(len(places), answers.path.shape[1])
            found.fault[:] = str(error).rstrip(".")
        answers.put(places, found)
    return answer_table(block.rows, answers, doubts)


def _item(rows: pl.DataFrame, factors: Floats, settings: Settings) -> tuple[Shelves, Search]:
    """The item's stores on one ladder over the longest of their seasons, and the calendars open to them all."""
    rules, today, weeks = settings.rules, rows["price"].to_numpy(), int(weeks_of(rows).max())
    (prices,), (on_ladder,) = ladders(rows[int(today.argmin())], settings)
    prices = prices[~np.isnan(prices)]
    shape = Shape(rules, weeks, len(prices), int((prices > today.min()).sum()), on_ladder, b"", prices)
    first = np.ones(len(prices), bool)
    if same_price(today, today.min()).all():
        graph = Graph.of(shape.ladder(prices), rules.replace(current_price=today.min()), weeks)
    else:
        # Whatever the first price is, it is a change in some store.
        moves = rules.permits(today[:, None], prices) & (prices >= rows["min_price"][0] * (1 - 1e-9))
        first = np.asarray((moves | same_price(today[:, None], prices)).all(axis=0))
        if rules.hold_first or rules.max_changes == 0 or not first.any():
            raise InputError(_NO_PRICE)
        graph = Graph.of(
            prices[::-1].tolist(), rules.replace(max_changes=rules.max_changes and rules.max_changes - 1), weeks
        )
    check_size("Comparing calendars", "Use fewer prices or weeks.", memory=16.0 * weeks * len(prices) * _DIRECT)
    each = (rows.height, 1)
    return Shelves.of(rows, np.tile(factors, each), np.tile(prices, each), shape, settings), Search(graph, first)


def _price_item(stores: Shelves, search: Search, margin: Floats, found: Answers) -> Floats:
    """Fill in `found`, and return the doubts, as `engine` has them."""
    calendar, price = _choose(stores, search, None)
    if np.isnan(price):
        found.expected_profit[:], found.sell_through[:] = stores.salvage * stores.stock, 0
    else:
        found.expected_profit[:], left = _outcome(stores, calendar)
        found.sell_through[:] = np.clip(1 - left / stores.stock, 0, 1)
        found.path[:, : len(calendar)] = np.where(stores.lengths > 0, stores.prices[:, calendar], np.nan)
        if (sold := 1 - left.sum() / stores.stock.sum()) < (stores.shape.rules.sell_through or 0) - SLACK:
            found.missed_target[:] = sold
    for side in (-1, 1) if margin.any() else ():
        elasticity = np.maximum(stores.elasticity + side * margin, 0)
        _, other = _choose(replace(stores, elasticity=elasticity), search, calendar)
        if not np.array_equal(other, price, equal_nan=True):
            return np.column_stack([elasticity, np.full(len(stores), other)])
    return np.full((len(stores), 2), np.nan)


def _choose(stores: Shelves, search: Search, start: Ints | None) -> tuple[Ints, float]:
    """The best calendar found, and the price to charge now: NaN if it is better still for all the stores to exit."""
    packed = stores.in_packs(_PACKS)
    score = partial(_score, packed, stores.stock / packed.stock)
    if (every := search.every(max(_EVERY // len(stores), 64))) is not None:
        calendar = search.best(every, score)
    else:
        calendar = search.climb(search.best(search.starts(), score) if start is None else start, score)
    may_exit = stores.settings.allow_exit and not stores.shape.rules.sell_through
    scrap = (stores.salvage * stores.stock).sum()
    exits = may_exit and scrap > score(calendar, calendar[None])[0][0] + 1e-11 * abs(scrap)
    return calendar, np.nan if exits else float(stores.prices[0, calendar[0]])


def _score(stores: Shelves, pack: Floats, guide: Ints, calendars: Ints) -> tuple[Floats, Floats]:
    profits = _profits(stores, guide, calendars)
    shortfall = np.zeros(len(calendars))
    if target := stores.shape.rules.sell_through:
        left = (pack[:, None] * _leftovers(stores, guide, calendars, profits)).sum(axis=0)
        shortfall = np.maximum(target - SLACK - 1 + left / (pack * stores.stock).sum(), 0)
    return (pack[:, None] * profits).sum(axis=0), shortfall


def _profits(stores: Shelves, guide: Ints, calendars: Ints) -> Floats:
    """By [store, calendar]."""
    profits = np.empty((len(stores), len(calendars)))
    cuts = np.flatnonzero(np.diff(stores.stock.cumsum() // _CALL_UNITS, prepend=-1, append=-1))
    for start, end in pairwise(cuts):
        some = stores if end - start == len(stores) else stores[np.arange(start, end)]
        kernel.Valuer(some).value(guide, calendars, profits[start:end])
    return profits


def _leftovers(stores: Shelves, guide: Ints, calendars: Ints, profits: Floats) -> Floats:
    """Profit is linear in the salvage, and its slope is the expected leftover."""
    rise = float(stores.prices[0, 0])
    return (_profits(replace(stores, salvage=stores.salvage + rise), guide, calendars) - profits) / rise


def _outcome(stores: Shelves, calendar: Ints) -> Floats:
    """Each store's exact profit and leftover."""
    outcome, narrow = np.empty((2, len(stores))), np.flatnonzero(stores.stock <= _DIRECT)
    if len(narrow):
        profits = _profits(stores[narrow], calendar, calendar[None])
        outcome[:, narrow] = np.hstack([profits, _leftovers(stores[narrow], calendar, calendar[None], profits)]).T
    for row in np.flatnonzero(stores.stock > _DIRECT).tolist():
        season = stores.problem(row).replace(prices=stores.prices[row], rules=None)
        solution = Calendars(season, Options()).best(
            stores.prices[row, calendar[None, : len(season.periods)]], "schedule"
        )
        outcome[:, row] = solution.expected_profit, solution.expected_leftover
    return outcome
