"""The shopper of a promotion problem, as fitted to sales. The level is the size of the one segment.

Each store's whole history is one horizon, for which the shopper knows every price.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.promotion.memory import Memory
from sellthrough.promotion.model.nonnegative import NonNegativeShopper
from sellthrough.promotion.model.references import References
from sellthrough.promotion.segment import Segment
from sellthrough.sales.estimators.joint.model import BehaviourModel, Conditions, Parameter, Prior, shares_of
from sellthrough.sales.estimators.joint.weeks import StoreWeeks

# Typical values, where the price is 1 and a shopper buys one unit a week.
_PENALTIES = {"bulk_aversion": 0.1, "smoothing": 0.2, "leftover_cost": 0.2, "pantry_cost": 0.05}


class ShopperBehaviour(BehaviourModel):
    """One segment of shoppers, who had been shopping for `margin` weeks before the sales and go on as long after."""

    conventions: ClassVar[dict[str, str]] = {
        "size": "the units sold in a week at the usual prices",
        "money_value": "1, which puts the other keys in money",
        "target": "1, as any other is the same as a change in taste",
        "satiation": "0, as over one history it is the same as a change in taste",
    }

    def __init__(self, sales: StoreWeeks, kind: Literal["linear", "nonnegative"], margin: int = 0) -> None:
        super().__init__(sales)
        self.kind, self._margin, self._week = kind, margin, sales.week - sales.week.min() + margin
        self._weeks = self._week.max() + 1 + margin
        self._above_usual = np.quantile(sales.prices, 0.75, axis=0) - self.usual_prices
        self._last: dict[int, NonNegativeShopper] = {}

    @cached_property
    def prior(self) -> Prior:
        items = len(self.usual_prices)
        return Prior(
            log_penalties=(np.log(list(_PENALTIES.values())), 2.5),
            log_deal_value=(np.log(0.3), 2.5),
            logit_memory=(0.5, 1.5),
            pantry_level=(0.3 / items, 1),
            first_reference=(0.5, 2),  # 0 at the usual prices, and 1 at the regular ones
            log_pantry_factors=(np.zeros(items), 0.5),
            log_parts=(np.log(self.usual_units / self.usual_units.sum()), 5),  # of the purchases at usual prices
            log_unseen_prices=(np.zeros((items, 2)), 0.15),  # in the weeks just before and after, over the usual
        )

    def _terms(self, unknowns: Floats) -> tuple[dict[str, Any], float, References]:
        """Return the keys of a segment of one shopper, the memory, and the reference prices that it gives."""
        named = self.prior.named(unknowns)
        keys = dict(zip(_PENALTIES, np.exp(named["log_penalties"]) * self.price_scale, strict=True))
        keys |= {
            "deal_value": np.exp(named["log_deal_value"]),
            "pantry_cost": keys["pantry_cost"] * np.exp(named["log_pantry_factors"]),
            "pantry_level": abs(named["pantry_level"]),
            "taste": self.usual_prices + 2 * keys["bulk_aversion"] * shares_of(named["log_parts"]),
            "target": 1.0,
        }
        memory = float(1 / (1 + np.exp(-named["logit_memory"])))
        first = self.usual_prices + named["first_reference"] * self._above_usual
        return keys, memory, References(Memory.read(memory, len(first)), first, np.ones(self._weeks, bool))

    def _plans(self, unknowns: Floats, prices: Floats) -> Floats:
        """Return the rows' prices as [store, item, week], with the usual ones in a week that has no row."""
        plans = np.empty((len(self.sales.stores), prices.shape[1], self._weeks))
        plans[...] = self.usual_prices[:, None]
        plans[self.sales.store, :, self._week] = prices
        if self._margin:
            plans[:, :, [self._margin - 1, -self._margin]] *= np.exp(self.prior.named(unknowns)["log_unseen_prices"])
        return plans

    def demand(self, unknowns: Floats, conditions: Conditions) -> Floats:
        (keys, _, references), plans = self._terms(unknowns), self._plans(unknowns, conditions.prices)
        segment = Segment(**keys)
        shopper = NonNegativeShopper(segment, *plans.shape[1:])
        appeals = shopper.appeal(plans, references.under(plans))
        if self.kind == "linear":
            purchases = shopper.purchases(appeals)
        else:
            purchases = np.array([self._purchases(segment, at, appeals[at], plan) for at, plan in enumerate(plans)])
        return np.asarray(purchases[self.sales.store, :, self._week] * np.exp(conditions.lift))

    def _purchases(self, segment: Segment, store: int, appeal: Floats, plan: Floats) -> Floats:
        """Return the non-negative shopper's purchases, starting from the store's last answer."""
        shopper = NonNegativeShopper(segment, *plan.shape)
        if store in self._last:
            shopper.start_from(self._last[store])
        shopper.settle(appeal, plan)
        self._last[store] = shopper
        return shopper.purchases(appeal)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_last": {}}  # the kernel's solvers cannot be pickled

    def parameters(self, unknowns: Floats, level: float) -> list[Parameter]:
        keys, memory, _ = self._terms(unknowns)
        found = [Parameter("memory", memory, scale=0.5)]
        found += [Parameter(name, keys[name]) for name in ("deal_value", "bulk_aversion", "smoothing", "leftover_cost")]
        found.append(Parameter("pantry_level", keys["pantry_level"], scale=1 / len(self.usual_prices)))
        for name in ("pantry_cost", "taste"):
            found += [Parameter(name, value, item) for item, value in zip(self.sales.items, keys[name], strict=True)]
        return found

    def keys(self, unknowns: Floats, level: float) -> dict[str, Any]:
        (keys, memory, references), plans = self._terms(unknowns), self._plans(unknowns, self.sales.prices)
        latest = (each[:, :, self._week.max()].mean(axis=0) for each in (references.under(plans), plans))
        return {
            "problem": "promotion",
            "shopper": self.kind,
            "memory": memory,
            "products": [{"reference_price": price} for price in references.after(*latest)],
            "segments": [{"size": level, **keys}],
        }
