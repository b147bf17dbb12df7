from functools import partial

import numpy as np
import pytest
from scipy import fft, special

import sellthrough as st
from sellthrough.benchmark.baselines import season as baseline
from tests.reference import example

FINE = ("prices.step=0.625", "reviews={every=0.375}")
HUNDREDFOLD = "demand.arrivals=[40000,20000,10000]"
SOLVE = """
import sellthrough as st
from sellthrough.examples import FOLDER
name, *overrides = {}
st.solve(st.load(FOLDER / (name + ".toml"), overrides)).to_dict()
"""


def profit(season):
    return st.solve(season, threads=1).expected_profit


def agree_then_race(race, work, season, rival, at_least, rounds=5):
    assert profit(season) == pytest.approx(rival(), rel=1e-9)
    race(work, partial(profit, season), rival, at_least, rounds)


def test_fashion(race):
    agree_then_race(
        race, "`season-fashion`, against NumPy with FFTs", example("season-fashion"), baseline.best_profit, 5
    )


def test_fashion_with_fine_prices_and_reviews(race):
    rival = partial(baseline.best_profit, 0.625, 16)
    agree_then_race(race, "the same with 465 prices and 48 reviews", example("season-fashion", *FINE), rival, 15)


def test_fashion_with_100_times_the_arrivals(race, monkeypatch):
    season = example("season-fashion", HUNDREDFOLD)
    monkeypatch.setattr(baseline, "ARRIVALS", (40_000, 20_000, 10_000))
    solution = st.solve(season)
    rival = partial(baseline.best_profit, max_order=solution._opening.solver_output.top)
    # The rival's probabilities come from log-gammas near 1e6, which cost it digits.
    assert solution.expected_profit == pytest.approx(rival(), rel=1e-7)
    race("the same with 100 times the arrivals", partial(profit, season), rival, 1, rounds=3)


def fashion_matrices(top=540):
    """QuantEcon's arrays for each period. The last action is exit, which leads to no stock."""
    prices, stock = np.arange(60, 351, 10.0)[:, None], np.arange(top + 1)
    sold = stock[:, None] - stock
    for arrivals, reservation in zip(baseline.ARRIVALS, baseline.MEAN_RESERVATION, strict=True):
        rate = arrivals * np.exp(-prices / reservation)
        pmf = np.exp(stock * np.log(6 * rate) - 6 * rate - special.gammaln(stock + 1))
        tail = np.maximum(1 - pmf.cumsum(1), 0)
        gain = prices * tail - baseline.HOLDING_COST * (tail / rate).cumsum(1)
        moves = np.zeros((top + 1, len(prices) + 1, top + 1))
        moves[:, :-1] = np.where(sold >= 0, pmf[:, sold], 0).transpose(1, 0, 2)
        moves[:, :, 0] += 1 - moves.sum(axis=2)
        yield np.vstack([gain.cumsum(1) - gain, baseline.SALVAGE * stock]).T, moves


@pytest.mark.filterwarnings("ignore:infinite horizon")
@pytest.mark.parametrize("built", [False, True])
def test_fashion_against_quantecon(race, built):
    from quantecon.markov import DiscreteDP

    def build():
        return [DiscreteDP(rewards, moves, 1.0) for rewards, moves in fashion_matrices()]

    ready = build() if built else None

    def rival():
        values = baseline.SALVAGE * np.arange(541.0)
        for period in reversed(ready or build()):
            values = period.bellman_operator(values)
        return (values - baseline.UNIT_COST * np.arange(541)).max()

    work = f"`season-fashion`, against QuantEcon, {'its matrices ready' if built else 'building its matrices'}"
    agree_then_race(race, work, example("season-fashion"), rival, None if built else 100, rounds=3)


def clearance_in_numpy():
    """season-clearance.toml with FFTs over all prices and states. Values are [changes, hold, price, stock]."""
    prices, stock, size = 17.99 + 6 * np.arange(8)[:, None], np.arange(421), fft.next_fast_len(842, real=True)
    size_of_noise = 1 / 0.15
    ways = special.gammaln(stock + size_of_noise) - special.gammaln(size_of_noise) - special.gammaln(stock + 1)
    value = np.broadcast_to(8.0 * stock, (4, 2, 8, 421))
    for factor in [0.4, 0.45, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1.0, 1.1, 1.15, 1.2]:
        mean = factor * 250_000 * prices**-2.3
        odds = mean / (mean + size_of_noise)
        pmf = np.exp(ways + size_of_noise * np.log1p(-odds) + stock * np.log(odds))
        weights = pmf / (stock + 1)
        reciprocal = (1 - (1 - odds) ** (size_of_noise - 1)) / (mean * 0.85)
        gain = prices * (1 - pmf.cumsum(1)) - 0.15 * (reciprocal - weights.cumsum(1) + weights).cumsum(1)
        moved = gain.cumsum(1) - gain + fft.irfft(fft.rfft(pmf, size) * fft.rfft(value, size), size)[..., :421]
        value = np.maximum(moved[:, [0, 0]], 8.0 * stock)
        cut = np.maximum.accumulate(moved[:-1, 1, :-1], axis=1)
        np.maximum(value[1:, 0, 1:], cut, out=value[1:, 0, 1:])
    return value[3, 0, 7, 420]


def test_clearance(race):
    agree_then_race(
        race, "`season-clearance`, against NumPy with FFTs", example("season-clearance"), clearance_in_numpy, 3
    )


@pytest.mark.parametrize(
    ("work", "overrides"),
    [
        ("Poisson", ["season-fashion", HUNDREDFOLD, "prices={min=60,max=354,step=6}"]),
        (
            "`season-clearance`'s noise and rules",
            ["season-clearance", "demand.scale=3e7", "prices={min=11,max=60,step=1}", "rules.current_price=60"],
        ),
    ],
)
def test_50000_units_and_50_prices(peak_memory, record, work, overrides):
    megabytes, seconds = peak_memory(SOLVE.format([*overrides, "stock=50000"]))
    record(f"a season of 50,000 units and 50 prices, {work}", megabytes, "MB", at_most=500, detail=f"{seconds:.1f} s")


@pytest.mark.parametrize("scale", [1, 10, 100])
def test_growth(peak_memory, record, scale):
    overrides = ["season-clearance", f"stock={420 * scale}", f"demand.scale={250_000 * scale}"]
    megabytes, seconds = peak_memory(SOLVE.format(overrides))
    record(f"`season-clearance` at {scale} × the size, as a process", megabytes, "MB", detail=f"{seconds:.1f} s")


LARGE = {
    "`season-clearance` at 100 × the size": ("season-clearance", "stock=42000", "demand.scale=2.5e7"),
    "the fine season with 30 times the arrivals": ("season-fashion", *FINE, "demand.arrivals=[12000,6000,3000]"),
    "a season of 104 unlike weeks, 91 prices and 5,000 units": (
        "season-clearance",
        *("periods=104", "stock=5000", "prices={min=15,max=60,step=0.5}", "rules={}"),
        f"demand.seasonality={np.linspace(1, 0.5, 104).tolist()}",
    ),
    "a season with normal noise, 146 prices and 5,000 units": (
        "season-fashion",
        *("prices.step=2", "demand.arrivals=[4000,2000,1000]", 'demand.noise={model="normal",cv=0.3}'),
    ),
    "a season of 4,200 units with a sell-through target": (
        "season-clearance",
        *("stock=4200", "demand.scale=1.5e6", "rules.sell_through=0.999"),
    ),
}


@pytest.mark.parametrize("work", LARGE)
def test_two_threads(two_threads, work):
    two_threads(work, partial(st.solve, example(*LARGE[work])))
