import numpy as np
import pytest

import sellthrough as st
from tests.reference import example, small


def test_a_seed_fixes_the_runs_on_any_number_of_threads():
    season = example("season-clearance")
    one, two, other = (st.simulate(season, runs=6_000, threads=n, seed=seed) for n, seed in ((1, 4), (2, 4), (2, 5)))
    assert one.to_dict() == two.to_dict()
    assert one.expected_profit != other.expected_profit


def test_the_figures_are_those_of_the_runs():
    played = st.simulate(example("season-fashion"), runs=500)
    profits, figures = played.to_frame()["profit"].to_numpy(), played.to_dict()
    assert figures["expected_profit"] == pytest.approx(profits.mean())
    assert figures["standard_error"] == pytest.approx(profits.std(ddof=1) / 500**0.5)
    assert figures["quantiles"]["0.5"] == pytest.approx(np.median(profits))


def test_compare_pairs_the_runs():
    best, *others = st.compare(example("season-fashion"), runs=3_000).to_dict()["policies"]
    assert (best["policy"], best["gap"]) == ("optimal", 0)
    for row in others:
        assert row["gap"] == pytest.approx(54468.137063 - row["expected_profit"], abs=1e-4)
        assert row["difference_standard_error"] < 0.6 * row["standard_error"]
        assert abs(row["difference"] + row["gap"]) < 4 * row["difference_standard_error"] + 1e-6


def test_luck_does_not_put_a_policy_with_history_ahead_of_the_optimum():
    compared = st.compare(example("season-fashion"), ["optimal", "thompson", "static"], runs=500)
    best, same, _ = compared.to_dict()["policies"]
    assert abs(same["simulated_profit"] - best["expected_profit"]) > 1
    assert same["gap"] == pytest.approx(0, abs=1e-6)
    assert str(compared).startswith('"optimal" earns the most: 54,468.14, equalled by "thompson". Next is "static"')


def test_policies_that_act_alike_earn_the_same_in_every_run():
    calendar = {"name": "schedule", "prices": [290, 290, 290]}
    _, row = st.compare(example("season-fashion"), ["static", calendar], runs=300).to_dict()["policies"]
    assert (row["wins"], row["losses"], row["sign_test"]) == (0, 0, 1)


def test_compare_says_why_a_policy_is_left_out():
    assert "review by review" in st.compare(example("season-continuous", "prices.step=0.5"), runs=20).skipped["fluid"]


def test_sweep_gives_the_published_sensitivities():
    found = st.sweep(example("season-fashion"), "unit_cost", np.array([50, 70])).to_frame()
    assert found["expected_profit"].round(2).to_list() == [58385.15, 50813.64]
    assert found["order"].to_list() == [396, 345]


def test_sweep_reaches_into_the_policy_that_is_used():
    found = st.sweep(example("season-fashion"), "policy.prices", [[290] * 3, [300] * 3], "schedule")
    assert [solution.price for solution in found.solutions] == [290, 300]


def test_sweep_names_the_bad_value():
    with pytest.raises(st.InputError, match='with stock = -1: "stock" must be'):
        st.sweep(example("season-fashion"), "stock", [5, -1])


def test_a_named_policy_takes_the_files_keys_for_it_and_no_others():
    season = example("season-fashion", "policy=schedule", "policy.prices=[300,200,100]")
    assert st.solve(season).calendar == st.solve(season, "schedule").calendar == (300, 200, 100)
    assert st.solve(season, "static").calendar == (290, 290, 290)


def test_a_comparison_explains_its_sign_test_only_where_it_prints_one():
    problem, meaning = example("season-clearance"), "sign_test is the chance of so uneven a split"
    assert meaning in str(st.compare(problem, ["optimal", "static"], runs=20))
    assert meaning not in str(st.compare(problem, ["optimal"], runs=20))


def test_a_comparison_gives_the_notes_that_hold_for_every_policy():
    problem = small("promotion")
    plans = st.solve(problem).prices
    fixed = [
        product.replace(plan=list(plan), prices=None) for product, plan in zip(problem.products, plans, strict=True)
    ]
    assert "Every price is fixed" in str(st.compare(problem.replace(products=fixed)))
    assert "Every price is fixed" not in str(st.compare(problem))


def test_a_key_that_was_written_under_a_table_is_pointed_out(tmp_path):
    (file := tmp_path / "late.toml").write_text('problem = "season"\n[demand]\nmodel = "linear"\nperiods = 3\n')
    with pytest.raises(st.InputError, match=r'"periods" is missing\. There is one inside "demand"'):
        st.load(file)
