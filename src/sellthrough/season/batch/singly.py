"""Solve a batch's rows one at a time: for a named policy, or for rows large enough to need the FFT."""

import numpy as np

from sellthrough.base.errors import InputError, PluginError, TooLargeError
from sellthrough.base.sampling import Options
from sellthrough.plugin.problem import Policy
from sellthrough.season.batch.answers import Answers, PolicyStatus
from sellthrough.season.batch.rows import SeasonBatch
from sellthrough.season.optimal import optimise
from sellthrough.season.problem import Season
from sellthrough.season.solution import SeasonSolution, markdown_spend, mean_path
from sellthrough.season.target import OutOfReachError, within_reach


def solve_singly(batch: SeasonBatch, policy: Policy | None, *, whole: bool) -> Answers:
    answers = Answers.blank(len(batch), batch.shape.weeks)
    for row in range(len(batch)):
        try:
            season = batch.problem(row)
            solution, answers.missed_target[row] = _nearest(season, policy)
            if whole:
                answers.sell_through[row], answers.unchanged_profit[row] = solution.sell_through, _unchanged(season)
                answers.markdown_spend[row] = markdown_spend(solution, batch.full_price[row])
        except (InputError, PluginError) as error:
            answers.fault[row] = str(error).rstrip(".")
            if not isinstance(error, TooLargeError):
                answers.reply[row] = (
                    PolicyStatus.PLUGIN_ERROR if isinstance(error, PluginError) else PolicyStatus.REFUSED
                )
            continue
        answers.reply[row] = PolicyStatus.PRICED
        answers.path[row] = mean_path(solution)
        answers.expected_profit[row] = solution.expected_profit
        bound = solution.expected_profit if solution.method == "exact" else solution.upper_bound
        answers.upper_bound[row] = np.nan if bound is None else bound
    if policy is None:
        answers.reply[:] = PolicyStatus.NONE
    return answers


def _nearest(season: Season, policy: Policy | None) -> tuple[SeasonSolution, float]:
    """Solve, lowering a sell-through target that is out of reach. Also return the most that can sell then, or NaN."""
    try:
        return _solve(season, policy), np.nan
    except OutOfReachError as error:
        return _solve(season.replace({"rules.sell_through": within_reach(error.most)}), policy), error.most


def _solve(season: Season, policy: Policy | None) -> SeasonSolution:
    solution = policy.solve(season, Options()) if policy else optimise(season, "optimal", Options())
    if not isinstance(solution, SeasonSolution):
        raise PluginError(
            f'the policy "{policy and policy.name}" gave {type(solution).__name__}, which a plan cannot read.'
        )
    return solution


def _unchanged(season: Season) -> float:
    today = season.replace(prices=[season.rules.current_price], rules=None, allow_exit=False)
    return _solve(today, None).expected_profit
