"""Solve rows of one shape: together in the kernel where that is best, and otherwise one by one."""

from functools import partial

import numpy as np

from sellthrough._kernels.season import batch as kernel
from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.errors import TooLargeError
from sellthrough.base.keys import LARGEST
from sellthrough.catalogue.markdown.answers import Answers
from sellthrough.catalogue.markdown.ladders import graph_of
from sellthrough.catalogue.markdown.rows import Shelves
from sellthrough.catalogue.markdown.singly import solve_singly
from sellthrough.catalogue.markdown.targets import meet_targets
from sellthrough.plugin.problem import Policy
from sellthrough.season.states import EXIT
from sellthrough.season.step import FFT_COST, PASS_COST

MAX_ROW_WORK = 5e10  # multiply-adds: some seconds
_CALL_WORK = 2e9  # the most done between two chances of Ctrl-C
_MOST_CHOICES = 2.5e7  # that the kernel keeps for one row
_PRUNED = 4  # how much of its estimated work the kernel typically saves


def solve_shelves(shelves: Shelves, policy: Policy | None, *, whole: bool = True) -> Answers:
    """Unless `whole`, only the first week of each path is sure to be found."""
    answers = Answers.blank(len(shelves), shelves.shape.weeks)
    try:
        _, stages = graph_of(shelves.shape)
    except TooLargeError as refusal:
        answers.fault[:] = str(refusal)
        return answers
    direct, least = _work(shelves, stages)
    answers.fault[least > MAX_ROW_WORK] = "too large to plan: count the stock in packs, or use fewer prices or weeks"
    answers.fault[~(shelves.rates[:, -1] * shelves.season.max(axis=1) <= LARGEST)] = "demand is too large to be true"
    singly = np.equal(answers.fault, None)  # type: ignore[call-overload]
    if policy is None:
        choices = (shelves.stock + 1.0) * stages.most_states * shelves.shape.weeks
        together = np.flatnonzero(singly & (direct <= _PRUNED * least) & (choices <= _MOST_CHOICES))
        target = shelves.shape.rules.sell_through
        solve = partial(_solve_together, stages=stages, whole=whole or target is not None)
        for rows in _calls(together, direct):
            found = solve(shelves[rows])
            if target is not None:
                meet_targets(shelves[rows], found, solve, target)
            answers.put(rows, found)
        singly[together] = False
    rows = np.flatnonzero(singly)
    if len(rows):
        answers.put(rows, solve_singly(shelves[rows], policy, whole=whole))
    return answers


def _work(shelves: Shelves, stages: kernel.Stages) -> tuple[Floats, Floats]:
    """Each row's multiply-adds by direct convolution, and with the FFT wherever that is cheaper."""
    width = shelves.stock[:, None] + 1.0
    mean = np.fmin(shelves.rates * shelves.season.max(axis=1, keepdims=True), LARGEST)
    scale = 1 + shelves.dispersion[:, None] * mean
    reach = 8 * np.sqrt(mean * scale)
    first = np.clip(mean - reach, 0, width)
    terms = np.minimum(mean + reach + 24 * scale, width) - first
    per_level = terms * (width - first - terms / 2) / width
    passes = PASS_COST * (stages.takers + 4 * stages.moves)
    direct, least = (cost.mean(axis=1) for cost in (per_level, np.minimum(per_level, FFT_COST)))
    return width[:, 0] * (stages.moves * direct + passes), width[:, 0] * (stages.moves * least + passes)


def _calls(rows: Ints, work: Floats) -> list[Ints]:
    cuts = np.flatnonzero(np.diff(work[rows].cumsum() // _CALL_WORK)) + 1
    return np.split(rows, cuts) if len(rows) else []


def _solve_together(shelves: Shelves, stages: kernel.Stages, whole: bool) -> Answers:
    answers = Answers.blank(len(shelves), shelves.shape.weeks)
    numbers, figures = np.full(answers.path.shape, EXIT, np.int32), np.full((len(shelves), 3), np.nan)
    solver = kernel.Solver(stages, shelves, shelves.settings.allow_exit, shelves.shape.rules.markdown_only)
    solver.solve(numbers, figures if whole else None)
    answers.path[:] = np.where(numbers == EXIT, np.nan, np.take_along_axis(shelves.prices, numbers, axis=1))
    answers.expected_profit[:], answers.unchanged_profit[:], left = figures.T + 0.0
    answers.sell_through[:] = np.clip(1 - left / np.maximum(shelves.stock, 1), 0, 1)
    answers.upper_bound[:] = answers.expected_profit
    return answers
