from pathlib import Path
from typing import Annotated

from typer import Option

from sellthrough.cli.stock_lists import stock_list_command

Previous = Annotated[
    Path | None, Option("--previous", metavar="FILE", help="An earlier plan from --out, to set against what sold.")
]
FixedPrices = Annotated[
    Path | None,
    Option("--overrides", metavar="FILE", help="Your own prices for this week, as the page downloads them."),
]
PriceFile = Annotated[
    Path | None,
    Option("--price-file", metavar="FILE", help="Write the changes of price, for the till or the web shop."),
]
OnePrice = Annotated[bool, Option("--one-price", help="Short for --price-by item: one price in all stores.")]
PriceBy = Annotated[
    str | None,
    Option(
        "--price-by", metavar="NAME,…", help="Rows that agree in these columns share a price: style, or style,zone."
    ),
]


@stock_list_command
def plan(
    one_price: OnePrice = False,
    price_by: PriceBy = None,
    previous: Previous = None,
    fixed_prices: FixedPrices = None,
    price_file: PriceFile = None,
) -> None:
    """What do I mark down this week? Price every row of a stock list."""
