"""An estimator that gives only `mean` gets the held-out error, the forecasts, the reports and the plan."""

import json

import numpy as np
import polars as pl
import pytest

import sellthrough as st
from sellthrough import testing
from sellthrough.examples import FOLDER
from sellthrough.plugin import register
from sellthrough_plugins.estimators.log_linear import Plain, Pooled
from tests.sales.outsiders import Formula, Given, Recent, RecentMean
from tests.sales.shops import shop

SALES, STOCK = FOLDER / "shop-sales.csv", FOLDER / "shop-stock.csv"
RATIO = pl.col("price") / pl.col("full_price")
FLAT = pl.DataFrame({"item": ["a", "b"]}).join(pl.DataFrame({"week": range(1, 21)}), how="cross")
FLAT = FLAT.with_columns(units=10, price=20.0)
OVERSTOCKED = pl.DataFrame({"item": ["a", "b"], "stock": 150, "price": 20.0, "weeks_left": 5})


@pytest.fixture(autouse=True)
def _registered(fresh_registry):
    register(RecentMean)


def codes(result):
    return {notice["code"] for notice in result.to_dict()["notices"]}


@pytest.mark.parametrize("estimator", [Pooled(), Plain(), Pooled(curve="logit"), RecentMean()], ids=repr)
def test_it_passes_the_kit(estimator, monkeypatch):
    monkeypatch.setattr("sellthrough.sales.estimators.log_linear._FEW_SERIES", 0)  # so that a subset is one
    testing.check_estimator(estimator)


class Doubtful(Recent):
    def log_mean_variance(self, rows):
        return 0.04


class WithDoubt(RecentMean):
    def fit(self, sales):
        return Doubtful(super().fit(sales).levels, self.elasticity)


@pytest.mark.parametrize("decide", [st.plan, st.reorder, st.allocate, st.buy])
def test_a_decision_warns_if_the_estimator_gives_only_a_mean(decide):
    stock = pl.concat([OVERSTOCKED.with_columns(store=pl.lit(store)) for store in ("shop", "DC")])
    stock = stock.with_columns(unit_cost=8.0, lead_time=1, holding_cost=0.1)
    sales = FLAT.with_columns(store=pl.lit("shop"))
    for estimator, warned in [(RecentMean(), True), (WithDoubt(), False), (Pooled(), False)]:
        notices = decide(sales, stock, estimator=estimator).to_dict()["notices"]
        assert [each["level"] for each in notices if each["code"] == "mean_only"] == ["warning"] * warned


class Unseeded(RecentMean):
    def fit(self, sales):
        return Recent(super().fit(sales).levels, np.random.default_rng().uniform(1, 3))


class Local(RecentMean):
    def fit(self, sales):
        return Given(lambda rows: 100 / rows["price"])


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (RecentMean(elasticity=-1), "sells more at a higher price"),
        (Formula(formula=pl.col("price").max() / pl.col("price")), "gives other means for some rows"),
        (Formula(formula=pl.col("price") * np.nan), "cannot forecast most"),
        (Unseeded(), "fitted again"),
        (Local(), "cannot be pickled"),
    ],
)
def test_the_kit_catches(estimator, message, monkeypatch):
    monkeypatch.setattr(Formula, "__eq__", lambda *_: True)  # expressions do not compare
    with pytest.raises(AssertionError, match=message):
        testing.check_estimator(estimator)


def test_it_is_given_the_columns_that_the_manual_names():
    seen = {}

    class Spy(RecentMean):
        def fit(self, sales):
            seen["sales"] = sales
            return Given(lambda rows: seen.setdefault("rows", rows).height * 0 + 1 / rows["price"])

    st.fit(SALES, estimator=Spy())
    columns = ["week", "date", "item", "store", "units", "price", "full_price", "sold_out", "stock", "exposure"]
    assert seen["sales"].columns == [*columns, "promotion"]
    assert seen["rows"].columns == [c for c in seen["sales"].columns if c not in ("units", "sold_out", "stock")]


def test_the_core_supplies_the_elasticity_the_dispersion_and_the_held_out_error():
    sales = shop(items=60, elasticity=[2.0] * 60, dispersion=0.3, pricing="steady", promoted=0).table()
    fit = st.fit(sales, estimator={"name": "recent-mean", "elasticity": 1.7})
    assert fit.items["elasticity"].to_numpy() == pytest.approx(1.7)
    assert fit.items["dispersion"].median() == pytest.approx(0.3 * (1 + 2 / 8), rel=0.3)  # with the mean's own error
    assert fit.holdout.wape == pytest.approx(fit.holdout.naive_wape)  # at one price they are the same forecast


def test_several_are_scored_on_the_same_weeks(command):
    both = json.loads(command("fit", SALES, "--estimator", "recent-mean", "--estimator", "pooled", "--json").out)
    alone = [st.fit(SALES, estimator=name).holdout.wape for name in ("recent-mean", "pooled")]
    assert [(row["estimator"], row["wape"]) for row in both["estimators"]] == [
        ("recent-mean", pytest.approx(alone[0])),
        ("pooled", pytest.approx(alone[1])),
    ]
    assert len({row["naive_wape"] for row in both["estimators"]}) == 1


@pytest.mark.parametrize("options", [{}, {"one_price": True}, {"policy": "static"}])
def test_the_plan_is_the_optimum_for_a_demand_of_any_shape(options):
    """Demand fades by the week, and jumps at a quarter off."""
    formula = (40 - pl.col("week")) * pl.when(RATIO < 0.75).then(2.0).otherwise((1.4 - RATIO).clip(0))
    plan = st.plan(FLAT, OVERSTOCKED, estimator=Formula(formula=formula), **options)
    prices = np.array([6.0, 8, 10, 12, 14, 16, 18, 20])
    rates = [((40 - week) * np.where(prices < 15, 2, 1.4 - prices / 20)).tolist() for week in range(21, 26)]
    season = plan.problem(0)
    assert season.demand.mean(2, prices) == pytest.approx(rates[2])
    demand = {"model": "table", "prices": prices, "rates": rates, "noise": season.demand.keys["noise"]}
    best = st.solve(season.replace(demand=demand), options.get("policy", "schedule" if options else "optimal"))
    assert plan.to_frame()["price"].to_list() == [best.price] * 2 == [14, 14]
    assert plan.expected_profit == pytest.approx(2 * best.expected_profit)


@pytest.mark.parametrize("one_price", [False, True])
@pytest.mark.parametrize(
    ("odd", "code"),
    [(10 * RATIO, "wrong_sign"), (pl.when(RATIO < 0.65).then(1.0).otherwise(10 / RATIO**3), "demand_rises_with_price")],
)
def test_demand_that_rises_with_price_is_flagged_and_not_priced_on(odd, code, one_price):
    formula = pl.when(item="a").then(odd).otherwise(10 / RATIO**3)
    plan = st.plan(FLAT, OVERSTOCKED, estimator=Formula(formula=formula), one_price=one_price)
    assert plan.to_frame()["action"].to_list() == ["hold", "markdown"]
    assert code in codes(plan)


@pytest.mark.parametrize("options", [{}, {"one_price": True}, {"policy": "static"}])
@pytest.mark.parametrize("known", [pl.col("week") < 0, pl.col("week") < 24, RATIO > 0.55])
def test_a_row_without_a_forecast_is_skipped_and_the_rest_are_planned(known, options):
    formula = pl.when(known | (pl.col("item") == "b")).then(10 / RATIO**3)
    plan = st.plan(FLAT, OVERSTOCKED, estimator=Formula(formula=formula), **options)
    assert plan.to_frame()["action"].to_list() == ["skipped", "markdown"]
    assert "not_forecast" in codes(plan)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (lambda rows: 1 / 0, "ZeroDivisionError"),
        (lambda rows: np.ones(rows.height + 1), "shape"),
        (lambda rows: -rows["price"], "from 0"),
        (lambda rows: rows["price"] * np.inf, "finite"),
        (lambda rows: "many", "numbers"),
    ],
)
def test_a_fault_names_the_estimator(formula, message):
    with pytest.raises(st.PluginError, match=f'estimator "formula".*{message}'):
        st.plan(FLAT, OVERSTOCKED, estimator=Formula(formula=formula))


def test_every_command_takes_it(command, tmp_path):
    chosen = ("--estimator", "recent-mean")
    assert command("fit", SALES, *chosen, "--report", "fit.html", "--out", "fit.csv").status == 0
    assert command("forecast", SALES, SALES, *chosen, "--out", "forecast.csv").status == 0
    forecast = pl.read_csv(tmp_path / "forecast.csv").filter(item="Ankle boots", store="Riverside")
    assert (forecast["expected_units"] * forecast["price"] ** 2).round(0).n_unique() <= 3
    plan = ("plan", SALES, "--stock", STOCK, "--json")
    flagged = json.loads(command(*plan, *chosen, "--report", "plan.html", "--out", "plan.xlsx").out)
    (tmp_path / "shop.toml").write_text('estimator = { name = "recent-mean", elasticity = 2 }')
    assert json.loads(command(*plan, "--settings", "shop.toml").out)["gain"] == flagged["gain"] > 0
    inelastic = json.loads(command(*plan, "--settings", "shop.toml", "--set", "estimator.elasticity=0.5").out)
    assert inelastic["actions"]["markdown"] == 0


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--estimator", "poled"], 'Did you mean "pooled"'),
        (["--estimator", "recent-mean", "--curve", "logit"], "takes no curve"),
        (["--estimator", "recent-mean", "--plain"], "Give one or the other"),
        (["--estimator", "recent-mean", "--set", "estimator.elasticty=1"], 'Did you mean "elasticity"'),
    ],
)
def test_a_wrong_choice_is_an_input_error(command, flags, message):
    run = command("plan", SALES, "--stock", STOCK, *flags)
    assert run.status == 2
    assert message in run.err
