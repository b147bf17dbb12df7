"""The values that Fang, Nguyen and Currie publish, each with how far ours is known to lie from it."""

import numpy as np
import pytest

from replications import substitutes as paper

# Ours less the published loss, to within 0.01.
STUDY_GAPS = {"A1 or A2, worst case": -0.04, "B1, mean at δ = 0.5": 0.05}
# Ours over the published profit, to within 0.01. None reproduces.
PROFIT_RATIOS = {"optimal": 1.44, "stock-first": 0.74, "price-first": 1.45, "independent": 1.42}
ORDER_TOLERANCES = {"optimal": 0.11, "stock-first": 0.03, "price-first": 0.03}


def test_the_study():
    # To be quick, it takes the 20 instances at the two ends of δ, with whole prices.
    losses = paper.study([*map(paper.as_in_paper, paper.BENCHMARKS)], cross_effects=[0, 0.5], step=1)
    for name, (published, measure) in paper.STUDY.items():
        assert measure(losses) - published == pytest.approx(STUDY_GAPS.get(name, 0), abs=0.01), name


def test_the_jeans():
    found = paper.jeans(step=8)
    for name, order in paper.JEANS_ORDERS.items():
        assert found[name].order == pytest.approx(order, rel=ORDER_TOLERANCES[name]), name
    for name, profit in paper.JEANS_PROFITS.items():
        assert found[name].expected_profit / profit == pytest.approx(PROFIT_RATIOS[name], abs=0.01), name
    np.testing.assert_allclose(paper.prices_at_opening_stock(found["optimal"]), paper.JEANS_PRICES, atol=3)
