"""The base classes of demand models: a curve gives the mean, and a noise the spread about it."""

from __future__ import annotations

from abc import abstractmethod
from functools import cache
from inspect import Parameter, signature
from itertools import compress
from typing import Any, ClassVar

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.base.errors import InputError
from sellthrough.plugin.base import Plugin
from sellthrough.plugin.counts import NO_CAP, Counts, counts_from_tail

_STATE = {"stock": "the stock left", "last_price": "the last price"}  # what else a curve may depend on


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

        Without it, reviews may not cut a period.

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
    """Mean demand against price. Declare each parameter as for one period: the core splits per-period lists.

    Attributes
    ----------
    uses_stock, uses_last_price : bool, default False
        Set one to True on a class whose `rate` also takes `stock` or `last_price`. Such a curve is only for a season.
        Without it, such an argument is left at its default.
    """

    kind: ClassVar[str] = "curve"
    uses_stock: ClassVar[bool] = False
    uses_last_price: ClassVar[bool] = False

    # To a type checker, only `*args: Any, **kwargs: Any` lets one subclass take more arguments and another not.
    @abstractmethod
    def rate(self, price: Floats, *args: Any, **kwargs: Any) -> Floats:
        """Return the units wanted per unit of time, at each price.

        Parameters
        ----------
        price : numpy.ndarray
            In money. In a fit to sales, it is a share of the full price.
        *args, **kwargs
            Nothing, unless the class declares it. Under `uses_stock` there is `stock`, the units on hand at the review,
            from 1. Under `uses_last_price` there is `last_price`, the price before the review, or `price` itself if
            there was none. Both are passed by name, as arrays of floats in the shape of `price`.
        """

    def own_noise(self) -> Noise | None:
        """Return the noise of a model that is a whole period's distribution in itself, and otherwise None."""
        return None

    def _checked_rate(self, price: Floats, **state: Floats) -> Floats:
        """Call `rate` with those of `state` that it declares. The caller holds `answering`.

        Every use of a curve comes through here, so code that knows nothing of the stock or the last price refuses a
        curve that needs them.
        """
        uses = self.uses_stock, self.uses_last_price
        if fault := _disagreement(type(self), uses):
            raise self.fault(fault)
        given = {}
        for name in compress(_STATE, uses):
            if name not in state:
                raise InputError(
                    f'the curve "{self.name}" depends on {_STATE[name]}, so it is only for a season, and for policies '
                    f'that give "{name}" when they ask for demand. Use a curve of the price alone here.'
                )
            given[name] = np.array(state[name], float)
        return self.checked(self.rate(price.copy(), **given), "rates", price.shape)


@cache
def _disagreement(curve: type[Curve], uses: tuple[bool, bool]) -> str:
    """Return how the arguments of a curve's `rate` differ from those that it declares, or "" if they agree."""
    try:
        arguments = signature(curve.rate).parameters
    except (TypeError, ValueError):  # it is compiled, and does not say
        return ""
    takes_any = any(each.kind == each.VAR_KEYWORD for each in arguments.values())
    for name, declared in zip(_STATE, uses, strict=True):
        if name in arguments and not declared and arguments[name].default is Parameter.empty:
            return f'takes "{name}" in its rate, but does not set uses_{name} = True'
        if declared and name not in arguments and not takes_any:
            return f'sets uses_{name}, but its rate takes no "{name}"'
    return ""
