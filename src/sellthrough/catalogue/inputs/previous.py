"""Read an earlier plan: to set against what sold in its week, or for its prices."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl

from sellthrough.base.errors import InputError, blaming
from sellthrough.base.results.result import Result
from sellthrough.catalogue.codes import PlanCode, named_rows
from sellthrough.catalogue.inputs.stock.stock_list import IDS, with_sales_ids
from sellthrough.sales.history.calendar import Calendar
from sellthrough.sales.history.history import History
from sellthrough.tables import Role, Source, Table, read_table

_NEEDED = (
    "item",
    "store",
    "current_price",
    "action",
    "price",
    "unchanged_profit",
)  # the last tells a workbook's sheets apart
_SAME, _WOBBLE = 0.005, 0.03  # as shares of a price. A week's average may be off by the second


@dataclass(frozen=True, eq=False)
class EarlierPlan:
    rows: pl.DataFrame  # those planned and in the sales: ids, prices, `expected_units`, `units` and `paid`
    week: int | None  # None if it is not in the sales
    label: str
    warnings: list[str]


def _plan_table(source: Source | Result) -> Table:
    source = source.to_frame() if isinstance(source, Result) else source
    try:
        roles = [Role(name, needed=True) for name in _NEEDED]
        return read_table(
            source, roles, columns=dict(zip(_NEEDED, _NEEDED, strict=True)), name="the earlier plan", flag=None
        )
    except InputError as error:
        raise InputError(f"--previous: {error} It must be a plan as --out wrote it.") from None


def _planned_week(table: Table, header: str, calendar: Calendar) -> int:
    with blaming(table.name):
        weeks = (
            calendar.weeks(table.dates(header, usual=calendar.date_format)) if calendar.dated else table.numbers(header)
        )
        if weeks.drop_nulls().n_unique() != 1:
            raise InputError('its "week" is not one week, written as the sales write theirs. Is it this chain\'s plan?')
    return int(weeks.drop_nulls()[0])


def read_calendar(source: Source | Result, history: History) -> pl.DataFrame:
    """Read from a plan the price that is `planned` for the coming week, and the `next_price` from the week `switch`.

    The rows have their `sales_item` and `sales_store`. If the plan was for an earlier week, today's price stands.
    """
    table, calendar = _plan_table(source), history.calendar
    age = sum(calendar.last_week + 1 - _planned_week(table, header, calendar) for header in table.headers("week"))
    rows = pl.DataFrame({name: table.text(name) for name in IDS}).with_columns(
        pl.coalesce(*map(table.amounts, table.headers(name)), pl.lit(None, pl.Float64)).alias(name)
        for name in ("price", "next_price", "next_week")
    )
    rows = with_sales_ids(rows, series := history.series_ids()).unique(["sales_item", "sales_store"], keep="first")
    if rows.join(series, left_on=["sales_item", "sales_store"], right_on=IDS, how="semi").is_empty():
        raise InputError(f"--previous: no row of {table.name} is in the sales. Is it this chain's plan?")
    price, next_price = (pl.when(pl.col(name) > 0).then(name) for name in ("price", "next_price"))
    return rows.select(
        "sales_item", "sales_store", next_price, planned=pl.when(age <= 0).then(price), switch=pl.col("next_week") - age
    )


def read_previous(source: Source | Result, history: History) -> EarlierPlan:
    """Read a plan as `--out` wrote it, with the `units` that sold and the price `paid` in the week that it was for."""
    table = _plan_table(source)
    calendar, warnings = history.calendar, list[str]()
    rows = pl.DataFrame({name: table.amounts(name) if "price" in name else table.text(name) for name in _NEEDED[:-1]})
    rows = rows.with_columns(full_price=pl.coalesce(*map(table.amounts, table.headers("full_price")), "current_price"))
    week: int = calendar.last_week
    if dated := len(headers := table.headers("week", "expected_units")) == 2:
        rows = rows.with_columns(expected_units=table.numbers(headers[1]))
        week = _planned_week(table, headers[0], calendar)
    else:
        rows = rows.with_columns(expected_units=pl.lit(None, pl.Float64))
        warnings.append(PlanCode.PREVIOUS_UNDATED())
    series = history.series_ids()
    rows = with_sales_ids(rows.filter(pl.col("action") != "skipped"), series)
    rows = rows.join(
        series.with_columns(known=True),
        left_on=["sales_item", "sales_store"],
        right_on=IDS,
        how="left",
        maintain_order="left",
    )
    # A warehouse, or a row with no stock, was not expected to sell.
    unknown = rows.filter(pl.col("known").is_null(), (pl.col("expected_units") > 0).fill_null(not dated))
    if not rows["known"].any():
        raise InputError(
            f"--previous: none of the {named_rows(rows)} of {table.name} is in the sales. Is it this chain's plan?"
        )
    warnings += [PlanCode.PREVIOUS_UNMATCHED(rows=named_rows(unknown))] * bool(unknown.height)
    label: date | int = calendar.label(week)
    if calendar.dating.monthly:
        return EarlierPlan(rows.clear(), None, str(label), [*warnings, PlanCode.PREVIOUS_BY_MONTH()])
    if not history.first_week <= week <= calendar.last_week:
        return EarlierPlan(rows.clear(), None, str(label), [*warnings, PlanCode.PREVIOUS_NOT_IN_SALES(week=label)])
    if week < calendar.last_week:
        warnings.append(PlanCode.PREVIOUS_OLD(week=label, last=calendar.label(calendar.last_week)))
    sales = history.weeks_of(rows["sales_item"].unique().to_list()).filter(week=week)
    sales = sales.select("units", sales_item="item", sales_store="store", paid="price")
    rows = rows.filter("known").join(sales, on=["sales_item", "sales_store"], how="left", maintain_order="left")
    return EarlierPlan(rows.with_columns(pl.col("units").fill_null(0)), week, str(label), warnings)


@dataclass(frozen=True, eq=False)
class PlanOutcome:
    """What was expected in an earlier plan's week, and what came."""

    label: str
    rows: pl.DataFrame  # an EarlierPlan's, with the price `charged` and whether the plan was `followed`
    warnings: list[str]

    @classmethod
    def of(cls, earlier: EarlierPlan, today: pl.DataFrame, last_week: int) -> "PlanOutcome":
        """`today` are the MATCHED_ROWS of this week's list, whose prices show those of rows that sold nothing."""
        if earlier.week is None:
            return cls(earlier.label, earlier.rows, earlier.warnings)
        listed = today.unique(["sales_item", "sales_store"], keep="first", maintain_order=True)
        listed = listed.select(
            "sales_item",
            "sales_store",
            "sales_basis",
            "group_name",
            shelf=pl.when(earlier.week == last_week).then("price"),
        )
        rows = earlier.rows.join(listed, on=["sales_item", "sales_store"], how="left", maintain_order="left")
        paid = pl.when(pl.col("units") > 0).then(
            pl.col("paid") * pl.col("sales_basis").fill_null(today["sales_basis"].max())
        )
        rows = rows.with_columns(paid=paid, charged=pl.coalesce(paid, "shelf"))

        def near(one: str, other: str, within: float) -> pl.Expr:
            return ((pl.col(one) / pl.col(other) - 1).abs() <= within).fill_null(False)

        # Where the shelf shows the plan's price, an average off it comes of coupons, or of a change during the week.
        late = near("paid", "current_price", _SAME) & ~near("price", "current_price", _SAME)
        followed = (near("charged", "price", _WOBBLE) | near("shelf", "price", _SAME)) & ~late
        rows = rows.with_columns(followed=followed | pl.col("charged").is_null())
        strange = rows.filter(~pl.col("followed"), ~near("charged", "current_price", _WOBBLE))
        mostly = 2 * strange.height > rows["charged"].count()
        return cls(
            earlier.label, rows, earlier.warnings + [PlanCode.PREVIOUS_OTHER_PRICES(rows=named_rows(strange))] * mostly
        )

    @property
    def not_followed(self) -> pl.DataFrame:
        """The rows that were not at the plan's price, those that sold most first."""
        rows = self.rows.filter(~pl.col("followed")).sort("units", descending=True, maintain_order=True)
        return rows.select(*IDS, "action", "price", "charged", "expected_units", "units")

    def figures(self) -> dict[str, Any]:
        """Return the JSON under `previous`."""
        if self.rows.is_empty():
            return {"week": self.label, "rows": 0}
        rows, expected = self.rows, bool(self.rows["expected_units"].count())

        def total(figure: pl.Expr) -> float:
            return float(rows.select(figure.fill_null(0)).to_numpy().sum())

        return {
            "week": self.label,
            "rows": rows.height,
            "expected_units": total(pl.col("expected_units")) if expected else None,
            "units": total(pl.col("units")),
            "expected_revenue": total(pl.col("expected_units") * pl.col("price")) if expected else None,
            "revenue": total(pl.col("units") * pl.col("paid")),
            "markdown_spend": total(pl.col("units") * (pl.col("full_price") - pl.col("paid")).clip(0)),
            "not_followed": self.not_followed.to_dicts(),
        }
