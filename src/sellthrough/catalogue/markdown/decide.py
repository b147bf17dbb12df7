"""From a sales history and a stock list to a plan."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any

from sellthrough.analysis.solve import PolicyLike
from sellthrough.base.errors import InputError
from sellthrough.base.files import PathLike
from sellthrough.catalogue.inputs.fixed_prices import FixedPrices
from sellthrough.catalogue.inputs.kinds import PLAN
from sellthrough.catalogue.inputs.previous import PlanOutcome, read_previous
from sellthrough.catalogue.inputs.settings import read_settings
from sellthrough.catalogue.markdown.result.comparisons import Comparisons
from sellthrough.catalogue.markdown.result.plan import Plan
from sellthrough.catalogue.markdown.stages import price_stock
from sellthrough.catalogue.running import ListOptions, running
from sellthrough.sales.fitting import CurveLike, EstimatorLike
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

    Notes
    -----
    **The stock list** is read in the formats that `check` describes. Money in it is an amount for one unit, so a row
    with a percentage, such as a salvage of 20%, is skipped. A column named for a rate, a total or another span of time,
    such as "Holding cost per year", is not used. That, a ``#N/A`` and a salvage above the price each get a warning. If
    every row is skipped, or a named policy fails on every row, the command exits 2 with the reasons. This function
    still returns a plan whose rows are all skipped.

    **A warehouse's** units go to the shops that list the item, the least covered first. Its row gets its share of what
    those shops earn, and the highest of their prices.

    **Orders.** A warning counts the units that are due after the sale ends, or for a row that the stock list lacks. It
    also names a column such as "DC stock" or "Incoming", which is not counted unless you say what it is.

    **The previous plan** is compared with the sales of the one `week` that it was for. It is refused if none of its
    rows is in the sales, and sales by month cannot be compared. You are warned of rows that are not in the sales, of a
    week that is not their last, and of prices that mostly match neither the plan's nor those before it. A plan without
    `week` and `expected_units` has only its prices compared, with the last week's.

    **Fixed prices** stand over any in the stock list. Beside `fixed_price`, their table has one of these:

    - `item` and `store`, for that row's price group. A column "row", its place in the stock list, tells apart rows with
      the same ids;
    - `item`, for the item in all its stores;
    - the columns of `price_by`, or `price_group`, for that group.

    An empty price is passed over, and one that matches no row is warned of. Two prices for one row, or a cell that is
    no price, are errors.

    **On a cluster** the work is split by item, and between the rounds of the fit only a summary of each item leaves the
    workers. One file or data frame of sales is read here and sent through the scheduler, so that both hold it all. A
    folder of Parquet files is read by the workers, in shares of whole items and about 500,000 rows at most. Without a
    cluster, a folder of over 5 million rows is read in the same shares, which wait in temporary files.

    - Any layout works, including folders named like ``store=007``. A share opens each file that holds any of its items,
      so files split by item are read about once, and files split by week or store once for each share.
    - A style whose sizes lie in different shares passes through this process once. Ids that begin with the style avoid
      that.
    - The columns, promotion flags and calendar are decided for the whole folder. If the shares disagree, as when some
      items' weeks start on another day, this process reads the whole folder and warns of it.
    - Rarer repairs are judged within each share: rows of totals, a stray date, a dash for units and a doubtful decimal
      mark. A folder that needs them may be read differently than by one process. The summary lists each repair.
    - This process reads a shop system's export, weeks across the columns, ids joined with ``+``, and the latest prices
      for a stock list that has none. It reads the history of the items that the page, the price file, `previous` or a
      rule that remembers looks up, and of a sample for the fit's error. It also values the page's other prices. The
      plan's `fit` reads the whole folder if you ask for its summary or holdout.
    - An estimator of your own gets the whole history in this process, unless it has `fit_in_parts`.

    If a worker dies, the others do its work again. The command exits 2, before any work, if Dask is not installed, no
    scheduler answers in 5 s, TLS fails, no worker appears in 10 s, or a machine lacks this version of sellthrough or a
    plugin that the run uses. It exits 1 if the scheduler is lost, no worker runs or one does not answer for 60 s, or
    one block keeps killing workers. After Ctrl-C the cluster drops the work that it has not begun.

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
    named_policy, arguments = chosen.policy_for(policy), locals()
    with running(
        PLAN, sales, stock, chosen, named_policy, **{name: arguments[name] for name in ListOptions.__annotations__}
    ) as run:
        earlier = None if previous is None else read_previous(previous, run.history)
        own = None if fixed_prices is None else FixedPrices.read(fixed_prices, run.stock, run.history.encoding)
        fit = run.fit()
        stages = price_stock(fit.fitted, run.stock, named_policy, run.workers, run.worker_threads, own)
    compared = PlanOutcome.of(earlier, stages.matched, run.history.calendar.last_week) if earlier else None
    return Plan(fit=fit, stages=stages, _comparisons=Comparisons(stages, fit.fitted, compared, run.threads))
