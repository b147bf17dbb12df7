"""Any history gives finite figures or one clear error."""

import json

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

import sellthrough as st

ROW = some.tuples(
    some.sampled_from("abc"),
    some.sampled_from("xy"),
    some.sampled_from([1, 2, 3, 4, 5, 6, 30, 900]),
    some.sampled_from([0, 0, 1e-6, 0.5, 1, 3, 40, 1e4, 1e9]),
    some.sampled_from([1e-3, 1, 9.99, 10, 10, 1e6]),
    some.sampled_from([None, 0, 0, 5]),
    some.sampled_from([0, 0, 1, -3, 1e6]),
)
NAMES = ["item", "store", "week", "units", "price", "stock", "promo"]
SCHEMA = dict(zip(NAMES, [pl.String, pl.String, pl.Int64, *[pl.Float64] * 4], strict=True))


@pytest.mark.parametrize("plain", [False, True])
@settings(max_examples=12)
@given(rows=some.lists(ROW, min_size=1, max_size=25, unique_by=lambda row: row[:3]))
def test_wild_histories_give_finite_figures(rows, plain):
    sales = pl.DataFrame(rows, schema=SCHEMA, orient="row")
    if not sales["units"].gt(0).any():
        with pytest.raises(st.InputError):
            st.fit(sales, plain=plain, features=["promo"])
        return
    fit = st.fit(sales, plain=plain, features=["promo"], threads=1)
    json.dumps(fit.to_dict(), allow_nan=False)
    assert "nan" not in str(fit)
    assert np.isfinite(fit.demand.items.select(pl.selectors.float()).fill_null(0).to_numpy()).all()
    assert np.isfinite(fit.demand.series.select(pl.selectors.float()).to_numpy()).all()
    assert np.isfinite(fit.season(12)).all()
    known = sales.join(fit.items, on="item", how="semi").drop("units", "stock")
    forecast = st.forecast(fit, known.with_columns(week=901)).to_frame()
    assert np.isfinite(forecast.select("expected_units", "low", "high").to_numpy()).all()
    assert (forecast["low"] <= forecast["high"]).all()
