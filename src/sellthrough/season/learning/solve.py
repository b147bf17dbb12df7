"""Solve a season for the policy that learns its level of demand."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from sellthrough._kernels.season.order import first_best
from sellthrough.base.errors import InputError
from sellthrough.base.parallel.progress import track
from sellthrough.base.prices import Interval
from sellthrough.base.results.summary import money
from sellthrough.base.sampling import Options, standard_error
from sellthrough.season.codes import SeasonCode
from sellthrough.season.interval.ladders import refine
from sellthrough.season.learning.backward import backward, check_recursion
from sellthrough.season.learning.model import LearningModel
from sellthrough.season.learning.order import TYPICAL_TRIALS, order_profits
from sellthrough.season.learning.solution import LearningSolution
from sellthrough.season.model.graph import Graph
from sellthrough.season.model.policy_table import PolicyTable, Ranges
from sellthrough.season.optimal import optimise
from sellthrough.season.problem import Season
from sellthrough.season.solution import SeasonSolution
from sellthrough.season.solver.order import Opening

_FINEST_LADDER = 64  # steps across an interval. Each price adds exposures as well as moves


def optimise_learning(problem: Season, policy: str, options: Options) -> SeasonSolution:
    """Find the best order, prices and exits for a season whose sales reveal its uncertain level of demand.

    The solution's `price_at` also takes the exposure. Without a `level_cv` there is nothing to learn, and this is
    `optimise`. Noise other than the Poisson is allowed for by its variance, and the results are then simulated.

    Parameters
    ----------
    problem : Season
        The problem.
    policy : str
        The policy name to report in the solution.
    options : Options
        The runs and the seed, if the noise is not Poisson.

    Returns
    -------
    SeasonSolution
    """
    if not problem.level_cv:
        return optimise(problem, policy, options)
    if problem.demand.state_dependent:
        curve = f'the curve "{problem.demand.curves[0].name}", which depends on the stock or the last price'
        raise InputError(f'the policy "{policy}" cannot learn "level_cv" with {curve}. Use "optimal" or "thompson".')
    solve = partial(learn_on_ladder, policy=policy, options=options)
    solution = refine(problem, solve, most=_FINEST_LADDER) if isinstance(problem.prices, Interval) else solve(problem)
    return solution if solution._model.poisson else _simulated(solution, options)


def _simulated(solution: LearningSolution, options: Options) -> LearningSolution:
    """Value a solution by its lead over planning on the mean, which needs no sampling, with the same customers."""
    on_mean = optimise(solution._model.season, solution.policy, options)
    runs = solution._played(options)
    lead = runs.profit - on_mean._played(options).profit
    solution = solution.noting(SeasonCode.LEARNS_BY_VARIANCE())
    if lead.mean() < -3 * standard_error(lead):
        solution = solution.noting(SeasonCode.LEARNING_LOSES(more=money(-lead.mean())))
    return replace(
        solution,
        method="simulated",
        expected_profit=on_mean.expected_profit + float(lead.mean()),
        standard_error=standard_error(lead),
        _runs=runs,
    )


def learn_on_ladder(season: Season, policy: str, options: Options) -> LearningSolution:
    """Solve a season that has a `level_cv` and a ladder. Whatever the noise, its profit is the recursion's own."""
    graph = Graph.of(season.prices, season.rules, len(season.reviews))
    tables: dict[int, PolicyTable] = {}

    def value(units: int) -> float:
        check_recursion(model, units)
        ranges = []
        for values, choices in track(backward(model, units), "Solving", len(graph.stages)):
            ranges += Ranges.of_each(choices.reshape(1, -1, units + 1))
            opening_value, opening_choice = values.item(0, 0, units), choices[0, 0, units:]
        ranges[-1] = Ranges(np.zeros(1, np.int64), opening_choice)  # no other stock can arise at the first review
        times = np.array([span.start for span in model.timeline])
        tables[units] = PolicyTable(times, graph, ranges[::-1], units, model.exposures)
        return opening_value

    if season.stock is None:
        on_mean = optimise(season, policy, options)._opening
        guess = on_mean.units or len(on_mean.profits) // 2
        model = LearningModel(season, graph, guess)
        check_recursion(model, guess, TYPICAL_TRIALS)
        profits, proven = order_profits(model, on_mean.profits, value)
        units = first_best(profits)
        if units not in tables:
            value(units)
    else:
        model, units = LearningModel(season, graph, season.stock), season.stock
        profit, proven = value(units), model.exact
        profits = np.append(np.full(units, -np.inf), profit)
    opening = Opening(units, profits, tables[units])
    solution = LearningSolution.of(season, policy, "exact" if proven else "approximate", opening, _model=model)
    return solution.noting(SeasonCode.LEARNS_LEVEL()) if units and solution.price is not None else solution
