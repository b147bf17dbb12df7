"""Policies for `promotion`."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from sellthrough import InputError
from sellthrough.plugin import Floats, Options, PositiveWhole, Whole
from sellthrough.promotion import Plans, Promotion, PromotionPolicy, PromotionSolution, optimise
from sellthrough_plugins.codes import BuiltInCode
from sellthrough_plugins.policies.promotion.high_low import PromotionSearch, size

_QUICK = 300  # up to this `size`, extra starts cost little
_RIVALLED, _RIVALLED_PERIODS = 2_000, 110  # up to this size and length, "optimal" also starts from the "high-low" plan


def _everyday(plans: Plans) -> Floats:
    """Return the best constant prices found by local search from several starts.

    A small problem also starts with each product alone at its lowest price, and alone at its highest, as one product
    can price another out.
    """
    low, high, tiers = plans.low, plans.high, np.zeros(plans.low.shape, np.int64)
    usual = np.clip([[product.reference_price] for product in plans.promotion.products], low, high)
    climb = partial(plans.improve, tiers=tiers, tolerance=1e-8)
    found = [climb(start) for start in (usual, low, (low + high) / 2, high)]
    if size(plans) <= _QUICK:
        for product in np.flatnonzero(plans.free[:, 0]):
            alone = (np.arange(len(low)) == product)[:, None]
            found += [climb(np.where(alone, *ends)) for ends in ((low, high), (high, low))]
    return plans.improve(max(found, key=lambda pair: pair[0])[1], tiers)[1]


class Optimal(PromotionPolicy):
    """The best price for every product and period

    For linear shoppers it always has an `upper_bound`, and is "exact" where its plan is within a ten-millionth of
    turnover of that bound. It tries these in turn:

    - One concave quadratic programme, with no budget and up to 4,000 prices. That gives the optimum if profit is
      concave, as it usually is, and otherwise a bound.
    - Branch and bound with semidefinite relaxations, for up to about 500 prices with no budget, 280 with one, and half
      as many with each further budget. That gives the optimum, or a bound if the work runs out, as it can from a few
      dozen prices with a budget.
    - A closed form for each segment. That bound can be several times the profit.

    Where a gap is left, and for the other shoppers, it climbs from many starts and is "approximate". Where every
    product has a `plan`, that is only scored. A price in a period that nobody visits is left at the first reference
    price.
    """

    name = "optimal"

    def solve(self, problem: Promotion, options: Options) -> PromotionSolution:
        return optimise(problem, self.name, options, starts=self._rivals)

    @staticmethod
    def _rivals(plans: Plans) -> Iterator[Floats]:
        yield (everyday := _everyday(plans))
        if size(plans) <= _RIVALLED and plans.promotion.periods <= _RIVALLED_PERIODS:
            yield HighLow().calendar(plans, everyday)


class Everyday(PromotionPolicy):
    """The best constant price for each product"""

    name = "everyday"

    def solve(self, problem: Promotion, options: Options) -> PromotionSolution:
        plans = Plans(problem)
        return plans.score(_everyday(plans), self.name)


class NoPantry(PromotionPolicy):
    """The prices that would be best if shoppers never stocked up, scored with the real ones"""

    name = "no-pantry"

    def solve(self, problem: Promotion, options: Options) -> PromotionSolution:
        try:
            blind = Optimal().solve(problem.replace(shopper="no-pantry", policy=None), options)
        except InputError as error:
            raise InputError(f"shoppers without a pantry cannot be planned for: {error}") from None
        solution = Plans(problem).score(blind.prices, self.name)
        return solution.noting(BuiltInCode.PROFIT_IGNORING_STOCKPILING(profit=blind.expected_profit))


class HighLow(PromotionPolicy):
    """A regular and a promotion price for each product, and the best calendar found for them

    Parameters
    ----------
    max_promotions : int, optional
        The most periods in which each product is on promotion. By default a quarter of the periods, rounded up.
    min_gap : int, default 1
        The fewest periods from one promotion of a product to its next. At 1 they may be adjacent.
    """

    name = "high-low"
    max_promotions: Whole | None = None
    min_gap: PositiveWhole = 1

    def solve(self, problem: Promotion, options: Options) -> PromotionSolution:
        plans = Plans(problem)
        return plans.score(self.calendar(plans, _everyday(plans)), self.name)

    def calendar(self, plans: Plans, everyday: Floats) -> Floats:
        """Return the best high-low prices found, as [product, period], starting from the constant prices `everyday`."""
        most = -(-plans.promotion.periods // 4) if self.max_promotions is None else self.max_promotions
        return PromotionSearch(plans, most, self.min_gap).best(everyday)


POLICIES = [Optimal, Everyday, NoPantry, HighLow]
