"""The columns of a sales table, and the words that exports use for them.

Columns
-------
date
    The day, week or month of the sale, or the week's number. Needed.
item
    What was sold. Without it, the file is of one item.
store
    Where it was sold. Without it, the file is of one shop.
units
    How many were sold. Needed. A return is negative.
price
    What a unit sold for. This or `revenue` is needed, unless `--prices` gives the shelf prices. A base, regular, list
    or full price yields to any other price and to revenue, but fills the gaps in a sale price.
revenue
    What the row's units sold for together. A column called "sales" is the revenue if another has the units.
stock
    The units left at the close. Opening stock is never taken for it, nor is the stock's age, value or change.
"""

from sellthrough.tables import ITEM, STORE, Role

LARGEST = 1e12  # beyond any real count or price: a barcode in the wrong column
SAMPLE = 20_000  # lines, from which a column's nature is judged

_MONEY = "money, dollar, dollars, value, amount, amt, revenue, cost, price, margin, profit, tax, percent, pct"
_COST = "achat, revient, custo, costo, coste, compra, acquisto, inkoop, kost, ek, einstands, valuation, incoming"
_NOT_ACTUAL = "forecast, expected, predicted, plan, planned, budget, target, ly, py, prior, previous, lag, ytd, log, ln"
# A header with "stock" and one of these words holds the stock's age, kind or change, and not its level.
NOT_A_LEVEL = (
    "age, aged, ageing, aging, months, type, category, class, group, rank, ratio, rate, index, adj, adjustment,"
    "adjustments, change, changes, movement, movements, diff, difference, delta, variance, loss, losses, lost, shrink,"
    "shrinkage, waste, wastage, damaged, written, transfer, transfers, returns, returned, receipts, incoming, inbound,"
    "reserved, committed, allocated"
)

DATE = Role(
    "date",
    "date, datum, fecha, data > datetime, timestamp, created at, sold at, sale date, sales date, order date,"
    "sold on, date sold, belegdatum, verkaufsdatum, tarih, transaction date, invoice date,"
    "business date > week start, week starting, week commencing, week beginning,"
    "week of, week start date, week end, week ending, week end date, wc, w c, year week, yearweek > week, wk, woche,"
    "kw, semana, semaine, settimana, weeknummer, weeknr, fw, we, w e",
    needed=True,
    fallbacks="day, dia, jour > period, processed at, paid at, completed at, dt, ds > month, monat, mes, mois > time",
    yields="end, ending, ship, shipped, delivery, due, paid, updated, modified, export, exported, closed",
    never="launch, exit, birth, expiry, cancelled, first, last, per, left, of, name, zone, weekday, source, type",
    key=True,
)
UNITS = Role(
    "units",
    "move, net quantity, net qty, net units, net items sold > units, qty, quantity, volume, units sold, unit sales,"
    "qty sold, quantity sold, items sold, sold qty, sales qty, sales quantity, sales units, sales volume, pieces, pcs,"
    "menge, anzahl, absatz, stuckzahl, quantite, qte, cantidad, unidades, quantidade, qtd, quantita, aantal, antal,"
    "units per week, uds, qtde, qtdade, qta, stk, verkaufsmenge, mnozstvi, ilosc, adet, miktar,"
    "stuck, cant, piezas, pezzi, stuks, afzet, sold ty",
    needed=True,
    fallbacks="sold, vendus, vendidos, venduto, venduti, verkauft, verkocht, demand, movement, vol >"
    "copies, cans, bottles, pairs, cases > sales, sales per week, vendas, ventas, ventes > antall, ctd, quant,"
    "amount sold > count, cnt",
    yields="gross, ordered, base, promo, incremental",
    never=f"{_MONEY}, {_NOT_ACTUAL}, stock, inventory, hand, oh, available, remaining, returned, returns, return,"
    "refunded, received, receipts, transit, per, pack, case, min, max, measure, customer, transaction, reorder",
)
PRICE = Role(
    "price",
    "unit price, selling price, sale price, sales price, price paid, discount price, aur,"
    "asp, preis, einzelpreis, verkaufspreis, prix,"
    "precio, preco, prezzo, prijs, pris, cena, prc, fiyat, sold for,"
    "vk preis, verkoopprijs, valor unitario, vl unit, vlr unit, vl unitario, vlr unitario",
    needed=True,
    fallbacks="vk, pvp, pvc, pu, pu ttc, pv, pv ttc, vk brutto, unit retail, retail, rrp, msrp, rate > pu ht, vk netto,"
    "each, p unit",
    yields="base, regular, reg, list, full, original, orig, normal, standard, ticket, recommended, suggested, was,"
    "gross, catalogue, tarif, liste, listen, listino, lista, tabela, advies, kg, litre, liter",
    never=f"{_NOT_ACTUAL}, {_COST}, cost, purchase, buy, wholesale, supplier, competitor, comp, compare, einkaufs,"
    "fuel, oil, index, gesamt, summe, totaal, totale,"
    "name, band, tier, type, zone, change, flag, min, max, total, extended, ext, line, tax, vat, exchange, through,"
    "percent, discount, elasticity, salvage, conversion, return",
)
REVENUE = Role(
    "revenue",
    "net sales, net revenue, net amount > revenue, turnover, takings, sales value, sales amount, sales amt, sales $,"
    "$ sales, dollar sales, sales dollars, line total, line amount, total price, extended price, ext price, umsatz,"
    "receita, faturamento, ingresos, importe, chiffre d affaires, fatturato, omzet, sales at retail, gesamtpreis,"
    "gesamtbetrag, totaalprijs, prezzo totale, erlos, ca ttc, ca ht, ca, montant,"
    "incasso, importo, valor total, amount paid",
    fallbacks="sales, spend, dollars, rev > subtotal, paid > amount, value, betrag, bedrag > total, totale >"
    "line price, venta neta, ventas netas",
    yields="gross",
    never=f"{_NOT_ACTUAL}, {_COST}, cost, tax, vat, discount, refund, refunded, return, returns, stock,"
    "inventory, margin, profit, shipping, per, percent, unit, units, qty, quantity",
    instead_of="price",
    spare=True,
)
STOCK = Role(
    "stock",
    "closing stock, ending stock, closing inventory, ending inventory, stock, inventory, on hand, onhand, soh, oh,"
    "bestand, lagerbestand, estoque, existencias, giacenza, voorraad",
    fallbacks="remaining, left, available, inv",
    yields="average, avg",
    never=f"{_MONEY}, opening, open, start, starting, beginning, begin, initial, bop, out, outs, status, code, id,"
    "days, weeks, cover, turn, turns, safety, min, max, received, order, transit, warehouse, dc, current, curr, policy,"
    f"tracker, location, item, sold, keeping, uom, {NOT_A_LEVEL}",
)
ROLES = (DATE, ITEM, STORE, UNITS, PRICE, REVENUE, STOCK)
