"""The warnings and notes of a fit and of a forecast."""

from sellthrough.base.notices import NoticeCode


class FitCode(NoticeCode):
    NO_PRICE_EVER_CHANGED = "No price ever changed within a store, so forecasts do not respond to price."
    ITEMS_WRONG_SIGN = (
        "{items} sold more at higher prices, as happens when prices are cut because sales are slow. "
        "Do not price on {them} unchecked."
    )
    ITEMS_UNCLEAR = "{items} showed no response to price that can be told from zero. Do not price on {them} unchecked."
    ITEMS_AT_ONE_PRICE = "{items} never changed price, and got the group's elasticity."
    ITEMS_TOO_WEAK = "{items} sold too little at other prices to tell, and got the group's elasticity."
    ALWAYS_SOLD_OUT = (
        "{items} sold out in every week, so demand may be far higher. "
        'If "{header}" in the sales is not the closing stock, give --columns stock=.'
    )
    MEAN_ONLY = (
        'The estimator "{estimator}" does not say how far its estimate may be wrong. The advice takes the estimate as '
        "right, and any range of outcomes is too narrow."
    )

    # From the built-in estimators.
    PLAIN_FIT = "This is the plain Poisson fit, for checking: its interval is too narrow for real sales."
    YEARLY_PATTERN = "The sales show a yearly pattern, and it is used."
    OTHER_ITEMS = (
        "An item's sales depend on the prices or promotions of the store's other items. A plan holds those as today."
    )
    SOLD_OUT_WEEKS = "{weeks} ended out of stock, and counted as a lower limit on demand."
    WEEKS_WITHOUT_STOCK = "{weeks} had no stock and no sales, and did not count."
    MARKDOWNS_AFTER_SLOW_WEEKS = (
        "Markdowns often followed slow weeks, and sales would have partly recovered without them. "
        "Allowing for this lowered the elasticities by about {correction:.1f}, and widened their intervals."
    )
    BROKEN_SIZES = "A store that has lost half of a style's size curve sells {loss} less of the sizes that are left."


class CrossFitCode(NoticeCode):
    PRICES_MOVED_TOGETHER = (
        "The prices of {items} moved too much together with the others to tell their effects apart. "
        "Do not rely on those slopes until the prices have been changed separately."
    )
    SLOPES_OF_FIXED_PRICE = (
        "The price of {items} never changed, so its effect on the others is set to 0, and its own slope is assumed."
    )
    OWN_SLOPE_ASSUMED = (
        "{items} did not sell less at higher prices. To keep the own slope negative, a typical one is assumed."
    )
    OWN_SLOPE_UNCLEAR = "The own slope of {items} cannot be told from zero. Check it before pricing on it."
    MISSING_PRICES_FILLED = (
        "Most weeks lacked some item, so {prices} took the item's average in that week, or else in that store. "
        "This tends to shrink the cross slopes."
    )
    STORES_LEFT_OUT = "{stores} with no row for these items in the last {weeks} weeks counted as closed"
    COST_ABOVE_PRICES = "{items} cost more than any price seen. Check that costs and prices are for the same unit."
    CROSS_SLOPES_SHRUNK = "The cross slopes outweighed the own ones, so they were drawn toward 0 until they did not."
    SLOPES_SUM_ABOVE_ZERO = "Under these slopes, raising all prices raises total demand. Check them before use."
    TOO_MANY_PRODUCTS = "A substitutes problem takes up to {most} products. Name some, as in --item A,B,C."


class ChoiceFitCode(NoticeCode):
    NO_RESPONSE_TO_PRICE = (
        "The sales show no fall at higher prices that can be told from zero, so no problem is written on them. "
        "Fit more weeks, or name the promotions with --features."
    )
    KEYS_ASSUMED = "The sales cannot tell these, as quite other values suit them as well. They are assumed: {keys}."
    KEYS_UNCLEAR = "The sales tell these only roughly, so do not rely on any one of them alone: {keys}."
    ITEMS_ALWAYS_SOLD_OUT = "{items} sold out in every week, so demand may be far higher."
    MODEL_FORECASTS_BADLY = (
        'The model "{model}" forecasts the held-out weeks much worse than the default estimator, '
        "so it may not describe these customers."
    )
    FIT_UNSETTLED = "The fit had not quite settled when it stopped, as happens where the model suits the sales badly."


class ForecastCode(NoticeCode):
    """Each follows a count of the rows that it applies to."""

    NEW_ITEM = 'no forecast, as the item has no sales history, and no known group or "like" item to borrow from'
    BORROWED_DEMAND = "the item has no sales history, so its demand is borrowed from similar items"
    NO_FORECAST = "the estimator gave no forecast"
    NEW_STORE = "the item has no history in that store, so its other stores stand in"
    PRICE_OUTSIDE_RANGE = "the price is outside the range seen for the item"
    FEATURE_OUTSIDE_RANGE = '"{header}" is far outside the {low:g} to {high:g} seen in the sales. Check its unit'
    UNTRUSTED_ELASTICITY = "the item's elasticity has the wrong sign or cannot be told from zero"
    PAST_WEEK = "the week is not after the sales, and is forecast at today's level"
