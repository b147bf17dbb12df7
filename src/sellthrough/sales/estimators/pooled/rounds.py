"""One round of the default estimator, for a block of items. Items affect each other only through the group.

    log mean = store's level + item's level + item's shock + coefficients · regressors + shared patterns

Both levels are random walks; the shock is one week's noise, shared by the item's stores. A round approximates the
negative binomial log likelihood by a quadratic about the current fit (as in IRLS), so that a Kalman smoother applies.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sellthrough._kernels.sales import stores as kernel
from sellthrough.base.arrays import Floats
from sellthrough.sales import negative_binomial as counts
from sellthrough.sales.estimators.patterns import Patterns
from sellthrough.sales.estimators.pooled.group import STORE_SPREAD, Evidence, ItemPrior
from sellthrough.sales.estimators.pooled.levels import (
    ItemLevels,
    StoreLevels,
    StoreShrinkage,
    gap_evidence,
)
from sellthrough.sales.estimators.pooled.panel import Panel
from sellthrough.sales.estimators.pooled.variances import DRIFTS, Variance, likely_drift
from sellthrough.sales.estimators.segments import combine

# Fixed: a convergence test within a block would make an item's result depend on the other items in that block.
ROUNDS = 6
_LONGEST_STEP = 2.0  # in a row's log mean


@dataclass(frozen=True, kw_only=True)
class Path:
    """Each item's log demand week by week, without its regressors and the shared patterns."""

    demand: Floats  # per cell
    precision: Floats  # per cell
    drift: Floats  # per item
    lines: Floats  # per line and cell: the regressors, and log demand with nothing taken out
    within: Floats  # per item: the squares of the differences between its stores


@dataclass(frozen=True, kw_only=True)
class State:
    """A block's fit so far, as one round passes it to the next."""

    panel: Panel
    log_mean: Floats  # per row, for a whole week
    shared: Floats  # per line and cell: all that the item's stores share
    store_spread: Floats
    by_store: Floats
    evidence: Evidence
    path: Path

    @classmethod
    def start(cls, panel: Panel) -> Self:
        block, lines, items, cells = panel.block, len(panel.centres) + 1, len(panel.chain), len(panel.cell_week)
        rate = block.units / block.exposure
        usual = block.series.spread(block.series.mean(rate) + 0.1 * block.stores.spread(block.items.mean(rate)))
        return cls(
            panel=panel,
            log_mean=np.log((rate + 2 * usual) / 3),
            shared=np.zeros((lines, cells)),
            store_spread=np.full(items, STORE_SPREAD),
            by_store=np.zeros((2, len(panel.layout.stores))),
            evidence=(none := Evidence.none(items, lines)),
            path=Path(
                demand=np.zeros(cells),
                precision=np.ones(cells),
                drift=np.zeros(items),
                lines=np.zeros((lines, cells)),
                within=none.squares,
            ),
        )


def refine(state: State, group: ItemPrior, patterns: Patterns) -> State:
    return Round(state, group, patterns).outcome()


class Round:
    """One iteration of a block's fit, computed on construction. Arrays are per item unless noted.

    The `last` round skips the evidence on the stores' drift, which only its `outcome` would use.
    """

    def __init__(self, state: State, group: ItemPrior, patterns: Patterns, *, last: bool = False) -> None:
        self.panel = panel = state.panel
        self.group = group = group.for_items(panel.leaf)
        block = panel.block
        self.dispersion = group.dispersion.given(state.evidence.dispersion)
        # With one store, its noise and drift cannot be told from the item's.
        self.shock = group.shock.given(state.evidence.shock) * panel.chain
        store_drift = likely_drift(state.evidence.store_drift, group.store_drift) * panel.chain

        demand, self.weight = kernel.working_observations(block, state.log_mean, self.dispersion)
        if len(rows := panel.sold_out):
            slope, self.weight[rows] = counts.slope_and_weight(*self._sold_out(state.log_mean))
            demand[rows] = state.log_mean[rows] + slope / self.weight[rows]

        each = panel.cells.spread
        offset = patterns.at(each(panel.department), panel.cell_week, each(panel.launch), panel.cell_indexed)
        self.stores = StoreLevels.of(panel, demand, self.weight, state.shared, store_drift)
        lines = self.stores.cell_lines.copy()
        lines[-1] -= offset
        self.items = items = ItemLevels.of(panel, self.stores, lines, self.shock, group)
        usual, self.covariance = group.coefficients(items.squares)
        self.coefficients, self.odd_variance = group.with_outlier_mixture(usual, self.covariance)
        self.shared = items.level + items.shock_share * (lines - items.level)
        self.shared[-1] += offset

        # Residuals after the regressors: per cell, then per row.
        self.cell_demand, self.cell_level, shared, before = (
            panel.cells.residuals(part, self.coefficients) for part in (lines, items.level, self.shared, state.shared)
        )
        coefficients, tried = np.ascontiguousarray(self.coefficients), None if last else DRIFTS**2
        self.store_demand, self.log_mean, self.store_variance, usual, information, self.store_drift_evidence = (
            kernel.partial_residuals(
                panel, demand, self.weight, coefficients, shared, shared - before, store_drift, tried
            )
        )
        self.pull = StoreShrinkage.of(panel, usual, information, state.store_spread, group)
        kernel.limit_steps(block.series.starts, state.log_mean, self.pull.shift, _LONGEST_STEP, self.log_mean)

    def _sold_out(self, log_mean: Floats) -> tuple[Floats, Floats, Floats]:
        """The units, mean and dispersion of the rows that sold out."""
        block, rows = self.panel.block, self.panel.sold_out
        item, exposure = block.items.starts.searchsorted(rows, side="right") - 1, block.exposure[rows]
        return block.units[rows], np.exp(log_mean[rows]) * exposure, self.dispersion[item] / exposure

    def outcome(self) -> State:
        free = self._cell_freedom()
        return State(
            panel=self.panel,
            log_mean=self.log_mean,
            shared=self.shared,
            store_spread=self.pull.spread,
            by_store=self.pull.by_store,
            evidence=Evidence(
                squares=self.items.squares,
                item_drift=self.items.drift_evidence,
                store_drift=self.store_drift_evidence,
                gap=gap_evidence(self.panel, self.stores, self.items, self.group),
                dispersion=self._dispersion_evidence(free),
                shock=self._shock_evidence(free),
                store_scatter=self.pull.scatter,
            ),
            path=self.path(),
        )

    def path(self) -> Path:
        items, lines = self.items, self.stores.cell_lines
        return Path(
            demand=self.cell_demand, precision=items.precision, drift=items.drift, lines=lines, within=items.within
        )

    def shocks(self) -> tuple[Floats, Floats]:
        """Return each cell's shock, and for each item the log of the mean of exp(shock)."""
        shocks = np.clip(self.items.shock_share * (self.cell_demand - self.cell_level), -5, 5)
        return shocks, np.log(self.panel.cells.mean(np.exp(shocks)))

    def usual_dispersion(self) -> Floats:
        """Return the dispersion to plan on, estimated with capped errors so that one bulk order cannot dominate it.

        The rounds use the uncapped estimate, or they would mistake such a week for a change of level.
        """
        wide = max(4 * self.group.dispersion.mean, 1.0)
        return self.group.dispersion.given(self._dispersion_evidence(self._cell_freedom(), widest=wide))

    def _cell_freedom(self) -> Floats:
        """Return each cell's residual degrees of freedom (1 − leverage) after fitting the level and coefficients."""
        cells = self.panel.cells
        borrowed = combine(np.diagonal(self.covariance, axis1=1, axis2=2).T, 1 / self.group.spread[:, None])
        used = (len(self.group.spread) - borrowed) / np.maximum(cells.sizes - 1, 1)
        free = np.maximum(1 - self.items.variance * self.items.precision, 0)
        return np.asarray(free * cells.spread(np.maximum(1 - used, 0.1)))

    def _dispersion_evidence(self, cell_freedom: Floats, widest: float = np.inf) -> Floats:
        """Estimate each item's dispersion by the method of moments, from precision-weighted squared errors."""
        cell_variance = (1 - cell_freedom * (1 - self.items.shock_share)) / self.stores.cell_weight
        errors = counts.squared_error(*self._sold_out(self.log_mean)) if len(self.panel.sold_out) else np.empty(0)
        variances = self.store_variance, self.pull.variance_saved, cell_variance
        squares, floor, precision = kernel.dispersion_sums(
            self.panel, self.log_mean, errors, self.weight, *variances, self.dispersion, widest
        )
        return Variance.evidence(squares, floor, precision, self.dispersion)

    def _shock_evidence(self, cell_freedom: Floats) -> Floats:
        parts = [(self.cell_demand - self.cell_level) ** 2, cell_freedom / self.stores.cell_weight, cell_freedom]
        squares, floor, precision = self.panel.cells.sum(0.5 * self.items.precision**2 * np.array(parts))
        return Variance.evidence(squares, floor, precision * self.panel.chain, self.shock)
