"""The answer of a policy that learns: a season's solution whose table also goes by the exposure."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.sampling import Player, Runs
from sellthrough.season.learning.backward import backward
from sellthrough.season.learning.forward import as_simulated, forward
from sellthrough.season.learning.model import LearningModel
from sellthrough.season.problem import Season
from sellthrough.season.solution import SeasonSolution
from sellthrough.season.solver.forward import Outcome
from sellthrough.season.stepwise import table_player


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LearningSolution(SeasonSolution):
    _model: LearningModel
    _runs: Runs | None = None  # where the noise is not the model's

    @property
    def _may_be_beaten(self) -> bool:
        return not self._model.poisson

    @cached_property
    def _followed(self) -> tuple[Outcome, list[Ints]]:
        return forward(self._model, self._opening.solver_output)

    @cached_property
    def _outcome(self) -> Outcome:
        planned, _ = self._followed
        return as_simulated(planned, self._runs) if self._runs else planned

    def _state_values(self, wanted: Sequence[tuple[Ints, Ints]]) -> list[Floats]:
        by_review = zip(backward(self._model, self._opening.units), reversed(wanted), strict=True)
        return [values.reshape(-1, values.shape[2])[places] for (values, _), places in by_review][::-1]

    def _listed_states(self) -> list[Ints]:
        return self._followed[1]  # most pairs of a last price and an exposure cannot arise

    def player(self) -> Player:
        return self.player_against(self.problem)

    def player_against(self, truth: Season) -> Player:
        table = self._opening.solver_output
        return table_player(truth, table, table.top, self.problem)
