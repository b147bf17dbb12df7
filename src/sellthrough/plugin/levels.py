"""An uncertain level of demand, `level_cv`: a gamma factor of mean 1 on all of it, drawn once."""

from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.keys import NonNegative

MAX_LEVEL_CV = 2.0
LevelCv = Annotated[NonNegative, Field(le=MAX_LEVEL_CV)]


class Levels(NamedTuple):
    """The factor as a few values. It is the same for every policy, and for the simulation of each."""

    factors: Floats  # [..., level], rising
    chances: Floats

    def drawn(self, random: "np.random.Generator", runs: int) -> Ints:
        """Return each run's level, by its place. A certain level uses up no random numbers."""
        if len(self.chances) == 1:
            return np.zeros(runs, np.int64)
        return np.asarray(self.chances.cumsum()[:-1].searchsorted(random.random(runs)), np.int64)


def gamma_levels(cv: Floats | float, count: int | None = None) -> Levels:
    """Return `count` levels for each `cv`, or just the level 1 for a single cv of 0.

    They are the gamma's quantiles at evenly spaced normal scores, which is the trapezoid rule on a smooth integrand.
    Profit bends sharply where demand meets the stock, so by default a wider gamma gets more levels: enough to keep
    expected sales within about 0.1% of the gamma's, whatever the demand and the stock.
    """
    if np.ndim(cv) == 0 and not cv:
        return Levels(np.ones(1), np.ones(1))
    from scipy.special import gammaincinv, ndtr

    if count is None:
        scores = np.linspace(-5, 5, 17 + 2 * round(30 * float(np.max(cv))))
    else:
        scores = np.linspace(-1, 1, count) * min(count**0.5 + 0.35, 4)
    chances = np.exp(-(scores**2) / 2) / np.exp(-(scores**2) / 2).sum()
    distinct, place = np.unique(cv, return_inverse=True)
    quantiles = gammaincinv(np.maximum(distinct, 1e-4)[:, None] ** -2, ndtr(scores))
    factors = np.where(distinct[:, None] > 0, quantiles / (quantiles * chances).sum(axis=1, keepdims=True), 1)
    return Levels(factors[place.reshape(np.shape(cv))], chances)
