"""The fit's time against reading the same sales with pandas, its growth with the rows, and its memory."""

import numpy as np
import pandas as pd
import pytest

import sellthrough as st
from sellthrough.benchmark.timing import timed
from tests.sales.shops import shop


def chain(items):
    return shop(items=items, stores=100, weeks=52, level=5, shock=0.1, drift=0.03)


def test_plain_against_statsmodels(race):
    import statsmodels.api as sm

    simulated = shop(items=200)
    history, sales = simulated.history(), simulated.sales
    design = np.column_stack([-np.log(sales["price"].to_numpy()), sales["promo"], sales.select("item").to_dummies()])
    rival = lambda: sm.GLM(sales["units"].to_numpy(), design, family=sm.families.Poisson()).fit()  # noqa: E731
    ours = lambda: st.fit(history, plain=True, threads=1)  # noqa: E731
    assert ours().elasticity == pytest.approx(rival().params[0], abs=1e-6)
    race("plain fit of 200 items × 52 weeks, against statsmodels", ours, rival, rounds=2)


def test_a_chain(record, tmp_path):
    small, large = chain(100).history(), chain(1000)
    large.table().write_csv(tmp_path / "sales.csv")
    reading = timed(lambda: pd.read_csv(tmp_path / "sales.csv"))
    history = large.history()
    tenth, whole = (timed(lambda rows=rows: st.fit(rows, threads=2)) for rows in (small, history))
    detail = f"{whole:.1f} s against {reading:.1f} s"
    record("fit of 5.2 million rows on 2 threads ÷ pandas.read_csv", whole / reading, "×", at_most=15, detail=detail)
    record("fit of 5.2 million rows ÷ a tenth of them", whole / tenth, "×", at_most=12)


def test_memory_of_a_chain(record, peak_memory, tmp_path):
    chain(1000).table().write_csv(tmp_path / "sales.csv")
    peak, seconds = peak_memory(f"import sellthrough as st; st.fit({str(tmp_path / 'sales.csv')!r}, threads=2)")
    record("reading and fitting 5.2 million rows", peak, "MB", at_most=2000, detail=f"{seconds:.1f} s")


def test_a_hundred_thousand_rows(record, peak_memory, tmp_path):
    """The size of the orange juice file, holdout included."""
    shop(items=11, stores=83, weeks=116, shock=0.3, drift=0.05).table().write_csv(tmp_path / "sales.csv")
    peak, seconds = peak_memory(f"import sellthrough as st; st.fit({str(tmp_path / 'sales.csv')!r}).to_dict()")
    record("fit of 106,000 rows, whole process", peak, "MB", at_most=500, detail=f"{seconds:.1f} s")
