"""The planner's own prices for this week: who they hold for, which rules they break, and what they cost."""

import numpy as np
import polars as pl

from sellthrough.base.arrays import Flags, Floats
from sellthrough.base.prices import same_price
from sellthrough.catalogue.codes import SkipCode, fault
from sellthrough.catalogue.inputs.exceptions import RowSettings
from sellthrough.catalogue.inputs.settings import Settings
from sellthrough.season.batch.answers import Answers
from sellthrough.season.rules import Rules


def with_shared_fixed_prices(rows: pl.DataFrame) -> pl.DataFrame:
    """Return MATCHED_ROWS in which a fixed price holds for its whole group. A group with several is skipped."""
    if not rows["fixed_price"].count():
        return rows
    given = pl.when(pl.col("fixed_price") > 0).then("fixed_price")
    lowest, highest = (
        pl.when(pl.col("group").is_not_null()).then(end.over("group")).otherwise(given)
        for end in (given.min(), given.max())
    )
    ends = {"lowest": lowest.cast(pl.String), "highest": highest.cast(pl.String)}
    clash = fault(lowest < highest, SkipCode.FIXED_PRICES_DIFFER, "", **ends)
    return rows.with_columns(fixed_price=lowest, fault=pl.coalesce("fault", clash))


def at_fixed_prices(rows: pl.DataFrame) -> pl.DataFrame:
    """Return MATCHED_ROWS as if they had just moved to their fixed prices, on the ladders that they had."""
    return rows.with_columns(
        price=pl.coalesce("fixed_price", "price"),
        full_price=pl.when(pl.col("fixed_price").is_not_null()).then("own_full_price").otherwise("full_price"),
    )


def override_costs(advised: Answers, obeyed: Answers, spend_price: Floats) -> Floats:
    """Return what each row loses against the advice. Under a budget, what it spends is lost to other rows."""
    cost = advised.expected_profit - obeyed.expected_profit
    cost += spend_price * (obeyed.markdown_spend - advised.markdown_spend)
    return np.where(same_price(advised.path[:, 0], obeyed.path[:, 0]), 0, cost)


def broken_rules(rows: pl.DataFrame, settings: RowSettings) -> pl.Series:
    """Return the rules that each row's fixed price breaks, in words, or null."""
    found = np.full(rows.height, None)
    changed = rows.filter("selling", pl.col("fixed_price") != pl.col("price"))
    for (variant,), part in changed.group_by("variant"):
        tests = _breaches(part, settings.variants[variant])
        names = [" and ".join(name for name, breaks in tests.items() if breaks[at]) for at in range(part.height)]
        found[part["row"].to_numpy()] = [name or None for name in names]
    return pl.Series(found.tolist(), dtype=pl.String)


def _breaches(rows: pl.DataFrame, settings: Settings) -> dict[str, Flags]:
    today, fixed, held, made = rows.select("price", "fixed_price", "weeks_held", "changes_made").to_numpy().T
    rules, every, most = settings.rules, np.ones(rows.height, bool), settings.max_season_changes
    return {
        "markdown_only": (fixed > today) & rules.markdown_only,
        **{name: ~Rules(**{name: getattr(rules, name)}).permits(today, fixed) for name in ("max_step", "min_step")},
        "min_hold": held < rules.min_hold * (rules.min_hold > 1),
        "hold_first": every * (rules.hold_first > 0),
        "max_changes": every * (rules.max_changes == 0),
        "max_season_changes": np.nan_to_num(made) >= (np.inf if most is None else most),
        "min_price": fixed < rows["min_price"].to_numpy() * (1 - 1e-9),
        "min_margin": fixed < rows["margin_price"].to_numpy() * (1 - 1e-9),
    }
