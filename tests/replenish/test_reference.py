import numpy as np
import pytest

import sellthrough as st
from replications.replenish import published
from replications.replenish.results import DRESS, by_weeks_left, gain, lost_sales, season, settled
from tests.reference import cases, check


@cases("replenish")
def test_reference_case(case):
    check(case)
    if "published" in case:
        key, within = ("average_profit", 0.06) if "average_profit" in case["expect"] else ("expected_profit", 2)
        assert case["expect"][key] == pytest.approx(case["published"], abs=within)


def test_table_i():
    gaps = {
        item: price - st.solve(DRESS.replace(keys), "fixed-price").price
        for item, (keys, price) in published.FIXED_PRICES.items()
    }
    assert gaps == {"dress": 0, "skirt": 1}  # an erratum


@pytest.mark.parametrize("label", published.TABLE_II)
def test_table_ii(label):
    row = published.TABLE_II[label]
    solution, gap = st.solve(DRESS.replace(row.keys)), 0.8 if label == "geometric" else 0
    assert row.profit - solution.average_profit == pytest.approx(gap, abs=0.06)
    assert row.order_up_to in (None, solution.order_up_to)
    assert row.price in (None, solution.price)
    if row.settled:
        decisions = by_weeks_left(row.keys)
        assert decisions[-1] == (solution.order_up_to, solution.price)
        assert abs(settled(decisions) - row.settled) <= 2


def test_the_geometric_row_starts_at_one():
    geometric, normal = (st.solve(DRESS.replace(published.TABLE_II[label].keys)) for label in ("geometric", "normal"))
    mass = geometric.problem.demand.counts(0, np.array([40.0])).dense()[0]
    assert np.sqrt(mass @ (np.arange(len(mass)) - 54) ** 2) / 54 == pytest.approx(published.GEOMETRIC_CV, abs=2e-4)
    assert geometric.order_up_to / normal.order_up_to == pytest.approx(published.GEOMETRIC_LEVEL, abs=0.01)


@pytest.mark.parametrize(("weeks", "order_periods", "pricing", "level", "price", "profit"), published.TABLE_III)
def test_table_iii(weeks, order_periods, pricing, level, price, profit):
    chosen, found = season(weeks, order_periods, pricing)
    assert (chosen.order_up_to, chosen.price) == (level, price)
    if (order_periods, pricing) == ([1, 12], "markdowns*"):  # an erratum
        assert found.expected_profit - profit == pytest.approx(14.62, abs=0.01)
    else:
        assert found.expected_profit == pytest.approx(profit, abs=2)


def test_figure_11():
    for keys, percent in published.GAINS.values():
        assert gain(keys, 1.4) == pytest.approx(percent, rel=0.01)


@pytest.mark.parametrize("penalty", published.ZIPKIN)
def test_zipkins_table(penalty):
    for lead_time, cost in enumerate(published.ZIPKIN[penalty], start=1):
        solution = st.solve(lost_sales(penalty, lead_time))
        assert solution.method == "exact"
        assert 5 * penalty - solution.average_profit == pytest.approx(cost, abs=6e-5)
