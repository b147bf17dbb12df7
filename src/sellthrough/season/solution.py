"""The answer to a season problem."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.errors import InputError
from sellthrough.base.parallel.threads import free_threads, using_threads
from sellthrough.base.results.charts import Chart
from sellthrough.base.results.summary import Summary
from sellthrough.base.sampling import Player
from sellthrough.plugin.solution import Method, Solution
from sellthrough.season import charts, simulate
from sellthrough.season.continuous.forward import forward as continuous_forward
from sellthrough.season.continuous.simulate import player as continuous_player
from sellthrough.season.model.graph import EXIT
from sellthrough.season.model.policy_table import PolicyTable
from sellthrough.season.problem import Season
from sellthrough.season.results import words
from sellthrough.season.results.lookups import ManyStates, OneState, lookup
from sellthrough.season.results.values import all_values, state_values
from sellthrough.season.solver import forward
from sellthrough.season.solver.order import Opening
from sellthrough.season.stepwise import table_player

if TYPE_CHECKING:
    import polars as pl

_OUTCOME = (
    *("expected_sales", "expected_leftover", "sell_through", "exit_probability", "sellout_probability"),
    *("reviews", "expected_price", "expected_stock"),
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SeasonSolution(Solution):
    """A policy's order and prices for a season, with their expected results.

    It also has the attributes of `Solution`. `expected_sales` and the other properties are computed on first use.

    Attributes
    ----------
    problem : Season
        The problem that was solved.
    price : float or None
        The price to charge now, or None to exit now.
    order : int or None
        The units to buy. None if the problem gives `stock`.
    calendar : tuple of float or None
        The price at each review, for a policy that fixes its prices in advance.
    error_estimate : float or None
        If an interval of prices was solved on a ladder, about how much the profit could still move on finer ones, in
        money. It is not a proven bound.

    Notes
    -----
    `to_frame` and ``--out`` give the policy table: at each `time`, the ranges `stock_from` to `stock_to` that share an
    `action` ("sell" or "exit") and a `price`. It has `last_price`, `changes_left`, `hold_left` and `exposure` where the
    rules, the curve or learning need them. Under continuous review it has about 500 times, and the expected sales,
    probabilities and values are those of that table.

    A range has the values `value_from` and `value_to` at its two ends, as `value_at` gives them. With
    ``policy_table = "states"`` each `stock` has its own row and `value`. Under a `level_cv`, values other than those of
    "learning" are averaged over the levels by their chances at the start, with nothing learnt from sales.

    The charts show the price by stock and time, the expected price, the stock at which to exit, and profit against the
    order.
    """

    problem: Season
    price: float | None
    order: int | None
    calendar: tuple[float, ...] | None = None
    error_estimate: float | None = None
    _opening: Opening[PolicyTable]
    _threads: int  # for the results that are computed on first use

    @classmethod
    def of(cls, season: Season, policy: str, method: Method, opening: Opening[PolicyTable], **more: Any) -> Self:
        """Build the solution from a solver's opening stock, profits and policy table. `more` is a subclass's fields."""
        choice = opening.solver_output.opening_choice(opening.units)
        price = None if choice == EXIT else float(opening.solver_output.graph.prices[choice])
        return cls(
            problem=season,
            policy=policy,
            method=method,
            expected_profit=float(opening.profits[opening.units]) + 0.0,
            price=price,
            order=opening.units if season.stock is None else None,
            _opening=opening,
            _threads=free_threads(),
            **more,
        )

    @property
    def _bounded_form(self) -> str | None:
        return None if self.calendar is None else "single price"  # no other calendar has a bound

    @property
    def _may_be_beaten(self) -> bool:
        return self.method != "exact" and bool(self.problem.level_cv or self.problem.rules.sell_through)

    def _decision_warnings(self) -> tuple[str, ...]:
        season = self.problem
        demand = season.demand._in_state(self._opening.units, season.rules.current_price)
        return demand._noise_warnings(self.price, season.prices, season.periods, season.stock or np.inf)

    @cached_property
    def _outcome(self) -> forward.Outcome:
        if self.problem.continuous:
            return continuous_forward(self.problem, self._opening.solver_output, self._opening.units)
        with using_threads(self._threads):
            return forward.forward(self.problem, self._opening.solver_output, self._opening.units)

    @property
    def expected_sales(self) -> float:
        """The expected units sold over the season."""
        return self._outcome.expected_sales

    @property
    def expected_leftover(self) -> float:
        """The expected units salvaged, on exit or at the end."""
        return self._opening.units - self.expected_sales

    @property
    def sell_through(self) -> float:
        """The expected share of the opening stock that is sold. It is 1 if there is no stock."""
        return self.expected_sales / self._opening.units if self._opening.units else 1.0

    @property
    def exit_probability(self) -> float:
        """The probability of exiting with stock left before the season ends."""
        return self._outcome.exit_probability

    @property
    def sellout_probability(self) -> float:
        """The probability of selling every unit."""
        return self._outcome.sellout_probability

    @property
    def reviews(self) -> Floats:
        """The review times, which index `expected_price` and `expected_stock`. A grid under continuous review."""
        return self._outcome.reviews.copy()

    @property
    def expected_price(self) -> Floats:
        """The expected price at each review, given no exit or sell-out so far. NaN where selling has surely ended."""
        return self._outcome.expected_price.copy()

    @property
    def expected_stock(self) -> Floats:
        """The expected units on hand at the start of each review, counting 0 after an exit."""
        return self._outcome.expected_stock.copy()

    @overload
    def price_at(self, time: float, stock: int, **state: Unpack[OneState]) -> float | None: ...
    @overload
    def price_at(self, time: ArrayLike, stock: ArrayLike, **state: Unpack[ManyStates]) -> Floats: ...
    def price_at(
        self,
        time: ArrayLike,
        stock: ArrayLike,
        *,
        last_price: ArrayLike | None = None,
        changes_left: ArrayLike | None = None,
        hold_left: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
    ) -> Floats | float | None:
        """Return the price that the policy sets at a given time and stock, or at arrays of them that broadcast.

        Under rules or learning the answer can depend on the keyword arguments, and an error then says which to give.

        Parameters
        ----------
        time : float or array_like
            Time since the season's start, and before its end. The last review up to this time is used.
        stock : int or array_like
            Units on hand at that review.
        last_price : float or array_like, optional
            The price before that review. NaN counts as not given.
        changes_left : int or array_like, optional
            The price changes that `rules.max_changes` still allows.
        hold_left : int or array_like, optional
            The reviews, this one included, in which `rules.min_hold` or `rules.hold_first` still forbids a change.
        exposure : float or array_like, optional
            For a policy that learns the level: the units that the curve gives from the season's start to that review,
            at the prices that were charged. The nearest in the policy table is used.

        Returns
        -------
        float, None or ndarray
            The price, or None to exit. For arrays, an array with NaN to exit.
        """
        table, end = self._opening.solver_output, sum(self.problem.periods)
        price = lookup(table, "price", table.prices, end, time, stock, exposure, last_price, changes_left, hold_left)
        return price if price.ndim else None if np.isnan(price) else float(price)

    @overload
    def value_at(self, time: float, stock: int, **state: Unpack[OneState]) -> float: ...
    @overload
    def value_at(self, time: ArrayLike, stock: ArrayLike, **state: Unpack[ManyStates]) -> Floats: ...
    def value_at(
        self,
        time: ArrayLike,
        stock: ArrayLike,
        *,
        last_price: ArrayLike | None = None,
        changes_left: ArrayLike | None = None,
        hold_left: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
    ) -> Floats | float:
        """Return the expected profit of following the policy from a given time and stock to the season's end.

        Parameters
        ----------
        time, stock, last_price, changes_left, hold_left, exposure
            As for `price_at`.

        Returns
        -------
        float or ndarray
            Revenue and salvage less holding, in money. The cost of the order is left out.
        """

        def read(review: int, states: Ints, units: Ints) -> Floats:
            return np.asarray(self._values[review][states, units])

        table, end = self._opening.solver_output, sum(self.problem.periods)
        value = lookup(table, "value", read, end, time, stock, exposure, last_price, changes_left, hold_left)
        return value if value.ndim else float(value)

    @cached_property
    def _values(self) -> list[Floats]:
        with using_threads(self._threads):
            return all_values(self._opening.solver_output, self._state_values)

    def _state_values(self, wanted: Sequence[tuple[Ints, Ints]]) -> list[Floats]:
        return state_values(self.problem, self._opening.solver_output, wanted)

    def _listed_states(self) -> list[Ints]:
        """The states of each review that the policy table shows."""
        return [np.arange(len(stage)) for stage in self._opening.solver_output.graph.stages]

    def decisions(self) -> dict[str, Any]:
        return {"price": self.price} if self.order is None else {"order": self.order, "price": self.price}

    def _figures(self) -> dict[str, Any]:
        known = [key for key in ("calendar", "error_estimate") if getattr(self, key) is not None]
        return super()._figures() | {key: getattr(self, key) for key in (*known, *_OUTCOME)}

    def to_frame(self) -> pl.DataFrame:
        """Return the policy table: by time, the ranges of stock that share a price or an exit, and their values."""
        table, each_stock = self._opening.solver_output, self.problem.policy_table == "states"
        with using_threads(self._threads):
            return table.to_frame(
                self._opening.units, self._state_values, each_stock=each_stock, states=self._listed_states()
            )

    def player(self) -> Player:
        if self.problem.demand.state_dependent:
            return table_player(self.problem, self._opening.solver_output, self._opening.units)
        player = continuous_player if self.problem.continuous else simulate.player
        return player(self.problem, self._opening.solver_output, self._opening.units)

    def player_against(self, truth: Season) -> Player:
        if truth.continuous and truth.arrival_pattern != self.problem.arrival_pattern:
            raise InputError(
                'under continuous review the truth cannot change "arrival_pattern". Give "reviews" as times.'
            )
        return super().player_against(truth)

    def charts(self) -> list[Chart]:
        return charts.charts(self.problem, self._opening, self._outcome)

    def summary(self) -> Summary:
        stock, answer = self._opening.units, words.advice(self.problem, self.order, self.price)
        if stock == 0 or self.price is None:
            return self._summary(answer)
        return self._summary(answer, [words.outlook(stock, self._outcome)], [words.by_review(self._outcome)])


def mean_path(solution: SeasonSolution) -> Floats:
    """The price at each review if demand keeps to its mean, and NaN from an exit or a sell-out."""
    return forward.mean_path(solution.problem, solution._opening.solver_output, solution._opening.units)


def markdown_spend(solution: SeasonSolution, full_price: float) -> float:
    """Return the expected amount by which the units sold fetch less than a full price."""
    off = np.maximum(full_price - solution._opening.solver_output.graph.prices, 0)
    return float(off @ solution._outcome.sales_by_price.clip(0))
