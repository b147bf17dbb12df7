"""Cells that the workbook reader would give as a bare number or as empty, rewritten as the text that a CSV would hold.

They are percentages, numbers shown with leading zeros, errors such as #REF!, and formulas never calculated.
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


def special_cells_as_text(data: bytes, settings: bytes) -> bytes:
    """Return the workbook with its special cells rewritten as text. The caller must have checked its size."""
    # A library that writes formulas cannot work them out. It stores 0, and asks the spreadsheet to calculate.
    by_script = b"fullCalcOnLoad" in settings
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        styles = next((archive.read(name) for name in names if name.endswith("styles.xml")), b"")
        shown, changed = _special_styles(styles), {}
        for name in names:
            if "sheet" in name and name.endswith(".xml"):
                sheet = archive.read(name)
                if (rewritten := _rewritten(sheet, shown, by_script=by_script)) != sheet:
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


def _special_styles(styles: bytes) -> dict[str, list[bytes]]:
    """Return the numbers of the styles that show a percentage, under "%", and zeros in front, under such as "00000"."""
    formats = dict.fromkeys(_BUILT_IN_PERCENT, "%")
    for tag in _FORMAT.findall(styles):
        code = _attribute(tag, b"formatCode")[:500]
        if b"%" in _LITERAL.sub(b"", code):
            formats[_attribute(tag, b"numFmtId")] = "%"
        elif re.fullmatch(rb"0{2,30}(\\?-0+)*", code):
            formats[_attribute(tag, b"numFmtId")] = code.replace(b"\\", b"").decode()
    found: dict[str, list[bytes]] = {}
    for place, tag in enumerate(_STYLE.findall(styles.partition(b"cellXfs")[2].partition(b"cellXfs")[0])):
        if kind := formats.get(_attribute(tag, b"numFmtId")):
            found.setdefault(kind, []).append(b"%d" % place)
    return found


def _rewritten(sheet: bytes, shown: dict[str, list[bytes]], *, by_script: bool) -> bytes:
    def replaced(having: bytes, inside: bytes, kind: str) -> bytes:
        cell = rb"<(?P<prefix>(?:\w+:)?)c(?P<tag>(?=\s)" + having + rb"[^<>]*(?<!/))>\s*" + inside + rb"</(?:\w+:)?c>"
        return re.sub(cell, partial(_as_text, kind), sheet)

    computed = rb"(?:" + _FORMULA + rb")?" + _VALUE
    numeric = rb"""(?![^<>]*\st=["'](?!n["']))"""
    if b"f>" in sheet:
        all_zero = by_script and set(re.findall(_FORMULA + _VALUE, sheet)) == {b"0"}
        sheet = replaced(numeric, _FORMULA + (rb"(?:" + _VALUE + rb")?" if all_zero else b"") + _NO_VALUE, "formula")
    for kind, styles in shown.items():
        sheet = replaced(numeric + rb"""(?=[^<>]*\ss=["'](?:""" + b"|".join(styles) + rb""")["'])""", computed, kind)
    if b'"e"' in sheet or b"'e'" in sheet:
        sheet = replaced(rb"""(?=[^<>]*\st=["']e["'])""", computed, "error")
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
    elif kind.startswith("0"):
        if not text.isdigit():
            return cell[0]
        digits = iter(text.decode().zfill(kind.count("0")))
        text = ("".join(next(digits) if mark == "0" else mark for mark in kind) + "".join(digits)).encode()
    tag = re.sub(rb"""\s[st]=(["']).*?\1""", b"", cell["tag"])
    return b'<%(p)bc%(tag)b t="inlineStr"><%(p)bis><%(p)bt>%(text)b</%(p)bt></%(p)bis></%(p)bc>' % {
        b"p": cell["prefix"],
        b"tag": tag,
        b"text": text,
    }
