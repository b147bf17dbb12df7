"""A model that can be the problem's own is given the keys that make it so."""

import numpy as np
import pytest

from sellthrough.benchmark.models import closest, model_keys
from sellthrough.plugin import JointCurve, Positive
from sellthrough_plugins.choice.logit import Logit
from sellthrough_plugins.demand.curves import Exponential, Isoelastic
from sellthrough_plugins.demand.noises import NegativeBinomial, Normal
from tests.reference import example


class Colours(JointCurve):
    name = "colours"
    red: Positive
    blue: Positive

    def rates(self, prices):
        return np.array([self.red, self.blue]) - prices + 0.3 * prices[:, ::-1]


ONE_CURVE = ("season-fashion", "demand.arrivals=400", "demand.mean_reservation=150")


@pytest.mark.parametrize(
    ("problem", "model", "keys"),
    [
        (ONE_CURVE, Exponential, {"arrivals": 400, "mean_reservation": 150}),
        (["season-clearance"], Isoelastic, {"elasticity": 2.3}),
        (["season-clearance"], NegativeBinomial, {"dispersion": 0.15}),
        (["substitutes-small"], Normal, {"sd": 2}),
        (["substitutes-small"], Colours, {"red": 15, "blue": 12}),
        (["lineup-logit", "choice.price_sensitivity=0.02"], Logit, {"price_sensitivity": 0.02}),
    ],
)
def test_its_keys_are_recovered(problem, model, keys):
    problem = example(*problem)
    (key,) = [key for key in model_keys(problem) if issubclass(model, key.base)]
    found = closest(model, key)
    assert {name: getattr(found, name) for name in keys} == pytest.approx(keys, rel=0.01)
