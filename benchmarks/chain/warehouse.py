"""The chain with half of each buy in a warehouse, which tops the shelves up each week."""

from copy import copy, deepcopy

import numpy as np
import pandas as pd

import sellthrough as st
from benchmarks.chain.play import SETTINGS, steps_of
from benchmarks.chain.world import END, SALVAGE, Chain, cover_rule


class Supplied(Chain):
    def __init__(self, world):
        shop_floor = copy(world)
        shop_floor.bought = (world.bought + 1) // 2
        self.warehouse = (world.bought - shop_floor.bought).sum(2)
        super().__init__(shop_floor)

    def trade(self, steps):
        """First fill each shelf to four weeks of its recent sales, the emptiest first."""
        level = np.maximum(sum(self.past_units[-4:]), 2) * np.ones(self.stock.shape)
        self.stock = self.stock.copy()
        while len((short := np.nonzero(self.live[:, None] & (self.warehouse > 0) & (self.stock < level).any(2)))[0]):
            self.stock[(*short, (self.stock / level).argmin(2)[short])] += 1
            self.warehouse[short] -= 1
        return super().trade(steps)

    def stock_list(self):
        style, size, store = at = np.nonzero(np.broadcast_to(self.live[:, None, None], self.stock.shape))
        full = self.world.full_price[style]
        rows = pd.DataFrame(self._rows(style, size, store)).assign(
            stock=self.stock[at],
            price=self.prices(self.steps)[style],
            full_price=full,
            salvage=(SALVAGE * full).round(2),
            weeks_left=END - self.week,
        )
        stored = rows[store == 0].assign(store="DC", stock=self.warehouse[self.live].ravel())
        return pd.concat([rows, stored], ignore_index=True)

    def play(self, policy):
        styles = self.live
        return super().play(policy) + SALVAGE * (self.warehouse.sum(1) * styles) @ self.world.full_price


def scores(world):
    """What the plan earns, and what it would on the shops' rows alone. The cover rule counts all the stock."""
    start, promised = Supplied(world), []

    def planner(chain, stores):
        stock = chain.stock_list().query(stores)
        plan = st.plan(chain.sales(), stock, settings=SETTINGS, threads=1)
        promised.append(plan.expected_profit)
        return steps_of(plan, chain, stock)

    def rule(chain, slack):
        pooled = copy(chain)
        pooled.stock = chain.stock + chain.warehouse[:, :, None] / world.stores
        return cover_rule(slack)(pooled)

    found = {
        name: deepcopy(start).play(lambda chain, stores=stores: planner(chain, stores))
        for name, stores in (("plan", "store != ''"), ("shops alone", "store != 'DC'"))
    }
    rules = [deepcopy(start).play(lambda chain, slack=slack: rule(chain, slack)) for slack in (0.8, 1, 1.2, 1.5, 2)]
    return pd.Series(found | {"cover rule": max(rules), "promised": promised[0]})
