"""Rows that go through `solve` one at a time: those of a named policy, and those that want the FFT."""

import numpy as np

from sellthrough.analysis.solve import solve_with
from sellthrough.base.errors import InputError, PluginError, TooLargeError
from sellthrough.base.sampling import Options
from sellthrough.catalogue.markdown.answers import Answers, Reply
from sellthrough.catalogue.markdown.rows import Shelves
from sellthrough.catalogue.markdown.targets import within_reach
from sellthrough.plugin.problem import Policy
from sellthrough.season import Season, SeasonSolution
from sellthrough.season.solution import mean_path
from sellthrough.season.target import OutOfReachError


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
            if not isinstance(error, TooLargeError):
                answers.reply[row] = Reply.BROKE if isinstance(error, PluginError) else Reply.REFUSED
            continue
        answers.reply[row] = Reply.PRICED
        answers.path[row] = mean_path(solution)
        answers.expected_profit[row] = solution.expected_profit
        bound = solution.expected_profit if solution.method == "exact" else solution.upper_bound
        answers.upper_bound[row] = np.nan if bound is None else bound
    if policy is None:
        answers.reply[:] = Reply.NONE
    return answers


def _nearest(season: Season, policy: Policy | None) -> tuple[SeasonSolution, float]:
    """The solution. Where the sell-through target is out of reach, one that comes close, and the most that can sell."""
    try:
        return _solve(season, policy), np.nan
    except OutOfReachError as error:
        return _solve(season.replace({"rules.sell_through": within_reach(error.most)}), policy), error.most


def _solve(season: Season, policy: Policy | None) -> SeasonSolution:
    solution = solve_with(season, policy or "optimal", Options())
    if not isinstance(solution, SeasonSolution):
        raise PluginError(f'the policy "{solution.policy}" gave a solution of its own kind, which a plan cannot read.')
    return solution


def _unchanged(season: Season) -> float:
    today = season.replace(prices=[season.rules.current_price], rules=None, allow_exit=False)
    return _solve(today, None).expected_profit
