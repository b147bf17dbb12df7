import numpy as np
import polars as pl
import pytest

import sellthrough as st
from tests.sales.shops import shop


def test_matches_statsmodels():
    import statsmodels.api as sm

    sales = shop(1, items=4, stores=3, weeks=20, short=0.2).table().sample(200, seed=1)
    dummies = sales.select(series=pl.col("item") + pl.col("store")).to_dummies()
    design = np.column_stack([-np.log(sales["price"].to_numpy()), sales["promo"], dummies])
    expected = sm.GLM(sales["units"].to_numpy(), design, family=sm.families.Poisson()).fit(tol=1e-12)

    fit = st.fit(sales, plain=True, features=["promo"])
    assert fit.elasticity == pytest.approx(expected.params[0], abs=1e-8)
    assert fit.standard_error == pytest.approx(expected.bse[0], rel=1e-6)
    assert fit.to_dict()["features"]["promo"] == pytest.approx(expected.params[1], abs=1e-8)
    assert fit.series["level"].to_numpy() == pytest.approx(np.exp(expected.params[2:]), rel=1e-7)
    forecast = st.forecast(fit, sales.drop("units", "stock")).to_frame()
    assert forecast["expected_units"].to_numpy() == pytest.approx(expected.fittedvalues, rel=1e-7)


@pytest.mark.parametrize(
    ("name", "features", "expected", "digits"),
    [
        ("gadgets-sales.csv", None, 2.270413, 6),
        ("gadgets-sales.csv", ["feat_main_page"], 2.214691, 6),
        ("orange-juice-sales.csv", None, 3.596650, 6),
        ("orange-juice-sales.csv", ["deal", "feat"], 2.798609, 6),
        ("pizza-sales.csv", None, 3.907484, 6),
        ("pizza-sales.csv", ["DISPLAY", "FEATURE"], 2.902504, 6),
        ("markdown-game-sales.xlsx", None, 1.8906, 4),
    ],
)
def test_reference_elasticities(real_data, name, features, expected, digits):
    assert round(st.fit(real_data / name, plain=True, features=features).elasticity, digits) == expected


def test_constant_and_repeated_features_change_nothing():
    sales = shop(2, items=5).table().with_columns(again="promo", always=1.0)
    once = st.fit(sales, plain=True, features=["promo"])
    more = st.fit(sales, plain=True, features=["promo", "again", "always"])
    assert more.elasticity == pytest.approx(once.elasticity, abs=1e-9)


def test_a_feature_far_from_zero():
    sales = shop(2, items=5).table()
    shifted = sales.with_columns(pl.col("promo") + 5000)
    near, far = (st.forecast(rows, rows.head(9), plain=True, features=["promo"]) for rows in (sales, shifted))
    assert far.expected_units == pytest.approx(near.expected_units)
