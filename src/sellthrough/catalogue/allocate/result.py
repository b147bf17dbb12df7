"""This week's shipments and transfers."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from sellthrough.allocation import Allocation
from sellthrough.base.results.charts import Chart
from sellthrough.base.results.sheets import TABLE, Totals
from sellthrough.base.results.summary import TextTable, counted, money, percent, units
from sellthrough.catalogue.allocate.block import batch_of
from sellthrough.catalogue.quantities.result import QuantityPlan
from sellthrough.catalogue.quantities.rows import block_of
from sellthrough.catalogue.results.charts import bars
from sellthrough.catalogue.results.list_words import TABLE_ROWS, text_tables


class Worth(NamedTuple):
    """Of the items that were allocated."""

    expected_profit: float
    upper_bound: float
    weeks_of_cover: float  # the best to top shelves up to
    top_up_profit: float


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AllocationPlan(QuantityPlan):
    """This week's shipment for every row of a stock list. Money is over the items that could be shipped or moved.

    It also has `fit`, `policy` and `actions`.

    Columns
    -------
    item, store, stock, current_price
        As given.
    action
        "ship", "transfer", "hold" or "skipped".
    ship
        The units from the warehouse. An item's never exceed what is there.
    transfer
        The units from other stores, or if negative, to them.
    on_order
        The units on their way from suppliers.
    stock_after
        The stock once all has moved and this week's orders have come.
    expected_units
        This week's forecast.
    weeks_of_cover
        `stock_after` over `expected_units`.
    shadow_price
        What one more unit of the item in the warehouse would bring.
    note
        Why the row is skipped, or what to know of it. See docs/reference/codes.md.
    """

    _ACTIONS = ("ship", "transfer")
    _TITLE = "Shipments"
    _ECHOED = (
        "weeks_left",
        "case_pack",
        "min_display",
        "capacity",
        "transfer_cost",
        "salvage",
        "holding_cost",
        "unit_cost",
        "full_price",
    )
    _SHOWN = ("ship", "stock", "stock_after", "weeks_of_cover")

    _worth: Worth

    @property
    def expected_profit(self) -> float:
        """Revenue plus salvage, less holding and transfers, to the end of the sale. It is simulated."""
        return self._worth.expected_profit

    @property
    def gain(self) -> float:
        """`expected_profit` less that of topping shelves up to the best number of weeks of cover."""
        return self.expected_profit - self._worth.top_up_profit

    @property
    def upper_bound(self) -> float:
        """What no shipments could beat, after the same transfers."""
        return self._worth.upper_bound

    @property
    def transfers(self) -> pl.DataFrame:
        """The moves between stores: the `item`, `from_store`, `to_store` and `units`."""
        rows, moved = self._decided.rows, self._decided.rows["transfer"].fill_null(0).to_numpy()
        order = np.argsort(self._decided.solved["group"].to_numpy(), kind="stable")
        givers, takers = order[moved[order] < 0], order[moved[order] > 0]
        # An item gives as much as it takes, so the two running totals line up at its end.
        given, taken = -moved[givers].cumsum(), moved[takers].cumsum()
        ends = np.union1d(given, taken)
        giver, taker = givers[given.searchsorted(ends)], takers[taken.searchsorted(ends)]
        moves = rows[giver].select("item", from_store="store")
        return moves.with_columns(to_store=rows["store"].gather(taker), units=pl.Series(np.diff(ends, prepend=0)))

    def problem(self, row: int) -> Allocation:
        """Return the problem of a row's item, to solve, simulate or sweep by itself.

        Parameters
        ----------
        row : int
            From 0, in the order of `to_frame`.

        Returns
        -------
        Allocation
            Its periods are weeks, and its money is without tax. It has no transfers, and no order for the warehouse.
        """
        return batch_of(block_of(self._group_of(row), self._decided.fitted))[0].problem(0)

    def _totals(self) -> dict[str, Any]:
        worth = self._worth
        return {
            "method": "simulated",
            "ship": int(self._total("ship")),
            "expected_profit": worth.expected_profit,
            "gain": self.gain,
            "top_up": {"weeks_of_cover": worth.weeks_of_cover, "expected_profit": worth.top_up_profit},
            "upper_bound": worth.upper_bound,
            "transfers": self.transfers.to_dicts(),
        }

    def _workbook(self) -> tuple[dict[str, pl.DataFrame], Totals]:
        totals = Totals(sheet=TABLE, by=self._departments, actions=(), sums=("stock", "ship"))
        return {"Transfers": moves} if (moves := self.transfers).height else {}, totals

    def _acted(self) -> pl.DataFrame:
        return super()._acted().filter(pl.col("ship") > 0)

    def _words(self) -> tuple[str, list[str], list[TextTable]]:
        worth, moves, rows = self._worth, self.transfers, self._decided.rows
        shipped, kept = self._total("ship"), self._total(pl.col("stock_after") * self._listed.rows["warehouse"])
        answer = (
            f"This week, ship {counted(shipped, 'unit')} to {self.actions['ship']:,} of {counted(rows.height, 'row')}"
        )
        answer += f", and keep {units(kept)} in the warehouse."
        if moves.height:
            answer += f" Move {counted(int(moves['units'].sum()), 'unit')} between stores."
        share = f" ({percent(abs(self.gain) / worth.top_up_profit)})" if worth.top_up_profit > 0 else ""
        details = [
            f"Simulated to the end of the sale, allocating like this {'gains' if self.gain > -0.005 else 'loses'} "
            f"{money(abs(self.gain))}{share} over topping shelves up to {worth.weeks_of_cover:g} weeks of cover: "
            f"{money(worth.expected_profit)} against {money(worth.top_up_profit)}.",
            "That counts only the items that can be shipped or moved. However they are shared out, the most that they "
            f"could earn is {money(worth.upper_bound)}.",
        ]
        title = "Transfers" if moves.height <= TABLE_ROWS else f"The {TABLE_ROWS} largest transfers"
        largest = moves.sort("units", descending=True, maintain_order=True).head(TABLE_ROWS)
        return answer, details * bool(worth.upper_bound), text_tables(title, largest)

    def charts(self) -> list[Chart]:
        stores = (
            self._acted().group_by(pl.col("store").fill_null("").str.head(32), maintain_order=True).agg(pl.sum("ship"))
        )
        top = stores.sort("ship", descending=True, maintain_order=True).head(12)
        return super().charts() + [Chart("Shipments by store: the largest", "ship", "", partial(bars, top))] * bool(
            top.height
        )
