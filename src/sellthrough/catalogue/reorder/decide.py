"""From a sales history and a stock list to this week's orders."""

from functools import partial
from typing import Unpack

import numpy as np
import polars as pl

from sellthrough.analysis.solve import PolicyLike
from sellthrough.base.results.summary import counted
from sellthrough.catalogue.codes import FAULT, PlanCode
from sellthrough.catalogue.inputs.kinds import REORDER
from sellthrough.catalogue.inputs.settings import read_settings
from sellthrough.catalogue.limits.from_settings import limits_of
from sellthrough.catalogue.quantities.budget import ordered
from sellthrough.catalogue.quantities.policies import policy_unless_usual
from sellthrough.catalogue.quantities.result import Decided
from sellthrough.catalogue.quantities.rows import blocks_of, with_figures
from sellthrough.catalogue.reorder.block import ReorderBlock
from sellthrough.catalogue.reorder.result import ReorderPlan
from sellthrough.catalogue.reorder.rows import reorder_rows
from sellthrough.catalogue.reorder.table import reorder_table
from sellthrough.catalogue.running import ListOptions, Overrides, SettingsLike, running
from sellthrough.sales.results.fit import Fit
from sellthrough.tables import Source
from sellthrough.tables.changes import remark

_POLICY = "projected"
_FOUND = pl.Schema(
    {
        **dict.fromkeys(
            ["weekly", "order", "fill_rate", "new_price", "group_weekly", "expected_units", "short_in"], pl.Float64()
        ),
        **dict.fromkeys(["too_late", "long_supply"], pl.Boolean()),
        **dict.fromkeys(["shop_fault", "group_fault"], FAULT),
    }
)


def reorder(
    sales: Source | Fit,
    stock: Source,
    *,
    settings: SettingsLike = None,
    overrides: Overrides = (),
    policy: PolicyLike | None = None,
    reprice: bool = False,
    **options: Unpack[ListOptions],
) -> ReorderPlan:
    """Find this week's order for every row of a stock list.

    Parameters
    ----------
    sales : path, data frame or Fit
        The sales to fit, or a fit already made.
    stock : path or data frame
        A row for each item in each store, with its `stock` in units, `price`, `unit_cost`, and `lead_time` in weeks.
    settings, overrides
        As for `plan`. A `budget` is the most that this week's orders may cost.
    policy : str, mapping or ReplenishPolicy, optional
        How each row is solved. Any but the default, "projected", is far slower.
    reprice : bool
        Whether to set the price too, from the ladder in the settings.
    **options
        As for `plan`: `orders`, `warehouse`, `estimator`, `threads`, `client`, and those on how the files are read.

    Returns
    -------
    ReorderPlan

    Notes
    -----
    If an item has a row in a warehouse, that row orders for all the item's shops that are not skipped, from their
    demand and stock together. A shop's stock counts up to about twice its own need, since a glut there does not serve
    the others. The warehouse row's terms hold, or where it has none, a shop's. A shelf's `capacity` does not limit the
    order.

    A lower price that the events plan raises the forecast. In the week of arrival, it is also the price at which the
    order is weighed.

    With `reprice`, each price is the one on the ladder that earns most if it stays until the order arrives, as in the
    first heuristic of Federgruen and Heching (1999). It may go back up to the `full_price`, unless
    `rules.markdown_only` is given. `max_step` and `min_step` hold, and the other rules do not. A row keeps its price if
    its response to price is not known, if it has a planned price, or if a warehouse orders for it.

    The JSON has the rows under `plan`, the totals `order`, `order_value` and `fill_rate`, and those of each of the
    `suppliers`.

    Examples
    --------
    >>> orders = st.reorder("chain-sales.csv", "chain-stock.csv", settings={"lead_time": 2})
    >>> orders.order_value > 0, orders.problem(0).lead_time
    (True, 2)
    """
    chosen = read_settings(settings, overrides, of_plan=False)
    named_policy = policy_unless_usual(REORDER, chosen, policy, _POLICY)
    with running(REORDER, sales, stock, chosen, named_policy, **options) as run:
        fit = run.fit()
        rows, fitted, changes = reorder_rows(run.stock, fit.fitted, reprice=reprice)
        order = partial(
            ordered, partial(ReorderBlock, named_policy), rows=rows, settings=run.stock.settings, workers=run.workers
        )
        found, constraints = order(blocks_of(rows, fitted))
        if beyond := [each.where for each in constraints if each.out_of_reach]:  # only floors on service can make it so
            budgets = limits_of("budget", run.stock.settings, rows["group"].to_numpy())
            keeps = ~np.any([budget.members for budget in budgets if budget.where in beyond], axis=0)
            found, constraints = order(blocks_of(rows.with_columns(pl.col("service_level") * pl.Series(keeps)), fitted))
    if reprice and not chosen.prices and (unknown := rows.filter("selling")["full_price"].null_count()):
        changes.append(remark(PlanCode.NO_FULL_PRICE_TO_RETURN_TO(rows=counted(unknown, "row")), warns=True))
    table = reorder_table(with_figures(rows, found, _FOUND), fitted, reprice=reprice)
    name = named_policy.name if named_policy else _POLICY
    decided = Decided(run.stock, changes, *table, rows, fitted, name, constraints)
    return ReorderPlan(fit=fit, _decided=decided, _suppliers=rows["supplier"])
