"""The season's buy."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from sellthrough.base.results.summary import TextTable, money, percent, units
from sellthrough.catalogue.buy.block import BuyBlock
from sellthrough.catalogue.quantities.orders import OrderPlan
from sellthrough.catalogue.quantities.rows import block_of
from sellthrough.sales.holdout import Holdout
from sellthrough.sales.negative_binomial import Z80
from sellthrough.season import Season

_UNITS = pl.col("stock") + pl.col("on_order") + pl.col("order")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class BuyPlan(OrderPlan):
    """How many to buy of every row of a list of new lines. Totals are over the rows that were planned.

    It also has `fit`, `policy`, `actions`, `constraints` and `order_value`.

    Columns
    -------
    item, store, price
        As given.
    action
        "order", "hold" or "skipped".
    order, order_value
        The units to buy, and their cost.
    stock, on_order
        The units already bought, to which the order adds.
    start_date, weeks_left
        When the line goes on sale, and for how many weeks.
    sell_through
        The share that should sell, at any price.
    expected_profit
        Revenue plus salvage, less holding and the order's cost.
    low, high
        An 80% range for it. Where selling out at full price is likelier than one in ten, that is `high`, and `low` is
        raised to match.
    expected_units
        The season's demand at the opening price.
    level_cv
        The doubt about that demand, as a share of it.
    note
        Why the row is skipped, or what to know of it. See docs/reference/codes.md.
    """

    _ECHOED = ("unit_cost", "salvage", "holding_cost", "case_pack", "min_order", "supplier")
    _SHOWN = ("order_value", "order", "sell_through", "expected_profit", "low", "high")

    _error: float  # the standard deviation of the total profit

    @property
    def expected_profit(self) -> float:
        """Revenue after markdowns, plus salvage, less holding and the cost of the orders."""
        return self._total("expected_profit")

    @property
    def low(self) -> float:
        """The low end of an 80% range for the profit that will come."""
        return self.expected_profit - Z80 * self._error

    @property
    def high(self) -> float:
        """The high end of that range."""
        return min(self.expected_profit + Z80 * self._error, max(self._total("high"), self.expected_profit))

    @property
    def sell_through(self) -> float | None:
        """The share of all the units that is expected to sell."""
        return self._total(_UNITS * pl.col("sell_through")) / total if (total := self._total(_UNITS)) else None

    def problem(self, row: int) -> Season:
        """Return the problem behind a row, to solve, simulate or sweep by itself.

        Parameters
        ----------
        row : int
            From 0, in the order of `to_frame`.

        Returns
        -------
        Season
            Its periods are weeks, and its money is without tax. It knows of no budget, stock or open orders.
        """
        return BuyBlock(None, block_of(self._group_of(row), self._decided.fitted)).batch.problem(0)

    @property
    def _holdout(self) -> Holdout | None:
        """None, as the error on lines that have sold says little of new ones."""
        return None

    def _totals(self) -> dict[str, Any]:
        worth = {name: getattr(self, name) for name in ("expected_profit", "low", "high", "sell_through")}
        return super()._totals() | worth

    def _words(self) -> tuple[str, list[str], list[TextTable]]:
        details = [
            f"After markdowns and the cost of the goods, they should earn {money(self.expected_profit)}, and "
            f"{percent(self.sell_through, 0)} of the units should sell.",
            f"Four times in five, what comes should lie between {money(self.low)} and {money(self.high)}.",
        ]
        wanted = self._total("expected_units")
        if self._total(_UNITS * pl.col("sell_through")) > wanted:
            details.append(
                f"At the opening prices only about {units(round(wanted))} would be wanted, so the buy counts on "
                'markdowns. To buy for full price alone, add --set "discounts=[0]".'
            )
        return f"Buy {self._ordered()}.", details * (self.sell_through is not None), self._supplier_tables()
