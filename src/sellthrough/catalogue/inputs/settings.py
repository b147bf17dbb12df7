"""The settings of a plan: the price ladder, the rules, and defaults for the stock list's columns."""

from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from sellthrough.base.errors import InputError, blaming
from sellthrough.base.files import PathLike
from sellthrough.base.keys import BadKeyError, Keys, NonNegative, Number, Positive, Switch, as_keys, must_be, native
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


class Settings(Keys):
    """A plan's settings. The keys from `weeks_left` on stand in for the stock list's empty cells.

    Parameters
    ----------
    discounts : list of float, or {min, max, step}
        The shares that may be taken off the full price. The default is 0, 0.1, …, 0.7.
    prices : list of float, or {min, max, step}, optional
        In place of `discounts`: the same price points for every row.
    price_ending : float, optional
        Markdowns are rounded down to it: 0.99, 0 for whole numbers, or 9 for 19, 29, 39.
    rules : mapping
        A season's rules, less `current_price`. `markdown_only` is true unless it is given.
    allow_exit : bool, default True
        Whether a row may be pulled early, for its salvage.
    holding_on : {"average", "leftover"}
        Whether holding is charged on the average stock of a week, or on what is left at its end.
    policy : str or mapping, default "optimal"
        The season policy that prices each row.
    estimator : str or mapping, default "pooled"
        How demand is fitted: a name, or a table with `name` and keys.
    curve : str or mapping, optional
        The response to price: a name, or a table with `model` and any keys to hold fixed. By default it is learnt.
    one_price : bool, default False
        Short for ``price_by = ["item"]``: an item has the same price in all its stores.
    price_by : str or list of str, optional
        The rows that agree in these columns share one price calendar: "style", or ["style", "zone"].
    assumed_elasticity : float, optional
        A constant one to price on, for only those rows whose response to price the sales cannot tell.
    columns, stock_columns : mapping of str to str, optional
        The header for a role in the sales, and in the stock list. The options of the same names add to them.
    weeks_left : float, optional
        The weeks in which a row can still be sold.
    exit_date : date, optional
        In place of `weeks_left`: when the sale ends.
    salvage : float, default 0
        Money for each unit that is left at the end.
    holding_cost : float, default 0
        Money for a unit for a week.
    full_price : float, optional
        What discounts are taken from. The default is today's price.
    min_price : float, default 0
        No markdown goes below it.
    elasticity : float, optional
        A constant one to price on, in place of the fitted response. It is positive when a cut sells more.
    """

    discounts: Ladder = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7)
    prices: Ladder | None = None
    price_ending: NonNegative | None = None
    rules: Rules = Field(default_factory=lambda: Rules(markdown_only=True))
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
    full_price: Positive | None = None
    min_price: NonNegative = 0.0
    elasticity: Annotated[Positive, Field(le=MAX_ELASTICITY)] | None = None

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

    @field_validator("exit_date", mode="before")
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
        self.policy_for(None)
        return self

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
        if self.shared_by:
            raise InputError(f'a price that rows share is a calendar, so it cannot follow "{policy.name}". Drop one.')
        return policy


def read_settings(
    source: PathLike | Mapping[str, Any] | None, overrides: Iterable[str] | Mapping[str, Any]
) -> Settings:
    """Settings from a TOML file or its keys, with "KEY=VALUE" overrides."""
    on_disk = source is not None and not isinstance(source, Mapping)
    keys = as_keys(native(source or {})) if source is None or isinstance(source, Mapping) else read_toml(source)
    with blaming(source) if on_disk else nullcontext():
        filed, keys = set(keys), overridden(keys, overrides)
        for pair in _ALTERNATIVES:
            if pair <= set(keys) and len(pair & filed) == 1:  # the override replaces the file's way of saying it
                del keys[min(pair & filed)]
        return Settings(**keys)
