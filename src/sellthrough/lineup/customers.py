"""How budgets and lowest acceptable qualities are spread over customers. Every pair is [budget, lowest quality]."""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from sellthrough.base.arrays import Floats
from sellthrough.base.errors import suggest
from sellthrough.base.keys import BadKeyError, Keys, Number, Positive, must_be

T = TypeVar("T")
_NARROWEST = 1e-8  # of budgets, as a fraction of their size: any less is lost in rounding


def _two(value: object) -> object:
    if not (isinstance(value, list | tuple) and len(value) == 2):
        raise must_be("a pair, [budget, lowest quality]", value)
    return value


Pair = Annotated[tuple[T, T], BeforeValidator(_two)]
Scale = Annotated[Positive, Field(ge=1e-30)]


class Distribution(Keys):
    @abstractmethod
    def density(self, budget: Floats, quality: Floats) -> Floats:
        """f(p, u): the density of the budget p, among customers who accept the quality u. The arrays broadcast."""

    @abstractmethod
    def knots(self) -> Floats:
        """Rising prices, from 0 or more, that span all but a negligible share of budgets."""

    @abstractmethod
    def moments(self) -> tuple[Floats, Floats]:
        """The pair of means and the pair of standard deviations."""


class Normal(Distribution):
    model: Literal["normal"]
    mean: Pair[Number]
    variance: Pair[Scale]
    correlation: Annotated[float, Field(strict=True, gt=-1, lt=1)] = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if math.sqrt(self.variance[0]) < _NARROWEST * abs(self.mean[0]):
            raise must_be(
                f"at least {(_NARROWEST * self.mean[0]) ** 2:.2g} for this mean", self.variance[0], "variance.0"
            )
        return self

    def density(self, budget: Floats, quality: Floats) -> Floats:
        from scipy.special import ndtr

        (mean, sd), rho = self.moments(), self.correlation
        rich, lenient, rest = (budget - mean[0]) / sd[0], (quality - mean[1]) / sd[1], math.sqrt((1 - rho) * (1 + rho))
        accepts = ndtr(lenient / rest - rich * (rho / rest))
        return np.asarray(accepts * (np.exp(-0.5 * rich**2) / (sd[0] * math.sqrt(2 * math.pi))))

    def knots(self) -> Floats:
        sd = math.sqrt(self.variance[0])
        low, high = max(0, self.mean[0] - 8 * sd), max(sd, self.mean[0] + 9.5 * sd)
        return np.linspace(low, high, math.ceil((high - low) / (0.5 * sd)) + 1)

    def moments(self) -> tuple[Floats, Floats]:
        return np.array(self.mean), np.sqrt(self.variance)


class Weibull(Distribution):
    model: Literal["weibull"]
    scale: Pair[Scale]
    shape: Pair[Annotated[float, Field(strict=True, ge=0.1, le=1000)]]
    dependence: Annotated[float, Field(strict=True, gt=0, le=1)] = 1.0

    def density(self, budget: Floats, quality: Floats) -> Floats:
        # With x and y the two cumulative hazards, the joint one is x·(1 + (y/x)^(1/δ))^δ.
        delta = max(self.dependence, 1e-12)
        with np.errstate(divide="ignore", over="ignore"):
            log_x = self.shape[0] * np.log(budget / self.scale[0])
            log_y = self.shape[1] * np.log(np.maximum(quality, 0) / self.scale[1])
            x, odds = np.exp(log_x), (log_y - log_x) / delta
            lift = np.maximum(odds, 0) + np.log1p(np.exp(-np.abs(odds)))
            accepts = np.abs(np.expm1((delta - 1) * lift - x * np.expm1(delta * lift)))
        return np.asarray(accepts * (self.shape[0] * x * np.exp(-x) / budget))

    def knots(self) -> Floats:
        # Cells widen in proportion from 0, where the density may be infinite, and then evenly in the hazard.
        hazards = np.concatenate([_LOW_HAZARDS, np.arange(2, 12, 1.0), np.arange(12, 46 + 3 / self.shape[0], 2)])
        return np.asarray(self.scale[0] * hazards ** (1 / self.shape[0]))

    def moments(self) -> tuple[Floats, Floats]:
        first, second = (np.array([math.gamma(1 + power / shape) for shape in self.shape]) for power in (1, 2))
        return first * self.scale, np.sqrt(second - first**2) * self.scale


_LOW_HAZARDS = np.concatenate([10.0 ** np.arange(-13, -5), 2.0 ** np.arange(-17, -5), 2.0 ** np.arange(-5, 1, 0.5)])


class Uniform(Distribution):
    model: Literal["uniform"]
    low: Pair[Number]
    high: Pair[Number]

    @model_validator(mode="after")
    def _check(self) -> Self:
        for place, (low, high) in enumerate(zip(self.low, self.high, strict=True)):
            if high - low <= _NARROWEST * abs(low) + 1e-30:
                raise must_be(f'above "low", which is {low:g}', high, f"high.{place}")
        return self

    def density(self, budget: Floats, quality: Floats) -> Floats:
        (poorest, easiest), (richest, hardest) = self.low, self.high
        accepts = np.clip((quality - easiest) / (hardest - easiest), 0, 1)
        return accepts * ((poorest <= budget) & (budget <= richest) & (richest > 0)) / (richest - poorest)

    def knots(self) -> Floats:
        return np.linspace(max(0, self.low[0]), self.high[0] if self.high[0] > 0 else 1, 5)

    def moments(self) -> tuple[Floats, Floats]:
        return np.add(self.low, self.high) / 2, np.subtract(self.high, self.low) / math.sqrt(12)


_MODELS: dict[str, type[Distribution]] = {"normal": Normal, "weibull": Weibull, "uniform": Uniform}


def _distribution(table: Any) -> Distribution:
    if isinstance(table, Distribution):
        return table
    if not isinstance(table, dict):
        raise must_be('a table such as { model = "normal", ... }', table)
    if "model" not in table:
        raise BadKeyError("model", f" is missing. Choose from: {', '.join(_MODELS)}.", "the key ")
    if (name := str(table["model"])) not in _MODELS:
        raise BadKeyError("model", f': unknown distribution "{name}". {suggest(name, _MODELS)}')
    return _MODELS[name](**table)


# The type of a choice model's `customers` key.
Customers = Annotated[Distribution, BeforeValidator(_distribution)]
