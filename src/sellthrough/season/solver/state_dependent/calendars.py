"""Price calendars, in which each review's last price is the one before it in the calendar."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.limits import check_size
from sellthrough.season.model.graph import Graph
from sellthrough.season.solver.state_dependent.step import REMEDY, Step


def _last_prices(graph: Graph, calendars: Ints) -> Ints:
    return np.insert(calendars[..., :-1], 0, graph.stages[0].last[0], axis=-1)


def calendar_values(step: Step, graph: Graph, calendars: Ints, in_all: int) -> Floats:
    """Return the value of each calendar at each opening stock. They are a batch of `in_all`, for the limit on work."""
    reviews, lasts = calendars.shape[1], _last_prices(graph, calendars) * step.season.demand.uses_last_price
    check_size("Valuing these calendars", REMEDY, work=sum(step.work(review, in_all) for review in range(reviews)))
    values, ending = step.salvage[None], np.zeros(len(calendars), np.int64)
    for review in reversed(range(reviews)):
        # Calendars that end alike share a row of values.
        shape = len(graph.prices), len(graph.prices) + 1, len(values)
        codes = np.ravel_multi_index((calendars[:, review], lasts[:, review], ending), shape)
        moves, ending = np.unique(codes, return_inverse=True)
        values = step.across(review, values, *np.array(np.unravel_index(moves, shape)))
    return values[ending]


def calendar_graph(graph: Graph, calendar: Ints) -> Graph:
    """Return the graph in which each review has one state, with the calendar's last price, and allows every price."""
    (free,) = Graph.free(graph.prices, 1).stages
    return Graph(graph.prices, [replace(free, last=last) for last in _last_prices(graph, calendar)[:, None]])
