"""What a unit too few and a unit too many cost in the period of arrival, and which orders may be placed."""

from dataclasses import dataclass

import numpy as np

from sellthrough.base.arrays import Flags, Floats, Ints
from sellthrough.replenish.tiers import HELD, Surcharges

LEVELS = 7  # at which an uncertain level of demand is projected
_FAR_OFF = 8  # the end of a horizon counts only if less than this many times the stock can sell before it

Figure = Floats | float


@dataclass(frozen=True, kw_only=True, eq=False)
class OrderCosts:
    """The keys of a `Replenish`, each as one value or with one for each case."""

    lost: Flags | bool
    backlog: Flags | bool
    lead_time: Ints | int
    unit_cost: Figure
    holding_cost: Figure
    shortage_cost: Figure
    salvage: Figure
    order_cost: Figure
    case_pack: Figure
    min_order: Figure
    service_level: Figure
    discount: float = 1.0
    most: Figure = np.inf  # the largest order
    covers: int = 1  # the periods from this order's arrival to the next one's
    surcharges: Surcharges = ()  # of the tiers, for all the cases

    @property
    def cost(self) -> Floats:
        """The unit cost, in the money of the period of arrival."""
        return np.asarray(self.unit_cost / np.maximum(self.discount**self.lead_time, 1e-12))

    @property
    def carrying(self) -> Floats:
        """What it costs to have bought a unit one period too soon."""
        return self.holding_cost + (1 - self.discount) * self.cost

    def end_counts(self, demand: Figure, ahead: Figure) -> Flags:
        """Whether the end of the horizon can change an order that meets this `demand`, with so much `ahead` of it."""
        near = ahead < _FAR_OFF * (demand + self.case_pack + self.min_order + 4)
        return np.asarray(near & ((self.cost > self.salvage) | (self.order_cost > 0)))

    def terms(
        self, price: Floats, rate: Floats, ahead: Floats, spend_price: Figure = 0.0, given: Figure = -1.0
    ) -> Floats:
        """Return the kernel's terms, as [case, term].

        `rate` is the demand in a period from the arrival on, and `ahead` all of it, or infinity. An order that is
        `given` is only valued.
        """
        cost, carrying, pack = self.cost, self.carrying, self.case_pack
        later_cost = np.where(self.backlog, (1 - self.discount) * cost, cost)
        underage = np.maximum(self.shortage_cost + self.lost * self.discount * price - later_cost, 0)
        waiting = np.where(self.backlog, 1, _periods_held(self.lead_time / self.covers, underage, carrying))
        economic = np.minimum(self._economic_quantity(rate), ahead)
        least = pack * np.maximum(np.maximum(np.ceil(self.min_order / pack), np.round(economic / pack)), 1)
        columns = (underage, carrying * self.covers * waiting, np.maximum(cost - self.salvage, 0), spend_price * cost)
        limits = (self.order_cost, pack, least, self.most, self.service_level, given)
        return np.column_stack(np.broadcast_arrays(price, *columns, *limits)[1:]).astype(float)

    def _economic_quantity(self, rate: Floats) -> Floats:
        """Return the order that balances its cost against holding. Each tier gives a limit, and the least is exact."""
        charge, carrying = 2 * self.order_cost * rate, self.carrying + 1e-12
        quantity = np.sqrt(charge / carrying)
        for sign, above, rise in self.surcharges:
            if sign == HELD:
                charge, carrying = charge + rise * above**2, carrying + rise
                quantity = np.minimum(quantity, np.sqrt(charge / carrying))
        return np.asarray(quantity)


def _periods_held(lead_time: Figure, underage: Floats, carrying: Floats) -> Floats:
    """Return the periods of holding to charge a unit that is left over, where sales are lost.

    With no lead time the next order makes up for it, so that is 1. With a very long one the best order is a constant,
    which runs out with a chance of about √(carrying ÷ underage). The curve between the two was fitted to the best
    figure in simulations, for ratios from 4 to 99 and lead times up to 10. The cost is flat near it.
    """
    ratio = underage / (carrying + 1e-12)
    most = 1.1 * np.sqrt(1 + ratio) - 1
    return np.asarray(1 + most * np.tanh(0.55 * lead_time / np.log(3 + ratio) / most))
