"""Fang, Nguyen and Currie (2020): the study of 110 instances, and the jeans."""

import numpy as np

import sellthrough as st
from replications.markdown import table
from sellthrough.examples import FOLDER

CROSS_EFFECTS = np.arange(11) / 20
SEEDS = range(10)
POLICIES = ("stock-first", "price-first", "independent", "resolve")
NOISE_SD = 2
JEANS = [
    ("optimal", 1, "22,997 at (748, 199)"),
    ("optimal", 0.9, ""),
    ("optimal", 0.8, ""),
    ("stock-first", 1, "20,155 at (1000, 241)"),
    ("price-first", 1, "20,749 at (845, 311)"),
    ("independent", 1, "22,588"),
]


def instance(cross, seed, wide=False):
    """Section 4.3's recipe. With `wide`, prices may rise to where all demand ends, as the jeans' do."""
    intercepts = np.random.default_rng(seed).integers(10, 21, 2)
    slopes = np.array([[-1, cross], [cross, -1]])
    free_best = np.linalg.solve(slopes, -intercepts / 2)
    tops = np.rint([2 * free_best.max()] * 2 if wide else free_best)
    step = 1 if wide else 0.5
    products = [
        {
            "name": name,
            "prices": {"min": step, "max": top, "step": step},
            "unit_cost": 0.3 * price,
            "holding_cost": 0.3 * free_best.min(),
            "backorder_cost": top,
        }
        for name, price, top in zip(("first", "second"), free_best, tops, strict=True)
    ]
    noise = {"model": "normal", "sd": NOISE_SD}
    demand = {"model": "cross-linear", "intercepts": intercepts, "slopes": slopes, "noise": noise}
    return st.Substitutes(periods=3, products=products, demand=demand, sold_out="drop")


def losses(problem, policies=POLICIES, seed=0):
    """Each policy's shortfall from the optimum, as a share of it."""
    best, *others = (st.solve(problem, name, seed=seed, threads=1).expected_profit for name in ("optimal", *policies))
    return 1 - np.array(others) / best


def study(wide):
    """[cross effect, seed, policy]."""
    return np.array([[losses(instance(cross, seed, wide), seed=seed) for seed in SEEDS] for cross in CROSS_EFFECTS])


def _study_table():
    found = study(wide=False), study(wide=True)
    measures = [
        ("`stock-first` (A1), mean", "9.6%", lambda loss: loss[:, :, 0].mean()),
        ("`price-first` (A2), mean", "7.9%", lambda loss: loss[:, :, 1].mean()),
        ("the worst case of either", "about 30%", lambda loss: loss[:, :, :2].max()),
        ("`independent` (B1) at δ = 0", "0%", lambda loss: loss[0, :, 2].mean()),
        ("`independent` at δ = 0.25", "", lambda loss: loss[5, :, 2].mean()),
        ("`independent` at δ = 0.5", "about 9%", lambda loss: loss[10, :, 2].mean()),
        ("`resolve`, mean", "", lambda loss: loss[:, :, 3].mean()),
        ("`resolve`, worst case", "", lambda loss: loss[:, :, 3].max()),
    ]
    rows = [[name, published, *(f"{measure(loss):.2%}" for loss in found)] for name, published, measure in measures]
    return table(["loss against `optimal`", "published", "top price p\\*", "top price 2 · max p\\*"], rows)


def _jeans_table():
    jeans, rows = st.load(FOLDER / "substitutes-jeans.toml"), []
    for policy, discount, published in JEANS:
        solution = st.solve(jeans.replace(discount=discount), policy)
        rows.append([f"`{policy}`", discount, published, f"{solution.expected_profit:,.0f} at {solution.order}"])
    return table(["policy", "our discount", "published", "ours"], rows)


def page() -> str:
    return f"""# substitutes: Fang, Nguyen and Currie (2020)

The study has 110 problems of two products and three periods: cross slopes δ from 0 to 0.5, each with ten random pairs
of intercepts. The paper gives neither its seeds nor its noise, so ours are simulated afresh, with normal noise of
standard deviation {NOISE_SD} and `sold_out = "drop"`. Every policy is valued without sampling.

The paper sets the top price and the backorder cost to p\\*, the best price when nothing costs anything. Any cost then
pushes the best price against that top, which leaves little for a poor order of decisions to lose. In its jeans case,
which it says is set in the same way, the top of 152 is close to 2 · max p\\* = 154. So the study is run both ways, with
prices in steps of 0.5 and of 1.

{_study_table()}

Neither reading gives the published figures. Both show the loss from ignoring cross effects growing with δ. Under the
second, `stock-first` loses more than `price-first`, as published, but the optimum at a large δ keeps one unit of a
product at a price that nobody pays, as `"drop"` rewards that.

The paper does not state the discount behind its jeans figures, and none of those below gives them. Ours use the ladders
of `substitutes-jeans.toml`.

{_jeans_table()}
"""
