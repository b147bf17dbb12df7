"""From a sales history and a stock list to a plan."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any

from sellthrough.analysis.solve import PolicyLike
from sellthrough.base.errors import InputError
from sellthrough.base.files import PathLike
from sellthrough.catalogue.inputs.fixed_prices import FixedPrices
from sellthrough.catalogue.inputs.kinds import PLAN
from sellthrough.catalogue.inputs.previous import Comparison, read_previous
from sellthrough.catalogue.inputs.settings import read_settings
from sellthrough.catalogue.markdown.result.comparisons import Comparisons
from sellthrough.catalogue.markdown.result.plan import Plan
from sellthrough.catalogue.markdown.stages import price_stock
from sellthrough.catalogue.running import ListOptions, running
from sellthrough.sales.fitting import (
    CurveLike,
    EstimatorLike,
)
from sellthrough.sales.history.hierarchy import column_list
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
    missing: str | None = None,
    prices: Source | None = None,
    encoding: str | None = None,
    year_start: date | str | None = None,
    items: Source | None = None,
    stores: Source | None = None,
    events: Source | None = None,
    group_by: Sequence[str] | None = None,
    warehouse: str | Sequence[str] | None = None,
    orders: Source | None = None,
    previous: Source | Plan | None = None,
    fixed_prices: Source | None = None,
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
        A TOML file or its keys: the price ladder, the rules, the budget, and defaults for the stock list's columns.
    overrides : iterable of str, or mapping
        Changes to the settings, as "KEY=VALUE" or as a mapping from dotted keys.
    policy : str, mapping or SeasonPolicy, optional
        How each row is solved. Any but the default, "optimal", is far slower.
    one_price : bool
        Short for ``price_by="item"``: give an item the same price in all its stores.
    price_by : str or sequence of str, optional
        The rows that agree in these columns share one price calendar, such as "style" or ["style", "zone"].
    estimator, curve, plain, features, columns, missing, prices, year_start, items, stores, events, group_by
        As for `fit`. They cannot be given with a Fit.
    stock_columns : mapping of str to str, optional
        The stock list's header for a role, where the guess is wrong: ``{"stock": "lager"}``.
    date_format, encoding : str, optional
        As for `fit`, and for the stock list too.
    warehouse : str or sequence of str, optional
        The stock list's locations that are not shops. By default, those with a usual name and no sales.
    orders : path or data frame, optional
        What is on its way: an item, a store, `units` and a `due_date`.
    previous : path, data frame or Plan, optional
        An earlier plan, as `to_frame` gives it, to set against what has sold since.
    fixed_prices : path or data frame, optional
        Your own prices for this week, as `--overrides` takes them: a `fixed_price` for an item or a price group.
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
    chosen = read_settings(settings, overrides)
    if one_price and price_by and column_list(price_by) != ("item",):
        raise InputError("--one-price is short for --price-by item. Give one or the other.")
    if one_price or price_by:
        chosen = chosen.replace(one_price=one_price, price_by=column_list(price_by or ()))
    chooser, arguments = chosen.policy_for(policy), locals()
    with running(
        PLAN, sales, stock, chosen, chooser, **{name: arguments[name] for name in ListOptions.__annotations__}
    ) as run:
        earlier = previous.to_frame() if isinstance(previous, Plan) else previous
        earlier = None if earlier is None else read_previous(earlier, run.history)
        own = None if fixed_prices is None else FixedPrices.read(fixed_prices, run.stock, run.history.encoding)
        fit = run.fit()
        stages = price_stock(fit.fitted, run.stock, chooser, run.workers, run.worker_threads, own)
    compared = Comparison.of(earlier, stages.matched, run.history.calendar.last_week) if earlier else None
    return Plan(fit=fit, stages=stages, _beside=Comparisons(stages, fit.fitted, compared, run.threads))
