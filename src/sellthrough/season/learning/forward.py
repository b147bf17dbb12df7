"""The expected sales, prices and stock of a policy that learns."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sellthrough.base.arrays import Ints
from sellthrough.base.parallel.progress import track
from sellthrough.base.sampling import Runs
from sellthrough.season.learning.model import LearningModel
from sellthrough.season.model.policy_table import PolicyTable
from sellthrough.season.solver.forward import Outcome

_RARE = 1e-9  # a state with less chance than this counts as never reached


def forward(model: LearningModel, table: PolicyTable) -> tuple[Outcome, list[Ints]]:
    """Carry the probability of each exposure, state of the rules and stock through the season.

    Also return, by review, the table's states that the policy reaches with stock left.
    """
    units, reviews, prices = table.top, len(table.times), table.graph.prices
    stock, chances = np.arange(units + 1.0), np.zeros(model.shape_of(0, units))
    chances[0, 0, units] = units > 0
    expected_price, expected_stock, likeliest = np.full(reviews, np.nan), np.zeros(reviews), np.zeros(reviews, np.int64)
    exited, sales_by_price, reached = 0.0, np.zeros(len(prices)), []
    for review in track(range(reviews), "Following the policy", reviews):
        choices = table.choices(review).reshape(chances.shape)
        by_choice = np.bincount(choices.ravel() + 1, chances.ravel(), len(prices) + 1)  # EXIT is -1
        exited, by_price = exited + by_choice[0], by_choice[1:]
        if by_price.sum() > _RARE:
            expected_price[review] = by_price @ prices / by_price.sum()
        expected_stock[review] = chances.sum(axis=(0, 1)) @ stock
        by_state = chances.sum(axis=2)
        reached.append(np.flatnonzero(by_state > _RARE))
        may_change = (by_state > _RARE) & (table.graph.stages[review].hold_left == 0)
        likeliest[review] = (by_state + may_change).argmax()
        later = np.zeros(model.shape_of(review + 1, units))
        # Between two exposures, as more would give some of them a negative probability.
        model.review(review, units, points=2).follow(chances, choices, later, sales_by_price)
        chances = later
    sales, sellout = np.clip(sales_by_price.sum(), 0, units), max(0.0, 1 - exited - chances.sum())
    paths = table.times, expected_price, expected_stock, likeliest
    return Outcome(float(sales), min(float(exited), 1.0), float(sellout), *paths, sales_by_price), reached


def as_simulated(outcome: Outcome, runs: Runs) -> Outcome:
    """Return the outcome with the figures of simulated runs in place of its own."""
    stock, price = runs.paths["stock"], runs.paths["price"]
    salvaged = stock * np.isnan(price)  # on exit, or in the last column at the end
    selling = (~np.isnan(price[:, :-1])).sum(axis=0)
    return replace(
        outcome,
        expected_sales=float((stock[:, 0] - salvaged.sum(axis=1)).mean()),
        exit_probability=float(salvaged[:, :-1].any(axis=1).mean()),
        sellout_probability=float((~salvaged.any(axis=1)).mean()),
        expected_price=np.nansum(price[:, :-1], axis=0) / np.where(selling, selling, np.nan),
        expected_stock=stock[:, :-1].mean(axis=0),
    )
