"""Whole seasons in a simulated shop, planned afresh each week from the sales so far.

The rivals meet the same customers: the optimum for the true demand, a fixed calendar, and never marking down.
Profit is revenue plus salvage, as the stock is already paid for.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl
import pytest
from scipy import stats

import sellthrough as st

ITEMS, STORES, PAST, WEEKS, SEEDS = 40, 3, 26, 16, 3
SHARES = np.linspace(1, 0.3, 8)  # of the full price
DISPERSION, SALVAGE = 0.12, 0.15
ROWS = np.arange(ITEMS * STORES)


@dataclass
class Shop:
    """A row is an item in a store. Weeks before 0 are the past, and arrays by week start there."""

    linear: bool
    full_price: np.ndarray
    level: np.ndarray
    elasticity: np.ndarray  # at the full price
    fade: np.ndarray  # of log demand, a week, from the season's start
    stock: np.ndarray
    offers: np.ndarray  # [week, row]: past prices as shares of the full one
    luck: np.ndarray  # [week, row]: demand's quantile

    @classmethod
    def drawn(cls, seed, linear):
        random = np.random.default_rng(seed)

        def by_item(values):
            return values.repeat(STORES, axis=-1)

        level = by_item(random.lognormal(np.log(8), 0.6, ITEMS)) * random.lognormal(0, 0.3, len(ROWS))
        return cls(
            linear,
            by_item(random.choice([20.0, 40.0, 80.0], ITEMS)),
            level,
            by_item(random.normal(2.3, 0.5, ITEMS).clip(1.1)),
            by_item(random.uniform(0.01, 0.07, ITEMS)) * linear,
            np.ceil(level * WEEKS * by_item(random.uniform(0.7, 2.2, ITEMS)) * random.uniform(0.8, 1.2, len(ROWS))),
            by_item(random.choice([1, 0.9, 0.8, 0.7], (PAST, ITEMS), p=[0.76, 0.08, 0.08, 0.08])),
            random.random((PAST + WEEKS, len(ROWS))),
        )

    def mean(self, week, share, row=ROWS):
        lift = 1 + self.elasticity[row] * (1 - share) if self.linear else share ** -self.elasticity[row]
        return self.level[row] * lift * np.exp(-self.fade[row] * np.maximum(week, 0))

    def demand(self, week, share):
        return stats.nbinom.ppf(self.luck[PAST + week], 1 / DISPERSION, 1 / (1 + DISPERSION * self.mean(week, share)))

    def table(self, prefix="", **columns):
        names = {"item": [f"{prefix}{row // STORES}" for row in ROWS], "store": ROWS % STORES}
        return pl.DataFrame(names).with_columns(**columns)

    def sales(self, week, share, units, stock, prefix=""):
        return self.table(prefix, week=100 + week, units=units, price=share * self.full_price, stock=stock)

    def past(self, prefix=""):
        weeks = enumerate(self.offers, -PAST)
        return [self.sales(week, share, self.demand(week, share), 999.0, prefix) for week, share in weeks]

    def play(self, decide, past=(), opening=0):
        """`decide(week, stock, shares, sales)` gives each row's share of the full price, after `opening` weeks."""
        stock, share, profit, sales = self.stock, np.ones(len(ROWS)), 0.0, list(past)
        for week in range(WEEKS):
            if week >= opening:
                share = np.where(stock > 0, decide(week, stock, share, sales), share)
            sold = np.minimum(stock, self.demand(week, share))
            stock, profit = stock - sold, profit + sold @ (share * self.full_price)
            sales.append(self.sales(week, share, sold, stock))
        return profit + SALVAGE * stock @ self.full_price

    def planner(self, week, stock, share, sales, curve=None):
        prices = {"price": (share * self.full_price).round(2), "full_price": self.full_price}
        listed = self.table(stock=stock, weeks_left=WEEKS - week, salvage=SALVAGE * self.full_price, **prices)
        planned = st.plan(pl.concat(sales), listed, curve=curve, threads=1).to_frame()
        assert planned["price"].null_count() == 0
        return planned["price"].to_numpy() / self.full_price

    def knowing(self, opening):
        """The optimal policy for the true demand."""
        solutions = [st.solve(self._season(row, opening), threads=1) for row in ROWS]
        return lambda week, stock, share, _: [
            solution.price_at(week, int(left), last_price=last)
            for solution, left, last in zip(solutions, stock, share, strict=True)
        ]

    def _season(self, row, opening):
        demand = {
            "model": "table",
            "prices": SHARES[::-1],
            "rates": self.mean(0, SHARES[::-1], row),
            "seasonality": np.exp(-self.fade[row] * np.arange(WEEKS)),
            "noise": {"model": "negative-binomial", "dispersion": DISPERSION},
        }
        rules = {"current_price": 1, "markdown_only": True, "hold_first": opening}
        return st.Season(
            periods=WEEKS, prices=SHARES, stock=self.stock[row], salvage=SALVAGE, demand=demand, rules=rules
        )


def calendar(week, *_):
    return 0.5 if week >= 0.75 * WEEKS else 0.75 if week >= 0.5 * WEEKS else 1.0


def profits(seed, linear, new, curve=None):
    """New lines sell for two weeks at the full price, and only other items' past shows what a cut does."""
    shop, opening = Shop.drawn(seed, linear), 2 * new
    past = Shop.drawn(seed + 100, linear).past("old ") if new else shop.past()
    rivals = (shop.knowing(opening), calendar, lambda *_: 1.0)
    return [
        shop.play(partial(shop.planner, curve=curve), past, opening),
        *(shop.play(rival, (), opening) for rival in rivals),
    ]


@pytest.mark.parametrize("curve", [None, "isoelastic", "linear"])
@pytest.mark.parametrize("new", [False, True], ids=["known lines", "new lines"])
@pytest.mark.parametrize("linear", [False, True], ids=["our model", "linear and fading"])
def test_whole_seasons(linear, new, curve, record):
    found = np.array([profits(seed, linear, new, curve) for seed in range(SEEDS)])
    shop = f"seasons of {'new' if new else 'known'} lines, {'linear and fading' if linear else 'isoelastic'} demand"
    for at, (rival, target) in enumerate([("true demand", 97), ("fixed calendar", 100), ("no markdown", 100)], 1):
        each = 100 * found[:, 0] / found[:, at]
        detail = f"{each.min():.1f} to {each.max():.1f} over {SEEDS} shops"
        record(
            f"{shop}, curve {curve or 'learnt'}: plan ÷ {rival}",
            100 * found[:, 0].sum() / found[:, at].sum(),
            "%",
            target,
            detail=detail,
        )
