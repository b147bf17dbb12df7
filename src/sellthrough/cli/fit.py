from pathlib import Path
from typing import Annotated, Any

import typer

import sellthrough as st
from sellthrough.base.errors import InputError
from sellthrough.cli import options
from sellthrough.cli.output import Output

Model = Annotated[
    str,
    typer.Option(
        "--model",
        metavar="NAME",
        help="isoelastic: each item against its own price. Or items together: cross-linear for a substitutes problem, "
        "mnl or budget for a lineup, shopper for a promotion.",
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
        help="The item whose [demand] table --out FILE.toml writes. For another --model, the items to fit, as A,B,C.",
    ),
]
Store = Annotated[str | None, typer.Option("--store", metavar="ID", help="For another --model, fit this store alone.")]
Stock = Annotated[
    Path | None,
    typer.Option(
        "--stock", metavar="STOCK", help="For another --model, a stock list: --out FILE.toml is then a whole problem."
    ),
]
Out = Annotated[
    Path | None,
    typer.Option("--out", metavar="FILE", help="Write the table as .csv, .xlsx or .parquet, or the demand as .toml."),
]


@options.with_reading
def fit(
    sales: options.Sales,
    model: Model = "isoelastic",
    estimators: Estimators = None,
    curve: options.Curve = None,
    plain: options.Plain = False,
    *,
    reading: dict[str, Any],
    item: Item = None,
    store: Store = None,
    stock: Stock = None,
    stock_columns: options.StockColumns = None,
    settings: options.Settings = None,
    overrides: options.SetSetting = None,
    json: options.Json = False,
    out: Out = None,
    report: options.Report = None,
    threads: options.Threads = None,
) -> None:
    """Estimate how sales respond to price, and test it on held-out weeks."""
    toml = out is not None and out.suffix.lower() == ".toml"
    if not toml and item is not None and model == "isoelastic":
        raise InputError("--item chooses whose [demand] table to write. Add --out FILE.toml.")

    def work() -> "st.Fit | st.CrossFit | st.ChoiceFit":
        if model != "isoelastic" and item is not None and reading["items"] is None:
            reading["items"] = [name.strip() for name in item.split(",")]
        found = st.fit(
            sales,
            model=model,
            estimator=estimators or None,
            curve=curve,
            plain=plain,
            store=store,
            stock=stock,
            stock_columns=options.roles(stock_columns, "--stock-columns"),
            settings=settings,
            overrides=overrides or (),
            threads=threads,
            **reading,
        )
        return found._about(item) if isinstance(found, st.Fit) and item is not None else found

    def demand_table(found: "st.Fit | st.CrossFit | st.ChoiceFit") -> str:
        return found.to_toml(item) if isinstance(found, st.Fit) else found.to_toml()

    Output(json, out, report, toml=demand_table if toml else None).deliver(
        f"sellthrough fit {sales.name}", work, options.files(sales, stock, settings, *reading.values())
    )
