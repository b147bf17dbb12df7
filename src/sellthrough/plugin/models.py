"""The base classes of demand models: a curve gives the mean, and a noise the spread about it."""

from __future__ import annotations

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.base.errors import InputError
from sellthrough.plugin.base import Plugin
from sellthrough.plugin.counts import NO_CAP, Counts, counts_from_tail


class Noise(Plugin):
    """The distribution of the count N in a period, given its mean."""

    kind: ClassVar[str] = "noise"

    @abstractmethod
    def tail(self, units: Floats, mean: Floats) -> Floats:
        """Return P(N > units).

        Parameters
        ----------
        units : numpy.ndarray
            Whole numbers from 0.
        mean : numpy.ndarray
            Units in the period, in the same shape.
        """

    def counts(self, mean: Floats, cap: int = NO_CAP) -> Counts:
        """Return the distribution for each mean. Override it only with a faster way.

        Parameters
        ----------
        mean : numpy.ndarray
            Units in the period.
        cap : int
            Only the counts below it are listed.

        Returns
        -------
        Counts
        """
        return counts_from_tail(self._checked_tail, mean, cap)

    def expected(self, mean: Floats) -> Floats:
        """Return E[N] for each mean. Override it where the noise is known to keep the mean.

        Parameters
        ----------
        mean : numpy.ndarray
            Units in the period.
        """
        return self.counts(mean, 1).mean

    def cut(self, fraction: float) -> Noise:
        """Return the noise of part of a period. Override it if independent parts can add up to the whole.

        Parameters
        ----------
        fraction : float
            The part's share of the period, between 0 and 1.
        """
        raise InputError(
            f'"reviews" cut a period, and "{self.name}" noise cannot be split without changing total demand. '
            "Give shorter periods instead."
        )

    @property
    def is_poisson(self) -> bool:
        """Whether the count is Poisson, which continuous review needs."""
        return False

    @property
    def takes_negative_mean(self) -> bool:
        """True if the distribution is defined where a joint curve falls below 0. Otherwise that counts as 0."""
        return False

    def _checked_tail(self, units: Floats, mean: Floats) -> Floats:
        return np.minimum(self.checked(self.tail(units, mean), "tail probabilities", units.shape, 1 + 1e-12), 1)


class Curve(Plugin):
    """Mean demand against price. Declare each parameter as for one period: the core splits per-period lists."""

    kind: ClassVar[str] = "curve"

    @abstractmethod
    def rate(self, price: Floats) -> Floats:
        """Return the units wanted per unit of time, at each price.

        Parameters
        ----------
        price : numpy.ndarray
            In money. In a fit to sales, it is a share of the full price.
        """

    def own_noise(self) -> Noise | None:
        """Return the noise of a model that is a whole period's distribution in itself, and otherwise None."""
        return None
