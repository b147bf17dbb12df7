"""A small simulated fashion chain, made once."""

from functools import cache

import polars as pl

import sellthrough as st
from benchmarks.chain.world import Chain, World


def _frame(table):
    return pl.DataFrame(table.to_dict("list"))


@cache
def chain(seed=0, **world):
    """The true world, its sales and its stock list."""
    traded = Chain(World(seed, **{"styles": 18, "stores": 6} | world))
    return traded.world, _frame(traded.sales()), _frame(traded.stock_list())


@cache
def chain_fit():
    return st.fit(chain()[1], threads=1)
