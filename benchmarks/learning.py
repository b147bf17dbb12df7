"""What learning the level of demand is worth: in one season, and to `plan` and `buy` in the simulated shops.

Run `python -m benchmarks.learning [season | plan | buy] [SHOPS]`. The last two take a few minutes for each shop.
"""

import sys

import numpy as np
import polars as pl

import sellthrough as st
from benchmarks.chain import buying
from benchmarks.chain.world import SEASON, Chain, World
from benchmarks.test_plan_seasons import ROWS, SALVAGE, STORES, WEEKS, Shop
from replications.markdown import table
from sellthrough.base.sampling import Options, standard_error
from sellthrough.catalogue.demand.blocks import StockBlock
from sellthrough.catalogue.markdown.pricing.uncertainty import DemandVariances
from sellthrough.plugin.levels import gamma_levels
from sellthrough.season import SeasonPolicy
from sellthrough.season.learning.solve import learn_on_ladder
from tests.reference import example

RUNS = 200_000  # for `thompson`


class Unvalued(SeasonPolicy):
    """The decisions of `learning`, without the simulation that values them under a fit's wide noise."""

    name = "unvalued"

    def solve(self, problem, options):
        return learn_on_ladder(problem, self.name, options)


def gains(season):
    """What `thompson`, `learning` and a level known from the start earn beyond planning on the mean, as shares."""
    mean, thompson, learning = (st.solve(season, name, runs=RUNS) for name in ("optimal", "thompson", "learning"))
    (factors, chances), base = gamma_levels(season.level_cv), np.array(season.demand.seasonality)
    known = [st.solve(season.replace({"demand.seasonality": base * f}, level_cv=0)).expected_profit for f in factors]
    return np.array([thompson.expected_profit, learning.expected_profit, chances @ known]) / mean.expected_profit - 1


def one_season():
    rows = []
    for cv in (0.2, 0.4, 0.6, 0.8, 1):
        season = example("season-clearance", "demand.noise=poisson", f"level_cv={cv}")
        both = zip(gains(season), gains(season.replace(rules=None)), strict=True)
        rows.append([f"{cv:g}", *(f"{ruled:+.1%} ({free:+.1%})" for ruled, free in both)])
    return table(["`level_cv`", "`thompson`", "`learning`", "the level known from the start"], rows)


def planned(shop, week, stock, share, sales, policy):
    """This week's shares of the full price."""
    prices = {"price": (share * shop.full_price).round(2), "full_price": shop.full_price}
    listed = shop.table(stock=stock, weeks_left=WEEKS - week, salvage=SALVAGE * shop.full_price, **prices)
    plan = st.plan(pl.concat(sales), listed, threads=1)
    price, rows, stages = plan.to_frame()["price"].to_numpy().copy(), np.flatnonzero(stock), plan.stages
    # `policy=` would give these prices, but would solve each row twice more to test its elasticity.
    block = StockBlock.of(stages.matched[rows], stages.fitted, stages.row_settings.variants[0])
    for row, cv in zip(rows.tolist(), DemandVariances.of(block).level_cv, strict=True):
        if policy and cv:
            price[row] = policy.solve(plan.problem(row).replace(level_cv=cv), Options()).price
    return price / shop.full_price


def plan_profits(seed):
    """Each new item's revenue plus salvage, planned afresh each week without and with `learning`."""
    shop, found = Shop.drawn(seed, linear=seed % 2 == 1), []
    for policy in (None, Unvalued()):
        stock, share, profit = shop.stock, np.ones(len(ROWS)), 0
        sales = Shop.drawn(seed + 100, shop.linear).past("old ")
        for week in range(WEEKS):
            if week >= 2:
                share = np.where(stock > 0, planned(shop, week, stock, share, sales, policy), share)
            sold = np.minimum(stock, shop.demand(week, share))
            stock, profit = stock - sold, profit + sold * share * shop.full_price
            sales.append(shop.sales(week, share, sold, stock))
        found.append((profit + SALVAGE * stock * shop.full_price).reshape(-1, STORES).sum(axis=1))
    return found


def buy_profits(seed):
    """Each new style's profit in a small chain, bought by the default policy and by `learning`."""
    start = Chain(World(seed, styles=12, stores=2), 2 * SEASON)
    bought = (st.buy(start.sales(), buying.new_lines(start), policy=one, threads=1) for one in (None, Unvalued()))
    return [buying.profits(start, plan.to_frame()["order"].to_numpy()).sum(axis=(1, 2)) for plan in bought]


def paired(profits, shops):
    """Yield the gain over all the shops so far. The standard error takes the items as independent."""
    found = np.empty((2, 0))
    for seed in range(shops):
        usual, learning = found = np.hstack([found, profits(seed)])
        gain = (learning - usual) / usual.mean()
        yield f"{seed + 1} shops, {len(gain)} items: {gain.mean():+.2%} (standard error {standard_error(gain):.2%})"


if __name__ == "__main__":
    part, shops = (*sys.argv[1:2], "season")[0], int((*sys.argv[2:], 8)[0])
    for line in [one_season()] if part == "season" else paired({"plan": plan_profits, "buy": buy_profits}[part], shops):
        print(line, flush=True)
