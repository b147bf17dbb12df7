"""A simulated chain's continuing lines, reordered weekly, with lead times, case packs and lost sales.

Prices never change. Two years of history were ordered by the textbook rule, so they hold stock-outs. The weeks played
run through the December peak. The score is a cost: margin lost plus holding, from the week in which the first order
can arrive.
"""

import copy

import numpy as np
import pandas as pd

import sellthrough as st

FIRST_PLAYED, END, START = 144, 166, pd.Timestamp("2023-01-02")


class Basics:
    def __init__(self, seed=0, items=90, stores=4, longest_lead=6, peak=0.9):
        rng = np.random.default_rng(seed)
        self.item, self.store = np.indices((items, stores)).reshape(2, -1)
        self.department = self.item % 3
        self.price = (rng.integers(8, 40, items) - 0.01)[self.item]
        self.unit_cost = (self.price * rng.uniform(0.5, 0.75, items)[self.item]).round(2)
        self.holding = (0.03 * self.unit_cost).round(3)
        self.lead = rng.integers(1, longest_lead + 1, items)[self.item]
        self.pack = rng.choice([1, 1, 4, 6], items)[self.item]
        weeks = np.arange(END + longest_lead + 1)[:, None]
        december = np.exp(-0.5 * (((weeks - 49 + 26) % 52 - 26) / 2) ** 2)
        self.yearly = (
            1 + peak * np.array([1.5, 0.7, 0.1]) * december + np.array([0, -0.25, 0.2]) * np.cos(2 * np.pi * weeks / 52)
        )[:, self.department]
        wander = rng.normal(0, 0.03, (len(weeks), items)).cumsum(0)[:, self.item]
        self.level = rng.lognormal(1.5, 0.9, items)[self.item] * rng.lognormal(0, 0.4, len(self.item)) * np.exp(wander)
        self.dispersion = 0.08
        self.wanted = rng.negative_binomial(1 / self.dispersion, 1 / (1 + self.dispersion * self.level * self.yearly))
        self.week, self.stock = 0, np.ceil(self.level[0] * (self.lead + 3)).astype(int)
        self.arriving, self.past_units, self.past_stock = np.zeros_like(self.wanted), [], []
        while self.week < FIRST_PLAYED:
            self.trade(textbook(1.3)(self))

    def trade(self, order):
        """`stock` already holds this week's delivery. An order placed now is on the shelf `lead` weeks later."""
        if (order < 0).any() or (order % self.pack).any():
            raise ValueError("an order is not in whole packs")
        self.arriving[self.week + self.lead, np.arange(len(order))] += order
        sold = np.minimum(self.stock, self.wanted[self.week])
        self.past_units.append(sold), self.past_stock.append(self.stock - sold)
        cost = (self.wanted[self.week] - sold) * (self.price - self.unit_cost) + (self.stock - sold) * self.holding
        self.week += 1
        self.stock = self.stock - sold + self.arriving[self.week]
        return cost

    def cost_of(self, policy):
        shop = copy.deepcopy(self)
        return sum(shop.trade(policy(shop)) @ (week >= FIRST_PLAYED + self.lead) for week in range(FIRST_PLAYED, END))

    def _rows(self, row):
        return {
            "item": np.char.add("B", (self.item[row] + 100).astype(str)),
            "store": np.char.add("Store ", (self.store[row] + 1).astype(str)),
            "department": np.array(["Gifts", "Kitchen", "Socks"])[self.department[row]],
        }

    def tables(self):
        """The sales, the stock list and the open orders."""
        week, row = np.indices((self.week, len(self.item))).reshape(2, -1)
        sales = pd.DataFrame(
            {
                "date": START + pd.to_timedelta(7 * week, "D"),
                **self._rows(row),
                "units": np.ravel(self.past_units),
                "price": self.price[row],
                "stock": np.ravel(self.past_stock),
            }
        )
        stock = pd.DataFrame(
            {
                **self._rows(slice(None)),
                "stock": self.stock,
                "price": self.price,
                "unit_cost": self.unit_cost,
                "holding_cost": self.holding,
                "lead_time": self.lead,
                "case_pack": self.pack,
            }
        )
        ahead, row = np.nonzero(self.arriving[self.week + 1 :])
        week = self.week + 1 + ahead
        return (
            sales,
            stock,
            pd.DataFrame(
                {
                    **self._rows(row),
                    "units": self.arriving[week, row],
                    "due_date": START + pd.to_timedelta(7 * week, "D"),
                }
            ),
        )


def textbook(safety):
    """Order up to the last eight weeks' mean over the lead time and a week, plus so many standard deviations."""

    def order(shop):
        if shop.week < 2:
            return 0 * shop.stock
        recent, span = np.array(shop.past_units[-8:]), shop.lead + 1
        level = np.maximum(recent.mean(0) * span + safety * recent.std(0) * span**0.5, 2)
        short = np.maximum(level - shop.stock - shop.arriving[shop.week + 1 :].sum(0), 0)
        return np.ceil(short / shop.pack).astype(int) * shop.pack

    return order


def knowing(shop):
    """The yardstick: knows today's level and the yearly pattern, and orders what is best for the week of arrival."""
    rng, span = np.random.default_rng(shop.week), shop.lead.max() + 1
    means = shop.level[shop.week - 1] * shop.yearly[shop.week : shop.week + span]
    paths = means * rng.lognormal(0, 0.03, (400, 1, len(shop.item)))
    wanted = rng.negative_binomial(1 / shop.dispersion, 1 / (1 + shop.dispersion * paths))
    stock, short = shop.stock, 0
    for ahead in range(span):
        short = np.where(shop.lead == ahead, wanted[:, ahead] - stock, short)
        stock = np.maximum(stock - wanted[:, ahead], 0) + shop.arriving[shop.week + ahead + 1]
    margin = shop.price - shop.unit_cost
    rank = (400 * margin / (margin + shop.holding * (1 + shop.lead / 4))).astype(int)
    need = np.sort(short, 0)[rank, np.arange(len(rank))]
    return np.ceil(np.maximum(need - 0.35 * (shop.pack - 1), 0) / shop.pack).astype(int) * shop.pack


def reorder(shop):
    sales, stock, orders = shop.tables()
    return st.reorder(sales, stock, orders=orders, threads=1).to_frame()["order"].to_numpy()


def costs(keys):
    """Each policy's cost in a shop with these keys. The textbook rule is the best of five, with hindsight."""
    shop = Basics(**keys)
    rule = min(shop.cost_of(textbook(safety)) for safety in (0.5, 1, 1.5, 2, 3))
    return pd.Series({"reorder": shop.cost_of(reorder), "knowing": shop.cost_of(knowing), "textbook rule": rule})
