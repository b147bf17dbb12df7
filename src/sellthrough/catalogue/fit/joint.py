"""Fit several items together: those asked for, or those of a stock list."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from sellthrough.base.errors import InputError, blaming
from sellthrough.base.parallel.threads import thread_count, using_threads
from sellthrough.base.results.summary import counted
from sellthrough.catalogue.fit.sale_terms import listed_rows, sale_terms
from sellthrough.catalogue.inputs.kinds import FIT
from sellthrough.catalogue.inputs.read import read_inputs
from sellthrough.catalogue.inputs.settings import Settings
from sellthrough.sales.codes import CrossFitCode
from sellthrough.sales.estimators.joint import cross_linear
from sellthrough.sales.estimators.joint.estimate import estimate
from sellthrough.sales.estimators.joint.weeks import check_enough, item_names, known, side_by_side
from sellthrough.sales.fitting import choose_estimators, features_for
from sellthrough.sales.history.history import History
from sellthrough.sales.history.read import Reading
from sellthrough.sales.results.choice_fit import CANDIDATES, ChoiceFit
from sellthrough.sales.results.cross_fit import CrossFit
from sellthrough.tables import Source
from sellthrough.tables.changes import Change, remark

_CLOSED_AFTER = 8  # weeks
_PROBLEMS = {"cross-linear": "substitutes", "mnl": "lineup", "budget": "lineup", "shopper": "promotion"}


def _in_open_stores(weeks: pl.DataFrame) -> tuple[pl.DataFrame, list[Change]]:
    """Leave out the stores that stopped selling the items, as the problem is for all the stores together."""
    kept = weeks.filter(pl.max("week").over("store") > pl.max("week") - _CLOSED_AFTER)
    closed = weeks["store"].n_unique() - kept["store"].n_unique()
    notice = CrossFitCode.STORES_LEFT_OUT(stores=counted(closed, "store"), weeks=_CLOSED_AFTER)
    return kept, [remark(notice)] * bool(closed)


def fit_together(
    sales: Source | History,
    stock: Source | None,
    settings: Settings,
    stock_columns: Mapping[str, str] | None,
    *,
    model: str,
    items: Sequence[str] | None,
    store: str | None,
    plain: bool,
    features: Sequence[str] | None,
    threads: int | None,
    **of_reading: Any,
) -> CrossFit | ChoiceFit:
    """The arguments are those of `sellthrough.fit`."""
    (rival,) = choose_estimators([None], None, plain=plain)
    side = dict.fromkeys(["items", "stores", "events", "group_by"])
    closures = model != "shopper"  # the dip after a promotion may reach 0
    reading = Reading(features=features_for([rival], features), plain=plain, closures=closures, **of_reading)
    with using_threads(thread_count(threads)):
        history, _, listed = read_inputs(sales, stock, settings, reading, stock_columns, side, kind=FIT)
    weeks, terms, linear = history.weeks, None, model == "cross-linear"
    with blaming(history.name):
        if model == "shopper" and history.calendar.dating.monthly:
            raise InputError('the sales are monthly, and the model "shopper" needs weeks to see the dips in.')
        if store is not None:
            weeks = weeks.filter(store=(store := known(store, weeks["store"], "store")))
        names = None if items is None else item_names(weeks["item"], items, model)
    if listed:
        rows, changes = listed_rows(listed, history, names, store)
        terms, shops = sale_terms(listed, rows, changes, _PROBLEMS[model]), rows.filter(~pl.col("warehouse"))
        names = names or list(terms.products)
        weeks = weeks.filter(pl.col("store").is_in(shops["sales_store"].implode())) if rows["store"].count() else weeks
    with blaming(history.name):
        names = item_names(weeks["item"], names, model)
        weeks, closed = _in_open_stores(weeks.filter(pl.col("item").is_in(names)))
        history = replace(history, changes=(*history.changes, *closed))
        chosen = replace(history, weeks=weeks)
        store_weeks = side_by_side(chosen, names, plain=plain, partial=not linear)
        check_enough(store_weeks, censored=not linear)
    shared: dict[str, Any] = {"_chosen": chosen, "_sales": store_weeks, "_rival": rival, "_terms": terms}
    if linear:
        return CrossFit(history=history, model=model, _estimate=cross_linear.estimate(store_weeks), **shared)
    return ChoiceFit(history=history, model=model, _estimate=estimate(CANDIDATES[model](store_weeks)), **shared)
