"""The shape that the six problems share: a policy solves a problem, and gives a solution that can be played."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

from pydantic import model_validator

from sellthrough.base.arrays import Floats
from sellthrough.base.charts import Chart
from sellthrough.base.keys import Keys, under
from sellthrough.base.notices import notice_figures
from sellthrough.base.result import Result
from sellthrough.base.sampling import Options, Player, Runs, play
from sellthrough.base.summary import Summary, TextTable, money
from sellthrough.plugin.base import Plugin
from sellthrough.plugin.registry import choose

Method = Literal["exact", "approximate", "simulated"]
_METHODS = {
    "exact": "exact (proven optimal)",
    "approximate": "approximate (not proven optimal, valued without sampling)",
    "simulated": "simulated",
}


class Problem(Keys):
    """A problem file. Each kind adds its keys, and a `problem` key whose one value is its own name.

    Parameters
    ----------
    problem : str
        The kind of problem. A file must give it; in Python the class says it.
    policy : str, mapping or Policy, optional
        How to solve it, unless the call names another way: a name, a table with `name` and keys, or an instance.
    """

    # The first is used if it fits the limits, and otherwise the most profitable of the rest, which are tried in turn.
    default_policies: ClassVar[tuple[str, ...]] = ("optimal",)
    _last_resort: ClassVar[str] = "optimal"  # the one whose refusal is shown if none fits
    _truth_keys: ClassVar[tuple[str, ...]] = ("*",)  # patterns of the dotted keys in which a truth may differ
    random: ClassVar[bool] = True

    problem: str
    policy: Any = None

    @model_validator(mode="after")
    def _check_policy(self) -> Self:
        # A table without a name waits for the policy that is named at the call.
        if self.policy is not None and not (isinstance(self.policy, dict) and "name" not in self.policy):
            with under("policy"):
                self.policy_for(None)
        return self

    def policy_for(self, asked: object) -> Policy:
        """The policy asked for, by name, table or instance, or else the file's. It takes the file's keys for it."""
        return choose(Policy, self.policy, asked, f"{self.problem} policy")  # type: ignore[type-abstract]

    @classmethod
    def located(cls, keys: dict[str, Any], folder: Path) -> dict[str, Any]:
        """The keys of a file in `folder`. Override it where a key names another file."""
        return keys

    @property
    def files(self) -> tuple[Path, ...]:
        """The other files that its keys were read from, which no output may replace."""
        return ()

    @property
    def default_runs(self) -> int:
        return 10_000

    @property
    def runs_per_batch(self) -> int:
        """Fixed by the problem alone, so that all policies meet the same customers. Keep a batch under a second."""
        return 1_000

    def play(self, player: Player, options: Options, *, tuning: bool = False) -> Runs:
        runs = (options.runs or self.default_runs) if self.random else 1
        return play(player, runs, self.runs_per_batch, options, tuning=tuning)


class Policy(Plugin):
    """Each problem has a subclass, of kind "PROBLEM policy", from which its policies derive.

    A policy that does not fit a problem raises InputError with the reason, and `compare` then passes over it.
    """

    name_key: ClassVar[str] = "name"

    @abstractmethod
    def solve(self, problem: Any, options: Options) -> Solution:
        """Return what this policy does with the problem, and what that is worth.

        Parameters
        ----------
        problem : Problem
            Of this policy's kind.
        options : Options
            The runs, seed and threads, for a policy that simulates.

        Returns
        -------
        Solution
        """


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Solution(Result):
    """A policy's decisions and their worth.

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

    problem: Problem
    policy: str
    method: Method
    expected_profit: float
    standard_error: float | None = None
    upper_bound: float | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @abstractmethod
    def player(self) -> Player:
        """The simulator for these decisions. It draws customers and counts money apart from the solver."""

    def player_against(self, truth: Problem) -> Player:
        """Return the simulator for these decisions when the customers follow another problem.

        By default it is `player` with `problem` replaced. Override it if decisions are still made from `problem`
        during play, or if the customers are drawn from anything else.

        Parameters
        ----------
        truth : Problem
            This solution's problem, with other demand or costs.
        """
        return replace(self, problem=truth).player()

    def _played(self, options: Options) -> Runs:
        """The runs of these decisions against the problem's own customers."""
        return self.problem.play(self.player(), options)

    @abstractmethod
    def decisions(self) -> dict[str, Any]:
        """What to do now, by JSON key: the few values that `sweep` and `compare` put in a row."""

    def _decision_names(self) -> list[str]:
        """The names of the entries in each decision that is a list, for a sweep's charts. With none, it draws none."""
        return []

    @property
    def profit_key(self) -> str:
        """What the profit is called in results: over an endless horizon it is an average."""
        return "expected_profit"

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

    def _noise_warnings(self) -> tuple[str, ...]:
        """Where the noise has moved the mean of the demand that these decisions rest on."""
        return ()

    def _simulation_warnings(self, profits: Floats) -> tuple[str, ...]:
        """The solution's warnings, and any about the `profits` of its simulated runs."""
        return self.warnings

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
