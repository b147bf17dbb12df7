from pathlib import Path
from typing import Annotated

from typer import Option

import sellthrough as st
from sellthrough.cli import options
from sellthrough.cli.output import Output

Stock = Annotated[
    Path,
    Option(
        "--stock",
        metavar="STOCK",
        help="The stock list: item, store, stock, price, and weeks_left or exit_date.",
        show_default=False,
    ),
]
Previous = Annotated[
    Path | None, Option("--previous", metavar="FILE", help="An earlier plan from --out, to set against what sold.")
]
OnePrice = Annotated[bool, Option("--one-price", help="Short for --price-by item: one price in all stores.")]
PriceBy = Annotated[
    str | None,
    Option(
        "--price-by", metavar="NAME,…", help="Rows that agree in these columns share a price: style, or style,zone."
    ),
]


def plan(
    sales: options.Sales,
    stock: Stock,
    out: options.Out = None,
    report: options.Report = None,
    settings: options.Settings = None,
    overrides: options.SetSetting = None,
    policy: options.Policy = None,
    one_price: OnePrice = False,
    price_by: PriceBy = None,
    estimator: options.Estimator = None,
    curve: options.Curve = None,
    plain: options.Plain = False,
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
    previous: Previous = None,
    json: options.Json = False,
    threads: options.Threads = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Fit demand to the sales, then price every row of a stock list."""
    reading = options.reading(
        columns, features, date_format, missing, prices, encoding, year_start, items, stores, events, group_by
    )
    named = options.roles(stock_columns, "--stock-columns")

    def work() -> "st.Plan":
        from sellthrough.catalogue.results.words import check_planned
        from sellthrough.cluster.connection import connection

        with connection(workers, scheduler, threads) as client:
            planned = st.plan(
                sales,
                stock,
                settings=settings,
                overrides=overrides or (),
                policy=policy,
                one_price=one_price,
                price_by=price_by,
                estimator=estimator,
                curve=curve,
                plain=plain,
                stock_columns=named,
                warehouse=warehouse,
                orders=orders,
                previous=previous,
                threads=threads,
                client=client,
                **reading,
            )
        check_planned(planned.stages)
        return planned

    inputs = [sales, stock, *filter(None, [settings, prices, items, stores, events, orders, previous])]
    Output(json, out, report, _page).deliver(f"sellthrough plan {sales.name} {stock.name}", work, inputs)


def _page(result: "st.Plan", path: Path, title: str) -> None:
    from sellthrough.report.plan_page import write_plan_page

    write_plan_page(result, path, title)
