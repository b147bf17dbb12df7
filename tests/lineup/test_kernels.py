"""The compiled densities, logit and steps, against NumPy and against markets in Python."""

import pickle
import signal
import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from scipy.interpolate import CubicHermiteSpline

import sellthrough as st
from sellthrough._kernels.lineup.steps import ValueInterpolant
from sellthrough.lineup import LogitMarket
from sellthrough.lineup.solver import integrator
from tests.lineup.twins import (
    LOGIT,
    NORMAL,
    PlainLogit,
    budget,
    density,
    lineup,
    logit_profit,
    market,
    random_customers,
)

pytestmark = pytest.mark.kernel
SEEDS = some.integers(0, 2**32)


@pytest.fixture
def small_blocks(monkeypatch):
    for name in ("_THREAD_WORK", "_PYTHON_THREAD_WORK", "_PYTHON_THREAD_STATES"):
        monkeypatch.setattr(integrator, name, 0)
    for name, setting in {"_TASK_WORK": 1, "_UNWATCHED_WORK": 1, "_PYTHON_BLOCK": 16}.items():
        monkeypatch.setattr(integrator, name, setting)


@given(SEEDS)
@settings(max_examples=40)
def test_densities_keep_their_digits_far_down_the_tails(seed):
    random = np.random.default_rng(seed)
    customers, budgets, qualities = (
        random_customers(random),
        10 ** random.uniform(-9, 1.3, 50),
        random.uniform(-1, 5, (4, 1)),
    )
    found = market(budget(customers), [1]).customers.density(budgets, qualities)
    np.testing.assert_allclose(found, density(customers, budgets, qualities), rtol=1e-9, atol=1e-250)


@given(SEEDS, some.sampled_from([0.1, 3, 30, 300, 1e9]))
@settings(max_examples=30)
def test_the_logit_meets_its_conditions_of_optimality(seed, size):
    random, sensitivity = np.random.default_rng(seed), 0.7
    quality, shape = random.normal(0, size, 5), (random.integers(1, 300), 5)
    costs = np.where(random.random(shape) < 0.3, np.inf, random.normal(0, size, shape))
    priced = market(LOGIT | {"price_sensitivity": sensitivity}, quality)
    wanted = logit_profit(quality, sensitivity, costs)
    np.testing.assert_allclose(priced.best_prices(costs).profit, wanted, rtol=1e-12, atol=1e-300)
    if size < 1e9:  # past which prices have too few digits to give the shares
        caps = random.choice([1e-6, 0.1, 0.3, 0.6, 1, np.inf], shape)
        prices, profit, shadow, _ = priced.best_prices(costs, caps)
        shares = priced.shares(prices)
        assert (shares <= caps * (1 + 1e-9)).all()
        np.testing.assert_allclose(shares[shadow > 0], caps[shadow > 0], rtol=1e-9)
        np.testing.assert_allclose(prices, priced.best_prices(costs + shadow).prices, rtol=1e-9, atol=1e-9)
        margins = np.nan_to_num(prices, posinf=0) - np.nan_to_num(costs, posinf=0)
        np.testing.assert_allclose(profit, (shares * margins).sum(axis=1), rtol=1e-9, atol=1e-290)


@pytest.mark.parametrize("stock", [[None, None], [12, 12]])
def test_rounding_in_a_huge_appeal_leaves_prices_near_0(stock):
    problem = lineup(LOGIT | {"price_sensitivity": 1e15}, [0, 0], stock=[10**15, 10**15], salvage=[-40, -40])
    caps = np.array([[np.inf if units is None else units / 20 for units in stock]])
    found = problem.choice.market(problem.choice_products()).best_prices(np.full((1, 2), -40.0), caps)
    assert found.profit[0] == pytest.approx(40)
    assert np.abs(found.prices).max() < 1e-9


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("choice", [LOGIT, budget(NORMAL)], ids=["mnl", "budget"])
def test_compiled_steps_are_those_taken_through_python_on_any_threads(monkeypatch, choice):
    problem = lineup(choice, [1, 2.5, 2, 1.5, 3], arrivals=6, stock=[2, None, 3, 2, 0], unit_cost=[0, 0.6, 0.1, 0, 0])
    compiled = [st.solve(problem, threads=threads).to_dict() for threads in (1, 2, 5)]
    monkeypatch.setattr(integrator, "kernel_of", lambda market: None)
    plain = [st.solve(problem, threads=threads).to_dict() for threads in (1, 2)]
    assert compiled[0] == compiled[1] == compiled[2]
    assert plain[0] == plain[1]
    assert compiled[0]["expected_profit"] == pytest.approx(plain[0]["expected_profit"], rel=1e-10)


class Hooked(PlainLogit):
    """A subclass of a compiled market, which changes the costs first."""

    hook: object

    def market(self, products):
        return HookedMarket(self, products, 1)


class HookedMarket(LogitMarket):
    def best_prices(self, costs, caps=None, near=None):
        return super().best_prices(self.model.hook(costs, near), caps, near)


def test_a_subclass_has_its_own_way_to_the_prices():
    hooked = st.solve(lineup(Hooked(hook=lambda costs, _: costs + 1), [3, 2], stock=[2, 3]))
    dearer = st.solve(lineup(LOGIT, [3, 2], stock=[2, 3], unit_cost=[1, 1]))
    assert hooked.expected_profit == pytest.approx(dearer.expected_profit, rel=1e-12)


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("sold_out", [True, False])  # the first blocks are the caller's, and the last a helper's
@pytest.mark.parametrize(
    ("trouble", "error"),
    [(lambda: 1 / 0, st.PluginError), (lambda: signal.raise_signal(signal.SIGINT), KeyboardInterrupt)],
    ids=["fault", "interrupt"],
)
def test_trouble_in_a_step_ends_every_thread(sold_out, trouble, error):
    before, once = set(threading.enumerate()), threading.Lock()

    def hook(costs, near):
        if near is not None and np.isinf(costs[:, 1]).any() == sold_out and once.acquire(blocking=False):
            trouble()
        return costs

    with pytest.raises(error):
        st.solve(lineup(Hooked(hook=hook), [3, 2], stock=[7, 7]), threads=2)
    for thread in set(threading.enumerate()) - before:
        thread.join(5)
        assert not thread.is_alive()


@given(SEEDS)
@settings(max_examples=25)
def test_the_last_units_worth_between_steps_follows_hermites_cubic(seed):
    random = np.random.default_rng(seed)
    limited, levels, done = np.array([0, 2, 3]), random.integers(2, 5, 3), random.uniform(0.1, 1, 6).cumsum()
    values, slopes = random.normal(size=(2, len(done), levels.prod()))
    course = pickle.loads(pickle.dumps(ValueInterpolant(list(zip(done, values, slopes, strict=True)), limited, levels)))
    to_come, stock = np.append(done, random.uniform(done[0], done[-1], 14)), np.full((20, 4), np.inf)
    stock[:, limited] = units = random.integers(levels, size=(20, 3))
    found, wanted = np.ones((2, 20, 4))
    course.add_worth(to_come, stock, found)
    for row, flat in enumerate(CubicHermiteSpline(done, values, slopes)(to_come)):
        table, fewer = flat.reshape(levels, order="F"), np.maximum(units[row] - np.eye(3, dtype=int), 0)
        wanted[row, limited] += table[*units[row]] - table[*fewer.T]
    np.testing.assert_allclose(found, wanted, atol=1e-12)
