"""The settings of a decision: the price ladder, the rules, and defaults for the stock list's columns."""

from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from datetime import date
from itertools import pairwise
from typing import Annotated, Any, Literal, Self, TypeGuard

from pydantic import AfterValidator, Field, field_validator, model_validator

from sellthrough.base.errors import InputError, blaming
from sellthrough.base.files import PathLike
from sellthrough.base.keys import (
    LARGEST,
    BadKeyError,
    Keys,
    NonNegative,
    Number,
    Positive,
    PositiveWhole,
    Switch,
    Whole,
    as_keys,
    must_be,
    native,
    under,
)
from sellthrough.base.overrides import overridden
from sellthrough.base.prices import Ladder
from sellthrough.base.toml import read_toml
from sellthrough.plugin.problem import Policy
from sellthrough.sales.history.hierarchy import column_list, column_name
from sellthrough.season import Season
from sellthrough.season.rules import Rules

MAX_RUNGS = 500
MAX_WEEKS = 260
MAX_ELASTICITY = 20
_ALTERNATIVES = ({"discounts", "prices"}, {"weeks_left", "exit_date"})
_FOR_ALL_ROWS = ("policy", "estimator", "curve", "columns", "stock_columns", "warehouse", "except")
_OPTIMAL_ONLY = ("budget", "budget_on", "max_markdowns", "min_gain", "ticket_cost")


def _fraction(value: float) -> float:
    if value >= 1:
        raise must_be("a share below 1, such as 0.2 for 20%", value)
    return value


Fraction = Annotated[Number, AfterValidator(_fraction)]


class PriceBand(Keys):
    """The ending for a band of prices.

    Parameters
    ----------
    below : float, optional
        The band holds the prices under this that no earlier band does. The last band may leave it out.
    ending : float
        As `price_ending`.
    """

    below: Positive | None = None
    ending: NonNegative


class Settings(Keys):
    """The settings of `plan`, `reorder`, `allocate` and `buy`.

    ``--set`` overrides the file, and a setting that the command does not use gets a warning. The keys from `weeks_left`
    to `start_date` stand in for the stock list's column of the same name, where it is absent or its cell is empty.

    Parameters
    ----------
    discounts : list of float, or {min, max, step}
        The price ladder: the shares that may be taken off the full price, such as 0.2 for 20%. The default is 0, 0.1,
        …, 0.7, and the limit is 500 steps. Prices are rounded to cents. Today's price may always be kept, even if it is
        not on the ladder.
    prices : list of float, or {min, max, step}, optional
        In place of `discounts`: the same price points for every row.
    price_ending : float or list of {below, ending}, optional
        Markdowns are rounded down to it: 0.99, 0 for whole numbers, or 9 for 19, 29, 39. A list gives it by price band,
        as in ``[{ below = 20, ending = 0.99 }, { ending = 9 }]``. A step that would fall to zero or below is dropped.
        Rounding down makes a step of 10% more than 10%, so leave `rules.max_step` some room.
    rules : mapping
        Any of a season's rules but `current_price`: `markdown_only`, `max_step`, `min_step`, `max_changes`, `min_hold`,
        `hold_first` and `sell_through`. The price is reviewed once a week, and `markdown_only` is true unless it is
        given. Rules count from today, but see `last_change` and `max_season_changes`. Where a `sell_through` target is
        out of reach, the row comes as close as it can and its note says so.
    last_change : "history", optional
        Find each price's last change in the sales, so that `rules.min_hold` runs from then, to the nearest week. It
        stands in for the stock list's column `last_change`, in which an empty cell otherwise means no recent change.
        With neither, `min_hold` counts from today, and the plan says so.
    max_season_changes : int, optional
        The most price changes, counting those already made. They are the stock list's `changes_made`, or else the
        changes in the sales since the price last stood at its highest. It may also be given among the `rules`.
    budget : float, optional
        For `plan`, the most markdown spend that may be expected from now to the end. Prices that are already cut go on
        spending, and a skipped row's spend is not counted. Stock is never pulled to save budget. For `reorder` and
        `buy`, the most that the orders may cost.
    budget_on : {"sales", "stock"}, default "sales"
        How markdown spend is counted. With "sales", it is the full price less the price, for each unit sold. With
        "stock", it is each cut in price, for each unit on hand when it is made, with those in the warehouse and on
        order. Bring such a budget down each week by that sum for the cuts made.
    max_markdowns : int, optional
        The most price groups that may change their price this week. Those that lose most by waiting go first, and an
        exit does not count. The figures assume that a group that waits is free to change next week.
    min_gain : float, default 0
        The share of its value that a price group must gain by changing now, and not a week later. One week's wait
        seldom costs 1%, so try 0.001. Like `max_markdowns`, it holds for this week alone.
    ticket_cost : float, default 0
        Money for each unit that is on hand when its price changes, now or later. It comes off the profit.
    vat : float, default 0
        The tax rate in shelf prices: at 0.2, the shop keeps the price divided by 1.2. Prices and markdown spend include
        it, and profit, costs and salvage do not. Sales whose prices stand that much below the stock list's are taken to
        be without it, with a warning.
    min_margin : float, optional
        No markdown leaves less than this share of the price, without tax, above the `unit_cost`. A row with no
        `unit_cost` is then skipped.
    except : list of mapping, optional
        Settings for some rows, each headed ``[[except]]``. Its `where` names columns of the stock list or the
        hierarchy, each with a value or a list of them, in any letter case. A row must match them all, and a value that
        matches no row gets a warning. Any setting may follow but `policy`, `estimator`, `curve`, `warehouse`, `columns`
        and `stock_columns`. In TOML every key below the heading belongs to it, so put the other settings first.
    warehouse : str or list of str, optional
        The stock list's locations that are not shops. By default, those with no sales and a usual name, such as "DC".
    allow_exit : bool, default True
        Whether a row may be pulled early, for its salvage.
    holding_on : {"average", "leftover"}, default "average"
        Whether holding is charged on the average stock of a week, or on what is left at its end.
    policy : str or mapping, optional
        The policy that solves each row, which may be a plugin's. The default is "optimal" for `plan`, "projected" for
        `reorder`, "shadow-price" for `allocate` and "one-markdown" for `buy`. Any other works row by row, is far
        slower, and takes no `budget`, `max_markdowns`, `min_gain`, `ticket_cost` or shared price. Its quantities are
        rounded up to whole packs, and valued as the default's are. A row that it refuses is skipped, with the reason.
    estimator : str or mapping, default "pooled"
        How demand is fitted: a name, or a table with `name` and keys.
    curve : str or mapping, optional
        The response to price: a name, or a table with `model` and any keys to hold fixed. By default it is learnt.
    one_price : bool, default False
        Short for ``price_by = ["item"]``: an item has the same price in all its stores.
    price_by : str or list of str, optional
        The rows that agree in these columns are a price group, with one calendar of prices: "style", or ["style",
        "zone"]. The columns may be the stock list's or the hierarchy's, and a row with an empty cell joins no other
        item. By default, each row is priced by itself.
    assumed_elasticity : float, optional
        An `elasticity` for only those rows whose response to price the sales cannot tell. Without it, they keep today's
        price.
    columns, stock_columns : mapping of str to str, optional
        The header for a role in the sales, and in the stock list, as in ``units = "venda"``. The options of the same
        names add to them.
    weeks_left : float, optional
        The weeks in which a row can still be sold, up to 260. A part week counts for its share. For `buy` they run from
        the `start_date`. `plan` and `buy` need this or `exit_date`. Without either, `reorder` and `allocate` take the
        line to continue.
    exit_date : date, optional
        In place of `weeks_left`: the last day of sale. The first day of a week means gone by then.
    salvage : float, default 0
        Money for each unit that is left at the end. It is negative if it costs to be rid of one.
    holding_cost : float, default 0
        Money for a unit for a week. In place of 0, `reorder` takes 0.5% of the `unit_cost`, with a warning.
    full_price : float or "history", optional
        What discounts are taken from, or "history" for the item's regular price in the sales. The default is today's
        price, so that discounts compound from one week's plan to the next.
    min_price : float, default 0
        No markdown goes below it.
    elasticity : float, optional
        How strongly sales answer a change of price, in place of what the sales show. At 2, a cut of 10% sells 23% more.
        It is above 0, and at most 20.
    unit_cost : float, optional
        What a unit cost, without tax. `reorder`, `buy` and `min_margin` need it.
    lead_time : float, optional
        The weeks from an order to its being on the shelf, up to 260. `reorder` needs it, and rounds a part week up.
        Units on order that have no due date arrive in equal parts over these weeks.
    case_pack : int, default 1
        Orders and shipments are multiples of so many units.
    min_order : int, default 0
        An order for one row is at least so many units.
    order_cost : float, default 0
        The fixed charge for each order of one row.
    shortage : {"lost", "backlog", "emergency"}, default "lost"
        Whether a customer who finds no stock leaves, waits for the next delivery, or is served by a rush order.
    shortage_cost : float, optional
        Money for each unit short, as in a `Replenish`. Without it, a unit that is owed for a week or rushed in costs
        its margin, with a warning.
    service_level : float, optional
        The least share of demand to meet from stock in the week in which an order arrives, such as 0.95. It is below 1.
    min_display : int, default 0
        Shelves are first brought up to so many units, the emptiest before the others.
    capacity : int, optional
        Nothing is sent that would take a shelf above so many units.
    transfer_cost : float, optional
        Money for moving a unit from one store to another. An item's highest holds. Without it, none is moved.
    start_date : date, optional
        When a new line goes on sale, to the nearest week. By default, in the week after the sales, or as much later as
        a `lead_time` says.

    Notes
    -----
    **Price groups.** Each row of a group sells its own stock, at the group's price.

    - The ladder runs from the rows' lowest full price to their highest `min_price`.
    - Rows that differ today move to one price at once, and are skipped if the rules forbid that. While an earlier
      change still holds them, each keeps its own.
    - The rows exit together or not at all, and a `sell_through` target applies to their total. If one row's response to
      price is not known, all are held, unless the others have most of the stock.
    - A size that the stock list leaves out counts as on the shelf, unless its sales ended with no stock.
    - The rules that remember go by the group's latest change and its highest count of changes.

    **Changes of price in the sales.** For `last_change` and `max_season_changes`, a change is a step of over 3% in the
    median price of the group's rows that are at one price today, within the last 52 weeks. Where the weekly average
    wobbles, a step must stand out from that, up to 8%. A price that lasted one week and went back is no change. A
    week's average that lies between two prices of the ladder is one change in midweek. A price that the sales do not
    show yet changed today.

    **Fixed prices** come first, and count against `budget` and `max_markdowns`. If they and today's prices already pass
    a limit, a warning says that it is out of reach, and nothing more is spent or changed.

    **Exceptions.** A later exception stands over an earlier, and its `rules` add to the plan's. Its `budget` or
    `max_markdowns` holds for its rows together, within the whole plan's, and no row may have two from exceptions. Rows
    that share a price must have the same ladder, rules and limits. They may differ in `min_margin`, and in the keys
    that stand in for columns.
    """

    discounts: Ladder = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7)
    prices: Ladder | None = None
    price_ending: tuple[PriceBand, ...] = ()
    rules: Rules = Field(default_factory=lambda: Rules(markdown_only=True))
    max_season_changes: Whole | None = None
    budget: NonNegative | None = None
    budget_on: Literal["sales", "stock"] = "sales"
    max_markdowns: Whole | None = None
    min_gain: Annotated[Fraction, Field(ge=0)] = 0.0
    ticket_cost: NonNegative = 0.0
    vat: Annotated[Fraction, Field(ge=0)] = 0.0
    min_margin: Fraction | None = None
    except_: tuple[dict[str, Any], ...] = Field((), alias="except")
    warehouse: tuple[str, ...] = ()
    allow_exit: Switch = True
    holding_on: Literal["average", "leftover"] = "average"
    policy: Any = None
    estimator: Any = None
    curve: Any = None
    one_price: Switch = False
    price_by: tuple[str, ...] = ()
    assumed_elasticity: Annotated[Positive, Field(le=MAX_ELASTICITY)] | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    stock_columns: dict[str, str] = Field(default_factory=dict)
    # For the rows that the stock list leaves empty.
    weeks_left: Annotated[Positive, Field(le=MAX_WEEKS)] | None = None
    exit_date: date | None = None
    salvage: Number = 0.0
    holding_cost: NonNegative = 0.0
    full_price: float | Literal["history"] | None = None
    min_price: NonNegative = 0.0
    elasticity: Annotated[Positive, Field(le=MAX_ELASTICITY)] | None = None
    unit_cost: NonNegative | None = None
    lead_time: Annotated[NonNegative, Field(le=MAX_WEEKS)] | None = None
    case_pack: PositiveWhole | None = None
    min_order: Whole | None = None
    order_cost: NonNegative | None = None
    shortage: Literal["lost", "backlog", "emergency"] | None = None
    shortage_cost: NonNegative | None = None
    service_level: Annotated[Fraction, Field(ge=0)] | None = None
    min_display: Whole | None = None
    capacity: Whole | None = None
    transfer_cost: NonNegative | None = None
    start_date: date | None = None
    last_change: Literal["history"] | None = None

    def __init__(self, /, **keys: Any) -> None:
        if rule := next((key for key in keys if key in Rules.model_fields), None):
            raise BadKeyError(rule, f" belongs under [rules]. With --set, write rules.{rule}.")
        if isinstance(keys.get("except"), dict):
            raise BadKeyError("except", " must be a list. In a file, head each one [[except]], with two brackets.")
        super().__init__(**keys)
        for at, exception in enumerate(self.except_):
            with under("except", at):
                _check_exception(exception)
                self.with_exceptions([at])

    @field_validator("price_ending", mode="before")
    @classmethod
    def _bands(cls, value: Any) -> Any:
        if isinstance(value, list):
            return value
        if not _is_number(value) or value < 0:
            raise must_be("a number from 0, or a list such as [{ below = 20, ending = 0.99 }, { ending = 9 }]", value)
        return [{"ending": value}]

    @field_validator("full_price", mode="before")
    @classmethod
    def _price_or_history(cls, value: Any) -> Any:
        if value != "history" and not (_is_number(value) and value > 0):
            raise must_be('above 0, or "history"', value)
        return value

    @field_validator("warehouse", mode="before")
    @classmethod
    def _names(cls, value: Any) -> Any:
        return [str(name) for name in (value if isinstance(value, list) else [value])]

    @field_validator("rules", mode="before")
    @classmethod
    def _markdowns_unless_told(cls, value: Any) -> Any:
        return {"markdown_only": True, **value} if isinstance(value, dict) else value

    @field_validator("price_by", mode="before")
    @classmethod
    def _columns(cls, value: Any) -> Any:
        return column_list(value) if isinstance(value, str) else value

    @property
    def shared_by(self) -> tuple[str, ...]:
        """The columns in which the rows that share a price agree, or none."""
        return tuple({column_name(name): name for name in self.price_by}.values()) or ("item",) * self.one_price

    @field_validator("exit_date", "start_date", mode="before")
    @classmethod
    def _day(cls, value: Any) -> date:
        try:
            return date.fromisoformat(str(value)[:10])
        except ValueError:
            raise must_be("a date such as 2026-03-29", value) from None

    @model_validator(mode="after")
    def _check(self) -> Self:
        for pair in _ALTERNATIVES:
            if pair <= self.model_fields_set:
                raise InputError(f'give "{min(pair)}" or "{max(pair)}", not both.')
        if self.discounts[-1] >= 1:
            raise must_be("shares below 1, such as 0.25 for 25% off", self.discounts[-1], "discounts")
        if self.prices and self.prices[0] == 0:
            raise must_be("above 0", 0, "prices")
        if (rungs := len(self.prices or self.discounts)) > MAX_RUNGS:
            key = "prices" if self.prices else "discounts"
            raise BadKeyError(key, f" has {rungs:,} steps, and a plan's limit is {MAX_RUNGS}. Use fewer.")
        if self.rules.current_price is not None:
            raise BadKeyError("rules.current_price", ' comes from the stock list\'s "price" column. Remove it.')
        tops = [band.below or float("inf") for band in self.price_ending]
        if any(one >= other for one, other in pairwise(tops)):
            raise BadKeyError("price_ending", ' must list bands whose "below" rises. Only the last may leave it out.')
        return self

    def with_exceptions(self, places: Iterable[int]) -> Self:
        """Return the settings of the rows that these exceptions match. A later one stands over an earlier."""
        keys = {key: value for key, value in self.to_keys().items() if key != "except"}
        for at in places:
            own = _hoisted({key: value for key, value in as_keys(self.except_[at]).items() if key != "where"})
            for pair in (*_ALTERNATIVES, {"price_by", "one_price"}):
                keys = {key: value for key, value in keys.items() if not (key in pair and pair & set(own))}
            if isinstance(own.get("rules"), dict):
                own["rules"] = keys.get("rules", {}) | own["rules"]
            keys |= own
        return type(self)(**keys)

    @property
    def each_exception(self) -> list[Self]:
        """These settings, and then as each exception by itself leaves them."""
        return [self, *(self.with_exceptions([at]) for at in range(len(self.except_)))]

    @property
    def label_columns(self) -> list[str]:
        """The columns that say which rows share a price, or have an exception."""
        shared = [name for settings in self.each_exception for name in settings.shared_by]
        return list(dict.fromkeys([*shared, *(name for exception in self.except_ for name in exception["where"])]))

    @property
    def charges_changes(self) -> bool:
        """Whether a change of price costs something in itself."""
        return self.ticket_cost > 0 or self.budget_on == "stock"

    @property
    def says_when_sale_ends(self) -> bool:
        return any(settings.weeks_left or settings.exit_date for settings in self.each_exception)

    def policy_for(self, asked: object) -> Policy | None:
        """The policy asked for, or else the settings' own. None stands for `optimal`, which runs in batches."""
        if asked is None and self.policy is None:
            return None
        demand = {"model": "isoelastic", "scale": 0, "elasticity": 0}
        keys: dict[str, Any] = {"periods": 1, "prices": [1], "stock": 0, "demand": demand, "policy": self.policy}
        blank = Season(**keys)
        policy = blank.policy_for(asked)
        if type(policy) is type(blank.replace(policy=None).policy_for("optimal")):
            return None
        for settings in self.each_exception:
            if settings.shared_by:
                raise InputError(
                    f'a price that rows share is a calendar, so it cannot follow "{policy.name}". Drop one.'
                )
            for key in _OPTIMAL_ONLY:
                if getattr(settings, key) != Settings.model_fields[key].default:
                    raise InputError(f'the policy "{policy.name}" cannot allow for "{key}". Drop one.')
        return policy


def _is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) <= LARGEST


def _check_exception(exception: Mapping[str, Any]) -> None:
    where = exception.get("where")
    if not isinstance(where, dict) or not where:
        raise BadKeyError("where", ' must say which rows are meant, as in where = { department = "Outerwear" }.')
    for name, wanted in where.items():
        if wanted == [] or any(
            isinstance(one, list | dict) for one in (wanted if isinstance(wanted, list) else [wanted])
        ):
            raise must_be("a value, or a list of values", wanted, f"where.{name}")
    for key in _FOR_ALL_ROWS:
        if key in exception:
            raise BadKeyError(key, " holds for the whole plan. Move it above the first [[except]].")


def _hoisted(keys: dict[str, Any]) -> dict[str, Any]:
    """Return the keys with `max_season_changes` at the top level. It reads like a rule, but a season has no past."""
    if not isinstance(rules := keys.get("rules"), dict) or "max_season_changes" not in rules:
        return keys
    if keys.setdefault("max_season_changes", most := rules.pop("max_season_changes")) != most:
        raise InputError('"max_season_changes" is given twice, once among the rules. Keep one.')
    return keys


def read_settings(
    source: PathLike | Mapping[str, Any] | None, overrides: Iterable[str] | Mapping[str, Any], *, of_plan: bool = True
) -> Settings:
    """Settings from a TOML file or its keys, with "KEY=VALUE" overrides. A plan's policy is checked too."""
    on_disk = source is not None and not isinstance(source, Mapping)
    keys = as_keys(native(source or {})) if source is None or isinstance(source, Mapping) else read_toml(source)
    with blaming(source) if on_disk else nullcontext():
        filed, keys = set(keys), _hoisted(overridden(keys, overrides))
        for pair in _ALTERNATIVES:
            if pair <= set(keys) and len(pair & filed) == 1:  # the override replaces the file's way of saying it
                del keys[min(pair & filed)]
        settings = Settings(**keys)
        if of_plan:
            settings.policy_for(None)
        return settings
