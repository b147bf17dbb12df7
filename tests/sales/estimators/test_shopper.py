"""Fits of a promotion's shopper, on sales that the quadratic programme gave."""

import pickle

import numpy as np
import polars as pl
import pytest

import sellthrough as st
from tests.sales.customers import promotion, promotion_sales, share_earned, stock_list


@pytest.mark.parametrize("truth", [promotion(2), promotion(shopper="linear", pantry_level=0)], ids=["two", "linear"])
def test_the_fitted_calendar_earns_97_percent_and_beats_one_blind_to_stockpiling(truth):
    blind = st.solve(truth, "no-pantry").expected_profit / st.solve(truth).expected_profit
    assert share_earned(truth, promotion_sales(truth), "shopper") > 0.97 > blind


@pytest.mark.parametrize("margin", [0, 10], ids=["the whole horizon", "a part of it"])
def test_with_little_noise_the_keys_come_back_though_some_weeks_sell_nothing(margin):
    truth = promotion(size=1e6, pantry_cost=0.05, bulk_aversion=0.3)
    sales = promotion_sales(truth, noise=0, short=0, margin=margin)
    assert (sales["units"] == 0).any()
    fit = st.fit(sales, model="shopper", stock=stock_list(truth))
    (segment,), scale = fit.problem.segments, 1e6 / fit.problem.segments[0].size
    found = [segment.bulk_aversion * scale, segment.smoothing * scale, segment.pantry_cost[0] * scale]
    found += [segment.pantry_level / scale, segment.deal_value, fit.problem.memory.references[0][0]]
    np.testing.assert_allclose(found, [0.3, 1.5, 0.05, 0.5, 0.4, 0.7], rtol=0.1)
    # A pantry that ends empty says nothing of the cost of leftovers.
    assert fit.parameters.filter(parameter="leftover_cost")["status"][0] == "assumed"

    assert pickle.loads(pickle.dumps(fit)).to_toml() == fit.to_toml()

    reference = 7
    for price in sales["price"]:
        reference = 0.7 * reference + 0.3 * price
    assert fit.problem.products[0].reference_price == pytest.approx(reference, abs=0.02)


def test_monthly_sales_are_refused():
    months = pl.date_range(pl.date(2024, 1, 1), pl.date(2025, 12, 1), "1mo", eager=True)
    sales = pl.DataFrame({"month": months, "units": [90, 140] * 12, "price": [5, 4] * 12})
    with pytest.raises(st.InputError, match="monthly"):
        st.fit(sales, model="shopper")
