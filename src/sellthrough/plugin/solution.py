"""The base class of solutions: a policy's decisions and their worth, which can be played against random demand."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, Literal, Self

from sellthrough.base.arrays import Floats
from sellthrough.base.notices import notice_figures
from sellthrough.base.results import rows
from sellthrough.base.results.charts import Chart
from sellthrough.base.results.fans import run_charts
from sellthrough.base.results.result import Result
from sellthrough.base.results.summary import Summary, TextTable, money
from sellthrough.base.sampling import Options, Player, Runs, standard_error
from sellthrough.plugin.codes import SolutionCode

if TYPE_CHECKING:
    import polars as pl


Method = Literal["exact", "approximate", "simulated"]
_FEWEST_TO_DOUBT = 100  # runs
_METHODS = {
    "exact": "exact (proven optimal)",
    "approximate": "approximate (not proven optimal, valued without sampling)",
    "simulated": "simulated",
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Solution(Result):
    """A policy's decisions and their worth.

    A problem's own subclass is a frozen dataclass that adds a field for each decision, and defines `player`.

    Attributes
    ----------
    problem : Problem
        What was solved.
    policy : str
        The policy's name.
    method : {"exact", "approximate", "simulated"}
        Proven optimal; not proven optimal, but valued without sampling; or valued by sampling.
    expected_profit : float
        In money, over the whole horizon.
    standard_error : float or None
        Of `expected_profit`, if that was simulated.
    upper_bound : float or None
        What no policy can earn more than, if that is known. Where the summary says so, it bounds only policies of this
        one's form, such as a single price.
    notes, warnings : tuple of str
        Sentences for the summary.
    """

    problem: Any  # each subclass declares its own kind
    policy: str
    method: Method
    expected_profit: float
    standard_error: float | None = None
    upper_bound: float | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __init_subclass__(cls) -> None:
        cls.__repr__ = cls.__repr__  # type: ignore[method-assign]  # or `dataclass` would put its own in its place

    @abstractmethod
    def player(self) -> Player:
        """Return the simulator for these decisions: a function from a NumPy generator and a number of runs to Runs.

        It draws the customers of `self.problem` from that generator, alike whatever the decisions, and counts the money
        apart from the solver. It may be called from several threads at once.
        """

    def player_against(self, truth: Any) -> Player:
        """Return the simulator for these decisions when the customers follow another problem.

        By default it is `player` with `problem` replaced. Override it if decisions are still made from `problem`
        during play, or if the customers are drawn from anything else.

        Parameters
        ----------
        truth : Problem
            This solution's problem, with other demand or costs.
        """
        return replace(self, problem=truth).player()

    def _played(self, options: Options, truth: Any = None) -> Runs:
        """The runs of these decisions against the customers of `truth`, or else the problem's own."""
        with self.problem.blamed("has a player that "):
            player = self.player() if truth is None else self.player_against(truth)
        # The runs and their batches go by the customers, or the clairvoyant would meet other ones.
        runs: Runs = (truth or self.problem).play(player, options)
        return runs

    def decisions(self) -> dict[str, Any]:
        """Return what to do now, by JSON key: the few values that `sweep` and `compare` put in a row.

        By default they are the fields that the subclass adds, less those that begin with an underscore.
        """
        own = [field.name for field in fields(self)[len(fields(Solution)) :]]
        return {name: getattr(self, name) for name in own if not name.startswith("_")}

    def summary(self) -> Summary:
        """Return the answer in words, as the command prints it. By default it lists the decisions."""
        table = rows.to_table("", [self.decisions()])
        listed = [
            f"{key.replace('_', ' ').capitalize()}: {text}."
            for key, text in zip(table.headings, table.rows[0], strict=True)
        ]
        return self._summary(" ".join(listed) or "There is nothing to decide.")

    def to_frame(self) -> pl.DataFrame:
        """Return the full table, as `--out` writes it. By default it is one row, of the decisions and their worth."""
        return rows.to_frame([{**self.decisions(), self.profit_key: self.expected_profit}])

    def charts(self) -> list[Chart]:
        """Return the charts that `plot` and `--report` draw. By default they show simulated runs."""
        return run_charts(self._played(Options()))

    def _decision_names(self) -> list[str]:
        """The names of the entries in each decision that is a list, for a sweep's charts. With none, it draws none."""
        return []

    @property
    def profit_key(self) -> str:
        """What the profit is called in results: over an endless horizon it is an average."""
        return str(self.problem._profit_key)

    def charts_with(self, solutions: Sequence[Solution]) -> list[Chart]:
        """This problem's own charts for a comparison of these solutions."""
        return []

    @property
    def _bounded_form(self) -> str | None:
        """The form of policy, such as "single price", to which `upper_bound` is confined. None if it holds for all."""
        return None

    @property
    def _bound_on_all(self) -> float:
        """What no policy of any form can earn more than. Infinite if that is not known."""
        return math.inf if self.upper_bound is None or self._bounded_form else self.upper_bound

    @property
    def _may_be_beaten(self) -> bool:
        """Whether this optimum was planned on a simpler problem, as one whose profit must be simulated was."""
        return self.method == "simulated"

    def _decision_warnings(self) -> tuple[str, ...]:
        """What holds of these decisions whichever policy made them, as when the noise has moved demand's mean."""
        return ()

    def _warnings_against(self, truth: Any) -> tuple[str, ...]:
        """The warnings that hold when the customers follow `truth`."""
        return self.warnings

    def _simulation_warnings(self, profits: Floats) -> tuple[str, ...]:
        """The solution's warnings, and any about the `profits` of its simulated runs."""
        doubt = 6 * math.hypot(standard_error(profits), self.standard_error or 0) + 0.01 * abs(self.expected_profit)
        if len(profits) < _FEWEST_TO_DOUBT or abs(profits.mean() - self.expected_profit) <= doubt + 1e-6:
            return self.warnings
        return (
            *self.warnings,
            SolutionCode.SIMULATION_DISAGREES(claimed=money(self.expected_profit), mean=money(float(profits.mean()))),
        )

    def noting(self, note: str) -> Self:
        return replace(self, notes=(*self.notes, note))

    def _figures(self) -> dict[str, Any]:
        known = {"standard_error": self.standard_error, "upper_bound": self.upper_bound}
        return {
            "problem": self.problem.problem,
            "policy": self.policy,
            "method": self.method,
            self.profit_key: self.expected_profit,
            **{key: value for key, value in known.items() if value is not None},
            **self.decisions(),
            "notes": self.notes,
            **notice_figures(self.warnings, self.notes),
        }

    def _summary(self, answer: str, details: Sequence[str] = (), tables: Sequence[TextTable] = ()) -> Summary:
        """The answer, followed by its worth and how it was obtained, in the same words for every problem."""
        worth = f"{self.profit_key.replace('_', ' ').capitalize()}: {money(self.expected_profit)}"
        if self.standard_error is not None:
            worth += f" (standard error {money(self.standard_error)})"
        if self.upper_bound is not None and self.method != "exact":
            worth += f". No {self._bounded_form or 'policy'} can earn more than {money(self.upper_bound)}"
        how = f"Policy: {self.policy}. Method: {_METHODS[self.method]}."
        return Summary(answer, [f"{worth}.", *details, how, *self.notes], tables, self.warnings)
