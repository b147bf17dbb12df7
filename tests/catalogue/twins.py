"""Demand that is given and not fitted, and each stock row as a season written out by hand."""

import math
from dataclasses import replace
from decimal import ROUND_HALF_UP, Decimal
from functools import cache

import numpy as np
import polars as pl

import sellthrough as st
from sellthrough.plugin import Estimator, FittedDemand
from sellthrough.sales.estimators.pooled.demand import PooledDemand
from tests.sales.shops import shop

ITEMS, STORES = ("A000000", "A000001", "A000002"), ("S000", "S001", "S002")
ITEM = ITEMS[0]


def codes(plan):
    return {warning.code for warning in plan.warnings}


@cache
def small_fit():
    """Three items in three stores, with week numbers."""
    return st.fit(shop(items=3, stores=3, weeks=30, level=6.0, drift=0.03).table(), threads=1)


class Given(Estimator):
    name = "given"
    demand: FittedDemand

    def fit(self, sales):
        return self.demand


class Certain(PooledDemand):
    def log_mean_variance(self, rows):
        return np.zeros(rows.height)

    def shared_variances(self, rows):
        return np.zeros((rows.height, 2))


def given_fit(units=(6.0,), price=20.0, elasticity=2.5, standard_error=0.3, doubt=False, **item):
    """`small_fit` with every item's figures replaced: `units` a week in each store at `price`.

    Without `doubt` the estimator claims to know the demand, so that nothing is left to learn.
    """
    figures = {"coefficient": elasticity, "coefficient_error": standard_error, "dispersion": 0.1, "trend": -0.02} | item
    fit = small_fit()
    items = fit.demand.items.with_columns(**{name: pl.lit(value) for name, value in figures.items()})
    levels = np.resize(np.array(units, float), fit.demand.series.height)
    series = fit.demand.series.with_columns(reference_price=price, reference_units=levels)
    demand = replace(fit.demand, items=items, series=series, effects={"promo": 0.0})
    fitted = st.fit(fit.history, estimator=Given(demand=demand if doubt else Certain(**vars(demand)))).fitted
    seen = {"status": "own", "lowest_price": 0.01, "highest_price": 1e6}
    items = fitted.items.with_columns(**{name: pl.lit(item.get(name, value)) for name, value in seen.items()})
    return st.Fit(fitted=replace(fitted, items=items))


def stock_list(**columns):
    """Rows of the first item, in its stores in turn. One value stands for every row."""
    columns = {"item": ITEM, "stock": 80, "price": 20.0, "weeks_left": 6} | columns
    rows = max(len(value) if isinstance(value, list) else 1 for value in columns.values())
    columns = {"store": [STORES[row % 3] for row in range(rows)]} | columns
    lists = {name: value if isinstance(value, list) else [value] * rows for name, value in columns.items()}
    return pl.DataFrame({name: cells for name, cells in lists.items() if cells != [None] * rows}, strict=False)


def season_of(fit, row, settings=None, elasticity=None):
    settings = settings or {}
    at = fit.items["item"].index_of(row["item"])
    series = fit.series.filter(item=row["item"], store=row["store"]).row(0, named=True)
    elasticity = fit.items["elasticity"][at] if elasticity is None else elasticity
    full = Decimal(str(row.get("full_price", row["price"])))
    discounts = settings.get("discounts", [tenth / 10 for tenth in range(8)])
    ladder = [float((full * (1 - Decimal(str(off)))).quantize(Decimal("0.01"), ROUND_HALF_UP)) for off in discounts]
    weeks = math.ceil(row["weeks_left"])
    lengths = [1.0] * (weeks - 1) + [row["weeks_left"] - weeks + 1]
    return st.Season(
        periods=lengths,
        prices=[price for price in ladder if price >= row.get("min_price", 0)] or [row["price"]],
        stock=row["stock"],
        salvage=row.get("salvage", 0),
        holding_cost=row.get("holding_cost", 0),
        **{key: settings[key] for key in ("holding_on", "allow_exit") if key in settings},
        demand={
            "model": "isoelastic",
            "scale": series["reference_units"] * series["reference_price"] ** elasticity,
            "elasticity": elasticity,
            "seasonality": fit.season(weeks)[at],
            "noise": {"model": "negative-binomial", "dispersion": fit.items["dispersion"][at] / np.array(lengths)},
        },
        rules={"markdown_only": True, "current_price": row["price"], **settings.get("rules", {})},
    )


def calendar_solution(season, prices):
    """The worth of given prices, whatever the rules."""
    free = season.replace(prices=list(prices), rules=None)
    return st.solve(free, {"name": "schedule", "prices": list(prices[: len(season.periods)])})
