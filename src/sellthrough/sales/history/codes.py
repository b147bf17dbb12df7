"""The notices that the sales reader can give."""

from sellthrough.base.notices import NoticeCode


class SalesCode(NoticeCode):
    """The wording of each notice. A `Change` adds the count of rows and the full stop."""

    # Rows left out.
    TOO_MANY_CELLS = "more cells than the header has"
    CANCELLED = "cancelled, voided or failed"
    CANCELLED_ORDER = "part of a cancelled order"
    REFUNDED_ORDER = "part of an order that was refunded in full"
    STORE_CLOSED = "{weeks} in which {stores} sold nothing at all counted as closed, and not as zeros"
    NOT_IN_PRICES = "{weeks} with no price in {table} did not count"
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
    PACKS_AS_UNITS = 'turned into single units by "{header}"'
    PARENT_PRODUCT = "a product whose variations hold the stock"
    SALE_NOT_IN_FORCE = "a sale price that is not in force on {today}, so not used"
    NAME_FOR_SKU = "no SKU, so known by its name"
    TAX_ADDED = '"Tax" was added to "Net Sales", as shelf prices include it. If not, give --columns revenue="Net Sales"'
    TAX_NOT_ADDED = '"Tax" was left off, as shelf prices in the US and Canada are before it'
    ORDER_SPLIT = "an order of several products, whose total was shared out by what each cost when bought alone"
    PRICES_FROM_TABLE = "{weeks} took the shelf price from {table}"
    LINE_DISCOUNT_APPLIED = '"{header}" taken off the price'

    # Dates and weeks.
    YEAR_AND_WEEK = '"{header}" was read as the year in two digits and its week'
    WEEKS_RESTART_YEARLY = '"{header}" starts again each year, and was read with the year beside it'
    OWN_CALENDAR = '"{header}" counts the weeks of the shop\'s own year, which has 53 only where the file shows them'
    MONTHLY_ROWS = '"{header}" gives months, and each counts for its days. If it gives weeks, add --date-format %G-%V'
    NEW_YEAR_WEEK = "a week at New Year, taken to lie beside the others"
    RETURNS_NETTED = "returns, netted off their week"
    SUMMED_TO_WEEKS = "summed to weeks, at the average price paid"
    MORE_RETURNS_THAN_SALES = "in a week of more returns than sales, which counts as 0"
    PART_WEEK = "in a part week, which counts for its days"
    MISSING_WEEKS_FILLED = "{weeks} counted as selling nothing{why}"
    SAMPLE_OF_WEEKS = (
        "weeks with no row count as unknown, since the file looks like a sample. If they sold nothing, give "
        "--missing zero"
    )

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
        '"{header}" often differs from price times units; to use it, give --columns revenue="{header}"'
    )
    PRICE_MAY_BE_TOTAL = (
        '"{header}" rises with the units. If it is the total of a row, give --columns revenue="{header}"'
    )
    PRICE_READ_AS_TOTAL = (
        '"{header}" rises with the units, and was read as the total of a row. If it is the price of one unit, give '
        '--columns price="{header}"'
    )
    BULK_PRICES = (
        'a lower price that goes with a large "{header}" and not with the date, so it is no markdown. They count at '
        "the price of the small orders"
    )
    UNLIKE_PRICES = (
        "rows of one item, store and date often have prices far apart{by}, and were averaged. For packs, add a column "
        '"conversion factor". For variants, give --columns item=NAME+NAME. A total must be for the row, '
        "and not for its whole order"
    )
    PRICE_BEFORE_TAX = '"{header}" is before tax. If shelf prices include it, export "Item Cost (inc. tax)" too'
    TAXED_COLUMN_NOT_USED = '"{header}" is without tax. If shelf prices include tax, give --columns {role}="{other}"'
    UNITS_NEVER_VARY = '"{header}" never varies for an item. If it is not the units sold, give --columns units=NAME'
    UNITS_ARE_A_MEASURE = '"{header}" is a volume or a weight. If the price is for a piece, give --columns units=NAME'
    MANY_LEFT_OUT = "over a tenth of the rows were left out: {reason}"
    FINER_ID = (
        '"{header}" has several values in each item, which were added up. If it is the item, give '
        '--columns item="{header}"'
    )
    STOCK_COPIES_UNITS = '"{header}" mostly equals the units. If it is not the closing stock, give --columns stock='
    MIXED_UNITS = (
        'another "{header}" than the item\'s first row has, and the units were added as they stand. Add a column '
        '"conversion factor", with the single units in each'
    )
    NAMES_FOR_ROUNDED_IDS = 'a spreadsheet has rounded the ids in "{header}", so items are told apart by "{other}"'
    PART_OF_AN_ID = (
        '{found}, item and store, and those were added up. To keep them apart, give --columns item="{item}" or '
        '--columns store="{store}"'
    )
    ORDER_PRICE_GUESSED = '"{header}" has a product that was never bought alone, so its price is the order\'s remainder'
    YEAR_START_UNKNOWN = (
        '"{header}" in the sales counts within the shop\'s own year, which was taken to start in January, so '
        "dates in {table} are unsure. Give the first day of the latest year, as in --year-start 2025-02-02"
    )
    SHELF_PRICE_UNKNOWN = (
        "the shelf price of many weeks with no sale cannot be known for {items}, so the elasticity is called unclear. "
        "Give a price history with --prices"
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
        "only weeks with a sale seem to have a row, and the others count as unknown. If they sold nothing, demand is "
        "overstated: give --missing zero"
    )
    DAYS_READ_AS_WEEKS = '"{header}" was read as week numbers; if it counts days, use dates'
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
