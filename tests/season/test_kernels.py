import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some

import sellthrough as st
from sellthrough._kernels import season as kernel
from sellthrough.plugin import negative_binomial_counts
from sellthrough.season import backward, step
from tests.reference import example
from tests.season import twins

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


@given(means, dispersions, widths, some.floats(0, 3), some.floats(0, 3))
@pytest.mark.kernel
def test_rewards(mean, dispersion, width, average, leftover):
    prices, out = 5.0 + np.arange(len(mean)), np.empty((len(mean), width))
    rows = kernel.Rows(negative_binomial_counts(mean.astype(float), dispersion, width))
    kernel.rewards(rows, prices, average, leftover, out, 0, len(mean))
    close(
        out,
        [
            twins.reward(twins.pmf(m, dispersion), p, average, leftover, width)
            for m, p in zip(mean, prices, strict=True)
        ],
    )


@given(means, dispersions, widths, seeds)
@pytest.mark.kernel
def test_expect(mean, dispersion, width, seed):
    values, out = values_for(seed, width, 2), np.empty((len(mean), width))
    price = np.arange(len(mean))
    kernel.expect(
        kernel.Rows(negative_binomial_counts(mean, dispersion, width)), None, None, values, price, price % 2, out
    )
    close(out, [twins.expect(twins.pmf(m, dispersion), values[at % 2]) for at, m in enumerate(mean)])


@given(means, widths, seeds)
@pytest.mark.kernel
def test_sweep_with_each_poisson_price_built_on_the_last(mean, width, seed):
    mean, count = np.sort(mean), len(mean)
    values, reward = values_for(seed, width), values_for(seed + 1, width, count)
    rows, steps = (kernel.Rows(negative_binomial_counts(m, 0, width)) for m in (mean, np.diff(mean, prepend=0)))
    zeros = np.zeros(count, np.int64)
    moves = kernel.Moves(np.arange(count), zeros, np.arange(count + 1), zeros, zeros > 0)
    best, choice = np.full((1, width), -np.inf), np.zeros((1, width), np.int32)
    kernel.sweep(rows, steps, reward, values, moves, best, choice, False)
    offers = reward + [twins.expect(twins.pmf(m), values[0]) for m in mean]
    close(best[0], offers.max(axis=0))
    assert (choice[0] == offers.argmax(axis=0)).all()


@given(seeds, some.floats(0, 6))
@pytest.mark.kernel
def test_surplus(seed, spread):
    random = np.random.default_rng(seed)
    mean, prices, start, shadows = random.random((3, 4)), 10 * random.random(4), 3 * random.random(3), random.random(2)
    out = np.empty(2)
    kernel.surplus(mean, prices, start, start + spread, shadows, out)
    held = start[:, None, None] + spread * (np.arange(20_000) + 0.5) / 20_000
    wanted = [
        (mean * np.maximum(prices[:, None] - held - shadow, 0).mean(axis=2)).max(axis=1).sum() for shadow in shadows
    ]
    np.testing.assert_allclose(out, wanted, atol=1e-7)


@pytest.mark.parametrize("name", ["season-fashion", "season-clearance"])
@pytest.mark.parametrize("fft_cost", [0, step.FFT_COST])
def test_waves_threads_and_ffts_agree_with_the_plain_sweep(name, fft_cost, monkeypatch):
    season = example(name)
    plain = st.solve(season)
    sold = plain.expected_sales
    for module in (step, backward):
        monkeypatch.setattr(module, "SMALL", 0)
    monkeypatch.setattr(backward, "WAVE", 5_000)
    monkeypatch.setattr(step, "CHAIN_COST", 0)
    monkeypatch.setattr(step, "FFT_COST", fft_cost)
    one, two = st.solve(season, threads=1), st.solve(season, threads=2)
    assert one.to_dict() == two.to_dict()
    assert (one.expected_profit, one.expected_sales) == pytest.approx((plain.expected_profit, sold), rel=1e-10)
    assert one.to_frame().equals(plain.to_frame())


@pytest.mark.kernel
@given(seeds, widths)
def test_range_starts(seed, width):
    choice = np.random.default_rng(seed).integers(0, 2, (3, width), np.int32)
    assert kernel.range_starts(choice).tolist() == np.flatnonzero(np.diff(choice, prepend=-1)).tolist()
