"""Simulates the bundled shop. `python -m tests.catalogue.example_shop` writes its two tables afresh."""

from datetime import date, timedelta

import numpy as np
import polars as pl

from sellthrough.examples import FOLDER

# Full price, weekly units in an average store at that price, elasticity, and weeks of stock at that rate.
ITEMS = {
    "Ankle boots": (89.99, 5, 2.6, 19),
    "Cable jumper": (54.99, 9, 2.2, 7),
    "Cord trousers": (49.99, 7, 2.4, 14),
    "Flannel shirt": (34.99, 12, 1.9, 9),
    "Fleece gilet": (39.99, 4, 2.8, 26),
    "Knit dress": (64.99, 5, 2.9, 17),
    "Leather gloves": (29.99, 6, 1.7, 6),
    "Padded parka": (139.99, 4, 2.7, 21),
    "Thermal socks": (9.99, 24, 1.4, 8),
    "Wool scarf": (24.99, 11, 2.1, 12),
}
STORES = {"High Street": 1.4, "Riverside": 1.0, "Station": 0.6}
FIRST_WEEK, WEEKS, WEEKS_LEFT = date(2025, 8, 4), 22, 10


def tables(seed=7):
    random = np.random.default_rng(seed)
    sales, stock = [], []
    for item, (full, rate, elasticity, cover) in ITEMS.items():
        off = np.zeros(WEEKS)
        offers = random.choice(WEEKS - 3, 5, replace=False)
        off[offers] = [0.4, 0.3, 0.2, 0.2, 0.1]
        off[-2:] = 0.1 * (item in ("Knit dress", "Fleece gilet"))
        prices = np.where(off > 0, np.floor(full * (1 - off) + 0.01) - 0.01, full).round(2)
        window = np.isin(np.arange(WEEKS), [offers[1], *random.choice(WEEKS, 2)])
        for store, size in STORES.items():
            mean = rate * size * (prices / full) ** -elasticity * 1.3**window
            units = random.poisson(mean * random.gamma(25, 1 / 25, WEEKS))
            days = (FIRST_WEEK + timedelta(weeks=week) for week in range(WEEKS))
            sales += [(day, item, store, *week) for day, *week in zip(days, units, prices, window * 1, strict=True)]
            left = round(rate * size * cover * random.uniform(0.75, 1.25))
            stock.append((item, store, left, prices[-1], full, WEEKS_LEFT, round(0.15 * full, 2)))
    return (
        pl.DataFrame(sales, ["week", "item", "store", "units", "price", "promotion"], orient="row").sort(
            "week", "item", "store"
        ),
        pl.DataFrame(stock, ["item", "store", "stock", "price", "full_price", "weeks_left", "salvage"], orient="row"),
    )


if __name__ == "__main__":
    for name, table in zip(("sales", "stock"), tables(), strict=True):
        table.write_csv(FOLDER / f"shop-{name}.csv")
