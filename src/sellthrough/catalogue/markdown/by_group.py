"""Price the rows that share a price: one calendar for each group, in which each row sells its own stock."""

from dataclasses import replace

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.errors import InputError
from sellthrough.base.limits import check_size
from sellthrough.base.prices import same_price
from sellthrough.catalogue.inputs.settings import Settings
from sellthrough.catalogue.markdown.blocks import StockBlock
from sellthrough.catalogue.markdown.by_row import PricedRows, blank_for, note_rules, with_errors
from sellthrough.catalogue.markdown.demand import BlockDemand, rates_at
from sellthrough.catalogue.markdown.ladders import weeks_of
from sellthrough.catalogue.markdown.uncertainty import DemandVariances, profit_errors
from sellthrough.season.batch.answers import Answers
from sellthrough.season.batch.group_model import Sizes
from sellthrough.season.batch.shape import BatchShape
from sellthrough.season.batch.shared_calendar import DIRECT, GroupTerms, PriceGroup, SharedCalendar
from sellthrough.season.batch.solve import solve_batch
from sellthrough.season.calendar_search import CalendarSearch
from sellthrough.season.rules import Rules
from sellthrough.season.states import Graph

_UNLIKE = 1.5  # full prices further apart than this were probably not meant to share a price


def on_one_ladder(rows: pl.DataFrame) -> pl.DataFrame:
    """Give a group's rows one ladder: from the lowest full price to the highest floor, with the lowest price."""
    grouped = pl.col("group").is_not_null()

    def selling(name: str) -> pl.Expr:
        return pl.col(name).filter("selling")

    lowest, highest = selling("price").min().over("group"), selling("price").max().over("group")
    shared = {
        "full_price": selling("full_price").min().over("group").fill_null(pl.col("full_price")),
        "min_price": selling("min_price").max().over("group"),
        "trusted": selling("trusted").all().over("group"),
        "shared_price": pl.when(lowest < highest).then(lowest),
        "unlike_prices": selling("full_price").max().over("group")
        > _UNLIKE * selling("full_price").min().over("group"),
    }
    return rows.with_columns(**{name: pl.when(grouped).then(value).otherwise(name) for name, value in shared.items()})


def price_groups(settings: Settings, block: StockBlock) -> PricedRows:
    """As `price_rows`, for whole groups that are `on_one_ladder`. Each row's bound is its own optimum."""
    own = BlockDemand.of(block, settings.replace({"rules.sell_through": None}))
    priced, rows = blank_for(own), own.block.rows
    for places, batch in own.batches():
        priced.put(places, solve_batch(batch, None))
    note_rules(own, priced)
    # The rows of a group that is held keep their prices, and so may have several.
    solved = rows.with_row_index("place").filter(~np.isnan(priced.expected_profit))
    solved = solved.group_by("group", pl.when(~pl.col("trusted")).then("price"), maintain_order=True).agg("place")
    groups = [np.array(places, np.int64) for places in solved["place"].to_list()]
    # A group's ladder is that of its cheapest row.
    cheapest, today = np.arange(rows.height), rows["price"].to_numpy()
    for places in groups:
        cheapest[places] = places[today[places].argmin()]
    prices = own.prices[cheapest]
    shared = replace(own, prices=prices, on_ladder=own.on_ladder[cheapest], rates=rates_at(own.block, prices))
    unchanged = replace(own, prices=today[:, None], rates=rates_at(own.block, today[:, None]))
    variances, effects = DemandVariances.of(own.block), []
    for places in groups:
        try:
            chosen = _price_group(shared, unchanged, variances, places, settings.rules, priced)
            effects += [(places, chosen.level_effect())] if block.broken_sizes else []
        except InputError as error:
            priced.put(places, Answers.blank(len(places), priced.path.shape[1]))
            priced.fault[places] = str(error).rstrip(".")
    return with_errors(priced, profit_errors(own, priced.path, effects))


def _price_group(
    demand: BlockDemand,
    unchanged: BlockDemand,
    variances: DemandVariances,
    places: Ints,
    rules: Rules,
    priced: PricedRows,
) -> SharedCalendar:
    """Fill in `priced` for the group at these places."""
    rows, prices = demand.block.rows[places], demand.prices[places[0]]
    today, prices, weeks = rows["price"].to_numpy(), prices[~np.isnan(prices)], int(weeks_of(rows).max())
    check_size("Comparing calendars", "Use fewer prices or weeks.", memory=16.0 * weeks * len(prices) * DIRECT)
    if not rows["trusted"][0]:
        rules = rules.replace(sell_through=None)
    on_ladder = bool(demand.on_ladder[places[0]])
    shape = BatchShape(rules, weeks, len(prices), int((prices > today.min()).sum()), on_ladder, b"", prices)
    batch, held = demand.batch(places, shape), unchanged.batch(places, replace(shape, rungs=1, today=0))
    if not np.isfinite(batch.rates).all():
        raise InputError("the estimator gave no forecast at some price of the rows that share this one's")
    held = replace(held, dispersion=held.dispersion + variances.own[places] * weeks)
    batch = replace(batch, dispersion=held.dispersion)
    shelf = np.unique(rows["shelf"].to_numpy(), return_inverse=True)[1]
    sizes = Sizes(shelf, rows["size_share"].to_numpy(), rows["availability"].to_numpy(), demand.block.broken_sizes)
    ceilings = demand.block.planned_prices[places, :weeks]
    terms = GroupTerms(sizes, ceilings, variances.learning(places, held.rates[:, 0, 0], weeks))
    chosen = SharedCalendar(PriceGroup(batch, held, _calendars(shape, today, rows["min_price"][0]), terms))
    found, bounds = chosen.answers(), priced.upper_bound[places]
    # What the model adds for doubt is approximate, and the bound is not.
    for profits in (found.expected_profit, found.unchanged_profit):
        profits -= max(profits.sum() - bounds.sum(), 0) / len(places)
    priced.path[places] = priced.stock_path[places] = np.nan
    priced.put(places, replace(found, upper_bound=bounds))
    for side in (-1, 1) if demand.margins(places).any() and not np.isnan(found.path[0, 0]) else ():
        elasticity, shifted = demand.at_end_of_interval(places, batch, side)
        factors = (shifted.rates.sum(axis=(0, 1)) + 1e-300) / (batch.rates.sum(axis=(0, 1)) + 1e-300)
        if (other := chosen.other_price(factors)) is not None:
            priced.other_elasticity[places], priced.other_price[places] = elasticity, other
            break
    return chosen


def _calendars(shape: BatchShape, today: Floats, min_price: float) -> CalendarSearch:
    """Return the search over the calendars that are open to all the rows, whose prices are now `today`."""
    rules, prices = shape.rules, shape.example
    if same_price(today, today.min()).all():
        graph = Graph.of(shape.ladder(prices), rules.replace(current_price=today.min()), shape.weeks)
        return CalendarSearch(graph, np.ones(len(prices), bool))
    # Whatever the first price is, it is a change in some row.
    moves = rules.permits(today[:, None], prices) & (prices >= min_price * (1 - 1e-9))
    first = np.asarray((moves | same_price(today[:, None], prices)).all(axis=0))
    if rules.hold_first or rules.max_changes == 0 or not first.any():
        raise InputError("no one price obeys the rules and min_price in all the rows that share it")
    later = rules.replace(max_changes=rules.max_changes and rules.max_changes - 1)
    return CalendarSearch(Graph.of(prices[::-1].tolist(), later, shape.weeks), first)
