"""Policies that see each run's history, and table policies that should have said so."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings

import sellthrough as st
from sellthrough import testing
from sellthrough.replenish import ReplenishPolicy
from tests.reference import example
from tests.replenish.test_policies import MinMax
from tests.replenish.twins import may_follow, problems


def policy_of(decide, history=True):
    class Own(ReplenishPolicy):
        name = "own"
        uses_history = history

    Own.decide = lambda _self, problem, state: decide(problem, state)
    return Own()


def copy_of(solution):
    def decide(problem, state):
        state.rng.random(3)  # this must not change the customers
        lasts = [None if np.isnan(last) else last for last in state.last_price[:3]]
        wanted = [[may_follow(problem, last, p, state.period) for p in state.prices] for last in lasts]
        assert state.allowed[:3].tolist() == wanted
        known = {"stock": state.stock, "last_price": state.last_price, "pipeline": state.pipeline}
        return solution.order_at(state.period + 1, **known), solution.price_at(state.period + 1, **known)

    return policy_of(decide)


def assert_same_runs(problem, policy, **options):
    table = st.simulate(problem, policy, threads=2, **options)
    copy = st.simulate(problem, copy_of(table.solution), threads=2, **options)
    np.testing.assert_array_equal(copy._runs.profit, table._runs.profit)
    np.testing.assert_equal(dict(copy._runs.paths), dict(table._runs.paths))
    assert (copy.solution.order, copy.solution.price) == (table.solution.order, table.solution.price)
    assert copy.solution.profit_key == table.solution.profit_key


@settings(max_examples=12)
@given(problems())
def test_a_copy_of_the_optimum_earns_the_same_run_for_run(problem):
    assert_same_runs(problem, "optimal", runs=20)


@pytest.mark.parametrize(
    ("case", "policy", "options"),
    [
        (("replenish-small", "level_cv=0.5"), "optimal", {"runs": 5_100}),
        (("replenish-small", "case_pack=4", "min_order=6"), "optimal", {"runs": 20, "truth": ["demand.slope=1"]}),
        (("replenish-small", "lead_time=3", "pipeline=[2,0,0,5]"), "projected", {"runs": 20}),
        (("replenish-order-cost", "order_cost=0"), "optimal", {"runs": 20}),
        (("replenish-order-cost", "order_cost=0", "discount=0.9", "lead_time=2"), "optimal", {"runs": 20}),
    ],
)
def test_a_copy_under_other_keys(case, policy, options):
    assert_same_runs(example(*case), policy, **options)


@pytest.mark.parametrize("shortage", ["lost", "backlog", "emergency"])
def test_the_history_is_what_the_seller_saw(shortage):
    seen = []

    def decide(problem, state):
        seen.append(state)
        return min(4, state.capacity), state.prices[state.period]

    problem = example("replenish-small", "demand.noise=none", f"shortage={shortage}", "shortage_cost=9", "lead_time=2")
    problem = problem.replace({"demand.intercept": 20, "demand.slope": 1, "demand.seasonality": 1, "stock": 15})
    st.solve(problem, policy_of(decide), runs=6_000)
    assert [state.period for state in seen] == list(range(6))
    assert np.isnan(seen[0].last_price).all()
    last = seen[-1]
    assert last.past_prices.shape == last.past_sales.shape == (6_000, 5)
    assert last.past_prices[-1].tolist() == [8, 9, 10, 11, 12]
    assert last.past_sales[-1].tolist() == ([12, 3, 4, 4, 4] if shortage == "lost" else [12, 11, 10, 9, 8])
    assert seen[1].pipeline[-1].tolist() == [4]
    assert seen[1].position[-1] == 7


class Toss(ReplenishPolicy):
    name = "toss"
    uses_history = True

    def decide(self, problem, state):
        draws = state.rng.random(state.allowed.shape) * state.allowed
        return np.clip(12 - state.position, 0, state.capacity), state.prices[draws.argmax(axis=1)]


def test_a_policy_that_draws_at_random_follows_the_seed_and_gives_a_whole_result():
    problem = example("replenish-small", "rules.max_step=0.1", "rules.current_price=11.5")
    testing.check_policy(Toss(), problem, runs=200)
    solution = pickle.loads(pickle.dumps(st.solve(problem, Toss(), runs=50)))
    assert solution.expected_profit != st.solve(problem, Toss(), runs=50, seed=1).expected_profit
    assert (solution.method, solution.to_dict()["order"]) == ("simulated", 12)
    assert str(solution).startswith("Order up to 12 and charge")
    assert solution.to_frame().columns == ["time", "expected_stock", "expected_order", "expected_price"]


@pytest.mark.parametrize(
    ("decide", "complaint"),
    [
        (lambda _, state: (np.ones(3), 12), "shape"),
        (lambda _, state: 12, "in place of the pair"),
        (lambda _, state: (np.nan, 12), "the order nan"),
        (lambda _, state: (10, 12), "from 0 to 9"),
        (lambda _, state: (1, np.nan), "the price nan"),
        (lambda _, state: (1, 11.5), "among state.prices"),
        (lambda _, state: (1, 13), "the price 13 in period 1 .* allowed"),
        (lambda _, state: (1, 11 + state.period % 2), "the price 12 in period 2 .* allowed"),
        *(
            (lambda _, state, name=name: getattr(state, name).fill(0), "read-only")
            for name in ("stock", "pipeline", "last_price", "prices", "allowed", "past_prices", "past_sales")
        ),
    ],
)
def test_a_wrong_answer_names_the_plugin(decide, complaint):
    problem = example("replenish-small", "capacity=9", "rules={markdown_only=true,current_price=12}")
    with pytest.raises(st.PluginError, match=f'"own".*{complaint}'):
        st.solve(problem, policy_of(decide), runs=10)


@pytest.mark.parametrize("key", ["service_level=0.9", "lead_time={probabilities=[0.5,0.5]}"])
def test_a_key_that_it_cannot_be_held_to_is_refused(key):
    with pytest.raises(st.InputError, match=key.split("=")[0]):
        st.solve(example("replenish-small", "shortage=backlog", "shortage_cost=3", key), Toss())


@pytest.mark.parametrize("overrides", [[], ["lead_time=3"], ["periods=1", "demand.seasonality=1"]])
def test_a_table_policy_that_is_not_one_is_told_of_the_flag(overrides):
    random, calls = np.random.default_rng(0), iter(range(10**6))
    for decide in (
        lambda _, state: (0, 8 + (random.random() < 0.1)),
        lambda _, state: (0, 8 + (next(calls) > 5)),
        lambda _, state: (0, state.rng.choice(state.prices)),
    ):
        with pytest.raises(st.PluginError, match=r'"own".*uses_history'):
            st.solve(example("replenish-small", *overrides), policy_of(decide, history=False))


def test_a_table_policy_whose_answer_rests_on_a_cases_place_is_told_of_the_flag():
    def decide(problem, state):
        return MinMax().decide(problem, state)[0], np.random.default_rng(0).choice(state.prices, len(state.stock))

    with pytest.raises(st.PluginError, match=r'"own".*uses_history'):
        st.solve(example("replenish-small"), policy_of(decide, history=False))
