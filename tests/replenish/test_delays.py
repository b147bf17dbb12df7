from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as some

import sellthrough as st
from sellthrough._kernels.replenish import delays
from sellthrough.replenish.solver import stock_range

pytestmark = pytest.mark.kernel
costs = some.lists(some.tuples(some.floats(1, 9), some.floats(0, 2)), min_size=3, max_size=6)


@given(costs, some.floats(0.5, 1), some.floats(-2, 2))
def test_unsold_losses(costs, discount, salvage):
    end, chances = len(costs), {0: 0.25, 2: 0.75}
    terms = [(cost, holding, 5.0, int(period + 2 < end)) for period, (cost, holding) in enumerate(costs)]

    def loss(start, lead):
        held = sum(discount ** (period - start) * costs[period][1] for period in range(start + lead, end))
        return costs[start][0] + held - discount ** (end - start) * salvage

    wanted = {start: sum(chance * loss(start, lead) for lead, chance in chances.items()) for start in range(end - 2)}
    assert delays.unsold_losses(terms, chances, discount, salvage) == pytest.approx(wanted, abs=1e-9)


def test_steady_periods_have_the_newsvendor_s_chances():
    """A spare unit loses its holding, or in the last period its cost less salvage too. A shortage costs 9."""
    problem = SimpleNamespace(discount=1.0, order_cost=0.0, salvage=1.0, endless=False, backlog=False)
    terms, spreads = [(3.0, 1.0, 9.0, 99)] * 4, [SimpleNamespace(largest_mean=5.0)] * 4
    unsold = delays.unsold_losses(terms, {0: 1.0}, 1.0, 1.0)
    assert delays.Delays(problem, 0, terms, spreads, 0).windows(unsold, True) == [(0, 1, 0.1, 0), (3, 4, 0.3, 0)]


@pytest.mark.parametrize("keys", [{"order_cost": 30}, {"lead_time": 1, "shortage": "backlog"}, {"periods": "infinite"}])
def test_a_wider_range_earns_no_more(keys, monkeypatch):
    demand = {"model": "linear", "intercept": 12, "slope": 1}
    given = {"periods": 5, "prices": [6, 8], "unit_cost": 3, "holding_cost": 0.3, "shortage_cost": 4, "demand": demand}
    problem = st.Replenish(**{"shortage": "lost"} | given | keys)
    bounded = st.solve(problem).expected_profit
    monkeypatch.setattr(stock_range, "order_upper_bound", lambda *_: (150, False))
    assert st.solve(problem).expected_profit == pytest.approx(bounded, rel=1e-9)
