"""From a sales history and a stock list to a plan."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from sellthrough.analysis.solve import PolicyLike
from sellthrough.base.errors import InputError
from sellthrough.base.files import PathLike
from sellthrough.base.threads import thread_count, using_threads
from sellthrough.base.workers import Workers
from sellthrough.catalogue.inputs.settings import read_settings
from sellthrough.catalogue.inputs.stock import read_stock
from sellthrough.catalogue.markdown.stages import price_stock
from sellthrough.catalogue.results.plan import Plan
from sellthrough.cluster.running import on_cluster
from sellthrough.sales.fitted import fit_history
from sellthrough.sales.fitting import (
    CurveLike,
    EstimatorLike,
    check_unchanged,
    choose_estimators,
    features_for,
)
from sellthrough.sales.history.folder import read_shares
from sellthrough.sales.history.hierarchy import column_list
from sellthrough.sales.history.read import read_sales
from sellthrough.sales.history.side_tables import with_side_tables
from sellthrough.sales.results.fit import Fit
from sellthrough.tables import Source

if TYPE_CHECKING:
    from distributed import Client


def plan(
    sales: Source | Fit,
    stock: Source,
    *,
    settings: PathLike | Mapping[str, Any] | None = None,
    overrides: Iterable[str] | Mapping[str, Any] = (),
    policy: PolicyLike | None = None,
    one_price: bool = False,
    price_by: Sequence[str] | None = None,
    estimator: EstimatorLike | None = None,
    curve: CurveLike | None = None,
    plain: bool = False,
    features: Sequence[str] | None = None,
    columns: Mapping[str, str] | None = None,
    stock_columns: Mapping[str, str] | None = None,
    date_format: str | None = None,
    missing: str = "unknown",
    items: Source | None = None,
    stores: Source | None = None,
    events: Source | None = None,
    group_by: Sequence[str] | None = None,
    threads: int | None = None,
    client: "Client | None" = None,
) -> Plan:
    """Find this week's price for every row of a stock list.

    Parameters
    ----------
    sales : path, data frame or Fit
        The sales to fit, or a fit already made, which stands whatever estimator or curve the settings name.
    stock : path or data frame
        A row for each item in each store, with its `stock` in units, today's `price`, and `weeks_left` or `exit_date`.
    settings : path or mapping, optional
        A TOML file or its keys: the price ladder, the rules, and defaults for the stock list's columns.
    overrides : iterable of str, or mapping
        Changes to the settings, as "KEY=VALUE" or as a mapping from dotted keys.
    policy : str, mapping or SeasonPolicy, optional
        How each row is solved. Any but the default, "optimal", is far slower.
    one_price : bool
        Short for ``price_by="item"``: give an item the same price in all its stores.
    price_by : str or sequence of str, optional
        The rows that agree in these columns share one price calendar, such as "style" or ["style", "zone"].
    estimator, curve, plain, features, columns, missing, items, stores, events, group_by
        As for `fit`. They cannot be given with a Fit.
    stock_columns : mapping of str to str, optional
        The stock list's header for a role, where the guess is wrong: ``{"stock": "lager"}``.
    date_format : str, optional
        How dates are written in both tables, such as ``"%d/%m/%Y"``.
    threads : int, optional
        By default, every core. The result does not depend on it.
    client : distributed.Client, optional
        A Dask cluster, whose workers then do the work.

    Returns
    -------
    Plan

    Examples
    --------
    >>> plan = st.plan("shop-sales.csv", "shop-stock.csv", settings="shop.toml")
    >>> plan.actions["markdown"], plan.gain > 0
    (13, True)
    """
    count, chosen = thread_count(threads), read_settings(settings, overrides)
    if one_price and price_by and column_list(price_by) != ("item",):
        raise InputError("--one-price is short for --price-by item. Give one or the other.")
    if one_price or price_by:
        chosen = chosen.replace(one_price=one_price, price_by=column_list(price_by or ()))
    chooser = chosen.policy_for(policy)
    side: dict[str, Any] = {"items": items, "stores": stores, "events": events, "group_by": column_list(group_by)}
    if isinstance(sales, Fit):
        check_unchanged(
            estimator=estimator, curve=curve, plain=plain, features=features, columns=columns, missing=missing, **side
        )
        fitter = sales.fitted.demand.estimator
    else:
        (fitter,) = choose_estimators([estimator], curve or chosen.curve, plain=plain, filed=chosen.estimator)
    reading: dict[str, Any] = {"columns": columns, "date_format": date_format, "missing": missing}
    reading["features"] = features_for([fitter], features)
    reading["group_by"] = [*(side["group_by"] or ()), *chosen.shared_by]
    with using_threads(count), on_cluster(client, [chooser, fitter]) as cluster:
        workers = cluster.workers if cluster else Workers.local
        if isinstance(sales, Fit):
            history, parts = sales.history, None
        elif cluster:
            history, parts = read_shares(sales, workers("Reading"), cluster.threads, **reading)
        else:
            history, parts = read_sales(sales, **reading), None
        # Read before the fit, which is slow, so that a fault in it shows at once.
        stock_list = read_stock(stock, history, chosen, stock_columns, date_format, reading["group_by"])
        if isinstance(sales, Fit):
            fit = sales
        else:
            history = with_side_tables(history, stock_labels=stock_list.labels, date_format=date_format, **side)
            fit = Fit(fitted=fit_history(history, fitter, workers(""), parts))
        del parts
        stages = price_stock(
            fit.fitted, stock_list, chosen, chooser, workers("Planning"), cluster.threads if cluster else count
        )
    return Plan(fit=fit, stages=stages)
