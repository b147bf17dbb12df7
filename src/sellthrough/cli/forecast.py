from pathlib import Path
from typing import Annotated, Any

from typer import Argument

import sellthrough as st
from sellthrough.cli import options
from sellthrough.cli.output import Output

Future = Annotated[
    Path,
    Argument(metavar="FUTURE", help="The rows to forecast: the columns of SALES, less the units.", show_default=False),
]


@options.with_reading
def forecast(
    sales: options.Sales,
    future: Future,
    estimator: options.Estimator = None,
    curve: options.Curve = None,
    plain: options.Plain = False,
    *,
    reading: dict[str, Any],
    json: options.Json = False,
    out: options.Out = None,
    report: options.Report = None,
    threads: options.Threads = None,
) -> None:
    """Forecast units for given items, weeks and prices, with an 80% interval."""
    Output(json, out, report).deliver(
        f"sellthrough forecast {sales.name} {future.name}",
        lambda: st.forecast(sales, future, estimator=estimator, curve=curve, plain=plain, threads=threads, **reading),
        options.files(sales, future, *reading.values()),
    )
