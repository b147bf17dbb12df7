"""Price each stock row by itself. No row's answer depends on another's, so blocks may be cut and run anyhow."""

from dataclasses import dataclass, replace

import numpy as np

from sellthrough.base.arrays import Floats, Ints
from sellthrough.catalogue.inputs.settings import Settings
from sellthrough.catalogue.markdown.blocks import StockBlock
from sellthrough.catalogue.markdown.demand import BlockDemand
from sellthrough.catalogue.markdown.rule_costs import PACKS, blocking_rules, costly_rules
from sellthrough.catalogue.markdown.uncertainty import profit_errors
from sellthrough.plugin.problem import Policy
from sellthrough.season.batch.answers import Answers
from sellthrough.season.batch.rows import SeasonBatch
from sellthrough.season.batch.solve import solve_batch


@dataclass(frozen=True, eq=False)
class PricedRows(Answers):
    """The solver's answers, and what was found of the demand behind them."""

    other_elasticity: Floats  # an end of its interval at which the advice differs, or NaN
    other_price: Floats  # the advice there
    rises: Floats  # 1 where demand rises with price
    unforecast: Floats  # 1 where the estimator gave no forecast
    blocking_rules: Floats
    costly_rules: Floats
    rule_cost: Floats
    # The four of `profit_errors`.
    own_error: Floats
    item_error: Floats
    common_error: Floats
    shock_error: Floats


def price_rows(settings: Settings, policy: Policy | None, block: StockBlock) -> PricedRows:
    """Price a block. It is pure, and its arguments can be pickled."""
    demand = BlockDemand.of(block, settings)
    priced = blank_for(demand)
    for places, batch in demand.batches():
        # With one price there is nothing for a policy to choose, and its own prices might not include that one.
        chooser = policy if batch.shape.rungs > 1 else None
        priced.put(places, solve_batch(batch, chooser))
        _sensitivity_to_elasticity(demand, places, batch, chooser, priced)
    note_rules(demand, priced)
    return with_errors(priced, profit_errors(demand, priced.path))


def note_rules(demand: BlockDemand, priced: PricedRows) -> None:
    priced.blocking_rules[:] = blocking_rules(demand)
    priced.costly_rules[:], priced.rule_cost[:] = costly_rules(demand, priced.upper_bound, priced.path)


def with_errors(priced: PricedRows, errors: Floats) -> PricedRows:
    own, item, common, shock = errors
    return replace(priced, own_error=own, item_error=item, common_error=common, shock_error=shock)


def blank_for(demand: BlockDemand) -> PricedRows:
    priced = PricedRows.blank(*demand.rates.shape[:2])
    priced.rises[:], priced.unforecast[:] = demand.rises, demand.unforecast
    return priced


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
