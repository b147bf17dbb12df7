"""The columns of a stock list, and the words that exports use for them.

Columns
-------
item, store
    As in the sales. Needed where the sales have more than one. In `buy`, the item is a new name, and no store, or a
    warehouse's name, means every store that sold in the last 13 weeks.
stock
    The units on hand, planned to the nearest whole one. Needed, except in `buy`, where they are units already bought.
    In `reorder`, a backlog may make it negative.
price
    Today's price. Without the column it is the latest in the sales, with a warning. In `buy` it is the opening price,
    and is needed.
sale_price
    A sale, markdown or promotional price. Where it is filled in, it is today's price, and `price` is the full price. It
    is not used, and a warning says so, if it is above `price` or differs from a "current price".
full_price
    The price that discounts are taken from. By default it is today's, so that discounts compound from one week's plan
    to the next.
weeks_left
    The time to sell, in which a part week counts for its share. `plan` and `buy` need this or `exit_date`. Without
    either, `reorder` takes the line to go on, and `allocate` plans for its `lead_time` and a week, or else 4 weeks,
    after which a unit is worth its `unit_cost`.
exit_date
    The last day of sale, counted from the end of the last sales week. The first day of a week means gone by then, and
    "2026-W11" means that week's end. If the sales have week numbers, give the last week's number.
salvage
    What an unsold unit fetches at the end, or if negative, what it costs to be rid of. The default is 0.
holding_cost
    The cost of keeping a unit for a week. The default is 0, which `reorder` replaces by 0.5% of `unit_cost`, with a
    warning. In `allocate`, a warehouse's counts only if it is below its stores'.
min_price
    No markdown goes below it. The default is 0.
elasticity
    A constant one, in place of the fitted response to price. It is positive: at 2, a 10% cut sells 23% more.
fixed_price
    Your own price for this week, for the row's whole price group. A group with two different ones stays at today's
    price, with a warning.
unit_cost
    What a unit costs, without tax. `plan` uses it for `margin` and `min_margin`. `reorder` and `buy` need it, and skip
    a row that costs more than its price. `buy` also skips one that costs no more than its `salvage`.
on_order
    The units on their way, which arrive in equal parts over the `lead_time`, or without one, at once.
lead_time
    An order placed now is on the shelf at the start of the week so many weeks on. A column named for days or months is
    converted. `reorder` needs it, and rounds a part week up.
last_change
    The date or week of the price's last change, from which `min_hold` counts.
changes_made
    The price changes so far this season, which count toward `max_season_changes`.
"""

import re
from dataclasses import replace

from sellthrough.sales.history.columns import names as sales
from sellthrough.tables import Role

_WAREHOUSES = "dc|rdc|cdc|wh|warehouse|depot|distribution|lager|zentrallager|entrep[oô]t|almac[eé]n"
WAREHOUSE_NAMES = f"(?i)(^|[^a-z])({_WAREHOUSES})([^a-z]|$)"  # within a store's name
_NOT_A_COUNT = "money, value, amount, cost, price, percent, status, code, id, days, weeks, cover, turn, date"

STOCK = Role(
    "stock",
    f"current stock, stock on hand, units on hand, qty on hand, quantity on hand, stock left, balance qty,"
    f"actual qty, {sales.STOCK.names}",
    needed=True,
    fallbacks="available, remaining, left, inv > qty, quantity, units, pieces, menge, quantite, cantidad, quantidade",
    yields="average, avg, opening, initial, starting",
    never=f"{_NOT_A_COUNT}, out, safety, min, max, received, order, transit, warehouse, dc, policy, tracker, location,"
    f"sold, sales, keeping, uom, reorder, case, pack, per, {sales.NOT_A_LEVEL}",
)
PRICE = replace(
    sales.PRICE,
    needed=False,
    names=f"current price, price now, todays price, price today, current retail > price, {sales.PRICE.names}",
    never=f"{sales.PRICE.never}, floor, minimum, lowest, new, next, exit",
)
SALE_PRICE = Role(
    "sale_price",
    "markdown price, marked down price, md price, reduced price, discounted price, discount price, promo price,"
    "promotional price, special price, offer price, aktionspreis, sonderpreis",
    never="next, new, last, previous, prior, planned, proposed, suggested, date, start, starts, end, ends, from, to,"
    "cost, percent, min, minimum, max, lowest, floor, exit, avg, average, flag, type, regular, original, full, list",
    instead_of="price",
    spare=True,
)
FULL_PRICE = Role(
    "full_price",
    "original price, orig price, regular price, reg price, list price, base price, normal price, ticket price,"
    "was price, initial price, launch price, original retail, compare at price > rrp, msrp, uvp",
    never="cost, percent, sales, sold, units, qty, through",
    instead_of="price",
    spare=True,
)
WEEKS_LEFT = Role(
    "weeks_left",
    "weeks remaining, remaining weeks, weeks to go, weeks to sell, weeks to exit, weeks to clear, wks left,"
    "wks remaining, selling weeks, restwochen, semanas restantes, semaines restantes",
    fallbacks="weeks, wks, horizon",
    never="cover, supply, stock, sales, sold, last, age, since, lead, on, hand",
    advice='nothing says how long there is to sell. Add a column "weeks_left" or "exit_date", or give one for all '
    "rows, as in --set weeks_left=8.",
)
EXIT_DATE = Role(
    "exit_date",
    "exit, end date, out date, outdate, season end, end of season, clear by, clearance date, sell by, off sale date,"
    "last day, exit week, deadline",
    never="price, value, cost, stock, units, qty, promo, promotion",
    instead_of="weeks_left",
)
SALVAGE = Role(
    "salvage",
    "residual value, scrap value, liquidation value, liquidation price, recovery value, salvage price, restwert,"
    "exit price, exit value",
    never="percent, pct, total, date, rate",
)
HOLDING_COST = Role(
    "holding_cost",
    "holding, carrying cost, storage cost, lagerkosten",
    never="percent, pct, total, year, yearly, yr, annual, annum, pa, month, monthly, day, daily, jahr, monat, tag",
)
MIN_PRICE = Role(
    "min_price", "minimum price, floor price, price floor, lowest price, price min, mindestpreis", never="percent, pct"
)
ELASTICITY = Role("elasticity", "elastizitat, elasticidad, elasticite", never="error, se, cross")

UNIT_COST = Role(
    "unit_cost",
    "cost per item, cost per unit, cost price, landed cost, purchase price, buy price, einkaufspreis",
    fallbacks="cost",
    never="percent, pct, total, value, stock, inventory, at, extended, holding, carrying, storage, order, shipping,"
    "freight, ticket, transfer, markdown, override, case, pack",
    spare=True,
)
FIXED_PRICE = Role("fixed_price", "override price", never="flag, date, from, to, until, reason, allowed")
ON_ORDER = Role(
    "on_order",
    "on order, open orders, open order, ordered not received > in transit",
    never="money, value, amount, cost, price, date, due, week, status, customer, sales, back",
    spare=True,
)
LEAD_TIME = Role("lead_time", "lead weeks > lead days, lead months", yields="day, days, month, months", spare=True)
LAST_CHANGE = Role(
    "last_change",
    "last price change, price change date, last markdown date",
    never="percent, pct, money, amount, next, by, since, weeks, days, stock, new, old, from, to",
    spare=True,
)
CHANGES_MADE = Role("changes_made", "markdowns taken, markdown count", spare=True)

FIGURES = (STOCK, PRICE, WEEKS_LEFT, SALVAGE, HOLDING_COST, FULL_PRICE, MIN_PRICE, ELASTICITY, FIXED_PRICE)
EXTRAS = (UNIT_COST, ON_ORDER, LEAD_TIME, CHANGES_MADE)  # a cell that cannot be read counts as empty, with a warning
# The settings stand in for these columns' empty cells.
DEFAULTED = ("salvage", "holding_cost", "full_price", "min_price", "elasticity", "unit_cost", "lead_time")


def is_warehouse_name(header: str) -> bool:
    """Return whether a header is just a warehouse's name, such as "DC 2" or "Main warehouse"."""
    return bool(re.fullmatch(rf"(?i)((main|central) )?({_WAREHOUSES})\W*\d*", header.strip()))
