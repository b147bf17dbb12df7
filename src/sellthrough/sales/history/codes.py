"""The notices that the sales reader can give."""

from sellthrough.base.notices import NoticeCode


class SalesCode(NoticeCode):
    """The wording of each notice. A `Change` adds the count of rows and the full stop."""

    # Rows left out.
    TOO_MANY_CELLS = "more cells than the header has"
    CANCELLED = "cancelled, voided or failed"
    CANCELLED_ORDER = "part of a cancelled order"
    STOCK_MOVEMENT = "a movement of stock, and no sale"
    NO_DATE = "no date that can be read"
    OUTLYING_DATE = "a date over a year from all the others"
    NO_ITEM = "no item"
    NO_UNITS = "no units that can be read"
    PERCENTAGE_FOR_MONEY = 'a percentage in "{header}", where money is needed'
    NO_PRICE = "no usable price"
    NO_SALES_OR_PRICE = "nothing sold and no usable price"
    NO_FEATURE = 'no "{header}" that can be read'
    DUPLICATE_ROW = "an exact copy of another row"

    # Cells and columns read in a particular way.
    NO_STORE = "no store, so counted as a store of their own"
    NO_ITEM_COLUMN = "no column looks like the item, so all rows are one item; see --columns item=NAME"
    POSSIBLE_STORE_COLUMN = "no column looks like the store, yet {advice}"
    DASH_FOR_UNITS = "a dash for units counts as 0"
    UNREADABLE_STOCK = "stock that cannot be read counts as unknown"
    NEGATIVE_STOCK = "stock below zero counts as none"
    EMPTY_FEATURE = 'an empty "{header}" counts as 0'
    ABSENT_FEATURE = '{table} has no column "{header}", so it counts as 0'
    MARKED_AS_RETURN = 'a return by "{header}", so its units count as negative'
    REGULAR_PRICE_USED = 'no "{header}", so priced at "{regular}"'
    BUNDLE_PRICE = 'each price is for "{header}" units, and was divided by it'
    LINE_DISCOUNT_APPLIED = '"{header}" taken off the price'

    # Dates and weeks.
    YEAR_AND_WEEK = '"{header}" was read as the year in two digits and its ISO week'
    WEEKS_RESTART_YEARLY = '"{header}" starts again each year, and was read as ISO weeks'
    NEW_YEAR_WEEK = "a week at New Year, taken to lie beside the others"
    DAYS_READ_AS_WEEKS = '"{header}" was read as week numbers; if it counts days, use dates'
    RETURNS_NETTED = "returns, netted off their week"
    SUMMED_TO_WEEKS = "summed to weeks, at the units-weighted price"
    MORE_RETURNS_THAN_SALES = "in a week of more returns than sales, which counts as 0"
    PART_WEEK = "in a part week, which counts for its days"
    MISSING_WEEKS_FILLED = "{weeks} counted as selling nothing"

    # Warnings that the reading may be wrong.
    POSSIBLE_DUPLICATES = (
        "the same as another row in every cell, and counted as a further sale. If they are copies, remove them"
    )
    REFUND_COUNTED_AS_SALE = (
        'refunded or returned by "{header}", yet counted as sold. '
        "Remove the sales that were undone, and give a refund's own row negative units"
    )
    UNKNOWN_ROW_TYPE = (
        '"{header}" says neither sale nor return, yet they were counted as sold. '
        "Remove any that are not sales, and give a return negative units"
    )
    DISCOUNT_NOT_APPLIED = (
        '"{header}" was not taken off the price. If the price is before it, add a column "net sales" and '
        'give --columns revenue="net sales"; if after, give --columns price="{price}"'
    )
    REVENUE_BELOW_PRICE = (
        '"{header}" often falls short of price times units; to use it, give --columns revenue="{header}"'
    )
    PRICE_MAY_BE_TOTAL = (
        '"{header}" rises with the units. If it is the total of a row, give --columns revenue="{header}"'
    )
    OUTLYING_CELL = '{what} the item\'s others, used as given. Check "{header}", and correct or remove any slip'
    SIMILAR_IDS = (
        "the {role} differs from an earlier row's only in letter case or leading zeros, and was counted as another. "
        "If it is the same, write it one way"
    )
    MIXED_CURRENCIES = (
        'another currency in "{header}" than the item\'s first row has, and the amounts were mixed as they stand. '
        "Convert them to one currency, or give each currency its own file"
    )
    MISSING_WEEKS_UNKNOWN = (
        "the item sells slowly, and has no row for the week before. Such weeks count as unknown. If they sold "
        "nothing, demand is overstated: give --missing zero"
    )
    WEEKS_MAY_PASS_NEW_YEAR = "the week numbers were read in rising order; if they pass New Year, add a year column"
    ROWS_MAY_COVER_WEEKS = (
        "no two dates are a week apart, yet each row was read as one week's sales. If it covers more, "
        "demand is overstated: export the sales by day or by week"
    )


class SideCode(NoticeCode):
    """What is said of the tables of items, stores and events, and of the hierarchy."""

    HIERARCHY_USED = "Hierarchy: {columns}."
    SEVERAL_LABELS = 'The sales or the stock list give {ids} more than one "{header}", and the commonest was taken.'
    SIZES_SUMMED = (
        'In the sales, each item has several of "{header}", and they were added together. To fit and plan by size, '
        'add a column "sku" that joins the style, colour and size.'
    )
    NOT_LISTED = 'the sales have {ids}, such as "{first}", that {table} does not list'
    EVENTS_UNMATCHED = "{rows} of {table}, first row {first}: no such item, store or group is known, so not used"
    EVENT_NEVER_SEEN = (
        'the feature "{name}" in {table} is in no past week, so its effect cannot be learnt and counts as none. '
        'List its earlier dates too, or give a "seasonality"'
    )
