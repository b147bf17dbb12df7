"""The backward recursion, choosing the best prices or following given ones."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sellthrough._kernels import season as kernel
from sellthrough.base.arrays import Floats
from sellthrough.base.limits import check_size
from sellthrough.base.work import in_threads, track
from sellthrough.season.problem import Season
from sellthrough.season.states import EXIT, Graph, Stage
from sellthrough.season.step import PASS_COST, REMEDY, SMALL, WAVE, Stepper, Transition, shares
from sellthrough.season.table import Choices, PolicyTable, Ranges
from sellthrough.season.timeline import Span

Given = Callable[[int], Choices]  # a review's choices


def may_exit(season: Season, review: int) -> bool:
    return season.allow_exit and (review > 0 or season.stock is not None)


def check_recursion(graph: Graph, width: int) -> None:
    """Refuse a recursion too large whatever its demand, before anything of its size is allocated."""
    states = max(map(len, graph.stages))
    passes = sum(len(stage.taker) + len(stage.price) for stage in graph.stages)
    check_size(
        f"A season of {width - 1:,} units",
        REMEDY,
        memory=width * (22.0 * states + 16.0 * len(graph.prices) + 64),
        work=float(width) * passes * PASS_COST,
    )


def backward(
    season: Season, spans: list[Span], graph: Graph, top: int, threads: int, given: Given | None = None
) -> tuple[Floats, PolicyTable]:
    """The value at the first review of each stock from 0 to `top`, and the choices that earn it."""
    width = top + 1
    check_recursion(graph, width)
    stepper = Stepper(season, graph.prices, width, threads)
    salvage = season.salvage * np.arange(width, dtype=float)
    values = np.empty((int(graph.stages[-1].target.max()) + 1, width))
    values[:] = salvage
    ranges: list[Ranges] = []
    for review in track(reversed(range(len(spans))), "Solving", len(spans)):
        stage = graph.stages[review]
        transitions = stepper.transitions(spans[review])
        if len(values) <= 2 < len(stage.price):
            transitions[-1].chain()
        work = len(stage.price) * sum(step.work for step in transitions) + len(stage.taker) * width * PASS_COST
        best = np.empty((len(stage), width))
        best.fill(-np.inf)
        choices = given(review) if given else np.zeros(best.shape, np.int32)
        if work < SMALL and len(transitions) == 1:
            step = transitions[0]
            assert step.reward is not None
            kernel.sweep(step.rows, step.steps, step.reward, values, stage.moves(), best, choices, bool(given))
        else:
            check_size("This season", REMEDY, work=work * (review + 1))
            _sweep_in_waves(stepper, transitions, stage, values, best, choices, bool(given))
        if may_exit(season, review):
            kernel.offer_exit(salvage, EXIT, best, choices, bool(given))
        values = best
        ranges.append(Ranges.of(choices))
    return values[0], PolicyTable(np.array([span.start for span in spans]), graph, ranges[::-1], top)


def _sweep_in_waves(
    stepper: Stepper,
    transitions: list[Transition],
    stage: Stage,
    values: Floats,
    best: Floats,
    choices: Choices,
    given: bool,
) -> None:
    """`kernel.sweep` for large work: a bounded number of moves at a time, on threads."""
    moves, size = stage.moves(), max(4, WAVE // stepper.width)
    for first in range(0, len(stage.price), size):
        wave = slice(first, min(first + size, len(stage.price)))
        offers = stepper.across(transitions, values, stage.price[wave], stage.target[wave])

        def choose(stock: slice, first: int = first, offers: Floats = offers) -> None:
            kernel.choose(moves, first, offers, best, choices, given, stock.start, stock.stop)

        takers = stage.start[wave.stop] - stage.start[first]
        in_threads(choose, shares(stepper.width, 2.0 * takers * stepper.width * PASS_COST), stepper.threads)
