"""From the bytes of a text file, in whatever encoding, to UTF-8 with plain line ends."""

import codecs
import re
from collections.abc import Iterable

from sellthrough.base.errors import InputError
from sellthrough.tables.changes import Change, remark
from sellthrough.tables.codes import TableCode

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [*(f"cp{page}" for page in range(1250, 1258)), "cp874", "cp932", "gb18030", "cp949", "cp950"]
_WESTERN = re.compile(r"[\x00-\x7fÀ-ÏÑ-ÜßŒà-ïñ-üÿ€£¥¢°®™©‘’–—…“”«»¼½¾µ²ºª´§·•\xa0]*")
_WESTERN_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_CP1252 = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
_SAMPLE = 1 << 16


def check_encoding(encoding: str | None) -> None:
    try:
        b"\0\0\0\0".decode(encoding or "utf-8", "replace")
    except (LookupError, ValueError):
        raise InputError(
            f'--encoding: "{encoding}" is unknown. Give one such as cp1250, cp1254 or shift-jis.'
        ) from None


def to_utf8(data: bytes, encoding: str | None = None, *, verbatim: bool = False) -> tuple[bytes, list[Change]]:
    """Convert a file's bytes. `encoding` holds for a file that is not Unicode, so that one flag suits every file.

    With `verbatim`, line ends within quotation marks stay as they are.
    """
    changes = []
    if wide := _wide_encoding(data):
        data = data.decode(wide, "replace").encode()
    data = data.removeprefix(codecs.BOM_UTF8)
    if not _is_utf8(data):
        text, encoding = (_decoded(data, encoding), encoding) if encoding else _decode_legacy(data)
        data = text.encode()
        changes.append(remark(TableCode.NOT_UTF8(encoding=encoding)))
    if b"\0" in data:
        data = data.replace(b"\0", b"")
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", data[:_SAMPLE])) > 2 + len(data[:_SAMPLE]) // 50:
        raise InputError("is not a table that can be read. Save it as CSV, .xlsx or Parquet.")
    if verbatim:
        data = re.sub(rb'("[^"]*")|\r\r\n|\r\n?', lambda found: found[1] or b"\n", data)
    elif b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a"), changes


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:1000:2], data[1:1000:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


def _is_utf8(data: bytes) -> bool:
    if data.isascii():
        return True
    decoder, step = codecs.getincrementaldecoder("utf-8")(), 1 << 20
    try:
        for at in range(0, len(data), step):
            decoder.decode(data[at : at + step], final=at + step >= len(data))
    except UnicodeDecodeError:
        return False
    return True


def _decode_legacy(data: bytes) -> tuple[str, str]:
    sample = _foreign_cells(data)
    mixed = sample.decode("utf-8", "surrogateescape")
    strays = sum(ord(c) in _WESTERN_BYTES for c in mixed)
    if sum(not c.isascii() for c in mixed) >= 2 * strays:
        return data.decode("utf-8", "surrogateescape").translate(_WESTERN_BYTES), "UTF-8 with a few cp1252 letters"
    encoding = "cp1252"
    western = sample.decode(encoding, "replace")
    # Detectors guess badly from a few accents, so they are asked only when the text does not look Western European.
    if not _WESTERN.fullmatch(western) or re.search(r"[^\x00-\x7f]{4}|[a-z][£¥][a-z]", western):
        from charset_normalizer import from_bytes

        guess = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
        encoding = guess.encoding if guess else encoding
    return _decoded(data, encoding), encoding


def _decoded(data: bytes, encoding: str) -> str:
    """Decode. A byte that Windows-1252 lacks keeps its number, so that another code page can still be tried."""
    return (
        codecs.charmap_decode(data, "strict", _CP1252)[0] if encoding == "cp1252" else data.decode(encoding, "replace")
    )


def matching_code_page(*files: tuple[Iterable[str], str | None]) -> str | None:
    """Return a code page under which more ids match between two files, each given with the one guessed for it."""
    if not any(guess in _CODE_PAGES for _, guess in files):
        return None
    foreign = [({text for text in ids if not text.isascii()}, guess) for ids, guess in files]

    def matched(page: str | None) -> int:
        one, other = (
            {_decoded(_encoded(text, guess), page) for text in ids} if page and guess in _CODE_PAGES else ids
            for ids, guess in foreign
        )
        return len(one & other)

    return max(
        [
            None,
            *filter(None, (guess for _, guess in files if guess in _CODE_PAGES)),
            *_CODE_PAGES,
            "cp850",
            "mac_roman",
        ],
        key=matched,
    )


def _encoded(text: str, encoding: str) -> bytes:
    if encoding == "cp1252":
        return bytes(_CP1252.find(letter) % 256 for letter in text)
    return text.encode(encoding, "replace")


def _foreign_cells(data: bytes) -> bytes:
    """Return a sample of the distinct non-ASCII cells, from which to detect the encoding."""
    cells: dict[bytes, None] = {}
    for at in range(0, len(data), _SAMPLE):
        block = data[at : at + _SAMPLE]
        if not block.isascii():
            parts = re.split(rb'[,;\t\r\n"]', block)
            whole = parts[bool(at) : len(parts) - (at + _SAMPLE < len(data))]
            cells |= dict.fromkeys(part for part in whole if not part.isascii())
        if len(cells) > 500:
            break
    return b"\n".join(sorted(cells))[:_SAMPLE]
