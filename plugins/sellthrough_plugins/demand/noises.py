"""Noises: the count in a period, given its mean m. SciPy is slow to import, so it is imported where it is used."""

import math
from abc import abstractmethod
from functools import cache
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from sellthrough import InputError
from sellthrough.plugin import NO_CAP, Counts, Floats, Noise, NonNegative, negative_binomial_counts, normal_counts


class _NegativeBinomialFamily(Noise):
    @abstractmethod
    def _dispersion(self) -> float: ...

    def tail(self, units: Floats, mean: Floats) -> Floats:
        from scipy import special

        if self.is_poisson:
            return np.asarray(special.pdtrc(units, mean))
        odds = self._dispersion() * mean
        return np.asarray(special.betainc(units + 1, 1 / self._dispersion(), odds / (1 + odds)))

    def counts(self, mean: Floats, cap: int = NO_CAP) -> Counts:
        return negative_binomial_counts(mean, self._dispersion(), cap)

    def expected(self, mean: Floats) -> Floats:
        return mean

    @property
    def is_poisson(self) -> bool:
        return self._dispersion() == 0


class Poisson(_NegativeBinomialFamily):
    """Customers who come independently"""

    name = "poisson"

    def _dispersion(self) -> float:
        return 0.0

    def cut(self, fraction: float) -> Noise:
        return self


class NegativeBinomial(_NegativeBinomialFamily):
    """Variance m + dispersion · m²

    If a review cuts a period, a fraction f of it gets f times the mean and a dispersion of dispersion / f, so that the
    pieces add up to the whole.

    Parameters
    ----------
    dispersion : float
        The variance beyond the Poisson, as a share of the square of the mean m.
    """

    name = "negative-binomial"
    dispersion: NonNegative

    def _dispersion(self) -> float:
        return self.dispersion

    def cut(self, fraction: float) -> Noise:
        return NegativeBinomial(dispersion=self.dispersion / fraction)


class Geometric(_NegativeBinomialFamily):
    """Geometric on 0, 1, 2, …"""

    name = "geometric"

    def _dispersion(self) -> float:
        return 1.0


def _normal_above(point: Floats, centre: Floats, spread: Floats | float) -> Floats:
    from scipy.special import ndtr

    with np.errstate(all="ignore"):
        above = ndtr((centre - point) / spread)
    # With no spread the quotient is infinite, which is right, or 0 / 0 where the centre is the point.
    return np.asarray(np.fmax(above, 0))


class _NormalFamily(Noise):
    @abstractmethod
    def _centre_and_spread(self, mean: Floats) -> tuple[Floats, Floats]: ...

    def tail(self, units: Floats, mean: Floats) -> Floats:
        return _normal_above(units + 0.5, *self._centre_and_spread(mean))

    def counts(self, mean: Floats, cap: int = NO_CAP) -> Counts:
        return normal_counts(*self._centre_and_spread(mean), cap)


class Normal(_NormalFamily):
    """Normal with a given sd, or sd = cv · m, rounded and floored at 0

    To round is to give k the mass from k − ½ to k + ½, and 0 all that is lower. That lifts the mean, and revenue with
    it: with `sd`, about 0.4 · sd units sell even where m is 0.

    Parameters
    ----------
    sd : float, optional
        The standard deviation, in units.
    cv : float, optional
        In place of `sd`: the standard deviation as a share of the mean m.
    """

    name = "normal"
    sd: NonNegative | None = None
    cv: NonNegative | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.sd is None) == (self.cv is None):
            raise InputError('"normal" noise takes one of "sd" and "cv".')
        return self

    def _centre_and_spread(self, mean: Floats) -> tuple[Floats, Floats]:
        return mean, (self.sd or 0) + (self.cv or 0) * np.abs(mean)

    @property
    def takes_negative_mean(self) -> bool:
        return self.cv is None


@cache
def _floored_normal(cv: float) -> tuple[float, float]:
    """The μ and σ for which max(0, N(μ, σ)) has mean 1 and standard deviation cv."""
    if cv < 0.1:  # the floor is ten standard deviations away
        return 1.0, cv

    def moments(z: float) -> tuple[float, float]:
        share, density = math.erfc(-z / math.sqrt(2)) / 2, math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
        return z * share + density, (z * z + 1) * share + z * density

    # The cv falls as z = μ / σ rises. Bisection spares the import of scipy.optimize, which takes longer than a solve.
    low, high = -15.0, 11.0
    for _ in range(60):
        z = (low + high) / 2
        first, second = moments(z)
        low, high = (z, high) if second > (1 + cv * cv) * first * first else (low, z)
    return z / first, 1 / first


class MatchedNormal(_NormalFamily):
    """max(0, normal) with mean m and sd cv · m, rounded

    Parameters
    ----------
    cv : float
        The standard deviation, as a share of the mean m.
    """

    name = "matched-normal"
    cv: NonNegative

    def _centre_and_spread(self, mean: Floats) -> tuple[Floats, Floats]:
        centre, spread = _floored_normal(self.cv)
        return centre * mean, spread * mean


class Gamma(Noise):
    """Gamma with mean m and sd cv · m, rounded

    Parameters
    ----------
    cv : float
        The standard deviation, as a share of the mean m.
    """

    name = "gamma"
    cv: NonNegative

    def tail(self, units: Floats, mean: Floats) -> Floats:
        from scipy.special import gammaincc

        if self.cv < 1e-12:
            return (mean > units + 0.5).astype(float)
        with np.errstate(divide="ignore", over="ignore"):
            return np.asarray(gammaincc(self.cv**-2, (units + 0.5) / (mean * self.cv**2)))


class Lognormal(Noise):
    """Lognormal with mean m and sd cv · m, rounded

    Parameters
    ----------
    cv : float
        The standard deviation, as a share of the mean m.
    """

    name = "lognormal"
    cv: NonNegative

    def tail(self, units: Floats, mean: Floats) -> Floats:
        variance = math.log1p(self.cv**2)
        with np.errstate(divide="ignore"):
            return _normal_above(np.log(units + 0.5), np.log(mean) - variance / 2, math.sqrt(variance))


class Empirical(Noise):
    """m times one of the observed ratios of actual to forecast, rounded

    Parameters
    ----------
    ratios : list of float
        Past sales divided by their forecasts. Each is equally likely.
    """

    name = "empirical"
    ratios: tuple[NonNegative, ...] = Field(min_length=1)

    def tail(self, units: Floats, mean: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            # A product that is a half but for its last bit rounds down, as an exact half does.
            at_most = np.searchsorted(sorted(self.ratios), (units + 0.5) / mean * (1 + 1e-14), side="right")
        return 1 - at_most / len(self.ratios)


class NoNoise(Noise):
    """m itself, split between the two nearest whole numbers"""

    name = "none"

    def tail(self, units: Floats, mean: Floats) -> Floats:
        return np.clip(mean - units, 0, 1)

    def expected(self, mean: Floats) -> Floats:
        return mean

    def cut(self, fraction: float) -> Noise:
        return self


NOISES = [Poisson, NegativeBinomial, Normal, MatchedNormal, Gamma, Lognormal, Geometric, Empirical, NoNoise]
