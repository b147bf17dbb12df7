"""An outsider's plugins. Install this folder, and `sellthrough plugins` lists them."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Self

import numpy as np
from pydantic import Field, model_validator

import sellthrough as st
from sellthrough.plugin import (
    ChoiceModel,
    Curve,
    Floats,
    NonNegative,
    Options,
    Player,
    Policy,
    Positive,
    Problem,
    Products,
    Runs,
    Solution,
    hookimpl,
)
from sellthrough.season import Season, SeasonPolicy, SeasonState


class Hill(Curve):
    """Half of the arrivals buy at half_price, and steepness says how sharply that changes"""

    name = "hill"
    arrivals: NonNegative
    half_price: Positive
    steepness: Positive = 4.0

    def rate(self, price: Floats) -> Floats:
        return np.asarray(self.arrivals / (1 + (price / self.half_price) ** self.steepness))


class Display(Curve):
    """An exponential curve whose arrivals grow with the stock on show, until the shelf is full"""

    name = "display"
    uses_stock = True
    arrivals: NonNegative
    mean_reservation: Positive
    shelf: Positive

    def rate(self, price: Floats, stock: Floats) -> Floats:
        on_show = np.minimum(stock / self.shelf, 1)
        return np.asarray(self.arrivals * np.sqrt(on_show) * np.exp(-price / self.mean_reservation))


class NestedLogit(ChoiceModel):
    """A logit in which the products of one tier are closer substitutes, the more so the lower the dissimilarity"""

    name = "nested-logit"
    price_sensitivity: Positive
    dissimilarity: float = Field(gt=0, le=1)

    def shares(self, products: Products, prices: Floats) -> Floats:
        utility = (products.quality - self.price_sensitivity * prices) / self.dissimilarity
        # Sums of exponentials are kept as logarithms, which cannot overflow.
        nest, everything = np.empty(prices.shape), np.zeros((len(prices), 1))
        for tier in dict.fromkeys(products.tier):
            members = [own == tier for own in products.tier]
            nest[:, members] = inside = np.logaddexp.reduce(utility[:, members], axis=1, keepdims=True)
            everything = np.logaddexp(everything, self.dissimilarity * inside)
        return np.asarray(np.exp(utility - nest + self.dissimilarity * nest - everything))


class Cover(SeasonPolicy):
    """The highest price at which today's rate of sale would clear the stock in time"""

    name = "cover"
    uses_last_price = False
    slack: Positive = 1.0

    def decide(self, season: Season, state: SeasonState) -> Floats:
        rates = season.demand.mean(state.period, state.prices[:, None], stock=state.stock, last_price=state.last_price)
        clears = rates * state.time_left * self.slack >= state.stock
        return np.asarray(np.where(clears, state.prices[:, None], state.prices[0]).max(axis=0))


class Newsvendor(Problem):
    """Order once, before a demand that is normal and floored at 0"""

    name = "newsvendor"
    price: Positive
    unit_cost: Positive
    salvage: NonNegative = 0
    mean: NonNegative
    sd: Positive

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.salvage < self.unit_cost < self.price:
            raise st.InputError('"unit_cost" must lie between "salvage" and "price".')
        return self

    def expected_profit(self, order: float) -> float:
        sales = self._demand_above(0) - self._demand_above(order)
        return (self.price - self.salvage) * sales - (self.unit_cost - self.salvage) * order

    def _demand_above(self, units: float) -> float:
        z = (units - self.mean) / self.sd
        return self.sd * (NormalDist().pdf(z) - z * NormalDist().cdf(-z))


@dataclass(frozen=True)
class Order(Solution):
    problem: Newsvendor
    order: float

    def player(self) -> Player:
        shop = self.problem  # under --truth, this is the truth

        def play(random: np.random.Generator, runs: int) -> Runs:
            sales = random.normal(shop.mean, shop.sd, runs).clip(0, self.order)
            return Runs(shop.price * sales + shop.salvage * (self.order - sales) - shop.unit_cost * self.order)

        return play


class CriticalRatio(Policy):
    """The quantile of demand at which one more unit would gain as much as it would lose"""

    name = "optimal"
    kind = "newsvendor policy"

    def solve(self, problem: Newsvendor, options: Options) -> Order:
        ratio = (problem.price - problem.unit_cost) / (problem.price - problem.salvage)
        order = max(NormalDist(problem.mean, problem.sd).inv_cdf(ratio), 0.0)
        profit = problem.expected_profit(order)
        return Order(problem=problem, policy=self.name, method="exact", expected_profit=profit, order=order)


class OrderTheMean(Policy):
    """Order the mean demand"""

    name = "mean"
    kind = "newsvendor policy"

    def solve(self, problem: Newsvendor, options: Options) -> Order:
        profit = problem.expected_profit(problem.mean)
        return Order(
            problem=problem, policy=self.name, method="approximate", expected_profit=profit, order=problem.mean
        )


@hookimpl
def sellthrough_demand_models() -> list[type]:
    return [Hill, Display]


@hookimpl
def sellthrough_choice_models() -> list[type]:
    return [NestedLogit]


@hookimpl
def sellthrough_problems() -> list[type]:
    return [Newsvendor]


@hookimpl
def sellthrough_policies() -> list[type]:
    return [Cover, CriticalRatio, OrderTheMean]
