"""A curve and estimators as outsiders would write them, with only what is required."""

from typing import Any

import numpy as np
import polars as pl

from sellthrough.plugin import Curve, Estimator, FittedDemand, NonNegative, Positive


class Bell(Curve):
    """Demand that falls off like a bell curve"""

    name = "bell"
    arrivals: NonNegative
    width: Positive

    def rate(self, price):
        return self.arrivals * np.exp(-((price / self.width) ** 2))


class Recent(FittedDemand):
    def __init__(self, levels, elasticity):
        self.levels, self.elasticity = levels, elasticity

    def mean(self, rows):
        rows = rows.join(self.levels, on=["item", "store"], how="left", maintain_order="left")
        return (rows["units"] * (rows["price"] / rows["paid"]) ** -self.elasticity).to_numpy()


class RecentMean(Estimator):
    """The last eight weeks, with an elasticity that you give"""

    name = "recent-mean"
    elasticity: float = 2

    def fit(self, sales):
        recent = sales.filter(pl.col("week") > sales["week"].max() - 8)
        return Recent(recent.group_by("item", "store").agg(pl.mean("units"), paid=pl.mean("price")), self.elasticity)


class Given(FittedDemand):
    def __init__(self, formula):
        self.formula = formula

    def mean(self, rows):
        return rows.select(self.formula).to_series() if isinstance(self.formula, pl.Expr) else self.formula(rows)


class Formula(Estimator):
    """Ignores the sales: demand is an expression in the rows' columns, or a function of the rows"""

    name = "formula"
    formula: Any

    def fit(self, sales):
        return Given(self.formula)
