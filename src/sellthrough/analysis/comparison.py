"""The result of `compare`: each policy's gap to the best, and its runs paired with the best's."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sellthrough.analysis.truth import CLAIRVOYANT, described
from sellthrough.base.arrays import Floats
from sellthrough.base.notices import notice_figures, reworded
from sellthrough.base.results import rows
from sellthrough.base.results.charts import COLOURS, Chart
from sellthrough.base.results.result import Result
from sellthrough.base.results.summary import Summary, money, percent
from sellthrough.base.sampling import standard_error
from sellthrough.plugin.any_kind import AnySolution
from sellthrough.plugin.problem import Problem
from sellthrough.plugin.solution import Solution

if TYPE_CHECKING:
    import polars as pl
    from matplotlib.axes import Axes

_PAIRED = ("difference", "difference_standard_error", "wins", "losses", "sign_test")


def upper_bound(solutions: Sequence[Solution]) -> float | None:
    """Return the optimum if one of the solutions is exact, or else the lowest bound that any of them proves."""
    exact = [found.expected_profit for found in solutions if found.method == "exact"]
    bound = max(exact) if exact else min(found._bound_on_all for found in solutions)
    return None if bound == np.inf else bound


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Comparison(Result):
    """Several policies on one problem. Each is paired with the best, run by run.

    Attributes
    ----------
    solutions : tuple of Solution
        The best first. With a truth, their `expected_profit` is what they earn under it, and the rest is as planned.
    skipped : mapping of str to str
        The reason for each policy that could not be used, by its name.
    seed : int
        Of the random demand.
    truth : Problem or None
        What the customers followed, if it was not the problem that the policies planned on.

    JSON keys
    ---------
    policies
        A row for each policy, the best first, which `--out` writes. Two settings of one policy are named by the keys in
        which they differ, as "panic(units=10.0)".
    policies.gap, policies.relative_gap
        Measured to `upper_bound`, or to the best policy where there is none.
    policies.simulated_profit, policies.standard_error
        From the runs that all policies share.
    policies.difference, policies.difference_standard_error, policies.wins, policies.losses, policies.sign_test
        The policy against the best, run by run: the mean of its profit less the best's, that mean's standard error, and
        the counts of runs in which it earns more and less. Ties count as neither. `sign_test` is the two-sided p-value:
        the chance of so uneven a split if wins and losses were as likely.
    best
        The best policy's name.
    upper_bound
        The optimum, or else the lowest bound known.
    skipped
        The policies that could not be used, with the reasons.
    """

    solutions: tuple[AnySolution, ...]
    skipped: Mapping[str, str]
    seed: int
    truth: Problem | None = None
    _profits: Floats  # [policy, run]
    _planned: Mapping[str, float]  # each policy's profit under its belief, if there is a truth
    _changes: list[str]  # of the truth

    @property
    def upper_bound(self) -> float | None:
        """The optimum, or else the lowest bound that any policy proves."""
        return upper_bound(self.solutions)

    def _rows(self) -> list[rows.Row]:
        found = []
        ceiling = self.solutions[0].expected_profit if self.upper_bound is None else self.upper_bound
        for solution, profits in zip(self.solutions, self._profits, strict=True):
            gap = ceiling - solution.expected_profit
            row = {
                "policy": solution.policy,
                "method": solution.method,
                solution.profit_key: solution.expected_profit,
                **({"planned_profit": self._planned[solution.policy]} if self.truth else {}),
                "gap": gap,
                "relative_gap": gap / abs(ceiling) if ceiling else None,
                **solution.decisions(),
            }
            if solution.problem.random:
                row |= {"simulated_profit": profits.mean(), "standard_error": standard_error(profits)}
                row |= _paired(profits, self._profits[0])
            found.append(row)
        return found

    def _figures(self) -> dict[str, Any]:
        best = self.solutions[0]
        return {
            "problem": best.problem.problem,
            "best": best.policy,
            "upper_bound": self.upper_bound,
            "runs": self._profits.shape[1],
            "seed": self.seed,
            **({"truth": self._changes} if self.truth else {}),
            "policies": self._rows(),
            "skipped": [{"policy": name, "reason": reason} for name, reason in self.skipped.items()],
            **notice_figures(self._warnings()),
        }

    def _warnings(self) -> list[str]:
        return [
            reworded(text, f"{found.policy}: {text}")
            for found, profits in zip(self.solutions, self._profits, strict=True)
            for text in (
                found._warnings_against(self.truth)
                if self.truth and found.policy != CLAIRVOYANT
                else found._simulation_warnings(profits)
            )
        ]

    def to_frame(self) -> pl.DataFrame:
        return rows.to_frame(self._rows())

    def _reference(self) -> str:
        if self.solutions[0].method == "exact":
            return "the optimum for the truth" if self.truth else "the optimum"
        return "the best policy here" if self.upper_bound is None else "the upper bound"

    def _answer(self) -> str:
        informed = self.truth is not None and self.solutions[0].policy == CLAIRVOYANT and len(self.solutions) > 1
        best, *rest = self.solutions[informed:]
        equal = [f'"{one.policy}"' for one in rest if money(one.expected_profit) == money(best.expected_profit)]
        answer = f'"{best.policy}" earns the most: {money(best.expected_profit)}'
        answer += f", equalled by {' and '.join(equal)}." if equal else "."
        answer = f"Under the truth, {answer}" if self.truth else answer
        if informed:
            return f'{answer} That is {_behind(best, self.solutions[0])} "{CLAIRVOYANT}", which knows it.'
        if not (following := rest[len(equal) :]):
            return answer
        gap = _behind(following[0], best).replace("ahead of", "ahead, which can only be chance or a false claim")
        return f'{answer} Next is "{following[0].policy}", {gap}.'

    def summary(self) -> Summary:
        best, found = self.solutions[0], self._rows()
        bound = f", {money(self.upper_bound)}" if self._reference() == "the upper bound" else ""
        details = [f"Gaps are to {self._reference()}{bound}."]
        if self.truth:
            details.insert(0, described(self._changes))
        if any(one.policy == CLAIRVOYANT and one.method != "exact" for one in self.solutions):
            details.append(f'"{CLAIRVOYANT}" is the best policy found for the truth, and is not proven optimal.')
        details += [note for note in best.notes if all(note in one.notes for one in self.solutions)]
        details += [f'"{name}" was left out: {reason}' for name, reason in self.skipped.items()]
        sampled = ("simulated_profit", "standard_error", *_PAIRED)
        solved = [{key: value for key, value in row.items() if key not in sampled} for row in found]
        tables = [rows.to_table("Policies", solved, ["relative_gap"])]
        if best.problem.random:
            if len(found) > 1:
                details.append(
                    f'A policy\'s wins and losses are the runs in which it earns more and less than "{best.policy}". '
                    "sign_test is the chance of so uneven a split if the two were as likely."
                )
            title = f'On the same {self._profits.shape[1]:,} runs of random demand, against "{best.policy}"'
            tables.append(rows.to_table(title, [{key: row[key] for key in ("policy", *sampled)} for row in found]))
        return Summary(self._answer(), details, tables, self._warnings())

    def charts(self) -> list[Chart]:
        found = [Chart(f"What each policy loses against {self._reference()}", "gap", "policy", self._gaps)]
        if self._profits.shape[1] > 1:
            found.append(Chart("Profit of a run: the middle half, and 9 in 10", "profit", "policy", self._spreads))
        return found if self.truth else found + self.solutions[0].charts_with(self.solutions)

    def _gaps(self, axes: Axes) -> None:
        found = self._rows()
        errors = [2 * (solution.standard_error or 0) for solution in self.solutions]
        bars = axes.barh(range(len(found)), [row["gap"] for row in found], xerr=errors if any(errors) else None)
        axes.bar_label(bars, [f"{money(row['gap'])}  {percent(row['relative_gap'], 2)}" for row in found], padding=4)
        axes.set_yticks(range(len(found)), [row["policy"] for row in found])
        axes.margins(x=0.35)
        axes.invert_yaxis()

    def _spreads(self, axes: Axes) -> None:
        low, lower, upper, high = np.quantile(self._profits, [0.05, 0.25, 0.75, 0.95], axis=1)
        places = np.arange(len(low))
        axes.hlines(places, low, high, color=COLOURS[0])
        axes.hlines(places, lower, upper, color=COLOURS[5], linewidth=10)
        axes.plot(self._profits.mean(axis=1), places, "kD", label="mean")
        axes.set_yticks(places, [solution.policy for solution in self.solutions])
        axes.set_ylim(len(low) - 0.5, -0.8)


def _behind(ours: Solution, best: Solution) -> str:
    gap = best.expected_profit - ours.expected_profit
    share = f" ({percent(abs(gap / best.expected_profit), 2)})" if best.expected_profit else ""
    return f"{money(abs(gap))}{share} {'behind' if round(gap, 2) >= 0 else 'ahead of'}"


def _paired(profits: Floats, best: Floats) -> rows.Row:
    """The mean difference, and the two-sided sign test's p-value."""
    from scipy.special import bdtr

    difference = profits - best
    tie = 1e-9 * np.abs(best)
    wins, losses = int((difference > tie).sum()), int((difference < -tie).sum())
    chance = min(1.0, 2 * float(bdtr(min(wins, losses), wins + losses, 0.5))) if wins + losses else 1.0
    return dict(zip(_PAIRED, (difference.mean(), standard_error(difference), wins, losses, chance), strict=True))
