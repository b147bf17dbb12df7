"""The default estimator's main loop: refit each block of items, pool their statistics, and repeat."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats
from sellthrough.base.parallel.progress import track
from sellthrough.base.parallel.threads import free_threads, one_blas_thread
from sellthrough.base.parallel.workers import Workers
from sellthrough.base.results.summary import counted
from sellthrough.plugin.estimator import OTHERS, FittedDemand
from sellthrough.sales.codes import FitCode
from sellthrough.sales.estimators.blocks import SalesBlock, had_no_stock, with_stock
from sellthrough.sales.estimators.curve_fit import fit_with_curve
from sellthrough.sales.estimators.patterns import Patterns
from sellthrough.sales.estimators.pooled import reversion, selection
from sellthrough.sales.estimators.pooled.demand import PooledDemand, item_and_series_tables
from sellthrough.sales.estimators.pooled.group import ELASTICITY, FEATURES, SELECTION, Evidence, ItemPrior
from sellthrough.sales.estimators.pooled.panel import YEAR, Layout, Panel
from sellthrough.sales.estimators.pooled.rounds import ROUNDS, State, refine
from sellthrough.sales.estimators.pooled.shared.curve import ShapeLikelihood
from sellthrough.sales.estimators.pooled.shared.information import SharedTerms, information
from sellthrough.sales.estimators.pooled.shared.solve import Posterior, SharedPrior, solve, year_if_likelier
from sellthrough.sales.estimators.pooled.sizes.merge import merge_sizes
from sellthrough.sales.estimators.pooled.survey import Survey
from sellthrough.sales.estimators.response import PriceResponse, isoelastic
from sellthrough.sales.estimators.segments import added

# The rounds after which each is learnt again.
_SHARED_ROUNDS, _CURVE_ROUND, _SELECTION_ROUNDS = (2, 3, 4, 5), 3, (1, 3)


def fit_pooled(parts: Sequence[Any], workers: Workers, curve: object = None) -> FittedDemand:
    """Fit the estimator "pooled", which is the default.

    Parameters
    ----------
    parts : sequence
        The sales, as `Estimator.fit_in_parts` gets them.
    workers : Workers
        Likewise. ``Workers.local()`` takes a list of frames.
    curve : str or mapping, optional
        The curve of the response to price: a name, or a table with `model` and any keys that are not to be fitted.
        By default it is the registered curve that fits best.

    Returns
    -------
    FittedDemand
    """
    stocked, unstocked, sold_out = zip(*workers.collect(_count_rows, parts), strict=True)
    parts, sizes = merge_sizes(list(compress(parts, stocked)), workers)
    with one_blas_thread():
        demand = _estimate(parts, workers, None) if curve is None else fit_with_curve(_estimate, parts, workers, curve)
    weeks = {FitCode.SOLD_OUT_WEEKS: sum(sold_out), FitCode.WEEKS_WITHOUT_STOCK: sum(unstocked)}
    notes = [code(weeks=counted(count, "week")) for code, count in weeks.items() if count]
    assert isinstance(demand, PooledDemand)
    demand = replace(demand, notes=[*demand.notes, *notes])
    return demand if sizes is None else demand.by_size(sizes)


def _count_rows(sales: pl.DataFrame) -> tuple[int, int, int]:
    unstocked = had_no_stock(sales)
    return int((~unstocked).sum()), int(unstocked.sum()), int((sales["sold_out"].to_numpy() & ~unstocked).sum())


class _Fitting:
    """The rounds of one fit. The blocks' `states` stay with the workers, and what they share is learnt here."""

    def __init__(self, parts: Sequence[Any], workers: Workers, response: PriceResponse) -> None:
        blocks = workers.map(_block, parts)
        self.survey, self.order = survey, _ = Survey.joined(workers.collect(Survey.of, blocks))
        self.workers, self.response, self.layout = workers, response, survey.layout()
        self.states = list(workers.map(partial(_start, self.layout, response), blocks))
        tree, years = self.layout.tree, float(np.median(survey.last_weeks - survey.first_weeks + 1)) / YEAR
        self.leaf = tree.leaf_of(survey.labels)
        self.group = ItemPrior.before_data(tree, survey.features, len(self.layout.stores), years)
        terms = SharedTerms.of(self.layout, len(self.group.spread))
        self.shared = SharedPrior.of(terms, np.bincount(tree.department[self.leaf]))
        self.patterns = Patterns.none(len(tree.departments))

    def update(self, job: Callable[..., State], **known: object) -> None:
        """Replace each state by what the job makes of it, a few at a time, so that not all are held twice."""
        step = 4 * free_threads()
        for at in range(0, len(self.states), step):
            self.states[at : at + step] = self.workers.map(partial(job, **known), self.states[at : at + step])

    def refit_items(self) -> None:
        self.update(refine, group=self.group, patterns=self.patterns)
        evidence, by_store = zip(*self.workers.collect(_evidence, self.states), strict=True)
        self.group = self.group.learn(
            Evidence.joined(evidence, self.order), added(by_store), self.layout.tree, self.leaf
        )

    def refit_patterns(self, *, last: bool) -> Posterior:
        """Fit the patterns together with each department's mean coefficients."""
        group, department = self.group, self.layout.tree.department
        usual = np.array([group.mean[department == at].mean(axis=0) for at in range(department.max() + 1)])
        departures = group.mean - usual[department]
        job = partial(
            information, terms=self.shared.terms, group=group, departures=departures, yearly=self.patterns.yearly
        )
        likelihood = added(self.workers.collect(job, self.states))
        variances = np.array([group.mean_variance, group.spreads[0]])
        found = solve(self.shared, likelihood, variances)
        # Were the year dropped sooner, the items' own levels would take it up, and it could not come back.
        found = year_if_likelier(found, likelihood, variances) if last else found
        self.shared = found.prior
        self.group = replace(group, mean=found.means[department] + departures)
        self.patterns = found.patterns(self.layout)
        return found

    def choose_curve(self, found: Posterior) -> None:
        bends, typical = self.shared.terms.bends, float(self.group.mean[self.leaf, ELASTICITY].mean())
        evidence = found.score[0, bends], found.precision[0, bends, bends]
        response = ShapeLikelihood(self.response, typical, self.survey.depths, *evidence).best(
            short_lived=self.survey.short_lived
        )
        if response != self.response:
            self.response = response
            self.update(_with_response, response=response)


def _estimate(parts: Sequence[Any], workers: Workers, given: PriceResponse | None) -> PooledDemand:
    """Fit with the `given` response to price, or else with the best."""
    fit = _Fitting(parts, workers, given or isoelastic())
    for done in track(range(1, ROUNDS + 1), "Fitting demand", ROUNDS):
        fit.refit_items()
        if done in _SHARED_ROUNDS:
            shared = fit.refit_patterns(last=done == _SHARED_ROUNDS[-1])
        # The likelihood of a curve is known only near the present one, so a new choice is checked a round later.
        if given is None and (done == _CURVE_ROUND or (done == _CURVE_ROUND + 1 and fit.response != isoelastic())):
            fit.choose_curve(shared)
        if done in _SELECTION_ROUNDS:
            fit.update(_with_selection, group=fit.group)
    survey, layout, patterns, response, states = fit.survey, fit.layout, fit.patterns, fit.response, fit.states
    # The items' own rounds take the patterns as known, and so understate the doubt.
    hidden = (
        shared.covariance[layout.tree.department, ELASTICITY, ELASTICITY]
        - fit.group.mean_covariance[:, ELASTICITY, ELASTICITY]
    )
    group = fit.group.with_doubt(max(float(hidden.mean()), 0))
    returning = reversion.group_share(np.concatenate(workers.collect(_reversion, states))[fit.order])
    conclude = partial(
        item_and_series_tables,
        response=response,
        group=group,
        patterns=patterns,
        returning=returning,
        promotions=survey.lowest == 0,
    )
    items, series = (pl.concat(tables) for tables in zip(*workers.collect(conclude, states), strict=True))
    others_matter = any(
        chance > 0.5 and name.startswith(OTHERS)
        for name, chance in zip(survey.features, group.presence[FEATURES], strict=True)
    )
    known, root = survey.price_changed, group.groups[0]
    return PooledDemand(
        items=(items if known else items.with_columns(coefficient=0.0, borrowed=False)).sort("item"),
        series=series.sort("item", "store"),
        response=response,
        coefficient=float(root.mean[0, ELASTICITY]) if known else None,
        coefficient_error=float(np.sqrt(root.covariance[0, ELASTICITY, ELASTICITY])) if known else None,
        effects=dict(zip(survey.features, (root.mean[0, FEATURES] / layout.scales).tolist(), strict=True)),
        patterns=patterns,
        notes=[FitCode.YEARLY_PATTERN()] * bool(patterns.yearly.any()) + [FitCode.OTHER_ITEMS()] * others_matter,
        warnings=[FitCode.MARKDOWNS_AFTER_SLOW_WEEKS(correction=group.elasticity_correction)]
        * (known and group.elasticity_correction > 0.1),
        group=group,
        layout=layout,
        labels=survey.labels,
        zones=survey.zones,
    )


def _block(sales: pl.DataFrame) -> SalesBlock:
    return SalesBlock.of(with_stock(sales))


def _start(layout: Layout, response: PriceResponse, block: SalesBlock) -> State:
    return State.start(Panel.of(block, layout, response))


def _evidence(state: State) -> tuple[Evidence, Floats]:
    return state.evidence, state.by_store


def _with_response(state: State, response: PriceResponse) -> State:
    return replace(state, panel=state.panel.with_regressor(ELASTICITY, response(state.panel.block.ratio)))


def _with_selection(state: State, group: ItemPrior) -> State:
    panel, dispersion = state.panel, group.dispersion.given(state.evidence.dispersion)
    rate = np.exp(state.log_mean)
    line = selection.regressor(panel.block, panel.layout.usual_cuts, rate, dispersion, state.path.drift)
    return replace(state, panel=panel.with_regressor(SELECTION, line))


def _reversion(state: State) -> Floats:
    return reversion.evidence(state.panel, state.path)
