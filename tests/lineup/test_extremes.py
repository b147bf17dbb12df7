"""Any lineup, however odd, gets an answer or a clear error."""

import json

import numpy as np
import pytest

import sellthrough as st
from tests.lineup.twins import lineup

SIZES = [1e-12, 1e-3, 0.5, 1, 1, 2, 3, 40, 1e6, 1e15]


def odd_lineup(seed):
    random = np.random.default_rng(seed)

    def pick(choices, count=None):
        return random.choice(np.array(choices, object), count)

    def signed(count):
        return (pick([0, *SIZES], count) * pick([1, 1, -1], count)).tolist()

    tie, sizes = pick([0, 0.5, 1e-9, 1 - 1e-15]), pick(SIZES, 2).tolist()
    customers = pick(
        [
            {"model": "normal", "mean": signed(2), "variance": sizes, "correlation": tie * pick([1, -1])},
            {"model": "weibull", "scale": sizes, "shape": pick([0.1, 1, 5, 1000], 2).tolist(), "dependence": 1 - tie},
            {"model": "uniform", "low": (low := signed(2)), "high": np.add(low, sizes)},
        ]
    )
    by_budget, by_logit = {"customers": customers}, {"price_sensitivity": pick(SIZES)}
    tiers = {"model": "budget-mnl", "spread": pick([0, 0.15, 1]), **by_budget, **by_logit}
    choice = pick([{"model": "budget", **by_budget}] * 2 + [{"model": "mnl", **by_logit}, tiers])
    count = random.integers(1, 4)
    columns = {
        "stock": pick([None, 0, 1, 3, 10**15], count),
        "unit_cost": pick([0] * 10 + SIZES, count),
        "salvage": np.multiply(signed(count), random.random(count) < 0.3),
        "tier": pick([1, 2], count),
    }
    return lineup(choice, signed(count), arrivals=pick([0, 1e-9, 1, 20, 20, 1e4, 1e9]), **columns)


@pytest.mark.parametrize("seed", [*range(10), *range(12, 24), 160, 195, 202, 249, 250])
def test_an_answer_or_a_clear_error(seed):
    if seed in (9, 13, 19, 21):  # a key is out of range
        with pytest.raises(st.InputError, match=r'"choice\.customers\..*" must be'):
            odd_lineup(seed)
        return
    problem, ceiling = odd_lineup(seed), np.inf
    for policy in ("optimal", "fluid", {"name": "resolve", "reviews": 2}, "markup-rule"):
        try:
            solution = st.solve(problem, policy, runs=20)
        except st.InputError:
            assert policy == "markup-rule" or (seed, policy) == (250, "optimal")  # it does not fit, or is too large
            continue
        assert np.isfinite([solution.expected_profit, *solution.shares]).all()
        assert np.isnan(solution.prices).tolist() == [product.stock == 0 for product in solution.problem.products]
        assert json.dumps(solution.to_dict(), allow_nan=False)
        assert "nan" not in str(solution)
        assert solution.expected_profit <= ceiling + 1e-6 * abs(ceiling)
        ceiling = solution.expected_profit if solution.method == "exact" else ceiling
