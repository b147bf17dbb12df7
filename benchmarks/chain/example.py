"""Write the bundled example "chain": `python -m benchmarks.chain.example`."""

import pandas as pd

import sellthrough as st
from benchmarks.chain.play import steps_of
from benchmarks.chain.warehouse import Supplied
from benchmarks.chain.world import World
from sellthrough.examples import FOLDER

LATE, DUE = "ST121", "2025-04-07"  # a style whose warehouse stock is still on order
KEPT = ["item", "store", "current_price", "action", "price", "unchanged_profit", "week", "expected_units", "full_price"]


def exports(chain):
    """The sales, the stock list and the open orders."""
    sales, stock = chain.sales(), chain.stock_list()
    late = (stock["style"] == LATE) & (stock.store == "DC") & (sales.date.max() < pd.Timestamp(DUE))
    orders = stock[late][["sku", "store"]].assign(units=stock.stock[late], due_date=DUE)
    return sales, stock.assign(stock=stock.stock * ~late, unit_cost=0.35 * stock.full_price).round(2), orders


def this_monday():
    """The chain after two weeks on the plan, and the later of those plans."""
    chain = Supplied(World(seed=0, styles=9, stores=5))
    for _ in range(2):
        sales, stock, orders = exports(chain)
        plan = st.plan(sales, stock, orders=orders, settings=FOLDER / "chain.toml")
        chain.trade(steps_of(plan, chain))
    return chain, plan


if __name__ == "__main__":
    chain, plan = this_monday()
    tables = (*exports(chain), pd.DataFrame(plan.to_frame()[KEPT].to_dicts()).round(2))
    for name, table in zip(("sales", "stock", "orders", "last-plan"), tables, strict=True):
        table.to_csv(FOLDER / f"chain-{name}.csv", index=False)
