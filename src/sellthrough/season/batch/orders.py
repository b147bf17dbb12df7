"""Many seasons whose order is to be chosen, before their level of demand is known."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sellthrough._kernels.season import batch_orders as kernel
from sellthrough.base.arrays import Floats
from sellthrough.plugin.counts import in_bundles
from sellthrough.plugin.demand import curve_keys
from sellthrough.plugin.levels import gamma_levels
from sellthrough.season.problem import Season

# The shares of the season after which the price may be cut. Before the first, the level is not yet known.
_SWITCHES = np.array([0.3, 0.45, 0.6, 0.8])
_LEVELS = 21
# A row that might take more units is counted in bundles: the first if its noise hides that, the second in any case.
_ENOUGH_BUNDLES, _MOST_BUNDLES = 300, 2_000


@dataclass(frozen=True, kw_only=True, eq=False)
class OrderBatch:
    """The keys of a `Season` for each row. Prices only fall, and the noise is negative binomial."""

    prices: Floats  # [row, price]: the opening one, then lower ones, then NaN
    lengths: Floats  # [row, week]: the last may be short
    rates: Floats  # units in a whole week, as [row, week, price]
    dispersion: Floats  # of a whole week
    level_cv: Floats
    stock: Floats  # already paid for
    unit_cost: Floats
    salvage: Floats
    holding_cost: Floats
    case_pack: Floats
    min_order: Floats

    def __len__(self) -> int:
        return len(self.stock)

    def problem(self, row: int) -> Season:
        """Return one row as a problem of its own, in which all its units are yet to be bought."""
        lengths, listed = np.trim_zeros(self.lengths[row]), ~np.isnan(self.prices[row])
        listed[1:] &= np.diff(self.prices[row]) < 0
        prices, amounts = self.prices[row, listed], ("unit_cost", "salvage", "holding_cost", "case_pack", "min_order")
        noise = {"model": "negative-binomial", "dispersion": self.dispersion[row] / (lengths if lengths[-1] < 1 else 1)}
        keys: dict[str, Any] = {
            **{name: getattr(self, name)[row] for name in (*amounts, "level_cv")},
            "periods": lengths,
            "prices": prices[::-1],
            "demand": curve_keys(prices, self.rates[row, : len(lengths)][:, listed]) | {"noise": noise},
            "allow_exit": False,
            "rules": {
                "current_price": prices[0],
                "markdown_only": True,
                "hold_first": int(_SWITCHES[0] * len(lengths)) or 1,
            },
        }
        return Season(**keys)


class Buys(NamedTuple):
    """Each is by row. Without the outlook, those from `sold` on are NaN."""

    order: Floats
    profit: Floats
    sold: Floats
    low: Floats  # of an 80% range for the profit
    high: Floats
    level_variance: Floats  # of the profit, from the level
    own_variance: Floats  # and from chance


def solve_orders(batch: OrderBatch, spend_price: Floats, given: Floats | None = None, *, outlook: bool = True) -> Buys:
    """Return the orders, if each unit of money spent costs `spend_price`. Those `given` are only valued."""
    weeks, ends = batch.lengths.sum(axis=1), batch.lengths.cumsum(axis=1)
    # How much of each week lies after each switch, as [row, switch, week].
    after = np.minimum((ends[:, None] - weeks[:, None, None] * _SWITCHES[:, None]).clip(0), batch.lengths[:, None])
    opening = batch.rates[:, :, 0] * batch.lengths
    late = np.einsum("rsw,rwp->rsp", after, batch.rates) + 0 * batch.prices[:, None]
    total, squares = opening.sum(axis=1), (opening * batch.rates[:, :, 0]).sum(axis=1)
    early = (total[:, None] - late[:, :, 0]).clip(0)
    dispersion = batch.dispersion * squares / (total**2 + 1e-300)
    # A unit pays only if it may sell at a price above its cost.
    paying = np.where(batch.prices > batch.unit_cost[:, None], early[:, :1] + late[:, 0], 0).max(axis=1)
    loss = ((batch.unit_cost - batch.salvage) / (batch.prices[:, 0] - batch.salvage).clip(1e-9)).clip(1e-4, 1)
    spread = np.sqrt(paying + (dispersion + batch.level_cv**2) * paying**2)
    least = batch.case_pack * np.ceil(batch.min_order / batch.case_pack).clip(1)
    most = np.maximum(
        paying + (1.5 - np.log(loss)) * spread, batch.stock + (least if given is None else np.maximum(least, given))
    )
    most = np.minimum(most, 30 * np.nanmax(early[:, :1] + late[:, 0], axis=1) + 30)
    unit = np.maximum(
        np.minimum(np.ceil(most / _ENOUGH_BUNDLES), 1 + dispersion * total // 2), np.ceil(most / _MOST_BUNDLES)
    )
    unit = unit.clip(1)
    widths, holding = (most / unit + 3).astype(np.int64), batch.holding_cost * weeks
    dispersion, given = in_bundles(total, dispersion, unit)[1], np.full(len(batch), -1.0) if given is None else given
    terms = (batch.stock, batch.unit_cost, batch.salvage, holding, dispersion, unit, batch.case_pack, least)
    buyer = kernel.Buyer(
        np.ascontiguousarray(batch.prices),
        early / unit[:, None],
        np.ascontiguousarray(late / unit[:, None, None]),
        _SWITCHES,
        *gamma_levels(batch.level_cv, _LEVELS),
        np.column_stack([*terms, spend_price * batch.unit_cost, given]),
        int(widths.max()),
    )
    found = np.full((len(batch), 7 if outlook else 2), np.nan)
    buyer.solve(widths, found)
    order, profit, sold, low, high, between, within = np.pad(
        found, [(0, 0), (0, 7 - found.shape[1])], constant_values=np.nan
    ).T
    sure = (batch.salvage - holding) * (batch.stock + order) - batch.unit_cost * order
    return Buys(
        order,
        profit,
        unit * sold,
        sure + unit * low,
        sure + unit * high,
        unit**2 * between.clip(0),
        unit**2 * within.clip(0),
    )
