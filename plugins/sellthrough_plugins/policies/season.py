"""Policies for `season`."""

import numpy as np
from pydantic import PrivateAttr

from sellthrough.plugin import Floats, NonNegative, Options
from sellthrough.season import (
    Calendars,
    Season,
    SeasonPolicy,
    SeasonSolution,
    SeasonState,
    SimulatedSeasonSolution,
    optimise,
    optimise_learning,
    optimise_static,
)
from sellthrough_plugins.demand.noises import NoNoise


class Optimal(SeasonPolicy):
    """The best order, prices and exits, by dynamic programming

    Under a `level_cv` it plans prices and exits on the mean level, and is "approximate". On an interval of prices it
    halves a ladder's step again and again, and gives an `error_estimate`.
    """

    name = "optimal"

    def solve(self, problem: Season, options: Options) -> SeasonSolution:
        return optimise(problem, self.name, options)


class Static(SeasonPolicy):
    """The best single price and order, with no exit

    On an interval of prices, its `upper_bound` is what no single price can beat. Other policies may, so `compare` does
    not measure gaps to it. The bound needs demand that does not rise with the price, which is checked at 4,097 prices
    and at a table's corners. Otherwise, or with a curve of the stock or the last price, it refines a ladder and has no
    bound.
    """

    name = "static"

    def solve(self, problem: Season, options: Options) -> SeasonSolution:
        return optimise_static(problem, self.name, options)


class Schedule(SeasonPolicy):
    """A price for each review, fixed in advance: the given `prices`, or the best calendar found

    It never exits. On an interval of prices it searches a coarse ladder, and then ever finer ones near its answer.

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
    """At each review, the price that would be best if demand kept to its mean

    Under a `level_cv` it plans on the mean level. Continuous review refuses it.
    """

    name = "fluid"

    def solve(self, problem: Season, options: Options) -> SeasonSolution:
        # One recursion without noise re-solves the problem from every review and stock at once.
        return optimise(problem, self.name, options, assuming=NoNoise())


class Learning(SeasonPolicy):
    """The best order, prices and exits when sales reveal an uncertain level (`level_cv`)

    Without a `level_cv` it is "optimal". Its table also goes by the exposure, which is the demand that the curve gives
    at the prices charged so far. Its method is:

    - "exact" if the exposures and the orders are few enough to list them all;
    - "approximate" if values are interpolated between at most 64 exposures a review, or the order is searched for, or
      `prices` is an interval, which gets at most 64 steps;
    - "simulated" if the noise is not Poisson. Sales then count for less, by the ratio of the variances, and the table's
      values are those of that approximation. A note says if "optimal" earns more.
    """

    name = "learning"
    uses_level_cv = True

    def solve(self, problem: Season, options: Options) -> SeasonSolution:
        return optimise_learning(problem, self.name, options)


class Thompson(SeasonPolicy):
    """At each review, draws a level from what sales say of it, and does what is best for that level

    It uses history, so it is valued by simulation, at the order of "optimal".
    """

    name = "thompson"
    uses_history = True
    _plans: dict[tuple[float, bool], SeasonSolution] = PrivateAttr(default_factory=dict)

    def solve(self, problem: Season, options: Options) -> SeasonSolution | SimulatedSeasonSolution:
        return SeasonPolicy.solve(type(self)(), problem, options)  # a new one, as plans hold for one season

    def decide(self, season: Season, state: SeasonState) -> Floats:
        levels, prices = self._draw(season.level_cv, state), np.full(len(state.stock), np.nan)
        # A plan may exit at once, which a chosen order cannot. Those runs take the best plan that never does.
        for exits in (True,) if state.may_exit else (season.allow_exit, False):
            undecided = np.isnan(prices) & (state.stock > 0)
            for level in np.unique(levels[undecided]).tolist():
                runs = np.flatnonzero(undecided & (levels == level))
                rules = {key: getattr(state, key)[runs] for key in ("last_price", "changes_left", "hold_left")}
                prices[runs] = self._plan(season, state, level, exits).price_at(state.time, state.stock[runs], **rules)
        return prices

    def _draw(self, cv: float, state: SeasonState) -> Floats:
        """Draw from the gamma posterior, as for Poisson sales. Levels are rounded, so that runs can share a plan."""
        if cv < 1e-9:
            return np.ones(len(state.stock))
        drawn = state.rng.gamma(cv**-2 + state.past_sales.sum(axis=1), 1 / (cv**-2 + state.exposure))
        steps = np.ceil(max(20, 5 / cv))  # in the square root of the level, from 0 to 1
        return np.asarray((np.maximum(np.round(steps * np.sqrt(drawn)), 1) / steps) ** 2)

    def _plan(self, season: Season, state: SeasonState, level: float, exits: bool) -> SeasonSolution:
        if (level, exits) not in self._plans:
            opening = int((state.stock + state.past_sales.sum(axis=1)).max())
            ladder = [price for price in state.prices if price != season.rules.current_price or price in season.prices]
            known = season.replace(level_cv=0, stock=opening, prices=ladder, allow_exit=exits)
            if level != 1:
                known = known.replace({"demand.seasonality": level * np.squeeze(season.demand.seasonality)})
            self._plans[level, exits] = optimise(known, self.name, Options())
        return self._plans[level, exits]


POLICIES = [Optimal, Static, Schedule, Fluid, Learning, Thompson]
