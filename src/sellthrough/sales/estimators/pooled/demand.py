"""The pooled estimator's fit, and the last round, which writes its tables."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from sellthrough.base.arrays import Flags, Floats
from sellthrough.base.results.summary import percent
from sellthrough.plugin.estimator import Estimates
from sellthrough.sales.codes import FitCode
from sellthrough.sales.estimators.blocks import SalesBlock
from sellthrough.sales.estimators.log_linear import LogLinearDemand, bounded_exp
from sellthrough.sales.estimators.patterns import Patterns
from sellthrough.sales.estimators.pooled import reversion
from sellthrough.sales.estimators.pooled.borrowing import borrowed_rows
from sellthrough.sales.estimators.pooled.departments import group_table, pattern_tables
from sellthrough.sales.estimators.pooled.group import ELASTICITY, FEATURES, SELECTION, TREND, ItemPrior
from sellthrough.sales.estimators.pooled.panel import YEAR, Layout, Panel
from sellthrough.sales.estimators.pooled.rounds import ROUNDS, Round, State, refine
from sellthrough.sales.estimators.pooled.sizes.merge import SizeRuns
from sellthrough.sales.estimators.pooled.store_slopes import store_slopes
from sellthrough.sales.estimators.response import PriceResponse
from sellthrough.sales.estimators.segments import combine
from sellthrough.sales.negative_binomial import Z95


@dataclass(frozen=True, kw_only=True, eq=False)
class PooledDemand(LogLinearDemand):
    """The pooled estimator's fit. It keeps the learnt prior, `group`, so that it can work out past weeks' levels."""

    group: ItemPrior
    layout: Layout
    labels: pl.DataFrame  # each `item`, with its place in the hierarchy
    zones: pl.DataFrame  # each `store`, with its `zone` or null
    broken_sizes: float = 0.0

    def fitted_units(self, sales: pl.DataFrame) -> Floats:
        """Return the fitted demand of each row of `sales`, at that week's level. Each call refits the levels."""
        state = State.start(Panel.of(SalesBlock.of(sales), self.layout, self.response))
        for _ in range(ROUNDS):
            state = refine(state, self.group, self.patterns)
        last, panel = Round(state, self.group, self.patterns, last=True), state.panel
        shocks, lift = last.shocks()
        return np.asarray(np.exp(last.log_mean - (shocks - panel.cells.spread(lift))[panel.cell]))

    def with_series(self, rows: pl.DataFrame) -> Self:
        items, series = borrowed_rows(self, self.labels, self.zones, rows)
        return replace(
            self,
            items=pl.concat([self.items, items], how="vertical_relaxed").sort("item"),
            series=pl.concat([self.series, series], how="diagonal").sort("item", "store"),
        )

    def subset(self, series: pl.DataFrame) -> Self:
        return replace(super().subset(series), labels=self.labels.clear())

    def by_size(self, runs: SizeRuns) -> Self:
        """Return the fit of whole size runs as that of their sizes."""
        sizes = runs.items.select("item", "size_run", "size_share", own_price="full_price")
        items = sizes.join(self.items.rename({"item": "size_run"}), on="size_run", maintain_order="left")
        factors = items.select("item", "size_run", "size_share", dearer=pl.col("own_price") / pl.col("full_price"))
        series = runs.series.join(factors, on="item", maintain_order="left")
        series = series.join(self.series.rename({"item": "size_run"}), on=["size_run", "store"], maintain_order="left")
        series = series.with_columns(
            pl.col("reference_price") * pl.col("dearer"), pl.col("reference_units") * pl.col("size_share")
        )
        note = FitCode.BROKEN_SIZES(loss=percent(1 - 0.5**runs.broken_sizes, 0))
        return replace(
            self,
            items=items.with_columns(full_price="own_price").drop("own_price"),
            series=series.select(self.series.columns),
            labels=runs.items.select(self.labels.columns),
            broken_sizes=runs.broken_sizes,
            notes=[*self.notes, *[note] * (runs.broken_sizes > 0)],
        )

    def estimates(self) -> Estimates:
        found = super().estimates()
        assert found.items is not None
        sizes = self.items.select(pl.selectors.by_name("size_run", "size_share", require_all=False))
        return replace(
            found,
            items=found.items.hstack(sizes.get_columns()),
            broken_sizes=self.broken_sizes,
            groups=None if self.coefficient is None else group_table(self, self.labels, self.layout, self.group),
            patterns=pattern_tables(self, self.labels, self.layout),
        )


def item_and_series_tables(
    state: State, response: PriceResponse, group: ItemPrior, patterns: Patterns, returning: float, promotions: Flags
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Run a last round, and return this block's rows of the fit's `items` and `series` tables."""
    last, panel = Round(state, group, patterns, last=True), state.panel
    coefficients, facts, scales, cell = (
        last.coefficients.T,
        panel.block.item_table(),
        panel.layout.scales,
        panel.cells.last,
    )
    # The regressors at the item's last week, with promotions off and other features (temperature, say) at their mean.
    now = panel.centres.copy()
    now[TREND] = facts["last_week"].to_numpy() / YEAR
    now[FEATURES][promotions] = 0
    from_group = last.group.borrowed_variance(last.covariance)
    own, error = (
        coefficients[ELASTICITY],
        np.sqrt(last.covariance[:, ELASTICITY, ELASTICITY] + from_group + last.odd_variance),
    )
    # An item that cannot tell its response from none takes its group's, unless its own sales rule that out too.
    nearest = group.nearest_clear(panel.layout.tree)[panel.leaf]
    weak = (own <= Z95 * error) & (np.abs(nearest - own) <= Z95 * error)
    stores_trend = panel.block.stores.mean(last.stores.last_level[TREND])
    items = facts.with_columns(
        coefficient=np.where(weak, nearest, own),
        wrong_sign=_has_wrong_sign(last.items.squares),
        coefficient_error=error,
        dispersion=(1 + last.usual_dispersion()) * np.exp(last.shock + patterns.shock) - 1,
        shared_dispersion=np.expm1(last.shock + patterns.shock),
        trend=coefficients[TREND] / YEAR,
        reversion=reversion.expected_reversion(panel, last.path(), returning),
        drift=last.items.drift + last.stores.drift,
        store_spread=last.pull.spread + group.store_effects.var(),
        **{f"effect:{k}": line / scales[k] for k, line in enumerate(coefficients[FEATURES])},
        **{f"usual:{k}": line * scales[k] for k, line in enumerate(now[FEATURES])},
        department=panel.department,
        launch=pl.Series(panel.launch, nan_to_null=True),
        borrowed=weak,
        shared_variance=last.items.variance[cell],
        group_variance=from_group,
        trend_variance=last.covariance[:, TREND, TREND] / YEAR**2,
        trend_covariance=last.covariance[:, TREND, ELASTICITY] / YEAR,
        trend_lag=(now[TREND] - panel.centres[TREND] - last.items.level[TREND, cell] - stores_trend) * YEAR,
    )
    aged = patterns.aged(panel.department, facts["last_week"].to_numpy(), panel.launch)
    return items, _series(last, now, aged, response)


def _series(last: Round, now: Floats, aged: Floats, response: PriceResponse) -> pl.DataFrame:
    """Return each series' reference price, its expected weekly units at that price, and the variance of its level."""
    panel, coefficients = last.panel, last.coefficients.T
    block, each = panel.block, panel.block.stores.spread
    row, cell = block.series.last, panel.cells.last
    item_level = last.cell_level[cell] + last.shocks()[1] + combine(coefficients, now - panel.centres) + aged
    log_units = (
        block.stores.residuals(last.stores.last_level, last.coefficients)
        + last.pull.shift
        + each(item_level)
        + each(coefficients[SELECTION]) * panel.lines[SELECTION][row]
    )
    # The reference price comes from the smoothed price regressor: demand there does not depend on the elasticity.
    pivot = last.stores.last_level[ELASTICITY] + each(last.items.level[ELASTICITY, cell])
    centre = each(panel.centres[ELASTICITY])
    ratio = response.ratio_at(pivot + centre)
    idle_weeks = each(panel.cell_week[cell]) - block.week[row]
    own_variance = last.store_variance[row] - last.pull.variance_saved + idle_weeks * each(last.stores.drift)
    sloped = [ELASTICITY, *range(len(now))[FEATURES]]
    slopes, neutral = store_slopes(last, sloped)
    slopes[0] = np.clip(slopes[0], *np.outer([-0.5, 1], each(np.abs(coefficients[ELASTICITY]))))
    log_units += combine(slopes, np.vstack([response(ratio) - centre, each((now - panel.centres)[FEATURES])]) - neutral)
    return block.names.with_columns(
        reference_price=ratio * each(block.full_price),
        reference_units=bounded_exp(log_units + (response(ratio) - centre) * each(coefficients[ELASTICITY])),
        level_variance=each(last.items.variance[cell]) + own_variance * each(panel.chain),
        **{"own:coefficient": slopes[0]},
        **{f"own:effect:{k}": line / panel.layout.scales[k] for k, line in enumerate(slopes[1:])},
    )


def _has_wrong_sign(squares: Floats) -> Flags:
    """Return whether each item's own data, without pooling, shows significantly higher sales at a higher price."""
    vague = np.eye(squares.shape[1] - 1) / 5.0**2
    covariance = np.asarray(np.linalg.inv(squares[:, :-1, :-1] + vague), float)
    own = combine(covariance[:, ELASTICITY].T, squares[:, :-1, -1].T)
    return np.asarray(own < -Z95 * np.sqrt(covariance[:, ELASTICITY, ELASTICITY]))
