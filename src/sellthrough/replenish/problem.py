"""The keys of a replenishment problem."""

from __future__ import annotations

from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from sellthrough.base.arrays import Ints
from sellthrough.base.keys import (
    LARGEST,
    BadKeyError,
    Discount,
    NonNegative,
    Number,
    PositiveWhole,
    Share,
    Whole,
    is_whole,
    must_be,
)
from sellthrough.base.limits import MAX_PERIODS
from sellthrough.base.periods import PerPeriod, check_length
from sellthrough.base.prices import Ladder, PriceRules
from sellthrough.plugin.counts import NO_CAP
from sellthrough.plugin.demand import Demand
from sellthrough.plugin.levels import LevelCv
from sellthrough.plugin.problem import Problem
from sellthrough.replenish.lead_time import LeadTime, RandomLeadTime
from sellthrough.replenish.terms import Terms, terms_by_period
from sellthrough.replenish.tiers import Surcharges, TieredCost, order_cycle, surcharges_by_period

_BY_PERIOD = ("unit_cost", "holding_cost", "shortage_cost", "capacity")
LONGEST_SETTLING = 4_000


class Replenish(Problem):
    """An item that can be reordered: how much to order and what to charge in each period.

    `unit_cost`, `holding_cost`, `shortage_cost` and `capacity` take one value, or on a finite horizon a list with one
    for each period. See docs/analyst/replenish.md for the model.

    Parameters
    ----------
    periods : int or "infinite"
        The number of periods.
    prices : list of float or mapping
        The price ladder, in money per unit: a list, or `min`, `max` and `step`, with both ends included.
    demand : mapping or Demand
        The demand model: `model`, its keys, and optionally `noise`. See docs/analyst/demand.md.
    shortage : {"backlog", "emergency", "lost"}
        What a customer who finds no stock does: pays and waits, pays and gets a unit that is rushed in, or leaves.
    discount : float, default 1
        The discount factor for one period, above 0 and at most 1. With 1 on an infinite horizon, profit is the long-run
        average per period.
    stock : int, default 0
        The opening stock in units, negative for a backlog.
    pipeline : list of int, optional
        The orders already on their way and paid for: the units that arrive 1, 2, ... periods from now.
    unit_cost : float or list of float, default 0
        Money per unit ordered, paid when the order is placed.
    holding_cost : float or list, default 0
        Money per unit left at the end of a period. A list of tables, each with `above` and `cost`, is marginal tiers,
        and a period's entry may be such a list.
    shortage_cost : float or list
        Money per unit short: per period for a backlog, the whole cost of an emergency unit, or the goodwill of a lost
        sale. Required unless `shortage` is "lost", where the default is 0. It takes tiers as `holding_cost` does.
    capacity : int or list of int, optional
        The largest order in a period, in units. By default there is no limit.
    order_cost : float, default 0
        The fixed charge for each order, in money.
    case_pack : int, default 1
        Every order is a multiple of this many units.
    min_order : int, default 0
        The smallest order, in units. Ordering nothing is always allowed.
    service_level : float, optional
        A floor, below 1, on the share of demand that is expected to be met from stock in the period of each arrival.
    level_cv : float, default 0
        The cv of a gamma factor on all demand, which is drawn once and never learnt. Only for a finite horizon.
    order_periods : list of int, optional
        The periods, counted from 1, in which an order may be placed. By default all. Only for a finite horizon.
    lead_time : int or mapping, default 0
        The periods until an order arrives. No order may arrive after the last period. With a backlog it may be random:
        a table with `probabilities`, of 0, 1, 2, ... periods or of its `values`.
    salvage : float, default 0
        Money per unit left after the last period. A backlog left then is bought at the last `unit_cost`.
    rules : mapping, optional
        Limits on price changes: `current_price`, `markdown_only` and `max_step`, which may be a list with one value
        for each period. By default there are none.

    Notes
    -----
    These are errors: a `salvage` that repays any order, stock that costs nothing to buy and keep, and on an infinite
    horizon a backlog that `capacity` cannot clear or that costs nothing.

    Of the built-in policies, only "projected" takes a `service_level`, a pack or a minimum with a backlog, or a
    `pipeline` that is due as late as a new order. Where "optimal" is past the limits, or there is a `level_cv`, the
    default is whichever policy earns the most. Under a `level_cv`, profit is simulated.

    A truth may change `demand`, `level_cv`, `salvage` and the four costs. On an infinite horizon, a true demand that
    `capacity` cannot keep up with at any of the policy's prices is an error.

    Examples
    --------
    >>> demand = {"model": "isoelastic", "scale": 3000, "elasticity": 1.5}
    >>> item = st.Replenish(periods=4, prices=[40, 50], demand=demand, shortage="lost", unit_cost=15, holding_cost=1)
    >>> solution = st.solve(item)
    >>> solution.order_up_to, solution.price, round(solution.expected_profit)
    (14, 50.0, 1112)
    """

    default_policies: ClassVar[tuple[str, ...]] = ("optimal", "fixed-price", "held-price", "best-case", "projected")
    _truth_keys: ClassVar[tuple[str, ...]] = (
        *("demand", "level_cv"),
        *("unit_cost", "order_cost", "holding_cost", "shortage_cost", "salvage"),
    )

    name = "replenish"
    problem: Literal["replenish"] = "replenish"
    periods: int | Literal["infinite"]
    prices: Ladder
    demand: Demand
    shortage: Literal["backlog", "emergency", "lost"]
    discount: Discount = 1.0
    stock: int = 0
    pipeline: Annotated[tuple[Whole, ...], Field(max_length=MAX_PERIODS)] = ()
    unit_cost: PerPeriod[NonNegative] = (0.0,)
    holding_cost: TieredCost = (0.0,)
    shortage_cost: TieredCost = (0.0,)
    capacity: PerPeriod[Whole] | None = None
    order_cost: NonNegative = 0.0
    case_pack: PositiveWhole = 1
    min_order: Whole = 0
    service_level: Annotated[Share, Field(lt=1)] | None = None
    level_cv: LevelCv = 0.0
    order_periods: tuple[PositiveWhole, ...] | None = None
    lead_time: LeadTime = 0
    salvage: Number = 0.0
    rules: PriceRules = Field(default_factory=PriceRules)

    @field_validator("periods", mode="before")
    @classmethod
    def _count(cls, value: Any) -> Any:
        if value != "infinite" and not is_whole(value, 1, MAX_PERIODS):
            raise must_be(f'a whole number from 1 to {MAX_PERIODS:,}, or "infinite"', value)
        return value

    @field_validator("stock", mode="before")
    @classmethod
    def _units(cls, value: Any) -> Any:
        if not is_whole(value, -LARGEST, LARGEST):
            raise must_be(f"a whole number, at most {LARGEST:g}", value)
        return value

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.stock < 0 and not self.backlog:
            raise must_be('at least 0 unless shortage is "backlog"', self.stock, "stock")
        if self.shortage != "lost" and "shortage_cost" not in self.model_fields_set:
            meaning = "a unit owed for a period" if self.backlog else "a unit rushed in"
            raise BadKeyError("shortage_cost", f" is missing. Give the cost of {meaning}.", "the key ")
        lists = {key: len(values) for key in _BY_PERIOD if len(values := getattr(self, key) or ()) > 1}
        lists |= {"rules.max_step": len(steps)} if isinstance(steps := self.rules.max_step, tuple) else {}
        lists |= {f"demand.{key}": length for key, length in self.demand.lists.items()}
        for key, length in lists.items():
            if self.endless:
                raise BadKeyError(key, ' cannot go by period when periods is "infinite". Give one value.')
            check_length(key, length, self.horizon)
        for key, given in (("order_periods", self.order_periods is not None), ("level_cv", self.level_cv)):
            if self.endless and given:
                raise BadKeyError(key, ' needs a count of periods, not "infinite". Remove one of the two.')
        if self.order_periods and max(self.order_periods) > self.horizon:
            raise must_be(f"periods from 1 to {self.horizon}", max(self.order_periods), "order_periods")
        return self

    @model_validator(mode="after")
    def _check_orders(self) -> Self:
        if not self.endless and len(self._due) >= self.horizon:
            raise BadKeyError("pipeline", f" has units due in period {len(self._due) + 1}, after the last. Drop them.")
        if self.capacity and 0 < max(self.capacity) < self._least_order:
            raise BadKeyError(
                "capacity", f' is below {self._least_order}, the least that "case_pack" and "min_order" allow.'
            )
        if self.level_cv and self.demand.curves[0].own_noise():
            raise BadKeyError(
                "level_cv", f' cannot scale "{self.demand.curves[0].name}", which is a whole distribution.'
            )
        return self

    @model_validator(mode="after")
    def _check_random_lead(self) -> Self:
        if not self._random_lead:
            return self
        if not self.backlog:
            raise BadKeyError("lead_time", ' can be random only with shortage = "backlog". Give one number.')
        for key, given in (
            ("service_level", self.service_level),
            ("case_pack", self.case_pack > 1),
            ("min_order", self.min_order > 1),
        ):
            if given:
                raise BadKeyError(key, ' cannot be used with a random "lead_time". Remove it, or give one lead time.')
        if len(self._due) >= max(min(self._lead_chances), 1):
            raise BadKeyError(
                "pipeline",
                ' must all be due before the shortest random "lead_time". List its units sooner, or in "stock".',
            )
        return self

    @property
    def _random_lead(self) -> bool:
        return isinstance(self.lead_time, RandomLeadTime)

    @property
    def _lead_chances(self) -> dict[int, float]:
        """The probability of each lead time."""
        return self.lead_time.chances if isinstance(self.lead_time, RandomLeadTime) else {self.lead_time: 1.0}

    @property
    def _longest_lead(self) -> int:
        """The lead time, or the longest that a random one can be."""
        return self.lead_time if isinstance(self.lead_time, int) else max(self.lead_time.chances)

    @property
    def _due(self) -> tuple[int, ...]:
        """The pipeline, up to its last order."""
        return self.pipeline[: max((at + 1 for at, units in enumerate(self.pipeline) if units), default=0)]

    @property
    def _is_due_late(self) -> bool:
        """Whether some of the pipeline arrives no sooner than an order placed now."""
        return len(self._due) >= max(self._longest_lead, 1)

    @property
    def _opening_pipeline(self) -> Ints:
        """The pipeline with a place for each earlier order, as [1, k]."""
        return np.array([[*self._due, *[0] * (self._longest_lead - 1 - len(self._due))]], np.int64)

    @property
    def _position(self) -> int:
        return self.stock + sum(self.pipeline)

    @property
    def _least_order(self) -> int:
        return max(-(-self.min_order // self.case_pack), 1) * self.case_pack

    @property
    def endless(self) -> bool:
        """Whether the horizon is infinite."""
        return self.periods == "infinite"

    @property
    def averaged(self) -> bool:
        """Whether profit is the long-run average per period: the horizon is infinite and `discount` is 1."""
        return self.endless and self.discount == 1

    @property
    def _profit_key(self) -> str:
        return "average_profit" if self.averaged else "expected_profit"

    @property
    def horizon(self) -> int:
        """The number of periods, or 1 on an infinite horizon, where all periods are alike."""
        return 1 if self.periods == "infinite" else self.periods

    @property
    def backlog(self) -> bool:
        """Whether unmet demand is backlogged."""
        return self.shortage == "backlog"

    def terms(self) -> list[Terms]:
        """Return each period's costs and largest order, from period 0. No order may arrive after the end."""
        periods, pack = self.horizon, self.case_pack
        limits = [most // pack * pack * (most >= self._least_order) for most in self.capacity or ()] or [NO_CAP]
        closed = set() if self.endless else set(range(max(periods - self._longest_lead, 0), periods))
        if self.order_periods is not None:
            closed |= set(range(periods)) - {period - 1 for period in self.order_periods}
        return terms_by_period((self.unit_cost, self.holding_cost, self.shortage_cost, limits), periods, closed)

    def _surcharges(self) -> list[Surcharges]:
        """Return what the tiers add to the costs in `terms`, by period."""
        return surcharges_by_period(self.holding_cost, self.shortage_cost, self.horizon)

    @property
    def _last_resort(self) -> str:  # type: ignore[override]
        return "held-price" if self._random_lead else "projected"

    @property
    def default_runs(self) -> int:
        return min(max(5_000 // simulated_periods(self), 1), 10) * (400 if self.endless else 1_000)

    @property
    def runs_per_batch(self) -> int:
        """The runs simulated together: enough to take some milliseconds, so that the overhead of a batch is small."""
        return 5_000 if simulated_periods(self) <= 50 else self.default_runs // (4 if self.endless else 10)


def simulated_periods(problem: Replenish) -> int:
    """Return the periods in a simulated run. On an infinite horizon the first third is a warm-up, for any policy."""
    if not problem.endless:
        return problem.horizon
    return 3 * (int(min(settling_periods(problem), LONGEST_SETTLING)) + 3 * problem._longest_lead)


def settling_periods(problem: Replenish) -> float:
    """Return roughly how long an endless run takes to forget its opening stock."""
    units = 2 * (abs(problem.stock) + sum(problem.pipeline)) + 30 * (problem._least_order + usual_order(problem)) - 10
    return 80 + units / usual_demand(problem) + 300 * bool(problem.capacity)


def usual_demand(problem: Replenish) -> float:
    """Return the mean demand at the price that earns the most in one period. It is never quite 0."""
    prices = np.array(problem.prices)
    means = problem.demand.mean(0, prices)
    return max(float(means[((prices - problem.unit_cost[0]) * means).argmax()]), 1e-9)


def usual_order(problem: Replenish) -> float:
    """Return roughly the economic order quantity. It is 0 if orders or stock cost nothing."""
    rate, interest = usual_demand(problem), (1 - problem.discount) * problem.unit_cost[0]
    return rate * order_cycle(problem.holding_cost[0], interest, problem.order_cost, rate)
