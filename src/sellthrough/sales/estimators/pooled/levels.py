"""Take the drifting levels out of a block's lines: first each store's own, then the one that an item's stores share.

The lines are the regressors, then the coming price cuts, then log demand. All pass through the same smoothers, and
the weighted squares of what is left are all that the coefficients depend on.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sellthrough._kernels.sales import kalman as fitting
from sellthrough.base.arrays import Floats
from sellthrough.sales.estimators.pooled.group import GAPS, Group
from sellthrough.sales.estimators.pooled.panel import Panel
from sellthrough.sales.estimators.pooled.variances import DRIFTS, likely_drift

STORE_SPREAD = 0.5  # the variance of log level between an item's stores, before any data
_PRIOR_STORES = 2  # that belief weighs as much as so many stores


@dataclass(frozen=True, kw_only=True)
class StoreLevels:
    drift: Floats  # per item
    level: Floats  # per line and row
    variance: Floats  # per row
    cell_lines: Floats  # per line and cell: the stores' mean, without their levels
    cell_weight: Floats
    squares: Floats  # per item: of the differences between stores in the same week

    @classmethod
    def of(cls, panel: Panel, demand: Floats, weight: Floats, shared: Floats, season: Floats, drift: Floats) -> Self:
        """`demand` less its cell's `season` is the last line. The stores had `shared` in common in the last round."""
        known = np.vstack([shared[:-1], shared[-1] + season])
        level, variance, sums, cell_weight, products = fitting.store_levels(panel, demand, weight, known, drift)
        moved = np.divide(sums, cell_weight, order="C")
        # The scatter about the cells' means and the price of the levels' own movement. By the smoother's equations
        # these add up to the scatter of the stores' lines about their levels, less what the cells' means explain.
        squares = (products + products.transpose(0, 2, 1)) / 2
        squares -= panel.cells.products(moved, moved, cell_weight)
        squares[~panel.chain] = 0
        cell_lines = shared + moved
        return cls(
            drift=drift, level=level, variance=variance, cell_lines=cell_lines, cell_weight=cell_weight, squares=squares
        )


@dataclass(frozen=True, kw_only=True)
class ItemLevels:
    drift: Floats  # per item
    precision: Floats  # per cell, of its lines as an observation of the level
    level: Floats  # per line and cell
    variance: Floats  # per cell
    shock_share: Floats  # per cell: how much of its departure from the level is a shock that the stores share
    squares: Floats  # per item, the stores' included
    between: Floats  # the item's squares alone
    drift_evidence: Floats

    @classmethod
    def of(cls, panel: Panel, stores: StoreLevels, shock: Floats, group: Group) -> Self:
        cells, lines = panel.cells, stores.cell_lines
        precision = 1 / (1 / stores.cell_weight + cells.spread(shock))
        within = _with_store_gap(stores.squares, group.gap)[0]
        tried, log_spread = cells.innovation_sums(np.delete(lines, -2, axis=0), precision, panel.cell_week, DRIFTS**2)
        tried += _without_cuts(within)[..., None]
        drift_evidence = -(group.deviance(tried) + log_spread) / 2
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
            between=between,
            drift_evidence=drift_evidence,
        )


def gap_evidence(panel: Panel, stores: StoreLevels, items: ItemLevels, group: Group) -> Floats:
    """Each item's log likelihood under each of GAPS."""
    found, chain = np.zeros((len(panel.chain), len(GAPS))), panel.chain
    if chain.any():
        within, log_spread = zip(*(_with_store_gap(stores.squares[chain], gap) for gap in GAPS), strict=True)
        squares = _without_cuts(np.stack(within, axis=-1) + items.between[chain, ..., None])
        found[chain] = -(group.deviance(squares) + np.stack(log_spread, axis=-1)) / 2
    return found


def _without_cuts(squares: Floats) -> Floats:
    return np.delete(np.delete(squares, -2, axis=1), -2, axis=2)


def _with_store_gap(squares: Floats, gap: float) -> tuple[Floats, Floats]:
    """The stores' squares and a log determinant, if their coefficients may stray from the item's by about `gap`.

    A price that differs between stores need not work as one that changes in all of them: the second is the one that
    gets advertised. Without this allowance the stores, being many, would outvote the weeks.
    """
    log_spread = np.zeros(len(squares))
    for line in range(squares.shape[1] - 2 if gap else 0):
        variance = (gap if line == 0 else gap / 2) ** 2
        spread = 1 + variance * squares[:, line, line]
        squares = squares - squares[:, line, :, None] * squares[:, line, None, :] * (variance / spread)[:, None, None]
        log_spread += np.log(spread)
    return squares, log_spread


@dataclass(frozen=True, kw_only=True)
class StorePull:
    """Each store's level, drawn toward the item's other stores by as much as its own sales are few."""

    shift: Floats  # per series
    variance_saved: Floats  # per series
    spread: Floats  # per item, for the next round

    @classmethod
    def of(cls, panel: Panel, usual: Floats, information: Floats, spread: Floats) -> Self:
        """`usual` is each series' mean level, and `information` the weight of its rows."""
        stores = panel.block.stores
        trust = 1 / (1 + 1 / (information * stores.spread(spread)))
        apart = usual - stores.spread(stores.mean(usual, trust))
        scatter = stores.sum((trust * apart) ** 2) + _PRIOR_STORES * STORE_SPREAD
        count = stores.sum(trust) - stores.mean(trust, trust) + _PRIOR_STORES
        return cls(shift=(trust - 1) * apart, variance_saved=(1 - trust) / information, spread=scatter / count)
