"""Bring a stock list's rows to the point at which they can be priced."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from sellthrough.base.errors import InputError
from sellthrough.catalogue.codes import named_rows
from sellthrough.catalogue.demand.blocks import StockBlock
from sellthrough.catalogue.demand.ladders import rungs
from sellthrough.catalogue.inputs.fixed_prices import FixedPrices
from sellthrough.catalogue.inputs.read import Stock
from sellthrough.catalogue.inputs.row_settings import RowSettings, described
from sellthrough.catalogue.inputs.settings import Settings
from sellthrough.catalogue.inputs.stock.columns import DEFAULTED
from sellthrough.catalogue.limits.from_settings import check_apart
from sellthrough.catalogue.markdown.fixed_prices import at_fixed_prices, with_shared_fixed_prices
from sellthrough.catalogue.markdown.pricing.by_group import on_one_ladder
from sellthrough.catalogue.matching.past_prices import on_the_basis_of_the_sales, past_changes
from sellthrough.catalogue.matching.series import match_to_fit, with_availability, with_full_prices, with_groups
from sellthrough.catalogue.matching.supply import with_supply
from sellthrough.sales.fitted import Fitted, Status
from sellthrough.tables.changes import Change

_LIMITS = ("budget", "max_markdowns")
# Rows that share a price may differ in these.
_OF_A_ROW = (*DEFAULTED, "weeks_left", "exit_date", "assumed_elasticity", "min_margin", "last_change")


class PlanRows(NamedTuple):
    rows: pl.DataFrame  # MATCHED_ROWS
    fixed_prices: pl.Series  # as they were given, before each was shared with its group
    changes: list[Change]  # what should be said of them


def plan_rows(stock: Stock, fit: Fitted, fixed_prices: FixedPrices | None) -> PlanRows:
    """Match the rows to the fit, and add their supply, their groups, their fixed prices and their past."""
    settings, rows = stock.settings, match_to_fit(stock.listed.rows, fit, stock.settings)
    rows, changes = on_the_basis_of_the_sales(rows, fit)
    rows = with_groups(with_full_prices(rows, fit, settings), stock.listed, fit, settings)
    rows, unmatched = fixed_prices.applied(rows) if fixed_prices else (rows, [])
    given = rows["fixed_price"]
    rows, not_fixed = with_shared_fixed_prices(rows)
    rows, left_out = with_supply(rows, stock.orders.rows, fit)
    rows = _with_planned_prices(_with_groups_trust(with_availability(rows, fit)), fit, settings.plan)
    alone = pl.when(pl.col("group").is_null()).then(pl.col("series_index", "row"))
    rows = rows.with_columns(decision=pl.struct("group", alone).rank("dense") - 1, variant=_solver_variants(settings))
    for key in _LIMITS:
        check_apart(key, rows, settings)
    if clash := next(_clashes(rows, settings), None):
        raise InputError(clash)
    return PlanRows(_with_past(rows, fit, settings), given, changes + unmatched + not_fixed + left_out)


def as_priced(rows: pl.DataFrame, *, obeying: bool = True) -> pl.DataFrame:
    """Return MATCHED_ROWS with one ladder for each group, and either at their fixed prices or without them."""
    rows = at_fixed_prices(rows) if obeying else rows.with_columns(fixed_price=pl.lit(None, pl.Float64))
    return on_one_ladder(rows) if rows["group"].count() else rows


def _with_groups_trust(rows: pl.DataFrame) -> pl.DataFrame:
    """Keep a slow size from holding its whole style: where most of a group's stock can be priced on, so can it."""
    if not rows["group"].count():
        return rows
    stock, told = pl.col("stock") * pl.col("selling"), pl.col("basis").is_in([Status.OWN.value, Status.GROUP.value])
    mostly = (2 * (stock * told).sum() > stock.sum()).over("group") & pl.col("group").is_not_null()
    follows = (mostly & (pl.col("basis") == Status.UNCLEAR.value) & (pl.col("elasticity") > 0)).fill_null(False)
    return rows.with_columns(
        pl.col("trusted") | follows, basis=pl.when(follows).then(pl.lit(Status.GROUP.value)).otherwise("basis")
    )


def _with_planned_prices(rows: pl.DataFrame, fit: Fitted, settings: Settings) -> pl.DataFrame:
    """Mark the rows that the events give a price. Only a calendar allows for one, so such a row is a group."""
    if not fit.history.events.has("price", since=fit.history.calendar.last_week + 1):
        return rows
    block = StockBlock.of(rows.filter("selling"), fit, settings)
    lower = (block.planned_prices < np.fmax(block.column("price"), block.column("full_price"))[:, None]).any(axis=1)
    planned = pl.col("row").is_in(block.rows["row"].filter(pl.Series(np.asarray(lower))).implode())
    own_group = pl.when(planned).then(pl.col("row").cast(pl.Int64) + rows.height + 1)
    return rows.with_columns(group=pl.coalesce("group", own_group), planned_price=planned)


def _shared_keys(settings: Settings) -> dict[str, object]:
    return {key: value for key, value in settings if key not in (*_OF_A_ROW, *_LIMITS)}


def _solver_variants(settings: RowSettings) -> pl.Series:
    """Return each row's variant, or an earlier one that is the same to the solvers."""
    keys = [_shared_keys(each) for each in settings.variants]
    return pl.Series([keys.index(each) for each in keys]).gather(settings.variant)


def _clashes(rows: pl.DataFrame, settings: RowSettings) -> Iterator[str]:
    """Yield what is wrong where exceptions divide the rows that share a price."""
    for exception, matches in zip(settings.plan.except_, settings.matches, strict=True):
        shared = [key for key in exception if key not in (*_OF_A_ROW, "where")]
        differs = pl.col("matches" if set(shared) & set(_LIMITS) else "variant")
        divides = (pl.col("matches").n_unique().over("decision") > 1) & (differs.n_unique().over("decision") > 1)
        if (
            shared
            and (divided := rows.with_columns(matches=matches).filter("selling").filter(divides, "matches")).height
        ):
            yield (
                f'the exception for {described(exception)} gives "{shared[0]}" to {named_rows(divided)}, but not to '
                "all the rows that share their price. Add its columns to --price-by, or have it match whole groups."
            )


def _with_past(rows: pl.DataFrame, fit: Fitted, settings: RowSettings) -> pl.DataFrame:
    """Fill in `weeks_held` and `changes_made` from the sales, where a rule needs them. A group has its strictest."""
    holds = settings.column(lambda each: each.last_change == "history" and each.rules.min_hold > 1, pl.Boolean)
    counts = settings.column("max_season_changes").is_not_null()
    held, made = (rows[name].to_numpy().copy() for name in ("weeks_held", "changes_made"))
    for (variant,), part in rows.filter(pl.col("selling") & (holds | counts)).group_by("variant"):
        # Rows of a group that are at different prices today have had different pasts.
        alike = part.select(pl.struct("decision", "price").rank("dense")).to_series().to_numpy()
        _, first, group = np.unique(alike, return_index=True, return_inverse=True)
        full, today = (part[name].to_numpy()[first] for name in ("own_full_price", "price"))
        ladder = rungs(full, settings.variants[variant]).clip(1e-300) / today[:, None]
        for known, found, wanted in zip(
            (held, made), past_changes(part, group, ladder, fit), (holds, counts), strict=True
        ):
            row = part["row"].to_numpy()
            known[row] = np.where(np.isnan(known[row]) & wanted.to_numpy()[row], found[group], known[row])
    rows = rows.with_columns(
        pl.Series("weeks_held", held, nan_to_null=True), pl.Series("changes_made", made, nan_to_null=True)
    )
    if not (rows["group"].count() and rows["weeks_held"].count() + rows["changes_made"].count()):
        return rows
    return rows.with_columns(pl.min("weeks_held").over("decision"), pl.max("changes_made").over("decision"))
