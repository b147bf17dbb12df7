"""Cross-linear demand as fitted to a sales table: the `[demand]` of a substitutes problem."""

from __future__ import annotations

import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats
from sellthrough.base.results.charts import Chart
from sellthrough.base.results.summary import Summary, TextTable, counted, money, printable
from sellthrough.sales.codes import CrossFitCode
from sellthrough.sales.estimators.joint.cross_linear import MOST_CHECKED, Estimate, estimate, inflation
from sellthrough.sales.estimators.joint.weeks import StoreWeeks
from sellthrough.sales.negative_binomial import Z95
from sellthrough.sales.problem_file import to_toml
from sellthrough.sales.results.joint_fit import JointFit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TOO_TOGETHER = 10  # the usual limit on variance inflation: the other prices explain nine tenths of this one's moves


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CrossFit(JointFit):
    """Each item's demand as a line in every item's price.

    With promotions off, item i sells ``intercepts[i] + slopes[i] @ prices`` units a week, in all the stores fitted.

    Attributes
    ----------
    history : History
        The sales as they were read.
    model : str
        "cross-linear".

    JSON keys
    ---------
    holdout, estimators
        The error on held-out weeks, and the default estimator's on the same rows. An error a quarter above the
        default's is warned of.
    weeks_used, weeks_left_out
        Both are counted in each store.
    items, intercepts, slopes, standard_errors
        As the attributes. `--out` writes a row for each slope.

    Notes
    -----
    It is least squares, with a level for each store and each item's own features, and its noise is normal. A week that
    sold out is left out of that item's regression. It warns when the other prices explain over 90% of one's changes,
    and in the two cases where it departs from least squares:

    - If an own slope is not negative, or the price never changed, it assumes the other items' median elasticity, or 1.
      The item's `status` is then "assumed".
    - If the cross slopes outweigh the own ones, so that ``sold_out = "spill"`` would have no answer, it draws them
      toward 0 until it has.
    """

    _estimate: Estimate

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
        lines, prices = self._estimate.lines, self._sales.prices
        unclear = self.slopes.diagonal() + Z95 * self.standard_errors.diagonal() >= 0
        columns = {
            "item": self._sales.items,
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

    def _expected_units(self, sales: StoreWeeks) -> Floats:
        return estimate(sales).expected_units

    def _weaknesses(self) -> list[str]:
        inflated, assumed = inflation(self._sales), self._estimate.assumed
        causes = {
            CrossFitCode.PRICES_MOVED_TOGETHER: inflated > _TOO_TOGETHER,
            CrossFitCode.SLOPES_OF_FIXED_PRICE: inflated == 0,
            CrossFitCode.OWN_SLOPE_ASSUMED: assumed & (inflated > 0),
            CrossFitCode.OWN_SLOPE_UNCLEAR: (self.items["status"] == "unclear").to_numpy(),
        }
        others = {
            CrossFitCode.CROSS_SLOPES_SHRUNK(): self._estimate.shrunk,
            CrossFitCode.SLOPES_SUM_ABOVE_ZERO(): self.slopes.sum() > 0,
            CrossFitCode.TOO_MANY_PRODUCTS(most=MOST_CHECKED): len(self._sales.items) > MOST_CHECKED,
        }
        found = [code(items=self._some(flags)) for code, flags in causes.items() if flags.any()]
        return [*found, *(notice for notice, applies in others.items() if applies)]

    def _figures(self) -> dict[str, Any]:
        return self._shared_figures() | {
            "items": self.items.to_dicts(),
            "intercepts": self.intercepts,
            "slopes": self.slopes,
            "standard_errors": self.standard_errors,
        }

    def to_frame(self) -> pl.DataFrame:
        """A row for each slope."""
        size = len(self._sales.items)
        labels = {"item": np.repeat(self._sales.items, size), "price_of": np.tile(self._sales.items, size)}
        figures = {"slope": self.slopes.ravel(), "standard_error": self.standard_errors.ravel()}
        return pl.DataFrame(labels | figures | {"intercept": self.intercepts.repeat(size)}, nan_to_null=True)

    def _fitted_keys(self) -> dict[str, Any]:
        noise = [{"model": "normal", "sd": line.sd} for line in self._estimate.lines]
        demand = {"model": "cross-linear", "intercepts": self.intercepts, "slopes": self.slopes, "noise": noise}
        return {"problem": "substitutes", "shortage": "lost", "products": [{}] * len(noise), "demand": demand}

    def _outline(self, notes: list[str]) -> str:
        """The `[demand]` table, under an outline of the rest of the problem as comments."""
        outline = ['problem = "substitutes"', "periods = 4"]
        for item in self.items.iter_rows(named=True):
            low, high = item["lowest_price"], item["highest_price"]
            ladder = f"{{ min = {low:.6g}, max = {high:.6g}, step = {float(f'{(high - low) / 15:.1g}') or 1:g} }}"
            name = json.dumps(printable(item["item"]), ensure_ascii=False)
            outline += ["[[products]]", f"name = {name}", f"prices = {ladder}", "unit_cost =", "backorder_cost ="]
        advice = "To make this a problem file, uncomment the outline and fill in the costs. Keep the products' order."
        demand = {"demand": self._fitted_keys()["demand"]}
        return "\n".join([to_toml({}, [advice, *outline]), to_toml(demand, notes)])

    def summary(self) -> Summary:
        clear = (self.slopes > Z95 * self.standard_errors) & ~np.eye(len(self._sales.items), dtype=bool)
        answer = (
            f"{self._scope()}: {clear.sum()} of the {clear.size - len(clear)} cross slopes clearly show one item "
            "gaining when another's price rises."
        )
        sold_out = int(self._sales.sold_out.sum())
        sell_outs = f" An item's own units were left out of {counted(sold_out, 'week')} that sold out." * bool(sold_out)
        headings = ["item", "intercept", "slope", "standard_error", "elasticity", "sd", "status"]
        rows = [[row[0], *map(money, row[1:-1]), row[-1]] for row in self.items.select(headings).iter_rows()]
        table = TextTable("Each item against its own price", headings, rows[:MOST_CHECKED])
        return self._summary(answer, sell_outs, table)

    def charts(self) -> list[Chart]:
        slopes = Chart("Units a week gained when a price rises by 1", "whose price", "item", self._slope_map)
        return [slopes, *self._sales_charts(self._estimate.expected_units)]

    def _slope_map(self, axes: Axes) -> None:
        reach, step = np.abs(self.slopes).max(), -(-len(self._sales.items) // MOST_CHECKED)
        image = axes.imshow(self.slopes, cmap="PuOr", vmin=-reach, vmax=reach, aspect="auto")
        axes.figure.colorbar(image, ax=axes, label="slope")
        places, labels = range(0, len(self._sales.items), step), [name[:20] for name in self._sales.items[::step]]
        axes.set_xticks(places, labels, rotation=90 * (max(map(len, labels)) > 3))
        axes.set_yticks(places, labels)
