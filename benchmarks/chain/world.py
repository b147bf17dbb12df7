"""A simulated fashion chain whose demand is known here and nowhere else.

Three seasons of 26 weeks. The first two, and the start of the third, were traded by a weeks-of-cover rule, so the
history's markdowns follow slow sales, as real ones do. A style has one price in all sizes and stores. Sales of a size
in a store are mostly 0 or 1 a week; interest rises and fades; and a store that has lost sizes sells less of the others.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import pdtr

SIZES = np.array(["XS", "S", "M", "L", "XL"])
DEPARTMENTS = np.array(["Outerwear", "Dresses", "Knitwear"])
DISCOUNTS = np.array([0, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7])
SEASON, FIRST_PLAYED, END = 26, 62, 78
SALVAGE = 0.1  # of the full price


@dataclass
class World:
    seed: int = 0
    styles: int = 36  # in each season
    stores: int = 10
    broken_sizes: float = 0.5  # demand is multiplied by (share of sizes on the shelf) to this power
    fade: float = 0.05  # mean weekly loss of interest

    def lift(self, discount):
        """Demand at a discount over demand at full price. The last axis is the style."""
        return np.exp(self.response * discount)

    def __post_init__(self):
        rng = np.random.default_rng(self.seed)
        count, weeks = 3 * self.styles, np.arange(END)[:, None]
        self.department = np.arange(count) % 3
        self.launch = np.arange(count) // self.styles * SEASON + rng.integers(0, 7, count)
        self.exit = (np.arange(count) // self.styles + 1) * SEASON
        self.full_price = np.array([120, 60, 45])[self.department] + 10 * rng.integers(-2, 4, count) - 0.01
        self.response = np.array([3.3, 2.6, 1.9])[self.department] * rng.lognormal(0, 0.15, count)
        self.size_share = (
            np.array([[8, 20, 34, 26, 12], [16, 30, 30, 17, 7], [10, 24, 32, 23, 11]])[self.department] / 100
        )
        store_size = rng.lognormal(0, 0.45, self.stores)
        planned = 3.5 * rng.lognormal(0, 0.35, (count, 1, 1)) * store_size * self.size_share[:, :, None]
        self.level = planned * rng.lognormal(-0.1, 0.5, (count, 1, 1)) * rng.lognormal(0, 0.25, (count, 1, self.stores))
        age = weeks - self.launch
        life = np.minimum((age + 1) / 3, 1) * np.exp(-self.fade * rng.lognormal(0, 0.4, count) * np.maximum(age - 3, 0))
        yearly = 1 + np.array([0.35, -0.25, 0.2])[self.department] * np.cos(2 * np.pi * (weeks - 48) / 52)
        self.pattern = np.where((age >= 0) & (weeks < self.exit), life * yearly, 0)  # [week, style]
        self.drift = np.exp(rng.normal(0, 0.04, (END, count)).cumsum(0) * (age >= 0) / 2)
        self.luck = rng.lognormal(-0.005, 0.1, (END, 1)) * rng.gamma(40, 1 / 40, (END, count))
        self.bought = np.ceil(planned * 21).astype(int)

    def mean(self, week, steps, stock):
        on_shelf = (self.size_share[:, :, None] * (stock > 0)).sum(1, keepdims=True)
        style = self.pattern[week] * self.drift[week] * self.luck[week] * self.lift(DISCOUNTS[steps])
        return self.level * style[:, None, None] * on_shelf**self.broken_sizes


class Chain:
    """The chain as the weeks pass. Every policy meets the same customers."""

    def __init__(self, world, weeks=FIRST_PLAYED):
        self.world, self.week, self.stock = world, 0, world.bought.copy()
        self.steps = np.zeros(len(self.stock), int)  # each style's place on DISCOUNTS
        self.past_steps, self.past_units, self.past_stock = [], [], []
        habit, whim = cover_rule(1.2), np.random.default_rng([world.seed, 1])
        while self.week < weeks:
            skip = whim.random(len(self.steps)) < 0.3
            steps = np.where(skip, self.steps, habit(self))
            self.trade(np.where(self.week % SEASON < 10, self.steps * (world.exit <= self.week), steps))

    @property
    def live(self):
        return (self.world.launch <= self.week) & (self.week < self.world.exit)

    def prices(self, steps):
        return np.round(self.world.full_price * (1 - DISCOUNTS[steps]), 2)

    def trade(self, steps):
        if (steps < self.steps)[self.live].any():
            raise ValueError("a price rose")
        mean = self.world.mean(self.week, steps, self.stock)
        chance = np.random.default_rng([self.world.seed, 2, self.week]).random(mean.shape)
        wanted = np.zeros(mean.shape, int)
        while (more := (pdtr(wanted, mean) < chance) & (wanted < self.stock)).any():
            wanted += more
        self.stock, self.steps, self.week = self.stock - wanted, steps, self.week + 1
        self.past_steps.append(steps), self.past_units.append(wanted), self.past_stock.append(self.stock)
        return wanted.sum((1, 2)) @ self.prices(steps)

    def _rows(self, style, size, store):
        names = np.char.add("ST", (style + 100).astype(str))
        return {
            "sku": np.char.add(np.char.add(names, "-"), SIZES[size]),
            "style": names,
            "size": SIZES[size],
            "department": DEPARTMENTS[self.world.department[style]],
            "store": np.char.add("Store ", (store + 1).astype(str)),
        }

    def sales(self):
        """A row for each week that a size began on a store's shelf."""
        units, stock, weeks = np.array(self.past_units), np.array(self.past_stock), np.arange(self.week)[:, None]
        on_sale = ((self.world.launch <= weeks) & (weeks < self.world.exit))[:, :, None, None]
        week, style, size, store = at = np.nonzero(on_sale & (units + stock > 0))
        return pd.DataFrame(
            {
                "date": pd.Timestamp("2024-01-01") + pd.to_timedelta(7 * week, "D"),
                **self._rows(style, size, store),
                "units": units[at],
                "price": self.prices(np.array(self.past_steps))[week, style],
                "stock": stock[at],
            }
        )

    def stock_list(self):
        style, size, store = at = np.nonzero(self.live[:, None, None] & (self.stock > 0))
        full = self.world.full_price[style]
        return pd.DataFrame(
            {
                **self._rows(style, size, store),
                "stock": self.stock[at],
                "price": self.prices(self.steps)[style],
                "full_price": full,
                "salvage": (SALVAGE * full).round(2),
                "weeks_left": END - self.week,
            }
        )

    def play(self, policy):
        """Revenue plus salvage from now to the end of the season."""
        styles, takings = self.live, 0
        while self.week < END:
            takings += self.trade(policy(self))
        return takings + SALVAGE * (self.stock.sum((1, 2)) * styles) @ self.world.full_price


def never(chain):
    return chain.steps


def calendar(chain):
    """30% off with ten weeks to go, and 50% with five."""
    left = END - chain.week
    return np.maximum(chain.steps, chain.live * (4 if left <= 5 else 2 if left <= 10 else 0))


def cover_rule(slack):
    """A step deeper, at most every other week, while stock would outlast the season by more than `slack` times."""

    def decide(chain):
        if chain.week < 2:
            return chain.steps
        rate = sum(units.sum((1, 2)) for units in chain.past_units[-2:]) / 2
        slow = chain.stock.sum((1, 2)) > slack * rate * (chain.world.exit - chain.week)
        held = chain.past_steps[-1] == chain.past_steps[-3 if chain.week > 2 else 0]
        return np.minimum(chain.steps + (chain.live & slow & held), len(DISCOUNTS) - 1)

    return decide


def knowing(chain):
    """The yardstick: knows the true demand, and each week takes the best calendar of two prices."""
    world, steps, left = chain.world, chain.steps.copy(), END - chain.week
    lifts = world.lift(DISCOUNTS[:, None])
    for style in np.flatnonzero(chain.live):
        open_steps = range(steps[style], len(DISCOUNTS))
        calendars = np.array(
            [[a] * left for a in open_steps]
            + [
                [a] * at + [b] * (left - at)
                for a in open_steps
                for b in open_steps
                if b > a
                for at in range(1, left, 2)
            ]
        )
        stock, share = chain.stock[style], world.size_share[style][:, None]
        level = world.level[style] * world.drift[chain.week - 1, style]
        come, sold, value = np.zeros((len(calendars), *stock.shape)), 0, 0
        there = np.broadcast_to(stock > 0, come.shape)
        for ahead, step in enumerate(calendars.T):
            rate = (world.pattern[chain.week + ahead, style] * lifts[step, style])[:, None, None]
            come = come + level * rate * (share * there).sum(1, keepdims=True) ** world.broken_sizes
            there = np.where(stock > 0, pdtr(np.maximum(stock - 1, 0), come), 0)
            total = (come * np.where(stock > 1, pdtr(np.maximum(stock - 2, 0), come), 0) + stock * (1 - there)).sum(
                (1, 2)
            )
            value, sold = value + (1 - DISCOUNTS[step] - SALVAGE) * (total - sold), total
        steps[style] = calendars[np.argmax(value), 0]
    return steps
