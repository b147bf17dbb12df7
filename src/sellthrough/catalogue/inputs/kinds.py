"""What each decision reads: its own columns of the stock list, beside a plan's, and its settings.

Columns
-------
case_pack
    Orders and shipments are whole packs of so many units. The default is 1, or in `allocate`, the warehouse row's.
min_order
    An order is at least so many units. The default is 0.
order_cost
    A charge for each order of this row. The default is 0.
supplier
    Groups the orders in the summary and the workbook.
shortage
    What becomes of demand that finds no stock: "lost", which is the default, "backlog" or "emergency".
shortage_cost
    The cost of a unit short. By default, a unit that is owed for a week or rushed in costs its margin, with a warning.
service_level
    A floor on the fill rate in the week in which the order arrives, as 0.95 or 95%.
min_display
    The shelf is brought up to so many units first, the emptiest shelves before the others.
capacity
    Nothing is sent that would take the shelf above so many units.
transfer_cost
    The cost of moving a unit between stores. An item's highest holds. Without it, nothing is moved.
start_date
    When a new line goes on sale, to the nearest week. The time to sell counts from then. By default it is the week
    after the sales, or as much later as `lead_time` says.
"""

from dataclasses import dataclass

from sellthrough.catalogue.inputs.settings import Settings
from sellthrough.tables import Role

_NOT_UNITS = "money, value, amount, cost, price, date, weeks, days, percent"
_CASE_PACK = Role(
    "case_pack",
    "pack size, case size, case qty, case quantity, pack qty, pack quantity, units per case, units per pack,"
    "order multiple, inner pack, carton qty, vpe",
    fallbacks="pack",
    never=f"{_NOT_UNITS}, weight, type",
)
_MIN_ORDER = Role("min_order", "minimum order, moq, mindestbestellmenge", never=_NOT_UNITS)
_ORDER_COST = Role("order_cost", "ordering cost, cost per order", never="percent, total, on, open, min, minimum")
_SUPPLIER = Role(
    "supplier",
    "vendor, lieferant, fournisseur, proveedor",
    never=f"{_NOT_UNITS}, sku, item, lead, ref",
    yields="name",
    spare=True,
)
_SHORTAGE = Role("shortage", never=f"{_NOT_UNITS}, units, qty")
_SHORTAGE_COST = Role("shortage_cost", "stockout cost, backorder cost, backlog cost", never="percent, total")
_SERVICE_LEVEL = Role("service_level", "target fill rate, fill rate target, service target", never="actual, achieved")
_MIN_DISPLAY = Role(
    "min_display",
    "minimum display, display minimum, display min, presentation stock, presentation minimum",
    never=_NOT_UNITS,
)
_CAPACITY = Role("capacity", "max stock, maximum stock", never=_NOT_UNITS)
_TRANSFER_COST = Role("transfer_cost", never="percent, total")
_START_DATE = Role(
    "start_date",
    "launch date, launch week, start week, on sale date, intake date",
    never="price, promo, promotion, sale price",
)

_OF_ALL = "policy estimator curve columns stock_columns warehouse except vat weeks_left exit_date salvage holding_cost"
_OF_ALL += " elasticity assumed_elasticity unit_cost lead_time full_price"
_LADDER = "discounts prices price_ending min_price min_margin"


@dataclass(frozen=True)
class ListKind:
    command: str
    problem: str  # whose policies it takes
    columns: tuple[Role, ...] = ()  # the settings stand in for their empty cells
    settings: str = ""  # beside those columns, and those that all have
    needs_end: bool = False  # of the sale
    new_lines: bool = False  # a row needs no stock, and no store
    by_item: bool = False  # rows are added up by item, so the list needs no column of stock, stores or prices

    def uses(self, setting: str) -> bool:
        return setting in (*_OF_ALL.split(), *self.settings.split(), *(role.name for role in self.columns))


REORDER = ListKind(
    "reorder",
    "replenish",
    (_CASE_PACK, _MIN_ORDER, _ORDER_COST, _SUPPLIER, _SHORTAGE_COST, _SHORTAGE, _SERVICE_LEVEL),
    f"budget rules {_LADDER}",
)
ALLOCATE = ListKind("allocate", "allocation", (_CASE_PACK, _MIN_DISPLAY, _CAPACITY, _TRANSFER_COST))
BUY = ListKind("buy", "season", (_CASE_PACK, _MIN_ORDER, _SUPPLIER, _START_DATE), f"budget {_LADDER}", True, True)
FIT = ListKind("fit", "", settings=" ".join(Settings.model_fields), by_item=True)  # it names unused settings itself
_TERMS = {role.name for kind in (REORDER, ALLOCATE, BUY) for role in kind.columns}
PLAN = ListKind("plan", "season", settings=" ".join(sorted(set(Settings.model_fields) - _TERMS)), needs_end=True)
