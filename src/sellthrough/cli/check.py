from pathlib import Path
from typing import Annotated

from typer import Option

import sellthrough as st
from sellthrough.cli import options
from sellthrough.cli.output import Output

Stock = Annotated[Path | None, Option("--stock", metavar="STOCK", help="A stock list, to match with the sales.")]


def check(
    sales: options.Sales,
    stock: Stock = None,
    settings: options.Settings = None,
    overrides: options.SetSetting = None,
    features: options.Features = None,
    columns: options.Columns = None,
    stock_columns: options.StockColumns = None,
    date_format: options.DateFormat = None,
    missing: options.Missing = None,
    prices: options.Prices = None,
    encoding: options.Encoding = None,
    year_start: options.YearStart = None,
    items: options.Items = None,
    stores: options.Stores = None,
    events: options.Events = None,
    group_by: options.GroupBy = None,
    warehouse: options.Warehouse = None,
    orders: options.Orders = None,
    json: options.Json = False,
    out: options.Out = None,
    report: options.Report = None,
) -> None:
    """Show how the sales and the stock list are read, without fitting anything."""
    reading = options.reading(
        columns, features, date_format, missing, prices, encoding, year_start, items, stores, events, group_by
    )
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
        [sales, *filter(None, [stock, settings, prices, items, stores, events, orders])],
    )
