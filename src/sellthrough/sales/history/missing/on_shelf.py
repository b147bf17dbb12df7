"""When each series was on the shelf, beyond its own first and last sale.

A gap at either end is a run of zeros or an empty shelf. Bayes' rule weighs the two, by how much the series would have
sold in it beside the rest of its garment. A garment's own first and last sale are weighed in the same way.
"""

import polars as pl

# The prior odds that a series starts late with a sale, or ends with one, times the weeks in which it has sold.
_STARTS, _STOPS = 0.02, 0.5
# The factor on the latter for a line that was run down to clear, or that is listed only in other sizes or stores.
_CLEARED = 75
_RECENT = 8  # weeks, whose sales stand for those beyond a garment's first or last
_ENOUGH = 10  # units of the garment's other series, for those to show which weeks were busy
_LEAST = 0.02  # a smaller chance of having been on the shelf counts as none


def _rate(units: pl.Expr, weeks_sold: pl.Expr, weeks: pl.Expr) -> pl.Expr:
    """Return purchases in a week: the units, unless so few weeks had any that they must have come in bulk."""
    return pl.min_horizontal(units / weeks, -2 * (1 - weeks_sold / (weeks + 1)).log())


def _chance(expected: pl.Expr, odds: pl.Expr) -> pl.Expr:
    """Return the chance of having been on the shelf through a gap in which so many purchases were `expected`."""
    chance = 1 / (1 + odds * expected.clip(None, 50).exp())
    return pl.when(expected <= 0).then(1.0).when(chance >= _LEAST).then(chance.round(3)).otherwise(0.0)


def garment_lives(summed: pl.DataFrame, first: int, last: int) -> pl.DataFrame:
    """Return each `garment` and `week` with its `units`, and those `before` and `after`.

    Each row also has the garment's `launch` and `end`, and the chance that it was on sale `earlier` and `later`, up to
    the file's `first` and `last` week.
    """
    week, units, weeks = pl.col("week"), pl.col("units"), pl.col("end") - pl.col("launch") + 1
    weekly = summed.group_by("garment", "week").agg(units.sum()).sort("garment", "week")
    weekly = weekly.with_columns(
        before=(units.cum_sum() - units).over("garment"),
        after=(units.cum_sum(reverse=True) - units).over("garment"),
        launch=week.min().over("garment"),
        end=week.max().over("garment"),
    )

    def beyond(near: pl.Expr, gap: pl.Expr) -> pl.Expr:
        rate = _rate((units * near).sum().over("garment"), near.sum().over("garment"), weeks.clip(None, _RECENT))
        return _chance(rate * gap, _STOPS / pl.len().over("garment"))

    return weekly.with_columns(
        earlier=beyond(week < pl.col("launch") + _RECENT, pl.col("launch") - first),
        later=beyond(week > pl.col("end") - _RECENT, last - pl.col("end")),
    )


def with_chances(series: pl.DataFrame, lives: pl.DataFrame) -> pl.DataFrame:
    """Add the columns of `garment_lives`, each series' `rate`, and its chance of being there `leading` and `trailing`.

    `series` has `garment`, `first` and `last` week, `rows`, `units`, its closing `stock`, whether the list has any
    `left`, and whether it is `unlisted`.
    """
    series = series.join(
        lives.select("garment", "before", first="week", onward=pl.col("units") + pl.col("after")),
        on=["garment", "first"],
    )
    series = series.join(lives.drop("units", "before").rename({"week": "last"}), on=["garment", "last"])
    weeks, others = pl.col("last") - pl.col("first") + 1, pl.col("onward") - pl.col("after") - pl.col("units")
    series = series.with_columns(rate=_rate(pl.col("units"), pl.col("rows"), weeks))

    def expected(side: str, gap: pl.Expr) -> pl.Expr:
        return pl.col("rate") * pl.when(others >= _ENOUGH).then(weeks * pl.col(side) / others).otherwise(gap)

    odds = pl.when(pl.col("unlisted") | (pl.col("later") == 0)).then(_CLEARED * _STOPS).otherwise(_STOPS) / pl.col(
        "rows"
    )
    left = pl.col("left").cast(pl.Float64)
    trailing = _chance(expected("after", pl.col("end") - pl.col("last")), odds)
    return series.with_columns(
        leading=_chance(expected("before", pl.col("first") - pl.col("launch")), _STARTS / pl.col("rows")),
        trailing=pl.coalesce(left, (pl.col("stock") > 0).cast(pl.Float64), trailing),
        later=pl.coalesce(left, "later"),
    )
