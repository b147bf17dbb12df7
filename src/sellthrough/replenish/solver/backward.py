"""Backward induction over a finite horizon, and value iteration for an infinite one."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.base.limits import check_size
from sellthrough.base.parallel.progress import track
from sellthrough.plugin.counts import NO_CAP
from sellthrough.replenish.model.demands import REMEDY
from sellthrough.replenish.model.moves import reachable
from sellthrough.replenish.solver.bellman import BellmanOperator, Decisions, Values
from sellthrough.replenish.solver.policy_iteration import policy_iteration_step, policy_iteration_work
from sellthrough.replenish.solver.rule import TableRule

TOLERANCE = 1e-10  # of a period's profit
MOST_STEPS = 50_000
MOST_WORK = 3e11
_ROUNDING = 3e-14  # of the largest value
_PLAIN_STEPS = 30
_MOST_SHORTCUTS = 300
_STEP_WORK = 1e6  # what a step costs in Python, as multiply-adds


class Solved(NamedTuple):
    """The result of a recursion on one range of stock."""

    profit: float
    rule: TableRule
    error: float = 0.0  # the true profit on this range lies within this much
    converged: bool = True
    values: Floats | None = None  # on an infinite horizon: the starting guess for a wider range
    keeps_mean: bool = False  # whether the noise is known to need no warning


def backward(stage: BellmanOperator, narrower: Solved | None = None) -> Solved | None:
    """Solve on the operator's range of stock. Return None if the range must reach a deeper backlog."""
    problem, cells = stage.problem, math.prod(stage.shape)
    remedy = REMEDY
    if cells > stage.width * stage.shape[0]:
        remedy = f'Use the policy "{"held-price" if problem.backlog else "projected"}".'
    memory = stage.memory() + 8.0 * cells * problem.horizon
    check_size("This replenishment problem", remedy, memory=memory, work=stage.total_work())
    return _endless(stage, narrower) if problem.endless else _finite(stage)


def _finite(stage: BellmanOperator) -> Solved | None:
    values, spare, periods = stage.closing(), np.empty(stage.shape), stage.problem.horizon
    decisions = Decisions.blank(periods, stage.shape)
    solved_from = periods
    for period in track(reversed(range(periods)), "Solving", periods):
        if period >= solved_from:
            continue
        stage.step(period, values, spare, decisions)
        later, values = values, Values(spare, stage.slope(period, values.slope))
        spare, solved_from = later.table, period
        if not _straight(stage, values):
            return None
        # A small step takes less time than its setting up, so the kernel goes on alone while the steps are the same.
        if values.slope == later.slope and (repeats := stage.repeats(period)):
            solved_from -= repeats
            tables = stage.repeat(slice(solved_from, period), decisions)
            if not _straight(stage, Values(tables, values.slope)):
                return None
            values = Values(tables[0], values.slope)
    return Solved(float(values.table[stage.opening]) + stage.opening_constant(), _rule(stage, decisions))


def _straight(stage: BellmanOperator, values: Values) -> bool:
    """Whether linear extrapolation of the values below the range is exact.

    Under a backlog the value is a maximum of lines, and `slope` is the least of their slopes: once it has that slope
    it keeps it. A capacity has no such point, so there the range is widened until the answer stops changing.
    """
    if not stage.problem.backlog or stage.problem.capacity:
        return True
    lowest = values.table[..., 0]
    return bool((values.table[..., 1] - lowest - values.slope <= 1e-12 * np.abs(lowest) + stage.tie).all())


def _rule(stage: BellmanOperator, decisions: Decisions) -> TableRule:
    return TableRule(stage.model.moves, stage.model.terms, stage.low, stage.high, decisions)


def _endless(stage: BellmanOperator, narrower: Solved | None) -> Solved | None:
    """Relative value iteration. The least and the most that a step adds to any value bound the profit of a period."""
    discount, slope = stage.problem.discount, _endless_slope(stage)
    table, plain_steps = _first_guess(stage, narrower), _PLAIN_STEPS if narrower is None else 0
    work = stage.work()
    steps = int(min(MOST_STEPS, max(MOST_WORK / work, 2 * stage.model.steps)))
    spent, shortcuts = -2e8, 0  # policy iteration waits until the steps have cost as much, with SciPy's import
    stepped, gain, decided = np.empty(stage.shape), np.empty(stage.shape), Decisions.blank(1, stage.shape)
    for step in track(range(1, steps + 1), "Solving", steps):
        stage.step(0, Values(table, slope), stepped, decided)
        np.subtract(stepped, table, out=gain)
        size = max(float(stepped.max()), -float(stepped.min()))
        tolerance = TOLERANCE * max(0.1 * stage.model.scale, abs(float(gain[stage.opening]))) + _ROUNDING * size
        least, most = _bounds(stage, gain, decided, tolerance if step < steps else math.inf)
        if most - least <= tolerance or step == steps:
            break
        spent += work + _STEP_WORK
        if step < plain_steps:
            table, stepped = stepped, table
        elif step % 4 == 0 and shortcuts < _MOST_SHORTCUTS and spent > policy_iteration_work(stage, decided):
            table, spent, shortcuts = table + policy_iteration_step(stage, decided, gain), 0.0, shortcuts + 1
        else:  # damp the step: regular demand makes the stock cycle, and full steps would never converge
            table += 0.7 * gain
        table -= float(table[stage.opening])
    if not _straight(stage, Values(stepped, slope)):
        return None
    profit, error = (least + most) / 2, (most - least) / 2
    if discount < 1:
        profit = float(stepped[stage.opening]) + discount / (1 - discount) * profit + stage.opening_constant()
        error *= discount / (1 - discount)
    return Solved(profit, _rule(stage, decided), error, most - least <= tolerance, stepped)


def _first_guess(stage: BellmanOperator, narrower: Solved | None) -> Floats:
    if narrower is None or narrower.values is None or narrower.values.shape[:2] != stage.shape[:2]:
        return np.zeros(stage.shape) + stage.model.terms[0].unit_cost * np.arange(stage.low, stage.high + 1.0)
    known, column = narrower.values, np.arange(stage.low, stage.high + 1) - narrower.rule.low
    inside = column.clip(0, known.shape[2] - 1)
    slopes = np.where(column < 0, known[..., 1:2] - known[..., :1], known[..., -1:] - known[..., -2:-1])
    return np.ascontiguousarray(known[..., inside] + slopes * (column - inside))


def _endless_slope(stage: BellmanOperator) -> float:
    model, discount, term = stage.model, stage.problem.discount, stage.model.terms[0]
    if not stage.problem.backlog:
        return term.unit_cost
    charge, cleared = stage.owing(0)
    if term.most != NO_CAP:
        # A unit owed at the bottom of the range waits about this long. The range grows until this does not matter.
        wait = -stage.low / max(term.most - float(model.demands[0].mean.min()), 1e-3 * term.most, 1e-3)
        cleared += charge * wait
    return min(cleared, charge / (1 - discount)) if discount < 1 else cleared


def _bounds(stage: BellmanOperator, gain: Floats, decided: Decisions, tolerance: float) -> tuple[float, float]:
    """Bounds on a period's profit from the opening state. The lower is tightened only if that could end the search.

    It need not count states that these decisions never reach, such as a price cut too far to be worth having.
    """
    moves, start = stage.model.moves, stage.opening[2]
    if stage.model.demands.largest_mean == 0:  # stock stays for ever, and a backlog only shrinks
        gain = gain[:, :, start : 1 - stage.low] if stage.problem.stock < 0 else gain[:, :1, start : start + 1]
    lows, most, opening = gain.min(axis=(1, 2)), float(gain.max()), moves.state(moves.opening)
    if not moves.remembers or most - lows[opening] > tolerance:
        return float(lows.min()), most
    leads = np.zeros((moves.states, moves.states), bool)
    leads[np.arange(moves.states)[:, None, None], decided.price[0]] = True
    return float(lows[reachable(leads, [opening])].min()), most
