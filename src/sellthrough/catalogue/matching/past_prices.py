"""What the sales tell of today's prices: when they last changed, how often, and whether they include tax."""

import numpy as np
import polars as pl

from sellthrough.base.arrays import Flags, Floats, Ints
from sellthrough.catalogue.codes import PlanCode, StockCode
from sellthrough.catalogue.inputs.read import Stock
from sellthrough.catalogue.inputs.stock.read import latest_prices
from sellthrough.sales.fitted import Fitted
from sellthrough.sales.history.history import History
from sellthrough.tables.changes import Change, remark

_WEEKS = 52  # that are looked back on
_LEAST_STEP, _SURE_STEP = 0.03, 0.08  # in the log of the price. Between these, a step must stand out from the wobble
_SAME = 0.011
_ITEMS = 30  # whose latest prices are compared with the list's


def on_the_basis_of_the_sales(rows: pl.DataFrame, fit: Fitted) -> tuple[pl.DataFrame, list[Change]]:
    """Allow for sales without tax, or warn if the list's prices are some other multiple of theirs."""
    items = rows.filter(pl.col("fault").is_null(), ~pl.col("new")).unique("item_index", keep="first").sort("item_index")
    ratios = price_ratios(
        items.with_columns(highest=fit.items["highest_price"].gather(items["item_index"])), fit.history
    )
    return rows.with_columns(sales_basis=1 + pl.col("vat")) if sales_lack_tax(ratios) else rows, _said_of(ratios)


def basis_warnings(stock: Stock, history: History) -> list[Change]:
    """Return what `on_the_basis_of_the_sales` would say, without a fit."""
    rows = stock.listed.rows.with_columns(vat=stock.settings.column("vat"))
    items = rows.filter(pl.col("fault").is_null(), ~pl.col("warehouse")).unique("sales_item", keep="first")
    highest = history.weeks.group_by(sales_item="item").agg(highest=pl.max("price"))
    return _said_of(price_ratios(items.join(highest, on="sales_item").sort("sales_item"), history))


def _said_of(ratios: list[tuple[Floats, Floats]]) -> list[Change]:
    if sales_lack_tax(ratios):
        return [remark(StockCode.SALES_WITHOUT_TAX(), warns=True)]
    if ratio := common_ratio(ratios):
        return [remark(PlanCode.PRICES_ON_ANOTHER_BASIS(ratio=f"{ratio:.3g}", rate=f"{ratio - 1:.2g}"), warns=True)]
    return []


def price_ratios(rows: pl.DataFrame, history: History) -> list[tuple[Floats, Floats]]:
    """Return two readings of how today's prices compare with those in the sales, each with those items' `vat`.

    `rows` has one for each item. The first reading is against its `highest` price paid. The second, for items already
    marked down, is against the latest.
    """
    found = [((rows["price"] / rows["highest"]).to_numpy(), rows["vat"].to_numpy())]
    # A price that has come back up after a promotion is no sign of tax.
    above = pl.max_horizontal("price", "full_price") > 1.03 * pl.col("highest")
    if 2 * (some := rows.filter(above)).height > rows.height:
        some = some.gather_every(-(-some.height // _ITEMS))
        found.append(((some["price"] / latest_prices(some, history)).to_numpy(), some["vat"].to_numpy()))
    return found


def sales_lack_tax(ratios: list[tuple[Floats, Floats]]) -> bool:
    """Return whether most of the `price_ratios` are just the tax rate."""
    return any(
        2 * (np.abs(ratio / (1 + vat) - 1)[vat > 0.03] < _SAME).sum() > (vat > 0.03).sum() for ratio, vat in ratios
    )


def common_ratio(ratios: list[tuple[Floats, Floats]]) -> float | None:
    """Return the multiple, well above 1, that most of the `price_ratios` are, if there is one."""
    for ratio, _ in ratios:
        usual = float(np.median(ratio)) if len(ratio) >= 3 else 1
        if usual >= 1.04 and 2 * (np.abs(ratio / usual - 1) < 0.01).sum() > len(ratio) + 1:
            return usual
    return None


def past_changes(rows: pl.DataFrame, group: Ints, rungs: Floats, fit: Fitted) -> tuple[Floats, Ints]:
    """Return for each price group the weeks since its price changed, or infinity, and its changes since full price.

    `group` numbers the rows' groups from 0, and `rungs` is each group's ladder as multiples of today's price.
    A price that lasted a week and went back is a promotion or a wobble, and no change.
    """
    seen = _weekly_prices(rows, group, fit)
    least, prices = np.clip(3 * _wobble(seen), _LEAST_STEP, _SURE_STEP), _smoothed(seen)
    steps = np.abs(np.diff(prices)) > least  # from each week to the next. The last is to today
    steps[:, :-1] &= ~_blended(prices, steps, np.log(rungs))
    weeks = np.arange(_WEEKS)
    held = np.where(steps.any(axis=1), steps[:, ::-1].argmax(axis=1), np.inf)
    at_full_price = prices >= prices.max(axis=1, keepdims=True) - least
    since = _WEEKS - at_full_price[:, ::-1].argmax(axis=1)
    return held, np.asarray((steps & (weeks >= since[:, None])).sum(axis=1))


def _smoothed(seen: Floats) -> Floats:
    """Return the weeks' prices and then today's, without gaps or prices that lasted one week and went back."""
    prices = np.column_stack([seen, np.zeros(len(seen))])
    # A week with no row has the price of the one before, and those before the first have the first's.
    known = ~np.isnan(prices)
    latest = np.maximum.accumulate(np.where(known, np.arange(_WEEKS + 1), known.argmax(axis=1)[:, None]), axis=1)
    prices = np.take_along_axis(prices, latest, axis=1)
    prices[:, 1:-1] = np.median([prices[:, :-2], prices[:, 1:-1], prices[:, 2:]], axis=0)
    return prices


def _wobble(prices: Floats) -> Floats:
    """Return the upper quartile of each group's weekly moves, of those too small to be surely steps."""
    moves = np.abs(np.diff(prices))
    small = moves < _SURE_STEP
    ordered = np.sort(np.where(small, moves, 0), axis=1)
    return np.take_along_axis(ordered, moves.shape[1] - 1 - small.sum(axis=1, keepdims=True) // 4, axis=1)


def _blended(prices: Floats, steps: Flags, rungs: Floats) -> Flags:
    """Return the weeks in the middle of which a price changed: their average lies between two rungs, and on none."""
    moves = np.diff(prices)
    blended = steps[:, :-1] & steps[:, 1:] & (moves[:, :-1] * moves[:, 1:] > 0)
    group, week = np.nonzero(blended)
    before, during, after = (
        (np.abs(rungs[group] - prices[group, week + on, None]) < _SAME).any(axis=1) for on in range(3)
    )
    blended[group, week] = before & ~during & after
    return np.asarray(blended)


def _weekly_prices(rows: pl.DataFrame, group: Ints, fit: Fitted) -> Floats:
    """Return the log of each group's median price over today's, as [group, week], or NaN."""
    today = pl.col("price") / pl.col("sales_basis")
    series = rows.select(item="sales_item", store="sales_store", today=today, group=group)
    week = pl.col("week") - (fit.history.calendar.last_week + 1 - _WEEKS)
    weeks = (
        fit.history.weeks_of(series["item"].unique().to_list())
        .select("item", "store", "price", week)
        .filter(pl.col("week") >= 0)
    )
    found = weeks.join(series, on=["item", "store"]).group_by("group", "week")
    medians = found.agg((pl.col("price") / pl.col("today")).quantile(0.5, "higher").log())
    prices = np.full((group.max() + 1, _WEEKS), np.nan)
    prices[medians["group"].to_numpy(), medians["week"].to_numpy()] = medians["price"].to_numpy()
    return prices
