"""From a sales history and a list of new lines to the season's buy."""

from functools import partial
from typing import Unpack

import numpy as np
import polars as pl

from sellthrough.analysis.solve import PolicyLike
from sellthrough.catalogue.buy.block import BuyBlock
from sellthrough.catalogue.buy.result import BuyPlan
from sellthrough.catalogue.buy.rows import buy_rows, with_launches
from sellthrough.catalogue.codes import FAULT, RowCode
from sellthrough.catalogue.inputs.kinds import BUY
from sellthrough.catalogue.inputs.settings import read_settings
from sellthrough.catalogue.quantities.budget import ordered
from sellthrough.catalogue.quantities.policies import named_policy
from sellthrough.catalogue.quantities.result import Decided, with_changes
from sellthrough.catalogue.quantities.rows import (
    WHOLE_STOCK,
    blocks_of,
    price_doubts,
    week_label,
    with_faults,
    with_figures,
)
from sellthrough.catalogue.running import ListOptions, Overrides, SettingsLike, running
from sellthrough.sales.fitted import Fitted
from sellthrough.sales.results.fit import Fit
from sellthrough.season.batch.orders import Buys
from sellthrough.tables import Source

_POLICY = "one-markdown"
_FOUND = pl.Schema(
    {**dict.fromkeys([*Buys._fields, "expected_units", "level_cv", "common_share"], pl.Float64()), "failure": FAULT}
)
# The table that a user gets. docs/reference/columns.md explains each column.
_ROWS = pl.Schema(
    {
        **dict.fromkeys(["item", "store"], pl.String()),
        "stock": pl.Float64(),
        "on_order": pl.Int64(),
        "action": pl.String(),
        "order": pl.Int64(),
        **dict.fromkeys(["order_value", "sell_through", "expected_profit", "low", "high"], pl.Float64()),
        **dict.fromkeys(["expected_units", "level_cv", "price"], pl.Float64()),
        "start_date": pl.String(),
        "weeks_left": pl.Float64(),
        "note": pl.String(),
    }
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
    chooser = named_policy(BUY, chosen, policy, _POLICY)
    with running(BUY, sales, stock, chosen, chooser, **options) as run:
        fit = run.fit()
        lines, earlier, borrowed = with_launches(run.stock, fit.fitted, run.workers)
        members, fitted, changes = buy_rows(lines, earlier)
        rows = members.unique("row", keep="first", maintain_order=True).with_columns(run.stock.listed.rows["store"])
        found, constraints = ordered(
            partial(BuyBlock, chooser), blocks_of(members, fitted), rows, run.stock.settings, run.workers
        )
    rows = with_faults(with_figures(rows, found, _FOUND), pl.col("failure"))
    table, flags = _table(rows, earlier, fitted, price_doubts(members, fitted))
    listed = with_changes(run.stock.listed, borrowed + changes)
    decided = Decided(
        listed, run.stock.settings, table, flags, members, fitted, chooser.name if chooser else _POLICY, constraints
    )
    return BuyPlan(fit=fit, _decided=decided, _suppliers=rows["supplier"], _error=_total_error(rows, earlier, fitted))


def _labels(rows: pl.DataFrame, fit: Fitted, *names: str) -> list[pl.Series]:
    return fit.history.hierarchy.columns_for(rows.select(item="sales_item", store="sales_store"), names)


def _table(
    rows: pl.DataFrame, earlier: Fitted, fit: Fitted, doubts: dict[RowCode, pl.Expr]
) -> tuple[pl.DataFrame, dict[RowCode, pl.Series]]:
    units = WHOLE_STOCK + pl.col("on_order") + pl.col("order")
    rows = rows.with_columns(
        order_value=pl.col("order") * pl.col("unit_cost"),
        sell_through=pl.when(units > 0).then((pl.col("sold") / units).clip(0, 1)),
        expected_profit="profit",
        # Outward to whole cents, so that a line that sells out at full price is within its range.
        low=((pl.col("low") - 0.0051) * (units > 0)).round(2) + 0.0,
        high=((pl.col("high") + 0.0051) * (units > 0)).round(2),
        start_date=week_label(fit, rows["start"]),
    )
    known = pl.col("sales_item").is_in(earlier.items["item"].implode())
    doubts |= {
        RowCode.START_PASSED: pl.col("started"),
        RowCode.HAS_SALES: known,
        RowCode.BOUGHT_TWICE: pl.col("repeated"),
    }
    doubts[RowCode.NO_LOT_PAYS] = (units == 0) & (pl.col("case_pack") + pl.col("min_order") > 1)
    if earlier.items["size_run"].n_unique() < earlier.items.height:
        size, *like = _labels(rows, fit, "size", "like")
        sizes = fit.history.hierarchy.columns_for(earlier.items, ["size"])[0].drop_nulls()
        like_one = like[0].is_in(earlier.items["item"].implode()).fill_null(False) if like else pl.lit(False)
        doubts[RowCode.NO_SIZE] = ~known & ~size.is_in(sizes.implode()).fill_null(False) & ~like_one
    doubts[RowCode.NO_MARKDOWNS_KNOWN] = ~pl.col("trusted")
    return Decided.table(
        rows, _ROWS, pl.when(pl.col("order") > 0).then(pl.lit("order")).otherwise(pl.lit("hold")), doubts
    )


def _total_error(rows: pl.DataFrame, earlier: Fitted, fit: Fitted) -> float:
    """Return the standard deviation of the total profit. A style's sizes and stores are hits or flops together."""
    rows = rows.filter(pl.col("fault").is_null())
    style, *colour = _labels(rows, fit, "style", "colour") if "style" in fit.history.hierarchy else [rows["item"]]
    line = rows.select(pl.struct(pl.coalesce(style, "item"), *colour).rank("dense")).to_series().to_numpy()
    level, common, own = (rows[name].to_numpy() for name in ("level_variance", "common_share", "own_variance"))
    # What is typical of a launch is itself known only from the earlier ones.
    shared = level * (common + (1 - common) / earlier.items["size_run"].n_unique())
    return float(
        np.sqrt(own.sum() + (np.bincount(line, np.sqrt(level * (1 - common))) ** 2).sum() + np.sqrt(shared).sum() ** 2)
    )
