"""The base class of substitutes policies, and the checks on one that only decides."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.prices import same_price
from sellthrough.base.sampling import Options
from sellthrough.plugin.problem import Policy
from sellthrough.substitutes.problem import Substitutes
from sellthrough.substitutes.scoring import evaluate
from sellthrough.substitutes.solution import SubstitutesSolution


@dataclass(frozen=True)
class SubstitutesState:
    """What a policy sees at the start of a period: many cases at once."""

    period: int  # from 0
    periods_left: int  # this one included
    stock: Ints  # [case, product]
    prices: list[Floats]  # those open to each product, lowest first


class SubstitutesPolicy(Policy):
    """Define `decide`, and the core finds the profit and the best order. Or override `solve`."""

    kind: ClassVar[str] = "substitutes policy"

    def decide(self, problem: Substitutes, state: SubstitutesState) -> Floats:
        """A price for each entry of `state.stock`, or one for each product. Any will do where there is no stock."""
        raise self.fault("must define decide or solve")

    def solve(self, problem: Substitutes, options: Options) -> SubstitutesSolution:
        return evaluate(problem, partial(self._prices, problem), self.name, options)

    def _prices(self, problem: Substitutes, period: int, stock: Ints) -> Floats:
        state = SubstitutesState(period, problem.periods - period, stock.copy(), problem.ladders(period))
        with self.answering():
            answer = np.asarray(self.decide(problem, state))
            if answer.shape == stock.shape[1:]:
                answer = np.broadcast_to(answer, stock.shape)
            prices = self.shaped(answer, "prices", stock.shape).copy()
        for product, ladder in enumerate(problem.ladders(period)):
            asked = prices[:, product]
            nearest = ladder[np.searchsorted((ladder[1:] + ladder[:-1]) / 2, asked)]
            if (wrong := ~same_price(asked, nearest) & (stock[:, product] > 0)).any():
                raise self.fault(
                    f'chose the price {asked[wrong][0]:g} for "{problem.names[product]}" in period {period + 1} with '
                    f"{stock[wrong][0].tolist()} in stock, which is not on the ladder"
                )
            prices[:, product] = nearest
        return prices
