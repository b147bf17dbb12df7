"""Any curve as one regressor, so that an estimator that is linear in it can fit a response of that shape."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.plugin.models import Curve
from sellthrough.plugin.registry import find

_LARGEST = 60.0  # a curve may fall to 0, whose log no regression can take
_STEP = 1e-4  # of log price, for a slope
_LOG_RATIOS = np.sinh(np.linspace(-4.8, 4.2, 181)) / 10  # from a 400th of the full price to 28 times it


@dataclass(frozen=True)
class PriceResponse:
    """The regressor log(rate(r) / rate(1)) / `unit`, where r is the price as a share of the full price.

    `unit` makes its coefficient about an elasticity, for which the estimators' priors are meant.
    """

    curve: Curve
    unit: float = 1.0

    def __call__(self, ratio: Floats) -> Floats:
        with self.curve.answering():
            rate = self.curve._checked_rate(np.append(ratio, 1.0))
            response = np.log(rate[:-1] / rate[-1]).clip(-_LARGEST, _LARGEST) / self.unit
        return np.asarray(response.reshape(ratio.shape))

    def elasticity(self, ratio: Floats) -> Floats:
        """Return the elasticity at these prices, for a coefficient of 1."""
        slope = (self(ratio * np.exp(-_STEP)) - self(ratio * np.exp(_STEP))) / (2 * _STEP)
        return slope.round(9)  # the digits beyond are rounding

    def ratio_at(self, response: Floats) -> Floats:
        """Return about the price that has this response. Past the table's ends the elasticity is taken to be 1."""
        beyond = response - response.clip(self._table[0], self._table[-1])
        return np.asarray(np.exp(np.interp(response, self._table, _LOG_RATIOS[::-1]) - beyond))

    @cached_property
    def _table(self) -> Floats:
        return np.maximum.accumulate(self(np.exp(_LOG_RATIOS[::-1])))


def isoelastic() -> PriceResponse:
    """Return the response −log r, whose coefficient is a constant elasticity."""
    return PriceResponse(find(Curve, "isoelastic", Curve.kind)(scale=1, elasticity=1))  # type: ignore[type-abstract]
