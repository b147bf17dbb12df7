"""The options that mean the same in every command."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

File = Annotated[Path, Argument(metavar="FILE", help="A problem file, in TOML.", show_default=False)]
Policy = Annotated[
    str | None, Option("--policy", metavar="NAME", help="A policy that `sellthrough plugins` lists. Default: the best.")
]
Set = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Override a key, as in demand.noise.cv=0.5. Repeatable."),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object in place of words.")]
Out = Annotated[Path | None, Option("--out", metavar="FILE", help="Write the full table as .csv, .xlsx or .parquet.")]
Report = Annotated[Path | None, Option("--report", metavar="FILE.html", help="Write one page with charts.")]
Threads = Annotated[
    int | None, Option("--threads", metavar="N", help="Default: all cores. Results do not depend on it.")
]
Seed = Annotated[int, Option("--seed", metavar="N", help="Seed of the random demand.")]
Runs = Annotated[int | None, Option("--runs", metavar="N", help="How many times to draw random demand.")]
