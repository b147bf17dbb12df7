"""Policies for `season`."""

import numpy as np

from sellthrough.plugin import NonNegative, Options
from sellthrough.season import Calendars, Season, SeasonPolicy, SeasonSolution, optimise, optimise_static
from sellthrough_plugins.demand.noises import NoNoise


class Optimal(SeasonPolicy):
    """The best order, prices and exits, by dynamic programming"""

    name = "optimal"

    def solve(self, problem: Season, options: Options) -> SeasonSolution:
        return optimise(problem, self.name, options)


class Static(SeasonPolicy):
    """The best single price and order, with no exit"""

    name = "static"

    def solve(self, problem: Season, options: Options) -> SeasonSolution:
        return optimise_static(problem, self.name, options)


class Schedule(SeasonPolicy):
    """A price for each review, fixed in advance: the given `prices`, or the best calendar found

    Parameters
    ----------
    prices : list of float, optional
        The calendar to evaluate: one price for each review, within the problem's prices and rules. By default every
        calendar is tried if there are at most 5,000, and otherwise a local search is used.
    """

    name = "schedule"
    prices: tuple[NonNegative, ...] | None = None

    def solve(self, problem: Season, options: Options) -> SeasonSolution:
        calendars = Calendars(problem, options)
        calendar = calendars.search() if self.prices is None else np.array(self.prices)
        return calendars.best(calendar[None], self.name)


class Fluid(SeasonPolicy):
    """At each review, the price that would be best if demand kept to its mean"""

    name = "fluid"

    def solve(self, problem: Season, options: Options) -> SeasonSolution:
        # One recursion without noise re-solves the problem from every review and stock at once.
        return optimise(problem, self.name, options, assuming=NoNoise())


POLICIES = [Optimal, Static, Schedule, Fluid]
