"""Rows that go through `solve` one at a time: those of a named policy, and those that want the FFT."""

import numpy as np

from sellthrough.analysis.solve import solve_with
from sellthrough.base.arrays import Floats
from sellthrough.base.errors import InputError, PluginError
from sellthrough.base.sampling import Options
from sellthrough.catalogue.answers import Answers
from sellthrough.catalogue.shelves import Shelves
from sellthrough.catalogue.targets import within_reach
from sellthrough.plugin.problem import Policy
from sellthrough.season import Season, SeasonSolution
from sellthrough.season.states import EXIT


def solve_singly(shelves: Shelves, policy: Policy | None, *, whole: bool) -> Answers:
    answers = Answers.blank(len(shelves), shelves.shape.weeks)
    for row in range(len(shelves)):
        try:
            season = shelves.problem(row)
            solution, answers.missed_target[row] = _nearest(season, policy)
            if whole:
                answers.sell_through[row], answers.unchanged_profit[row] = solution.sell_through, _unchanged(season)
        except (InputError, PluginError) as error:
            answers.fault[row] = str(error).rstrip(".")
            continue
        answers.path[row] = _path(solution)
        answers.expected_profit[row] = solution.expected_profit
        bound = solution.expected_profit if solution.method == "exact" else solution.upper_bound
        answers.upper_bound[row] = np.nan if bound is None else bound
    return answers


def _nearest(season: Season, policy: Policy | None) -> tuple[SeasonSolution, float]:
    """The solution. Where the sell-through target is out of reach, one that comes close, and the most that can sell."""
    try:
        return _solve(season, policy), np.nan
    except InputError:
        if (target := season.rules.sell_through) is None:
            raise
        penalty = min(1e7 * max(season.prices), 1e14)
        most = _solve(season.replace({"rules.sell_through": None}, salvage=-penalty), policy).sell_through
        if most >= target:
            raise
    return _solve(season.replace({"rules.sell_through": within_reach(most)}), policy), most


def _solve(season: Season, policy: Policy | None) -> SeasonSolution:
    solution = solve_with(season, policy or "optimal", Options())
    if not isinstance(solution, SeasonSolution):
        raise PluginError(f'the policy "{solution.policy}" gave a solution of its own kind, which a plan cannot read.')
    return solution


def _unchanged(season: Season) -> float:
    today = season.replace(prices=[season.rules.current_price], rules=None, allow_exit=False)
    return _solve(today, None).expected_profit


def _path(solution: SeasonSolution) -> Floats:
    """The price in each week if demand keeps to its mean."""
    season, table = solution.problem, solution._opening.payload
    path, state, stock = np.full(len(season.periods), np.nan), 0, float(season.stock or 0)
    for week, length in enumerate(season.periods):
        choice = int(table.choice(week, state, int(stock + 0.5)))
        if choice == EXIT:
            break
        path[week], state = table.graph.prices[choice], int(table.graph.stages[week].next_state[state, choice])
        stock -= season.demand.mean(week, path[week : week + 1], length)[0]
        if stock < 0.5:
            break
    return path
