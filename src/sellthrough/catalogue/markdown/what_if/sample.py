"""A sample of a plan's price groups, which can be priced again in a moment."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats
from sellthrough.base.parallel.threads import in_threads
from sellthrough.catalogue.demand.blocks import StockBlock, cut
from sellthrough.catalogue.limits.search import PROHIBITIVE
from sellthrough.catalogue.markdown.pricing.base import Terms
from sellthrough.catalogue.markdown.rows import as_priced
from sellthrough.catalogue.markdown.stages import PlanStages
from sellthrough.catalogue.markdown.within_limits import pricing_of

_ROWS, _LEAST_GROUPS = 2_000, 30
_SPEND_PRICES = (PROHIBITIVE, 2, 1, 0.6, 0.35, 0.2, 0.1, 0)


@dataclass(frozen=True, eq=False)
class Sample:
    blocks: Sequence[StockBlock]
    unfixed: Sequence[StockBlock]  # the same rows, without their fixed prices
    weight: float  # the value of the plan's stock over that of the sample's: 1 if it is the whole

    @classmethod
    def of(cls, plan: PlanStages) -> Self:
        """Take evenly spaced groups, in order of the value of their stock."""
        rows = plan.matched.filter(~np.isnan(plan.priced.expected_profit))
        decision, value = rows["decision"].to_numpy(), (rows["stock"] * rows["price"]).to_numpy()
        decisions, place = np.unique(decision, return_inverse=True)
        totals, step = np.bincount(place, value), max(min(-(-rows.height // _ROWS), len(decisions) // _LEAST_GROUPS), 1)
        taken = np.zeros(len(decisions), bool)
        taken[np.argsort(totals, kind="stable")[step // 2 :: step]] = True
        some, variants = rows.filter(pl.Series(taken[place], dtype=pl.Boolean)), plan.row_settings.variants
        blocks = unfixed = cut(as_priced(some), plan.fitted, variants, 2)
        if some["fixed_price"].count():
            unfixed = cut(as_priced(some, obeying=False), plan.fitted, variants, 2)
        return cls(blocks, unfixed, float(totals.sum() / totals[taken].sum()) if step > 1 else 1.0)

    def total(self, figures: Callable[[StockBlock], Floats], blocks: Sequence[StockBlock] | None = None) -> Floats:
        """Return the sum of some figures over the `blocks`, or these, scaled up to the whole plan."""
        return np.asarray(self.weight * np.sum(in_threads(figures, blocks or self.blocks), axis=0))

    def only(self, wanted: Callable[[StockBlock], bool]) -> Self:
        return replace(self, blocks=list(filter(wanted, self.blocks)))


def _profit_and_spend(block: StockBlock) -> Floats:
    """Return a block's total profit and spend, as [price on spending, figure]."""
    pricing, free = pricing_of(None, block), Terms.free(block.rows.height)
    found = (pricing.answers(free._replace(spend_price=free.spend_price + price)) for price in _SPEND_PRICES)
    return np.array([np.nansum([each.expected_profit, each.markdown_spend], axis=1) for each in found])


def spend_curve(sample: Sample) -> Floats:
    """Return the most profit for some amounts of markdown spend, as [point, (profit, spend)], from the least spend."""
    return sample.total(_profit_and_spend)
