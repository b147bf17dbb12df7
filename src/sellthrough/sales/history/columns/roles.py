"""Decide what every column of a sales table is for. No later step looks at the words in a header."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from sellthrough.sales.history.columns.names import PRICE, REVENUE
from sellthrough.tables import Table
from sellthrough.tables.roles import find_header, is_weak_match, words, words_of

_YEARS = words_of("year, yr, jahr, ano, annee, anno, jaar, fy, gj, geschaftsjahr, boekjaar, exercice, ejercicio")
_FISCAL = words_of("fiscal, fy, fw, financial, fin, fisc, retail, trading, merch, nrf, wm, gj, geschaftsjahr, boekjaar")
_MONTHS = words_of("month, monat, mes, mois, mese, maand")
_PERIODS = _MONTHS | words_of("period, periode, quarter, qtr, quartal")
_WEEKS = words_of("week, wk, yearweek, yyyyww, fw, weeknummer, weeknr, settimana, woche, kw, semana, semaine")
_ENDING = words_of("end, ending, ended, we, ende")

_REDUCED = words_of("promo, promotion, promotional, sale, special, offer, deal, discount, discounted, markdown")
_DISCOUNT = words_of("discount, discounts, rabatt")
_BESIDE_DISCOUNT = words_of("amount, amt, value, total, money, order, percent, percentage, pct, rate")
_OF_A_LINE = words_of("line, lineitem, item")

# Words that may go with "status" or "type" in a header: "order status" describes a sale, "product status" does not.
_OF_A_SALE = words_of(
    "financial, order, payment, transaction, trans, txn, line, lineitem, sale, sales, record, document, doc, entry,"
    "movement, invoice, receipt, row, trx, tran"
)
_TYPE = words_of("type, kind, typ, tipo, belegart, event, activity, action, operation")
_STATUS = words_of("status, state, statut, estado")
_CANCELLED = words_of("cancelled, canceled, cancellation, void, voided")
_RETURN, _REFUNDED = words_of("return, refund"), words_of("returned, refunded")
_FLAG, _WHEN = words_of("is, flag, ind, indicator"), words_of("at, on, date")

_PROMOTION = words_of(
    "promo, promos, promotion, promotional, promoted, onpromotion, onpromo, ispromo, feat, feature, featured, deal,"
    "display, disp, endcap, ad, advert, advertised, flyer, leaflet, circular, mailer, coupon, campaign, offer, aktion,"
    "werbung, promocao, promocion, promozione, actie"
)
# Columns with these words restate the price or the sales, and as features would absorb the effect of price.
_NOT_A_PROMOTION = words_of("price, discount, depth, percent, pct, id, cost, units, qty, sales, revenue, money")

Names = Mapping[str, set[str]]  # the words of each header that has none of the main roles


class DateRoles(NamedTuple):
    """What the date column's header says, and the columns that may complete it."""

    names_weeks: bool
    names_days: bool
    names_months: bool
    names_periods: bool  # months, or the like
    fiscal: bool  # it, or a column of years, is named for the shop's own calendar
    day_of_month: bool  # it is just "day"
    week_ending: bool  # it gives each week's last day
    years: list[str]
    months: list[str]
    periods: list[str]  # within which week numbers might start again


class PriceRoles(NamedTuple):
    """The columns that tell what was paid for one unit."""

    from_revenue: bool  # revenue over units, as there is no price, or only a list price
    net_revenue: str | None  # to check the price against
    regular: str | None  # the price in the rows where a sale price is empty
    bundle: str | None  # in scanner data, the number of units that the price is for
    pack: str | None  # how many single units a row's unit of measure holds
    single_units: str | None  # or the row's quantity in single units
    unit_of_measure: str | None  # where there is neither
    discounts: list[str]  # warned of, as each may be a rate, or already taken off the price
    currency: str | None


class StatusRoles(NamedTuple):
    """The columns that may mark a row as something other than a sale."""

    types: list[str]
    sale_types: list[str]  # `types` without "event", which may hold names such as "Summer sale"
    statuses: list[str]
    returns: list[str]
    refunds: list[str]
    cancellations: list[str]
    cancellation_dates: list[str]
    flags: list[str]  # in which a 1 means yes, and is no quantity


@dataclass(frozen=True, eq=False, kw_only=True)
class SalesTable(Table):
    """A table with the roles of all its columns: the main ones in `columns`, and the rest by subject."""

    date: DateRoles
    price: PriceRoles
    status: StatusRoles
    promotions: list[str]  # named like a promotion flag
    named_features: list[str]
    chosen: frozenset[str]  # the roles for which the user named a column, or said that there is none

    @classmethod
    def of(cls, table: Table, chosen: Collection[str] = (), named_features: Sequence[str] = ()) -> Self:
        """`chosen` are the roles whose columns the user named."""
        chosen = {role.strip().lower() for role in chosen}
        names = {header: set(words(header)) for header in table.cells.columns if header not in table.columns.values()}
        promotions = [header for header, name in names.items() if name & _PROMOTION and not name & _NOT_A_PROMOTION]
        return cls(
            **vars(table),
            date=_date_roles(table.columns["date"], names),
            price=_price_roles(table, names, chosen),
            status=_status_roles(table, names),
            promotions=sorted(promotions, key=words),
            named_features=list(named_features),
            chosen=frozenset(chosen),
        )


def _named(names: Names, nouns: frozenset[str], beside: frozenset[str] = _OF_A_SALE) -> list[str]:
    """Return the headers that have one of the `nouns`, and no other word but those that may stand `beside` it."""
    return [header for header, name in names.items() if nouns & name and name <= nouns | beside]


def year_headers(headers: Iterable[str]) -> list[str]:
    return [header for header in headers if _YEARS & set(words(header)[-1:])]


def _date_roles(header: str, names: Names) -> DateRoles:
    name, years = words(header), year_headers(names)
    return DateRoles(
        names_weeks=bool(_WEEKS & set(name)),
        names_days="day" in name,
        day_of_month=name == ("day",),
        week_ending=bool(_ENDING & set(name)) or name[:2] == ("w", "e"),
        years=years,
        names_periods=bool(_PERIODS & set(name)),
        names_months=bool(_MONTHS & set(name)),
        fiscal=any(_FISCAL & set(words(other)) for other in (header, *years)),
        months=[other for other in names if _MONTHS & set(words(other)[-1:])],
        periods=[other for other in names if _PERIODS & names[other]],
    )


def _price_roles(table: Table, names: Names, chosen: set[str]) -> PriceRoles:
    headers, price, revenue = table.cells.columns, table.columns.get("price", ""), table.columns.get("revenue")
    regular = [header for header in headers if header != price and is_weak_match(PRICE, header)]
    prefers_revenue = "price" not in chosen and ("revenue" in chosen or is_weak_match(PRICE, price))

    def first_of(*wanted: str) -> str | None:
        # ERPNext marks the columns of an invoice's lines.
        return next((h for h in table.headers(*wanted, *(f"{name} items" for name in wanted)) if h in names), None)

    pack = first_of(
        "uom conversion factor",
        "conversion factor",
        "qty per unit of measure",
        "units per uom",
        "umrechnungsfaktor",
        "faktor",
    )
    single_units = (
        first_of("stock qty", "qty as per stock uom")
        if first_of("stock uom")
        else first_of("quantity base", "base quantity")
    )
    if {"stock", "base"} & set(words(table.columns.get("units", ""))):  # those are single units already
        pack = single_units = None
    return PriceRoles(
        from_revenue=revenue is not None and (not price or prefers_revenue),
        net_revenue=None if revenue is None or is_weak_match(REVENUE, revenue) else revenue,
        regular=regular[0] if len(regular) == 1 and _REDUCED & set(words(price)) else None,
        bundle=find_header("qty", headers) if words(table.columns.get("units", "")) == ("move",) else None,
        pack=pack,
        single_units=single_units,
        unit_of_measure=None
        if pack or single_units
        else first_of(
            "uom",
            "sales uom",
            "unit of measure",
            "unit of measure code",
            "unit",
            "sold as",
            "pack",
            "pack size",
            "units per pack",
            "units per case",
            "einheit",
            "unite",
            "unidad",
        ),
        discounts=_named(names, _DISCOUNT, _BESIDE_DISCOUNT | _OF_A_LINE),
        currency=find_header("currency", headers),
    )


def _status_roles(table: Table, names: Names) -> StatusRoles:
    types = _named(names, _TYPE)
    cancellations = _named(names, _CANCELLED, _OF_A_SALE | _FLAG | _WHEN)
    return StatusRoles(
        types=types,
        sale_types=[header for header in types if words(header) != ("event",)],
        statuses=_named(names, _STATUS, _OF_A_SALE | _TYPE),
        returns=_named(names, _RETURN, _OF_A_SALE | _FLAG),
        refunds=_named(names, _REFUNDED, _OF_A_SALE | _FLAG),
        cancellations=[header for header in cancellations if not _WHEN & names[header]],
        cancellation_dates=[header for header in cancellations if _WHEN & names[header]],
        flags=[header for header in names if _FLAG & names[header]],
    )
