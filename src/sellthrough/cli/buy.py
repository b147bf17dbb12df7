from sellthrough.cli.stock_lists import stock_list_command


@stock_list_command
def buy() -> None:
    """How many of each new line do I buy? The list needs a group or a like, price, unit_cost and weeks_left."""
