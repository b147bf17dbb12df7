"""Cells that the workbook reader would give as a bare number or as empty, rewritten as the text that a CSV would hold.

They are percentages, errors such as #REF!, and formulas that no spreadsheet has calculated.
"""

import io
import re
import zipfile
from functools import partial

UNCALCULATED = "a formula with no value"

_BUILT_IN_PERCENT = {b"9", b"10"}
_FORMAT = re.compile(rb"<(?:\w+:)?numFmt\s[^<>]*>")
_STYLE = re.compile(rb"<(?:\w+:)?xf\b[^<>]*>")
_LITERAL = re.compile(rb"&quot;.*?&quot;|\".*?\"|[\\_*].")  # in a format: a percent sign there scales nothing
_FORMULA = rb"<(?:\w+:)?f\b[^<>]*(?:/>|(?<!/)>[^<>]*</(?:\w+:)?f>)\s*"
_VALUE = rb"<(?:\w+:)?v>(?P<value>[^<>]+)</(?:\w+:)?v>\s*"
_NO_VALUE = rb"(?:<(?:\w+:)?v\s*/>\s*|<(?:\w+:)?v></(?:\w+:)?v>\s*)?"


def special_cells_as_text(data: bytes) -> bytes:
    """Return the workbook with its special cells rewritten as text. The caller must have checked its size."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        styles = next((archive.read(name) for name in names if name.endswith("styles.xml")), b"")
        percents, changed = _percent_styles(styles), {}
        for name in names:
            if "sheet" in name and name.endswith(".xml"):
                sheet = archive.read(name)
                if (rewritten := _rewritten(sheet, percents)) != sheet:
                    changed[name] = rewritten
        if not changed:
            return data
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as copy:
            for name in dict.fromkeys(names):
                copy.writestr(name, changed.pop(name) if name in changed else archive.read(name))
    return packed.getvalue()


def _attribute(tag: bytes, name: bytes) -> bytes:
    found = re.search(rb"\s" + name + rb"""=(["'])(.*?)\1""", tag)
    return found[2] if found else b""


def _percent_styles(styles: bytes) -> list[bytes]:
    formats = _BUILT_IN_PERCENT | {
        _attribute(tag, b"numFmtId")
        for tag in _FORMAT.findall(styles)
        if b"%" in _LITERAL.sub(b"", _attribute(tag, b"formatCode")[:500])
    }
    listed = _STYLE.findall(styles.partition(b"cellXfs")[2].partition(b"cellXfs")[0])
    return [b"%d" % place for place, tag in enumerate(listed) if _attribute(tag, b"numFmtId") in formats]


def _rewritten(sheet: bytes, percents: list[bytes]) -> bytes:
    def replaced(having: bytes, inside: bytes, kind: str) -> bytes:
        cell = rb"<(?P<prefix>(?:\w+:)?)c(?P<tag>(?=\s)" + having + rb"[^<>]*(?<!/))>\s*" + inside + rb"</(?:\w+:)?c>"
        return re.sub(cell, partial(_as_text, kind), sheet)

    computed = rb"(?:" + _FORMULA + rb")?" + _VALUE
    numeric = rb"""(?![^<>]*\st=["'](?!n["']))"""
    if percents:
        sheet = replaced(numeric + rb"""(?=[^<>]*\ss=["'](?:""" + b"|".join(percents) + rb""")["'])""", computed, "%")
    if b'"e"' in sheet or b"'e'" in sheet:
        sheet = replaced(rb"""(?=[^<>]*\st=["']e["'])""", computed, "error")
    if b"f>" in sheet:
        sheet = replaced(numeric, _FORMULA + _NO_VALUE, "formula")
    return sheet


def _as_text(kind: str, cell: re.Match[bytes]) -> bytes:
    text = UNCALCULATED.encode() if kind == "formula" else cell["value"]
    if kind == "%":
        try:
            text = b"%.10f%%" % (100 * float(text))
        except ValueError:
            return cell[0]
        # Three decimals could be taken for thousands.
        text = re.sub(rb"(\.\d{3})%", rb"\g<1>0%", re.sub(rb"\.?0*%", b"%", text))
    tag = re.sub(rb"""\s[st]=(["']).*?\1""", b"", cell["tag"])
    return b'<%(p)bc%(tag)b t="inlineStr"><%(p)bis><%(p)bt>%(text)b</%(p)bt></%(p)bis></%(p)bc>' % {
        b"p": cell["prefix"],
        b"tag": tag,
        b"text": text,
    }
