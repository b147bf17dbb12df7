"""The default estimator: rounds of work on each block of items, with a pooling of brief summaries between them."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats
from sellthrough.base.work import track
from sellthrough.sales.blocks import Block, Workers, had_stock
from sellthrough.sales.demand import Z95, Demand, status
from sellthrough.sales.panel import YEAR, Panel
from sellthrough.sales.pooling import ELASTICITY, FEATURES, TREND, Evidence, Group
from sellthrough.sales.refining import State, refine
from sellthrough.sales.runs import combine
from sellthrough.sales.seasonality import Movement, Season, find_season

# A fixed number, as a test of convergence within a block would make an item's result depend on its neighbours.
ROUNDS = 10
_SEASON_ROUNDS = (3, 6)


def estimate(parts: Sequence[Any], features: Sequence[str], workers: Workers) -> Demand:
    """Fit `parts`: slices of `History.weeks`, or the workers' handles to them, that cut no item in two.

    Each part must have a week with stock. `features` are the names of their feature columns.
    """
    blocks = workers.map(partial(_block, features=features), parts)
    names, lows, highs = zip(*workers.collect(_survey, blocks), strict=True)
    order = pl.concat(names).arg_sort().to_numpy()
    low, high = np.min(lows, axis=0), np.max(highs, axis=0)
    scales = np.where(high > low, high - low, np.inf)  # a feature that never varies can have no effect
    states = workers.map(partial(_start, scales=scales), blocks)
    group, season = Group.before_data(len(features)), Season()
    for done in track(range(ROUNDS), "Fitting demand", ROUNDS):
        if done:
            group = group.learn(Evidence.joined(workers.collect(_evidence, states), order))
        if done in _SEASON_ROUNDS:
            season = find_season(Movement.joined(workers.collect(_movement, states)))
        states = workers.map(partial(refine, group=group, season=season), states)
    items, series = zip(*workers.collect(partial(_tables, promotions=low == 0), states), strict=True)
    table = pl.concat(items).sort("item")
    known = table["price_changed"].any()
    return Demand(
        items=table if known else table.with_columns(elasticity=0.0),
        series=pl.concat(series).sort("item", "store"),
        elasticity=float(group.mean[ELASTICITY]) if known else None,
        standard_error=float(np.sqrt(group.doubt[ELASTICITY, ELASTICITY])) if known else None,
        effects=group.mean[FEATURES] / scales,
        yearly=season,
        group=group,
        scales=scales,
    )


def fitted_units(demand: Demand, weeks: pl.DataFrame, features: Sequence[str]) -> pl.Series:
    """What the model makes of each past week with stock, for a few items. It is worked out again, not kept."""
    assert demand.group is not None
    assert demand.scales is not None
    state = _start(_block(weeks, features), demand.scales)
    for _ in range(ROUNDS):
        state = refine(state, demand.group, demand.yearly)
    assert state.estimates is not None
    return pl.Series(np.exp(state.log_mean - state.estimates.shocks[state.panel.cell]) * state.panel.block.exposure)


def _block(weeks: pl.DataFrame, features: Sequence[str]) -> Block:
    return Block.of(weeks.filter(had_stock()), features)


def _survey(block: Block) -> tuple[pl.Series, Floats, Floats]:
    return block.item_names, block.features.min(axis=1), block.features.max(axis=1)


def _start(block: Block, scales: Floats) -> State:
    return State.start(Panel.of(block, scales))


def _evidence(state: State) -> Evidence:
    return state.evidence


def _movement(state: State) -> Movement | None:
    return state.movement


def _tables(state: State, promotions: Floats) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A block's share of Demand.items and Demand.series. A feature that is no promotion rests at the item's mean."""
    panel, found = state.panel, state.estimates
    assert found is not None
    stores, coefficients, centres = panel.block.stores, found.coefficients.T, panel.centres
    facts = panel.block.facts()
    now = centres.copy()
    now[TREND] = facts["last_week"].to_numpy() / YEAR
    now[FEATURES][promotions] = 0
    log_units = found.log_level + stores.spread(combine(coefficients, now - centres))
    series = panel.block.names.with_columns(
        reference_price=np.exp(-found.pivot - stores.spread(centres[ELASTICITY])),
        reference_units=np.exp(log_units + found.pivot * stores.spread(coefficients[ELASTICITY])),
        level_variance=found.level_variance,
    )
    scales = np.where(np.isfinite(panel.scales), panel.scales, 0)
    items = facts.with_columns(
        elasticity=coefficients[ELASTICITY],
        standard_error=np.sqrt(found.variances[:, ELASTICITY]),
        dispersion=found.dispersion,
        shared_dispersion=found.shared_dispersion,
        trend=coefficients[TREND] / YEAR,
        drift=found.drift,
        store_spread=found.store_spread,
        **{f"effect:{k}": line / panel.scales[k] for k, line in enumerate(coefficients[FEATURES])},
        **{f"usual:{k}": line * scales[k] for k, line in enumerate(now[FEATURES])},
    )
    return items.with_columns(status(pl.lit(pl.Series(_plainly_wrong(state.evidence.squares))))), series


def _plainly_wrong(squares: Floats) -> Floats:
    """Whether an item's own data, with no help from the group, says that it sells more at a higher price."""
    covariance = np.linalg.inv(squares[:, :-1, :-1] + 0.04 * np.eye(squares.shape[1] - 1))
    own = combine(covariance[:, ELASTICITY].T, squares[:, :-1, -1].T)
    return own < -Z95 * np.sqrt(covariance[:, ELASTICITY, ELASTICITY])
