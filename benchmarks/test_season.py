from functools import partial

import numpy as np
import pytest
from scipy import special

import sellthrough as st
from sellthrough.benchmark.baselines import season as baseline
from sellthrough.benchmark.cases import BASELINES
from tests.reference import example

FINE = ("prices.step=0.625", "reviews={every=0.375}")
HUNDREDFOLD = "demand.arrivals=[40000,20000,10000]"
SOLVE = """
import sellthrough as st
from sellthrough.examples import FOLDER
name, *overrides = {}
st.solve(st.load(FOLDER / (name + ".toml"), overrides)).to_dict()
"""


TARGETS = {
    "season-fashion": 10,
    "season-fashion, 465 prices and 48 reviews": 35,
    "season-fashion, 100 times the arrivals": 1,
    "season-clearance": 3,
}


@pytest.mark.parametrize("name", [name for name in BASELINES if name.startswith("season")])
def test_against_numpy(against_numpy, name):
    against_numpy(name, TARGETS.get(name))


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
    ours = partial(st.solve, example("season-fashion"), threads=1)
    assert ours().expected_profit == pytest.approx(rival(), rel=1e-9)
    race(work, ours, rival, None if built else 100, rounds=3)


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
