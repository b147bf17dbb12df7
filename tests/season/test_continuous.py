import numpy as np
import pytest
from scipy import special

import sellthrough as st
from tests.reference import example

KEYS = {
    "periods": [1, 2],
    "stock": 9,
    "prices": [6, 8, 10, 12],
    "holding_cost": 1.2,
    "salvage": 3,
    "demand": {"model": "linear", "intercept": [10, 6.5], "slope": 0.6},
}


@pytest.mark.parametrize("stock", [1, 5, 12])
@pytest.mark.kernel
def test_the_closed_form_of_gallego_and_van_ryzin(stock):
    solution = st.solve(example("season-continuous", f"stock={stock}", "prices={min=1,max=4,step=0.002}"))
    units = np.arange(stock + 1)
    assert solution.expected_profit == pytest.approx(
        np.log(((20 / np.e) ** units / special.factorial(units)).sum()), abs=1e-5
    )


@pytest.mark.parametrize(
    "rules",
    [{}, {"current_price": 9}, {"markdown_only": True}, {"max_changes": 1}, {"max_changes": 2, "current_price": 11}],
)
def test_it_is_the_limit_of_frequent_reviews(rules):
    season = st.Season(**KEYS, rules=rules, reviews="continuous")
    coarse, fine = (st.solve(season.replace(reviews={"every": every})) for every in (0.01, 0.005))
    played = st.simulate(season, runs=2_500)
    exact = played.solution
    assert exact.expected_profit == pytest.approx(2 * fine.expected_profit - coarse.expected_profit, rel=5e-5)
    for key in ("sell_through", "exit_probability", "sellout_probability"):
        assert getattr(exact, key) == pytest.approx(getattr(fine, key), abs=0.01)
    assert abs(played.expected_profit - exact.expected_profit) < 4 * played.standard_error
    assert exact.price_at(0, 9) == exact.price == fine.price


def test_the_order_is_the_best_stock_less_its_cost():
    season = st.Season(**KEYS, reviews="continuous", unit_cost=4)
    profits = [st.solve(season.replace(stock=units)).expected_profit - 4 * units for units in range(4, 11)]
    chosen = st.solve(season.replace(stock=None))
    assert (chosen.order, chosen.expected_profit) == (4 + np.argmax(profits), pytest.approx(max(profits)))


def test_a_calendar_is_followed_alike_in_continuous_time():
    by_period = st.solve(st.Season(**KEYS), "schedule")
    continuous = st.solve(st.Season(**KEYS, reviews="continuous"), "schedule")
    assert continuous.expected_sales == pytest.approx(by_period.expected_sales, rel=1e-9)
