"""What a plan reports of a stock list and of its rows."""

from sellthrough.base.notices import NoticeCode


class StockCode(NoticeCode):
    """How the stock list was read."""

    FULL_PRICE_AS_PRICE = '"{header}" was taken for today\'s price too'
    SALE_PRICE_USED = 'today\'s price is "{header}", in place of "{other}"'
    TWO_PRICES = (
        'the stock list has two prices, and "{other}" was taken for today\'s. '
        'If "{header}" is, give --stock-columns price="{header}"'
    )
    RATE_NOT_USED = 'the stock list\'s "{header}" was not used. Give money for {each}, in a column "{role}"'
    FAILED_LOOKUP = '#N/A in the stock list\'s "{header}" counts as empty. Fill in any that should not'
