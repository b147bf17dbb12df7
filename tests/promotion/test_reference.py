import pytest

import sellthrough as st
from tests.reference import cases, check, example


@cases("promotion")
def test_reference_case(case):
    check(case)


@pytest.mark.parametrize(("shopper", "money_value"), [("linear", 18.5768), ("nonnegative", 21.0746)])
def test_a_budget_of_2000_raises_the_value_of_money(shopper, money_value):
    budgeted = st.solve(example("promotion-pantry", f"shopper={shopper}", "segments.0.budget=2000"))
    (outcome,) = budgeted.segments
    assert outcome.money_value == pytest.approx(money_value, abs=5e-5)
    assert outcome.spending == pytest.approx(2000, rel=1e-9)
    raised = st.solve(
        example("promotion-pantry", f"shopper={shopper}", f"segments.0.money_value={outcome.money_value}")
    )
    assert raised.purchases == pytest.approx(budgeted.purchases, abs=1e-6)
