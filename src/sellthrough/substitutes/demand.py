"""The `[demand]` table of several products: one joint curve, and a noise for each product."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sellthrough._kernels.common.offers import number_rows
from sellthrough._kernels.substitutes.repricing import narrow_quantiles
from sellthrough.base.arrays import Floats
from sellthrough.base.errors import TooLargeError
from sellthrough.base.keys import LARGEST, BadKeyError, as_keys, check_known, must_be, native, under
from sellthrough.base.periods import in_period
from sellthrough.plugin.by_period import by_period, noises_from_keys
from sellthrough.plugin.demand import DemandTable, Seasonality
from sellthrough.plugin.joint import JointCurve
from sellthrough.plugin.models import Noise
from sellthrough.plugin.registry import split


@dataclass(frozen=True)
class JointDemand(DemandTable):
    """The demand for all the products, period by period.

    Methods take prices as [case, product], with NaN for a product that is sold out.
    """

    curves: tuple[JointCurve, ...]  # one, or one for each period
    noises: tuple[tuple[Noise, ...], ...]  # [product, period], either of which may have one entry for all
    remaining: tuple[tuple[tuple[str, ...], JointDemand], ...] = ()  # names, and their demand once only they are left

    @classmethod
    def from_keys(cls, table: object) -> JointDemand:
        if isinstance(table, JointDemand):
            return table
        model, keys = split(JointCurve, native(table))  # type: ignore[type-abstract]
        check_known(keys, [*model.model_fields, "noise", "seasonality", "remaining"])
        sets = [] if "remaining" in model.model_fields else keys.pop("remaining", [])
        noise, factors = keys.pop("noise", None), Seasonality(seasonality=keys.pop("seasonality", None)).seasonality
        curves, lists = by_period(model, keys)
        noises = []
        for place, entry in enumerate(noise if isinstance(noise, list) else [noise]):
            key = f"noise.{place}" if isinstance(noise, list) else "noise"
            with under(key):
                found, lengths = noises_from_keys(entry)
            noises.append(found)
            lists |= {f"{key}.{name}": length for name, length in lengths.items()}
        if len(factors) > 1:
            lists["seasonality"] = len(factors)
        if not isinstance(sets, list):
            raise must_be("a list of tables", sets, "remaining")
        remaining = []
        for place, entry in enumerate(sets):
            with under("remaining", place):
                remaining.append(cls._of_remaining(model, entry, factors))
        return cls(factors, lists, as_keys(native(table)), curves, tuple(noises), tuple(remaining))

    @classmethod
    def _of_remaining(
        cls, model: type[JointCurve], table: Any, seasonality: tuple[float, ...]
    ) -> tuple[tuple[str, ...], JointDemand]:
        """Read one table of `remaining`. Its demand has no noise, as each product keeps its own."""
        if not isinstance(table, dict):
            raise must_be("a table", table)
        check_known(table, ["products", *model.model_fields])
        names = table.get("products", [])
        if not (isinstance(names, list) and names and all(isinstance(name, str) for name in names)):
            raise must_be("a list of the names of the products that are left", names, "products")
        curves, lists = by_period(model, {key: value for key, value in table.items() if key != "products"})
        return tuple(names), cls(seasonality, lists, as_keys(table), curves, ())

    def check(self, periods: int, products: int, key: str = "demand") -> None:
        self.check_periods(periods, key)
        if isinstance(self.keys.get("noise"), list) and len(self.noises) != products:
            raise BadKeyError(
                "demand.noise", f" lists {len(self.noises)} for {products} products. Give one, or one for each product."
            )
        for curve in self.curves:
            with under(key), curve.answering():
                curve.check_products(products)
        for place, (names, demand) in enumerate(self.remaining):
            demand.check(periods, len(names), f"{key}.remaining.{place}")

    def warnings(self) -> tuple[str, ...]:
        found: dict[str, None] = {}
        for curve in (*self.curves, *(curve for _, demand in self.remaining for curve in demand.curves)):
            with curve.answering():
                found |= dict.fromkeys(curve.warnings())
        return tuple(found)[:3]

    def demand_key(self, period: int) -> Hashable:
        """Return a key that is equal for periods with the same demand, so that they can share work."""
        noises = (id(in_period(noise, period)) for noise in self.noises)
        remaining = (demand.demand_key(period) for _, demand in self.remaining)
        return id(in_period(self.curves, period)), *noises, *remaining, in_period(self.seasonality, period)

    def noise(self, period: int, product: int) -> Noise:
        return in_period(in_period(self.noises, product), period)

    def rates(self, period: int, prices: Floats) -> Floats:
        """Return the curve's rates times the seasonality, with no adjustment for sold-out products."""
        curve = in_period(self.curves, period)
        with curve.answering():
            rates = curve.shaped(curve.rates(prices.copy()), "rates", prices.shape)
        if np.isnan(rates).any():
            raise curve.fault(f"returned NaN among its rates, at the prices {prices[np.isnan(rates).any(axis=1)][0]}")
        return (
            rates * in_period(self.seasonality, period) if in_period(self.seasonality, period) else np.zeros_like(rates)
        )

    def counted(self, period: int, prices: Floats, spill: bool) -> Floats:
        """Return the price at which each product enters the other products' demand.

        With `spill` it is at most the choke price, and equals it once the product is sold out. Otherwise it is the
        price itself, and 0 once the product is sold out.
        """
        if not spill:
            return np.nan_to_num(prices)
        curve = in_period(self.curves, period)
        with under("demand"), curve.answering():
            asked = np.where(np.isnan(prices), np.inf, prices)
            counted = curve.shaped(curve.counted_prices(asked), "counted prices", prices.shape)
        if not np.isfinite(counted).all():
            raise curve.fault("returned counted prices that are not finite")
        return counted

    def means(self, period: int, prices: Floats, spill: bool) -> Floats:
        """Return mean demand before the noise. It can be negative, and is 0 for a product that is sold out."""
        means = np.zeros(prices.shape)
        selling = ~np.isnan(prices).all(axis=1)
        prices = prices[selling]
        if len(prices):
            counted = self.counted(period, prices, spill)
            found = self.rates(period, counted)
            for product in np.flatnonzero((prices > counted).any(axis=0)):
                capped = prices[:, product] > counted[:, product]
                own = counted[capped]
                own[:, product] = prices[capped, product]
                found[capped, product] = self.rates(period, own)[:, product]
            means[selling] = np.where(np.isnan(prices), 0, found)
        if not means.max(initial=0) <= LARGEST:
            raise TooLargeError(
                f'"demand" comes to {means.max():.3g} units in a period, and the limit is {LARGEST:g}. '
                "Check its keys, or raise the lowest prices."
            )
        return np.maximum(means, -LARGEST)

    def centres(self, period: int, product: int, means: Floats) -> Floats:
        """Return the means to pass to this product's noise: raised to 0, unless it accepts negative ones."""
        return means if self.noise(period, product).takes_negative_mean else np.maximum(means, 0)

    def draw(self, period: int, means: Floats, shares: Floats) -> Floats:
        """Return the quantiles of demand at the probabilities `shares`. Uniform draws give random demand."""
        drawn = np.empty(means.shape)
        for product in range(means.shape[1]):
            centres = self.centres(period, product, means[:, product])
            drawn[:, product] = quantile(self.noise(period, product), centres, shares[:, product])
        return drawn


def tail(noise: Noise, units: Floats, means: Floats) -> Floats:
    with noise.answering():
        return noise.checked(noise.tail(units, means), "tail probabilities", units.shape, 1 + 1e-12)


def quantile(noise: Noise, means: Floats, shares: Floats) -> Floats:
    """Return the least k with P(N <= k) above each probability in `shares`.

    It searches on tail probabilities, as nearly every case has its own mean and listing each pmf would be slow.
    """
    count, stride = len(means), 1.0
    cases, found = np.empty((6, count)), np.empty(count)
    cases[0], cases[1], cases[2] = _guess(noise, means, shares), means, shares
    cases[3], cases[4], cases[5] = -1, np.inf, np.arange(count)
    while count:
        trials, centres = cases[:2, :count].copy()  # a plugin may write over them
        count, stride = narrow_quantiles(tail(noise, trials, centres), stride, LARGEST, cases, found), 3 * stride
    return found


def _guess(noise: Noise, means: Floats, shares: Floats) -> Floats:
    """Return a first guess at the quantiles, from a normal distribution fitted to the noise at two points."""
    from scipy.special import ndtri

    first, place = number_rows(np.ascontiguousarray(means, float).view(np.uint64)[:, None])
    means = means[first]  # many cases meet the same prices
    centre, step = np.floor(np.maximum(means, 0)), np.ceil(np.sqrt(np.maximum(means, 1)))
    near, far = -ndtri(tail(noise, np.append(centre, centre + step), np.tile(means, 2))).reshape(2, -1)
    with np.errstate(all="ignore"):
        guess = np.floor(centre[place] + (step / (far - near))[place] * (ndtri(shares) - near[place])) + 1
    return np.where(np.isfinite(guess), guess.clip(0, LARGEST), centre[place])
