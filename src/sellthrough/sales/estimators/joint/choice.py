"""The choice models of a lineup, as fitted to sales. The level is the arrivals a week."""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.lineup.customers import Normal
from sellthrough.lineup.markets.curves import BudgetCurves
from sellthrough.sales.estimators.joint.model import BehaviourModel, Conditions, Parameter, Prior, shares_of


class ChoiceBehaviour(BehaviourModel):
    """A stream of customers, each of whom buys one of the items still on sale, or nothing."""

    @abstractmethod
    def shares(self, unknowns: Floats, prices: Floats, lift: Floats) -> Floats:
        """Return the chance of buying each item. One that is not on sale has an infinite price."""

    def demand(self, unknowns: Floats, conditions: Conditions) -> Floats:
        prices, lift, on_sale = conditions.prices, conditions.lift, conditions.on_sale
        # A week is cut at each sell-out, after which that item's customers choose among the rest.
        sold, start, rows = np.zeros(prices.shape), np.zeros((len(prices), 1)), np.arange(len(prices))
        while len(rows := rows[on_sale[rows].max(axis=1) > start[rows, 0]]):
            left = on_sale[rows] > start[rows]
            end = np.where(left, on_sale[rows], 1).min(axis=1, keepdims=True)
            sold[rows] += (end - start[rows]) * self.shares(unknowns, np.where(left, prices[rows], np.inf), lift[rows])
            start[rows] = end
        return sold / np.maximum(on_sale, 1e-12)

    def _lineup(self, arrivals: float, qualities: Floats, choice: dict[str, Any]) -> dict[str, Any]:
        products = [{"quality": quality} for quality in qualities]
        return {"problem": "lineup", "arrivals": arrivals, "choice": choice, "products": products}

    def _qualities(self, qualities: Floats) -> list[Parameter]:
        return [Parameter("quality", value, item, 1) for item, value in zip(self.sales.items, qualities, strict=True)]


class LogitBehaviour(ChoiceBehaviour):
    """The multinomial logit."""

    @cached_property
    def prior(self) -> Prior:
        return Prior(
            log_sensitivity=(np.log(3), 2),  # where the price is 1
            log_odds=(0, 2.5),  # of buying at the usual prices
            log_parts=(np.log(self.usual_units / self.usual_units.sum()), 5),  # of those purchases
        )

    def _terms(self, unknowns: Floats) -> tuple[float, Floats]:
        named = self.prior.named(unknowns)
        sensitivity = np.exp(named["log_sensitivity"]) / self.price_scale
        return sensitivity, named["log_odds"] + np.log(shares_of(named["log_parts"])) + sensitivity * self.usual_prices

    def shares(self, unknowns: Floats, prices: Floats, lift: Floats) -> Floats:
        sensitivity, qualities = self._terms(unknowns)
        weights = np.exp(np.minimum(qualities + lift - sensitivity * prices, 500))
        return np.asarray(weights / (1 + weights.sum(axis=1, keepdims=True)))

    def parameters(self, unknowns: Floats, level: float) -> list[Parameter]:
        sensitivity, qualities = self._terms(unknowns)
        return [Parameter("arrivals", level), Parameter("price_sensitivity", sensitivity), *self._qualities(qualities)]

    def keys(self, unknowns: Floats, level: float) -> dict[str, Any]:
        sensitivity, qualities = self._terms(unknowns)
        return self._lineup(level, qualities, {"model": "mnl", "price_sensitivity": sensitivity})


class BudgetBehaviour(ChoiceBehaviour):
    """Normal customers, among items ranked by their usual prices: a dearer item that was worse would sell nothing."""

    conventions: ClassVar[dict[str, str]] = {
        "the scale of quality": "that on which the lowest that customers accept has mean 0 and variance 1"
    }

    @cached_property
    def prior(self) -> Prior:
        items = len(self.usual_prices)
        return Prior(
            log_mean=(0, 1),  # of the budgets, where the price is 1
            log_sd=(-0.7, 1.5),
            atanh_correlation=(0, 0.8),
            best_quality=(1.2, 1),
            log_steps=(np.full(items - 1, np.log(2 / items)), 2),  # in quality, down from the best
        )

    def starts(self) -> list[Floats]:
        steps = self.prior.mean[4:]
        tried = ((0, -0.7, 0, 1.2), (-0.4, -0.4, 0.7, 1.5), (0.2, -1.4, 0.4, 0.5))
        return [np.append(start, steps) for start in tried]

    def _terms(self, unknowns: Floats) -> tuple[Normal, Floats]:
        named = self.prior.named(unknowns)
        mean, sd = (np.exp(named[key]) * self.price_scale for key in ("log_mean", "log_sd"))
        correlation = 0.99 * np.tanh(named["atanh_correlation"])
        customers = Normal(model="normal", mean=(mean, 0), variance=(sd**2, 1), correlation=correlation)
        qualities, best_first = np.empty(len(self.usual_prices)), np.argsort(-self.usual_prices, kind="stable")
        qualities[best_first] = np.cumsum([named["best_quality"], *-np.exp(named["log_steps"])])
        return customers, qualities

    def shares(self, unknowns: Floats, prices: Floats, lift: Floats) -> Floats:
        return BudgetCurves(*self._terms(unknowns), prices.shape[1], None).shares(prices) * np.exp(lift)

    def parameters(self, unknowns: Floats, level: float) -> list[Parameter]:
        customers, qualities = self._terms(unknowns)
        return [
            Parameter("arrivals", level),
            Parameter("customers.mean.0", customers.mean[0], scale=self.price_scale),
            Parameter("customers.variance.0", customers.variance[0]),
            Parameter("customers.correlation", customers.correlation, scale=0.5),
            *self._qualities(qualities),
        ]

    def keys(self, unknowns: Floats, level: float) -> dict[str, Any]:
        customers, qualities = self._terms(unknowns)
        return self._lineup(level, qualities, {"model": "budget", "customers": customers.model_dump()})
