"""Turn each row's answer into an action, and say what a person should know about it."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import polars as pl

from sellthrough.base.summary import money, percent
from sellthrough.catalogue.inputs.matching import TRUSTED, Basis
from sellthrough.catalogue.inputs.settings import Settings
from sellthrough.sales.estimators.log_linear import Status
from sellthrough.sales.fitting import Fit

ACTIONS = ("markdown", "hold", "exit", "markup", "skipped")
_STALE_WEEKS = 8
_SEEN = 1e-3  # a price this close to one seen is no leap


class Flag(NamedTuple):
    """Something to say of a planned row: in its note, and for all such rows in the summary, after their number."""

    name: str
    applies: pl.Expr
    note: pl.Expr
    warning: str


def _spelt(name: str, spell: Callable[[float], str] = money) -> pl.Expr:
    """A figure as text. Each distinct value is spelt once."""

    def each(values: pl.Series) -> pl.Series:
        known = values.drop_nulls().unique()
        texts = pl.Series([spell(value) for value in known], dtype=pl.String)
        return values.replace_strict(known, texts, default=None, return_dtype=pl.String)

    return pl.col(name).map_batches(each, pl.String)


def _short_of_all(share: float) -> str:
    return percent(min(share, 0.999))


def flags(fit: Fit, settings: Settings) -> Iterator[Flag]:
    basis, price = pl.col("basis"), pl.col("price")
    remedy = 'so the price is not changed. To price on another, fill in the stock list\'s "elasticity" column'
    untrusted = {
        Status.WRONG_SIGN: "the elasticity has the wrong sign (more sold at higher prices)",
        Status.UNCLEAR: "the elasticity cannot be told from zero",
        Basis.UNKNOWN: "the elasticity is unknown, as no price in the sales ever changed",
        Basis.GIVEN_WRONG: "the elasticity given is zero or has the wrong sign (it is positive when a cut sells more)",
    }
    for kind, cause in untrusted.items():
        yield Flag(
            kind.value, basis == kind.value, pl.lit(f"{cause}, so the price is not changed"), f"{cause}, {remedy}"
        )
    borrowed = "the item's price never changed, so the elasticity is the group's"
    yield Flag("group", basis == Status.GROUP.value, pl.lit(borrowed), borrowed)
    yield Flag(
        "below_seen",
        price < pl.col("lowest_price") * (1 - _SEEN),
        pl.format("the price is below the lowest seen, {}", _spelt("lowest_price")),
        "the price is below any seen for the item, so the sales expected there are an extrapolation",
    )
    yield Flag(
        "above_seen",
        price > pl.col("highest_price") * (1 + _SEEN),
        pl.format("the price is above the highest seen, {}", _spelt("highest_price")),
        "the price is above any seen for the item, so the sales expected there are an extrapolation",
    )
    other = (
        pl.when(pl.col("other_price").is_null())
        .then(pl.lit("exit"))
        .when(pl.col("other_price") == pl.col("current_price"))
        .then(pl.lit("hold"))
        .otherwise(_spelt("other_price"))
    )
    yield Flag(
        "sensitive",
        pl.col("other_elasticity").is_not_null(),
        pl.format(
            "the advice would change within the elasticity's interval (at {}: {})",
            _spelt("other_elasticity", "{:.2f}".format),
            other,
        ),
        "the advice would change within the elasticity's 95% interval",
    )
    yield Flag(
        "missed_target",
        pl.col("missed_target").is_not_null(),
        pl.format("the sell-through target is out of reach: the most is {}", _spelt("missed_target", _short_of_all)),
        f"the sell-through target of {percent(settings.rules.sell_through)} is out of reach, so the plan comes as "
        "close as it can",
    )
    plain = {
        "stale": (
            pl.col("last_week") < fit.history.calendar.last_week - _STALE_WEEKS,
            f"the item's sales history ends more than {_STALE_WEEKS} weeks before the others'",
        ),
        "repeated": (
            pl.col("repeated"),
            "another row shares this one's sales history, and each counts on all its demand",
        ),
        "held_with": (
            ~pl.col("trusted") & basis.is_in(TRUSTED),
            "another of the item's stores has no elasticity to price on, so the price is not changed",
        ),
        "under_floor": (price < pl.col("min_price") * (1 - 1e-9), "today's price is already below min_price"),
        "rich_salvage": (
            pl.col("salvage") > pl.col("current_price"),
            "the salvage is above today's price: check that it is for one unit",
        ),
    }
    for name, (applies, cause) in plain.items():
        yield Flag(name, applies, pl.lit(cause), cause)


def advised(rows: pl.DataFrame, fit: Fit, settings: Settings) -> pl.DataFrame:
    """Adds `action` and `note`, and a column `flag:NAME` for each Flag. `price` becomes the one to charge."""
    fault, price, today = pl.col("fault"), pl.col("price"), pl.col("current_price")
    planned = fault.is_null()
    empty, ended = planned & (pl.col("stock") < 0.5), planned & (pl.col("weeks_left") == 0)
    idle = empty | ended  # nothing was solved for these
    # Under one price, a store that has sold out still changes its label with the others.
    label = pl.col("new_price").min().over("place").fill_null(today) if settings.one_price else today
    scrap = pl.when(idle).then((pl.col("stock") + 0.5).floor() * pl.col("salvage") + 0.0)
    rows = rows.with_columns(fault=pl.coalesce(fault, "failure"), current_price=price).with_columns(
        *(pl.coalesce(name, scrap) for name in ("expected_profit", "unchanged_profit", "upper_bound")),
        price=pl.when(empty).then(label).otherwise("new_price"),
        sell_through=pl.when(idle).then(empty.cast(pl.Float64)).otherwise("sell_through"),
    )
    tests = {"skipped": ~planned, "exit": price.is_null(), "markdown": price < today, "markup": price > today}
    action = pl.coalesce(*(pl.when(test).then(pl.lit(name)) for name, test in tests.items()), pl.lit("hold"))
    raised = list(flags(fit, settings))
    rows = rows.with_columns(
        (flag.applies & planned & ~idle).fill_null(False).alias(f"flag:{flag.name}") for flag in raised
    )
    notes = [
        fault,
        pl.when(empty).then(pl.lit("there is no stock")).when(ended).then(pl.lit("no time is left to sell")),
        *(pl.when(f"flag:{flag.name}").then(flag.note) for flag in raised if rows[f"flag:{flag.name}"].any()),
    ]
    note = pl.concat_str(notes, separator="; ", ignore_nulls=True)
    return rows.with_columns(action=action, note=pl.when(note != "").then(note)).drop("failure", "new_price")
