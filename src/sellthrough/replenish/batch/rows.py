"""Many replenishment problems, as arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sellthrough.base.arrays import Floats, Ints
from sellthrough.plugin.demand import curve_keys
from sellthrough.replenish.problem import Replenish
from sellthrough.replenish.projected.terms import OrderCosts


@dataclass(frozen=True, kw_only=True, eq=False)
class ReplenishBatch:
    """The keys of a `Replenish` for each row. The noise is negative binomial."""

    costs: OrderCosts  # its `lead_time` is an array
    periods: Ints
    stock: Floats
    pipeline: Floats  # [row, k]: due in k + 1 periods, and within the row's own
    prices: Floats  # [row, price]: highest first, with NaN for none
    today: Ints  # the current price's place among them
    rates: Floats  # [row, period, price]
    dispersion: Floats
    level_cv: Floats

    def __len__(self) -> int:
        return len(self.stock)

    def problem(self, row: int) -> Replenish:
        """Return one row as a problem of its own."""

        def own(name: str) -> Any:
            return np.broadcast_to(getattr(self.costs, name), len(self))[row]

        listed = ~np.isnan(self.prices[row])
        prices, rates = self.prices[row, listed], self.rates[row, : self.periods[row]][:, listed]
        noise = {"model": "negative-binomial", "dispersion": self.dispersion[row]}
        amounts = ("unit_cost", "holding_cost", "shortage_cost", "salvage", "order_cost", "case_pack", "min_order")
        keys: dict[str, Any] = {
            **{name: own(name) for name in ("lead_time", *amounts)},
            "periods": self.periods[row],
            "prices": prices[::-1],
            "demand": curve_keys(prices, rates) | {"noise": noise},
            "level_cv": self.level_cv[row],
            "shortage": "lost" if own("lost") else "backlog" if own("backlog") else "emergency",
            "stock": self.stock[row],
            "pipeline": np.trim_zeros(self.pipeline[row], "b"),
            "service_level": own("service_level") or None,
            "rules": {"current_price": self.prices[row, self.today[row]]},
            "policy": "projected",
        }
        return Replenish(**keys)
