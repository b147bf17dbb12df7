import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from scipy import special

import sellthrough as st
from sellthrough.season.continuous import backward
from sellthrough.season.model.graph import Graph
from sellthrough.season.timeline import spans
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


def plain_steps(season, graph, steps):
    """Runge-Kutta over every price and every change of state, in one period."""
    next_state, stock = graph.stages[0].next_state[:, :-1], np.arange(season.stock + 1)
    rate, step = season.demand.mean(0, graph.prices), season.periods[0] / steps
    stays = next_state == np.arange(len(next_state))[:, None]

    def slope(values):
        gain = rate[:, None] * (graph.prices[:, None] - np.diff(values)[:, None]) - season.holding_cost * stock[1:]
        return np.pad(np.where(stays[..., None], gain, -1e30).max(axis=1), ((0, 0), (1, 0)))

    def floor(staying):
        moved = np.where(next_state[..., None] >= 0, staying[next_state], -np.inf).max(axis=1)
        return np.maximum(moved, season.salvage * stock) if season.allow_exit else moved

    values = np.tile(season.salvage * stock, (len(next_state), 1))
    for _ in range(steps):
        slopes = [slope(values)]
        for ahead in (0.5, 0.5, 1):
            slopes.append(slope(floor(values + ahead * step * slopes[-1])))
        values = floor(values + step * np.average(slopes, axis=0, weights=[1, 2, 2, 1]))
    return values[0]


@settings(max_examples=10)
@given(
    some.sampled_from([1, 63, 64, 65, 150]),
    some.fixed_dictionaries(
        {},
        optional={
            "markdown_only": some.just(True),
            "max_changes": some.integers(0, 2),
            "current_price": some.sampled_from([8, 9]),
        },
    ),
    some.sampled_from([0.0, 4.0]),
    some.booleans(),
)
@pytest.mark.kernel
def test_tiles_and_envelopes_change_nothing(stock, rules, holding_cost, allow_exit):
    demand = {"model": "table", "prices": KEYS["prices"], "rates": [110, 60, 55, 0]}
    keys = {"stock": stock, "holding_cost": holding_cost, "allow_exit": allow_exit, "demand": demand, "periods": [1]}
    season = st.Season(**KEYS | keys, rules=rules, reviews="continuous")
    graph = Graph.for_continuous_review(season.prices, season.rules)
    integral = backward._Integral(season, spans(season), graph, stock)
    integral.cells, integral.lengths = np.array([10]), np.array([0.1])
    values, _ = integral.run(np.array([11.0]), decides=True)
    assert values == pytest.approx(plain_steps(season, graph, 110), rel=1e-11, abs=1e-10)


@pytest.mark.kernel
def test_neither_threads_nor_the_cuts_between_calls_change_a_bit(monkeypatch):
    season = example("season-fashion", 'reviews="continuous"', "stock=200", "prices.step=70", "rules.max_changes=1")
    one = st.solve(season, threads=1)
    monkeypatch.setattr(backward, "_CALL_WORK", 1.7e7)
    two = st.solve(season, threads=2)
    assert one.expected_profit == two.expected_profit
    assert one.to_frame().equals(two.to_frame())


def test_the_order_is_the_best_stock_less_its_cost():
    season = st.Season(**KEYS, reviews="continuous", unit_cost=4)
    profits = [st.solve(season.replace(stock=units)).expected_profit - 4 * units for units in range(4, 11)]
    chosen = st.solve(season.replace(stock=None))
    assert (chosen.order, chosen.expected_profit) == (4 + np.argmax(profits), pytest.approx(max(profits)))


def test_a_calendar_is_followed_alike_in_continuous_time():
    by_period = st.solve(st.Season(**KEYS), "schedule")
    continuous = st.solve(st.Season(**KEYS, reviews="continuous"), "schedule")
    assert continuous.expected_sales == pytest.approx(by_period.expected_sales, rel=1e-9)
