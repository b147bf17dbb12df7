"""Cross-linear demand as fitted to a sales table: the `[demand]` of a substitutes problem."""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from sellthrough.base.arrays import Flags, Floats
from sellthrough.base.charts import Chart
from sellthrough.base.errors import blaming
from sellthrough.base.notices import notice_figures
from sellthrough.base.result import Result
from sellthrough.base.summary import Summary, TextTable, counted, money, printable
from sellthrough.sales.codes import CrossFitCode
from sellthrough.sales.estimators.joint.cross_linear import MOST_CHECKED, Estimate, StoreWeeks, estimate, inflation
from sellthrough.sales.estimators.joint.weeks import Gaps, read_market
from sellthrough.sales.history.history import History
from sellthrough.sales.negative_binomial import Z95
from sellthrough.sales.results.fit_words import changes, named, reading, reading_warnings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TOO_TOGETHER = 10  # the usual limit on variance inflation: the other prices explain nine tenths of this one's moves


def fit_cross_linear(history: History, items: Sequence[str] | None, store: str | None, plain: bool) -> CrossFit:
    with blaming(history.name):
        names, market, gaps = read_market(history, items, store, plain)
    return CrossFit(history=history, _names=names, _market=market, _estimate=estimate(market), _gaps=gaps)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CrossFit(Result):
    """Each item's demand as a line in every item's price.

    With promotions off, item i sells ``intercepts[i] + slopes[i] @ prices`` units a week, in all the stores fitted.

    Attributes
    ----------
    history : History
        The sales as they were read.
    """

    history: History
    _names: list[str]
    _market: StoreWeeks
    _estimate: Estimate
    _gaps: Gaps

    @property
    def intercepts(self) -> Floats:
        """Each item's units a week if every price were 0."""
        return np.array([line.intercept for line in self._estimate.lines])

    @property
    def slopes(self) -> Floats:
        """The units a week gained for each 1 on a price, as [item, whose price]."""
        return np.array([line.slopes for line in self._estimate.lines])

    @property
    def standard_errors(self) -> Floats:
        """The slopes' standard errors, or NaN for one that was not estimated."""
        return np.array([line.standard_errors for line in self._estimate.lines])

    @property
    def items(self) -> pl.DataFrame:
        """A row for each item, in the order of `intercepts` and `slopes`."""
        lines, prices = self._estimate.lines, self._market.prices
        unclear = self.slopes.diagonal() + Z95 * self.standard_errors.diagonal() >= 0
        columns = {
            "item": self._names,
            "intercept": self.intercepts,
            "slope": self.slopes.diagonal().copy(),
            "standard_error": self.standard_errors.diagonal().copy(),
            "elasticity": [line.elasticity for line in lines],
            "sd": [line.sd for line in lines],
            "status": np.where(self._estimate.assumed, "assumed", np.where(unclear, "unclear", "own")).tolist(),
            "lowest_price": prices.min(axis=0),
            "highest_price": prices.max(axis=0),
        }
        return pl.DataFrame(columns, nan_to_null=True)

    def _warnings(self) -> list[str]:
        return [*reading_warnings(self.history), *self._weaknesses()]

    def _weaknesses(self) -> list[str]:
        def some(flags: Flags) -> str:
            return named(pl.Series(self._names).filter(flags))

        inflated, assumed = inflation(self._market), self._estimate.assumed
        causes = {
            CrossFitCode.PRICES_MOVED_TOGETHER: inflated > _TOO_TOGETHER,
            CrossFitCode.SLOPES_OF_FIXED_PRICE: inflated == 0,
            CrossFitCode.OWN_SLOPE_ASSUMED: assumed & (inflated > 0),
            CrossFitCode.OWN_SLOPE_UNCLEAR: (self.items["status"] == "unclear").to_numpy(),
        }
        others = {
            CrossFitCode.MISSING_PRICES_FILLED(prices=counted(self._gaps.filled, "missing price")): self._gaps.filled,
            CrossFitCode.CROSS_SLOPES_SHRUNK(): self._estimate.shrunk,
            CrossFitCode.SLOPES_SUM_ABOVE_ZERO(): self.slopes.sum() > 0,
            CrossFitCode.TOO_MANY_PRODUCTS(most=MOST_CHECKED): len(self._names) > MOST_CHECKED,
        }
        found = [code(items=some(flags)) for code, flags in causes.items() if flags.any()]
        return [*found, *(notice for notice, applies in others.items() if applies)]

    def _figures(self) -> dict[str, Any]:
        history = self.history
        return {
            "model": "cross-linear",
            "rows": history.rows,
            "rows_used": history.rows_used,
            "series": len(self._names) * self._stores,
            "columns": history.columns,
            "changes": [change.to_dict() for change in history.changes],
            "weeks_used": len(self._market.week),
            "weeks_left_out": self._gaps.left_out,
            "items": self.items.to_dicts(),
            "intercepts": self.intercepts,
            "slopes": self.slopes,
            "standard_errors": self.standard_errors,
            **notice_figures(self._warnings(), changes(history)),
        }

    @property
    def _stores(self) -> int:
        return int(self._market.store.max()) + 1

    def _scope(self) -> str:
        stores = f" in {counted(self._stores, 'store')} together" if self._stores > 1 else ""
        return f"Weekly demand for {counted(len(self._names), 'item')}{stores}"

    def to_frame(self) -> pl.DataFrame:
        """A row for each slope."""
        size = len(self._names)
        labels = {"item": np.repeat(self._names, size), "price_of": np.tile(self._names, size)}
        figures = {"slope": self.slopes.ravel(), "standard_error": self.standard_errors.ravel()}
        return pl.DataFrame(labels | figures | {"intercept": self.intercepts.repeat(size)}, nan_to_null=True)

    def to_toml(self) -> str:
        """The `[demand]` table, under an outline of the rest of the problem as comments."""
        outline = ['problem = "substitutes"', "periods = 4"]
        for item in self.items.iter_rows(named=True):
            low, high = item["lowest_price"], item["highest_price"]
            ladder = f"{{ min = {low:.6g}, max = {high:.6g}, step = {float(f'{(high - low) / 15:.1g}') or 1:g} }}"
            name = json.dumps(printable(item["item"]), ensure_ascii=False)
            outline += ["[[products]]", f"name = {name}", f"prices = {ladder}", "unit_cost =", "backorder_cost ="]
        lines = [
            "# To make this a problem file, uncomment the outline and fill in the costs. Keep the products' order.",
            *(f"# {line}" for line in outline),
            "",
            f"# {self._scope()}, with promotions off. A period is a week.",
            *(f"# Warning: {printable(warning)}" for warning in self._warnings()),
            "[demand]",
            'model = "cross-linear"',
            f"intercepts = {_listed(self.intercepts)}",
            *("slopes = [", *(f"  {_listed(row)}," for row in self.slopes), "]"),
            *("noise = [", *(f'  {{ model = "normal", sd = {line.sd:.8g} }},' for line in self._estimate.lines), "]"),
        ]
        return "\n".join([*lines, ""])

    def summary(self) -> Summary:
        weeks = "week" if self._stores == 1 else "store-week"
        clear = (self.slopes > Z95 * self.standard_errors) & ~np.eye(len(self._names), dtype=bool)
        answer = (
            f"{self._scope()}: {clear.sum()} of the {clear.size - len(clear)} cross slopes clearly show one item "
            "gaining when another's price rises."
        )
        left_out = f" Left out {counted(self._gaps.left_out, weeks)} that lacked an item." * bool(self._gaps.left_out)
        sold_out = self._gaps.sold_out
        left_out += f" An item's own units were left out of {counted(sold_out, 'week')} that sold out." * bool(sold_out)
        details = [f"Fitted on {counted(len(self._market.week), weeks)}.{left_out}"]
        if self.history.features:
            details.append(f"Allowed for each item's own {', '.join(self.history.features)}.")
        headings = ["item", "intercept", "slope", "standard_error", "elasticity", "sd", "status"]
        rows = [[row[0], *map(money, row[1:-1]), row[-1]] for row in self.items.select(headings).iter_rows()]
        table = TextTable("Each item against its own price", headings, rows[:MOST_CHECKED])
        return Summary(answer, [*details, *reading(self.history)], [table], self._warnings())

    def charts(self) -> list[Chart]:
        return [Chart("Units a week gained when a price rises by 1", "whose price", "item", self._slope_map)]

    def _slope_map(self, axes: Axes) -> None:
        reach, step = np.abs(self.slopes).max(), -(-len(self._names) // MOST_CHECKED)
        image = axes.imshow(self.slopes, cmap="PuOr", vmin=-reach, vmax=reach, aspect="auto")
        axes.figure.colorbar(image, ax=axes, label="slope")
        places, labels = range(0, len(self._names), step), [name[:20] for name in self._names[::step]]
        axes.set_xticks(places, labels, rotation=90 * (max(map(len, labels)) > 3))
        axes.set_yticks(places, labels)


def _listed(values: Iterable[float]) -> str:
    return f"[{', '.join(f'{value + 0.0:.8g}' for value in values)}]"
