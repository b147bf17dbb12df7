import errno

import pytest

import sellthrough as st
from sellthrough.base.files import replacing
from sellthrough.base.overrides import overridden, parse_values
from sellthrough.base.toml import read_toml


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_toml_opens_however_it_was_saved(tmp_path, encoding, newline):
    (path := tmp_path / "p.toml").write_bytes(f'# 5 €{newline}name = "café"{newline}'.encode(encoding))
    assert read_toml(path) == {"name": "café"}


@pytest.mark.parametrize(
    ("text", "words"), [("a = “x”", "straight quotes"), ("a = 1,5", "decimal point"), ("[a", "TOML")]
)
def test_bad_toml_says_what_to_do(tmp_path, text, words):
    (path := tmp_path / "p.toml").write_text(text, "utf-8")
    with pytest.raises(st.InputError, match=words):
        read_toml(path)


def test_a_japanese_comment_and_pasted_spaces(tmp_path):
    (path := tmp_path / "p.toml").write_bytes("# 在庫、価格。これは値下げの計画です\nstock = 3\n".encode("cp932"))
    assert read_toml(path) == {"stock": 3}
    path.write_text('name =\u00a0"a\u00a0b"', "utf-8")
    assert read_toml(path) == {"name": "a\u00a0b"}


def test_a_full_disk_leaves_the_old_file_whole_and_nothing_else(tmp_path):
    (path := tmp_path / "plan.csv").write_text("old")

    def fill():
        with replacing(path) as draft:
            draft.write_text("half")
            raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(OSError, match=r"plan\.csv: cannot be written: No space"):
        fill()
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("plan.csv", "old")]


def test_overrides_reach_into_lists_and_add_tables():
    keys = overridden({"products": [{"stock": 1}]}, ["products.0.stock=3", "a.b.c=word", "products.1={stock=2}"])
    assert keys == {"products": [{"stock": 3}, {"stock": 2}], "a": {"b": {"c": "word"}}}


@pytest.mark.parametrize("override", ["stock", "=1", "a=[1,", "list.5=1", "list.x=1", "list.0.b=1", "a="])
def test_a_bad_override_is_refused(override):
    with pytest.raises(st.InputError):
        overridden({"list": [1]}, [override])


def test_values_split_only_at_the_outer_commas():
    assert parse_values('1,2.5,word,"a,b",[1,2],{a=1,b=2}') == [1, 2.5, "word", "a,b", [1, 2], {"a": 1, "b": 2}]
