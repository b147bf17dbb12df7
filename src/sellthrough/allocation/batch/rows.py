"""Many allocation problems, as arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sellthrough.allocation.problem import Allocation
from sellthrough.base.arrays import Floats, Ints


@dataclass(frozen=True, kw_only=True, eq=False)
class AllocationBatch:
    """The keys of an `Allocation` for each item, whose stores are consecutive rows. The noise is negative binomial."""

    first: Ints  # each item's first row, and then the end
    # By item.
    periods: Ints
    warehouse: Floats
    incoming: Floats  # to the warehouse, which cannot be shipped yet
    warehouse_holding_cost: Floats
    store_holding_cost: Floats  # at least the warehouse's
    salvage: Floats
    transfer_cost: Floats  # for each unit, or infinity
    seed: Ints
    # By row.
    names: list[str]
    stock: Floats
    capacity: Floats  # or infinity
    case_pack: Floats
    min_display: Floats
    # By [row, period].
    prices: Floats
    mean: Floats
    dispersion: Floats

    def __len__(self) -> int:
        return len(self.warehouse)

    def rows(self, item: int) -> slice:
        return slice(*self.first[item : item + 2].tolist())

    def problem(self, item: int) -> Allocation:
        """Return one item as a problem of its own, with what is in its warehouse now. It knows of no transfers."""
        periods, stores = self.periods[item], []
        for row in range(len(self.stock))[self.rows(item)]:
            noise = {"model": "negative-binomial", "dispersion": self.dispersion[row, :periods]}
            capacity = max(self.capacity[row], self.stock[row])
            stores.append(
                {
                    "name": self.names[row],
                    "prices": self.prices[row, :periods],
                    "demand": {"model": "linear", "intercept": self.mean[row, :periods], "slope": 0, "noise": noise},
                    "capacity": capacity if np.isfinite(capacity) else None,
                    **{name: getattr(self, name)[row] for name in ("stock", "case_pack", "min_display")},
                }
            )
        keys: dict[str, Any] = {
            name: getattr(self, name)[item] for name in ("warehouse_holding_cost", "store_holding_cost", "salvage")
        }
        return Allocation(stores=stores, stock=self.warehouse[item], policy="shadow-price", **keys)
