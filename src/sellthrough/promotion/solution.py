"""The answer to a promotion problem."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.base.errors import InputError
from sellthrough.base.results.charts import Chart
from sellthrough.base.results.summary import Summary, TextTable, counted, money
from sellthrough.base.sampling import Player
from sellthrough.plugin.solution import Solution
from sellthrough.promotion import charts, simulate
from sellthrough.promotion.model.linear import FeedbackRule, LinearShopper
from sellthrough.promotion.model.references import references
from sellthrough.promotion.model.shopper import Response
from sellthrough.promotion.model.total_response import TotalResponse
from sellthrough.promotion.problem import Promotion, discounts, mean_over_shoppers, unit_costs
from sellthrough.promotion.results import words
from sellthrough.promotion.results.negatives import negatives

if TYPE_CHECKING:
    import polars as pl

_MOST_GAINS = 100_000  # numbers in the gains of all the feedback rules that `to_dict` lists


@dataclass(frozen=True, eq=False)
class SegmentOutcome(Response):
    """What one shopper of a segment does: a `Response`, with the attributes below.

    Attributes
    ----------
    name : str
        The segment's name.
    size : float
        The number of shoppers in it.
    reference_prices : ndarray
        The prices that these shoppers expect, as [product, period].
    spending : float
        The money that one shopper spends over the whole horizon.
    """

    name: str
    size: float
    reference_prices: Floats
    spending: float


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PromotionSolution(Solution):
    """A price plan, the shoppers' response to it and its profit.

    See `Solution` for the attributes that all solutions have.

    Attributes
    ----------
    problem : Promotion
        What was solved.
    prices : ndarray
        The plan, as [product, period].
    purchases : ndarray
        The units bought by all shoppers together, as [product, period].
    segments : tuple of SegmentOutcome
        Each segment's `name` and `size`, and one shopper's `purchases`, `consumption`, `pantry` and `reference_prices`
        (as [product, period]), `spending` and `money_value` (as raised by a budget).

    Notes
    -----
    `expected_profit` is discounted. For linear shoppers, each segment in the JSON also has the `gain` and `offset` of
    its `feedback_rule`, while products² × periods × segments is at most 25,000.

    `to_frame` and ``--out`` give a row for each product and period, with its discounted `profit`. Where segments differ
    in `visits`, the reference price there and in the chart is the mean over all shoppers.
    """

    problem: Promotion
    prices: Floats
    purchases: Floats
    segments: tuple[SegmentOutcome, ...]

    @classmethod
    def of(cls, promotion: Promotion, policy: str, prices: Floats, responses: Sequence[Response]) -> PromotionSolution:
        """Build a solution from a price plan and each segment's response to it."""
        patterns = {segment.visits for segment in promotion.segments}
        remembered = {visits: references(promotion, visits).under(prices) for visits in patterns}
        segments = tuple(
            SegmentOutcome(
                **vars(response),
                name=name,
                size=segment.size,
                reference_prices=remembered[segment.visits],
                spending=float(np.vdot(prices, response.purchases)),
            )
            for name, segment, response in zip(promotion.segment_names, promotion.segments, responses, strict=True)
        )
        purchases = _together(segments, "purchases")
        return cls(
            problem=promotion,
            policy=policy,
            method="approximate",
            expected_profit=float(np.vdot(_margins(promotion, prices), purchases)) + 0.0,
            warnings=negatives(promotion, responses),
            prices=prices,
            purchases=purchases,
            segments=segments,
        )

    def feedback_rule(self, segment: int = 0) -> FeedbackRule:
        """Return a linear shopper's optimal purchases and consumption under these prices, as a rule for any state.

        The problem must have ``shopper = "linear"``.

        Parameters
        ----------
        segment : int, default 0
            The segment's position, counted from 0.

        Returns
        -------
        FeedbackRule
        """
        if self.problem.shopper != "linear":
            raise InputError('only the linear shopper has a feedback rule. Set shopper = "linear".')
        if not 0 <= segment < len(self.segments):
            raise InputError(f"segment must be from 0 to {len(self.segments) - 1}, not {segment}.")
        outcome, keys = self.segments[segment], self.problem.segments[segment]
        shopper, rise = LinearShopper(keys, *self.prices.shape), outcome.money_value - keys.money_value
        return shopper.feedback_rule(shopper.appeal(self.prices, outcome.reference_prices) - rise * self.prices)

    @property
    def _turnover(self) -> float:
        """The scale against which a gap in profit is judged: discounted revenue and profit, without their signs."""
        revenue = discounts(self.problem) * self.prices * self.purchases
        return float(np.abs(revenue).sum()) + abs(self.expected_profit)

    def decisions(self) -> dict[str, Any]:
        return {"prices": self.prices}

    def _figures(self) -> dict[str, Any]:
        segments = [{"name": segment.name} | vars(segment) for segment in self.segments]
        gains = 4 * len(self.prices) * self.prices.size * len(segments)
        if self.problem.shopper == "linear" and gains <= _MOST_GAINS:
            for place, segment in enumerate(segments):
                segment["feedback_rule"] = vars(self.feedback_rule(place))
        return super()._figures() | {
            "products": self.problem.product_names,
            "purchases": self.purchases,
            "segments": segments,
        }

    def _paths(self) -> dict[str, Floats]:
        """Return the columns of `to_frame`, each as [product, period], for all shoppers together."""
        return {
            "price": self.prices,
            "reference_price": mean_over_shoppers(self.problem, [found.reference_prices for found in self.segments]),
            "purchases": self.purchases,
            "consumption": _together(self.segments, "consumption"),
            "pantry": _together(self.segments, "pantry"),
            "profit": _margins(self.problem, self.prices) * self.purchases + 0.0,
        }

    def to_frame(self) -> pl.DataFrame:
        """Return a table with a row for each product and period, counted from 1. Quantities are for all shoppers."""
        import polars as pl

        products, periods = self.prices.shape
        labels = {
            "product": [name for name in self.problem.product_names for _ in range(periods)],
            "period": np.tile(np.arange(1, periods + 1), products),
        }
        return pl.DataFrame(labels | {key: path.ravel() for key, path in self._paths().items()})

    def player(self) -> Player:
        return simulate.player(self.problem, self.prices, self.segments)

    def player_against(self, truth: Promotion) -> Player:
        return simulate.player(truth, self.prices, TotalResponse(truth).respond(self.prices))

    def _warnings_against(self, truth: Promotion) -> tuple[str, ...]:
        return negatives(truth, TotalResponse(truth).respond(self.prices)) if truth.shopper == "linear" else ()

    def charts(self) -> list[Chart]:
        return charts.charts(self.problem.product_names, self._paths())

    def summary(self) -> Summary:
        details = [f"Shoppers buy {counted(round(float(self.purchases.sum()), 1), 'unit')} in all."]
        details += [
            f'The budget of "{outcome.name}" binds, as if money_value were {outcome.money_value:.6g}.'
            for segment, outcome in zip(self.problem.segments, self.segments, strict=True)
            if outcome.money_value > segment.money_value
        ]
        tables = [words.by_period(self.problem, self.prices, self.purchases), self._by_segment()]
        return self._summary(words.advice(self.problem, self.prices, self.expected_profit), details, tables)

    def _by_segment(self) -> TextTable:
        rows = [
            [
                found.name,
                f"{found.size:,.10g}",
                *map(money, (found.purchases.sum(), found.consumption.sum(), found.spending)),
            ]
            for found in self.segments
        ]
        return TextTable("One shopper of each segment", ["name", "size", "purchases", "consumption", "spending"], rows)


def _margins(promotion: Promotion, prices: Floats) -> Floats:
    """Return the retailer's discounted profit on each unit sold."""
    return discounts(promotion) * (prices - unit_costs(promotion))


def _together(segments: Sequence[SegmentOutcome], quantity: str) -> Floats:
    total: Floats = np.sum([segment.size * getattr(segment, quantity) for segment in segments], axis=0)
    return total
