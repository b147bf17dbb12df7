"""What a person should know of each row, how sure its advice is, and which rows to look at first."""

from collections.abc import Callable, Mapping

import polars as pl

from sellthrough.base.results.summary import money, percent
from sellthrough.catalogue.codes import ROW_NOTES, RowCode, filled_in
from sellthrough.catalogue.markdown.pricing.rule_costs import rule_names
from sellthrough.catalogue.matching.series import STALE_WEEKS, TRUSTED, Basis
from sellthrough.sales.fitted import Fitted, Status

SHORT_LIST = 50  # rows: one that can be read whole, so that every doubt is noted
_HANDFUL = 5
_LIKELY = (0.2, 3)  # a fixed price, as a multiple of today's
_SEEN = 1e-3  # a price this close to one seen is no leap
_LOOSE = 0.25  # a standard error, as a share of the elasticity

_UNSURE = (RowCode.BELOW_PRICES_SEEN, RowCode.ABOVE_PRICES_SEEN, RowCode.SENSITIVE_TO_ELASTICITY)
_WEAK = (RowCode.ASSUMED_ELASTICITY, RowCode.NEW_SERIES, RowCode.STALE_HISTORY, RowCode.SHARED_HISTORY)
# These apply to much of a sound file. In a long list they are noted only on the rows put forward for a look.
EVERYDAY = (*_UNSURE, RowCode.GROUP_ELASTICITY, RowCode.COSTLY_RULE)
_LOOK_IF_LARGE = (*_UNSURE, RowCode.COSTLY_RULE, RowCode.NEW_SERIES)
NO_LOOK = (RowCode.GROUP_ELASTICITY, RowCode.ASSUMED_ELASTICITY, RowCode.PLANNED_PRICE)

Flagged = Mapping[RowCode, pl.Series]  # the codes that apply to any row, and to which


def flagged(rows: pl.DataFrame, fit: Fitted) -> Flagged:
    solved = pl.col("selling") & pl.col("fault").is_null()
    tests = {code: test & solved for code, test in _flag_tests(fit).items()}
    tests[RowCode.FIXED_PRICE_BREAKS_RULE] = pl.col("broken_rules").is_not_null() & pl.col("fault").is_null()
    applies = {code.name: test.fill_null(False) for code, test in tests.items()}
    return {RowCode[which.name]: which for which in rows.select(**applies) if which.any()}


def _any(flags: Flagged, wanted: Callable[[RowCode], bool]) -> pl.Expr:
    return pl.any_horizontal(pl.lit(False), *(which for code, which in flags.items() if wanted(code)))


def look(rows: pl.DataFrame, flags: Flagged) -> pl.Series:
    """Return each row's place among those to look at, from 1 and by the value of its group's stock, or null.

    A row stands for its price group. Every fault is there. Everyday doubts and exits fill the list up to a tenth of
    the groups, or a handful of them, and never beyond a tenth of the rows.
    """
    faulty = (pl.col("action") == "skipped") | _any(flags, lambda code: code not in (*_LOOK_IF_LARGE, *NO_LOOK))
    doubtful = (pl.col("action") == "exit") | _any(flags, _LOOK_IF_LARGE.__contains__)
    value = (pl.col("stock") * pl.col("current_price")).fill_nan(0).fill_null(0)
    found = rows.select("row", "decision", "action", faulty=faulty, doubtful=doubtful, value=value)
    found = found.filter(pl.col("faulty") | pl.col("doubtful"))
    found = found.sort(
        -pl.col("value").round().sum().over("decision"), "decision", ~pl.col("faulty"), -pl.col("value"), "row"
    )
    found = found.filter((pl.col("action") == "skipped") | pl.col("decision").is_first_distinct())
    room = min(max(rows.height // 10, 1), max(rows["decision"].n_unique() // 10, _HANDFUL)) - found["faulty"].sum()
    chosen = found.filter(pl.col("faulty") | ((~pl.col("faulty")).cum_sum() <= room))["row"]
    return pl.repeat(None, rows.height, dtype=pl.Int64, eager=True).scatter(
        chosen, pl.int_range(1, len(chosen) + 1, eager=True)
    )


def confidence(rows: pl.DataFrame, flags: Flagged) -> pl.Series:
    """Return "low" where the demand is hardly known, "medium" where the price is in doubt, and otherwise "high"."""
    unsure, loose = _any(flags, _UNSURE.__contains__), pl.col("standard_error") > _LOOSE * pl.col("elasticity")
    weak = ~pl.col("trusted") | _any(flags, _WEAK.__contains__) | (pl.col("other_elasticity").is_not_null() & loose)
    rows = rows.with_columns(doubt=pl.when("selling").then(pl.when(weak).then(2).otherwise(unsure.cast(pl.Int32))))
    doubt = pl.coalesce("doubt", pl.when("warehouse").then(pl.max("doubt").over("item")), 0)
    return pl.Series(["high", "medium", "low"]).gather(
        rows.select(pl.when(pl.col("fault").is_null()).then(doubt)).to_series()
    )


def row_notes(flags: Flagged, looks: pl.Series) -> list[pl.Expr]:
    shown = looks.is_not_null() | (len(looks) <= SHORT_LIST)
    return [
        pl.when(which & shown if code in EVERYDAY else which).then(_row_note(code)) for code, which in flags.items()
    ]


def _flag_tests(fit: Fitted) -> dict[RowCode, pl.Expr]:
    basis, price, rises = pl.col("basis"), pl.col("price"), pl.col("rises") == 1
    advised = pl.col("fixed_price").is_null()
    kept = (advised | (price == pl.col("current_price"))) & ~pl.col("planned_price")
    return {
        RowCode.WRONG_SIGN: basis == Status.WRONG_SIGN.value,
        RowCode.UNCLEAR: basis == Status.UNCLEAR.value,
        RowCode.UNKNOWN_ELASTICITY: basis == Basis.UNKNOWN.value,
        RowCode.GIVEN_ELASTICITY_WRONG: basis == Basis.GIVEN_WRONG.value,
        RowCode.DEMAND_RISES_WITH_PRICE: rises,
        RowCode.GROUP_ELASTICITY: (basis == Status.GROUP.value) & ~pl.col("new"),
        RowCode.ASSUMED_ELASTICITY: basis == Basis.ASSUMED.value,
        RowCode.NEW_SERIES: pl.col("new"),
        RowCode.PLANNED_PRICE: pl.col("planned_price"),
        RowCode.LOWEST_IN_GROUP: (pl.col("current_price") == pl.col("shared_price")) & pl.col("trusted") & advised,
        RowCode.UNLIKE_FULL_PRICES: pl.col("unlike_prices"),
        RowCode.BELOW_PRICES_SEEN: price < pl.col("lowest_price") * (1 - _SEEN),
        RowCode.ABOVE_PRICES_SEEN: price > pl.col("highest_price") * (1 + _SEEN),
        RowCode.SENSITIVE_TO_ELASTICITY: pl.col("other_elasticity").is_not_null(),
        RowCode.TARGET_OUT_OF_REACH: pl.col("missed_target").is_not_null(),
        RowCode.NO_MOVE_UNDER_RULES: pl.col("blocking_rules").is_not_null()
        & advised
        & (price == pl.col("current_price")).fill_null(True),
        RowCode.COSTLY_RULE: pl.col("costly_rules").is_not_null() & advised,
        RowCode.FIXED_PRICE_UNLIKELY: ~(pl.col("fixed_price") / pl.col("current_price")).is_between(*_LIKELY),
        RowCode.STALE_HISTORY: pl.col("last_week") < fit.history.calendar.last_week - STALE_WEEKS,
        RowCode.SHARED_HISTORY: pl.col("repeated"),
        RowCode.HELD_WITH_OTHER_STORE: ~pl.col("trusted") & basis.is_in(TRUSTED) & ~rises,
        RowCode.BELOW_MIN_PRICE: (price < pl.col("min_price") * (1 - 1e-9)) & kept,
        RowCode.BELOW_MIN_MARGIN: (price < pl.col("margin_price") * (1 - 1e-9)) & kept,
        RowCode.SALVAGE_ABOVE_PRICE: pl.col("salvage") > pl.col("current_price"),
    }


def _row_note(code: RowCode) -> pl.Expr:
    other = pl.col("other_price")
    advice = pl.when(other.is_null()).then(pl.lit("exit")).when(other == pl.col("current_price")).then(pl.lit("hold"))
    return filled_in(
        ROW_NOTES.get(code, code.value),
        lowest=_as_text("lowest_price"),
        highest=_as_text("highest_price"),
        other=_as_text("other_elasticity", "{:.2f}".format),
        advice=advice.otherwise(_as_text("other_price")),
        most=_as_text("missed_target", lambda share: percent(min(share, 0.999))),
        weeks=STALE_WEEKS,
        blocking=_as_text("blocking_rules", rule_names),
        rules=_as_text("costly_rules", rule_names),
        broken=pl.col("broken_rules"),
        cost=_as_text("rule_cost"),
    )


def _as_text(name: str, spell: Callable[[float], str] = money) -> pl.Expr:
    """Return a column of figures as text. Each distinct value is formatted once."""

    def each(values: pl.Series) -> pl.Series:
        known = values.drop_nulls().unique()
        texts = pl.Series([spell(value) for value in known], dtype=pl.String)
        return values.replace_strict(known, texts, default=None, return_dtype=pl.String)

    return pl.col(name).map_batches(each, pl.String)
