"""Price calendars: a price for each review, fixed in advance, with no exit."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sellthrough._kernels.season.order import first_best
from sellthrough.base.arrays import Flags, Floats, Ints
from sellthrough.base.errors import InputError
from sellthrough.base.limits import check_size
from sellthrough.base.parallel.progress import track
from sellthrough.base.penalty_search import SLACK
from sellthrough.base.prices import Interval
from sellthrough.base.sampling import Options
from sellthrough.season.calendars.search import CalendarSearch
from sellthrough.season.interval.ladders import on_ladder, rungs
from sellthrough.season.model.graph import Graph
from sellthrough.season.model.policy_table import PolicyTable, Ranges
from sellthrough.season.model.step import REMEDY, WAVE, TransitionBuilder
from sellthrough.season.problem import Season
from sellthrough.season.solution import SeasonSolution
from sellthrough.season.solver.backward import check_recursion
from sellthrough.season.solver.order import Opening, choose_opening_stock, order_costs
from sellthrough.season.solver.state_dependent.calendars import calendar_graph, calendar_values
from sellthrough.season.solver.state_dependent.order import order_bound
from sellthrough.season.solver.state_dependent.step import Step
from sellthrough.season.target import out_of_reach
from sellthrough.season.timeline import spans

_ALL_TRIED = 5_000
_COARSE = 32  # steps of the ladder on which the search of an interval starts


def with_set_reviews(season: Season) -> Season:
    """Return the season as a calendar meets it. It cannot react to sales, so continuous review is one each period."""
    return season.replace(reviews=None, holding_on="average") if season.continuous else season


class Calendars:
    """Evaluates and searches the price calendars of one season, many at a time.

    A calendar is a row of prices, one for each review, fixed in advance. It never exits. If the season has an interval
    of prices, a calendar may hold any of them.

    Parameters
    ----------
    season : Season
        The problem, which must not have a `level_cv`.
    options : Options
        Not used, as nothing is simulated.
    """

    def __init__(self, season: Season, options: Options) -> None:
        if season.level_cv:
            raise InputError('"level_cv" cannot be used with a price calendar, such as "static" or "schedule".')
        self._asked, self._options = season, options
        self._interval = season.prices if isinstance(season.prices, Interval) else None
        season = with_set_reviews(on_ladder(season, rungs(season, _COARSE)) if self._interval else season)
        self._season, self._spans = season, spans(season)
        self._graph = Graph.of(season.prices, season.rules, len(self._spans))
        self._bound = order_bound(season, self._spans, self._graph.prices, exits=False)

    @property
    def reviews(self) -> int:
        """The length of a calendar. Under continuous review it has a price for each period."""
        return len(self._spans)

    @property
    def prices(self) -> Floats:
        """The ladder and any current price, in tie-breaking order: the current price, then highest first.

        For an interval, the ladder is a coarse one across it.
        """
        prices = self._graph.prices
        return prices[np.argsort(np.arange(len(prices)) != self._graph.stages[0].last[0], kind="stable")]

    def allowed(self, calendars: Floats) -> Flags:
        """Check which calendars keep to the price ladder and the rules.

        Parameters
        ----------
        calendars : ndarray of float
            Prices as [calendar, review]. With fewer columns than `reviews`, only those first reviews are checked.

        Returns
        -------
        ndarray of bool
            One for each calendar.
        """
        if self._interval:
            return self._including(calendars).allowed(calendars)
        return np.asarray((self._states(self._graph.number(calendars)) >= 0).all(axis=1))

    def scores(self, calendars: Floats) -> tuple[Floats, Floats]:
        """Return each calendar's expected profit, and its shortfall from the sell-through target.

        Parameters
        ----------
        calendars : ndarray of float
            Prices as [calendar, review]. All must be `allowed`.

        Returns
        -------
        profits : ndarray of float
            In money, each at that calendar's best order, or with the given stock.
        shortfall : ndarray of float
            As a share of the stock. It is 0 where the target is met, or there is none.
        """
        if self._interval:
            return self._including(calendars).scores(calendars)
        season, numbers = self._season, self._numbers(calendars)
        profits = self._open(season, numbers).solver_output
        if season.rules.sell_through is None or not season.stock:
            return profits, np.zeros(len(profits))
        # Profit is linear in the salvage, and its slope is the expected leftover.
        rise = max(season.prices) or 1.0
        leftover = (self._open(season.replace(salvage=season.salvage + rise), numbers).solver_output - profits) / rise
        shortfall = season.rules.sell_through - (1 - leftover / season.stock)
        return profits, np.where(shortfall > SLACK, shortfall, 0)

    def search(self) -> Floats:
        """Return a good calendar: the best if there are up to 5,000, and otherwise the end of a local search."""
        if not self._interval:
            return self._search(None)
        calendar = self._including(self._graph.prices).search()
        # Near its peak, profit is lost with the square of the step.
        halvings = max(0, math.ceil(math.log2(4 / math.sqrt(self._interval.tolerance) / _COARSE)))
        ladder = rungs(self._asked, _COARSE * 2**halvings)
        for stride in 2 ** np.arange(halvings)[::-1]:
            near = ladder.take(ladder.searchsorted(calendar)[:, None] + stride * np.arange(-3, 4), mode="clip")
            calendar = self._including(np.append(near, calendar))._search(calendar)
        return calendar

    def best(self, calendars: Floats, policy: str) -> SeasonSolution:
        """Return the solution for the most profitable calendar that meets any sell-through target.

        Parameters
        ----------
        calendars : ndarray of float
            Prices as [calendar, review]. All must be `allowed`. A tie goes to the earlier row.
        policy : str
            The policy name to report in the solution.

        Returns
        -------
        SeasonSolution

        Raises
        ------
        InputError
            If a calendar is not allowed, or none meets the target.
        """
        if self._interval:
            return replace(self._including(calendars).best(calendars, policy), problem=self._asked)
        season = self._season
        profits, shortfall = self.scores(calendars)
        if shortfall.min() > 0:
            raise out_of_reach(season, policy, (season.rules.sell_through or 0) - shortfall.min())
        chosen = self._numbers(calendars)[first_best(np.where(shortfall > 0, -np.inf, profits))]
        units, by_order, _ = self._open(season, chosen[None])
        opening = Opening(units, by_order, self._table(chosen, len(by_order) - 1))
        return replace(
            SeasonSolution.of(self._asked, policy, "approximate", opening),
            calendar=tuple(self._graph.prices[chosen].tolist()),
        )

    def _including(self, prices: Floats) -> Calendars:
        """Return the calendars of a ladder that has those of `prices` that are in the interval."""
        return Calendars(on_ladder(self._asked, prices), self._options)

    def _search(self, start: Floats | None) -> Floats:
        """Search the whole ladder, or only climb from the calendar `start`."""
        prices = self._graph.prices
        search = CalendarSearch(self._graph, np.ones(len(prices), bool), thorough=start is None)
        most, first = (_ALL_TRIED, None) if start is None else (0, self._graph.number(start))
        return prices[search.find(lambda _, numbers: self.scores(prices[numbers]), most, first)]

    def _states(self, numbers: Ints) -> Ints:
        """The state after each review, which is -1 from the first price that is not open."""
        states = np.zeros((len(numbers), numbers.shape[1] + 1), np.int64)
        for review, price in enumerate(numbers.T):
            state = states[:, review]
            states[:, review + 1] = np.where(state < 0, -1, self._graph.stages[review].next_state[state, price])
        return states

    def _numbers(self, calendars: Floats) -> Ints:
        if calendars.ndim != 2 or calendars.shape[1] != self.reviews or not len(calendars):
            raise InputError(f"the calendar lists {calendars.shape[-1]} prices for {self.reviews} reviews.")
        numbers = self._graph.number(calendars)
        for row, review in np.argwhere(self._states(numbers)[:, 1:] < 0)[:1]:
            why = 'is not among "prices"' if numbers[row, review] == len(self._graph.prices) else 'breaks the "rules"'
            raise InputError(f"the calendar's {calendars[row, review]:g} at time {self._spans[review].start:g} {why}.")
        return numbers

    def _open(self, season: Season, numbers: Ints) -> Opening[Floats]:
        """Choose the order: `profits` is the best calendar's at each order, `solver_output` each one's at its best."""

        def run(top: int) -> tuple[Floats, Floats]:
            check_recursion(self._graph, top + 1)
            best, each, costs = np.full(top + 1, -np.inf), [], order_costs(season, top)
            size = max(1, WAVE // (top + 1))
            for first in track(range(0, len(numbers), size), "Valuing calendars", -(-len(numbers) // size)):
                values = self._values(season, numbers[first : first + size], top + 1, len(numbers))
                best = np.maximum(best, values.max(axis=0))
                each.append((values - costs).max(axis=1) if season.stock is None else values[:, top])
            return best, np.concatenate(each)

        return choose_opening_stock(season, self._bound, run)

    def _values(self, season: Season, numbers: Ints, width: int, in_all: int) -> Floats:
        if season.demand.state_dependent:
            return calendar_values(Step(season, self._spans, self._graph.prices, width), self._graph, numbers, in_all)
        used, rows = np.unique(numbers, return_inverse=True)
        builder = TransitionBuilder(season, self._spans, self._graph.prices[used], width)
        values = season.salvage * np.arange(width, dtype=float)[None]
        ending = np.zeros(len(numbers), np.int64)  # calendars that end alike share a row of values
        for review in reversed(range(self.reviews)):
            transitions = builder.transitions(review)
            check_size("This season", REMEDY, work=in_all * (review + 1.0) * sum(t.work for t in transitions))
            moves, ending = np.unique(rows[:, review] * len(values) + ending, return_inverse=True)
            values = builder.across(transitions, values, *np.divmod(moves, len(values)))
        return values[ending]

    def _table(self, calendar: Ints, top: int) -> PolicyTable:
        """The calendar as a policy of the review alone."""
        if self._season.demand.uses_last_price:
            graph, numbers = calendar_graph(self._graph, calendar), calendar
        else:
            used, numbers = np.unique(calendar, return_inverse=True)
            graph = Graph.free(self._graph.prices[used], self.reviews)
        ranges = [Ranges(np.zeros(1, np.int64), np.array([price], np.int32)) for price in numbers]
        return PolicyTable(np.array([span.start for span in self._spans]), graph, ranges, top)
