import polars as pl
from hypothesis import given
from hypothesis import strategies as some

from sellthrough.sales.history.series import first_rows


@given(some.sets(some.tuples(some.sampled_from("abc"), some.sampled_from("xyz"), some.integers(1, 9))))
def test_each_item_and_series_is_found_even_where_the_weeks_run_on_from_the_last(keys):
    rows = sorted(keys)
    weeks = pl.DataFrame(rows, schema={"item": pl.String, "store": pl.String, "week": pl.Int64}, orient="row")
    for found, ids in zip(first_rows(weeks), (1, 2), strict=True):
        assert found.tolist() == [at for at, row in enumerate(rows) if not at or row[:ids] != rows[at - 1][:ids]]
