"""Integrate the value, halving the step until it no longer matters, and tabulate the decisions on a grid of times."""

from __future__ import annotations

import numpy as np

from sellthrough._kernels import season as kernel
from sellthrough._kernels.continuous import Flow
from sellthrough.base.arrays import Floats
from sellthrough.base.limits import check_size
from sellthrough.base.work import track
from sellthrough.season.continuous.cells import SHOWN_EVERY
from sellthrough.season.problem import Season
from sellthrough.season.states import EXIT, Graph, Stage
from sellthrough.season.step import TASK
from sellthrough.season.table import PolicyTable, Ranges
from sellthrough.season.timeline import Span

TOLERANCE = 1e-6  # on the change in value from halving the step, relative to the largest value
GRID = 500  # about how many times the table has
_REMEDY = 'Give "reviews" as times, or drop the lowest "prices", at which customers come fastest.'


def backward(season: Season, spans: list[Span], graph: Graph, top: int) -> tuple[Floats, PolicyTable]:
    stage = graph.stages[0]
    check_size(f"A season of {top:,} units", _REMEDY, memory=(top + 1) * (64.0 * len(stage) + 40.0 * len(stage.price)))
    by_period = [season.demand.mean(period, graph.prices) for period in range(len(spans))]
    cells = [SHOWN_EVERY * max(1, round(GRID / SHOWN_EVERY * span.length / sum(season.periods))) for span in spans]
    # At most one customer a step keeps the scheme stable.
    steps = np.array([rate.max() * span.length / n for rate, span, n in zip(by_period, spans, cells, strict=True)])
    steps = np.maximum(np.ceil(steps), 1)
    step_work = 4.0 * (top + 1) * (100 * len(stage) + 8 * len(stage.taker) * (len(stage) > 1))
    coarse = None
    while True:
        check_size("Continuous review", _REMEDY, work=2 * step_work * float(steps @ cells))
        values, table = _integrate(season, spans, graph, top, by_period, cells, steps, max(1, int(TASK / step_work)))
        if coarse is not None and np.abs(values - coarse).max() <= TOLERANCE * np.abs(values).max():
            return values, table
        coarse, steps = values, 2 * steps


def _integrate(
    season: Season,
    spans: list[Span],
    graph: Graph,
    top: int,
    by_period: list[Floats],
    cells: list[int],
    steps: Floats,
    at_once: int,
) -> tuple[Floats, PolicyTable]:
    stage = graph.stages[0]
    values = np.tile(season.salvage * np.arange(top + 1.0), (len(stage), 1))
    staying, times, ranges = np.empty_like(values), [], []
    offers = np.empty((len(stage.price), top + 1))
    grid = [(period, cell) for period, count in enumerate(cells) for cell in range(count)]
    for period, cell in track(reversed(grid), "Solving", len(grid)):
        if cell == cells[period] - 1:
            flow = _flow(season, stage, graph.prices, by_period[period])
        length, count = spans[period].length / cells[period], int(steps[period])
        for done in range(0, count, at_once):
            flow.advance(values, length / count, min(at_once, count - done), staying)
        times.append(float(f"{spans[period].start + cell * length:.13g}"))
        flow.offers(values, staying, stage.price, stage.target, length, offers)
        ranges.append(_choices(season, stage, offers))
    timed = Graph(graph.prices, [stage] * len(grid), graph.remembers, graph.counts_changes)
    return values[0], PolicyTable(np.array(times[::-1]), timed, ranges[::-1], top)


def _flow(season: Season, stage: Stage, prices: Floats, rate: Floats) -> Flow:
    move = np.repeat(np.arange(len(stage.price)), np.diff(stage.start))
    stays = stage.target[move] == stage.taker
    own: list[list[int]] = [[] for _ in range(len(stage))]
    for state, price in zip(stage.taker[stays].tolist(), stage.price[move[stays]].tolist(), strict=True):
        own[state].append(price)
    lines = [_envelope(numbers, rate, rate * prices) for numbers in own]
    start = np.cumsum([0, *map(len, lines)])
    jumper, landing = np.divmod(np.unique((stage.taker * len(stage) + stage.target[move])[~stays]), len(stage))
    line = np.array([price for found in lines for price in found], np.int64)
    return Flow(rate, prices, start, line, jumper, landing, season.holding_cost, season.salvage, season.allow_exit)


def _envelope(numbers: list[int], rate: Floats, revenue: Floats) -> list[int]:
    """The prices on the upper hull of revenue against rate. No other is best, whatever a unit is worth."""
    hull: list[int] = []
    for new in sorted(numbers, key=lambda number: (rate[number], -revenue[number])):
        if hull and rate[hull[-1]] == rate[new]:
            continue
        while len(hull) > 1:
            a, b = hull[-2:]
            if (revenue[b] - revenue[a]) * (rate[new] - rate[b]) > (revenue[new] - revenue[b]) * (rate[b] - rate[a]):
                break
            hull.pop()
        hull.append(new)
    return hull


def _choices(season: Season, stage: Stage, offers: Floats) -> Ranges:
    width = offers.shape[1]
    best, choices = np.full((len(stage), width), -np.inf), np.zeros((len(stage), width), np.int32)
    kernel.choose(stage.moves(), 0, offers, best, choices, False, 0, width)
    if season.allow_exit:
        kernel.offer_exit(season.salvage * np.arange(float(width)), EXIT, best, choices, False)
    return Ranges.of(choices)
