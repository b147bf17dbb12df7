"""Each kernel, and each fast path around them, against the plain sum."""

import threading
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some

import sellthrough as st
from sellthrough._kernels.replenish import step as restock
from sellthrough.base.parallel.progress import listener
from sellthrough.base.parallel.threads import together, using_threads
from sellthrough.plugin import NO_CAP, negative_binomial_counts
from sellthrough.replenish.model.demands import Demands, PeriodDemand
from sellthrough.replenish.solver import bellman
from tests.reference import example

pytestmark = pytest.mark.kernel

randoms = some.integers(0, 10**6).map(np.random.default_rng)
fft_terms = some.sampled_from([0, 20, 10**9])


def finish(job, tasks_in_a_call):
    tasks = job.make_room(2)
    with using_threads(2):
        for start in range(0, tasks, tasks_in_a_call):
            together(partial(job.run, start, min(start + tasks_in_a_call, tasks)))


def spread_of(random):
    means = random.choice([0, 1e-9, 0.5, 3, 4, 20, 150], 5)
    return PeriodDemand(negative_binomial_counts(means, random.choice([0, 0.3])))


def bent(random, slope, shape):
    """Values that keep to a line for a while, and then do anything."""
    columns = np.arange(shape[-1])
    steps = random.normal(random.choice([-1, 0]), random.choice([0.1, 2]), shape)
    kinks = random.integers(shape[-1], size=(*shape[:-1], 1))
    return 100 + slope * columns + (steps * (columns > kinks)).cumsum(axis=-1)


def expected(mass, values, slope):
    """E[values[y - D]] for each y, along the last axis."""
    below = values[..., :1] + slope * np.arange(1 - len(mass), 0)
    return np.apply_along_axis(np.convolve, -1, np.concatenate([below, values], axis=-1), mass, "valid")


@given(randoms, some.sampled_from([1, 5]), fft_terms)
def test_expectation(random, states, fft_terms):
    spreads, width = [spread_of(random), spread_of(random)], random.integers(2, 400)
    tasks = restock.Expectation(5, 1, width, max(spread.terms for spread in spreads), fft_terms)
    for spread in (spreads[0], *spreads):
        values = bent(random, 3.7, (states, 1, width))
        tasks.expect(spread.counts, values, 3.7)
        finish(tasks, 3)
        wanted = [expected(mass, values[p % states, 0], 3.7) for p, mass in enumerate(spread.counts.dense())]
        np.testing.assert_allclose(np.asarray(tasks.future)[:, :width], wanted, atol=1e-8)


class Period:
    """One step at five prices, from any values."""

    def __init__(self, random, lead_time, backlog, width, fft_terms, allowed):
        self.lead_time, self.backlog, self.allowed = lead_time, backlog, allowed
        self.spread, self.most = spread_of(random), random.choice([0, 1, 4, NO_CAP])
        self.order_cost = random.choice([0, 2])
        self.shape = (len(allowed), min(width, 6) if lead_time == 2 else 1, width)
        self.reward = random.normal(0, 30, 5), -0.2, random.normal(0, 1, 5), self.spread.shortfall(0, width - 1)
        problem = SimpleNamespace(discount=0.75, backlog=backlog, lead_time=lead_time, order_cost=self.order_cost)
        moves = SimpleNamespace(prices=range(5), allowed=allowed.astype(np.uint8), kept=np.arange(len(allowed)))
        kind = [restock.NoLeadTime, restock.ByPosition, restock.ByPosition if backlog else restock.ByShelf][lead_time]
        self.step = kind(problem, moves, self.shape, self.spread.terms, fft_terms, 1e-10)

    def by_kernel(self, values, slope):
        found = np.empty(self.shape), np.empty(self.shape, np.int32), np.empty(self.shape, np.int32)
        self.step.begin(self.spread.counts, self.reward, (1.5, 0.2, 3, self.most), values, slope, *found)
        finish(self.step, 10**6)
        return found

    def plainly(self, values, slope):
        """The worth of each [price, order, row, column], which is -inf for an order that cannot be placed."""
        (states, rows, width), (base, rise, weight, table) = self.shape, self.reward
        orders = min(self.most + 1, rows if self.lead_time == 2 else width)
        order, row, column = np.ogrid[:orders, :rows, :width]
        level = np.minimum(column + order, width - 1)
        shelf, due = column - row if self.lead_time else level, order * (self.lead_time == 2)
        worth = []
        for p, mass in enumerate(self.spread.counts.dense()):
            if self.backlog or not self.lead_time:
                later = expected(mass, values[p % states], slope * self.backlog)[due, level]
            else:
                mass = np.bincount(np.minimum(np.arange(len(mass)), width), mass)
                sold = np.minimum(np.maximum(shelf, 0)[..., None], np.arange(len(mass)))
                later = values[p % states][due[..., None], level[..., None] - sold] @ mass
            earned = (base[p] + rise * np.arange(width) + weight[p] * table[p])[np.maximum(shelf, 0)]
            worth.append(earned + 3 * np.minimum(shelf, 0) + 0.75 * later - 1.5 * order - self.order_cost * (order > 0))
        return np.where(column + order < width, worth, -np.inf)


@pytest.mark.parametrize("lead_time", [0, 1, 2])
@given(random=randoms, backlog=some.booleans(), remembers=some.booleans(), fft_terms=fft_terms)
def test_a_step_takes_the_best_price_and_order(lead_time, random, backlog, remembers, fft_terms):
    allowed = np.eye(5, dtype=bool) | (random.random((5, 5)) < 0.5) if remembers else np.ones((1, 5), bool)
    period = Period(random, lead_time, backlog, random.integers(2, 75 if lead_time else 300), fft_terms, allowed)
    for slope in (1.0, random.choice([1.0, 2.5])):  # the second step uses what the first has kept
        values = bent(random, slope, period.shape)
        (best, price, level), worth = period.by_kernel(values, slope), period.plainly(values, slope)
        state, row, column = np.indices(period.shape)
        offers = worth.max(axis=1)
        np.testing.assert_allclose(best, [offers[open_].max(axis=0) for open_ in allowed], atol=1e-8)
        np.testing.assert_allclose(best, worth[price, np.maximum(level - column, 0), row, column], atol=1e-8)
        assert allowed[state, price].all()


@pytest.mark.parametrize(("lead_time", "backlog"), [(0, True), (1, True), (1, False), (2, True), (2, False)])
@given(random=randoms)
def test_a_tie_goes_to_the_same_price_or_else_the_higher_and_to_the_smaller_order(lead_time, backlog, random):
    allowed = np.eye(5, dtype=bool) | (random.random((5, 5)) < 0.5)
    period = Period(random, lead_time, backlog, 40, 10**9, allowed)
    period.spread, base = PeriodDemand(negative_binomial_counts(np.zeros(5))), random.integers(0, 2, 5).astype(float)
    period.reward = base, 0.0, np.zeros(5), np.zeros((5, 40))
    values = np.tile(4.0 * random.integers(0, 3, period.shape[1:]) + 2 * np.arange(40), (5, 1, 1))
    _, price, level = period.by_kernel(values, 0.0)
    order = period.plainly(values, 0.0)[0].argmax(axis=0)
    for state in range(5):
        assert (price[state] == max(np.flatnonzero(allowed[state]), key=lambda p: (base[p], p == state, p))).all()
        np.testing.assert_array_equal(level[state], np.where(order, np.arange(40) + order, -1))


@pytest.mark.parametrize(
    "overrides",
    [
        ["demand.noise.cv=0.4"],
        ["order_periods=[1,3]", "rules.max_step=0.1"],
        ["demand.seasonality=[1,2,1,3]", 'shortage="backlog"', "lead_time=1"],
        ["lead_time=1"],
        ["demand.seasonality=0.2", "lead_time=2"],
        ["demand.seasonality=0.2", "lead_time=2", 'shortage="backlog"'],
    ],
)
def test_a_whole_problem_with_ffts_or_without_and_on_any_threads(overrides, monkeypatch):
    problem = example("replenish-dress-season", "periods=4", "prices.step=4", *overrides)
    monkeypatch.setattr(bellman, "FFT_TERMS", 10**9)
    plain = st.solve(problem, threads=1)
    monkeypatch.setattr(bellman, "FFT_TERMS", 0)
    monkeypatch.setattr(bellman, "_WORTH_THREADS", 0)
    one, three = (st.solve(problem, threads=threads) for threads in (1, 3))
    assert one.expected_profit == three.expected_profit == pytest.approx(plain.expected_profit, rel=1e-12)
    np.testing.assert_array_equal(one._rule.decisions, three._rule.decisions)


@pytest.mark.parametrize(
    "overrides",
    [
        ["order_periods=[1,2,3,4,8,9]", "order_cost=9"],
        ["rules.max_step=[1,1,1,1,0.1,0.1,0.1,0.1,0.1]"],
        ['shortage="backlog"', "shortage_cost=3", "order_cost=200"],
        ['shortage="backlog"', "shortage_cost=[3,3,3,3,3,3,9,9,9]", "lead_time=1"],
        [
            'shortage="backlog"',
            "shortage_cost=3",
            "prices=[8]",
            "lead_time=3",
            "demand.seasonality=[1,1,1,1,1,1,1,2,2]",
        ],
        ["lead_time=2", "capacity=12"],
    ],
)
def test_steps_that_the_kernel_repeats_are_those_taken_singly(overrides, monkeypatch):
    problem = example("replenish-small", "periods=9", "demand.seasonality=1", *overrides)
    monkeypatch.setattr(bellman, "_WORTH_THREADS", 0)
    monkeypatch.setattr(bellman, "_CALL", 1e4)
    repeated = st.solve(problem, threads=3)
    monkeypatch.setattr(bellman, "_REPEATED_CELLS", 0)
    singly = st.solve(problem, threads=1)
    assert repeated.expected_profit == singly.expected_profit
    np.testing.assert_array_equal(repeated._rule.decisions, singly._rule.decisions)


@given(randoms, some.integers(-5, 40), some.integers(0, 60))
def test_shortfall_and_envelope(random, low, span):
    spread = spread_of(random)
    mass = spread.counts.dense()
    short = np.maximum(np.arange(mass.shape[1])[:, None] - np.arange(low, low + span + 1), 0)
    np.testing.assert_allclose(spread.shortfall(low, low + span), mass @ short, atol=1e-9)
    np.testing.assert_allclose(spread.envelope(), (1 - mass.cumsum(axis=1)).max(axis=0), atol=1e-12)


def test_shortfall_counts_a_tail_that_is_not_listed():
    capped, whole = (PeriodDemand(negative_binomial_counts(np.array([30.0]), 2, cap)) for cap in (50, 10**9))
    np.testing.assert_allclose(capped.shortfall(-2, 49), whole.shortfall(-2, 49), atol=1e-9)


@given(randoms, some.booleans(), some.integers(0, 30))
def test_scatter(random, backlog, shelf):
    spread = spread_of(random)
    out, demand = np.zeros(spread.reach + 40), np.arange(spread.reach)
    spread.kernel.scatter(np.array([2]), np.array([shelf]), np.array([3]), np.array([0.5]), backlog, out)
    taken = demand if backlog else np.minimum(demand, shelf)
    np.testing.assert_allclose(out, np.bincount(3 + taken, 0.5 * spread.counts.dense()[2], len(out)), atol=1e-15)


@pytest.mark.parametrize("threads", [1, 3])
def test_demand_that_is_listed_in_parts(threads):
    keys = "periods=2", "prices.step=4", "demand.seasonality=[30,1]", 'demand.noise={model="lognormal",cv=0.3}'
    problem = example("replenish-dress-season", *keys)
    prices = np.array(problem.prices)
    with using_threads(threads):
        spreads = Demands(problem, prices).spreads
    for period, spread in enumerate(spreads):
        whole = PeriodDemand(problem.demand.counts(period, prices))
        np.testing.assert_equal(vars(spread.counts), vars(whole.counts))
        np.testing.assert_array_equal(spread.envelope(), whole.envelope())


def test_an_interrupted_solve_leaves_no_thread():
    def interrupt(_label, done, _total):
        if done == 2:
            raise KeyboardInterrupt

    before, token = set(threading.enumerate()), listener.set(interrupt)
    with pytest.raises(KeyboardInterrupt):
        st.solve(example("replenish-dress-season", "lead_time=1"), threads=2)
    listener.reset(token)
    for thread in set(threading.enumerate()) - before:
        thread.join(10)
        assert not thread.is_alive()
