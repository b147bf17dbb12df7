"""What mypy must make of a user's code. It is checked and never run, and an `ignore` marks an error that must stay."""

from typing import assert_type

import numpy as np
import polars as pl

import sellthrough as st
from sellthrough.lineup import LineupSolution
from sellthrough.plugin import Curve, Estimator, FittedDemand, Floats, Noise, Positive, register
from sellthrough.season import SeasonPolicy, SeasonSolution, SeasonState


@register
class Bell(Curve):
    name = "bell"
    widths: tuple[Positive, ...]

    def rate(self, price: Floats) -> Floats:
        return np.exp(-((price / self.widths[0]) ** 2))


class Coin(Noise):
    name = "coin"

    def tail(self, units: Floats, mean: Floats) -> Floats:
        return 0.5 * np.clip(2 * mean - units, 0, 1)


class Bandit(SeasonPolicy):
    name = "bandit"
    uses_history = True

    def decide(self, season: st.Season, state: SeasonState) -> Floats:
        sold = state.past_sales.sum(axis=1) + state.rng.random(len(state.stock))
        return np.asarray(np.where(state.allowed[:, 0] & (sold < 3), state.prices[0], state.prices[-1]))


class Flat(FittedDemand):
    def mean(self, rows: pl.DataFrame) -> pl.Series:
        return 1 / rows["price"]


class Guess(Estimator):
    name = "guess"

    def fit(self, sales: pl.DataFrame) -> Flat:
        return Flat()


season = st.Season(periods=3, stock=np.int64(9), prices=np.arange(5, 9), demand=Bell(widths=[4]))
assert_type(season.replace(stock=3), st.Season)
assert_type(st.solve(season, "static", threads=1), SeasonSolution)
assert_type(st.solve(st.Lineup(products=[{"name": "a"}])), LineupSolution)
print(st.solve(season).shipments)  # type: ignore[attr-defined]
print(season.holding_cots)  # type: ignore[attr-defined]
st.solve(season, thread=1)  # type: ignore[call-overload]
st.solve("season.toml")  # type: ignore[call-overload]

loaded = st.load("any.toml")
assert_type(st.solve(loaded).expected_profit, float)
print(loaded.arrivals, st.solve(loaded).shipments, st.solve(loaded).problem.stock)
season = loaded
solution: SeasonSolution = st.solve(loaded)

print(st.simulate(season, Bandit(), truth={"demand.widths": [5]}).solution.price)
print(st.compare(season, Bandit()).solutions[0].price, st.sweep(season, "stock", range(3)).solutions[0].price)
st.compare(season, ["optimal", {"name": "schedule", "prices": [8, 7, 6]}, Bandit()])
st.bench([season, "any.toml"], ["optimal", Bandit()])
