"""Rules that run on from earlier weeks: how long a price must still stay, and how many changes are left."""

from functools import lru_cache

import numpy as np
import polars as pl

from sellthrough.base.arrays import Ints
from sellthrough.catalogue.inputs.settings import MAX_WEEKS, Settings
from sellthrough.season.rules import Rules

NO_LIMIT = MAX_WEEKS + 1  # on changes


def limits_from_past(rows: pl.DataFrame, settings: Settings) -> tuple[Ints, Ints]:
    """Return each row's weeks without a change from now, and its changes left.

    Where `price` has become the fixed price, it stays for this week, and counts as a change if it is one.
    """
    rules, held, made = settings.rules, pl.col("weeks_held"), pl.col("changes_made").fill_null(0)
    changed = pl.col("price") != pl.col("last_price")
    changed = changed | (changed.any().over("group") & pl.col("group").is_not_null())
    fixed = (pl.col("price") == pl.col("fixed_price")).cast(pl.Int64)
    hold = pl.max_horizontal(rules.hold_first, rules.min_hold - pl.when(changed).then(0).otherwise(held), fixed)
    from_today, in_season = (
        NO_LIMIT if most is None else most for most in (rules.max_changes, settings.max_season_changes)
    )
    left = pl.min_horizontal(from_today, in_season - made * (in_season < NO_LIMIT))
    left = pl.when(left < NO_LIMIT).then(left - changed).otherwise(NO_LIMIT)
    found = rows.select(hold=hold.clip(0, MAX_WEEKS), left=left.clip(0)).to_numpy().astype(np.int64)
    return found[:, 0], found[:, 1]


@lru_cache(maxsize=256)
def rules_with(rules: Rules, hold: int, changes: int) -> Rules:
    """Return the rules as they stand for a row with these `limits_from_past`."""
    keys = {"hold_first": hold, "max_changes": None if changes == NO_LIMIT else changes}
    changed = {key: value for key, value in keys.items() if value != getattr(rules, key)}
    return rules.replace(**changed) if changed else rules
