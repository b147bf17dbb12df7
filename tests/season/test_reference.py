import pytest

import sellthrough as st
from replications.season.published import TABLE_4_5, TIMES
from replications.season.results import fashion, policy_tables, scenarios, shifted_profit
from tests.reference import cases, check


@cases("season")
def test_reference_case(case):
    check(case)
    if "published" in case:
        assert case["expect"]["expected_profit"] == pytest.approx(case["published"], abs=0.01)


def test_the_sensitivity_tables_of_the_thesis():
    for name, _, row, optimal, static in scenarios():
        assert row.profit is None or optimal.expected_profit == pytest.approx(row.profit, abs=0.01)
        assert row.order in (None, optimal.order)
        assert row.price in (None, optimal.price)

        # An erratum: the static profits are summed from the second unit, which in one row moves the best price.
        shifted = shifted_profit(static.problem, row.static_price or static.price)
        assert row.static_profit is None or shifted == pytest.approx(row.static_profit, abs=0.01)
        if (name, row.value) == ("4.6", 15):
            assert (static.order, static.price) == (473, 260)
            assert shifted_profit(static.problem, 260) < shifted
            static = st.solve(static.problem.replace(prices=[row.static_price]), "static")
        assert row.static_order in (None, static.order)
        assert row.static_price in (None, static.price)


def test_the_policy_tables_of_the_thesis():
    for _, published, ours in policy_tables():
        for stock, states in published.items():
            found = [(ours.value_at(time, stock), ours.price_at(time, stock)) for time in TIMES]
            assert found == [(pytest.approx(value, abs=0.01), price) for value, price in states]


def test_table_4_5_is_an_erratum():
    ours = st.solve(fashion("stock=1025"))
    assert TABLE_4_5["expected_profit"] - ours.expected_profit == pytest.approx(10_271.50, abs=0.01)
    assert TABLE_4_5["price"] - ours.price == 30
    assert ours.exit_probability / TABLE_4_5["exit_probability"] == pytest.approx(1e-9, rel=0.15)
