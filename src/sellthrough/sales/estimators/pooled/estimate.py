"""The default estimator: rounds of work on each block of items, with a pooling of brief summaries between them."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from sellthrough.base.arrays import Flags, Floats
from sellthrough.base.progress import track
from sellthrough.base.workers import Workers
from sellthrough.sales.estimators.blocks import Block, had_stock
from sellthrough.sales.estimators.log_linear import Z95, Demand, bounded_exp, status
from sellthrough.sales.estimators.pooled import reversion
from sellthrough.sales.estimators.pooled.group import ELASTICITY, FEATURES, TREND, Evidence, Group
from sellthrough.sales.estimators.pooled.panel import YEAR, Panel
from sellthrough.sales.estimators.pooled.rounds import Round, State, refine
from sellthrough.sales.estimators.pooled.seasonality import Movement, Season, find_season
from sellthrough.sales.estimators.segments import combine

# A fixed number, as a test of convergence within a block would make an item's result depend on its neighbours.
ROUNDS = 6
_SEASON_ROUNDS = (2, 4)


def estimate(parts: Sequence[Any], features: Sequence[str], workers: Workers) -> Demand:
    """Fit `parts`: slices of `History.weeks`, or the workers' handles to them, that cut no item in two.

    Each part must have a week with stock. `features` are the names of their feature columns.
    """
    blocks = workers.map(partial(_block, features=features), parts)
    names, spans, lows, highs = zip(*workers.collect(_survey, blocks), strict=True)
    order = pl.concat(names).arg_sort().to_numpy()
    low, high = np.min(lows, axis=0), np.max(highs, axis=0)
    scales = np.where(high > low, high - low, 1.0)
    states = workers.map(partial(_start, scales=scales), blocks)
    group, season = Group.before_data(len(features), float(np.median(np.concatenate(spans))) / YEAR), Season()
    for done in track(range(1, ROUNDS + 1), "Fitting demand", ROUNDS):
        states = workers.map(partial(refine, group=group, season=season), states)
        group = group.learn(Evidence.joined(workers.collect(_evidence, states), order))
        if done in _SEASON_ROUNDS:
            season = find_season(Movement.joined(workers.collect(partial(_movement, season=season), states)))
    returning = reversion.group_share(np.concatenate(workers.collect(_reversion, states))[order])
    conclude = partial(_conclude, group=group, season=season, returning=returning, promotions=low == 0)
    items, series = (pl.concat(tables) for tables in zip(*workers.collect(conclude, states), strict=True))
    known = items["price_changed"].any()
    return Demand(
        items=(items if known else items.with_columns(elasticity=0.0)).sort("item"),
        series=series.sort("item", "store"),
        elasticity=float(group.mean[ELASTICITY]) if known else None,
        standard_error=float(np.sqrt(group.doubt[ELASTICITY, ELASTICITY] + group.rebound**2)) if known else None,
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
    last, panel = Round(state, demand.group, demand.yearly), state.panel
    shocks, lift = last.shocks()
    return pl.Series(np.exp(last.log_mean - (shocks - panel.cells.spread(lift))[panel.cell]) * panel.block.exposure)


def _block(weeks: pl.DataFrame, features: Sequence[str]) -> Block:
    return Block.of(weeks if weeks.select(had_stock().all()).item() else weeks.filter(had_stock()), features)


def _survey(block: Block) -> tuple[pl.Series, Floats, Floats, Floats]:
    spans = block.items.highest(block.week) - block.items.lowest(block.week) + 1
    return block.item_names, spans, block.features.min(axis=1), block.features.max(axis=1)


def _start(block: Block, scales: Floats) -> State:
    return State.start(Panel.of(block, scales))


def _evidence(state: State) -> Evidence:
    return state.evidence


def _movement(state: State, season: Season) -> Movement:
    cells, week, path = state.panel.cells, state.panel.cell_week, state.path
    # The last term keeps one large, steady item from setting the season for all.
    weight = 1 / (1 / cells.mean(path.precision) + path.drift + 0.01)
    return Movement.of(cells, week, path.demand + season.at(week), weight)


def _reversion(state: State) -> Floats:
    return reversion.evidence(state.panel, state.path)


def _conclude(
    state: State, group: Group, season: Season, returning: float, promotions: Flags
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A last round, and from it the block's share of Demand.items and Demand.series."""
    last, panel = Round(state, group, season), state.panel
    coefficients, facts = last.coefficients.T, panel.facts
    # The regressors as they stand now. A feature that is no promotion, such as temperature, rests at its mean.
    now = panel.centres.copy()
    now[TREND] = facts["last_week"].to_numpy() / YEAR
    now[FEATURES][promotions] = 0
    items = facts.with_columns(
        elasticity=coefficients[ELASTICITY],
        standard_error=np.sqrt(group.widened(last.covariance)[:, ELASTICITY] + last.odd_variance + group.rebound**2),
        dispersion=(1 + last.usual_dispersion()) * np.exp(last.shock) - 1,
        shared_dispersion=np.expm1(last.shock),
        trend=coefficients[TREND] / YEAR,
        reversion=reversion.expected_return(panel, last.path(), returning),
        drift=last.items.drift + last.stores.drift,
        store_spread=last.pull.spread,
        **{f"effect:{k}": line / panel.scales[k] for k, line in enumerate(coefficients[FEATURES])},
        **{f"usual:{k}": line * panel.scales[k] for k, line in enumerate(now[FEATURES])},
    )
    wrong = pl.Series(_plainly_wrong(last.items.squares))
    return items.with_columns(status(pl.lit(wrong))), _series(last, now)


def _series(last: Round, now: Floats) -> pl.DataFrame:
    panel, coefficients = last.panel, last.coefficients.T
    block, each = panel.block, panel.block.stores.spread
    row, cell = block.series.last, panel.cells.last
    item_level = last.cell_level[cell] + last.shocks()[1] + combine(coefficients, now - panel.centres)
    log_units = last.store_level + last.pull.shift + each(item_level)
    # The price line's own level is the recent mean that the sales level rests on: there the elasticity has no say.
    pivot = last.stores.level[ELASTICITY, row] + each(last.items.level[ELASTICITY, cell])
    idle_weeks = each(panel.cell_week[cell]) - block.week[row]
    own_variance = last.stores.variance[row] - last.pull.variance_saved + idle_weeks * each(last.stores.drift)
    return block.names.with_columns(
        reference_price=np.exp(-pivot - each(panel.centres[ELASTICITY])),
        reference_units=bounded_exp(log_units + pivot * each(coefficients[ELASTICITY])),
        level_variance=each(last.items.variance[cell]) + own_variance * each(panel.chain),
    )


def _plainly_wrong(squares: Floats) -> Flags:
    """Whether an item's own data, with no help from the group, says that it sells more at a higher price."""
    vague = np.eye(squares.shape[1] - 2) / 5.0**2
    covariance = np.asarray(np.linalg.inv(squares[:, :-2, :-2] + vague), float)
    own = combine(covariance[:, ELASTICITY].T, squares[:, :-2, -1].T)
    return np.asarray(own < -Z95 * np.sqrt(covariance[:, ELASTICITY, ELASTICITY]))
