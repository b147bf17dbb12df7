"""Integrate the value function, halving the step until it converges, and tabulate the decisions on a time grid."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from sellthrough._kernels.season.continuous import LEVELS, Flow
from sellthrough.base.arrays import Floats
from sellthrough.base.limits import check_size
from sellthrough.base.parallel.progress import track
from sellthrough.base.parallel.threads import COUNTERS, together
from sellthrough.base.rounding import tidy
from sellthrough.season.continuous import moves
from sellthrough.season.continuous.cells import SHOWN_EVERY
from sellthrough.season.model.graph import Graph
from sellthrough.season.model.policy_table import Choices, PolicyTable, Ranges
from sellthrough.season.problem import Season
from sellthrough.season.timeline import Span

TOLERANCE = 1e-6  # on the change in value from halving the step, relative to the largest value
GRID = 500  # about how many times the table has
_CALL_WORK = 1e9  # the most work between checks for Ctrl-C
_SHARED_WORK = 1e7  # a call with less is over before another thread wakes
_CALL_CHOICES = 1_000_000
_REMEDY = 'Give "reviews" as times, or drop the lowest "prices", at which customers come fastest.'


def backward(season: Season, spans: list[Span], graph: Graph, top: int) -> tuple[Floats, PolicyTable]:
    integral = _Integral(season, spans, graph, top)
    # At most one customer a step keeps the scheme stable.
    customers = np.array([rate.max() for rate in integral.rates]) * integral.lengths
    steps, coarse = np.maximum(np.ceil(customers), 1), None
    while True:
        check_size("Continuous review", _REMEDY, work=2 * float(integral.cell_work(steps) @ integral.cells))
        values, ranges = integral.run(steps, decides=coarse is not None)
        if coarse is not None and np.abs(values - coarse).max() <= TOLERANCE * np.abs(values).max():
            break
        coarse, steps = values, 2 * steps
    times = [
        tidy(span.start + cell * length)
        for span, cells, length in zip(spans, integral.cells, integral.lengths, strict=True)
        for cell in range(cells)
    ]
    timed = Graph(graph.prices, graph.stages[:1] * len(times), graph.remembers, graph.counts_changes)
    return values, PolicyTable(np.array(times), timed, ranges[::-1], top)


class _Integral:
    """The numerical integration. Each span is cut into equal `cells` for the table, and each cell into steps."""

    def __init__(self, season: Season, spans: list[Span], graph: Graph, top: int) -> None:
        stage, self.tiles = graph.stages[0], -(-top // LEVELS)
        check_size(f"A season of {top:,} units", _REMEDY, memory=64.0 * (top + LEVELS) * len(stage))
        self.season, self.stage, self.prices, self.top = season, stage, graph.prices, top
        self.pieces = [span.pieces[0] for span in spans]
        self.rates = [piece.rate(season, graph.prices) for piece in self.pieces]
        lengths = np.array([span.length for span in spans])
        self.cells = SHOWN_EVERY * np.maximum(np.round(GRID / SHOWN_EVERY * lengths / lengths.sum()), 1).astype(int)
        self.lengths = lengths / self.cells
        self.lines, self.floors = [moves.lines(stage, graph.prices, rate) for rate in self.rates], moves.floors(stage)

    def cell_work(self, steps: Floats) -> Floats:
        stage = self.stage
        one_stage = self.tiles * (12 * len(stage) + 3 * len(self.floors)) + 2 * len(stage.price)
        return LEVELS * (4.0 * steps * one_stage + 4.0 * self.tiles * (len(stage.price) + len(stage.taker)))

    def run(self, steps: Floats, *, decides: bool) -> tuple[Floats, list[Ranges]]:
        """Integrate with `steps` per cell. Return the opening values and, if `decides`, the choices, latest first."""
        stage, stock = self.stage, np.arange(1.0, self.tiles * LEVELS + 1)
        values = np.repeat(self.season.salvage * stock.reshape(-1, 1, LEVELS), len(stage), axis=1)
        choices, ranges = self._blank_choices(), []
        calls = list(self._calls(steps, len(choices)))
        for span, first, end, threads in track(calls, "Solving", len(calls)):
            each = int(steps[span])
            if first == 0:
                demand = self.prices, self.rates[span], *self.lines[span]
                holding_cost = self.pieces[span].holding_cost
                flow = Flow(self.season, stage, *demand, self.floors, holding_cost, values, self.lengths[span], each)
            counters = np.zeros((self.tiles, COUNTERS), np.int64)
            together(partial(flow.advance, first, end, choices if decides else None, counters), threads)
            if decides:
                ranges += Ranges.of_each(choices[: end // each - first // each])
        return np.append(0, values[:, 0])[: self.top + 1], ranges

    def _blank_choices(self) -> Choices:
        """Allocate choices for as many cells as one call may finish. Stock 0, where all prices tie, is filled in."""
        stage, width = self.stage, self.top + 1
        cells = min(1 + _CALL_CHOICES // (len(stage) * width), self.cells.max())
        choices = np.empty((cells, len(stage), width), np.int32)
        choices[:, :, 0] = np.where(stage.last < len(self.prices), stage.last, (stage.next_state >= 0).argmax(axis=1))
        return choices

    def _calls(self, steps: Floats, most_cells: int) -> Iterator[tuple[int, int, int, int]]:
        """Each call's span, its first step and the one after its last, and the most threads that it can use."""
        for span, step_work in reversed(list(enumerate(self.cell_work(steps) / steps))):
            total = int(steps[span] * self.cells[span])
            size = max(1, int(min(_CALL_WORK / step_work, steps[span] * most_cells)))
            for first in range(0, total, size):
                end = min(first + size, total)
                shared = self.tiles > 1 and (end - first) * step_work > _SHARED_WORK
                yield span, first, end, self.tiles if shared else 1
