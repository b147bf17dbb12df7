"""The kernels that play whole batches, against one run at a time in plain Python."""

import threading
import time
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

import sellthrough as st
from sellthrough._kernels.common.simulate import Draws, LineupRuns
from sellthrough.base.parallel.threads import using_threads
from sellthrough.plugin import NO_CAP, negative_binomial_counts
from sellthrough.replenish import ReplenishPolicy, optimise
from sellthrough.replenish.simulate import RuleSimulator
from sellthrough.replenish.solver.rule import OrderRule
from sellthrough.season.model.graph import EXIT
from sellthrough.season.simulate import purchase
from sellthrough.season.timeline import spans
from tests.reference import example
from tests.replenish.twins import at, charge, problems


def drawn(counts, row, share):
    return int(counts.first[row] + counts.row(row).cumsum().searchsorted(share, side="right"))


@pytest.mark.kernel
@given(some.floats(0, 0.999), some.sampled_from([0, 3, 40, NO_CAP]), some.integers(0, 3))
def test_draws(share, cap, row):
    counts = negative_binomial_counts(np.array([0, 0.5, 30, 2_000]), 0.01, cap)
    wanted = drawn(counts, row, share)
    if wanted >= counts.first[row] + counts.terms[row]:
        wanted = max(cap, counts.beyond[row] / counts.reciprocal[row] - 1)
    assert Draws([negative_binomial_counts(np.ones(2)), counts]).quantile(2 + row, share) == wanted


@dataclass(frozen=True)
class Asked(OrderRule):
    table: OrderRule

    def decide(self, *state):
        return self.table.decide(*state)


def replenished(problem, rule, luck):
    stock, last, coming, total = problem.stock, rule.moves.opening, [0] * max(problem.lead_time - 1, 0), 0.0
    for period, share in enumerate(luck):
        (order,), (last,) = rule.decide(period, np.array([last]), np.array([stock]), np.array([coming], np.int64))
        demand = drawn(problem.demand.counts(period, rule.moves.prices), last, share)
        coming.append(order)
        net = stock + (0 if problem.lead_time else coming.pop()) - demand
        profit = problem.discount * rule.moves.prices[last] * (demand + min(net, 0) * (problem.shortage == "lost"))
        profit -= at(problem.unit_cost, period) * order + problem.order_cost * (order > 0)
        profit -= charge(problem.holding_cost if net > 0 else problem.shortage_cost, period, abs(net))
        total += problem.discount**period * profit
        stock = (net if problem.backlog else max(net, 0)) + (coming.pop(0) if problem.lead_time else 0)
    return total + problem.discount ** len(luck) * stock * (problem.unit_cost[-1] if stock < 0 else problem.salvage)


@pytest.mark.kernel
@settings(max_examples=40)
@given(problems())
def test_replenishment_by_table_or_by_asking(problem):
    rule = st.solve(problem, threads=1)._rule
    asked = Asked(rule.moves, rule.terms, rule.low, rule.high, rule)
    wanted = [replenished(problem, rule, luck) for luck in np.random.default_rng(1).random((problem.periods, 3)).T]
    by_table, by_asking = (RuleSimulator(problem, way)(np.random.default_rng(1), 3) for way in (rule, asked))
    np.testing.assert_allclose(by_table.profit, wanted, atol=1e-9)
    np.testing.assert_equal(vars(by_table), vars(by_asking))


@pytest.mark.kernel
@pytest.mark.parametrize(
    "case",
    [
        ["season-clearance", "stock=900", "holding_cost=1", "allow_exit=true"],
        ["season-fashion", "reviews=[0,4,13]", "stock=200"],
    ],
)
def test_a_season_by_review(case):
    season = example(*case, 'holding_on="leftover"')
    solution, timeline = st.solve(season), spans(season)
    table, units = solution._opening.solver_output, solution._opening.units
    played, prices = solution.player()(np.random.default_rng(1), 8), table.graph.prices
    for run, luck in enumerate(np.random.default_rng(1).random((sum(len(span.pieces) for span in timeline), 8)).T):
        stock, state, profit, shares = units, 0, -purchase(season, units), iter(luck)
        for review, span in enumerate(timeline):
            assert played.paths["stock"][run, review] == stock
            if not stock or (choice := table.choice(review, state, stock)) == EXIT:
                break
            assert played.paths["price"][run, review] == prices[choice]
            state = table.graph.stages[review].next_state[state, choice]
            for piece in span.pieces:
                sales = min(stock, drawn(piece.noise.counts(piece.mean(season, prices)), choice, next(shares)))
                stock, profit = stock - sales, profit + prices[choice] * sales
            profit -= season.holding_cost * span.length * stock
        assert played.profit[run] == pytest.approx(profit + season.salvage * stock)


@pytest.mark.kernel
def test_a_season_by_sale():
    season = example("season-continuous", "holding_cost=0.5", "salvage=0.2", "prices.step=0.5")
    solution = st.solve(season)
    table, rates = solution._opening.solver_output, season.demand.mean(0, solution._opening.solver_output.graph.prices)
    played = solution.player()(np.random.default_rng(1), 3)
    for profit, waits in zip(played.profit, np.random.default_rng(1).exponential(size=(6, 3)).T, strict=True):
        stock, now, cash = 5, 0.0, 0.0
        for review, end in enumerate([*table.times[1:], 1.0]):
            while stock and now < end and (choice := table.choice(review, 0, stock)) != EXIT:
                due = now + waits[5 - stock] / rates[choice]
                cash += table.graph.prices[choice] * (due < end) - 0.5 * stock * (min(due, end) - now)
                waits[5 - stock] -= rates[choice] * (end - now)
                stock, now = stock - (due < end), min(due, end)
            if now < end:
                break
        assert profit == pytest.approx(cash + 0.2 * stock)


@pytest.mark.kernel
@pytest.mark.parametrize("held", [False, True])
def test_a_lineup_stops_for_a_sell_out_or_for_each_new_price(held):
    stock, prices, profit = np.array([[1, np.inf], [2, np.inf]]), np.tile([5.0, 3.0], (2, 1)), np.zeros(2)
    sales = np.zeros((2, 2), np.int64)
    counter, runs = LineupRuns(stock, prices, np.full((2, 2), 0.25), sales, profit, np.ones(2), held), np.arange(2)
    counter.queue(np.tile([0.1, 0.2, 0.3, 0.9, np.inf], (2, 1)), np.array([[0.2, 0.3, 0.2, 0, 0], [0.3, 0.6, 0, 0, 0]]))
    times, left, shown = counter.serve(0.5, runs, None, None)
    stops = []
    while len(times):
        stops.append(times.tolist())
        times, left, shown = counter.serve(0.5, runs[: len(times)], shown, 0.25 * (left > 0))
    assert stops == ([[0.2]] if held else [[0.1, 0.1], [0.2, 0.2], [0.3, 0.3]])
    assert (profit.tolist(), stock[:, 0].tolist(), prices[:, 0].tolist()) == ([6, 6], [0, 1], [np.inf, 5])
    assert sales.tolist() == [[1, 1], [1, 1]]


@pytest.mark.parametrize("name", ["season-clearance", "season-continuous", "replenish-small", "substitutes-small"])
def test_batches_give_the_same_on_any_threads(name):
    solution = st.solve(example(name))
    problem, player = solution.problem, solution.player()
    runs = 2 * problem.runs_per_batch + 7
    one = problem.play(player, st.plugin.Options(runs=runs))
    with using_threads(3):
        three = problem.play(player, st.plugin.Options(runs=runs))
    np.testing.assert_equal(vars(one), vars(three))


def test_a_sweep_never_overlaps_the_solves_of_an_outside_policy():
    seen = set()

    class Slow(ReplenishPolicy):
        name = "slow"

        def solve(self, problem, options):
            time.sleep(0.015)
            seen.add((threading.get_ident(), options.threads))
            return optimise(problem, self.name, options)

    st.sweep(example("replenish-small"), "unit_cost", [4, 5, 6], Slow(), threads=2)
    assert seen == {(threading.get_ident(), 2)}


@pytest.mark.parametrize(("rate", "warned"), [(1e-4, True), (5, False)])
def test_an_endless_run_that_has_not_settled_says_so(rate, warned):
    demand = {"model": "table", "prices": [10], "rates": [rate]}
    problem = st.Replenish(
        periods="infinite", stock=50, prices=[10], unit_cost=4, holding_cost=0.5, shortage="lost", demand=demand
    )
    for result in (
        st.simulate(problem, runs=50),
        st.compare(problem, ["optimal"], runs=50),
        st.solve(problem, runs=50).scored(),
    ):
        assert ("simulation_not_settled" in str(result.to_dict()["notices"])) is warned
