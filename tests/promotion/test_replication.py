"""What Li (2018, section 3.5) says of Figures 3.1 to 3.3."""

import pytest

from replications.promotion import BUDGET, LATE_SHARE, late_share, response


def test_without_a_pantry_the_bump_is_small_and_purchases_come_late():
    shopper, (before, during, _) = response("no pantry, made to spend the budget")
    assert shopper.spending == pytest.approx(BUDGET)
    assert before == pytest.approx(0, abs=1e-9)
    assert 0 < during < 0.4 * shopper.purchases[:, 2].sum()
    # The published share is of the last four periods. It is reached only over the last five.
    assert late_share(shopper, 4) == pytest.approx(LATE_SHARE - 0.07, abs=0.005)
    assert late_share(shopper, 5) == pytest.approx(LATE_SHARE, abs=0.005)


def test_a_pantry_gives_a_spike_between_two_dips_and_level_consumption():
    shopper, (before, during, after) = response("linear (P1B)")
    eaten = shopper.consumption.sum(axis=0)
    assert shopper.spending == pytest.approx(BUDGET)
    assert max(before, after) < 0 < 2 * eaten.max() < during
    assert eaten.max() < 1.25 * eaten.min()


def test_the_pantry_goes_negative_before_the_markdown_and_further_without_a_level():
    level, empty = (response(name)[0].pantry for name in ("linear (P1B)", "linear, `pantry_level` = 0"))
    assert level.min(axis=0).argmin() + 1 == 11
    assert empty.min() < 2 * level.min() < 0
