"""Fit demand to a sales table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any, Literal, overload

from sellthrough.base.errors import InputError, suggest
from sellthrough.base.keys import BadKeyError, under
from sellthrough.base.threads import thread_count, using_threads
from sellthrough.base.workers import Workers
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
from sellthrough.sales.results.cross_fit import CrossFit, fit_cross_linear
from sellthrough.sales.results.fit import Fit
from sellthrough.tables import Source

MODELS = ("isoelastic", "cross-linear")
EstimatorLike = str | Mapping[str, Any] | Estimator
CurveLike = str | Mapping[str, Any] | type[Curve]


@overload
def fit(sales: Source | History, *, model: Literal["isoelastic"] = ..., **options: Any) -> Fit: ...
@overload
def fit(sales: Source | History, *, model: Literal["cross-linear"], **options: Any) -> CrossFit: ...
@overload
def fit(sales: Source | History, *, model: str, **options: Any) -> Fit | CrossFit: ...
def fit(  # type: ignore[misc]  # the overloads pass over the keywords that do not bear on the result's type
    sales: Source | History,
    *,
    estimator: EstimatorLike | Sequence[EstimatorLike] | None = None,
    curve: CurveLike | None = None,
    model: str = "isoelastic",
    plain: bool = False,
    features: Sequence[str] | None = None,
    columns: Mapping[str, str] | None = None,
    date_format: str | None = None,
    missing: str | None = None,
    prices: Source | None = None,
    encoding: str | None = None,
    year_start: date | str | None = None,
    items: Source | None = None,
    stores: Source | None = None,
    events: Source | None = None,
    group_by: Sequence[str] | None = None,
    store: str | None = None,
    threads: int | None = None,
) -> Fit | CrossFit:
    """Estimate how each item's weekly demand responds to its price.

    Parameters
    ----------
    sales : path, pandas.DataFrame or polars.DataFrame
        A date or week number, units and a price, and optionally item, store, closing stock and features.
    estimator : str, mapping, Estimator or a list of them, optional
        A name, a table with `name` and keys, or an instance. The default is "pooled". Of a list, the first is fitted,
        and all are scored on the same held-out weeks.
    curve : str or mapping, optional
        The curve of the response to price: a name, or a table with `model` and any keys that are not to be fitted.
        By default "pooled" takes the registered curve that fits best, and "plain" takes "isoelastic".
    model : {"isoelastic", "cross-linear"}
        Each item against its own price, by the estimator and the curve, or against every item's.
    plain : bool
        Short for ``estimator="plain"``: the textbook Poisson estimate, which ignores stock and finds no features.
    features : sequence of str, optional
        The columns that shift demand. By default, plain promotion flags are found and used.
    columns : mapping of str to str, optional
        The header for a role, where the guess is wrong: ``{"units": "venda"}``. The roles are `date`, `item`, `store`,
        `units`, `price`, `revenue` and `stock`.
    date_format : str, optional
        How dates are written, such as ``"%d/%m/%Y"``.
    missing : {"unknown", "zero"}, optional
        What a week without a row says about sales. By default it is told from the data.
    prices : path or data frame, optional
        The shelf prices: an item, the date from which a price holds, and optionally its last day and a store.
    encoding : str, optional
        The code page of the text files that are not Unicode, such as "cp1250". By default it is guessed.
    year_start : date or str, optional
        Where the sales have a fiscal year and week: the first day of the latest of those years.
    items : path or data frame, optional
        A row for each item, with its department, style, size and the like, its `full_price`, or the item that it is
        `like`. For "cross-linear", a list of the items to fit instead.
    stores : path or data frame, optional
        A row for each store, with its zone.
    events : path or data frame, optional
        Past and coming weeks: a date, optionally an item, group or store, and features, a planned `price` or a
        `seasonality` index.
    group_by : sequence of str, optional
        The columns along which items are pooled, from the coarsest. By default, those with the usual names.
    store : str, optional
        For "cross-linear": the one store to fit.
    threads : int, optional
        By default, every core. The result does not depend on it.

    Returns
    -------
    Fit or CrossFit
        The latter for "cross-linear".

    Examples
    --------
    >>> fit = st.fit("shop-sales.csv")
    >>> round(fit.elasticity, 1), fit.holdout.wape < fit.holdout.naive_wape
    (2.3, True)
    """
    count = thread_count(threads)
    if model not in MODELS:
        raise InputError(f'--model: "{model}" is unknown. {suggest(str(model), MODELS)}')
    if model != "cross-linear" and (isinstance(items, list | tuple) or store is not None):
        raise InputError('only the model "cross-linear" is fitted to chosen items or a chosen store.')
    if model == "cross-linear" and (estimator is not None or curve is not None):
        raise InputError('the model "cross-linear" is a regression of its own, and takes no estimator or curve.')
    if model == "cross-linear" and any(given is not None for given in (stores, events, group_by)):
        raise InputError('the model "cross-linear" takes no hierarchy or events.')
    group_by = column_list(group_by)
    asked = estimator if isinstance(estimator, list | tuple) else [estimator]
    estimators = choose_estimators(asked or [None], curve, plain=plain)
    detected = features is None and not isinstance(sales, History)
    reading = Reading(
        columns=columns,
        features=features_for(estimators, features),
        date_format=date_format,
        missing=missing,
        encoding=encoding,
        year_start=year_start,
        prices=prices,
        group_by=group_by or (),
    )
    sales = sales if isinstance(sales, History) else read_sales(sales, **vars(reading))
    if model != "cross-linear":
        sales = with_side_tables(
            sales, items=items, stores=stores, events=events, group_by=group_by, date_format=date_format
        )
    with using_threads(count):
        sales, _ = with_missing_weeks(sales, reading, Workers.local(), plain=not estimators[0].detects_features)
    if model == "cross-linear":
        return fit_cross_linear(sales, items, store, plain)
    bare = replace(sales, features=(), feature_sources=())
    first, *others = ((bare if detected and not each.detects_features else sales, each) for each in estimators)
    with using_threads(count):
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
