"""The rules of each shop system, on exports small enough to work out by hand."""

import polars as pl
import pytest

import sellthrough as st
from sellthrough.sales.history.read import read_sales
from tests.tables.saving import saved

SALES = pl.DataFrame(
    {
        "date": "2025-05-19",
        "item": ["A", "A", "Parka - M"],
        "store": ["York", "Hull", "York"],
        "units": 9,
        "price": [8, 7, 30],
    }
)


def sold(tmp_path, text, **options):
    return read_sales(saved(tmp_path, text), **options).weeks.select("item", "units", "price").rows()


def listed(tmp_path, text, sales=SALES):
    plan = st.plan(sales, saved(tmp_path, text), overrides=["weeks_left=2"], plain=True)
    return plan.stages.stock.rows.select("item", "store", "stock", "price", "full_price").rows()


def test_a_shopify_orders_discount_is_shared_by_value_but_for_its_lines_and_its_shipping(tmp_path):
    text = (
        "Name,Created at,Subtotal,Discount Amount,Lineitem quantity,Lineitem name,Lineitem price,"
        "Lineitem sku,Lineitem discount\n"
        "#1,2025-05-19,45,15,2,Hat,10,A,10\n#1,,,,1,Parka - M,40,,0\n#2,2025-05-19,20,4.99,1,Cap,20,B,0\n"
    )
    assert sold(tmp_path, text) == [("A", 2, 4.5), ("B", 1, 20), ("Parka - M", 1, 36)]


@pytest.mark.parametrize(
    ("zone", "options", "price"),
    [("Sydney", {}, 11), ("Eastern Time (US & Canada)", {}, 10), ("Sydney", {"columns": {"revenue": "Net Sales"}}, 10)],
)
def test_square_adds_tax_where_shelf_prices_include_it(tmp_path, zone, options, price):
    text = "Date,Time Zone,Item,Qty,Price Point Name,SKU,Gross Sales,Net Sales,Tax,Event Type\n"
    text += f"2025-05-19,{zone},Parka,3,M,,$36,$30,$3,Payment\n2025-05-19,{zone},Parka,-1,M,,-$12,-$10,-$1,Refund\n"
    assert sold(tmp_path, text, **options) == [("Parka - M", 2, price)]


def test_a_woocommerce_order_is_split_by_what_its_products_cost_alone(tmp_path):
    orders = ["1× Hat,1,10", '"2× Scarf, red",2,40', '"1× Hat, 1× Scarf, red",2,15', '"1× Hat, 2× Belt",3,24']
    text = "Date,Order #,Product(s),Items sold,Net sales\n" + "".join(
        f"2025-05-19,{at},{row}\n" for at, row in enumerate(orders)
    )
    assert sold(tmp_path, text) == [
        ("Belt", 2, 7),
        ("Hat", 3, pytest.approx(25 / 3)),
        ("Scarf, red", 3, pytest.approx(50 / 3)),
    ]
    assert "never bought alone" in st.check(saved(tmp_path, text)).warnings[0]


def test_the_lines_of_woocommerces_order_export_plugin_are_priced_by_their_cost_and_not_their_order(tmp_path):
    head = "Order Number,Order Status,Order Date,Order Total Amount,Order Total Tax Amount,SKU,Item #,Item Name,"
    lines = [
        "1,Completed,{},60,10,A,1,Hat,2,10",
        "1,Completed,{},60,10,,2,Parka - M,1,30",
        "2,Failed,{},6,1,A,1,Hat,1,5",
    ]
    text = head + "Quantity (- Refund),Item Cost\n" + "\n".join(line.format("2025-05-19 10:30") for line in lines)
    assert sold(tmp_path, text) == [("A", 2, 10), ("Parka - M", 1, 30)]
    assert "before tax" in st.check(saved(tmp_path, text)).warnings[0]
    with_tax = "\n".join(map(",".join, zip(text.splitlines(), ["Item Cost (inc. tax)", "12", "36", "6"], strict=True)))
    assert sold(tmp_path, with_tax) == [("A", 2, 12), ("Parka - M", 1, 36)]
    assert not st.check(saved(tmp_path, with_tax)).warnings


def test_woocommerce_products_match_orders_by_name_and_a_lapsed_sale_price_is_not_used(tmp_path):
    text = "Type,SKU,Name,Published,Date sale price starts,Date sale price ends,Stock,Sale price,Regular price\n"
    text += "variation,P1,Parka - M,1,2025-04-01,2025-04-30,5,20,30\nsimple,P2,A,1,2025-05-20,,6,7,9\n"
    assert listed(tmp_path, text, SALES.drop("store")) == [("Parka - M", None, 5, 30, 30), ("A", None, 6, 7, 9)]


def test_a_square_location_may_have_its_own_price(tmp_path):
    text = "Item Name,Variation Name,SKU,Price,Current Quantity York,Price York,Current Quantity Hull,Price Hull\n"
    text += "Hat,Regular,A,8,4,,5,7\nParka,M,,30,6,,,\n"
    assert listed(tmp_path, text) == [
        ("A", "York", 4, 8, None),
        ("A", "Hull", 5, 7, None),
        ("Parka - M", "York", 6, 30, None),
    ]


@pytest.mark.parametrize(
    "text",
    [
        "Handle,Title,Option1 Value,SKU,Location,On hand (current)\nh,Hat,Default Title,A,York,4\n"
        "h,,Default Title,A,Hull,5\np,Parka,M,,York,6\np,,M,,Hull,not stocked\n",
        "Product,York,Hull\nA,4,5\nParka - M,6,not stocked\n",
    ],
)
def test_a_list_without_prices_takes_the_latest_in_the_sales(tmp_path, text):
    assert listed(tmp_path, text) == [
        ("A", "York", 4, 8, None),
        ("A", "Hull", 5, 7, None),
        ("Parka - M", "York", 6, 30, None),
    ]
    assert "latest one in the sales" in st.check(SALES, saved(tmp_path, text)).warnings[0]
