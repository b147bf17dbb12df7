"""Estimate and remove the random-walk levels by Kalman smoothing: each store's own, then the one its item shares.

A "line" is one variable: the regressors, then log demand. All pass through the same
smoothers. The coefficients depend only on `squares`, the weighted sums of squares and products of the residuals.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sellthrough._kernels.sales import stores as kernel
from sellthrough.base.arrays import Floats
from sellthrough.sales.estimators.pooled.group import GAPS, ItemPrior
from sellthrough.sales.estimators.pooled.panel import Panel
from sellthrough.sales.estimators.pooled.variances import DRIFTS, likely_drift
from sellthrough.sales.estimators.segments import exact_sums

_PRIOR_STORES = 6  # the weight of all items' spread between stores in one item's, as a number of stores


@dataclass(frozen=True, kw_only=True)
class StoreLevels:
    """Each store's smoothed deviation from its item's level, and the weekly means over the stores that remain."""

    drift: Floats  # per item
    last_level: Floats  # per line and series
    cell_lines: Floats  # per line and cell: the stores' mean, without their levels
    cell_weight: Floats
    squares: Floats  # per item: of the differences between stores in the same week

    @classmethod
    def of(cls, panel: Panel, demand: Floats, weight: Floats, shared: Floats, drift: Floats) -> Self:
        """Smooth each series. The last line is `demand`. `shared` is the last round's `State.shared`."""
        sums, cell_weight, last_level, products = kernel.store_levels(panel, demand, weight, shared, drift)
        moved = sums / cell_weight
        # The sum of squares about the cells' means, plus the random-walk penalty on the levels. By the smoother's
        # equations this equals the products of the innovations, less what the cells' means explain.
        squares = np.add.reduceat(products, panel.block.stores.first) - panel.cells.products(moved, moved, cell_weight)
        squares[~panel.chain] = 0
        return cls(
            drift=drift, last_level=last_level, cell_lines=shared + moved, cell_weight=cell_weight, squares=squares
        )


@dataclass(frozen=True, kw_only=True)
class ItemLevels:
    """The smoothed level that an item's stores share, and the sums of squares that determine its coefficients."""

    drift: Floats  # per item
    precision: Floats  # per cell, of its lines as an observation of the level
    level: Floats  # per line and cell
    variance: Floats  # per cell
    shock_share: Floats  # per cell: how much of its departure from the level is a shock that the stores share
    squares: Floats  # per item: `between` plus the squares of the differences between stores
    within: Floats  # per item: the latter
    between: Floats  # per item: the squares of the differences between weeks
    drift_evidence: Floats  # per item: log likelihood of each of DRIFTS

    @classmethod
    def of(cls, panel: Panel, stores: StoreLevels, lines: Floats, shock: Floats, group: ItemPrior) -> Self:
        """`lines` are the stores' `cell_lines`, less the shared patterns."""
        cells = panel.cells
        precision = 1 / (1 / stores.cell_weight + cells.spread(shock))
        within = _with_store_gap(stores.squares, group.gap)[0]
        tried, log_determinant = cells.innovation_sums(lines, precision, panel.cell_week, DRIFTS**2)
        tried += within[..., None]
        drift_evidence = -(group.deviance(tried) + log_determinant) / 2
        drift = likely_drift(drift_evidence, group.item_drift)
        level, variance = cells.smooth(lines, precision, panel.cell_week, drift)
        between = cells.products(lines - level, lines - cells.spread(level[:, cells.first]), precision)
        return cls(
            drift=drift,
            precision=precision,
            level=level,
            variance=variance,
            shock_share=cells.spread(shock) * precision,
            squares=within + between,
            within=within,
            between=between,
            drift_evidence=drift_evidence,
        )


def gap_evidence(panel: Panel, stores: StoreLevels, items: ItemLevels, group: ItemPrior) -> Floats:
    """Each item's log likelihood under each of GAPS."""
    found, chain = np.zeros((len(panel.chain), len(GAPS))), panel.chain
    if chain.any():
        within, log_determinant = zip(*(_with_store_gap(stores.squares[chain], gap) for gap in GAPS), strict=True)
        squares = np.stack(within, axis=-1) + items.between[chain, ..., None]
        found[chain] = (
            -(group.for_items(np.flatnonzero(chain)).deviance(squares) + np.stack(log_determinant, axis=-1)) / 2
        )
    return found


def _with_store_gap(squares: Floats, gap: float) -> tuple[Floats, Floats]:
    """Return the squares and a log determinant, with a gap between store and week coefficients integrated out.

    The gap's standard deviation is `gap` for the elasticity, and half that for the rest. A price difference between
    stores need not act like a change in all of them, which gets advertised. Without the gap, the many comparisons
    between stores would outweigh those between weeks.
    """
    log_determinant = np.zeros(len(squares))
    for line in range(squares.shape[1] - 1 if gap else 0):
        variance = (gap if line == 0 else gap / 2) ** 2
        spread = 1 + variance * squares[:, line, line]
        squares = squares - squares[:, line, :, None] * squares[:, line, None, :] * (variance / spread)[:, None, None]
        log_determinant += np.log(spread)
    return squares, log_determinant


@dataclass(frozen=True, kw_only=True)
class StoreShrinkage:
    """Shrinkage of each store's level toward what that store usually sells, the more so the fewer its sales."""

    shift: Floats  # per series
    variance_saved: Floats  # per series
    scatter: Floats  # per item, as Evidence.store_scatter
    spread: Floats  # per item, for the next round
    by_store: Floats  # the weighted sum of each store's departures from its `store_effects`, and of the weights

    @classmethod
    def of(cls, panel: Panel, usual: Floats, information: Floats, spread: Floats, group: ItemPrior) -> Self:
        """`usual` is each series' mean level, and `information` the weight of its rows."""
        stores, usual = panel.block.stores, usual - group.store_effects[panel.store]
        own_weight = 1 / (1 + 1 / (information * stores.spread(spread)))
        apart = usual - stores.spread(stores.mean(usual, own_weight))
        freedom = own_weight * (1 - own_weight / stores.spread(stores.sum(own_weight)))
        scatter, count = stores.sum((own_weight * apart) ** 2), stores.sum(freedom)
        terms = np.array([own_weight * apart, own_weight * stores.spread(panel.chain)]) / stores.spread(spread)
        return cls(
            shift=(own_weight - 1) * apart,
            variance_saved=(1 - own_weight) / information,
            scatter=np.column_stack([scatter, count]),
            spread=(scatter + _PRIOR_STORES * group.store_spread) / (count + _PRIOR_STORES),
            by_store=exact_sums(panel.store, terms, len(group.store_effects)),
        )
