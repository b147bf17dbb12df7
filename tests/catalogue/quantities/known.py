"""Two stores whose demand is known: Poisson, 4 a week in "big" and 1 in "small" at a price of 20, for every item."""

from datetime import date, timedelta
from functools import cache

import polars as pl

import sellthrough as st
from sellthrough.plugin import Estimates
from tests.sales.outsiders import Formula, Given

MONDAY = date(2025, 3, 10)  # of the week that is planned


class Exact(Given):
    def estimates(self):
        return Estimates(items=pl.DataFrame({"item": ["A", "B"], "dispersion": 0.0}))


class Known(Formula):
    """The true demand"""

    name = "known"

    def fit(self, sales):
        return Exact(self.formula)


@cache
def known_fit(planned_price=None):
    weeks = pl.DataFrame({"date": [MONDAY - timedelta(weeks=ago) for ago in range(10, 0, -1)]})
    sales = weeks.join(
        pl.DataFrame({"item": list("AABB"), "store": ["big", "small"] * 2, "units": [4, 1] * 2}), how="cross"
    )
    events = planned_price and pl.DataFrame({"item": "A", "date": [MONDAY], "price": planned_price})
    rate = pl.when(store="big").then(4).otherwise(1) * (20 / pl.col("price")) ** 2.5
    return st.fit(
        sales.with_columns(price=20.0),
        estimator=Known(formula=pl.when(pl.col("item").is_in(["A", "B"])).then(rate)),
        events=events,
    )


def shops(**columns):
    return pl.DataFrame(
        {"item": list("AABB"), "store": ["big", "small"] * 2, "stock": 0, "price": 20.0} | columns, strict=False
    )


def warehouse(item, stock, **columns):
    return pl.DataFrame({"item": item, "store": "DC", "stock": stock} | columns)


def together(*tables):
    return pl.concat(tables, how="diagonal_relaxed")


def codes(result):
    return {notice["code"]: notice["message"] for notice in result.to_dict()["notices"]}
