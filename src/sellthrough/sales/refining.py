"""One round of the default estimator, for a block of items. Each item's result depends on it and the group alone.

    log mean = store's level + item's level + item's shock + coefficients · regressors + season

Both levels are random walks; the shock is one week's luck, shared by the item's stores. A round replaces the
likelihood by a parabola about the present fit, which makes the levels a job for the Kalman smoother. The regressors
pass through the same smoother as the sales, and what is left of both gives the coefficients.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.sales import counts
from sellthrough.sales.panel import Panel
from sellthrough.sales.pooling import DRIFTS, ELASTICITY, TREND, Evidence, Group, likely_drift
from sellthrough.sales.runs import combine
from sellthrough.sales.seasonality import Movement, Season

_LONGEST_STEP = 2.0  # in a row's log mean
_STORE_SPREAD = 0.5  # the variance of log level between an item's stores, before any data


@dataclass(frozen=True, kw_only=True)
class Estimates:
    """Per item, except where said."""

    coefficients: Floats
    variances: Floats
    dispersion: Floats
    shared_dispersion: Floats
    drift: Floats
    store_spread: Floats
    log_level: Floats  # per series, in the item's last week, with the regressors at their centres
    level_variance: Floats  # per series
    shocks: Floats  # per cell, about their mean effect
    pivot: Floats  # per series: the centred price regressor at which the level is best known


@dataclass(frozen=True, kw_only=True)
class State:
    """Where a block's fit stands between rounds."""

    panel: Panel
    log_mean: Floats  # per row, for a whole week
    shared: Floats  # per line and cell: the item's level and shock
    store_spread: Floats
    evidence: Evidence
    estimates: Estimates | None = None
    movement: Movement | None = None

    @classmethod
    def start(cls, panel: Panel) -> Self:
        block, lines, items = panel.block, len(panel.centres) + 1, len(panel.chain)
        rate = block.units / block.exposure
        usual = block.series.spread(block.series.mean(rate)) + 0.1 * block.items.spread(block.items.mean(rate))
        no_drift = np.tile(np.where(DRIFTS == 0, 0.0, -1e3), (items, 1))
        return cls(
            panel=panel,
            log_mean=np.log((rate + 2 * usual) / 3),
            shared=np.zeros((lines, len(panel.cell_week))),
            store_spread=np.full(items, _STORE_SPREAD),
            evidence=Evidence(
                squares=np.zeros((items, lines, lines)),
                item_drift=no_drift,
                store_drift=no_drift,
                dispersion=np.zeros((items, 2)),
                shock=np.zeros((items, 2)),
            ),
        )


def refine(state: State, group: Group, season: Season) -> State:
    panel, block = state.panel, state.panel.block
    items, series, stores, cells = block.items, block.series, block.stores, panel.cells
    dispersion = group.dispersion.given(state.evidence.dispersion)
    shock = group.shock.given(state.evidence.shock) * panel.chain
    store_drift = likely_drift(state.evidence.store_drift, group.store_drift) * panel.chain

    row_dispersion = items.spread(dispersion) / block.exposure
    slope, weight = counts.slope_and_weight(
        block.units, np.exp(state.log_mean) * block.exposure, row_dispersion, block.sold_out
    )
    offset = season.at(panel.cell_week)
    lines = np.vstack([panel.regressors(), state.log_mean - offset[panel.cell] + slope / weight])

    # stores
    own = lines - state.shared.take(panel.cell, axis=1)
    store_level, store_variance = series.smooth(own, weight, block.week, stores.spread(store_drift))
    rest = lines - store_level
    cell_weight = panel.cell_sums(weight)
    weighted = rest * weight
    cell_lines = np.array([panel.cell_sums(line) for line in weighted]) / cell_weight
    within = items.products(weighted, rest) - cells.products(cell_lines * cell_weight, cell_lines)
    within += items.products((own - store_level) * weight, store_level)
    within *= panel.chain[:, None, None]

    # item
    precision = 1 / (1 / cell_weight + cells.spread(shock))
    tried = [cells.surprises(cell_lines, precision, panel.cell_week, np.full(len(shock), d**2)) for d in DRIFTS]
    item_drift = np.column_stack([-(group.misfit(within + sq) + ls) / 2 for sq, ls in tried])
    drift = likely_drift(item_drift, group.item_drift)
    squares = within + cells.surprises(cell_lines, precision, panel.cell_week, drift)[0]
    coefficients, covariance = group.coefficients(squares)
    variances = group.widened(covariance)
    item_level, item_variance = cells.smooth(cell_lines, precision, panel.cell_week, drift)
    taken = cells.spread(shock) * precision
    shared = item_level + taken * (cell_lines - item_level)

    contrast = np.vstack([-coefficients.T, np.ones(len(shock))])
    row_contrast, cell_contrast = items.spread(contrast), cells.spread(contrast)
    store_path = combine(store_level, row_contrast)
    left = combine(lines, row_contrast) - combine(shared, cell_contrast)[panel.cell]

    information = series.sum(weight)
    usual = series.sum(weight * store_path) / information
    trust = 1 / (1 + 1 / (information * stores.spread(state.store_spread)))
    apart = usual - stores.spread(stores.mean(usual, trust))
    store_spread = (stores.sum((trust * apart) ** 2) + 2 * _STORE_SPREAD) / (
        stores.sum(trust) - stores.mean(trust, trust) + 2
    )
    shift = (trust - 1) * apart

    log_mean = lines[-1] - left + store_path + series.spread(shift) + offset[panel.cell]
    log_mean = state.log_mean + np.clip(log_mean - state.log_mean, -_LONGEST_STEP, _LONGEST_STEP)

    used = combine(np.clip(1 - variances / group.spread, 0, 1).T, np.ones((len(group.spread), 1)))
    used = np.maximum(
        used, combine((1 - np.diagonal(covariance, axis1=1, axis2=2) / group.spread).T, np.ones((len(group.spread), 1)))
    )
    cell_free = (1 - item_variance * precision) * cells.spread(
        np.maximum(1 - used / np.maximum(cells.sizes - 1, 1), 0.1)
    )
    cell_leverage = 1 - cell_free * (1 - taken)
    store_leverage = weight * (store_variance - series.spread((1 - trust) / information)) * items.spread(panel.chain)
    free = (1 - store_leverage) * (1 - weight * (cell_leverage / cell_weight)[panel.cell])
    mean = np.exp(log_mean) * block.exposure
    errors = counts.squared_error(block.units, mean, row_dispersion, block.sold_out)
    say = 0.5 / (1 + row_dispersion * mean) ** 2 / block.exposure
    dispersion_evidence = np.column_stack(
        [items.sum(say * (errors - free * mean)), items.sum(say * free * mean**2 / block.exposure)]
    )
    luck = combine(cell_lines - item_level, cell_contrast)
    say = 0.5 * precision**2
    shock_evidence = (
        np.column_stack([cells.sum(say * (luck**2 - cell_free / cell_weight)), cells.sum(say * cell_free)])
        * panel.chain[:, None]
    )

    store_evidence = np.zeros((len(shock), len(DRIFTS)))
    if panel.chain.any():
        for at, d in enumerate(DRIFTS):
            sq, ls = series.surprises(left[None], weight, block.week, np.full(len(trust), d**2))
            store_evidence[:, at] = -stores.sum(sq[:, 0, 0] + ls) / 2 * panel.chain

    lift = np.log(cells.mean(np.exp(np.clip(taken * luck, -5, 5))))
    end = combine(item_level[:, cells.last], contrast) + lift
    idle = stores.spread(panel.cell_week[cells.last]) - block.week[series.last]
    chain = stores.spread(panel.chain)
    return State(
        panel=panel,
        log_mean=log_mean,
        shared=shared,
        store_spread=store_spread,
        evidence=Evidence(
            squares=squares,
            item_drift=item_drift,
            store_drift=store_evidence,
            dispersion=dispersion_evidence,
            shock=shock_evidence,
        ),
        movement=Movement.of(
            cells,
            panel.cell_week,
            combine(cell_lines, cell_contrast) + offset,
            1 / (1 / cells.mean(precision) + drift + 0.01),
        ),
        estimates=Estimates(
            coefficients=coefficients,
            variances=variances,
            dispersion=(1 + dispersion) * np.exp(shock) - 1,
            shared_dispersion=np.expm1(shock),
            shocks=taken * luck - cells.spread(lift),
            drift=drift + store_drift,
            store_spread=store_spread,
            log_level=store_path[series.last] + shift + stores.spread(end),
            level_variance=stores.spread(item_variance[cells.last])
            + chain * (store_variance[series.last] - (1 - trust) / information + idle * stores.spread(store_drift)),
            pivot=store_level[ELASTICITY, series.last] + stores.spread(item_level[ELASTICITY, cells.last]),
        ),
    )
