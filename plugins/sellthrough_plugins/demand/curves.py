"""Curves: units per unit of time at a price."""

from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from sellthrough import InputError
from sellthrough.plugin import Curve, Floats, Noise, NonNegative, Number, Positive, Share


class Exponential(Curve):
    """arrivals · exp(−price / mean_reservation)

    Parameters
    ----------
    arrivals : float
        Customers per unit of time.
    mean_reservation : float
        The mean of the most that a customer would pay.
    """

    name = "exponential"
    arrivals: NonNegative
    mean_reservation: Positive

    def rate(self, price: Floats) -> Floats:
        return self.arrivals * np.exp(price / -self.mean_reservation)


class Linear(Curve):
    """max(0, intercept − slope · price)

    Parameters
    ----------
    intercept : float
        Units per unit of time at a price of 0.
    slope : float
        The units per unit of time that are lost for each 1 on the price.
    """

    name = "linear"
    intercept: NonNegative
    slope: NonNegative

    def rate(self, price: Floats) -> Floats:
        return np.maximum(0, self.intercept - self.slope * price)


class Isoelastic(Curve):
    """scale · price^(−elasticity)

    Parameters
    ----------
    scale : float
        Units per unit of time at a price of 1.
    elasticity : float
        The percentage of sales that is lost for each 1% on the price.
    """

    name = "isoelastic"
    scale: float = Field(strict=True, ge=0)  # price^elasticity, which can pass any other key's limit
    elasticity: NonNegative

    def rate(self, price: Floats) -> Floats:
        return self.scale * price**-self.elasticity if self.scale else np.zeros_like(price)


class Logit(Curve):
    """arrivals / (1 + exp(price_sensitivity · price − quality))

    Parameters
    ----------
    arrivals : float
        Customers per unit of time.
    quality : float
        The log odds that a customer buys at a price of 0.
    price_sensitivity : float
        What each 1 on the price takes off those log odds.
    """

    name = "logit"
    arrivals: NonNegative
    quality: Number
    price_sensitivity: NonNegative

    def rate(self, price: Floats) -> Floats:
        return np.asarray(self.arrivals / (1 + np.exp(self.price_sensitivity * price - self.quality)))


class Reservation(Curve):
    """arrivals · P(reservation price > price), for a distribution of scipy.stats

    Parameters
    ----------
    arrivals : float
        Customers per unit of time.
    distribution : str
        Of the most that a customer would pay: a name in scipy.stats, such as "weibull_min".
    parameters : mapping or list of float
        That distribution's arguments, by name or in order.
    """

    name = "reservation"
    arrivals: NonNegative
    distribution: str
    parameters: dict[str, float] | tuple[float, ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if np.isnan(self._frozen().support()).any():
            raise InputError(f'these "parameters" are outside the range that "{self.distribution}" allows.')
        return self

    def _frozen(self) -> Any:
        from scipy import stats

        family = getattr(stats, self.distribution, None)
        if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
            raise InputError(f'"{self.distribution}" is not a distribution of scipy.stats, such as "norm" or "gamma".')
        try:
            with np.errstate(all="ignore"):
                return family(**self.parameters) if isinstance(self.parameters, dict) else family(*self.parameters)
        except TypeError:
            names = ", ".join(filter(None, [family.shapes, "loc", "scale"]))
            raise InputError(f'the "parameters" of "{self.distribution}" are {names}.') from None

    def rate(self, price: Floats) -> Floats:
        return np.asarray(self.arrivals * self._frozen().sf(price))


class Table(Curve):
    """Linear between the listed prices and their rates

    Parameters
    ----------
    prices : list of float
        In any order. A price outside their range is an error.
    rates : list of float
        Units per unit of time at each.
    """

    name = "table"
    prices: tuple[NonNegative, ...] = Field(min_length=1)
    rates: tuple[NonNegative, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.rates) != len(self.prices):
            raise InputError(f'"rates" lists {len(self.rates)} for {len(self.prices)} prices. Give one for each.')
        if len(set(self.prices)) < len(self.prices):
            raise InputError('"prices" lists a price twice.')
        return self

    def rate(self, price: Floats) -> Floats:
        prices, rates = np.array(sorted(zip(self.prices, self.rates, strict=True))).T
        outside = (price < prices[0] * (1 - 1e-9)) | (price > prices[-1] * (1 + 1e-9))
        if outside.any():
            raise InputError(
                f'the price {price[outside][0]:g} is outside "demand.prices", {prices[0]:g} to {prices[-1]:g}. '
                "Extend the table or narrow the prices."
            )
        return np.asarray(np.interp(price, prices, rates))


class _Listed(Noise):
    name = "pmf"
    probabilities: tuple[float, ...]

    def tail(self, units: Floats, mean: Floats) -> Floats:
        at_least = np.cumsum(self.probabilities[::-1])[::-1]
        above: Floats = np.append(at_least[1:], 0) / at_least[0]
        return np.asarray(above[np.minimum(units, len(above) - 1).astype(int)])


class Pmf(Curve):
    """The probabilities of 0, 1, 2, … units in a period, at any price

    It is the whole distribution, so it takes no `noise` or `seasonality`.

    Parameters
    ----------
    probabilities : list of float
        They must sum to 1.
    """

    name = "pmf"
    probabilities: tuple[Share, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if abs(sum(self.probabilities) - 1) > 1e-5:
            raise InputError(f'"probabilities" must sum to 1, not {sum(self.probabilities):.6g}.')
        return self

    def rate(self, price: Floats) -> Floats:
        return np.full(price.shape, np.average(np.arange(len(self.probabilities)), weights=self.probabilities))

    def own_noise(self) -> Noise:
        return _Listed(probabilities=self.probabilities)


CURVES = [Exponential, Linear, Isoelastic, Logit, Reservation, Table, Pmf]
