"""The backward recursion, choosing the best prices or following given ones."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from sellthrough._kernels.season import state_dependent as kernel
from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.limits import check_size
from sellthrough.base.parallel.progress import track
from sellthrough.plugin.levels import gamma_levels
from sellthrough.season.model.graph import EXIT, Graph, Stage
from sellthrough.season.model.policy_table import Choices, PolicyTable, Ranges
from sellthrough.season.problem import Season
from sellthrough.season.solver.state_dependent.step import REMEDY, WAVE, Sales, Step
from sellthrough.season.timeline import Timeline

_PROBED, _SOME = 16, slice(2, 9)  # states that a curve is asked about together, and those that it is asked about again


class _Offers(NamedTuple):
    """A stage's moves, each split by the last price if demand depends on that. Higher prices come first."""

    price: Ints
    last: Ints
    target: Ints
    entries: Ints  # of `Stage.taker`, in the order of their offers
    offer: Ints  # for each of those

    @classmethod
    def of(cls, stage: Stage, uses_last_price: bool) -> _Offers:
        move = np.repeat(np.arange(len(stage.price)), np.diff(stage.start))
        codes, offer = np.unique(
            move * (stage.prices + 1) + stage.last[stage.taker] * uses_last_price, return_inverse=True
        )
        (move, last), entries = np.divmod(codes, stage.prices + 1), offer.argsort(kind="stable")
        return cls(stage.price[move], last, stage.target[move], entries, offer[entries])


def backward(
    season: Season,
    spans: Timeline,
    graph: Graph,
    top: int,
    may_exit: Callable[[int], bool],
    given: Callable[[int], Choices] | None,
) -> tuple[Floats, PolicyTable]:
    """Return the opening value of each stock from 0 to `top`, and the policy table that earns it.

    The choices are the best ones, unless `given` supplies them. It and `may_exit` take the index of a review.
    """
    stages, what = graph.stages, f'A season of {top:,} units with the curve "{season.demand.curves[0].name}"'
    check_size(what, REMEDY, memory=(top + 1) * (100.0 * max(map(len, stages)) + 200))
    _check_rates_agree(season, graph.prices, top)
    step = Step(season, spans, graph.prices, top + 1)
    offers = cache(lambda stage: _Offers.of(stage, season.demand.uses_last_price))
    moves = [len(stage) if given else len(offers(stage).price) for stage in stages]
    work = sum(step.work(review, count) for review, count in enumerate(moves))
    check_size(what, REMEDY, work=work * (len(gamma_levels(season.level_cv).chances) if given else 1))

    values, ranges = _closing_values(step, stages[-1]), []
    for review in track(reversed(range(len(spans))), "Solving", len(spans)):
        if given:
            ranges += Ranges.of_each(given(review)[None])
            values = _follow(step, review, stages[review], ranges[-1], values)
        else:
            values, choices = _best(step, review, stages[review], offers(stages[review]), values, may_exit(review))
            ranges += Ranges.of_each(choices[None])
    return values[0], PolicyTable(np.array([span.start for span in spans]), graph, ranges[::-1], top)


def _check_rates_agree(season: Season, prices: Floats, top: int) -> None:
    """Refuse a curve whose rate depends on the other states that it is asked about, as `stock / stock.max()` does."""
    demand, price = season.demand, prices[np.linspace(0, len(prices) - 1, _PROBED).astype(int)]
    stock, last = np.linspace(1, max(top, 1), _PROBED).round(), price[::-1]
    whole, part = (
        demand.mean(0, price[some], stock=stock[some], last_price=last[some]) for some in (slice(None), _SOME)
    )
    if not np.allclose(whole[_SOME], part, rtol=1e-9, atol=1e-12):
        raise demand.curves[0].fault("gave two rates for one state. Each must depend on its own price and state alone")


def review_values(season: Season, spans: Timeline, table: PolicyTable) -> Iterator[tuple[int, Floats]]:
    """Yield each review, last first, with the value of following `table` from there, as [state, stock]."""
    step, stages = Step(season, spans, table.graph.prices, table.top + 1), table.graph.stages
    values = _closing_values(step, stages[-1])
    for review in reversed(range(len(spans))):
        values = _follow(step, review, stages[review], table.ranges[review], values)
        yield review, values


def _closing_values(step: Step, last: Stage) -> Floats:
    return np.tile(step.salvage, (last.target.max() + 1, 1))


def _best(step: Step, review: int, stage: Stage, offers: _Offers, later: Floats, exits: bool) -> tuple[Floats, Choices]:
    best, choices = np.full((len(stage), step.width), -np.inf), np.zeros((len(stage), step.width), np.int32)
    size = max(1, WAVE // step.width)
    for first in range(0, len(offers.price), size):
        wave, own = slice(first, first + size), slice(*offers.offer.searchsorted([first, first + size]))
        values = step.across(review, later, offers.price[wave], offers.last[wave], offers.target[wave])
        offer, entries = offers.offer[own], offers.entries[own]
        keeps = stage.keeps[entries].view(np.uint8)
        kernel.choose(values, offer - first, stage.taker[entries], offers.price[offer], keeps, best, choices)
    if exits:
        states, zeros = np.arange(len(stage)), np.zeros(len(stage), np.int64)
        kernel.choose(step.salvage[None], zeros, states, zeros + EXIT, zeros.astype(np.uint8), best, choices)
    return best, choices


def _follow(step: Step, review: int, stage: Stage, ranges: Ranges, later: Floats) -> Floats:
    values = np.tile(step.salvage, len(stage))
    count, sells = np.diff(ranges.start, append=len(values)), ranges.choice != EXIT
    (state, low), price = np.divmod(ranges.start[sells], step.width), ranges.choice[sells].astype(np.int64)
    sales = Sales(price, stage.last[state], low, count[sells])
    values[np.repeat(sells, count)] = step.expect(review, sales, later, stage.next_state[state, price])
    return values.reshape(len(stage), step.width)
