"""The options and the course of every command that takes the sales and a stock list."""

import inspect
from collections.abc import Callable
from functools import partial, wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from sellthrough.cli import options
from sellthrough.cli.output import Output

Stock = Annotated[
    Path,
    Option("--stock", metavar="STOCK", help="The stock list: a row for each item in each store.", show_default=False),
]


def _shared(
    sales: options.Sales,
    stock: Stock,
    out: options.Out = None,
    report: options.Report = None,
    settings: options.Settings = None,
    overrides: options.SetSetting = None,
    policy: options.Policy = None,
    estimator: options.Estimator = None,
    curve: options.Curve = None,
    plain: options.Plain = False,
    *,
    reading: dict[str, Any],
    stock_columns: options.StockColumns = None,
    warehouse: options.Warehouse = None,
    orders: options.Orders = None,
    json: options.Json = False,
    threads: options.Threads = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Only the signature is used."""


def stock_list_command(own: Callable[..., None]) -> Callable[..., None]:
    """Return the command that calls the library's function of the same name.

    `own` gives the name, the help and any options beside the shared ones, as that function's arguments.
    """

    @wraps(own)
    def command(sales: Path, stock: Path, json: bool, out: Path | None, report: Path | None, **given: Any) -> None:
        output = Output(json, out, report, partial(_page, given["threads"]), price_file=given.pop("price_file", None))
        given |= given.pop("reading")
        inputs = options.files(sales, stock, *given.values())
        given["stock_columns"] = options.roles(given["stock_columns"], "--stock-columns")
        given["overrides"] = given["overrides"] or ()
        cluster = given.pop("workers"), given.pop("scheduler"), given["threads"]

        def work() -> Any:
            import sellthrough as st
            from sellthrough.cluster.connection import connection

            with connection(*cluster) as client:
                result = getattr(st, own.__name__)(sales, stock, client=client, **given)
            result._check_planned()
            return result

        output.deliver(f"sellthrough {own.__name__} {sales.name} {stock.name}", work, inputs)

    shared, extra = (list(inspect.signature(each).parameters.values()) for each in (_shared, own))
    return options.with_reading(options.with_parameters(command, [*shared[:7], *extra, *shared[7:]]))


def _page(threads: int | None, result: Any, path: Path, title: str) -> None:
    from sellthrough.report.decisions.page import write_decision_page

    write_decision_page(result, path, title, threads)
