"""What a plan reports of a stock list and of its rows."""

from string import Formatter

import polars as pl

from sellthrough.base.notices import NoticeCode
from sellthrough.base.results.summary import counted, first_few


class StockCode(NoticeCode):
    """How the stock list was read."""

    FULL_PRICE_AS_PRICE = '"{header}" was taken for today\'s price too'
    PRICE_FROM_SALES = (
        "the stock list has no price, so today's is the latest one in the sales. If it has one, give "
        "--stock-columns price=NAME"
    )
    SALE_PRICE_USED = 'today\'s price is "{header}", in place of "{other}"'
    TWO_PRICES = (
        'the stock list has two prices, and "{other}" was taken for today\'s. '
        'If "{header}" is, give --stock-columns price="{header}"'
    )
    SALES_SUMMED = (
        'the stock list has a row for each "{header}", yet the sales were added up over "{other}". To keep them '
        'apart, give --columns store="{store}"'
    )
    RATE_NOT_USED = 'the stock list\'s "{header}" was not used. Give money for {each}, in a column "{role}"'
    FAILED_LOOKUP = '#N/A in the stock list\'s "{header}" counts as empty. Fill in any that should not'
    NOT_AN_AMOUNT = '"{header}" is negative or cannot be read, and counts as empty'
    STOCK_NOT_COUNTED = (
        'the units in the stock list\'s "{header}" are not in the plan. Give a warehouse its own rows, or name a '
        'column of units on their way to each row with --stock-columns on_order="{header}"'
    )
    MISSPELT_COLUMN = 'the stock list\'s "{header}" is not used. If it is the {role}, give it that name'
    FIXED_PRICE_IS_FLAG = (
        'the stock list\'s "{header}" holds only yes and no, and is not used. Give the prices themselves'
    )
    DEFAULT_NOT_USED = 'the setting "{key}"{where} does nothing, as it stands in for empty cells and there are none'
    LEAD_TIME_CONVERTED = 'the stock list\'s "{header}" is read as {unit}s, and turned into weeks'
    PRICES_FROM_PLAN = "the prices are those of the plan in --previous, in {rows}"
    SETTINGS_NOT_USED = "{command} does not use these settings: {keys}"
    EXCEPTION_APPLIED = "the [[except]] for {where} gives {keys} to {rows}"
    EXCEPTION_UNMATCHED = "the [[except]] for {where} matches no row{hint}"
    WAREHOUSE_FOUND = 'the location "{name}" has no sales of its own, and is taken for a warehouse'
    STOCK_WITHOUT_SALES = (
        "a location that holds stock but has never sold anything is taken for a shop: {names}. If it is a stockroom or "
        'a warehouse, give --warehouse "{name}"'
    )
    WAREHOUSE_SELLS = 'the location "{name}" is named as a warehouse, so the demand in its own sales is not counted'
    FIXED_PRICES_DIFFER = (
        "the fixed_price differs within a price group in {rows}, so the group stays at today's price. Give it one"
    )
    FIXED_PRICE_IN_WAREHOUSE = (
        "the fixed_price of {rows} is not used, as no shop shares that price. Put it on a shop's row"
    )
    ROWS_WITHOUT_SALES = "these rows of the stock list match no sales, and are not in the problem: {examples}"
    ITEMS_NOT_LISTED = "the sales of {items} that the stock list lacks are left out. To fit a rival too, list it"
    ENDS_DIFFER = "the rows have different times left to sell, and the problem has one. It is the longest, {weeks}"
    HORIZON_ASSUMED = "nothing says how far ahead to plan, so it is {weeks}. To change it, give --set weeks_left=N"
    COST_OF_STOCK = (
        'a lineup pays "unit_cost" on each unit sold, as if what is left kept its cost. For stock to be cleared, '
        'leave it out with --stock-columns unit_cost=""'
    )
    NOT_IN_PROBLEM = "a {problem} problem has no place for {keys}"
    OVERSOLD = "the stock is below zero, and counts as none"
    STORES_ADDED_UP = "the stock list has one stock for all locations, so their sales were added up"
    OVERRIDES_FOR_ALL_STORES = 'in {table} no column is the "store", so each price is for all of its item\'s stores'
    NO_OVERRIDES = "{table} fixes no price, so the advice stands"
    OVERRIDES_UNMATCHED = (
        "of the prices in {table}, {count} match no row of the stock list and are not used: {examples}"
    )
    ON_ORDER_NOT_USED = 'the stock list\'s "{header}" is not used, as --orders lists what is on its way'
    ORDERS_READ = "the orders in {table}: {roles}"
    NO_ORDERS = "the table of orders has no rows, so nothing counts as on its way"
    ORDERS_UNDATED = 'in {table} no column is the "due_date", so the orders are spread over the lead_time'
    ORDERS_FOR_NO_STORE = 'in {table} no column is the "store", so each item\'s shops share its orders'
    ORDERS_UNUSABLE = "in {table}, the order has no item, or no units or due date that can be read, and is not counted"
    ORDERS_CLOSED = "in {table}, the order is cancelled or has been received, and is not counted"
    ORDERS_OVERDUE = "in {table}, the order is overdue, and is taken to arrive this week: {examples}"
    ORDERS_LEFT_OUT = "{units} on order are not in the plan, as {why}: {examples}"
    VAT_NOT_GIVEN = '"{header}" includes tax, which is being counted as profit. Give its rate, as in --set vat=0.2'
    SALES_WITHOUT_TAX = (
        "the sales seem to be without tax, as the stock list's prices are higher by just the vat. The advice allows "
        "for that"
    )


class SkipCode(NoticeCode):
    """Why a row could not be planned."""

    ROW_TOO_LONG = "the row has more cells than the header"
    CELL_IS_PERCENTAGE = 'the {key} "{cell}" is a percentage: write the amount itself'
    CELL_UNREADABLE = 'cannot read the {key} "{cell}"'
    CELL_MISSING = "the {key} is missing"
    CELL_NEGATIVE = "the {key} is negative"
    CELL_NOT_POSITIVE = "the {key} is not above zero"
    CELL_TOO_LARGE = "the {key} is too large to be true"
    CELL_NOT_WHOLE = "the {key} is not a whole number"
    UNKNOWN_SHORTAGE = 'the shortage "{cell}" is none of lost, backlog and emergency'
    SERVICE_LEVEL_TOO_HIGH = "the service_level must be below 100%, such as 0.95"
    COST_ABOVE_PRICE = "the unit_cost is above the price, without tax"
    SALVAGE_REPAYS_COST = "the salvage is at least the unit_cost, so no order is too large"
    DEMAND_TOO_LARGE = "the forecast is too large to be true"
    NO_WEEKS_TO_SELL = "the sale would end before it starts"
    NO_END_OF_SALE = "weeks_left or exit_date is missing"
    SALE_ENDED = "the time to sell ended before the last sales week did"
    TOO_MANY_WEEKS = "more than {most} weeks are left, which is the limit"
    ELASTICITY_TOO_LARGE = "the elasticity given is above {most}, which is the limit"
    NO_HISTORY = 'the item has no sales history, and no known group or "like" item to borrow from'
    NO_HISTORY_IN_STORE = "the item has no sales history in this store"
    HISTORY_UNDER_SIMILAR_ID = 'the {key} has no sales history, but "{other}" has'
    NO_SHOP = "no shop in the stock list can be planned to sell this item, so the warehouse's units are left out"
    NOT_FORECAST = "the estimator gave no forecast for some week or price"
    NOT_SOLVED = "{reason}"


_REMEDY = ', so the price is not changed. To price on another, fill in the stock list\'s "elasticity" column'
_UNTRIED = "any seen for the item, so its sales at that price are an extrapolation, and less certain"
_WRONG_SIGN = "the elasticity has the wrong sign (more sold at higher prices)"
_UNCLEAR = "the elasticity cannot be told from zero"
_UNKNOWN = "the elasticity is unknown, as no price in the sales ever changed"
_GIVEN_WRONG = "the elasticity given is zero or has the wrong sign (it is positive when a cut sells more)"
_RISES = "the fitted demand rises with the price somewhere on the row's ladder"


class RowCode(NoticeCode):
    """What a person should know of rows that were planned. In a warning, each follows the count of those rows.

    In a plan of over 50 rows, an everyday doubt is noted only on the rows to `look` at, and counted in `notices`.

    Attributes
    ----------
    WRONG_SIGN
        Promotions that the fit does not know of can cause it: name them with `--features`.
    UNCLEAR, UNKNOWN_ELASTICITY
        The setting `assumed_elasticity` gets all such rows advice.
    DEMAND_RISES_WITH_PRICE
        Or use an estimator that cannot do this.
    GROUP_ELASTICITY
        An everyday doubt. The item is priced like the nearest group that can tell. So is one that shares a price with
        rows that can, if they have most of the stock.
    BELOW_PRICES_SEEN, ABOVE_PRICES_SEEN
        An everyday doubt. `min_price` or `max_step` holds the plan back.
    SENSITIVE_TO_ELASTICITY
        An everyday doubt. The row was solved again at the ends of the interval, and its note gives the other price. For
        this check, stock over 2,000 is counted in packs.
    COSTLY_RULE
        An everyday doubt.
    NO_MOVE_UNDER_RULES
        A step of 10% down to a `price_ending` is over 10%, so leave `max_step` some room.
    SHARED_HISTORY
        Add them into one row.
    """

    WRONG_SIGN = _WRONG_SIGN + _REMEDY
    UNCLEAR = _UNCLEAR + _REMEDY
    UNKNOWN_ELASTICITY = _UNKNOWN + _REMEDY
    GIVEN_ELASTICITY_WRONG = _GIVEN_WRONG + _REMEDY
    DEMAND_RISES_WITH_PRICE = _RISES + _REMEDY
    GROUP_ELASTICITY = "the item's own sales cannot tell its response to price, so the elasticity is the group's"
    ASSUMED_ELASTICITY = "the sales cannot tell the response to price, so assumed_elasticity is used"
    NEW_SERIES = "the item is new, or new to this store, so its demand is borrowed from others and is far less sure"
    PLANNED_PRICE = "the events plan a price for some week, which is charged then if it is the lower"
    LOWEST_IN_GROUP = (
        "today's price is lower than in other rows that share it, and they must come down to it. "
        "If it is a stray, leave the row out"
    )
    UNLIKE_FULL_PRICES = "it shares a price with rows of a very different full price. Check --price-by"
    BELOW_PRICES_SEEN = f"the price is below {_UNTRIED}"
    ABOVE_PRICES_SEEN = f"the price is above {_UNTRIED}"
    SENSITIVE_TO_ELASTICITY = (
        "the advice would change if sales answer a cut a little more or less than was learnt (within the elasticity's "
        "95% interval). Each row's note gives the other answer: follow the advice unless you know the item better"
    )
    TARGET_OUT_OF_REACH = "the sell-through target of {target} is out of reach, so the plan comes as close as it can"
    NO_MOVE_UNDER_RULES = "the rules allow no move to another price on the ladder. Each row's note names the rule"
    COSTLY_RULE = "the rules or min_price cost over {costly} of the profit. Each row's note names the rule"
    STALE_HISTORY = "the item's sales history ends more than {weeks} weeks before the others'"
    SHARED_HISTORY = "another row shares this one's sales history, and each counts on all its demand"
    HELD_WITH_OTHER_STORE = (
        "another row that shares its price has no elasticity to price on, so the price is not changed"
    )
    FIXED_PRICE_BREAKS_RULE = "the fixed_price is obeyed, though it breaks {rules}"
    FIXED_PRICE_UNLIKELY = "the fixed_price is obeyed, but is far from today's: check that it is a price for one unit"
    NO_HOLDING_COST = "no holding_cost is given, so it is taken as {share} of the unit_cost a week"
    NO_SHORTAGE_COST = (
        "no shortage_cost is given, so a unit that is owed for a week or rushed in is taken to cost its margin"
    )
    SHORT_HISTORY = "the sales cover fewer than {weeks} weeks, so the forecast is little more than a guess"
    PLANNED_PRICE_UNKNOWN_EFFECT = (
        "the events plan a lower price, but the response to it is not known. Give an assumed_elasticity"
    )
    LONG_SUPPLY = "the order is over half a year's demand, for its case_pack, min_order or order_cost"
    SHOPS_SKIPPED = "some of its shops were skipped, and nothing is ordered for them"
    NO_LOT_PAYS = "no order pays that keeps to the case_pack and min_order"
    BOUGHT_TWICE = "another row buys this item for the same store, and each counts on all its demand"
    ARRIVES_TOO_LATE = "an order would arrive after the sale ends"
    BELOW_SERVICE_LEVEL = "the budget or the policy leaves the fill rate below the service_level"
    NOT_REPRICED = "the price is not changed, as the response to it is not known or a warehouse orders for the row"
    BELOW_MIN_DISPLAY = "the shelf stays below min_display, for want of stock, room or a whole pack"
    NO_MARKDOWNS_KNOWN = "the response to price is not known, so no markdown is counted on. Give an assumed_elasticity"
    START_PASSED = "the start_date has passed, or is within the lead_time, so the line is bought for the weeks left"
    HAS_SALES = "the item has sales of its own, and is bought on its own forecast"
    NO_SIZE = "it has none of the sizes in the sales, so it is bought as one average size. List each size by itself"
    BELOW_MIN_MARGIN = "today's price already leaves less than min_margin"
    BELOW_MIN_PRICE = "today's price is already below min_price"
    SALVAGE_ABOVE_PRICE = "the salvage is above today's price: check that it is for one unit"


# A row's own note, where it differs from the warning.
ROW_NOTES = {
    **{
        code: code.value.removesuffix(_REMEDY) + ", so the price is not changed"
        for code in RowCode
        if code.value.endswith(_REMEDY)
    },
    RowCode.BELOW_PRICES_SEEN: "the price is below the lowest seen, {lowest}",
    RowCode.ABOVE_PRICES_SEEN: "the price is above the highest seen, {highest}",
    RowCode.SENSITIVE_TO_ELASTICITY: "the advice would change to {advice} at elasticity {other}, within its interval",
    RowCode.NO_MOVE_UNDER_RULES: "no other price on the ladder is allowed by {blocking}",
    RowCode.FIXED_PRICE_BREAKS_RULE: "the fixed_price is obeyed, though it breaks {broken}",
    RowCode.COSTLY_RULE: "without {rules} the row would earn {cost} more",
    RowCode.TARGET_OUT_OF_REACH: "the sell-through target is out of reach: the most is {most}",
}


class PlanCode(NoticeCode):
    """What is said of the plan as a whole."""

    MORE_SKIPPED = 'Skipped {rows}, for the reasons in the "note" column.'
    NO_FULL_PRICE = (
        '{rows} without a "full_price": discounts are taken from today\'s price, so they will compound from one '
        "week's plan to the next. Add that column to the stock list, or --set full_price=history."
    )
    NO_FULL_PRICE_TO_RETURN_TO = (
        '{rows} without a "full_price": a price that is cut will not come back up. Add that column to the stock list, '
        "or --set full_price=history"
    )
    LAUNCHES_BY_DEFAULT_ESTIMATOR = (
        'the estimator "{estimator}" cannot forecast new items, so it gives only their response to price, and '
        '"{usual}" the rest'
    )
    SIZES_PRICED_APART = (
        "The sizes of {styles} got different prices in one store. To give a style one price, add --price-by style."
    )
    PRICES_ON_ANOTHER_BASIS = (
        "most prices in the stock list are {ratio} times those in the sales, so demand at today's prices may be "
        "misjudged. If the sales are without tax, give --set vat={rate}. If in another currency, convert them"
    )
    IDS_UNMATCHED = "{ids} of the stock list {verb} not in the sales, such as {examples}."
    NO_TIME_TO_SELL = 'The stock list does not say how long there is to sell: a plan needs "weeks_left" or "exit_date".'
    RULES_COUNT_FROM_TODAY = "The rules on when prices may change count from today: earlier changes are not known."
    MIN_HOLD_FORGETS = (
        "min_hold forgets earlier weeks for {rows}: it counts from today, so a price set last week may be cut again. "
        'Add a "last_change" column, or --set last_change=history.'
    )
    BUDGET_OUT_OF_REACH = (
        "The budget of {limit}{where} is out of reach: today's prices, with any that are fixed or that a rule calls "
        "for, already cost {used}. No other markdown is made{there}."
    )
    CAP_OUT_OF_REACH = (
        "max_markdowns of {limit}{where} is out of reach: {used} price groups must change, as their price is fixed or "
        "planned, or their rows differ today: {rows}."
    )
    FIT_WORSE_THAN_AVERAGE = (
        "On held-out weeks the fit's error was {ratio} times that of a recent average, so treat the advice with care. "
        "Name promotions with --features or --events, or try another --estimator."
    )
    ROWS_TO_LOOK_AT = 'Look at {rows} before prices change. The column "look" numbers them, the most money first.'
    PRICE_FILE_HAS_STOCK = (
        'That also sets the stock back to the export\'s "{header}": if much has sold since, leave that column out.'
    )
    PRICE_FILE_HAS_DATES = (
        "The export has dates for the sale price of {rows}, and the price file leaves them as they are. The new price "
        "is charged only between them, so clear them in the shop."
    )
    PRICE_FILE_LEAVES_OUT = (
        "The price file leaves out {rows} that could not be planned, though their price is fixed or their group's "
        "changes. Set them by hand."
    )
    EXPORT_NOT_IMPORTABLE = (
        "The price file is a plain list, and not for importing into {system}: the export cannot safely go back, as "
        "{why}."
    )
    EXPORT_ALTERED = (
        'A spreadsheet seems to have altered the export\'s "{header}", and the price file has those cells as they are. '
        "Export it again before you import anything."
    )
    PREVIOUS_UNMATCHED = "Of the earlier plan, {rows} are not in the sales. Check that it is this chain's."
    PREVIOUS_NOT_IN_SALES = (
        "The earlier plan is for the week {week}, which is not in the sales, so nothing is compared."
    )
    PREVIOUS_OLD = "The earlier plan is for the week {week}, but the sales run to the week {last}. Is it the latest?"
    PREVIOUS_BY_MONTH = "The sales are by month, so a week's plan cannot be compared with them."
    SKIPPED_SPEND = (
        "The budget does not count {rows} that could not be planned, though already marked down: up to {most}."
    )
    PREVIOUS_UNDATED = (
        "The earlier plan names no week and no expected units: only its prices are set against the last week's."
    )
    PREVIOUS_OTHER_PRICES = (
        "In {rows} the sales show neither the earlier plan's price nor the one before it. Check that it is this "
        "chain's."
    )


# Why a row is skipped: the name of a SkipCode, the column at fault if there is one, and the words.
FAULT = pl.Struct({"code": pl.String, "key": pl.String, "text": pl.String})


def label() -> pl.Expr:
    """A row's item, and its store if it has one."""
    named = pl.concat_str("item", "store", separator=" at ", ignore_nulls=True)
    return pl.when(named != "").then(named).otherwise(pl.lit("unnamed")).alias("label")


def group_label() -> pl.Expr:
    """The name of a row's price group, or the row's own if it is priced by itself."""
    return pl.coalesce("group_name", label())


def examples(rows: pl.DataFrame) -> str:
    """Name the first few distinct items of some rows, with their stores."""
    names = (
        rows.with_columns(pl.col("item", "store").replace("", None))
        .select(label().str.head(40).unique(maintain_order=True))
        .to_series()
    )
    return first_few(names, 3)


def named_rows(rows: pl.DataFrame) -> str:
    """Say how many rows there are, and name the first few."""
    names = rows.head(3).select(label().str.head(40)).to_series()
    # A bare number would read as a row's.
    listed = ", ".join(f"item {name}" if name[0].isdigit() else name for name in names)
    return f"{counted(rows.height, 'row')} ({listed}{', …' if rows.height > len(names) else ''})"


def filled_in(words: str, **values: object) -> pl.Expr:
    """Return `words` for each row, with its braces filled in by `values`, which may be expressions."""
    parts = [part for text, name, _, _ in Formatter().parse(words) for part in (text, values[name] if name else "")]
    return pl.concat_str(part if isinstance(part, pl.Expr) else pl.lit(str(part)) for part in parts)


def fault(applies: pl.Expr | pl.Series, code: SkipCode, key: str = "", **values: object) -> pl.Expr:
    """Return a FAULT for the rows to which it `applies`, and null for the others."""
    found = pl.struct(code=pl.lit(code.name), key=pl.lit(key), text=filled_in(code.value, key=key, **values))
    return pl.when(applies).then(found)
