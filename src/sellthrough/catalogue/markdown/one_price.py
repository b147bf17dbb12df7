"""One price for an item in all its stores: a calendar, fixed in advance, in which each store sells its own stock."""

from dataclasses import replace

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.errors import InputError
from sellthrough.base.limits import check_size
from sellthrough.base.prices import same_price
from sellthrough.catalogue.inputs.settings import Settings
from sellthrough.catalogue.markdown.blocks import StockBlock
from sellthrough.catalogue.markdown.by_row import PricedRows, blank_for
from sellthrough.catalogue.markdown.demand import BlockDemand, rates_at
from sellthrough.catalogue.markdown.ladders import weeks_of
from sellthrough.season.batch.answers import Answers
from sellthrough.season.batch.shape import BatchShape
from sellthrough.season.batch.shared_calendar import DIRECT, choose_calendar, value_calendar
from sellthrough.season.batch.solve import solve_batch
from sellthrough.season.calendar_search import CalendarSearch
from sellthrough.season.rules import Rules
from sellthrough.season.states import Graph


def on_one_ladder(rows: pl.DataFrame) -> pl.DataFrame:
    """Give an item's stores one ladder: from the lowest full price to the highest floor, with the lowest price."""

    def selling(name: str) -> pl.Expr:
        return pl.col(name).filter("selling")

    lowest, highest = selling("price").min().over("item_index"), selling("price").max().over("item_index")
    return rows.with_columns(
        selling("full_price").min().over("item_index").fill_null(pl.col("full_price")),
        selling("min_price").max().over("item_index"),
        selling("trusted").all().over("item_index"),
        shared_price=pl.when(lowest < highest).then(lowest),
    )


def price_items(settings: Settings, block: StockBlock) -> PricedRows:
    """As `price_rows`, for whole items that are `on_one_ladder`. Each row's bound is its own optimum."""
    own = BlockDemand.of(block, settings.replace({"rules.sell_through": None}))
    priced, rows = blank_for(own), own.block.rows
    for places, batch in own.batches():
        priced.put(places, solve_batch(batch, None))
    solved = np.flatnonzero(rows["trusted"].to_numpy() & ~np.isnan(priced.expected_profit))
    if not len(solved):
        return priced
    items = np.split(solved, np.flatnonzero(np.diff(rows["item_index"].to_numpy()[solved])) + 1)
    # An item's ladder is that of its cheapest store.
    cheapest, today = np.arange(rows.height), rows["price"].to_numpy()
    for places in items:
        cheapest[places] = places[today[places].argmin()]
    prices = own.prices[cheapest]
    shared = replace(own, prices=prices, on_ladder=own.on_ladder[cheapest], rates=rates_at(own.block, prices))
    for places in items:
        try:
            _price_item(shared, places, settings.rules, priced)
        except InputError as error:
            priced.put(places, Answers.blank(len(places), priced.path.shape[1]))
            priced.fault[places] = str(error).rstrip(".")
    return priced


def _price_item(demand: BlockDemand, places: Ints, rules: Rules, priced: PricedRows) -> None:
    rows, prices = demand.block.rows[places], demand.prices[places[0]]
    today, prices, weeks = rows["price"].to_numpy(), prices[~np.isnan(prices)], int(weeks_of(rows).max())
    check_size("Comparing calendars", "Use fewer prices or weeks.", memory=16.0 * weeks * len(prices) * DIRECT)
    on_ladder = bool(demand.on_ladder[places[0]])
    shape = BatchShape(rules, weeks, len(prices), int((prices > today.min()).sum()), on_ladder, b"", prices)
    stores, search = demand.batch(places, shape), _calendars(shape, today, rows["min_price"][0])
    if not np.isfinite(stores.rates).all():
        raise InputError("the estimator gave no forecast at some price of the item's other stores")
    calendar, price = choose_calendar(stores, search)
    found = value_calendar(stores, None if np.isnan(price) else calendar)
    priced.path[places] = priced.stock_path[places] = np.nan
    priced.put(
        places, replace(found, unchanged_profit=priced.unchanged_profit[places], upper_bound=priced.upper_bound[places])
    )
    for side in (-1, 1) if demand.margins(places).any() else ():
        elasticity, shifted = demand.at_end_of_interval(places, stores, side)
        _, other = choose_calendar(shifted, search, calendar)
        if not np.array_equal(other, price, equal_nan=True):
            priced.other_elasticity[places], priced.other_price[places] = elasticity, other
            return


def _calendars(shape: BatchShape, today: Floats, min_price: float) -> CalendarSearch:
    """Return the search over the calendars that are open to all the stores, whose prices are now `today`."""
    rules, prices = shape.rules, shape.example
    if same_price(today, today.min()).all():
        graph = Graph.of(shape.ladder(prices), rules.replace(current_price=today.min()), shape.weeks)
        return CalendarSearch(graph, np.ones(len(prices), bool))
    # Whatever the first price is, it is a change in some store.
    moves = rules.permits(today[:, None], prices) & (prices >= min_price * (1 - 1e-9))
    first = np.asarray((moves | same_price(today[:, None], prices)).all(axis=0))
    if rules.hold_first or rules.max_changes == 0 or not first.any():
        raise InputError("no one price obeys the rules and min_price in all the item's stores")
    later = rules.replace(max_changes=rules.max_changes and rules.max_changes - 1)
    return CalendarSearch(Graph.of(prices[::-1].tolist(), later, shape.weeks), first)
