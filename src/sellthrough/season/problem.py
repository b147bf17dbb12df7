"""The keys of a season problem."""

from __future__ import annotations

from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from sellthrough.base.errors import InputError
from sellthrough.base.keys import (
    BadKeyError,
    Keys,
    NonNegative,
    Number,
    Positive,
    PositiveWhole,
    Switch,
    Whole,
    is_whole,
    must_be,
)
from sellthrough.base.limits import MAX_PERIODS
from sellthrough.base.periods import PerPeriod, check_per_period, number_or
from sellthrough.base.prices import LadderOrInterval
from sellthrough.plugin.demand import Demand
from sellthrough.plugin.levels import LevelCv
from sellthrough.plugin.problem import Problem
from sellthrough.season.rules import Rules
from sellthrough.season.timeline import ArrivalPattern, review_times, spans


class QuantityBreak(Keys):
    """A cost that applies to an order of at least `from` units, up to the next break.

    Parameters
    ----------
    from : int
        The smallest order that gets this cost, in units. The first break is from 0 or 1, and later ones must rise.
    cost : float
        Money: under `unit_cost` for every unit of the order, and under `order_cost` for the order as a whole.
    """

    from_: Whole = Field(alias="from")
    cost: NonNegative

    @model_validator(mode="before")
    @classmethod
    def _table(cls, value: Any) -> Any:
        if not isinstance(value, dict | cls):
            raise must_be("a table such as { from = 0, cost = 60 }", value)
        return value


def _lengths(value: Any) -> Any:
    if isinstance(value, list):
        return value
    if not is_whole(value, 1, MAX_PERIODS):
        raise must_be(f"a whole number from 1 to {MAX_PERIODS:,}, or a list of lengths", value)
    return [1.0] * int(value)


_Breaks = tuple[QuantityBreak, ...]
_OrderCost = Annotated[float | _Breaks, number_or(_Breaks, "[{ from = 0, cost = 900 }]")]
_HoldingCost = Annotated[float | tuple[float, ...], number_or(PerPeriod[NonNegative], "[1, 1, 2]")]


class Season(Problem):
    """One buy, sold over one season: how many to order, what to charge at each review, and when to exit.

    At each review the seller sets a price until the next, or exits and salvages the stock. Demand beyond the stock is
    lost. Give `stock` or `unit_cost`. See docs/analyst/season.md for the model.

    Parameters
    ----------
    periods : int or list of float
        The number of periods of length 1, or a list of their lengths in units of time.
    reviews : list of float, mapping or "continuous", optional
        When the price may change: times that rise from 0, ``{"every": 1.5}``, or "continuous", which needs Poisson
        noise. By default, at the start of each period.
    prices : list of float or mapping
        The price ladder, in money per unit: a list, or `min`, `max` and `step`, with both ends included. With no
        `step`, every price between them, searched to a `tolerance` that is a share of the profit, by default 1e-6. The
        attribute then holds a coarse ladder across the interval.
    demand : mapping or Demand
        The demand model: `model`, its keys, and optionally `noise`. See docs/analyst/demand.md.
    arrival_pattern : list of float, or list of list of float, optional
        How demand is spread within a period: the relative rates in its equal parts, such as its days. One list for all
        periods, or one for each. A period's total stays as `demand` says. It needs a noise that can be split.
    level_cv : float, default 0
        The uncertainty in the whole level of demand, up to 2: the coefficient of variation of a gamma factor of mean 1,
        drawn once, that multiplies the curve in every period. Not with continuous review, `rules.sell_through`, a curve
        that has its own noise, or a calendar policy. Results are for a mixture of 17 + 60 × `level_cv` levels, whose
        expected sales are within about 0.1% of the gamma's.
    stock : int, optional
        Units on hand and already paid for. If it is given, no order is chosen and the keys of the order are ignored.
    unit_cost : float or list of mapping, optional
        Money per unit ordered, or all-units quantity breaks, each with `from` and `cost`.
    order_cost : float or list of mapping, default 0
        The charge for the order as a whole, in money, on top of `unit_cost`. One value, or a table by the size of the
        order, each row with `from` and `cost`. A table needs no `unit_cost`. With a row for each size, it can be any
        cost at all.
    min_order : int, default 0
        The smallest order, in units. Ordering nothing is always allowed. It costs nothing.
    max_order : int, optional
        The largest order, in units. Required if a unit that is never sold loses nothing.
    case_pack : int, default 1
        The order must be a multiple of this many units.
    holding_cost : float or list of float, default 0
        Money per unit of stock per unit of time: one value, or one for each period.
    holding_on : {"average", "leftover"}, default "average"
        Charge holding on each unit until it sells, or on what is left at the next review, for the whole interval.
    salvage : float, default 0
        Money per unit left on exit or at the end. Negative for a cost of disposal.
    allow_exit : bool, default True
        Whether the seller may salvage all the stock at a review. If the order is chosen, not at time 0.
    rules : mapping, optional
        Limits on price changes, and a sell-through target: `current_price`, `markdown_only`, `max_step`, `min_step`,
        `max_changes`, `min_hold`, `hold_first` and `sell_through`. By default there are none.
    policy_table : {"ranges", "states"}, default "ranges"
        The rows of the solution's table: one for each range of stock that shares a price, with the values at its two
        ends, or one for each stock, with its value.

    Notes
    -----
    The default policy is "optimal", or under a `level_cv` "learning". Under a `sell_through` that binds, or a
    `level_cv` with noise that is not Poisson, another may earn more. The others but "thompson" are then tried too, and
    the best is used. Ties, within one part in 1e11, keep the current price, else take the higher one; stay rather than
    exit; and order less.

    An interval of prices gives the method "approximate", and a note if a limit stops the search before its tolerance.
    The finest ladder has 8,192 steps. Where a rule or the policy needs the last price it has 512, or 128 if there is
    also continuous review or a `sell_through`. A `max_step` that spans fewer than four of its steps, after any
    `min_step`, is refused: give a `step`.

    A plugin's curve may depend on the stock at each review, the price before it, or both. The finest ladder then has
    512 steps, or 128 with the last price. To choose an order, `max_order` is required if the rate both rises and falls
    with a large stock, or grows about as fast as the stock. Continuous review refuses such a curve, as does "learning"
    under a `level_cv`. With set reviews, any policy may still be played against one as the truth.

    A truth may change `demand`, `level_cv`, `arrival_pattern`, `holding_on`, `salvage` and the costs.

    Examples
    --------
    >>> demand = {"model": "isoelastic", "scale": 3000, "elasticity": 1.5}
    >>> season = st.Season(periods=4, prices=[30, 40, 50], demand=demand, unit_cost=15, salvage=5)
    >>> solution = st.solve(season)
    >>> solution.order, solution.price, round(solution.expected_profit, 2)
    (43, 50.0, 1132.86)
    """

    default_policies: ClassVar[tuple[str, ...]] = ("optimal", "learning", "schedule", "fluid", "static")
    _truth_keys: ClassVar[tuple[str, ...]] = (
        *("demand", "level_cv", "arrival_pattern"),
        *("unit_cost", "order_cost", "holding_cost", "holding_on", "salvage"),
    )

    name = "season"
    problem: Literal["season"] = "season"
    periods: Annotated[tuple[Positive, ...], Field(min_length=1, max_length=MAX_PERIODS), BeforeValidator(_lengths)]
    reviews: tuple[float, ...] | Literal["continuous"] = Field((), validate_default=True)
    prices: LadderOrInterval
    demand: Demand
    arrival_pattern: ArrivalPattern = ((1.0,),)
    level_cv: LevelCv = 0.0
    stock: Whole | None = None
    unit_cost: tuple[QuantityBreak, ...] | None = None
    order_cost: _OrderCost = 0.0
    min_order: Whole = 0
    max_order: Whole | None = None
    case_pack: PositiveWhole = 1
    holding_cost: _HoldingCost = 0.0
    holding_on: Literal["average", "leftover"] = "average"
    salvage: Number = 0.0
    allow_exit: Switch = True
    rules: Rules = Field(default_factory=Rules)
    policy_table: Literal["ranges", "states"] = "ranges"

    @field_validator("reviews", mode="before")
    @classmethod
    def _times(cls, value: Any, info: ValidationInfo) -> Any:
        return review_times(value, info.data["periods"]) if "periods" in info.data else ()

    @field_validator("unit_cost", mode="before")
    @classmethod
    def _breaks(cls, value: Any) -> Any:
        if isinstance(value, list):
            return value
        if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < 1e15:
            raise must_be("a number from 0, or a list such as [{ from = 0, cost = 60 }]", value)
        return [{"from": 0, "cost": value}]

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.demand.check_periods(len(self.periods))
        check_per_period("holding_cost", self.holding_cost, len(self.periods))
        self._check_pattern()
        self._check_order()
        if self.level_cv:
            self._check_level()
        if self.continuous:
            self._check_continuous()
        spans(self)  # raises if a period is too short, or is cut and has a noise that cannot be split
        return self

    def _check_pattern(self) -> None:
        check_per_period("arrival_pattern", self.arrival_pattern, len(self.periods))
        if not all(map(any, self.arrival_pattern)):
            raise BadKeyError("arrival_pattern", ' needs a rate above 0 in each period. See "demand.seasonality".')
        if self._parts > MAX_PERIODS:
            limit = f"and the limit is {MAX_PERIODS:,}. Use fewer."
            raise BadKeyError("arrival_pattern", f" cuts the season into {self._parts:,} parts, {limit}")

    def _check_order(self) -> None:
        if self.stock is None and self.unit_cost is None and not isinstance(self.order_cost, tuple):
            raise InputError('give "stock" for units on hand, or "unit_cost" to have the order chosen.')
        for key, breaks in {"unit_cost": self.unit_cost, "order_cost": self.order_cost}.items():
            starts = [step.from_ for step in breaks] if isinstance(breaks, tuple) else [0]
            if starts[:1] not in ([0], [1]) or any(a >= b for a, b in pairwise(starts)):
                raise BadKeyError(key, ' must list breaks whose "from" rises from 0.')
        if self.max_order is not None and self.min_order > self.max_order:
            raise must_be(f"at most max_order, {self.max_order}", self.min_order, "min_order")
        if self.rules.sell_through is not None and self.stock is None:
            raise BadKeyError("rules.sell_through", ' needs "stock": it is a share of the units on hand.')

    def _check_level(self) -> None:
        if self.continuous:
            raise BadKeyError("level_cv", ' cannot be used with continuous review. Give "reviews" as times.')
        if self.rules.sell_through is not None:
            raise BadKeyError("level_cv", ' cannot be used with "rules.sell_through". Remove one.')
        for curve in self.demand.curves:
            if curve.own_noise():
                whole = f'the "demand" model "{curve.name}", which is the whole distribution'
                raise BadKeyError("level_cv", f" does not apply to {whole}. Remove it.")

    def _check_continuous(self) -> None:
        if not all(noise.is_poisson for noise in self.demand.noises):
            raise InputError('continuous review needs Poisson noise. For other noise, give "reviews" as times.')
        if self.demand.state_dependent:
            curve = f'the curve "{self.demand.curves[0].name}" depends on the stock or the last price at a review'
            raise InputError(f'{curve}, so it cannot have continuous review. Give "reviews" as times.')
        rules = self.rules
        counted = {
            "min_hold": rules.min_hold > 1,
            "hold_first": rules.hold_first,
            "max_step": rules.max_step is not None,
        }
        for key, given in (counted | {"min_step": rules.min_step}).items():
            if given:
                raise BadKeyError(f"rules.{key}", ' limits what one review may do. Give "reviews" as times.')

    @property
    def continuous(self) -> bool:
        """Whether the price may change at any moment, rather than only at set reviews."""
        return self.reviews == "continuous"

    @property
    def _policies_to_try(self) -> tuple[str, ...]:
        others = tuple(name for name in self.default_policies if name != "learning")
        return ("learning", *others) if self.level_cv and not self.demand.state_dependent else others

    @property
    def _parts(self) -> int:
        """How many parts the arrival pattern cuts the season into."""
        return sum(map(len, self.arrival_pattern)) * len(self.periods) // len(self.arrival_pattern)

    @property
    def runs_per_batch(self) -> int:
        steps = len(self.reviews) + self._parts
        return 250 if steps >= 200 else 10_000 if steps <= 12 and not self.continuous else 2_500
