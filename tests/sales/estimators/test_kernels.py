from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some
from numpy.testing import assert_allclose
from scipy import special, stats

from sellthrough._kernels.sales import stores as kernel
from sellthrough.sales import negative_binomial as counts
from sellthrough.sales.estimators.blocks import SalesBlock
from sellthrough.sales.estimators.pooled import selection
from sellthrough.sales.estimators.pooled.panel import Panel
from sellthrough.sales.estimators.pooled.survey import Survey
from sellthrough.sales.estimators.pooled.variances import DRIFTS
from sellthrough.sales.estimators.response import isoelastic
from sellthrough.sales.estimators.segments import Segments
from sellthrough.sales.history.calendar import Calendar
from sellthrough.sales.history.hierarchy import Hierarchy
from sellthrough.sales.rows import RowFormat
from tests.sales.estimators import twins
from tests.sales.shops import shop

pytestmark = pytest.mark.kernel

SIZES = some.lists(some.integers(1, 15), min_size=1, max_size=4)
STEPS = np.exp([[-1e-3], [0], [1e-3]])


def drawn(seed, sizes):
    random, rows = np.random.default_rng(seed), sum(sizes)
    runs = Segments(np.cumsum([0, *sizes]))
    parts = [slice(first, last + 1) for first, last in zip(runs.first, runs.last, strict=True)]
    week = random.integers(1, 4, rows).cumsum()
    return runs, parts, random.normal(size=(3, rows)), random.lognormal(0, 1.5, rows), week


@given(some.integers(0, 999), SIZES, some.sampled_from([0, 1e-4, 0.3]))
def test_smoothing_matches_generalised_least_squares(seed, sizes, drift):
    runs, parts, values, weight, week = drawn(seed, sizes)
    drifts = drift * np.arange(1.0, len(sizes) + 1)
    level, variance = runs.smooth(values, weight, week, drifts)
    so_far, _ = runs.smooth(values, weight, week, drifts, backward_pass=False)
    for part, own in zip(parts, drifts, strict=True):
        expected = twins.smooth(values[:, part], weight[part], week[part], own)
        assert_allclose(level[:, part], expected[0], atol=1e-9)
        assert_allclose(variance[part], expected[1], atol=1e-9)
        half = slice(part.start, (part.start + part.stop + 1) // 2)
        expected = twins.smooth(values[:, half], weight[half], week[half], own)
        assert_allclose(so_far[:, half.stop - 1], expected[0][:, -1], atol=1e-9)


@given(some.integers(0, 999), SIZES | some.just([300]))
def test_innovation_sums_are_the_gaussian_likelihood(seed, sizes):
    runs, parts, values, weight, week = drawn(seed, sizes)
    values = values[: 1 + seed % 3]
    weight *= 100 if sizes == [300] else 1  # long and sharp enough for the product of variances to be flushed
    squares, log_determinant = runs.innovation_sums(values, weight, week, DRIFTS**2)
    for run, part in enumerate(parts):
        for at in (0, seed % 10, 9):
            expected = twins.innovation_sums(values[:, part], weight[part], week[part], DRIFTS[at] ** 2)
            assert_allclose(squares[run, :, :, at], expected[0], rtol=1e-9, atol=1e-8)
            assert_allclose(log_determinant[run, at], expected[1], rtol=1e-9, atol=1e-9)


@given(some.integers(0, 999), SIZES)
def test_products(seed, sizes):
    runs, parts, values, weight, _ = drawn(seed, sizes)
    expected = [values[:, part] * weight[part] @ values[:, part].T for part in parts]
    assert_allclose(runs.products(values, values, weight), expected, atol=1e-9)


def negative_binomial(mean, dispersion):
    return stats.nbinom(1 / dispersion, 1 / (1 + dispersion * mean)) if dispersion else stats.poisson(mean)


@pytest.mark.parametrize("dispersion", [0, 0.1, 2])
@pytest.mark.parametrize(("units", "mean"), [(1, 0.2), (5, 9), (30, 12), (900, 880)])
def test_a_sold_out_week_counts_as_at_least_its_units(units, mean, dispersion):
    row = np.array([units], float), np.array([mean], float), np.array([dispersion], float)
    up, down = (negative_binomial(mean * np.exp(step), dispersion).logsf(units - 1) for step in (1e-5, -1e-5))
    assert counts.slope_and_weight(*row)[0] == pytest.approx((up - down) / 2e-5, rel=1e-3)
    demand = np.arange(units, 200_000)
    chance = negative_binomial(mean, dispersion).pmf(demand)
    assert counts.squared_error(*row) == pytest.approx(np.average((demand - mean) ** 2, weights=chance), rel=1e-3)


def test_a_sell_out_far_in_the_tail_pulls_as_an_exact_count_would():
    slope, weight = counts.slope_and_weight(np.array([5000.0]), np.array([2.0]), np.zeros(1))
    assert slope == pytest.approx(4998, rel=1e-3)
    assert weight > 0


@pytest.mark.parametrize("dispersion", [0, 0.05, 3])
@pytest.mark.parametrize("share", [0.1, 0.9])
def test_quantiles(share, dispersion):
    mean = np.array([1e-9, 0.3, 4, 750, 2e4])
    expected = negative_binomial(mean, dispersion).ppf(share)
    assert_allclose(counts.quantile(share, mean, np.full(5, float(dispersion))), expected, rtol=1e-4)


@given(some.integers(0, 999), SIZES)
def test_residuals_and_spread(seed, sizes):
    runs, _, values, _, _ = drawn(seed, sizes)
    coefficients = np.random.default_rng(seed).normal(size=(len(sizes), 2))
    by_row = np.repeat(coefficients, sizes, axis=0).T
    assert_allclose(runs.spread(coefficients[:, 1]), by_row[1])
    assert_allclose(runs.residuals(values, coefficients), values[2] - (values[:2] * by_row).sum(axis=0), atol=1e-9)


ROWS = 500


def small_panel(features, weeks=30):
    """Three items with gaps and part weeks. The first is in one store, and the others' stores fill more than a tile."""
    random, names = np.random.default_rng(features), [f"feature {at}" for at in range(features)]
    weeks = shop(items=3, stores=11, weeks=weeks).history().weeks
    weeks = weeks.filter((weeks["item"] != weeks["item"][0]) | (weeks["store"] == weeks["store"][0]))
    weeks = weeks.sample(ROWS, seed=1).sort("item", "store", "week")
    sales = RowFormat(Calendar(7), (), (), Hierarchy()).sales(weeks)
    sales = sales.with_columns(**{name: random.uniform(0.1, 1, ROWS) for name in [*names, "exposure"]})
    block = SalesBlock.of(sales)
    panel = Panel.of(block, Survey.joined([Survey.of(block)])[0].layout(), isoelastic())
    assert_allclose(panel.cell_week[panel.cell], panel.block.week)
    return panel, panel.block, random


def all_close(found, expected):
    for one, other in zip(found, expected, strict=True):
        assert_allclose(one, other, rtol=1e-9, atol=1e-10)


@pytest.mark.parametrize("features", [0, 5])
def test_the_stores_levels_and_what_they_explain(features):
    panel, block, random = small_panel(features)
    demand, weight, drift = random.normal(size=ROWS), random.lognormal(0, 1, ROWS), np.array([0, 0.01, 0.3])
    shared, lines = random.normal(size=(features + 4, len(panel.cell_week))), np.vstack([*panel.lines, demand])
    own = lines - shared[:, panel.cell]
    level, variance = block.series.smooth(own, weight, block.week, block.stores.spread(drift))
    sums = [np.bincount(panel.cell, weight * line) for line in own - level]
    squares = block.series.products(own - level, own, weight)
    plain = sums, np.bincount(panel.cell, weight), level[:, block.series.last], squares
    all_close(kernel.store_levels(panel, demand, weight, shared, drift), plain)

    coefficients = random.normal(size=(3, features + 3))
    rest = block.items.residuals(lines, coefficients) - shared[0, panel.cell]
    path, moved = block.items.residuals(level, coefficients), shared[0] - panel.cells.residuals(shared, coefficients)
    squares, log_determinant = block.series.innovation_sums(rest[None], weight, block.week, DRIFTS**2)
    evidence = -(block.stores.sum((squares[:, 0, 0] + log_determinant).T) * panel.chain).T / 2
    plain = rest, demand - rest + path, variance, block.series.mean(path, weight), block.series.sum(weight), evidence
    all_close(kernel.partial_residuals(panel, demand, weight, coefficients, shared[0], moved, drift, DRIFTS**2), plain)

    shift, found = random.normal(size=len(block.names)), rest.copy()
    kernel.limit_steps(block.series.starts, demand, shift, 2, found)
    assert_allclose(found, demand + (rest + block.series.spread(shift) - demand).clip(-2, 2))


def test_the_cuts_in_price_and_their_regressor():
    _, block, random = small_panel(0, weeks=90)
    block = replace(block, price=random.uniform(1, 2, ROWS).round(1), series=block.items, stores=Segments(np.arange(4)))
    usual, rate, dispersion, drift = random.random(53), random.lognormal(1, 1, ROWS), random.random(3), [0, 1e-3, 0.2]
    found, sums = selection.regressor(block, usual, rate, dispersion, np.array(drift)), np.zeros((2, 53))
    for at, rows in enumerate(np.split(np.arange(ROWS), block.series.first[1:])):
        cuts = np.append(0, -np.diff(np.log(np.minimum.accumulate(block.price[rows]))))
        place, weight = np.minimum(rows - rows[0], 52), max(1 / (1 / rate[rows].mean() + dispersion[at]), 1)
        sums += [np.bincount(place, cuts, 53), np.bincount(place, minlength=53)]
        filtered = Segments(np.array([0, len(rows)])).smooth(
            (place == 0)[None] / weight,
            np.full(len(rows), float(weight)),
            block.week[rows],
            np.array([16.0 * drift[at]]),
            backward_pass=False,
        )[0][0]
        assert_allclose(found[rows], np.append(0, 20 * np.cumsum((cuts - usual[place])[1:] * filtered[:-1])))
    assert_allclose(selection.cut_sums(block), sums, atol=1e-5)


def test_a_working_observation_is_a_newton_step_on_the_likelihood():
    _, block, random = small_panel(0)
    rate, dispersion = random.lognormal(2, 1, ROWS), np.array([1e-3, 0.2, 2])
    mean, size = rate * block.exposure, block.exposure / block.items.spread(dispersion)

    def derivatives(units):
        down, at, up = (special.xlogy(units, m / (m + size)) - size * np.log1p(m / size) for m in mean * STEPS)
        return (up - down) / 2e-3, (2 * at - up - down) / 1e-6

    (slope, observed), (_, expected) = derivatives(block.units), derivatives(mean)
    peak, weight = kernel.working_observations(block, np.log(rate), dispersion)
    assert_allclose(weight, (observed + expected) / 2, rtol=1e-4)
    assert_allclose((peak - np.log(rate)) * weight, slope, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("widest", [1, np.inf])
def test_the_sums_for_dispersion(widest):
    panel, block, random = small_panel(0)
    panel = replace(panel, sold_out=np.array([0, 200, ROWS - 1]))
    rate, weight, variance = random.random((3, ROWS))
    mean, given = rate * block.exposure, np.array([0.0, 3, 1e4])
    errors = (block.units - mean) ** 2
    errors[panel.sold_out] = given
    errors = np.minimum(errors, 25 * (1 + mean + widest * mean * rate))
    saved, cell_variance, dispersion = (
        random.random(len(each)) for each in (block.names, panel.cell_week, panel.chain)
    )
    free = 1 - weight * (variance - block.series.spread(saved)) * block.items.spread(panel.chain)
    free *= (1 - weight * cell_variance[panel.cell]) * rate * block.exposure
    say = 0.5 / ((1 + block.items.spread(dispersion) * rate) ** 2 * block.exposure)
    found = kernel.dispersion_sums(
        panel, np.log(rate), given, weight, variance, saved, cell_variance, dispersion, widest
    )
    assert_allclose(found, block.items.sum(say * [errors, free, free * rate]))
