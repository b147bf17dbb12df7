"""Price each stock row by itself. No row's answer depends on another's, so blocks may be cut and run anyhow."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sellthrough.base.arrays import Flags, Floats, Ints
from sellthrough.catalogue.demand.blocks import StockBlock
from sellthrough.catalogue.markdown.pricing.base import PricedRows, Pricing, Terms
from sellthrough.catalogue.markdown.pricing.demand import BlockDemand
from sellthrough.catalogue.markdown.pricing.rule_costs import PACKS
from sellthrough.catalogue.markdown.pricing.uncertainty import DemandVariances, profit_errors
from sellthrough.plugin.problem import Policy
from sellthrough.season import SeasonPolicy
from sellthrough.season.batch.answers import Answers
from sellthrough.season.batch.rows import SeasonBatch
from sellthrough.season.batch.solve import solve_batch


class RowPricing(Pricing):
    """Rows that are priced by themselves: by the `policy`, or optimally."""

    def __init__(self, block: StockBlock, policy: Policy | None) -> None:
        self.demand, self._policy = BlockDemand.of(block), policy
        self._batches, rows = list(self.demand.batches()), block.rows.height
        # A season takes either a sell-through target or an uncertain level.
        if isinstance(policy, SeasonPolicy) and policy.uses_level_cv and block.settings.rules.sell_through is None:
            cv = DemandVariances.of(self.demand.block).level_cv
            self._batches = [
                (places, replace(batch, level_cv=cv[places] * (batch.shape.rungs > 1)))
                for places, batch in self._batches
            ]
        self.optima = self._solve_afresh(Terms.free(rows), np.ones(rows, bool))

    def _under(self, terms: Terms, which: Flags) -> Iterator[tuple[Ints, SeasonBatch, Policy | None]]:
        """Yield the batches of some rows on their terms, with their places and their policy."""
        for places, batch in self._batches:
            for waits in (False, True):
                if len(some := np.flatnonzero(which[places] & (terms.waits[places] == waits))):
                    rules = batch.shape.rules
                    rules = rules.replace(hold_first=1) if waits and not rules.hold_first else rules
                    own = replace(
                        batch[some],
                        shape=replace(batch.shape, rules=rules),
                        spend_price=terms.spend_price[places[some]],
                    )
                    # With one price a policy has nothing to choose, and its own prices might not include that one.
                    yield places[some], own, self._policy if batch.shape.rungs > 1 else None

    def _solve_afresh(self, terms: Terms, which: Flags) -> Answers:
        found, fixed = Answers.blank(*self.demand.rates.shape[:2]), self.demand.block.is_fixed
        for places, batch, policy in self._under(terms, which):
            found.put(places, solve_batch(batch, policy))
            if len(exits := np.flatnonzero(fixed[places] & np.isnan(found.path[places, 0]))):
                found.put(places[exits], solve_batch(replace(batch[exits], allow_exit=False), policy))
        return found

    def _solve(self, terms: Terms) -> Answers:
        limited = (terms.spend_price > 0) | (terms.waits & (terms.spend_price == 0))
        if not limited.any():
            return self.optima
        found, free = self._solve_afresh(terms, limited), np.flatnonzero(~limited)
        found.put(free, self.optima[free])
        return replace(found, unchanged_profit=self.optima.unchanged_profit, upper_bound=self.optima.upper_bound)

    def _review(self, terms: Terms, priced_out: PricedRows) -> Floats:
        priced_out.put(np.arange(len(terms.waits)), self._solve(terms))
        for places, batch, policy in self._under(terms, ~terms.waits & ~self.demand.block.is_fixed):
            _sensitivity_to_elasticity(self.demand, places, batch, policy, priced_out)
        return profit_errors(self.demand, priced_out.path)


def _sensitivity_to_elasticity(
    demand: BlockDemand, places: Ints, batch: SeasonBatch, policy: Policy | None, priced: PricedRows
) -> None:
    """Solve again at the ends of each elasticity's interval, and record the first at which the advice differs."""
    if policy is None:  # another policy might read the stock as units
        batch = batch.in_packs(PACKS)
    uncertain = (demand.margins(places) > 0) & ~np.isnan(priced.expected_profit[places])
    for side in (-1, 1):
        if len(rows := np.flatnonzero(uncertain & np.isnan(priced.other_elasticity[places]))):
            elasticity, shifted = demand.at_end_of_interval(places[rows], batch[rows], side)
            other = solve_batch(shifted, policy, whole=False)
            differs = np.nan_to_num(other.path[:, 0]) != np.nan_to_num(priced.path[places[rows], 0])
            differs &= ~other.fault.astype(bool)
            changed = places[rows[differs]]
            priced.other_elasticity[changed], priced.other_price[changed] = elasticity[differs], other.path[differs, 0]
