"""An earlier plan against what sold, and what a plan says beside its prices."""

import json
from copy import deepcopy
from functools import cache

import numpy as np
import polars as pl
import pytest

import sellthrough as st
from benchmarks.chain.play import SETTINGS, steps_of
from benchmarks.chain.world import Chain, World
from sellthrough.catalogue.codes import PlanCode
from sellthrough.examples import FOLDER
from sellthrough.tables import write_table
from tests.catalogue.twins import codes


@cache
def two_weeks():
    """Last week's plan, the one style whose markdown was not made, and the chain and its fit after that week."""
    before = Chain(World(0, styles=9, stores=4))
    plan, after = st.plan(before.sales(), before.stock_list(), settings=SETTINGS), deepcopy(before)
    steps = steps_of(plan, before)
    steps[forgotten := np.flatnonzero(steps > before.steps)[0]] = 0
    after.trade(steps)
    return plan, f"ST{forgotten + 100}", after, st.fit(after.sales())


def compared(previous):
    *_, chain, fit = two_weeks()
    return st.plan(fit, chain.stock_list().query("size == 'M'"), settings={"discounts": [0]}, previous=previous)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".parquet"])
def test_what_was_expected_stands_against_what_sold(suffix, tmp_path):
    plan, forgotten, chain, _ = two_weeks()
    write_table(plan.to_frame(), path := tmp_path / f"plan{suffix}", plan.summary())
    found, units = json.loads(json.dumps(compared(path).to_dict()))["previous"], chain.past_units[-1].sum((1, 2))
    assert (found["week"], found["units"]) == ("2025-03-10", units.sum())
    assert found["revenue"] == pytest.approx(units @ chain.prices(chain.steps))
    assert found["markdown_spend"] == pytest.approx(units @ chain.world.full_price - found["revenue"])
    assert found["expected_units"] == pytest.approx(units.sum(), rel=0.3)
    assert {row["item"][:5] for row in found["not_followed"]} == {forgotten}


def test_a_plan_without_the_new_columns_has_its_prices_compared():
    plan, forgotten, *_ = two_weeks()
    found = compared(plan.to_frame()[:, :14])
    assert PlanCode.PREVIOUS_UNDATED in codes(found)
    assert f"rows ({forgotten}" in str(found)


@pytest.mark.parametrize(
    ("change", "code"),
    [
        (pl.col("item").str.replace("-M", "-Q"), PlanCode.PREVIOUS_UNMATCHED),
        (pl.col("price", "current_price") * 3, PlanCode.PREVIOUS_OTHER_PRICES),
        (pl.lit("2025-03-03").alias("week"), PlanCode.PREVIOUS_OLD),
        (pl.lit("2025-03-17").alias("week"), PlanCode.PREVIOUS_NOT_IN_SALES),
    ],
)
def test_a_plan_that_may_be_another_is_warned_of(change, code):
    assert code in codes(compared(two_weeks()[0].to_frame().with_columns(change)))


def test_the_workbook_of_a_plan_by_rows_is_read_back(command):
    files = ("plan", FOLDER / "shop-sales.csv", "--stock", FOLDER / "shop-stock.csv", "--plain")
    assert command(*files, "--out", "plan.xlsx").status == 0
    assert "which is not in the sales" in command(*files, "--previous", "plan.xlsx").err


def test_another_chains_plan_or_another_table_is_refused():
    plan, _, chain, _ = two_weeks()
    with pytest.raises(st.InputError, match=r"none of the \d+ rows \(xST118"):
        compared(plan.to_frame().with_columns(item="x" + pl.col("item")))
    with pytest.raises(st.InputError, match="must be a plan as --out wrote it"):
        compared(chain.stock_list())


def test_a_tenth_of_the_rows_at_most_are_put_forward_and_every_row_has_a_reason():
    rows = two_weeks()[0].to_frame()
    assert 0 < rows["look"].count() == rows["note"].count() <= rows.height / 10
    assert rows["reason"].str.contains(r"\d+ weeks of cover, 16 to go.* should sell \d+%\.$").all()
    values = rows.group_by("style").agg(pl.col("stock").dot("current_price"), pl.min("look")).drop_nulls().sort("look")
    assert values["stock"].is_sorted(descending=True)


def test_the_totals_add_up_and_stand_beside_a_rule_and_the_fits_error():
    plan = two_weeks()[0]
    figures, totals = plan.to_dict(), plan.to_frame().group_by("department").agg(pl.sum("markdown_spend"))
    assert {each["department"]: each["markdown_spend"] for each in figures["departments"]} == pytest.approx(
        dict(totals.rows())
    )
    assert plan.unchanged_profit < figures["cover_rule"]["expected_profit"] < plan.expected_profit
    assert figures["holdout"] == plan.fit.to_dict()["holdout"]
    assert "What markdown spend earns" in [chart.title for chart in plan.charts()]
