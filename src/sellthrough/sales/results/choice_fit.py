"""A model of customers' behaviour as fitted to a sales table: a lineup's choice model, or a promotion's shopper."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import polars as pl

from sellthrough.base.arrays import Floats
from sellthrough.base.errors import InputError
from sellthrough.base.results.charts import Chart
from sellthrough.base.results.summary import Summary, TextTable, counted, money
from sellthrough.sales import problem_file
from sellthrough.sales.codes import ChoiceFitCode
from sellthrough.sales.estimators.joint.choice import BudgetBehaviour, LogitBehaviour
from sellthrough.sales.estimators.joint.estimate import Estimate, estimate
from sellthrough.sales.estimators.joint.inference import ParameterStatus, level_today, parameter_table
from sellthrough.sales.estimators.joint.model import BehaviourModel
from sellthrough.sales.estimators.joint.shopper import ShopperBehaviour
from sellthrough.sales.estimators.joint.weeks import StoreWeeks
from sellthrough.sales.negative_binomial import Z95
from sellthrough.sales.results.joint_fit import JointFit

CANDIDATES: dict[str, Callable[[StoreWeeks], Sequence[BehaviourModel]]] = {
    "mnl": lambda sales: [LogitBehaviour(sales)],
    "budget": lambda sales: [BudgetBehaviour(sales)],
    "shopper": lambda sales: [
        ShopperBehaviour(sales, "linear"),
        ShopperBehaviour(sales, "nonnegative", 8),
        ShopperBehaviour(sales, "nonnegative"),
    ],
}
_TABLE_ROWS = 30
_WORSE = 1.25  # the ratio of held-out errors past which the model is said to suit the sales badly


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ChoiceFit(JointFit):
    """How customers choose what to buy, or when: the keys of a lineup or a promotion, as fitted to sales.

    Attributes
    ----------
    history : History
        The sales as they were read.
    model : str
        "mnl", "budget" or "shopper".

    JSON keys
    ---------
    holdout, estimators
        The error on held-out weeks, and the default estimator's on the same rows. An error a quarter above the
        default's is warned of.
    weeks_used, weeks_left_out
        Both are counted in each store.
    items
        Each `item`, with its `lowest_price` and `highest_price`.
    parameters, elasticity, standard_error
        The table that `--out` writes, and the typical item's elasticity, which is null if it cannot be told from zero.

    Notes
    -----
    A broad prior on each parameter decides it only where the sales cannot. Standard errors allow for the stores sharing
    a week's noise.

    - An item with no stock, or not yet or no longer sold in a store, was not on offer. One that sold out during a week
      gives a lower limit on demand, and a lineup's customers chose among the rest from when it probably ran out.
    - Each store gets a new level every 26, 13 or 8 weeks, if the sales clearly call for it. The problem has the latest.
    - A feature that differs between items adds to a logit's utility, and otherwise multiplies the item's demand. One
      that all share, such as a holiday, multiplies the traffic.

    "budget" fits normal customers, and ranks the items by their usual prices. Only the order of qualities shows in
    sales, so they are put on the scale where the lowest acceptable quality has mean 0 and variance 1.

    "shopper" fits one segment, which knows each store's prices ahead. It keeps the likeliest of the linear shopper, the
    non-negative one, and the non-negative one who was shopping before the sales began. `money_value`, `target` and
    `satiation` cannot be told from the other keys, and are 1, 1 and 0. `size` is the units sold in a week at the usual
    prices. The items' pantry costs are drawn toward each other, and a week of no sales counts as a dip. The problem
    starts from today's reference prices and an empty pantry. Every store's history is solved at each trial, so many
    stores are slow.
    """

    _estimate: Estimate

    @cached_property
    def _table(self) -> pl.DataFrame:
        return parameter_table(self._estimate)

    @property
    def parameters(self) -> pl.DataFrame:
        """A row for each `parameter`, with its `item` if it has one, `value`, `standard_error` and `status`.

        The status is "fitted", "unclear", or "assumed" where the sales cannot tell it.
        """
        return self._table[1:]

    @property
    def elasticity(self) -> float:
        """The typical item's, for a change in its own price alone, in one week."""
        return float(self._table["value"][0])

    @property
    def standard_error(self) -> float:
        """Of `elasticity`."""
        return float(self._table["standard_error"][0])

    @property
    def _responds(self) -> bool:
        return self.elasticity > Z95 * self.standard_error

    def _expected_units(self, sales: StoreWeeks) -> Floats:
        return estimate(CANDIDATES[self.model](sales)).expected_units()

    def _fitted_keys(self) -> dict[str, Any]:
        if not self._responds:
            raise InputError(f"{self.history.name}: {ChoiceFitCode.NO_RESPONSE_TO_PRICE()}")
        found = self._estimate
        return found.model.keys(found.coefficients, level_today(found, found.coefficients))

    def _outline(self, notes: list[str]) -> str:
        if self.model == "shopper":
            weeks, advice = 13, 'Give each product its "unit_cost", and set "periods".'
        else:
            weeks, advice = 1, 'Give each product any "stock" and "unit_cost", and set "horizon".'
        keys = problem_file.whole_problem(self._fitted_keys(), self._sales, problem_file.SaleTerms(weeks, {}, {}, ()))
        return problem_file.to_toml(keys, [f"{advice} With --stock, fit does so.", *notes])

    def _remarks(self) -> list[str]:
        conventions = self._estimate.model.conventions
        listed = "; ".join(f"{key} is {reason}" for key, reason in conventions.items())
        return [f"No sales can tell these, so they are set and not fitted: {listed}."] * bool(conventions)

    def _weaknesses(self) -> list[str]:
        found: list[str] = [] if self._responds else [ChoiceFitCode.NO_RESPONSE_TO_PRICE()]
        name, alike = pl.col("parameter"), pl.col("status").n_unique().over("parameter") == 1
        labels = self.parameters.select(pl.when(alike).then(name).otherwise(name + " of " + pl.col("item"))).to_series()
        for status, code in (
            (ParameterStatus.ASSUMED, ChoiceFitCode.KEYS_ASSUMED),
            (ParameterStatus.UNCLEAR, ChoiceFitCode.KEYS_UNCLEAR),
        ):
            if len(names := labels.filter(self.parameters["status"] == status.value).unique(maintain_order=True)):
                found.append(code(keys=", ".join(names)))
        sales, (own, rival) = self._sales, self._holdouts
        if (always := (sales.weights == 0).all(axis=0)).any():
            found.append(ChoiceFitCode.ITEMS_ALWAYS_SOLD_OUT(items=self._some(always)))
        if own.wape and rival.wape and own.wape > _WORSE * rival.wape:
            found.append(ChoiceFitCode.MODEL_FORECASTS_BADLY(model=self.model))
        return found + [ChoiceFitCode.FIT_UNSETTLED()] * (not self._estimate.converged)

    def _figures(self) -> dict[str, Any]:
        lowest, highest = self._sales.price_range
        items = pl.DataFrame({"item": self._sales.items, "lowest_price": lowest, "highest_price": highest})
        return self._shared_figures() | {
            "elasticity": self.elasticity if self._responds else None,
            "standard_error": self.standard_error if self._responds else None,
            "parameters": self.parameters.to_dicts(),
            "items": items.to_dicts(),
        }

    def to_frame(self) -> pl.DataFrame:
        """Return `parameters`."""
        return self.parameters

    def summary(self) -> Summary:
        answer, margin = "the response to price cannot be told from zero", Z95 * self.standard_error
        if self._responds:
            interval = f"95% interval {self.elasticity - margin:.2f} to {self.elasticity + margin:.2f}"
            answer = f"the typical item's elasticity is {self.elasticity:.2f} ({interval})"
        sales, sell_outs = self._sales, ""
        if count := int((~sales.offered).sum()):
            sell_outs += f" In {counted(count, 'item-week')} the item was not on sale."
        if count := int(sales.sold_out.sum()):
            sell_outs += (
                f" In {counted(count, 'item-week')} the item sold out, so its units are a lower limit on demand."
            )
        rows = [
            [name, item or "", money(value), money(error), status]
            for name, item, value, error, status in self.parameters.head(_TABLE_ROWS).rows()
        ]
        title = "Parameters" if len(rows) == self.parameters.height else f"The first {len(rows)} parameters"
        table = TextTable(title, self.parameters.columns, rows)
        return self._summary(f'{self._scope()}, under the model "{self.model}": {answer}.', sell_outs, table)

    def charts(self) -> list[Chart]:
        return self._sales_charts(self._estimate.expected_units())
