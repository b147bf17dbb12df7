from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

import sellthrough as st
from sellthrough._kernels.season import recursion as kernel
from sellthrough.base.parallel.threads import together, using_threads
from sellthrough.plugin import negative_binomial_counts
from sellthrough.plugin.counts import counts_from_tail
from sellthrough.season.model import step
from sellthrough.season.model.graph import Graph
from sellthrough.season.solver import backward, pools
from tests.reference import example
from tests.season import twins
from tests.season.problems import RULES, small_season

means = some.lists(some.sampled_from([0, 1e-9]) | some.floats(0.01, 400), min_size=1, max_size=5).map(np.array)
dispersions = some.sampled_from([0, 0, 0.02, 0.4])
widths = some.integers(1, 330)
seeds = some.integers(0, 999)


def close(found, wanted):
    np.testing.assert_allclose(found, wanted, rtol=1e-9, atol=1e-9 * max(1e-3, np.abs(wanted).max()))


def values_for(seed, width, states=1):
    values = np.random.default_rng(seed).normal(0, 50, (states, width))
    values[:, 0] = 0
    return values


def demand_of(counts, width, prices=None, holding=(0.0, 0.0)):
    demand = kernel.LadderDemand(
        np.zeros(len(counts)) if prices is None else prices, [holding], width, prices is not None
    )
    demand.list_rows(counts, 0)
    return demand


def rewards_of(demand, prices, width):
    out, price = np.empty((prices, width)), np.arange(prices)
    together(partial(demand.expect, 0, np.zeros((1, width)), price, 0 * price, np.inf, out), 1)
    return out


@given(means, dispersions, widths, some.floats(0, 3), some.floats(0, 3))
@pytest.mark.kernel
def test_rewards(mean, dispersion, width, average, leftover):
    prices, counts = 5.0 + np.arange(len(mean)), negative_binomial_counts(mean.astype(float), dispersion, width)
    close(
        rewards_of(demand_of(counts, width, prices, (average, leftover)), len(mean), width),
        [
            twins.reward(twins.pmf(m, dispersion), p, average, leftover, width)
            for m, p in zip(mean, prices, strict=True)
        ],
    )


@given(means, dispersions, widths | some.just(1_100), some.sampled_from([0, 40, np.inf]), seeds)
@pytest.mark.kernel
def test_expect_by_plain_sums_and_by_fft(mean, dispersion, width, fft_cost, seed):
    price = np.arange(2 * len(mean)) // 2
    values, target, out = values_for(seed, width, 2), np.arange(len(price)) % 2, np.empty((len(price), width))
    demand = demand_of(negative_binomial_counts(mean, dispersion, width), width)
    with using_threads(2):
        together(partial(demand.expect, 0, values, price, target, fft_cost, out), 2)
    masses = [twins.pmf(m, dispersion)[:width] for m in mean]
    close(out, [np.convolve(masses[p], values[t])[:width] for p, t in zip(price, target, strict=True)])
    assert (out[:, 0] == 0).all()


def searched(random, shape, width, prices):
    """Values, demand and charges under which neighbouring prices come close, so that a wrong bound shows."""
    stock, ladder = np.arange(width), np.linspace(0, 1, prices)
    mean = random.uniform(1, 60) * ladder + random.uniform(0, 20)
    if shape == "unordered":
        mean = np.abs(mean + random.normal(0, 2, prices))
    if shape == "steps":  # prices that sell nothing, and others that tie
        mean = np.maximum(mean - 20, 0) // 8 * 8
    if shape == "steep":  # from next to nothing to far beyond the stock
        mean = 10 ** (9 * ladder - 5)
    counts = negative_binomial_counts(mean, random.choice([0, 0.05]), width)
    if shape == "two humps":
        counts = counts_from_tail(lambda k, m: ((k < np.floor(m / 2)) * 1.0 + (k < np.floor(1.5 * m))) / 2, mean, width)
    bends = random.normal(0, 1, width) * (random.random(width) < random.choice([0.02, 1]))
    if shape == "concave":
        bends = -np.abs(bends)
    values = np.cumsum(np.cumsum(bends)) * (stock > 0)
    if shape == "waves":
        values = 50 * np.sin(stock / random.uniform(1, 10))
    wiggle = random.choice([0, 0.3]) * np.sin(random.uniform(1, 40) * ladder)
    # A price near what a unit is worth somewhere makes the middle of the ladder best there.
    return values, counts, wiggle + random.choice([0, 1]) * np.quantile(np.diff(values, prepend=0), 1 - ladder)


shapes = some.sampled_from(["concave", "rough", "waves", "unordered", "two humps", "steps", "steep"])


@given(shapes, widths | some.just(600), some.booleans(), seeds)
@settings(max_examples=300)
@pytest.mark.kernel
def test_the_search_over_prices_misses_no_best_one(shape, width, exits, seed):
    random = np.random.default_rng(seed)
    prices = int(random.integers(6, 90))
    values, counts, charged = searched(random, shape, width, prices)
    first = int(random.integers(0, prices - 5)) * (seed % 2)
    price = np.arange(first, random.integers(first + 6, prices + 1))
    zeros = np.zeros(len(price), np.int64)
    moves = kernel.PriceMoves(price, zeros, np.arange(len(price) + 1), zeros, zeros > 0)
    assert moves.in_runs == len(price)

    salvage, (average, leftover) = np.diff(values, prepend=0).mean(), random.choice([0, 0.5], 2)
    line = salvage * np.arange(width)
    if seed % 5 == 0:  # as where exit is best from some stock up
        values = np.where(np.arange(width) < random.integers(0, width), values, line)
    sweep, choices = kernel.BackwardPass(1, width, salvage, 1, 1 - exits, False), np.empty((1, 1, width), np.int32)
    sweep.held(1)[0, :width] = values - sweep.credit * np.arange(width)
    demand = demand_of(counts, width, charged, (average, leftover - sweep.credit))
    demand.bound(together)
    with using_threads(2):
        together(partial(sweep.run, demand, zeros[:1], moves, 0, choices, 0, sweep.split(1 + seed % 3)), 2)

    rewards = rewards_of(demand_of(counts, width, charged, (average, leftover)), prices, width)
    offers = rewards + [np.convolve(mass, values)[:width] for mass in counts.dense(width)]
    offers = np.vstack([offers, line])  # exit is the last
    best = offers[[*price, -1] if exits else price].max(axis=0)
    close(sweep.values(0, 1)[0], best)
    close(offers[choices[0, 0], np.arange(width)], best)
    assert choices[0, 0, 0] == first


def swept(counts, states, threads, salvage=0.0):
    """The expected value of each row of `states` under each row of `counts`, as [price, state, stock]."""
    width, moves = states.shape[1], np.arange(len(counts) * len(states))
    sweep = kernel.BackwardPass(len(moves), width, salvage, 2, 2, False)
    sweep.held(1)[: len(states), :width] = states - sweep.credit * np.arange(width)
    each = kernel.PriceMoves(moves // len(states), moves % len(states), np.arange(len(moves) + 1), moves, moves < 0)
    demand = demand_of(counts, width, np.zeros(len(counts)), (0, -sweep.credit))
    choices = np.empty((1, len(moves), width), np.int32)
    run = partial(sweep.run, demand, moves[:1], each, 0, choices, 0, sweep.split(threads))
    with using_threads(threads):
        together(run, threads)
    return sweep.values(0, len(moves)).reshape(len(counts), len(states), width)


@given(means, dispersions, widths | some.just(1_100), some.sampled_from([0, -3.7, 50]), some.integers(0, 200), seeds)
@pytest.mark.kernel
def test_values_that_are_salvage_from_some_stock_up(mean, dispersion, width, salvage, exits_from, seed):
    counts, stock = negative_binomial_counts(mean, dispersion, width), np.arange(width)
    values = salvage * stock + values_for(seed, width) * (stock < exits_from)
    found = swept(counts, values, 1, salvage)
    wanted = [np.convolve(mass, values[0])[:width] for mass in counts.dense(width)]
    np.testing.assert_allclose(found[:, 0], wanted, rtol=1e-12, atol=1e-12 * 50 * width)
    assert (found == swept(counts, values, 2, salvage)).all()


@given(means, dispersions, widths | some.just(1_100), some.sampled_from([1, 2]), seeds)
@settings(max_examples=200)
@pytest.mark.kernel
def test_states_that_differ_at_one_stock_level_are_valued_as_each_would_be_alone(
    mean, dispersion, width, threads, seed
):
    counts, states = negative_binomial_counts(mean, dispersion, width), values_for(seed, width).repeat(6, axis=0)
    # The ends of a tile's reach, where even a tail's last probability must show.
    edges = np.array([63 - counts.first[0], 64 - counts.first[0] - counts.terms[0] + 1]) + 64 * (seed % 9)
    for state, stock in enumerate([*edges, *np.random.default_rng(seed).integers(0, width, 2)], start=2):
        states[state:, np.clip(stock, 0, width - 1)] += 1e12
    alone = np.concatenate([swept(counts, state[None], 1) for state in states], axis=1)
    assert (swept(counts, states, threads) == alone).all()


@given(seeds, widths | some.just(600))
@pytest.mark.kernel
def test_no_price_is_passed_over_for_exit_where_it_is_better(seed, width):
    random, stock, zeros = np.random.default_rng(seed), np.arange(width), np.zeros(4, np.int64)
    mean, prices, salvage = random.uniform(0, 200, 4), random.uniform(0, 20, 4), random.choice([-1.0, 0, 5])
    average, leftover = random.choice([0, 1, 9], 2)
    later = salvage * stock + random.uniform(0, 20) * stock * (stock < random.integers(0, 200))
    sweep, choices = kernel.BackwardPass(1, width, salvage, 1, 0, False), np.empty((1, 1, width), np.int32)
    sweep.held(1)[0, :width] = later - sweep.credit * stock
    counts = negative_binomial_counts(mean, 0, width)
    demand = demand_of(counts, width, prices, (average, leftover - sweep.credit))
    moves = kernel.PriceMoves(np.arange(4), zeros, np.arange(5), zeros, zeros > 0)
    together(partial(sweep.run, demand, zeros[:1], moves, 0, choices, 0, sweep.split(1 + seed % 2)))
    offers = rewards_of(demand_of(counts, width, prices, (average, leftover)), 4, width)
    offers += [np.convolve(mass, later)[:width] for mass in counts.dense(width)]
    close(sweep.values(0, 1)[0], np.maximum(offers.max(axis=0), salvage * stock))


@pytest.mark.parametrize("name", ["season-fashion", "season-clearance"])
@pytest.mark.parametrize("fft_cost", [0, step.FFT_COST])
def test_waves_threads_and_ffts_agree_with_the_plain_sweep(name, fft_cost, monkeypatch):
    season = example(name)
    plain = st.solve(season)
    sold = plain.expected_sales
    monkeypatch.setattr(step, "SMALL", 1)
    for module in (step, backward):
        monkeypatch.setattr(module, "FFT_COST", fft_cost)
    monkeypatch.setattr(backward, "WAVE", 5_000)
    monkeypatch.setattr(backward, "TASK", 1)
    one, two = st.solve(season, threads=1), st.solve(season, threads=2)
    assert one.to_dict() == two.to_dict()
    assert (one.expected_profit, one.expected_sales) == pytest.approx((plain.expected_profit, sold), rel=1e-10)
    assert one.to_frame().equals(plain.to_frame())


@pytest.mark.parametrize("seed", range(2 ** len(RULES)))
def test_pools_and_bounds_change_no_decision(seed, monkeypatch):
    rules = [rule for place, rule in enumerate(RULES) if seed >> place & 1]
    ladder = {"min": 4, "max": 20, "step": [0.5, 1][seed % 3 == 0]}  # the highest sell nothing, and so tie
    season = st.Season(**small_season(seed, rules, prices=ladder, periods=3, reviews={"every": 0.5}, stock=70))
    season = season.replace({"demand.seasonality": 6})
    monkeypatch.setattr(step, "SMALL", 1)
    monkeypatch.setattr(backward, "BOUND_COST", -1)  # so that even short ladders are searched
    fast = st.solve(season, threads=2)
    monkeypatch.setattr(backward, "pooled", pools.plain)
    monkeypatch.setattr(backward, "BOUND_COST", np.inf)
    monkeypatch.setattr(step, "BATCH", 0)
    slow = st.solve(season, threads=1)
    assert fast.expected_profit == pytest.approx(slow.expected_profit, rel=1e-10)
    assert fast.to_frame().equals(slow.to_frame())


@pytest.mark.kernel
@pytest.mark.parametrize("rules", [{"markdown_only": True}, {"max_changes": 2}, {"markdown_only": True, "min_hold": 2}])
def test_pools_make_the_work_linear_in_the_prices(rules):
    season = example("season-fashion", "prices.step=2", "reviews={every=3}").replace(rules=rules)
    stage = Graph.of(season.prices, season.rules, 6).stages[-1]
    assert pools.pooled(stage).passes < 6 * len(stage) < len(stage.taker) / 4
    assert st.solve(season).expected_profit < st.solve(season.replace(rules=None)).expected_profit


@pytest.mark.kernel
@given(seeds, widths, some.sampled_from([0.002, 0.5, 1]))
def test_run_lengths(seed, width, change):
    choices = (np.random.default_rng(seed).random((3, width)) < change).cumsum(axis=1, dtype=np.int32)
    _, (starts, found) = kernel.run_lengths(np.stack([0 * choices, choices]))
    assert starts.tolist() == np.flatnonzero(np.diff(choices, prepend=-1)).tolist()
    assert found.tolist() == choices.ravel()[starts].tolist()
