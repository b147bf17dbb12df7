import pickle

import numpy as np
import pytest
from scipy import stats

import sellthrough as st
from sellthrough.season import SeasonPolicy
from tests.reference import example
from tests.season.problems import small_season


def flat(rate, **keys):
    return st.Season(
        **{"periods": 1, "prices": [10], "demand": {"model": "linear", "intercept": rate, "slope": 0}} | keys
    )


def test_price_at_uses_the_last_review_up_to_that_time():
    assert st.solve(example("season-fashion")).price_at(time=7.5, stock=63) == 260


def test_the_table_covers_every_stock_once_and_agrees_with_price_at():
    solution = st.solve(example("season-clearance"))
    frame = solution.to_frame()
    state = ["time", "last_price", "changes_left", "hold_left"]
    for _, ranges in frame.group_by(state):
        assert [1, *(ranges["stock_to"] + 1)] == [*ranges["stock_from"], 421]
    for row in frame.sample(60, seed=0).iter_rows(named=True):
        assert solution.price_at(stock=row["stock_to"], **{key: row[key] for key in state}) == row["price"]
        assert (row["action"] == "exit") == (row["price"] is None)
    with pytest.raises(st.InputError, match="give last_price"):
        solution.price_at(5, 200)


def test_the_forward_pass_of_one_price_is_the_poisson_distribution():
    solution = st.solve(flat(4, periods=3, stock=11, allow_exit=False))
    assert solution.sellout_probability == pytest.approx(stats.poisson.sf(10, 12), rel=1e-10)
    assert solution.expected_sales == pytest.approx(stats.poisson.sf(np.arange(11), 12).sum(), rel=1e-10)
    assert solution.expected_stock[2] == pytest.approx(stats.poisson.cdf(np.arange(11), 8).sum(), rel=1e-10)


def test_expected_paths_match_simulation():
    played = st.simulate(example("season-clearance"))
    paths = played.to_dict()["paths"]
    np.testing.assert_allclose(played.solution.expected_stock, paths["stock"]["mean"][:-1], atol=2)
    np.testing.assert_allclose(played.solution.expected_price, paths["price"]["mean"][:-1], atol=0.5)


@pytest.mark.parametrize(("mean", "stock", "sold"), [(1e-9, 3, 1e-9), (1e6, 50, 50), (1e6, 1_020_000, 1e6), (0, 3, 0)])
def test_extreme_means(mean, stock, sold):
    assert st.solve(flat(mean, stock=stock)).expected_profit == pytest.approx(10 * sold, rel=1e-9, abs=0)


def test_ties_keep_the_price_else_take_the_higher_and_stay_and_order_less():
    idle = flat(0, prices=[5, 10, 15], stock=4, periods=2)
    assert st.solve(idle).price == 15
    assert st.solve(idle.replace(rules={"current_price": 10})).price == 10
    assert st.solve(idle.replace(rules={"current_price": 7}), "static").price == 7
    assert st.solve(idle.replace(stock=None, unit_cost=2, salvage=2, max_order=9)).order == 0


def test_an_exact_tenth_off_passes_after_rounding_to_cents():
    keys = {"prices": [53.99, 59.99], "stock": 50, "demand": {"model": "linear", "intercept": 60, "slope": 1}}
    for rule in ("max_step", "min_step"):
        assert st.solve(st.Season(periods=1, rules={"current_price": 59.99, rule: 0.1}, **keys)).price == 53.99


def test_an_unsold_unit_that_loses_next_to_nothing_still_gives_the_newsvendor_order():
    solution = st.solve(flat(500, unit_cost=4, salvage=4 - 1e-9))
    assert solution.order == pytest.approx(stats.poisson.isf(1e-9 / 6, 500), abs=12)  # so flat that ties decide


def test_fluid_is_optimal_where_demand_keeps_to_its_mean():
    season = example("season-fashion", "demand.noise=none")
    assert st.solve(season, "fluid").expected_profit == pytest.approx(st.solve(season).expected_profit, rel=1e-10)


def test_the_calendar_search_finds_what_trying_all_finds(monkeypatch):
    seasons = [st.Season(**small_season(seed, prices={"min": 6, "max": 12, "step": 1})) for seed in range(6)]
    best = [st.solve(season, "schedule").expected_profit for season in seasons]
    monkeypatch.setattr("sellthrough.season.calendars.solve._ALL_TRIED", 0)
    assert [st.solve(season, "schedule").expected_profit for season in seasons] == pytest.approx(best, rel=1e-3)


def test_static_takes_the_best_price_that_meets_a_target():
    season = example("season-clearance", "rules.sell_through=0.995")
    assert st.solve(season.replace({"rules.sell_through": None}), "static").sell_through < 0.995
    found = st.solve(season, "static")
    assert (found.price, found.sell_through >= 0.995) == (35.99, True)


def test_a_policy_that_only_decides_is_valued_exactly():
    season = example("season-fashion", "rules.markdown_only=true", "prices.step=50")
    optimal = st.solve(season.replace(stock=900))

    class Copy(SeasonPolicy):
        name = "copy"

        def decide(self, season, state):
            if state.review == 0:
                return st.solve(season).price
            prices = [optimal.price_at(state.time, units, last_price=state.last_price) for units in state.stock]
            return np.array(prices, float)

    copied = st.solve(season.replace(stock=120), Copy())
    assert copied.expected_profit == pytest.approx(st.solve(season.replace(stock=120)).expected_profit, rel=1e-10)


def test_a_solution_survives_pickling():
    solution = st.solve(example("season-clearance"))
    assert pickle.loads(pickle.dumps(solution)).to_dict() == solution.to_dict()


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ("holding_cots=1", 'unknown key "holding_cots". Did you mean "holding_cost"'),
        ("demand.arivals=1", 'unknown key "demand.arivals". Did you mean "arrivals"'),
        ("rules.min_hol=1", 'unknown key "rules.min_hol"'),
        ("salvage=nan", '"salvage" must be a finite number'),
        ("stock=-1", '"stock" must be at least 0'),
        ("stock=true", '"stock" must be a whole number'),
        ("stock=2.5", '"stock" must be a whole number'),
        ("prices=[]", '"prices" is empty'),
        ("prices.max=5", '"prices.max" must be at least min'),
        ("prices.step=1e-9", '"prices.step" gives'),
        ("periods=1e8", '"periods" must be'),
        ("demand.arrivals=[1,2]", '"demand.arrivals" lists 2 for 3 periods'),
        ("demand.mean_reservation=[1,2,3,4]", '"demand.mean_reservation" lists 4 for 3 periods'),
        ("demand.arrivals=1e14", "count stock and demand in packs"),
        ("demand.model=expo", 'unknown curve "expo"'),
        ("reviews=[1,2]", '"reviews" must be times that rise from 0'),
        ("reviews={every=1e-9}", '"reviews.every" gives'),
        ("reviews={every=4} demand.noise={model='gamma',cv=1}", "Give shorter periods"),
        ("reviews=continuous demand.noise=geometric", "needs Poisson noise"),
        ("reviews=continuous rules.min_hold=2", '"rules.min_hold" limits'),
        ("holding_cost=[1,2]", '"holding_cost" lists 2 for 3 periods'),
        ("holding_cost=[1,-2,3]", '"holding_cost.1" must be at least 0'),
        ("holding_cost=true", '"holding_cost" must be a number'),
        ("arrival_pattern=2", '"arrival_pattern" must be a list of relative rates'),
        ("arrival_pattern=[[1],[1,2]]", '"arrival_pattern" lists 2 for 3 periods'),
        ("arrival_pattern=[0,0]", '"arrival_pattern" needs a rate above 0'),
        ("arrival_pattern=[1,2] demand.noise={model='gamma',cv=1}", '"arrival_pattern" cuts a period'),
        ("holding_cost=0 salvage=60", "the order is unbounded"),
        ("unit_cost=[{from=5,cost=1}]", '"from" rises from 0'),
        ("order_cost=[{from=0,cost=1},{from=0,cost=2}]", '"order_cost" must list breaks'),
        ("order_cost=[{from=0,cost=-1}]", '"order_cost.0.cost" must be at least 0'),
        ("order_cost=[{from=0,cots=1}]", 'unknown key "order_cost.0.cots". Did you mean "cost"'),
        ("order_cost=[0,5,9]", '"order_cost.0" must be a table such as { from = 0, cost'),
        ("order_cost={from=0,cost=1}", '"order_cost" must be a number, or a list such as'),
        ("periods=[1e-9,6,6]", '"periods" has one too short'),
        ("periods=[6,6,1e-300] reviews=continuous", '"periods" has one too short'),
        ("min_order=5 max_order=4", '"min_order" must be at most'),
        ("rules.min_step=0.3 rules.max_step=0.1", "no change can meet both"),
        ("rules.markdown_only=true rules.max_step=20", '"rules.max_step" must be a fraction'),
        ("rules.markdown_only=true rules.min_step=5", '"rules.min_step" must be a fraction'),
        ("rules.sell_through=0.9", 'needs "stock"'),
        ("stock=9000 rules.sell_through=0.9", "out of reach: the most is 26.96%"),
        ("policy={name='schedule',prices=[300,200]}", "lists 2 prices for 3 reviews"),
        ("policy={name='schedule',prices=[300,205,100]}", '205 at time 6 is not among "prices"'),
        ("policy={name='schedule',prices=[200,300,100]} rules.markdown_only=true", '300 at time 6 breaks the "rules"'),
        ("policy=optimum", 'Did you mean "optimal"'),
    ],
)
def test_bad_input_names_its_cause(overrides, words):
    with pytest.raises(st.InputError, match=words):
        st.solve(example("season-fashion", *overrides.split()))


@pytest.mark.parametrize("rules", [{}, {"markdown_only": True, "max_changes": 1}])
def test_arrays_of_states_get_the_answers_of_the_table(rules):
    solution = st.solve(example("season-fashion").replace(rules=rules, policy_table="states", stock=400))
    table = solution.to_frame().sample(500, seed=0)
    where = {key: table[key].to_numpy() for key in ("time", "stock", "last_price", "changes_left") if key in table}
    assert table["price"].is_null().any()
    np.testing.assert_array_equal(solution.price_at(**where), table["price"].to_numpy())
    np.testing.assert_allclose(solution.value_at(**where), table["value"].to_numpy())


def test_times_and_stocks_broadcast():
    solution = st.solve(example("season-fashion"))
    assert solution.price_at([[0], [7.5]], [63, 20, 5])[1, 0] == 260
    assert solution.price_at(0, np.arange(0)).shape == (0,)
    for time, stock, words in (([0, 6], [1, 2, 3], "broadcast"), (0, [1, 1.5], "whole"), ([0, np.nan], 1, "time")):
        with pytest.raises(st.InputError, match=words):
            solution.price_at(time, stock)
