"""Read a TOML file, however an editor saved it."""

import codecs
import re
import tomllib
from typing import Any

from sellthrough.base.errors import InputError
from sellthrough.base.files import PathLike, read_bytes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Text pasted from a page or a word processor brings no-break spaces, which belong only inside quotes.
_STRING_OR_HARD_SPACE = re.compile("(\"[^\"\n]*\"|'[^'\n]*')|[\u00a0\u202f]")


def read_toml(path: PathLike) -> dict[str, Any]:
    text = re.sub("\r+\n?", "\n", _decode(read_bytes(path), path)).rstrip("\x1a")
    try:
        return tomllib.loads(_STRING_OR_HARD_SPACE.sub(lambda found: found[1] or " ", text))
    except RecursionError:
        raise InputError(f"{path}: is not valid TOML: it nests too deeply.") from None
    except ValueError as error:
        raise InputError(f"{path}: is not valid TOML: {error}.{_quote(text, str(error))}") from None


def _decode(raw: bytes, path: PathLike) -> str:
    encodings = [name for mark, name in _MARKS if raw.startswith(mark)][:1]
    if not encodings and b"\0" in raw[:2]:
        encodings = ["utf-16-le" if raw[0] else "utf-16-be"]
    # Keys and numbers are ASCII, so the wrong Windows code page could change only comments and names.
    for encoding in encodings or ["utf-8-sig", "cp1252"]:
        try:
            return raw.decode(encoding)
        except UnicodeDecodeError:
            continue
    from charset_normalizer import from_bytes

    if not encodings and (guess := from_bytes(raw).best()):
        return str(guess)
    raise InputError(f"{path}: is not text in a known encoding. Save it as UTF-8.")


def _quote(text: str, message: str) -> str:
    found = re.search(r"at line (\d+)", message)
    if not found:
        return ""
    line = text.split("\n")[int(found[1]) - 1].strip()[:80]
    if re.search("[“”‘’]", line):
        return f" Use straight quotes in: {line}"
    if re.search(r"=\s*-?\d+,\d+\s*$", line):
        return f" Use a decimal point, and no thousands separator, in: {line}"
    return f" The line is: {line}"
