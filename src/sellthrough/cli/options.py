"""The options that mean the same in every command."""

import inspect
import os
import re
import sys
from collections.abc import Callable, Sequence
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from sellthrough.base.errors import InputError


def _hold_polars_to(threads: int | None) -> int | None:
    """Polars has a pool of its own, of every core, which can be sized only before it is imported."""
    if threads is not None and 0 < threads < (os.cpu_count() or 1) and "polars" not in sys.modules:
        os.environ.setdefault("POLARS_MAX_THREADS", str(threads))
    return threads


File = Annotated[Path, Argument(metavar="FILE", help="A problem file, in TOML.", show_default=False)]
Policy = Annotated[
    str | None, Option("--policy", metavar="NAME", help="A policy that `sellthrough plugins` lists. Default: the best.")
]
Set = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="KEY=VALUE",
        help="Override or add a key, as in demand.noise.cv=0.5 or products.0.stock=3. "
        "The value is TOML, or a bare word. Repeatable.",
    ),
]
Truth = Annotated[
    list[str] | None,
    Option("--truth", metavar="KEY=VALUE", help="Change a key for the customers, but not for the policy. Repeatable."),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object in place of words.")]
Out = Annotated[Path | None, Option("--out", metavar="FILE", help="Write the full table as .csv, .xlsx or .parquet.")]
Report = Annotated[Path | None, Option("--report", metavar="FILE.html", help="Write one page with charts.")]
Threads = Annotated[
    int | None,
    Option("--threads", metavar="N", callback=_hold_polars_to, help="Default: all cores. Results do not depend on it."),
]
Workers = Annotated[
    int | None, Option("--workers", metavar="N", help="Run on a new Dask cluster of N processes on this machine.")
]
Scheduler = Annotated[
    str | None, Option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at tcp://HOST:PORT.")
]
Seed = Annotated[int, Option("--seed", metavar="N", help="Seed of the random demand.")]
Runs = Annotated[int | None, Option("--runs", metavar="N", help="How many times to draw random demand.")]

Sales = Annotated[
    Path, Argument(metavar="SALES", help="The sales history: CSV, a workbook or Parquet.", show_default=False)
]
Columns = Annotated[
    list[str] | None,
    Option(
        "--columns",
        metavar="ROLE=NAME,…",
        help="Say which column is which, as in units=venda,price=preco. "
        "A+B joins two. The roles are date, item, store, units, price, revenue and stock.",
    ),
]
Features = Annotated[
    list[str] | None,
    Option("--features", metavar="NAME,…", help='Columns that shift demand, or "" for none. Default: promotion flags.'),
]
DateFormat = Annotated[
    str | None, Option("--date-format", metavar="FORMAT", help="How dates are written, as in %d/%m/%Y.")
]
Missing = Annotated[
    str | None,
    Option("--missing", metavar="unknown|zero", help="What a week without a row sold. Default: told from the data."),
]
Prices = Annotated[
    Path | None,
    Option("--prices", metavar="FILE", help="Shelf prices, each with its item and the date that it starts."),
]
Encoding = Annotated[
    str | None,
    Option("--encoding", metavar="NAME", help="The code page of files that are not Unicode, such as cp1250."),
]
YearStart = Annotated[
    str | None, Option("--year-start", metavar="DATE", help="The first day of the latest fiscal year in the sales.")
]
Estimator = Annotated[
    str | None,
    Option("--estimator", metavar="NAME", help="An estimator that `sellthrough plugins` lists. Default: pooled."),
]
Curve = Annotated[
    str | None,
    Option(
        "--curve", metavar="NAME", help="The curve of the response to price, from the same list. Default: the best."
    ),
]
Items = Annotated[
    Path | None, Option("--items", metavar="FILE", help="Each item's department, style, size, full price or like.")
]
Stores = Annotated[Path | None, Option("--stores", metavar="FILE", help="Each store's zone.")]
Events = Annotated[
    Path | None,
    Option(
        "--events", metavar="FILE", help="Past and coming promotions, holidays, planned prices or seasonal indices."
    ),
]
GroupBy = Annotated[
    str | None,
    Option("--group-by", metavar="NAME,…", help="Pool items along these columns. Default: department, class and such."),
]
Settings = Annotated[
    Path | None, Option("--settings", metavar="FILE.toml", help="The price ladder, the rules and columns' defaults.")
]
StockColumns = Annotated[
    list[str] | None,
    Option("--stock-columns", metavar="ROLE=NAME,…", help="As --columns, for the stock list: stock=lager,price=vk."),
]
Warehouse = Annotated[
    list[str] | None,
    Option("--warehouse", metavar="NAME", help="A location in the stock list that is not a shop. Repeatable."),
]
Orders = Annotated[
    Path | None, Option("--orders", metavar="FILE", help="What is on its way: item, store, units and due_date.")
]
SetSetting = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Override a setting, as in price_ending=0.99. Repeatable."),
]
Plain = Annotated[bool, Option("--plain", help="Short for --estimator plain: the textbook Poisson fit.")]


def _reading(
    features: Features = None,
    columns: Columns = None,
    date_format: DateFormat = None,
    missing: Missing = None,
    prices: Prices = None,
    encoding: Encoding = None,
    year_start: YearStart = None,
    items: Items = None,
    stores: Stores = None,
    events: Events = None,
    group_by: GroupBy = None,
) -> None:
    """The options on how sales are read. Only the signature is used."""


def with_reading(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's keyword `reading` by the options on how sales are read. It gets them as `st.fit` does."""
    own, shared = (inspect.signature(each).parameters for each in (command, _reading))

    @wraps(command)
    def expanded(**given: Any) -> None:
        reading = {name: given.pop(name) for name in shared}
        reading["columns"] = roles(reading["columns"], "--columns")
        if (features := reading["features"]) is not None:
            reading["features"] = [name.strip() for name in ",".join(features).split(",") if name.strip()]
        command(reading=reading, **given)

    parameters = [each for name in own for each in (shared.values() if name == "reading" else [own[name]])]
    return with_parameters(expanded, parameters)


def with_parameters(command: Callable[..., None], parameters: Sequence[inspect.Parameter]) -> Callable[..., None]:
    """Return the command, with the signature from which Typer will take its options."""
    command.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [each.replace(kind=each.KEYWORD_ONLY) for each in parameters]
    )
    command.__annotations__ = {each.name: each.annotation for each in parameters}
    return command


def files(*given: object) -> list[Path]:
    """Return the values of options that name files, which no output may overwrite."""
    return [each for each in given if isinstance(each, Path)]


def roles(given: list[str] | None, flag: str) -> dict[str, str] | None:
    """A comma starts a new pair only before a role, as a header may have one of its own."""
    if not given:
        return None
    found: dict[str, str] = {}
    for pair in re.split(r",(?=\s*\w+\s*=)", ",".join(given).strip(", ")):
        role, equals, header = (part.strip() for part in pair.partition("="))
        if not (role and equals):
            raise InputError(f'{flag}: "{pair}" is not ROLE=NAME. Write it as in units=venda,price=preco.')
        if found.setdefault(role, header) != header:
            raise InputError(f'{flag}: "{role}" is given two columns. Keep one.')
    return found
