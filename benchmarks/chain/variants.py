"""Chains with other responses to price, fading and sizes than the standard one, and a very large one."""

from functools import partial

import numpy as np
import polars as pl

from benchmarks.chain.world import DEPARTMENTS, SIZES, World


class Isoelastic(World):
    def lift(self, discount):
        return (1 - discount) ** (-0.72 * self.response)


class Linear(World):
    def lift(self, discount):
        return 1 + 1.5 * self.response * discount


class Saturating(World):
    def lift(self, discount):
        return 1 + 1.3 * self.response * discount**2 / (discount**2 + 0.35**2)


VARIANTS = {
    "constant elasticity": Isoelastic,
    "linear response": Linear,
    "S-shaped response": Saturating,
    "little fading, no loss from sizes": partial(World, fade=0.01, broken_sizes=0),
    "fast fading, heavy loss from sizes": partial(World, fade=0.09, broken_sizes=1),
    "12 styles in 4 stores": partial(World, styles=12, stores=4),
}


def large_chain(styles, stores=40, weeks=52):
    """The sales and the stock list of a chain in which every size is on sale in every store all year."""
    random, shape = np.random.default_rng(0), (styles, len(SIZES), stores, weeks)
    share = 1 - np.array([0, 0.2, 0.3, 0.4])[(np.arange(weeks) > random.uniform(25, 90, (3, styles, 1, 1, 1))).sum(0)]
    level = random.lognormal(1, 0.5, (styles, 1, 1, 1)) * random.lognormal(0, 0.4, (styles, 1, stores, 1))
    mean = (
        level
        * np.array([0.1, 0.2, 0.35, 0.25, 0.1])[:, None, None]
        * np.exp(2.5 * (1 - share) - 0.02 * np.arange(weeks))
    )
    left = np.ceil(mean[..., -1:] * 16 * random.uniform(0.7, 2.5, (styles, 1, 1, 1)))
    units = random.poisson(mean)
    style, size, store, week = np.indices(shape).reshape(4, -1)
    sales = pl.DataFrame({"week": week + 1, "style": style, "size": pl.Series(SIZES).gather(size), "store": store})
    sales = sales.with_columns(
        sku=pl.format("{}-{}", "style", "size"),
        department=pl.Series(DEPARTMENTS).gather(style % 3),
        units=units.ravel(),
        price=np.broadcast_to(60 * share, shape).ravel(),
        stock=(left + units[..., ::-1].cumsum(-1)[..., ::-1] - units).ravel(),
    )
    return sales, sales.filter(week=weeks).drop("week", "units").with_columns(full_price=60, salvage=6, weeks_left=16)
