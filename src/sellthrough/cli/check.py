from pathlib import Path
from typing import Annotated, Any

from typer import Option

import sellthrough as st
from sellthrough.cli import options
from sellthrough.cli.output import Output

Stock = Annotated[Path | None, Option("--stock", metavar="STOCK", help="A stock list, to match with the sales.")]


@options.with_reading
def check(
    sales: options.Sales,
    stock: Stock = None,
    settings: options.Settings = None,
    overrides: options.SetSetting = None,
    *,
    reading: dict[str, Any],
    stock_columns: options.StockColumns = None,
    warehouse: options.Warehouse = None,
    orders: options.Orders = None,
    json: options.Json = False,
    out: options.Out = None,
    report: options.Report = None,
) -> None:
    """Show how the sales and the stock list are read, without fitting anything."""
    named = options.roles(stock_columns, "--stock-columns")
    Output(json, out, report).deliver(
        f"sellthrough check {sales.name}",
        lambda: st.check(
            sales,
            stock,
            settings=settings,
            overrides=overrides or (),
            stock_columns=named,
            warehouse=warehouse,
            orders=orders,
            **reading,
        ),
        options.files(sales, stock, settings, orders, *reading.values()),
    )
