"""The `[demand]` table of one product: a curve, a noise and a seasonality, each of which may vary by period."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic_core import core_schema

from sellthrough._kernels.common.checks import extremes
from sellthrough.base.arrays import Floats
from sellthrough.base.errors import TooLargeError
from sellthrough.base.keys import LARGEST, BadKeyError, Keys, NonNegative, as_keys, check_known, native, under
from sellthrough.base.periods import PerPeriod, check_length, in_period
from sellthrough.base.results.summary import money
from sellthrough.plugin.by_period import by_period, noises_from_keys
from sellthrough.plugin.codes import SolutionCode
from sellthrough.plugin.counts import NO_CAP, Counts
from sellthrough.plugin.models import Curve, Noise
from sellthrough.plugin.noise_checks import built_means, checked_counts, keeps_mean, mean_warnings
from sellthrough.plugin.registry import split


class Seasonality(Keys):
    """The key that every `[demand]` table has beside those of its curve.

    Parameters
    ----------
    seasonality : float or list of float, default 1
        A factor on the curve, for all periods or for each.
    """

    seasonality: PerPeriod[NonNegative] = (1.0,)


@dataclass(frozen=True)
class DemandTable(ABC):
    """A `[demand]` table as the field of a problem. Periods count from 0."""

    seasonality: tuple[float, ...]
    lists: Mapping[str, int] = field(compare=False, repr=False)  # the keys given by period, and their lengths
    keys: Mapping[str, Any] = field(compare=False, repr=False)

    @classmethod
    @abstractmethod
    def from_keys(cls, table: object) -> DemandTable: ...

    @classmethod
    def __get_pydantic_core_schema__(cls, source: object, handler: object) -> core_schema.CoreSchema:
        dump = core_schema.plain_serializer_function_ser_schema(cls.to_keys)
        return core_schema.no_info_plain_validator_function(cls.from_keys, serialization=dump)

    def to_keys(self) -> dict[str, Any]:
        keys: dict[str, Any] = as_keys(dict(self.keys))
        return keys

    def check_periods(self, periods: int, key: str = "demand") -> None:
        for name, length in self.lists.items():
            check_length(f"{key}.{name}", length, periods)


@dataclass(frozen=True)
class Demand(DemandTable):
    """One product's demand: its `curves` and `noises`, each either one for all periods or one for each."""

    curves: tuple[Curve, ...]
    noises: tuple[Noise, ...]

    @classmethod
    def from_keys(cls, table: object) -> Demand:
        if isinstance(table, Demand):
            return table
        model, keys = split(Curve, native(table))  # type: ignore[type-abstract]
        check_known(keys, [*model.model_fields, "noise", "seasonality"])
        noise, seasonality = keys.pop("noise", None), keys.pop("seasonality", None)
        curves, lists = by_period(model, keys)
        own = tuple(found for curve in curves if (found := curve.own_noise()))
        if own and (noise, seasonality) != (None, None):
            key = "noise" if seasonality is None else "seasonality"
            raise BadKeyError(key, f' does not apply to "{model.name}", which is the whole distribution. Remove it.')
        with under("noise"):
            noises, noise_lists = (own, {}) if own else noises_from_keys(noise)
        lists |= {f"noise.{key}": length for key, length in noise_lists.items()}
        factors = Seasonality(**({} if seasonality is None else {"seasonality": seasonality})).seasonality
        if len(factors) > 1:
            lists["seasonality"] = len(factors)
        return cls(factors, lists, as_keys(native(table)), curves, noises)

    def with_noise(self, noise: Noise) -> Demand:
        """The same curve with another spread about it."""
        return replace(self, noises=(noise,), keys={**self.keys, "noise": noise.to_keys()})

    def demand_key(self, period: int) -> Hashable:
        """Equal for periods that have the same demand, so that work can be shared between them."""
        return id(in_period(self.curves, period)), id(self.noise(period)), in_period(self.seasonality, period)

    def noise(self, period: int) -> Noise:
        return in_period(self.noises, period)

    @property
    def uses_stock(self) -> bool:
        return self.curves[0].uses_stock

    @property
    def uses_last_price(self) -> bool:
        return self.curves[0].uses_last_price

    @property
    def state_dependent(self) -> bool:
        """Whether the curve depends on more than the price."""
        return self.uses_stock or self.uses_last_price

    def _in_state(self, stock: int, last_price: float | None) -> Demand:
        """Return demand of the price alone, with the stock and the last price held at these."""
        if not self.state_dependent:
            return self
        plain = {id(curve): _InState(curve=curve, stock=stock, last_price=last_price) for curve in self.curves}
        return replace(self, curves=tuple(plain[id(curve)] for curve in self.curves))

    def mean(self, period: int, prices: ArrayLike, length: float = 1.0, **state: ArrayLike | None) -> Floats:
        """The curve's units in a whole period of this length, as an array with an entry for each price.

        `state` is `stock` and `last_price`, for a curve that uses them. Any curve may be given them, and they broadcast
        with `prices`. A last price of None or NaN counts as the price itself.
        """
        curve, prices = in_period(self.curves, period), np.atleast_1d(np.asarray(prices, float))
        in_state = _rate_in_state(curve, prices, state) if state else None
        with curve.answering():
            rate = curve._checked_rate(prices) if in_state is None else in_state
            mean = rate * self._factor(curve, period, length)
        return self._within_limit(mean, prices)

    def _means(self, stretches: Iterable[tuple[int, float]], prices: Floats) -> Floats:
        """Return `mean` for each (period, length), as [stretch, price]. Each curve is asked once."""
        rates: dict[int, Floats] = {}
        means = []
        with self.curves[0].answering():
            for period, length in stretches:
                curve = in_period(self.curves, period)
                if id(curve) not in rates:
                    rates[id(curve)] = curve._checked_rate(prices)
                means.append(rates[id(curve)] * self._factor(curve, period, length))
        return self._within_limit(np.array(means), prices)

    def _factor(self, curve: Curve, period: int, length: float) -> float:
        return 1.0 if curve.own_noise() else length * in_period(self.seasonality, period)

    def _within_limit(self, mean: Floats, prices: Floats) -> Floats:
        if not extremes(mean.ravel())[1] <= LARGEST:
            price = np.broadcast_to(prices, mean.shape).flat[mean.argmax()]
            raise TooLargeError(
                f'"demand" ({self.curves[0].name}) comes to {mean.max():.3g} units at a price of {price:g}, '
                f"and the limit is {LARGEST:g}. Check its keys, or raise the lowest price."
            )
        return mean

    def _noise_warnings(
        self, price: float | None, ladder: Sequence[float], lengths: Sequence[float], stock: float = math.inf
    ) -> tuple[str, ...]:
        """Warn if the noise moves the mean at the `price` chosen, or at one that the curve makes nearly the best."""
        if all(map(keeps_mean, self.noises)):
            return ()
        prices = np.append(ladder, ladder[-1] if price is None else price)
        alike = Counter((period if self.lists else 0, length) for period, length in enumerate(lengths))
        means = self._means(alike, prices)
        repeats, noises = np.array([*alike.values()]), [self.noise(period) for period, _ in alike]
        if price is not None and noises[0].takes_negative_mean:  # it sells at any price, which a solver will exploit
            sold = checked_counts(noises[0], means[0, -1:], 1).mean[0]
            if sold > 1.5 * means[0, -1] + 0.01:
                return (SolutionCode.NOISE_FLOOR(price=money(price), mean=means[0, -1], sold=sold),)
        revenue = (prices * np.minimum(repeats @ means, stock))[:-1]
        tried = [-1] * (price is not None) + [int(np.flatnonzero(revenue >= 0.8 * revenue.max())[-1])]
        built = built_means(noises, means[:, tried])
        return mean_warnings(repeats @ means[:, tried], repeats @ built, lambda at: f"at {money(prices[tried[at]])}")

    def counts(self, period: int, prices: Floats, *, cap: int = NO_CAP) -> Counts:
        """The distribution of demand at each price, in a period of length 1."""
        return checked_counts(self.noise(period), self.mean(period, prices), cap)


def _rate_in_state(curve: Curve, prices: Floats, state: Mapping[str, ArrayLike | None]) -> Floats:
    """Return the curve's rates where prices and states broadcast together. The curve sees flat arrays."""
    check_known(state, ["stock", "last_price"])
    shape = np.broadcast_shapes(prices.shape, *(np.shape(each) for each in state.values() if each is not None))
    used = {name: np.asarray(each, float) for name, each in state.items() if getattr(curve, f"uses_{name}")}
    prices, *arrays = np.broadcast_arrays(prices, *used.values())
    flat = {name: array.ravel() for name, array in zip(used, arrays, strict=True)}
    if "last_price" in flat:
        flat["last_price"] = np.where(np.isnan(flat["last_price"]), prices.ravel(), flat["last_price"])
    if "stock" in flat:
        flat["stock"] = np.maximum(flat["stock"], 1)  # nothing sells without stock, and many curves fail there
    with curve.answering():  # and no sooner, as shapes that do not broadcast are the caller's fault
        return np.broadcast_to(curve._checked_rate(prices.ravel(), **flat).reshape(prices.shape), shape)


class _InState(Curve):
    name = "in one state"
    curve: Curve
    stock: int
    last_price: float | None = None

    def rate(self, price: Floats) -> Floats:
        return _rate_in_state(self.curve, price, {"stock": self.stock, "last_price": self.last_price})

    def own_noise(self) -> Noise | None:
        return self.curve.own_noise()


def curve_keys(prices: Floats, rates: Floats) -> dict[str, Any]:
    """Return the keys of a `[demand]` table that has these rates, given as [period, price].

    It is "isoelastic" where one elasticity gives them all, and so holds at other prices too. Otherwise, "table".
    """
    with np.errstate(all="ignore"):
        slope = np.log(rates[0, 0] / rates[0, -1]) / np.log(prices[-1] / prices[0])
        elasticity = float(np.nan_to_num(slope, posinf=0).round(12).clip(0))
        scales = rates * prices**elasticity
    if np.allclose(scales, scales[:, :1], rtol=1e-9, atol=0) and np.isfinite(scales).all() and scales[0, 0] > 0:
        by_period = {"seasonality": (scales[:, 0] / scales[0, 0]).tolist()} if len(rates) > 1 else {}
        return {"model": "isoelastic", "scale": float(scales[0, 0]), "elasticity": elasticity, **by_period}
    return {"model": "table", "prices": prices.tolist(), "rates": (rates if len(rates) > 1 else rates[0]).tolist()}
