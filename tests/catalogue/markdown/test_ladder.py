"""Each price on a ladder is worth what a plan with that fixed price finds."""

import polars as pl
import pytest

import sellthrough as st
from sellthrough.catalogue.markdown.what_if import ladder
from tests.catalogue.twins import given_fit, stock_list

STOCK = stock_list(stock=[80, 20, 150], price=18.0, full_price=20.0)
SETTINGS = {"discounts": [0, 0.1, 0.3, 0.5], "min_price": 12.0}


@pytest.mark.parametrize("processes", [1, 2])
def test_the_values_are_those_of_planning_again(processes, monkeypatch):
    monkeypatch.setattr(ladder, "_WORTH_PROCESSES", 0)
    fit = st.fit(given_fit().history)
    plan = st.plan(fit, STOCK, one_price=True, settings=SETTINGS)
    values = ladder.ladder_values(plan.stages, pl.Series([0]), processes)
    assert values.select("price", "keeps", "breaks").rows() == [
        (18, True, None),
        (14, False, None),
        (10, False, "min_price"),
    ]
    for price, gain, spend in values.select("price", "gain", "markdown_spend").rows():
        again = st.plan(fit, STOCK.with_columns(fixed_price=price), one_price=True, settings=SETTINGS)
        assert (gain, spend) == pytest.approx((again.gain, again.markdown_spend), abs=1e-6)
