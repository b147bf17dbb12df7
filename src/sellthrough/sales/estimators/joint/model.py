"""What a model of customers' behaviour must say to be fitted to sales."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.sales.estimators.joint.weeks import StoreWeeks

_REACH = 5.0  # standard deviations


class Parameter(NamedTuple):
    """One number of a problem file that is estimated from the sales."""

    name: str
    value: float
    item: str | None = None
    scale: float | None = None  # a 95% margin of this size makes it unclear. By default, its own size


class Prior:
    """A broad normal distribution for each unknown, which decides it only where the sales cannot.

    Each keyword names one unknown or an array of them, and gives the mean and the standard deviation.
    """

    def __init__(self, **blocks: tuple[Any, float]) -> None:
        self.blocks = blocks
        self.mean: Floats = np.concatenate([np.ravel(mean) for mean, _ in blocks.values()], dtype=float)
        self.sd: Floats = np.concatenate([np.full(np.size(mean), sd) for mean, sd in blocks.values()], dtype=float)

    def named(self, values: Floats) -> dict[str, Any]:
        """Return the first values by name, each in the shape of its mean."""
        found, start = {}, 0
        for name, (mean, _) in self.blocks.items():
            found[name] = values[start : (start := start + np.size(mean))].reshape(np.shape(mean))[()]
        return found

    def clipped(self, values: Floats) -> Floats:
        """Return the values within reach of the prior, so that no trial of a search can overflow."""
        return values.clip(self.mean - _REACH * self.sd, self.mean + _REACH * self.sd)


@dataclass(frozen=True)
class Conditions:
    """What customers met in each store and week, as [row, item]."""

    prices: Floats
    lift: Floats  # the effect of the item's own features, as a logarithm
    on_sale: Floats  # the share of the week for which it lasted


class BehaviourModel(ABC):
    """A model whose *unknowns* are unconstrained numbers near 1 in size. Its level in each store is fitted apart."""

    conventions: ClassVar[dict[str, str]] = {}  # the keys that no sales can tell, and why each may be fixed

    def __init__(self, sales: StoreWeeks) -> None:
        self.sales = sales
        weights = sales.exposure + 1e-12 * sales.offered + 1e-24
        self.usual_prices: Floats = np.average(sales.prices, axis=0, weights=weights)
        self.usual_units: Floats = np.average(sales.units, axis=0, weights=weights) + 1e-9
        self.price_scale = float(np.average(self.usual_prices, weights=self.usual_units))

    @property
    @abstractmethod
    def prior(self) -> Prior: ...

    def starts(self) -> list[Floats]:
        """Return the unknowns from which to search. The best result is kept."""
        return [self.prior.mean]

    @abstractmethod
    def demand(self, unknowns: Floats, conditions: Conditions) -> Floats:
        """Return the units a week at a level of 1, as [row, item], at the rate while each item was on sale."""

    @abstractmethod
    def parameters(self, unknowns: Floats, level: float) -> list[Parameter]:
        """Return the numbers of the problem file. `level` is that of all the stores together."""

    @abstractmethod
    def keys(self, unknowns: Floats, level: float) -> dict[str, Any]:
        """Return the problem file's keys that the sales decide, with a table in "products" for each item."""


def shares_of(logits: Floats) -> Floats:
    """Return positive numbers that sum to 1, in proportion to exp(logits)."""
    weights = np.exp(logits - logits.max())
    return np.asarray(weights / weights.sum())
