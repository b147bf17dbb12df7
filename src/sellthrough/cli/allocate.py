from pathlib import Path
from typing import Annotated

from typer import Option

from sellthrough.cli.stock_lists import stock_list_command

Previous = Annotated[
    Path | None, Option("--previous", metavar="FILE", help="A plan from --out, whose prices will be charged.")
]


@stock_list_command
def allocate(previous: Previous = None) -> None:
    """What does the warehouse send to each store? The stock list needs rows for the warehouse."""
