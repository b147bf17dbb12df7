from pathlib import Path
from typing import Annotated

import typer

import sellthrough as st
from sellthrough.base.errors import InputError
from sellthrough.cli import options
from sellthrough.cli.output import Output

Model = Annotated[
    str,
    typer.Option(
        "--model", metavar="isoelastic|cross-linear", help="Each item against its own price, or against every item's."
    ),
]
Estimators = Annotated[
    list[str] | None,
    typer.Option(
        "--estimator",
        metavar="NAME",
        help="One that `sellthrough plugins` lists. Default: pooled. Repeat it to score others beside the first.",
    ),
]
Item = Annotated[
    str | None,
    typer.Option(
        "--item",
        metavar="ID",
        help="The item whose [demand] table --out FILE.toml writes. For cross-linear, the items to fit, as A,B,C.",
    ),
]
Store = Annotated[str | None, typer.Option("--store", metavar="ID", help="For cross-linear, fit this store alone.")]
Out = Annotated[
    Path | None,
    typer.Option(
        "--out", metavar="FILE", help="Write every item as .csv, .xlsx or .parquet, or a [demand] table as .toml."
    ),
]


def fit(
    sales: options.Sales,
    model: Model = "isoelastic",
    estimators: Estimators = None,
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
    item: Item = None,
    store: Store = None,
    json: options.Json = False,
    out: Out = None,
    report: options.Report = None,
    threads: options.Threads = None,
) -> None:
    """Estimate how sales respond to price, and test it on held-out weeks."""
    toml = out is not None and out.suffix.lower() == ".toml"
    if not toml and item is not None and model != "cross-linear":
        raise InputError("--item chooses whose [demand] table to write. Add --out FILE.toml.")

    def work() -> "st.Fit | st.CrossFit":
        reading = options.reading(
            columns, features, date_format, missing, prices, encoding, year_start, items, stores, events, group_by
        )
        if model == "cross-linear" and items is not None:
            raise InputError('the model "cross-linear" takes no --items table. Choose its items with --item A,B,C.')
        if model == "cross-linear" and item is not None:
            reading["items"] = [name.strip() for name in item.split(",")]
        return st.fit(
            sales,
            model=model,
            estimator=estimators or None,
            curve=curve,
            plain=plain,
            store=store,
            threads=threads,
            **reading,
        )

    def demand_table(found: "st.Fit | st.CrossFit") -> str:
        return found.to_toml(item) if isinstance(found, st.Fit) else found.to_toml()

    Output(json, out, report, toml=demand_table if toml else None).deliver(
        f"sellthrough fit {sales.name}", work, [sales, *filter(None, [prices, items, stores, events])]
    )
