"""Fit each item's demand to a sales table, by an estimator."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from sellthrough.base.errors import InputError
from sellthrough.base.keys import BadKeyError, under
from sellthrough.base.parallel.threads import thread_count, using_threads
from sellthrough.base.parallel.workers import Workers
from sellthrough.plugin.estimator import Estimator
from sellthrough.plugin.models import Curve
from sellthrough.plugin.registry import choose
from sellthrough.sales.estimators.curve_fit import CurveKeys
from sellthrough.sales.fitted import fit_history
from sellthrough.sales.history.companions.side_tables import with_side_tables
from sellthrough.sales.history.hierarchy import column_list
from sellthrough.sales.history.history import History
from sellthrough.sales.history.missing.complete import with_missing_weeks
from sellthrough.sales.history.read import Reading, read_sales
from sellthrough.sales.holdout import hold_out
from sellthrough.sales.results.fit import Fit
from sellthrough.tables import Source

EstimatorLike = str | Mapping[str, Any] | Estimator
CurveLike = str | Mapping[str, Any] | type[Curve]


def fit_each_item(
    sales: Source | History,
    *,
    estimator: EstimatorLike | Sequence[EstimatorLike] | None = None,
    curve: CurveLike | None = None,
    plain: bool = False,
    features: Sequence[str] | None = None,
    items: Source | None = None,
    stores: Source | None = None,
    events: Source | None = None,
    group_by: Sequence[str] | None = None,
    threads: int | None = None,
    **of_reading: Any,
) -> Fit:
    """Fit each item against its own price. The arguments are those of `sellthrough.fit`."""
    count, group_by = thread_count(threads), column_list(group_by)
    asked = estimator if isinstance(estimator, list | tuple) else [estimator]
    estimators = choose_estimators(asked or [None], curve, plain=plain)
    detected = features is None and not isinstance(sales, History)
    features, plain = features_for(estimators, features), not estimators[0].detects_features
    reading = Reading(features=features, group_by=group_by or (), plain=plain, **of_reading)
    sales = sales if isinstance(sales, History) else read_sales(sales, **vars(reading))
    sales = with_side_tables(
        sales, items=items, stores=stores, events=events, group_by=group_by, date_format=reading.date_format
    )
    with using_threads(count):
        sales, _ = with_missing_weeks(sales, reading, Workers.local())
        bare = replace(sales, features=(), feature_sources=())
        first, *others = ((bare if detected and not each.detects_features else sales, each) for each in estimators)
        return Fit(fitted=fit_history(*first, Workers.local()), _rivals=tuple((o[1], hold_out(*o)) for o in others))


def choose_estimators(asked: Sequence[object], curve: object, *, plain: bool, filed: object = None) -> list[Estimator]:
    """Return the estimators `asked` for, or else the one `filed` in the settings, with the `curve` if they take one."""
    if plain and any(name not in (None, "plain") for name in asked):
        raise InputError("--plain is short for --estimator plain. Give one or the other.")
    named = filed is not None and not (isinstance(filed, dict) and "name" not in filed)
    usual = "plain" if plain else None if named else "pooled"
    try:
        found = [choose(Estimator, filed, usual if name is None else name) for name in asked]  # type: ignore[type-abstract]
    except BadKeyError:
        with under("estimator"):
            raise
    if curve is None:
        return found
    takers = ["curve" in type(each).model_fields for each in found]
    if not any(takers):
        raise InputError(f'the estimator "{found[0].name}" has its own response to price, and takes no curve.')
    CurveKeys.of(curve)  # to refuse it before the sales are read
    return [each.replace(curve=curve) if takes else each for each, takes in zip(found, takers, strict=True)]


def features_for(estimators: Sequence[Estimator], named: Sequence[str] | None) -> Sequence[str] | None:
    """Return the `features` to read the sales with."""
    return () if named is None and not any(each.detects_features for each in estimators) else named


def check_unchanged(**options: object) -> None:
    """Refuse the `options` of `fit` that were given beside a Fit."""
    for name, value in options.items():
        if value is not None and value is not False and not (name == "missing" and value == "unknown"):
            raise InputError(f"{name} cannot change a Fit. Give it to fit instead.")
