"""Expected units, with an interval, for given items, weeks and prices."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from sellthrough.sales.fitted import Fitted
from sellthrough.sales.fitting import CurveLike, EstimatorLike, check_unchanged, fit_each_item
from sellthrough.sales.history.companions.future import read_future
from sellthrough.sales.history.read import better_code_page
from sellthrough.sales.holdout import MOST_UNITS
from sellthrough.sales.negative_binomial import quantile
from sellthrough.sales.new_series import with_new_series
from sellthrough.sales.results.fit import Fit
from sellthrough.sales.results.forecast import Forecast
from sellthrough.tables import Source

_MOST_VARIANCE = 2.0  # of the log mean: beyond it the interval would collapse toward zero instead of widening


def forecast(
    sales: Source | Fit,
    future: Source,
    *,
    estimator: EstimatorLike | None = None,
    curve: CurveLike | None = None,
    plain: bool = False,
    features: Sequence[str] | None = None,
    columns: Mapping[str, str] | None = None,
    date_format: str | None = None,
    missing: str | None = None,
    prices: Source | None = None,
    encoding: str | None = None,
    year_start: date | str | None = None,
    items: Source | None = None,
    stores: Source | None = None,
    events: Source | None = None,
    group_by: Sequence[str] | None = None,
    threads: int | None = None,
) -> Forecast:
    """Forecast the units wanted for given items, weeks and prices, with an 80% interval.

    Parameters
    ----------
    sales : path, data frame or Fit
        The sales to fit, or a fit already made.
    future : path or data frame
        The rows to forecast: the sales table's columns, less the units.
    estimator, curve, plain, features, columns, missing, prices, year_start, items, stores, events, group_by
        As for `fit`. They cannot be given with a Fit.
    date_format, encoding : str, optional
        As for `fit`, and for the future table too.
    threads : int, optional
        By default, every core. The result does not depend on it.

    Returns
    -------
    Forecast

    Notes
    -----
    Rows come back in their order. Where other items' prices count, they are taken from `future`, and those that it
    lacks stay as in the last week of the sales. Prices outside the range seen are warned of.

    A new item sells as its `like` did from its launch, or else as the launches in its finest group that has sales, in
    the same size if there are any. Its doubt is the spread of those launches' levels, drawn toward that of its
    department where they are few. It is launched in its first week in the table, and its full price is its highest
    there unless one is given.

    A row gets no forecast, and a warning, if it is new and has neither a group nor a `like`, if its `like` has no
    sales, or if its id differs from a known one only in letter case or leading zeros.

    Examples
    --------
    >>> future = pl.read_csv("shop-sales.csv").tail(1).drop("units")
    >>> st.forecast("shop-sales.csv", future).to_frame().columns[-3:]
    ['expected_units', 'low', 'high']
    """
    options: dict[str, Any] = {"estimator": estimator, "curve": curve, "plain": plain}
    options |= {
        "features": features,
        "columns": columns,
        "missing": missing,
        "prices": prices,
        "year_start": year_start,
    }
    options |= {"items": items, "stores": stores, "events": events, "group_by": group_by}
    if isinstance(sales, Fit):
        check_unchanged(**options)
    made = (
        sales
        if isinstance(sales, Fit)
        else fit_each_item(sales, date_format=date_format, encoding=encoding, threads=threads, **options)
    )
    history = (
        made.history
        if made is not sales
        else replace(made.history, encoding=encoding or made.history.encoding, code_page=None)
    )
    wanted = read_future(future, history, date_format=date_format)
    if page := better_code_page(history, wanted.weeks, wanted.code_page):
        return forecast(sales, future, date_format=date_format, encoding=page, threads=threads, **options)
    fitted = with_new_series(made.fitted, wanted.weeks, wanted.labels)
    rows = wanted.weeks.select("row", "item", "week", "price").hstack(predict(fitted, wanted.weeks))
    return Forecast(fit=made, future=wanted, rows=rows)


def predict(fitted: Fitted, weeks: pl.DataFrame) -> pl.DataFrame:
    """Return each row's `expected_units`, the 10% and 90% points `low` and `high`, and whether its series is `new`."""
    rows, items = fitted.demand.together(fitted.rows(weeks)), fitted.items.select("item", "dispersion")
    known = weeks.select("item", "store").join(items, on="item", how="left", maintain_order="left")
    known = known.join(fitted.series, on=["item", "store"], how="left", maintain_order="left")
    noise = (known["dispersion"].fill_null(items["dispersion"].median()) / weeks["exposure"]).to_numpy()
    mean = np.minimum(fitted.demand.mean(rows), MOST_UNITS)
    dispersion = (1 + noise) * np.exp(np.minimum(fitted.demand.log_mean_variance(rows), _MOST_VARIANCE)) - 1
    ends = pl.DataFrame({"low": quantile(0.1, mean, dispersion), "high": quantile(0.9, mean, dispersion)})
    expected = pl.DataFrame({"expected_units": mean, "new": known["new"].fill_null(True)}, nan_to_null=True)
    return expected.hstack(ends.cast(pl.Int64, strict=False))
