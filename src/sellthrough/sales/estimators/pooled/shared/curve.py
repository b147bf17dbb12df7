"""Choose the shape of the response to price among the registered curves."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.base.errors import InputError, PluginError
from sellthrough.plugin.models import Curve
from sellthrough.sales.estimators.blocks import SalesBlock
from sellthrough.sales.estimators.curve_fit import CurveKeys, fittable_curves, search
from sellthrough.sales.estimators.pooled.shared.information import DEPTHS, bends
from sellthrough.sales.estimators.response import PriceResponse, isoelastic

_DEPTHS = np.linspace(*DEPTHS, 39)
_RATIOS = np.exp(-_DEPTHS)
# In log likelihood:
_CLEAR_GAIN = 5.0  # what another curve must gain over a constant elasticity, for lines that last
_KEY_COST = 2.0  # of each key beyond a scale and a slope
_SLOPE_ERROR = 0.02  # holds a curve's own slope to the fitted one, so that its keys mean what they say


def depth_counts(block: SalesBlock) -> Floats:
    """Return how many rows lie at each of the depths of discount at which curves are compared."""
    place = (-np.log(block.ratio) - _DEPTHS[0]) / (_DEPTHS[1] - _DEPTHS[0])
    return np.bincount(place.round().clip(0, len(_DEPTHS) - 1).astype(np.int64), minlength=len(_DEPTHS)).astype(float)


@dataclass(frozen=True, eq=False)
class ShapeLikelihood:
    """The likelihood of a response, from how it bends away from the `present` one over the prices seen."""

    present: PriceResponse
    coefficient: float  # the typical item's, on the present response
    counts: Floats  # of `depth_counts`
    score: Floats  # of the two `bends`
    precision: Floats

    def best(self, *, short_lived: bool) -> PriceResponse:
        """Return the likeliest curve's response, in a unit that leaves the coefficients about as they are.

        `short_lived` items end in deep cuts, from which a constant elasticity promises too much. So it must win there.
        """
        lead = -_KEY_COST / 2 if short_lived else _CLEAR_GAIN
        if self.coefficient <= 0 or np.count_nonzero(self.counts) < 3:
            return self.present
        ratios, weight = _RATIOS[self.counts > 0], np.sqrt(self.counts[self.counts > 0])
        basis = np.vstack([np.ones(len(ratios)), self.present(ratios), bends(-np.log(ratios))]) * weight
        to_bends, to_slope = np.linalg.pinv(basis.T)[2:] * weight, np.linalg.pinv(basis[:2].T)[1] * weight

        def slope_and_gain(curve: Curve) -> tuple[float, float]:
            response = PriceResponse(curve)(ratios)
            slope = max(float(to_slope @ response), 1e-9)
            bend = to_bends @ response / slope
            return slope, float(bend @ self.score - bend @ self.precision @ bend / 2)

        def likelihood(curve: Curve) -> float:
            slope, gain = slope_and_gain(curve)
            return gain - float(np.log(slope / self.coefficient) / _SLOPE_ERROR) ** 2 / 2

        best, to_beat = isoelastic(), slope_and_gain(isoelastic().curve)[1] + lead
        most = self.score @ np.linalg.pinv(self.precision, hermitian=True) @ self.score / 2
        for name in fittable_curves():
            keys = CurveKeys.of(name)
            cost = _KEY_COST * max(len(keys.free) - 2, 0)
            if name == "isoelastic" or most - cost <= to_beat:
                continue
            with suppress(InputError, PluginError):  # nobody asked for this curve, so its faults must not stop the fit
                curve = keys.curve(search(keys, likelihood, None))
                if likelihood(curve) - cost > to_beat:
                    best, to_beat = PriceResponse(curve, slope_and_gain(curve)[0]), likelihood(curve) - cost
        return best
