"""The values that Bitran, Caldentey and Vial publish, each with how far ours is known to lie from it."""

import numpy as np
import pytest

import sellthrough as st
from replications import lineup as paper

# Ours less the published share of revenue, in the published columns.
RULE_GAPS = {0.1: (0, 0, -0.048, -0.024), 0.5: (0, 0, -0.090, 0.024), 0.9: (0.015, 0, -0.139, 0.124)}


def test_the_price_bounds():
    ours = st.solve(paper.example("unlimited")).price_bounds
    np.testing.assert_allclose(ours[: len(paper.PUBLISHED_BOUNDS)], paper.PUBLISHED_BOUNDS, atol=0.0012)


@pytest.mark.parametrize("correlation", paper.PUBLISHED)
def test_the_markup_rules_share_of_revenue(correlation):
    # To be quick, it takes 40 of the draws, and allows two standard errors beside the 0.004 of the whole study.
    shares = paper.drawn_shares(correlation, draws=40)
    misses = shares.mean(axis=0) - paper.PUBLISHED[correlation] - RULE_GAPS[correlation]
    np.testing.assert_array_less(np.abs(misses), 0.004 + 2 * shares.std(axis=0) / 40**0.5)
