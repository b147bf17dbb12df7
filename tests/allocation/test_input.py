import json
from pathlib import Path

import polars as pl
import pytest

import sellthrough as st
from sellthrough.examples import FOLDER
from tests.reference import example

HEADER = "store,period,price,mean,sd,stock\n"
ROWS = "007,1,40,3,1.5,2\n007,2,60,2,1,\nmall,2,30,4,,\nmall,1,50,1.5,,\n"
SMALL = FOLDER / "allocation-two-small.toml"


def from_table(folder, text):
    (folder / "stores.csv").write_text(text)
    (folder / "chain.toml").write_text('problem = "allocation"\nstock = 8\nstores = "stores.csv"\n')
    return folder / "chain.toml"


def listed():
    sure = {"model": "linear", "slope": 0}
    normal = sure | {"intercept": [3, 2], "noise": {"model": "normal", "sd": [1.5, 1]}}
    stores = [
        {"name": "007", "prices": [40, 60], "demand": normal, "stock": 2},
        {"name": "mall", "prices": [50, 30], "demand": sure | {"intercept": [1.5, 4]}},
    ]
    return st.solve(st.Allocation(stores=stores, stock=8)).to_dict()


@pytest.mark.parametrize(
    "text",
    [
        HEADER + ROWS,
        "Shop;Week;Price;Forecast;Std dev;On hand\n" + ROWS.replace(",", ";").replace(".", ","),
        HEADER
        + ROWS.replace("7,1,", "7,2025-12-29,")
        .replace("l,1,", "l,2025-12-29,")
        .replace(",2,60", ",2026-01-05,60")
        .replace("l,2,", "l,2026-01-05,"),
        HEADER + "007,Week 9,40,3,1.5,2\n007,Week 10,60,2,1,2\nmall,Week 10,30,4,,0\nmall,Week 9,50,1.5,,0\n",
    ],
)
def test_a_table_is_the_same_as_listed_stores(tmp_path, text):
    assert st.solve(st.load(from_table(tmp_path, text))).to_dict() == listed()


def test_workbooks_and_frames(tmp_path):
    frame = pl.read_csv((HEADER + ROWS).encode(), schema_overrides={"store": pl.String})
    frame.write_excel(tmp_path / "stores.xlsx")
    for source in (frame, tmp_path / "stores.xlsx"):
        assert st.solve(st.Allocation(stores=source, stock=8)).to_dict() == listed()


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("", "no (stores|rows|data)"),
        ("a,1,5,1,,\na,2,5,1,,\nb,1,5,1,,\n", '"b" has no row for period 2'),
        ("a,1,5,1,,\na,1,6,1,,\n", "rows 2 and 3"),
        ("a,52,5,1,,\na,1,5,1,,\n", "period 1 is followed by 52"),
        ("a,1,5,1,,\na,soon,5,1,,\n", 'row 3: "period" is "soon"'),
        ("a,1,5,1,,\na,2,5,lots,,\n", 'row 3: "mean" is "lots"'),
        ("a,1,,1,,\na,2,5,1,,\n", 'row 2: "price" is empty'),
        ("a,1,5,-1,,\n", "from 0"),
        ("a,1,5,1,,2.5\n", "whole number"),
        ("a,1,5,1,1,\na,2,5,1,,\n", "row 3.*no sd"),
        ("a,1,5,1,,3\na,2,5,1,,4\n", "row 3.*first period"),
    ],
)
def test_a_bad_table_names_the_row(tmp_path, rows, words):
    with pytest.raises(st.InputError, match=f"stores.csv.*{words}"):
        st.load(from_table(tmp_path, HEADER + rows))


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["stores=[]"], "at least one store"),
        (["stores.1.name=mall"], 'repeats "mall"'),
        (["stores.1.prices=[1,2]"], '"stores.1.prices" lists 2'),
        (["stores.0.demand.scale=[1,2]"], "lists 2 for 4 periods"),
        (["stores.0.stock=5", "stores.0.capacity=4"], "capacity"),
        (["stores.0.capasity=4"], 'Did you mean "capacity"'),
        (["stores.0.prices.0=0"], "stores.0"),
        (["stores=missing.csv"], "missing.csv"),
        (["stores.0.demand.scale=1e16", "stock=1e13"], "larger units"),
        (["policy.name=service-level", "policy.level=90"], "at most 1"),
    ],
)
def test_bad_keys_are_one_clear_line(command, overrides, words):
    status, _, error = command("solve", SMALL, *(word for override in overrides for word in ("--set", override)))
    assert (status, error.count("\n")) == (2, 1)
    assert words in error


def test_an_order_needs_a_cost_that_bounds_it():
    with pytest.raises(st.InputError, match="unit_cost"):
        example("allocation-tiny").replace(stock=None)
    with pytest.raises(st.InputError, match="no order is too large"):
        example("allocation-tiny").replace(stock=None, unit_cost=5, salvage=9)


def test_out_is_the_shipment_list_and_never_replaces_the_table(command, tmp_path):
    file = from_table(tmp_path, HEADER + ROWS)
    assert command("solve", file, "--out", "stores.csv").status == 2
    assert (tmp_path / "stores.csv").read_text() == HEADER + ROWS
    answer = json.loads(command("solve", file, "--json", "--out", "list.csv").out)
    written = pl.read_csv("list.csv")
    assert (written["store"].to_list(), written["shipments"].to_list()) == (answer["stores"], answer["shipments"])


def test_a_comparison_charts_every_policy_against_the_bound(command):
    tiny = FOLDER / "allocation-tiny.toml"
    assert command("compare", tiny, "--policy", "optimal", "--policy", "mva", "--report", "page.html").status == 0
    assert "stocking factor" in Path("page.html").read_text()
    lines = {line.get_label(): line for line in st.solve(st.load(tiny)).plot().axes[-1].lines}
    shares = dict(lines["optimal"].get_xydata().round(9))
    assert shares[0.8] == pytest.approx(77.375 / st.solve(st.load(tiny), "mva").upper_bound)
