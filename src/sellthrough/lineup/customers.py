"""Distributions of customers' budgets and lowest acceptable qualities. Every pair is [budget, lowest quality]."""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from sellthrough._kernels.lineup.customers import densities
from sellthrough.base.arrays import Floats
from sellthrough.base.errors import suggest
from sellthrough.base.keys import BadKeyError, Keys, Number, Positive, must_be

T = TypeVar("T")
_NARROWEST = 1e-8  # the least spread of budgets, relative to their size: less is lost in rounding


def _two(value: object) -> object:
    if not (isinstance(value, list | tuple) and len(value) == 2):
        raise must_be("a pair, [budget, lowest quality]", value)
    return value


Pair = Annotated[tuple[T, T], BeforeValidator(_two)]
Parameters = tuple[str, tuple[float, float], tuple[float, float], float]
Scale = Annotated[Positive, Field(ge=1e-30)]


class Distribution(Keys):
    """The joint distribution of a customer's budget and lowest acceptable quality."""

    @abstractmethod
    def parameters(self) -> Parameters:
        """Return the family, two pairs of parameters and the dependence, as ext/lineup/customers.h takes them."""

    def density(self, budget: Floats, quality: Floats) -> Floats:
        """Return f(p, u) = ∂/∂p P(budget ≤ p, lowest acceptable quality ≤ u).

        Parameters
        ----------
        budget, quality : ndarray
            The points p, in money, and u. They broadcast against each other.
        """
        pairs = np.empty((2, *np.broadcast(budget, quality).shape))
        pairs[0], pairs[1] = budget, quality
        return densities(self.parameters(), pairs[0].ravel(), pairs[1].ravel()).reshape(pairs.shape[1:])

    @abstractmethod
    def knots(self) -> Floats:
        """Return increasing prices, from 0 or more, that span all but a negligible share of budgets."""

    @abstractmethod
    def moments(self) -> tuple[Floats, Floats]:
        """Return the means and the standard deviations, each as [budget, lowest quality]."""


class Normal(Distribution):
    """Bivariate normal budgets and lowest acceptable qualities.

    Parameters
    ----------
    model : {"normal"}
        The name of the distribution.
    mean : pair of float
        The means, as [budget, lowest quality].
    variance : pair of float
        The variances (not standard deviations), as [budget, lowest quality].
    correlation : float, default 0
        The correlation of budget and lowest quality, strictly between −1 and 1.
    """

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

    def parameters(self) -> Parameters:
        return self.model, self.mean, (math.sqrt(self.variance[0]), math.sqrt(self.variance[1])), self.correlation

    def knots(self) -> Floats:
        sd = math.sqrt(self.variance[0])
        low, high = max(0, self.mean[0] - 8 * sd), max(sd, self.mean[0] + 9.5 * sd)
        cells = math.ceil((high - low) / (0.5 * sd))
        return np.array([low + cell * (high - low) / cells for cell in range(cells + 1)])

    def moments(self) -> tuple[Floats, Floats]:
        return np.array(self.mean), np.sqrt(self.variance)


class Weibull(Distribution):
    """Bivariate Weibull budgets and lowest acceptable qualities.

    P(budget > x, lowest quality > y) = exp(−[(x/θ₁)^(γ₁/δ) + (y/θ₂)^(γ₂/δ)]^δ).

    Parameters
    ----------
    model : {"weibull"}
        The name of the distribution.
    scale : pair of float
        The scales θ, as [budget, lowest quality].
    shape : pair of float
        The shapes γ, as [budget, lowest quality], each from 0.1 to 1,000.
    dependence : float, default 1
        δ, above 0 and at most 1. Budget and lowest quality are independent at 1, and more correlated as it falls.
    """

    model: Literal["weibull"]
    scale: Pair[Scale]
    shape: Pair[Annotated[float, Field(strict=True, ge=0.1, le=1000)]]
    dependence: Annotated[float, Field(strict=True, gt=0, le=1)] = 1.0

    def parameters(self) -> Parameters:
        return self.model, self.scale, self.shape, max(self.dependence, 1e-12)

    def knots(self) -> Floats:
        # Knots are geometric near 0, where the density may be infinite, and then even in the cumulative hazard.
        hazards = _HAZARDS[: _HAZARDS.searchsorted(46 + 3 / self.shape[0])]
        return np.asarray(self.scale[0] * hazards ** (1 / self.shape[0]))

    def moments(self) -> tuple[Floats, Floats]:
        first, second = (np.array([math.gamma(1 + power / shape) for shape in self.shape]) for power in (1, 2))
        return first * self.scale, np.sqrt(second - first**2) * self.scale


_LOW_HAZARDS = np.concatenate([10.0 ** np.arange(-13, -5), 2.0 ** np.arange(-17, -5), 2.0 ** np.arange(-5, 1, 0.5)])
_HAZARDS = np.concatenate([_LOW_HAZARDS, np.arange(2, 12), np.arange(12, 78, 2)])


class Uniform(Distribution):
    """Independent uniform budgets and lowest acceptable qualities.

    Parameters
    ----------
    model : {"uniform"}
        The name of the distribution.
    low : pair of float
        The lower limits, as [budget, lowest quality].
    high : pair of float
        The upper limits, as [budget, lowest quality].
    """

    model: Literal["uniform"]
    low: Pair[Number]
    high: Pair[Number]

    @model_validator(mode="after")
    def _check(self) -> Self:
        for place, (low, high) in enumerate(zip(self.low, self.high, strict=True)):
            if high - low <= _NARROWEST * abs(low) + 1e-30:
                raise must_be(f'above "low", which is {low:g}', high, f"high.{place}")
        return self

    def parameters(self) -> Parameters:
        return self.model, self.low, self.high, 0.0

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
