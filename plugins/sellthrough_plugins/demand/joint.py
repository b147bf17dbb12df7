"""Curves for several products at once."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from sellthrough import InputError
from sellthrough.plugin import Floats, JointCurve, Number
from sellthrough_plugins.codes import BuiltInCode

_BLOCK = 2**13  # cases solved together, each with a matrix of its own


class CrossLinear(JointCurve):
    """intercepts[i] + Σ slopes[i][j] · price[j], for substitutes

    Products' noises are independent. A negative mean counts as 0, except that "normal" noise with an `sd` stays centred
    on it.

    Parameters
    ----------
    intercepts : list of float
        Each product's units in a period if every price were 0.
    slopes : list of list of float
        Row i has the units that product i gains for each 1 on each product's price. Its own is negative.
    """

    name = "cross-linear"
    intercepts: tuple[Number, ...] = Field(min_length=1)
    slopes: tuple[tuple[Number, ...], ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        size = len(self.intercepts)
        if len(self.slopes) != size or any(len(row) != size for row in self.slopes):
            raise InputError(
                f'"slopes" must be {size} rows of {size} numbers, as there are {size} "intercepts", not rows of '
                f"{[len(row) for row in self.slopes]}. Row i holds the effect of each price on product i."
            )
        for product, row in enumerate(self.slopes):
            if row[product] >= 0:
                raise InputError(
                    f'"slopes.{product}.{product}" must be below 0, not {row[product]:g}: '
                    "a product sells less as its own price rises."
                )
        return self

    def check_products(self, products: int) -> None:
        if len(self.intercepts) != products:
            raise InputError(
                f'"intercepts" and "slopes" describe {len(self.intercepts)} products, and "products" lists {products}. '
                "Give an intercept and a row of slopes for each."
            )

    def warnings(self) -> list[str]:
        gain = np.sum(self.slopes)
        if gain <= 1e-12 * np.abs(self.slopes).max():
            return []
        return [BuiltInCode.DEMAND_RISES_WITH_ALL_PRICES(gain=gain)]

    def rates(self, prices: Floats) -> Floats:
        return np.asarray(self.intercepts + prices @ np.transpose(self.slopes))

    def counted_prices(self, prices: Floats) -> Floats:
        blocks = np.split(prices, range(_BLOCK, len(prices), _BLOCK))
        return np.concatenate([self._pivot(block) for block in blocks])

    def _pivot(self, prices: Floats) -> Floats:
        """Guess which prices are capped, solve for the caps, and mend the guess where it proves wrong."""
        slopes, size = np.array(self.slopes), prices.shape[1]
        capped = np.isinf(prices)
        counted = np.where(capped, 0, prices)
        capped |= (self.rates(counted) < 0) & ~capped.any(axis=1, keepdims=True)
        open_ = np.flatnonzero(capped.any(axis=1))
        for attempt in range(20 * size):
            if not len(open_):
                return counted
            caps, asked = capped[open_], prices[open_]
            system = np.where(caps[:, :, None], -slopes, np.eye(size))
            # Otherwise the capped prices push each other up without end.
            if (np.linalg.slogdet(system)[0] <= 0).any():
                break
            found = np.linalg.solve(system, np.where(caps, self.intercepts, asked)[:, :, None])[:, :, 0]
            counted[open_] = found = np.where(caps, found, asked)
            slack = 1e-12 * np.abs(found).max(axis=1, keepdims=True)
            wrong = np.where(caps, found > asked + slack, self.rates(found) < slack * slopes.diagonal())
            if attempt >= size:  # mending only the first cannot go round in circles (Murty's rule)
                wrong &= wrong.cumsum(axis=1) == 1
            capped[open_] ^= wrong
            open_ = open_[wrong.any(axis=1)]
        counted[open_] = super().counted_prices(prices[open_])
        if np.abs(counted[open_]).max() >= 1e15:
            raise InputError(
                'the cross "slopes" are too strong for sold_out = "spill": products that are gone would push each '
                'other\'s prices up without end. Weaken them, or set sold_out = "drop".'
            )
        return counted


JOINT_CURVES = [CrossLinear]
