"""Simulation against the solver, the lead-time heuristics, and an outsider's policy."""

import numpy as np
import pytest
from hypothesis import given, settings

import sellthrough as st
from sellthrough.replenish import ReplenishPolicy
from sellthrough.replenish.simulate import RuleSimulator
from sellthrough.replenish.solver.forward import forward
from tests.reference import example
from tests.replenish.twins import problems

BACKLOG = ("shortage=backlog", "shortage_cost=3")


@pytest.mark.parametrize(
    "case",
    [
        ("replenish-small", "order_cost=25", "rules.markdown_only=true"),
        ("replenish-small", "lead_time=2", "shortage=emergency", "shortage_cost=14", "discount=0.9"),
        ("replenish-small", "lead_time=2", "capacity=9", *BACKLOG),
        ("replenish-order-cost",),
        ("replenish-order-cost", "lead_time=4", "discount=0.999"),
        ("replenish-order-cost", "lead_time=1", "shortage=lost", "capacity=15"),
        ("replenish-dress", "discount=0.9", "prices.step=5"),
    ],
)
def test_simulation_agrees_with_the_solver(case):
    simulation = st.simulate(example(*case), runs=900, threads=1)
    solution = simulation.solution
    assert abs(simulation.expected_profit - solution.expected_profit) < 3.5 * simulation.standard_error
    sampled = RuleSimulator(solution.problem, solution._rule).outcome(0, 1, 100 if solution.problem.endless else 2000)
    assert sampled.fill_rate == pytest.approx(solution.fill_rate, abs=0.01)


@given(problems(shortages=["backlog"]))
def test_the_heuristics_and_their_bound_bracket_the_optimum(problem):
    best = st.solve(problem).expected_profit
    for policy in ("held-price", "best-case"):
        solution = st.solve(problem, policy, runs=2)
        worth = forward(problem, solution._rule).profit
        assert worth - 1e-9 <= best <= solution.upper_bound + 1e-9
        if problem.lead_time == 0 or len(solution._rule.moves.prices) == 1:
            assert worth == pytest.approx(solution.upper_bound, abs=1e-8)


def test_one_price_is_valued_without_sampling_over_a_long_lead_time():
    problem = example("replenish-small", "lead_time=3", *BACKLOG)
    simulation = st.simulate(problem, "fixed-price")
    fixed = simulation.solution.expected_profit
    assert fixed < st.solve(problem, "held-price", runs=2).upper_bound
    assert abs(simulation.expected_profit - fixed) < 3.5 * simulation.standard_error


def test_the_answer_is_the_same_on_any_number_of_threads():
    problem = example(
        "replenish-small", "lead_time=2", "demand.intercept=50", "prices=[12,14,16]", "order_periods=[1,3]"
    )
    assert st.solve(problem, threads=1).to_dict() == st.solve(problem, threads=2).to_dict()


class MinMax(ReplenishPolicy):
    name = "min-max"
    low: int = 6
    high: int = 40

    def decide(self, problem, state):
        order = np.where(state.position <= self.low, self.high - state.position, 0)
        return np.minimum(order, state.capacity), state.prices[-1]


@pytest.mark.parametrize("overrides", [[], ["discount=0.98"], ["lead_time=2"]])
def test_an_outsiders_copy_of_the_optimum_is_worth_the_optimum(overrides):
    problem = example("replenish-order-cost", *overrides)
    best = st.solve(problem)
    copy = st.solve(problem, MinMax(low=best.reorder_point, high=best.order_up_to))
    assert (copy.method, copy.decisions()) == ("approximate", best.decisions())
    assert copy.expected_profit == pytest.approx(best.expected_profit, rel=1e-8)


@settings(max_examples=25)
@given(problems())
def test_an_outsider_never_beats_the_optimum(problem):
    solution = st.solve(problem, MinMax(low=1, high=4))
    assert solution.expected_profit <= st.solve(problem).expected_profit + 1e-9
    assert solution.to_frame().height >= problem.periods
    assert str(solution).startswith("Order")


def test_an_outsider_is_simulated_over_a_long_lead_time():
    solution = st.solve(example("replenish-small", "lead_time=3"), MinMax())
    assert solution.method == "simulated"
    assert solution.standard_error > 0


@pytest.mark.parametrize(
    ("answer", "complaint"),
    [
        ((1.5, 8), "the order 1.5 in period 1"),
        ((-1, 8), "the order -1"),
        ((10, 8), "from 0 to 9"),
        ((np.nan, 8), "the order nan"),
        ((1, 8.5), "the price 8.5"),
        ((1, np.nan), "the price nan"),
        (8, "in place of the pair"),
    ],
)
def test_a_wrong_decision_names_the_plugin(answer, complaint):
    class Wrong(ReplenishPolicy):
        name = "wrong"

        def decide(self, problem, state):
            return answer

    with pytest.raises(st.PluginError, match=f'"wrong".*{complaint}'):
        st.solve(example("replenish-small", "capacity=9"), Wrong())
