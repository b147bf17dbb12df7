from typing import Annotated

from typer import Option

from sellthrough.cli.stock_lists import stock_list_command

Reprice = Annotated[bool, Option("--reprice", help="Set the price too: discount what is overstocked.")]


@stock_list_command
def reorder(reprice: Reprice = False) -> None:
    """What do I order this week? The stock list needs price, unit_cost and lead_time."""
