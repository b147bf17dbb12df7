"""Which column is taken for what, in the styles of real exports."""

import polars as pl
import pytest

from sellthrough.base.errors import InputError
from sellthrough.sales.history.columns.names import ROLES
from sellthrough.sales.history.read import read_sales
from sellthrough.tables.roles import Wanted

# Each header that should get a role is followed by it.
EXPORTS = [
    "Name,Email,Paid at,Fulfilled at,Subtotal,Total,Discount Amount,Created at:date,Lineitem quantity:units,"
    "Lineitem name,Lineitem price:price,Lineitem compare at price,Lineitem sku:item,Billing Name,Cancelled at,"
    "Location:store,Lineitem discount",
    "Day:date,Product title,Product variant SKU:item,Product vendor,Product type,POS location name:store,"
    "Net items sold:units,Gross sales,Discounts,Returns,Net sales:revenue,Taxes,Total sales",
    "day:date,product_title:item,variant_title,ordered_item_quantity,net_quantity:units,total_sales:revenue",
    "Date:date,Time,Time Zone,Category,Item,Qty:units,Price Point Name,SKU:item,Gross Sales,Net Sales:revenue,Tax,"
    "Transaction ID,Device Name,Location:store,Customer Name,Unit,Count",
    "ID,Date:date,Description:item,Qty:units,Retail:price,Subtotal:revenue,Discount,Tax,Total,Shop:store",
    "Item Nbr:item,Item Desc 1,Store Nbr:store,Store Name,WM Week:date,POS Qty:units,POS Sales:revenue,"
    "Curr Str On Hand Qty",
    "STORE:store,UPC:item,WEEK:date,MOVE:units,QTY,PRICE:price,SALE,PROFIT,OK",
    "InvoiceNo,StockCode:item,Description,Quantity:units,InvoiceDate:date,UnitPrice:price,CustomerID,Country",
    "purchase-date:date,last-updated-date,product-name,sku:item,asin,quantity:units,item-price:price,item-tax",
    "week_start:date,week_end,product_id:item,product_name,brand,store_id:store,store_size,base_price,shelf_price:price,"
    "units_sold:units,units_in_stock:stock,unit_cost,competitor_price",
    "Sales Date:date,Item No.:item,Weekly Sales:units,Sales Price:price,Opening Stock,Closing Stock:stock",
    "date:date,week,sku:item,volume:units,sales:revenue,list price:price",
    "SALESDATE:date,ITEMID:item,STOREID:store,SALESQTY:units,BASEPRICE,NETPRICE:price,ONHAND:stock",
    "Datum:date,Artikel-Nr.:item,Filiale:store,Menge:units,Preis (€):price,Bestand:stock",
    "Week Ending:date,Brand:item,Sales (units):units,Sales ($):revenue,Avg. Selling Price:price,In-store display",
    "wk:date,Product:item,Store sales:units,Price per unit:price,Stock value",
    "date:date,item:item,sales:units,regular_price,promo_price:price,stock_out",
    "date:date,item:item,units:units,full_price:price,total_units_ly",
    "Day,Date:date,Order Date,Style Colour:item,Qty:units,Price (incl. VAT):price,Cost price",
    "DAY,WEEK_NO:date,PRODUCT_ID:item,STORE_ID:store,QUANTITY:units,SALES_VALUE:revenue,RETAIL_DISC,TRANS_TIME",
    "Kalenderwoche:date,Artikel:item,Verkaufsmenge:units,Einkaufspreis,Nettopreis:price",
    "Week (start):date,Product (SKU):item,Sales (weekly):units,Revenue ex tax:revenue,Sales tax",
]


@pytest.mark.parametrize("export", EXPORTS)
def test_columns_are_recognised_by_their_words(export):
    parts = [cell.partition(":") for cell in export.split(",")]
    found = Wanted(ROLES, {}, "--columns", {}).assign([part[0] for part in parts], lambda _: 2, lambda *_: False)
    expected = {role: header for header, _, role in parts if role}
    if "revenue" not in expected:
        found.pop("revenue", None)  # not used beside a price
    assert found == expected


def frame(*headers):
    return pl.DataFrame({"week": [1, 2]} | {header: [at + 1, at + 2] for at, header in enumerate(headers)})


@pytest.mark.parametrize(
    ("headers", "options", "message"),
    [
        (["units", "qty", "price"], {}, 'both "units" and "qty" could be the units column.*--columns units='),
        (["units", "price_a", "price_b"], {}, "--columns price="),
        (["venda", "valor"], {}, "The columns are: week, venda, valor.*--columns units=NAME,price=NAME"),
        (["weekly_sales", "fuel_price"], {}, "--columns price=NAME"),
        (["units", "price"], {"columns": {"unit": "units"}}, 'unknown role "unit". Did you mean "units"'),
        (["units", "price"], {"columns": {"price": "prise"}}, 'no column "prise". Did you mean "price"'),
        (["units", "price"], {"columns": {"price": "units", "units": "units"}}, "two roles"),
        (["units", "price"], {"features": ["promo"]}, 'no column "promo"'),
        (["units", "price"], {"missing": "none"}, "--missing"),
    ],
)
def test_what_is_unclear_names_the_flag(headers, options, message):
    with pytest.raises(InputError, match=message):
        read_sales(frame(*headers), **options)


def test_chosen_columns_win_in_any_letter_case():
    history = read_sales(
        frame("Venda", "Preço", "price", "stock"), columns={"units": "venda", "price": "preco", "stock": ""}
    )
    assert history.columns == {"date": "week", "units": "Venda", "price": "Preço"}


def test_revenue_gives_the_price_unless_a_price_paid_is_there():
    def price(name, **options):
        return read_sales(pl.DataFrame({"week": [1], "qty": [3], "sales": [29.97], name: [20]}), **options).weeks[
            "price"
        ][0]

    assert (price("cost"), price("list price"), price("price")) == (9.99, 9.99, 20)
    assert price("price", columns={"revenue": "sales"}) == 9.99
    assert price("list price", columns={"price": "list price"}) == 20


def test_the_regular_price_holds_where_there_is_no_sale_price():
    sales = pl.DataFrame({"week": [1, 2, 3], "units": 5, "regular price": 10, "sale price": [None, 8, 0]})
    assert read_sales(sales).weeks["price"].to_list() == [10, 8, 10]


def test_discounts_that_only_the_revenue_shows_are_pointed_out():
    sales = pl.DataFrame({"week": [1, 2, 3], "units": 2, "price": 10, "net sales": [20, 20, 15]})
    assert '--columns revenue="net sales"' in str(read_sales(sales).changes[0])
    assert read_sales(sales.head(2)).changes == ()


def test_an_empty_column_gives_way():
    sales = frame("item", "units", "price").with_columns(sku=pl.lit(""))
    assert read_sales(sales).columns["item"] == "item"


def test_an_unrecognised_item_column_is_not_summed_over_in_silence():
    sales = pl.DataFrame({"week": [1, 2, 3] * 2, "flavour": list("aaabbb"), "units": range(6), "price": 2.0})
    with pytest.raises(InputError, match='--columns item="flavour"'):
        read_sales(sales)
    assert read_sales(sales, columns={"item": ""}).weeks["units"].to_list() == [3, 5, 7]


def test_only_plain_promotion_flags_are_detected():
    sales = frame("units", "price").with_columns(
        on_promo=pl.Series(["Yes", ""]),
        Display=pl.Series([0.0, 0.5]),
        promo_discount=pl.Series([0.0, 0.2]),
        promo_week=pl.Series([3, 4]),
        feature=0,
        holiday=pl.Series([0, 1]),
    )
    history = read_sales(sales)
    assert history.features == ("Display", "on_promo")
    assert history.weeks.select("^feature:.*$").rows() == [(0, 1), (0.5, 0)]
    assert read_sales(sales, features=()).features == ()
    assert read_sales(sales, features=["HOLIDAY"]).features == ("holiday",)


def test_a_named_feature_of_words_gives_one_for_each_but_the_usual():
    sales = pl.DataFrame({"week": [1, 2, 3, 4], "units": 5, "price": 2, "event": ["none", "fair", None, "gala"]})
    history = read_sales(sales, features=["event"])
    assert history.features == ("event=fair", "event=gala")
    assert history.weeks.select("^feature:.*$").rows() == [(0, 0), (1, 0), (0, 0), (0, 1)]
