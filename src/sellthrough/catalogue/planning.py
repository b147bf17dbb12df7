"""From a sales history and a stock list to a plan."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from sellthrough.analysis.solve import PolicyLike
from sellthrough.base.errors import InputError, PluginError
from sellthrough.base.files import PathLike
from sellthrough.base.threads import thread_count, using_threads
from sellthrough.base.workers import Workers
from sellthrough.catalogue.inputs.matching import with_demand
from sellthrough.catalogue.inputs.settings import Settings, read_settings
from sellthrough.catalogue.inputs.stock import StockList, read_stock
from sellthrough.catalogue.markdown.advice import advised
from sellthrough.catalogue.markdown.answers import Answers, Reply
from sellthrough.catalogue.markdown.blocks import cut
from sellthrough.catalogue.markdown.by_row import answer_table, price_block
from sellthrough.catalogue.markdown.one_price import price_items, shared
from sellthrough.catalogue.results.plan import Plan
from sellthrough.cluster.running import on_cluster
from sellthrough.plugin.problem import Policy
from sellthrough.sales.fitting import Fit, fit_on
from sellthrough.sales.history.folder import read_shares
from sellthrough.sales.history.read import read_sales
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
    plain: bool = False,
    features: Sequence[str] | None = None,
    columns: Mapping[str, str] | None = None,
    stock_columns: Mapping[str, str] | None = None,
    date_format: str | None = None,
    missing: str = "unknown",
    threads: int | None = None,
    client: "Client | None" = None,
) -> Plan:
    """This week's price for every row of a stock list.

    `sales` and `stock` are paths, or pandas or Polars frames; `sales` may also be a Fit. `settings` is a TOML file or
    its keys, and `overrides` change them as in `load`. With `one_price` an item has the same price in all its stores.
    With a Dask `client` its workers do the work. The other arguments are those of `fit`.
    """
    count, chosen = thread_count(threads), read_settings(settings, overrides)
    if one_price:
        chosen = chosen.replace(one_price=True)
    chooser = chosen.policy_for(policy)
    if isinstance(sales, Fit) and (plain or features is not None or columns is not None or missing != "unknown"):
        raise InputError("plain, features, columns and missing cannot change a Fit. Give them to fit instead.")
    features = () if plain and features is None else features
    reading: dict[str, Any] = {"columns": columns, "features": features, "date_format": date_format, "missing": missing}
    with using_threads(count), on_cluster(client, chooser) as cluster:
        workers = cluster.workers if cluster else Workers.local
        if isinstance(sales, Fit):
            history, parts = sales.history, None
        elif cluster:
            history, parts = read_shares(sales, workers("Reading"), cluster.threads, plain=plain, **reading)
        else:
            history, parts = read_sales(sales, **reading), None
        # Read before the fit, which is slow, so that a fault in it shows at once.
        stock_list = read_stock(stock, history, chosen, columns=stock_columns, date_format=date_format)
        fitted = sales if isinstance(sales, Fit) else fit_on(workers(""), history, parts, plain=plain, threads=count)
        del parts
        return plan_stock(
            fitted, stock_list, chosen, chooser, workers("Planning"), cluster.threads if cluster else count
        )


def plan_stock(
    fitted: Fit,
    stock: StockList,
    settings: Settings,
    policy: Policy | None,
    workers: Workers,
    threads: int,
) -> Plan:
    """Neither the `workers` nor how many `threads` they have can change a byte of the plan."""
    rows = with_demand(stock.rows, fitted)
    if settings.one_price:
        rows, job, name = shared(rows), partial(price_items, settings), "schedule"
    else:
        job, name = partial(price_block, settings, policy), "optimal" if policy is None else policy.name
    selling = rows.filter("selling")
    factors = fitted.season(int(np.ceil(selling["weeks_left"].to_numpy().max(initial=1))))
    found = workers.collect(job, cut(selling, factors, settings, threads, singly=policy is not None))
    none = answer_table(selling.clear(), Answers.blank(0, factors.shape[1]), np.empty((0, 2)))
    rows = rows.join(pl.concat([none, *found]), on="row", how="left", maintain_order="left")
    _check_policy(rows, name)
    return Plan(
        fit=fitted,
        policy=name,
        _rows=advised(rows.drop("reply"), fitted, settings),
        _stock=stock,
        _settings=settings,
        _factors=factors,
    )


def _check_policy(rows: pl.DataFrame, name: str) -> None:
    """A bad row is skipped. But where a policy fails on every row that it is given, the fault is not the rows'."""
    asked = rows.filter(pl.col("reply") != Reply.NONE.value)
    if asked.height and Reply.PRICED.value not in asked["reply"]:
        kind = PluginError if asked["reply"][0] == Reply.BROKE else InputError
        raise kind(f'the policy "{name}" could price no row. On the first: {asked["failure"][0]}.')
