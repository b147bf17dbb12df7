"""The chain with half of each buy in a warehouse, which tops the shelves up each week."""

from copy import copy, deepcopy

import numpy as np
import pandas as pd
from scipy.special import pdtrc

import sellthrough as st
from benchmarks.chain.play import SETTINGS, steps_of
from benchmarks.chain.world import DISCOUNTS, END, SALVAGE, Chain, cover_rule, never


class Supplied(Chain):
    def __init__(self, world):
        shop_floor = copy(world)
        shop_floor.bought = (world.bought + 1) // 2
        self.warehouse, self.supply = (world.bought - shop_floor.bought).sum(2), top_up(4)
        super().__init__(shop_floor)

    def trade(self, steps):
        sent = self.supply(self) * self.live[:, None, None]
        assert (sent >= 0).all()
        assert (sent.sum(2) <= self.warehouse).all()
        self.stock, self.warehouse = self.stock + sent, self.warehouse - sent.sum(2)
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


def one_by_one(chain, worth):
    """Sends each next unit to the store where `worth(stock)` is highest, while that is positive."""
    sent, left = np.zeros_like(chain.stock), chain.warehouse * chain.live[:, None]
    while True:
        value = worth(chain.stock + sent)
        style, size = np.nonzero((left > 0) & (value.max(2) > 0))
        if not len(style):
            return sent
        sent[style, size, value.argmax(2)[style, size]] += 1
        left[style, size] -= 1


def top_up(weeks, least=2):
    """The usual rule: fill each shelf to so many weeks of its last four weeks' sales."""

    def supply(chain):
        level = np.maximum(weeks * sum(chain.past_units[-4:]) / 4, least)
        return one_by_one(chain, lambda stock: 1 - stock / level)

    return supply


def knowing_supply(chain):
    """The yardstick: knows the demand, and weighs a sale lost this week against a unit stranded. Not an optimum."""
    world = chain.world
    rate = world.level * (world.drift[chain.week - 1] * world.lift(DISCOUNTS[chain.steps]))[:, None, None]
    now, rest = (
        rate * weeks.sum(0)[:, None, None]
        for weeks in (world.pattern[chain.week : chain.week + 1], world.pattern[chain.week :])
    )
    sells_anyway = pdtrc(chain.warehouse, np.maximum(rest - chain.stock, 0.1 * rest).sum(2)).clip(0.05, 0.95)[
        :, :, None
    ]
    return one_by_one(
        chain, lambda stock: (1 - sells_anyway) * pdtrc(stock, now) - 0.1 * sells_anyway * (1 - pdtrc(stock, rest))
    )


def allocate(chain):
    ship = st.allocate(chain.sales(), chain.stock_list(), threads=1).to_frame()["ship"].fill_null(0).to_numpy()
    sent = np.zeros_like(chain.stock)
    sent[chain.live] = ship[: sent[chain.live].size].reshape(sent[chain.live].shape)
    return sent


def supply_scores(world):
    """What each way to supply the shops earns at today's prices. The top-up rule is the best of nine."""
    start = Supplied(world)

    def earned(supply):
        chain = deepcopy(start)
        chain.supply = supply
        return chain.play(never)

    rule = max(earned(top_up(weeks, least)) for weeks in (2, 3, 5) for least in (1, 2, 3))
    return pd.Series({"allocate": earned(allocate), "top-up rule": rule, "knowing": earned(knowing_supply)})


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
