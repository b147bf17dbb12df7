"""The backward recursion, choosing the best prices or following given ones."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from sellthrough._kernels.season import recursion as kernel
from sellthrough.base.arrays import Floats
from sellthrough.base.limits import check_size
from sellthrough.base.parallel.progress import track
from sellthrough.base.parallel.threads import together
from sellthrough.season.model.graph import Graph, Stage
from sellthrough.season.model.policy_table import Choices, PolicyTable, Ranges
from sellthrough.season.model.step import (
    BOUND_COST,
    FFT_COST,
    PASS_COST,
    REMEDY,
    TASK,
    WAVE,
    TransitionBuilder,
    threads_for,
)
from sellthrough.season.problem import Season
from sellthrough.season.solver.pools import plain, pooled
from sellthrough.season.solver.state_dependent import backward as state_dependent
from sellthrough.season.timeline import Timeline

Given = Callable[[int], Choices]  # from a review's index to the choices to follow there


def may_exit(season: Season, review: int) -> bool:
    return season.allow_exit and (review > 0 or season.stock is not None)


def check_recursion(graph: Graph, width: int) -> None:
    """Refuse a recursion too large whatever its demand, before anything of its size is allocated."""
    states = passes = 0
    for stage in graph.stages:
        states, passes = max(states, len(stage.last)), passes + len(stage.taker) + len(stage.price)
    check_size(
        f"A season of {width - 1:,} units",
        REMEDY,
        memory=width * (22.0 * states + 16.0 * len(graph.prices) + 64),
        work=float(width) * passes * PASS_COST,
    )


def backward(
    season: Season, spans: Timeline, graph: Graph, top: int, given: Given | None = None
) -> tuple[Floats, PolicyTable]:
    """Return the opening value of each stock from 0 to `top`, and the policy table that earns it.

    The choices are the best ones, unless `given` supplies them.
    """
    if season.demand.state_dependent:
        return state_dependent.backward(season, spans, graph, top, partial(may_exit, season), given)
    check_recursion(graph, top + 1)
    recursion = _BackwardInduction(season, spans, graph, top + 1, given)
    ranges: list[Ranges] = []  # last first
    for done in track(range(len(spans)), "Solving", len(spans)):
        if done == len(ranges):
            ranges += recursion.decide(len(spans) - 1 - done, 0)
    table = PolicyTable(np.array([span.start for span in spans]), graph, ranges[::-1], top)
    return recursion.sweep.values(0, 1)[0], table


def evaluate(season: Season, spans: Timeline, graph: Graph, top: int, given: Given) -> tuple[Floats, PolicyTable]:
    """Return what `backward` does for the `given` choices, with the values averaged over the levels of demand."""
    (chance, first), *others = spans.by_level()
    values, table = backward(season, first, graph, top, given)
    values *= chance
    for chance, timeline in others:  # from the table, as `given` may be slow, or answer differently each time
        values += chance * backward(season, timeline, graph, top, table.choices)[0]
    return values, table


def review_values(season: Season, spans: Timeline, table: PolicyTable) -> Iterator[tuple[int, Floats]]:
    """Yield each review, last first, with the value of following `table` from there, as [state, stock]."""
    if season.demand.state_dependent:
        yield from state_dependent.review_values(season, spans, table)
        return
    recursion = _BackwardInduction(season, spans, table.graph, table.top + 1, table.choices, solved=True)
    for review in reversed(range(len(spans))):
        recursion.decide(review, review)
        yield review, recursion.sweep.values(review, len(table.graph.stages[review]))


class _BackwardInduction:
    def __init__(
        self, season: Season, spans: Timeline, graph: Graph, width: int, given: Given | None, *, solved: bool = False
    ) -> None:
        """A season that is already `solved` is not refused for its work, whose estimate counts every price."""
        self.graph, self.given, self.solved = graph, given, solved
        states = max(max(graph.stages[-1].target.tolist()) + 1, *[len(stage.last) for stage in graph.stages])
        exits_from = 0 if may_exit(season, 0) else 1 if may_exit(season, 1) else len(spans)
        self.sweep = kernel.BackwardPass(states, width, season.salvage, len(spans), exits_from, bool(given))
        self.builder = TransitionBuilder(season, spans, graph.prices, width, credit=self.sweep.credit)
        self._stage: Stage | None = None

    def decide(self, latest: int, earliest: int) -> list[Ranges]:
        """Solve the reviews from `latest` toward `earliest` that fit in a batch. Return their choices, latest first."""
        stages, width, given = self.graph.stages, self.builder.width, bool(self.given)
        if (stage := stages[latest]) is not self._stage:
            self._stage, self._moves = stage, plain(stage) if given else pooled(stage)
        demand, by_review = self.builder.batch(latest)
        earliest = max(earliest, latest + 1 - WAVE // (len(stage.last) * width))
        pieces, work, bounds = kernel.plan_strips(
            demand, by_review, stages, self._moves, latest, earliest, given, FFT_COST, PASS_COST, BOUND_COST
        )
        if not pieces:
            return self._in_waves(latest)
        self._check_work(work * (latest + 1))
        if bounds:  # which let the kernel skip prices that cannot be best: see ext/season/pruning.pxd
            demand.bound(partial(together, most=threads_for(demand.pieces * stage.prices * width * BOUND_COST)))
        return self._in_strips(latest, demand, pieces, work)

    def _check_work(self, work: float) -> None:
        if not self.solved:
            check_size("This season", REMEDY, work=work)

    def _choices(self, latest: int, reviews: int) -> Choices:
        if self.given:
            return np.array([self.given(latest - back) for back in range(reviews)])
        return np.empty((reviews, len(self.graph.stages[latest].last), self.builder.width), np.int32)

    def _in_strips(self, latest: int, demand: kernel.LadderDemand, pieces: list[int], work: float) -> list[Ranges]:
        """Solve reviews by direct convolution, a strip of stock levels at a time, so that values stay in the cache.

        `work` is the multiply-adds of one review.
        """
        threads, choices = threads_for(work * len(pieces)), self._choices(latest, len(pieces))
        # Which prices a search tries, and so the last bits of its sums, depends on its strip, but must not on threads.
        strips = self.sweep.split(1 if demand.bounded else threads)
        threads = min(threads, strips)
        tasks, at_once = len(pieces) * strips, max(8 * threads, int(4 * TASK * threads * strips / work))
        run = partial(self.sweep.run, demand, np.array(pieces), self._moves, latest, choices)
        for first in range(0, tasks, at_once):
            together(partial(run, first, min(at_once, tasks - first)), threads)
        return Ranges.of_each(choices)

    def _in_waves(self, review: int) -> list[Ranges]:
        """Solve one review, a batch of moves at a time over all stock levels. For FFTs and spans of several pieces."""
        builder, sweep, stage = self.builder, self.sweep, self.graph.stages[review]
        transitions = builder.transitions(review)
        work = len(stage.price) * sum(step.work for step in transitions) + len(stage.taker) * builder.width * PASS_COST
        self._check_work(work * (review + 1))
        moves, choices, values = plain(stage), self._choices(review, 1), sweep.held(review + 1)
        waves = math.ceil(len(stage.price) / max(4, WAVE // builder.width))
        for first, end in pairwise(len(stage.price) * wave // waves for wave in range(waves + 1)):
            offers = builder.across(transitions, values, stage.price[first:end], stage.target[first:end])
            passes = stage.start[end] - stage.start[first] + 3 * len(stage)
            choose = partial(sweep.choose, moves, first, offers, review, choices[0])
            together(choose, threads_for(passes * builder.width * PASS_COST))
        return Ranges.of_each(choices)
