"""Season policies that remember, learn or draw at random."""

import pickle

import numpy as np
import pytest
from scipy.stats import poisson

import sellthrough as st
from sellthrough import testing
from sellthrough.season import SeasonPolicy

DEMAND = {"model": "linear", "intercept": 14, "slope": 1}
SEASON = st.Season(periods=4, stock=20, prices=[6, 8, 10, 12], demand=DEMAND, salvage=1)


def with_history(answer):
    class Remembering(SeasonPolicy):
        name = "remembering"
        uses_history = True

        def decide(self, season, state):
            return answer(state)

    return Remembering()


def without_history(answer):
    class Forgetful(SeasonPolicy):
        name = "forgetful"

        def decide(self, season, state):
            return answer(state)

    return Forgetful()


class Coin(SeasonPolicy):
    """Any open price, at random"""

    name = "coin"
    uses_history = True

    def decide(self, season, state):
        return state.prices[(state.allowed * (1 + state.rng.random(state.allowed.shape))).argmax(axis=1)]


def by_cover(state, low, high):
    prices = np.where(state.stock > 4 * state.time_left, low, high)
    return np.where(state.may_exit & (state.stock > 12 * state.time_left), np.nan, prices)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"holding_cost": 0.4},
        {"holding_cost": [0, 1, 0.5, 2], "holding_on": "leftover", "arrival_pattern": [1, 3]},
        {"level_cv": 0.6, "holding_cost": 0.2, "reviews": [0, 0.5, 3.25]},
        {"rules": {"current_price": 11, "markdown_only": True, "max_step": 0.3, "max_changes": 2}},
        {"rules": {"min_hold": 2, "hold_first": 1}, "demand.noise": {"model": "negative-binomial", "dispersion": 2}},
        {"periods": 14, "holding_cost": 0.1},  # in several batches
    ],
)
@pytest.mark.parametrize("truth", [None, {"demand.intercept": 12.5, "salvage": 0}])
def test_a_copy_of_a_table_policy_earns_the_same_in_every_run(keys, truth):
    def remembering(state):
        open_prices = np.where(state.allowed, state.prices, np.nan)
        return by_cover(state, np.nanmin(open_prices, axis=1), np.nanmax(open_prices, axis=1))

    season = SEASON.replace(keys)
    table = without_history(lambda state: by_cover(state, state.prices[0], state.prices[-1]))
    ours, theirs = (st.simulate(season, one, runs=3_000, truth=truth) for one in (with_history(remembering), table))
    assert ours.to_frame()["profit"].to_numpy() == pytest.approx(theirs.to_frame()["profit"].to_numpy(), abs=1e-9)
    assert ours.to_dict()["paths"] == theirs.to_dict()["paths"]


def test_it_is_called_once_a_review_with_every_run_and_its_own_past():
    seen = []

    def note(state):
        seen.append((state, Coin().decide(None, state)))
        return seen[-1][1]

    played = st.simulate(SEASON.replace(periods=14, stock=60), with_history(note), runs=6_000)
    assert [state.review for state, _ in seen] == list(range(14))
    assert np.isnan(seen[0][0].last_price).all()
    last, answers = seen[-1][0], np.array([answer for _, answer in seen[:-1]]).T
    assert last.past_sales.shape == (6_000, 13)
    assert np.array_equal(last.past_prices, answers)
    assert np.array_equal(last.last_price, answers[:, -1])
    assert np.array_equal(last.stock, 60 - last.past_sales.sum(axis=1))
    over = last.stock == 0
    assert over.any()
    revenue = (last.past_prices * last.past_sales).sum(axis=1)
    assert played.to_frame()["profit"].to_numpy()[over] == pytest.approx(revenue[over])


def test_a_coin_is_worth_the_mean_of_its_prices():
    prices, units = np.array(SEASON.prices), np.arange(60)[:, None]
    sales = (np.minimum(units, 5) * poisson.pmf(units, 14 - prices)).sum(axis=0)
    solution = st.solve(SEASON.replace(periods=1, stock=5), Coin(), runs=40_000)
    assert solution.method == "simulated"
    assert solution.expected_profit == pytest.approx(((prices - 1) * sales + 5).mean(), abs=4 * solution.standard_error)


def test_its_draws_follow_the_seed_and_leave_the_customers_alone():
    def draws_and_ignores(state):
        state.rng.random(7)
        return 8

    profits = [
        st.solve(SEASON, with_history(one), runs=200).expected_profit for one in (draws_and_ignores, lambda _: 8)
    ]
    assert profits[0] == profits[1]
    first, again, other = (st.solve(SEASON, Coin(), runs=200, seed=seed, threads=seed + 1) for seed in (0, 0, 1))
    assert first.expected_profit == again.expected_profit != other.expected_profit


@pytest.mark.parametrize("keys", [{"stock": None, "unit_cost": 4}, {"prices": {"min": 5, "max": 13}}, {"stock": 0}])
def test_its_solution_is_like_any_other(keys):
    season = SEASON.replace(keys)
    testing.check_policy(Coin(), season, runs=200)
    solution = pickle.loads(pickle.dumps(st.solve(season, Coin(), runs=200)))
    assert solution.order == st.solve(season).order
    assert solution.to_frame().columns == ["time", "expected_stock", "expected_price"]
    assert "Method: simulated" in str(solution)
    assert len(solution.charts()) == 2


def overwrite_the_past(state):
    state.past_sales[:] = 0
    return 8


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (lambda _: 7, "the price 7 at time 0 with 20 in stock, which is not on the ladder"),
        (lambda state: 6 + 2 * state.review, "the price 8 at time 1 .* is not allowed"),
        (lambda _: np.nan, "exit"),
        (lambda state: state.prices, "shape"),
        (lambda _: None, "NoneType"),
        (overwrite_the_past, "read-only"),
    ],
)
def test_a_wrong_answer_names_the_policy(answer, words):
    season = SEASON.replace(rules={"markdown_only": True}, allow_exit=False)
    with pytest.raises(st.PluginError, match=f'"remembering".*{words}'):
        st.solve(season, with_history(answer), runs=50)


def test_changing_the_state_does_not_change_the_score():
    def meddle(state):
        state.stock[:], state.prices[:] = 1_000, 0
        return 8

    for make in (with_history, without_history):
        meddling, plain = (st.solve(SEASON, make(answer), runs=50) for answer in (meddle, lambda _: 8))
        assert meddling.expected_profit == plain.expected_profit


@pytest.mark.parametrize("periods", [1, 4])
@pytest.mark.parametrize(
    "answer",
    [
        lambda state, rng: rng.choice(state.prices, len(state.stock)),
        lambda state, rng: state.prices[-int(rng.random() < 0.1)],
        lambda state, _: state.rng.choice(state.prices),
        lambda state, _: state.prices[0] + 0 * state.past_sales.sum(),
    ],
)
def test_chance_or_history_needs_the_flag(answer, periods):
    rng = np.random.default_rng(0)
    with pytest.raises(st.PluginError, match=r'"forgetful".*uses_history'):
        st.solve(SEASON.replace(periods=periods), without_history(lambda state: answer(state, rng)))


@pytest.mark.parametrize("keys", [{"reviews": "continuous"}, {"rules.sell_through": 0.5}])
def test_what_it_cannot_do_is_refused(keys):
    with pytest.raises(st.InputError, match='"coin"'):
        st.solve(SEASON.replace(keys), Coin())


def test_a_table_policy_that_draws_only_its_opening_price_is_caught_in_a_long_season():
    random = np.random.default_rng(0)

    class Opening(SeasonPolicy):
        name = "opening"

        def decide(self, season, state):
            return state.prices[0] if state.review else random.choice(state.prices)

    season = st.Season(periods=48, stock=2, prices=[6, 8], demand={"model": "linear", "intercept": 9, "slope": 1})
    for _ in range(8):
        with pytest.raises(st.PluginError, match="uses_history"):
            st.solve(season, Opening())
