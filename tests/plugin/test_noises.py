import math
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some
from scipy import integrate, optimize, stats

import sellthrough as st
from sellthrough import testing
from sellthrough.plugin import Noise, negative_binomial_counts
from sellthrough_plugins.demand import noises
from tests.season import twins

EXAMPLES = [
    noises.Poisson(),
    noises.NegativeBinomial(dispersion=0.3),
    noises.NegativeBinomial(dispersion=0),
    noises.Geometric(),
    noises.Normal(sd=3),
    noises.Normal(cv=0.3),
    noises.MatchedNormal(cv=1.4),
    noises.Gamma(cv=0.8),
    noises.Lognormal(cv=0.3),
    noises.Empirical(ratios=[0, 0.5, 1, 2.5]),
    noises.NoNoise(),
]


def mass(noise, mean):
    return noise.counts(np.array([float(mean)])).dense()[0]


def rounded(distribution, length):
    return np.diff(distribution.cdf(np.arange(length) + 0.5), prepend=0)


def test_every_built_in_has_an_example():
    assert {type(noise) for noise in EXAMPLES} == set(noises.NOISES)


@pytest.mark.parametrize("noise", EXAMPLES, ids=repr)
def test_the_kit(noise):
    testing.check_noise(noise)


@given(some.floats(1e-3, 3_000), some.sampled_from([0, 1e-4, 0.1, 1, 3]), some.integers(1, 4_000))
@pytest.mark.kernel
def test_the_kernel_against_scipy_under_any_cap(mean, dispersion, cap):
    wanted, counts = twins.pmf(mean, dispersion), negative_binomial_counts(np.array([mean]), dispersion, cap)
    wanted = np.pad(wanted, (0, max(0, cap - len(wanted))))
    np.testing.assert_allclose(counts.dense(cap)[0], wanted[:cap], rtol=1e-9, atol=1e-13)
    assert counts.beyond[0] == pytest.approx(wanted[cap:].sum(), rel=1e-9, abs=1e-12)
    assert counts.reciprocal[0] == pytest.approx((wanted / np.arange(1, len(wanted) + 1))[cap:].sum(), abs=1e-13)


@pytest.mark.parametrize("mean", [1e-9, 0.5, 111, 746, 5e4, 1e6])
@pytest.mark.parametrize("dispersion", [0, 1e-300, 1e-12, 0.01])
@pytest.mark.kernel
def test_moments_hold_where_naive_formulas_overflow_or_underflow(mean, dispersion):
    found = negative_binomial_counts(np.array([mean]), dispersion).dense()[0]
    units = np.arange(len(found))
    assert found.sum() == pytest.approx(1, abs=1e-13)
    assert found @ units == pytest.approx(mean, rel=1e-11, abs=0)
    assert found @ (units - mean) ** 2 == pytest.approx(mean + dispersion * mean**2, rel=1e-9, abs=0)


@given(some.floats(-50, 3_000), some.sampled_from([0, 0.01, 0.5, 3, 400]), some.integers(0, 4_000))
@pytest.mark.kernel
def test_the_normal_kernel_against_scipy_under_any_cap(centre, spread, cap):
    noise, mean = noises.Normal(sd=spread), np.array([centre, 7.5])
    counts, wanted = noise.counts(mean, cap), Noise.counts(noise, mean, cap)
    np.testing.assert_allclose(counts.dense(cap), wanted.dense(cap), atol=2e-13)
    for total in ("beyond", "reciprocal", "mean"):
        np.testing.assert_allclose(getattr(counts, total), getattr(wanted, total), rtol=1e-11, atol=1e-11)


@pytest.mark.parametrize("listed", [Noise.counts, noises.Normal.counts])
@pytest.mark.parametrize("cap", [1, 700, 90_000])
@pytest.mark.kernel
def test_totals_past_the_cap(listed, cap):
    """The last two means spread over too many counts to take singly, and the first never reaches a high cap."""
    means = np.array([3, 800, 2_000, 30_000, 200_000.0])
    counts, units = listed(noises.Normal(cv=0.3), means, cap), np.arange(800_000)
    for row, mean in enumerate(means):
        wanted = rounded(stats.norm(mean, 0.3 * mean), len(units))
        assert counts.mean[row] == pytest.approx(wanted @ units, rel=1e-7 if mean > 2_000 else 1e-12)
        assert counts.reciprocal[row] == pytest.approx((wanted / (units + 1))[cap:].sum(), rel=1e-7, abs=1e-15)


def test_a_tail_too_thin_for_a_logarithm_is_simply_zero():
    counts = negative_binomial_counts(np.array([5.0]), 0, 501)
    assert (counts.beyond[0], counts.reciprocal[0]) == (0, 0)
    assert stats.poisson.sf(counts.terms[0] - 1, 5) < 1e-13


@pytest.mark.parametrize(
    ("noise", "distribution"),
    [
        (noises.Normal(sd=4), stats.norm(9, 4)),
        (noises.Normal(cv=0.5), stats.norm(9, 4.5)),
        (noises.Gamma(cv=0.5), stats.gamma(4, scale=9 / 4)),
        (noises.Lognormal(cv=0.5), stats.lognorm(math.sqrt(math.log(1.25)), scale=9 / math.sqrt(1.25))),
        (noises.Geometric(), stats.geom(0.1, loc=-1)),
    ],
)
def test_rounding_against_scipy(noise, distribution):
    found = mass(noise, 9)
    np.testing.assert_allclose(found, rounded(distribution, len(found)), atol=1e-13)


def test_a_normal_near_zero_has_no_negative_demand_and_reports_the_mean_it_built():
    counts = noises.Normal(sd=0.5).counts(np.array([0.5]))
    assert (counts.first[0], counts.mass[0]) == (0, pytest.approx(0.5))
    assert counts.mean[0] == pytest.approx(stats.norm.sf(np.arange(20) + 0.5, 0.5, 0.5).sum())


@pytest.mark.parametrize("cv", [0.05, 0.25, 1.4])
def test_matched_normal_has_the_asked_moments_before_rounding(cv):
    def error(point):
        density = stats.norm(*point).pdf
        top = point[0] + 12 * point[1]
        first, second = (integrate.quad(lambda x, n=n: x**n * density(x), 0, top)[0] for n in (1, 2))
        return first - 1, second - 1 - cv**2

    centre, spread = optimize.fsolve(error, (1, cv))
    found = mass(noises.MatchedNormal(cv=cv), 50)
    np.testing.assert_allclose(found, rounded(stats.norm(50 * centre, 50 * spread), len(found)), atol=1e-7)


def test_listed_noises():
    assert mass(noises.NoNoise(), 2.25).tolist() == [0, 0, 0.75, 0.25]
    assert np.trim_zeros(mass(noises.Empirical(ratios=[0.1, 0.5, 0.5, 1.2]), 3), "b").tolist() == [
        0.25,
        0.5,
        0,
        0,
        0.25,
    ]


@pytest.mark.parametrize(
    "noise", [noises.Normal(sd=0), noises.MatchedNormal(cv=0), noises.Gamma(cv=0), noises.Lognormal(cv=0)], ids=repr
)
@pytest.mark.parametrize(("mean", "units"), [(0, 0), (3.2, 3), (3.7, 4)])
def test_no_spread_rounds_the_mean(noise, mean, units):
    assert mass(noise, mean)[units] == 1


@pytest.mark.parametrize("noise", EXAMPLES, ids=repr)
def test_a_mean_of_a_million_under_a_small_cap(noise):
    counts = noise.counts(np.array([1e6]), 100)
    assert counts.mass.sum() + counts.beyond[0] == pytest.approx(1, abs=1e-13)
    assert counts.mean[0] == pytest.approx(1e6, rel=2e-4)


@pytest.mark.parametrize(
    "problem", [partial(st.Season, stock=10), partial(st.Replenish, unit_cost=2, holding_cost=1, shortage="lost")]
)
def test_a_price_that_sells_only_by_the_floor_of_the_noise_is_warned_of(problem):
    def solved(top, **spread):
        demand = {"model": "linear", "intercept": 20, "slope": 1, "noise": {"model": "normal", **spread}}
        return st.solve(problem(periods=4, prices=[10, 15, top], demand=demand))

    (warning,) = solved(500, sd=3).warnings
    assert f"raises that to {stats.norm.sf(np.arange(40) + 0.5, 0, 3).sum():.3g}" in warning
    assert not solved(16, sd=3).warnings
    assert not solved(500, cv=0.3).warnings
