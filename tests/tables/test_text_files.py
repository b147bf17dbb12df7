import gzip

import pytest

from sellthrough.base.errors import InputError
from tests.tables.saving import account, content, read, saved

PLAIN = "item,stock,price\nCafé,1200,3.5\n007,8,1249.99\n"
CONTENT = [("Café", 1200, 3.5), ("007", 8, 1249.99)]


@pytest.mark.parametrize(
    "text",
    [
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("\n", "\r\r\n"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", "|"),
        PLAIN.replace(",", " , "),
        PLAIN.replace("\n", ",\n"),
        PLAIN.replace("é", "e\u0301"),
        PLAIN.replace("007", '="007"'),
        PLAIN.rstrip() + "\x1a",
        PLAIN + ",,\n,,\n\n",
        f"```csv\n{PLAIN}```\n",
        "sep=;\n" + PLAIN.replace(",", ";"),
        "Stock by item, with price\nRun: 1/2/2024\n\n" + PLAIN,
        'item, stock, price\n"Café", "1,200", "$3.50"\n"007", "8", "$1,249.99"\n',
        "item;stock;price\nCafé;1.200;3,50 €\n007;8;1.249,99 €\n",
        "item;stock;price\nCafé;1\u202f200;3,5\n007;8;1\xa0249,99\n",
        "item,stock,price\n,pcs,(EUR)\nCafé,1200,3.5\nitem,stock,price\n007,8,1249.99\nTotal,1208,\n",
        "Item,Figures,\n,Stock,Price\nCafé,1200,3.5\n007,8,1249.99\n",
        "item,stock,price\nCafé,1200,3.5,\n007,8,1249.99,,\n",
    ],
)
def test_every_layout_gives_the_same_table(tmp_path, text):
    assert content(read(saved(tmp_path, text))) == CONTENT


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_every_encoding_gives_the_same_table(tmp_path, encoding):
    assert content(read(saved(tmp_path, PLAIN.encode(encoding)))) == CONTENT


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1251", ["Молоко пастеризованное", "Хлеб ржаной", "Сыр российский"]),
        ("cp1250", ["Żółty ser łagodny", "Mąka pszenna", "Śledź w śmietanie"]),
        ("cp932", ["りんごジュース", "緑茶のペットボトル", "おにぎり"]),
        ("cp1252", ["Größe M", "Crème brûlée", "Ação"]),
    ],
)
def test_a_code_page_is_recognised_and_named(tmp_path, encoding, names):
    text = "item,stock,price\n" + "".join(f"{name},1,2\n" for name in names)
    table = read(saved(tmp_path, text.encode(encoding)))
    assert table.text("item").to_list() == names
    assert encoding in str(table.changes[0])


def test_one_stray_byte_does_not_spoil_the_rest(tmp_path):
    table = read(saved(tmp_path, PLAIN.encode() + "Thé,1,2\n".encode("cp1252")))
    assert table.text("item").to_list() == ["Café", "007", "Thé"]


def test_gzip(tmp_path):
    assert content(read(saved(tmp_path, gzip.compress(PLAIN.encode()), "t.csv.gz"))) == CONTENT


@pytest.mark.parametrize("name", ["Pot", '6" pot'])  # the second needs the forgiving reader
def test_rows_keep_the_numbers_that_a_spreadsheet_shows(tmp_path, name):
    table = read(saved(tmp_path, f'Title\n\nitem,stock,price\n"two\nlines",1,2\n\n{name},3,4\n{name}s,5\n'))
    assert content(table) == [("two\nlines", 1, 2), (name, 3, 4), (f"{name}s", 5, None)]
    assert table.row_numbers.to_list() == [4, 6, 7]
    assert account(table) == {"above the header": (2, 1), "blank": (1, 5)}


def test_a_row_shifted_by_a_bare_comma_is_not_misread(tmp_path):
    table = read(saved(tmp_path, "item,stock,price\nA,1,200,3.5\nB,8,4\n"))
    assert content(table) == [("A", None, None), ("B", 8, 4)]
    assert table.unreadable("stock", table.numbers("stock")).to_list() == [True, False]


def test_totals_go_but_an_item_called_total_stays(tmp_path):
    rows = ["Scarf,N,1,2", "Scarf,S,2,2", "Scarf Total,,3,", "Total,N,4,5", "Total Wash,N,6,", "Grand Total,,13,"]
    table = read(saved(tmp_path, "\n".join(["item,store,stock,price", *rows])))
    assert table.text("item").to_list() == ["Scarf", "Scarf", "Total", "Total Wash"]
    assert account(table) == {"a total": (2, 4)}


def test_a_total_with_every_cell_filled_is_known_by_its_sum(tmp_path):
    assert content(read(saved(tmp_path, PLAIN + "TOTAL,1208,1253.49\n"))) == CONTENT


def test_a_name_is_carried_down_its_block_but_not_over_a_stray_gap(tmp_path):
    blocks = read(saved(tmp_path, "item,store,stock,price\nA,N,1,2\n,S,1,2\nB,N,1,2\n,S,1,2\n,,4,\n"))
    assert blocks.text("item").to_list() == ["A", "A", "B", "B", None]
    gap = read(saved(tmp_path, "item,store,stock,price\nA,N,1,2\nA,S,1,2\n,N,1,2\nB,S,1,2\n"))
    assert gap.text("item").to_list() == ["A", "A", None, "B"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "is empty"),
        (b"item,stock,price\n,,\n", "no rows under its header"),
        (b'item,stock,price\nA,1,2\n"B,1,2\nC,1,2\n', "row 3 opens a quotation mark"),
        (b"\xd0\xcf\x11\xe0 and so on", "Save it again as .xlsx"),
        (b"<html><table>", "web page"),
        (b"PAR1 and no more", "damaged"),
        (b"PK\x03\x04 and no more", "damaged"),
        (b"\x1f\x8b and no more", "damaged"),
        (bytes(range(256)) * 4, "not a table"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, data, message):
    with pytest.raises(InputError, match=f"table.csv: .*{message}"):
        read(saved(tmp_path, data))


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: cannot be read: No such file"):
        read(tmp_path / "absent.csv")


def test_a_column_that_stands_twice_must_agree_with_itself(tmp_path):
    assert content(read(saved(tmp_path, "item,stock,price,item\nA,1,2,A\n"))) == [("A", 1, 2)]
    with pytest.raises(InputError, match="could be the item column"):
        read(saved(tmp_path, "item,stock,price,item\nA,1,2,B\n"))
