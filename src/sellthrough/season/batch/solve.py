"""Solve rows of one shape: together in the kernel where that is best, and otherwise one by one."""

from dataclasses import replace

import numpy as np

from sellthrough._kernels.season import batch as kernel
from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.errors import TooLargeError
from sellthrough.base.keys import LARGEST
from sellthrough.base.penalty_search import PenaltySearch
from sellthrough.plugin.problem import Policy
from sellthrough.season.batch.answers import Answers
from sellthrough.season.batch.filter import filter_rules, nodes_needed
from sellthrough.season.batch.rows import SeasonBatch
from sellthrough.season.batch.shape import graph_of
from sellthrough.season.batch.singly import solve_singly
from sellthrough.season.model.graph import EXIT
from sellthrough.season.model.step import FFT_COST, PASS_COST
from sellthrough.season.target import within_reach

MAX_ROW_WORK = 5e10  # multiply-adds: some seconds
_CALL_WORK = 2e9  # the most work between checks for Ctrl-C
_MOST_CHOICES = 2.5e7  # that the kernel keeps for one row
_PACKS = 4_000  # a large row that only the kernel can solve is counted in this many
_PRUNED = 4  # the factor by which pruning typically cuts the kernel's estimated work
_ALONE = -1


def solve_batch(batch: SeasonBatch, policy: Policy | None, *, whole: bool = True) -> Answers:
    """Solve every row by the policy, or optimally. With `whole` false, only the first price is sure to be filled in."""
    answers = Answers.blank(len(batch), batch.shape.weeks)
    try:
        _, stages = graph_of(batch.shape)
    except TooLargeError as refusal:
        answers.fault[:] = str(refusal)
        return answers
    # Demand in a week, by price. NumPy is slow along a short axis, so the rows go last.
    busiest = np.multiply(batch.rates.T, batch.lengths.T, order="C").max(axis=1).T
    direct, least = _work(batch, busiest, stages)
    answers.fault[least > MAX_ROW_WORK] = "too large to plan: count the stock in packs, or use fewer prices or weeks"
    answers.fault[~(busiest.max(axis=1) <= LARGEST)] = "demand is too large to be true"
    singly = np.equal(answers.fault, None)  # type: ignore[call-overload]
    if policy is None:
        large = np.flatnonzero(direct > least)
        filtered = large[_methods(batch[large], stages, True) > 0]
        direct[filtered] = least[filtered]  # a filter costs no more than the FFT, even with one lane in use
        suits_kernel = (direct <= _PRUNED * least) & (_choices(batch, stages) <= _MOST_CHOICES)
        together = np.flatnonzero(singly & (suits_kernel | ~batch.is_season))
        together = _alike_together(batch, together)
        target = batch.shape.rules.sell_through
        for rows in _calls(together, direct):
            packed = batch[rows]
            if not suits_kernel[rows].all():
                packed = packed.in_packs(np.where(suits_kernel[rows], packed.stock, _PACKS))
            found = _solve_together(packed, stages, whole or target is not None)
            if target is not None:
                _meet_targets(packed, stages, found, target)
            answers.put(rows, _in_money(packed, batch.stock[rows], found))
        singly[together] = False
    rows = np.flatnonzero(singly)
    if len(rows):
        answers.put(rows, solve_singly(batch[rows], policy, whole=whole))
    if whole:
        answers.stock_path[:] = batch.stock_path(answers.path)
    return answers


def _in_money(batch: SeasonBatch, units: Ints, found: Answers) -> Answers:
    """Undo any packs of `units`, and the price on spending. A charged row gets no bound or unchanged profit."""
    found.expected_profit[:] += batch.spend_price * found.markdown_spend
    for money in (found.expected_profit, found.unchanged_profit, found.markdown_spend):
        money *= units / batch.stock
    charged, scrap = batch.spend_price > 0, batch.salvage * units
    found.unchanged_profit[charged] = found.upper_bound[charged | (batch.stock < units)] = np.nan
    if batch.allow_exit and not batch.shape.rules.sell_through:
        exits = charged & (scrap > found.expected_profit + 1e-9 * np.abs(scrap))
        found.expected_profit[exits], found.path[exits] = scrap[exits], np.nan
        found.markdown_spend[exits] = found.sell_through[exits] = 0
    return found


def _work(batch: SeasonBatch, busiest: Floats, stages: kernel.PackedStages) -> tuple[Floats, Floats]:
    """Each row's multiply-adds by direct convolution, and with the FFT wherever that is cheaper."""
    width = batch.stock[:, None] + 1.0
    mean = np.fmin(busiest, LARGEST)
    scale = 1 + batch.dispersion[:, None] * mean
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


def _alike_together(batch: SeasonBatch, rows: Ints) -> Ints:
    """Order the rows by stock, roughly, and then by cover. Rows side by side each cost as much as the hardest."""
    band = np.floor(12 * np.log(batch.stock[rows] + 30))
    share_sold = batch.rates[rows, :, 0].sum(axis=1) / (batch.stock[rows] + 1)
    return rows[np.lexsort((np.where(band % 2, share_sold, -share_sold), band))]


def _choices(batch: SeasonBatch, stages: kernel.PackedStages) -> Floats:
    return (batch.stock + 1.0) * stages.most_states * batch.shape.weeks


def _methods(batch: SeasonBatch, stages: kernel.PackedStages, whole: bool) -> Ints:
    """How the kernel takes each row: side by side, by a filter of so many nodes or with 0 by a list; or _ALONE."""
    nodes, fits = nodes_needed(batch, exact=whole), _choices(batch, stages) * kernel.SIDE_BY_SIDE <= _MOST_CHOICES
    return np.where(fits & ((nodes > 0) | (batch.stock <= kernel.MOST_IN_LANE)), nodes, _ALONE)


def _solve_together(batch: SeasonBatch, stages: kernel.PackedStages, whole: bool) -> Answers:
    answers = Answers.blank(len(batch), batch.shape.weeks)
    numbers, figures = np.full(answers.path.shape, EXIT, np.int32), np.full((len(batch), 4), 0.0 if whole else np.nan)
    methods = _methods(batch, stages, whole)
    for method in np.unique(methods).tolist():
        rows, at_once = np.flatnonzero(methods == method), 1 if method == _ALONE else kernel.SIDE_BY_SIDE
        rules = filter_rules(1 / batch.dispersion[rows], method) if method > 0 else None
        kernel.Solver(stages, batch, int(batch.stock[rows].max()), at_once, whole, rules).solve(rows, numbers, figures)
    answers.path[:] = np.where(numbers == EXIT, np.nan, np.take_along_axis(batch.prices, numbers, axis=1))
    answers.expected_profit[:], answers.unchanged_profit[:], left, spend = figures.T + 0.0
    answers.markdown_spend[:] = np.maximum(spend, 0)
    answers.sell_through[:] = np.clip(1 - left / np.maximum(batch.stock, 1), 0, 1)
    answers.upper_bound[:] = answers.expected_profit
    return answers


def _meet_targets(batch: SeasonBatch, stages: kernel.PackedStages, answers: Answers, target: float) -> None:
    """Update `answers`, solved without the target, to meet it, or to come close where it is out of reach."""

    def penalised(rows: Ints, penalty: Floats) -> tuple[Floats, Floats, Floats]:
        found = _solve_together(replace(batch[rows], salvage=batch.salvage[rows] - penalty), stages, True)
        return found.expected_profit, found.sell_through, np.column_stack([found.markdown_spend, found.path])

    scale = batch.prices[:, 0] + np.abs(batch.salvage) + batch.holding_cost * batch.lengths.sum(axis=1)
    scale = scale + batch.spend_price * batch.full_price + batch.ticket_cost * batch.shape.weeks
    courses = np.column_stack([answers.markdown_spend, answers.path])
    search = PenaltySearch(
        penalised, batch.stock, scale, target, answers.expected_profit, answers.sell_through, courses
    )
    if len(beyond := search.bracket()):
        answers.missed_target[beyond] = search.short[2, beyond]
        search.target[beyond] = within_reach(search.short[2, beyond])
        search.bracket()
    answers.upper_bound[:] = search.narrow()
    _, answers.expected_profit[:], answers.sell_through[:] = search.enough
    answers.markdown_spend[:], answers.path[:] = courses[:, 0], courses[:, 1:]
