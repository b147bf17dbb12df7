"""The chain's third season, bought from the sales of the first two and traded by the cover rule."""

from copy import deepcopy

import numpy as np
import pandas as pd

import sellthrough as st
from benchmarks.chain.world import END, SALVAGE, SEASON, Chain, cover_rule

COST = 0.4  # of the full price
MULTIPLES = np.arange(0.6, 2.01, 0.1)


def new_lines(chain):
    """The third season's styles, in every size and store."""
    world = chain.world
    style, size, store = np.nonzero(np.broadcast_to((world.exit == END)[:, None, None], chain.stock.shape))
    full = world.full_price[style]
    return pd.DataFrame(chain._rows(style, size, store)).assign(
        price=full,
        unit_cost=COST * full,
        salvage=SALVAGE * full,
        start_date=pd.Timestamp("2024-01-01") + pd.to_timedelta(7 * world.launch[style], "D"),
        weeks_left=END - world.launch[style],
    )


def profits(start, order):
    """What each of the `new_lines` earns if so many are bought, as [style, size, store]."""
    chain, new = deepcopy(start), start.world.exit == END
    chain.stock[new] = order = np.reshape(order, chain.stock[new].shape)
    revenue = 0
    while chain.week < END:
        chain.trade(cover_rule(1.2)(chain) if chain.week % SEASON >= 10 else chain.steps)  # as in the earlier seasons
        revenue = revenue + chain.past_units[-1] * chain.prices(chain.steps)[:, None, None]
    full = chain.world.full_price[:, None, None]
    return (revenue + SALVAGE * full * chain.stock)[new] - COST * full[new] * order


def last_year(chain):
    """What a style of the department sold in each size and store, in the same season a year before."""
    world = chain.world
    sold, department = np.sum(chain.past_units, axis=0)[world.exit == SEASON], world.department[world.exit == SEASON]
    return np.array([sold[department == each].mean(axis=0) for each in world.department[world.exit == END]])


def scores(world):
    """The profits, and how often the 80% ranges held: those of the rows, and that of the total."""
    start = Chain(world, 2 * SEASON)
    bought = st.buy(start.sales(), new_lines(start), threads=1)
    rows, habit = bought.to_frame(), last_year(start)
    earned = profits(start, rows["order"].to_numpy()).ravel()
    by_multiple = [profits(start, np.round(multiple * habit).astype(int)).sum() for multiple in MULTIPLES]
    return pd.Series(
        {
            "buy": earned.sum(),
            "promised": bought.expected_profit,
            "last year's sales": profits(start, np.round(habit).astype(int)).sum(),
            "best multiple": max(by_multiple),
            "rows in range": ((rows["low"].to_numpy() <= earned) & (earned <= rows["high"].to_numpy())).mean(),
            "total in range": bought.low <= earned.sum() <= bought.high,
        },
        dtype=float,
    )
