"""Policies for `allocation`."""

from collections.abc import Sequence
from functools import partial
from typing import ClassVar

import numpy as np

from sellthrough.allocation import (
    Allocation,
    AllocationPolicy,
    AllocationSolution,
    AllocationState,
    Chain,
    MarginalValues,
    Rule,
    ShadowPrices,
    optimise,
    top_up,
)
from sellthrough.plugin import Ints, Options, Share


class Optimal(AllocationPolicy):
    """The best order and shipments for a small chain, by dynamic programming"""

    name = "optimal"

    def solve(self, problem: Allocation, options: Options) -> AllocationSolution:
        return optimise(problem, self.name, options)


class ShadowPrice(AllocationPolicy):
    """Each store plans alone, at the price on warehouse stock that uses it up

    The price is found again each period. Expected shipments jump where it passes a selling price, so the policy mixes
    the plans on either side of the jump. Every such price also gives an `upper_bound`.
    """

    name = "shadow-price"

    def rule(self, chain: Chain, stock: int) -> Rule:
        prices = chain.shared(ShadowPrices)
        price, levels = prices.outlook(stock)
        return Rule(prices.ship, levels, {"shadow_price": price})


class Mva(AllocationPolicy):
    """Marginal value analysis, repeated every period

    It sets a level S for each store and period, within capacity (Li, 2018). Below, `net` is the price less warehouse
    holding until then, and d is store holding less warehouse holding. As in the thesis, salvage is ignored.

    - First it raises the level with the largest net·P(D > S) by one, until expected sales reach all the stock or no
      unit gains.
    - Then, going backward in time, it values each level's last unit by the formula below. S′ and Δ′ belong to the
      store's next period, and `best` is the highest value of one more unit anywhere later.
    - Last it moves a unit from the lowest Δ(S) to the highest Δ(S + 1), for as long as that gains, the lowest is not
      negative, and the variance of the Δ(S) falls.

    Ties go to the earlier period, then the first store. A short warehouse sends each unit where Δ is highest.

        Δ(S) = net·P(D ≥ S) − d·P(D < S) + Δ′(S′ + 1)·P(D < S − S′) + best·P(S − S′ ≤ D < S)
    """

    name = "mva"

    def rule(self, chain: Chain, stock: int) -> Rule:
        values = chain.shared(MarginalValues)
        return Rule(values.replan, values.levels(stock + int(chain.shelves.sum())))


class MvaStatic(AllocationPolicy):
    """The first period's marginal value analysis, kept all season"""

    name = "mva-static"
    ships_spare: ClassVar[bool] = False

    def rule(self, chain: Chain, stock: int) -> Rule:
        values = chain.shared(MarginalValues)
        levels = values.levels(stock + int(chain.shelves.sum()))
        return Rule(partial(self._follow, values, levels), levels)

    def _follow(self, values: MarginalValues, levels: Ints, state: AllocationState) -> Ints:
        return values.follow(levels, state, keep=int(levels[state.period + 1 :].sum()) if self.ships_spare else None)


class MvaModified(MvaStatic):
    """As mva-static, and also ships whatever all the later levels could not use"""

    name = "mva-modified"
    ships_spare = True


class ServiceLevel(AllocationPolicy):
    """One in-stock probability everywhere: the given `level`, or the best from 60% to 97.5%

    A short warehouse serves the stores that are likeliest to run out.

    Parameters
    ----------
    level : float, optional
        The probability, from 0 to 1, that a store's stock covers a period's demand. By default the most profitable of
        0.6, 0.625, ..., 0.975.
    """

    name = "service-level"
    level: Share | None = None

    def variants(self) -> Sequence[AllocationPolicy]:
        return [self] if self.level is not None else [ServiceLevel(level=step / 40) for step in range(24, 40)]

    def rule(self, chain: Chain, stock: int) -> Rule:
        levels = np.minimum(chain.quantile(self.level or 0.0), chain.capacity)
        return Rule(partial(_top_up, chain, levels), levels, {"level": self.level})


def _top_up(chain: Chain, levels: Ints, state: AllocationState) -> Ints:
    return top_up(chain, levels[state.period], state)


POLICIES = [Optimal, ShadowPrice, Mva, MvaStatic, MvaModified, ServiceLevel]
