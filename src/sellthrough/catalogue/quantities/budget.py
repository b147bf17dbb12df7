"""Order for all the blocks, within any budgets. The decisions are numbered as the stock rows are."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.parallel.workers import Workers
from sellthrough.catalogue.demand.blocks import StockBlock
from sellthrough.catalogue.inputs.row_settings import RowSettings
from sellthrough.catalogue.limits.choice import Limits, Options
from sellthrough.catalogue.limits.from_settings import check_apart, limits_of
from sellthrough.catalogue.limits.search import Choice, Constraint, search

_PART_ORDERS = 500  # that are tried, to use up a budget


class Offer(NamedTuple):
    """Each is by decision."""

    order: Floats
    profit: Floats
    unit_cost: Floats
    case_pack: Floats
    min_order: Floats


class Ordering(Protocol):
    """A block that is ready to order at any price on spending. It can be pickled."""

    decisions: Ints

    def offer(self, spend_price: Floats, given: Floats | None) -> Offer:
        """Return the best orders, or value those that are `given`."""

    def review(self, given: Floats | None) -> pl.DataFrame:
        """Return the figures of the best orders, or of those `given`, for each `row` of the stock list."""


def ordered(
    prepare: Callable[[StockBlock], Ordering],
    blocks: Sequence[StockBlock],
    rows: pl.DataFrame,
    settings: RowSettings,
    workers: Workers,
) -> tuple[list[pl.DataFrame], list[Constraint]]:
    """Return each block's `review`, and what each budget costs. `rows` has a line for each stock row."""
    check_apart("budget", rows, settings)
    limits = Limits(limits_of("budget", settings, np.arange(rows.height)))
    if not (limits.budgets and blocks):
        return workers.collect(partial(_prepare_and_review, prepare), blocks), []
    offers = _Offers(workers, workers.map(prepare, blocks), rows.height)
    choice = search(offers, rows.height, limits)
    orders = _with_part_orders(offers.made, choice)
    options = offers(np.zeros(rows.height), orders)
    choice = replace(choice, options=options, option=np.full(rows.height, len(offers.made) - 1))
    return workers.collect(partial(_review, orders), offers.blocks), list(choice.constraints("budget", ""))


def _prepare_and_review(prepare: Callable[[StockBlock], Ordering], block: StockBlock) -> pl.DataFrame:
    return prepare(block).review(None)


def _review(orders: Floats, block: Ordering) -> pl.DataFrame:
    return block.review(orders[block.decisions])


def _offer(spend_price: Floats, given: Floats | None, block: Ordering) -> tuple[Ints, Offer]:
    own = block.decisions
    return own, block.offer(np.nan_to_num(spend_price[own]), None if given is None else given[own])


class _Offers:
    def __init__(self, workers: Workers, blocks: Sequence[Any], count: int) -> None:
        self.workers, self.blocks, self.count, self.made = workers, blocks, count, list[Offer]()

    def __call__(self, spend_price: Floats, given: Floats | None = None) -> Options:
        """Return all the options so far, with those at these prices."""
        found = np.zeros((len(Offer._fields), self.count))
        for decisions, offer in self.workers.collect(partial(_offer, spend_price, given), self.blocks):
            found[:, decisions] = offer
        self.made.append(Offer(*found))
        spend = np.column_stack([offer.order * offer.unit_cost for offer in self.made])
        return Options(np.column_stack([offer.profit for offer in self.made]), spend, np.zeros(spend.shape, bool))


def _with_part_orders(offers: Sequence[Offer], choice: Choice) -> Floats:
    """Return the chosen orders, with what is left of the budgets spent on parts of the steps that earn most."""
    every, (*_, unit_cost, pack, least) = np.column_stack([offer.order for offer in offers]), offers[0]
    orders, taken = every[np.arange(len(every)), choice.option], choice.options.taken(choice.option)
    gain, spend = choice.options.profit - taken.profit[:, None], choice.options.spend - taken.spend[:, None]
    merit, budgets = np.where(spend > 0, gain / spend.clip(1e-300), 0), choice.limits.budgets
    room = np.array([budget.amount - taken.spend[budget.members].sum() for budget in budgets])
    for at in np.argsort(-merit.max(axis=1), kind="stable")[:_PART_ORDERS].tolist():
        within = np.array([budget.members[at] for budget in budgets])
        if merit[at].max() > 0 and within.any():
            packs = np.floor(room[within].min() / (unit_cost[at] * pack[at]))
            order = min(orders[at] + packs * pack[at], every[at, merit[at].argmax()])
            if order > orders[at] and order >= least[at]:
                room[within] -= (order - orders[at]) * unit_cost[at]
                orders[at] = order
    return np.asarray(orders)
