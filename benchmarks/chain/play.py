"""Play a chain's last season, planning afresh each week, beside what a planner would do without us."""

from copy import deepcopy

import numpy as np
import pandas as pd

import sellthrough as st
from benchmarks.chain.world import DISCOUNTS, Chain, calendar, cover_rule, knowing, never

SETTINGS = {"price_by": "style", "allow_exit": False, "discounts": DISCOUNTS.tolist()}


class Planner:
    """A policy for `Chain.play`, which keeps its `first` plan. `sold_only` hides zero rows and stock."""

    def __init__(self, sold_only):
        self.first, self.sold_only = None, sold_only

    def __call__(self, chain):
        sales = chain.sales().query("units > 0").drop(columns="stock") if self.sold_only else chain.sales()
        plan = st.plan(sales, chain.stock_list(), settings=SETTINGS, threads=1)
        self.first = self.first or plan
        return steps_of(plan, chain)


def steps_of(plan, chain, stock=None):
    """Each style's place on DISCOUNTS under a plan of the `stock`, or of the chain's whole list."""
    steps, stock = chain.steps.copy(), chain.stock_list() if stock is None else stock
    for name, rows in stock.assign(new=plan.to_frame()["price"].to_numpy()).groupby("style"):
        (price,) = rows.new.unique()
        steps[int(name[2:]) - 100] = np.abs(1 - DISCOUNTS - price / rows.full_price.iloc[0]).argmin()
    return steps


def scores(world, sold_only=False):
    """Each policy's revenue plus salvage, and what the first plan promised. The cover rule is the best of five."""
    start, planner = Chain(world), Planner(sold_only)
    policies = {"plan": planner, "never": never, "calendar": calendar, "knowing": knowing}
    found = {name: deepcopy(start).play(policy) for name, policy in policies.items()}
    found["cover rule"] = max(deepcopy(start).play(cover_rule(slack)) for slack in (0.8, 1, 1.2, 1.5, 2))
    first = planner.first
    return pd.Series(
        found | {"promised": first.expected_profit, "in range": first.low <= found["plan"] <= first.high}, dtype=float
    )
