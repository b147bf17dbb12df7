"""The base class of substitutes policies, and the checks on the prices that `decide` returns."""

from __future__ import annotations

from functools import partial
from typing import ClassVar

import numpy as np

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.lookups import nearest
from sellthrough.base.prices import same_price
from sellthrough.base.sampling import Options
from sellthrough.plugin.history import one_answer
from sellthrough.plugin.problem import Policy
from sellthrough.substitutes.problem import Substitutes
from sellthrough.substitutes.scoring import evaluate
from sellthrough.substitutes.solution import SubstitutesSolution
from sellthrough.substitutes.state import SubstitutesState


class SubstitutesPolicy(Policy):
    """Base class of substitutes policies.

    Define `decide`, and the core finds the best order and the expected profit. Or override `solve`.

    Notes
    -----
    `decide` may not draw at random: two answers for one state are a `PluginError`. A policy that overrides `solve` can
    build on `optimise`, `decompose`, `best_order` and `evaluate`.

    Examples
    --------
    >>> class Clear(SubstitutesPolicy):
    ...     name = "clear"
    ...
    ...     def decide(self, problem, state):
    ...         low, high = ([ladder[end] for ladder in state.prices] for end in (0, -1))
    ...         return np.where(state.stock > 6 * state.periods_left, low, high)
    >>> shirts = st.load("substitutes-small.toml")
    >>> st.solve(shirts, Clear()).expected_profit < st.solve(shirts).expected_profit
    True
    """

    kind: ClassVar[str] = "substitutes policy"

    def decide(self, problem: Substitutes, state: SubstitutesState) -> Floats:
        """Return the prices to charge in one period.

        Parameters
        ----------
        problem : Substitutes
            The problem.
        state : SubstitutesState
            The period, the stock vectors to price and the allowed prices.

        Returns
        -------
        ndarray
            Prices from `state.prices`, as [case, product], or as [product] for all cases. The price of a product that
            is not on sale is ignored.
        """
        raise self.fault("must define decide or solve")

    def solve(self, problem: Substitutes, options: Options) -> SubstitutesSolution:
        """Find the best order for the prices that `decide` sets, and its expected profit.

        Parameters
        ----------
        problem : Substitutes
            The problem.
        options : Options
            The runs, seed and threads, used if there are too many stock vectors to list.

        Returns
        -------
        SubstitutesSolution
        """
        return evaluate(problem, partial(self._one_answer, problem), self.name, options)

    def _one_answer(self, problem: Substitutes, period: int, stock: Ints) -> Floats:
        return one_answer(self, partial(self._prices, problem, period, stock))

    def _prices(self, problem: Substitutes, period: int, stock: Ints) -> Floats:
        state = SubstitutesState(period, problem.periods - period, stock.copy(), problem.ladders(period))
        with self.answering():
            answer = np.asarray(self.decide(problem, state))
            if answer.shape == stock.shape[1:]:
                answer = np.broadcast_to(answer, stock.shape)
            prices = self.shaped(answer, "prices", stock.shape).copy()
        for product, ladder in enumerate(problem.ladders(period)):
            asked = prices[:, product]
            rungs = ladder[nearest(ladder, asked)]
            if (wrong := ~same_price(asked, rungs) & problem.on_sale(stock[:, product])).any():
                raise self.fault(
                    f'chose the price {asked[wrong][0]:g} for "{problem.names[product]}" in period {period + 1} with '
                    f"{stock[wrong][0].tolist()} in stock, which is not on the ladder"
                )
            prices[:, product] = rungs
        return prices
