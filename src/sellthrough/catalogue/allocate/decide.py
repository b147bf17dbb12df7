"""From a sales history and a stock list to this week's shipments."""

from functools import partial
from typing import Unpack

import numpy as np
import polars as pl

from sellthrough.allocation.batch.solve import COVERS
from sellthrough.analysis.solve import PolicyLike
from sellthrough.base.errors import InputError
from sellthrough.catalogue.allocate.block import TOP_UPS, allocated
from sellthrough.catalogue.allocate.result import AllocationPlan, Worth
from sellthrough.catalogue.allocate.rows import allocate_rows, check_supplied
from sellthrough.catalogue.allocate.table import allocate_table
from sellthrough.catalogue.codes import FAULT, SkipCode, fault
from sellthrough.catalogue.inputs.kinds import ALLOCATE
from sellthrough.catalogue.inputs.previous import read_calendar
from sellthrough.catalogue.inputs.settings import read_settings
from sellthrough.catalogue.markdown.result.plan import Plan
from sellthrough.catalogue.quantities.policies import policy_unless_usual
from sellthrough.catalogue.quantities.result import Decided
from sellthrough.catalogue.quantities.rows import blocks_of, with_faults, with_figures
from sellthrough.catalogue.running import ListOptions, Overrides, SettingsLike, running
from sellthrough.sales.results.fit import Fit
from sellthrough.tables import Source

_POLICY = "shadow-price"
_ROW_RUNS = 150_000  # simulated seasons of one row, in all: a long list's luck averages out over its rows
_FIGURES = ["ship", "transfer", "expected_units", "shadow_price", "stored_value", "upper_bound", "profit", *TOP_UPS]
_FOUND = pl.Schema({**dict.fromkeys(_FIGURES, pl.Float64()), "failure": FAULT})


def allocate(
    sales: Source | Fit,
    stock: Source,
    *,
    settings: SettingsLike = None,
    overrides: Overrides = (),
    policy: PolicyLike | None = None,
    previous: Source | Plan | None = None,
    **options: Unpack[ListOptions],
) -> AllocationPlan:
    """Find what the warehouse should send this week to every store's row of a stock list.

    Parameters
    ----------
    sales : path, data frame or Fit
        The sales to fit, or a fit already made.
    stock : path or data frame
        A row for each item in each store and in the warehouse, with its `stock` in units and today's `price`.
    settings, overrides
        As for `plan`. With a `transfer_cost`, stock may also move between stores.
    policy : str, mapping or AllocationPolicy, optional
        How each item is solved. Any but the default, "shadow-price", is far slower.
    previous : path, data frame or Plan, optional
        A plan, as `to_frame` gives it, whose price and next markdown will be charged in place of today's price.
    **options
        As for `plan`: `warehouse`, `orders`, `estimator`, `threads`, `client`, and those on how the files are read.

    Returns
    -------
    AllocationPlan

    Notes
    -----
    A warehouse's row is skipped if no store lists its item. Its `weeks_left`, `salvage` and `case_pack` go to the
    stores that have none of their own. Its `holding_cost` counts only if it is lower than theirs. Several warehouses
    count as one, and the first in the list is emptied first.

    A line with no end is planned for its `lead_time` and a week, or else for 4 weeks, and a unit left then is worth its
    `unit_cost`. Orders that are due at a store meet its demand when they come. Those due at the warehouse cannot be
    shipped yet, but make its stock less scarce.

    The JSON has the rows under `plan`, the total `ship`, and the `transfers`, each with its `item`, `from_store`,
    `to_store` and `units`. For the items that could be shipped or moved, it also has:

    - `expected_profit`: revenue plus salvage, less holding and transfers, if they are allocated like this each week to
      the end. It is simulated;
    - `top_up`: the same for topping shelves up to 3, 5 or 8 weeks of the forecast, whichever is best, on the same
      customers;
    - `gain`: the difference between the two;
    - `upper_bound`: what no shipments could beat after the same transfers.

    Examples
    --------
    >>> shipments = st.allocate("chain-sales.csv", "chain-stock.csv")
    >>> shipments.actions["ship"] > 0, shipments.expected_profit <= shipments.upper_bound
    (True, True)
    """
    chosen = read_settings(settings, overrides, of_plan=False)
    named_policy = policy_unless_usual(ALLOCATE, chosen, policy, _POLICY)
    with running(ALLOCATE, sales, stock, chosen, named_policy, **options) as run:
        check_supplied(run.stock)
        calendar = None if previous is None else read_calendar(previous, run.history)
        fit = run.fit()
        rows, fitted, changes = allocate_rows(run.stock, fit.fitted, calendar)
        runs = int(np.clip(_ROW_RUNS / (1 + rows.filter("selling").height), 4, 1_000))
        found = run.workers.collect(partial(allocated, named_policy, runs), blocks_of(rows, fitted))
    solved = with_figures(rows, found, _FOUND)
    failed = pl.col("selling").any().over("group") & ~(pl.col("selling") & pl.col("failure").is_null()).any().over(
        "group"
    )
    solved = with_faults(solved, pl.col("failure"), fault(failed, SkipCode.NO_SHOP)).with_columns(
        pl.when(~failed).then(pl.col(_FIGURES))
    )
    if named_policy and found and not solved["profit"].count():
        first = solved["failure"].drop_nulls()[0]["text"]
        raise InputError(f'the policy "{named_policy.name}" could allocate no item. On the first: {first}.')
    table = allocate_table(solved, fitted)
    name = named_policy.name if named_policy else _POLICY
    decided = Decided(run.stock, changes, *table, rows, fitted, name)
    return AllocationPlan(fit=fit, _decided=decided, _worth=_worth(solved))


def _worth(rows: pl.DataFrame) -> Worth:
    stored, bound, profit, *top_ups = (float(rows[name].fill_null(0).to_numpy().sum()) for name in _FIGURES[4:])
    best = int(np.argmax(top_ups))
    # The simulation's luck may pass the bound, which is exact.
    luck = max(max(profit, top_ups[best]) + stored - bound, 0)
    return Worth(profit + stored - luck, bound, float(COVERS[best]), top_ups[best] + stored - luck)
