from pathlib import Path
from typing import Annotated

from typer import Argument

import sellthrough as st
from sellthrough.cli import options
from sellthrough.cli.output import Output

Future = Annotated[
    Path,
    Argument(metavar="FUTURE", help="The rows to forecast: the columns of SALES, less the units.", show_default=False),
]


def forecast(
    sales: options.Sales,
    future: Future,
    estimator: options.Estimator = None,
    curve: options.Curve = None,
    plain: options.Plain = False,
    features: options.Features = None,
    columns: options.Columns = None,
    date_format: options.DateFormat = None,
    missing: options.Missing = None,
    prices: options.Prices = None,
    encoding: options.Encoding = None,
    year_start: options.YearStart = None,
    items: options.Items = None,
    stores: options.Stores = None,
    events: options.Events = None,
    group_by: options.GroupBy = None,
    json: options.Json = False,
    out: options.Out = None,
    report: options.Report = None,
    threads: options.Threads = None,
) -> None:
    """Forecast units for given items, weeks and prices, with an 80% interval."""
    reading = options.reading(
        columns, features, date_format, missing, prices, encoding, year_start, items, stores, events, group_by
    )
    Output(json, out, report).deliver(
        f"sellthrough forecast {sales.name} {future.name}",
        lambda: st.forecast(sales, future, estimator=estimator, curve=curve, plain=plain, threads=threads, **reading),
        [sales, future, *filter(None, [prices, items, stores, events])],
    )
