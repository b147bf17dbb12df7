"""Policies that remember, learn or draw at random: what they see beyond the state, and what they are worth."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from sellthrough.base.arrays import Flags, Floats, Ints
from sellthrough.base.errors import PluginError
from sellthrough.base.results.charts import Chart
from sellthrough.base.results.fans import fan_charts, mean_path
from sellthrough.base.results.summary import Summary, TextTable, money, thinned
from sellthrough.base.sampling import Options, Player, Runs
from sellthrough.plugin.codes import SolutionCode
from sellthrough.plugin.problem import Policy, Problem
from sellthrough.plugin.solution import Solution

if TYPE_CHECKING:
    import polars as pl

_FLAG = "uses_history = True"
_REPEATS = 48  # over all reviews: enough to catch a policy that explores one time in ten
_FIRST_REPEATS = 16
_MOST_COLUMNS = 6


class RunHistory(NamedTuple):
    """What each run has seen so far, as [run, review, ...], and which prices it may set now."""

    allowed: Flags
    past_prices: Floats
    past_sales: Ints
    rng: np.random.Generator


@dataclass(frozen=True)
class HistoryState:
    """The part of a state that only a policy with `uses_history = True` may read."""

    _history: RunHistory | None = field(default=None, kw_only=True, repr=False)

    @property
    def allowed(self) -> Flags:
        """Which of `prices` the rules leave open to each run, as [run, price]."""
        return self._known("allowed").allowed

    @property
    def past_prices(self) -> Floats:
        """The price set at each earlier review, as [run, review]. It is read-only."""
        return read_only(self._known("past_prices").past_prices)

    @property
    def past_sales(self) -> Ints:
        """The units sold after each earlier review, as [run, review]. It is read-only."""
        return read_only(self._known("past_sales").past_sales)

    @property
    def rng(self) -> np.random.Generator:
        """The policy's own random numbers. They follow the seed, and drawing them does not change the customers."""
        return self._known("rng").rng

    def _known(self, name: str) -> RunHistory:
        if self._history is None:
            raise AttributeError(f"state.{name} is only for a policy whose class has {_FLAG}")
        return self._history


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """Return a view that a policy cannot write to."""
    view = array.view()
    view.flags.writeable = False
    return view


def times_to_ask(reviews: int, *, first: bool = False) -> int:
    """Return how often to ask again about one state of each review, so that a short horizon is checked as well.

    The `first` review is asked about more, as a policy may draw only its opening price.
    """
    return max(-(-_REPEATS // reviews), _FIRST_REPEATS * first)


def one_answer(policy: Policy | str, ask: Callable[[], NDArray[Any]], again: int = 1) -> NDArray[Any]:
    """Return what `ask` gives, if it gives the same `again` more times. The policy may be given by its name.

    A policy is tabulated once, so one that answers by chance or from memory would be scored on one lucky table.
    """
    first = np.array(ask())
    for _ in range(again):
        answer = ask()
        if answer.tobytes() != first.tobytes() and not np.allclose(answer, first, rtol=1e-9, atol=0, equal_nan=True):
            remedy = f"To draw at random or remember, set {_FLAG} on its class, and use state.rng and state.past_sales"
            if getattr(policy, "uses_history", True):  # the flag is absent, or was set and did nothing
                remedy = "Its answer must depend on the state alone, as this problem has no uses_history"
            what = f"gave two answers for one state. {remedy}"
            raise PluginError(f'the policy "{policy}" {what}.') if isinstance(policy, str) else policy.fault(what)
    return first


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SimulatedSolution(Solution):
    """The worth of a policy that has no table, found by playing it. Each problem's subclass adds its first decisions.

    Its table and charts show the simulated paths.
    """

    _player_against: Callable[[Any], Player]  # from the problem that the customers follow
    _options: Options
    _runs: Runs

    @classmethod
    def of(
        cls,
        problem: Problem,
        policy: str,
        player_against: Callable[[Any], Player],
        options: Options,
        decisions: Callable[[Runs], dict[str, Any]],
    ) -> Self:
        """Play the policy, and build its solution. `decisions` reads the subclass's fields from the first run."""
        runs = problem.play(player_against(problem), options)
        return cls(
            problem=problem,
            policy=policy,
            method="simulated",
            expected_profit=runs.mean,
            standard_error=runs.standard_error,
            notes=(SolutionCode.FOLLOWS_HISTORY(),),
            _player_against=player_against,
            _options=options,
            _runs=runs,
            **decisions(runs),
        )

    def player(self) -> Player:
        return self._player_against(self.problem)

    def player_against(self, truth: Problem) -> Player:
        return self._player_against(truth)

    def _played(self, options: Options, truth: Problem | None = None) -> Runs:
        return self._runs if truth is None and options == self._options else super()._played(options, truth)

    def _advice(self) -> str:
        """What to do now, as a sentence."""
        raise NotImplementedError

    def _mean_paths(self) -> dict[str, Floats]:
        means = {f"expected_{name}": mean_path(path) for name, path in self._runs.paths.items()}
        return {"time": self._runs.times} | means

    def to_frame(self) -> pl.DataFrame:
        """Return the mean of each simulated path, by time."""
        import polars as pl

        return pl.DataFrame(self._mean_paths(), nan_to_null=True)

    def charts(self) -> list[Chart]:
        return fan_charts(self._runs)

    def summary(self) -> Summary:
        columns = dict(list(self._mean_paths().items())[:_MOST_COLUMNS])
        rows = [
            [f"{time:.4g}", *("" if np.isnan(mean) else money(mean) for mean in means)]
            for time, *means in thinned(list(zip(*columns.values(), strict=True)))
        ]
        return self._summary(self._advice(), tables=[TextTable("The mean of the runs", list(columns), rows)])
