"""The default estimator's main loop: refit each block of items, pool their statistics, and repeat."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from sellthrough.base.arrays import Flags, Floats
from sellthrough.base.progress import track
from sellthrough.base.summary import counted
from sellthrough.base.workers import Workers
from sellthrough.plugin.estimator import FittedDemand
from sellthrough.sales.codes import FitCode
from sellthrough.sales.estimators.blocks import SalesBlock, had_no_stock, price_changed, with_stock
from sellthrough.sales.estimators.curve_fit import fit_with_curve
from sellthrough.sales.estimators.log_linear import LogLinearDemand, bounded_exp
from sellthrough.sales.estimators.pooled import reversion
from sellthrough.sales.estimators.pooled.group import ELASTICITY, FEATURES, TREND, Evidence, ItemPrior
from sellthrough.sales.estimators.pooled.panel import YEAR, Panel
from sellthrough.sales.estimators.pooled.rounds import Round, State, refine
from sellthrough.sales.estimators.pooled.seasonality import Movement, YearlyPattern, find_yearly_pattern
from sellthrough.sales.estimators.response import PriceResponse
from sellthrough.sales.estimators.segments import combine
from sellthrough.sales.negative_binomial import Z95

# Fixed: a convergence test within a block would make an item's result depend on the other items in that block.
ROUNDS = 6
_SEASON_ROUNDS = (2, 4)


def fit_pooled(parts: Sequence[Any], workers: Workers, curve: object = "isoelastic") -> FittedDemand:
    """Fit the estimator "pooled", which is the default.

    Parameters
    ----------
    parts : sequence
        The sales, as `Estimator.fit_in_parts` gets them.
    workers : Workers
        Likewise. ``Workers.local()`` takes a list of frames.
    curve : str or mapping
        The curve of the response to price: a name, or a table with `model` and any keys that are not to be fitted.

    Returns
    -------
    FittedDemand
    """
    return fit_with_curve(_estimate, parts, workers, curve)


@dataclass(frozen=True, kw_only=True, eq=False)
class PooledDemand(LogLinearDemand):
    """The pooled estimator's fit. It keeps the learnt prior, `group`, so that it can work out past weeks' levels."""

    group: ItemPrior
    scales: Floats  # the unit of each feature in `group`

    def fitted_units(self, sales: pl.DataFrame) -> Floats:
        """Return the fitted demand of each row of `sales`, at that week's level. Each call refits the levels."""
        state, season = _start(SalesBlock.of(sales), self.scales, self.response), YearlyPattern(self.yearly)
        for _ in range(ROUNDS):
            state = refine(state, self.group, season)
        last, panel = Round(state, self.group, season), state.panel
        shocks, lift = last.shocks()
        return np.asarray(np.exp(last.log_mean - (shocks - panel.cells.spread(lift))[panel.cell]))


class _Survey(NamedTuple):
    """A summary of one block. Those of all the blocks are needed before the first round."""

    names: pl.Series
    spans: Floats  # of each item's history, in weeks
    lowest: Floats  # of each feature
    highest: Floats
    features: list[str]
    price_changed: bool
    sold_out: int  # rows


def _estimate(parts: Sequence[Any], workers: Workers, response: PriceResponse) -> PooledDemand:
    stocked, unstocked = zip(*workers.collect(_count_stocked, parts), strict=True)
    blocks = workers.map(_block, list(compress(parts, stocked)))
    names, spans, lows, highs, (features, *_), changed, sold_out = zip(*workers.collect(_survey, blocks), strict=True)
    order = pl.concat(names).arg_sort().to_numpy()
    low, high = np.min(lows, axis=0), np.max(highs, axis=0)
    scales = np.where(high > low, high - low, 1.0)
    states = workers.map(partial(_start, scales=scales, response=response), blocks)
    del blocks
    group, season = (
        ItemPrior.before_data(len(features), float(np.median(np.concatenate(spans))) / YEAR),
        YearlyPattern(),
    )
    for done in track(range(1, ROUNDS + 1), "Fitting demand", ROUNDS):
        states = workers.map(partial(refine, group=group, season=season), states)
        group = group.learn(Evidence.joined(workers.collect(_evidence, states), order))
        if done in _SEASON_ROUNDS:
            season = find_yearly_pattern(Movement.joined(workers.collect(partial(_movement, season=season), states)))
    returning = reversion.group_share(np.concatenate(workers.collect(_reversion, states))[order])
    conclude = partial(
        _item_and_series_tables, response=response, group=group, season=season, returning=returning, promotions=low == 0
    )
    items, series = (pl.concat(tables) for tables in zip(*workers.collect(conclude, states), strict=True))
    known, weeks = any(changed), {FitCode.SOLD_OUT_WEEKS: sum(sold_out), FitCode.WEEKS_WITHOUT_STOCK: sum(unstocked)}
    return PooledDemand(
        items=(items if known else items.with_columns(coefficient=0.0)).sort("item"),
        series=series.sort("item", "store"),
        response=response,
        coefficient=float(group.mean[ELASTICITY]) if known else None,
        coefficient_error=float(np.sqrt(group.mean_covariance[ELASTICITY, ELASTICITY] + group.elasticity_correction**2))
        if known
        else None,
        effects=dict(zip(features, (group.mean[FEATURES] / scales).tolist(), strict=True)),
        yearly=season.pattern,
        notes=[FitCode.YEARLY_PATTERN()] * bool(season.pattern.any())
        + [code(weeks=counted(count, "week")) for code, count in weeks.items() if count],
        warnings=[FitCode.MARKDOWNS_AFTER_SLOW_WEEKS(correction=group.elasticity_correction)]
        * (known and group.elasticity_correction > 0.1),
        group=group,
        scales=scales,
    )


def _count_stocked(sales: pl.DataFrame) -> tuple[int, int]:
    unstocked = int(had_no_stock(sales).sum())
    return sales.height - unstocked, unstocked


def _block(sales: pl.DataFrame) -> SalesBlock:
    return SalesBlock.of(with_stock(sales))


def _survey(block: SalesBlock) -> _Survey:
    spans = block.items.highest(block.week) - block.items.lowest(block.week) + 1
    ranges = block.features.min(axis=1), block.features.max(axis=1)
    changed = bool(price_changed(block.price, block.items, block.series).any())
    return _Survey(block.item_names, spans, *ranges, block.feature_names, changed, int(block.sold_out.sum()))


def _start(block: SalesBlock, scales: Floats, response: PriceResponse) -> State:
    return State.start(Panel.of(block, scales, response))


def _evidence(state: State) -> Evidence:
    return state.evidence


def _movement(state: State, season: YearlyPattern) -> Movement:
    cells, week, path = state.panel.cells, state.panel.cell_week, state.path
    # The last term keeps one large, steady item from setting the season for all.
    weight = 1 / (1 / cells.mean(path.precision) + path.drift + 0.01)
    return Movement.of(cells, week, path.demand + season.at(week), weight)


def _reversion(state: State) -> Floats:
    return reversion.evidence(state.panel, state.path)


def _item_and_series_tables(
    state: State, response: PriceResponse, group: ItemPrior, season: YearlyPattern, returning: float, promotions: Flags
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Run a last round, and return this block's rows of the fit's `items` and `series` tables."""
    last, panel = Round(state, group, season), state.panel
    coefficients, facts = last.coefficients.T, panel.block.item_table()
    # The regressors at the item's last week, with promotions off and other features (temperature, say) at their mean.
    now = panel.centres.copy()
    now[TREND] = facts["last_week"].to_numpy() / YEAR
    now[FEATURES][promotions] = 0
    items = facts.with_columns(
        coefficient=coefficients[ELASTICITY],
        wrong_sign=_has_wrong_sign(last.items.squares),
        coefficient_error=np.sqrt(
            group.widened(last.covariance)[:, ELASTICITY] + last.odd_variance + group.elasticity_correction**2
        ),
        dispersion=(1 + last.usual_dispersion()) * np.exp(last.shock) - 1,
        shared_dispersion=np.expm1(last.shock),
        trend=coefficients[TREND] / YEAR,
        reversion=reversion.expected_reversion(panel, last.path(), returning),
        drift=last.items.drift + last.stores.drift,
        store_spread=last.pull.spread,
        **{f"effect:{k}": line / panel.scales[k] for k, line in enumerate(coefficients[FEATURES])},
        **{f"usual:{k}": line * panel.scales[k] for k, line in enumerate(now[FEATURES])},
    )
    return items, _series(last, now, response)


def _series(last: Round, now: Floats, response: PriceResponse) -> pl.DataFrame:
    """Return each series' reference price, its expected weekly units at that price, and the variance of its level."""
    panel, coefficients = last.panel, last.coefficients.T
    block, each = panel.block, panel.block.stores.spread
    row, cell = block.series.last, panel.cells.last
    item_level = last.cell_level[cell] + last.shocks()[1] + combine(coefficients, now - panel.centres)
    log_units = last.store_level + last.pull.shift + each(item_level)
    # The reference price comes from the smoothed price regressor: demand there does not depend on the elasticity.
    pivot = last.stores.level[ELASTICITY, row] + each(last.items.level[ELASTICITY, cell])
    centre = each(panel.centres[ELASTICITY])
    ratio = response.ratio_at(pivot + centre)
    idle_weeks = each(panel.cell_week[cell]) - block.week[row]
    own_variance = last.stores.variance[row] - last.pull.variance_saved + idle_weeks * each(last.stores.drift)
    return block.names.with_columns(
        reference_price=ratio * each(block.full_price),
        reference_units=bounded_exp(log_units + (response(ratio) - centre) * each(coefficients[ELASTICITY])),
        level_variance=each(last.items.variance[cell]) + own_variance * each(panel.chain),
    )


def _has_wrong_sign(squares: Floats) -> Flags:
    """Return whether each item's own data, without pooling, shows significantly higher sales at a higher price."""
    vague = np.eye(squares.shape[1] - 2) / 5.0**2
    covariance = np.asarray(np.linalg.inv(squares[:, :-2, :-2] + vague), float)
    own = combine(covariance[:, ELASTICITY].T, squares[:, :-2, -1].T)
    return np.asarray(own < -Z95 * np.sqrt(covariance[:, ELASTICITY, ELASTICITY]))
