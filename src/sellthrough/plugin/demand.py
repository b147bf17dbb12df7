"""The `[demand]` table of one product: a curve, a noise and a seasonality, each of which may vary by period."""

from __future__ import annotations

import math
import types
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, TypeVar, Union, get_args, get_origin

import numpy as np
from numpy.typing import ArrayLike
from pydantic_core import core_schema

from sellthrough._kernels.common.checks import extremes, least_and_total, rows_fit
from sellthrough.base.arrays import Floats
from sellthrough.base.errors import TooLargeError, suggest
from sellthrough.base.keys import LARGEST, BadKeyError, Keys, NonNegative, as_keys, native, under
from sellthrough.base.limits import MAX_PERIODS
from sellthrough.base.periods import PerPeriod, check_length, in_period
from sellthrough.base.summary import money
from sellthrough.plugin.base import Plugin
from sellthrough.plugin.codes import SolutionCode
from sellthrough.plugin.counts import NO_CAP, Counts
from sellthrough.plugin.models import Curve, Noise
from sellthrough.plugin.registry import split

P = TypeVar("P", bound=Plugin)

_NEAR = 0.05  # the share by which a noise may move the mean without a warning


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

    def mean(self, period: int, prices: Floats, length: float = 1.0, **state: ArrayLike | None) -> Floats:
        """The curve's units in a whole period of this length, at each price.

        `state` is `stock` and `last_price`, for a curve that uses them. Any curve may be given them, and they broadcast
        with `prices`. A last price of None or NaN counts as the price itself.
        """
        curve = in_period(self.curves, period)
        in_state = _rate_in_state(curve, prices, state) if state else None
        with curve.answering():
            rate = curve._checked_rate(prices) if in_state is None else in_state
            mean = rate * (1.0 if curve.own_noise() else length * in_period(self.seasonality, period))
        if not extremes(mean.ravel())[1] <= LARGEST:
            price = np.broadcast_to(prices, mean.shape).flat[mean.argmax()]
            raise TooLargeError(
                f'"demand" ({curve.name}) comes to {mean.max():.3g} units at a price of {price:g}, '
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
        means = np.array([self.mean(period, prices, length) for period, length in alike])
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


def keeps_mean(noise: Noise) -> bool:
    return type(noise).expected is not Noise.expected


def built_means(noises: Sequence[Noise], means: Floats) -> Floats:
    """Return the means that each period's noise makes of `means`, which are [period, case]."""
    built = means.copy()
    for noise in {id(noise): noise for noise in noises if not keeps_mean(noise)}.values():
        own = np.array([other is noise for other in noises])
        built[own] = checked_counts(noise, means[own].ravel(), 1).mean.reshape(-1, means.shape[1])
    return built


def near_curve(curve: Floats, built: Floats) -> bool:
    """Whether every mean as `built` is so near the curve's that no sum of them is warned of."""
    return extremes(np.abs(built - curve) - _NEAR * curve)[1] <= 0


def mean_warnings(curve: Floats, built: Floats, where: Callable[[int], str]) -> tuple[str, ...]:
    """Warn of the first case whose demand as `built` is over 5% from the curve's. `where` describes a case."""
    moved = np.flatnonzero(np.abs(built - curve) > _NEAR * curve + 1e-3)[:1].tolist()
    return tuple(SolutionCode.NOISE_MOVES_MEAN(where=where(at), mean=curve[at], sold=built[at]) for at in moved)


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


def checked_counts(noise: Noise, mean: Floats, cap: int = NO_CAP) -> Counts:
    """`noise.counts`, made safe for a kernel."""
    with noise.answering():
        counts = noise.counts(mean, cap)
        rows = len(mean)
        if not (
            len(counts) == len(counts.beyond) == len(counts.reciprocal) == len(counts.mean) == rows
            and rows_fit(counts.first, counts.start, len(counts.mass), cap)
        ):
            raise noise.fault("returned counts whose arrays do not fit together")
        (least, listed), (_, beyond) = least_and_total(counts.mass), least_and_total(counts.beyond)
        if not extremes(counts.mean)[1] < math.inf:
            raise noise.fault("returned counts whose means are not finite")
        if least < -1e-12:
            raise noise.fault("gave a negative probability: its tail must not rise with the units")
        if not abs(listed + beyond - rows) <= 1e-9 * rows:
            raise noise.fault("gave probabilities that do not sum to 1")
    return counts


def noises_from_keys(table: object) -> tuple[tuple[Noise, ...], dict[str, int]]:
    """`by_period` for a `noise` key, which is Poisson when absent."""
    return by_period(*split(Noise, "poisson" if table is None else table))  # type: ignore[type-abstract]


def by_period(model: type[P], keys: dict[str, Any]) -> tuple[tuple[P, ...], dict[str, int]]:
    """One instance, or one for each period, and the length of each key that was given by period.

    A value is by period when it is a list nested one level deeper than its field is declared.
    """
    lists: dict[str, int] = {}
    for key, value in keys.items():
        if key in model.model_fields:
            _find_lists(key, value, _depth(model.model_fields[key].annotation), lists)
    if not lists:
        return (model(**keys),), lists
    for key, length in lists.items():
        if not 1 <= length <= MAX_PERIODS:
            raise BadKeyError(key, f" lists {length} values. Give one value, or one for each period.")
    instances: list[P] = []
    # Lists of unequal length are left for the caller, who knows which length is right.
    for period in range(min(lists.values())):
        instance = model(**{key: _pick(key, value, period, lists) for key, value in keys.items()})
        instances.append(instances[-1] if instances and instance == instances[-1] else instance)
    return tuple(instances), lists


def _depth(annotation: Any) -> int:
    origin, inner = get_origin(annotation), get_args(annotation)
    if origin in (Union, types.UnionType):
        return max(map(_depth, inner))
    if origin in (Annotated, dict):
        return _depth(inner[0] if origin is Annotated else inner[1])
    return 1 + _depth(inner[0]) if origin in (tuple, list, Sequence) else int(annotation in (tuple, list))


def _find_lists(key: str, value: Any, declared: int, lists: dict[str, int]) -> None:
    if isinstance(value, dict):
        for name, item in value.items():
            _find_lists(f"{key}.{name}", item, 0, lists)
        return
    depth, inner = 0, value
    while isinstance(inner, list):
        depth, inner = depth + 1, inner[0] if inner else None
    if depth > declared:
        lists[key] = len(value)


def _pick(key: str, value: Any, period: int, lists: Mapping[str, int]) -> Any:
    if isinstance(value, dict):
        return {name: _pick(f"{key}.{name}", item, period, lists) for name, item in value.items()}
    return value[period] if key in lists else value


def check_known(keys: Mapping[str, Any], known: list[str]) -> None:
    for key in keys:
        if key not in known:
            raise BadKeyError(key, f". {suggest(key, known)}", "unknown key ")
