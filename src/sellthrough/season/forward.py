"""The exact forward pass: where a policy leads."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.work import track
from sellthrough.season.problem import Season
from sellthrough.season.states import EXIT
from sellthrough.season.step import WAVE, Stepper
from sellthrough.season.table import PolicyTable
from sellthrough.season.timeline import Span, spans

UNLIKELY = 1e-15  # a state with less chance than this is not followed


@dataclass(frozen=True)
class Outcome:
    expected_sales: float
    exit_probability: float
    sellout_probability: float
    reviews: Floats
    expected_price: Floats  # by review, among the seasons still selling; NaN where next to none are
    expected_stock: Floats  # by review, as it opens
    likeliest_state: Ints  # for the chart, so one that may change its price if there is any


def forward(season: Season, table: PolicyTable, units: int) -> Outcome:
    """Follows the chance of each state and number sold. What is sold adds up, so a span is again a convolution."""
    reviews, prices = len(table.times), table.graph.prices
    expected_price, expected_stock, likeliest = np.full(reviews, np.nan), np.zeros(reviews), np.zeros(reviews, np.int64)
    paths = table.times, expected_price, expected_stock, likeliest
    if units == 0:
        return Outcome(0.0, 0.0, 1.0, *paths)
    sold = np.arange(units)  # a sell-out falls off the end
    stepper = Stepper(season, prices, units, 1)
    chances = {0: (sold == 0).astype(float)}
    exited = sold_before_exit = 0.0
    for review, span in track(enumerate(spans(season)), "Following the policy", reviews):
        moves: dict[tuple[int, int], Floats] = {}
        by_price = np.zeros(len(prices))
        for state, chance in chances.items():
            expected_stock[review] += chance @ (units - sold)
            choice = table.choice(review, state, units - sold)
            for price in (np.flatnonzero(np.bincount(choice[chance > UNLIKELY / units] - EXIT)) + EXIT).tolist():
                part = np.where(choice == price, chance, 0)
                if price == EXIT:
                    exited, sold_before_exit = exited + part.sum(), sold_before_exit + float(part @ sold)
                else:
                    move = (price, int(table.graph.stages[review].next_state[state, price]))
                    moves[move] = moves.get(move, 0) + part
                    by_price[price] += part.sum()
        may_change = table.graph.stages[review].hold_left == 0
        likeliest[review] = max(chances, key=lambda state: (may_change[state], chances[state].sum()), default=0)
        if by_price.sum() > 1e-9:
            expected_price[review] = by_price @ prices / by_price.sum()
        chances = _after(stepper, span, moves)
    unsold = sum(chances.values(), np.zeros(units))
    sellout = max(0.0, 1 - exited - unsold.sum())
    sales = min(units, sold_before_exit + unsold @ sold + units * sellout)
    return Outcome(float(sales), min(float(exited), 1.0), float(sellout), *paths)


def _after(stepper: Stepper, span: Span, moves: dict[tuple[int, int], Floats]) -> dict[int, Floats]:
    chances: dict[int, Floats] = {}
    transitions = stepper.transitions(span, priced=False) if moves else []
    pending, size = list(moves), max(1, WAVE // stepper.width)
    for first in range(0, len(pending), size):
        wave = pending[first : first + size]
        before = np.array([moves.pop(move) for move in wave])
        after = stepper.across(transitions, before, np.array([price for price, _ in wave]), np.arange(len(wave)))
        for (_, state), chance in zip(wave, np.maximum(after, 0), strict=True):
            chances[state] = chances.get(state, 0) + chance
    return chances
