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
from sellthrough.season import Season
from sellthrough.season.rules import Rules

MAX_RUNGS = 500
MAX_WEEKS = 260
MAX_ELASTICITY = 20
_ALTERNATIVES = ({"discounts", "prices"}, {"weeks_left", "exit_date"})


class Settings(Keys):
    """docs/plan.md explains each key."""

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
        if self.one_price:
            raise InputError(f'one price for all stores is a calendar, so it cannot follow "{policy.name}". Drop one.')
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
