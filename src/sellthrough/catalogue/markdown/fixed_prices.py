"""The planner's own prices for this week: who they hold for, which rules they break, and what they cost."""

import numpy as np
import polars as pl

from sellthrough.base.arrays import Flags, Floats, Ints
from sellthrough.base.prices import same_price
from sellthrough.catalogue.codes import StockCode, named_rows
from sellthrough.catalogue.inputs.row_settings import RowSettings
from sellthrough.catalogue.inputs.settings import Settings
from sellthrough.season.batch.answers import Answers
from sellthrough.season.rules import Rules
from sellthrough.tables.changes import Change, remark


def with_shared_fixed_prices(rows: pl.DataFrame) -> tuple[pl.DataFrame, list[Change]]:
    """Return MATCHED_ROWS in which a fixed price holds for its whole group, and warnings of those that cannot.

    A group with several stays at today's price, so that it still counts in the totals and against a budget.
    """
    if not rows["fixed_price"].count():
        return rows, []

    def of_group(figure: pl.Expr, alone: pl.Expr) -> pl.Expr:
        return pl.when(pl.col("group").is_not_null()).then(figure.over("group")).otherwise(alone)

    given, shop = pl.when(pl.col("fixed_price") > 0).then("fixed_price"), ~pl.col("warehouse")
    lowest, has_shop = of_group(given.min(), given), of_group(shop.any(), shop)
    clash = (lowest < of_group(given.max(), given)) & has_shop
    moves = of_group((given != pl.col("price")).any(), pl.lit(False))  # or each row is told to stay, as it will
    faults = {StockCode.FIXED_PRICES_DIFFER: clash & moves, StockCode.FIXED_PRICE_IN_WAREHOUSE: ~has_shop}
    changes = [
        remark(code(rows=named_rows(found)), warns=True)
        for code, applies in faults.items()
        if (found := rows.filter(applies & given.is_not_null())).height
    ]
    return rows.with_columns(fixed_price=pl.when(clash).then("price").when(has_shop).then(lowest)), changes


def at_fixed_prices(rows: pl.DataFrame) -> pl.DataFrame:
    """Return MATCHED_ROWS as if they had just moved to their fixed prices, on the ladders that they had."""
    return rows.with_columns(
        price=pl.coalesce("fixed_price", "price"),
        full_price=pl.when(pl.col("fixed_price").is_not_null()).then("own_full_price").otherwise("full_price"),
    )


def as_advised(rows: pl.DataFrame, advised: Answers) -> Ints:
    """Return the numbers of the MATCHED_ROWS whose whole group is fixed at just the price that it was `advised`."""
    rows = rows.filter("selling")
    same = same_price(advised.path[rows["row"].to_numpy(), 0], rows["fixed_price"].to_numpy())
    return np.asarray(rows.with_columns(same=same).filter(pl.col("same").all().over("decision"))["row"], np.int64)


def override_costs(advised: Answers, obeyed: Answers, fixed: Ints, *, coupled: bool) -> Floats:
    """Return what each of the `fixed` rows loses against the advice.

    Where limits have `coupled` the rows, these also bear what the others lose, by how far their own spend moves.
    """
    loss = advised.expected_profit - obeyed.expected_profit
    differs = ~same_price(advised.path[fixed, 0], obeyed.path[fixed, 0])
    own = np.where(differs, loss[fixed], 0)
    if not (coupled and differs.any()):
        return own
    weight = differs * (np.nan_to_num(np.abs(advised.markdown_spend - obeyed.markdown_spend)[fixed]) + 1e-9)
    return np.asarray(own + (np.nansum(loss) - np.nansum(own)) * weight / weight.sum())


def broken_rules(rows: pl.DataFrame, settings: RowSettings) -> pl.Series:
    """Return the rules that each row's fixed price breaks, in words, or null."""
    found = np.full(rows.height, None)
    changed = rows.filter(~pl.col("warehouse"), pl.col("fault").is_null(), pl.col("fixed_price") != pl.col("price"))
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
