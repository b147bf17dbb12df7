"""Fit demand to a sales table, and with a stock list, make a whole problem of it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any, Literal, overload

from sellthrough.base.errors import InputError, suggest
from sellthrough.base.files import PathLike
from sellthrough.sales.fitting import CurveLike, EstimatorLike, fit_each_item
from sellthrough.sales.history.history import History
from sellthrough.sales.results.fit import Fit
from sellthrough.tables import Source

if TYPE_CHECKING:
    from sellthrough.sales.results.choice_fit import ChoiceFit
    from sellthrough.sales.results.cross_fit import CrossFit

MODELS = ("isoelastic", "cross-linear", "mnl", "budget", "shopper")


@overload
def fit(sales: Source | History, *, model: Literal["isoelastic"] = ..., **options: Any) -> Fit: ...
@overload
def fit(sales: Source | History, *, model: Literal["cross-linear"], **options: Any) -> CrossFit: ...
@overload
def fit(sales: Source | History, *, model: Literal["mnl", "budget", "shopper"], **options: Any) -> ChoiceFit: ...
@overload
def fit(sales: Source | History, *, model: str, **options: Any) -> Fit | CrossFit | ChoiceFit: ...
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
    items: Source | Sequence[str] | None = None,
    stores: Source | None = None,
    events: Source | None = None,
    group_by: Sequence[str] | None = None,
    store: str | None = None,
    stock: Source | None = None,
    stock_columns: Mapping[str, str] | None = None,
    settings: PathLike | Mapping[str, Any] | None = None,
    overrides: Iterable[str] | Mapping[str, Any] = (),
    threads: int | None = None,
) -> Fit | CrossFit | ChoiceFit:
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
    model : {"isoelastic", "cross-linear", "mnl", "budget", "shopper"}
        The first fits each item against its own price, by the estimator and the curve. The others fit items together:
        as the demand of a substitutes problem, the choice model of a lineup, or the shopper of a promotion.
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
        `like`. For a model of items together, a list of those to fit instead.
    stores : path or data frame, optional
        A row for each store, with its zone.
    events : path or data frame, optional
        Past and coming weeks: a date, optionally an item, group or store, and features, a planned `price` or a
        `seasonality` index.
    group_by : sequence of str, optional
        The columns along which items are pooled, from the coarsest. By default, those with the usual names.
    store : str, optional
        For a model of items together: the one store to fit.
    stock : path or data frame, optional
        For such a model: a stock list, with which the result has a whole `problem`. Its items and stores are fitted.
    stock_columns, settings, overrides
        As for `plan`. Of the settings, those that stand in for the list's empty cells are used.
    threads : int, optional
        By default, every core. The result does not depend on it.

    Returns
    -------
    Fit, CrossFit or ChoiceFit
        For "isoelastic", for "cross-linear", and for the others.

    Notes
    -----
    **The hierarchy** is taken from `items` and `stores`, then from the sales, and then from a stock list. A stock list
    covers only today's items, so earlier seasons then count toward no department. An empty `group_by` pools along
    nothing.

    - A table that matches nothing in the sales, or gives one id two values, is an error. One that lacks some items or
      stores gets a warning, and items without a group form one of their own.
    - Values that differ only in letter case are one group. A dash or ``#N/A`` counts as empty.
    - If the sales give an item two values, the commonest is taken. If over a fifth of the items have several, the
      column is not used. Several sizes under one id are added together, with a warning.

    **Events** in a table of dates alone are the one feature `event`. A feature that was never seen counts for nothing,
    and is warned of. So are rows for an unknown item, store or group. A table in which no row matches is an error.

    **Items fitted together** are those of the stock list, or else all. A store with no row in the last 8 weeks counts
    as closed. The fit uses the store-weeks in which every item on sale has a price. If that is under half of them, all
    are used, missing prices take the item's average, and a warning says so. The stock list needs only the items, and
    its other columns become the problem's keys:

    - `stock` is summed over the stores and any warehouse. Without it, a lineup is unlimited and substitutes are
      ordered. Substitutes get ``shortage = "lost"``.
    - `unit_cost`, `salvage` and `holding_cost` are averaged over the stock. A promotion needs `unit_cost`, and a lineup
      takes it for all items or none.
    - The longest `weeks_left` or `exit_date` is the horizon. It is needed with stock, and is otherwise 13 by default.
    - `min_price` and `fixed_price` limit the prices, which otherwise run from 10% below the lowest seen to 10% above
      the highest.

    A column or setting that the problem has no place for is warned of, and a row that `plan` would skip is an error.

    Examples
    --------
    >>> fit = st.fit("shop-sales.csv")
    >>> round(fit.elasticity, 1), fit.holdout.wape < fit.holdout.naive_wape
    (2.3, True)
    """
    if model not in MODELS:
        raise InputError(f'--model: "{model}" is unknown. {suggest(str(model), MODELS)}')
    if stock is None and (stock_columns or settings or overrides):
        raise InputError("--stock-columns, --settings and --set are for a stock list. Give one with --stock.")
    options: dict[str, Any] = {"plain": plain, "features": features, "columns": columns, "date_format": date_format}
    options |= {"missing": missing, "prices": prices, "encoding": encoding, "year_start": year_start}
    options |= {"items": items, "threads": threads}
    if model == "isoelastic":
        if isinstance(items, list | tuple) or store is not None or stock is not None:
            raise InputError(
                f"only the models {', '.join(MODELS[1:])} are fitted to chosen items, a chosen store or a stock list. "
                "Name one with --model."
            )
        side: dict[str, Any] = {"stores": stores, "events": events, "group_by": group_by}
        return fit_each_item(sales, estimator=estimator, curve=curve, **side, **options)
    if estimator is not None or curve is not None:
        raise InputError(f'the model "{model}" is a regression of its own, and takes no estimator or curve.')
    if any(given is not None for given in (stores, events, group_by)):
        raise InputError(f'the model "{model}" takes no hierarchy or events.')
    if not isinstance(items, list | tuple | None):
        raise InputError(f'the model "{model}" takes no --items table. Choose its items with --item A,B,C.')
    from sellthrough.catalogue.fit.joint import fit_together
    from sellthrough.catalogue.inputs.settings import read_settings

    chosen = read_settings(settings, overrides, of_plan=False)
    return fit_together(sales, stock, chosen, stock_columns, model=model, store=store, **options)
