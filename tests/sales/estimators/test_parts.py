"""The fit is the same to the last bit however the work is cut up."""

import pickle

import polars as pl
import pytest

import sellthrough as st
from sellthrough.base.parallel.threads import using_threads
from sellthrough.base.parallel.workers import Workers
from sellthrough.sales import fit_plain, fit_pooled
from sellthrough.sales.estimators.blocks import split
from sellthrough.sales.rows import RowFormat
from tests.sales.shops import shop


@pytest.fixture(scope="module")
def uneven():
    """Seasonal, with gaps and stock-outs, and some items in one store only."""
    simulated = shop(1, items=7, stores=3, weeks=110, short=0.1, shock=0.1, drift=0.03, season=0.4)
    sales = simulated.table().filter((pl.col("item") > "A000002") | (pl.col("store") == "S000"))
    return sales.sample(fraction=0.9, seed=1)


def elsewhere(job, blocks):
    """As a cluster would run it: on copies."""
    return [pickle.loads(pickle.dumps(job))(pickle.loads(pickle.dumps(block))) for block in blocks]


def sales_of(history):
    return RowFormat.of(history).sales(history.weeks)


@pytest.mark.parametrize("curve", ["isoelastic", "exponential"])
@pytest.mark.parametrize("estimator", [fit_pooled, fit_plain])
def test_blocks_and_workers_do_not_matter(uneven, estimator, curve):
    sales = sales_of(st.fit(uneven, plain=True, features=["promo"]).history)
    whole = estimator([sales], Workers.local(), curve)
    assert whole.estimates().seasonal is (estimator is fit_pooled)
    for rows, workers in ((1, Workers.local()), (500, Workers(elsewhere))):
        parts = split(sales, rows)[::-1]
        assert len(parts) > 2
        with using_threads(2):
            cut = estimator(parts, workers, curve)
        assert cut.items.equals(whole.items)
        assert cut.series.equals(whole.series)
        assert (cut.elasticity, cut.estimates().curve) == (whole.elasticity, whole.estimates().curve)


def test_the_order_of_rows_does_not_matter(uneven):
    assert st.fit(uneven.sample(fraction=1, shuffle=True, seed=2)).to_dict() == st.fit(uneven).to_dict()


def test_what_is_gathered_between_rounds_does_not_grow_with_the_rows():
    def gathered(stores):
        sizes = []

        def gather(results):
            sizes.append(len(pickle.dumps(results)))
            return results

        history = shop(1, items=3, stores=stores).history()
        fit_pooled([sales_of(history)], Workers(elsewhere, gather))
        return sum(sizes[:-1])  # the last is the answer, with a row for each series

    assert gathered(40) < 1.1 * gathered(2)
