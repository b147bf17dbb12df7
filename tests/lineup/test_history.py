"""Policies that remember, learn or draw at random."""

import pickle

import numpy as np
import pytest
from scipy.stats import poisson

import sellthrough as st
from sellthrough import testing
from sellthrough.lineup import LineupPolicy, simulate
from tests.lineup.test_policies import COSTS, Clearance
from tests.lineup.twins import LOGIT, UNIFORM, budget, lineup

RANGES = {"price": [None, 1.1, None], "prices": [{"min": 1, "max": 1.3}, None, None]}
SHOP = lineup(LOGIT, [2, 1.4, 0.9], arrivals=12, stock=[2, None, 3], **COSTS, **RANGES)


class Remembering(Clearance):
    uses_history = True


class Coin(LineupPolicy):
    name = "coin"
    uses_history = True

    def decide(self, lineup, state):
        return state.rng.choice([0.5, 1.5], state.stock.shape)


def deciding(answer, reviews=3, uses_history=True):
    methods = {"decide": lambda self, lineup, state: answer(state), "review_count": lambda self: reviews}
    return type("Mine", (LineupPolicy,), {"name": "mine", "uses_history": uses_history, **methods})()


@pytest.mark.parametrize(("most", "truth"), [(100, None), (0, None), (100, {"arrivals": 20, "products.0.quality": 3})])
def test_it_meets_the_customers_of_a_table_policy_in_every_batch(monkeypatch, most, truth):
    monkeypatch.setattr(simulate, "MOST_ONE_BY_ONE", most)
    monkeypatch.setattr(st.Lineup, "runs_per_batch", 30)
    table, history = (st.simulate(SHOP, kind(), runs=70, truth=truth) for kind in (Clearance, Remembering))
    assert history.to_frame().equals(table.to_frame())
    assert history.to_dict()["paths"] == table.to_dict()["paths"]
    np.testing.assert_array_equal(history.solution.prices, table.solution.prices)


@pytest.mark.parametrize("most", [100, 0])
def test_each_review_shows_all_runs_their_own_past(monkeypatch, most):
    monkeypatch.setattr(simulate, "MOST_ONE_BY_ONE", most)
    monkeypatch.setattr(st.Lineup, "runs_per_batch", 30)
    seen, shop = [], lineup(LOGIT, [2, 1], stock=[3, None], unit_cost=[0.5, 0.25])

    def answer(state):
        seen.append(state)
        return state.rng.uniform(1, 2, state.stock.shape) if state.review < 6 else np.inf

    profits = st.simulate(shop, deciding(answer, 7), runs=70).to_frame()["profit"]
    first, last = seen[0], seen[-1]
    assert [state.time for state in seen] == pytest.approx(np.arange(7) / 7)
    assert (first.past_sales.shape, last.past_prices.shape) == ((70, 0, 2), (70, 6, 2))
    assert np.isnan(first.last_price).all()
    np.testing.assert_array_equal(last.last_price, last.past_prices[:, -1])
    np.testing.assert_array_equal(last.stock[:, 0], 3 - last.past_sales[..., 0].sum(axis=1))
    np.testing.assert_array_equal(np.isfinite(last.last_price), seen[-2].allowed)
    assert not seen[-2].allowed.all()
    margins = np.nan_to_num(last.past_prices - [0.5, 0.25], posinf=0)
    np.testing.assert_allclose((margins * last.past_sales).sum(axis=(1, 2)), profits)


def test_a_policy_that_reacts_to_sales_earns_its_closed_form():
    # At a price p, 8 customers buy 8 - 4p units in all. Under the truth there are half as many.
    def answer(state):
        return np.where(state.past_sales.sum(axis=1) > 1, 0.2, 1)

    played = st.simulate(lineup(budget(UNIFORM), [2], arrivals=16), deciding(answer, 2), truth={"arrivals": 8})
    wanted = 2 + poisson.cdf(1, 2) * 2 + poisson.sf(1, 2) * 0.2 * 3.6
    assert played.expected_profit == pytest.approx(wanted, abs=3.5 * played.standard_error)


def test_the_policy_is_shown_only_its_belief():
    seen = []

    class Watching(Coin):
        def decide(self, lineup, state):
            seen.append((lineup.arrivals, state.market.products.quality[0], state.market.model.price_sensitivity))
            return 1

    st.simulate(
        SHOP, Watching(), truth={"arrivals": 3, "products.0.quality": 5, "choice.price_sensitivity": 2}, runs=10
    )
    assert set(seen) == {(12, 2, 1)}


def test_a_random_policy_is_repeatable_and_has_a_result():
    testing.check_policy(Coin(), SHOP, runs=200)
    solution = pickle.loads(pickle.dumps(st.solve(SHOP, Coin(), runs=50)))
    assert (solution.method, solution.to_dict()["products"]) == ("simulated", ["p0", "p1", "p2"])
    assert "1.10 for p1" in str(solution)
    assert solution.to_frame()["expected_stock of p2"][0] == 3


def test_changing_the_state_does_not_change_the_score():
    def meddle(state):
        state.stock[:], state.allowed[:], state.last_price[:] = 99, False, 0
        return 1

    plain, meddling = (st.solve(SHOP, deciding(answer), runs=50) for answer in (lambda state: 1, meddle))
    assert meddling.expected_profit == plain.expected_profit


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (lambda state: np.ones(len(state.stock)), r"shape \(10,\)"),
        (lambda state: np.nan if state.review == 2 else 1, "nan"),
        (lambda state: -1, "-1"),
        (lambda state: None, "NoneType"),
        (lambda state: state.past_sales.fill(0), "read-only"),
    ],
)
def test_a_wrong_answer_names_the_policy(answer, words):
    with pytest.raises(st.PluginError, match=f'"mine".*{words}'):
        st.solve(SHOP, deciding(answer), runs=10)


@pytest.mark.parametrize(
    "answer",
    [
        lambda state, random: 1 + (random.random() < 0.1),
        lambda state, random: 1 + (state.stock == 1) * random.random(),
        lambda state, random: state.rng.random(),
        lambda state, random: state.last_price,
    ],
)
def test_chance_and_history_need_the_flag(answer):
    random = np.random.default_rng(0)
    with pytest.raises(st.PluginError, match=r'"mine".*uses_history = True'):
        st.solve(SHOP, deciding(lambda state: answer(state, random), uses_history=False))
