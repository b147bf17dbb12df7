"""Find each item's shipments and transfers, and simulate its season beside the habit of topping shelves up."""

from typing import NamedTuple

import numpy as np

from sellthrough._kernels.allocation import batch as kernel
from sellthrough.allocation.batch.rows import AllocationBatch
from sellthrough.base.arrays import Floats
from sellthrough.plugin.counts import in_bundles

COVERS = np.array([3.0, 5.0, 8.0])  # the periods of demand to which shelves might be topped up
_BUSIEST = 300  # about the widest shelf that a period's demand calls for. A busier store is counted in bundles


class Shipments(NamedTuple):
    ship: Floats  # by row
    moved: Floats  # by row: transfers in, less those out
    profit: Floats  # [row, rule]: of its sales and its own stock, under the plan and then each of COVERS
    stored: Floats  # by item: what its warehouse's stock is worth if it never leaves
    shadow_price: Floats  # by item: what one more unit in the warehouse would bring
    upper_bound: Floats  # by item, given its transfers


def solve_batch(batch: AllocationBatch, runs: int, given: Floats | None = None) -> Shipments:
    """Solve every item, and simulate it so many times. Shipments that are `given`, by row, are only valued."""
    count, item_of = len(batch.stock), np.repeat(np.arange(len(batch)), np.diff(batch.first))
    idle = batch.salvage - batch.warehouse_holding_cost * batch.periods
    left = batch.periods[item_of, None] - np.arange(batch.mean.shape[1])
    gains = batch.prices - batch.salvage[item_of, None] + batch.warehouse_holding_cost[item_of, None] * left
    widest = (batch.mean * (1 + 8 * batch.dispersion)).max(axis=1)
    unit = np.ceil(np.maximum(widest / _BUSIEST, batch.case_pack / _BUSIEST)).clip(1)
    mean, dispersion = in_bundles(batch.mean, batch.dispersion, unit[:, None])
    most = np.ceil(mean.sum(axis=1) + 6 * np.sqrt((mean + dispersion * mean**2).sum(axis=1)) + 4)
    pool, extra = batch.warehouse + batch.incoming, batch.store_holding_cost - batch.warehouse_holding_cost
    ship, moved = np.zeros(count) if given is None else given.copy(), np.zeros(count)
    profit, (price, bound) = np.zeros((count, 1 + len(COVERS))), np.empty((2, len(batch)))
    by_row = (mean, dispersion, gains, batch.stock, batch.capacity, batch.case_pack, batch.min_display, most, unit)
    for at in range(len(batch)):
        rows, cost = batch.rows(at), batch.transfer_cost[at]
        terms = batch.periods[at], extra[at], cost < np.inf
        item = kernel.Item(*(values[rows] for values in by_row), *terms, ship[rows], moved[rows])  # type: ignore[call-arg,arg-type]
        item.find_price(pool[at])
        if given is None:
            item.ship(batch.warehouse[at])
        if cost < np.inf:
            item.transfer(cost)
        price[at], bound[at] = item.price, item.bound(pool[at])
        item.play(pool[at], COVERS, runs, batch.seed[at], profit[rows])
    paid = np.where(moved > 0, batch.transfer_cost[item_of], 0) * moved
    profit[:, 0] -= paid
    own = idle[item_of] * batch.stock
    bound += np.add.reduceat(own - paid, batch.first[:-1]) + idle * pool
    return Shipments(ship, moved, profit + own[:, None], idle * pool, price + idle, bound)
