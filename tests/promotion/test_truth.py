"""A calendar that is planned for some shoppers, and met by others."""

import pytest

import sellthrough as st
from tests.promotion import twins

BELIEF = twins.random_problem(1, "linear", periods=4)


@pytest.mark.parametrize("policy", ["optimal", "everyday", "high-low"])
def test_the_calendar_is_valued_on_the_true_shoppers(policy):
    other = twins.random_problem(2, "linear", periods=4, segments=2).to_keys()
    truth = {"segments": other["segments"], "memory": 0.3, "products.0.reference_price": 9, "products.1.unit_cost": 2}
    played = st.simulate(BELIEF, policy, truth=truth)
    wanted = twins.linear_profit(BELIEF.replace(truth), st.solve(BELIEF, policy).prices)
    assert played.expected_profit == pytest.approx(wanted, rel=1e-7)
    assert played.expected_profit != pytest.approx(played.solution.expected_profit, rel=0.01)


def test_shoppers_without_a_pantry_follow_their_formula():
    product = {"unit_cost": 2, "reference_price": 6, "plan": [6, 4]}
    segment = {"taste": 10, "bulk_aversion": 1, "deal_value": 0.5}
    belief = st.Promotion(periods=2, memory=0.5, products=[product], segments=[segment])
    played = st.simulate(belief, truth={"shopper": "no-pantry", "segments.0.taste": 12})
    assert played.expected_profit == pytest.approx(4 * (12 - 6) / 2 + 2 * (12 + 0.5 * 2 - 4) / 2)
    assert st.simulate(belief, truth={"memory": 0.5}).expected_profit == st.simulate(belief).expected_profit


@pytest.mark.parametrize("play", [st.simulate, st.compare])
def test_the_warnings_are_about_the_true_shoppers(play):
    def warnings(truth):
        return [text for text in play(BELIEF, "everyday", truth=truth).to_dict()["warnings"] if "clairv" not in text]

    assert st.solve(BELIEF, "everyday").warnings
    assert not warnings({"shopper": "no-pantry"})
    assert "negative purchases in periods 1, 2, 3, 4" in warnings({"segments.0.taste": -50})[0]


@pytest.mark.parametrize("key", ["discount", "products.0.prices.min"])
def test_what_the_seller_knows_cannot_differ(key):
    with pytest.raises(st.InputError, match=key):
        st.simulate(BELIEF, "everyday", truth={key: 0.5})
