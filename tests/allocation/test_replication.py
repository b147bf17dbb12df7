"""The published figures of Li (2018), chapter 2. Where ours differ, the gap that the page states is asserted."""

import numpy as np
import pytest

from replications.allocation import published, results


def share(*case, policy="mva"):
    return results.shares(results.stocked(*case), ["mva", policy], runs=400)[policy][0]


def test_the_worked_example():
    assert results.worked_levels() == published.WORKED_LEVELS


@pytest.mark.parametrize(("name", "stock", "levels", "best_levels", "gap"), published.TABLE_2_20)
def test_table_2_20(name, stock, levels, best_levels, gap):
    ours, below_levels, below_optimum = results.three_periods(name, stock, best_levels)
    assert ours == pytest.approx(levels, abs=2)
    assert below_levels < below_optimum
    if (name, stock) == ("A", 54):
        assert below_levels - gap == pytest.approx(0.016, abs=0.001)
    else:
        assert below_levels == pytest.approx(gap, abs=0.006)


@pytest.mark.parametrize("number", published.ORDERS)
def test_the_orders(number):
    quick, best, gap = published.ORDERS[number]
    ours = results.orders(number, 100, (0.9, 1.0, 1.1, 1.2))
    assert ours[0] == pytest.approx(quick, abs=0.01)
    assert ours[1] == pytest.approx(best + 0.2 * (number == 11))
    assert ours[2] < gap
    assert ours[2] == pytest.approx(0.005, abs=0.005)


def test_mva_declines_slowly_as_demand_varies_more():
    falls = -np.diff([share(6, 1.0, cv) for cv in published.CONSTANT_CVS])
    assert ((falls > 0) & (falls < 0.02)).all()


def test_the_worst_case_under_uncertainty_that_varies():
    assert 1 - share(7, 0.8, "fluctuating") == pytest.approx(published.WORST_GAP - 0.03, abs=0.015)


def test_example_7_ships_too_little_at_first():
    assert results.first_level() == pytest.approx(published.FIRST_LEVEL - 19, abs=1)
    assert share(7, 1.1) < share(7, 1.1, policy="service-level") - 0.005
    assert share(7, 1.1) < share(7, 1.1, None, published.DEARER_FIRST_PRICE) - 0.005
