"""Price the rows that share a price: one calendar for each group, in which each row sells its own stock."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.errors import InputError
from sellthrough.base.limits import check_size
from sellthrough.base.prices import same_price
from sellthrough.catalogue.demand.blocks import StockBlock
from sellthrough.catalogue.demand.ladders import floors, weeks_of
from sellthrough.catalogue.markdown.pricing.base import PricedRows, Pricing, Terms
from sellthrough.catalogue.markdown.pricing.demand import BlockDemand, rates_at
from sellthrough.catalogue.markdown.pricing.memory import limits_from_past, rules_with
from sellthrough.catalogue.markdown.pricing.uncertainty import DemandVariances, profit_errors
from sellthrough.season.batch.answers import Answers
from sellthrough.season.batch.group_model import Sizes
from sellthrough.season.batch.shape import BatchShape
from sellthrough.season.batch.shared_calendar import DIRECT, GroupTerms, PriceGroup, SharedCalendar
from sellthrough.season.batch.solve import solve_batch
from sellthrough.season.calendars.search import CalendarSearch
from sellthrough.season.model.graph import Graph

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
        "margin_price": pl.col("margin_price").filter(pl.col("fault").is_null()).max().over("group"),
        "trusted": selling("trusted").all().over("group"),
        "shared_price": pl.when(lowest < highest).then(lowest),
        "unlike_prices": selling("full_price").max().over("group")
        > _UNLIKE * selling("full_price").min().over("group"),
    }
    return rows.with_columns(**{name: pl.when(grouped).then(value).otherwise(name) for name, value in shared.items()})


class GroupPricing(Pricing):
    """Whole groups that are `on_one_ladder`. Each row's bound is its own optimum."""

    def __init__(self, block: StockBlock) -> None:
        self.demand = own = BlockDemand.of(block)
        self.optima, rows, today = Answers.blank(*own.rates.shape[:2]), own.block.rows, block.column("price")
        for places, batch in own.under(block.settings.replace({"rules.sell_through": None})).batches():
            self.optima.put(places, solve_batch(batch, None))
        # The rows of a group that is held or fixed, or whose last change still holds, may have several prices to keep.
        apart = ~pl.col("trusted") | pl.col("fixed_price").is_not_null()
        apart |= (pl.col("weeks_held") < block.settings.rules.min_hold).fill_null(False)
        if block.settings.max_season_changes is not None:
            apart |= pl.col("changes_made").fill_null(0) >= block.settings.max_season_changes
        solved = rows.with_row_index("place").filter(~np.isnan(self.optima.expected_profit))
        solved = solved.group_by("group", pl.when(apart).then("price"), maintain_order=True).agg("place")
        groups = [np.array(places, np.int64) for places in solved["place"].to_list()]
        # A group's ladder is that of its cheapest row.
        cheapest = np.arange(rows.height)
        for places in groups:
            cheapest[places] = places[today[places].argmin()]
        prices, last = own.prices[cheapest], block.column("last_price")
        shared = replace(own, prices=prices, on_ladder=own.on_ladder[cheapest], rates=rates_at(own.block, prices))
        unchanged = replace(own, prices=today[:, None], rates=rates_at(own.block, today[:, None]))
        weekly = own.weekly if (last == today).all() else rates_at(own.block, last[:, None])[:, 0, 0]
        variances, past = DemandVariances.of(own.block), np.column_stack(limits_from_past(rows, block.settings))
        self._groups, self._faults = [], self.optima.fault.copy()
        for places in groups:
            try:
                self._groups.append(
                    (places, _price_group(shared, unchanged, variances, weekly, places, past[places[0]]))
                )
            except InputError as error:
                self._faults[places] = str(error).rstrip(".")

    def _chosen(self, terms: Terms, found_out: Answers) -> Iterator[tuple[Ints, PriceGroup, SharedCalendar]]:
        """Yield each group with its calendar, once its answers are filled in."""
        found_out.fault[:] = self._faults
        for places, group in self._groups:
            spend_price, waits = terms.spend_price[places[0]], terms.waits[places[0]]
            if np.isnan(spend_price) or (waits and not group.has_one_price):
                continue
            try:
                chosen = SharedCalendar(group, spend_price, waits=waits)
                found, bounds = chosen.answers(), self.optima.upper_bound[places]
            except InputError as error:
                found_out.fault[places] = str(error).rstrip(".")
                continue
            # What the model adds for doubt is approximate, and the bound is not.
            for profits in (found.expected_profit, found.unchanged_profit):
                profits -= np.fmax(profits.sum() - bounds.sum(), 0) / len(places)
            found_out.put(places, replace(found, upper_bound=bounds))
            yield places, group, chosen

    def _solve(self, terms: Terms) -> Answers:
        found = Answers.blank(*self.demand.rates.shape[:2])
        list(self._chosen(terms, found))
        return found

    def _review(self, terms: Terms, priced_out: PricedRows) -> Floats:
        demand, effects = self.demand, []
        free = ~(terms.waits | demand.block.is_fixed)
        for places, group, chosen in self._chosen(terms, priced_out):
            effects += [(places, chosen.level_effect())] if demand.block.broken_sizes else []
            asked = free[places[0]] and demand.margins(places).any() and not np.isnan(priced_out.path[places[0], 0])
            for side in (-1, 1) if asked else ():
                elasticity, shifted = demand.at_end_of_interval(places, group.rows, side)
                factors = (shifted.rates.sum(axis=(0, 1)) + 1e-300) / (group.rows.rates.sum(axis=(0, 1)) + 1e-300)
                if (other := chosen.other_price(factors)) is not None:
                    priced_out.other_elasticity[places], priced_out.other_price[places] = elasticity, other
                    break
        return profit_errors(demand, priced_out.path, effects)


def _price_group(
    demand: BlockDemand, unchanged: BlockDemand, variances: DemandVariances, weekly: Floats, places: Ints, past: Ints
) -> PriceGroup:
    """Return the group at these places, whose `limits_from_past` are `past`. `weekly` is each row's demand now."""
    rows, prices, settings = demand.block.rows[places], demand.prices[places[0]], demand.settings
    today, prices, weeks = rows["price"].to_numpy(), prices[~np.isnan(prices)], int(weeks_of(rows).max())
    check_size("Comparing calendars", "Use fewer prices or weeks.", memory=16.0 * weeks * len(prices) * DIRECT)
    rules = rules_with(settings.rules, *past.tolist())
    if not rows["trusted"][0]:
        rules = rules.replace(sell_through=None)
    place, on_ladder = int((prices > today.min()).sum()), bool(demand.on_ladder[places[0]])
    shape = BatchShape(rules, weeks, len(prices), place, on_ladder, b"", prices, settings.charges_changes)
    batch, held = demand.batch(places, shape), unchanged.batch(places, replace(shape, rungs=1, today=0))
    if not np.isfinite(batch.rates).all():
        raise InputError("the estimator gave no forecast at some price of the rows that share this one's")
    held = replace(held, dispersion=held.dispersion + variances.own[places] * weeks)
    may_exit = batch.allow_exit and rows["price"][0] != rows["fixed_price"][0]
    batch = replace(batch, dispersion=held.dispersion, allow_exit=may_exit)
    shelf = np.unique(rows["shelf"].to_numpy(), return_inverse=True)[1]
    sizes = Sizes(shelf, rows["size_share"].to_numpy(), rows["availability"].to_numpy(), demand.block.broken_sizes)
    ceilings = demand.block.planned_prices[places, :weeks]
    terms = GroupTerms(sizes, ceilings, variances.learning(places, weekly[places], weeks))
    return PriceGroup(batch, held, _calendars(shape, today, floors(rows)[0]), terms)


def _calendars(shape: BatchShape, today: Floats, min_price: float) -> CalendarSearch:
    """Return the search over the calendars that are open to all the rows, whose prices are now `today`."""
    rules, prices = shape.rules, shape.example
    if same_price(today, today.min()).all():
        graph = Graph.of(
            shape.ladder(prices), rules.replace(current_price=today.min()), shape.weeks, remember=shape.remembers
        )
        return CalendarSearch(graph, np.ones(len(prices), bool))
    # Whatever the first price is, it is a change in some row.
    moves = rules.permits(today[:, None], prices) & (prices >= min_price * (1 - 1e-9))
    first = np.asarray((moves | same_price(today[:, None], prices)).all(axis=0))
    if rules.hold_first or rules.max_changes == 0 or not first.any():
        raise InputError("no one price obeys the rules and min_price in all the rows that share it")
    later = rules.replace(max_changes=rules.max_changes and rules.max_changes - 1)
    return CalendarSearch(Graph.of(prices[::-1].tolist(), later, shape.weeks, remember=shape.remembers), first)
