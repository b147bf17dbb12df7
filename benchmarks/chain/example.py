"""Write the bundled examples "chain" and "basics": `python -m benchmarks.chain.example`."""

import pandas as pd

import sellthrough as st
from benchmarks.chain.basics import Basics
from benchmarks.chain.play import steps_of
from benchmarks.chain.warehouse import Supplied
from benchmarks.chain.world import DEPARTMENTS, SIZES, World
from sellthrough.examples import FOLDER

LATE, DUE = "ST121", "2025-04-07"  # a style whose warehouse stock is still on order
GARMENTS = [
    "Wool coat",
    "Wrap dress",
    "Cable jumper",
    "Padded parka",
    "Shirt dress",
    "Merino cardigan",
    "Rain jacket",
    "Midi dress",
    "Roll neck",
]
KEPT = ["item", "store", "current_price", "action", "price", "unchanged_profit", "week", "expected_units", "full_price"]


def exports(chain):
    """The sales, the stock list and the open orders."""
    sales, stock = chain.sales(), chain.stock_list()
    late = (stock["style"] == LATE) & (stock.store == "DC") & (sales.date.max() < pd.Timestamp(DUE))
    orders = stock[late][["sku", "store"]].assign(units=stock.stock[late], due_date=DUE)
    stock["description"] = stock["style"].map({f"ST{118 + at}": name for at, name in enumerate(GARMENTS)})
    return sales, stock.assign(stock=stock.stock * ~late, unit_cost=0.35 * stock.full_price).round(2), orders


def this_monday():
    """The chain after two weeks on the plan, and the later of those plans."""
    chain = Supplied(World(seed=0, styles=9, stores=5))
    for _ in range(2):
        sales, stock, orders = exports(chain)
        plan = st.plan(sales, stock, orders=orders, settings=FOLDER / "chain.toml")
        chain.trade(steps_of(plan, chain))
    return chain, plan


def new_lines():
    """Next season's lines for the whole chain, in every size. The last is expected to sell like a style of this one."""
    styles = pd.DataFrame(
        {
            "style": ["ST127", "ST128", "ST129", "ST130"],
            "department": [*DEPARTMENTS, "Dresses"],
            "like": [None, None, None, "ST119"],
            "price": [129.99, 69.99, 44.99, 59.99],
            "supplier": ["Coat works", "Dress works", "Knit works", "Dress works"],
        }
    )
    rows = styles.merge(pd.DataFrame({"size": SIZES}), how="cross")
    rows.insert(0, "sku", rows["style"] + "-" + rows["size"])
    terms = {"unit_cost": 0.35 * rows.price, "salvage": 0.1 * rows.price, "start_date": "2025-06-30", "weeks_left": 24}
    return rows.assign(**terms, case_pack=6).round(2)


if __name__ == "__main__":
    chain, plan = this_monday()
    tables = (*exports(chain), pd.DataFrame(plan.to_frame()[KEPT].to_dicts()).round(2), new_lines())
    for name, table in zip(("sales", "stock", "orders", "last-plan", "new"), tables, strict=True):
        table.to_csv(FOLDER / f"chain-{name}.csv", index=False)
    sales, stock, orders = Basics(items=9, stores=2).tables()
    stock["supplier"] = stock.department + " supplies"
    for name, table in {"sales": sales, "stock": stock, "orders": orders}.items():
        table.to_csv(FOLDER / f"basics-{name}.csv", index=False)
