"""From a sales history and a list of new lines to the season's buy."""

from functools import partial
from typing import Unpack

import polars as pl

from sellthrough.analysis.solve import PolicyLike
from sellthrough.catalogue.buy.block import BuyBlock
from sellthrough.catalogue.buy.result import BuyPlan
from sellthrough.catalogue.buy.rows import buy_rows, with_launches
from sellthrough.catalogue.buy.table import buy_table, total_error
from sellthrough.catalogue.codes import FAULT
from sellthrough.catalogue.inputs.kinds import BUY
from sellthrough.catalogue.inputs.settings import read_settings
from sellthrough.catalogue.quantities.budget import ordered
from sellthrough.catalogue.quantities.policies import policy_unless_usual
from sellthrough.catalogue.quantities.result import Decided
from sellthrough.catalogue.quantities.rows import blocks_of, price_flag_tests, with_faults, with_figures
from sellthrough.catalogue.running import ListOptions, Overrides, SettingsLike, running
from sellthrough.sales.results.fit import Fit
from sellthrough.season.batch.orders import Buys
from sellthrough.tables import Source

_POLICY = "one-markdown"
_FOUND = pl.Schema(
    {**dict.fromkeys([*Buys._fields, "expected_units", "level_cv", "common_share"], pl.Float64()), "failure": FAULT}
)


def buy(
    sales: Source | Fit,
    stock: Source,
    *,
    settings: SettingsLike = None,
    overrides: Overrides = (),
    policy: PolicyLike | None = None,
    **options: Unpack[ListOptions],
) -> BuyPlan:
    """Find how many to buy of every new line in a list.

    Parameters
    ----------
    sales : path, data frame or Fit
        The sales of earlier lines to fit, or a fit already made.
    stock : path or data frame
        A row for each new item, in a store or for the whole chain: its hierarchy columns or `like`, its `price`,
        `unit_cost`, `start_date`, and `weeks_left` from that date.
    settings, overrides
        As for `plan`. The ladder is that of later markdowns, and a `budget` is the open-to-buy.
    policy : str, mapping or SeasonPolicy, optional
        How each line will be priced, and so bought. Any but the default, "one-markdown", is far slower.
    **options
        As for `plan`: `items`, `events`, `estimator`, `threads`, `client`, and those on how the files are read.

    Returns
    -------
    BuyPlan

    Notes
    -----
    A row with no store, or with a warehouse's name, is for every store that sold in the last 13 weeks. Its units are
    assumed to be allocated to where they sell. An item that has sales is bought on its own forecast. A new one's demand
    is that of the earlier lines at their own full prices, whatever its opening price. A lower price that the events
    plan raises the forecast and lowers the average price.

    If the estimator cannot forecast new items, it gives only their elasticity and the default one the rest, with a
    warning.

    The JSON has the rows under `plan`, their totals, and those of each of the `suppliers`. In the total's range, a
    style's sizes and stores are hits or flops together.

    Examples
    --------
    >>> bought = st.buy("chain-sales.csv", "chain-new.csv", settings={"budget": 20_000})
    >>> 19_900 < bought.order_value <= 20_000, bought.low < bought.expected_profit < bought.high
    (True, True)
    """
    chosen = read_settings(settings, overrides, of_plan=False)
    named_policy = policy_unless_usual(BUY, chosen, policy, _POLICY)
    with running(BUY, sales, stock, chosen, named_policy, **options) as run:
        fit = run.fit()
        lines, earlier, borrowed = with_launches(run.stock, fit.fitted, run.workers)
        members, fitted, changes = buy_rows(lines, earlier)
        rows = members.unique("row", keep="first", maintain_order=True).with_columns(run.stock.listed.rows["store"])
        found, constraints = ordered(
            partial(BuyBlock, named_policy), blocks_of(members, fitted), rows, run.stock.settings, run.workers
        )
    rows = with_faults(with_figures(rows, found, _FOUND), pl.col("failure"))
    table = buy_table(rows, earlier, fitted, price_flag_tests(members, fitted))
    name = named_policy.name if named_policy else _POLICY
    decided = Decided(run.stock, borrowed + changes, *table, members, fitted, name, constraints)
    return BuyPlan(fit=fit, _decided=decided, _suppliers=rows["supplier"], _error=total_error(rows, earlier, fitted))
