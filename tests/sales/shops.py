"""Simulated shops whose true demand is known, and the measures of a fit's accuracy."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

import sellthrough as st
from sellthrough.sales.forecasting import predict
from sellthrough.sales.history.calendar import Calendar
from sellthrough.sales.history.history import History
from sellthrough.sales.holdout import hold_out


@dataclass(frozen=True)
class Shop:
    sales: pl.DataFrame  # item, store, week, units, price, promo, stock; and the true `mean` and `demand`
    elasticity: np.ndarray  # in order of item

    def history(self, until=None):
        """The sales as the reader would give them, without its cost."""
        rows = self.sales if until is None else self.sales.filter(pl.col("week") <= until)
        weeks = rows.select(
            "item", "store", "week", "units", "price", "stock", exposure=1.0, **{"feature:promo": "promo"}
        )
        return History(weeks, ("promo",), {}, len(weeks), len(weeks), (), Calendar(weeks["week"].max()))

    def table(self):
        return self.sales.drop("mean", "demand")


def shop(
    seed=0,
    *,
    items=40,
    stores=1,
    weeks=52,
    level=30.0,
    elasticity=(2.0, 0.4),
    dispersion=0.15,
    shock=0.0,
    drift=0.0,
    store_drift=0.0,
    fade=0.0,
    season=0.0,
    short=0.0,
    promoted=0.1,
    pricing="random",
):
    """`pricing` is "random", "steady", "calendar" (deeper with age), "reactive" (cut after two weeks below a
    target) or "behind" (cut when the season so far is below it).

    In a share `short` of the weeks the shelf holds less than is wanted, by chance and not by design.
    """
    random = np.random.default_rng(seed)
    shape, week = (items, stores, weeks), np.arange(1, weeks + 1)
    true = random.normal(*elasticity, items) if isinstance(elasticity, tuple) else np.asarray(elasticity)
    usual = (
        level * random.lognormal(0, 0.6, (items, 1, 1)) * random.lognormal(0, 0.3 * (stores > 1), (items, stores, 1))
    )
    promo = np.broadcast_to(random.random((items, 1, weeks)) < promoted, shape)
    path = random.normal(0, drift, (items, 1, weeks)).cumsum(2) + random.normal(0, store_drift, shape).cumsum(2)
    path += random.normal(-(shock**2) / 2, shock, (items, 1, weeks)) + 0.4 * promo - np.reshape(fade, (-1, 1, 1)) * week
    base = usual * np.exp(path + season * np.sin(2 * np.pi * week / 52.18))
    luck = random.gamma(1 / dispersion, dispersion, shape) if dispersion else np.ones(shape)
    share = np.ones(shape)
    if pricing == "random":
        share = share * random.choice([1, 1, 1, 0.9, 0.8, 0.7, 0.6], (items, 1, weeks))
    elif pricing == "calendar":
        cuts = random.uniform(0.25, 1.1, (3, items, 1, 1)) * weeks
        share = share * 0.85 ** (week > cuts).sum(axis=0)
    target = usual[..., 0] * random.lognormal(0.1, 0.2, (items, stores))
    mean, demand = np.zeros(shape), np.zeros(shape)
    for now in range(weeks):
        if pricing == "reactive" and now >= 2:
            slow = demand[..., now - 2 : now].mean(axis=2) < 0.8 * target
            share[..., now] = np.maximum(share[..., now - 1] - 0.1 * slow, 0.4)
        elif pricing == "behind" and now >= 2:
            slow = demand[..., :now].mean(axis=2) < 0.85 * target
            share[..., now] = np.maximum(share[..., now - 1] - 0.15 * slow * (now % 2 == 0), 0.4)
        mean[..., now] = base[..., now] * share[..., now] ** -true[:, None]
        demand[..., now] = random.poisson(mean[..., now] * luck[..., now])
    shelf = np.full(shape, np.inf)
    if short:
        shelf = usual * random.lognormal(0, 0.4, shape)
        shelf = np.ceil(shelf * np.quantile(demand / shelf, 1 - short))
    sold = np.minimum(demand, shelf)
    item, store, _ = np.indices(shape).reshape(3, -1)
    columns = {
        "week": np.broadcast_to(week, shape),
        "units": sold,
        "price": share * random.choice([10.0, 20.0, 50.0], (items, 1, 1)),
        "promo": promo.astype(float),
        "stock": np.minimum(shelf - sold, 999),
        "mean": mean,
        "demand": demand,
    }
    frame = pl.DataFrame(
        {
            "item": pl.Series([f"A{k:06}" for k in range(items)]).gather(item),
            "store": pl.Series([f"S{k:03}" for k in range(stores)]).gather(store),
            **{name: values.ravel() for name, values in columns.items()},
        }
    )
    return Shop(frame, true)


def recovery(shops):
    """The mean error of the items' elasticities, and the share of their 95% intervals that hold the truth."""
    errors, margins = [], []
    for simulated in shops:
        items = st.fit(simulated.history(), threads=1).items
        errors.extend(items["elasticity"].to_numpy() - simulated.elasticity)
        margins.extend(1.96 * items["standard_error"])
    return np.mean(errors), np.mean(np.abs(errors) < margins)


@dataclass(frozen=True)
class Backtest:
    wape: float
    naive_wape: float
    covered: float  # by the 80% interval
    total: float  # forecast ÷ actual


def backtest(history, windows=4, plain=False):
    """Means over the last 8-week windows, each forecast from the weeks before it."""
    found = []
    for cut in history.calendar.last_week - 8 * np.arange(1, windows + 1):

        def until(week):
            weeks = history.weeks.filter(pl.col("week") <= week)
            return replace(history, weeks=weeks, calendar=replace(history.calendar, last_week=int(week)))

        fitted = st.fit(until(cut), plain=plain, threads=1).fitted
        holdout = hold_out(until(cut + 8), fitted.demand.estimator)
        rows = predict(fitted, history.weeks.join(holdout.rows, on=["item", "store", "week"], how="semi"))
        units = holdout.rows["units"]
        covered = units.is_between(rows["low"], rows["high"]).mean()
        found.append((holdout.wape, holdout.naive_wape, covered, rows["expected_units"].sum() / units.sum()))
    return Backtest(*np.mean(found, axis=0))
