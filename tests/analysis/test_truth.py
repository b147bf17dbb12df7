"""Planning on one demand and playing against another, and the names in a comparison."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import poisson

import sellthrough as st
from sellthrough.examples import FOLDER
from sellthrough.season import SeasonPolicy
from tests.reference import small

PRICES = np.array([6, 8, 10, 12])
BELIEF = st.Season(periods=2, stock=8, prices=PRICES, demand={"model": "linear", "intercept": 18, "slope": 1})
TRUTH = {"demand.intercept": 13}


def worth_under(solution, intercept, time=0, stock=8):
    """By brute force."""
    if time == 2 or stock == 0:
        return 0.0
    price = solution.price_at(time, stock)
    chances = poisson.pmf(np.arange(stock + 1), intercept - price)
    chances[-1] += 1 - chances.sum()
    after = [price * sold + worth_under(solution, intercept, time + 1, stock - sold) for sold in range(stock + 1)]
    return chances @ after


@pytest.mark.parametrize("truth", [TRUTH, ["demand.intercept=13"], "demand.intercept=13", BELIEF.replace(TRUTH)])
def test_the_beliefs_decisions_meet_the_true_customers(truth):
    played, planned = st.simulate(BELIEF, truth=truth), st.solve(BELIEF)
    assert played.expected_profit == pytest.approx(worth_under(planned, 13), abs=4 * played.standard_error)
    assert played.to_dict()["planned_profit"] == planned.expected_profit > played.expected_profit + 20
    assert played.to_dict()["truth"] == ["demand.intercept=13"]
    assert "The truth has demand.intercept=13." in str(played)


def test_compare_values_all_under_the_truth_and_adds_the_clairvoyant():
    compared = st.compare(BELIEF, ["optimal", "static"], truth=TRUTH)
    best, *rest = compared.to_dict()["policies"]
    assert (best["policy"], best["method"], best["gap"]) == ("clairvoyant", "exact", 0)
    assert best["expected_profit"] == st.solve(BELIEF.replace(TRUTH)).expected_profit
    for row, solution in zip(rest, compared.solutions[1:], strict=True):
        planned = st.solve(BELIEF, row["policy"])
        assert row["expected_profit"] == pytest.approx(worth_under(planned, 13), abs=4 * solution.standard_error)
        assert solution.standard_error < row["standard_error"]
        assert row["gap"] == pytest.approx(best["expected_profit"] - solution.expected_profit)
        assert row["planned_profit"] == planned.expected_profit
        assert row["simulated_profit"] == st.simulate(BELIEF, row["policy"], truth=TRUTH).expected_profit


def test_a_right_belief_costs_nothing():
    best, ours = st.compare(BELIEF, ["optimal", "clairvoyant"], truth={"demand.intercept": 18}, runs=100).solutions
    assert ours.expected_profit == pytest.approx(best.expected_profit, rel=1e-12)


def test_the_order_is_the_beliefs():
    belief = BELIEF.replace(stock=None, unit_cost=4)
    orders = {one.policy: one.order for one in st.compare(belief, ["optimal"], truth=TRUTH, runs=50).solutions}
    assert orders == {"optimal": st.solve(belief).order, "clairvoyant": st.solve(belief.replace(TRUTH)).order}
    assert orders["optimal"] > orders["clairvoyant"]


def test_continuous_review_meets_the_true_customers():
    belief = BELIEF.replace(reviews="continuous", prices=[10])
    played = st.simulate(belief, truth=TRUTH)
    assert played.expected_profit == pytest.approx(
        10 * poisson.sf(np.arange(8), 6).sum(), abs=4 * played.standard_error
    )


@pytest.mark.parametrize(
    ("truth", "words"),
    [
        ({"stock": 9}, 'truth: "stock" is the seller'),
        ({"prices": [6, 8, 10, 13]}, '"prices.3"'),
        ({"rules.markdown_only": True}, '"rules.markdown_only"'),
        ({"demand.intercpt": 3}, 'truth: unknown key "demand.intercpt"'),
        (["demand.intercept"], "KEY=VALUE"),
        ({"policy": "static"}, "--policy"),
        (["demand.model=isoelastic", "demand.scale=9"], "give its whole table"),
    ],
)
def test_a_truth_that_is_not_about_the_customers_is_refused(truth, words):
    with pytest.raises(st.InputError, match=words):
        st.compare(BELIEF, truth=truth)


def test_a_profit_that_its_own_runs_contradict_is_warned_of():
    class Boastful(SeasonPolicy):
        name = "boastful"

        def solve(self, problem, options):
            return replace(st.solve(problem, "static"), policy=self.name, expected_profit=80.0)

    assert st.compare(BELIEF, ["static"], runs=200).warnings == ()
    (warning,) = st.compare(BELIEF, [Boastful()], runs=200).warnings
    assert warning.startswith("boastful: the profit is said to be 80.00")


@pytest.mark.parametrize("name", ["replenish", "allocation", "lineup", "substitutes"])
def test_every_random_problem_warns_of_a_contradicted_profit(name):
    problem = small(name)
    best = st.solve(problem)

    class Boastful(type(problem.policy_for("optimal"))):
        def solve(self, problem, options):
            return replace(best, expected_profit=2 * abs(best.expected_profit) + 100)

    assert st.simulate(problem, runs=200).warnings == ()
    (warning,) = st.simulate(problem, Boastful(), runs=200).warnings
    assert warning.startswith("the profit is said to be")


def test_the_clairvoyant_needs_a_truth():
    with pytest.raises(st.InputError, match="--truth"):
        st.simulate(BELIEF, "clairvoyant")


def test_settings_of_one_policy_get_names_of_their_own():
    policies = [{"name": "schedule", "prices": [12, 8]}, '{name="schedule", prices=[12, 6]}', "static", "static"]
    names = {row["policy"] for row in st.compare(BELIEF, policies, runs=20).to_dict()["policies"]}
    assert names == {"schedule(prices=[12.0, 8.0])", "schedule(prices=[12.0, 6.0])", "static", "static (2)"}


@pytest.mark.parametrize(
    ("belief", "truth", "policy"),
    [
        (st.load(FOLDER / "lineup-logit.toml"), {"arrivals": 50_000}, "fluid"),
        (BELIEF.replace(prices=[10]), {"arrival_pattern": [1, 2, 3, 4, 5, 6]}, "static"),
    ],
)
def test_all_meet_the_same_customers_where_the_truth_alone_would_be_played_in_other_batches(belief, truth, policy):
    assert belief.runs_per_batch != belief.replace(truth).runs_per_batch
    _, ours = st.compare(belief, [policy], truth=truth).to_dict()["policies"]
    assert ours["wins"] == ours["losses"] == 0  # as the belief leads to the same prices


def test_a_policy_that_luck_puts_ahead_of_the_clairvoyant_is_said_to_be_ahead():
    compared = (st.compare(BELIEF, ["static"], truth={"demand.intercept": 17}, runs=2, seed=seed) for seed in range(4))
    answers = " ".join(one.summary().answer for one in compared)
    assert 'ahead of "clairvoyant"' in answers
    assert "-" not in answers


def test_the_command_names_the_truth_in_a_report_and_keeps_its_table(command, tmp_path):
    table = (FOLDER / "allocation-chain-stores.csv").read_bytes()
    (tmp_path / "actual.csv").write_bytes(table)
    asked = "simulate", FOLDER / "allocation-chain.toml", "--policy", "mva", "--runs", 2, "--truth", "stores=actual.csv"
    assert command(*asked, "--out", "actual.csv")[0] == 2
    assert (tmp_path / "actual.csv").read_bytes() == table
    command("simulate", FOLDER / "promotion-pantry.toml", "--truth", "memory=0.1", "--report", "page.html")
    assert "--truth memory=0.1" in (tmp_path / "page.html").read_text("utf-8")
