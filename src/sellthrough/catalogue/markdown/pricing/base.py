"""What pricing a block gives, whether its rows are priced by themselves or in groups."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import NamedTuple, Self, TypeVar

import numpy as np

from sellthrough.base.arrays import Flags, Floats, Ints
from sellthrough.base.prices import same_price
from sellthrough.catalogue.demand.ladders import units_of
from sellthrough.catalogue.markdown.pricing.demand import BlockDemand
from sellthrough.catalogue.markdown.pricing.rule_costs import blocking_rules, costly_rules
from sellthrough.catalogue.markdown.pricing.uncertainty import first_week_sales
from sellthrough.season.batch.answers import Answers

AnyAnswers = TypeVar("AnyAnswers", bound=Answers)


@dataclass(frozen=True, eq=False)
class PricedRows(Answers):
    """The solver's answers, and what was found of the demand behind them."""

    other_elasticity: Floats  # an end of its interval at which the advice differs, or NaN
    other_price: Floats  # the advice there
    rises: Floats  # 1 where demand rises with price
    unforecast: Floats  # 1 where the estimator gave no forecast
    blocking_rules: Floats
    costly_rules: Floats
    rule_cost: Floats
    weekly_demand: Floats  # this week, at today's price
    expected_units: Floats  # this week, at the price chosen
    override_cost: Floats
    # The four of `profit_errors`.
    own_error: Floats
    item_error: Floats
    common_error: Floats
    shock_error: Floats


class Terms(NamedTuple):
    """What the plan's limits ask of each row. The rows of a group have the same."""

    spend_price: Floats  # NaN for a row that need not be priced
    waits: Flags  # it keeps today's price this week

    @classmethod
    def free(cls, rows: int) -> Self:
        return cls(np.zeros(rows), np.zeros(rows, bool))

    def at(self, rows: Ints) -> Self:
        return type(self)(self.spend_price[rows], self.waits[rows])


class Pricing(ABC):
    """A block that is ready to be priced on any terms. It is pure, and can be pickled.

    It works in money with tax, as shelf prices have it. `answers` and `review` take that off.
    """

    demand: BlockDemand
    optima: Answers  # of each row by itself, free of the plan's limits

    @abstractmethod
    def _solve(self, terms: Terms) -> Answers: ...

    @abstractmethod
    def _review(self, terms: Terms, priced_out: PricedRows) -> Floats:
        """Fill in the answers and their sensitivity to the elasticity, and return the `profit_errors`."""

    def answers(self, terms: Terms) -> Answers:
        return self._settled(self._solve(self._with_tax(terms)))

    def review(self, terms: Terms) -> PricedRows:
        """Return the `answers`, with all that a plan says of them."""
        demand, net = self.demand, 1 / (1 + self.demand.settings.vat)
        priced = PricedRows.blank(*demand.rates.shape[:2])
        own, item, common, shock = net * self._review(self._with_tax(terms), priced)
        rules, cost = costly_rules(demand, self.optima.upper_bound, self.optima.path)
        return replace(
            self._settled(priced),
            rises=demand.rises.astype(float),
            unforecast=demand.unforecast.astype(float),
            blocking_rules=blocking_rules(demand),
            costly_rules=rules,
            rule_cost=net * cost,
            weekly_demand=demand.weekly,
            expected_units=np.where(np.isnan(priced.expected_profit), np.nan, first_week_sales(demand, priced.path)),
            own_error=own,
            item_error=item,
            common_error=common,
            shock_error=shock,
        )

    def _with_tax(self, terms: Terms) -> Terms:
        return terms._replace(spend_price=terms.spend_price * (1 + self.demand.settings.vat))

    def _settled(self, found: AnyAnswers) -> AnyAnswers:
        """Take off the tax, and add what the solvers do not see: a move to a fixed price, and units not yet held."""
        block, settings = self.demand.block, self.demand.settings
        stock, price, last = units_of(block.rows), block.column("price"), block.column("last_price")
        tickets = settings.ticket_cost * stock * ~same_price(price, last)
        unheld = block.column("holding_cost") * block.rows["pending"].list.sum().fill_null(0).to_numpy()
        profit, unchanged, bound = (
            (money + refund) / (1 + settings.vat) - tickets
            for money, refund in (
                (found.expected_profit, unheld * ~np.isnan(found.path[:, 0])),
                (found.unchanged_profit, unheld),
                (found.upper_bound, unheld),
            )
        )
        spend = found.markdown_spend + (settings.budget_on == "stock") * stock * (last - price).clip(0)
        return replace(
            found, expected_profit=profit, unchanged_profit=unchanged, upper_bound=bound, markdown_spend=spend
        )
