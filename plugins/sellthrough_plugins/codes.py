"""The warnings and notes of the built-in plugins."""

from sellthrough.plugin import NoticeCode


class BuiltInCode(NoticeCode):
    DEMAND_RISES_WITH_ALL_PRICES = (
        'Under these slopes, raising all prices by 1 raises total demand, by {gain:.3g} units. Check "demand.slopes": '
        "the answer will lean on the highest prices."
    )
    PROFIT_IGNORING_STOCKPILING = "A retailer blind to stockpiling would expect {profit:,.2f}."
