"""The exact forward pass: a policy's expected sales, prices and stock, from the distribution of the state."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.parallel.progress import track
from sellthrough.season.model.graph import EXIT
from sellthrough.season.model.policy_table import PolicyTable
from sellthrough.season.model.step import WAVE, TransitionBuilder
from sellthrough.season.problem import Season
from sellthrough.season.solver.state_dependent.step import Step
from sellthrough.season.timeline import Timeline, spans

UNLIKELY = 1e-15  # a range of stock with less chance than this is not followed

_Move = tuple[int, int, int]  # a price, the last price if demand depends on it, and the next state


@dataclass(frozen=True)
class Outcome:
    """The expected results of following a policy. `SeasonSolution` has a property for most of them."""

    expected_sales: float
    exit_probability: float
    sellout_probability: float
    reviews: Floats
    expected_price: Floats  # by review, among the seasons still selling; NaN where almost none are
    expected_stock: Floats  # by review, as it opens
    likeliest_state: Ints  # by review, for the chart: states that may change their price are preferred
    sales_by_price: Floats = field(default_factory=partial(np.zeros, 0))  # as the graph's; only for set reviews


def forward(season: Season, table: PolicyTable, units: int) -> Outcome:
    """Carry the probability of each rule state and number of units sold through the season, from `units` in stock.

    Sales add up, so each span is a convolution, as in the backward pass. Each level of demand is followed in turn,
    starting from its own probability, so that the totals are those of the mixture.
    """
    reviews, prices = len(table.times), table.graph.prices
    expected_price, expected_stock, likeliest = np.full(reviews, np.nan), np.zeros(reviews), np.zeros(reviews, np.int64)
    paths = table.times, expected_price, expected_stock, likeliest
    if units == 0:
        return Outcome(0.0, 0.0, 1.0, *paths)
    sold = np.arange(float(units))  # a sell-out is not listed: it is the probability that goes missing
    exited = sold_before_exit = 0.0
    sales_by_price, unsold = np.zeros(len(prices)), np.zeros(units)
    selling, price_sum = np.zeros(reviews), np.zeros(reviews)
    by_state: list[dict[int, float]] = [{} for _ in range(reviews)]
    for level_chance, timeline in spans(season).by_level():
        advance = _advance(season, timeline, prices, units)
        chances = {0: level_chance * (sold == 0)}
        for review in track(range(reviews), "Following the policy", reviews):
            moves: defaultdict[_Move, Floats] = defaultdict(partial(np.zeros, units))
            stage, by_price = table.graph.stages[review], np.zeros(len(prices))
            for state, chance in chances.items():
                by_state[review].setdefault(state, 0.0)
                last = int(stage.last[state]) if season.demand.uses_last_price else len(prices)
                for part, price, likelihood in _ranges(table, review, state, chance):
                    if price == EXIT:
                        exited += likelihood
                        sold_before_exit += float(chance[part] @ sold[part])
                    else:
                        moves[price, last, int(stage.next_state[state, price])][part] += chance[part]
                        by_price[price] += likelihood
                    by_state[review][state] += likelihood
                    expected_stock[review] += likelihood * units - chance[part] @ sold[part]
            selling[review] += by_price.sum()
            price_sum[review] += by_price @ prices
            chances = _after(partial(advance, review), moves, units, sales_by_price)
        unsold += sum(chances.values(), np.zeros(units))
    np.divide(price_sum, selling, out=expected_price, where=selling > 1e-9)
    for review, (stage, states) in enumerate(zip(table.graph.stages, by_state, strict=True)):
        likeliest[review] = max(states, key=lambda state: (stage.hold_left[state] == 0, states[state]), default=0)
    sellout = max(0.0, 1 - exited - unsold.sum())
    sales = min(units, float(sold_before_exit + unsold @ sold + units * sellout))
    return Outcome(float(sales), min(float(exited), 1.0), float(sellout), *paths, sales_by_price)


def _ranges(table: PolicyTable, review: int, state: int, chance: Floats) -> Iterator[tuple[slice, int, float]]:
    """Yield each range of units sold that shares a choice, with that choice and its probability, unless negligible."""
    (start, choice), units, origin = table.ranges[review], len(chance), state * (table.top + 1)
    first, end = start.searchsorted([origin + 1, origin + units], side="right")
    begins = np.append(0, origin + units + 1 - start[first:end][::-1])
    likelihoods, edges = np.add.reduceat(chance, begins), [*begins.tolist(), units]
    for place in np.flatnonzero(likelihoods > UNLIKELY).tolist():
        yield slice(edges[place], edges[place + 1]), int(choice[end - 1 - place]), float(likelihoods[place])


def mean_path(season: Season, table: PolicyTable, units: int) -> Floats:
    path, state, stock = np.full(len(table.times), np.nan), 0, float(units)
    for review, span in enumerate(spans(season)):
        # Where demand keeps to its mean, the exposure is what has sold.
        place = table.at_exposure(review, np.array(state), np.array(units - stock)) if table.exposures else state
        choice = int(table.choice(review, place, int(stock + 0.5)))
        if choice == EXIT:
            break
        path[review], state = table.graph.prices[choice], int(table.graph.stages[review].next_state[state, choice])
        stock -= sum(piece.mean(season, path[review : review + 1])[0] for piece in span.pieces)
        if stock < 0.5:
            break
    return path


def _advance(season: Season, timeline: Timeline, prices: Floats, units: int) -> Callable[..., Floats]:
    """Return a function from a review, and its moves' probabilities, prices and last prices, to those after it."""
    if season.demand.state_dependent:
        return Step(season, timeline, prices, units + 1).advance
    builder = TransitionBuilder(season, timeline, prices, units, forward=True)
    return lambda review, before, price, _: builder.across(
        builder.transitions(review), before, price, np.arange(len(price))
    )


def _after(
    advance: Callable[[Floats, Ints, Ints], Floats], moves: dict[_Move, Floats], units: int, sales_out: Floats
) -> dict[int, Floats]:
    """Apply one span's demand to the probabilities of each move, and total them by state.

    The span's expected sales are added to `sales_out`, by price.
    """
    chances: dict[int, Floats] = {}
    pending, size = list(moves), max(1, WAVE // units)
    for first in range(0, len(pending), size):
        wave = pending[first : first + size]
        before = np.array([moves.pop(move) for move in wave])
        (prices, last, _), on_hand = np.array(wave).T.copy(), np.arange(units, 0.0, -1)
        opening = np.einsum("ms,s->m", before, on_hand)
        after = advance(before, prices, last)
        np.add.at(sales_out, prices, opening - np.einsum("ms,s->m", after, on_hand))
        for (_, _, state), chance in zip(wave, np.maximum(after, 0, out=after), strict=True):
            chances[state] = chances[state] + chance if state in chances else chance
    return chances
